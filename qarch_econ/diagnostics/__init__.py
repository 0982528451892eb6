"""The stylised facts of a series, and tests of a fitted model's residuals.

Each function returns a frozen result, which prints its main numbers and has a ``plot(ax=None)``.
"""

from qarch_econ.diagnostics._correlations import (
    Autocorrelation,
    DecayFit,
    Leverage,
    autocorrelation,
    leverage,
)
from qarch_econ.diagnostics._dependence import Dependence, dependence
from qarch_econ.diagnostics._first_passage import FirstPassage, PassageFit, first_passage
from qarch_econ.diagnostics._multiscaling import Multiscaling, hurst_exponent, multiscaling
from qarch_econ.diagnostics._q_gaussian import (
    QGaussianFit,
    VarianceLaw,
    degrees_of_freedom_to_q,
    fit_q_gaussian,
    q_gaussian,
    q_to_degrees_of_freedom,
    variance_law,
)
from qarch_econ.diagnostics._residuals import ResidualTests, residual_tests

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
