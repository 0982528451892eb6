# ruff: noqa: RUF001
"""Reading written dates and times, for files, frames and indexes alike.

A column is read under one order of day, month and year. Where two orders fit, that is an error.
"""

import datetime as dt
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.cells import Cells, fold
from qarch_econ._common.messages import assigned, option
from qarch_econ.exceptions import DataError

# A language a line: stems that every inflected form begins with. A slash parts other spellings.
_STEMS = """
january february march april may june july august september october november december
januar/jänner februar/feber märz/mrz april mai juni juli august september oktober november dezember
janvier février mars avril mai juin juillet août septembre octobre novembre décembre
enero febrero marzo abril mayo junio julio agosto septiembre/set octubre noviembre diciembre
janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro
gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
januari februari maart/mrt april mei juni juli augustus september oktober november december
januar februar mars/marts april maj/mai juni juli august september oktober november december/des
gener febrer març abril maig juny juliol agost/ag setembre octubre novembre desembre
tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu
stycz lut marz/marca kwie maj czerw lip sierp wrze paźdz listopad grud
led únor břez dub květ červen/června/čvn červenc/červenec/čvc srp září říj listopad/lis prosin
január február marec/marca/marc apríl máj jún júl august/avg septemb októb novemb decemb
január február március április május június július augusztus szept október november december
ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie/nov decemb
siječ velj ožuj trav svib lip srp kolovoz ruj listopad studen prosin
ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık
янв фев март апр май/мая июн июл авг сен окт ноя дек
січ лют бер квіт трав черв лип серп вер жовт лист груд
яну фев март апр май юни юли авг сеп окт ное дек
ιαν φεβ μαρ απρ μαι ιουν ιουλ αυγ σεπ οκτ νοε δεκ
januari februari maret/mac april mei jun jul agu/ogo/agt september oktober november des/dis
"""
_LANGUAGES = tuple(
    tuple(tuple(map(fold, month.split("/"))) for month in line.split())
    for line in _STEMS.strip().splitlines()
)
# Words that join or follow the parts of a date: "3rd of May", "3 de mayo de 2021".
_FILLERS = frozenset(fold("st nd rd th of at the de del d er den le r г года р feira").split())


@lru_cache(maxsize=4096)
def _month_among(words: tuple[str, ...], language: int) -> int:
    """Return the month that one of some folded words names or abbreviates, or else 0."""
    # A weekday mostly comes first, which matters in Spanish: "mar" is both Tuesday and March.
    for word in reversed(words):
        fits = [
            (len(stem) * word.startswith(stem), month)
            for month, stems in enumerate(_LANGUAGES[language], start=1)
            for stem in stems
            if (word.startswith(stem) and len(word) < len(stem) + 8)
            or (len(word) > 2 and stem.startswith(word))
        ]
        if fits and (max(fits)[0] or len({month for _, month in fits}) == 1):
            return max(fits)[1]
    return 0


CLOCK = re.compile(
    r"(?P<half_first>[AP]M )?(?P<hour>\d{1,2})(?::(?P<minute>\d\d)|(?= ?[AP]M))"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?"
    r" ?(?P<half>[AaPp]\.? ?[Mm]\.?)? ?(?P<zone>[A-Z]{1,5}|Uhr)?"
    r" ?(?:(?P<sign>[-+])(?P<ahead>\d\d??):?(?P<minutes_ahead>\d\d)?)?"
    r"(?: ?[(\[][^)\]]*[)\]]| [A-Z]\w+/\w+)?"
)
_STAMPS = (
    re.compile(r"(?P<day>\d{4}-\d\d-\d\d) ?(?:Z|UTC|[-+]\d\d:?\d\d)"),
    re.compile(r"(?P<day>\d{8})[T ]?(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?(?P<zone>Z)?"),
    re.compile(rf"(?P<day>.*?\S)(?:T|,? +|_){CLOCK.pattern}(?: (?P<year>\d{{4}}))?"),
)
NUMERIC_DAY = re.compile(
    r"(\d{4}|\d\d?) ?[-/. ] ?\d\d? ?[-/. ] ?(\d{4}|\d\d?)\.?|\d{4}[-/]\d\d?|\d\d?[-/]\d{4}|"
    r"\d{3}[-/.年]\d\d?[-/.月]\d\d?日?"  # in Taiwan's years
)
_PERIOD = re.compile(r"\d{4}[- :]?[QM]\d\d?|Q\d[- /]\d{4}")
_TAIWAN = 1911  # Its year 112 is 2023.
# Where offsets change with the seasons, one of these usually has the same clock.
SEASONAL_ZONES = (
    *("America/New_York", "America/Chicago", "America/Los_Angeles", "Europe/London"),
    *("Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland"),
)
_NEAR: ContextVar[np.datetime64 | None] = ContextVar("near", default=None)
_NOWHERE = range(0)
_Reading = tuple[str, np.ndarray]  # an order such as "dmy", and the days under it


