"""A portfolio's forecasts from one origin, on arrays of the assets that are alive there."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property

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
from qarch_econ._model.forecast.cautions import cautions
from qarch_econ._model.result import filtered_of
from qarch_econ._portfolio.history import History, index_of
from qarch_econ._portfolio.holdings import Holdings
from qarch_econ._portfolio.paths import MAX_DRAWS, check_draws, joint_paths
from qarch_econ._portfolio.risk import PORTFOLIO_METHODS, Record, losses_by_asset, tail_points
from qarch_econ._process.multistep import check_size
from qarch_econ._risk.tails import warn_if_beyond_sample
from qarch_econ.exceptions import ForecastWarning, ParameterError

FEWEST_PATHS = 100
_FEWEST_TAIL_PATHS, _USUAL_PATHS, _USUAL_DRAWS = 10, (10_000, 100_000), 10_000_000
_KEPT_COVARIANCES = 4
# Few markets close for more of the others' days than this.
_LONGEST_HOLIDAY = 3


def check_not_simulated(simulations: int | None, seed: Seed) -> None:
    """Raise if a figure for one day was given the options of a simulation."""
    if simulations is not None:
        raise ParameterError("simulations has no effect on a figure for one day.")
    # A script may pass one seed to the figures of every horizon, as it can for one asset.
    random_generator(seed)


class Outlook:
    """What is known at the row ``origin`` of a history."""

    def __init__(self, history: History, origin: int) -> None:
        self.history, self.origin = history, origin
        self.alive = np.flatnonzero(history.days.is_alive[origin])
        self.names = [history.names[asset] for asset in self.alive]
        self._covariances: dict[int, np.ndarray] = {}

    @cached_property
    def silent(self) -> dict[Hashable, str]:
        """Why each of the other assets has no forecast."""
        history, causes = self.history, {}
        for asset in np.flatnonzero(~history.days.is_alive[self.origin]).tolist():
            index, seen = index_of(history.results[asset]), history.days.seen(asset, self.origin)
            causes[history.names[asset]] = (
                f"It has stopped trading: its last return is at {label(index[seen - 1])}."
                if seen
                else f"Its returns begin only at {label(index[0])}."
            )
        return causes

    @cached_property
    def doubts(self) -> dict[Hashable, str]:
        """Why the forecast of any asset could be far out."""
        found = {}
        for name, asset in zip(self.names, self.alive.tolist(), strict=True):
            seen = int(self.history.days.seen(asset, self.origin))
            own = cautions(filtered_of(self.history.results[asset]), seen)
            texts = [caution.text for caution in own if caution.is_warning]
            if (missed := self.history.days.missed(asset, self.origin)) > _LONGEST_HOLIDAY:
                texts.append(
                    f"It has no return on the last {missed} days, so its forecast is stale."
                )
            if texts:
                found[name] = texts[0]
        return found

    def warn_of_doubts(self, is_used: np.ndarray | None = None) -> None:
        """Warn once if the forecast of any asset that a figure uses could be far out."""
        names = self.names if is_used is None else [self.names[i] for i in np.flatnonzero(is_used)]
        if found := [name for name in names if name in self.doubts]:
            others = f" The summary has {len(found) - 1:,} more such assets." * (len(found) > 1)
            warn(f"{found[0]!r}: {self.doubts[found[0]]}{others}", ForecastWarning)

    def covariance(self, horizon: int) -> np.ndarray:
        """Return the covariance of the sums over ``horizon``, which must not be altered."""
        check_size(1, horizon := whole_number("horizon", horizon))
        if (found := self._covariances.get(horizon)) is None:
            whole = next(self.history.covariances(np.array([self.origin]), horizon))
            found = whole[np.ix_(self.alive, self.alive)]
            recent = list(self._covariances.items())[1 - _KEPT_COVARIANCES :]
            self._covariances = dict([*recent, (horizon, found)])
        return found

    def widened(self, amounts: np.ndarray) -> np.ndarray:
        """Return amounts for every asset of the history."""
        whole = np.zeros(len(self.history.names))
        whole[self.alive] = amounts
        return whole

    def paths(
        self, places: np.ndarray, count: int, horizon: int, seed: Seed
    ) -> Iterator[np.ndarray]:
        """Yield the returns of some living assets, by paths and steps."""
        check_draws(count, horizon, len(places))
        pairs, rng = np.ix_(places, places), random_generator(0 if seed is None else seed)
        covariances = (self.covariance(1)[pairs], self.covariance(horizon)[pairs])
        return joint_paths(
            self.history, self.origin, self.alive[places], covariances, (count, horizon), rng
        )

    def tail_losses(
        self,
        holdings: Holdings,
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
        record = Record(self.history, self.widened(holdings.amounts))
        origins = np.array([self.origin])
        warn_if_beyond_sample(p, self.history.known(self.origin))
        if whole_number("horizon", horizon) == 1:
            check_not_simulated(simulations, seed)
            points = record.points(origins, p, method, shortfall=shortfall)[0]
        else:
            amounts = holdings.amounts
            noise = self._standardized_sums(amounts, p, horizon, simulations, seed)
            # The paths draw only past days. But a sum is at least as likely to pass a loss as one
            # of its days alone is, which extends their tail.
            one_day = record.multiples(origins, p / horizon, "historical").value_at_risk[0]
            first, whole = (amounts @ self.covariance(h) @ amounts for h in (1, horizon))
            noise *= max(one_day * math.sqrt(first / whole) / -np.quantile(noise, p), 1)
            figures = record.multiples(origins, p, method)
            quantile, mean = -figures.of_sums(noise, 0)
            noise *= figures.factors[0]
            points = tail_points(noise, p, mean) if shortfall else np.array([quantile])
        return losses_by_asset(holdings, self.covariance(horizon), points)

    def _standardized_sums(
        self, amounts: np.ndarray, p: float, horizon: int, simulations: int | None, seed: Seed
    ) -> np.ndarray:
        held, fewest = np.flatnonzero(amounts), math.ceil(_FEWEST_TAIL_PATHS / p - 1e-6)
        if simulations is None:
            usual = np.clip(_USUAL_DRAWS // (horizon * len(held)), *_USUAL_PATHS)
            simulations = max(min(int(usual), MAX_DRAWS // (horizon * len(held))), fewest)
        count = whole_number("simulations", simulations, max(fewest, FEWEST_PATHS))
        paths = zip(amounts[held], self.paths(held, count, horizon, seed), strict=True)
        sums = sum((amount * own.sum(axis=1) for amount, own in paths), np.zeros(count))
        return sums / max(sums.std(), 1e-100)
