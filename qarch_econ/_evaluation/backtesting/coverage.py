"""Backtests of one-step value at risk and expected shortfall."""

from typing import Any

import numpy as np
from arch.univariate import (
    christoffersen_conditional_coverage,
    christoffersen_independence,
    kupiec_pof,
)
from scipy import stats

RISK_TESTS = (
    "var_rate",
    "var_coverage_pvalue",
    "var_independence_pvalue",
    "var_conditional_pvalue",
    "es_statistic",
    "es_pvalue",
)


def risk_tests(
    returns: np.ndarray, value_at_risk: np.ndarray, pit: np.ndarray, var_p: float, es_p: float
) -> dict[str, float]:
    """Return the share of losses beyond the value at risk, and the tests of it and of the tail."""
    if len(returns) < 2 or not np.isfinite(value_at_risk).all():
        return dict.fromkeys(RISK_TESTS, np.nan)
    values: tuple[Any, ...] = (
        np.mean(-returns > value_at_risk),
        kupiec_pof(returns, value_at_risk, var_p).pval,
        christoffersen_independence(returns, value_at_risk).pval,
        christoffersen_conditional_coverage(returns, value_at_risk, var_p).pval,
        *shortfall_test(pit, es_p),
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
