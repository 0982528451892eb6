"""The steps on which scheduled events fall, and those on which unlisted ones are expected."""

import numpy as np

from qarch_econ._common.dates import DAY_SECONDS

# Fifty-two weeks keep the day of the week, as companies and central banks do.
_YEAR = 364
_LEEWAY = 10
# Half of the earnings dates of 113 US companies were exactly 52 weeks after one a year before, and
# nearly all the others within a week of that.
_ON_THE_DAY, _WEEK = 0.5, 7


def event_steps(stamps: np.ndarray, width: int, events: np.ndarray, is_late: bool) -> np.ndarray:
    """Return the position of each event among steps of some ``width`` that begin at ``stamps``.

    News that comes while the market is closed moves the first step after it. So it is placed on
    that step, or on the one before if its kind ``is_late``: if it usually moves the next step.
    """
    events = events[(events >= stamps[0]) & (events < stamps[-1] + width)]
    positions = (stamps + width).searchsorted(events, "right")
    return positions - (stamps[positions] > events) if is_late else positions


def marked(positions: np.ndarray, count: int) -> np.ndarray:
    """Return a mask of ``count`` steps, set at those of the positions that are among them."""
    mask = np.zeros(count, dtype=bool)
    mask[positions[(positions >= 0) & (positions < count)]] = True
    return mask


def days_of(seconds: np.ndarray) -> np.ndarray:
    """Return the distinct days of some moments."""
    return np.unique(seconds // DAY_SECONDS)


def is_quarterly(events: np.ndarray, longest: int = 1) -> bool:
    """Tell whether the usual gap between some days is from one quarter to ``longest``."""
    return len(events) > 1 and bool(77 <= np.median(np.diff(events)) <= 105 * longest)


def period_of(events: np.ndarray) -> int | None:
    """Return the days after which events recur, if they have done so lately."""
    latest = events[events > events[-1] - _YEAR + _LEEWAY]
    misses = np.abs((latest - _YEAR)[:, None] - events[-3 * len(latest) :]).min(axis=1)
    gaps = np.diff(events[-9:])
    if len(gaps) >= 2 and np.mean(misses <= _LEEWAY) >= 0.75:
        return _YEAR
    if len(gaps) >= 2 and np.abs(gaps / np.median(gaps) - 1).max() < 0.25:
        return 7 * round(np.median(gaps) / 7) or None
    return None


def expected_events(events: np.ndarray, days: np.ndarray, per_week: int) -> np.ndarray:
    """Return for each of some trading days the chance of an event after the last one listed."""
    chances = np.zeros(len(days))
    if days[-1] <= events[-1] or (period := period_of(events)) is None:
        return chances
    gap = np.median(np.diff(events[-9:]))
    cycle = events[events > events[-1] - period + min(gap, period) / 2]
    rounds = np.arange(1, (days[-1] + _WEEK - cycle[0]) // period + 1)
    centres = np.add.outer(period * rounds, cycle).ravel()
    reach = _WEEK if gap > 2 * _WEEK else 0  # A weekly release keeps its day.
    for centre in centres[centres >= days[0] - _WEEK]:
        chances[np.abs(days - centre) <= reach] += (1 - _ON_THE_DAY) / (
            1 + 2 * per_week * reach / 7
        )
        if days[0] <= centre <= days[-1]:
            chances[days.searchsorted(centre)] += _ON_THE_DAY
    return np.minimum(chances, 1.0)
