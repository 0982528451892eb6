"""Run the command as ``python -m qarch_econ``."""

import sys

from qarch_econ._cli import main

if __name__ == "__main__":
    sys.exit(main())
