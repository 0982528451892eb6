"""A portfolio's forecasts from a run of origins."""

from collections.abc import Callable, Iterator
from numbers import Integral

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Position
from qarch_econ._common.arguments import Seed, one_of, tail_probability, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.progress import progress_bar
from qarch_econ._model.arch_private import position
from qarch_econ._portfolio.book import Book, check_not_simulated
from qarch_econ._portfolio.covariance import with_cash
from qarch_econ._portfolio.history import FEWEST_DAYS, History
from qarch_econ._portfolio.members import Members
from qarch_econ._portfolio.risk import PORTFOLIO_METHODS, Record, losses_by_asset
from qarch_econ._portfolio.summary import asset_index
from qarch_econ._process.multistep import MAX_CELLS, check_size
from qarch_econ.exceptions import ParameterError, SizeLimitError

# Origins times the square of the assets. About an hour's work.
MAX_ENTRIES = 3_000_000_000


def _day_of(name: str, origin: Position, history: History, days: np.ndarray) -> int:
    """Return the one of some days that an origin names, if it has enough days before it."""
    index, first = history.labels(days), history.days.numbers[FEWEST_DAYS - 1]
    row = position(name, origin, index, earliest := int(days.searchsorted(first)))
    if not earliest <= row < len(index):
        raise ParameterError(
            f"{name} must be from {label(index[earliest])} to {label(index[-1])}, where the "
            f"portfolio has a history; got {origin!r}."
        )
    return int(days[row])


def cutoff_at(origin: Position, history: History) -> int:
    """Return the last day to be seen: any asset's by date, or the portfolio's by position."""
    if not isinstance(origin, Integral):
        return _day_of("origin", origin, history, np.unique(np.concatenate(history.days.own)))
    days = history.days.numbers[: history.days.origin(history.end) + 1]
    return history.end if (day := _day_of("origin", origin, history, days)) == days[-1] else day


def _rows_from(start: Position, history: History, held: np.ndarray | None = None) -> np.ndarray:
    days = history.days.numbers[: history.days.origin(history.end, held) + 1]
    return np.arange(history.days.row(_day_of("start", start, history, days)), len(days))


def check_entries(origins: int, assets: int, limit: int = MAX_ENTRIES) -> None:
    """Refuse a run of covariances that is past a limit, before any work is done."""
    if origins * assets**2 > limit:
        raise SizeLimitError(
            f"{origins:,} origins x {assets:,} x {assets:,} assets is past the limit of {limit:,} "
            "values. Use a later start."
        )


def _covariances(history: History, rows: np.ndarray, horizon: int) -> Iterator[np.ndarray]:
    check_size(len(rows), whole_number("horizon", horizon))
    return progress_bar(
        history.covariances(rows, horizon), description="Covariances", total=len(rows)
    )


def matrices(
    history: History,
    members: Members,
    start: Position,
    horizon: int,
    scaled: Callable[[np.ndarray], np.ndarray],
) -> pd.DataFrame:
    """Return a function of the covariance from each origin, stacked."""
    usable = {*history.names, *members.cash} - members.errors.keys()
    names = [name for name in members.names if name in usable]
    rows, count = _rows_from(start, history), len(names)
    check_entries(len(rows), count, MAX_CELLS)
    values = np.empty((len(rows), count, count))
    for place, risky in enumerate(_covariances(history, rows, horizon)):
        covariance = with_cash(risky, history.names, names)
        values[place] = np.where(np.isnan(covariance), np.nan, scaled(covariance))
    assets = asset_index(names)
    index = pd.MultiIndex.from_product([history.index[rows].rename("origin"), assets])
    return pd.DataFrame(values.reshape(-1, count), index, assets.rename(None), copy=False)


def tail_losses(
    history: History,
    book: Book | None,
    start: Position,
    p: float,
    horizon: int,
    method: str,
    simulations: int | None,
    seed: Seed,
    *,
    shortfall: bool,
) -> pd.Series:
    """Return the one-day value at risk or expected shortfall from each origin."""
    if whole_number("horizon", horizon) > 1:
        raise ParameterError("start is only for horizon=1. For more days, use .at(date) on each.")
    check_not_simulated(simulations, seed)
    p, method = tail_probability(p), one_of("method", method, PORTFOLIO_METHODS)
    name = "expected_shortfall" if shortfall else "value_at_risk"
    if book is None:
        return pd.Series(0.0, history.index[_rows_from(start, history)].rename("origin"), name=name)
    history, holdings = book.outlook.history, book.widened()
    rows = _rows_from(start, history, book.assets)
    check_entries(len(rows), len(history.names))
    record = Record(history, holdings.amounts)
    points = record.points(rows, p, method, shortfall=shortfall)
    pairs = zip(_covariances(history, rows, 1), points, strict=True)
    losses = [losses_by_asset(holdings, *pair).sum() for pair in pairs]
    return pd.Series(losses, history.index[rows].rename("origin"), name=name)
