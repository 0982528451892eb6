"""Reading what the options name: a series, and the model's other inputs."""

import re
import sys
from argparse import Namespace
from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from qarch_econ._cli import terms
from qarch_econ._cli.messages import FILE_OPTIONS, flag, flags, given, note, refuse
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, counted, listing, options_named, warn
from qarch_econ._data.finder import opened
from qarch_econ._data.reader import Reading, read_assets, read_file
from qarch_econ._data.sample import sample_bars, sample_returns
from qarch_econ._data.yahoo import download, download_bars, download_earnings
from qarch_econ._inputs.as_of import DatedRegressor, aligned
from qarch_econ._inputs.bars import true_range
from qarch_econ._inputs.currencies import RateTable, headed_by_pairs, pair_in
from qarch_econ._inputs.events import UNNAMED, date_list
from qarch_econ._inputs.measure import usable_measure
from qarch_econ._inputs.regressors import EQUATIONS
from qarch_econ._inputs.supplied import supplied
from qarch_econ._inputs.tables.asset_columns import matched
from qarch_econ._inputs.tables.options import Options, Span
from qarch_econ._inputs.tables.price_column import NoBarsError
from qarch_econ._inputs.tables.table import Table
from qarch_econ._inputs.vocabulary import PER_DOLLAR, currency_code
from qarch_econ._model.names import asset_name
from qarch_econ.exceptions import DataError, DataWarning, ParameterError


@dataclass
class Asset:
    """One asset's series, and the other inputs of its model."""

    reading: Reading
    measure: pd.Series | None
    regressors: list[DatedRegressor]
    others: dict[str, Any]  # the library's implied, events and trading_days

    def for_model(self, arguments: Namespace) -> tuple[pd.Series, dict[str, Any]]:
        """Return the returns, and the keyword arguments that give a model the other inputs."""
        reading = self.reading
        if not arguments.accept_jumps:  # Here, since the bars have evidence that the returns lack.
            supplied(as_data(reading), kind=reading.kind)
        returns, frames = aligned(self.regressors, reading.returns(), reading.values.index)
        others = {"kind": "returns", "accept_jumps": True, "measure": self.measure}
        # A column's heading, such as "Close", often does not say whose it is.
        file = re.sub(r"^-$|(\.(csv|tsv|txt))?\.\w+$", "", Path(arguments.file or "").name)
        name = arguments.asset or asset_name(returns.name) or asset_name(file) or returns.name
        return returns.rename(name), others | frames | self.others


def as_data(reading: Reading) -> pd.Series | pd.DataFrame:
    """Return what was read as the library's functions take it: bars, closes or returns."""
    if reading.kind == "returns":
        return reading.values
    return reading.values.to_frame("close") if reading.bars is None else reading.bars


def read_asset(arguments: Namespace, takes_range: bool) -> Asset:
    """Read one asset, for a model that ``takes_range`` by default or does not."""
    is_wanted, reading = wants_range(arguments, takes_range), read_series(arguments)
    if not is_wanted:
        measure = read_beside(arguments, reading, "measure")
    elif (measure := usable_range(reading, bool(arguments.range))) is None:
        note("Using closes only. Data with highs and lows would forecast better.")
    else:
        refusal = "" if arguments.range else "; --no-range leaves them out"
        note(f"Using the highs and lows too, as each day's true range{refusal}.")
    return Asset(reading, measure, read_regressors(arguments), read_others(arguments))


def _options(arguments: Namespace, path: str, **changes: Any) -> Options:
    """Return the options for reading a file. The flags apply only to the data's own."""
    settings = given(arguments, FILE_OPTIONS) if path == arguments.file else {}
    if settings.pop("no_dates", False):
        settings["date_column"] = False
    return Options(**settings | changes)


