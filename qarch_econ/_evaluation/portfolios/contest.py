"""Walking forward through many assets with several models of their covariance, and scoring them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from scipy import linalg

from qarch_econ._common.arguments import DataKind, Dates, real_number, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, warn
from qarch_econ._common.workers import Workers, describe
from qarch_econ._evaluation.backtesting.schedule import Start, checked_start, start_position
from qarch_econ._evaluation.portfolios.books import TAIL_COLUMNS, Books, HeldBooks
from qarch_econ._evaluation.portfolios.entrants import Models, Rival, entrants
from qarch_econ._evaluation.portfolios.outcome import PortfolioBacktest
from qarch_econ._inputs.assets import Assets
from qarch_econ._inputs.currencies import Money
from qarch_econ._inputs.inputs import OtherInputs
from qarch_econ._model.window import FEWEST_OBSERVATIONS
from qarch_econ._portfolio.history import FEWEST_DAYS, History, check_entries
from qarch_econ._portfolio.market import ByAsset
from qarch_econ._portfolio.members import announce
from qarch_econ._portfolio.units import Units
from qarch_econ._portfolio.universe import Universe
from qarch_econ._process.multistep import check_size
from qarch_econ.exceptions import ConvergenceWarning, DataError, ParameterError

if TYPE_CHECKING:
    from distributed import Client


_FEWEST_FITTED = 100
# A rival's value at risk starts from its standardised returns on so many days before the first.
_WARM_UP = 500
# Dated positions wait for a first fit on so many days, or on half of all.
_USUAL_FIT = 250
_BOOK_COLUMNS = ["return", "variance", *TAIL_COLUMNS]


def backtest_portfolio(
    data: Assets,
    models: Models = ("qarch-auto", "dcc-nl", "ewma", "sample"),
    *,
    weights: ByAsset | None = None,
    positions: ByAsset | None = None,
    start: Start = None,
    horizon: int | Iterable[int] = (1, 22),
    refit_every: int | None = 750,
    var_p: float = 0.01,
    es_p: float = 0.025,
    measure: Assets | None = None,
    currencies: Mapping[Any, str] | pd.Series | pd.DataFrame | str | None = None,
    rates: Assets | None = None,
    currency: str | None = None,
    events: Dates = None,
    trading_days: Dates = None,
    units: Units | None = None,
    kind: DataKind | None = None,
    accept_jumps: bool = False,
    n_jobs: int | None = None,
    client: Client | None = None,
    progress: bool | None = None,
    **inputs: Unpack[OtherInputs],
) -> PortfolioBacktest:
    """Forecast the covariance from each day with only the days before it, and score the forecasts.

    Parameters
    ----------
    data, measure, implied, events, trading_days, units, kind, accept_jumps
        As for `auto_portfolio`. The rivals see only returns, with their gaps filled as ours are.
    currencies, rates, currency
        As for `auto_portfolio`. Every model forecasts the rates beside the assets.
    models : list or dict
        Some of "qarch-auto", "dcc-nl", "ewma" and "sample". A dict by name may also hold functions
        ``f(returns, horizon)``, which get the returns up to each origin as a frame and return the
        covariance of the sums over the next ``horizon`` days.
    weights : dict, Series or DataFrame, optional
        The book whose variance and value at risk are scored, or a frame with a row for each of
        several. By default every asset of the first fit has the same weight.
    positions : DataFrame or dict, optional
        A book in money, in place of the weights. A frame may have a row for each date and a column
        for each asset, or be a table of holdings with dates. A date's amounts are those at its
        close: they bear the next day's returns, and stand until the next date. NaN is none held.
    start : date, int or float, optional
        The first origin: a date, a position, or a share of the portfolio's days. By default it is
        the middle, or the first date of the positions that leaves a year for the first fit.
    horizon : int or list of int
        The numbers of days over which returns are summed. One day is always scored.
    refit_every : int or None
        The days between fits, each on all the past. An asset that lists late joins at a refit.
    var_p, es_p : float
        The tails of the one-day value at risk and expected shortfall, which are adaptive for every
        model.
    n_jobs, client, progress : optional
        As for `fit_many`. Each refit is a task.

    Returns
    -------
    PortfolioBacktest
        The losses from each origin, and tables of them.
    """
    chosen, workers = entrants(models), Workers(n_jobs, client)
    steps = horizon if isinstance(horizon, Iterable) and not isinstance(horizon, str) else [horizon]
    horizons = tuple(sorted({1, *(whole_number("horizon", step) for step in steps)}))
    tails = real_number("var_p", var_p, 0, 0.5), real_number("es_p", es_p, 0, 0.5)
    start = checked_start(start)
    if weights is not None and positions is not None:
        raise ParameterError("Give either weights, or positions in money.")
    every = None if refit_every is None else whole_number("refit_every", refit_every)
    options = {"measure": measure, "events": events, "trading_days": trading_days, **inputs}
    if inputs.get("implied") is not None and None not in chosen.values():
        raise ParameterError("implied would have no effect: only 'qarch-auto' takes it.")
    assets = Universe(
        data, units, kind, accept_jumps, Money(currencies, rates, currency), **options
    )
    days, index = assets.common_days()
    books = None if positions is None else Books.in_money(positions, assets, *tails)
    first = _first_origin(start, books, days, index)
    if not _FEWEST_FITTED - 1 <= first < len(days) - horizons[-1]:
        raise ParameterError(
            f"The start must leave {_FEWEST_FITTED} days for the first fit and "
            f"{horizons[-1]} after it. There are {len(days):,} days, from {label(index[0])} to "
            f"{label(index[-1])}."
        )
    check_entries(len(days) - first, len(assets.data))
    check_size(len(days) - first, horizons[-1])
    books = books or Books.of_weights(weights, assets, int(days[first]), *tails)
    edges = _refits(job := _Job(assets, chosen, books, horizons), days, first, every)
    tasks = [
        partial(_refit, job, int(days[begin]), int(days[end]), begin == first)
        for begin, end in pairwise(edges)
    ]
    outcomes = workers.run_fits(tasks, progress)
    return _assembled(job, outcomes, index[edges[:-1]])


class _Job(NamedTuple):
    assets: Universe
    models: dict[str, Rival | None]
    books: Books
    horizons: tuple[int, ...]


class _Scores(NamedTuple):
    """One model's arrays by origin and horizon. Those from ``returns`` on are also by book."""

    assets: np.ndarray
    qlike: np.ndarray
    minimum_variance: np.ndarray
    returns: np.ndarray
    variances: np.ndarray
    # By origin, book and `TAIL_COLUMNS`, for one day. The losses are multiples of the volatility.
    tails: np.ndarray


