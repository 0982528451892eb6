"""The groups of options that the commands share. None always means "not given"."""

from argparse import Action, ArgumentParser, ArgumentTypeError, Namespace
from argparse import _ArgumentGroup as Group
from pathlib import Path
from typing import Any

FILE_OPTIONS = (
    *("column", "asset", "kind", "date_column", "no_dates", "dayfirst", "date_format", "timezone"),
    *("decimal", "missing", "separator", "encoding", "sheet", "table"),
)
MEASURE_OPTIONS = ("range", "no_range", "measure", "measure_column", "measure_asset")
DATA_OPTIONS = (
    *("file", "ticker", "no_cache", "start", "end", "accept_jumps"),
    *FILE_OPTIONS,
    *MEASURE_OPTIONS,
)
MODEL_OPTIONS = (
    *("model", "leverage", "power", "presample", "mean", "lags", "dist", "hold_back", "fixed"),
    *("prior", "ma_lags"),
)
ESTIMATION_OPTIONS = (
    *("method", "bounds", "starting_values", "cov_type", "tol", "max_iterations", "backcast"),
    *("acf", "acf_lags", "bootstrap", "variance_targeting"),
)
AUTO = "qarch-auto"
SWITCH: dict[str, Any] = {"action": "store_const", "const": True}
COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
NUMBER: dict[str, Any] = {"type": float, "metavar": "X"}


class _Items(Action):
    """Collects items given with commas, with spaces, or by repeating the option."""

    def __call__(self, _: ArgumentParser, space: Namespace, words: Any, __: object = None) -> None:
        # The list ends where the file's name begins.
        if len(words) > 1 and (Path(words[-1]).suffix[1:2].isalpha() or "/" in words[-1]):
            space.trailing_file = words.pop()
        items = [item.strip() for word in words for item in word.split(",") if item.strip()]
        setattr(space, self.dest, (getattr(space, self.dest) or []) + items)


ITEMS: dict[str, Any] = {"action": _Items, "nargs": "+"}


def _power(text: str) -> float | str:
    try:
        return text if text == "estimate" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"give a number or 'estimate', not {text!r}") from None


def _presample(text: str) -> int | str:
    try:
        return text if text == "garch" else int(text)
    except ValueError:
        raise ArgumentTypeError(f"give a whole number or 'garch', not {text!r}") from None


def _separator(text: str) -> str:
    return {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)


def add_data(parser: ArgumentParser) -> None:
    """Add the source of the series, and how to read it."""
    add = parser.add_argument_group("data (by default, the bundled S&P 500 sample)").add_argument
    add(
        "file",
        nargs="?",
        help="prices or returns, such as CSV, xlsx or Parquet; - is standard input",
    )
    add("--ticker", metavar="SYMBOL", help="download from Yahoo Finance, such as ^GSPC")
    add("--asset", metavar="NAME", help="which asset of a file that holds several")
    add("--no-cache", **SWITCH, help="download afresh, and keep no copy")
    add("--start", metavar="DATE", help="first row to use: 2020, 2020-03 or 2020-03-31")
    add("--end", metavar="DATE", help="last row to use, included")

    group = parser.add_argument_group("a measure of each day's variance, as the model's news")
    source = group.add_mutually_exclusive_group().add_argument
    source("--range", **SWITCH, help=f"use the data's highs and lows, as {AUTO} does unasked")
    source("--no-range", **SWITCH, help="use closes only")
    source("--measure", metavar="FILE", help="take it from this file, such as a realized variance")
    group.add_argument("--measure-column", metavar="NAME", help="its column")
    group.add_argument(
        "--measure-asset", metavar="NAME", help="its asset, if that file has several"
    )

    add_reading(parser)


def add_reading(parser: ArgumentParser) -> None:
    """Add the options that settle an ambiguous file."""
    group = parser.add_argument_group("reading a file (needed only when an error asks for them)")
    add = group.add_argument
    add("--column", metavar="NAME", help="heading, or position from 0 (default: adjusted close)")
    add("--kind", choices=("prices", "returns"), help="what the column holds")
    add("--accept-jumps", **SWITCH, help="take even a move that looks like a split or a bad tick")
    dates = group.add_mutually_exclusive_group().add_argument
    dates("--date-column", metavar="NAME", help="heading or position of the dates")
    dates("--no-dates", **SWITCH, help="take the rows in the file's order")
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", **SWITCH, help="01/02/2024 is in February")
    order("--monthfirst", dest="dayfirst", action="store_const", const=False, help="or January")
    order("--date-format", metavar="CODES", help="as for strptime, such as %%y/%%m/%%d")
    add("--timezone", metavar="ZONE", help="the market's zone, for times in UTC")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--missing", action="append", metavar="TEXT", help="another mark for a missing value")
    add("--separator", type=_separator, metavar="CHAR", help="a character, tab or space")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--sheet", metavar="NAME", help="a workbook's sheet")
    add("--table", **COUNT, help="which of several tables, from 0")


