"""The commands, their own options and their help."""

import sys
from argparse import Action, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from argparse import _SubParsersAction as Commands
from collections.abc import Sequence
from typing import Any, NoReturn

from qarch_econ._cli import options
from qarch_econ._cli.options import COUNT, ITEMS, NUMBER, SWITCH
from qarch_econ._version import __version__
from qarch_econ.exceptions import ParameterError

_UNLESS_SPECIFIED = f"{options.AUTO}; with any other option of this group, qarch"


class _Parser(ArgumentParser):
    def __init__(self, *, examples: Sequence[str], **settings: Any) -> None:
        super().__init__(
            epilog="examples:\n" + "\n".join(f"  qarch {example}" for example in examples),
            formatter_class=RawDescriptionHelpFormatter,
            allow_abbrev=False,  # A new option would change what an abbreviation means.
            **settings,
        )

    def error(self, message: str) -> NoReturn:
        raise ParameterError(f"{message}; see '{self.prog} --help'.")


def _command(commands: Commands, name: str, purpose: str, *examples: str) -> ArgumentParser:
    parser = commands.add_parser(
        name,
        prog=f"qarch {name}",
        usage="%(prog)s [file | --ticker SYMBOL] [options]",
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        examples=[f"{name} {example}".strip() for example in examples],
    )
    options.add_data(parser)
    return parser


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
    options.add_model(parser, _UNLESS_SPECIFIED)
    add = options.add_estimation(parser).add_argument
    add("--seed", **COUNT, help="seed of --bootstrap")
    options.add_calendar(parser)
    options.add_regressors(parser)
    options.add_batch(parser)
    options.add_output(parser, "the estimates", save=True)


def _add_forecast(commands: Commands) -> None:
    parser = _command(
        commands,
        "forecast",
        "forecast volatility, value at risk and expected shortfall",
        "prices.csv --horizon 22",
        "prices.csv --variance-regressor vix.csv:lag:square",
        "--ticker AAPL --earnings --until 2027-03-19",
        "newer-prices.csv --load fit.json --json",
        "panel.csv --all-assets --jobs -1 -o forecasts.csv",
    )
    group = parser.add_argument_group("forecast")
    add = group.add_argument
    add("--load", metavar="FILE", help="use a saved fit, and append the data's new returns")
    reach = group.add_mutually_exclusive_group().add_argument
    reach("--horizon", **COUNT, help="steps ahead (default: 10)")
    reach("--until", metavar="DATE", help="every step up to and including this date")
    add(
        "--forecast-method",
        choices=("analytic", "recursion", "simulation", "bootstrap", "stratified"),
        help="(default: analytic where that is exact; recursion for qarch-auto)",
    )
    add("--level", **NUMBER, default=0.9, help="coverage of the interval (default: 0.9)")
    add(
        "--uncertainty",
        choices=("future", "parameters"),
        default="future",
        help="parameters adds the estimates' error to the interval (default: future)",
    )
    options.add_var_method(group)
    add("--var-p", **NUMBER, default=0.01, help="tail of the value at risk (default: 0.01)")
    add("--es-p", **NUMBER, default=0.025, help="tail of the expected shortfall (default: 0.025)")
    add("--periods", **NUMBER, help="observations in a year (default: from the dates)")
    add("--simulations", **COUNT, default=20_000, help="paths (default: 20000)")
    add("--seed", **COUNT, default=0, help="(default: 0)")
    options.add_model(parser, _UNLESS_SPECIFIED)
    options.add_estimation(parser)
    options.add_calendar(parser)
    options.add_regressors(parser)
    options.add_batch(parser)
    options.add_output(parser, "the forecasts", save=True)


def _add_compare(commands: Commands) -> None:
    parser = _command(
        commands,
        "compare",
        "set q-ARCH beside GARCH and others, in and out of sample",
        "",
        "prices.csv --models qarch-trend,garch,gjr --forecast-start 2015 -o table.csv",
    )
    group = parser.add_argument_group("comparison")
    add = group.add_argument
    add(
        "--models",
        **ITEMS,
        metavar="NAME",
        help="all, or some of: qarch-auto, qarch, qarch-paper, qarch-queiros, qarch-threshold, "
        "qarch-trend, qarch-trend-power, garch, gjr, egarch, aparch, ngarch, figarch, fiaparch, "
        "ewma, mf2, log-har. Add -plain for a model without regressors or events, and "
        "+calendar for one with a calendar factor",
    )
    options.add_distribution(group, "t")
    add("--forecast-start", metavar="DATE", help="first origin, or a share (default: 0.6)")
    add("--horizon", **ITEMS, metavar="N", help="steps to score, besides 1 (default: 5,22)")
    add("--cumulative", **SWITCH, help="score the variance summed up to each horizon")
    add("--refit-every", **COUNT, help="returns between refits (default: 250)")
    add("--window", **COUNT, help="returns in a moving window (default: all so far)")
    add("--realized", metavar="FILE", help="score against this realized variance")
    add("--realized-column", metavar="NAME", help="its column")
    add("--realized-scale", **NUMBER, help="its multiplier (default: to match the squared returns)")
    add("--loss", choices=("qlike", "mse"), help="the loss that is tested (default: qlike)")
    add("--benchmark", metavar="NAME", help="the model to test against (default: garch)")
    add("--level", **NUMBER, help="of the model confidence set (default: 0.9)")
    options.add_var_method(group)
    add("--var-horizon", **COUNT, help="also test the risk of the sum of N returns, such as 10")
    add("--var-p", **NUMBER, help="tail of the value at risk (default: 0.01)")
    add("--es-p", **NUMBER, help="tail of the expected shortfall (default: 0.025)")
    add("--simulations", **COUNT, help="paths behind a simulated forecast")
    add("--reps", **COUNT, help="bootstrap samples for the confidence set")
    add("--seed", **COUNT, help="(default: 0)")
    add("--jobs", **COUNT, help="processes; -1 is one a core")
    add("--report", metavar="FILE", help="write an HTML page on the first model's backtest")
    options.add_calendar(parser, switches=False)
    options.add_regressors(parser)
    formats = options.add_output(parser, "the comparison")
    formats.add_argument("--latex", action="store_true", help="print the tables as LaTeX")


