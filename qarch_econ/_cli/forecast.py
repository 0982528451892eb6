"""``qarch forecast``."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._cli import batch, estimator, inputs, output, terms
from qarch_econ._cli.messages import (
    DATA_OPTIONS,
    MEASURE_OPTIONS,
    caution,
    flag,
    given,
    note,
    printable,
    refuse,
)
from qarch_econ._common.arguments import real_number
from qarch_econ._common.dates import label, periods_per_year, yearly_steps
from qarch_econ._common.messages import counted
from qarch_econ._data.reader import Reading
from qarch_econ._inputs import as_of
from qarch_econ._inputs.as_of import DatedRegressor
from qarch_econ._model.forecast.targets import assumed_events, horizon_of, steps_until
from qarch_econ._model.result import QARCHResult, carried, filtered_of
from qarch_econ.exceptions import DataError, ParameterError


class _Forecast(NamedTuple):
    steps: pd.DataFrame
    risk: pd.DataFrame
    method: str
    periods: float | None  # in a year
    future: dict[str, dict[str, np.ndarray]]  # the values of x and of x_variance, by name
    notes: list[str]
    assumptions: list[str]  # the notes on future events and regressors


def run(arguments: Namespace) -> None:
    """Forecast from a new fit, or from a saved one brought up to date."""
    estimator.check_risk_options(arguments)
    estimator.default_to_auto(arguments)
    if arguments.all_assets:
        return batch.run(arguments, _rows)
    refuse(arguments, ["jobs"], "without --all-assets")
    if arguments.load is None:
        asset = inputs.read_asset(arguments, estimator.is_auto(arguments))
        result, regressors = estimator.fitted(arguments, asset), asset.regressors
        about = {"data": inputs.described(asset.reading)}
    else:
        result = estimator.loaded(arguments)
        regressors = _named_as_saved(inputs.read_regressors(arguments), result)
        result, about = _updated(result, regressors, arguments)
    forecast = _forecast(result, arguments, regressors)
    if arguments.csv:  # The table has no room for them.
        for sentence in forecast.assumptions:
            note(sentence)
    estimator.save(arguments, result)
    document = {
        **about,
        **estimator.summarized(result),
        "origin": forecast.steps["origin"].iloc[0],
        "method": forecast.method,
        "notes": forecast.notes,
        "future_regressors": forecast.future,
        "periods": forecast.periods,
        **given(arguments, ("level", "uncertainty", "var_p", "es_p", "var_method", "tail", "seed")),
        "forecast": forecast.steps.drop(columns="origin").to_dict("records"),
        "risk": forecast.risk.to_dict("records"),
    }
    text = partial(_text, result, forecast, arguments)
    output.show(arguments, forecast.steps, lambda: document, text)


def _rows(
    result: QARCHResult, arguments: Namespace, regressors: list[DatedRegressor]
) -> pd.DataFrame:
    forecast = _forecast(result, arguments, regressors)
    table = forecast.steps.merge(forecast.risk, "left", "horizon")
    table = table.assign(**given(arguments, ("var_method", "var_p", "es_p")))
    table = table if arguments.tail == "lower" else table.assign(tail=arguments.tail)
    return table.assign(assumed=" ".join(forecast.assumptions)) if forecast.assumptions else table


def _named_as_saved(regressors: list[DatedRegressor], result: QARCHResult) -> list[DatedRegressor]:
    """Return the regressors under the saved fit's names, if they are lagged and squared alike."""

    def treatment(name: str) -> set[str]:
        return set(terms.split_words(name)[1])

    renamed = []
    for argument, option in terms.OPTIONS.items():
        saved = getattr(result.model, argument)
        names = [] if saved is None else list(saved)
        new = [one for one in regressors if one.argument == argument]
        if set(names) == {one.name for one in new}:
            new.sort(key=lambda one: names.index(one.name))
        if len(new) != len(names) or any(
            treatment(name) and (treatment(name) ^ treatment(one.name)) - {"known"}
            for one, name in zip(new, names, strict=True)
        ):
            has = f"the regressors {', '.join(map(repr, names))}" if names else "no such regressors"
            raise ParameterError(
                f"The saved fit has {has}. Give {flag(option)} as it was given to the fit, for "
                "their new values."
            )
        renamed += [replace(one, name=name) for one, name in zip(new, names, strict=True)]
    return renamed


def _newer_data(arguments: Namespace, name: str | None) -> tuple[Reading, pd.Series | bool]:
    """Read newer data for a saved fit whose measure has this ``name``; False is no measure."""
    if name is None:
        refuse(arguments, MEASURE_OPTIONS, "with a saved fit that uses only closes")
    elif name != "true_range" and not given(arguments, MEASURE_OPTIONS):
        raise ParameterError(
            f"The saved fit has the measure {name!r}. Give its new values with --measure FILE, or "
            "set --range if it is the true range, or --no-range to go on without."
        )
    wants_range = inputs.wants_range(arguments, name is not None)
    reading = inputs.read_series(arguments)
    if not wants_range:
        measure = inputs.read_beside(arguments, reading, "measure")
        return reading, False if measure is None else measure
    try:
        return reading, inputs.range_of(reading)
    except DataError as error:
        raise DataError(
            f"The saved fit uses each day's true range. {error} Pass data with highs and lows, or "
            "set --no-range to let the squared returns stand in."
        ) from None


