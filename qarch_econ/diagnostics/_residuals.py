"""Tests of the standardised residuals of a fitted model."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from arch.univariate.base import ARCHModelFixedResult
from scipy import integrate, stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import het_arch
from statsmodels.tsa.stattools import acf, levinson_durbin, q_stat

from qarch_econ._common.arch_parameters import Constraints, numerical_scores, shape_parameters
from qarch_econ._common.arguments import whole_number
from qarch_econ._common.tables import Table
from qarch_econ.diagnostics._inputs import MIN_OBSERVATIONS, require_length, require_variation
from qarch_econ.diagnostics._record import Record, labelled_axes
from qarch_econ.exceptions import DataError, EstimationError, ParameterError, SizeLimitError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LAGS = 500
_PER_BIN = 25
_KS, _RIGHT_LAW = "Uniformity, KS", "the distribution is right"
_LARGEST_REGRESSION = 10_000_000
_LAG_NAME = re.compile(r"\[\d+(:\d+)?\]$")


class _Row(NamedTuple):
    test: str
    statistic: float
    df: float
    p_value: float
    null: str


@dataclass(frozen=True, eq=False, repr=False)
class ResidualTests(Record):
    """The outcome of `residual_tests`.

    Attributes
    ----------
    nobs : int
        The number of residuals tested.
    transform : ndarray
        The probability transform: the fitted CDF at each standardised residual.
    """

    nobs: int
    transform: np.ndarray
    _rows: tuple[_Row, ...]

    @property
    def table(self) -> pd.DataFrame:
        """A row a test, with its ``statistic``, ``df``, ``p_value`` and ``null`` hypothesis."""
        return pd.DataFrame(self._rows).set_index("test")

    @property
    def effect_sizes(self) -> pd.Series:
        r"""How large each test's flaw is, as Cohen's :math:`w = \sqrt{\lambda / n}`.

        A p-value falls as the sample grows, and this does not. :math:`\lambda` is the excess of a
        chi-squared statistic over its degrees of freedom, or of a squared t statistic over 1. For
        Nyblom's and Kolmogorov and Smirnov's tests it is the least that could give their statistic.
        For a regression :math:`w^2` is the share of the variance explained. Under 0.1, a flaw is
        small: that costs as much log-likelihood as a volatility that is always 7% off.
        """
        excess = pd.Series([_excess(row, self.nobs) for row in self._rows], self.table.index)
        return np.sqrt(excess.clip(0) / self.nobs).rename("effect_size")

    def _display(self) -> Table:
        styles = {"statistic": ".3f", "df": ".0f", "p_value": "p", "effect_size": ".2f"}
        columns = {name: (name, style) for name, style in styles.items()}
        title = f"Tests of {self.nobs:,} standardised residuals"
        return Table.from_frame(title, self.table.join(self.effect_sizes), columns)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the p-values on a log scale against the 5% level, and return the axes."""
        ax = labelled_axes(ax, "p-value (those under $10^{-6}$ are drawn there)", "Test")
        p_values = self.table["p_value"].clip(lower=1e-6)
        rows = np.arange(len(p_values))
        ax.semilogx(p_values.to_numpy(), rows, "o")
        ax.axvline(0.05, color="0.5", linestyle=":", label="5% level")
        ax.set_yticks(rows, [name.replace("$", r"\$") for name in p_values.index])
        ax.set(xlim=(5e-7, 2), ylim=(len(rows) - 0.5, -0.5))
        ax.grid(axis="y", color="0.92")
        ax.legend()
        return ax


def _excess(row: _Row, nobs: int) -> float:
    """Return the noncentrality of the chi-squared test that a statistic amounts to."""
    if row.test.startswith("Nyblom"):
        # Its mean is df / 6 without a drift, and the slowest drift adds its own over pi^2.
        return np.pi**2 * (row.statistic - row.df / 6)
    if row.test == _KS:
        # Two cells that meet at the median; 4 n D^2 has a mean of pi^2 / 3 by chance.
        return 4 * nobs * row.statistic**2 - np.pi**2 / 3
    return row.statistic**2 - 1 if np.isnan(row.df) else row.statistic - row.df


