"""A model's estimation sample: its data without the calendar, its checks, and its estimate."""

import datetime
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from qarch_econ._calendar.effects import Effects
from qarch_econ._calendar.factor import CalendarFactor
from qarch_econ._common.arguments import Position
from qarch_econ._common.messages import option, warn
from qarch_econ._estimation.sample import Sample, SignedMeasure, least_squares_sample, regress
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.measure import FEWEST_DAYS
from qarch_econ._inputs.returns import check_variation, rows_of
from qarch_econ._model.adjustments import Withheld
from qarch_econ._model.arch_private import position
from qarch_econ._model.spec import Spec
from qarch_econ.exceptions import DataError, DataWarning

METHOD_NAMES = {
    "mle": "Maximum Likelihood",
    "moments": "Method of Moments",
    "fixed": "User-specified Parameters",
}


@dataclass(frozen=True)
class Estimate:
    """Parameters in the user's units, and how they came about. A result adds the data."""

    method: str
    params: np.ndarray
    # The positions that were fitted: the first, and the one after the last.
    span: tuple[int, int]
    backcast: float
    fixed: tuple[str, ...] = ()
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    # "lower", "upper" or "unidentified", by name.
    irregular: dict[str, str] = field(default_factory=dict)
    converged: bool = True
    message: str = ""
    iterations: int = 0
    cov_type: str = "none"
    # None while maximum likelihood has not been asked for it.
    covariance: np.ndarray | None = None
    # The sample's and the model's value of each moment that was matched.
    moments: dict[str, tuple[float, float]] = field(default_factory=dict)
    # The centres and spreads of the prior, if there was one, and its name, if it has one.
    prior: dict[str, tuple[float, float]] = field(default_factory=dict)
    prior_name: str | None = None
    # The calendar's, which are estimated before the parameters.
    effects: Effects | None = None
    # Whether the backcast is the mean squared residual, and so moved with the mean's parameters.
    is_backcast_estimated: bool = False
    variance_targeting: bool = False
    time: datetime.datetime = field(
        default_factory=lambda: datetime.datetime.now().replace(microsecond=0)
    )

    @property
    def under_prior(self) -> set[str]:
        """The parameters that had a prior."""
        return {"b" if name == "persistence" else name for name in self.prior}


