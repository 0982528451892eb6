"""The paper's laws fitted to the data, to be drawn over the stylised facts."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qarch_econ import diagnostics
from qarch_econ._reporting import facts
from qarch_econ._reporting.blocks import Gap, attempt
from qarch_econ._reporting.monte_carlo import observed_realization
from qarch_econ._reporting.study import OURS, PAIR, Study

# Under this R², a decay's parameters describe noise.
_LEAST_EXPLAINED = 0.1


class Curve(NamedTuple):
    """A curve on a fact's grid, with the numbers of its fit. One model's own is in its colour."""

    label: str
    values: np.ndarray
    numbers: dict[str, float]
    model: str | None = None


CurveFinder = Callable[[Study, np.ndarray, int, np.random.Generator], list[Curve]]


def _distribution(study: Study, x: np.ndarray, row: int, _: np.random.Generator) -> list[Curve]:
    fit = diagnostics.fit_q_gaussian(observed_realization(study, OURS).z, bins=facts.RETURN_EDGES)
    numbers = {"q": fit.q, "KS distance": fit.ks_distance}
    return [Curve("q-Gaussian", fit.fitted_density, numbers)]


def _variance_law(study: Study, x: np.ndarray, row: int, _: np.random.Generator) -> list[Curve]:
    sample = observed_realization(study, PAIR[row])
    fit = diagnostics.fit_q_gaussian(sample.z)
    variances = sample.variances / sample.spread**2
    law = diagnostics.variance_law(variances, fit, bins=facts.VARIANCE_EDGES)
    numbers = {"c": law.c, "theta": law.theta, "KS distance": law.ks_distance}
    return [Curve("Inverse Gamma", law.implied_density, numbers)]


def _autocorrelation(
    of: str, study: Study, x: np.ndarray, row: int, _: np.random.Generator
) -> list[Curve]:
    sample = observed_realization(study, OURS)
    measure = partial(diagnostics.autocorrelation, sample.z, lags=facts.longest_lag(sample), of=of)
    laws = _decay("q-exponential", measure().q_exponential, "q_c")
    # Only the squares of a symmetric model with a fourth moment have an exact curve.
    known = attempt("", lambda: measure(model=study.results[OURS]))
    if not isinstance(known, Gap) and known.exact is not None:
        laws.append(Curve(f"{OURS}, exact", facts.pooled(known.exact)[1], {}, OURS))
    return laws


def _dependence(study: Study, x: np.ndarray, row: int, seed: np.random.Generator) -> list[Curve]:
    sample = observed_realization(study, OURS)
    found = diagnostics.dependence(sample.z, seed=seed, **facts.dependence_options(sample))
    return [Curve("Shuffled", np.full(len(x), found.noise_level), {"q_op": found.noise_level})]


def _leverage(study: Study, x: np.ndarray, row: int, _: np.random.Generator) -> list[Curve]:
    if row:  # The paper has no law for the function of the ranks.
        return []
    sample = observed_realization(study, OURS)
    found = diagnostics.leverage(sample.z, lags=facts.longest_lag(sample))
    return _decay("q-exponential", found.q_exponential, "q") + _decay(
        "Exponential", found.exponential, None
    )


def _multiscaling(study: Study, x: np.ndarray, row: int, _: np.random.Generator) -> list[Curve]:
    return [Curve("White noise", np.full(len(x), 0.5), {})]


def _first_passage(study: Study, x: np.ndarray, row: int, _: np.random.Generator) -> list[Curve]:
    fit = diagnostics.first_passage(observed_realization(study, OURS).z).fit(row + 1)
    numbers = {name: getattr(fit, name) for name in ("epsilon", "nu", "t_1", "phi", "t_2")}
    return [Curve("Paper's mixture", fit(x), numbers | {"R²": fit.r_squared})]


def _decay(label: str, fit: diagnostics.DecayFit, index: str | None) -> list[Curve]:
    one_lag_only = abs(fit.fitted[1]) < 0.1 * abs(fit.fitted[0])
    if one_lag_only or not fit.r_squared >= _LEAST_EXPLAINED:
        return []
    numbers = {index: fit.q} if index else {}
    numbers |= {"amplitude": fit.amplitude, "scale": fit.scale, "R²": fit.r_squared}
    return [Curve(label, facts.pooled(fit.fitted)[1], numbers)]


PAPER_CURVES: dict[str, CurveFinder] = {
    "distribution": _distribution,
    "variance_law": _variance_law,
    "acf_squared": partial(_autocorrelation, "squared"),
    "acf_absolute": partial(_autocorrelation, "absolute"),
    "dependence": _dependence,
    "leverage": _leverage,
    "multiscaling": _multiscaling,
    "first_passage": _first_passage,
}
