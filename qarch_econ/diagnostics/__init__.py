"""The stylised facts of a series, and tests of a fitted model's residuals.

Each function returns a frozen result with its numbers and a ``plot(ax=None)``.
"""

from qarch_econ.diagnostics._autocorrelation import Autocorrelation, autocorrelation
from qarch_econ.diagnostics._decay import DecayFit
from qarch_econ.diagnostics._dependence import Dependence, dependence
from qarch_econ.diagnostics._first_passage import FirstPassage, PassageFit, first_passage
from qarch_econ.diagnostics._leverage import Leverage, leverage
from qarch_econ.diagnostics._multiscaling import Multiscaling, hurst_exponent, multiscaling
from qarch_econ.diagnostics._q_gaussian import (
    degrees_of_freedom_to_q,
    q_gaussian,
    q_to_degrees_of_freedom,
)
from qarch_econ.diagnostics._q_gaussian_fit import QGaussianFit, fit_q_gaussian
from qarch_econ.diagnostics._residuals import ResidualTests, residual_tests
from qarch_econ.diagnostics._variance_law import VarianceLaw, variance_law

__all__ = [
    "Autocorrelation",
    "DecayFit",
    "Dependence",
    "FirstPassage",
    "Leverage",
    "Multiscaling",
    "PassageFit",
    "QGaussianFit",
    "ResidualTests",
    "VarianceLaw",
    "autocorrelation",
    "degrees_of_freedom_to_q",
    "dependence",
    "first_passage",
    "fit_q_gaussian",
    "hurst_exponent",
    "leverage",
    "multiscaling",
    "q_gaussian",
    "q_to_degrees_of_freedom",
    "residual_tests",
    "variance_law",
]
