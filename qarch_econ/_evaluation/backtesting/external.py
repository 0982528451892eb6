"""Forecasts that were made elsewhere, checked and laid out as a backtest's own."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelForecast

from qarch_econ._common.arguments import one_of
from qarch_econ._common.dates import comparable, index_dates, label
from qarch_econ._common.messages import warn
from qarch_econ._evaluation.backtesting.losses import MIN_SCORED, running_sums
from qarch_econ._evaluation.backtesting.walk_forward import FORECAST_COLUMNS, RISK_COLUMNS
from qarch_econ._inputs.frames import as_pandas, by_date
from qarch_econ._inputs.returns import as_frame
from qarch_econ._model.forecast.tables import QARCHForecast
from qarch_econ.exceptions import DataError, DataWarning, ParameterError, QARCHError

Align = Literal["origin", "target"]
_HEADINGS = ("variance", "volatility", "mean", *RISK_COLUMNS)
_LOSSES = tuple(name for name in RISK_COLUMNS if name != "pit")
_STEP = re.compile(r"h\.0*([1-9]\d*)")
# In standard deviations: the median size of a normal return, and a loss in the tail.
_NORMAL_MEDIAN, _USUAL_LOSS = 0.6745, 2.5
# As ratios of variances. A year's is 252 times a day's, and in decimals 1/40 of a day's in percent.
_TOO_SMALL, _TOO_LARGE = 1 / 20, 50
# A forecast that responds to returns has a rank correlation of 0.5 to 1 with the last one's size.
_RESPONSE, _FEWEST_FOR_TIMING = 0.45, 100


def external_rows(
    returns: pd.Series,
    forecasts: Mapping[str, Any],
    align: str | None,
    same_tails: bool,
    horizons: Collection[int] | None = None,
) -> pd.DataFrame:
    """Return the rows of `Backtest.forecasts`, at any of the ``horizons``.

    ``same_tails`` says that the value at risk is at the shortfall's own probability.
    """
    align = None if align is None else one_of("align", align, ("origin", "target"))
    is_named = isinstance(forecasts, Mapping) and all(
        isinstance(name, str) and name and name.isprintable() for name in forecasts
    )
    if not is_named or not forecasts:
        raise ParameterError("forecasts must be a dict from each model's name to its forecasts.")
    parts = []
    for name, given in forecasts.items():
        try:
            steps = _by_step(list(_columns(given, returns.index)), _is_by_target(given, align))
            if horizons is not None and not steps.keys() & set(horizons):
                raise DataError(f"It has none of the backtest's horizons, {sorted(horizons)}.")
            for step, table in steps.items():
                _check(table, returns, step)
        except QARCHError as error:
            raise type(error)(f"In the forecasts of {name!r}: {error}") from None
        if 1 in steps:
            _warn_of_timing(name, steps[1], returns)
        rows = _as_rows(steps, returns, same_tails)
        rows = rows if horizons is None else rows[rows["horizon"].isin(horizons)]
        parts.append(rows.assign(model=name)[["model", *FORECAST_COLUMNS]])
    return pd.concat(parts, ignore_index=True)


def on_common_days(rows: pd.DataFrame, days: pd.Index) -> pd.DataFrame:
    """Keep the origins from which every model has forecast."""
    origins = pd.Series(days.get_indexer(rows["origin"]), rows.index)
    spans = origins.groupby([rows["model"], rows["horizon"]]).agg(["min", "max"])
    last = rows["horizon"].map(spans["max"].groupby("horizon").min())
    kept = rows[(origins >= spans["min"].max()) & (origins <= last)]
    counts = kept.groupby(["model", "horizon"]).size().reindex(spans.index, fill_value=0)
    if counts.min() < MIN_SCORED:
        raise DataError(
            f"The forecasts have only {counts.min()} days in common with each other and the "
            f"returns, and scoring needs {MIN_SCORED}."
        )
    return kept.reset_index(drop=True)


def _is_by_target(given: Any, align: str | None) -> bool:
    """Tell how the rows are dated: as a forecast object shows, or else as the user says."""
    if isinstance(given, QARCHForecast):
        align = given.align
    elif isinstance(given, ARCHModelForecast):
        # arch keeps no record, but by target each step starts a row later than the one before.
        firsts = given.variance.notna().to_numpy().argmax(axis=0)
        if len(firsts) > 1 or firsts[0] == 0:
            align = "origin" if firsts[0] == firsts[-1] else "target"
    if align is None:
        raise ParameterError(
            "Say whether a row has the date on which it was made, with align='origin', or the date "
            "that it is for, with align='target'."
        )
    return align == "target"


def _headed(given: Any) -> Iterable[tuple[Any, Any]]:
    """Return each heading with its figures, from any form that says what it holds."""
    if isinstance(given, ARCHModelForecast):
        if len(given.variance) == 1:
            raise DataError("It has one origin. Make it with forecast(start=...) to have a run.")
        return [("variance", given.variance)]
    if isinstance(given, pd.Series):
        return [(given.name, given)]
    if isinstance(frame := as_pandas(given), pd.DataFrame):
        return by_date(frame).items()
    return given.items() if isinstance(given, Mapping) else [(None, given)]


def _columns(given: Any, days: pd.Index) -> Iterator[tuple[int, str, pd.Series]]:
    """Yield the step, the heading and the values on the returns' days of each column."""
    for heading, figures in _headed(given):
        if not isinstance(heading, str) or heading not in _HEADINGS:
            subject = "It" if heading is None else f"The heading {heading!r}"
            raise DataError(
                f"{subject} does not say what the figures are. Give the forecast object itself, or "
                "put them under their name, as in {'variance': figures} or {'volatility': "
                "figures}. Each must be for one step, not cumulative or annualised. The names are "
                f"{', '.join(_HEADINGS)}."
            )
        for step, values in _on_days(figures, days).items():
            if (match := _STEP.fullmatch(step)) and heading in ("variance", "volatility"):
                yield int(match[1]), heading, values
            elif step == "h.1":
                yield 1, heading, values
            else:
                raise DataError(
                    f"Its {heading} has a column {step!r}. Give a Series, or for a variance or a "
                    "volatility a frame with the columns h.1, h.2 and so on for the steps."
                )


