"""Likelihood-ratio tests between nested q-ARCH forms."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import Normal
from scipy import special, stats

from qarch_econ._estimation.profile import boundary_pvalue, kurtosis_inflation
from qarch_econ._evaluation.engine.adapter import Result
from qarch_econ._evaluation.engine.candidate import QARCHAdapter
from qarch_econ._evaluation.rivals.arch_fit import TOLERANCE
from qarch_econ._model.qarch import QARCH
from qarch_econ._process.leverage import FORMS, T_TREND
from qarch_econ._process.parameters import DELTA, Q_M, T_M, A, B
from qarch_econ.exceptions import QARCHError

_COLUMNS = ["null", "alternative", "restriction", "statistic", "df", "pvalue", "reference"]
_PROFILE_POINTS = 17


@dataclass(frozen=True)
class Nesting:
    """How one fit is a special case of another."""

    # The smaller fit, as parameters of the larger model.
    params: pd.Series
    restricted: tuple[str, ...]
    # How many of those are on a bound, and whether t_trend is unidentified under the null.
    on_boundary: int
    loses_t_trend: bool


def nesting(small: Result, large: Result) -> Nesting | None:
    """Return the restriction that turns the fit ``large`` into ``small``, if there is one."""
    models = small.model, large.model
    if not all(isinstance(one, QARCH) and QARCHAdapter.maximizes_likelihood(one) for one in models):
        return None
    form = FORMS[large.model.leverage]
    neutral: dict[str, Any] = {parameter.name: 0.0 for parameter in (*form.parameters, *form.trend)}
    neutral |= {"t_trend": large.params.get("t_trend"), "delta": small.model.power}
    values = neutral | small.params.to_dict()
    names = list(large.params.index)
    if not set(small.params.index) <= set(names) <= set(values):
        return None
    params = pd.Series({name: values[name] for name in names}, dtype=float)
    free = [name for name in names if name not in large.fixed]
    estimated = set(small.params.index) - set(small.fixed)
    if not estimated <= set(free) or params["b"] == 0:
        return None
    if any(params[name] != large.params[name] for name in large.fixed):
        return None
    restricted = [name for name in free if name not in estimated]
    loses_t_trend = "gamma" in restricted and params["gamma"] == 0 and "t_trend" in restricted
    if loses_t_trend:
        restricted.remove("t_trend")
    # The likelihood settles all else: the same sample, mean, distribution and start-up.
    if not restricted or not _same_likelihood(large.model, params, small):
        return None
    searched = (A, B, Q_M, T_M, DELTA, *form.parameters, *form.trend)
    edges = sum(p.name in restricted and params[p.name] in p.search for p in searched)
    return Nesting(params, tuple(restricted), edges, bool(loses_t_trend))


def _same_likelihood(model: QARCH, params: pd.Series, result: Result) -> bool:
    try:
        fixed = model.fix(params)
    except QARCHError:
        return False
    return fixed.nobs == result.nobs and abs(fixed.loglikelihood - result.loglikelihood) < 1e-4


def nested_pairs(results: dict[str, Result]) -> dict[tuple[str, str], Nesting]:
    """Return the nested pairs, small then large, that have no third model between them."""
    pairs = {
        (small, large): nested
        for small, large in permutations(results, 2)
        if (nested := nesting(results[small], results[large]))
    }
    return {
        (small, large): nested
        for (small, large), nested in pairs.items()
        if not any((small, other) in pairs and (other, large) in pairs for other in results)
    }


def likelihood_ratio_tests(results: dict[str, Result]) -> pd.DataFrame:
    """Return a test for each pair of `nested_pairs`."""
    rows = []
    for (small, large), nested in nested_pairs(results).items():
        restriction = ", ".join(f"{name} = {nested.params[name]:g}" for name in nested.restricted)
        rows.append((small, large, restriction, *_test(results[small], results[large], nested)))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _test(small: Result, large: Result, nested: Nesting) -> tuple[float, int, float, str]:
    df = len(nested.restricted)
    gain = large.loglikelihood - small.loglikelihood
    if gain < -TOLERANCE or not (small.converged and large.converged):
        return np.nan, df, np.nan, "none: a fit is not at its maximum"
    scale = _inflation(large, nested.restricted)
    statistic = 2 * max(gain, 0.0) / scale
    if nested.loses_t_trend:
        profile = np.maximum(2 * (_profile(large, nested) - small.loglikelihood) / scale, 0.0)
        statistic = max(statistic, profile.max())
        pvalue, reference = davies_bound(statistic, profile, df), "Davies' bound"
    elif nested.on_boundary:
        pvalue, reference = boundary_pvalue(statistic, df), "chi-bar-squared"
    else:
        pvalue, reference = stats.chi2.sf(statistic, df), "chi-squared"
    return statistic, df, float(pvalue), reference + (", scaled" if scale != 1 else "")


def _inflation(result: Result, restricted: tuple[str, ...]) -> float:
    """Return the mean of a Gaussian likelihood ratio under the null, for each degree of freedom.

    Fat tails inflate it by (kurtosis - 1) / 2 for a parameter of the variance. That does not hold
    for the mean, whose parameters count with their robust variance over their classic one.
    """
    if not isinstance(result.model.distribution, Normal):
        return 1.0
    spread = kurtosis_inflation(pd.Series(result.std_resid).dropna().to_numpy())
    of_mean = [
        name for name in result.params.index[: result.model.num_params] if name in restricted
    ]
    total = spread * (len(restricted) - len(of_mean))
    if of_mean:
        options = {"fixed": dict(result.params[result.fixed]), "starting_values": result.params}
        robust, classic = (
            result.model.fit(cov_type=kind, show_warning=False, **options)
            .param_cov.loc[of_mean, of_mean]
            .to_numpy()
            for kind in ("robust", "classic")
        )
        known = np.isfinite(robust + classic).all()
        total += np.trace(np.linalg.solve(classic, robust)) if known else len(of_mean)
    return total / len(restricted)


def _profile(large: Result, nested: Nesting) -> np.ndarray:
    """Return the highest log-likelihood at each ``t_trend`` of a grid, the estimate among them."""
    held = {name: large.params[name] for name in large.fixed}
    levels = {large.params["t_trend"]: large.loglikelihood}
    for t_trend in np.geomspace(*T_TREND.search, _PROFILE_POINTS):
        # From the null's estimates, so that no point of the profile can end below the null.
        fit = large.model.fit(
            fixed=held | {"t_trend": t_trend}, starting_values=nested.params, show_warning=False
        )
        levels[t_trend] = max(fit.loglikelihood, levels.get(t_trend, -np.inf))
    return pd.Series(levels).sort_index().to_numpy()


def davies_bound(statistic: float, profile: np.ndarray, df: int) -> float:
    """Return Davies' (1987) bound on the p-value of the highest of a profile of ratios.

    It is ``P(chi2 > M) + V M^((df - 1) / 2) exp(-M / 2) 2^(-df / 2) / Gamma(df / 2)``, where ``M``
    is the statistic and ``V`` the total variation of the square root of the profile.
    """
    variation = np.abs(np.diff(np.sqrt(profile))).sum()
    density = statistic ** ((df - 1) / 2) * np.exp(-statistic / 2) / special.gamma(df / 2)
    return float(min(stats.chi2.sf(statistic, df) + variation * density / 2 ** (df / 2), 1.0))
