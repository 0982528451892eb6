"""What a stated move of some assets implies for the others, and for the day after."""

import numpy as np

from qarch_econ._common.messages import collected
from qarch_econ._model.result import carried, filtered_of
from qarch_econ._model.scenario import after_return, warn_if_other_unit
from qarch_econ._portfolio.covariance import with_leads
from qarch_econ._portfolio.history import History
from qarch_econ._portfolio.margins import Margin
from qarch_econ._portfolio.outlook import Outlook
from qarch_econ._portfolio.shrinkage import spectrum, to_correlation
from qarch_econ.exceptions import ParameterError

# Assets with less variance than this in some direction move as one.
_AS_ONE = 1e-6


def implied_moves(outlook: Outlook, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the variance of each living asset's return, given ``shocks``.

    Those are NaN for the assets that were not given one. The means include what a market that
    closes earlier makes up on the next day.
    """
    history, origin, covariance = outlook.history, outlook.origin, outlook.covariance(1)
    alive, given = history.days.is_alive[origin], ~np.isnan(shocks)
    scales = np.sqrt(np.diag(covariance))
    correlation = to_correlation(with_leads(covariance, history.leads[np.ix_(alive, alive)]))
    shocked, standardized = (
        spectrum(correlation[np.ix_(given, given)], 1e-12),
        (shocks / scales)[given],
    )
    if (np.abs(standardized @ shocked.vectors)[shocked.values < _AS_ONE] > 0.1).any():
        raise ParameterError(
            "The moves contradict each other: some of these assets have always moved as one. Give "
            "the move of only one of them."
        )
    warn_if_other_unit(np.abs(standardized).max())
    inverse = shocked._replace(values=shocked.values.clip(_AS_ONE)).power(-1)
    slopes = correlation[:, given] @ inverse
    left = (1 - np.einsum("ij,ij->i", slopes, correlation[:, given])).clip(0)
    past = history.noise[: history.known(origin), alive]
    spread = _dispersion(past, given, slopes, inverse, standardized)
    means = np.where(given, shocks, scales * (slopes @ standardized))
    return means, np.where(given, 0, spread * left * scales**2)


def _dispersion(
    past: np.ndarray, given: np.ndarray, slopes: np.ndarray, inverse: np.ndarray, shock: np.ndarray
) -> float:
    """Return how much larger than usual the others' own moves have been on days of this size."""
    errors = np.square(past - past[:, given] @ slopes.T)[:, ~given]
    if not errors.any():
        return 1.0
    sizes = np.einsum("ij,ij->i", past[:, given] @ inverse, past[:, given])
    relative = (errors / errors.mean(axis=0).clip(1e-100)).mean(axis=1)
    slope = max(np.cov(sizes, relative)[0, 1] / max(sizes.var(ddof=1), 1e-100), 0)
    # Nothing is known of days beyond the largest that there has been.
    return max(1 + slope * (min(shock @ inverse @ shock, sizes.max()) - sizes.mean()), 0.25)


def day_after(outlook: Outlook, cutoff: int, means: np.ndarray, variances: np.ndarray) -> History:
    """Return the living assets' history up to a cutoff, and then the day of the scenario."""
    history, margins = outlook.history, {}
    if cutoff < history.last_fitted:
        raise ParameterError(
            "A scenario cannot start before the fit ends. Fit with last_obs set to that day."
        )
    day = history.days.after(cutoff)
    for asset, *move in zip(outlook.alive.tolist(), means, variances, strict=True):
        margin = history.margins[asset]
        fit, seen = margin.fit, int(margin.days.searchsorted(cutoff, "right"))
        with collected():  # Of the data, which the fit has had.
            if seen < len(margin.days):
                fit = carried(fit, margin.filtered.inputs[:seen])
            fit = carried(fit, after_return(filtered_of(fit), *move))
        margins[history.names[asset]] = Margin(
            fit, np.append(margin.days[:seen], day), is_real=False
        )
    return History(margins, history.days.kind)