class _Block(NamedTuple):
    """The outcome of one refit. A rival's scores may begin with days that only warm it up."""

    origins: pd.Index
    scores: dict[str, _Scores]
    failures: dict[str, str]
    errors: Mapping[Hashable, str]
    warnings: Mapping[Hashable, str]


def _first_origin(start: Start, books: Books | None, days: np.ndarray, index: pd.Index) -> int:
    """Return the first origin's row. Dated positions are tested from their first day."""
    first = start_position(0.5 if start is None else start, index)
    if books is None or not books.is_dated:
        return first
    if (held_from := int(days.searchsorted(books.days[0]))) >= len(days) - 1:
        raise DataError(f"The positions begin after the last forecast, at {label(index[-2])}.")
    return max(min(first, _USUAL_FIT) if start is None else first, held_from)


def _refits(job: _Job, days: np.ndarray, first: int, every: int | None) -> list[int]:
    """Return the rows of the fits, and the last row. A young asset gets one when it is bought."""
    edges = [*range(first, len(days) - 1, every or len(days)), len(days) - 1]
    if not job.books.is_dated:
        return edges
    is_held = job.books.amounts[job.books.rows(days), 0] != 0
    rows = []
    for name, column in zip(job.books.market.names, is_held.T, strict=True):
        if len(own := job.assets.own_days.get(name, days[:0])) >= FEWEST_OBSERVATIONS:
            ready = int(days.searchsorted(own[FEWEST_OBSERVATIONS - 1]))
            rows += [(ready + int(row), ready) for row in np.flatnonzero(column[ready:-1])[:1]]
    for row, ready in sorted(rows):
        if row > first and not any(ready <= edge <= row for edge in edges):
            edges.append(row)
    return sorted(edges)


def _refit(job: _Job, first_day: int, end_day: int, is_first: bool) -> _Block:
    """Fit up to ``first_day``, and score each model from the origins before ``end_day``."""
    stop = int(job.assets.days.searchsorted(first_day, "right"))
    members = job.assets.fitted(stop, Workers(1, None), False)
    history = History.of(members.fits, job.assets.own_days)
    first, end = history.days.numbers.searchsorted([first_day, end_day])
    block = _Block(history.index[first:end], {}, {}, members.errors, members.warnings)
    for name, rival in job.models.items():
        start = max(first - _WARM_UP, FEWEST_DAYS) if is_first and rival else first
        try:
            with collected():
                block.scores[name] = _scored(job, rival, history, range(start, end))
        except ParameterError:
            raise
        except Exception as error:  # A user's model may raise anything.
            block.failures[name] = describe(error)
    return block


