"""Scheduled events: their steps, their recurrence, and which kinds get the prior of earnings."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._calendar.days import parts
from qarch_econ._calendar.effects import jump_sizes, level_of
from qarch_econ._calendar.settings import Calendar
from qarch_econ._common.cells import fold
from qarch_econ._common.dates import local_days
from qarch_econ._inputs.events import UNNAMED, EventDates

# Fifty-two weeks keep the day of the week, as companies and central banks do.
_YEAR = 364
_LEEWAY = 10
# Half of the earnings dates of 113 US companies were exactly 52 weeks after one a year before, and
# nearly all the others within a week of that.
_SAME_DAY_CHANCE, _WEEK = 0.5, 7

# Elections have results too, and the US jobs report has average hourly earnings.
_EARNINGS = re.compile(
    r"(?!.*(hourly|weekly|average|avg|real |season))"
    r".*(\bearning|earnings|\bearn\b|\beps\b|quartalszahl|决算|決算|财报|財報|실적).*"
    r"|er|10 ?[qk]|(quarterly|annual|interim|financial|q[1-4]) ?reports?"
    r"|((quarterly|annual|interim|financial|company|half year|full year|fy|[qh][1-4]) ?)*"
    r"(results?|resultats|resultados|risultati)( ?(dates?|days?|releases?))?"
)
# The log odds that a kind moves the price as earnings do, before the returns are seen.
_PLAIN_QUARTERLY, _PLAIN_SINGLE, _NAMED_QUARTERLY, _OTHER = 0.5, -1.5, -2.5, -5.0
# Few companies report in a quarter's last month, when central banks meet and derivatives expire.
_AT_QUARTER_END = -2.0
# The chance of a jump on an event's day or the next, for earnings and for other news.
_ON_THE_DAY = (0.4, 0.08)
# The same for a larger jump within a week of a whole number of quarters before an event.
_IN_SEASON, _LARGER, _QUARTERS = (0.33, 0.1), 1.37, 16
_QUARTER = 91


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


def event_days(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return the distinct days of some events."""
    return np.unique(local_days(dates))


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
    nearby = (1 - _SAME_DAY_CHANCE) / (1 + 2 * per_week * reach / 7)
    for centre in centres[centres >= days[0] - _WEEK]:
        chances[np.abs(days - centre) <= reach] += nearby
        if days[0] <= centre <= days[-1]:
            chances[days.searchsorted(centre)] += _SAME_DAY_CHANCE
    return np.minimum(chances, 1.0)


def kinds_layout(
    calendar: Calendar, events: EventDates, days: np.ndarray, roots: np.ndarray, has_measure: bool
) -> dict[str, Any]:
    """Classify each kind of event by its name, its spacing and the jumps on its past dates.

    The ``wide`` kinds get the prior of earnings. ``yields`` lists for each kind those that take
    precedence on a shared date: a price jumps once on earnings, and priors that no data have
    checked must not multiply.
    """
    dates = {kind: event_days(listed) for kind, listed in events.items()}
    past = {kind: event_steps(days, 1, dates[kind], is_late=False) for kind in events}
    wide = [kind for kind in events if _EARNINGS.fullmatch(fold(kind))]
    if others := [kind for kind in events if kind not in wide]:
        level = level_of(roots, len(roots), calendar.daily_half_lives, calendar.fast_share)
        sizes = jump_sizes(calendar, days, roots, level, has_measure)
        has_jump = np.maximum(sizes, np.append(sizes[1:], 0)) > 1
        has_named_earnings = bool(wide)
        for kind in others:
            odds = _log_ratio(has_jump[past[kind]], _ON_THE_DAY)
            is_spaced = is_quarterly(dates[kind], longest=2)
            if kind == UNNAMED and not has_named_earnings and (is_spaced or len(dates[kind]) == 1):
                # Earlier quarters stand in for the past dates that the list lacks.
                seasons = _jumps_in_season(dates[kind][0], days, sizes)
                odds += _log_ratio(seasons[: max(_QUARTERS - len(past[kind]), 0)], _IN_SEASON)
                odds += _PLAIN_QUARTERLY if is_spaced else _PLAIN_SINGLE
            else:
                odds += _NAMED_QUARTERLY if is_spaced else _OTHER
            odds += _AT_QUARTER_END * (np.mean(parts(dates[kind]).month % 3 == 0) > 0.75)
            wide += [kind] * bool(odds > 0)
    ranked = sorted(events, key=lambda kind: (kind not in wide, -len(past[kind]), kind))
    yields = {
        kind: [other for other in ranked[:rank] if other in wide or not len(past[kind])]
        for rank, kind in enumerate(ranked)
    }
    return {"kinds": list(events), "late": [], "wide": wide, "yields": yields}


def _jumps_in_season(first: int, days: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Tell for each fitted quarter before an event, latest first, whether it had a large jump."""
    centres = np.arange(first - _QUARTER, days[0] + _WEEK, -_QUARTER)
    centres, jumps = centres[centres <= days[-1]], days[sizes > _LARGER]
    return jumps.searchsorted(centres + _WEEK, "right") > jumps.searchsorted(centres - _WEEK)


def _log_ratio(hits: np.ndarray, chances: tuple[float, float]) -> float:
    """Return the binomial log-likelihood ratio. Counting bounds the weight of any one crash."""
    (first, second), count, misses = chances, int(hits.sum()), int((~hits).sum())
    return count * math.log(first / second) + misses * math.log((1 - first) / (1 - second))
