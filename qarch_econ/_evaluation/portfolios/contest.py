"""Walking forward through the data of many assets, with several models of their covariance."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Dates
from qarch_econ._common.arguments import real_number, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.outcomes import describe
from qarch_econ._common.warn import collected, warn
from qarch_econ._common.workers import Lost, Workers
from qarch_econ._evaluation.backtesting.schedule import Start, checked_start, start_position
from qarch_econ._evaluation.portfolios import block
from qarch_econ._evaluation.portfolios.entrants import Models, Rival, entrants
from qarch_econ._evaluation.portfolios.scores import PortfolioBacktest
from qarch_econ._inputs.assets import Assets
from qarch_econ._portfolio.history import FEWEST_DAYS, History, check_entries
from qarch_econ._portfolio.holdings import ByAsset, amounts_of
from qarch_econ._portfolio.members import announce
from qarch_econ._portfolio.universe import Universe
from qarch_econ._process.multistep import check_size
from qarch_econ.exceptions import ConvergenceWarning, DataError, EstimationError, ParameterError

if TYPE_CHECKING:
    from distributed import Client

_FEWEST_FITTED = 100
# A model's scores between two refits, and for ours the value at risk's multiples of the volatility.
_Run = tuple[block.Scored, np.ndarray | None]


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
    units: str | None = None,
    kind: str | None = None,
    accept_jumps: bool = False,
    n_jobs: int | None = None,
    client: "Client | None" = None,
    progress: bool | None = None,
) -> PortfolioBacktest:
    """Forecast the covariance from each day with only the days before it, and score the forecasts.

    Parameters
    ----------
    data, measure, events, trading_days, units, kind, accept_jumps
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
    options = {"measure": measure, "events": events, "trading_days": trading_days}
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
    for outcome in outcomes:
        if isinstance(outcome, Lost):
            raise EstimationError(outcome.message)
    return _assembled(job, outcomes, index[edges[:-1]])


class _Job(NamedTuple):
    assets: Universe
    models: dict[str, str | Rival]
    books: pd.DataFrame
    horizons: tuple[int, ...]
    var_p: float


class _Block(NamedTuple):
    """What came of one refit. Each model's scores may begin with days that only warm it up."""

    origins: pd.Index
    scores: dict[str, _Run | str]
    errors: Mapping[Hashable, str]
    warnings: Mapping[Hashable, str]


def _books(weights: Any, assets: Universe, first_day: int) -> pd.DataFrame:
    """Return a row of weights for each book, with a column for each asset that has data."""
    names = [name for name in assets.names if name not in assets.errors]
    if weights is None:
        usable = assets.established(first_day)
        weights = dict.fromkeys(usable, 1 / len(usable))
    rows = (
        dict(weights.fillna(0).iterrows())
        if isinstance(weights, pd.DataFrame)
        else {"book": weights}
    )
    # A contest's ranking does not depend on a book's size, so it may be given in money.
    amounts = [
        amounts_of(own, "weights", names, assets.errors, any_scale=True) for own in rows.values()
    ]
    books = pd.DataFrame(amounts, list(rows), pd.Index(names, tupleize_cols=False))
    if not (books := books.drop(columns=assets.cash)).any(axis=1).all():
        raise ParameterError("weights hold only cash, which has no risk to test.")
    return books


def _refit(job: _Job, first_day: int, end_day: int, is_first: bool) -> _Block:
    """Fit up to one day, and forecast from it and from the later ones before another."""
    scores: dict[str, _Run | str] = {}
    stop = int(job.assets.days.searchsorted(first_day, "right"))
    members = job.assets.fitted(stop, Workers(1, None), False)
    history = History.of(members.fits, job.assets.own_days)
    origins = range(*history.days.numbers.searchsorted([first_day, end_day]))
    for name, model in job.models.items():
        try:
            with collected():
                scores[name] = _run(job, model, history, origins, is_first)
        except ParameterError:
            raise
        except Exception as error:  # A user's model may raise anything.
            scores[name] = describe(error)
    return _Block(
        history.index[origins.start : origins.stop], scores, members.errors, members.warnings
    )


def _run(job: _Job, model: str | Rival, history: History, origins: range, is_first: bool) -> _Run:
    places = job.books.columns.get_indexer(pd.Index(history.names, tupleize_cols=False))
    books = job.books.to_numpy()[:, places]
    books[np.count_nonzero(books, axis=1) < np.count_nonzero(job.books, axis=1)] = np.nan
    is_ours = isinstance(model, str)
    if is_first and not is_ours:
        origins = range(max(origins.start - block.WARM_UP, FEWEST_DAYS), origins.stop)
    covariances = block.forecasts(model, history, origins, job.horizons)
    scored = block.scored(covariances, history, origins, job.horizons, books)
    return scored, block.own_multiples(history, origins, books, job.var_p) if is_ours else None


def _assembled(job: _Job, blocks: list[_Block], refits: pd.Index) -> PortfolioBacktest:
    origins = blocks[0].origins.append([each.origins for each in blocks[1:]]).rename("origin")
    losses, books, failures = {}, {}, []
    for name in job.models:
        parts = [each.scores[name] for each in blocks]
        if failed := [
            (day, name, part)
            for day, part in zip(refits, parts, strict=True)
            if isinstance(part, str)
        ]:
            failures += failed
            continue
        scored, multiples = _joined(
            [part for part in parts if not isinstance(part, str)], job.var_p, len(origins)
        )
        for column, horizon in enumerate(job.horizons):
            own = {key: getattr(scored, key)[:, column] for key in scored._fields[:3]}
            losses[horizon, name] = pd.DataFrame(own, origins).dropna().astype({"assets": int})
            for place, book in enumerate(job.books.index):
                variances = scored.variances[:, column, place]
                limits = multiples[:, place] * np.sqrt(variances) if horizon == 1 else np.nan
                own = {
                    "return": scored.returns[:, column, place],
                    "variance": variances,
                    "value_at_risk": limits,
                }
                books[horizon, name, book] = pd.DataFrame(own, origins).dropna(subset="return")
    if failures:
        message = "{1!r} failed at the fit of {0}: {2}".format(
            label(failures[0][0]), *failures[0][1:]
        )
        if not losses:
            raise DataError(message)
        warn(f"{message} It has no scores.", ConvergenceWarning)
    left_out = [
        (day, *each) for day, own in zip(refits, blocks, strict=True) for each in own.errors.items()
    ]
    announce(
        {name: cause for _, name, cause in left_out}, blocks[-1].warnings, len(job.assets.names)
    )
    return PortfolioBacktest(
        [name for name in job.models if (1, name) in losses],
        pd.concat(losses, names=["horizon", "model"]).sort_index(),
        pd.concat(books, names=["horizon", "model", "book"]).sort_index(),
        pd.DataFrame(left_out, columns=["origin", "asset", "error"]),
        pd.DataFrame(failures, columns=["origin", "model", "error"]),
        job.var_p,
    )


def _joined(parts: list[_Run], p: float, count: int) -> tuple[block.Scored, np.ndarray]:
    """Return the last ``count`` scores of all the blocks, and the multiples of the volatility."""
    scores, own = zip(*parts, strict=True)
    whole = block.Scored(*map(np.concatenate, zip(*scores, strict=True)))
    if own[0] is None:
        multiples = block.rival_multiples(whole.returns[:, 0], whole.variances[:, 0], p)
    else:
        multiples = np.concatenate(own)
    return block.Scored(*(each[-count:] for each in whole)), multiples[-count:]
