"""The log-linear Realized GARCH(1,1) of Hansen, Huang and Shek (2012)."""

import math

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import logsumexp
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from qarch_econ._evaluation.rivals.arch_fit import STALLED
from qarch_econ._evaluation.rivals.daily_variance import FLOOR, DailyVariance
from qarch_econ._inputs.measure import NoMeasureError
from qarch_econ.exceptions import EstimationError

_NAMES = ("omega", "beta", "gamma", "xi", "phi", "tau_1", "tau_2", "sigma_u")
_MOST_PERSISTENT = 0.999
# The search is over the mean of log h, beta, and gamma / (1 - beta), which hardly interact.
_BOUNDS = np.array([(-10, 10), (0, 0.995), (0.01, 5)])
_STARTS = ((0.0, 0.5, 0.7), (0.0, 0.9, 1.0))


class RealizedGARCH:
    r"""The variance :math:`h_t` of the returns, and their measure :math:`x_t`, fitted jointly.

    .. math::

        \log h_t = \omega + \beta \log h_{t-1} + \gamma \log x_{t-1}

        \log x_t = \xi + \varphi \log h_t + \tau_1 z_t + \tau_2 (z_t^2 - 1) + u_t

    The quasi-likelihood takes the standardised return :math:`z_t` and :math:`u_t` as normal. On a
    day without a measure, squared returns stand in for it in the first equation, and the second is
    left out. The persistence :math:`\beta + \varphi \gamma` is kept under 1.
    """

    # The other five describe the measure alone, and the returns' likelihood does not have them.
    num_params = 3

    def fit(self, y: pd.Series, measure: pd.Series | None = None) -> None:
        """Maximise the likelihood, in units where the returns have a variance of 1."""
        if measure is None:
            raise NoMeasureError("realized-garch needs a measure, and these days have none.")
        self._daily = DailyVariance("realized-garch", y, measure)
        self._errors = (y.to_numpy() - y.mean()) / math.sqrt(self._daily.unit)
        self._logs, self._is_measured = self._log_measure(y, measure)

        def loss(point: np.ndarray) -> float:
            return -self._contributions(self._completed(point)).mean()

        runs = [minimize(loss, x, method="SLSQP", bounds=_BOUNDS, tol=1e-12) for x in _STARTS]
        found = min(runs, key=lambda run: run.fun if run.success else math.inf)
        if not found.success:
            raise EstimationError(STALLED)
        self._estimates = _, beta, gamma, _, phi, *_ = self._completed(found.x)
        self._persistence = beta + phi * gamma
        limits = np.append(_BOUNDS - found.x[:, None], self._persistence - _MOST_PERSISTENT)
        self._is_on_bound = np.abs(limits).min() < 1e-6
        self.params = pd.Series(self._in_given_units(self._estimates), _NAMES)

    @property
    def std_err(self) -> pd.Series:
        """The sandwich errors, which take the mean as known, and do not hold on a bound."""
        if self._is_on_bound:
            return pd.Series(np.nan, _NAMES)
        scores = approx_fprime(self._estimates, self._contributions, centered=True)
        hessian = approx_hess(self._estimates, lambda params: self._contributions(params).sum())
        jacobian = approx_fprime(self._estimates, self._in_given_units, centered=True)
        influence = jacobian @ np.linalg.solve(hessian, scores.T)
        return pd.Series(np.linalg.norm(influence, axis=1), _NAMES)

    def forecast(self, y: pd.Series, horizon: int, measure: pd.Series | None = None) -> np.ndarray:
        """Return each step's expected variance from each day.

        log h is an AR(1), so the mean of h has one factor for each shock to come. Those are means
        over the fitted days' shocks, whose tails are heavier than the quasi-likelihood's.
        """
        fitted = _log_variances(self._estimates, self._logs)
        shocks = (fitted[1:] - self._persistence * fitted[:-1])[self._is_measured]
        decay = self._persistence ** np.arange(horizon)
        factors = [logsumexp(weight * shocks, b=1 / len(shocks)) for weight in decay[:-1]]
        ahead = _log_variances(self._estimates, self._log_measure(y, measure)[0])[1:]
        return self._daily.unit * np.exp(np.outer(ahead, decay) + np.cumsum([0, *factors]))

    def _log_measure(
        self, y: pd.Series, measure: pd.Series | None
    ) -> tuple[np.ndarray, np.ndarray]:
        news, is_measured = self._daily.of(y, measure)
        return np.log(np.where(is_measured, news, news + FLOOR)), is_measured

    def _regressors(self, params: np.ndarray) -> np.ndarray:
        """Return the measurement equation's: 1, log h, z and z^2 - 1."""
        log_h = _log_variances(params, self._logs)[:-1]
        z = self._errors * np.exp(-log_h / 2)
        return np.column_stack([np.ones(len(z)), log_h, z, z**2 - 1])

    def _completed(self, point: np.ndarray) -> np.ndarray:
        """Return all the parameters: given the variances, the others are a regression's."""
        level, beta, gain = point
        omega, gamma = (1 - beta) * (level - gain * self._logs.mean()), (1 - beta) * gain
        rows = self._regressors(np.array([omega, beta, gamma]))[self._is_measured]
        target = self._logs[self._is_measured]
        slopes = np.linalg.lstsq(rows, target)[0]
        if slopes[1] > (phi := (_MOST_PERSISTENT - beta) / gamma):
            others = np.linalg.lstsq(np.delete(rows, 1, axis=1), target - phi * rows[:, 1])[0]
            slopes = np.insert(others, 1, phi)
        return np.array([omega, beta, gamma, *slopes, np.std(target - rows @ slopes)])

    def _contributions(self, params: np.ndarray) -> np.ndarray:
        """Return each day's joint log-likelihood, less its constant."""
        rows, sigma_u = self._regressors(params), params[-1]
        of_measure = 2 * np.log(sigma_u) + ((self._logs - rows @ params[3:-1]) / sigma_u) ** 2
        return -(rows[:, 1] + rows[:, 2] ** 2 + self._is_measured * of_measure) / 2

    def _in_given_units(self, params: np.ndarray) -> np.ndarray:
        omega, beta, gamma, xi, phi, *others = params
        of_h, of_x = math.log(self._daily.unit), -math.log(self._daily.scale)
        omega, xi = omega + (1 - beta) * of_h - gamma * of_x, xi + of_x - phi * of_h
        return np.array([omega, beta, gamma, xi, phi, *others])


def _log_variances(params: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Return log h on each day and the next, from the sample's variance on the first."""
    omega, beta, gamma = params[:3]
    return lfilter([1], [1, -beta], np.append(0, omega + gamma * logs))