def _scored(job: _Job, rival: Rival | None, history: History, origins: range) -> _Scores:
    """Score a rival's forecasts, or ours, on the assets with a close at both ends of a period."""
    names, rows = pd.Index(history.names, tupleize_cols=False), np.array(origins)
    books, count = HeldBooks(job.books, history, rows), len(job.books.labels)
    shape, is_traded = (len(origins), len(job.horizons)), ~np.isnan(history.observed)
    tails = np.full((len(origins), count, len(TAIL_COLUMNS)), np.nan)
    arrays = (*np.full((3, *shape), np.nan), *np.full((2, *shape, count), np.nan), tails)
    scores = _Scores(*arrays)
    forecasts: Iterable[Sequence[np.ndarray]]
    if rival:
        returns = pd.DataFrame(history.returns, history.index, names).iloc[: origins.stop]
        forecasts = rival(returns, history.fitted, origins, job.horizons)
    else:
        forecasts = zip(*(history.covariances(rows, h) for h in job.horizons), strict=True)
    observed = np.nan_to_num(history.observed[: history.days.last + 1])
    for row, (origin, matrices) in enumerate(zip(origins, forecasts, strict=True)):
        for column, (horizon, matrix) in enumerate(zip(job.horizons, matrices, strict=True)):
            if origin + horizon >= len(observed):
                continue
            sums, cell = observed[origin + 1 : origin + horizon + 1].sum(axis=0), (row, column)
            scores.returns[cell], scores.variances[cell] = books.outcomes(row, sums, matrix)
            if horizon == 1 and not rival:
                tails[row] = books.tails(row, matrix, scores.returns[cell], scores.variances[cell])
            if (used := is_traded[origin] & is_traded[origin + horizon]).any():
                scores.assets[cell] = used.sum()
                losses = _losses(matrix[np.ix_(used, used)], sums[used])
                scores.qlike[cell], scores.minimum_variance[cell] = losses
    return scores


def _losses(covariance: np.ndarray, returns: np.ndarray) -> tuple[float, float]:
    """Return QLIKE per asset, and the return of the minimum-variance portfolio."""
    try:
        factor = linalg.cho_factor(covariance)
    except (linalg.LinAlgError, ValueError):  # The forecast says that some portfolio has no risk.
        return np.inf, np.inf
    scaled, weights = linalg.cho_solve(factor, np.column_stack((returns, np.ones(len(returns))))).T
    qlike = (2 * np.log(np.diag(factor[0])).sum() + scaled @ returns) / len(returns)
    return qlike, weights @ returns / weights.sum()


def _joined(job: _Job, name: str, blocks: list[_Block], count: int) -> _Scores:
    """Return a model's last ``count`` scores. A rival's multiples come from its own past errors."""
    scores = _Scores(*map(np.concatenate, zip(*(b.scores[name] for b in blocks), strict=True)))
    for book in range(len(job.books.labels)) if job.models[name] else ():
        noise = scores.returns[:, 0, book] / np.sqrt(scores.variances[:, 0, book])
        scores.tails[np.isfinite(noise), book] = job.books.rival_tails(noise[np.isfinite(noise)])
    return _Scores(*(values[-count:] for values in scores))


def _assembled(job: _Job, blocks: list[_Block], refits: pd.Index) -> PortfolioBacktest:
    dated = list(zip(refits, blocks, strict=True))
    left_out = [(day, *error) for day, block in dated for error in block.errors.items()]
    failures = [(day, *failure) for day, block in dated for failure in block.failures.items()]
    models = [name for name in job.models if all(name in block.scores for block in blocks)]
    for day, name, cause in failures[:1]:
        message = f"{name!r} failed at the fit of {label(day)}: {cause}"
        if not models:
            raise DataError(message)
        warn(f"{message} It has no scores.", ConvergenceWarning)
    causes = {name: cause for _, name, cause in left_out}
    # Dated positions buy an asset once it has listed, and any days that they lose are told below.
    announce(
        blocks[-1].errors if job.books.is_dated else causes,
        blocks[-1].warnings,
        len(job.assets.names),
    )
    origins = blocks[0].origins.append([block.origins for block in blocks[1:]]).rename("origin")
    losses, books = {}, {}
    for name in models:
        scores = _joined(job, name, blocks, len(origins))
        tails = np.full((*scores.returns.shape, len(TAIL_COLUMNS)), np.nan)
        tails[:, 0] = scores.tails
        tails[..., :-1] *= np.sqrt(scores.variances)[..., None]
        of_assets = np.stack(scores[:3], axis=-1)
        of_books = np.concatenate((np.stack(scores[3:5], axis=-1), tails), axis=-1)
        for column, horizon in enumerate(job.horizons):
            table = pd.DataFrame(of_assets[:, column], origins, scores._fields[:3])
            losses[horizon, name] = table.dropna().astype({"assets": int})
            for place, book in enumerate(job.books.labels):
                table = pd.DataFrame(of_books[:, column, place], origins, _BOOK_COLUMNS)
                books[horizon, name, book] = table.dropna(subset="return")
    job.books.warn_of_untested(
        books[1, models[0], job.books.labels[0]].index, origins, job.assets.kind
    )
    return PortfolioBacktest(
        models,
        pd.concat(losses, names=["horizon", "model"]).sort_index(),
        pd.concat(books, names=["horizon", "model", "book"]).sort_index(),
        pd.DataFrame(left_out, columns=["origin", "asset", "error"]),
        pd.DataFrame(failures, columns=["origin", "model", "error"]),
        job.books.var_p,
        job.books.es_p,
    )
