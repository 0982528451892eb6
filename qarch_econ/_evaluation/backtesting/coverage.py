"""Tests and scores of value at risk and expected shortfall."""

from typing import Any

import numpy as np
from arch.univariate import (
    christoffersen_conditional_coverage,
    christoffersen_independence,
    kupiec_pof,
)
from scipy import stats

from qarch_econ._risk.tails import BASEL_YEAR

RISK_TESTS = (
    "var_rate",
    "var_coverage_pvalue",
    "var_independence_pvalue",
    "var_conditional_pvalue",
    "es_statistic",
    "es_pvalue",
)
RISK_SCORES = ("pinball", "fissler_ziegel", "traffic_light", "green_share")
# Basel's zones end where this much of the binomial distribution of a year's breaches has passed.
_ZONES, _ZONE_ENDS = ("green", "yellow", "red"), (0.95, 0.9999)


def risk_tests(
    returns: np.ndarray,
    value_at_risk: np.ndarray,
    pit: np.ndarray,
    var_p: float,
    es_p: float,
    *,
    steered: bool = False,
) -> dict[str, float]:
    """Return the rate of breaches, and the tests of coverage, independence and shortfall.

    ``steered`` says that the forecasts were adapted to their own breaches.
    """
    if len(returns) < 2 or not np.isfinite(value_at_risk).all():
        return dict.fromkeys(RISK_TESTS, np.nan)
    values: tuple[Any, ...] = (
        np.mean(-returns > value_at_risk),
        kupiec_pof(returns, value_at_risk, var_p).pval,
        christoffersen_independence(returns, value_at_risk).pval,
        christoffersen_conditional_coverage(returns, value_at_risk, var_p).pval,
        *(depth_test if steered else shortfall_test)(pit, es_p),
    )
    return dict(zip(RISK_TESTS, map(float, values), strict=True))


def shortfall_test(pit: np.ndarray, p: float) -> tuple[float, float]:
    """Return Du and Escanciano's unconditional statistic and its two-sided p-value.

    If the forecast tail is right, the cumulative violation ``max(p - u, 0) / p`` of each outcome's
    probability ``u`` has mean ``p / 2`` and variance ``p (1/3 - p/4)``. A positive statistic says
    that the expected shortfall is too small.
    """
    violations = np.maximum(p - pit, 0) / p
    statistic = (violations.mean() - p / 2) / np.sqrt(p * (1 / 3 - p / 4) / len(pit))
    return float(statistic), float(2 * stats.norm.sf(abs(statistic)))


def depth_test(pit: np.ndarray, p: float) -> tuple[float, float]:
    """Return `shortfall_test`'s statistic given the number of breaches, and its p-value.

    Adapting holds that number near ``p n``, which takes three quarters of the variance out of the
    unconditional statistic. The depth ``1 - u / p`` of each breach is still uniform if the tail is
    right.
    """
    depths = 1 - pit[pit < p] / p
    if not len(depths):
        return np.nan, np.nan
    statistic = (depths.mean() - 1 / 2) * np.sqrt(12 * len(depths))
    return float(statistic), float(2 * stats.norm.sf(abs(statistic)))


def risk_scores(
    returns: np.ndarray,
    value_at_risk: np.ndarray,
    edge: np.ndarray,
    shortfall: np.ndarray,
    var_p: float,
    es_p: float,
) -> dict[str, Any]:
    """Return `RISK_SCORES`. ``edge`` is the value at risk at the shortfall's own probability."""
    if not np.isfinite(value_at_risk).all():
        return dict.fromkeys(RISK_SCORES, np.nan) | {"traffic_light": None}
    is_breach = -returns > value_at_risk
    pinball = pinball_losses(returns, value_at_risk, var_p).mean()
    joint = joint_losses(returns, edge, shortfall, es_p).mean()
    zones = _zones(is_breach, var_p)
    values = float(pinball), float(joint), _ZONES[zones[-1]], float(np.mean(zones == 0))
    return dict(zip(RISK_SCORES, values, strict=True))


def pinball_losses(returns: np.ndarray, value_at_risk: np.ndarray, p: float) -> np.ndarray:
    """Return each day's quantile loss."""
    return (p - (-returns > value_at_risk)) * (returns + value_at_risk)


def joint_losses(
    returns: np.ndarray, edge: np.ndarray, shortfall: np.ndarray, p: float
) -> np.ndarray:
    """Return each day's Fissler-Ziegel loss. It has no meaning where the tail is a gain."""
    shortfall, beyond = np.where(shortfall > 0, shortfall, np.nan), np.maximum(-returns - edge, 0)
    return (edge + beyond / p) / shortfall + np.log(shortfall) - 1


def traffic_light(is_breach: np.ndarray, p: float) -> str:
    """Return Basel's zone for all of some forecasts together."""
    return _ZONES[_zones(is_breach, p, len(is_breach))[0]]


def _zones(is_breach: np.ndarray, p: float, run: int = BASEL_YEAR) -> np.ndarray:
    """Return the zone of each ``run`` of forecasts, or of all if they are fewer."""
    days = min(len(is_breach), run)
    counts = np.convolve(is_breach, np.ones(days, dtype=int), "valid")
    zones = np.searchsorted(_ZONE_ENDS, stats.binom.cdf(np.arange(days + 1), days, p), "right")
    # In a short run, even no breach at all can be that likely.
    return np.where(counts == 0, 0, zones[counts])
