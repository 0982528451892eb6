"""One page that sets q-ARCH beside GARCH and the data."""

from qarch_econ._reporting.assembly import report
from qarch_econ._reporting.page import Report

__all__ = ["Report", "report"]
