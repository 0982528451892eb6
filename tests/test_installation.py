"""The built package works outside the checkout, wherever numba may or may not write."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]
CODE = """
import qarch_econ
from qarch_econ._process.recursion import raised
print(qarch_econ.__file__, raised(8.0, 1 / 3), raised.stats.cache_path, sep="|")
"""


@pytest.fixture
def installed(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    return tmp_path / "site" / "qarch_econ"


def test_the_wheel_has_every_file(installed):
    def files(package):
        found = {path.relative_to(package) for path in package.rglob("*") if path.is_file()}
        return {path for path in found if "__pycache__" not in path.parts}

    assert files(installed) == files(ROOT / "qarch_econ")
    assert (installed / "py.typed").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder differs by system")
@pytest.mark.parametrize("has_home", [True, False])
def test_a_read_only_install_compiles(installed, tmp_path, has_home):
    # A file in a folder's place stops root too, which permissions would not.
    (installed / "_process" / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if has_home else home.touch()
    environment = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    environment |= {
        "PYTHONPATH": str(installed.parent),
        "HOME": str(home),
        "XDG_CACHE_HOME": str(home),
    }
    run = subprocess.run(
        [sys.executable, "-c", CODE], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    file, root, cache = run.stdout.strip().split("|")
    assert Path(file).parent == installed
    assert float(root) == pytest.approx(2)
    assert cache.startswith(str(home)) if has_home else cache == "None"