class Stamps(NamedTuple):
    """Times on the local clock, and their UTC offsets in seconds or NaN."""

    local: np.ndarray
    offsets: np.ndarray

    def as_index(self, zone: str | None = None) -> pd.DatetimeIndex:
        """Return the instants in ``zone``, or else on the clock on which they were written."""
        if np.isnan(self.offsets).any():
            return pd.DatetimeIndex(self.local, copy=False)
        utc = pd.DatetimeIndex(self.local - self.offsets.astype("m8[s]"), tz="UTC")
        fixed = dt.timezone(dt.timedelta(seconds=float(self.offsets[0])))
        if zone is not None or (self.offsets == self.offsets[0]).all():
            return utc.tz_convert(zone or fixed)
        for name in SEASONAL_ZONES:
            if (utc.tz_convert(name).tz_localize(None) == self.local).all():
                return utc.tz_convert(name)
        local = pd.DatetimeIndex(self.local)
        return local if local.is_normalized else utc


def dates_near(known: pd.Index | None) -> AbstractContextManager[object]:
    """Within the block, settle day against month by which falls nearest the ``known`` dates."""
    last = np.datetime64(known[-1].date()) if isinstance(known, pd.DatetimeIndex) else None
    return assigned(_NEAR, last)


def is_ordered(values: np.ndarray) -> bool:
    """Say whether ``values`` never fall, or never rise."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


@lru_cache(maxsize=4096)
def _parts(shape: str) -> tuple[str, list[range], tuple[str, ...], re.Match[str] | None]:
    """Return a shape's day, the places of that day's numbers, its words, and its time of day."""
    stamp = next(filter(None, (pattern.fullmatch(shape) for pattern in _STAMPS)), None)
    day = stamp["day"] if stamp else shape
    bare = re.sub(r".曜日|星期.|.요일|[年月日년월일]|\(.\)", lambda mark: " " * len(mark[0]), day)
    numbers = [range(*run.span()) for run in re.finditer("9+", bare)]
    if stamp and stamp.groupdict().get("year"):  # as in "Jan 4 16:00:00 EST 2021"
        numbers.append(range(*stamp.span("year")))
    words = tuple(word for word in fold(bare.replace("9", " ")).split() if word not in _FILLERS)
    return day, numbers, () if _PERIOD.fullmatch(day) else words, stamp


def is_date(shape: str) -> bool:
    """Say whether cells of this shape spell a day or a month, perhaps with a time."""
    day, numbers, words, stamp = _parts(shape)
    if NUMERIC_DAY.fullmatch(day) or _PERIOD.fullmatch(day):
        return True
    if day == "9" * 8:
        return stamp is not None and not shape.isdecimal()
    if not 1 <= len(numbers) <= 3 or any(len(n) not in (1, 2, 4) for n in numbers):
        return False
    if not words:
        return len(numbers) > 1 and bool(re.search("[年년]", day) or NUMERIC_DAY.match(day[:-2]))
    if len(numbers) == 3:  # The one word is a weekday.
        return len(words) == 1 and bool(re.search(r"(?<!\w)9+[-/.] ?99?[-/.] ?9+(?!\w)", day))
    is_named = any(_month_among(words, language) for language in range(len(_LANGUAGES)))
    return is_named and len(words) <= len(numbers) and not re.search(r"9[.,]9", day)


def _places(shape: str, order: str, named: int) -> tuple[range, range, range]:
    """Return the places of a shape's year, month and day, or none if it has no such reading."""
    day, numbers, words, _ = _parts(shape)
    if words and not is_date(shape):
        return _NOWHERE, _NOWHERE, _NOWHERE
    if len(numbers) == 1 and len(digits := numbers[0]) in (6, 8) and not words:
        cuts = (-4, -2) if order == "ymd" else (2, 4)
        numbers = [digits[: cuts[0]], digits[cuts[0] : cuts[1]], digits[cuts[1] :]]
    count = len(numbers) + bool(named)
    if count not in (2, 3) or (words and count == 2 and not named) or max(map(len, numbers)) > 4:
        return _NOWHERE, _NOWHERE, _NOWHERE
    if count == 2:
        year, month, *_ = [*sorted(numbers, key=len, reverse=True), _NOWHERE]
        return year if named or len(year) == 4 else _NOWHERE, month, _NOWHERE
    if len(numbers[0]) in (3, 4):
        order = "ymd"
    elif named and (len(numbers[1]) == 4 or not day[0].isdigit()):
        order = "dmy"
    at = dict(zip(order.replace("m", "") if named else order, numbers, strict=True))
    return at["y"], at.get("m", _NOWHERE), at["d"]


