"""The commands, their options and their help. None always means "not given"."""

import argparse
import sys
from argparse import Action, ArgumentParser, Namespace
from argparse import _SubParsersAction as Commands
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from qarch_econ._cli.messages import AUTO
from qarch_econ._version import __version__
from qarch_econ.exceptions import ParameterError

_SWITCH: dict[str, Any] = {"action": "store_const", "const": True}
_COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
_NUMBER: dict[str, Any] = {"type": float, "metavar": "X"}


class _Items(Action):
    """Collects items given with commas, with spaces, or by repeating the option."""

    def __call__(self, _: ArgumentParser, space: Namespace, words: Any, __: object = None) -> None:
        # The list ends where the file's name begins.
        if len(words) > 1 and (Path(words[-1]).suffix[1:2].isalpha() or "/" in words[-1]):
            space.trailing_file = words.pop()
        items = [item.strip() for word in words for item in word.split(",") if item.strip()]
        setattr(space, self.dest, (getattr(space, self.dest) or []) + items)


_ITEMS: dict[str, Any] = {"action": _Items, "nargs": "+"}


def _number_or(word: str, convert: type) -> Callable[[str], Any]:
    def parsed(text: str) -> Any:
        try:
            return text if text == word else convert(text)
        except ValueError:
            wanted = "a whole number" if convert is int else "a number"
            raise argparse.ArgumentTypeError(f"give {wanted} or {word!r}, not {text!r}") from None

    return parsed


def _separator(text: str) -> str:
    return {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)


def _add_data(parser: ArgumentParser) -> None:
    """Add the source of the series, and how to read it."""
    add = parser.add_argument_group("data (by default, the bundled S&P 500 sample)").add_argument
    add("file", nargs="?", help="prices or returns, in CSV, xlsx or Parquet; - is standard input")
    add("--ticker", metavar="SYMBOL", help="download from Yahoo Finance, such as ^GSPC")
    add("--asset", metavar="NAME", help="which asset of a file that holds several")
    add("--no-cache", **_SWITCH, help="download afresh, and keep no copy")
    _add_span(add)

    group = parser.add_argument_group("a measure of each day's variance, as the model's news")
    source = group.add_mutually_exclusive_group().add_argument
    source("--range", **_SWITCH, help=f"use the data's highs and lows, as {AUTO} does unasked")
    source("--no-range", **_SWITCH, help="use closes only")
    source("--measure", metavar="FILE", help="take it from this file, such as a realized variance")
    group.add_argument("--measure-column", metavar="NAME", help="its column")
    group.add_argument("--measure-asset", metavar="NAME", help="its asset, among several")
    _add_reading(parser)


def _add_span(add: Callable[..., Any]) -> None:
    """Add ``--start`` and ``--end``."""
    add("--start", metavar="DATE", help="first row to use: 2020, 2020-03 or 2020-03-31")
    add("--end", metavar="DATE", help="last row to use, included")


def _add_reading(parser: ArgumentParser) -> None:
    """Add the options that settle an ambiguous file."""
    group = parser.add_argument_group("reading a file (needed only when an error asks for them)")
    add = group.add_argument
    add("--column", metavar="NAME", help="heading, or position from 0 (default: adjusted close)")
    add("--kind", choices=("prices", "returns"), help="what the column holds")
    add("--accept-jumps", **_SWITCH, help="take even a move that looks like a split or a bad tick")
    dates = group.add_mutually_exclusive_group().add_argument
    dates("--date-column", metavar="NAME", help="heading or position of the dates")
    dates("--no-dates", **_SWITCH, help="take the rows in the file's order")
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", **_SWITCH, help="01/02/2024 is in February")
    order("--monthfirst", dest="dayfirst", action="store_const", const=False, help="or January")
    order("--date-format", metavar="CODES", help="as for strptime, such as %%y/%%m/%%d")
    add("--timezone", metavar="ZONE", help="the market's zone, for times in UTC")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--missing", action="append", metavar="TEXT", help="another mark for a missing value")
    add("--separator", type=_separator, metavar="CHAR", help="a character, tab or space")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--sheet", metavar="NAME", help="a workbook's sheet")
    add("--table", **_COUNT, help="which of several tables, from 0")


