"""The errors and warnings that this package raises."""

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "DivergenceError",
    "DownloadError",
    "EstimationError",
    "ForecastWarning",
    "InferenceWarning",
    "ParameterError",
    "QARCHError",
    "RateLimitError",
    "SavedFitError",
    "SizeLimitError",
]


class QARCHError(Exception):
    """Base of every error below."""


class DataError(QARCHError, ValueError):
    """A series or a file cannot be used as it is."""


class ParameterError(QARCHError, ValueError):
    """A parameter or an argument is unknown, out of range, or would have no effect."""


class SizeLimitError(QARCHError, ValueError):
    """A request is past a stated size limit."""


class EstimationError(QARCHError, ValueError):
    """An estimator has no answer for this sample."""


class DivergenceError(QARCHError, OverflowError, ValueError):
    """A simulated or forecast variance grew without limit."""


class SavedFitError(QARCHError, ValueError):
    """A saved fit is damaged, or comes from a later version."""


class DownloadError(QARCHError, OSError):
    """Yahoo Finance gave no usable prices."""


class RateLimitError(DownloadError):
    """Yahoo Finance refused the request because there have been too many."""


class DataWarning(UserWarning):
    """The data can be used, but look like a mistake."""


class ConvergenceWarning(UserWarning):
    """The optimiser stopped away from a maximum."""


class InferenceWarning(UserWarning):
    """A test of the parameters may not mean what it seems to."""


class ForecastWarning(UserWarning):
    """A forecast or a risk figure may not mean what it seems to."""
