"""What a user passed as data, with any prices turned into returns and bad ones refused."""

from collections.abc import Hashable, Mapping
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Data, Labelled, one_of, true_or_false
from qarch_econ._common.dates import on_trading_days, zone_of
from qarch_econ._common.messages import assigned, option
from qarch_econ._inputs.assets import named_assets
from qarch_econ._inputs.bars import as_bars, field_columns, returns_and_range
from qarch_econ._inputs.frames import as_pandas, by_date, check_labels, dated_rows
from qarch_econ._inputs.inputs import KINDS
from qarch_econ._inputs.kinds import holds_prices
from qarch_econ._inputs.price_checks import (
    check_scale,
    departures,
    doubt_about_returns,
    doubts_about_closes,
    refuse,
    widths_of,
)
from qarch_econ._inputs.returns import (
    as_floats,
    as_series,
    doubt_about_last_dates,
    doubt_about_padding,
    is_dated,
    rows_of,
)
from qarch_econ._inputs.timetable import EXCHANGE, TIMETABLE, TradingDays, resolved
from qarch_econ._inputs.units import doubt_about_break
from qarch_econ._inputs.vocabulary import Role, role_of
from qarch_econ.exceptions import DataError, ParameterError

_IS_JUDGED = ContextVar("is_judged", default=False)
# A dividend that raw prices miss by less than this hardly moves a fit.
_LEAST_SPLIT = 0.1


@dataclass(frozen=True)
class Supplied:
    """Returns, and the other inputs by name. They are neither aligned nor checked yet."""

    y: Data
    given: dict[str, Any] = field(default_factory=dict)
    # What the prices offer unasked, to the models that have a use for it.
    # An error stands for one that is flawed, and is raised only if it is wanted.
    unasked: dict[str, Any] = field(default_factory=dict)
    # The inputs that were passed as False, so as to do without.
    declined: tuple[str, ...] = ()
    # If the data were prices, the rows that have a close: ``y`` is their percent log returns.
    bars: pd.DataFrame | None = None
    # If ``y`` is many series, the arguments with which `supplied` is to judge each.
    pending: dict[str, Any] = field(default_factory=dict)
    # In a study of many series, what it then made of each, or the error that it raised.
    series: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def offered(self) -> dict[str, Any]:
        """The inputs that were given, and else those that came unasked."""
        return self.unasked | self.given


def already_judged() -> AbstractContextManager[Any]:
    """Skip the checks for prices and jumps, in windows of a series that has passed them."""
    return assigned(_IS_JUDGED, True)


def supplied(
    data: Data,
    kind: str | None = None,
    accept_jumps: bool = False,
    *,
    has_dynamics: bool = False,
    beside: str | None = None,
    **others: Any,
) -> Supplied:
    """Take in any function's data: turn prices into returns, and refuse splits and bad ticks.

    ``has_dynamics`` and ``beside`` are as for `holds_prices`.
    """
    kind = None if kind is None else one_of("kind", kind, ("prices", "returns"))
    accept_jumps = true_or_false("accept_jumps", accept_jumps) or _IS_JUDGED.get()
    found = unchecked(data, kind == "returns", **others)
    if isinstance(found.y, Labelled) and not _IS_JUDGED.get():
        check_labels((found.y if found.bars is None else found.bars).index)
    if found.bars is None:
        if data is None or _is_many(found.y):
            return replace(found, pending={"kind": kind, "accept_jumps": accept_jumps})
        if kind is None and not _IS_JUDGED.get():
            series = _with_attrs(found.y)
            if holds_prices(series, "The series", has_dynamics=has_dynamics, beside=beside):
                kind = "prices"
        found = as_prices(found) if kind == "prices" else found
    if zone_of(found.y) and not _IS_JUDGED.get():  # The calendar needs each return's own day.
        found = converted(found, on_trading_days(as_series(found.y).dropna().index).tz)
    return judged(found, accept_jumps)


def judged(data: Supplied, accept_jumps: bool) -> Supplied:
    """Return the data, unless they hold a split, a bad tick or the like."""
    strays = [] if data.bars is None else doubts_about_closes(data.bars)
    if not accept_jumps:
        refuse(strays[0] if strays else _doubt(data), "It would distort the fit")
    return data


def _is_many(data: Any) -> bool:
    if isinstance(data, np.ndarray):
        return data.ndim == 2 and 1 not in data.shape
    return isinstance(data, Mapping) or (isinstance(data, pd.DataFrame) and data.shape[1] != 1)


def _with_attrs(data: Data) -> pd.Series:
    """Return the one series, with what a reader recorded of it."""
    series = as_series(data)
    series.attrs = data.attrs if isinstance(data, Labelled) else {}
    return series


def _doubt(data: Supplied) -> str | None:
    y, widths = data.y, widths_of(data.bars)
    returns = y if widths is not None and isinstance(y, pd.Series) else as_series(y)
    returns = rows_of(returns, np.isfinite(returns.to_numpy()))
    # The returns of prices have a known unit.
    doubt = doubt_about_break(returns) if widths is None else None
    doubt = doubt or doubt_about_last_dates(returns.index) or doubt_about_returns(returns, widths)
    return doubt or doubt_about_padding(returns)


