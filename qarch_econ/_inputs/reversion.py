"""The expected future of a regressor that is known only one step ahead."""

from __future__ import annotations

import numpy as np

from qarch_econ._common.aliases import (
    Data,
)
from qarch_econ._common.arguments import whole_number
from qarch_econ._inputs.returns import as_series, check_finite
from qarch_econ.exceptions import DataError

# Sargan and Bhargava's statistic, n k, is below this for about nine in ten random walks.
_RANDOM_WALK = 10.0


def forecast_regressor(values: Data, horizon: int) -> np.ndarray:
    r"""Return the future values of a lagged regressor, as backtests and the command assume them.

    The first step takes the last value :math:`x`, and later ones revert to the mean :math:`m`:

    .. math:: x_j = m + (1 - \kappa)^{j - 1} (x - m), \qquad
        \kappa = k \max\left(0, 1 - \frac{10^2}{(n k)^2}\right), \qquad
        k = \frac{\sum (x_t - x_{t-1})^2}{2 \sum (x_t - m)^2}

    Here :math:`k` is one less the first autocorrelation of the :math:`n` values, and :math:`\kappa`
    is at most 1. White noise therefore reverts at once, and a trend or a random walk stays where it
    is. If all values are positive, :math:`k` is that of their logarithms, :math:`n k` is the larger
    of the two, and :math:`\log x_j` reverts to :math:`\log m`.

    Parameters
    ----------
    values : Series or array
        The regressor before it was shifted, up to and including the origin's close. NaN are
        passed over, except as the last value.
    horizon : int
        The number of steps.

    Returns
    -------
    ndarray
        A value for each step, for ``x`` or ``x_variance`` of a forecast from that origin.
    """
    # The readers import this module, and must not wait for the compiler.
    from qarch_econ._process.multistep import check_size

    past = as_series(values, "values")
    if past.empty or np.isnan(past.iloc[-1]):
        raise DataError("values must end with the regressor's value at the origin's close.")
    check_finite(past := past.dropna(), "values", "Drop them.")
    check_size(1, horizon := whole_number("horizon", horizon))
    return reverting(past.to_numpy(), np.array([len(past) - 1]), horizon)[0]


def reverting(values: np.ndarray, rows: np.ndarray, horizon: int) -> np.ndarray:
    """Return `forecast_regressor` of the ``values`` up to each of some ``rows``, rows by steps."""
    last, counts = values[rows, None], rows[:, None] + 1
    mean = np.cumsum(values)[rows, None] / counts
    is_positive = np.minimum.accumulate(values)[rows, None] > 0
    # In levels, one spike such as that of October 1987 would set the rate for ever.
    of_levels = _rate(values, rows)
    rate = np.where(is_positive, _rate(np.log(np.where(values > 0, values, 1)), rows), of_levels)
    # In logarithms, a short past that ends in a spike can pass for a random walk.
    statistic = np.maximum(counts * np.maximum(rate, of_levels), _RANDOM_WALK)
    rate = np.minimum(rate * (1 - (_RANDOM_WALK / statistic) ** 2), 1)
    share = 1 - (1 - rate) ** np.arange(horizon)
    ratio = np.divide(mean, last, out=np.ones_like(mean), where=is_positive)
    return np.where(is_positive, last * ratio**share, last + share * (mean - last))


def _rate(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return half the Durbin-Watson ratio of the values up to each row, as a column.

    Unlike least squares, it never finds that a series which ends in a spike is explosive.
    """
    values = values - values[0]
    changes = np.cumsum(np.diff(values, prepend=0.0) ** 2)[rows]
    spread = np.cumsum(values**2)[rows] - np.cumsum(values)[rows] ** 2 / (rows + 1)
    return np.divide(changes, 2 * spread, out=np.zeros(len(rows)), where=spread > 0)[:, None]