def residual_tests(
    result: ARCHModelFixedResult, *, lags: int = 10, bins: int | None = None
) -> ResidualTests:
    """Test what a fitted model leaves in its standardised residuals.

    The tests are Ljung-Box on the residuals and on their squares; Engle's ARCH-LM; Engle and Ng's
    sign and size bias; Nyblom's stability, jointly and by parameter; and two of the uniformity of
    the probability transform. Of those two the chi-square test allows for the estimated
    parameters, while Kolmogorov-Smirnov does not and so rejects too rarely.

    Parameters
    ----------
    result : QARCHResult or ARCHModelResult
        From ``fit`` or ``fix``, of this package or of ``arch``. It needs 100 observations, and
        five for each lag.
    lags : int
        Of the Ljung-Box and ARCH-LM tests: at most 500, and more than the mean has lag terms.
    bins : int, optional
        Of the chi-square test, with 25 observations to each. By default 20, if there are enough.

    Returns
    -------
    ResidualTests
    """
    if not isinstance(result, ARCHModelFixedResult):
        raise ParameterError(
            f"result must come from a model's fit() or fix(); got a {type(result).__name__}."
        )
    if whole_number("lags", lags) > _MAX_LAGS:
        raise SizeLimitError(f"lags is {lags:,}; the limit is {_MAX_LAGS}.")
    sample = np.flatnonzero(~np.isnan(np.asarray(result.resid)))
    require_length(sample, MIN_OBSERVATIONS, "residual tests")
    require_length(sample, 5 * lags, f"residual tests with {lags} lags", "use fewer lags")
    bins = min(20, len(sample) // _PER_BIN) if bins is None else whole_number("bins", bins, 2)
    require_length(sample, _PER_BIN * bins, f"a test with {bins} bins", "use fewer bins")
    lag_terms = _lag_terms(result)
    if lags <= lag_terms:
        raise ParameterError(f"lags must exceed the mean's {lag_terms} lag terms; got {lags}.")

    resid = np.asarray(result.resid)[sample]
    z = resid / np.asarray(result.conditional_volatility)[sample]
    if not np.isfinite(z).all():
        raise DataError("Some standardised residuals are not finite. Check the parameters.")
    require_variation(z**2, "the squared standardised residuals")
    transform = np.asarray(result.model.distribution.cdf(z, shape_parameters(result)))
    names, scores = observation_scores(result, sample)
    if not np.isfinite(scores).all():
        raise EstimationError("The likelihood has no derivative at these parameters. Refit.")
    whitened, ks = whiten(scores), stats.ks_1samp(transform, stats.uniform.cdf)
    rows = (
        _ljung_box("Ljung-Box", z, lags, lags - lag_terms, "no autocorrelation"),
        _ljung_box("Ljung-Box, squares", z**2, lags, lags, "no autocorrelation in the squares"),
        _arch_lm(z, lags),
        *_sign_bias(resid, z),
        *_stability(names, scores, whitened),
        _uniform_counts(transform, bins, whitened),
        _Row(_KS, float(ks.statistic), np.nan, float(ks.pvalue), _RIGHT_LAW),
    )
    return ResidualTests(len(z), transform, rows)


def _lag_terms(result: ARCHModelFixedResult) -> int:
    """Count the autoregressive terms of the mean, which arch names ``y[1]`` or ``y[0:5]``."""
    others = result.model.volatility.num_params + result.model.distribution.num_params
    names = result.params.index[: len(result.params) - others]
    return sum(_LAG_NAME.search(str(name)) is not None for name in names)


def _chi_square_row(test: str, statistic: float, df: int, null: str) -> _Row:
    return _Row(test, float(statistic), float(df), float(stats.chi2.sf(statistic, df)), null)


def _ljung_box(test: str, series: np.ndarray, lags: int, df: int, null: str) -> _Row:
    # acorr_ljungbox takes time quadratic in the series, so go through the FFT.
    statistic = q_stat(acf(series, nlags=lags, fft=True)[1:], len(series))[0][-1]
    return _chi_square_row(test, statistic, df, null)


def _arch_lm(z: np.ndarray, lags: int) -> _Row:
    if len(z) * lags <= _LARGEST_REGRESSION:
        # With store, every version of statsmodels answers alike, and none warns.
        statistic = het_arch(z, nlags=lags, store=True)[0]
    else:
        # The lags would fill memory, and at this length Yule-Walker gives the regression's R^2.
        unexplained = levinson_durbin(acf(z**2, nlags=lags, fft=True), lags, isacov=True)[0]
        statistic = (len(z) - lags) * (1 - unexplained)
    return _chi_square_row("ARCH-LM", statistic, lags, "no ARCH effect is left")


def _sign_bias(resid: np.ndarray, z: np.ndarray) -> Iterator[_Row]:
    previous = resid[:-1] / resid.std()
    fell = previous < 0
    if min(fell.sum(), (~fell).sum()) < 2:
        raise DataError("The residuals are nearly all of one sign. Fit returns, with a mean.")
    design = np.column_stack([np.ones(len(fell)), fell, fell * previous, ~fell * previous])
    fit = OLS(z[1:] ** 2, design).fit()
    effects = {
        "Sign bias": "the last shock's sign",
        "Negative size bias": "the size of a fall",
        "Positive size bias": "the size of a rise",
    }
    for column, (test, effect) in enumerate(effects.items(), 1):
        statistic, p_value = float(fit.tvalues[column]), float(fit.pvalues[column])
        yield _Row(test, statistic, np.nan, p_value, f"no effect is left of {effect}")
    null = "no effect is left of sign or size"
    yield _chi_square_row("Sign bias, joint", fit.nobs * fit.rsquared, 3, null)


def _stability(names: list[str], scores: np.ndarray, whitened: np.ndarray) -> Iterator[_Row]:
    def row(label: str, columns: np.ndarray, null: str) -> _Row:
        size = columns.shape[1]
        if not size:
            return _Row(f"Nyblom, {label}", np.nan, 0.0, np.nan, null)
        statistic = nyblom_statistic(columns)
        return _Row(f"Nyblom, {label}", statistic, size, nyblom_p_value(statistic, size), null)

    if names:
        yield row("joint", whitened, "all parameters are constant")
    for index, name in enumerate(names):
        yield row(name, whiten(scores[:, [index]]), f"{name} is constant")


def _uniform_counts(transform: np.ndarray, bins: int, whitened: np.ndarray) -> _Row:
    """Test the counts in equal bins, net of the part of them that the scores explain.

    Estimation moves the counts only along the scores, so what is left of the bin indicators
    after regression on the scores has the same law as at the true parameters.
    """
    size = len(transform)
    cells = np.minimum((transform * bins).astype(np.intp), bins - 1)
    shares = np.bincount(cells, minlength=bins) / size
    drift = whitened.mean(axis=0)
    loadings = np.zeros((bins, len(drift)))
    np.add.at(loadings, cells, (whitened - drift) / size)
    excess = shares - 1 / bins - loadings @ drift
    # The sample's own covariance is sure to stay positive when the loadings are taken out. An
    # empty bin is given the variance of one count, so that it still weighs against the model.
    covariance = np.diag(np.maximum(shares, 1 / size)) - np.outer(shares, shares)
    covariance -= loadings @ loadings.T
    statistic = size * excess[1:] @ np.linalg.solve(covariance[1:, 1:], excess[1:])
    return _chi_square_row("Uniformity, chi-square", statistic, bins - 1, _RIGHT_LAW)


def whiten(scores: np.ndarray) -> np.ndarray:
    """Return uncorrelated columns of unit variance that span the columns of ``scores``.

    Directions that repeat others, as when a parameter is not identified, are left out.
    """
    spread = scores.std(axis=0)
    scaled = scores[:, spread > 0] / spread[spread > 0]
    if not scaled.shape[1]:
        return scaled
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(scaled.T, bias=True)))
    kept = variances > 1e-9 * variances[-1]
    return scaled @ (directions[:, kept] / np.sqrt(variances[kept]))


