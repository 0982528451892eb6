"""Each trading day's realized variance, from intraday prices. Times are seconds since 1970."""

import numpy as np
import pandas as pd

from qarch_econ._calendar.clocks import on_clock
from qarch_econ._calendar.days import MONDAY, SATURDAY, next_days
from qarch_econ._common.arguments import Data, Dates
from qarch_econ._common.date_text import SEASONAL_ZONES
from qarch_econ._common.dates import DAY_SECONDS, index_dates, local_days, usual_step, weekdays
from qarch_econ._inputs.price_checks import doubt_about_returns, refuse
from qarch_econ._inputs.supplied import supplied
from qarch_econ._inputs.timetable import Sessions, TradingDays, standard_sessions
from qarch_econ.exceptions import DataError, ParameterError

_SAMPLING, _HALF_HOUR, _HOUR = 300, 1800, 3600
# A night is longer than any lunch break. Regular hours are longest in Europe, with its auctions.
_NIGHT, _LONGEST_SESSION = 3 * _HOUR, 8.75 * _HOUR
_NEW_YORK = "America/New_York"


def realized_variance(
    bars: Data, *, trading_days: Dates = None, close: str | None = None, accept_jumps: bool = False
) -> pd.Series:
    """Return each trading day's realized variance, with the night before it, for ``measure=``.

    With ``p[0]`` the previous day's close, ``p[1]`` the open, and then a price for each bar up to
    the day's close, or for every five minutes if the bars are shorter::

        m = sum((100 * log(p[i] / p[i - 1]))**2)

    Parameters
    ----------
    bars : pandas.DataFrame, polars.DataFrame or pandas.Series
        Bars of an hour or less, or their closes, oldest first.
    trading_days : str, calendar or dates, optional
        An exchange, such as "XNYS", whose hours then select the bars; or the days that it traded.
    close : str, optional
        The time of the daily close on the stamps' own clock, such as "16:00". Later bars count
        for the next day. By default it is the time at which the bars stop for the night or the
        weekend, and midnight in UTC if they never do.
    accept_jumps : bool
        Accept moves that look like unadjusted splits or bad ticks.

    Returns
    -------
    pandas.Series
        In squared percent, by date. It is NaN where the bars lack the day's close or the previous
        one: on the first day, on an unfinished day, and in and just after a hole in the data.

    Raises
    ------
    DataError
        If the bars are not intraday, have a split or a bad tick, or do not show when a day ends.
    """
    prices = supplied(bars, "prices", accept_jumps).bars
    stamps = None if prices is None else index_dates(prices.index)
    if prices is None or stamps is None or usual_step(stamps).total_seconds() > _HOUR:
        raise DataError(
            "bars must be one asset's prices, with dates and times at most an hour apart. For "
            "daily bars, use true_range."
        )
    step = max(int(usual_step(stamps).total_seconds()), 1)
    is_given = trading_days is not None and trading_days is not False
    given = TradingDays.of(trading_days, stamps) if is_given else None
    sessions = given.sessions(int(local_days(stamps)[0])) if given else None
    if sessions and close is None:
        starts = _exchange_starts(stamps, step, sessions)
        days, opens, closes = sessions.days, sessions.opens, sessions.closes
    else:
        starts, closing = _day_end(stamps, step, close)
        listed = sessions.days if sessions else local_days(given.dates) if given else None
        days, closes = _days(starts, closing, listed)
        opens = np.append(closes[0] - DAY_SECONDS, closes[:-1])
    # A bar that runs through the close is left to the night, unless trading stops with it.
    gaps = np.diff(starts, append=starts[-1] + DAY_SECONDS)
    rows = closes.searchsorted(starts + np.where(gaps <= step, gaps, 1))
    if not (is_open := starts + step > np.append(opens, np.inf)[rows]).any():
        raise DataError("No bar lies in a trading day. Check trading_days against the stamps.")
    has_close = _has_close(starts[is_open] + step, rows[is_open], days, closes)
    has_close &= closes <= starts[-1] + step
    moves, rows = _moves(prices.set_axis(stamps)[is_open], starts[is_open], rows[is_open], step)
    if not accept_jumps:  # The opens have not been checked yet.
        refuse(doubt_about_returns(moves, np.zeros(len(moves))), "It would distort its day")
    variances = np.bincount(rows, moves**2, len(days))
    variances[~(has_close & np.append(False, has_close[:-1]))] = np.nan
    index = pd.DatetimeIndex(days.astype("M8[D]"), name="date").as_unit(stamps.unit)
    return pd.Series(variances, index, name="realized_variance").iloc[np.unique(rows)]


