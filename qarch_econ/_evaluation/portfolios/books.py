"""The books of a backtest: what each holds on a day, what it then gains, and its tail figures."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.messages import counted, warn
from qarch_econ._portfolio.book import Record, TailOptions
from qarch_econ._portfolio.days import day_numbers
from qarch_econ._portfolio.history import History
from qarch_econ._portfolio.holdings import Holdings
from qarch_econ._portfolio.market import Market
from qarch_econ._portfolio.universe import Universe
from qarch_econ._risk.figures import volatility_multiples
from qarch_econ._risk.tails import expanding_ranks
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

TAIL_COLUMNS = ("value_at_risk", "es_value_at_risk", "expected_shortfall", "probability")


@dataclass(frozen=True)
class Books:
    """Several books of weights, or one of money that may change."""

    labels: list[Any]
    # The exposures by row, book and name of the market, and the day from which each row is held.
    amounts: np.ndarray
    days: np.ndarray
    is_dated: bool
    log_unit: float | None
    market: Market
    var_p: float
    es_p: float

    @classmethod
    def of_weights(cls, weights: Any, assets: Universe, first_day: int, *tails: float) -> Self:
        """Take one book's weights, or a row for each of several; by default equal ones."""
        market = assets.market()
        if weights is None:
            usable = [name for name in assets.established(first_day) if name in market.assets]
            weights = dict.fromkeys(usable, 1 / len(usable))
        is_table = isinstance(weights, pd.DataFrame)
        rows = dict(weights.fillna(0).iterrows()) if is_table else {"book": weights}
        # A contest's ranking does not depend on a book's size, so it may be given in money.
        lots = (market.lots(row, "weights") for row in rows.values())
        amounts = [market.amounts(each, "weights", any_scale=True) for each in lots]
        exposures = _risky(assets, market, amounts, "weights")
        if not exposures.any(axis=1).all():
            raise ParameterError("weights hold only cash, which has no risk to test.")
        return cls(list(rows), exposures[None], np.zeros(1), False, None, market, *tails)

    @classmethod
    def in_money(cls, positions: Any, assets: Universe, *tails: float) -> Self:
        """Take constant positions, or those at the close of each of some dates."""
        market, days = assets.market(), np.zeros(1)
        if not (lots := market.lots(positions, "positions")).is_dated:
            amounts = market.amounts(lots, "positions")[None]
        elif assets.kind == "undated":
            raise DataError("The positions have dates, and the returns have none.")
        else:
            table = market.by_date(lots)
            if "zoned" in assets.kind and table.index.tz is None:
                raise DataError("The returns' times have a zone, and the positions' have none.")
            days, amounts = day_numbers(table.index, assets.kind), table.to_numpy()
            is_new = np.append(True, np.diff(amounts, axis=0).any(axis=1))
            days, amounts = days[is_new], amounts[is_new]
        if not (exposures := _risky(assets, market, amounts, "positions")).any():
            raise ParameterError("positions hold only cash, which has no risk to test.")
        log_unit = market.holdings(amounts[0], "positions").log_unit
        return cls(["book"], exposures[:, None], days, lots.is_dated, log_unit, market, *tails)

    def rows(self, days: np.ndarray) -> np.ndarray:
        """Return the row that is held at each close. A rival warms up on the first."""
        return (self.days.searchsorted(days, "right") - 1).clip(0)

    def rival_tails(self, noise: np.ndarray) -> np.ndarray:
        """Return the `TAIL_COLUMNS` before each of a rival's standardised returns."""
        limit, tail = (volatility_multiples(noise, p, "adaptive") for p in (self.var_p, self.es_p))
        chances = np.full(len(noise) + 1, np.nan)
        for day in np.flatnonzero(-noise > tail.value_at_risk[:-1]):
            chances[day] = _probability(noise[:day], noise[day] / tail.factors[day], self.es_p)
        columns = (limit.value_at_risk, tail.value_at_risk, tail.expected_shortfall, chances)
        return np.column_stack(columns)[:-1]

    def warn_of_untested(self, tested: pd.Index, origins: pd.Index, kind: str) -> None:
        """Warn if dated positions have days that are left out, other than those with none."""
        if not self.is_dated:
            return
        has_risk = self.amounts[self.rows(day_numbers(origins, kind))].any(axis=(1, 2))
        if len(left := origins[has_risk].difference(tested)):
            warn(
                f"The backtest leaves out {counted(len(left), 'day')} from {label(left[0])} to "
                f"{label(left[-1])}, when the book held an asset that was too young for a fit, or "
                "had no prices.",
                DataWarning,
            )


