"""Losses of forecasts, on a sample that all models share."""

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Labelled
from qarch_econ._common.arguments import true_or_false
from qarch_econ._common.dates import comparable, label
from qarch_econ._common.option_names import option
from qarch_econ._evaluation.backtesting.coverage import joint_losses, pinball_losses
from qarch_econ._inputs.returns import as_series
from qarch_econ.exceptions import DataError

LOSSES = ("qlike", "mse")
RISK_LOSSES = ("pinball", "fissler_ziegel")
MIN_SCORED = 20
# A realized variance this many times off the squared returns is in other units.
_UNIT_MISMATCH = 20.0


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
    """Return the returns on some of the targets of one series' forecasts."""
    return rows.drop_duplicates("target").set_index("target")["realized"].reindex(targets)


def returns_of(rows: pd.DataFrame) -> pd.Series:
    """Return those of all their days. Origins before the first target have NaN."""
    labels = pd.concat([rows["origin"], rows.sort_values("horizon", kind="stable")["target"]])
    returns = realized_on(rows, days := pd.Index(labels.drop_duplicates(), tupleize_cols=False))
    if isinstance(days[0], tuple):
        returns.index = pd.MultiIndex.from_tuples(days)
    return returns


def with_outcomes(rows: pd.DataFrame, realized: Labelled | None, cumulative: bool) -> pd.DataFrame:
    """Add to one series' forecasts the ``forecast`` that is scored, and its ``outcome``."""
    cumulative = true_or_false("cumulative", cumulative)
    forecast = rows["cumulative_variance" if cumulative else "variance"]
    if realized is None:
        squares = rows["cumulative_squares"] if cumulative else rows["realized"] ** 2
        return rows.assign(forecast=forecast, outcome=squares)
    returns = returns_of(rows)
    days = returns.index.to_flat_index()
    proxy = aligned_proxy(realized, returns.iloc[1:]).to_numpy()
    ends, steps = days.get_indexer(rows["target"]), rows["horizon"].to_numpy()
    if cumulative:
        starts = days.get_indexer(rows["origin"])
        outcome = np.where(ends - starts == steps, running_sums(proxy, starts, steps), np.nan)
    else:
        outcome = proxy[ends - 1]
    return rows.assign(forecast=forecast, outcome=outcome)


def forecasts_and_outcomes(rows: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Return one horizon's forecasts, targets by models, from rows `with_outcomes`."""
    forecast = by_model(rows, "forecast")
    outcomes = rows.drop_duplicates("target").set_index("target")["outcome"]
    outcome = outcomes.reindex(forecast.index).to_numpy()
    known = ~np.isnan(outcome)
    return forecast[known].rename_axis(columns="model"), outcome[known]


def daily_losses(rows: pd.DataFrame, loss: str) -> pd.DataFrame:
    """Return the losses of those forecasts."""
    forecast, outcome = forecasts_and_outcomes(rows)
    values = loss_of(loss, forecast.to_numpy(), outcome[:, None])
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


def aligned_proxy(realized: Labelled | None, returns: pd.Series) -> pd.Series:
    """Return a user's realized variance on the labels of ``returns``, NaN where it has none."""
    if not isinstance(realized, pd.Series | pd.DataFrame):
        raise DataError("realized must be a Series, with the same kind of index as the returns.")
    given = as_series(realized, "realized")
    own, wanted = comparable(given.index, returns.index)
    if not own.is_unique:
        raise DataError("realized has repeated labels in its index. Keep one value a day.")
    proxy = given.set_axis(own).reindex(wanted).set_axis(returns.index)
    shared = proxy.notna()
    if shared.sum() < MIN_SCORED:
        raise DataError(
            f"realized has values on only {shared.sum()} of the days that are forecast "
            f"({label(returns.index[0])} to {label(returns.index[-1])}); at least {MIN_SCORED} "
            "are needed. Give it the same dates as the returns."
        )
    bad = shared & ~proxy.between(0, np.inf, inclusive="left")
    if bad.any():
        raise DataError(
            f"realized is negative or infinite at {label(bad.idxmax())}. It must be a variance, "
            "not its logarithm."
        )
    ratio = proxy[shared].mean() / (returns[shared] ** 2).mean()
    if not 1 / _UNIT_MISMATCH < ratio < _UNIT_MISMATCH:
        raise DataError(
            f"realized averages {ratio:.3g} times the squared returns, so its units differ. It "
            "must be one period's variance in the square of the returns' unit: for percent "
            f"returns, multiply a decimal variance {option('by 10,000')}."
        )
    ends = np.flatnonzero(own.isin(wanted))[[0, -1]]
    # A day's variance has a fifth of a week's size, which is too near for a mistake of units.
    if ratio < 1 / 2 and given.iloc[ends[0] : ends[1]].count() > 3 * len(returns):
        raise DataError(
            "realized has several values to each return, and those on the returns' dates average "
            f"only {ratio:.2g} times their squares. Sum it over each return's period."
        )
    return proxy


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