def _data_file(arguments: Namespace) -> tuple[Any, Options]:
    """Return the data's file and its options. Highs and lows are always read, to check closes."""
    span = Span.of(arguments.start, arguments.end)
    options = _options(arguments, arguments.file, span=span, bars=True)
    return sys.stdin.buffer if arguments.file == "-" else arguments.file, options


def _warn_of(doubts: list[str]) -> None:
    for doubt in doubts:
        warn(doubt, DataWarning)


def _announced(reading: Reading, noun: str | None = None) -> Reading:
    """Say what was read and what was left out, and pass on any doubts about it."""
    index, when = reading.values.index, "no dates, taken as oldest first"
    if isinstance(index, pd.DatetimeIndex):
        when = f"{label(index[0])} to {label(index[-1])}"
    skipped = ", ".join(f"{count:,} {why}" for why, count in reading.skipped.items() if count)
    what = f"{len(index):,} {noun or reading.kind} from {reading.origin}"
    note(f"Read {what}: {when}; rows skipped: {skipped or 'none'}.")
    _warn_of(reading.doubts)
    return reading


def described(reading: Reading) -> dict[str, Any]:
    """Return what was read, for JSON."""
    index = reading.values.index
    dated = isinstance(index, pd.DatetimeIndex)
    return {
        "source": reading.origin,
        "name": reading.values.name,
        "kind": reading.kind,
        "count": len(index),
        "first": index[0] if dated else None,
        "last": index[-1] if dated else None,
        "skipped": sum(reading.skipped.values()),
    }


def read_series(arguments: Namespace) -> Reading:
    """Read the file, the ticker or the bundled sample, and say what was read."""
    if not given(arguments, ("ticker", "implied")):
        refuse(arguments, ["no_cache"], "without --ticker")
    if arguments.ticker is not None and arguments.file is not None:
        raise ParameterError("Give a file or --ticker, not both.")
    if arguments.file is not None:
        return _announced(read_file(*_data_file(arguments)))
    refuse(arguments, FILE_OPTIONS, "without a file")
    if arguments.ticker is not None:
        cache = not arguments.no_cache
        frame = download_bars(arguments.ticker, arguments.start, arguments.end, cache=cache)
        prices = frame["close"].rename(frame.attrs["name"])
        origin = f"Yahoo Finance's adjusted closes of {prices.name}"
        return _announced(Reading(prices, "prices", origin, bars=frame))
    span, returns = Span.of(arguments.start, arguments.end), sample_returns()
    if not (inside := span.covers(returns.index)).any():
        first, last = label(returns.index[0]), label(returns.index[-1])
        raise DataError(f"The bundled sample runs from {first} to {last}; check --start and --end.")
    origin = "the bundled S&P 500 sample, as no file or --ticker was given"
    skipped = {"outside the range of dates": int((~inside).sum())}
    return _announced(Reading(returns[inside], "returns", origin, skipped, bars=sample_bars()))


def read_all(arguments: Namespace) -> dict[str, Reading | DataError]:
    """Read every asset of the file, and say what was read."""
    readings, doubts = read_assets(*_data_file(arguments))
    read = [reading for reading in readings.values() if isinstance(reading, Reading)]
    count = sum(len(reading.values) for reading in read)
    note(f"Read {count:,} {read[0].kind} of {len(read):,} assets from {read[0].origin}.")
    _warn_of(doubts)
    return readings


def wants_range(arguments: Namespace, by_default: bool) -> bool:
    """Say whether the true range is to be the measure, for a model that may take it by default."""
    if arguments.measure is None:
        refuse(arguments, ["measure_column", "measure_asset"], "without --measure")
    if not by_default:
        refuse(arguments, ["no_range"], "with a model that uses only closes")
    return bool(arguments.range or (by_default and not (arguments.no_range or arguments.measure)))


def range_of(reading: Reading) -> pd.Series:
    """Return the true range on the dates of the returns, or raise the reason for having none."""
    if reading.bars is None:
        raise reading.no_bars or NoBarsError("The data are returns, without highs and lows.")
    return true_range(reading.bars).reindex(reading.returns().index)