def _add_regressors(parser: ArgumentParser) -> None:
    """Add the regressors of the mean and of the variance."""
    add = parser.add_argument_group(
        "regressors",
        "A TERM is a column of the data's file, another FILE (its close) or FILE:COLUMN. Then\n"
        ":lag if it is known only at the close, or :known if in advance; then perhaps :square.\n"
        "For example, rate.csv:lag:square or Earnings:known. Repeat an option for more.",
    ).add_argument
    add("--variance-regressor", action="append", metavar="TERM", help="added to the variance")
    add("--regressor", action="append", metavar="TERM", help="added to the mean")


def _add_calendar(parser: ArgumentParser, *, switches: bool = True, ticker: bool = True) -> None:
    """Add the events and the trading days, and perhaps the switches of the calendar factor."""
    group = parser.add_argument_group("calendar")
    if switches:
        add = group.add_mutually_exclusive_group().add_argument
        add("--calendar", **_SWITCH, help=f"add a calendar factor, as {AUTO} does unasked")
        add("--no-calendar", dest="calendar", action="store_const", const=False, help="do without")
    add = group.add_argument
    add(
        "--events",
        action="append",
        metavar="[KIND=]DATES",
        help="past and future dates of a scheduled event, with commas or in a CSV file; repeat it "
        "for more kinds",
    )
    if ticker:
        add("--earnings", **_SWITCH, help="take the earnings dates of --ticker from Yahoo Finance")
    add("--trading-days", metavar="CODE", help="an exchange, such as XNYS; or a file of its dates")


def _add_implied(parser: ArgumentParser) -> None:
    """Add the implied volatility."""
    parser.add_argument_group("implied volatility").add_argument(
        "--implied",
        metavar="FILE",
        help="dated quotes in any unit, as in vix.csv or quotes.csv:column=IV30; or a ticker, such "
        "as ^VIX. For many assets, one series for all or a column for each",
    )


def _add_horizon(group: Any, meaning: str) -> None:
    """Add ``--horizon`` and ``--until``."""
    add = group.add_mutually_exclusive_group().add_argument
    add("--horizon", **_COUNT, help=f"{meaning} (default: 10)")
    add("--until", metavar="DATE", help="or all of them up to and including this date")


def _add_risk(add: Callable[..., Any], *, of_book: bool = False) -> None:
    """Add the options of the value at risk and the expected shortfall, and the seed."""
    methods = ("adaptive", "historical", "parametric")[: 2 if of_book else 3]
    add("--var-method", choices=methods, default=methods[0], help="(default: adaptive)")
    if not of_book:
        short = "upper is the risk of a short position (default: lower)"
        add("--tail", choices=("lower", "upper"), default="lower", help=short)
    add("--var-p", **_NUMBER, default=0.01, help="tail of the value at risk (default: 0.01)")
    add("--es-p", **_NUMBER, default=0.025, help="tail of the expected shortfall (default: 0.025)")
    add("--seed", **_COUNT, default=0, help="(default: 0)")


def _add_model(parser: ArgumentParser, model: str, dist: str = "normal") -> None:
    """Add the arguments of ``QARCH``."""
    add = parser.add_argument_group("model").add_argument
    add(
        "--model",
        metavar="NAME",
        help=f"{AUTO}, qarch, qarch-paper, qarch-queiros, qarch-threshold, qarch-trend or "
        f"qarch-trend-power (default: {model})",
    )
    add("--leverage", metavar="FORM", help="none, queiros, threshold or trend")
    add(
        "--power",
        type=_number_or("estimate", float),
        metavar="X",
        help="a number, or estimate (default: 2)",
    )
    add("--dist", metavar="NAME", help=f"normal, t, skewt or ged (default: {dist})")
    means = "constant (the default), zero, AR, HAR, MA, ARMA, LS, ARX, HARX or ARMAX"
    add("--mean", metavar="NAME", help=means)
    add(
        "--lags", **_ITEMS, metavar="N", help="the mean's lags: 2 is lags 1 to 2; or a list, 1,5,22"
    )
    add("--ma-lags", **_ITEMS, metavar="N", help="the same for a moving average, in MA or ARMA")
    add("--hold-back", **_COUNT, help="first returns to leave out of the likelihood")
    opening = "pseudo-observations that open the history (default: 250); or garch, for its start-up"
    add("--presample", type=_number_or("garch", int), metavar="N", help=opening)
    add("--fixed", **_ITEMS, metavar="NAME=X", help="parameters to hold, such as t_m=1")
    add("--prior", metavar="NAME", help="daily or intraday: shrink toward other markets' estimates")


