"""Backtests, comparisons of models, and fits to many series."""

from qarch_econ._evaluation.backtest_result import Backtest
from qarch_econ._evaluation.backtesting import backtest
from qarch_econ._evaluation.comparing import compare
from qarch_econ._evaluation.comparison import Comparison
from qarch_econ._evaluation.many import fit_many

__all__ = ["Backtest", "Comparison", "backtest", "compare", "fit_many"]
