"""Walking forward through many assets with several models of their covariance, and scoring them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from scipy import linalg

from qarch_econ._common.arguments import DataKind, Dates, real_number, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.messages import collected, warn
from qarch_econ._common.tables import Displayed, Summary
from qarch_econ._common.workers import Workers, describe
from qarch_econ._evaluation.backtesting.accuracy import diebold_mariano
from qarch_econ._evaluation.backtesting.coverage import RISK_TESTS
from qarch_econ._evaluation.backtesting.schedule import Start, checked_start, start_position
from qarch_econ._evaluation.backtesting.score_tables import risk_tables, score_table
from qarch_econ._evaluation.backtesting.scoreboard import Backtest
from qarch_econ._evaluation.portfolios.entrants import Models, Rival, entrants
from qarch_econ._inputs.inputs import OtherInputs
from qarch_econ._inputs.panel import Assets
from qarch_econ._portfolio.book import Record
from qarch_econ._portfolio.history import FEWEST_DAYS, History, check_entries
from qarch_econ._portfolio.holdings import ByAsset, amounts_of
from qarch_econ._portfolio.members import announce
from qarch_econ._portfolio.units import Units
from qarch_econ._portfolio.universe import Universe
from qarch_econ._process.multistep import check_size
from qarch_econ._risk.figures import volatility_multiples
from qarch_econ.exceptions import ConvergenceWarning, DataError, ParameterError

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioBacktest(Displayed):
    """Forecasts of covariance and risk beside what followed. Printing it gives their scores.

    Attributes
    ----------
    models : list of str
        Those that have scores, in the order given.
    losses : DataFrame
        By ``horizon``, ``model`` and ``origin``: the number of ``assets`` scored, ``qlike``, and
        the return of the ``minimum_variance`` portfolio. Both are infinite where a forecast has no
        inverse.
    books : DataFrame
        By ``horizon``, ``model``, ``book`` and ``origin``: its ``return``, its forecast
        ``variance`` and, for one day, its ``value_at_risk``.
    excluded : DataFrame
        The ``origin``, ``asset`` and ``error`` of each asset that a refit had to leave out.
    failures : DataFrame
        The ``origin``, ``model`` and ``error`` of each refit at which a model failed. It then has
        no scores.
    var_p : float
        The probability of the value at risk.
    """

    models: list[str]
    losses: pd.DataFrame
    books: pd.DataFrame
    excluded: pd.DataFrame
    failures: pd.DataFrame
    var_p: float

    def scores(self) -> pd.DataFrame:
        r"""Return each model's mean losses, by horizon. Lower is better.

        Returns
        -------
        DataFrame
            ``qlike`` is the mean of :math:`(\log \det H + r' H^{-1} r) / N`, and ``pvalue`` that of
            Diebold and Mariano's test against the first model's. ``minimum_variance`` is the root
            mean square of that portfolio's returns. ``book_qlike`` is the mean of
            :math:`\log v + r^2 / v` over the books.
        """
        rows, first, books = {}, self.models[0], self._by_book()
        for horizon, table in self.losses.groupby("horizon"):
            table = table.droplevel("horizon").unstack("model")
            has_books = (books.forecasts["horizon"] == horizon).any()
            book_qlike = books.losses(horizon).mean() if has_books else {}
            for model in self.models:
                difference = (table["qlike", model] - table["qlike", first]).dropna().to_numpy()
                is_tested = model != first and len(difference) > 1
                rows[horizon, model] = {
                    "qlike": table["qlike", model].mean(),
                    "pvalue": diebold_mariano(difference, horizon)[1] if is_tested else np.nan,
                    "minimum_variance": np.sqrt((table["minimum_variance", model] ** 2).mean()),
                    "book_qlike": book_qlike.get(model, np.nan),
                }
        return pd.DataFrame.from_dict(rows, "index").rename_axis(["horizon", "model"])

    def risk(self) -> pd.DataFrame:
        """Return the tests of the one-day value at risk, by model and book.

        Returns
        -------
        DataFrame
            ``days``, the share of breaches ``var_rate``, the p-values of Kupiec's and
            Christoffersen's tests, the ``pinball`` loss and the last ``traffic_light``. A book's
            models are scored on the same days.
        """
        columns = ["days", *RISK_TESTS[:4], "pinball", "traffic_light"]
        if (books := self._by_book()).forecasts.empty:
            return pd.DataFrame(columns=["model", "book", *columns]).set_index(["model", "book"])
        days = books.losses(loss="pinball").groupby("series").count().stack().rename("days")
        table = books.risk_tests().join([books.risk_scores(), days]).dropna(subset="var_rate")
        table = table[columns].swaplevel().rename_axis(["model", "book"])
        return table.iloc[np.argsort([self.models.index(k) for k, _ in table.index], kind="stable")]

    def _by_book(self) -> Backtest:
        """Lay out the books as the series of a `Backtest`, which scores them."""
        names = {"book": "series", "origin": "target", "return": "realized"}
        rows = self.books.reset_index().rename(columns=names)
        rows[["pit", "es_value_at_risk", "expected_shortfall"]] = np.nan
        return Backtest(rows, pd.DataFrame(), self.var_p)

    def _display(self) -> Summary:
        title = f"Covariance forecasts (lower is better; DM tests QLIKE against {self.models[0]})"
        tables = [score_table(title, self.scores().rename(columns={"pvalue": "dm_pvalue"}))]
        title = f"One-day {100 * self.var_p:g}% value at risk"
        return Summary(tables + risk_tables(title, self.risk()))


_FEWEST_FITTED = 100
# A rival's value at risk starts from its standardised returns on so many days before the first.
_WARM_UP = 500
_BOOK_COLUMNS = ["return", "variance", "value_at_risk"]


def backtest_portfolio(
    data: Assets,
    models: Models = ("qarch-auto", "dcc-nl", "ewma", "sample"),
    *,
    weights: ByAsset | None = None,
    start: Start = 0.5,
    horizon: int | Iterable[int] = (1, 22),
    refit_every: int | None = 750,
    var_p: float = 0.01,
    measure: Assets | None = None,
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
    models : list or dict
        Some of "qarch-auto", "dcc-nl", "ewma" and "sample". A dict by name may also hold functions
        ``f(returns, horizon)``, which get the returns up to each origin as a frame and return the
        covariance of the sums over the next ``horizon`` days.
    weights : dict, Series or DataFrame, optional
        The book whose variance and value at risk are scored, or a frame with a row for each of
        several. By default every asset of the first fit has the same weight.
    start : date, int or float
        The first origin: a date, a position, or a share of the portfolio's days.
    horizon : int or list of int
        The numbers of days over which returns are summed. One day is always scored.
    refit_every : int or None
        The days between fits, each on all the past. An asset that lists late joins at a refit.
    var_p : float
        The probability of the one-day value at risk, which is adaptive for every model.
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
    var_p, start = real_number("var_p", var_p, 0, 0.5), checked_start(start)
    every = None if refit_every is None else whole_number("refit_every", refit_every)
    options = {"measure": measure, "events": events, "trading_days": trading_days, **inputs}
    if inputs.get("implied") is not None and None not in chosen.values():
        raise ParameterError("implied would have no effect: only 'qarch-auto' takes it.")
    assets = Universe(data, units, kind, accept_jumps, **options)
    days, index = assets.common_days()
    first = start_position(start, index)
    if not _FEWEST_FITTED - 1 <= first < len(days) - horizons[-1]:
        raise ParameterError(
            f"start={start!r} must leave {_FEWEST_FITTED} days for the first fit and "
            f"{horizons[-1]} after it. There are {len(days):,} days, from {label(index[0])} to "
            f"{label(index[-1])}."
        )
    check_entries(len(days) - first, len(assets.data))
    check_size(len(days) - first, horizons[-1])
    books = _books(weights, assets, int(days[first]))
    edges = [*range(first, len(days) - 1, every or len(days)), len(days) - 1]
    job = _Job(assets, chosen, books, horizons, var_p)
    tasks = [
        partial(_refit, job, int(days[begin]), int(days[end]), begin == first)
        for begin, end in pairwise(edges)
    ]
    outcomes = workers.run_fits(tasks, progress)
    return _assembled(job, outcomes, index[edges[:-1]])


class _Job(NamedTuple):
    assets: Universe
    models: dict[str, Rival | None]
    books: pd.DataFrame
    horizons: tuple[int, ...]
    var_p: float


class _Scores(NamedTuple):
    """One model's arrays by origin and horizon. Those from ``returns`` on are also by book."""

    assets: np.ndarray
    qlike: np.ndarray
    minimum_variance: np.ndarray
    returns: np.ndarray
    variances: np.ndarray
    # The value at risk over the volatility, for one day only.
    multiples: np.ndarray