def _moves(
    prices: pd.DataFrame, starts: np.ndarray, rows: np.ndarray, step: int
) -> tuple[pd.Series, np.ndarray]:
    """Return the sampled percent returns, and the row of each one's day."""
    is_first = np.append(True, np.diff(starts) > step + _NIGHT)
    is_last = np.append((np.diff(starts // _SAMPLING) != 0) | (np.diff(rows) != 0), True)
    pairs = prices[["open", "close"]].to_numpy()
    bar, field = np.nonzero(np.column_stack((is_first, is_last)) & ~np.isnan(pairs))
    return pd.Series(100 * np.diff(np.log(pairs[bar, field])), prices.index[bar[1:]]), rows[bar[1:]]


def _has_close(
    ends: np.ndarray, rows: np.ndarray, days: np.ndarray, closes: np.ndarray
) -> np.ndarray:
    """Tell the days with a bar in their last fifth. One beside a holiday may be a half day."""
    hours = pd.Series(ends).groupby(rows).agg(["min", "max"]).reindex(range(len(days)))
    holidays = np.busday_count(days[:-1].astype("M8[D]"), days[1:].astype("M8[D]")) > 1
    share = np.where(np.append(holidays, False) | np.append(False, holidays), 0.7, 0.2)
    return hours["max"].to_numpy() >= closes - share * (hours["max"] - hours["min"]).median()


def _stretches(times: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and the last time of each stretch of trading between nights or weekends."""
    is_night = np.diff(times) > step + _NIGHT
    return times[np.append(True, is_night)], times[np.append(is_night, True)]


def _starts(times: np.ndarray, step: int) -> np.ndarray:
    """Return the bars' starts. Stamps that run from 9:35 to 16:00, say, are at their ends."""
    first, last = (np.mean(edge % _HALF_HOUR == 0) for edge in _stretches(times, step))
    return times - step * (last > 0.5 > first)


def _exchange_starts(stamps: pd.DatetimeIndex, step: int, sessions: Sessions) -> np.ndarray:
    """Return the bars' starts in UTC. Stamps without a zone must fit the hours of the exchange."""

    def inside(times: np.ndarray, margin: int = step) -> float:
        opens = np.append(sessions.opens, np.inf)[sessions.closes.searchsorted(times)]
        return float(np.mean(times + margin > opens))

    times = on_clock(stamps, "UTC")
    if stamps.tz is None:
        local = stamps.tz_localize(sessions.zone, np.ones(len(stamps), bool), "shift_forward")
        if inside(times := max(on_clock(local, "UTC"), times, key=inside)) < 0.95:
            raise DataError(
                f"The stamps have no time zone, and do not keep to the hours of {sessions.name}. "
                "Give them the zone that they were written in, with bars.tz_localize."
            )
    stops_at_close = np.isin(_stretches(times, step)[1], sessions.closes).mean() > 0.5
    return times - step if stops_at_close and inside(times, 0) > 0.99 else _starts(times, step)


def _day_end(stamps: pd.DatetimeIndex, step: int, close: str | None) -> tuple[np.ndarray, int]:
    """Return the bars' starts on some clock, and the time of day on it at which a day ends."""
    if pd.isna(time := pd.to_datetime(f"{close or '00:00'}", format="%H:%M", errors="coerce")):
        raise ParameterError(f"close must be a time such as '16:00'; got {close!r}.")
    times, closing = on_clock(stamps, None), _HOUR * time.hour + 60 * time.minute
    first, last = _stretches(times, step)
    never_stops = len(last) - 1 < np.ptp(times) / (14 * DAY_SECONDS)
    if never_stops and np.mean(stamps.day_of_week == SATURDAY) > 0.05:
        if close or np.array_equal(times, on_clock(stamps, "UTC")):
            is_at_end = (times[[0, -1]] % DAY_SECONDS == [closing + step, closing]).all()
            return times - step * is_at_end, closing
    elif close:
        return _starts(times, step), closing
    elif len(last) > 1:
        clocks = [on_clock(stamps, zone) for zone in ("UTC", None, *SEASONAL_ZONES)]
        stops = [_stretches(clock, step)[1] % DAY_SECONDS for clock in clocks]
        best = np.argmax([np.bincount(each).max() for each in stops])
        stop, length = int(np.bincount(stops[best]).argmax()), np.median(last - first)
        is_late = (stop - stops[best]) % DAY_SECONDS > DAY_SECONDS / 2
        is_regular = length <= _LONGEST_SESSION and is_late.mean() < 0.05
        is_all_day = length > DAY_SECONDS and len(times) * step > 0.9 * np.sum(last - first)
        # Shares that trade all night stop later than currencies and futures, and after their close.
        hour = np.median(_stretches(on_clock(stamps, _NEW_YORK), step)[1] % DAY_SECONDS) / _HOUR
        if is_regular or (is_all_day and (stamps.tz is None or hour < 18.5)):
            is_at_close = step < _HALF_HOUR and stop % _HALF_HOUR == 0
            return _starts(clocks[best], step), stop if is_at_close else stop + step
    raise DataError(
        "The bars do not show when the day closes, as when they include trading after hours. Name "
        "the exchange, as in trading_days='XNYS', or the time on their clock, as in close='16:00'."
    )


def _days(starts: np.ndarray, closing: int, listed: np.ndarray | None) -> tuple[np.ndarray, ...]:
    """Return the trading days, with any that the bars may be missing, and their closes."""
    before, elapsed = np.divmod(starts - closing, DAY_SECONDS)
    # Only a day's later half counts, so the bars after Friday's close make no Saturday.
    days, counts = np.unique(before[elapsed >= elapsed.max() / 2] + 1, return_counts=True)
    days = days[2 * counts >= np.median(counts)]  # A Sunday evening is part of Monday.
    week = np.bincount(weekdays(days), minlength=7)
    if closing == 0 or week[SATURDAY] > 2 * week[MONDAY] + 1:  # It closes on the stamps' next day.
        days, closing = days - 1, closing + DAY_SECONDS
    if listed is None:  # Holidays are New York's if the bars keep them, or else those that recur.
        listed = standard_sessions("XNYS", int(days[0])).days
        if not np.isin(days, listed).all():
            gaps = np.flatnonzero(np.diff(days) > 1)
            listed = np.concatenate([days, *(next_days(days[: i + 1], None, 1)[0] for i in gaps)])
    return np.unique(listed), np.unique(listed) * DAY_SECONDS + closing
