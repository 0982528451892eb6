"""The method of moments for the symmetric model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.interpolate import CubicSpline
from statsmodels.tsa.stattools import acf as sample_acf

from qarch_econ._common.messages import option
from qarch_econ._estimation.decay import fit_q_exponential
from qarch_econ._process import spectrum
from qarch_econ._process.parameters import PERSISTENCE_CAP
from qarch_econ.exceptions import EstimationError


class SampleMoments(NamedTuple):
    """The moments of residuals, whose mean is taken as zero; ``acf`` is of squares, from lag 1."""

    variance: float
    kurtosis: float
    acf: np.ndarray


def sample_moments(errors: np.ndarray, lags: int) -> SampleMoments:
    """Return the moments that the estimator matches."""
    squares = errors * errors
    variance = float(squares.mean())
    squares /= variance
    if np.ptp(squares) < 1e-12:
        raise EstimationError("The squared residuals are constant: they have no autocorrelation.")
    correlations = sample_acf(squares, nlags=lags, fft=True)[1:]
    return SampleMoments(variance, float(squares @ squares) / len(squares), correlations)


@lru_cache(maxsize=8)
def _tables(t_m: float, lags: int, span: tuple[float, float]) -> tuple[CubicSpline, np.ndarray]:
    """Tabulate the spectrum over ``q_m``: a bootstrap searches it hundreds of times."""
    omega, _ = spectrum.frequencies(spectrum.resolution(span[0], t_m, lags))
    grid = np.linspace(*span, 60)
    responses = CubicSpline(grid, [spectrum.transfer(q_m, t_m, omega) for q_m in grid])
    return responses, np.cos(np.outer(np.arange(1, lags + 1), omega))


def _solve_b(response: np.ndarray, weights: np.ndarray, target: float) -> float:
    """Return the ``b`` at which ``P`` is ``target``, or the cap if it never is."""

    def excess(b: float) -> float:
        return float(weights @ spectrum.density(b, response)) - target

    if excess(PERSISTENCE_CAP) <= 0:
        return PERSISTENCE_CAP
    return 0.0 if excess(0) >= 0 else float(optimize.brentq(excess, 0, PERSISTENCE_CAP, xtol=1e-11))


def _minimize(loss: Callable[[float], float], span: tuple[float, float]) -> float:
    grid = np.linspace(*span, 9)
    losses = [loss(point) for point in grid]
    best = int(np.argmin(losses))
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    solution = optimize.minimize_scalar(loss, bounds=bracket, options={"xatol": 1e-7})
    return float(solution.x if solution.fun < losses[best] else grid[best])


@dataclass(frozen=True)
class MomentRule:
    """How to match moments: by the "exact" or the "asymptotic" autocorrelation, over ``lags``."""

    acf: str
    lags: int
    fixed: Mapping[str, float]
    q_m_span: tuple[float, float]

    def solve(self, moments: SampleMoments, noise_kurtosis: float, *, strict: bool) -> np.ndarray:
        """Return ``a``, ``b``, ``q_m`` and ``t_m``.

        A kurtosis out of the model's reach is an error if ``strict``; else ``b`` takes a bound.
        """
        t_m = self.fixed.get("t_m", 1.0)
        # The kurtosis formula, solved for P.
        target = (1 - 1 / moments.kurtosis) / (1 - 1 / noise_kurtosis)
        if strict and "b" not in self.fixed and target <= 1:
            raise EstimationError(
                f"The sample kurtosis, {moments.kurtosis:.3g}, is not above that of the noise, "
                f"{noise_kurtosis:.3g}, so no b can give it. Use {option('method')}='mle'."
            )
        q_m = self._index(moments.acf, t_m, target)
        omega, weights = spectrum.frequencies(spectrum.resolution(q_m, t_m, 0))
        response = spectrum.transfer(q_m, t_m, omega)
        b = self._weight(response, weights, target)
        if "b" not in self.fixed and b > PERSISTENCE_CAP - 1e-5:
            b = PERSISTENCE_CAP
        reached = weights @ spectrum.density(b, response)
        if strict and "b" not in self.fixed and reached < target * (1 - 1e-2):
            raise EstimationError(
                f"No b below 1 gives the sample kurtosis, {moments.kurtosis:.3g}, at the q_m of "
                f"{q_m:.3f} from the autocorrelation. A few large returns can dominate the "
                f"kurtosis: use {option('method')}='mle', or clip them."
            )
        return np.array([self.fixed.get("a", moments.variance * (1 - b)), b, q_m, t_m])

    def _weight(self, response: np.ndarray, weights: np.ndarray, target: float) -> float:
        return self.fixed["b"] if "b" in self.fixed else _solve_b(response, weights, target)

    def _index(self, correlations: np.ndarray, t_m: float, target: float) -> float:
        if "q_m" in self.fixed:
            return self.fixed["q_m"]
        if self.acf == "asymptotic":
            _, q_c, _ = fit_q_exponential(np.arange(1.0, self.lags + 1), correlations)
            q_m = float(np.clip(2 - 1 / q_c, *self.q_m_span))
            # The search stops just inside its bounds.
            return next((end for end in self.q_m_span if math.isclose(q_m, end, abs_tol=1e-6)), q_m)

        responses, cosines = _tables(t_m, self.lags, self.q_m_span)
        weights = spectrum.frequencies(spectrum.resolution(self.q_m_span[0], t_m, self.lags))[1]

        def loss(q_m: float) -> float:
            response = responses(q_m)
            # At b = 0 the curve is flat; its shape is that of the limit.
            b = max(self._weight(response, weights, target), 1e-3)
            curve = cosines @ (weights * spectrum.density(b, response))
            # With a free amplitude, least squares seeks the smallest angle.
            return -float(curve @ correlations) / math.sqrt(curve @ curve)

        def shortfall(q_m: float) -> float:
            return float(weights @ spectrum.density(PERSISTENCE_CAP, responses(q_m))) - target

        # The longer the memory, the less kurtosis it can give: search only where there is enough.
        lower, upper = self.q_m_span
        if "b" not in self.fixed and shortfall(upper) < 0:
            if shortfall(lower) <= 0:
                return lower
            upper = optimize.brentq(shortfall, lower, upper, xtol=1e-7)
        return _minimize(loss, (lower, upper))
