"""What a user passed as data, with a frame of bars or of closes turned into its returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Data, Labelled
from qarch_econ._common.warn import warn
from qarch_econ._inputs.bar_checks import check_scale
from qarch_econ._inputs.bars import as_bars, field_columns, returns_and_range
from qarch_econ._inputs.exchanges import resolved
from qarch_econ._inputs.frames import as_pandas, by_date
from qarch_econ._inputs.jumps import doubts_about
from qarch_econ._inputs.returns import as_floats, is_dated
from qarch_econ._inputs.timetable import TIMETABLE
from qarch_econ._inputs.trading_days import EXCHANGE, TradingDays
from qarch_econ.exceptions import DataError, DataWarning


@dataclass(frozen=True)
class Supplied:
    """Returns, and the other inputs by name. They are neither aligned nor checked yet."""

    y: Data
    given: dict[str, Any] = field(default_factory=dict)
    # What the prices offer unasked, to the models that have a use for it.
    # An error stands for one that is flawed, and is raised only if it is wanted.
    implied: dict[str, Any] = field(default_factory=dict)
    # The inputs that were passed as False, so as to do without.
    declined: tuple[str, ...] = ()
    # If the data were prices, the rows that have a close: ``y`` is their percent log returns.
    bars: pd.DataFrame | None = None

    @property
    def offered(self) -> dict[str, Any]:
        """The inputs that were given, and else those that are implied."""
        return self.implied | self.given


def supplied(data: Data, **others: Any) -> Supplied:
    """Take in any function's data, with the warnings that a file of them would get."""
    found = unchecked(data, **others)
    if found.bars is not None:
        for doubt in doubts_about(found.bars["close"], found.bars):
            warn(doubt, DataWarning)
    return found


def unchecked(data: Data, **others: Any) -> Supplied:
    """Tell prices from returns. A frame's column of dates becomes its index."""
    declined = tuple(name for name, value in others.items() if value is False)
    given = {name: value for name, value in others.items() if not (value is None or value is False)}
    dates = {name: given.pop(name) for name in TIMETABLE if name in given}
    if "trading_days" in dates:  # Here, since a worker lacks the calendars that a user registered.
        dates["trading_days"] = resolved(dates["trading_days"])
    frame, implied = as_pandas(data), {} if "trading_days" in declined else _exchange_of(data)
    if not isinstance(frame, pd.DataFrame):
        given = {name: _dated(value, None, None) for name, value in given.items()}
        return Supplied(data, given | dates, implied, declined)
    dated = by_date(frame)
    given = {name: _dated(value, frame.index, dated.index) for name, value in given.items()} | dates
    fields = field_columns(dated)
    columns = fields.get("adjusted") or fields.get("close") or []
    closes = as_floats(dated.iloc[:, columns[0]], "The close") if columns else np.zeros(0)
    # Returns are often named after the prices that they came from, but are not nearly all positive.
    traded, has_range = closes[~np.isnan(closes) & (closes != 0)], {"high", "low"} <= fields.keys()
    if len(traded) and np.mean(traded > 0) > 0.9 and (has_range or len(columns) == 1):
        bars = as_bars(dated, needed=("close",) * has_range)
        bars = bars if len(traded) == len(bars) else bars[bars["close"].notna()]
        y, true_range = returns_and_range(bars)
        if not has_range:
            return Supplied(y.rename(dated.columns[columns[0]]), given, implied, declined, bars)
        try:
            check_scale(bars)
        except DataError as error:
            true_range = DataError(f"{error} With measure=False the closes are used alone.")
            bars = bars.assign(open=np.nan, high=np.nan, low=np.nan)
        implied |= {} if "measure" in declined else {"measure": true_range}
        return Supplied(y, given, implied, declined, bars)
    # One column of polars is an array, as it always was.
    return Supplied(data if frame.shape[1] == 1 else dated, given, implied, declined)


def _exchange_of(data: Data) -> dict[str, Any]:
    """Return the trading days that the bundled sample and downloads come with."""
    if not (isinstance(data, Labelled) and isinstance(data.index, pd.DatetimeIndex)):
        return {}
    code = data.attrs.get(EXCHANGE)
    return {"trading_days": TradingDays(code, is_implied=True)} if isinstance(code, str) else {}


def _dated(other: Data, rows: pd.Index | None, dates: pd.Index | None) -> Data:
    """Return an input under its own column of dates, or those of the frame's ``rows``."""
    if isinstance(frame := as_pandas(other), pd.DataFrame) and (own := by_date(frame)) is not frame:
        return own
    if rows is None or dates is None or rows is dates or not isinstance(other, Labelled):
        return other
    if is_dated(other.index) or not rows.is_unique or not other.index.isin(rows).all():
        return other
    return other.set_axis(dates[rows.get_indexer(other.index)])
