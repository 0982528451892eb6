"""Which rows of newer data follow on from a fit's, and whether the rest agree with those."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Data, Labelled
from qarch_econ._common.dates import index_dates, is_weekdaily, label, usual_step, zone_of
from qarch_econ._common.messages import option, warn
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.kinds import Look, are_later_prices, look_of
from qarch_econ._inputs.price_checks import doubt_about_returns, refuse, stray_closes, widths_of
from qarch_econ._inputs.returns import as_series, doubt_about_last_dates, is_dated, observed_span
from qarch_econ._inputs.supplied import Supplied, as_prices, converted
from qarch_econ._inputs.timetable import TIMETABLE
from qarch_econ._inputs.units import doubt_about_units
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

# In standard deviations of the saved returns. Vendors round adjusted prices anew after a dividend.
_ROUNDING, _DISAGREEMENT = 1e-3, 1e-2
_OTHER_UNIT = 20
_CONTEXT = 250  # known returns beside which the new ones are judged
_REFIT = "If the new data are right, fit again."


def updated(inputs: Inputs, data: Supplied, accept_jumps: bool) -> Inputs:
    """Return ``inputs`` with the rows of ``data`` that they lack."""
    for name in sorted(data.given.keys() - {*inputs.others, *TIMETABLE}):
        raise ParameterError(f"{name} has no effect: the fit was made without it.")
    saved = inputs.returns.iloc[inputs.observed]
    if zone_of(saved) and zone_of(data.y):  # Midnights of the fit's zone may come in UTC.
        stamps = as_series(data.y, "data").dropna().index.tz_convert(saved.index.tz)
        data = converted(data, stamps.tz) if stamps.is_normalized else data
    if data.bars is None and _are_prices(as_series(data.y, "data").dropna(), saved):
        data = as_prices(data)
    given = {name: _later_values(name, inputs, data) for name in inputs.others}
    whole = as_series(data.y, "data")
    if whole.empty and data.bars is not None:
        raise DataError(f"One price gives no return. Begin on or before {label(saved.index[-1])}.")
    days = observed_span(whole, "data")
    new, rows = _new_returns(saved, whole.iloc[days], data)
    widths = None
    if data.bars is not None:
        widths = widths_of(data.bars.iloc[-len(new) - 1 :])
        for row, stray in stray_closes(data.bars, saved).items():
            if len(new) and row == len(data.bars) - 1:
                raise DataError(f"{stray} Nothing was appended. Correct that row, or drop it.")
            if row >= len(data.bars) - len(new):
                _refuse(stray, accept_jumps)
    _refuse(_doubt_about_later(saved, new, widths), accept_jumps)
    is_numbered = saved.index.dtype.kind in "iu" and not is_dated(saved.index)
    y = new.to_numpy() if is_numbered else new
    joined, later, others = inputs.joined_returns(y) if given else y, {}, {}
    for name, offered in given.items():
        saved_input = inputs.others[name]
        values = np.full((len(joined), *saved_input.given.shape[1:]), np.nan)
        if isinstance(offered, Labelled) and is_dated(offered.index) and is_dated(saved.index):
            offered = saved_input.conformed(offered, 0)
            values[:] = saved_input.aligned(name, offered, joined, slice(None)).given
        elif offered is not None:  # Its rows go with those of the new data.
            offered = saved_input.conformed(offered, len(whole))
            beside = Inputs.aligned(data.y, {name: offered}, days)
            table = beside.others[name].given.reset_index(drop=True)
            values[inputs.observed.start :] = table.reindex(rows)
        others[name] = saved_input.revised(values[: inputs.observed.stop])
        later[name] = values[inputs.observed.stop :]
    inputs = replace(inputs, others=others)
    dates = {name: data.given[name] for name in TIMETABLE if name in data.given}
    if not len(new):
        timetable = inputs.timetable.revised(dates, inputs.returns.index, inputs.observed.stop)
        return replace(inputs, timetable=timetable)
    longer = inputs.appended(y, later | dates)
    _refuse(doubt_about_units(longer, inputs.observed.stop), accept_jumps)
    return longer


def appended(inputs: Inputs, data: Supplied, accept_jumps: bool) -> Inputs:
    """Return ``inputs`` with later returns, which share no row with them."""
    if data.bars is not None:
        raise DataError("append takes returns. Pass bars or closes to update.")
    longer, known = inputs.appended(data.y, data.given), inputs.observed.stop
    saved, new = inputs.returns.iloc[inputs.observed], longer.returns.iloc[known:].dropna()
    if _look_like_prices(new, saved):
        _refuse("These look like prices, which go to update: append takes returns.", accept_jumps)
    _refuse(doubt_about_units(longer, known) or _doubt_about_later(saved, new), accept_jumps)
    return longer


def _plain(series: pd.Series) -> np.ndarray:
    """Return the labels as an array, with any that have a time zone in UTC."""
    return (series.index.tz_convert(None) if zone_of(series) else series.index).values


def _refuse(doubt: str | None, accept_jumps: bool) -> None:
    if not accept_jumps:
        refuse(doubt, "Nothing was appended")


def _doubt_about_later(
    saved: pd.Series, new: pd.Series, widths: np.ndarray | None = None
) -> str | None:
    """Describe the first new return that is suspect, or that undoes a suspect saved one."""
    recent = saved.iloc[-_CONTEXT:]
    widths = None if widths is None else np.append(np.zeros(len(recent)), widths)
    joined = pd.concat([recent, new])
    stray = doubt_about_last_dates(joined.index, len(new))
    return stray or doubt_about_returns(joined, widths, len(recent))


def _look_like_prices(fresh: pd.Series, saved: pd.Series) -> bool:
    """Tell whether new values look like prices, while the fit's look like returns."""
    if look_of(saved) not in (Look.RETURNS, Look.NOTHING):
        return False
    return look_of(fresh) is Look.PRICES or are_later_prices(fresh.to_numpy(), saved.to_numpy())