def _on_days(figures: Any, days: pd.Index) -> pd.DataFrame:
    """Return a row for each of the returns' days, numbered from 0, and a column for each step."""
    if isinstance(figures, pd.Series):
        figures = figures.to_frame("h.1")
    if not isinstance(frame := as_pandas(figures), pd.DataFrame):
        table = as_frame(figures, "forecasts")
        if len(table) != len(days):
            raise DataError(
                f"An array needs a value for each of the {len(days)} returns, and this has "
                f"{len(table)}. Give a Series with their dates."
            )
        return table.set_axis([f"h.{step + 1}" for step in range(table.shape[1])], axis=1)
    table = as_frame(by_date(frame), "forecasts")
    labels, wanted = comparable(table.index, days)
    if not labels.is_unique:
        raise DataError("Its index has repeated labels. Keep one row a day.")
    if (rows := labels.get_indexer(wanted)).max() < 0:
        raise DataError(
            f"It has no date in common with the returns, which run from {label(days[0])} to "
            f"{label(days[-1])}."
        )
    return table.reset_index(drop=True).reindex(rows).reset_index(drop=True)


def _by_step(
    given: Iterable[tuple[int, str, pd.Series]], by_target: bool
) -> dict[int, pd.DataFrame]:
    """Return a frame for each step, by origin, from the first complete forecast to the last."""
    columns: dict[int, dict[str, pd.Series]] = {}
    for step, name, values in given:
        if name == "volatility":  # A negative one stays so, for the check.
            name, values = "variance", values * values.abs()
        if name in columns.setdefault(step, {}):
            raise DataError(f"It gives the {name} at step {step} twice.")
        columns[step][name] = (values.shift(-step) if by_target else values).iloc[:-step]
    if not columns:
        raise DataError("It is empty.")
    steps = {step: pd.DataFrame(columns[step]) for step in sorted(columns)}
    for step, table in steps.items():
        if len(full := table.dropna().index) < MIN_SCORED:
            raise DataError(
                f"Only {len(full)} of them at step {step} can be set against a return, and scoring "
                f"needs {MIN_SCORED}."
            )
        steps[step] = table.loc[full[0] : full[-1]]
    return steps


