"""A book's risk, on the days of the assets that it holds."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from qarch_econ._common.arguments import (
    Seed,
    one_of,
    random_generator,
    tail_probability,
    whole_number,
)
from qarch_econ._common.dates import label
from qarch_econ._common.warn import warn
from qarch_econ._common.words import counted
from qarch_econ._portfolio.history import History
from qarch_econ._portfolio.holdings import Holdings
from qarch_econ._portfolio.outlook import FEWEST_PATHS, LONGEST_HOLIDAY, Outlook
from qarch_econ._portfolio.paths import MAX_DRAWS, past_noise, recast
from qarch_econ._portfolio.risk import (
    PORTFOLIO_METHODS,
    Record,
    losses_by_asset,
    losses_on_paths,
    stretched,
    tail_excess,
)
from qarch_econ._risk.tails import warn_if_beyond_sample
from qarch_econ.exceptions import DataError, ForecastWarning, ParameterError

_FEWEST_TAIL_PATHS, _USUAL_PATHS, _USUAL_DRAWS = 10, (10_000, 100_000), 10_000_000


def check_not_simulated(simulations: int | None, seed: Seed) -> None:
    """Raise if a figure for one day was given the options of a simulation."""
    if simulations is not None:
        raise ParameterError("simulations has no effect on a figure for one day.")
    # A script may pass one seed to the figures of every horizon, as it can for one asset.
    random_generator(seed)


class Book:
    """Holdings of an outlook's living assets. Its arrays are by those."""

    def __init__(self, outlook: Outlook, holdings: Holdings) -> None:
        self.outlook, self.holdings = outlook, holdings
        self._held = np.flatnonzero(holdings.amounts)
        self._amounts, self.assets = holdings.amounts[self._held], outlook.alive[self._held]

    def dated(self) -> Any:
        """Return the label of the origin. Past the leaders' days, that of most of the risk."""
        history, origin = self.outlook.history, self.outlook.origin
        if origin <= history.days.last:
            return history.index[origin]
        days = np.array([history.days.last_day(asset, origin) for asset in self.assets])
        is_late = history.missed(np.array([origin]))[0, self.assets] > 0
        sizes = np.abs(self._amounts) * history.volatilities[origin, self.assets]
        days = days[is_late] if sizes[is_late].sum() > sizes.sum() / 2 else days
        return history.labels(days.max(keepdims=True))[0]

    def widened(self) -> Holdings:
        """Return the holdings of every asset of the history."""
        whole = np.zeros(len(self.outlook.history.names))
        whole[self.assets] = self._amounts
        return self.holdings._replace(amounts=whole)

    def _covariance(self, horizon: int) -> np.ndarray:
        return self.outlook.covariance(horizon)[np.ix_(self._held, self._held)]

    def volatilities(self, horizon: int) -> np.ndarray:
        """Return each asset's part of the volatility."""
        parts = self.holdings.amounts * (self.outlook.covariance(horizon) @ self.holdings.amounts)
        return parts / np.sqrt(parts.sum())

    def tail_losses(
        self,
        p: float,
        horizon: int,
        method: str,
        simulations: int | None,
        seed: Seed,
        *,
        shortfall: bool,
    ) -> np.ndarray:
        """Return each asset's part of the value at risk, or of the expected shortfall."""
        p, method = tail_probability(p), one_of("method", method, PORTFOLIO_METHODS)
        history, origins, amounts = (
            self.outlook.history,
            np.array([self.outlook.origin]),
            self._amounts,
        )
        record, losses = Record(history, self.widened().amounts), np.zeros(len(self.outlook.alive))
        held = self.holdings.of(self._held)
        warn_if_beyond_sample(p, int(record.counts(origins)[0]))
        if whole_number("horizon", horizon) == 1:
            check_not_simulated(simulations, seed)
            points = record.points(origins, p, method, shortfall=shortfall)[0]
            parts = losses_by_asset(held, self._covariance(1), points)
            past = recast(
                past_noise(history, self.outlook.origin, self.assets), self._covariance(1)
            )
            losses[self._held] = parts + parts.sum() * tail_excess(past * amounts, p, shortfall)
            return losses
        sums = self._sums(p, horizon, simulations, seed)
        first, whole = (math.sqrt(amounts @ self._covariance(h) @ amounts) for h in (1, horizon))
        # The paths keep a near-exact relation only loosely, so the covariance gives the scale.
        sums = stretched(sums, amounts, whole / max((sums @ amounts).std(), 1e-100))
        # They draw only past days. But a sum is at least as likely to pass a loss as one of its
        # days alone is, which extends their tail.
        one_day = record.multiples(origins, p / horizon, "historical").value_at_risk[0] * first
        sums *= max(one_day / -np.quantile(sums @ amounts, p), 1)
        sums *= record.multiples(origins, p, method).factors[0]
        losses[self._held] = losses_on_paths(held.gains(sums), p, shortfall)
        return losses

    def _sums(self, p: float, horizon: int, simulations: int | None, seed: Seed) -> np.ndarray:
        """Return the sums of the returns of the assets held, a row a path."""
        fewest, draws = math.ceil(_FEWEST_TAIL_PATHS / p - 1e-6), horizon * len(self._held)
        if simulations is None:
            usual = np.clip(_USUAL_DRAWS // draws, *_USUAL_PATHS)
            simulations = max(min(int(usual), MAX_DRAWS // draws), fewest)
        count = whole_number("simulations", simulations, max(fewest, FEWEST_PATHS))
        paths = self.outlook.paths(self._held, count, horizon, seed)
        return np.column_stack([own.sum(axis=1) for own in paths])


def book_of(usual: Outlook, cutoff: int, names: list[Hashable], holdings: Holdings) -> Book | None:
    """Return the book on its own days, with data up to a cutoff; None if it is all cash.

    ``usual`` is the whole portfolio's outlook, and the holdings are of ``names``.
    """
    amounts = dict(zip(names, holdings.amounts, strict=True))

    def held_in(history: History) -> np.ndarray:
        return np.flatnonzero([amounts.get(name, 0.0) for name in history.names])

    if not len(held := held_in(usual.history)):
        return None
    history = usual.history.on_days_of(held)
    outlook = usual.beside(history, history.days.origin(cutoff, held_in(history)))
    for name, cause in outlook.silent.items():
        if amounts.get(name):
            raise DataError(f"The book holds {name!r}, beside assets with later data. {cause}")
    own = np.array([amounts.get(name, 0.0) for name in outlook.names])
    outlook.warn_of_doubts(own != 0)
    book = Book(outlook, holdings._replace(amounts=own))
    warn_if_behind(outlook, usual.history, cutoff, "the assets held")
    return book


def warn_if_behind(outlook: Outlook, whole: History, cutoff: int, whose: str) -> None:
    """Warn if the whole portfolio has data for days after those of an outlook."""
    history, origin = outlook.history, outlook.origin
    if (behind := int(whole.days.between(history.days.numbers[origin], cutoff))) > LONGEST_HOLIDAY:
        warn(
            f"These figures are from {label(history.index[origin])}, where the data of {whose} "
            f"end. Those of other assets go on for {counted(behind, 'more trading day')}.",
            ForecastWarning,
        )