def _are_prices(fresh: pd.Series, saved: pd.Series) -> bool:
    """Tell whether a bare series is prices: by the rows that the fit shares, or else its look."""
    if fresh.empty or (fresh <= 0).mean() > 0.1:
        return False
    old, dates = _dates(saved.index), _dates(fresh.index)
    rows = np.arange(len(fresh))
    if old is not None and dates is not None:
        rows = old.get_indexer(in_zone(dates, old))
    known = np.append(saved.to_numpy(), np.nan)[np.minimum(rows, len(saved))]
    with np.errstate(all="ignore"):
        changes = 100 * np.diff(np.log(fresh.to_numpy()), prepend=np.nan)
    if old is None or dates is None:  # The first price has no return, so they are a row apart.
        changes = np.append(changes[1:], np.nan)
    for reading, are_prices in ((fresh.to_numpy(), False), (changes, True)):
        apart = np.abs(reading - known)
        if (apart >= 0).any() and np.nanmedian(apart) < _DISAGREEMENT * saved.std():
            return are_prices
    return _look_like_prices(fresh, saved)


def _new_returns(
    saved: pd.Series, fresh: pd.Series, data: Supplied
) -> tuple[pd.Series, np.ndarray]:
    """Return the new returns, and the row in ``fresh`` of each saved and new one, or -1."""
    old, dates = _dates(saved.index), _dates(fresh.index)
    if old is None and dates is None:
        return _after_prefix(saved, fresh), np.arange(len(fresh))
    if old is None or dates is None:
        raise DataError(
            f"The {'new data have' if old is None else option('fit') + ' has'} dates and the other "
            f"has none, so they cannot be joined. {_REFIT}"
        )
    dates = in_zone(dates, old)
    first_row = dates[0] if data.bars is None else in_zone(index_dates(data.bars.index), old)[0]
    new = _after_date(saved.set_axis(old), fresh.set_axis(dates), first_row, data.bars is not None)
    rows = dates.get_indexer(old.append(new.index))
    is_stamped = isinstance(saved.index, pd.DatetimeIndex)
    return new if is_stamped else fresh.iloc[len(fresh) - len(new) :], rows


def _later_values(name: str, inputs: Inputs, data: Supplied) -> Data | None:
    """Return the new data's values of an input that the fit has; None if they are declined."""
    if name in data.given or name in data.declined:
        return data.given.get(name)
    saved = inputs.others[name]
    # What prices bring continues only the same thing: a range is no realized variance.
    if name in data.unasked and saved.given.name == "true_range":
        if isinstance(values := data.unasked[name], DataError):
            raise values
        return values
    raise ParameterError(
        f"The fit has {name}, and the new data have none. Pass its new values as "
        f"{option(f'{name}=')}{option('or False', saved.alternatives)}."
    )


def _dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """Return the dates, if they tell the rows apart."""
    return dates if (dates := index_dates(index)) is not None and dates.is_unique else None