def _updated(
    result: QARCHResult, regressors: list[DatedRegressor], arguments: Namespace
) -> tuple[QARCHResult, dict[str, Any]]:
    """Return a saved fit with any newer data appended, and an account of them for JSON."""
    saved = _returns(result)
    is_dated = isinstance(saved.index, pd.DatetimeIndex)
    end = f"on {label(saved.index[-1])}" if is_dated else f"after {len(saved):,} returns"
    name, others = estimator.measure_name(result), inputs.read_others(arguments)
    if arguments.file is None and arguments.ticker is None:
        refuse(arguments, DATA_OPTIONS, "with --load and no file or --ticker")
        if regressors or others:  # Regressors will give the future, so they must be the fit's.
            frames = as_of.continued(regressors, saved.index, saved.index)
            result = result.update(saved, False, **frames, **dict[str, Any](implied=False) | others)
        note(f"No new data were given; the saved fit ends {end}.")
        return result, {"data": None, "appended": 0}
    reading, measure = _newer_data(arguments, name)
    frames = as_of.continued(regressors, saved.index, reading.returns().index)
    settings = others | frames | given(arguments, ["accept_jumps"])
    newer = result.update(inputs.as_data(reading), measure, **settings)
    if count := len(_returns(newer)) - len(saved):
        what = counted(count, "new return")
        what += "" if name is None or arguments.no_range else f", with the measure {name!r},"
        note(f"Appended {what} to the saved fit, which ended {end}.")
    else:
        caution(f"there are no new returns; the saved fit ends {end}.")
    about = {"data": inputs.described(reading), "appended": count}
    return newer if count or others else result, about


def _returns(result: QARCHResult) -> pd.Series:
    return pd.Series(result.model.y).dropna()


def _forecast(
    result: QARCHResult, arguments: Namespace, regressors: list[DatedRegressor]
) -> _Forecast:
    """Forecast the variance, its band and the risk figures from the last day of the data."""
    filtered, periods = filtered_of(result), arguments.periods
    steps_to = partial(steps_until, filtered, filtered.inputs.observed.stop - 1)
    horizon = horizon_of(arguments.horizon, arguments.until, steps_to)
    if periods is not None:
        real_number("periods", periods, above=0)
    elif isinstance(days := _returns(result).index, pd.DatetimeIndex):
        # Intraday steps have a yearly rate only in a model that knows of the nights between them.
        periods = yearly_steps(days) if result.model.calendar else periods_per_year(days)
    future, sentences = as_of.assumed(regressors, filtered.inputs, horizon)
    latest = carried(result, filtered.inputs)  # A saved fit may end before its data.

    def ahead(steps: int) -> dict[str, Any]:
        return {"horizon": steps, **given(arguments, ("seed", "simulations"))} | {
            argument: {name: values[None, :steps] for name, values in columns.items()}
            for argument, columns in future.items()
        }

    forecast = latest.forecast(method=arguments.forecast_method, paths=False, **ahead(horizon))
    coverage = given(arguments, ("level", "uncertainty"))
    coverage["method"] = "bootstrap" if arguments.forecast_method == "bootstrap" else None
    band = latest.forecast_interval(**coverage, **ahead(horizon))
    frame = forecast.to_frame().iloc[:horizon]
    table = frame[["origin", "target", "horizon", "mean", "variance", "volatility"]].assign(
        lower=band["lower"].to_numpy(),
        upper=band["upper"].to_numpy(),
        annualized_volatility=np.sqrt((periods or np.nan) * frame["variance"]),
        cumulative_volatility=np.sqrt(frame["cumulative_variance"]),
    )
    rows = []
    for steps in sorted({1, horizon}):
        settings = ahead(steps) | {"method": arguments.var_method, "tail": arguments.tail}
        loss = latest.value_at_risk(arguments.var_p, **settings)
        rows.append((steps, loss, latest.expected_shortfall(arguments.es_p, **settings)))
    risk = pd.DataFrame(rows, columns=["horizon", "value_at_risk", "expected_shortfall"])
    notes = [*forecast.notes, *sentences]
    if (signal := filtered_of(latest).implied_signal) is not None:
        notes.append(signal.describe())
    assumptions = [*assumed_events(filtered, horizon), *sentences]
    return _Forecast(table, risk, forecast.method, periods, future, notes, assumptions)


def _text(result: QARCHResult, forecast: _Forecast, arguments: Namespace) -> str:
    shown = forecast.steps.drop(columns=["origin", "variance"]).dropna(axis=1, how="all")
    names = {"annualized_volatility": "annualized", "cumulative_volatility": "cumulative"}
    yearly = "" if forecast.periods is None else f"; a year is {forecast.periods:g} steps"
    error = ", with the error of the estimates" * (arguments.uncertainty == "parameters")
    origin, share = label(forecast.steps["origin"].iloc[0]), f"{100 * arguments.level:g}%"
    short = " of a short position" * (arguments.tail == "upper")
    losses = {
        "value_at_risk": f"{100 * arguments.var_p:g}% value at risk",
        "expected_shortfall": f"{100 * arguments.es_p:g}% expected shortfall",
    }
    return "\n".join(
        [
            repr(result.model),
            f"Forecast from {origin} ({forecast.method}), in the returns' unit",
            "",
            output.as_text(shown.rename(columns=names)),
            "",
            f"lower and upper hold {share} of simulated volatilities{error}{yearly}.",
            *map(printable, forecast.notes),
            "",
            f"Losses{short} up to the horizon ({arguments.var_method})",
            output.as_text(forecast.risk.rename(columns=losses)),
        ]
    )