def _add_estimation(parser: ArgumentParser) -> Any:
    """Add the arguments of ``QARCH.fit``, and return the function that adds to their group."""
    add = parser.add_argument_group("estimation").add_argument
    add("--method", choices=("mle", "moments"), help="the estimator (default: mle)")
    add("--variance-targeting", **_SWITCH, help="match the long-run variance to the sample's")
    add("--bounds", **_ITEMS, metavar="NAME=LOW:HIGH", help="search ranges; an end may be empty")
    add("--starting-values", **_ITEMS, metavar="NAME=X", help="where the search begins")
    add("--cov-type", choices=("robust", "classic", "opg"), help="(default: robust)")
    add("--tol", **_NUMBER, help="smallest gain in log-likelihood worth a step")
    add("--max-iterations", **_COUNT, help="most steps from each start")
    add("--backcast", **_NUMBER, help="the variance that fills the presample")
    add("--acf", choices=("exact", "asymptotic"), help="for moments (default: exact)")
    add("--acf-lags", **_COUNT, help="for moments: lags to match (default: 100)")
    add("--bootstrap", **_COUNT, help="for moments: samples behind the standard errors")
    return add


def _add_output(parser: ArgumentParser, table: str, *, save: bool = False) -> Any:
    """Add the formats, and return the group of those that exclude each other."""
    group = parser.add_argument_group("output")
    formats = group.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print JSON, and nothing else")
    formats.add_argument("--csv", action="store_true", help=f"print {table} as CSV")
    group.add_argument("-o", "--output", metavar="FILE", help=f"write {table} to a CSV file")
    if save:
        group.add_argument("--save", metavar="FILE", help="save the fit as JSON, for --load")
    return formats


class _Parser(ArgumentParser):
    def __init__(self, *, examples: Sequence[str], **settings: Any) -> None:
        super().__init__(
            epilog="examples:\n" + "\n".join(f"  qarch {example}" for example in examples),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # A new option would change what an abbreviation means.
            **settings,
        )

    def error(self, message: str) -> NoReturn:
        raise ParameterError(f"{message}; see '{self.prog} --help'.")


def _command(commands: Commands, name: str, purpose: str, *examples: str) -> ArgumentParser:
    source = "[file | --ticker SYMBOL]"
    source = "[file] (--weights BOOK | --positions BOOK)" if name == "portfolio" else source
    parser = commands.add_parser(
        name,
        prog=f"qarch {name}",
        usage=f"%(prog)s {source} [options]",
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        examples=[f"{name} {example}".strip() for example in examples],
    )
    if name != "portfolio":
        _add_data(parser)
    return parser


def _add_fitting(parser: ArgumentParser, table: str) -> Any:
    """Add what fit and forecast share, and return the function that adds to the estimation's."""
    _add_model(parser, f"{AUTO}; with any other option of this group, qarch")
    add_to_estimation = _add_estimation(parser)
    _add_implied(parser)
    _add_calendar(parser)
    _add_regressors(parser)
    add = parser.add_argument_group("many assets").add_argument
    add("--all-assets", **_SWITCH, help="every asset of the file, stacked or side by side")
    add("--jobs", **_COUNT, help="processes for --all-assets; -1 is one a core")
    _add_output(parser, table, save=True)
    return add_to_estimation


def _add_fit(commands: Commands) -> None:
    parser = _command(
        commands,
        "fit",
        "estimate a q-ARCH model",
        "prices.csv --save fit.json",
        "prices.csv --leverage trend --dist t --prior daily",
        "--ticker ^GSPC --start 1950 --end 2007-02 --fixed t_m=1",
        "prices.xlsx --method moments --json",
    )
    _add_fitting(parser, "the estimates")("--seed", **_COUNT, help="seed of --bootstrap")


def _add_forecast(commands: Commands) -> None:
    parser = _command(
        commands,
        "forecast",
        "forecast volatility, value at risk and expected shortfall",
        "prices.csv --horizon 22",
        "prices.csv --implied ^VIX",
        "--ticker AAPL --earnings --until 2027-03-19",
        "newer-prices.csv --load fit.json --json",
        "panel.csv --all-assets --jobs -1 -o forecasts.csv",
    )
    group = parser.add_argument_group("forecast")
    add = group.add_argument
    add("--load", metavar="FILE", help="use a saved fit, and append the data's new returns")
    _add_horizon(group, "steps ahead")
    add(
        "--forecast-method",
        choices=("analytic", "recursion", "simulation", "bootstrap", "stratified"),
        help="(default: analytic where that is exact, and else recursion where it applies)",
    )
    add("--level", **_NUMBER, default=0.9, help="coverage of the interval (default: 0.9)")
    sources = "parameters adds the estimates' error to the interval (default: future)"
    add("--uncertainty", choices=("future", "parameters"), default="future", help=sources)
    add("--periods", **_NUMBER, help="observations in a year (default: from the dates)")
    add("--simulations", **_COUNT, default=20_000, help="paths (default: 20000)")
    _add_risk(add)
    _add_fitting(parser, "the forecasts")


def _add_compare(commands: Commands) -> None:
    parser = _command(
        commands,
        "compare",
        "set q-ARCH beside GARCH and others, in and out of sample",
        "",
        "prices.csv --models qarch-trend,garch,gjr --forecast-start 2015 -o table.csv",
    )
    add = parser.add_argument_group("comparison").add_argument
    add(
        "--models",
        **_ITEMS,
        metavar="NAME",
        help="all, or some of: qarch-auto, qarch, qarch-paper, qarch-queiros, qarch-threshold, "
        "qarch-trend, qarch-trend-power, garch, gjr, egarch, aparch, ngarch, figarch, fiaparch, "
        "ewma, mf2, har, log-har, realized-garch. Add -plain for a model without regressors, "
        "events or --implied, +calendar for one with a calendar factor, and +implied for one with "
        "--implied",
    )
    add("--dist", metavar="NAME", help="normal, t, skewt or ged (default: t)")
    add("--forecast-start", metavar="DATE", help="first origin, or a share (default: 0.6)")
    add("--horizon", **_ITEMS, metavar="N", help="steps to score, besides 1 (default: 5,22)")
    add("--cumulative", **_SWITCH, help="score the variance summed up to each horizon")
    add("--refit-every", **_COUNT, help="returns between refits (default: 250)")
    add("--window", **_COUNT, help="returns in a moving window (default: all so far)")
    add("--realized", metavar="FILE", help="score against this realized variance")
    add("--realized-column", metavar="NAME", help="its column")
    add(
        "--realized-scale", **_NUMBER, help="its multiplier (default: to match the squared returns)"
    )
    add("--loss", choices=("qlike", "mse"), help="the loss that is tested (default: qlike)")
    add("--benchmark", metavar="NAME", help="the model to test against (default: garch)")
    add("--level", **_NUMBER, help="of the model confidence set (default: 0.9)")
    _add_risk(add)
    add("--var-horizon", **_COUNT, help="also test the risk of the sum of N returns, such as 10")
    add("--simulations", **_COUNT, help="paths behind a simulated forecast")
    add("--reps", **_COUNT, help="bootstrap samples for the confidence set")
    add("--jobs", **_COUNT, help="processes; -1 is one a core")
    add("--report", metavar="FILE", help="write an HTML page on the first model's backtest")
    _add_implied(parser)
    _add_calendar(parser, switches=False)
    _add_regressors(parser)
    formats = _add_output(parser, "the comparison")
    formats.add_argument("--latex", action="store_true", help="print the tables as LaTeX")


def _add_report(commands: Commands) -> None:
    parser = _command(
        commands,
        "report",
        "write one HTML page on q-ARCH, GARCH and the data",
        "",
        'prices.csv -o gold.html --title "Gold" --model qarch',
    )
    _add_model(parser, AUTO, "t")
    _add_implied(parser)
    _add_calendar(parser)
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="FILE", default="report.html", help="(default: report.html)")
    add("--title", metavar="TEXT", help="the page's title")
    add("--seed", **_COUNT, default=0, help="(default: 0)")
    add("--json", action="store_true", help="print the path and the verdict as JSON")


def _add_simulate(commands: Commands) -> None:
    parser = _command(
        commands,
        "simulate",
        "simulate returns from given parameters, a saved fit, or a fit to the data",
        "--params mu=0,a=0.1,b=0.875,q_m=1.5,t_m=1 --nobs 5000 --seed 1",
        "--load fit.json -o simulated.csv",
    )
    add = parser.add_argument_group("simulation").add_argument
    add("--params", **_ITEMS, metavar="NAME=X", help="every parameter, by name or in order")
    add("--load", metavar="FILE", help="take the model from a saved fit")
    add("-n", "--nobs", **_COUNT, default=1000, help="returns to simulate (default: 1000)")
    add("--burn", **_COUNT, default=500, help="steps to drop before them (default: 500)")
    add("--seed", **_COUNT, help="(default: a new series each time)")
    _add_model(parser, "qarch")
    _add_estimation(parser)
    _add_output(parser, "the series")


