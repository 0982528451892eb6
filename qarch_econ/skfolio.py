"""A covariance estimator for skfolio. It needs ``pip install "qarch_econ[skfolio]"``."""

from typing import Any, Self

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Data, whole_number
from qarch_econ._common.dates import index_dates, label, local_days
from qarch_econ._portfolio.fitting import auto_portfolio
from qarch_econ._portfolio.result import from_last_row
from qarch_econ.exceptions import DataError

try:
    from skfolio.moments import BaseCovariance
    from sklearn.utils.validation import validate_data
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'qarch_econ.skfolio needs skfolio: pip install "qarch_econ[skfolio]".', name=error.name
    ) from error

__all__ = ["QARCHCovariance"]

# A gap of this many usual steps and this share of the whole span is a fold, and no holiday.
_FOLD_STEPS, _FOLD_SHARE = 20, 1 / 12


class QARCHCovariance(BaseCovariance):
    """The covariance of `qarch_econ.auto_portfolio`, for skfolio's priors and optimisers.

    Parameters
    ----------
    horizon : int
        The days for which the portfolio will be held. The estimate is the forecast for their sum,
        divided by their number, so it is for one day as skfolio expects.
    n_jobs : int, optional
        As for `qarch_econ.auto_portfolio`.
    nearest, higham, higham_max_iteration
        As for skfolio's other estimators. The forecast is positive definite without them.
    accept_jumps : bool
        Whether to keep an asset whose returns seem to hold an unadjusted split or a bad tick.

    Attributes
    ----------
    covariance_ : ndarray
        The forecast. An asset that is excluded has an infinite variance and NaN for its
        covariances, so that no optimiser holds it.
    location_ : ndarray
        Zeros, since the forecast is of the returns about zero.
    portfolio_ : Portfolio
        The fit behind it.
    """

    def __init__(
        self,
        horizon: int = 1,
        n_jobs: int | None = None,
        nearest: bool = False,
        higham: bool = False,
        higham_max_iteration: int = 100,
        accept_jumps: bool = False,
    ) -> None:
        super().__init__(nearest=nearest, higham=higham, higham_max_iteration=higham_max_iteration)
        self.horizon, self.n_jobs, self.accept_jumps = horizon, n_jobs, accept_jumps

    def fit(self, X: Data, y: None = None) -> Self:
        """Forecast from the last row.

        Parameters
        ----------
        X : DataFrame or array_like
            Returns, oldest first, with a column an asset. NaN marks a day without one. With dates,
            each asset gets its calendar.
        y : None
            Not used.

        Returns
        -------
        QARCHCovariance
            Itself.

        Raises
        ------
        DataError
            If a block of dates is missing, as in the training sets of ``KFold``.
        """
        horizon = whole_number("horizon", self.horizon)
        values = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan")
        dates = index_dates(X.index) if isinstance(X, pd.DataFrame) else None
        if dates is not None and dates.is_monotonic_increasing:
            _check_unbroken(dates)
        names = list(getattr(self, "feature_names_in_", range(values.shape[1])))
        returns = {name: pd.Series(values[:, column], dates) for column, name in enumerate(names)}
        book = auto_portfolio(
            returns,
            kind="returns",
            accept_jumps=self.accept_jumps,
            n_jobs=self.n_jobs,
            progress=False,
        )
        self.portfolio_ = from_last_row(book)
        forecast = self.portfolio_.covariance(horizon).reindex(index=names, columns=names)
        self.location_ = np.zeros(len(names))
        covariance = forecast.to_numpy(copy=True) / horizon
        # InverseVolatility fails on NaN, and the other optimisers skip all that is not finite.
        np.fill_diagonal(covariance, np.nan_to_num(np.diag(covariance), nan=np.inf))
        self._set_covariance(covariance)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _check_unbroken(dates: pd.DatetimeIndex) -> None:
    """Refuse a training set with a test set cut out of it, since the forecast would look ahead."""
    steps = np.diff(local_days(dates))
    usual = max(np.median(steps), 1) if len(steps) else 1
    if steps.max(initial=0) > max(_FOLD_STEPS * usual, _FOLD_SHARE * steps.sum()):
        row = int(steps.argmax())
        raise DataError(
            f"X has no rows between {label(dates[row])} and {label(dates[row + 1])}, as when "
            "cross-validation tests on those days. A forecast from the last row would have seen "
            "their future. Use cv=WalkForward(...), or if the gap is real, the rows after it."
        )
