"""The trading days after the last one in the data."""

import numpy as np

from qarch_econ._calendar.days import trading_week, weekdays
from qarch_econ._calendar.holidays import likely_holidays
from qarch_econ._common.dates import local_days
from qarch_econ._inputs.exchanges import Sessions
from qarch_econ._inputs.trading_days import TradingDays


def next_days(
    traded: np.ndarray, given: TradingDays | None, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the next trading days after those ``traded``, and a mask of those on record.

    The others are inferred: before an exchange's record begins, and after it ends.
    """
    last, early, listed = int(traded[-1]), traded[:0], traded[:0]
    sessions = None if given is None else given.sessions(last)
    if sessions:
        first, end = sessions.recorded
        if last + 1 < first:
            early = _inferred(traded, sessions, count)
            early = early[early < first]
        listed = sessions.days[(sessions.days >= first) & (sessions.days <= end)]
    elif given is not None:
        listed = np.unique(local_days(given.dates))
    days = np.concatenate((early, listed[listed > last]))[:count]
    is_recorded = np.isin(np.arange(count), np.arange(len(early), len(days)))
    if len(days) < count:
        # An exchange's record shows its holidays better than a few months of data do.
        is_joined = sessions is not None and (listed >= traded[0]).any()
        before = listed[(listed < traded[0]) & is_joined]
        past = np.concatenate((before, traded, days))
        days = np.concatenate((days, _inferred(past, sessions, count - len(days))))
    return days, is_recorded


def _inferred(past: np.ndarray, sessions: Sessions | None, count: int) -> np.ndarray:
    """Return the next days of the trading week, less the holidays that recur or that are known."""
    week = trading_week(past)
    ahead = past[-1] + 1 + np.arange(10 * count // week.sum() + 30)
    ahead = ahead[week[weekdays(ahead)]]
    is_closed = likely_holidays(past, ahead)
    if sessions is not None:  # Its rules outlast its lists of dates.
        is_covered = (ahead >= sessions.days[0]) & (
            ahead <= max(sessions.days[-1], sessions.recorded[1])
        )
        is_closed |= is_covered & ~np.isin(ahead, sessions.days)
    return np.sort(ahead[np.argsort(is_closed, kind="stable")[:count]])
