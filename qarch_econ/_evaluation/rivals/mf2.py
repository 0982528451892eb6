"""MF2-GARCH (Conrad and Engle 2025), as one of arch's volatility processes."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from arch.univariate.volatility import VarianceForecast
from numpy.typing import ArrayLike

from qarch_econ._model.arch_private import VolatilityBase
from qarch_econ._process.compiler import compiled

WINDOW = 63
_NAMES = ("alpha", "gamma", "beta", "lambda_0", "lambda_1", "lambda_2")


@compiled
def _components(
    params: np.ndarray, errors: np.ndarray, short: np.ndarray, long: np.ndarray, news: np.ndarray
) -> None:
    """Fill ``h``, ``tau`` and ``e^2 / h``, whose presample is in place."""
    alpha, gamma, beta = params[0], params[1], params[2]
    total = WINDOW * news[0]
    for t in range(len(errors)):
        square = errors[t] * errors[t]
        news[WINDOW + t] = square / short[t]
        total += news[WINDOW + t] - news[t]
        slope = alpha + gamma if errors[t] < 0 else alpha
        following = 1 - alpha - gamma / 2 - beta + slope * square / long[t] + beta * short[t]
        # The floor is for an optimiser's steps past the constraints.
        short[t + 1] = following if following > 1e-8 else 1e-8
        long[t + 1] = params[3] + params[4] * total / WINDOW + params[5] * long[t]


def _filtered(params: ArrayLike, errors: ArrayLike, backcast: float) -> tuple[np.ndarray, ...]:
    count = np.size(errors)
    parts = np.ones(count + 1), np.full(count + 1, backcast), np.full(count + WINDOW, backcast)
    _components(np.array(params, dtype=float), np.array(errors, dtype=float), *parts)
    return parts


class MF2GARCH(VolatilityBase):
    r"""The variance :math:`h_t \tau_t`: a GJR around a level that follows the GJR's own errors.

    .. math::

        h_t = 1 - \alpha - \gamma / 2 - \beta
            + (\alpha + \gamma 1[e_{t-1} < 0]) e_{t-1}^2 / \tau_{t-1} + \beta h_{t-1}

        \tau_t = \lambda_0 + \lambda_1 \frac{1}{63} \sum_{j=1}^{63} e_{t-j}^2 / h_{t-j}
            + \lambda_2 \tau_{t-1}
    """

    def __init__(self) -> None:
        super().__init__("MF2-GARCH", len(_NAMES), None)  # type: ignore[arg-type]

    def parameter_names(self) -> list[str]:
        """Return the names of the variance parameters."""
        return list(_NAMES)

    def backcast(self, resids: np.ndarray) -> float:
        """Start the slow component at the sample's variance, since it forgets a start slowly."""
        return float(np.mean(np.square(resids)))

    def bounds(self, resids: np.ndarray) -> list[tuple[float, float]]:
        """Keep every coefficient positive: on short samples a negative gamma forecasts worse."""
        level = self.backcast(resids)
        return [(0, 1), (0, 2), (0, 1), (1e-8 * level, 10 * level), (0, 1), (0, 1)]

    def constraints(self) -> tuple[np.ndarray, np.ndarray]:
        """Keep each component's persistence under 1."""
        rows = [[-1, -0.5, -1, 0, 0, 0], [0, 0, 0, 0, -1, -1]]
        return np.array(rows), np.array([-0.9999, -0.9999])

    def starting_values(self, resids: np.ndarray) -> np.ndarray:
        """Return the point of a small grid with the highest Gaussian likelihood."""
        level = self.backcast(resids)
        fast = ((0.01, 0.15, 0.84), (0.06, 0.0, 0.88), (0.1, 0.03, 0.6))
        slow = ((0.11, 0.87), (0.02, 0.975), (0.6, 0.25))
        grid = [(*h, level * (1 - sum(tau)), *tau) for h, tau in product(fast, slow)]

        def loss(params: tuple[float, ...]) -> float:
            short, long, _ = _filtered(params, resids, level)
            variance = (short * long)[:-1]
            return float(np.sum(np.log(variance) + np.square(resids) / variance))

        return np.array(min(grid, key=loss))

    def compute_variance(
        self,
        parameters: Any,
        resids: np.ndarray,
        sigma2: np.ndarray,
        backcast: Any,
        var_bounds: np.ndarray,
    ) -> np.ndarray:
        """Fill ``sigma2`` with the conditional variances of ``resids``, and return it."""
        short, long, _ = _filtered(parameters, resids, backcast)
        sigma2[:] = np.fmin(np.maximum((short * long)[:-1], var_bounds[:, 0]), var_bounds[:, 1])
        return sigma2

    def simulate(
        self, parameters: Any, nobs: int, rng: Any, burn: int = 500, initial_value: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return ``nobs`` residuals and variances, driven by ``rng``, after ``burn`` steps."""
        level: Any = initial_value or parameters[3] / (1 - parameters[4] - parameters[5])
        shocks = rng(nobs + burn)
        variances = _paths(parameters, _filtered(parameters, [], level), 0, shocks[None, None])
        return (np.sqrt(variances) * shocks)[0, 0, burn:], variances[0, 0, burn:]

    def _forecast_exactly(
        self,
        params: np.ndarray,
        resids: np.ndarray,
        backcast: float,
        start: int,
        horizon: int,
        share: float,
    ) -> VarianceForecast:
        if horizon > 1:  # The authors' formula needs a fourth moment, which fitted tails can lack.
            raise ValueError("Beyond one step MF2-GARCH needs method='simulation' or 'bootstrap'.")
        short, long, _ = _filtered(params, resids, backcast)
        return VarianceForecast((short * long)[start + 1 :, None])

    def _forecast_paths(
        self,
        params: np.ndarray,
        resids: np.ndarray,
        backcast: float,
        start: int,
        size: tuple[int, int],
        rng: Callable[[tuple[int, int]], np.ndarray],
    ) -> VarianceForecast:
        shocks = np.array([rng(size) for _ in range(start, len(resids))])
        paths = _paths(params, _filtered(params, resids, backcast), start + 1, shocks)
        return VarianceForecast(paths.mean(axis=1), paths, np.sqrt(paths) * shocks)

    def _warning(self, params: np.ndarray) -> None:
        return None


def _paths(
    params: np.ndarray, past: tuple[np.ndarray, ...], first: int, shocks: np.ndarray
) -> np.ndarray:
    """Return the variances under ``shocks``, origins by paths by steps, from day ``first`` on."""
    alpha, gamma, beta, lambda_0, lambda_1, lambda_2 = params
    short, long = (part[first:, None] for part in past[:2])
    window = np.lib.stride_tricks.sliding_window_view(past[2][first:], WINDOW)
    total = window.sum(axis=1, keepdims=True)
    news = list(window.T[:, :, None])
    variances = np.empty((shocks.shape[2], *shocks.shape[:2]))
    for step, shock in enumerate(np.moveaxis(shocks, 2, 0)):
        variances[step] = short * long
        square = shock**2
        news.append(long * square)
        total = total + (news[-1] - news.pop(0))
        growth = (alpha + gamma * (shock < 0)) * square + beta
        short = 1 - alpha - gamma / 2 - beta + growth * short
        long = lambda_0 + lambda_1 / WINDOW * total + lambda_2 * long
    return np.ascontiguousarray(np.moveaxis(variances, 0, 2))
