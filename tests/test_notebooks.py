import json
import os
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
# Runs first in each kernel, whose own channels do not go through this module.
OFFLINE = """
import socket

def refuse(*arguments, **options):
    raise OSError("A notebook must run offline.")

socket.socket.connect = socket.getaddrinfo = refuse
"""


def kernel_manager(folder):
    """Start this interpreter, whatever kernels the user has installed."""
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (folder / "here").mkdir()
    spec = {"argv": command, "display_name": "here", "language": "python"}
    (folder / "here" / "kernel.json").write_text(json.dumps(spec))
    specs = KernelSpecManager(kernel_dirs=[str(folder)])
    return AsyncKernelManager(kernel_name="here", kernel_spec_manager=specs, ip="127.0.0.1")


def test_there_are_three():
    assert len(NOTEBOOKS) == 3


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_has_no_outputs_and_runs_offline(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)

    notebook.cells.insert(0, nbformat.v4.new_code_cell(OFFLINE))
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    environment["IPYTHONDIR"] = str(tmp_path / "ipython")
    client = NotebookClient(notebook, km=kernel_manager(tmp_path), timeout=600)
    client.execute(cwd=str(tmp_path), env=environment, cleanup_kc=True)

    outputs = [output for cell in code for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []
