"""The result of a fit."""

import os
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from qarch_econ._common.arguments import Seed
from qarch_econ._model.forecast.hedgehog import hedgehog
from qarch_econ._model.forecast.predictive import Predictive
from qarch_econ._model.forecast.risk import interval, tail_losses
from qarch_econ._model.forecast.tables import QARCHForecast, make_forecast
from qarch_econ._model.inference import Inference
from qarch_econ._model.storage.document import write_fit
from qarch_econ._model.summary import summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class QARCHResult(Inference):
    """A fitted q-ARCH: an ``ARCHModelResult``, with what this model adds.

    `QARCH.fit`, `QARCH.fix` and `load` make it. Every figure is in the units of the data.
    """

    def summary(self) -> Summary:
        """Return the estimates and the model's properties, as text, HTML or LaTeX."""
        return summarize(self)

    def _predictive(self, start: Any, horizon: int, x: Any, params: Any = None) -> Predictive:
        estimate = self._estimate
        if params is not None:
            estimate = replace(estimate, params=self._specification.vector(params))
        return Predictive(self._specification, estimate, self._stop, start, horizon, x)

    def forecast(
        self,
        params: Any = None,
        horizon: int = 1,
        start: Any = None,
        align: str = "origin",
        method: str | None = None,
        simulations: int = 1000,
        rng: Callable[[Any], Any] | None = None,
        random_state: np.random.RandomState | None = None,
        *,
        reindex: bool = False,
        x: Any = None,
        seed: Seed = None,
        paths: bool = True,
    ) -> QARCHForecast:
        """Forecast the mean and the variance.

        Parameters
        ----------
        params : array_like, dict or Series, optional
            Other parameters than the fitted ones.
        horizon : int
            The number of steps.
        start : int or date, optional
            The first origin; by default the last fitted observation. Every later observation is
            an origin too. A forecast uses the data up to and including its origin.
        align : {"origin", "target"}
            Whether a row is the day on which a forecast is made, or the day that it is for.
        method : {"analytic", "simulation", "bootstrap"}, optional
            By default "analytic" where that is exact: at one step, or with power 2 and no leverage
            or a threshold. "bootstrap" draws from the standardised residuals up to each origin.
        simulations : int
            The number of paths from each origin.
        rng : callable, optional
            Draws the noise for "simulation", given a shape.
        random_state : RandomState, optional
            ``arch``'s spelling of ``seed``.
        reindex : bool
            Whether to give every observation a row, with NaN before ``start``.
        x : dict or array_like, optional
            Future values of the regressors, as in ``arch``.
        seed : int or Generator, optional
            The source of randomness.
        paths : bool
            Whether to keep the simulated paths. Without them, many origins need little memory.

        Returns
        -------
        QARCHForecast
            The forecasts.
        """
        predictive = self._predictive(start, horizon, x, params)
        sources = (rng, random_state, seed)
        return make_forecast(
            predictive,
            method,
            simulations,
            *sources,
            align=align,
            reindex=reindex,
            keep_paths=paths,
        )

    def forecast_interval(
        self,
        horizon: int = 10,
        level: float = 0.9,
        of: str = "volatility",
        method: str | None = None,
        simulations: int = 10_000,
        *,
        seed: Seed = None,
        x: Any = None,
    ) -> pd.DataFrame:
        """Return the range of simulated futures from the last observation.

        It takes the parameters as known.

        Parameters
        ----------
        horizon : int
            The number of steps.
        level : float
            The probability between the limits.
        of : {"volatility", "variance", "return", "cumulative_return"}
            The quantity; the first two are conditional on the day before each step.
        method : {"simulation", "bootstrap"}, optional
            Draw from the fitted distribution (the default) or from the standardised residuals.
        simulations, seed, x
            As for `forecast`.

        Returns
        -------
        DataFrame
            ``lower``, ``median`` and ``upper``, by horizon.
        """
        predictive = self._predictive(self._last_observation(), horizon, x)
        return interval(predictive, level, of, method, simulations, seed)

    def _last_observation(self) -> int:
        return int(self._specification.mean.span.stop) - 1

    def value_at_risk(
        self,
        p: float = 0.01,
        horizon: int = 1,
        *,
        method: str = "parametric",
        start: Any = None,
        simulations: int | None = None,
        seed: Seed = None,
        x: Any = None,
    ) -> Any:
        r"""Return the loss :math:`v` with :math:`P(y_{t+1} + \dots + y_{t+h} < -v) = p`.

        Parameters
        ----------
        p : float
            The probability of a worse loss.
        horizon : int
            The number of returns summed. One step is exact; more are simulated.
        method : {"parametric", "historical"}
            Use the fitted distribution, or the standardised residuals up to each origin (filtered
            historical simulation).
        start : int or date, optional
            The first of a run of origins. By default the only origin is the last observation.
        simulations : int, optional
            Paths from each origin: by default 100,000 for one origin, and 10,000 for several.
        seed, x
            As for `forecast`.

        Returns
        -------
        float or Series
            A positive loss; with ``start``, one for each origin. To set it against the returns
            that followed, shift it by ``horizon``.
        """
        return self._tail("value_at_risk", p, horizon, method, start, simulations, seed, x)

    def expected_shortfall(
        self,
        p: float = 0.025,
        horizon: int = 1,
        *,
        method: str = "parametric",
        start: Any = None,
        simulations: int | None = None,
        seed: Seed = None,
        x: Any = None,
    ) -> Any:
        r"""Return the mean loss beyond the value at risk, :math:`-E[Y \mid Y < -v]`.

        Parameters
        ----------
        p, horizon, method, start, simulations, seed, x
            As for `value_at_risk`.

        Returns
        -------
        float or Series
            A positive loss; with ``start``, one for each origin.
        """
        return self._tail("expected_shortfall", p, horizon, method, start, simulations, seed, x)

    def _tail(
        self,
        name: str,
        p: float,
        horizon: int,
        method: str,
        start: Any,
        simulations: int | None,
        seed: Seed,
        x: Any,
    ) -> Any:
        predictive = self._predictive(
            self._last_observation() if start is None else start, horizon, x
        )
        shortfall = name == "expected_shortfall"
        losses = tail_losses(predictive, p, method, simulations, seed, shortfall=shortfall)
        if start is None:
            return float(losses[0])
        return pd.Series(losses, predictive.index[predictive.start :], name=name)

    def append(self, y: Any, x: Any = None) -> "QARCHResult":
        """Return a new result that has also seen later returns, without a refit.

        The parameters, their standard errors and the backcast stay as they are, so earlier
        variances and forecasts do too. The likelihood is that of the joined series.

        Parameters
        ----------
        y : Series, array_like or float
            The returns after the last one. They need dates if the fitted returns have them.
        x : DataFrame or array_like, optional
            Their regressors.

        Returns
        -------
        QARCHResult
            The result on the joined series. This one is unchanged.
        """
        model = self.model._with_data(*self._specification.mean.joined(y, x))
        return QARCHResult(model, self._estimate, model._specification.mean.span.stop)

    def simulate(
        self, nobs: int, burn: int = 500, *, x: Any = None, seed: Seed = None
    ) -> pd.DataFrame:
        """Simulate a fresh series at these parameters.

        Its presample holds the residuals' variance: near the cap on the persistence, the model's
        own long-run variance can be far from anything in the data.

        Parameters
        ----------
        nobs, burn, x, seed
            As for `QARCH.simulate`.

        Returns
        -------
        DataFrame
            The columns ``data``, ``volatility`` and ``errors``.
        """
        params, usual = self._estimate.params, self._usual_news()
        return self.model.simulate(params, nobs, burn, x=x, initial_value_vol=usual, seed=seed)

    def hedgehog_plot(
        self,
        params: Any = None,
        horizon: int = 10,
        step: int = 10,
        start: Any = None,
        plot_type: str = "volatility",
        method: str | None = None,
        simulations: int = 1000,
        *,
        seed: Seed = None,
    ) -> "Figure":
        """Plot forecasts as spines on the fitted series.

        Parameters
        ----------
        params, horizon, start, method, simulations, seed
            As for `forecast`; by default the spines start with the sample.
        step : int
            The observations between spines.
        plot_type : {"volatility", "mean"}
            What to plot.

        Returns
        -------
        Figure
            The plot.
        """
        if start is None:
            start = self.fit_start + (100 if method == "bootstrap" else 0)
        predictive = self._predictive(start, horizon, None, params)
        return hedgehog(predictive, step, plot_type, method, simulations, seed)

    def diagnose(self, **options: Any) -> pd.DataFrame:
        """Test the residuals: Ljung-Box, ARCH-LM, sign bias, stability and uniformity.

        Parameters
        ----------
        **options
            Passed to `qarch_econ.diagnostics.residual_tests`.

        Returns
        -------
        DataFrame
            A row a test.
        """
        # The diagnostics build on results, so they are loaded only here.
        return import_module("qarch_econ.diagnostics").residual_tests(self, **options).table

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as JSON, for `load`. A failure leaves an old file whole.

        Parameters
        ----------
        path : str or path
            The file.
        """
        write_fit(
            path, self.model, replace(self._estimate, covariance=self._covariance()), self._stop
        )
