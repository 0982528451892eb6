"""Every use of ``arch``'s private names. A test fails if one of them changes."""

import copy
import datetime
import sys
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from arch.univariate import HARX, ARCHInMean
from arch.univariate.base import ARCHModelResult, _align_forecast, _format_forecasts
from arch.univariate.mean import VolatilityUpdater
from arch.univariate.volatility import VarianceForecast, VolatilityProcess
from arch.utility._validation import check_index

from qarch_econ._common.arguments import Position
from qarch_econ._common.dates import date_position, index_dates, label, packing, plot_axis
from qarch_econ.exceptions import ParameterError


def position(name: str, value: Position, index: pd.Index, default: int) -> int:
    """Return the position of a date or a whole number, by ``arch``'s rules.

    But a date is read in the zone of the index, where ``arch`` would read it in UTC.
    """
    is_label = (
        isinstance(value, Integral) and abs(int(value)) > len(index) and index.dtype.kind in "iu"
    )
    is_date = isinstance(value, str | datetime.date | np.datetime64 | pd.Period)
    has_periods = isinstance(index, pd.PeriodIndex)
    if (is_label or is_date) and not has_periods and (dates := index_dates(index)) is not None:
        with suppress(ValueError):
            when = pd.to_datetime(str(value), format=packing(index)) if is_label else value
            if (found := date_position(when, dates)) is not None:
                return found
        raise ParameterError(
            f"{name} must be a position, or a date within the index, from {label(dates[0])} to "
            f"{label(dates[-1])}; got {value!r}."
        )
    try:
        return int(check_index(name, value, len(index), index=index, default=default) or 0)
    except (TypeError, ValueError) as error:
        raise ParameterError(str(error)) from None


def hold_back(model: HARX) -> int:
    """Return how many observations a mean model sets aside."""
    return int(model._hold_back)


def autoregression(model: HARX, params: np.ndarray) -> np.ndarray:
    """Return a mean model's coefficient on each lag."""
    return np.asarray(model._har_to_ar(params)[int(model.constant) :])


def future_regressors(model: HARX, x: Any, horizon: int, start: int) -> np.ndarray:
    """Return ``forecast``'s ``x`` as an array of regressors by origins by steps."""
    return model._reformat_forecast_x(x, horizon, start)


def forecast_table(
    values: np.ndarray, index: pd.Index, start: int, align: Any, reindex: bool
) -> pd.DataFrame:
    """Return forecasts from each origin from ``start`` on, in ``arch``'s layout."""
    table = _format_forecasts(values, index, start)
    return _align_forecast(table.reindex(index) if reindex else table, align)


class ResultBase(ARCHModelResult):
    """``arch``'s result with the state that its inherited members read.

    Its own constructor takes an ``arch`` model, so it is not called.
    """

    # The residuals, the volatilities and the log-likelihood.
    _series: tuple[np.ndarray, np.ndarray, float]
    _resid = property(lambda self: self._series[0])
    _volatility = property(lambda self: self._series[1])
    _loglikelihood = property(lambda self: self._series[2])

    def __init__(
        self,
        y: pd.Series,
        is_pandas: bool,
        names: list[str],
        params: np.ndarray,
        span: tuple[int, int],
    ) -> None:
        self._dep_var, self._dep_name, self._index = y, str(y.name), y.index
        self._is_pandas, self._names, self._params = is_pandas, names, params
        self._fit_indices, self._nobs = span, span[1] - span[0]

    def plot(self, annualize: str | None = None, scale: float | None = None) -> Any:
        """Plot the standardised residuals and the conditional volatility, against any index.

        Parameters
        ----------
        annualize : {"D", "W", "M"}, optional
            The frequency of the data, to show the volatility at a yearly rate.
        scale : float, optional
            The observations in a year, in place of ``annualize``.

        Returns
        -------
        Figure
            The plot.
        """
        shown = copy.copy(self)
        shown._index = plot_axis(self._index)
        return ARCHModelResult.plot(shown, annualize, scale)


class VolatilityBase(VolatilityProcess):
    """A volatility process that turns ``arch``'s private hooks into three methods of ours."""

    # Asks the mean model for the share of the noise's variance that lies below zero.
    _asym = True
    _forecast_exactly: Callable[..., VarianceForecast]
    _forecast_paths: Callable[..., VarianceForecast]
    _warning: Callable[..., str | None]

    def __init__(self, name: str, num_params: int, updater: "InMeanUpdater") -> None:
        super().__init__()
        self._name, self._num_params, self._updater = name, num_params, updater

    @property
    def volatility_updater(self) -> Any:
        """The recursion for ``ARCHInMean``."""
        return self._updater

    def _check_forecasting_method(self, method: str, horizon: int) -> None:
        """Leave the check to `_forecast_exactly`, which has the parameters."""

    def _analytic_forecast(
        self,
        parameters: np.ndarray,
        resids: np.ndarray,
        backcast: Any,
        var_bounds: np.ndarray,
        start: int,
        horizon: int,
        asym_weight: float = 0.5,
    ) -> VarianceForecast:
        return self._forecast_exactly(parameters, resids, backcast, start, horizon, asym_weight)

    def _simulation_forecast(
        self,
        parameters: np.ndarray,
        resids: np.ndarray,
        backcast: Any,
        var_bounds: np.ndarray,
        start: int,
        horizon: int,
        simulations: int,
        rng: Callable[..., np.ndarray],
    ) -> VarianceForecast:
        return self._forecast_paths(
            parameters, resids, backcast, start, (simulations, horizon), rng
        )

    def _fit_warning(self, parameters: np.ndarray) -> str | None:
        return self._warning(parameters)


class InMeanUpdater(VolatilityUpdater):
    """An updater that has the ``recursion`` method of ``arch``'s ``ARCHInMeanRecursion``."""

    def update(self, *arguments: object, **named: object) -> None:
        """Refuse a single step, which only ``arch``'s own recursion would ask for."""
        raise NotImplementedError("This updater runs a whole recursion, not single steps.")

    def initialize_update(self, parameters: np.ndarray, backcast: Any, nobs: int) -> None:
        """Make the calling ``ARCHInMean`` run this updater's recursion, and change nothing else.

        ``arch``'s compiled recursion calls a C method that Python cannot override: with an outside
        updater, it would leave every variance at zero. The model passes itself to no process or
        updater, so short of patching ``arch`` for everyone it can only be found as the caller.
        """
        self.backcast, model = backcast, sys._getframe(1).f_locals.get("self")
        if not isinstance(model, ARCHInMean) or not hasattr(model, "_recursion"):
            raise NotImplementedError(
                "This updater serves only arch's ARCHInMean, as version 9 of arch writes it."
            )
        model._recursion = self  # type: ignore[assignment]
