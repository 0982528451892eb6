"""One model's forecasts between two refits, set against the returns that followed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from qarch_econ._evaluation.portfolios.entrants import Rival
from qarch_econ._portfolio.book import Record
from qarch_econ._portfolio.history import History
from qarch_econ._risk.figures import volatility_multiples

# A rival's value at risk starts from its standardised returns on so many days before the first.
WARM_UP = 500


class Scored(NamedTuple):
    """Arrays by origin and horizon; the last two also by book."""

    assets: np.ndarray
    qlike: np.ndarray
    minimum_variance: np.ndarray
    returns: np.ndarray
    variances: np.ndarray


def forecasts(
    model: str | Rival, history: History, origins: range, horizons: Sequence[int]
) -> Iterator[Sequence[np.ndarray]]:
    """Yield each origin's covariances. A rival sees the returns with their gaps filled."""
    if isinstance(model, str):
        return zip(*(history.covariances(np.array(origins), h) for h in horizons), strict=True)
    columns = pd.Index(history.names, tupleize_cols=False)
    returns = pd.DataFrame(history.returns, history.index, columns).iloc[: origins.stop]
    return model(returns, history.fitted, origins, horizons)


def scored(
    covariances: Iterator[Sequence[np.ndarray]],
    history: History,
    origins: range,
    horizons: Sequence[int],
    books: np.ndarray,
) -> Scored:
    """Score each forecast on the assets that have a close at both ends of its period."""
    shape, is_traded = (len(origins), len(horizons)), ~np.isnan(history.observed)
    result = Scored(*np.full((3, *shape), np.nan), *np.full((2, *shape, len(books)), np.nan))
    observed = np.nan_to_num(history.observed[: history.days.last + 1])
    for row, (origin, matrices) in enumerate(zip(origins, covariances, strict=True)):
        # NaN stands for a weight on an asset that has no fit.
        is_whole = ~books[:, ~history.days.is_alive[origin]].any(axis=1)
        for column, (horizon, matrix) in enumerate(zip(horizons, matrices, strict=True)):
            if origin + horizon >= len(observed):
                continue
            sums, cell = observed[origin + 1 : origin + horizon + 1].sum(axis=0), (row, column)
            result.returns[cell] = np.where(is_whole, books @ sums, np.nan)
            variances = np.einsum("ij,ij->i", books @ np.nan_to_num(matrix), books)
            result.variances[cell] = np.where(is_whole & (variances > 0), variances, np.nan)
            if (used := is_traded[origin] & is_traded[origin + horizon]).any():
                result.assets[cell] = used.sum()
                losses = _losses(matrix[np.ix_(used, used)], sums[used])
                result.qlike[cell], result.minimum_variance[cell] = losses
    return result


def _losses(covariance: np.ndarray, returns: np.ndarray) -> tuple[float, float]:
    """Return QLIKE an asset, and the return of the minimum-variance portfolio."""
    try:
        factor = linalg.cho_factor(covariance)
    except (linalg.LinAlgError, ValueError):  # It says that some portfolio has no risk.
        return np.inf, np.inf
    scaled, weights = linalg.cho_solve(factor, np.column_stack((returns, np.ones(len(returns))))).T
    qlike = (2 * np.log(np.diag(factor[0])).sum() + scaled @ returns) / len(returns)
    return qlike, weights @ returns / weights.sum()


def own_multiples(history: History, origins: range, books: np.ndarray, p: float) -> np.ndarray:
    """Return the multiples of the volatility that `Portfolio.value_at_risk` uses."""
    multiples, rows = np.full((len(origins), len(books)), np.nan), np.array(origins)
    for column in np.flatnonzero(np.isfinite(books).all(axis=1)):
        held = np.flatnonzero(books[column])
        record = Record(history, held, books[column, held])
        multiples[:, column] = record.multiples(rows, p, "adaptive").value_at_risk
    return multiples


def rival_multiples(returns: np.ndarray, variances: np.ndarray, p: float) -> np.ndarray:
    """Return adaptive historical multiples, from a model's own earlier forecasts of each book."""
    multiples = np.full(returns.shape, np.nan)
    for column in range(returns.shape[1]):
        rows = np.flatnonzero(np.isfinite(returns[:, column] + variances[:, column]))
        noise = returns[rows, column] / np.sqrt(variances[rows, column])
        multiples[rows, column] = volatility_multiples(noise, p, "adaptive").value_at_risk[:-1]
    return multiples