def usable_range(reading: Reading, is_required: bool) -> pd.Series | None:
    """Return the true range. If a model could not use it, raise or else return None."""
    returns = reading.returns()
    try:
        with collected():  # The model gives the same warnings.
            usable_measure(measure := range_of(reading), returns)
    except DataError as error:
        if is_required:
            raise
        if not isinstance(error, NoBarsError):
            warn(f"The highs and lows cannot be used. {error}", DataWarning)
        return None
    return measure


def _flags_of(option: str) -> AbstractContextManager[None]:
    """Have errors name the flags that choose the column of "measure" or "realized"."""
    asset = {"asset": "measure_asset"} if option == "measure" else {}
    return options_named(flags(column=f"{option}_column", **asset) | {"or with read_panel": ""})


def read_beside(arguments: Namespace, data: Reading, option: str) -> pd.Series | None:
    """Read the file of "measure" or "realized", if given, under labels that match the ``data``."""
    if (path := getattr(arguments, option)) is None:
        return None
    options = _options(arguments, path, column=getattr(arguments, f"{option}_column"))
    # An asset that is itself a column of the file has no others.
    is_column = str(options.asset).casefold() == str(data.values.name).casefold()
    asset = getattr(arguments, f"{option}_asset", None) or (None if is_column else options.asset)
    with _flags_of(option):
        reading = read_file(path, replace(options, asset=asset, kind="returns"))
    noun = "values of the measure" if option == "measure" else "variances"
    values, rows, days = _announced(reading, noun).values, data.values.index, data.returns().index
    is_dated = isinstance(values.index, pd.DatetimeIndex) or isinstance(rows, pd.DatetimeIndex)
    # Rows without dates are numbered as they are kept, so a skipped one moves all later ones.
    if is_dated or len(values) == len(rows):
        return values
    if len(values) == len(days) and not any(reading.skipped.values()):
        return values.set_axis(days)
    raise DataError(
        f"There are {len(values):,} {noun} for {len(rows):,} {data.kind}, and no dates to match "
        "them by. Add dates, or give a value on every row."
    )


def read_measures(arguments: Namespace, assets: list[str]) -> dict[str, Reading | DataError]:
    """Return each asset's values in the file that ``--measure`` names, or why it has none."""
    if (path := arguments.measure) is None:
        return {}
    options = _options(arguments, path, column=arguments.measure_column, kind="returns")
    with _flags_of("measure"):
        readings, doubts = read_assets(path, options)
    if not readings.keys() & set(assets):
        raise DataError(f"{path} has none of the assets, such as {assets[0]!r}.")
    _warn_of(doubts)
    return dict.fromkeys(assets, DataError(f"{path} has no values for this asset.")) | readings


def _read_regressor(term: terms.Term, arguments: Namespace) -> DatedRegressor:
    option = flag(terms.OPTIONS[term.argument])
    undated = f"{option} needs a named file with dates, to match the rows by."
    if term.file is None and (arguments.file in (None, "-") or given(arguments, ["all_assets"])):
        raise ParameterError(f"{undated} Write it before the column, as in FILE:{term.column}.")
    path = term.file or arguments.file
    options = _options(arguments, path, column=term.column, kind="prices", as_is=True)
    with options_named({"column=": f"COLUMN, in {option} {path}:COLUMN,"}):
        reading = read_file(path, options)
    if not isinstance((values := reading.values).index, pd.DatetimeIndex):
        raise ParameterError(undated)
    heading = str(values.name or term.column or "")
    if term.file is not None:
        heading = Path(term.file).stem + f":{heading}" * (term.column is not None)
        _announced(reading, "values of a regressor")
    name = ":".join([heading, *term.words])
    values = values**2 if "square" in term.words else values
    return DatedRegressor(term.argument, name, values, "lag" in term.words)


