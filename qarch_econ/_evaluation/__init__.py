"""Backtests, comparisons of models, and fits to many series."""

from qarch_econ._evaluation.backtesting.backtest import backtest
from qarch_econ._evaluation.backtesting.scoreboard import Backtest
from qarch_econ._evaluation.comparison.compare import compare
from qarch_econ._evaluation.comparison.standings import Comparison
from qarch_econ._evaluation.engine.catalog import (
    MEASURED_MODELS,
    MODEL_NAMES,
    OUR_MODELS,
    RIVAL_MODELS,
)
from qarch_econ._evaluation.engine.workers import Workers
from qarch_econ._evaluation.many_series import fit_many

__all__ = [
    "MEASURED_MODELS",
    "MODEL_NAMES",
    "OUR_MODELS",
    "RIVAL_MODELS",
    "Backtest",
    "Comparison",
    "Workers",
    "backtest",
    "compare",
    "fit_many",
]
