"""Which kinds of event get the wide prior of earnings, and which kinds share their steps."""

import math
import re
from typing import Any

import numpy as np

from qarch_econ._calendar.days import parts
from qarch_econ._calendar.event_steps import days_of, event_steps, is_quarterly
from qarch_econ._calendar.level import level_of
from qarch_econ._calendar.quarterly import jump_sizes
from qarch_econ._calendar.settings import Calendar
from qarch_econ._common.cells import fold
from qarch_econ._common.dates import local_seconds
from qarch_econ._inputs.date_lists import UNNAMED
from qarch_econ._inputs.events import EventDates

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
_QUARTER, _WEEK = 91, 7


def kinds_layout(
    calendar: Calendar, events: EventDates, days: np.ndarray, roots: np.ndarray, has_measure: bool
) -> dict[str, Any]:
    """Sort the kinds of event by their names, their spacing and the fitted days' ``roots``.

    The ``wide`` kinds have the prior of earnings. A kind ``yields`` its shared steps to the listed
    others: a price jumps once on earnings, and priors that no data have checked must not multiply.
    """
    dates = {kind: days_of(local_seconds(own)) for kind, own in events.items()}
    past = {kind: event_steps(days, 1, own, is_late=False) for kind, own in dates.items()}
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
    (first, second), count = chances, int(hits.sum())
    return count * math.log(first / second) + (len(hits) - count) * math.log(
        (1 - first) / (1 - second)
    )
