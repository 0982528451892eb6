"""Finding the time zone in which a market's bars keep the same times all year.

Stamps in UTC move by an hour against New York's opening twice a year.
"""

import numpy as np
import pandas as pd

from qarch_econ._common.dates import DAY_SECONDS, local_days, local_seconds
from qarch_econ._inputs.timetable import Sessions, TradingDays

# Between them they have nearly every market's changes to and from summer time, or none.
_ZONES = ("UTC", "America/New_York", "Europe/London", "Australia/Sydney")
# Enough to see both changes of the clock.
_RECENT_DAYS = 400
# A stray bar or two make less of a difference to the scatter of the stamps than this.
_MARGIN = 15


def on_clock(dates: pd.DatetimeIndex, zone: str | None) -> np.ndarray:
    """Return seconds on a zone's clock, or on the stamps' own. Stamps without a zone are UTC."""
    if zone is None:
        return local_seconds(dates)
    return local_seconds((dates if dates.tz else dates.tz_localize("UTC")).tz_convert(zone))


def off_clock(seconds: np.ndarray, zone: str | None, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Undo `on_clock`, for stamps ``like`` some others. A time that the clock skips is NaT."""
    dates = pd.DatetimeIndex(seconds.astype("M8[s]"))
    if clock := zone or like.tz:
        dates = dates.tz_localize(clock, np.ones(len(dates), dtype=bool), "NaT").tz_convert(like.tz)
    return dates.as_unit(like.unit)


def distinct_clocks(dates: pd.DatetimeIndex, first: str | None) -> dict[str | None, np.ndarray]:
    """Return the stamps' seconds in ``first``, and in each zone with other summer times."""
    clocks: dict[str | None, np.ndarray] = {}
    for zone in (first, None, *_ZONES):
        seconds = on_clock(dates, zone)
        if all(np.ptp(seconds - other) > 0 for other in clocks.values()):
            clocks[zone] = seconds
    return clocks


def sessions_for(dates: pd.DatetimeIndex, given: TradingDays | None) -> Sessions | None:
    """Return the sessions around the last of some dates, if an exchange was named."""
    return given.sessions(int(local_days(dates[-1:])[0])) if given else None


def trading_clock(dates: pd.DatetimeIndex, given: TradingDays | None) -> str | None:
    """Return the zone on whose clock the bars come at the same times from week to week."""
    days, sessions = local_days(dates), sessions_for(dates, given)
    recent = dates[days > days[-1] - _RECENT_DAYS]
    is_local = sessions is None or (recent.tz is None and not _is_in_utc(recent, sessions))
    clocks = distinct_clocks(recent, None if sessions is None or is_local else sessions.zone)

    def scatter(zone: str | None) -> float:
        counts = np.unique(clocks[zone] % (7 * DAY_SECONDS), return_counts=True)[1]
        return -float(counts @ np.log(counts))

    first, best = next(iter(clocks)), min(clocks, key=scatter)
    return best if scatter(first) - scatter(best) > _MARGIN else first


def _is_in_utc(recent: pd.DatetimeIndex, sessions: Sessions) -> bool:
    """Tell whether stamps without a zone fit an exchange's hours better in UTC than in its own."""

    def inside(instants: np.ndarray) -> int:
        rows = np.minimum(sessions.closes.searchsorted(instants), len(sessions.closes) - 1)
        return int(np.count_nonzero(instants >= sessions.opens[rows]))

    local = recent.tz_localize(sessions.zone, np.ones(len(recent), dtype=bool), "shift_forward")
    return inside(local_seconds(recent)) > inside(on_clock(local, "UTC"))