def _add_report(commands: Commands) -> None:
    parser = _command(
        commands,
        "report",
        "write one HTML page on q-ARCH, GARCH and the data",
        "",
        'prices.csv -o gold.html --title "Gold" --model qarch',
    )
    options.add_model(parser, options.AUTO, "t")
    options.add_calendar(parser)
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="FILE", default="report.html", help="(default: report.html)")
    add("--title", metavar="TEXT", help="the page's title")
    add("--seed", **COUNT, default=0, help="(default: 0)")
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
    add("--params", **ITEMS, metavar="NAME=X", help="every parameter, by name or in order")
    add("--load", metavar="FILE", help="take the model from a saved fit")
    add("-n", "--nobs", **COUNT, default=1000, help="returns to simulate (default: 1000)")
    add("--burn", **COUNT, default=500, help="steps to drop before them (default: 500)")
    add("--seed", **COUNT, help="(default: a new series each time)")
    options.add_model(parser, "qarch")
    options.add_estimation(parser)
    options.add_output(parser, "the series")


class _Once(Action):
    """An option that lists assets. argparse would keep only the last of several."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"Give {flag} once, with all the assets: NAME=X,NAME=X.")
        setattr(namespace, self.dest, values)


def _add_portfolio(commands: Commands) -> None:
    parser = commands.add_parser(
        "portfolio",
        prog="qarch portfolio",
        usage="%(prog)s [file] (--weights BOOK | --positions BOOK) [options]",
        help="forecast the risk of a book of many assets",
        description="Forecast the risk of a book of many assets.",
        examples=(
            "portfolio prices.csv --weights SPY=0.6,TLT=0.4 --scenario SPY=-7%",
            "portfolio prices.csv --positions book.csv --save book.json --report risk.html",
            "portfolio newer-prices.csv --positions book.csv --load book.json --json",
        ),
    )
    add = parser.add_argument_group("data").add_argument
    add("file", nargs="?", help="several assets, stacked or side by side; - is standard input")
    add("--start", metavar="DATE", help="first row to use: 2020, 2020-03 or 2020-03-31")
    add("--end", metavar="DATE", help="last row to use, included")
    add("--no-range", **SWITCH, help="use closes only")
    add(
        "--units",
        choices=("log-percent", "log-decimal", "simple-percent", "simple-decimal"),
        help="of a file of returns; --positions needs it",
    )
    add("--load", metavar="FILE", help="use a saved portfolio, and append the file's new rows")
    add("--jobs", **COUNT, help="processes for the fits; -1 is one a core")
    group = parser.add_argument_group(
        "risk",
        "A BOOK is a file with an asset and a number on each row, or NAME=X,NAME=X. Options for\n"
        "reading the file follow its name, as in book.xlsx:sheet=Today:column=Value.",
    )
    book: dict[str, Any] = {"metavar": "BOOK", "action": _Once}
    held = group.add_mutually_exclusive_group(required=True).add_argument
    held("--weights", **book, help="shares of the book; negative for a short position")
    held("--positions", **book, help="amounts of money, for figures in money")
    add = group.add_argument
    add("--horizon", **COUNT, default=10, help="days of the longer figures (default: 10)")
    add("--var-p", **NUMBER, default=0.01, help="tail of the value at risk (default: 0.01)")
    add("--es-p", **NUMBER, default=0.025, help="tail of the expected shortfall (default: 0.025)")
    methods = ("adaptive", "historical")
    add("--var-method", choices=methods, default=methods[0], help="(default: adaptive)")
    moves = "a change in a price, as SPY=-7%%, or a return in the data's unit, as SPY=-7"
    add("--scenario", metavar="NAME=X", action=_Once, help=f"also show what follows {moves}")
    add("--seed", **COUNT, default=0, help="(default: 0)")
    options.add_calendar(parser, switches=False, ticker=False)
    options.add_reading(parser)
    options.add_output(parser, "the contributions", save=True)
    add = parser.add_argument_group("the page").add_argument
    add("--report", metavar="FILE", help="write an HTML page, with correlations and a backtest")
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