class _Block(NamedTuple):
    """The outcome of one refit. A rival's scores may begin with days that only warm it up."""

    origins: pd.Index
    scores: dict[str, _Scores]
    failures: dict[str, str]
    errors: Mapping[Hashable, str]
    warnings: Mapping[Hashable, str]


def _books(weights: Any, assets: Universe, first_day: int) -> pd.DataFrame:
    """Return a row of weights for each book, with a column for each asset that has data."""
    names = [name for name in assets.names if name not in assets.errors]
    if weights is None:
        usable = assets.established(first_day)
        weights = dict.fromkeys(usable, 1 / len(usable))
    is_table = isinstance(weights, pd.DataFrame)
    rows = dict(weights.fillna(0).iterrows()) if is_table else {"book": weights}
    # A contest's ranking does not depend on a book's size, so it may be given in money.
    amounts = [
        amounts_of(row, "weights", names, assets.errors, any_scale=True) for row in rows.values()
    ]
    books = pd.DataFrame(amounts, list(rows), pd.Index(names, tupleize_cols=False))
    if not (books := books.drop(columns=assets.cash)).any(axis=1).all():
        raise ParameterError("weights hold only cash, which has no risk to test.")
    return books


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
    books = job.books.to_numpy()[:, job.books.columns.get_indexer(names)]
    # A book has no figures if it holds an asset without a fit.
    books[np.count_nonzero(books, axis=1) < np.count_nonzero(job.books, axis=1)] = np.nan
    shape, is_traded = (len(origins), len(job.horizons)), ~np.isnan(history.observed)
    scores = _Scores(*np.full((3, *shape), np.nan), *np.full((3, *shape, len(books)), np.nan))
    forecasts: Iterable[Sequence[np.ndarray]]
    if rival:
        returns = pd.DataFrame(history.returns, history.index, names).iloc[: origins.stop]
        forecasts = rival(returns, history.fitted, origins, job.horizons)
    else:
        forecasts = zip(*(history.covariances(rows, h) for h in job.horizons), strict=True)
        for book in np.flatnonzero(np.isfinite(books).all(axis=1)):
            held = np.flatnonzero(books[book])
            figures = Record(history, held, books[book, held]).multiples(
                rows, job.var_p, "adaptive"
            )
            scores.multiples[:, 0, book] = figures.value_at_risk
    observed = np.nan_to_num(history.observed[: history.days.last + 1])
    for row, (origin, matrices) in enumerate(zip(origins, forecasts, strict=True)):
        is_alive = ~books[:, ~history.days.is_alive[origin]].any(axis=1)
        for column, (horizon, matrix) in enumerate(zip(job.horizons, matrices, strict=True)):
            if origin + horizon >= len(observed):
                continue
            sums, cell = observed[origin + 1 : origin + horizon + 1].sum(axis=0), (row, column)
            scores.returns[cell] = np.where(is_alive, books @ sums, np.nan)
            variances = np.einsum("ij,ij->i", books @ np.nan_to_num(matrix), books)
            scores.variances[cell] = np.where(is_alive & (variances > 0), variances, np.nan)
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
    for book in range(len(job.books)) if job.models[name] else ():
        noise = scores.returns[:, 0, book] / np.sqrt(scores.variances[:, 0, book])
        figures = volatility_multiples(noise[rows := np.isfinite(noise)], job.var_p, "adaptive")
        scores.multiples[rows, 0, book] = figures.value_at_risk[:-1]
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
    announce(causes, blocks[-1].warnings, len(job.assets.names))
    origins = blocks[0].origins.append([block.origins for block in blocks[1:]]).rename("origin")
    losses, books = {}, {}
    for name in models:
        scores = _joined(job, name, blocks, len(origins))
        limits = scores.multiples * np.sqrt(scores.variances)
        of_assets = np.stack(scores[:3], axis=-1)
        of_books = np.stack((scores.returns, scores.variances, limits), axis=-1)
        for column, horizon in enumerate(job.horizons):
            table = pd.DataFrame(of_assets[:, column], origins, scores._fields[:3])
            losses[horizon, name] = table.dropna().astype({"assets": int})
            for place, book in enumerate(job.books.index):
                table = pd.DataFrame(of_books[:, column, place], origins, _BOOK_COLUMNS)
                books[horizon, name, book] = table.dropna(subset="return")
    return PortfolioBacktest(
        models,
        pd.concat(losses, names=["horizon", "model"]).sort_index(),
        pd.concat(books, names=["horizon", "model", "book"]).sort_index(),
        pd.DataFrame(left_out, columns=["origin", "asset", "error"]),
        pd.DataFrame(failures, columns=["origin", "model", "error"]),
        job.var_p,
    )
