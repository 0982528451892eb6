"""Record a release: ``python -m tests.compatibility.record FOLDER``. A record is never redone."""

import json
import sys
from pathlib import Path

from tests.compatibility import outputs, surface


def write(path, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    with path.open("x", encoding="utf-8") as stream:
        stream.write("{\n" + ",\n".join(lines) + "\n}\n")


def rounded(case):
    return {name: [float(f"{value:.12g}") for value in values] for name, values in case().items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    write(folder / "names.json", surface.names())
    write(folder / "flags.json", surface.flags())
    write(folder / "outputs.json", {name: rounded(case) for name, case in outputs.CASES.items()})
