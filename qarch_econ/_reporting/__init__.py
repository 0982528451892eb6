"""One page that sets q-ARCH beside GARCH and the data."""

from qarch_econ._reporting.reporting import report
from qarch_econ._reporting.result import Report

__all__ = ["Report", "report"]
