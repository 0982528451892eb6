"""HTML pages: q-ARCH beside GARCH and the data, a backtest, and the risk of a book."""

from qarch_econ._reporting.backtest_page import report_backtest
from qarch_econ._reporting.model_page import report
from qarch_econ._reporting.page import Report
from qarch_econ._reporting.portfolio_page import report_portfolio

__all__ = ["Report", "report", "report_backtest", "report_portfolio"]
