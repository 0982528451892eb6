"""A forecast in ``arch``'s layout."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelForecast

from qarch_econ._common.arguments import Seed, one_of, real_number, whole_number
from qarch_econ._common.progress import progress_bar
from qarch_econ._model.forecast.calendar import extended
from qarch_econ._model.forecast.predictive import Draw, Predictive
from qarch_econ._process.multistep import check_size
from qarch_econ.exceptions import ParameterError


class QARCHForecast(ARCHModelForecast):
    """What `QARCHResult.forecast` returns: ``arch``'s forecast, and more tables in its layout.

    Attributes
    ----------
    method : {"analytic", "simulation", "bootstrap", "stratified"}
        How it was made.
    notes : list of str
        What was capped or rescaled, if anything.
    mean, variance, residual_variance : DataFrame
        A row an origin and a column a step, as in ``arch``.
    simulations
        The paths, as in ``arch``, if they were simulated and kept.
    """

    def __init__(
        self,
        predictive: Predictive,
        method: str,
        variances: np.ndarray,
        paths: dict[str, np.ndarray],
        align: Any,
        reindex: bool,
    ) -> None:
        self.method, self.notes = method, predictive.notes(method)
        self._columns = {
            "mean": predictive.means,
            "variance": predictive.return_variances(variances),
            "residual_variance": variances,
            "cumulative_variance": predictive.return_variances(variances, cumulative=True),
        }
        self._labels, self._first_origin = predictive.index, predictive.start
        self._layout = {"align": align, "reindex": reindex}
        mean, variance, residual_variance, _ = (table.copy() for table in self._columns.values())
        options: dict[str, Any] = {**paths, **self._layout}
        super().__init__(
            predictive.index, predictive.start, mean, variance, residual_variance, **options
        )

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
        self, periods: float = 252, *, cumulative: bool = False
    ) -> pd.DataFrame:
        """Return the volatility at a yearly rate, ``sqrt(periods * variance)``.

        Parameters
        ----------
        periods : float
            Observations in a year.
        cumulative : bool
            Whether to give the average up to each step, as for an option's life, in place of the
            volatility of the step itself.

        Returns
        -------
        DataFrame
            In the layout of ``variance``.
        """
        steps = np.arange(1, self.variance.shape[1] + 1)
        variance = self.cumulative_variance / steps if cumulative else self.variance
        return (real_number("periods", periods, above=0) * variance) ** 0.5

    def to_frame(self) -> pd.DataFrame:
        """Return a long table, with a row for each origin and horizon.

        Returns
        -------
        DataFrame
            ``origin``, ``target``, ``horizon``, ``mean``, ``variance``, ``residual_variance``,
            ``cumulative_variance`` and ``volatility``. Targets past the data follow the index's
            pattern, without holidays, and are missing if it has none.
        """
        origins, horizon = self._columns["mean"].shape
        positions = np.repeat(self._first_origin + np.arange(origins), horizon)
        steps = np.tile(np.arange(1, horizon + 1), origins)
        labels = self._labels.to_flat_index()
        frame = pd.DataFrame(
            {
                "origin": labels[positions],
                "target": extended(labels, horizon)[positions + steps],
                "horizon": steps,
                **{name: table.ravel() for name, table in self._columns.items()},
            }
        )
        return frame.assign(volatility=frame["variance"] ** 0.5)


def make_forecast(
    predictive: Predictive,
    method: str | None,
    simulations: int,
    rng: Callable[[tuple[int, int]], Any] | None,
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
    count = whole_number("simulations", simulations)
    draw = _source_of_noise(predictive, method, rng, random_state, seed)
    paths: dict[str, np.ndarray] = {}
    if method == "analytic":
        variances = predictive.expected_variances()
    else:
        # With reindex, arch pads the paths to the whole sample.
        rows = len(predictive.index) if reindex and keep_paths else predictive.origins
        check_size(rows, predictive.horizon, count, kept=keep_paths)
        variances, paths = _simulate(predictive, count, draw, keep_paths)
    return QARCHForecast(predictive, method, variances, paths, align, bool(reindex))


def _source_of_noise(
    predictive: Predictive, method: str, rng: Any, random_state: Any, seed: Seed
) -> Draw:
    if sum(source is not None for source in (rng, random_state, seed)) > 1:
        raise ParameterError("Pass only one of seed, rng and random_state.")
    if rng is not None:
        if method != "simulation" or not callable(rng):
            raise ParameterError(
                "rng is a function that draws noise for method='simulation'. To make a forecast "
                "repeatable, use seed."
            )
        return predictive.sampler_of(rng)
    if random_state is not None:
        if not isinstance(random_state, np.random.RandomState):
            raise ParameterError("random_state must be a numpy.random.RandomState; or use seed.")
        seed = int(random_state.randint(2**62, dtype=np.int64))
    return predictive.sampler(method, seed)


def _simulate(
    predictive: Predictive, count: int, draw: Draw, keep_paths: bool
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    means = np.empty((predictive.origins, predictive.horizon))
    if predictive.origins == 1:
        # The usual case needs no copy.
        errors, variances, means[0] = predictive.paths(0, count, draw)
        errors, variances = errors[None], variances[None]
    else:
        size = (predictive.origins if keep_paths else 1, count, predictive.horizon)
        errors, variances = np.empty(size), np.empty(size)
        for origin in progress_bar(range(predictive.origins), description="forecast"):
            row = origin if keep_paths else 0
            errors[row], variances[row], means[origin] = predictive.paths(origin, count, draw)
    if not keep_paths:
        return means, {}
    return means, {
        "simulated_paths": predictive.means[:, None] + predictive.through_mean(errors),
        "simulated_variances": predictive.return_variances(variances),
        "simulated_residual_variances": variances,
        "simulated_residuals": errors,
    }