def _check(table: pd.DataFrame, returns: pd.Series, step: int) -> None:
    if not {"variance", "value_at_risk"} & set(table):
        raise DataError("It needs a variance, a volatility or a value_at_risk.")
    targets = returns.iloc[table.index + step]
    # By medians, since one crash can decide the returns' variance.
    usual = targets[targets != 0].abs().median() / _NORMAL_MEDIAN

    def refuse(name: str, is_bad: pd.Series, cure: str) -> None:
        if is_bad.any():
            day, value = targets.index[is_bad.argmax()], table[name].iloc[is_bad.argmax()]
            raise DataError(f"Its {name} for {label(day)} is {value:g}. {cure}")

    for name, values in table.items():
        # Leaving out the days on which a model failed would favour it.
        refuse(name, ~np.isfinite(values), "Fill each gap, for instance with the forecast before.")
        if name == "variance":
            refuse(name, values <= 0, "A variance must be positive.")
            ratio = values.median() / usual**2
        elif name in _LOSSES:
            refuse(name, (values < 0) & (values.median() < 0), "Give losses as positive numbers.")
            ratio = (values.median() / usual / _USUAL_LOSS) ** 2
        else:
            refuse(name, ~values.between(0, 1) & (name == "pit"), "It must be a probability.")
            continue
        if not _TOO_SMALL < ratio < _TOO_LARGE:
            raise DataError(
                f"Its {name} is typically {values.median():.3g}, while the returns' volatility is "
                f"typically {usual:.3g}. It must be for one step, in their unit."
            )


def _warn_of_timing(name: str, table: pd.DataFrame, returns: pd.Series) -> None:
    """Warn if the forecasts respond most to some other return than the one at their origin."""
    sizes = table["variance"] ** 0.5 if "variance" in table else table["value_at_risk"]
    if len(sizes) < _FEWEST_FOR_TIMING or not (sizes > 0).all():
        return
    moves, changes = returns.abs().reset_index(drop=True), sizes / sizes.shift()
    relative = {
        lead: moves.shift(-lead).reindex(sizes.index) / sizes.shift() for lead in (1, 0, -1)
    }
    ranks = pd.DataFrame(relative).assign(changes=changes).rank()
    if (dates := index_dates(returns.index)) is not None:
        # A forecast that knows the time of day rightly rises with the return that it is for.
        ranks -= ranks.groupby(dates[sizes.index].time).transform("mean")
    responses = ranks.corr()["changes"].iloc[:-1]
    if responses.max() > _RESPONSE and (lead := responses.idxmax()):
        fault = (
            "the return that they are for, so they seem to look ahead"
            if lead > 0
            else "the return before their origin, so they seem to be a step late"
        )
        warn(f"The forecasts of {name!r} respond to {fault}. Check align=.", DataWarning)


def _as_rows(steps: dict[int, pd.DataFrame], returns: pd.Series, same_tails: bool) -> pd.DataFrame:
    parts, total, y = [], pd.Series(0.0, range(len(returns))), returns.to_numpy()
    for count, (step, table) in enumerate(steps.items(), 1):
        origins, rows = table.index.to_numpy(), table.reindex(columns=FORECAST_COLUMNS)
        # The sum needs every earlier step.
        total += rows["variance"] if step == count else np.nan
        if same_tails and "es_value_at_risk" not in table:
            rows["es_value_at_risk"] = rows["value_at_risk"]
        parts.append(
            rows.assign(
                origin=returns.index[origins],
                target=returns.index[origins + step],
                horizon=step,
                realized=y[origins + step],
                cumulative_variance=total,
                cumulative_squares=running_sums(y * y, origins + 1, np.full(len(origins), step)),
            )
        )
    return pd.concat(parts).sort_index(kind="stable")
