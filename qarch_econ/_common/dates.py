"""The dates in an index, however it spells them."""

import datetime
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.cells import Cells, clean, shape_of
from qarch_econ._common.date_text import SEASONAL_ZONES, is_date, read_stamps
from qarch_econ._common.messages import option
from qarch_econ.exceptions import DataError

DAY, DAY_SECONDS = pd.Timedelta(days=1), 86_400
# Under this share of bars on weekends, a market trades on weekdays only.
STRAY_WEEKENDS = 0.02
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# Whole numbers are dates only if every one is, within these years.
_YEARS = (1700, 2200)
# With the seasonal ones, these have the midnights of the world's markets.
_ZONES = (
    *("UTC", *SEASONAL_ZONES, "Asia/Tokyo", "Asia/Shanghai", "Asia/Bangkok", "Asia/Kolkata"),
    *("Asia/Karachi", "Asia/Dubai", "Asia/Riyadh", "Asia/Jerusalem", "Africa/Johannesburg"),
    *("Europe/Moscow", "Europe/Istanbul", "America/Sao_Paulo", "America/Mexico_City"),
    *("Africa/Lagos", "Asia/Dhaka", "Australia/Brisbane", "America/Bogota"),
)
_PACKED = {"%Y%m%d": 10**4, "%Y%m": 100}


def label(value: object) -> str:
    """Spell an index label for a message."""
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    return str(value)


def index_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """Return the date of each label, or None if the labels are not dates.

    Dates may be periods, text, numbers such as 20181231, or levels of a MultiIndex.
    """
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.RangeIndex) or len(index) == 0:
        return None
    if isinstance(index, pd.MultiIndex):
        return _level_dates(index)
    if isinstance(index, pd.CategoricalIndex):
        return index_dates(pd.Index(np.asarray(index)))
    if index.dtype.kind in "iu":
        return _parsed(index.astype(str), spelling) if (spelling := packing(index)) else None
    if isinstance(index[0], datetime.date):
        return _parsed(index, None)
    return _text_dates(index) if isinstance(index[0], str) else None


def dates_in(index: pd.Index) -> pd.DatetimeIndex:
    """Return the dates of an index for a model with a calendar; raise if it has other labels."""
    if (dates := index_dates(index)) is None:
        raise DataError(
            "Some labels of the returns are not dates, and the calendar needs them all."
        )
    return dates


def packing(index: pd.Index) -> str | None:
    """Return the format in which whole numbers spell dates, if they all do."""
    if index.hasnans:
        return None
    for spelling, year in _PACKED.items():
        if _YEARS[0] * year <= index.min() and index.max() < _YEARS[1] * year:
            return spelling if _parsed(index.astype(str), spelling) is not None else None
    return None


def _parsed(labels: pd.Index | pd.DataFrame, spelling: str | None) -> pd.DatetimeIndex | None:
    # Offsets that change with the seasons can be read only into UTC.
    for utc in (False, True):
        with suppress(ValueError, TypeError, OverflowError):
            return pd.DatetimeIndex(pd.to_datetime(labels, format=spelling, utc=utc))
    return None


def _text_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    if index[0].isdigit():
        numbers = pd.to_numeric(index, errors="coerce")
        return index_dates(numbers) if numbers.dtype.kind in "iu" else None
    with suppress(DataError):
        if is_date(shape_of(clean(index[0]))):
            return read_stamps(Cells(pd.Series(index))).as_index().rename(index.name)
    return None


def _level_dates(index: pd.MultiIndex) -> pd.DatetimeIndex | None:
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    dated = [dates for level in levels if (dates := index_dates(level)) is not None]
    if dated:
        return max(dated, key=pd.Index.nunique)
    numbers = [level for level in levels if level.dtype.kind in "iu"]
    if len(numbers) not in (2, 3) or not _YEARS[0] <= numbers[0].min() <= _YEARS[1]:
        return None
    parts = {"day": 1} | dict(zip(("year", "month", "day"), numbers, strict=False))
    return _parsed(pd.DataFrame(parts), None)


