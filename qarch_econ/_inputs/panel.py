"""The inputs of many series or of a portfolio's assets, each on the days that it traded."""

from collections.abc import Container, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Data
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, counted, listing, option, warn
from qarch_econ._inputs.assets import Assets, by_column, named_assets, on_own_days, wide_frame
from qarch_econ._inputs.events import by_series
from qarch_econ._inputs.frames import as_pandas, by_date
from qarch_econ._inputs.inputs import KINDS, Inputs
from qarch_econ._inputs.kinds import shared_kind
from qarch_econ._inputs.returns import as_series, check_variation, observed_span
from qarch_econ._inputs.still import check_not_filled, is_idle, is_unmoved
from qarch_econ._inputs.supplied import Supplied, judged, supplied
from qarch_econ.exceptions import DataError, DataWarning, QARCHError

# More rows than this without a return are no run of holidays.
_LONGEST_HOLIDAY = 20


def studied(y: Assets, kind: str | None, accept_jumps: bool, **others: Any) -> Supplied:
    """Take in one series or many. Of many, ``unasked`` has whatever any of them offers."""
    assets = named_assets(y)
    # The bars of one asset may name it, as yfinance's do.
    data = supplied(assets if len(assets) > 1 else y, kind, accept_jumps, **others)
    if not data.pending:
        return data
    given, is_wide = dict(data.given), not assets
    if is_wide:
        assets = by_column(frame := wide_frame(data.y, "y"))
        if isinstance(measures := given.get("measure"), np.ndarray):
            if measures.shape != frame.shape:
                raise DataError(f"measure has the shape {measures.shape}, and y {frame.shape}.")
            given["measure"] = pd.DataFrame(measures, frame.index, frame.columns)
    options: dict[str, Any] = data.pending | dict.fromkeys(data.declined, False)
    options["beside"] = shared_kind(assets.values())
    each: dict[Hashable, Supplied | QARCHError] = {}
    unasked: dict[str, Any] = {}
    for name, values in assets.items():
        with collected() as caught:
            try:
                rows = values if is_wide else on_own_days(values)
                found = judged_asset(rows, unjudged_asset(rows, options), options)
                each[name] = _tradable(found)
                unasked |= found.unasked
            except QARCHError as error:
                each[name] = error
        for warning in caught:
            warn(f"In series {name!r}: {warning}", type(warning))
    return replace(data, series=each, given=given, unasked=unasked)


def as_many(data: Supplied) -> Supplied:
    """Return what `studied` found, with one series as the only one of many."""
    if data.series:
        return data
    ((name, returns),) = wide_frame(data.y, "y").items()
    given = dict(data.given)
    if "measure" in given and np.ndim(given["measure"]) == 1:
        given["measure"] = {name: given["measure"]}
    return replace(data, series={name: _tradable(replace(data, y=returns))}, given=given)


def unjudged_asset(rows: Any, options: dict[str, Any]) -> Supplied:
    """Take in one asset among many, with its returns as a Series. Jumps are not yet refused."""
    lenient: dict[str, Any] = options | {"accept_jumps": True}
    found = supplied(rows, **lenient)
    if isinstance(found.y, pd.DataFrame) and found.y.shape[1] > 1:
        if found.y.empty:
            raise DataError("It has no data.")
        raise DataError(
            f"It has the columns {listing(list(map(repr, found.y)))}, and none is a close. Keep "
            "only the one with its returns. A realized variance goes in measure=, as a table of "
            "its own in the same shape."
        )
    return replace(found, y=as_series(found.y, "It"))


def judged_asset(rows: Any, found: Supplied, options: dict[str, Any]) -> Supplied:
    """Drop the days on which a price was only repeated, and then judge the `unjudged_asset`."""
    returns = pd.Series(found.y).dropna()
    if not (is_zero := is_unmoved(returns, found.unasked.get("measure"))).all():
        check_not_filled(returns.index, is_zero)
        if len(idle := returns.index[is_idle(returns.index, is_zero)]):
            warn(
                f"Its price was only repeated on {counted(len(idle), 'day')}, last at "
                f"{label(idle[-1])}. They count as days without trading.",
                DataWarning,
            )
            kind = "returns" if found.bars is None else "prices"
            with collected():  # These rows have given their warnings.
                found = unjudged_asset(rows.drop(idle), options | {"kind": kind})
    return judged(found, options["accept_jumps"])