def _calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Return the days with these numbers, or NaT where there is no such day."""
    starts = np.arange("1678-01", "2262-02", dtype="M8[M]").astype("M8[D]").view(np.int64)
    valid = (year >= 1678) & (year <= 2261) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, 12 * (year - 1678) + month - 1, 0)
    days = starts[months] + (day - 1)
    days[~valid | (day > np.diff(starts).astype(np.int8)[months])] = np.iinfo(np.int64).min
    return days.view("M8[D]")


def _days(cells: Cells, order: str, language: int) -> np.ndarray:
    """Return the days under one reading, with NaT where it gives no day."""
    parts = {shape: _parts(shape) for shape in cells.shapes}
    named = {s: _month_among(part[2], language) * (len(part[1]) < 3) for s, part in parts.items()}
    at = {shape: _places(shape, order, named[shape]) for shape in parts}
    year, month = cells.digits(lambda s: at[s][0]), cells.digits(lambda s: at[s][1])
    day = cells.digits(lambda s: at[s][2]) + cells.each(lambda s: not at[s][2])
    if any(named.values()):
        month += cells.each(named.__getitem__, np.int32)
    if any(_PERIOD.fullmatch(shape) and "Q" in shape for shape in parts):
        month = 3 * month - 2
    widths, latest = {len(places[0]) for places in at.values()}, dt.date.today().year + 1
    if order == "ymd" and 3 in widths:
        year = np.where(year + _TAIWAN <= latest, year + _TAIWAN, 0)
    elif 2 in widths:
        is_short = cells.each(lambda s: len(at[s][0]) == 2)
        year = np.where(is_short, latest - (latest - year) % 100, year)
    # A column in order may run across a century.
    if widths == {2} and len(leaps := np.flatnonzero(np.abs(np.diff(year)) > 95)) == 1:
        is_before = np.arange(len(year)) <= leaps[0]
        earlier = year - 100 * (is_before == (year[leaps[0]] > year[leaps[0] + 1]))
        year = earlier if is_ordered(_calendar(earlier, month, day)) else year
    return _calendar(year, month, day)


def _languages(cells: Cells) -> list[int]:
    """Return English if it knows every month, or else each language that knows most of them."""
    phrases = list({words for _, numbers, words, _ in map(_parts, cells.shapes) if words})
    months = {tuple(_month_among(p, i) for p in phrases): i for i in range(len(_LANGUAGES))}
    fewest = min(named.count(0) for named in months)
    best = [language for named, language in months.items() if named.count(0) == fewest]
    return [0] if all(_month_among(words, 0) for words in phrases) else best


def _steps(days: np.ndarray) -> np.ndarray:
    """Return the steps between the distinct days, as they first come."""
    return np.diff(pd.unique(days.view(np.int64)))


def _likeliest(readings: list[_Reading], in_order: bool) -> list[_Reading]:
    """Keep the orders of day, month and year under which the dates are sorted and evenly spaced."""
    likely = [(one, steps) for one in readings if len(steps := _steps(one[1]))]
    likely = [pair for pair in likely if in_order and np.ptp(np.sign(pair[1])) == 0] or likely
    brisk = {one[0] == "ymd" for one, steps in likely if np.median(np.abs(steps)) < 360}
    likely = [pair for pair in likely if (pair[0][0] == "ymd") in brisk] or likely
    # Read wrongly, the firsts of the months are twelve days of each January.
    longest = [np.abs(steps).max() * (len(steps) >= 12) for _, steps in likely]
    kept = [pair[0] for pair, gap in zip(likely, longest, strict=True) if gap <= 3 * min(longest)]
    return kept or readings


def _read_days(cells: Cells, dayfirst: bool | None, is_series: bool) -> np.ndarray:
    orders = {None: ("dmy", "mdy", "ymd"), True: ("dmy",), False: ("mdy",)}[dayfirst]
    numbers = [_parts(shape)[1] for shape in cells.shapes]
    firsts = {len(runs[0]) if runs else 0 for runs in numbers}
    if firsts == {4} or 3 in firsts:
        orders = ("ymd",)
    elif dayfirst is not None and firsts == {8}:
        orders = (*orders, "ymd")
    readings = [(order, _days(cells, order, i)) for i in _languages(cells) for order in orders]
    cells.refuse(
        min((np.isnat(days) for _, days in readings), key=np.sum),
        "is not a date in the format of the rest of its column. Correct it, or set "
        f"{option('dayfirst=')} or {option('date_format=')} to match.",
    )
    readings = [reading for reading in readings if not np.isnat(reading[1]).any()]
    if len(readings) > 1:
        readings = _likeliest(readings, is_series)
    if all(re.match(r"99?\. ?99?\. ?9", shape) for shape in cells.shapes):
        # No country writes the month first with points.
        readings = [reading for reading in readings if reading[0] != "mdy"] or readings
    if is_series and len(readings) > 1 and (last := _NEAR.get()) is not None:
        gaps = [np.abs(days - last).min().astype(int) for _, days in readings]
        is_near = [gap <= min(*gaps, 4) for gap in gaps]  # A long weekend may lie between.
        readings = list(compress(readings, is_near)) or readings
    (order, days), *others = readings
    for other_order, other in others:
        cure = f"Set {option('dayfirst=True')} if the day comes first, or "
        cure += f"{option('dayfirst=False')} if the month does"
        if "ymd" in (order, other_order):
            cure += f', or a {option("date_format=")} such as "%y/%m/%d"'
        i = int(np.argmax(other != days))
        fault = f"could be {days[i]} or {other[i]}, and no other date tells day from month."
        cells.refuse(other != days, f"{fault} {cure}.")
    if all(len(runs) == 1 and len(runs[0]) <= 2 for runs in numbers):
        cells.refuse(np.abs(_steps(days))[:1] > 100, "has no year. Export the dates in full.")
    if is_series:
        check_not_swapped(days, cells.cite)
    return days


def check_not_swapped(days: np.ndarray, cite: Callable[[int], str]) -> None:
    """Refuse a series in which day and month were swapped wherever they could be."""
    if is_ordered(days):
        return
    codes, distinct = pd.factorize(pd.DatetimeIndex(days))
    year, month, day = (np.asarray(getattr(distinct, part)) for part in ("year", "month", "day"))
    corrected = np.where(day <= 12, _calendar(year, day, month), _calendar(year, month, day))
    if len(distinct) >= 6 and is_ordered(corrected) and not is_ordered(distinct.asi8):
        i = int(np.argmax(corrected[codes] != days))
        raise DataError(
            f"{cite(i)} is in order only as {corrected[codes[i]]}. Day and month seem swapped "
            "wherever both are 12 or less, as when a spreadsheet or pandas reads a file from "
            "another country. Export it again, or use the original file."
        )


def read_clocks(cells: Cells) -> Stamps:
    """Return the time since midnight of each time of day, or of each date; 0 if it has none."""
    clocks = {shape: CLOCK.fullmatch(shape) or _parts(shape)[3] for shape in cells.shapes}
    words = {shape: clock.groupdict("") if clock else {} for shape, clock in clocks.items()}

    def number(group: str) -> np.ndarray:
        spans = {s: range(*c.span(group)) for s, c in clocks.items() if c and words[s].get(group)}
        return cells.digits(lambda s: spans.get(s, _NOWHERE)) if spans else np.zeros(1, np.int32)

    def half(shape: str) -> str:
        return (words[shape].get("half") or words[shape].get("half_first", ""))[:1].upper()

    hour, minute, second, halved = *map(number, ("hour", "minute", "second")), cells.each(half)
    ahead = 3600 * number("ahead") + 60 * number("minutes_ahead")
    wrong = (hour > 24) | (halved & (hour > 12)) | (minute > 59) | (second > 60) | (ahead >= 86400)
    cells.refuse(wrong, "has no valid time of day. Correct it.")
    if halved.any():
        hour = np.where(halved, hour % 12 + 12 * cells.each(lambda s: half(s) == "P"), hour)
    ticks = np.multiply(3600 * hour + 60 * minute + second, 10**6, dtype=np.int64)
    if (fraction := number("fraction")).any():
        ticks += fraction * cells.each(lambda s: 10 ** (6 - len(words[s].get("fraction", ""))), int)
    signs = {"+": 1, "-": -1, "Z": 0, "UTC": 0, "GMT": 0}
    keys = {shape: groups.get("sign") or groups.get("zone", "") for shape, groups in words.items()}
    offsets = cells.each(lambda shape: signs.get(keys[shape], np.nan), np.float32)
    return Stamps(np.broadcast_to(ticks.view("m8[us]"), len(cells)), offsets * ahead)


def read_stamps(cells: Cells, dayfirst: bool | None = None, is_series: bool = True) -> Stamps:
    """Return the one reading that fits all the cells, or raise a `DataError` that says why not.

    The order of a series tells day from month. That of a short list of dates does not.
    """
    if not len(cells):
        raise DataError("It has no dates.")
    days, clocks = _read_days(cells, dayfirst, is_series), read_clocks(cells)
    return Stamps(days + clocks.local, clocks.offsets)
