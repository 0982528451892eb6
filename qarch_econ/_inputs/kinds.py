"""Whether a bare series holds prices or returns."""

from collections.abc import Iterable
from enum import Enum

import numpy as np
import pandas as pd

from qarch_econ._common.messages import option
from qarch_econ.exceptions import DataError

# A key of a Series' attrs: the lowest and the highest of the prices that a reader gave. pandas
# copies attrs to whatever is computed from them, so a plain flag would mark their returns too.
PRICE_RANGE = "price_range"
_FEWEST, _ENOUGH, _MOST = 30, 5000, 1_000_000  # values to judge by
_WANDERS, _BOUNCES = 0.8, -0.3  # autocorrelations of the levels, and of their changes
_MOST_INTEREST = 0.5  # that cash earns in a step, in decimals or percent
_MOST_DAILY_INTEREST = 0.1
_REVERTS = 30  # Dickey and Fuller's n (1 - rho), which a random walk hardly ever passes


class Look(Enum):
    """What a series appears to be. A doubtful member's value explains the doubt in the error."""

    PRICES = "prices"
    RETURNS = "returns"
    NOTHING = "is constant, or too short to tell"
    GROSS = "stays near {level:.3g}, as gross returns or a pegged price do"
    SMALL = "is positive and drifts near {level:.3g}, as a small price or the return on cash does"
    LEVELS = "drifts or keeps far from zero, as a level does, but is not plainly a price"


def persistence(values: np.ndarray) -> float:
    """Return the first autocorrelation of the ranks: near 1 for prices, near 0 for returns."""
    _, distinct, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (ties.cumsum() - (ties + len(values)) / 2)[distinct]  # centred, and averaged over ties
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks)) if ranks.any() else 1.0


def mark_as_prices(prices: pd.Series) -> None:
    """Record that a reader found these to be prices, which their numbers may not show."""
    prices.attrs[PRICE_RANGE] = [float(prices.min()), float(prices.max())]


def look_of(series: pd.Series, has_dynamics: bool = False) -> Look:
    """Classify a series as prices, returns or doubtful.

    ``has_dynamics`` says that the model has an autoregressive mean, so a level may be intended.
    """
    values = series.to_numpy(dtype=float, na_value=np.nan)
    values = values if (is_finite := np.isfinite(values)).all() else values[is_finite]
    look = _look_of_values(values[:: 1 + len(values) // _MOST], has_dynamics)
    lowest, highest = series.attrs.get(PRICE_RANGE, (np.inf, 0))
    if len(values) < _FEWEST or not lowest <= values.min() <= values.max() <= highest:
        return look
    # The gross returns of a price that passes through 1 lie within its range too.
    is_whole = (values.min(), values.max()) == (lowest, highest)
    return look if look is Look.GROSS and not is_whole else Look.PRICES


def _look_of_values(values: np.ndarray, has_dynamics: bool) -> Look:
    if (count := len(values)) < _FEWEST or not -1e100 <= values.min() < values.max() <= 1e100:
        return Look.NOTHING  # Later checks have more to say of these.
    if np.count_nonzero(values < 0) / count > 0.1 or np.count_nonzero(values > 0) / count < 0.5:
        # The variance of the changes is 2 (1 - autocorrelation) times that of the levels.
        wanders = np.diff(values).var() < 0.1 * values.var()
        return Look.LEVELS if wanders and not has_dynamics else Look.RETURNS
    level, memory = np.median(values), persistence(values)
    spread = np.median(np.abs(values - level)) / level if memory < _WANDERS else np.nan
    if spread < 0.05 and min(abs(level - 1), abs(level / 100 - 1)) < 0.03:
        return Look.GROSS
    reverts = count * (1 - memory) > min(_REVERTS, 0.6 * count)
    if has_dynamics:
        return Look.RETURNS if reverts else Look.LEVELS
    if reverts and memory < _WANDERS:
        # Only a long sample tells steady interest from a small price, and none from a peg.
        is_interest = level < _MOST_INTEREST and count >= 2 * _FEWEST and spread > 0.002
        return Look.RETURNS if is_interest or (spread > 0.15 and memory < 0.5) else Look.LEVELS
    return _look_of_drift(values, level)


def _look_of_drift(values: np.ndarray, level: float) -> Look:
    """Classify a positive series that wanders: a price, or interest that follows a yield."""
    steps = np.diff(np.log(values[values > 0][-_ENOUGH:]))
    # Noise about a yield is undone at once. So are the ticks of a price that seldom moves.
    bounces = level < 10 and np.mean(steps == 0) < 0.1 and persistence(steps) < _BOUNCES
    # Interest is three times as large over a weekend, and can be nothing at all.
    sizes = np.abs(steps)
    is_rough = (sizes.max() > 0.5 and np.quantile(sizes, 0.8) > 0.5) or np.mean(values == 0) > 0.05
    if level < _MOST_INTEREST:
        return Look.RETURNS if is_rough or (bounces and len(steps) > 250) else Look.SMALL
    # A month's interest can be as large as an exchange rate, but changes far more.
    is_interest = level < 2 and np.median(sizes) > 0.05
    return Look.LEVELS if is_rough or is_interest or bounces else Look.PRICES


def shared_kind(columns: Iterable[object]) -> str | None:
    """Return "prices" or "returns" if every series that leaves no doubt is of that kind."""
    numeric = (s for s in columns if isinstance(s, pd.Series) and s.dtype.kind in "fiu")
    plain = set(map(look_of, numeric)) & {Look.PRICES, Look.RETURNS}
    return plain.pop().value if len(plain) == 1 else None


def holds_prices(
    series: pd.Series, name: str, *, has_dynamics: bool = False, beside: str | None = None
) -> bool:
    """Tell prices from returns, or raise. ``beside`` is the `shared_kind` of the series' table."""
    look = look_of(series, has_dynamics)
    if look in (Look.PRICES, Look.RETURNS):
        return look is Look.PRICES
    is_interest = look is Look.SMALL or series.abs().max() < _MOST_DAILY_INTEREST
    if beside == "prices" or look is Look.NOTHING or (beside == "returns" and is_interest):
        return beside == "prices"
    gross = " Pass gross returns as 100 * np.log(y)." * (look is Look.GROSS)
    raise DataError(
        f"{name} could hold prices or returns: it {look.value.format(level=series.median())}."
        f'{gross} Set {option("kind")}="prices" to model its percent log returns, or '
        f'{option("kind")}="returns" to model it as it is.'
    )


def are_later_prices(values: np.ndarray, known: np.ndarray) -> bool:
    """Tell whether a few new ``values`` are too high and steady to be like ``known`` returns."""
    if len(values) < 2 or values.min() <= 0 or known.min() >= 0:
        return False
    height, step = values.min() / known.std(), np.abs(np.diff(np.log(values))).max()
    return bool((height > 10 and step < 0.25) or (len(values) > 3 and height > 0.5 and step < 0.03))
