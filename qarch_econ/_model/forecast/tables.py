"""A forecast in ``arch``'s layout."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelForecast, ARCHModelForecastSimulation

from qarch_econ._common.arguments import (
    Quantity,
    Seed,
    Uncertainty,
    one_of,
    random_generator,
    real_number,
    whole_number,
)
from qarch_econ._common.dates import label, yearly_steps
from qarch_econ._common.tables import Displayed, Summary, Table
from qarch_econ._model.arch_private import forecast_table
from qarch_econ._model.forecast.paths import Paths, simulated
from qarch_econ._model.forecast.plots import fan_chart
from qarch_econ._model.forecast.predictive import SIMULATED, Predictive
from qarch_econ._model.forecast.risk import QUANTITIES, band_of, interval, outcomes_of
from qarch_econ._model.forecast.targets import targets
from qarch_econ.exceptions import ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TABLES = ("mean", "variance", "residual_variance", "cumulative_variance")


class QARCHForecast(Displayed, ARCHModelForecast):
    """What `QARCHResult.forecast` returns: ``arch``'s forecast, and more tables in its layout.

    Attributes
    ----------
    method : {"analytic", "recursion", "simulation", "bootstrap", "stratified"}
        How it was made.
    align : {"origin", "target"}
        Whether the rows of its tables have the date of the forecast, or the date that it is for.
    notes : list of str
        What was capped, limited or rescaled, if anything.
    mean, variance, residual_variance : DataFrame
        A row an origin and a column a step, as in ``arch``.
    """

    def __init__(
        self,
        predictive: Predictive,
        method: str,
        variances: np.ndarray,
        paths: Paths | Callable[[], Paths],
        align: str,
        reindex: bool,
        has_users_noise: bool = False,
    ) -> None:
        # arch's constructor is not called: it would make every table, read or not.
        self.method, self.notes = method, predictive.notes(method)
        self.align = "origin" if align == "origin" else "target"
        self._predictive, self._has_users_noise = predictive, has_users_noise
        self._means, self._variances = predictive.means, variances
        self._paths, self._reindex = paths, reindex

    def _targets(self) -> pd.Index:
        ahead = self._predictive
        return targets(ahead.filtered, ahead.horizon, ahead.dates_ahead)

    def _display(self) -> Summary:
        """Show the forecast from the last origin."""
        ahead, last = self._predictive, slice(-1, None)
        variances = (
            ahead.return_variances(self._variances[last], cumulative=is_summed)[0]
            for is_summed in (False, True)
        )
        names = ("mean", "volatility", "cumulative volatility")
        columns = dict(zip(names, (self._means[-1], *map(np.sqrt, variances)), strict=True))
        frame = pd.DataFrame(columns, pd.RangeIndex(1, ahead.horizon + 1, name="horizon"))
        title = f"Forecast from {label(ahead.index[-1])} ({self.method})"
        title += f", the last of {ahead.origins:,} origins" * (ahead.origins > 1)
        return Summary([Table.from_frame(title, frame, max_rows=22)], self.notes)

    def _values(self, name: str) -> np.ndarray:
        """Return one of the `_TABLES`, by origin and step."""
        if name in ("mean", "residual_variance"):
            return self._means if name == "mean" else self._variances
        return self._predictive.return_variances(self._variances, cumulative=name != "variance")

    def _table(self, name: str) -> pd.DataFrame:
        index, start = self._predictive.index, self._predictive.start
        return forecast_table(self._values(name).copy(), index, start, self.align, self._reindex)

    @cached_property
    def mean(self) -> pd.DataFrame:
        """The expected returns."""
        return self._table("mean")

    @cached_property
    def variance(self) -> pd.DataFrame:
        """The variances of the returns."""
        return self._table("variance")

    @cached_property
    def residual_variance(self) -> pd.DataFrame:
        """The variances of the residuals, which differ from the returns' if the mean has lags."""
        return self._table("residual_variance")

    @cached_property
    def simulations(self) -> ARCHModelForecastSimulation:
        """The paths, as in ``arch``. A forecast that needs none draws them when they are read."""
        paths: dict[str, Any] = self._paths() if callable(self._paths) else self._paths
        rows, tables = (self._predictive.index, self._predictive.start), (self._means,) * 3
        return ARCHModelForecast(*rows, *tables, **paths, reindex=self._reindex).simulations

    @property
    def volatility(self) -> pd.DataFrame:
        """The square root of ``variance``."""
        return self.variance**0.5

    @property
    def cumulative_variance(self) -> pd.DataFrame:
        """The variance of the sum of the returns up to each step."""
        return self._table("cumulative_variance")

    @property
    def cumulative_volatility(self) -> pd.DataFrame:
        """The square root of `cumulative_variance`."""
        return self.cumulative_variance**0.5

    def annualized_volatility(
        self, periods: float | None = None, *, cumulative: bool = False
    ) -> pd.DataFrame:
        """Return the volatility at a yearly rate, ``sqrt(periods * variance)``.

        Parameters
        ----------
        periods : float, optional
            Observations in a year. By default the dates tell: 252 for working days, 365 for every
            day, 52 for weeks, and for intraday bars their number in a day times the days. Without
            dates it is 252.
        cumulative : bool
            Whether to give the average up to each step, as for an option's life, in place of the
            volatility of the step itself.

        Returns
        -------
        DataFrame
            In the layout of ``variance``.
        """
        periods = yearly_steps(self._predictive.index) if periods is None else periods
        steps = np.arange(1, self.variance.shape[1] + 1)
        variance = self.cumulative_variance / steps if cumulative else self.variance
        return (real_number("periods", periods, above=0) * variance) ** 0.5

    def to_frame(self) -> pd.DataFrame:
        """Return a long table, with a row for each origin and horizon.

        Returns
        -------
        DataFrame
            ``origin``, ``target``, ``horizon``, ``mean``, ``variance``, ``residual_variance``,
            ``cumulative_variance`` and ``volatility``. Targets past the data are those of dated
            regressors, or else the next trading days. With neither those nor a calendar factor,
            they follow the index's pattern, if it has one, and do not skip holidays.
        """
        origins, horizon = self._means.shape
        positions = np.repeat(self._predictive.start + np.arange(origins), horizon)
        steps = np.tile(np.arange(1, horizon + 1), origins)
        labels = self._predictive.index.to_flat_index()
        frame = pd.DataFrame(
            {
                "origin": labels[positions],
                "target": self._targets()[positions + steps],
                "horizon": steps,
                **{name: self._values(name).ravel() for name in _TABLES},
            }
        )
        return frame.assign(volatility=frame["variance"] ** 0.5)

    def plot(
        self,
        level: float = 0.9,
        of: Quantity = "volatility",
        *,
        history: int | None = None,
        uncertainty: Uncertainty = "future",
        simulations: int = 10_000,
        seed: Seed = 0,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot the forecast from the last origin, with its band, after the days that led to it.

        Parameters
        ----------
        level, of, uncertainty, simulations, seed
            As for `QARCHResult.forecast_interval`, which gives the band's numbers. A forecast by
            "bootstrap", or with your own ``rng``, has a band from that noise too.
        history : int, optional
            The past steps to show; by default three horizons, and at least 60.
        ax : Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Figure
            The plot.
        """
        predictive, quantity = self._predictive, one_of("of", of, QUANTITIES)
        last, usual = predictive.origins - 1, max(3 * predictive.horizon, 60)
        history = usual if history is None else whole_number("history", history, 0)
        if not self._has_users_noise:
            method = "bootstrap" if self.method == "bootstrap" else None
            band = interval(predictive, level, of, method, simulations, seed, uncertainty, last)
        elif isinstance(self._paths, dict) and self._paths and uncertainty == "future":
            names = ("simulated_residuals", "simulated_residual_variances")
            paths = (self._paths[name][last] for name in names)
            band = band_of(outcomes_of(predictive, last, quantity, *paths), level)
        else:
            raise ParameterError(
                "With your own rng the band comes from the forecast's paths. Keep them, with "
                "paths=True, and leave uncertainty out."
            )
        line = (self._means if quantity.endswith("return") else self._variances)[last]
        return fan_chart(predictive, self._targets(), line, band, level, quantity, history, ax)


def make_forecast(
    predictive: Predictive,
    method: str | None,
    simulations: int,
    rng: Callable[[tuple[int, int]], np.ndarray] | None,
    random_state: np.random.RandomState | None,
    seed: Seed,
    *,
    align: str,
    reindex: bool,
    keep_paths: bool,
) -> QARCHForecast:
    """Do the work of `QARCHResult.forecast`."""
    align = one_of("align", align, ("origin", "target", "horizon"))
    method = "simulation" if method is None and rng is not None else predictive.method(method)
    count, seed = whole_number("simulations", simulations), _seed(method, rng, random_state, seed)
    if rng is not None:
        predictive = predictive.without_limits()
    predictive.warn_if_unsupported()
    # With reindex, arch pads the paths to the whole sample.
    rows = len(predictive.index) if reindex and keep_paths else predictive.origins

    paths: Paths | Callable[[], Paths] = {}
    if method in SIMULATED:
        variances, paths = simulated(predictive, rng or method, count, seed, rows, keep_paths)
    else:
        variances = predictive.expected_variances()
    if method == "recursion" and keep_paths:
        # A user's generator may have moved on by the time that the paths are read.
        seed = int(seed.integers(2**62)) if isinstance(seed, np.random.Generator) else seed
        paths = partial(_default_paths, predictive, count, seed, rows)
    return QARCHForecast(predictive, method, variances, paths, align, reindex, rng is not None)


def _seed(method: str, rng: object, random_state: object, seed: Seed) -> Seed:
    """Check the three ways to give a source of noise, and return the seed if there is one."""
    if sum(source is not None for source in (rng, random_state, seed)) > 1:
        raise ParameterError("Pass only one of seed, rng and random_state.")
    if rng is not None and (method != "simulation" or not callable(rng)):
        raise ParameterError(
            "rng is a function that draws noise for method='simulation'. To make a forecast "
            "repeatable, use seed."
        )
    if random_state is None:
        if seed is not None:  # A bad one is refused even where no paths are drawn.
            random_generator(seed)
        return seed
    if not isinstance(random_state, np.random.RandomState):
        raise ParameterError("random_state must be a numpy.random.RandomState; or use seed.")
    return int(random_state.randint(2**62, dtype=np.int64))


def _default_paths(predictive: Predictive, count: int, seed: Seed, rows: int) -> Paths:
    return simulated(predictive, predictive.filtered.default_noise, count, seed, rows, True)[1]
