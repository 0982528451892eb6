"""A book's volatility, value at risk and expected shortfall, and each asset's part in them.

The forecast covariance gives the scale. The shape of the tail comes from the book's own past for
one day, and from joint paths for several.
"""

from collections.abc import Collection, Hashable
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy import signal

from qarch_econ._common.arguments import (
    Position,
    Seed,
    one_of,
    random_generator,
    tail_probability,
    whole_number,
)
from qarch_econ._inputs.tables.options import DateLike
from qarch_econ._portfolio.covariance import CORRELATION, SAMPLE
from qarch_econ._portfolio.history import Cache, History
from qarch_econ._portfolio.holdings import Holdings
from qarch_econ._portfolio.outlook import FEWEST_PATHS, MAX_DRAWS, Outlook
from qarch_econ._portfolio.until import days_until
from qarch_econ._process.kernel import kernel_values
from qarch_econ._risk.figures import TailFigures, path_count, volatility_multiples
from qarch_econ._risk.tails import FEWEST_RESIDUALS, sample_tail, warn_if_beyond_sample
from qarch_econ.exceptions import DataError, ParameterError

Figure = Literal["volatility", "value_at_risk", "expected_shortfall"]
BookMethod = Literal["adaptive", "historical"]
Period: TypeAlias = tuple[DateLike, DateLike]
Stress: TypeAlias = bool | str | Period
FIGURES: tuple[Figure, ...] = get_args(Figure)
_USUAL_PATHS, _USUAL_DRAWS = (10_000, 100_000), 10_000_000
# The losses beyond the value at risk are revalued at this many points.
_TAIL_POINTS = 20
# The value at risk is split as the outcomes are between these multiples of its probability.
_AROUND, _FEWEST_OUTCOMES = (0.25, 2.0), 15
# In a running level, one day counts for at most this many, and the opening level for two weeks.
_LARGEST_SQUARE, _OPENING_WEIGHT = 25, 20


class TailOptions:
    """The checked options of a value at risk or an expected shortfall."""

    def __init__(
        self,
        figure: str,
        p: float | None,
        horizon: int,
        method: str,
        simulations: int | None,
        seed: Seed,
        stressed: Stress = False,
    ) -> None:
        self.figure, self.is_shortfall = figure, figure == "expected_shortfall"
        p = (0.025 if self.is_shortfall else 0.01) if p is None else p
        self.p, self.method = tail_probability(p), one_of("method", method, get_args(BookMethod))
        self.horizon = whole_number("horizon", horizon)
        self.simulations, self.seed = simulations, seed
        if horizon == 1 and simulations is not None:
            raise ParameterError("simulations has no effect on a figure for one day.")
        # A script may pass one seed to the figures of every horizon, as it can for one asset.
        random_generator(seed)
        stressed = (stressed, stressed) if isinstance(stressed, str) else stressed
        # A stressed figure without a period is that of the worst year.
        self.period = None
        if isinstance(stressed, tuple | list) and len(stressed) == 2:
            self.period = stressed[0], stressed[1]
        elif not isinstance(stressed, bool | np.bool_):
            raise ParameterError(
                f"stressed must be True, or a period as ('2008-03', '2009-02'); got {stressed!r}."
            )
        self.is_stressed = bool(stressed)
        if stressed and simulations is not None:
            raise ParameterError("simulations has no effect on a stressed figure.")

    def outcomes(self, gains: np.ndarray) -> np.ndarray:
        """Return the rows of ``gains`` whose total is beyond the value at risk, or around it."""
        first, last = (0, self.p) if self.is_shortfall else np.multiply(_AROUND, self.p)
        first, last = int(first * len(gains)), int(min(last, 0.5 + self.p / 2) * len(gains))
        return gains[gains.sum(axis=1).argsort()[first : max(last, first + _FEWEST_OUTCOMES)]]


