"""The q-ARCH model."""

import copy
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import Distribution

from qarch_econ._common.arguments import Seed, one_of
from qarch_econ._common.measure import Measure, aligned_measure, checked_measure
from qarch_econ._common.returns import as_series
from qarch_econ._common.warn import warn
from qarch_econ._estimation.empirical_bayes import Case
from qarch_econ._model.arch_arguments import refuse
from qarch_econ._model.estimate import Estimate
from qarch_econ._model.fit_likelihood import fit_likelihood
from qarch_econ._model.forecast.tables import QARCHForecast
from qarch_econ._model.mean import Mean
from qarch_econ._model.priors import checked_prior
from qarch_econ._model.recipes import Recipe, spelled_out
from qarch_econ._model.regressors import appended
from qarch_econ._model.result import QARCHResult
from qarch_econ._model.sample_checks import check_estimable, checked_sample
from qarch_econ._model.simulation import simulate
from qarch_econ._model.specification import Specification
from qarch_econ._model.storage.document import read_fit
from qarch_econ._model.volatility import QARCHVolatility
from qarch_econ._process.equation import Equation
from qarch_econ._process.noise import noise_named
from qarch_econ.exceptions import ConvergenceWarning, ParameterError


class QARCH:
    r"""Queirós' q-ARCH, with the means and distributions of ``arch_model``.

    .. math::

        y_t = \mu_t + e_t, \quad e_t = \sigma_t w_t, \quad
        \sigma_t^2 = a + b (S_t - \gamma R_t)^2

        S_t^\delta = \sum_j k_j x_{t-1-j}^{\delta/2} \Big/ \sum_j k_j, \quad
        k_j = [1 + (q_m - 1) j / t_m]_+^{1 / (1 - q_m)}

        R_t = l R_{t-1} + \sqrt{1 - l^2} e_{t-1}, \quad l = \exp(-1 / t_{trend})

    Parameters
    ----------
    y : Series or array_like, optional
        Returns in any units, oldest first. Leading and trailing NaN are left out. Not needed to
        simulate.
    x : DataFrame or array_like, optional
        Regressors, for the means "LS", "ARX" and "HARX".
    mean : {"constant", "zero", "AR", "ARX", "HAR", "HARX", "LS"}
        The model of the mean.
    lags : int or list of int
        The mean's lags.
    dist : {"normal", "t", "skewt", "ged"}
        The distribution of :math:`w_t`.
    hold_back : int, optional
        Observations at the start to leave out of the likelihood.
    leverage : {None, "queiros", "threshold", "trend"}
        None has :math:`x = e^2`; "queiros" (or True) :math:`x = (e (1 - c e))^2`; "threshold"
        :math:`x = e^2 (1 - \theta\, \mathrm{sign}\, e)`. Only "trend" has :math:`\gamma \ne 0`.
    power : float or "estimate"
        :math:`\delta`.
    presample : int
        How many pseudo-observations, each equal to the backcast, open the history.
    fixed : dict, optional
        Parameters that every `fit` holds, as in ``{"t_m": 1}`` for the paper's model.
    rescale : bool, optional
        Accepted for ``arch``'s sake. The fit always scales the data inside, and always reports in
        the units given.
    measure : Series or array_like, optional
        A reading of each day's variance that is known at its close, in any units: a realized
        variance, or `true_range`. The news is then made of :math:`\pm\sqrt{k m_t}` in place of
        :math:`e_t`, and the fit adds :math:`-\sum (\log \sigma_t^2 + m_t / c \sigma_t^2)` to the
        log-likelihood. Give each value the date of its own return, not shifted. Where it is
        missing or zero, the squared residual stands in.
    x_variance : DataFrame or array_like, optional
        Regressors of the variance, in any units: each column, times a coefficient of its name, is
        added to :math:`\sigma_t^2`. **A row goes with the return of the same date**, as in ``x``,
        so shift whatever is known only at the close: ``x_variance=vix.shift(1) ** 2``.
    prior : "daily" or dict, optional
        The prior of every `fit`.
    calibrate : bool
        Whether to correct the level of forecasts, and so of risk figures, by the model's record.
    **others
        Refused. For ``arch``'s ``vol``, ``p``, ``o`` and ``q``, the error says what to write.

    Examples
    --------
    >>> from qarch_econ import QARCH, sample_returns
    >>> result = QARCH(sample_returns(), leverage="trend", dist="t").fit()
    >>> result.converged
    True
    """

    def __init__(
        self,
        y: Any = None,
        x: Any = None,
        mean: str = "constant",
        lags: Any = 0,
        dist: str = "normal",
        hold_back: int | None = None,
        leverage: str | bool | None = None,
        power: float | str = 2.0,
        presample: int = 250,
        *,
        fixed: Mapping[str, float] | None = None,
        rescale: bool | None = None,
        measure: Any = None,
        x_variance: Any = None,
        prior: Any = None,
        calibrate: bool = False,
        **others: Any,
    ) -> None:
        refuse("QARCH", others)
        equation, noise = Equation.from_options(leverage, power, presample), noise_named(dist)
        returns = Mean(y, x, mean, lags, hold_back)
        if measure is not None and not isinstance(measure, Measure):
            if y is None:
                raise ParameterError("measure has no effect without y.")
            measure = checked_measure(measure, returns.y)
        if not isinstance(calibrate, bool | np.bool_):
            raise ParameterError(f"calibrate must be True or False; got {calibrate!r}.")
        recipe = spelled_out(calibrate=bool(calibrate))
        specification = Specification(returns, equation, noise, recipe, measure)
        if x_variance is not None:
            if y is None:
                raise ParameterError("x_variance has no effect without y. Pass it to simulate.")
            regressors = returns.checked_regressors("x_variance", x_variance)
            specification = specification.with_variance_regressors(regressors.frame)
            specification = replace(specification, x_variance=regressors)
        self._specification = specification
        self._fixed = self._specification.named(fixed, "fixed")
        self._prior = checked_prior(prior, self._specification)

    def _with_recipe(self, recipe: Recipe) -> "QARCH":
        """Return this model with a recipe's numbers in place of its own."""
        model = copy.copy(self)
        model._specification = replace(self._specification, recipe=recipe)
        return model

    def _appended(self, y: Any, x: Any, measure: Any, x_variance: Any) -> "QARCH":
        """Return this model on its data and the later rows."""
        mean, earlier = self._specification.mean, self._specification.measure
        if (measure is None) != (earlier is None):
            raise ParameterError(
                "Pass measure to append if, and only if, the model has one. NaN marks a gap in it."
            )
        joined = mean.joined(y)
        x = appended("x", mean.regressors, x, y, joined.index)
        x_variance = appended(
            "x_variance", self._specification.x_variance, x_variance, y, joined.index
        )
        if earlier is not None:
            index = as_series([y] if np.ndim(y) == 0 else y).index
            new = aligned_measure([measure] if np.ndim(measure) == 0 else measure, index)
            values = np.concatenate((earlier.given.to_numpy()[: mean.span.stop], new))
            given = pd.Series(values, joined.index, name=earlier.given.name)
            measure = checked_measure(given, joined, known=mean.span.stop)
        returns = joined if mean.is_pandas else joined.to_numpy()
        model = QARCH(returns, x, measure=measure, x_variance=x_variance, **self._options())
        return model._with_recipe(self._specification.recipe)

    def _options(self) -> dict[str, Any]:
        mean = self._specification.mean
        return {
            "mean": mean.kind,
            "lags": 0 if mean.lags is None else np.asarray(mean.lags).tolist(),
            "dist": self._specification.noise.name,
            "hold_back": mean.hold_back,
            "leverage": self.leverage,
            "power": self.power,
            "presample": self.presample,
            "fixed": dict(self._fixed) or None,
            "prior": self.prior,
            "calibrate": self._specification.recipe.calibration is not None,
        }

    def __repr__(self) -> str:
        options = [
            f"{key}={value!r}"
            for key, value in self._options().items()
            if value is not None and value is not False
        ]
        options += ["measure=..."] * (self._specification.measure is not None)
        recipe = "" if self.recipe is None else f" with recipe {self.recipe}"
        return f"QARCH({', '.join(options)}){recipe}"

    @property
    def y(self) -> pd.Series | np.ndarray | None:
        """A copy of the returns."""
        mean = self._specification.mean
        if mean.y.empty:
            return None
        return mean.y.copy() if mean.is_pandas else mean.y.to_numpy(copy=True)

    @property
    def x(self) -> pd.DataFrame | None:
        """A copy of the regressors."""
        x = self._specification.mean.x
        return None if x is None else x.copy()

    @property
    def x_variance(self) -> pd.DataFrame | None:
        """A copy of the regressors of the variance."""
        regressors = self._specification.x_variance
        return None if regressors is None else regressors.frame.copy()

    @property
    def measure(self) -> pd.Series | None:
        """A copy of the measure as it was given, on the index of the returns."""
        measure = self._specification.measure
        return None if measure is None else measure.given.copy()

    @property
    def prior(self) -> str | dict[str, tuple[float, float]] | None:
        """The prior of every `fit`."""
        return copy.copy(self._prior) or None

    @property
    def recipe(self) -> str | None:
        """The name of the recipe by which `auto_qarch` made it; None if it was spelled out."""
        return self._specification.recipe.name

    @property
    def name(self) -> str:
        """The name of the mean model, as in ``arch``."""
        return self._specification.mean.name

    @property
    def num_params(self) -> int:
        """The number of the mean's parameters, as in ``arch``."""
        return len(self._specification.mean.names)

    @property
    def leverage(self) -> str | None:
        """The leverage form."""
        return self._specification.equation.leverage

    @property
    def power(self) -> float | str:
        """The power, or "estimate"."""
        return self._specification.equation.power or "estimate"

    @property
    def presample(self) -> int:
        """The number of pseudo-observations."""
        return self._specification.equation.presample

    @property
    def distribution(self) -> Distribution:
        """The noise, as an ``arch`` distribution."""
        return self._specification.distribution

    @property
    def volatility(self) -> QARCHVolatility:
        """The variance equation, as an ``arch`` volatility process."""
        return QARCHVolatility(self.leverage, self.power, self.presample)

    def parameter_names(self) -> list[str]:
        """Return the names of all the parameters, in the order that `fix` takes them."""
        return list(self._specification.names)

    def fit(
        self,
        method: str = "mle",
        fixed: Mapping[str, float] | None = None,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        *,
        prior: Any = None,
        starting_values: Any = None,
        cov_type: str | None = None,
        show_warning: bool = True,
        first_obs: Any = None,
        last_obs: Any = None,
        tol: float | None = None,
        options: Mapping[str, Any] | None = None,
        backcast: float | None = None,
        acf: str | None = None,
        acf_lags: int | None = None,
        bootstrap: int | None = None,
        seed: Seed = None,
        update_freq: int = 1,
        disp: str | bool = "off",
        rescale: bool | None = None,
    ) -> QARCHResult:
        """Estimate the parameters.

        Parameters
        ----------
        method : {"mle", "moments"}
            Maximum likelihood, or the method of moments: ``q_m`` from the autocorrelation of
            squares, ``b`` from the kurtosis and ``a`` from the variance, with ``t_m = 1``.
        fixed : dict, optional
            Parameters to hold at given values.
        bounds : dict, optional
            ``(lower, upper)`` by name, in place of the default search range. None is the end of
            the parameter's own range. Bounds on ``b`` replace the cap on the persistence.
        prior : "daily" or dict, optional
            Find the posterior mode under a prior, in place of the model's own. "daily" was learned
            from the daily returns of many markets. A dict gives ``(centre, spread)`` by name, as
            `learn_prior` does: ``a`` is relative to the sample variance, and "persistence" stands
            for ``b``. An empty one means none. "mle" only.
        starting_values : array_like, dict or Series, optional
            Where the search begins; by name, some are enough. "mle" only.
        cov_type : {"robust", "classic", "opg"}, optional
            The sandwich (the default), the inverse Hessian, or the outer product of the scores.
            "mle" only.
        show_warning : bool
            Whether to warn if the search does not converge.
        first_obs, last_obs : int or date, optional
            The sample to fit. ``last_obs`` itself is left out, as in ``arch``.
        tol : float, optional
            Stop when a step would add less than this to the log-likelihood; 1e-6 by default.
            "mle" only.
        options : dict, optional
            "maxiter", the most steps from each start, and "ftol", the same as ``tol``. "mle" only.
        backcast : float, optional
            The variance that fills the presample, in place of ``arch``'s backcast.
        acf : {"exact", "asymptotic"}, optional
            Match the exact autocorrelation (the default), or use the paper's rule
            ``q_m = 2 - 1 / q_c``. "moments" only.
        acf_lags : int, optional
            The lags to match; 100 by default. "moments" only.
        bootstrap : int, optional
            The number of simulated samples behind the standard errors; none by default.
            "moments" only.
        seed : int or Generator, optional
            The seed of the bootstrap.
        update_freq, disp, rescale
            Accepted for ``arch``'s sake. Nothing is printed.

        Returns
        -------
        QARCHResult
            The fitted model.
        """
        specification = self._specification
        method = one_of("method", method, ("mle", "moments"))
        likelihood_options: dict[str, Any] = {"starting_values": starting_values, "tol": tol}
        likelihood_options |= {"cov_type": cov_type, "options": options}
        prior = checked_prior(self._prior if prior is None else prior, specification)
        likelihood_options["prior"] = prior or None
        moment_options: dict[str, Any] = {"acf": acf, "acf_lags": acf_lags, "bootstrap": bootstrap}
        moment_options["seed"] = seed
        used, unused = (likelihood_options, moment_options)[:: 1 if method == "mle" else -1]
        for name, value in unused.items():
            if value is not None:
                raise ParameterError(f"{name} has no effect with method={method!r}.")
        used = {name: value for name, value in used.items() if value is not None}

        limits = specification.bounds(bounds, self._fixed | specification.named(fixed, "fixed"))
        span, sample = checked_sample(self._specification, first_obs, last_obs, backcast)
        check_estimable(specification, sample)
        if method == "mle":
            estimate = fit_likelihood(specification, sample, span, limits, **used)
        else:
            # statsmodels' time series tools are slow to import, and only this method needs them.
            from qarch_econ._model.fit_moments import fit_moments

            estimate = fit_moments(specification, sample, span, limits, **used)
        if show_warning and not estimate.converged:
            warn(f"The fit did not converge. {estimate.message}", ConvergenceWarning)
        return QARCHResult(self, estimate, span[1])

    def fix(
        self,
        params: Any,
        first_obs: Any = None,
        last_obs: Any = None,
        *,
        backcast: float | None = None,
    ) -> QARCHResult:
        """Return the result at given parameters, without estimating anything.

        Parameters
        ----------
        params : array_like, dict or Series
            Every parameter, by position (see `parameter_names`) or by name.
        first_obs, last_obs, backcast
            As for `fit`.

        Returns
        -------
        QARCHResult
            A result without standard errors.
        """
        values = self._specification.vector(params, self._fixed)
        span, sample = checked_sample(self._specification, first_obs, last_obs, backcast)
        fixed = tuple(name for name in self._specification.names if name in self._fixed)
        return QARCHResult(self, Estimate("fixed", values, span, sample.backcast, fixed), span[1])

    def forecast(self, params: Any, *arguments: Any, **options: Any) -> QARCHForecast:
        """Forecast at given parameters: short for ``fix(params).forecast(...)``.

        Parameters
        ----------
        params : array_like, dict or Series
            Every parameter, by position (see `parameter_names`) or by name.
        *arguments, **options
            Those of `QARCHResult.forecast`, from ``horizon`` on. A model remembers no fit, so the
            default origin is the last observation.

        Returns
        -------
        QARCHForecast
            The forecasts.
        """
        return self.fix(params).forecast(None, *arguments, **options)

    def simulate(
        self,
        params: Any,
        nobs: int,
        burn: int = 500,
        initial_value: Any = None,
        x: Any = None,
        initial_value_vol: float | None = None,
        *,
        seed: Seed = None,
        x_variance: Any = None,
    ) -> pd.DataFrame:
        """Simulate returns.

        Parameters
        ----------
        params : array_like, dict or Series
            Every parameter, by position (see `parameter_names`) or by name.
        nobs : int
            The number of returns.
        burn : int
            Steps to simulate and drop before them.
        initial_value : float or array_like, optional
            The first returns, for a mean with lags.
        x : DataFrame or array_like, optional
            Regressors, with ``nobs + burn`` rows.
        initial_value_vol : float, optional
            The variance that fills the presample; by default ``a / (1 - persistence)``, or above a
            persistence of 0.997, where that mean is far above most days, a typical variance.
        seed : int or Generator, optional
            The source of randomness.
        x_variance : DataFrame or array_like, optional
            Regressors of the variance, with ``nobs + burn`` rows.

        Returns
        -------
        DataFrame
            The columns ``data``, ``volatility`` and ``errors``; and ``measure`` if the model has
            one, which goes with each return as it does in the model's data.

        Raises
        ------
        DivergenceError
            If the variance runs away, as it does under the paper's leverage.
        """
        return simulate(
            self._specification,
            params,
            nobs,
            burn,
            seed,
            x=x,
            x_variance=x_variance,
            initial_value_vol=initial_value_vol,
            initial_value=initial_value,
            defaults=self._fixed,
            filtered=None if self._specification.measure is None else self.fix(params)._filtered,
        )

    def _case(self) -> Case:
        """Return what a fit to all the data would start from."""
        specification, (_, sample) = self._specification, checked_sample(self._specification)
        check_estimable(specification, sample)
        return Case(specification.layout, sample, specification.bounds(None, self._fixed))


def load(path: str | os.PathLike[str]) -> QARCHResult:
    """Read a fit that `QARCHResult.save` wrote.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    QARCHResult
        The fit, with the same summary and forecasts.

    Raises
    ------
    SavedFitError
        If the file is damaged, or was written in a later format.
    """
    return read_fit(path, QARCH, QARCHResult)