@dataclass(frozen=True, eq=False)
class Window:
    """A model on its inputs. ``span`` is the first fitted position, and the one after the last.

    The variance equation never sees the calendar: returns, residuals and the measure come from here
    with its factor taken out. Its ``effects`` are estimated unless they are given.
    """

    spec: Spec
    inputs: Inputs
    span: tuple[int, int]
    effects: Effects | None = None

    @classmethod
    def chosen(
        cls, spec: Spec, inputs: Inputs, first_obs: Position = None, last_obs: Position = None
    ) -> "Window":
        """Return the window that a user's arguments choose."""
        if not len(inputs):
            raise DataError("This model has no data. Pass the returns as QARCH(y).")
        index, observed = inputs.returns.index, inputs.observed
        first = max(position("first_obs", first_obs, index, 0), observed.start) + spec.mean.lost
        stop = min(position("last_obs", last_obs, index, len(index)), observed.stop)
        if stop <= first:
            raise DataError(
                "No observations are left between first_obs and last_obs after lags and hold_back."
            )
        check_variation(rows_of(inputs.returns, slice(first, stop)))
        return cls(spec, inputs, (first, stop))

    @cached_property
    def _regressors(self) -> np.ndarray:
        """The mean's design matrix, from the first fitted day to the end of the data."""
        return self.spec.mean.design(self.inputs)[self.span[0] - self.inputs.observed.start :]

    @cached_property
    def calendar(self) -> CalendarFactor | None:
        """The calendar's factor, from the first fitted day to the end of the data."""
        if (calendar := self.spec.recipe.calendar) is None:
            return None
        days, fitted = slice(self.span[0], self.inputs.observed.stop), self.span[1] - self.span[0]
        y, x = self.inputs.returns.to_numpy()[days], self._regressors
        means = np.einsum("ij,j->i", x, regress(y[:fitted], x[:fitted])[0])
        return CalendarFactor(calendar, self.inputs, days, y - means, fitted, self.effects)

    @cached_property
    def scales(self) -> np.ndarray | None:
        """The square roots of the calendar's factors."""
        return None if self.calendar is None else np.sqrt(self.calendar.of_returns)

    @cached_property
    def adjusted(self) -> Inputs:
        """The inputs without the calendar's factor."""
        return self.inputs if self.calendar is None else self.calendar.adjusted(self.inputs)

    @cached_property
    def _design(self) -> np.ndarray:
        """The regressors, scaled as the returns are: the mean itself has no calendar."""
        return self._regressors if self.scales is None else self._regressors / self.scales[:, None]

    @property
    def _has_one_mean(self) -> bool:
        return self.spec.mean.kind == "constant" and self.calendar is None

    def returns(self, stop: int) -> np.ndarray:
        """Return the returns from the first fitted one."""
        return self.adjusted.returns.to_numpy()[self.span[0] : stop]

    def residuals(self, mean_params: np.ndarray, stop: int) -> np.ndarray:
        """Return the residuals, from the first fitted day up to ``stop``."""
        surprises = self._unexplained(self.spec.mean.regression(mean_params), stop)
        return self.spec.mean.residuals(mean_params, surprises, self.scales)

    def _unexplained(self, coefficients: np.ndarray, stop: int) -> np.ndarray:
        """Return the errors of the mean's regression, which leaves out any moving average."""
        if self._has_one_mean:
            return self.returns(stop) - coefficients[0]
        means = np.einsum("ij,j->i", self._design[: stop - self.span[0]], coefficients)
        return np.subtract(self.returns(stop), means, out=means)

    def _regression(self, stop: int, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the returns less any ``excess``, and their regressors."""
        y = self.returns(stop)
        design = np.require(self._design[: len(y)], None, ["C", "W"])
        return y - excess[: len(y)] if excess.size else y, design

    @cached_property
    def withheld(self) -> Withheld:
        """The parts of returns and measures that are damped away, to the end of the data."""
        (first, stop), end, total = self.span, self.inputs.observed.stop, Withheld()
        errors = self.returns(end)
        # A move that regressors explain is no surprise.
        if self.spec.recipe.adjustments and not self._has_one_mean:
            errors = self._unexplained(regress(*self._regression(stop, total.excess))[0], end)
        for adjustment in self.spec.recipe.adjustments:
            if part := adjustment.withheld(self.adjusted, slice(first, end), errors, stop - first):
                errors = errors - part.excess
                if total.excess.size:
                    part = Withheld(total.excess + part.excess, total.shares * part.shares)
                total = part
        return total

    def sample(self, backcast: float | None, stop: int | None = None) -> Sample:
        """Return the observations of the fit, and those after it up to ``stop``."""
        days = slice(self.span[0], stop or self.span[1])
        sample = least_squares_sample(*self._regression(days.stop, self.withheld.excess), backcast)
        if self.inputs.x_variance is not None:
            sample = sample._replace(x_variance=self.inputs.x_variance.values[days])
        is_whole = days.stop == self.inputs.observed.stop
        signed = self.signed_measure if is_whole else self._signed_measure(days)
        return sample._replace(
            signed_measure=signed,
            excess=self.withheld.excess[: len(sample.y)],
            scales=None if self.scales is None else self.scales[: len(sample.y)],
            is_backcast_estimated=backcast is None and self.spec.equation.starts_as_garch,
        )

    def with_backcast(self, estimate: Estimate, sample: Sample) -> Estimate:
        """Return the estimate with the backcast that its mean implies, if ``sample`` has none."""
        if not sample.is_backcast_estimated:
            return estimate
        errors = self.residuals(estimate.params[self.spec.layout.mean], self.span[1])
        return replace(estimate, backcast=float(np.mean(errors**2)), is_backcast_estimated=True)

    @cached_property
    def signed_measure(self) -> SignedMeasure | None:
        """The signed root of the measure, which drives the variance; None without a measure."""
        return self._signed_measure(slice(self.span[0], self.inputs.observed.stop))

    def _signed_measure(self, days: slice) -> SignedMeasure | None:
        if self.inputs.measure is None or self.adjusted.measure is None:
            return None
        measure, fitted = self.adjusted.measure.usable[days], self.span[1] - days.start
        if (count := np.isfinite(measure[:fitted]).sum()) < min(FEWEST_DAYS, fitted / 2):
            raise DataError(f"measure is usable on only {count} of the {fitted} days to be fitted.")
        excess, shares = (part[: len(measure)] for part in self.withheld)
        errors = self._unexplained(regress(*self._regression(self.span[1], excess))[0], days.stop)
        if excess.size:
            measure, errors = measure * shares**2, errors - excess
        return SignedMeasure(measure, errors, fitted)


FEWEST_OBSERVATIONS = 30
_FEW_OBSERVATIONS = 100


def check_estimable(spec: Spec, sample: Sample) -> None:
    """Raise if the sample cannot identify the parameters; warn if it is short."""
    nobs, needed = len(sample.y), max(FEWEST_OBSERVATIONS, 3 * len(spec.names))
    if nobs < needed:
        raise DataError(
            f"The series is too short: {nobs} observations, where this model needs at least "
            f"{needed}. Useful estimates need several hundred."
        )
    if sample.collinear:
        raise DataError(
            "The mean's regressors are collinear. Drop a column of x that is constant or "
            "follows from the others: the mean has its own intercept."
        )
    if sample.x_variance is not None:
        columns = np.column_stack((np.ones(nobs), sample.x_variance))
        if least_squares_sample(sample.y, columns, None).collinear:
            raise DataError(
                f"The {option('columns of x_variance')} are collinear. Drop one that is constant "
                "or follows from the others: a is the variance's own intercept."
            )
    if sample.scale < 1e-10 * max(sample.y.max(), -sample.y.min()):
        raise DataError("The mean explains y exactly, which leaves no volatility to model.")
    if nobs < _FEW_OBSERVATIONS:
        message = f"The series is short: {nobs} observations say little of a long memory."
        warn(f"{message} Useful estimates need several hundred.", DataWarning)