def plot_axis(index: pd.Index) -> pd.Index:
    """Return what to plot a series against: its dates, its numbers, or else its positions."""
    if (dates := index_dates(index)) is not None:
        return dates
    return index if index.dtype.kind in "iufm" else pd.RangeIndex(len(index))


def as_moment(value: object) -> pd.Timestamp:
    """Return a date in any form as a Timestamp. A period gives its start."""
    return value.start_time if isinstance(value, pd.Period) else pd.Timestamp(value)


def first_from(value: object, dates: pd.DatetimeIndex) -> int:
    """Return the first position on or after a date, or else the number of dates.

    A date without a zone is read in that of ``dates``.
    """
    moment, dates = _on_one_clock(as_moment(value), dates)
    return int(np.argmax(np.append(dates >= moment, True)))


def date_position(value: object, dates: pd.DatetimeIndex) -> int | None:
    """Return `first_from`, or None if the date is outside the dates."""
    moment, dates = _on_one_clock(as_moment(value), dates)
    is_inside = len(dates) and dates[0].normalize() <= moment <= dates[-1]
    return first_from(moment, dates) if is_inside else None


def zone_of(values: object) -> Any:
    """Return the time zone of a Series' or a frame's index, if it has one."""
    return getattr(getattr(values, "index", None), "tz", None)


def _on_one_clock(first: Any, second: Any) -> tuple[Any, Any]:
    if first.tz is None or second.tz is None:
        return first.tz_localize(None), second.tz_localize(None)
    return first, second


