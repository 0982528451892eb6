"""Losses of forecasts, on a sample that all models share."""

from typing import Literal

import numpy as np
import pandas as pd

from qarch_econ._evaluation.backtesting.coverage import joint_losses, pinball_losses

Loss = Literal["qlike", "mse", "pinball", "fissler_ziegel"]
LOSSES: tuple[Loss, ...] = ("qlike", "mse")
RISK_LOSSES = ("pinball", "fissler_ziegel")
LOSS_NAMES = {
    "qlike": "QLIKE",
    "mse": "squared error",
    "pinball": "pinball loss",
    "fissler_ziegel": "Fissler-Ziegel loss",
}
MIN_SCORED = 20


def loss_of(name: str, variance: np.ndarray, proxy: np.ndarray) -> np.ndarray:
    """Return QLIKE, ``log v + proxy / v``, or the squared error ``(proxy - v)^2``."""
    with np.errstate(over="ignore"):
        return np.log(variance) + proxy / variance if name == "qlike" else (proxy - variance) ** 2


def running_sums(values: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the sum of ``lengths`` values from each of ``starts``; NaN where one is missing."""
    sums = np.full(len(starts), np.nan)
    # Not differences of one running total, in which an outlier would drown all later ones.
    for length in np.unique(lengths):
        chosen = (lengths == length) & (starts + length <= len(values))
        if chosen.any():
            sums[chosen] = np.convolve(values, np.ones(length), "valid")[starts[chosen]]
    return sums


def realized_on(rows: pd.DataFrame, targets: pd.Index) -> pd.Series:
    """Look up the realized return on each of the ``targets``, in one series' rows."""
    return rows.drop_duplicates("target").set_index("target")["realized"].reindex(targets)


def returns_of(rows: pd.DataFrame) -> pd.Series:
    """Recover the series of returns from its rows. Origins before the first target have NaN."""
    labels = pd.concat([rows["origin"], rows.sort_values("horizon", kind="stable")["target"]])
    returns = realized_on(rows, days := pd.Index(labels.drop_duplicates(), tupleize_cols=False))
    if isinstance(days[0], tuple):
        returns.index = pd.MultiIndex.from_tuples(days)
    return returns


def forecasts_and_outcomes(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one horizon's forecasts, targets by models, and the outcome's row for each target."""
    forecast = by_model(rows, "forecast").rename_axis(columns="model")
    days = rows.drop_duplicates("target").set_index("target").reindex(forecast.index)
    known = days["outcome"].notna().to_numpy()
    return forecast[known], days[known]


def daily_losses(rows: pd.DataFrame, loss: str, *, for_tests: bool = False) -> pd.DataFrame:
    """Return the QLIKE or squared error of one horizon's forecasts, targets by models.

    ``for_tests`` adds each day's effect on the mean loss through an estimated scale of the
    outcomes (the delta method). The means stay, and their standard errors allow for that estimate.
    """
    forecast, days = forecasts_and_outcomes(rows)
    variance, outcome = forecast.to_numpy(), days[["outcome"]].to_numpy()
    values = loss_of(loss, variance, outcome)
    if for_tests and (errors := days["scale_error"]).any():
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = outcome / variance if loss == "qlike" else 2 * outcome * (outcome - variance)
            values = values + np.outer(errors - errors.mean(), slopes.mean(axis=0))
    return pd.DataFrame(values, forecast.index, forecast.columns)


def daily_risk_losses(rows: pd.DataFrame, loss: str, p: float, sign: int) -> pd.DataFrame:
    """Return one of `RISK_LOSSES`, targets by models, from one horizon's rows."""
    limits = by_model(rows, "value_at_risk").rename_axis(columns="model")
    returns = sign * realized_on(rows, limits.index).to_numpy()[:, None]
    if loss == "pinball":
        values = pinball_losses(returns, limits.to_numpy(), p)
    else:
        edge, shortfall = (
            by_model(rows, column).reindex(limits.index).to_numpy()
            for column in ("es_value_at_risk", "expected_shortfall")
        )
        values = joint_losses(returns, edge, shortfall, p)
    return pd.DataFrame(values, limits.index, limits.columns)


def by_model(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return one horizon's ``column``, targets by models, on the days that models are scored on.

    Days before a model's first forecast (its first fits failed) are left out for all, unless they
    are more than half. Later gaps are not: forecasts diverge on turbulent days, and leaving those
    out would favour the model that failed.
    """
    wide = pd.DataFrame(
        {
            model: group.set_index("target")[column]
            for model, group in rows.groupby("model", sort=False)
        }
    )
    firsts = wide.notna().to_numpy().argmax(axis=0)
    return wide.iloc[firsts[firsts <= len(wide) // 2].max(initial=0) :]