class Record:
    """The standardised returns that a book would have had with constant ``amounts``.

    The true past covariances would take a decomposition a day. So the returns are standardised by
    the assets' volatilities and their usual correlation, with a running correction of the level.
    """

    def __init__(self, history: History, assets: np.ndarray, amounts: np.ndarray) -> None:
        # The other assets have no say in which days count, or in how gaps are filled.
        self._days, alone = history.days.numbers, history.only(assets)
        self._book_days, self._figures = alone.days.common_days, Cache[TailFigures](2)
        returns = alone.returns[: alone.days.common] @ amounts
        exposures = alone.volatilities[: alone.days.common] * amounts
        usual = np.einsum("ij,ij->i", exposures @ alone.usual_correlation, exposures)
        self.noise = returns / np.sqrt(usual * _running_level(returns**2 / usual, alone.fitted))

    def counts(self, origins: np.ndarray) -> np.ndarray:
        """Return how many of the standardised returns are known at some rows of the history."""
        return np.maximum(self._book_days.searchsorted(self._days[origins], "right"), 1)

    def multiples(self, origins: np.ndarray, p: float, method: str) -> TailFigures:
        """Return the figures from each origin, as multiples of the forecast volatility."""
        by_count = self._figures.get(
            (p, method), lambda: volatility_multiples(self.noise, p, method)
        )
        return TailFigures(p, *(values[self.counts(origins)] for values in by_count[1:]))

    def points(self, origins: np.ndarray, tail: TailOptions) -> np.ndarray:
        """Return by origin the noise's quantile, or equally likely points of the tail beyond it."""
        figures = self.multiples(origins, tail.p, tail.method)
        if not tail.is_shortfall:
            return -figures.value_at_risk[:, None]
        levels = tail.p * (np.arange(_TAIL_POINTS) + 0.5) / _TAIL_POINTS
        points = np.array([np.quantile(self.noise[:n], levels) for n in self.counts(origins)])
        points *= figures.factors[:, None]
        return points - (figures.expected_shortfall + points.mean(axis=1))[:, None]


def _running_level(squares: np.ndarray, fitted: int) -> np.ndarray:
    """Return the mean of the squares before each, under the covariance's two long kernels."""
    opening, usual = (max(squares[:count].mean(), 1e-100) for count in (FEWEST_RESIDUALS, fitted))
    lags = np.arange(len(squares), dtype=float)
    weights = kernel_values(lags, *SAMPLE) + kernel_values(lags, *CORRELATION)
    earlier = np.append(0, np.minimum(squares[:-1], _LARGEST_SQUARE * usual))
    sums = signal.convolve(earlier, weights)[: len(squares)].clip(0)
    return (sums + _OPENING_WEIGHT * opening) / (np.cumsum(weights) - weights + _OPENING_WEIGHT)