def comparable(index: pd.Index, wanted: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Convert two indexes for matching: to months, to local days, or else to instants."""
    first, second = index_dates(index), index_dates(wanted)
    if first is None or second is None:
        return index, wanted
    # Daily data are stamped at midnight or at the close, with a zone or without.
    days = [on_trading_days(each).tz_localize(None).normalize() for each in (first, second)]
    if not (days[0].is_unique and days[1].is_unique):
        return first, second
    if all(28 * DAY <= usual_step(each) <= 31 * DAY for each in days):
        months = days[0].to_period("M"), days[1].to_period("M")
        if months[0].is_unique and months[1].is_unique:
            return months
    return days[0], days[1]


def on_one_calendar(
    times: pd.DatetimeIndex, dates: pd.DatetimeIndex
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """Drop both zones: give local days if ``dates`` are daily, or else times in their zone."""
    if usual_step(dates) >= DAY and times.tz_localize(None).normalize().is_unique:
        return times.tz_localize(None).normalize(), dates.tz_localize(None).normalize()
    times = times if times.tz is None or dates.tz is None else times.tz_convert(dates.tz)
    return times.tz_localize(None), dates.tz_localize(None)


def stamped_like(times: pd.DatetimeIndex, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the same days or times in the zone and the unit of other ``dates``."""
    if times.tz != dates.tz:
        local = on_one_calendar(times, dates)[0]
        times = local.tz_localize(dates.tz, np.ones(len(times), dtype=bool), "shift_forward")
    return times.as_unit(dates.unit)


def on_trading_days(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the stamps of daily bars in a zone in which they fall on their own trading days.

    pandas joins the bars of several zones in UTC, where a midnight in Paris is on the day before.
    A close may be stamped at any hour, so only the weekdays or the summer times can show that.
    """
    if len(dates) < 10 or dates.is_normalized or frequency(dates) == "intraday":
        return dates
    if (weekend := weekend_share(dates)) < STRAY_WEEKENDS or usual_step(dates) > 2 * DAY:
        return dates
    recent = dates[-500:]
    is_seasonal = len(np.unique(local_seconds(recent) % DAY_SECONDS)) > 1
    if dates.tz is None and is_seasonal:  # Summer times show UTC even where its mark was dropped.
        local = on_trading_days(dates.tz_localize("UTC"))
        return local.tz_localize(None) if local[-500:].is_normalized else dates
    for zone in _ZONES if dates.tz is not None else ():
        if recent.tz_convert(zone).is_normalized:
            local = dates.tz_convert(zone)
            if is_seasonal or zone == "UTC" or weekend_share(local) < weekend - 0.05:
                return local
    if dates.tz is not None and weekend_share(utc := dates.tz_convert("UTC")) < STRAY_WEEKENDS:
        return utc  # New York's close on a Friday is on a Saturday in Tokyo.
    is_late = np.median(dates.hour) >= (11 if str(dates.tz) in ("None", "UTC") else 18)
    if is_late and 4 not in dates.day_of_week:
        raise DataError(
            "Its daily bars run from Sunday to Thursday and are stamped late in the day, so each "
            "may belong to the next day of another time zone. Give plain dates, or keep the "
            "stamps' offsets and name the market's zone, with tz_convert or as in "
            f'{option("timezone")}="Asia/Tokyo".'
        )
    return dates


def weekend_share(dates: pd.DatetimeIndex) -> float:
    """Return the share of the dates that are Saturdays or Sundays."""
    return float(np.mean(dates.day_of_week > 4))


def usual_step(dates: pd.DatetimeIndex) -> pd.Timedelta:
    """Return the median step between dates on the local clock; of one date, a day."""
    if len(dates) < 2:
        return DAY
    # pandas' own arithmetic would take a tenth of a short fit.
    local = dates if dates.tz is None else dates.tz_localize(None)
    steps = np.sort(np.diff(local.asi8))
    return pd.Timedelta(int(steps[len(steps) // 2] + steps[~(len(steps) // 2)]) // 2, dates.unit)


def local_seconds(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return the seconds since 1970 on the local clock."""
    local = dates if dates.tz is None else dates.tz_localize(None)
    return local.asi8 // _TICKS[local.unit]


def local_days(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return the days since 1970 on the local clock."""
    return local_seconds(dates) // DAY_SECONDS


def weekdays(days: np.ndarray) -> np.ndarray:
    """Return each day's place in the week, from Monday."""
    return (days + 3) % 7


def frequency(dates: pd.DatetimeIndex | None) -> str | None:
    """Return "daily" or "intraday"; None for other steps, and for dates that repeat."""
    if dates is None or len(dates) < 2:
        return None
    seconds = local_seconds(dates)
    steps = np.diff(seconds // DAY_SECONDS)
    # An asset that trades on most days is daily, whatever the hours of its closes.
    if steps.min() > 0:
        return "daily" if np.count_nonzero(steps == 1) > 0.4 * len(steps) else None
    is_intraday = 2 * np.count_nonzero(steps == 0) >= len(steps) - 1
    return "intraday" if is_intraday and np.median(np.diff(seconds)) >= 1 else None


def periods_per_year(dates: pd.DatetimeIndex) -> int | None:
    """Return the days or longer steps in a year, where the latest dates make that plain."""
    recent = dates[-500:]
    if (step := usual_step(recent) / DAY) != 1:
        return next((n for n in (52, 26, 12, 4, 2, 1) if abs(step * n / 365 - 1) < 0.05), None)
    counts = np.bincount(recent.day_of_week, minlength=7)
    return {7: 365, 6: 312}.get(int((counts > counts.max() / 2).sum()), 252)


def yearly_steps(index: pd.Index) -> float:
    """Return the observations in a year, however they are spaced; without dates, 252."""
    if (dates := index_dates(index)) is None or len(dates) < 2 or dates[0] == dates[-1]:
        return 252
    recent, per_day = dates[-100_000:], 1
    days, counts = np.unique(local_days(recent), return_counts=True)
    if 2 * len(days) <= len(recent) + 1:
        per_day = int(np.median((counts[1:-1] if len(days) > 2 else counts)[-60:]))
        days = days[3 * counts > per_day]  # A Sunday evening's few bars do not make a sixth day.
    usual = periods_per_year(pd.DatetimeIndex(days.astype("M8[D]")))
    return per_day * (usual or 365.25 * (len(days) - 1) / float(days[-1] - days[0]))


def is_weekdaily(dates: pd.DatetimeIndex) -> bool:
    """Tell whether the dates are daily, and leave out weekends."""
    return bool(usual_step(dates) == DAY and (dates.day_of_week < 5).all())