def nyblom_statistic(whitened: np.ndarray) -> float:
    """Return the mean squared length of the cumulative scores, over their number."""
    # Scores sum to zero only at an inner maximum; centring makes their sums a bridge anywhere.
    sums = np.cumsum(whitened - whitened.mean(axis=0), axis=0)
    return float(np.sum(sums**2) / len(sums) ** 2)


def nyblom_p_value(statistic: float, dimension: int) -> float:
    """Return the chance that the integral of a squared Brownian bridge exceeds ``statistic``.

    The integral has moment generating function ``(r / sin r) ** (dimension / 2)``, with
    ``r = sqrt(2 s)`` and poles on the real line from ``pi^2 / 2``. It is inverted along a parabola
    that crosses the line between 0 and the first pole, which keeps small p-values accurate.
    """

    def log_integrand(s: np.ndarray) -> np.ndarray:
        root = np.sqrt(2 * s + 0j)
        # log(sin r), on the branch that is continuous over the upper half plane.
        log_sine = np.log(0.5j) - 1j * root + np.log1p(-np.exp(2j * root))
        return dimension / 2 * (np.log(root) - log_sine) - s * statistic - np.log(s + 0j)

    # This far below the mean, dimension / 6, the lower tail holds less than 1e-9.
    if statistic < max(dimension / 200, dimension / 6 - 6 * math.sqrt(dimension / 45)):
        return 1.0
    candidates = math.pi**2 / 2 / (1 + np.geomspace(1e-4, 1e3, 200))
    saddle = candidates[np.argmin(log_integrand(candidates).real)]
    bend = 0.5 / (dimension + 1)
    height = np.concatenate([[0], np.geomspace(1e-5, math.sqrt(200 / (bend * statistic)), 4000)])
    path = saddle + bend * height**2 + 1j * height
    values = (np.exp(log_integrand(path)) * (2 * bend * height + 1j)).imag
    return float(np.clip(integrate.simpson(values, x=height) / math.pi, 0, 1))


