"""``qarch compare``."""

from argparse import Namespace

import pandas as pd

import qarch_econ
from qarch_econ._cli import inputs, output
from qarch_econ._cli.messages import flags, given, note, printable, refuse
from qarch_econ._cli.terms import number
from qarch_econ._common.dates import label
from qarch_econ._common.messages import options_named
from qarch_econ._evaluation import Comparison, compare
from qarch_econ._evaluation.backtesting.schedule import Start
from qarch_econ._evaluation.engine.catalog import takes_measure
from qarch_econ._inputs import as_of
from qarch_econ._inputs.tables.options import Span

_PASSED_ON = (
    *("models", "dist", "refit_every", "window", "loss", "benchmark", "level", "var_p", "es_p"),
    *("simulations", "reps", "seed", "cumulative", "var_method", "var_horizon", "tail"),
    "realized_scale",
)
_STEPS_SHOWN = 5
_LONGEST_DEFAULT = 22


def run(arguments: Namespace) -> None:
    """Compare models, and show their estimates, their forecasts and the verdict."""
    settings = given(arguments, _PASSED_ON)
    if settings.get("models") == ["all"]:
        settings["models"] = "all"
    if arguments.horizon is not None:
        settings["horizon"] = [number(text, "horizon", int) for text in arguments.horizon]
    if arguments.realized is None:
        refuse(arguments, ["realized_column", "realized_scale"], "without --realized")
    asset = inputs.read_asset(arguments, takes_measure(settings.get("models")))
    reading, (returns, others) = asset.reading, asset.for_model(arguments)
    steps = min(max([1, *settings.get("horizon", [_LONGEST_DEFAULT])]), len(returns))
    frames, assumptions = as_of.extended(asset.regressors, others, returns.index, steps)
    settings |= others | frames
    settings["known_ahead"] = [one.name for one in asset.regressors if not one.is_lagged]
    start = _first_origin(arguments.forecast_start, returns)
    realized = inputs.read_beside(arguments, reading, "realized")
    comparison = compare(returns, start=start, realized=realized, n_jobs=arguments.jobs, **settings)
    if arguments.report is not None:
        _write_page(comparison, realized, arguments)
    output.show(
        arguments,
        comparison.table.reset_index(),
        lambda: {"data": inputs.described(reading), **comparison.to_dict(), "assumed": assumptions},
        comparison.to_latex if arguments.latex else lambda: _text(comparison, assumptions),
    )


def _write_page(comparison: Comparison, realized: pd.Series | None, arguments: Namespace) -> None:
    """Write the page on the first model that is not the benchmark."""
    backtest, benchmark = comparison.backtest, comparison.settings["benchmark"]
    others = [name for name in backtest.models if name != benchmark]
    qarch_econ.report_backtest(
        backtest,
        arguments.report,
        model=others[0] if others else None,
        benchmark=benchmark if others else None,
        realized=realized,
        **given(arguments, ["seed", "realized_scale"]),
    )
    note(f"Wrote the backtest's page to {arguments.report}.")


def _first_origin(text: str | None, returns: pd.Series) -> Start:
    """Return a share, a position where there are no dates, or else a date."""
    if text is None:
        return None
    if text.startswith(("0.", ".")):
        return number(text, "forecast_start")
    if not isinstance(returns.index, pd.DatetimeIndex) and text.isdecimal():
        return int(text)
    with options_named(flags(start="forecast_start")):
        return Span.of(text, None).first


def _text(comparison: Comparison, assumptions: list[str]) -> str:
    ahead = comparison.next_volatility
    ahead = ahead[(ahead.index <= _STEPS_SHOWN) | ahead.index.isin(comparison.horizons)]
    return "\n\n".join(
        [
            "Estimates on the whole sample\n" + _side_by_side(comparison.estimates),
            f"Volatility of each step after {label(comparison.settings['last'])}, in the "
            "returns' unit\n" + "\n".join([_side_by_side(ahead), *map(printable, assumptions)]),
            comparison.summary(),
        ]
    )


def _side_by_side(table: pd.DataFrame) -> str:
    return output.as_text(table.rename_axis(columns=None).reset_index())