def add_regressors(parser: ArgumentParser) -> None:
    """Add the regressors of the mean and of the variance."""
    add = parser.add_argument_group(
        "regressors",
        "A TERM is a column of the data's file, another FILE (its close) or FILE:COLUMN. Then\n"
        ":lag if it is known only at the close, or :known if in advance; then perhaps :square.\n"
        "For example, vix.csv:lag:square or Earnings:known. Repeat an option for more.",
    ).add_argument
    add("--variance-regressor", action="append", metavar="TERM", help="added to the variance")
    add("--regressor", action="append", metavar="TERM", help="added to the mean")


def add_calendar(parser: ArgumentParser, *, switches: bool = True, ticker: bool = True) -> None:
    """Add the events and the trading days, and perhaps the switches of the calendar factor."""
    group = parser.add_argument_group("calendar")
    if switches:
        add = group.add_mutually_exclusive_group().add_argument
        add("--calendar", **SWITCH, help=f"add a calendar factor, as {AUTO} does unasked")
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
        add("--earnings", **SWITCH, help="take the earnings dates of --ticker from Yahoo Finance")
    add("--trading-days", metavar="CODE", help="an exchange, such as XNYS; or a file of its dates")


def add_var_method(group: Group) -> None:
    """Add ``--var-method`` and ``--tail``."""
    group.add_argument(
        "--var-method",
        choices=("adaptive", "historical", "parametric"),
        default="adaptive",
        help="of both risk figures (default: adaptive)",
    )
    group.add_argument(
        "--tail",
        choices=("lower", "upper"),
        default="lower",
        help="upper is the risk of a short position (default: lower)",
    )


def add_batch(parser: ArgumentParser) -> None:
    """Add the options that run a command for every asset of a file."""
    add = parser.add_argument_group("many assets").add_argument
    add("--all-assets", **SWITCH, help="every asset of the file, stacked or side by side")
    add("--jobs", **COUNT, help="processes for --all-assets; -1 is one a core")


def add_distribution(group: Group, default: str) -> None:
    """Add ``--dist``."""
    group.add_argument(
        "--dist", metavar="NAME", help=f"normal, t, skewt or ged (default: {default})"
    )


def add_model(parser: ArgumentParser, model: str, dist: str = "normal") -> None:
    """Add the arguments of ``QARCH``."""
    group = parser.add_argument_group("model")
    add = group.add_argument
    add(
        "--model",
        metavar="NAME",
        help=f"{AUTO}, qarch, qarch-paper, qarch-queiros, qarch-threshold, qarch-trend or "
        f"qarch-trend-power (default: {model})",
    )
    add("--leverage", metavar="FORM", help="none, queiros, threshold or trend")
    add("--power", type=_power, metavar="X", help="a number, or estimate (default: 2)")
    add_distribution(group, dist)
    add(
        "--mean",
        metavar="NAME",
        help="constant (the default), zero, AR, HAR, MA, ARMA, LS, ARX, HARX or ARMAX",
    )
    add("--lags", **ITEMS, metavar="N", help="the mean's lags: 2 is lags 1 to 2; or a list, 1,5,22")
    add("--ma-lags", **ITEMS, metavar="N", help="the same for a moving average, in MA or ARMA")
    add("--hold-back", **COUNT, help="first returns to leave out of the likelihood")
    add(
        "--presample",
        type=_presample,
        metavar="N",
        help="pseudo-observations that open the history (default: 250); or garch, for its start-up",
    )
    add("--fixed", **ITEMS, metavar="NAME=X", help="parameters to hold, such as t_m=1")
    add(
        "--prior",
        metavar="NAME",
        help="daily or intraday: draw the estimates toward other markets'",
    )


def add_estimation(parser: ArgumentParser) -> Any:
    """Add the arguments of ``QARCH.fit``, and return their group."""
    group = parser.add_argument_group("estimation")
    add = group.add_argument
    add("--method", choices=("mle", "moments"), help="the estimator (default: mle)")
    add("--variance-targeting", **SWITCH, help="match the long-run variance to the sample's")
    add("--bounds", **ITEMS, metavar="NAME=LOW:HIGH", help="search ranges; an end may be empty")
    add("--starting-values", **ITEMS, metavar="NAME=X", help="where the search begins")
    add("--cov-type", choices=("robust", "classic", "opg"), help="(default: robust)")
    add("--tol", **NUMBER, help="smallest gain in log-likelihood worth a step")
    add("--max-iterations", **COUNT, help="most steps from each start")
    add("--backcast", **NUMBER, help="the variance that fills the presample")
    add("--acf", choices=("exact", "asymptotic"), help="for moments (default: exact)")
    add("--acf-lags", **COUNT, help="for moments: lags to match (default: 100)")
    add("--bootstrap", **COUNT, help="for moments: samples behind the standard errors")
    return group


def add_output(parser: ArgumentParser, table: str, *, save: bool = False) -> Any:
    """Add the formats, and return the group of those that exclude each other."""
    group = parser.add_argument_group("output")
    formats = group.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print JSON, and nothing else")
    formats.add_argument("--csv", action="store_true", help=f"print {table} as CSV")
    group.add_argument("-o", "--output", metavar="FILE", help=f"write {table} to a CSV file")
    if save:
        group.add_argument("--save", metavar="FILE", help="save the fit as JSON, for --load")
    return formats
