"""A portfolio's forecasts from a run of origins."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Position
from qarch_econ._common.arguments import Seed, one_of, tail_probability, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.progress import progress_bar
from qarch_econ._model.arch_private import position
from qarch_econ._portfolio.history import FEWEST_DAYS, History
from qarch_econ._portfolio.holdings import Holdings
from qarch_econ._portfolio.outlook import Outlook, check_not_simulated
from qarch_econ._portfolio.risk import PORTFOLIO_METHODS, Record, losses_by_asset
from qarch_econ._portfolio.summary import asset_index
from qarch_econ._process.multistep import MAX_CELLS, check_size
from qarch_econ.exceptions import ParameterError, SizeLimitError

# Origins times the square of the assets. About an hour's work.
MAX_ENTRIES = 3_000_000_000


def row_of(name: str, origin: Position, history: History) -> int:
    """Return the row of an origin, if it has enough days before it."""
    row, index = position(name, origin, history.index, FEWEST_DAYS - 1), history.index
    if not FEWEST_DAYS - 1 <= row < len(index):
        raise ParameterError(
            f"{name} must be from {label(index[FEWEST_DAYS - 1])} to {label(index[-1])}, where the "
            f"portfolio has a history; got {origin!r}."
        )
    return row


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
    history: History, start: Position, horizon: int, scaled: Callable[[np.ndarray], np.ndarray]
) -> pd.DataFrame:
    """Return a function of the covariance from each origin, stacked."""
    rows, count = np.arange(row_of("start", start, history), len(history.days)), len(history.names)
    check_entries(len(rows), count, MAX_CELLS)
    values = np.empty((len(rows), count, count))
    for place, covariance in enumerate(_covariances(history, rows, horizon)):
        values[place] = np.where(np.isnan(covariance), np.nan, scaled(covariance))
    assets = asset_index(history.names)
    index = pd.MultiIndex.from_product([history.index[rows].rename("origin"), assets])
    return pd.DataFrame(values.reshape(-1, count), index, assets.rename(None), copy=False)


def tail_losses(
    outlook: Outlook,
    holdings: Holdings,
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
    history = outlook.history
    rows = np.arange(row_of("start", start, history), len(history.days))
    check_entries(len(rows), len(history.names))
    holdings = holdings._replace(amounts=outlook.widened(holdings.amounts))
    record = Record(history, holdings.amounts)
    points = record.points(rows, p, method, shortfall=shortfall)
    pairs = zip(_covariances(history, rows, 1), points, strict=True)
    losses = [losses_by_asset(holdings, *pair).sum() for pair in pairs]
    name = "expected_shortfall" if shortfall else "value_at_risk"
    return pd.Series(losses, history.index[rows].rename("origin"), name=name)
