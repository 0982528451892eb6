"""A variance equation at given parameters: filtering and simulation."""

import math
from dataclasses import dataclass

import numpy as np

from qarch_econ._common.messages import option
from qarch_econ._process.compiler import compiled
from qarch_econ._process.equation import Equation, Values
from qarch_econ._process.expectation import NewsMoments
from qarch_econ._process.kernel import TOLERANCE, kernel_values, total_weights
from qarch_econ._process.noise import Noise
from qarch_econ._process.recursion import State, Terms, advance, first_state, terms_of
from qarch_econ._process.stability import divergence
from qarch_econ.exceptions import DivergenceError, ParameterError

# A variance this many times its usual size has diverged. A stationary process passes it on fewer
# than one step in 1e12 (Markov's inequality).
DIVERGED = 1e12
# Compiled loops return to Python this often, so that Ctrl-C works.
_CHUNK = 2**16
# Above this persistence the mean variance is that of rare bursts, which no sample has held, and a
# path that starts there takes thousands of steps to come down. The paper's 0.99635 is below.
_NEARLY_INTEGRATED = 0.997


def plain(values: np.ndarray) -> np.ndarray:
    """Return ``values`` as the one type of array that the loops are compiled for."""
    return np.require(values, float, ("C", "W", "A", "E"))


def check_positive(variances: np.ndarray, where: str) -> None:
    """Raise at a variance that regressors have taken to zero or below."""
    if (variances <= 0).any():
        raise ParameterError(
            f"{option('x_variance')} takes a variance to {variances[variances <= 0][0]:.3g} "
            f"{where}, but it must stay positive. Check its units; or use columns that are never "
            "negative, and fit with bounds of (0, None) on their coefficients."
        )


@dataclass(frozen=True)
class Process:
    """An equation, its parameters' ``values``, and the ``backcast`` that fills its presample.

    The residuals drive the news, unless other ``drivers`` are given, such as a signed measure.
    The ``exogenous`` term is what regressors add to each variance. It is not remembered.
    """

    equation: Equation
    values: Values
    backcast: float

    @classmethod
    def fresh(
        cls, equation: Equation, values: Values, noise: Noise, shape: np.ndarray
    ) -> "Process":
        """Start at the unconditional variance, or near the cap at a typical one."""
        level = equation.persistence(values, noise, shape)
        if level >= 1:
            return cls(equation, values, values["a"])
        decay = 1 - level
        if level > _NEARLY_INTEGRATED:
            # The noise in an average drags its logarithm down by about the sum of squared weights.
            weights = kernel_values(np.arange(1000.0), values["q_m"], values["t_m"])
            decay += weights @ weights / weights.sum() ** 2
        return cls(equation, values, values["a"] / float(decay))

    @property
    def terms(self) -> Terms:
        """The equation's numbers."""
        return terms_of(self.values, self.equation.delta(self.values))

    def weights(self, history: int, lags: int) -> np.ndarray:
        """Return the weight that a day after ``history`` steps has at each lag to come."""
        kernel = kernel_values(np.arange(float(lags)), self.values["q_m"], self.values["t_m"])
        return kernel / self.counts(self.start(history + lags), history + 1, history + 1 + lags)

    def start(self, length: int) -> State:
        """Return the state after the presample, good for ``length`` steps."""
        if self.values["q_m"] >= 1:
            # Series of any daily length share a kernel, so more data changes no earlier digit.
            length = max(length, 2**16)
        return first_state(self.equation, self.values, self.backcast, length, TOLERANCE)

    def counts(self, state: State, first: int, stop: int) -> np.ndarray:
        """Return the kernel's sum over the history after ``first`` steps, up to ``stop - 1``."""
        counts = np.empty((1, stop - first))
        total_weights(state.memory, self.equation.presample + first, stop - first, counts)
        return counts[0]

    def run(
        self,
        state: State,
        errors: np.ndarray,
        drivers: np.ndarray | None,
        exogenous: np.ndarray | None = None,
        *,
        is_noise: bool,
    ) -> np.ndarray:
        """Move a new ``state`` through ``errors``; return the variances, the next one included."""
        errors = plain(errors)
        drivers = errors if drivers is None else plain(drivers)
        exogenous = np.zeros(0) if exogenous is None else plain(exogenous)
        variances = np.empty(len(errors) + 1)
        for first in range(0, max(len(errors), 1), _CHUNK):
            chunk = slice(first, min(first + _CHUNK, len(errors)))
            counts = self.counts(state, first, chunk.stop + 1)
            advance(
                state,
                errors[chunk],
                drivers[chunk],
                is_noise,
                counts,
                exogenous[first:],
                variances[first:],
            )
        return variances

    def variances(self, errors: np.ndarray, drivers: np.ndarray | None = None) -> np.ndarray:
        """Return the variance of each residual, and of the next."""
        return self.run(self.start(len(errors)), errors, drivers, is_noise=False)

    def variances_in_mean(self, errors: np.ndarray, premium: float, power: float) -> np.ndarray:
        """Return the variances if the mean also has ``premium * variance^power``.

        That term, with a logarithm where ``power`` is 0, is taken from ``errors`` in place.
        """
        state, variances = self.start(len(errors)), np.zeros(len(errors) + 1)
        counts = self.counts(state, 0, len(variances))
        _advance_in_mean(state, errors, premium, power, counts, variances)
        return variances[:-1]

    def simulate(
        self,
        noise: np.ndarray,
        drivers: np.ndarray | None = None,
        exogenous: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Scale ``noise`` into residuals, in place; return them and their volatilities."""
        variances = self.run(self.start(len(noise)), noise, drivers, exogenous, is_noise=True)[:-1]
        check_positive(variances, "in the simulation")
        contained = variances < DIVERGED * max(self.backcast, self.values["a"])
        if not contained.all():
            step = int(contained.argmin()) + 1
            where = f"The simulation diverged at step {step:,}, counting the burn-in"
            raise self.divergence(where, self.news_moments(noise, drivers))
        volatility = np.sqrt(variances, out=variances)
        return np.multiply(noise, volatility, out=noise), volatility

    def news_moments(
        self, noise: np.ndarray, drivers: np.ndarray | None, weights: np.ndarray | None = None
    ) -> NewsMoments:
        """Return the moments of some draws of noise, and of the ``drivers`` that go with them."""
        drivers = noise if drivers is None else drivers
        with np.errstate(over="ignore", invalid="ignore"):
            return NewsMoments.of(
                self.equation, self.values, noise.ravel(), drivers.ravel(), weights
            )

    def divergence(self, where: str, moments: NewsMoments) -> DivergenceError:
        """Return the error for a variance that ran away, under draws with these ``moments``."""
        return divergence(where, self.equation, self.values, moments)


@compiled
def _advance_in_mean(
    state: State,
    errors: np.ndarray,
    premium: float,
    power: float,
    counts: np.ndarray,
    variances: np.ndarray,
) -> None:
    # For a literal False, numba would compile `advance` a second time.
    is_noise = np.bool_(False)
    advance(state, errors[:0], errors[:0], is_noise, counts, errors[:0], variances)
    for t in range(errors.size):
        errors[t] -= premium * (math.log(variances[t]) if power == 0 else variances[t] ** power)
        error = errors[t : t + 1]
        advance(state, error, error, is_noise, counts[t:], errors[:0], variances[t:])
