"""Estimating a calendar's effects: Gamma regression with a log link and a normal prior."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import lapack

from qarch_econ._calendar.settings import Calendar
from qarch_econ._inputs.events import EventDates
from qarch_econ._process.compiler import compiled

CONSTANT, QUARTERLY = "constant", "quarterly pattern"
# The constant's prior. Dividing by the level already gives the readings a mean near 1.
FLAT = (0.0, 10.0)
# The level starts from the mean of this many steps. Through a halt it falls no further than this
# share of the fitted steps' mean.
_OPENING, _FLOOR = 20, 1e-3
# A row an observation and a column an effect: dense, or sparse where there are hundreds.
Matrix = Any

# Once a step is this short, what is left after it is far less: a thousandth of a variance.
_MOST_STEPS, _TOLERANCE = 60, 0.01
# After one this short, the curvature is as it was.
_SHORT_STEP = 0.4
# With fewer observations, one outlier could pass for a large effect.
_FEWEST_TO_WIDEN = 30


class Normal(NamedTuple):
    """A multivariate normal prior."""

    centre: np.ndarray
    precision: np.ndarray


class Mode(NamedTuple):
    """A posterior mode, and each observation's ratio to its expectation there, as capped."""

    coefficients: np.ndarray
    ratios: np.ndarray


class Regressors:
    """A design ``matrix``, with its nonzero cells listed by row. Most cells are empty dummies."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        if isinstance(matrix, np.ndarray):  # scipy's conversion would take as long as a regression.
            starts, room = np.zeros(len(matrix) + 1, np.uint64), matrix.size
            self._cells = starts, np.empty(room, np.uint64), np.empty(room)
            _list_cells(np.ascontiguousarray(matrix.T), *self._cells)
        else:
            starts, columns = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint64)
            self._cells = starts, columns, matrix.data

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """Return ``X' W X``."""
        _add_gram(*self._cells, weights, product := np.zeros((self.matrix.shape[1],) * 2))
        return product


