"""Reading the events and the trading days that the options name."""

from argparse import Namespace
from typing import Any

from qarch_econ._cli.inputs import opened_list
from qarch_econ._cli.messages import note
from qarch_econ._cli.terms import event_sources, is_file_name
from qarch_econ._common.dates import label
from qarch_econ._common.words import counted
from qarch_econ._data.blocks import DATES
from qarch_econ._data.earnings import download_earnings
from qarch_econ._inputs.date_lists import UNNAMED, date_list
from qarch_econ.exceptions import DataError, ParameterError

# The dates of each kind, by asset. Those under None are every asset's.
_Dates = dict[Any, dict[str, Any]]


def _in_file(text: str, assets: list[str] | None, argument: str = "events") -> _Dates:
    with opened_list(text, DATES, assets or []) as (table, place):
        dates, account = date_list(table, assets, argument)
    count = sum(len(own) for kinds in dates.values() for own in kinds.values())
    note(f"Read {counted(count, 'date')} from {place}: {account}.")
    return dates


def _sources(arguments: Namespace, assets: list[str] | None) -> list[tuple[str | None, _Dates]]:
    """Return each source of events, with the kind that the option gives it."""
    sources = [
        (kind, _in_file(text, assets) if is_file_name(text) else {None: {UNNAMED: text.split(",")}})
        for kind, text in event_sources(arguments)
    ]
    if getattr(arguments, "earnings", None):
        if arguments.ticker is None:
            raise ParameterError("--earnings needs --ticker. Give a file's dates with --events.")
        dates = download_earnings(arguments.ticker)
        span = f"{label(dates[0])} to {label(dates[-1])}"
        note(f"Read {len(dates)} earnings dates from Yahoo Finance: {span}.")
        sources.append(("earnings", {None: {UNNAMED: dates}}))
    return sources


def of_assets(arguments: Namespace, assets: list[str] | None) -> dict[Any, dict[str, Any]]:
    """Return the library's ``events`` and ``trading_days`` for each asset, or else under None."""
    sources, days = _sources(arguments, assets), getattr(arguments, "trading_days", None)
    is_file = days is not None and is_file_name(days)
    listed = _in_file(str(days), assets, "trading_days") if is_file else {None: {UNNAMED: days}}
    found: dict[Any, dict[str, Any]] = {asset: {} for asset in assets} if assets else {None: {}}
    for asset, own in found.items():
        for kind, dates in sources:
            kinds = dates.get(asset, dates.get(None, {}))
            if kind is not None and len(kinds) > 1:
                raise ParameterError(
                    f"--events {kind}= names one kind, and its file has {len(kinds)}."
                )
            for name, values in kinds.items():
                if (name := kind or name) in own.setdefault("events", {}):
                    cure = "Name each, as in earnings=FILE" if name == UNNAMED else "Give it once"
                    raise ParameterError(f"--events has the kind {name!r} twice. {cure}.")
                own["events"][name] = values
        if (open_days := listed.get(asset, listed.get(None, {})).get(UNNAMED)) is not None:
            own["trading_days"] = open_days
    if sources and not any("events" in own for own in found.values()):
        others = " or any other asset" * (len(found) > 1)
        raise DataError(f"--events has no dates for {min(found) or 'that asset'}{others}.")
    return found


def chosen(arguments: Namespace) -> dict[str, Any]:
    """Return those arguments for a command's one series."""
    asset = arguments.asset or (arguments.ticker and arguments.ticker.upper())
    return of_assets(arguments, [asset] if asset else None)[asset or None]
