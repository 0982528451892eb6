"""Quantiles of what comes next: value at risk, expected shortfall and forecast intervals."""

import math

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Seed, one_of, real_number, whole_number
from qarch_econ._common.progress import progress_bar
from qarch_econ._model.forecast.predictive import SIMULATED, Predictive
from qarch_econ._process.multistep import check_size
from qarch_econ.exceptions import DataError, ParameterError

_FEWEST_TAIL_PATHS = 10


def _tail(outcomes: np.ndarray, p: float, shortfall: bool) -> float:
    """Return the ``p``-quantile of ``outcomes``, or the mean of the worst share ``p`` of them."""
    if not shortfall:
        return float(np.quantile(outcomes, p))
    # The outcome on the edge counts in part, so that ties and small samples do not bias the mean.
    share = p * len(outcomes)
    whole = math.floor(share)
    worst = np.partition(outcomes, whole)
    return float((worst[:whole].sum() + (share - whole) * worst[whole]) / share)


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
    if real_number("p", p, 0, 1) > 0.5:
        raise ParameterError(f"p is the tail's probability, at most 0.5: for {p:g} pass {1 - p:g}.")
    historical = one_of("method", method, ("parametric", "historical")) == "historical"
    draw = predictive.sampler("bootstrap" if historical else "simulation", seed)
    if not historical:
        predictive.warn_if_contradicted(p)
    origins = range(predictive.origins)
    if predictive.horizon > 1:
        if simulations is None:
            usual = 100_000 if predictive.origins == 1 else 10_000
            simulations = max(usual, math.ceil(_FEWEST_TAIL_PATHS / p))
        count = _path_count(predictive, simulations, p)
        losses = np.empty(predictive.origins)
        for origin in progress_bar(origins, description="risk"):
            returns = predictive.returns(origin, predictive.paths(origin, count, draw)[0])
            losses[origin] = -_tail(returns.sum(axis=1), p, shortfall)
        return losses

    if historical:
        if len(predictive.past_noise(0)) * p < 1:
            raise DataError(
                f"{len(predictive.past_noise(0))} residuals say nothing of a tail of {p:g}. Use "
                "method='parametric', a larger p or a later start."
            )
        noise = np.array([_tail(predictive.past_noise(origin), p, shortfall) for origin in origins])
    else:
        distribution = predictive.specification.distribution
        level = float(distribution.ppf(p, predictive.shape))
        noise = np.array(
            distribution.partial_moment(1, level, predictive.shape) / p if shortfall else level
        )
    return -(predictive.means[:, 0] + np.sqrt(predictive.expected_variances()[:, 0]) * noise)


def interval(
    predictive: Predictive, level: float, of: str, method: str | None, simulations: int, seed: Seed
) -> pd.DataFrame:
    """Return the central interval of simulated paths from the one origin."""
    tail = (1 - real_number("level", level, 0, 1)) / 2
    of = one_of("of", of, ("volatility", "variance", "return", "cumulative_return"))
    method = one_of("method", "simulation" if method is None else method, SIMULATED)
    count = _path_count(predictive, simulations, tail)
    draw = predictive.sampler(method, seed)
    if method == "simulation":
        predictive.warn_if_contradicted(tail)
    errors, paths, _ = predictive.paths(0, count, draw)
    if of == "volatility":
        paths = np.sqrt(paths)
    elif of != "variance":
        paths = predictive.returns(0, errors)
        paths = paths if of == "return" else paths.cumsum(axis=1)
    steps = pd.RangeIndex(1, predictive.horizon + 1, name="horizon")
    quantiles = np.quantile(paths, [tail, 0.5, 1 - tail], axis=0)
    return pd.DataFrame(quantiles.T, steps, ["lower", "median", "upper"])