def as_prices(data: Supplied) -> Supplied:
    """Treat a bare series as closing prices, and return their percent log returns."""
    series = _with_attrs(data.y)
    closes = series.to_frame("close")
    closes.attrs = series.attrs
    bars = as_bars(closes, needed=()).dropna(subset="close")
    y = returns_and_range(bars)[0].rename(series.name)
    return replace(data, y=y if isinstance(data.y, Labelled) else y.to_numpy(), bars=bars)


def unchecked(data: Data, are_returns: bool = False, /, **others: Any) -> Supplied:
    """Turn a frame of bars or closes into returns. A frame's column of dates becomes its index."""
    for name in others.keys() - {*KINDS, *TIMETABLE}:
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    declined = tuple(name for name, value in others.items() if value is False)
    given = {name: value for name, value in others.items() if not (value is None or value is False)}
    dates = {name: given.pop(name) for name in TIMETABLE if name in given}
    if "trading_days" in dates:  # Here, since a worker lacks the calendars that a user registered.
        dates["trading_days"] = resolved(dates["trading_days"])
    frame, unasked = as_pandas(data), {} if "trading_days" in declined else _exchange_of(data)
    if not isinstance(frame, pd.DataFrame):
        given = {name: _dated(value, None, None) for name, value in given.items()}
        return Supplied(data, given | dates, unasked, declined)
    dated, rows = dated_rows(frame, is_data=True)
    if not dated.index.is_unique and len(assets := named_assets(frame)) > 1:
        raise DataError(
            f"The frame holds {len(assets):,} assets, one on top of another. Select the rows of "
            f"one, such as {next(iter(assets))!r}, or give all to fit_many, backtest, compare or "
            "auto_portfolio."
        )
    given = {name: _dated(value, rows, dated.index) for name, value in given.items()} | dates
    fields = field_columns(dated)
    column = fields.get("adjusted", fields.get("close"))
    closes = np.zeros(0) if column is None else as_floats(dated.iloc[:, column], "The close")
    # Returns are often named after the prices that they came from, but are not nearly all positive.
    traded, has_range = closes[~np.isnan(closes) & (closes != 0)], {"high", "low"} <= fields.keys()
    is_priced = len(traded) and np.mean(traded > 0) > 0.9
    if is_priced and are_returns and dated.shape[1] > 1:
        raise ParameterError(f'{option("kind")} is "returns", but the frame has prices.')
    if is_priced and not are_returns:
        if "adjusted" not in fields and dated.shape[1] > len(fields):
            _check_beside_returns(dated, closes)
        bars = as_bars(dated, ("close",) * has_range, fields)
        bars = bars if len(traded) == len(bars) else bars[bars["close"].notna()]
        y, true_range = returns_and_range(bars)
        if not has_range:
            return Supplied(y.rename(dated.columns[column]), given, unasked, declined, bars)
        try:
            check_scale(bars)
        except DataError as error:
            true_range = DataError(f"{error} With measure=False the closes are used alone.")
            bars = bars.assign(open=np.nan, high=np.nan, low=np.nan)
        unasked |= {} if "measure" in declined else {"measure": true_range}
        return Supplied(y, given, unasked, declined, bars)
    # One column of polars has no labels, like an array.
    return Supplied(data if frame.shape[1] == 1 else dated, given, unasked, declined)


def _check_beside_returns(frame: pd.DataFrame, closes: np.ndarray) -> None:
    """Refuse raw prices, such as CRSP's, if the returns beside them show a split."""
    for heading, column in frame.items():
        if role_of(str(heading)) is Role.RETURN:
            returns = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
            implied, stated = departures(np.abs(closes), returns, np.ones(len(closes) - 1, bool))
            if (closes < 0).any() or (np.abs(implied - stated) > _LEAST_SPLIT).any():
                raise DataError(
                    f"The returns in {heading!r} show that the prices are split or negative. "
                    "Keep only the one that is right, or pass the frame through read_returns or "
                    "read_panel."
                )


def converted(data: Supplied, zone: tzinfo | None) -> Supplied:
    """Convert dated returns to a time zone, with the inputs that were in the same one."""
    old = zone_of(data.y)
    if old is None or zone in (None, old):
        return data

    def moved(values: Any) -> Any:
        return values.tz_convert(zone) if zone_of(values) == old else values

    given, unasked = ({k: moved(v) for k, v in each.items()} for each in (data.given, data.unasked))
    return replace(data, y=moved(data.y), given=given, unasked=unasked, bars=moved(data.bars))


def _exchange_of(data: Data) -> dict[str, Any]:
    """Return the trading days that the bundled sample and downloads come with."""
    if not (isinstance(data, Labelled) and isinstance(data.index, pd.DatetimeIndex)):
        return {}
    code = data.attrs.get(EXCHANGE)
    return {"trading_days": TradingDays(code, is_from_data=True)} if isinstance(code, str) else {}


def _dated(other: Data, rows: pd.Index | None, dates: pd.Index | None) -> Data:
    """Index an input by date: by its own column of dates, or by the dates of the data's rows."""
    if (
        isinstance(frame := as_pandas(other), pd.DataFrame)
        and (indexed := by_date(frame)) is not frame
    ):
        return indexed
    if rows is None or dates is None or rows.equals(dates) or not isinstance(other, Labelled):
        return other
    if is_dated(other.index) or not rows.is_unique or not other.index.isin(rows).all():
        return other
    return other.set_axis(dates[rows.get_indexer(other.index)])
