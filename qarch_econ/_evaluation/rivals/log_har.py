"""A log-HAR regression with leverage, after Corsi (2009) and Corsi and Renò (2012)."""

import math

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from qarch_econ._evaluation.rivals.daily_variance import (
    FEWEST_RETURNS,
    FLOOR,
    DailyVariance,
    trailing_mean,
)
from qarch_econ._evaluation.rivals.har import FIRST_ROW, direct_steps, predicted, sums_ahead

# Until there are 66 days, the longest mean takes all so far.
SPANS, FALL_SPANS = (1, 5, 22, 66), (1, 5, 22)
_COEFFICIENTS = (
    "const",
    *(f"level[{n}]" for n in SPANS),
    *(f"fall[{n}]" for n in FALL_SPANS),
    "implied",
)


class LogHAR:
    """For each h, least squares of the log of the measure summed over the next h days.

    The regressors are the logs of the measure's means over the last 1, 5, 22 and 66 days, and the
    falls of the mean return over 1, 5 and 22 days, in standard deviations. Squared returns stand in
    wherever there is no measure.

    An implied volatility is one more regressor, as in Busch, Christensen and Nielsen (2011): its
    log, less what the others explain of that. So it can be zero on the days without a quote.
    """

    def fit(
        self, y: pd.Series, measure: pd.Series | None = None, implied: pd.Series | None = None
    ) -> None:
        """Keep the sample. Each regression is run when it is first needed."""
        self._daily = DailyVariance("log-har", y, measure)
        self._squares = y.to_numpy() ** 2 / self._daily.unit
        self._news, self._design = self._regressors(y, measure)
        self._projection = None
        if implied is not None and (quoted := implied.notna().to_numpy()).sum() >= FEWEST_RETURNS:
            self._projection = np.linalg.lstsq(self._design[quoted], np.log(implied[quoted]))[0]
        self._design = self._with_implied(self._design, implied)
        self.params = pd.Series(self._coefficients(1), _COEFFICIENTS[: self._design.shape[1]])

    @property
    def std_err(self) -> pd.Series:
        """White's errors of the one-day regression's slopes."""
        rows, target = self._design[FIRST_ROW:-1], np.log(self._news[FIRST_ROW + 1 :])
        return pd.Series(OLS(target, rows).fit(cov_type="HC0").bse[1:], self.params.index[1:])

    def forecast(
        self,
        y: pd.Series,
        horizon: int,
        measure: pd.Series | None = None,
        implied: pd.Series | None = None,
    ) -> np.ndarray:
        """Return each step's variance from each day."""
        design = self._with_implied(self._regressors(y, measure)[1], implied)
        return self._daily.unit * direct_steps(
            lambda days: np.exp(predicted(design, self._coefficients(days))),
            horizon,
            len(self._news),
        )

    def _regressors(self, y: pd.Series, measure: pd.Series | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the measure in units of the sample's variance, and a row of regressors a day."""
        returns = y.to_numpy() / math.sqrt(self._daily.unit)
        news = self._daily.of(y, measure)[0] + FLOOR
        levels = {span: trailing_mean(news, span) for span in SPANS}
        falls = [
            np.minimum(trailing_mean(returns, span), 0) * np.sqrt(span / levels[22])
            for span in FALL_SPANS
        ]
        return news, np.column_stack([np.ones(len(y)), *map(np.log, levels.values()), *falls])

    def _with_implied(self, design: np.ndarray, implied: pd.Series | None) -> np.ndarray:
        if self._projection is None or implied is None:
            return design
        excess = np.log(implied.to_numpy()) - predicted(design, self._projection)
        return np.column_stack([design, np.nan_to_num(2 * excess)])

    def _coefficients(self, days: int) -> np.ndarray:
        rows = self._design[FIRST_ROW:-days]
        news, squares = sums_ahead(self._news, days), sums_ahead(self._squares, days)
        coefficients = np.linalg.lstsq(rows, np.log(news))[0]
        # The exponential of a fit in logs is no mean: make squares over forecasts average 1.
        coefficients[0] += math.log(np.mean(squares / np.exp(rows @ coefficients)))
        return coefficients
