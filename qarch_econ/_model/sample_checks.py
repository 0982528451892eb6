"""Whether the observations chosen for a fit can bear it."""

from typing import Any

import numpy as np

from qarch_econ._common.arguments import real_number
from qarch_econ._common.returns import check_variation, rows_of
from qarch_econ._common.warn import warn
from qarch_econ._estimation.sample import Sample, least_squares_sample
from qarch_econ._model.specification import Specification
from qarch_econ.exceptions import DataError, DataWarning

_FEWEST_OBSERVATIONS = 30
_FEW_OBSERVATIONS = 100


def checked_sample(
    specification: Specification,
    first_obs: Any = None,
    last_obs: Any = None,
    backcast: float | None = None,
) -> tuple[tuple[int, int], Sample]:
    """Return the positions that a user's arguments choose, and the observations there."""
    span = specification.mean.fit_span(first_obs, last_obs)
    check_variation(rows_of(specification.mean.y, slice(*span)))
    if backcast is not None:
        backcast = real_number("backcast", backcast, above=0)
    return span, specification.sample(span, backcast)


def check_estimable(specification: Specification, sample: Sample) -> None:
    """Raise if the sample cannot identify the parameters; warn if it is short."""
    nobs, needed = len(sample.y), max(_FEWEST_OBSERVATIONS, 3 * len(specification.names))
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
                "The columns of x_variance are collinear. Drop one that is constant or follows "
                "from the others: a is the variance's own intercept."
            )
    if sample.scale < 1e-10 * max(sample.y.max(), -sample.y.min()):
        raise DataError("The mean explains y exactly, which leaves no volatility to model.")
    if nobs < _FEW_OBSERVATIONS:
        message = f"The series is short: {nobs} observations say little of a long memory."
        warn(f"{message} Useful estimates need several hundred.", DataWarning)
