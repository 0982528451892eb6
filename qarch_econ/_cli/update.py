"""Which returns in newer data follow on from a saved fit."""

import numpy as np
import pandas as pd

from qarch_econ._common.dates import is_weekdaily, usual_step
from qarch_econ._common.returns import label
from qarch_econ._common.warn import warn
from qarch_econ._data.jumps import doubt_about_later
from qarch_econ._data.provenance import Reading
from qarch_econ.exceptions import DataError, DataWarning

# In standard deviations of the saved returns. Vendors round adjusted prices anew after a dividend.
_ROUNDING, _DISAGREEMENT = 1e-3, 1e-2
_OTHER_UNIT = 20
_OTHER_MEASURE = 0.1  # Relative. A range of rounded prices moves by a few percent.
_REFIT = "If the new data are right, fit again with 'qarch fit --save'."


def new_returns(saved: pd.Series, reading: Reading) -> pd.Series:
    """Return the returns after the saved ones, once those that both have are seen to agree."""
    fresh = reading.returns()
    dated = isinstance(saved.index, pd.DatetimeIndex)
    if dated != isinstance(fresh.index, pd.DatetimeIndex):
        raise DataError(
            f"The {'saved fit has' if dated else 'new data have'} dates and the other has none, "
            f"so they cannot be joined. {_REFIT}"
        )
    if not dated:
        return _after_prefix(saved, fresh)
    fresh = fresh.set_axis(_in_zone(fresh.index, saved.index))
    last = saved.index[-1]
    first_row = _in_zone(reading.values.index[:1], saved.index)[0]
    if fresh.index[-1] < saved.index[0]:
        raise DataError("The new data end before the saved fit's begin; check the file and dates.")
    shared = fresh[(fresh.index >= saved.index[0]) & (fresh.index <= last)]
    new = fresh[fresh.index > last]
    if len(shared) or first_row < last:
        until = min(last, fresh.index[-1])
        covered = saved.index > first_row if reading.kind == "prices" else saved.index >= first_row
        _check_dates(saved[covered & (saved.index <= until)], shared)
        _check_values(saved.loc[shared.index], shared, saved.std())
    else:
        _check_joint(saved, new, first_row, reading.kind)
    _warn_of_holes(saved, new)
    return new


def new_measure(saved: np.ndarray, fresh: np.ndarray, count: int) -> np.ndarray:
    """Return the last ``count`` of ``fresh``, once those before are seen to be the saved ones."""
    shared = min(len(fresh) - count, len(saved))
    old, again = saved[len(saved) - shared :], fresh[-count - shared : -count]
    both = (old > 0) & (again > 0)
    if both.any() and np.median(np.abs(np.log(again[both] / old[both]))) > _OTHER_MEASURE:
        raise DataError(
            f"The new measure is not the saved fit's: on the {both.sum():,} days in common it "
            f"differs, with a median ratio of {np.median(again[both] / old[both]):.3g}. It may be "
            f"another column or unit. {_REFIT}"
        )
    return fresh[-count:]


def check_jumps(saved: pd.Series, new: pd.Series, kind: str) -> None:
    """Refuse a new return that looks like a split or a bad tick, or that undoes a saved one."""
    if doubt := doubt_about_later(saved, new, are_ours=kind == "prices"):
        raise DataError(f"{doubt} Nothing was appended or saved; --accept-jumps lets it through.")


def _in_zone(index: pd.DatetimeIndex, saved: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if index.tz is not None and saved.tz is not None:
        return index.tz_convert(saved.tz)
    zoned = index.tz_localize(None).tz_localize(saved.tz, ambiguous="NaT", nonexistent="NaT")
    if zoned.hasnans:
        raise DataError(f"The new times need UTC offsets, as the saved fit's are in {saved.tz}.")
    return zoned


def _after_prefix(saved: pd.Series, fresh: pd.Series) -> pd.Series:
    if len(fresh) < len(saved):
        raise DataError(
            f"Without dates, the new data must begin with the {len(saved):,} saved returns, and "
            f"they have only {len(fresh):,}. Pass the whole series."
        )
    _check_values(saved, fresh.iloc[: len(saved)], saved.std())
    return fresh.iloc[len(saved) :]


def _check_dates(saved: pd.Series, shared: pd.Series) -> None:
    odd = saved.index.symmetric_difference(shared.index)
    if len(odd):
        owner = "saved fit has" if odd[0] in saved.index else "new data have"
        raise DataError(
            f"The new data disagree with the saved fit on which dates there are: only the {owner} "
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
            f"The new data disagree with the saved fit in {wrong.sum():,} of the {len(wrong):,} "
            f"returns that they share, first {example}. They may be another series, column or "
            f"unit, or revised. {_REFIT}"
        )
    message = (
        f"The new data differ slightly from the saved returns, which are kept; most {example}."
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
            f"There is a gap: the saved fit ends on {label(last)} and the new {kind} start on "
            f"{label(first_row)}. Pass data that begin on or before {label(last)}."
        )
    ratio = float(np.sqrt(np.mean(new**2) / np.mean(saved.iloc[-250:] ** 2)))
    if ratio > _OTHER_UNIT or (len(new) >= 3 and ratio < 1 / _OTHER_UNIT):
        raise DataError(
            f"The new returns are {ratio:.3g} times the size of the saved ones, so their unit may "
            f"differ. Pass data that begin before {label(last)}, so that this can be checked."
        )
    warn(
        "The new data share no return with the saved fit, so nothing confirms that they are the "
        "same series.",
        DataWarning,
    )


def _warn_of_holes(saved: pd.Series, new: pd.Series) -> None:
    old, joined = saved.index[-500:], saved.index[-1:].append(new.index)
    steps, usual = joined[1:] - joined[:-1], old[1:] - old[:-1]
    if len(steps) and steps.max() > usual.max() + 2 * usual.median():
        i = int(steps.argmax())
        warn(
            f"The new data have a gap from {label(joined[i])} to {label(joined[i + 1])}, "
            "longer than any of late; it counts as one step.",
            DataWarning,
        )