class _Once(Action):
    """An option that lists assets. argparse would keep only the last of several."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"Give {flag} once, with all the assets: NAME=X,NAME=X.")
        setattr(namespace, self.dest, values)


def _add_portfolio(commands: Commands) -> None:
    parser = _command(
        commands,
        "portfolio",
        "forecast the risk of a book of many assets",
        "prices.csv --weights SPY=0.6,TLT=0.4 --scenario SPY=-7%",
        "prices.csv --positions book.csv --save book.json --report risk.html",
        "newer-prices.csv --positions book.csv --rates fx.csv --load book.json --save book.json",
    )
    add = parser.add_argument_group("data").add_argument
    add("file", nargs="?", help="several assets, stacked or side by side; - is standard input")
    _add_span(add)
    add("--no-range", **_SWITCH, help="use closes only")
    units = ("log-percent", "log-decimal", "simple-percent", "simple-decimal")
    add("--units", choices=units, help="of a file of returns; --positions needs it")
    add("--load", metavar="FILE", help="use a saved portfolio, and append the file's new rows")
    add("--jobs", **_COUNT, help="processes for the fits; -1 is one a core")
    add = parser.add_argument_group("currencies").add_argument
    rates = "exchange rates headed as EURUSD, or one as EURUSD=FILE; may be repeated"
    add("--rates", metavar="FILE", action="append", help=rates)
    codes = "as SAP=EUR,BP=GBP, where no file names them; or one code for all"
    add("--currencies", metavar="NAME=CODE", action=_Once, help=f"the assets' currencies, {codes}")
    add(
        "--currency",
        metavar="CODE",
        help="the book's, if the holdings and the rates do not show it",
    )
    group = parser.add_argument_group(
        "risk",
        "A BOOK is a file with an asset and a number on each row, or NAME=X,NAME=X. Options for\n"
        "reading the file follow its name, as in book.xlsx:sheet=Today:column=Value. Positions\n"
        "may be dated. A PERIOD is written as 2008-09-12:2008-10-10, 2008-03:2009-02 or 2008.",
    )
    book: dict[str, Any] = {"metavar": "BOOK", "action": _Once}
    held = group.add_mutually_exclusive_group(required=True).add_argument
    held("--weights", **book, help="shares of the book; negative for a short position")
    held("--positions", **book, help="amounts of money, for figures in money")
    add = group.add_argument
    _add_horizon(group, "days of the longer figures")
    _add_risk(add, of_book=True)
    moves = "a change in a price, as SPY=-7%%, or a return in the data's unit, as SPY=-7"
    add("--scenario", metavar="NAME=X", action=_Once, help=f"also show what follows {moves}")
    add(
        "--stressed",
        metavar="PERIOD",
        help="that of the stressed figures (default: the worst year)",
    )
    add("--replay", metavar="PERIOD", action="append", help="also replay this; may be repeated")
    groups = "sum the contributions by a column of the BOOK, or by NAME=DESK,NAME=DESK"
    add("--groups", metavar="COLUMN", action=_Once, help=groups)
    _add_implied(parser)
    _add_calendar(parser, switches=False, ticker=False)
    _add_reading(parser)
    _add_output(parser, "the contributions", save=True)
    add = parser.add_argument_group("the page").add_argument
    add("--report", metavar="FILE", help="write an HTML page, with a backtest")
    add("--title", metavar="TEXT", help="its title")


def parse(argv: Sequence[str] | None) -> Namespace:
    """Return the parsed arguments; with none, show the help."""
    parser = _Parser(
        prog="qarch",
        description="Fit, forecast and compare q-ARCH volatility models.\n"
        "A command takes a file or --ticker; with neither it uses a bundled S&P 500 sample.",
        examples=(
            "report",
            "compare --ticker AAPL --start 2010",
            "fit prices.csv --save fit.json",
            "forecast newer-prices.csv --load fit.json --json",
            "portfolio prices.csv --weights weights.csv --report risk.html",
            "fit --help",
        ),
    )
    parser.add_argument("--version", action="version", version=f"qarch {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for add in (_add_fit, _add_forecast, _add_compare, _add_report, _add_simulate, _add_portfolio):
        add(commands)
    words = list(sys.argv[1:] if argv is None else argv)
    arguments, unknown = parser.parse_known_args(words or ["--help"])
    command = commands.choices[arguments.command]
    if trailing := getattr(arguments, "trailing_file", None):
        unknown += [trailing] if arguments.file else []
        arguments.file = arguments.file or trailing
    if unknown:
        command.error(f"unrecognized arguments: {' '.join(unknown)}")
    return arguments
