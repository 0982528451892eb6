"""Quantiles of what comes next: value at risk, expected shortfall and forecast intervals."""

import math
from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Seed, one_of, real_number, tail_probability, whole_number
from qarch_econ._common.option_names import option
from qarch_econ._common.progress import progress_bar
from qarch_econ._model.forecast.noise_sources import generator, sampler
from qarch_econ._model.forecast.predictive import SIMULATED, Predictive
from qarch_econ._model.inference import Inference
from qarch_econ._process.multistep import check_size
from qarch_econ._risk.adaptive import adapted
from qarch_econ._risk.tails import (
    RISK_METHODS,
    distribution_tail,
    expanding_tails,
    losses,
    sample_tail,
)
from qarch_econ.exceptions import DataError, ParameterError

_FEWEST_TAIL_PATHS = 10
# Sets of parameters behind a band; each has an equal share of its paths.
_PARAMETER_DRAWS = 400


def _path_count(predictive: Predictive, simulations: int, tail: float) -> int:
    count = whole_number("simulations", simulations)
    if count * tail < _FEWEST_TAIL_PATHS - 1e-6:
        raise ParameterError(
            f"{count:,} simulations leave fewer than {_FEWEST_TAIL_PATHS} in a tail of {tail:g}. "
            f"Use at least {math.ceil(_FEWEST_TAIL_PATHS / tail):,}."
        )
    check_size(predictive.origins, predictive.horizon, count)
    return count


def tail_losses(
    predictive: Predictive,
    p: float,
    method: str,
    simulations: int | None,
    seed: Seed,
    *,
    shortfall: bool,
) -> np.ndarray:
    """Return the value at risk or the expected shortfall from each origin."""
    tail_probability(p)
    method = one_of("method", method, RISK_METHODS)
    if method == "adaptive":
        plain = tail_losses(predictive, p, "historical", simulations, seed, shortfall=shortfall)
        return adapted(plain, predictive.adaptive_factors(p))
    historical = method == "historical"
    predictive.warn_if_unsupported()
    draw = sampler(predictive, "bootstrap" if historical else "simulation", seed)
    if not historical:
        predictive.warn_if_contradicted(p)
    origins = range(predictive.origins)
    if predictive.horizon > 1:
        if simulations is None:
            usual = 100_000 if predictive.origins == 1 else 10_000
            simulations = max(usual, math.ceil(_FEWEST_TAIL_PATHS / p))
        count = _path_count(predictive, simulations, p)
        tails = np.full((predictive.origins, 2), np.nan)
        for origin in progress_bar(origins, description="risk"):
            returns = predictive.returns(origin, predictive.paths(origin, count, draw)[0])
            if not np.isnan(totals := returns.sum(axis=1))[0]:
                tails[origin] = sample_tail(totals, p)
        return -tails[:, int(shortfall)]

    tail: Sequence[float | np.ndarray]
    if not historical:
        tail = distribution_tail(predictive.filtered.spec.distribution, predictive.shape, p)
    elif (count := len(predictive.past_noise(0))) * p < 1:
        raise DataError(
            f"{count} residuals say nothing of a tail of {p:g}. Use "
            f"{option('var_method', 'method')}='parametric', a larger p or a later start."
        )
    else:
        tail = expanding_tails(predictive.past_noise(origins[-1]), count, p)
    volatility = np.sqrt(predictive.expected_variances()[:, 0])
    return losses(predictive.means[:, 0], volatility, tail[shortfall])


def interval(
    predictive: Predictive,
    level: float,
    of: str,
    method: str | None,
    simulations: int,
    seed: Seed,
    inference: Inference | None,
) -> pd.DataFrame:
    """Return the central interval of paths from the first origin.

    With an ``inference``, the parameters vary from path to path.
    """
    tail = (1 - real_number("level", level, 0, 1)) / 2
    of = one_of("of", of, ("volatility", "variance", "return", "cumulative_return"))
    method = one_of("method", "simulation" if method is None else method, SIMULATED)
    count = _path_count(predictive, simulations, tail)
    predictive.warn_if_unsupported(at_start=True)
    if method == "simulation":
        predictive.warn_if_contradicted(tail)
    if inference is None:
        paths = _outcomes(predictive, of, method, count, seed)
    else:
        rng = generator(predictive, seed)
        drawn = inference.draws(_PARAMETER_DRAWS, rng)
        each = math.ceil(count / len(drawn))
        # A calibration hedges between a level that has not drifted and one that has, as far as the
        # record says. The band allows for both.
        others = map(predictive.at, drawn, cycle((0.0, 2.0)))
        paths = np.vstack([_outcomes(other, of, method, each, rng) for other in others])
    steps = pd.RangeIndex(1, predictive.horizon + 1, name="horizon")
    quantiles = np.quantile(paths, [tail, 0.5, 1 - tail], axis=0)
    return pd.DataFrame(quantiles.T, steps, ["lower", "median", "upper"])


def _outcomes(predictive: Predictive, of: str, method: str, count: int, seed: Seed) -> np.ndarray:
    errors, variances, _ = predictive.paths(0, count, sampler(predictive, method, seed))
    if of in ("volatility", "variance"):
        return np.sqrt(variances) if of == "volatility" else variances
    returns = predictive.returns(0, errors)
    return returns if of == "return" else returns.cumsum(axis=1)