def read_regressors(arguments: Namespace) -> list[DatedRegressor]:
    """Read the regressors that the options name, and say how each lines up with the returns."""
    regressors = [_read_regressor(term, arguments) for term in terms.terms_in(arguments)]
    for one in regressors:
        part = EQUATIONS[one.argument]
        when = "the close before it" if one.is_lagged else "its own date"
        note(f"Using {one.name!r} in the {part}: each return gets the value of {when}.")
    if len({(one.argument, one.name) for one in regressors}) < len(regressors):
        raise ParameterError("Two regressors have one name. Drop one, or rename its file.")
    return regressors


def _options_after(path: str) -> AbstractContextManager[None]:
    """Have errors spell a file's options as they follow its name."""
    names = {key: f"{path}:{key}" for name in terms.LIST_OPTIONS for key in (name, f"{name}=")}
    names |= {f"dayfirst={on}": f"{path}:dayfirst={str(on).lower()}" for on in (True, False)}
    others = {"or name it": f" with {path}:asset=NAME", "or with read_panel": ""}
    return options_named(names | others)


def _implied(arguments: Namespace, assets: list[str] | None) -> dict[Any, pd.Series]:
    """Return the quotes of ``--implied`` by asset. Those under None are every asset's."""
    if (text := getattr(arguments, "implied", None)) is None:
        return {}
    path, settings = terms.file_and_options(text)
    if not (terms.is_file_name(text) or Path(path).exists() or Path(path).name != path):
        with collected():  # Its jumps are no splits, and bad prints have a rule of their own.
            quotes = download(text, cache=not getattr(arguments, "no_cache", None))
        origin = f"Yahoo Finance's closes of {quotes.name}"
        return {None: _announced(Reading(quotes, "prices", origin), "implied volatilities").values}
    options = Options(**settings, kind="prices", as_is=True)
    with _options_after(path):
        readings: dict[str, Reading | DataError] = {}
        with suppress(DataError):  # Then it has one series, or fails again below.
            readings = read_assets(path, options)[0] if assets and not options.asset else {}
        if not (known := matched(readings, assets or [])):
            return {None: _announced(read_file(path, options), "implied volatilities").values}
    by_asset = {}
    for name, asset in known.items():
        if isinstance(reading := readings[name], DataError):
            raise reading
        by_asset[asset] = reading.values
    note(f"Read the implied volatilities of {counted(len(by_asset), 'asset')} from {path}.")
    return by_asset


def read_rates(arguments: Namespace) -> RateTable | None:
    """Return the series of each ``--rates``, by their headings or else by their files' names."""
    rates = RateTable()
    for name, text in terms.named_files(arguments.rates):
        path, settings = terms.file_and_options(text)
        options = Options(**settings, kind="prices", bars=True)
        with _options_after(path):
            readings, doubts = read_assets(path, options)
        _warn_of(doubts)
        found = {
            k: as_data(one) if isinstance(one, Reading) else one for k, one in readings.items()
        }
        if len(found) == 1:
            ((heading, data),) = found.items()
            own = next((each for each in (heading, Path(path).stem) if pair_in(each)), heading)
            if isinstance(data, pd.DataFrame):
                data.attrs["name"] = own
            if name is None and not (pair_in(own) or currency_code(own) in PER_DOLLAR):
                raise DataError(
                    f"{path} does not say which rate it has. Write --rates EURUSD={path}."
                )
            found = {name or own: data}
        elif name is not None:
            raise ParameterError(f"--rates {name}= names one rate, and {path} has {len(found)}.")
        found = found if name else headed_by_pairs(found)
        for again in found.keys() & rates.keys():
            raise ParameterError(f"--rates has {again} twice.")
        rates |= found
        note(f"Read the rates {listing([*map(str, found)])} from {path}.")
    return rates or None


