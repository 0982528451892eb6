"""Run a command in this checkout's own virtual environment, setting it up first if need be.

It installs the exact versions in ``constraints.txt``.

Examples: ``python3 run.py qarch report``, ``python3 run.py pytest``.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PINS = "constraints.txt"
EXTRAS = {
    "pytest": "[test]",
    "ruff": "[lint]",
    "mypy": "[lint]",
    "lint-imports": "[lint]",
    "sphinx-build": "[docs]",
    "python": "[benchmark]",
}


def install(extra: str) -> None:
    """Install the package with ``extra``, unless that was done for these requirements."""
    requirements = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", PINS))
    digest = hashlib.sha256(requirements).hexdigest()
    stamp = ENVIRONMENT / f"installed{extra}"
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(f"Installing qarch_econ{extra} into {ENVIRONMENT} ...", file=sys.stderr)
    if not shutil.which("pip", path=PROGRAMS):
        venv.create(ENVIRONMENT, with_pip=True)
    pip = [str(PROGRAMS / "python"), "-m", "pip", "install", "--quiet", "--constraint", PINS]
    # An isolated build would take the newest build tools, whatever the constraints say.
    for packages in (["hatchling", "editables"], ["--no-build-isolation", "-e", f".{extra}"]):
        if subprocess.call([*pip, *packages], cwd=ROOT, stdout=sys.stderr):
            sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(digest)


def main() -> int:
    """Run the command on the command line and return its exit status."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before pip checks the version
        sys.exit("qarch_econ needs Python 3.11 or later.")
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    command, *arguments = sys.argv[1:]
    install(EXTRAS.get(command, ""))
    program = shutil.which(command, path=PROGRAMS)
    if program is None:
        sys.exit(f"There is no command {command!r} in {PROGRAMS}.")
    try:
        return subprocess.call([program, *arguments])
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
