"""The effects of a calendar: how they are estimated, and how they are shown."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from qarch_econ._calendar.daily import QUARTERLY
from qarch_econ._calendar.design import FLAT, Design
from qarch_econ._calendar.level import level_of
from qarch_econ._calendar.regression import (
    Matrix,
    Mode,
    Normal,
    chained_errors,
    posterior_mode,
    widened,
)


@dataclass(frozen=True)
class Effects:
    """What a calendar's regressions found, as plain data. Each list goes with the ``names``."""

    frequency: str
    layout: dict[str, Any]
    names: list[str]
    # On the log variance of the returns, and on the log of the measure. The constants give both
    # factors a mean of 1 over the fitted steps.
    returns: list[float]
    measure: list[float]
    # Each effect as it is shown: its logarithm, the error of that, and the fitted steps it was on.
    shown: list[float]
    errors: list[float]
    counts: list[int]
    degrees_of_freedom: float

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the effects that were met, and all of the events', as multiples."""
        logs, margins = np.array(self.shown), -special.ndtri(alpha / 2) * np.array(self.errors)
        multiples = np.exp([logs, logs - margins, logs + margins]).T
        index = pd.Index(self.names, name="effect")
        table = pd.DataFrame(multiples, index, ["multiple", "lower", "upper"])
        table["observations"] = self.counts
        is_event = index.str.startswith(tuple(f"{kind}: " for kind in self.layout["kinds"]))
        return table[(table["observations"] > 0) | is_event].iloc[1:]


class Readings(NamedTuple):
    """Each step's squared residual; and its measure in their units, NaN where that is missing."""

    squares: np.ndarray
    measure: np.ndarray | None
    # Of the measure where there is one, and else of the squared residual.
    roots: np.ndarray

    @classmethod
    def of(cls, errors: np.ndarray, measure: np.ndarray | None, fitted: int) -> "Readings":
        """Put both in units of the mean absolute residual of the first ``fitted`` steps."""
        sizes = np.abs(errors) / (np.abs(errors[:fitted]).mean() or 1.0)
        if measure is None or not (is_read := ~np.isnan(measure[:fitted])).any():
            return cls(sizes**2, None, sizes)
        roots = np.sqrt(measure)
        roots *= (sizes[:fitted][is_read].mean() or 1.0) / roots[:fitted][is_read].mean()
        return cls(sizes**2, roots**2, np.where(np.isnan(roots), sizes, roots))

    def first(self, count: int) -> "Readings":
        """Return those of the first steps."""
        measure = None if self.measure is None else self.measure[:count]
        return Readings(self.squares[:count], measure, self.roots[:count])


def estimate_effects(design: Design, matrix: Matrix, readings: Readings) -> Effects:
    """Regress the measure on the calendar, and then the squared residuals, given their level.

    A measure is much less noisy than a square, so its effects are the prior of the returns'.
    """
    calendar, count = design.calendar, len(readings.roots)
    memory = calendar.memory * design.layout.get("bars", 1.0)
    fading, prior = 0.5 ** (np.arange(count)[::-1] / memory), design.prior()
    values, weights = readings.squares, fading / calendar.dispersions[1]
    if readings.measure is not None:
        values = readings.roots**2
        weights = fading * ~np.isnan(readings.measure) / calendar.dispersions[0]

    def regression(roots: np.ndarray, prior: Normal, start: np.ndarray) -> tuple[np.ndarray, Mode]:
        level = level_of(roots, count, design.half_lives, calendar.fast_share) ** 2
        return level, posterior_mode(matrix, values / level, weights, prior, start, calendar.cap)

    mode = regression(readings.roots, prior, prior.centre)[1]
    # The level still has each event's own jump in it, so the steps after seem calmer than they are.
    is_held = design.aftermaths() & (mode.coefficients < prior.centre)
    narrow, prior = prior, widened(matrix, weights, prior, mode, calendar.surprise, is_held)
    # A scheduled jump says nothing of the level after it, so a second pass takes it out.
    roots = readings.roots * np.exp(-(matrix @ _normalized(matrix, mode.coefficients)) / 2)
    level, mode = regression(roots, prior, mode.coefficients)
    coefficients = _normalized(matrix, mode.coefficients)
    stages, of_measure, multiple = [(mode, weights, prior)], coefficients, design.return_multiple
    if readings.measure is not None:
        widening = np.sqrt(np.diag(narrow.precision) / np.diag(prior.precision))
        spreads = np.append(FLAT[1], (widening * design.return_spreads())[1:])
        prior = Normal(multiple * mode.coefficients, np.diag(spreads**-2))
        values, weights = readings.squares / level, fading / calendar.dispersions[1]
        mode = posterior_mode(matrix, values, weights, prior, prior.centre, calendar.cap)
        stages.append((mode, weights, prior))
        coefficients = _normalized(matrix, mode.coefficients)
    covariance, degrees = chained_errors(matrix, stages, multiple)
    counts = (matrix > 0).sum(axis=0)
    shown, slopes = _as_shown(design, matrix, coefficients, counts)
    return Effects(
        design.frequency,
        design.layout,
        design.names,
        coefficients.tolist(),
        of_measure.tolist(),
        shown.tolist(),
        np.sqrt(np.maximum(((slopes @ covariance) * slopes).sum(axis=1), 0)).tolist(),
        counts.astype(int).tolist(),
        # The constant is the variance equation's.
        max(degrees - 1, 0.0),
    )


def _normalized(matrix: Matrix, coefficients: np.ndarray) -> np.ndarray:
    constant = coefficients[0] - np.log(np.exp(matrix @ coefficients).mean())
    return np.append(constant, coefficients[1:])


def _as_shown(
    design: Design, matrix: Matrix, coefficients: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log of each multiple, and its derivatives by the coefficients."""
    shown, slopes = coefficients.copy(), np.eye(len(coefficients))
    place = {name: column for column, name in enumerate(design.names)}
    for group in design.groups:  # Each is set against the average of its group.
        own = np.array([place[name] for name in group])
        sizes = counts[own] * np.exp(coefficients[own])
        shown[own] -= np.log(sizes.sum() / counts[own].sum())
        slopes[own[:, None], own] -= sizes / sizes.sum()
    if QUARTERLY in place:  # On the fitted day that it marked most strongly.
        slopes[-1, -1] = max(matrix[:, -1].max(), 0.0)
        shown[-1] *= slopes[-1, -1]
    return shown, slopes