def _risky(assets: Universe, market: Market, amounts: Any, kind: str) -> np.ndarray:
    """Return the exposures of each row of amounts, and none to cash."""
    exposures = np.array([market.holdings(row, kind).amounts for row in amounts])
    return exposures * [name not in assets.cash for name in market.names]


def _probability(noise: np.ndarray, shock: float, p: float) -> float:
    """Return the probability of a shock that is beyond the noise's ``p``-quantile."""
    return min(float(expanding_ranks(noise, np.array([shock]), p)[0]), p * (1 - 1e-9))


class HeldBooks:
    """The books at a run of ``origins`` of a history. ``row`` counts those origins."""

    def __init__(self, books: Books, history: History, origins: np.ndarray) -> None:
        self._books, self._history, self._origins = books, history, origins
        places = {name: place for place, name in enumerate(books.market.names)}
        columns = [places.get(name, -1) for name in history.names]
        amounts = np.pad(books.amounts, ((0, 0), (0, 0), (0, 1)))[..., columns]
        # A book has no figures while it holds an asset without a fit, or nothing at all.
        counts = np.count_nonzero(amounts, axis=-1)
        self._is_whole = (counts == np.count_nonzero(books.amounts, axis=-1)) & (counts > 0)
        self._amounts, self._rows = amounts, books.rows(history.days.numbers[origins])
        self._rates = books.market.currencies.places(history.names)
        self._records: dict[int, tuple[int, Record, np.ndarray, Holdings]] = {}

    def outcomes(self, row: int, sums: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Return each book's gain on some returns, and its forecast variance."""
        amounts, is_alive = self._amounts[self._rows[row]], self._history.days.is_alive
        gains = Holdings(amounts, self._books.log_unit, self._rates).gains(sums).sum(axis=1)
        variances = np.einsum("ij,ij->i", amounts @ np.nan_to_num(covariance), amounts)
        is_known = self._is_whole[self._rows[row]]
        is_known = is_known & ~amounts[:, ~is_alive[self._origins[row]]].any(axis=1)
        return np.where(is_known, [gains, np.where(variances > 0, variances, np.nan)], np.nan)

    def _record(self, row: int, book: int) -> tuple[Record, np.ndarray, Holdings]:
        """Return a book's record, its assets and its holdings, which last until those change."""
        if self._records.get(book, (None,))[0] != self._rows[row]:
            whole = Holdings(
                self._amounts[self._rows[row], book], self._books.log_unit, self._rates
            )
            holdings = whole.only(held := np.flatnonzero(whole.is_held))
            record = Record(self._history, held, holdings.amounts)
            self._records[book] = self._rows[row], record, held, holdings
        return self._records[book][1:]

    def tails(
        self, row: int, covariance: np.ndarray, gains: np.ndarray, variances: np.ndarray
    ) -> np.ndarray:
        """Return our `TAIL_COLUMNS` for each book, as its portfolio would have given them."""
        var_p, es_p, origin = self._books.var_p, self._books.es_p, self._origins[row : row + 1]
        tails = np.full((len(gains), len(TAIL_COLUMNS)), np.nan)
        for book in np.flatnonzero(np.isfinite(variances)).tolist():
            (record, held, holdings), size = self._record(row, book), np.sqrt(variances[book])
            limit, tail = (record.multiples(origin, p, "adaptive") for p in (var_p, es_p))
            tails[book, :3] = np.r_[
                limit.value_at_risk, tail.value_at_risk, tail.expected_shortfall
            ]
            if holdings.log_unit is not None:  # Money is revalued at simple returns.
                options = TailOptions("expected_shortfall", es_p, 1, "adaptive", None, None)
                moves = (
                    -limit.value_at_risk,
                    -tail.value_at_risk,
                    record.points(origin, options)[0],
                )
                block = covariance[np.ix_(held, held)]
                tails[book, :3] = [holdings.losses_at(each, block).sum() / size for each in moves]
            if (depth := -gains[book] / size / tails[book, 1]) > 1:
                shock = -depth * tail.value_at_risk[0] / tail.factors[0]
                tails[book, 3] = _probability(record.noise[: record.counts(origin)[0]], shock, es_p)
        return tails
