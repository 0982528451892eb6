"""A variance equation at given parameters: filtering and simulation."""

import math
from dataclasses import dataclass

import numpy as np

from qarch_econ._process.compiler import compiled
from qarch_econ._process.equation import Equation
from qarch_econ._process.kernel import TOLERANCE, accumulate
from qarch_econ._process.noise import Noise
from qarch_econ._process.recursion import State, advance, start
from qarch_econ.exceptions import DivergenceError

# A variance this many times its usual size has diverged. A stationary process passes it on fewer
# than one step in 1e12 (Markov's inequality).
DIVERGED = 1e12
# Compiled loops return to Python this often, so that Ctrl-C works.
_CHUNK = 2**16


@dataclass(frozen=True)
class Process:
    """An equation, its parameters' ``values``, and the ``backcast`` that fills its presample."""

    equation: Equation
    values: np.ndarray
    backcast: float

    @classmethod
    def fresh(
        cls, equation: Equation, values: np.ndarray, noise: Noise, shape: np.ndarray
    ) -> "Process":
        """Start at the unconditional variance, or as near to it as the persistence tells."""
        level = persistence(equation, values, noise, shape)
        return cls(equation, values, float(values[0] / (1 - level) if level < 1 else values[0]))

    def start(self, length: int) -> State:
        """Return the state after the presample, good for ``length`` steps."""
        if self.values[2] >= 1:
            # Series of any daily length share a kernel, so more data changes no earlier digit.
            length = max(length, 2**16)
        values = np.array(self.values, dtype=float)
        return start(self.equation.layout(), values, float(self.backcast), length, TOLERANCE)

    def counts(self, state: State, first: int, stop: int) -> np.ndarray:
        """Return the kernel's sum over the history after ``first`` steps, up to ``stop - 1``."""
        counts = np.empty((1, stop - first))
        accumulate(state.memory, self.equation.presample + first, stop - first, counts)
        return counts[0]

    def run(self, state: State, inputs: np.ndarray, *, is_noise: bool) -> np.ndarray:
        """Move a new ``state`` through ``inputs``; return the variances, the next one included."""
        # One array type, so that one compiled version serves.
        inputs = np.require(inputs, float, ("C", "W", "A", "E"))
        variances = np.empty(len(inputs) + 1)
        for first in range(0, max(len(inputs), 1), _CHUNK):
            chunk = inputs[first : first + _CHUNK]
            counts = self.counts(state, first, first + len(chunk) + 1)
            advance(state, chunk, is_noise, counts, variances[first:])
        return variances

    def variances(self, errors: np.ndarray) -> np.ndarray:
        """Return the variance of each residual, and of the next."""
        return self.run(self.start(len(errors)), errors, is_noise=False)

    def variances_in_mean(self, errors: np.ndarray, premium: float, power: float) -> np.ndarray:
        """Return the variances if the mean also has ``premium * variance^power``.

        That term, with a logarithm where ``power`` is 0, is taken from ``errors`` in place.
        """
        state, variances = self.start(len(errors)), np.zeros(len(errors) + 1)
        counts = self.counts(state, 0, len(variances))
        _advance_in_mean(state, errors, premium, power, counts, variances)
        return variances[:-1]

    def simulate(self, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Scale ``noise`` into residuals, in place; return them and their volatilities."""
        variances = self.run(self.start(len(noise)), noise, is_noise=True)[:-1]
        contained = variances < DIVERGED * max(self.backcast, self.values[0])
        if not contained.all():
            step = int(contained.argmin()) + 1
            raise self.divergence(f"The simulation diverged at step {step:,}, counting the burn-in")
        volatility = np.sqrt(variances, out=variances)
        return np.multiply(noise, volatility, out=noise), volatility

    def divergence(self, where: str) -> DivergenceError:
        """Return the error for a variance that ran away."""
        form = self.equation.form
        if form.explosive:
            cause = (
                f"with leverage={form.name!r} the news grows faster than the squared return, so "
                "one large return can start an explosion. Use a smaller a or "
                f"{form.parameters[0].name}, fewer steps, or leverage='threshold' or 'trend'"
            )
        else:
            cause = f"the persistence is too high for a stationary process (b = {self.values[1]:g})"
        return DivergenceError(f"{where}: {cause}.")


def persistence(equation: Equation, values: np.ndarray, noise: Noise, shape: np.ndarray) -> float:
    """Return how much of today's variance carries into the future."""
    if values[1] == 0:
        return 0.0
    multiple = equation.news_multiple(values, noise.downside(shape))
    if multiple is None:
        multiple = equation.persistence_factor(values, noise, shape)
    return float(values[1] * multiple)


@compiled
def _advance_in_mean(
    state: State,
    errors: np.ndarray,
    premium: float,
    power: float,
    counts: np.ndarray,
    variances: np.ndarray,
) -> None:
    advance(state, errors[:0], False, counts, variances)
    for t in range(len(errors)):
        errors[t] -= premium * (math.log(variances[t]) if power == 0 else variances[t] ** power)
        advance(state, errors[t : t + 1], False, counts[t:], variances[t:])
