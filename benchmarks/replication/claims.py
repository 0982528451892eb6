"""The rules that decide whether a claim holds."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Claim(NamedTuple):
    """A row of the table of claims."""

    claim: str
    paper: str
    ours: str
    rule: str
    holds: str


def spread(values: ArrayLike, digits: int = 3) -> str:
    """Spell one value, or the median and the range of several."""
    low, middle, high = (f"{x:.{digits}g}" for x in np.quantile(values, [0, 0.5, 1]))
    return middle if low == high else f"{middle} ({low} to {high})"


def value(claim: str, paper: str, ours: ArrayLike, origin: float = 0) -> Claim:
    """Judge a number: within our range, or a tenth of its distance from ``origin`` of our median.

    The paper's rounding is allowed for. An index has origin 1, where it means no effect.
    """
    target, rounding = float(paper), 10.0 ** Decimal(paper).as_tuple().exponent / 2
    near = abs(np.median(ours) - target) <= max(abs(target - origin) / 10, rounding)
    holds = near or np.min(ours) <= target <= np.max(ours)
    return Claim(claim, paper, spread(ours, 4 if origin else 3), "value", _word(holds))


def error(claim: str, paper: str, ours: ArrayLike) -> Claim:
    """Judge a measure of misfit, which depends on unstated bins: at most twice the paper's."""
    return Claim(claim, paper, spread(ours, 2), "error", _word(np.median(ours) <= 2 * float(paper)))


def statement(claim: str, paper: str, ours: str, true: ArrayLike) -> Claim:
    """Judge a statement that is true or false in each run."""
    outcomes = np.asarray(true, dtype=bool)
    agreed = outcomes.all() or not outcomes.any()
    holds = _word(outcomes.all()) if agreed else f"{outcomes.sum()} of {outcomes.size}"
    return Claim(claim, paper, ours, "statement", holds)


def band(claim: str, observed: float, simulated: ArrayLike) -> Claim:
    """Judge "the model reproduces this": the data lie in the central 95% of its samples."""
    low, high = np.quantile(simulated, [0.025, 0.975])
    ours = f"data {observed:.3g}; model {low:.3g} to {high:.3g}"
    return Claim(claim, "reproduced", ours, "band", _word(low <= observed <= high))


def _word(holds: bool) -> str:
    return "yes" if holds else "no"
