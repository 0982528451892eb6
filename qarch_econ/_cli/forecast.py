"""``qarch forecast``."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._cli import batch, estimator, inputs, output
from qarch_econ._cli.messages import note, refuse
from qarch_econ._cli.options import DATA_OPTIONS
from qarch_econ._cli.update import check_jumps, new_returns
from qarch_econ._common.arguments import real_number
from qarch_econ._common.returns import label
from qarch_econ._model.result import QARCHResult


def run(arguments: Namespace) -> None:
    """Forecast from a new fit, or from a saved one brought up to date."""
    for name in ("var_p", "es_p"):
        real_number(name, getattr(arguments, name), 0, 0.5)
    if arguments.load is None:
        refuse(arguments, ["accept_jumps"], "without --load")
    if arguments.all_assets:
        return batch.run(arguments, _rows)
    refuse(arguments, ["jobs"], "without --all-assets")
    if arguments.load is None:
        reading = inputs.read_series(arguments)
        result, about = estimator.fitted(arguments, reading), {"data": inputs.described(reading)}
    else:
        result, about = _updated(arguments)
    periods = _periods(result, arguments)
    table, method = _steps(result, periods, arguments)
    risk = _risk(result, arguments)
    estimator.save(arguments, result)
    settings = {name: getattr(arguments, name) for name in ("level", "var_p", "es_p", "seed")}
    output.show(
        arguments,
        table,
        lambda: {
            **about,
            **estimator.summarized(result),
            "origin": table["origin"].iloc[0],
            "method": method,
            "periods": periods,
            **settings,
            "forecast": table.drop(columns="origin").to_dict("records"),
            "risk": risk.to_dict("records"),
        },
        lambda: _text(result, table, risk, method, periods, arguments),
    )


def _rows(result: QARCHResult, arguments: Namespace) -> pd.DataFrame:
    table, _ = _steps(result, _periods(result, arguments), arguments)
    return table.merge(_risk(result, arguments), "left", "horizon")


def _updated(arguments: Namespace) -> tuple[QARCHResult, dict[str, Any]]:
    result = estimator.loaded(arguments)
    saved = pd.Series(result.model.y).dropna()
    if isinstance(saved.index, pd.DatetimeIndex):
        end = f"on {label(saved.index[-1])}"
    else:
        end = f"after {len(saved):,} returns"
    if arguments.file is None and arguments.ticker is None:
        refuse(arguments, (*DATA_OPTIONS, "accept_jumps"), "with --load and no file or --ticker")
        note(f"No new data were given; the saved fit ends {end}.")
        return result, {"data": None, "appended": 0}
    reading = inputs.read_series(arguments)
    new = new_returns(saved, reading)
    if not arguments.accept_jumps:
        check_jumps(saved, new, reading.kind)
    if len(new):
        result = result.append(new if isinstance(new.index, pd.DatetimeIndex) else new.to_numpy())
        plural = "s" * (len(new) > 1)
        note(f"Appended {len(new):,} new return{plural} to the saved fit, which ended {end}.")
    else:
        note(f"qarch: warning: there are no new returns; the saved fit ends {end}.")
    return result, {"data": inputs.described(reading), "appended": len(new)}


def _periods(result: QARCHResult, arguments: Namespace) -> float | None:
    """Return the observations in a year, where the dates make that plain."""
    index = pd.Series(result.model.y).index
    if arguments.periods is not None or not isinstance(index, pd.DatetimeIndex):
        return arguments.periods
    recent = index[-500:].tz_localize(None)
    days = (recent[1:] - recent[:-1]).median() / pd.Timedelta(days=1)
    if days == 1:
        return 365 if np.mean(recent.day_of_week >= 5) > 0.25 else 252
    return next((count for count in (52, 12, 4, 1) if abs(days * count / 365 - 1) < 0.05), None)


def _steps(
    result: QARCHResult, periods: float | None, arguments: Namespace
) -> tuple[pd.DataFrame, str]:
    origin = int(np.flatnonzero(pd.Series(result.model.y).notna())[-1])
    method = arguments.forecast_method
    common = {name: getattr(arguments, name) for name in ("horizon", "simulations", "seed")}
    forecast = result.forecast(start=origin, method=method, paths=False, **common)
    band = result.forecast_interval(
        level=arguments.level, method="bootstrap" if method == "bootstrap" else None, **common
    )
    steps = forecast.to_frame().iloc[: arguments.horizon]
    yearly = np.nan if periods is None else real_number("periods", periods, above=0)
    table = steps[["origin", "target", "horizon", "mean", "variance", "volatility"]].assign(
        lower=band["lower"].to_numpy(),
        upper=band["upper"].to_numpy(),
        annualized_volatility=np.sqrt(yearly * steps["variance"]),
        cumulative_volatility=np.sqrt(steps["cumulative_variance"]),
    )
    return table, forecast.method


def _risk(result: QARCHResult, arguments: Namespace) -> pd.DataFrame:
    method = "historical" if arguments.forecast_method == "bootstrap" else "parametric"
    common: dict[str, Any] = {"method": method, "seed": arguments.seed}
    common["simulations"] = arguments.simulations
    return pd.DataFrame(
        {
            "horizon": horizon,
            "value_at_risk": result.value_at_risk(arguments.var_p, horizon, **common),
            "expected_shortfall": result.expected_shortfall(arguments.es_p, horizon, **common),
        }
        for horizon in sorted({1, arguments.horizon})
    )


def _text(
    result: QARCHResult,
    table: pd.DataFrame,
    risk: pd.DataFrame,
    method: str,
    periods: float | None,
    arguments: Namespace,
) -> str:
    shown = table.drop(columns=["origin", "variance"]).dropna(axis=1, how="all")
    names = {"annualized_volatility": "annualized", "cumulative_volatility": "cumulative"}
    yearly = "" if periods is None else f"; a year is {periods:g} steps"
    losses = {
        "value_at_risk": f"{100 * arguments.var_p:g}% value at risk",
        "expected_shortfall": f"{100 * arguments.es_p:g}% expected shortfall",
    }
    return "\n".join(
        [
            repr(result.model),
            f"Forecast from {label(table['origin'].iloc[0])} ({method}), in the returns' unit",
            "",
            output.as_text(shown.rename(columns=names)),
            "",
            f"lower and upper hold {100 * arguments.level:g}% of simulated volatilities{yearly}.",
            "",
            "Losses up to the horizon",
            output.as_text(risk.rename(columns=losses)),
        ]
    )