def _tradable(found: Supplied) -> Supplied:
    """Check a series' returns, whose NaN mark the days on which it did not trade."""
    returns = as_series(found.y, "It")
    traded = returns[_trading_days(returns)]
    observed_span(traded, "It")
    check_variation(traded, "It")
    # One name for all, since autoregressive parameters are named after the series.
    return replace(found, y=returns.rename("y"))


def one_series(y: Data, given: Mapping[str, Any]) -> Inputs:
    """Return the checked inputs of the days from the first return to the last."""
    returns = as_series(y)
    days = observed_span(returns)
    check_variation(returns.iloc[days])
    return Inputs.aligned(returns, given, days).usable("The models see only closes.")


def each_series(data: Supplied, taken: Mapping[str, Any]) -> dict[Hashable, Inputs | QARCHError]:
    """Return the inputs of each series that `studied` found, or the error that rules it out.

    ``taken`` has the inputs that some model takes, whether they were given or came with the bars.
    """
    if not data.pending and isinstance(flaw := taken.get("measure"), DataError):
        raise flaw  # One asset's bars are refused outright, as for any other flaw in them.
    series = dict(data.series)
    given = {key: value for key, value in taken.items() if key in data.given}
    if "measure" in given:
        measures = for_each(given["measure"], list(series), "measure")
        given["measure"] = {k: each for k, each in measures.items() if np.any(pd.notna(each))}
    options = options_by_series(list(series), given, quiet=("measure",))
    for name, found in series.items():
        if isinstance(found, Supplied):
            offered = {key: value for key, value in found.unasked.items() if key in taken}
            try:
                inputs = Inputs.aligned(
                    found.y, offered | options[name], pd.notna(np.asarray(found.y))
                )
                with collected():  # Each fit gives its own, in the row of its series.
                    series[name] = inputs.usable("")
            except QARCHError as error:
                series[name] = error
    lacking = [
        repr(k) for k, each in series.items() if isinstance(each, Inputs) and not each.measure
    ]
    if lacking and "measure" in taken:
        warn(
            f"There is no measure to use for {listing(lacking)}, so the models see only closes.",
            DataWarning,
        )
    return series


def for_each(values: Any, names: list[Hashable], argument: str) -> dict[Hashable, Any]:
    """Split an argument of which every series has its own."""
    if not isinstance(values, Mapping):
        values = named_assets(values) or _columns(values)
    if not values:
        raise DataError(
            f"For many series, {argument} must be a frame with a column for each, a dict or a "
            "stacked table."
        )
    if absent := [repr(name) for name in names if name not in values]:
        raise DataError(
            f"{argument} must have values for each series, but lacks {listing(absent)}."
            + " A series without a measure takes NaN." * (argument == "measure")
        )
    return {name: values[name] for name in names}


def _columns(values: Any) -> dict[Hashable, pd.Series]:
    frame = as_pandas(values)
    return dict(by_date(frame).items()) if isinstance(frame, pd.DataFrame) else {}


def options_by_series(
    names: list[Hashable], given: Mapping[str, Any], quiet: Container[str] = ()
) -> dict[Hashable, dict[str, Any]]:
    """Return each series' part of the other inputs. Warn of any that lack one, unless ``quiet``."""
    options: dict[Hashable, dict[str, Any]] = {name: {} for name in names}
    for argument, value in given.items():
        if value is None:
            continue
        kind = KINDS.get(argument)
        if kind and len(assets := {} if isinstance(value, Mapping) else named_assets(value)) > 1:
            value = assets
        parts = kind.by_series(value, names) if kind else by_series(value, names, argument)
        for name, part in parts.items():
            options[name][argument] = part
        if not parts and (kind is None or argument not in quiet):
            raise DataError(f"{option(argument)} has none of the assets, such as {names[0]!r}.")
        absent = [name for name in names if name not in parts]
        if absent and argument not in quiet and argument != "trading_days":
            warn(
                f"{option(argument)} has nothing for {len(absent):,} of the assets, first "
                f"{absent[0]!r}. They do without.",
                DataWarning,
            )
    return options


def _trading_days(values: pd.Series) -> np.ndarray:
    traded = values.notna().to_numpy()
    rows = np.flatnonzero(traded)
    if (gaps := np.diff(rows) - 1).max(initial=0) > _LONGEST_HOLIDAY:
        warn(
            f"It has no return on the {gaps.max()} rows after "
            f"{label(values.index[rows[gaps.argmax()]])}. They are passed over, like holidays.",
            DataWarning,
        )
    return traded if len(rows) else ~traded
