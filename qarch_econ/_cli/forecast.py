"""``qarch forecast``."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._cli import batch, estimator, inputs, news, output, regressors, timetable
from qarch_econ._cli.messages import given, note, printable, refuse
from qarch_econ._cli.options import DATA_OPTIONS
from qarch_econ._common.arguments import real_number, whole_number
from qarch_econ._common.dates import label, periods_per_year, yearly_steps
from qarch_econ._common.words import counted
from qarch_econ._inputs import as_of
from qarch_econ._inputs.as_of import DatedRegressor
from qarch_econ._model.forecast.tables import QARCHForecast
from qarch_econ._model.forecast.targets import assumed_events, steps_until
from qarch_econ._model.result import QARCHResult, carried, filtered_of

# The future values of x and of x_variance, by name.
Future = dict[str, dict[str, np.ndarray]]
_STEPS = 10


def run(arguments: Namespace) -> None:
    """Forecast from a new fit, or from a saved one brought up to date."""
    for name in ("var_p", "es_p"):
        real_number(name, getattr(arguments, name), 0, 0.5)
    if arguments.until is None:
        steps = _STEPS if arguments.horizon is None else arguments.horizon
        arguments.horizon = whole_number("horizon", steps)
    estimator.default_to_auto(arguments)
    if arguments.all_assets:
        return batch.run(arguments, _rows)
    refuse(arguments, ["jobs"], "without --all-assets")
    if arguments.load is None:
        reading = news.read(arguments, estimator.is_auto(arguments))
        terms = regressors.read(arguments)
        result = estimator.fitted(arguments, reading, terms)
        about = {"data": inputs.described(reading)}
    else:
        result = estimator.loaded(arguments)
        terms = regressors.as_saved(regressors.read(arguments), result)
        result, about = _updated(result, terms, arguments)
    arguments = _with_horizon(arguments, result)
    future, assumptions = as_of.assumed(terms, filtered_of(result).inputs, arguments.horizon)
    periods = _periods(result, arguments)
    latest = carried(result, filtered_of(result).inputs)  # A saved fit may end before its data.
    table, forecast = _steps(latest, periods, future, arguments)
    risk = _risk(latest, future, arguments)
    notes = [*forecast.notes, *assumptions]
    if arguments.csv:  # The table has no room for them.
        for sentence in [*assumed_events(filtered_of(result), arguments.horizon), *assumptions]:
            note(sentence)
    estimator.save(arguments, result)
    settings = given(
        arguments, ("level", "uncertainty", "var_p", "es_p", "var_method", "tail", "seed")
    )
    output.show(
        arguments,
        table,
        lambda: {
            **about,
            **estimator.summarized(result),
            "origin": table["origin"].iloc[0],
            "method": forecast.method,
            "notes": notes,
            "future_regressors": future,
            "periods": periods,
            **settings,
            "forecast": table.drop(columns="origin").to_dict("records"),
            "risk": risk.to_dict("records"),
        },
        lambda: _text(result, table, risk, forecast.method, notes, periods, arguments),
    )


def _rows(result: QARCHResult, arguments: Namespace, terms: list[DatedRegressor]) -> pd.DataFrame:
    arguments = _with_horizon(arguments, result)
    future, assumptions = as_of.assumed(terms, filtered_of(result).inputs, arguments.horizon)
    table, _ = _steps(result, _periods(result, arguments), future, arguments)
    table = table.merge(_risk(result, future, arguments), "left", "horizon")
    table = table.assign(**given(arguments, ("var_method", "var_p", "es_p")))
    table = table if arguments.tail == "lower" else table.assign(tail=arguments.tail)
    assumptions = [*assumed_events(filtered_of(result), arguments.horizon), *assumptions]
    return table.assign(assumed=" ".join(assumptions)) if terms or assumptions else table


def _with_horizon(arguments: Namespace, result: QARCHResult) -> Namespace:
    """Return the options with the steps that ``--until`` stands for, which differ by asset."""
    if arguments.until is None:
        return arguments
    filtered = filtered_of(result)
    steps = steps_until(filtered, filtered.inputs.observed.stop - 1, arguments.until, "until")
    return Namespace(**vars(arguments) | {"horizon": steps})


def _updated(
    result: QARCHResult, terms: list[DatedRegressor], arguments: Namespace
) -> tuple[QARCHResult, dict[str, Any]]:
    saved = pd.Series(result.model.y).dropna()
    if isinstance(saved.index, pd.DatetimeIndex):
        end = f"on {label(saved.index[-1])}"
    else:
        end = f"after {len(saved):,} returns"
    name, dates = estimator.measure_name(result), timetable.chosen(arguments)
    if arguments.file is None and arguments.ticker is None:
        refuse(arguments, DATA_OPTIONS, "with --load and no file or --ticker")
        if terms or dates:  # Regressors will give the future, so they must be the fit's.
            frames = as_of.continued(terms, saved.index, saved.index)
            result = result.update(saved, False, **frames, **dates)
        note(f"No new data were given; the saved fit ends {end}.")
        return result, {"data": None, "appended": 0}
    reading, measure = news.read_again(arguments, name)
    frames = as_of.continued(terms, saved.index, reading.returns().index)
    newer = result.update(
        reading.as_data(), measure, **frames, **dates, accept_jumps=bool(arguments.accept_jumps)
    )
    if count := len(_days(newer)) - len(saved):
        what = counted(count, "new return")
        what += "" if name is None or arguments.no_range else f", with the measure {name!r},"
        note(f"Appended {what} to the saved fit, which ended {end}.")
    else:
        note(f"qarch: warning: there are no new returns; the saved fit ends {end}.")
    return newer if count or dates else result, {
        "data": inputs.described(reading),
        "appended": count,
    }


def _days(result: QARCHResult) -> pd.Index:
    return pd.Series(result.model.y).dropna().index


def _periods(result: QARCHResult, arguments: Namespace) -> float | None:
    if arguments.periods is None and isinstance(days := _days(result), pd.DatetimeIndex):
        # Intraday steps have a yearly rate only in a model that knows of the nights between them.
        return yearly_steps(days) if result.model.calendar else periods_per_year(days)
    return arguments.periods


def _steps(
    result: QARCHResult, periods: float | None, future: Future, arguments: Namespace
) -> tuple[pd.DataFrame, QARCHForecast]:
    method = arguments.forecast_method
    common = {name: getattr(arguments, name) for name in ("horizon", "simulations", "seed")}
    common |= _first_steps(future, arguments.horizon)
    forecast = result.forecast(method=method, paths=False, **common)
    band = result.forecast_interval(
        level=arguments.level,
        uncertainty=arguments.uncertainty,
        method="bootstrap" if method == "bootstrap" else None,
        **common,
    )
    steps = forecast.to_frame().iloc[: arguments.horizon]
    yearly = np.nan if periods is None else real_number("periods", periods, above=0)
    table = steps[["origin", "target", "horizon", "mean", "variance", "volatility"]].assign(
        lower=band["lower"].to_numpy(),
        upper=band["upper"].to_numpy(),
        annualized_volatility=np.sqrt(yearly * steps["variance"]),
        cumulative_volatility=np.sqrt(steps["cumulative_variance"]),
    )
    return table, forecast


def _first_steps(future: Future, horizon: int) -> dict[str, Any]:
    """Return the arguments ``x`` and ``x_variance`` of a forecast from one origin."""
    return {
        argument: {name: values[None, :horizon] for name, values in named.items()}
        for argument, named in future.items()
    }


def _risk(result: QARCHResult, future: Future, arguments: Namespace) -> pd.DataFrame:
    rows = []
    for horizon in sorted({1, arguments.horizon}):
        common = given(arguments, ("seed", "simulations")) | _first_steps(future, horizon)
        common |= {"horizon": horizon, "method": arguments.var_method, "tail": arguments.tail}
        loss = result.value_at_risk(arguments.var_p, **common)
        rows.append((horizon, loss, result.expected_shortfall(arguments.es_p, **common)))
    return pd.DataFrame(rows, columns=["horizon", "value_at_risk", "expected_shortfall"])


def _text(
    result: QARCHResult,
    table: pd.DataFrame,
    risk: pd.DataFrame,
    method: str,
    notes: list[str],
    periods: float | None,
    arguments: Namespace,
) -> str:
    shown = table.drop(columns=["origin", "variance"]).dropna(axis=1, how="all")
    names = {"annualized_volatility": "annualized", "cumulative_volatility": "cumulative"}
    yearly = "" if periods is None else f"; a year is {periods:g} steps"
    error = ", with the error of the estimates" * (arguments.uncertainty == "parameters")
    origin, share = label(table["origin"].iloc[0]), f"{100 * arguments.level:g}%"
    short = " of a short position" * (arguments.tail == "upper")
    losses = {
        "value_at_risk": f"{100 * arguments.var_p:g}% value at risk",
        "expected_shortfall": f"{100 * arguments.es_p:g}% expected shortfall",
    }
    return "\n".join(
        [
            repr(result.model),
            f"Forecast from {origin} ({method}), in the returns' unit",
            "",
            output.as_text(shown.rename(columns=names)),
            "",
            f"lower and upper hold {share} of simulated volatilities{error}{yearly}.",
            *map(printable, notes),
            "",
            f"Losses{short} up to the horizon ({arguments.var_method})",
            output.as_text(risk.rename(columns=losses)),
        ]
    )