def observation_scores(
    result: ARCHModelFixedResult, sample: np.ndarray
) -> tuple[list[str], np.ndarray]:
    """Return the parameters' names and their scores in ``sample``: numerical ones for arch's."""
    if (frame := getattr(result, "scores", None)) is not None:
        return list(frame.columns), frame.to_numpy(dtype=float)
    # fix() resets the sample of the model it is called on.
    model = copy.deepcopy(result.model)
    last = int(sample[-1]) + 1
    # arch starts the sample some lags after first_obs, and does not say how many.
    lost = np.isfinite(np.asarray(model.fix(result.params, last_obs=last).resid)).argmax()
    first = int(sample[0] - lost)

    def loglikelihoods(params: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            fixed = model.fix(params, first_obs=first, last_obs=last)
            resid = np.asarray(fixed.resid)[sample]
            variance = np.asarray(fixed.conditional_volatility)[sample] ** 2
            shape = shape_parameters(fixed)
            return np.asarray(model.distribution.loglikelihood(shape, resid, variance, True))

    params = np.asarray(result.params, dtype=float)
    steps = np.maximum(1e-5 * np.abs(params), 1e-10)
    allowed = Constraints(model, np.asarray(result.resid)[sample])
    scores = numerical_scores(loglikelihoods, params, steps, allowed, central=True)
    return list(result.params.index), scores