@contextmanager
def opened_list(
    text: str, rows: Literal["amounts", "dates"], assets: Sequence[Hashable]
) -> Iterator[tuple[Table, str]]:
    """Yield the table of a file of holdings or dates, whose options follow its name."""
    path, settings = terms.file_and_options(text)
    with _options_after(path):
        options = Options(**settings, rows=rows, assets=tuple(assets))
        idle = ["column", "amounts"] if rows == "dates" else ["asset", "date_column"]
        options.refuse(f"the file lists {rows}", *idle)
        with opened(path, options) as table_and_place:
            yield table_and_place


def _dates_in(text: str, assets: list[str] | None, argument: str) -> dict[Any, dict[str, Any]]:
    """Return a file's dates by asset and by kind. Those under None are every asset's."""
    with opened_list(text, "dates", assets or []) as (table, place):
        by_asset, account = date_list(table, assets, argument)
    count = sum(len(dates) for kinds in by_asset.values() for dates in kinds.values())
    note(f"Read {counted(count, 'date')} from {place}: {account}.")
    return by_asset


def _events(arguments: Namespace, assets: list[str] | None) -> Iterator[tuple[str | None, dict]]:
    """Yield the kind that each option gives its events, and their dates as `_dates_in` does."""
    for kind, text in terms.named_files(getattr(arguments, "events", None)):
        is_file = terms.is_file_name(text)
        yield kind, _dates_in(text, assets, "events") if is_file else _for_all(text.split(","))
    if given(arguments, ["earnings"]):
        if arguments.ticker is None:
            raise ParameterError("--earnings needs --ticker. Give a file's dates with --events.")
        dates = download_earnings(arguments.ticker)
        span = f"{label(dates[0])} to {label(dates[-1])}"
        note(f"Read {len(dates)} earnings dates from Yahoo Finance: {span}.")
        yield "earnings", _for_all(dates)


def _for_all(dates: Any) -> dict[Any, dict[str, Any]]:
    return {None: {UNNAMED: dates}}


def others_by_asset(arguments: Namespace, assets: list[str] | None) -> dict[Any, dict[str, Any]]:
    """Return ``implied``, ``events`` and ``trading_days`` for each asset, or else under None."""
    sources, days = list(_events(arguments, assets)), getattr(arguments, "trading_days", None)
    is_file = days is not None and terms.is_file_name(days)
    listed = _dates_in(str(days), assets, "trading_days") if is_file else _for_all(days)
    by_asset: dict[Any, dict[str, Any]] = {asset: {} for asset in assets} if assets else {None: {}}
    quotes = _implied(arguments, assets)
    for asset, inputs in by_asset.items():
        if (implied := quotes.get(asset, quotes.get(None))) is not None:
            inputs["implied"] = implied
        for kind, dates in sources:
            kinds = dates.get(asset, dates.get(None, {}))
            if kind is not None and (count := len(kinds)) > 1:
                raise ParameterError(f"--events {kind}= names one kind, and its file has {count}.")
            for name, values in kinds.items():
                if (name := kind or name) in inputs.setdefault("events", {}):
                    cure = "Name each, as in earnings=FILE" if name == UNNAMED else "Give it once"
                    raise ParameterError(f"--events has the kind {name!r} twice. {cure}.")
                inputs["events"][name] = values
        if (open_days := listed.get(asset, listed.get(None, {})).get(UNNAMED)) is not None:
            inputs["trading_days"] = open_days
    if sources and not any("events" in inputs for inputs in by_asset.values()):
        others = " or any other asset" * (len(by_asset) > 1)
        raise DataError(f"--events has no dates for {min(by_asset) or 'that asset'}{others}.")
    return by_asset


def read_others(arguments: Namespace) -> dict[str, Any]:
    """Return ``implied``, ``events`` and ``trading_days`` for a command's one series."""
    asset = arguments.asset or (arguments.ticker and arguments.ticker.upper())
    return others_by_asset(arguments, [asset] if asset else None)[asset or None]
