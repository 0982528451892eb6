"""A user's realized variance as the outcome of forecasts: matched, checked and scaled."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Labelled, real_number, true_or_false
from qarch_econ._common.dates import comparable, label
from qarch_econ._common.messages import option, warn
from qarch_econ._evaluation.backtesting.losses import MIN_SCORED, returns_of, running_sums
from qarch_econ._inputs.measure import change_of_scale
from qarch_econ._inputs.protocol import without_joined_rows
from qarch_econ._inputs.returns import as_series
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

# A realized variance this many times off the squared returns is in other units.
_UNIT_MISMATCH = 20.0
_MONTH, _FORTNIGHT = 22, 10
# In standard errors: evidence of a volatility that a variance shows now and then, and hardly ever.
_SUSPECT, _PLAIN = 2.5, 4.0
# The standard deviation of the log of a squared range is above this even at a constant volatility.
_RANGE_SPREAD = 0.55


class Proxy(NamedTuple):
    """A realized variance on the returns' days, times its ``scale``; NaN where it has none.

    ``scale_errors`` is the influence function of an estimated scale: its mean over the days is the
    scale's relative error, to first order. It is zero for a scale that was given.
    """

    values: pd.Series
    scale: float
    scale_errors: np.ndarray


def with_outcomes(
    rows: pd.DataFrame, realized: Labelled | None, scale: float | None, cumulative: bool
) -> pd.DataFrame:
    """Add to one series' rows the ``forecast`` that is scored, and its ``outcome``.

    The tests also need the ``scale_error``, and the ``anchor`` that the outcomes' level is from:
    the squared returns, or the outcome itself if its ``realized_scale`` was given.
    """
    cumulative = true_or_false("cumulative", cumulative)
    rows = rows.assign(forecast=rows["cumulative_variance" if cumulative else "variance"])
    squares = rows["cumulative_squares"] if cumulative else rows["realized"] ** 2
    if realized is None:
        return rows.assign(outcome=squares, anchor=squares, scale_error=0.0)
    returns = returns_of(rows)
    days, proxy = returns.index.to_flat_index(), scaled_proxy(realized, returns.iloc[1:], scale)
    ends, steps = days.get_indexer(rows["target"]), rows["horizon"].to_numpy()
    values = proxy.values.to_numpy()
    if cumulative:
        starts = days.get_indexer(rows["origin"])
        outcome = np.where(ends - starts == steps, running_sums(values, starts, steps), np.nan)
        errors = running_sums(proxy.scale_errors, starts, steps) / steps
    else:
        outcome, errors = values[ends - 1], proxy.scale_errors[ends - 1]
    anchor = squares if scale is None else outcome
    return rows.assign(
        outcome=outcome, anchor=anchor, scale_error=errors, realized_scale=proxy.scale
    )


def check_scale(realized: Labelled | None, scale: float | None) -> None:
    """Refuse a scale that is no positive number, or has no realized variance to multiply."""
    if scale is not None:
        real_number(option("realized_scale"), scale, above=0)
        if realized is None:
            raise ParameterError("realized_scale has no effect without realized.")


def proxy_words(realized: object) -> str:
    """Say what variance forecasts are scored against."""
    return "squared returns" if realized is None else "realized variance"


def scale_words(scale: float, is_given: bool) -> str:
    """State the factor on the realized variance, and where it is from."""
    source = "as given" if is_given else "which brings it to the level of the squared returns"
    size = f"{scale:,.0f}" if scale >= 1000 else f"{scale:.4g}"
    return f"The realized variance was multiplied by {size}, {source}."


def scaled_proxy(realized: Labelled | None, returns: pd.Series, scale: float | None) -> Proxy:
    """Match a realized variance to the returns and scale it, by default to their squares."""
    values, is_finer = _aligned(realized, returns)
    shared = (values.notna() & returns.notna()).to_numpy()
    proxy, squares = values.to_numpy()[shared], returns.to_numpy()[shared] ** 2
    if (count := min(np.count_nonzero(proxy), np.count_nonzero(squares))) < MIN_SCORED:
        raise DataError(
            f"realized and the returns are both non-zero on only {count} of the days that are "
            f"forecast, and at least {MIN_SCORED} are needed."
        )
    change = change_of_scale(np.sqrt(proxy), np.sqrt(squares), returns.index[shared])
    if change is not None and not change[1]:
        raise DataError(f"realized changes its units: {change[0]}. Put all of it in one unit.")
    errors = np.zeros(len(returns))
    estimate, errors[shared] = _estimated_scale(proxy, squares)
    size = (scale or 1) / estimate
    # At a weekly return's date it may be the week's sum or one day's value: only its size tells.
    if is_finer and not 1 / 2 < size < 2:
        raise DataError(
            "realized has several values to each return, and those on the returns' dates are "
            f"{size:.2g} times their squares. Sum it over each return's period, to one value each."
        )
    if scale is not None and not 1 / _UNIT_MISMATCH < size < _UNIT_MISMATCH:
        raise DataError(
            f"At a scale of {scale:g}, realized is {size:.3g} times the squared returns, so its "
            f"units differ. Leave out {option('realized_scale')} to have it scaled to them."
        )
    if (evidence := _volatility_evidence(proxy, squares)) > _SUSPECT:
        doubt = (
            "realized moves like a volatility, not a variance: the squared returns grow about as "
            "its square. If it is one, square it."
        )
        if scale is None and evidence > _PLAIN:
            raise DataError(f"{doubt} If not, set {option('realized_scale')} to {estimate:.4g}.")
        warn(doubt, DataWarning)
    if scale is None:
        return Proxy(estimate * values, estimate, errors)
    return Proxy(scale * values, float(scale), np.zeros(len(returns)))


def _aligned(realized: Labelled | None, returns: pd.Series) -> tuple[pd.Series, bool]:
    """Match ``realized`` to the returns' dates, and tell whether its periods are shorter."""
    if not isinstance(realized, pd.Series | pd.DataFrame):
        raise DataError("realized must be a Series, with the same kind of index as the returns.")
    given = without_joined_rows(as_series(realized, "realized"))
    labels, wanted = comparable(given.index, returns.index)
    if not labels.is_unique:
        raise DataError("realized has repeated labels in its index. Keep one value a day.")
    proxy = given.set_axis(labels).reindex(wanted).set_axis(returns.index)
    shared = proxy.notna()
    if shared.sum() < MIN_SCORED:
        raise DataError(
            f"realized has values on only {shared.sum()} of the days that are forecast "
            f"({label(returns.index[0])} to {label(returns.index[-1])}); at least {MIN_SCORED} "
            "are needed. Give it the same dates as the returns."
        )
    bad = shared & ~proxy.between(0, np.inf, inclusive="left")
    if bad.any():
        raise DataError(
            f"realized is negative or infinite at {label(bad.idxmax())}. It must be a variance, "
            "not its logarithm."
        )
    first, last = np.flatnonzero(labels.isin(wanted))[[0, -1]]
    return proxy, given.iloc[first:last].count() > 3 * shared.sum()


