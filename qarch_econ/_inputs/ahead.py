"""Which of a regressor's dated rows are those of the steps after the last return."""

import numpy as np
import pandas as pd

from qarch_econ._common.dates import DAY, label, usual_step
from qarch_econ.exceptions import DataError


def rows_ahead(
    name: str, listed: pd.DatetimeIndex, dates: pd.DatetimeIndex, steps: int
) -> np.ndarray:
    """Return the rows of ``listed`` for up to ``steps`` returns after ``dates``, on the same clock.

    The rows know the holidays, so they may pass over as many days at once as the returns have.
    """
    recent, is_later = dates[-500:], listed > dates[-1]
    if (step := usual_step(recent)) <= DAY:  # A calendar may list the weekends too.
        traded = np.bincount(recent.day_of_week[-60:], minlength=7)
        week = traded > (traded.max() / 3 if step == DAY and len(recent) > 20 else 0)
        is_later &= week[listed.day_of_week]
    rows = np.flatnonzero(is_later)
    rows = rows[listed[rows].argsort()][:steps]
    joined = recent.append(listed[rows])
    if step == DAY:
        days = joined.normalize().to_numpy().astype("M8[D]")
        gaps = np.busday_count(days[:-1], days[1:], week.tolist())
    else:
        gaps = np.diff(joined.to_numpy()) / step
    past, ahead = np.split(gaps, [len(recent) - 1])
    # A short sample may have seen no holiday yet.
    longest = max(1.1 * past.max(initial=1), 2 if step == DAY and len(recent) < 250 else 0)
    if len(
        wrong := np.flatnonzero((ahead > longest) | (ahead < max(past.min(initial=1), 0.1) / 2))
    ):
        before, after = joined[len(recent) - 1 + wrong[0] :][:2]
        raise DataError(
            f"The rows of {name} after {label(dates[-1])} are not spaced as the returns are: "
            f"{label(after)} follows {label(before)}. It needs one row for each step ahead."
        )
    return rows
