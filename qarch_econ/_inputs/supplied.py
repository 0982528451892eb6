"""What a user passed as data, with a frame of bars or of closes turned into its returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Data, Labelled
from qarch_econ._inputs.bars import field_columns, returns_and_range
from qarch_econ._inputs.frames import as_pandas, by_date
from qarch_econ._inputs.prices import log_returns
from qarch_econ._inputs.returns import as_floats, as_series, is_dated


@dataclass(frozen=True)
class Supplied:
    """Returns, and the other inputs by name. They are neither aligned nor checked yet."""

    y: Data
    given: dict[str, Any] = field(default_factory=dict)
    # What the prices offer unasked, to the models that have a use for it.
    implied: dict[str, pd.Series] = field(default_factory=dict)
    # The inputs that were passed as False, so as to do without.
    declined: tuple[str, ...] = ()
    # The label of the price before the first return, if the data were prices.
    first_close: Hashable | None = None

    @property
    def is_prices(self) -> bool:
        """Whether the returns were made here, and so are percent log returns."""
        return self.first_close is not None

    @property
    def offered(self) -> dict[str, Any]:
        """The inputs that were given, and else those that are implied."""
        return self.implied | self.given


def supplied(data: Data, **others: Data | None) -> Supplied:
    """Take in any function's data. A frame's column of dates becomes its index."""
    declined = tuple(name for name, value in others.items() if value is False)
    given = {name: value for name, value in others.items() if not (value is None or value is False)}
    frame = as_pandas(data)
    if not isinstance(frame, pd.DataFrame):
        return Supplied(data, {k: _dated(v, None, None) for k, v in given.items()}, {}, declined)
    dated = by_date(frame)
    given = {name: _dated(value, frame.index, dated.index) for name, value in given.items()}
    fields = field_columns(dated)
    columns = fields.get("adjusted") or fields.get("close") or []
    closes = as_floats(dated.iloc[:, columns[0]], "The close") if columns else np.zeros(0)
    # Returns are often named after the prices that they came from, but are not nearly all positive.
    if len(days := np.flatnonzero(~np.isnan(closes))):
        positive, first = np.mean(closes[days] > 0), dated.index[days[0]]
        if {"high", "low"} <= fields.keys() and positive > 0.9:
            y, true_range = returns_and_range(dated)
            implied = {} if "measure" in declined else {"measure": true_range}
            return Supplied(y, given, implied, declined, first)
        if len(columns) == 1 and positive == 1:
            prices = as_series(dated.iloc[days, columns[0]])
            return Supplied(log_returns(prices), given, {}, declined, first)
    # One column of polars is an array, as it always was.
    return Supplied(data if frame.shape[1] == 1 else dated, given, {}, declined)


def _dated(other: Data, rows: pd.Index | None, dates: pd.Index | None) -> Data:
    """Return an input under its own column of dates, or those of the frame's ``rows``."""
    if isinstance(frame := as_pandas(other), pd.DataFrame) and (own := by_date(frame)) is not frame:
        return own
    if rows is None or dates is None or rows is dates or not isinstance(other, Labelled):
        return other
    if is_dated(other.index) or not rows.is_unique or not other.index.isin(rows).all():
        return other
    return other.set_axis(dates[rows.get_indexer(other.index)])
