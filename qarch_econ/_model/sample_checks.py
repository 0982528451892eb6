"""Whether the observations chosen for a fit can bear it."""

import numpy as np

from qarch_econ._common.option_names import option
from qarch_econ._common.warn import warn
from qarch_econ._estimation.sample import Sample, least_squares_sample
from qarch_econ._model.spec import Spec
from qarch_econ.exceptions import DataError, DataWarning

FEWEST_OBSERVATIONS = 30
_FEW_OBSERVATIONS = 100


def check_estimable(spec: Spec, sample: Sample) -> None:
    """Raise if the sample cannot identify the parameters; warn if it is short."""
    nobs, needed = len(sample.y), max(FEWEST_OBSERVATIONS, 3 * len(spec.names))
    if nobs < needed:
        raise DataError(
            f"The series is too short: {nobs} observations, where this model needs at least "
            f"{needed}. Useful estimates need several hundred."
        )
    if sample.collinear:
        raise DataError(
            "The mean's regressors are collinear. Drop a column of x that is constant or "
            "follows from the others: the mean has its own intercept."
        )
    if sample.x_variance is not None:
        columns = np.column_stack((np.ones(nobs), sample.x_variance))
        if least_squares_sample(sample.y, columns, None).collinear:
            raise DataError(
                f"The {option('columns of x_variance')} are collinear. Drop one that is constant "
                "or follows from the others: a is the variance's own intercept."
            )
    if sample.scale < 1e-10 * max(sample.y.max(), -sample.y.min()):
        raise DataError("The mean explains y exactly, which leaves no volatility to model.")
    if nobs < _FEW_OBSERVATIONS:
        message = f"The series is short: {nobs} observations say little of a long memory."
        warn(f"{message} Useful estimates need several hundred.", DataWarning)
