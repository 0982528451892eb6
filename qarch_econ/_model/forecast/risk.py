"""Quantiles of what comes next: value at risk, expected shortfall and forecast intervals."""

import math
from itertools import cycle

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Seed, one_of, real_number, tail_probability, whole_number
from qarch_econ._common.progress import progress_bar
from qarch_econ._model.forecast.paths import generator, resampler, sampler
from qarch_econ._model.forecast.predictive import SIMULATED, Predictive
from qarch_econ._model.inference import Inference
from qarch_econ._process.multistep import check_size
from qarch_econ._risk.figures import RISK_METHODS, FittedNoise, path_count, tail_figures
from qarch_econ._risk.tails import SIGNS, extended_sample, warn_if_beyond_sample

QUANTITIES = ("volatility", "variance", "return", "cumulative_return")
# Sets of parameters behind a band; each has an equal share of its paths.
_PARAMETER_DRAWS = 400


def tail_losses(
    predictive: Predictive,
    p: float,
    method: str,
    simulations: int | None,
    seed: Seed,
    *,
    shortfall: bool,
    tail: str,
) -> np.ndarray:
    """Return the value at risk or the expected shortfall from each origin."""
    tail_probability(p)
    method = one_of("method", method, RISK_METHODS)
    sign = SIGNS[one_of("tail", tail, SIGNS)]
    predictive.warn_if_unsupported()
    rng, days = generator(predictive, seed), predictive.days(sign)
    if method == "parametric":
        predictive.warn_if_contradicted(p, sign)
    else:
        warn_if_beyond_sample(p, len(days.noise))
    fitted = FittedNoise(predictive.filtered.spec.distribution, predictive.shape, sign)
    figures = tail_figures(days, p, method, fitted)
    if predictive.horizon == 1:
        losses = figures.expected_shortfall if shortfall else figures.value_at_risk
        return losses[-predictive.origins :]

    def residuals(origin: int) -> np.ndarray:
        return extended_sample(predictive.past_noise(origin), p)

    count = path_count(simulations, p, 100_000 if predictive.origins == 1 else 10_000)
    check_size(predictive.origins, predictive.horizon, count)
    draw = (
        sampler(predictive, "simulation", rng)
        if method == "parametric"
        else resampler(predictive, residuals, rng)
    )
    losses = np.full(predictive.origins, np.nan)
    for origin in progress_bar(range(predictive.origins), description="risk"):
        returns = predictive.returns(origin, predictive.paths(origin, count, draw)[0])
        if not np.isnan(sums := returns.sum(axis=1))[0]:
            losses[origin] = figures.of_sums(sign * sums, origin - len(losses))[int(shortfall)]
    return losses


def interval(
    predictive: Predictive,
    level: float,
    of: str,
    method: str | None,
    simulations: int,
    seed: Seed,
    uncertainty: str,
    origin: int = 0,
) -> pd.DataFrame:
    """Return the central interval of paths from one of the origins."""
    is_known = one_of("uncertainty", uncertainty, ("future", "parameters")) == "future"
    tail = (1 - real_number("level", level, 0, 1)) / 2
    of = one_of("of", of, QUANTITIES)
    method = one_of("method", "simulation" if method is None else method, SIMULATED)
    count = path_count(whole_number("simulations", simulations), tail)
    check_size(1, predictive.horizon, count)
    predictive.warn_if_unsupported(origin)
    if method == "simulation":
        predictive.warn_if_contradicted(tail)
    if is_known:
        paths = _drawn(predictive, origin, of, method, count, seed)
    else:
        rng = generator(predictive, seed)
        drawn = Inference(predictive.filtered.window, predictive.filtered.estimate).draws(
            _PARAMETER_DRAWS, rng
        )
        share = math.ceil(count / len(drawn))
        # A calibration hedges between a level that has not drifted and one that has, as far as the
        # record says. The band allows for both.
        others = map(predictive.at, drawn, cycle((0.0, 2.0)))
        paths = np.vstack([_drawn(other, origin, of, method, share, rng) for other in others])
    return band_of(paths, level)


def band_of(paths: np.ndarray, level: float) -> pd.DataFrame:
    """Return the central interval and the median of each step of some paths."""
    tail = (1 - real_number("level", level, 0, 1)) / 2
    steps = pd.RangeIndex(1, paths.shape[1] + 1, name="horizon")
    quantiles = np.quantile(paths, [tail, 0.5, 1 - tail], axis=0)
    return pd.DataFrame(quantiles.T, steps, ["lower", "median", "upper"])


def _drawn(
    predictive: Predictive, origin: int, of: str, method: str, count: int, seed: Seed
) -> np.ndarray:
    errors, variances, _ = predictive.paths(origin, count, sampler(predictive, method, seed))
    return outcomes_of(predictive, origin, of, errors, variances)


def outcomes_of(
    predictive: Predictive, origin: int, of: str, errors: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Return one of the `QUANTITIES` along paths of residuals and their variances."""
    if of in ("volatility", "variance"):
        return np.sqrt(variances) if of == "volatility" else variances
    returns = predictive.returns(origin, errors)
    return returns if of == "return" else returns.cumsum(axis=1)