@compiled
def _list_cells(
    transposed: np.ndarray, starts: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> None:
    count = 0
    for row in range(transposed.shape[1]):
        for column in range(transposed.shape[0]):
            columns[count], values[count] = column, transposed[column, row]
            count += transposed[column, row] != 0
        starts[row + 1] = count


@compiled
def _add_gram(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    for row in range(weights.size):
        first, stop = starts[row], starts[row + 1]
        for i in range(first, stop):
            column, weighted = columns[i], weights[row] * values[i]
            for j in range(first, stop):
                out[column, columns[j]] += weighted * values[j]


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Invert a positive definite matrix, in a third of the time of `np.linalg.inv`."""
    return lapack.dposv(matrix, np.eye(len(matrix)))[1]


def posterior_mode(
    x: Regressors,
    readings: np.ndarray,
    weights: np.ndarray,
    prior: Normal,
    start: np.ndarray,
    cap: float,
) -> Mode:
    """Solve ``X' W (min(readings / exp(X b), cap) - 1) = P (b - centre)`` by Newton's method.

    ``weights`` include the inverse of the dispersion. The cap bounds any one reading's influence.
    """
    matrix, coefficients, size = x.matrix, start, np.inf
    for _ in range(_MOST_STEPS):
        ratios = np.minimum(readings * np.exp(-(matrix @ coefficients)), cap)
        slope = (weights * (ratios - 1)) @ matrix - prior.precision @ (coefficients - prior.centre)
        if size > _SHORT_STEP:
            # The observed curvature overshoots from above, and the expected one from below.
            curvature = x.gram(weights * (ratios + 1) / 2) + prior.precision
        step = lapack.dposv(curvature, slope)[1]
        coefficients = coefficients + step / max(size := np.abs(step).max(), 1.0)
        if size < _TOLERANCE:
            break
    return Mode(coefficients, ratios)


def _widened(
    information: np.ndarray,
    weights: np.ndarray,
    prior: Normal,
    mode: Mode,
    sigmas: float,
    is_held: np.ndarray,
) -> Normal:
    """Return the prior, widened for each effect that the data put over some ``sigmas`` from it.

    A normal prior would shrink a large effect by the same share as a small one. Effects that are
    tied to their neighbours keep theirs, and so does any that ``is_held``.
    """
    precisions = prior.precision.diagonal()
    variances = _inverse(information + prior.precision).diagonal()
    # The precision of each effect from the data alone, with the others under their priors.
    from_data = np.maximum(1 / variances - precisions, 1e-9)
    distances = (mode.coefficients - prior.centre) / (variances * from_data)
    wanted = np.maximum(distances**2 - sigmas**2 / from_data, 1 / precisions)
    is_alone = ((prior.precision != 0).sum(axis=1) == 1) & (from_data > 1e-3 * precisions)
    is_seen = information.diagonal() >= _FEWEST_TO_WIDEN * weights.max()
    change = (is_alone & is_seen & ~is_held) * (1 / wanted - precisions)
    return Normal(prior.centre, prior.precision + np.diag(change))


def _chained_covariance(
    x: Regressors, stages: list[tuple[Mode, np.ndarray, np.ndarray, Normal]], multiple: float
) -> tuple[np.ndarray, float]:
    """Return the covariance of the last regression's coefficients, and its degrees of freedom.

    Each stage is a regression's mode, weights, information and prior. A later prior is centred on
    a ``multiple`` of the mode before it, and so inherits its error. The sandwich has the observed
    dispersions and their covariance, since a day's range and its return err together.
    """
    size = x.matrix.shape[1]
    covariance, degrees = np.zeros((size, size)), 0.0
    passed_on, responses = np.eye(size), []
    for _, _, information, prior in reversed(stages):
        inverse = _inverse(information + prior.precision)
        degrees = max(degrees, float(np.vdot(inverse, information)))
        responses.append(response := passed_on @ inverse)
        covariance += response @ prior.precision @ response.T
        passed_on = multiple * response @ prior.precision
    squares = stages[-1][1] ** 2
    surprises = np.array([weights * (mode.ratios - 1) for mode, weights, *_ in reversed(stages)])
    product, dispersions = x.gram(squares), surprises @ surprises.T / squares.sum()
    for (first, second), dispersion in np.ndenumerate(dispersions):
        covariance += dispersion * responses[first] @ product @ responses[second].T
    return covariance, degrees


class Design(ABC):
    """The columns of a calendar's regression, and their priors.

    ``layout`` has what the fitted dates decided of them, as plain data that a saved fit can hold.
    """

    frequency: ClassVar[str]
    # The centre and the spread of each column's prior, in order, from `CONSTANT` on.
    normals: dict[str, tuple[float, float]]
    # Those of `level_of`, in steps.
    half_lives: tuple[float, float]
    # Runs of dummy columns of which each step has exactly one, such as the weekdays.
    groups: list[list[str]]
    # The prior's ratio of an effect on the returns to that on the measure.
    return_multiple = 1.0

    def __init__(self, calendar: Calendar, layout: dict[str, Any]) -> None:
        # A fit of release 0.3 gave every kind of event the prior of earnings, and all its steps.
        earlier = {"wide": layout["kinds"], "yields": {kind: [] for kind in layout["kinds"]}}
        self.calendar, self.layout = calendar, earlier | layout

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return list(self.normals)

    @abstractmethod
    def matrix(
        self, dates: pd.DatetimeIndex, later: pd.DatetimeIndex, events: EventDates
    ) -> Matrix:
        """Return a row for each of ``dates``, and for all of the ``later`` ones but the last."""

    @abstractmethod
    def event_names(self, kind: str) -> list[str]:
        """Return the columns of a kind of event: for its own step, the next, and so on."""

    def without_overlaps(self, chances: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return each kind's chance of an event by step, net of the kinds that take precedence."""
        yields = self.layout["yields"]
        return {
            kind: np.maximum(chance - sum(1.0 * chances[other] for other in yields[kind]), 0.0)
            for kind, chance in chances.items()
        }

    def aftermaths(self) -> np.ndarray:
        """Mark the columns of the steps after news other than earnings."""
        news = (kind for kind in self.layout["kinds"] if kind not in self.layout["wide"])
        after = {name for kind in news for name in self.event_names(kind)[1:]}
        return np.array([name in after for name in self.normals])

    def prior(self) -> Normal:
        """Return the prior of the effects on the measure, or on the returns if there is none."""
        centres, spreads = zip(*self.normals.values(), strict=True)
        return Normal(np.array(centres), np.diag(np.array(spreads) ** -2))

    def return_spreads(self) -> np.ndarray:
        """Return the prior's spreads of the effects on the returns, given those on the measure."""
        spreads = np.array([spread for _, spread in self.normals.values()])
        return self.calendar.return_spread_share * spreads


@compiled
def add_ewma(
    values: np.ndarray, half_life: float, start: float, weight: float, out: np.ndarray
) -> None:
    """Add to ``out`` a ``weight`` times the exponential mean of the values before each step."""
    decay, mean = 0.5 ** (1 / half_life), start
    for t in range(values.size):
        out[t] += weight * mean
        mean = decay * mean + (1 - decay) * values[t]


def level_of(
    roots: np.ndarray, fitted: int, half_lives: tuple[float, float], fast_share: float
) -> np.ndarray:
    """Return the local volatility before each step: a blend of a fast and a slow mean of ``roots``.

    The calendar's effects are measured against it.
    """
    opening, level = min(_OPENING, fitted), np.zeros(len(roots))
    start = roots[:opening].sum() / opening
    for half_life, share in zip(half_lives, (fast_share, 1 - fast_share), strict=True):
        add_ewma(roots, half_life, start, share, level)
    return np.maximum(level, _FLOOR * roots[:fitted].sum() / fitted)


def jump_sizes(
    calendar: Calendar, days: np.ndarray, roots: np.ndarray, level: np.ndarray, has_measure: bool
) -> np.ndarray:
    """Return each day's volatility proxy relative to the days around it. Above 1 it is a jump."""
    # After earnings the volatility falls back, and in a crisis it does not. So a day is set
    # against those after it too, but for the very next, and is judged only when they are past.
    ends = days.searchsorted(days + calendar.days_after_jump, "right")
    starts, totals = np.minimum(np.arange(len(days)) + 2, ends), np.append(0, roots.cumsum())
    after = (totals[ends] - totals[starts]) / np.maximum(ends - starts, 1)
    around = (level + np.where(ends > starts, after, level)) / 2
    return roots / (calendar.jump_thresholds[not has_measure] * around)


@dataclass(frozen=True)
class Effects:
    """The estimated effects, as plain data for saving. Each list is in the order of ``names``."""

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

    def of(self, name: str) -> float:
        """Return one effect on the log variance of the returns."""
        return self.returns[self.names.index(name)]

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return as multiples the effects of events, and the others that occur in the sample."""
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
    # A volatility proxy: the root of the measure, or else the absolute residual.
    roots: np.ndarray

    @classmethod
    def of(cls, errors: np.ndarray, measure: np.ndarray | None, fitted: int) -> "Readings":
        """Scale residuals and measure by the mean absolute residual of the ``fitted`` steps."""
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
    calendar, count, x = design.calendar, len(readings.roots), Regressors(matrix)
    memory = calendar.memory * design.layout.get("bars", 1.0)
    fading, prior = np.exp2(np.arange(1 - count, 1) / memory), design.prior()
    values, weights = readings.squares, fading / calendar.dispersions[1]
    if readings.measure is not None:
        values = readings.roots**2
        weights = fading * ~np.isnan(readings.measure) / calendar.dispersions[0]

    def regression(roots: np.ndarray, prior: Normal, start: np.ndarray) -> tuple[np.ndarray, Mode]:
        level = level_of(roots, count, design.half_lives, calendar.fast_share) ** 2
        return level, posterior_mode(x, values / level, weights, prior, start, calendar.cap)

    mode = regression(readings.roots, prior, prior.centre)[1]
    # The level still has each event's own jump in it, so the steps after seem calmer than they are.
    is_held = design.aftermaths() & (mode.coefficients < prior.centre)
    information = x.gram(weights)
    narrow, prior = prior, _widened(information, weights, prior, mode, calendar.surprise, is_held)
    # A scheduled jump says nothing of the level after it, so a second pass takes it out.
    roots = readings.roots * np.exp(-(matrix @ _normalized(matrix, mode.coefficients)) / 2)
    level, mode = regression(roots, prior, mode.coefficients)
    coefficients = _normalized(matrix, mode.coefficients)
    stages, of_measure = [(mode, weights, information, prior)], coefficients
    multiple = design.return_multiple
    if readings.measure is not None:
        widening = np.sqrt(narrow.precision.diagonal() / prior.precision.diagonal())
        spreads = np.append(FLAT[1], (widening * design.return_spreads())[1:])
        prior = Normal(multiple * mode.coefficients, np.diag(spreads**-2))
        values, weights = readings.squares / level, fading / calendar.dispersions[1]
        mode = posterior_mode(x, values, weights, prior, prior.centre, calendar.cap)
        if np.isnan(readings.measure).any():
            information = x.gram(weights)
        else:
            information = information * (calendar.dispersions[0] / calendar.dispersions[1])
        stages.append((mode, weights, information, prior))
        coefficients = _normalized(matrix, mode.coefficients)
    covariance, degrees = _chained_covariance(x, stages, multiple)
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
    """Return the coefficients with the constant that gives the factor a mean of 1."""
    normalized = coefficients.copy()
    normalized[0] -= math.log(np.exp(matrix @ coefficients).sum() / matrix.shape[0])
    return normalized


def _as_shown(
    design: Design, matrix: Matrix, coefficients: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log of each multiple, and its derivatives by the coefficients."""
    shown, slopes = coefficients.copy(), np.eye(len(coefficients))
    for group in design.groups:  # Each is set against the average of its group.
        columns = slice(first := design.names.index(group[0]), first + len(group))
        sizes = counts[columns] * np.exp(coefficients[columns])
        shown[columns] -= np.log(sizes.sum() / counts[columns].sum())
        slopes[columns, columns] -= sizes / sizes.sum()
    if QUARTERLY in design.normals:  # On the fitted day that it marked most strongly.
        slopes[-1, -1] = max(matrix[:, -1].max(), 0.0)
        shown[-1] *= slopes[-1, -1]
    return shown, slopes
