"""A forecast in ``arch``'s layout."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelForecast, ARCHModelForecastSimulation

from qarch_econ._common.arguments import Seed, one_of, random_generator, real_number, whole_number
from qarch_econ._common.dates import yearly_steps
from qarch_econ._common.progress import progress_bar
from qarch_econ._model.forecast.fan_chart import fan_chart
from qarch_econ._model.forecast.noise_sources import sampler, sampler_of
from qarch_econ._model.forecast.predictive import SIMULATED, Draw, Predictive
from qarch_econ._model.forecast.risk import QUANTITIES, band_of, interval, outcomes_of
from qarch_econ._model.forecast.targets import targets
from qarch_econ._process.multistep import check_size
from qarch_econ.exceptions import ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# By the names of ``arch``'s arguments.
Paths = dict[str, np.ndarray]


class QARCHForecast(ARCHModelForecast):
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
        notes: list[str],
        variances: np.ndarray,
        paths: Paths | Callable[[], Paths],
        align: str,
        reindex: bool,
        has_users_noise: bool = False,
    ) -> None:
        self.method, self.notes = method, notes
        self.align = "origin" if align == "origin" else "target"
        self._predictive, self._has_users_noise = predictive, has_users_noise
        # The band of a user's own noise can come only from the paths that it made.
        self._users_paths = paths if has_users_noise and not callable(paths) else {}
        self._columns = {
            "mean": predictive.means,
            "variance": predictive.return_variances(variances),
            "residual_variance": variances,
            "cumulative_variance": predictive.return_variances(variances, cumulative=True),
        }
        self._labels, self._first_origin = predictive.index, predictive.start
        self._layout: dict[str, Any] = {"align": align, "reindex": reindex}
        self._draw_paths = paths if callable(paths) else None
        self._drawn: ARCHModelForecastSimulation | None = None
        super().__init__(**self._arguments({} if callable(paths) else paths))

    def _targets(self) -> pd.Index:
        ahead = self._predictive
        return targets(ahead.filtered, ahead.horizon, ahead.dates_ahead)

    def _arguments(self, paths: Paths) -> dict[str, Any]:
        """Return the arguments of ``arch``'s class, which writes to its tables."""
        names = ("mean", "variance", "residual_variance")
        tables = {name: self._columns[name].copy() for name in names}
        rows = {"index": self._labels, "start_index": self._first_origin}
        return rows | tables | paths | self._layout

    @property
    def simulations(self) -> ARCHModelForecastSimulation:
        """The paths, as in ``arch``. A forecast that needs none draws them when they are read."""
        if self._draw_paths is not None:
            self._drawn = ARCHModelForecast(**self._arguments(self._draw_paths())).simulations
            self._draw_paths = None
        return self._drawn or super().simulations

    @property
    def volatility(self) -> pd.DataFrame:
        """The square root of ``variance``."""
        return self.variance**0.5

    @property
    def cumulative_variance(self) -> pd.DataFrame:
        """The variance of the sum of the returns up to each step."""
        table = self._columns["cumulative_variance"].copy()
        rows = (self._labels, self._first_origin)
        return ARCHModelForecast(*rows, table, table.copy(), table.copy(), **self._layout).variance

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
        periods = yearly_steps(self._labels) if periods is None else periods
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
        origins, horizon = self._columns["mean"].shape
        positions = np.repeat(self._first_origin + np.arange(origins), horizon)
        steps = np.tile(np.arange(1, horizon + 1), origins)
        labels = self._labels.to_flat_index()
        frame = pd.DataFrame(
            {
                "origin": labels[positions],
                "target": self._targets()[positions + steps],
                "horizon": steps,
                **{name: table.ravel() for name, table in self._columns.items()},
            }
        )
        return frame.assign(volatility=frame["variance"] ** 0.5)

    def plot(
        self,
        level: float = 0.9,
        of: str = "volatility",
        *,
        history: int | None = None,
        uncertainty: str = "future",
        simulations: int = 10_000,
        seed: Seed = 0,
        ax: "Axes | None" = None,
    ) -> "Figure":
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
        predictive, of = self._predictive, one_of("of", of, QUANTITIES)
        last, usual = predictive.origins - 1, max(3 * predictive.horizon, 60)
        history = usual if history is None else whole_number("history", history, 0)
        if not self._has_users_noise:
            method = "bootstrap" if self.method == "bootstrap" else None
            band = interval(predictive, level, of, method, simulations, seed, uncertainty, last)
        elif self._users_paths and uncertainty == "future":
            names = ("simulated_residuals", "simulated_residual_variances")
            paths = (self._users_paths[name][last] for name in names)
            band = band_of(outcomes_of(predictive, last, of, *paths), level)
        else:
            raise ParameterError(
                "With your own rng the band comes from the forecast's paths. Keep them, with "
                "paths=True, and leave uncertainty out."
            )
        line = self._columns["mean" if of.endswith("return") else "residual_variance"][last]
        return fan_chart(predictive, self._targets(), line, band, level, of, history, ax)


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
    predictive.warn_if_unsupported()
    # With reindex, arch pads the paths to the whole sample.
    rows = len(predictive.index) if reindex and keep_paths else predictive.origins
    paths: Paths | Callable[[], Paths] = {}
    own_mean = rng is not None or (method in SIMULATED and not predictive.is_anchored)
    if own_mean:
        check_size(rows, predictive.horizon, count, kept=keep_paths)
        draw = sampler(predictive, method, seed) if rng is None else sampler_of(predictive, rng)
        variances, paths = _simulate(predictive, count, draw, keep_paths, own_mean=True)
        if rng is None:
            predictive.warn_if_unstable(method)
    else:
        variances = predictive.expected_variances(method)
        if predictive.is_anchored and keep_paths and method != "analytic":
            # A user's generator may have moved on by the time that the paths are read.
            seed = int(seed.integers(2**62)) if isinstance(seed, np.random.Generator) else seed
            paths = partial(_anchored_paths, predictive, method, count, seed, rows)
    notes = predictive.notes(method, own_mean=own_mean)
    layout = (align, bool(reindex))
    return QARCHForecast(predictive, method, notes, variances, paths, *layout, rng is not None)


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


def _anchored_paths(
    predictive: Predictive, method: str, count: int, seed: Seed, rows: int
) -> Paths:
    check_size(rows, predictive.horizon, count, kept=True)
    draw = sampler(predictive, "stratified" if method == "recursion" else method, seed)
    return _simulate(predictive, count, draw, True, own_mean=False)[1]


def _simulate(
    predictive: Predictive, count: int, draw: Draw, keep_paths: bool, *, own_mean: bool
) -> tuple[np.ndarray, Paths]:
    paths_from = partial(predictive.paths, count=count, draw=draw, own_mean=own_mean)
    means = np.empty((predictive.origins, predictive.horizon))
    if predictive.origins == 1:
        # The usual case needs no copy.
        errors, variances, means[0] = paths_from(0)
        errors, variances = errors[None], variances[None]
    else:
        size = (predictive.origins if keep_paths else 1, count, predictive.horizon)
        errors, variances = np.empty(size), np.empty(size)
        for origin in progress_bar(range(predictive.origins), description="forecast"):
            row = origin if keep_paths else 0
            errors[row], variances[row], means[origin] = paths_from(origin)
    if not keep_paths:
        return means, {}
    return means, {
        "simulated_paths": predictive.means[:, None] + predictive.through_mean(errors),
        "simulated_variances": predictive.return_variances(variances),
        "simulated_residual_variances": variances,
        "simulated_residuals": errors,
    }
