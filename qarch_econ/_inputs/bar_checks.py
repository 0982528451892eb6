"""Whether the four prices of a bar belong together. The columns are open, high, low and close."""

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.words import counted
from qarch_econ.exceptions import DataError

# A settlement price may lie outside the day's trades. In 20 years of futures it did so by up to
# 4.4 usual moves, and on one side on 55% of 20 days and 35% of 60.
_FAR, _LEAST_FAR = 6, 0.01
_ONE_SIDED = {20: 0.85, 60: 0.55}


def _outside(bars: pd.DataFrame, field: str) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the log distance of a field above the high or below the low, and the typical move.

    None means that it lies between them on every day.
    """
    opening, high, low, close = bars.to_numpy().T
    price = opening if field == "open" else close
    # Either heading may be over the other's column.
    top, bottom = np.maximum(high, low), np.minimum(high, low)
    if not ((price > top * 1.0001) | (price * 1.0001 < bottom)).any():
        return None
    gaps = np.nan_to_num(np.log(price / np.clip(price, bottom, top)))
    moves = pd.Series(np.abs(np.diff(np.log(close), prepend=np.nan)))
    usual = 1.5 * moves.where(moves > 0).rolling(60, min_periods=5).median().bfill().ffill()
    return gaps, np.fmax(usual.to_numpy(), np.nanmedian(np.log(top / bottom)) / 2)


def check_scale(bars: pd.DataFrame) -> None:
    """Raise if, for weeks on end, the closes or the opens lie to one side of their days' ranges."""
    for field in ("close", "open"):
        if (outside := _outside(bars, field)) is None:
            continue
        gaps, usual = outside
        sides = np.sign(gaps) * (np.abs(gaps) > usual / 10)
        for count, most in _ONE_SIDED.items():
            count = max(min(count, len(sides)), 10)
            is_off = np.abs(np.convolve(sides, np.ones(count), "valid")) >= most * count
            if (firsts := np.flatnonzero(is_off)).size:
                days = firsts[0] + np.flatnonzero(sides[firsts[0] : firsts[-1] + count])
                raise DataError(
                    f"The highs and lows are not on the scale of the {field}s from "
                    f"{label(bars.index[days[0]])} to {label(bars.index[days[-1]])}: on "
                    f"{len(days):,} days the {field} lies outside them, as when only some prices "
                    "are adjusted. Adjust all four alike, or add the raw Close beside Adj Close."
                )


def stray_closes(bars: pd.DataFrame, earlier: pd.Series | None = None) -> dict[int, str]:
    """Describe each close that is far outside its own day's range, by its row.

    A few bars do not show what a usual move is, but the ``earlier`` percent returns do.
    """
    if (outside := _outside(bars, "close")) is None:
        return {}
    gaps, usual = outside
    if earlier is not None:
        usual = np.fmax(usual, 1.5 * earlier[earlier != 0].iloc[-60:].abs().median() / 100)
    rows = np.flatnonzero(np.abs(gaps) > np.maximum(_FAR * usual, _LEAST_FAR))
    return {
        row: f"The close at {label(bars.index[row])} is {close:g}, far outside that day's range of "
        f"{low:g} to {high:g}."
        for row, (high, low, close) in zip(rows.tolist(), bars.to_numpy()[rows, 1:], strict=True)
    }


def doubts_about_closes(bars: pd.DataFrame) -> list[str]:
    """Warn of stray closes; refuse a lone one in the last row, from which forecasts start."""
    strays, last = stray_closes(bars), len(bars) - 1
    if last in strays and last - 1 not in strays:
        raise DataError(
            f"{strays[last]} The data may have been cut short. Correct or drop that row."
        )
    more = f" So it is on {counted(len(strays) - 1, 'other day')}." * (len(strays) > 1)
    return [f"{text}{more} Check which price is wrong." for text in list(strays.values())[:1]]