class Book:
    """Holdings of risky assets, on the calendar of those assets and with data up to a ``cutoff``.

    ``usual`` is the whole portfolio's outlook. Arrays by asset follow ``names``, which are in the
    history's order.
    """

    def __init__(
        self, usual: Outlook, cutoff: int, names: list[Hashable], holdings: Holdings
    ) -> None:
        held = set(names)

        def held_in(among: list[Hashable]) -> np.ndarray:
            return np.flatnonzero([name in held for name in among])

        history = usual.history.on_days_of(held_in(usual.history.names))
        self._assets = held_in(history.names)
        self._outlook = outlook = usual.moved(history, history.days.origin(cutoff, self._assets))
        for name, cause in outlook.silent.items():
            if name in held:
                raise DataError(f"The book holds {name!r}, beside assets with later data. {cause}")
        self._history, self._origins = history, np.array([outlook.origin])
        self._places = held_in(outlook.names)
        self.names, self._holdings, self._amounts = names, holdings, holdings.amounts
        outlook.warn_of_doubts(np.isin(outlook.alive, self._assets))
        outlook.warn_if_behind(usual.history, cutoff, "the assets held")

    def dated(self) -> Any:
        """Return the origin's label. Past the leading assets' data, that of most of the risk."""
        history, origin = self._history, self._outlook.origin
        if origin <= history.days.last:
            return history.index[origin]
        days = np.array([history.days.last_day(asset, origin) for asset in self._assets])
        is_late = history.missed(self._origins)[0, self._assets] > 0
        sizes = np.abs(self._amounts) * history.volatilities[origin, self._assets]
        days = days[is_late] if sizes[is_late].sum() > sizes.sum() / 2 else days
        return history.labels(days.max(keepdims=True))[0]

    def days_until(self, rates: Collection[Hashable], until: object) -> int:
        """Return the number of the book's days up to and including a date."""
        return days_until(self._outlook, self._assets, rates, until, np.abs(self._amounts))

    def volatilities(self, horizon: int) -> np.ndarray:
        """Return each asset's contribution to the volatility."""
        parts = self._amounts * (self._outlook.covariance(horizon, self._places) @ self._amounts)
        return parts / np.sqrt(parts.sum())

    def tail_losses(self, tail: TailOptions) -> np.ndarray:
        """Return each asset's contribution to the value at risk or the expected shortfall."""
        record = Record(self._history, self._assets, self._amounts)
        warn_if_beyond_sample(tail.p, int(record.counts(self._origins)[0]))
        if tail.horizon > 1:
            return self._losses_on_paths(record, tail)
        covariance = self._outlook.covariance(1, self._places)
        parts = self._holdings.losses_at(record.points(self._origins, tail)[0], covariance)
        past = self._outlook.past_days(self._places) * self._amounts
        return parts + parts.sum() * _excess_shares(past, tail)

    def tail_loss_run(self, start: Position, tail: TailOptions) -> pd.Series:
        """Return the one-day value at risk or expected shortfall from each origin."""
        history, held = self._history, np.ix_(self._assets, self._assets)
        rows = history.rows_from(start, self._assets)
        covariances = history.covariance_run(rows, 1, len(history.names))
        points = Record(history, self._assets, self._amounts).points(rows, tail)
        pairs = zip(points, covariances, strict=True)
        losses = [self._holdings.losses_at(moves, matrix[held]).sum() for moves, matrix in pairs]
        return pd.Series(losses, history.index[rows])

    def _losses_on_paths(self, record: Record, tail: TailOptions) -> np.ndarray:
        """Return each asset's mean loss on the paths of the book's tail, which add up to it."""
        p, horizon, amounts = tail.p, tail.horizon, self._amounts
        draws = horizon * len(amounts)
        usual = min(int(np.clip(_USUAL_DRAWS // draws, *_USUAL_PATHS)), MAX_DRAWS // draws)
        count = whole_number("simulations", path_count(tail.simulations, p, usual), FEWEST_PATHS)
        sums = self._outlook.sums(self._places, count, horizon, tail.seed)
        # The paths keep a near-exact relation only loosely, so the covariance gives the scale.
        totals, first, whole = sums @ amounts, *(self.volatilities(h).sum() for h in (1, horizon))
        stretch = whole / max(totals.std(), 1e-100) - 1
        sums = sums + stretch * np.outer(totals, _slopes(sums, totals))
        # They draw only past days. But a sum is at least as likely to pass a loss as one of its
        # days alone is, which extends their tail.
        one_day = record.multiples(self._origins, p / horizon, "historical").value_at_risk[0]
        sums *= max(one_day * first / -np.quantile(sums @ amounts, p), 1)
        sums *= record.multiples(self._origins, p, tail.method).factors[0]
        gains = self._holdings.gains(sums)
        figure = sample_tail(gains.sum(axis=1), p)[int(tail.is_shortfall)]
        worst = tail.outcomes(gains)
        parts = worst.mean(axis=0)
        return -(parts + (figure - parts.sum()) * _variance_shares(worst))


def _variance_shares(gains: np.ndarray) -> np.ndarray:
    """Return each column's share in the variance of the rows' totals."""
    return _slopes(gains, gains.sum(axis=1))


def _slopes(columns: np.ndarray, totals: np.ndarray) -> np.ndarray:
    totals = totals - totals.mean()
    return totals @ columns / max(totals @ totals, 1e-300)


def _excess_shares(gains: np.ndarray, tail: TailOptions) -> np.ndarray:
    """Return each asset's share of the worst past days' losses, less its share of the variance.

    Few days are in a tail, so this has James and Stein's shrinkage, by what chance explains.
    """
    worst = tail.outcomes(gains)
    residuals = worst - np.outer(worst.sum(axis=1), _variance_shares(gains))
    means, errors = residuals.mean(axis=0), residuals.var(axis=0, ddof=1) / len(worst)
    return means / worst.sum(axis=1).mean() * max(1 - errors.sum() / max(means @ means, 1e-300), 0)
