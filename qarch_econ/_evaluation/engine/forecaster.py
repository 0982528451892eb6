"""The protocol by which any model can enter a backtest."""

from typing import Protocol, runtime_checkable

import pandas as pd
from numpy.typing import ArrayLike


@runtime_checkable
class Forecaster(Protocol):
    """A variance forecaster of your own, for `backtest`, `compare` and `fit_many`.

    Write both methods, or inherit from this class to do without `fit`. Each refit works on a fresh
    copy. The mean is taken as constant, and the distribution that ``dist`` names is fitted to the
    returns standardised by your one-step forecasts, which gives the log-likelihood and the risk
    figures. Estimates that `fit` leaves in a dict ``params``, and their errors in ``std_err``, go
    into the tables and count in AIC and BIC.

    Either method may also have the parameters ``measure``, ``x`` and ``x_variance``. They then get
    a row for each return, with what is known at its close: that day's measure, and the next day's
    regressors. A parameter ``events`` gets a dict of all their dates, by kind.

    Examples
    --------
    >>> from qarch_econ import Forecaster, backtest, sample_returns
    >>> class LastMonth(Forecaster):
    ...     def forecast(self, y, horizon):
    ...         return (y**2).rolling(22).mean()
    >>> backtest(sample_returns(), {"month": LastMonth()}).failures.empty
    True
    """

    def fit(self, y: pd.Series) -> object:
        """Estimate any parameters, and keep them.

        Parameters
        ----------
        y : Series
            The returns up to the refit.
        """
        return self

    def forecast(self, y: pd.Series, horizon: int) -> ArrayLike:
        """Return the variances of the returns ahead of each day, with the parameters held.

        Parameters
        ----------
        y : Series
            The fitted returns, and then those up to the next refit.
        horizon : int
            The number of steps.

        Returns
        -------
        array_like
            A row for each return, made from it and earlier ones alone, and a column for each step.
            One value a row is held at every step. The first rows may be NaN, or left out.
        """
        ...
