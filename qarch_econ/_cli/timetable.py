"""Reading the events and the trading days that the options name."""

from argparse import Namespace
from typing import Any

import pandas as pd

from qarch_econ._cli.messages import note
from qarch_econ._cli.terms import event_sources, is_file_name
from qarch_econ._common.dates import label
from qarch_econ._data.date_lists import read_dates
from qarch_econ._data.earnings import download_earnings
from qarch_econ._inputs.events import UNNAMED, by_kind, by_series
from qarch_econ.exceptions import DataError, ParameterError

# A kind, unless the file has its own, and its dates.
Source = tuple[str | None, pd.DataFrame | pd.DatetimeIndex | list[str]]


def read(arguments: Namespace) -> tuple[list[Source], Any]:
    """Return the sources of events, which may be of many assets, and the trading days."""
    sources: list[Source] = [
        (kind, read_dates(text) if is_file_name(text) else [day.strip() for day in text.split(",")])
        for kind, text in event_sources(arguments)
    ]
    if getattr(arguments, "earnings", None):
        if arguments.ticker is None:
            raise ParameterError("--earnings needs --ticker. Give a file's dates with --events.")
        dates = download_earnings(arguments.ticker)
        span = f"{label(dates[0])} to {label(dates[-1])}"
        note(f"Read {len(dates)} earnings dates from Yahoo Finance: {span}.")
        sources.append(("earnings", dates))
    days = getattr(arguments, "trading_days", None)
    if days is not None and is_file_name(days):
        days = by_kind(read_dates(days), "trading_days").popitem()[1]
    return sources, days


def of_asset(read: tuple[list[Source], Any], asset: str | None) -> dict[str, Any]:
    """Return the library's arguments ``events`` and ``trading_days``, where there are any."""
    (sources, days), events = read, {}
    for kind, dates in sources:
        own = dates if asset is None else by_series(dates, [asset], "events").get(asset)
        found = {} if own is None else by_kind(own, "events")
        if kind is not None and len(found) > 1:
            raise ParameterError(f"--events {kind}= names one kind, and its file has {len(found)}.")
        for name, values in found.items():
            if (name := kind or name) in events:
                cure = "Name each, as in earnings=FILE" if name == UNNAMED else "Give it once"
                raise ParameterError(f"--events has the kind {name!r} twice. {cure}.")
            events[name] = values
    return {
        name: own
        for name, own in (("events", events or None), ("trading_days", days))
        if own is not None
    }


def of_assets(read: tuple[list[Source], Any], assets: list[str]) -> dict[str, dict[str, Any]]:
    """Return those arguments for each asset of a file. Events must be of at least one."""
    dates = {name: of_asset(read, name) for name in assets}
    if read[0] and not any("events" in own for own in dates.values()):
        raise DataError(f"--events has none of the assets, such as {assets[0]!r}.")
    return dates


def chosen(arguments: Namespace) -> dict[str, Any]:
    """Return those arguments for a command's one series."""
    asset = arguments.asset or (arguments.ticker and arguments.ticker.upper())
    found = of_asset(sources := read(arguments), asset)
    if sources[0] and "events" not in found:
        raise DataError(f"--events has no dates for {asset}.")
    return found