def _after_date(
    saved: pd.Series, fresh: pd.Series, first_row: pd.Timestamp, is_prices: bool
) -> pd.Series:
    last = saved.index[-1]
    if fresh.index[-1] < saved.index[0]:
        raise DataError("The new data end before the fit's begin; check the dates.")
    start, stop = (fresh.index < saved.index[0]).sum(), (fresh.index <= last).sum()
    shared, new = fresh.iloc[start:stop], fresh.iloc[stop:]
    if len(shared) or first_row < last:
        is_before = saved.index <= first_row if is_prices else saved.index < first_row
        covered = saved.iloc[is_before.sum() : (saved.index <= fresh.index[-1]).sum()]
        _check_dates(covered, shared)
        _check_values(covered, shared, saved.to_numpy().std(ddof=1))
    else:
        _check_joint(saved, new, first_row, "prices" if is_prices else "returns")
    _warn_of_holes(saved, new)
    return new


def in_zone(index: pd.DatetimeIndex, saved: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return some dates on the clock of the ``saved`` ones."""
    if (index.tz is None) == (saved.tz is None):
        return index if saved.tz is None else index.tz_convert(saved.tz)
    zoned = index.tz_localize(None).tz_localize(saved.tz, ambiguous="NaT", nonexistent="NaT")
    if zoned.hasnans:
        raise DataError(f"The new times need UTC offsets, as the fit's are in {saved.tz}.")
    return zoned


def _after_prefix(saved: pd.Series, fresh: pd.Series) -> pd.Series:
    if len(fresh) < len(saved):
        raise DataError(
            f"Without dates, the new data must begin with the fit's {len(saved):,} returns, and "
            f"they have only {len(fresh):,}. Pass the whole series."
        )
    _check_values(saved, fresh.iloc[: len(saved)], saved.std())
    return fresh.iloc[len(saved) :]


def _check_dates(saved: pd.Series, shared: pd.Series) -> None:
    is_same = np.array_equal(_plain(saved), _plain(shared))  # This is far quicker.
    if not is_same and len(odd := saved.index.symmetric_difference(shared.index)):
        owner = f"{option('fit')} has" if odd[0] in saved.index else "new data have"
        raise DataError(
            f"The new data disagree with the fit on which dates there are: only the {owner} "
            f"{label(odd[0])} ({len(odd):,} such in all). {_REFIT}"
        )


def _check_values(saved: pd.Series, shared: pd.Series, spread: float) -> None:
    apart = np.abs(saved.to_numpy() - shared.to_numpy()) / spread
    wrong = apart > _DISAGREEMENT
    if not (apart > _ROUNDING).any():
        return
    i = int(wrong.argmax() if wrong.any() else apart.argmax())
    example = f"at {label(saved.index[i])}: {shared.iloc[i]:.6g} against {saved.iloc[i]:.6g}"
    if wrong.any():
        raise DataError(
            f"The new data disagree with the fit in {wrong.sum():,} of the {len(wrong):,} "
            f"returns that they share, first {example}. They may be another series, column or "
            f"unit, or revised. {_REFIT}"
        )
    message = (
        f"The new data differ slightly from the fit's returns, which are kept; most {example}."
    )
    warn(message, DataWarning)


def _check_joint(saved: pd.Series, new: pd.Series, first_row: pd.Timestamp, kind: str) -> None:
    """Check data that share no return with the saved ones."""
    last = saved.index[-1]
    if kind == "prices":
        follows = first_row == last  # The first new return needs that day's price.
    else:
        recent = saved.index[-60:].tz_localize(None)
        step = pd.offsets.BDay() if is_weekdaily(recent) else 1.15 * usual_step(recent)
        follows = first_row.tz_localize(None) <= recent[-1] + step
    if not follows:
        raise DataError(
            f"There is a gap: the fit ends on {label(last)} and the new {kind} start on "
            f"{label(first_row)}. Pass data that begin on or before {label(last)}."
        )
    ratio = float(np.sqrt(np.mean(new**2) / np.mean(saved.iloc[-250:] ** 2)))
    if ratio > _OTHER_UNIT or (len(new) >= 3 and ratio < 1 / _OTHER_UNIT):
        raise DataError(
            f"The new returns are {ratio:.3g} times the size of the fit's, so their unit may "
            f"differ. Pass data that begin before {label(last)}, so that this can be checked."
        )
    warn(
        "The new data share no return with the fit, so nothing confirms that they are the "
        "same series.",
        DataWarning,
    )


def _warn_of_holes(saved: pd.Series, new: pd.Series) -> None:
    old = _plain(saved)[-500:]
    steps, usual = np.diff(np.append(old[-1], _plain(new))), np.diff(old)
    if len(steps) and steps.max() > usual.max() + 2 * np.median(usual):
        i, joined = int(steps.argmax()), saved.index[-1:].append(new.index)
        warn(
            f"The new data have a gap from {label(joined[i])} to {label(joined[i + 1])}, "
            "longer than any recent one; it counts as one step.",
            DataWarning,
        )
