"""Backtests, comparisons of models, and fits to many series."""

from qarch_econ._evaluation.backtesting.backtest import backtest
from qarch_econ._evaluation.backtesting.score_forecasts import score_forecasts
from qarch_econ._evaluation.backtesting.scoreboard import Backtest
from qarch_econ._evaluation.backtesting.study import Study
from qarch_econ._evaluation.comparison.compare import compare
from qarch_econ._evaluation.comparison.standings import Comparison
from qarch_econ._evaluation.comparison.summary_table import SummaryTable, summary_table
from qarch_econ._evaluation.engine.catalog import with_calendar
from qarch_econ._evaluation.engine.forecasters import Forecaster
from qarch_econ._evaluation.many_series import fit_many
from qarch_econ._evaluation.portfolios.contest import backtest_portfolio
from qarch_econ._evaluation.portfolios.outcome import PortfolioBacktest

__all__ = [
    "Backtest",
    "Comparison",
    "Forecaster",
    "PortfolioBacktest",
    "Study",
    "SummaryTable",
    "backtest",
    "backtest_portfolio",
    "compare",
    "fit_many",
    "score_forecasts",
    "summary_table",
    "with_calendar",
]