def _estimated_scale(proxy: np.ndarray, squares: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the ratio of the weighted sums of squares and proxy, and its influence function.

    Each day is divided by the proxy's median over the month before, so that calm and turbulent
    days count alike, as they do in QLIKE. A crash and its rebound must not decide the ratio, so a
    day counts for at most ``sqrt(n)`` average ones. If the third largest counts for more, that is
    the limit: gaps that recur, as at earnings, are a part of the variance.
    """
    positive = pd.Series(proxy)[proxy > 0]
    level = positive.rolling(_MONTH, min_periods=_FORTNIGHT).median().shift()
    pair = np.array([squares, proxy]) / level.reindex(range(len(proxy))).ffill().bfill().to_numpy()
    usual = [[_winsorized(side[side > 0]).sum() / len(side)] for side in pair]
    sizes = (pair / usual).max(axis=0)
    pair /= np.maximum(sizes / max(np.sqrt(len(sizes)), np.sort(sizes)[-3]), 1)
    means = pair.mean(axis=1)
    return float(means[0] / means[1]), pair[0] / means[0] - pair[1] / means[1]


def _winsorized(values: np.ndarray) -> np.ndarray:
    """Cap the largest 1% of the values, and at least the largest one."""
    return np.minimum(values, np.quantile(values, 0.99, method="lower"))


def _volatility_evidence(proxy: np.ndarray, squares: np.ndarray) -> float:
    """Return a t statistic for the proxy being a volatility, and not a variance."""
    logs, sizes = np.log(proxy[proxy > 0]), np.sqrt(squares[proxy > 0])

    def evidence(power: float, against: np.ndarray) -> float:
        """Return the t statistic of the correlation with ``|r| / proxy^(power / 2)``."""
        ratios = _winsorized(sizes * np.exp(-power / 2 * (logs - logs.mean())))
        if min(ratios.std() / sizes.mean(), against.std()) < 1e-8:
            return 0.0
        return np.corrcoef(ratios, against)[0, 1] * np.sqrt(len(logs))

    # A squared range shares the noise of its own day's return, which steepens the slope too. So
    # the level of the days before must not contradict it, and must confirm it for so noisy a proxy.
    before = pd.Series(logs).rolling(_FORTNIGHT, min_periods=1).mean().shift().bfill().to_numpy()
    if min(evidence(1.5, logs), evidence(1.5, before)) < -1:
        return 0.0
    if logs.std() > _RANGE_SPREAD and evidence(1, before) < 3:
        return 0.0
    return evidence(1, logs)
