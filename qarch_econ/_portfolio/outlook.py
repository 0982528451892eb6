"""A portfolio's covariances and joint paths from one origin, for the assets alive there."""

from collections.abc import Hashable, Iterator
from functools import cached_property, partial

import numpy as np

from qarch_econ._common.arguments import Seed, random_generator, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.messages import counted, warn
from qarch_econ._model.forecast.cautions import cautions
from qarch_econ._portfolio.history import Cache, History
from qarch_econ._portfolio.margins import index_of
from qarch_econ._portfolio.shrinkage import SMALLEST_EIGENVALUE, spectrum, to_correlation
from qarch_econ._process.empirical_noise import stratified_picks
from qarch_econ._process.multistep import check_size
from qarch_econ.exceptions import ForecastWarning, SizeLimitError

FEWEST_PATHS, MAX_DRAWS = 100, 100_000_000
# Few markets close for more of the others' days than this.
_LONGEST_HOLIDAY = 3
_NOTABLE_NEWS = 1.25
# Normal noise with this variance gives the past days a full rank, even if they are too few.
_JITTER = 0.01
# Assets with a shorter history than this also draw on the days that are filled in from the others.
_FEWEST_DAYS = 250
# The steps draw from one pool of jittered days, which is this large even if the paths are few.
_POOL = 10_000


class Outlook:
    """The forecasts from the row ``origin`` of a history. ``places`` are positions in `alive`."""

    def __init__(self, history: History, origin: int) -> None:
        self.history, self.origin = history, origin
        self.alive = np.flatnonzero(history.days.is_alive[origin])
        self.names = [history.names[asset] for asset in self.alive]
        self._covariances, self._sums = Cache[np.ndarray](4), Cache[np.ndarray](1)
        self._others, self._pasts = Cache[Outlook](1), Cache[tuple[np.ndarray, ...]](1)

    def moved(self, history: History, origin: int) -> "Outlook":
        """Return the outlook of a history and origin, and keep it for the book's next figure."""
        if (history, origin) == (self.history, self.origin):
            return self
        return self._others.get((history, origin), lambda: Outlook(history, origin))

    @cached_property
    def silent(self) -> dict[Hashable, str]:
        """The reason why each asset that is not alive has no forecast."""
        history, causes = self.history, {}
        for asset in np.flatnonzero(~history.days.is_alive[self.origin]).tolist():
            index = index_of(history.margins[asset].fit)
            seen = history.days.seen(asset, self.origin)
            causes[history.names[asset]] = (
                f"It has stopped trading: its last return is at {label(index[seen - 1])}."
                if seen
                else f"Its returns begin only at {label(index[0])}."
            )
        return causes

    @cached_property
    def late(self) -> dict[Hashable, tuple[int, float]]:
        """For each late asset, the days it has missed and the implied factor on its volatility."""
        origins, history = np.array([self.origin]), self.history
        if not (missed := history.missed(origins)[0]).any():
            return {}
        news = np.sqrt(history.variances(origins, 1)[2][0])
        return {history.names[i]: (int(missed[i]), float(news[i])) for i in np.flatnonzero(missed)}

    @cached_property
    def doubts(self) -> dict[Hashable, str]:
        """The first warning of each asset whose forecast could be far out."""
        doubts = {}
        for name, asset in zip(self.names, self.alive.tolist(), strict=True):
            seen = int(self.history.days.seen(asset, self.origin))
            missed, news = self.late.get(name, (0, 1.0))
            if missed > _LONGEST_HOLIDAY or news > _NOTABLE_NEWS:
                doubts[name] = (
                    f"Its last return is {counted(missed, 'trading day')} old. Its volatility is "
                    f"{news:.2f} times that from its own last close, as the other assets imply."
                )
            for caution in cautions(self.history.margins[asset].filtered, seen):
                if caution.is_warning:
                    doubts.setdefault(name, caution.text)
        return doubts

    def warn_of_doubts(self, is_used: np.ndarray | None = None) -> None:
        """Warn once if the forecast of any asset that a figure uses could be far out."""
        names = self.names if is_used is None else [self.names[i] for i in np.flatnonzero(is_used)]
        if names := [name for name in names if name in self.doubts]:
            others = f" The summary has {len(names) - 1:,} more such assets." * (len(names) > 1)
            warn(f"{names[0]!r}: {self.doubts[names[0]]}{others}", ForecastWarning)

    def warn_if_behind(self, whole: History, cutoff: int, whose: str) -> None:
        """Warn if the ``whole`` portfolio has data for several days after this origin."""
        behind = int(whole.days.between(self.history.days.numbers[self.origin], cutoff))
        if behind > _LONGEST_HOLIDAY:
            warn(
                f"These figures are from {label(self.history.index[self.origin])}, where the data "
                f"of {whose} end. Those of other assets go on for "
                f"{counted(behind, 'more trading day')}.",
                ForecastWarning,
            )

    def covariance(self, horizon: int, places: np.ndarray | None = None) -> np.ndarray:
        """Return the covariance of the sums over ``horizon`` days."""
        check_size(1, horizon := whole_number("horizon", horizon))
        run = self.history.covariances(np.array([self.origin]), horizon)
        assets = self.alive if places is None else self.alive[places]
        return self._covariances.get(horizon, lambda: next(run))[np.ix_(assets, assets)]

    def past_days(self, places: np.ndarray) -> np.ndarray:
        """Return the past standardised returns, moved to the next day's forecast covariance."""
        past, _, to_next = self._past_noise(places)
        return past @ to_next * np.sqrt(np.diag(self.covariance(1, places)))

    def _past_noise(self, places: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return standardised past days, and their maps to no correlation and to the next day's."""
        return self._pasts.get(places.tobytes(), lambda: self._standardised(places))

    def _standardised(self, places: np.ndarray) -> tuple[np.ndarray, ...]:
        whole, assets = self.history, self.alive[places]
        alone = whole.only(assets)
        past = alone.noise[: alone.known(alone.days.row(whole.days.numbers[self.origin]))]
        if len(past) < _FEWEST_DAYS:
            past = whole.noise[: whole.known(self.origin), assets]
        past = past - past.mean(axis=0)
        past /= past.std(axis=0).clip(1e-100)
        whitening = spectrum(past.T @ past / len(past) + _JITTER * np.eye(len(assets))).power(-0.5)
        return past, whitening, whitening @ _root(to_correlation(self.covariance(1, places)))

    def sums(self, places: np.ndarray, count: int, horizon: int, seed: Seed) -> np.ndarray:
        """Return each asset's cumulative return on the `paths`, a row a path. Do not alter it.

        The last ones are kept, since a book's figures and their contributions all use the same.
        """

        def draw() -> np.ndarray:
            paths = self.paths(places, count, horizon, seed)
            return np.array([returns @ np.ones(horizon) for returns in paths]).T

        if isinstance(seed, np.random.Generator):  # It gives new paths at each call.
            return draw()
        return self._sums.get((places.tobytes(), count, horizon, seed or 0), draw)

    def paths(
        self, places: np.ndarray, count: int, horizon: int, seed: Seed
    ) -> Iterator[np.ndarray]:
        """Return each asset's simulated returns in turn, by paths and steps.

        Each step draws a whole past day, and each asset's volatility responds to its own draws.
        """
        if count * horizon * len(places) > MAX_DRAWS:
            raise SizeLimitError(
                f"{count:,} paths x {horizon:,} steps x {len(places):,} assets is past the limit "
                f"of {MAX_DRAWS:,} values. Use fewer simulations or a shorter horizon."
            )
        rng = random_generator(0 if seed is None else seed)
        variances = np.diag(self.covariance(horizon, places))
        pool, picks = self._joint_noise(places, count, horizon, rng)
        return map(partial(self._asset_paths, picks), self.alive[places], pool, variances)

    def _joint_noise(
        self, places: np.ndarray, count: int, horizon: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return past days with the forecast correlations, and the one for each step and path.

        The days are columns: all of them for the first step, and then again for the later ones.
        """
        first, total = (to_correlation(self.covariance(days, places)) for days in (1, horizon))
        # The later steps get the correlation that gives the sum its forecast one.
        later = (horizon * total - first) / (horizon - 1) if horizon > 1 else first
        past, whitening, to_next = self._past_noise(places)
        days = past.astype(np.float32).repeat(-(-max(count, _POOL) // len(past)), axis=0)
        days += _JITTER**0.5 * rng.standard_normal(days.shape, dtype=np.float32)
        maps = np.hstack([to_next.T, _root(later) @ whitening], dtype=np.float32)
        # Every day is drawn about equally often, so the tails are all there.
        picks = np.array([stratified_picks(len(days), count, rng) for _ in range(horizon)])
        picks[1:] += len(days)
        return (maps.reshape(-1, len(maps)) @ days.T).reshape(len(maps), -1), picks

    def _asset_paths(
        self, picks: np.ndarray, asset: int, pool: np.ndarray, variance: float
    ) -> np.ndarray:
        """Run noise through an asset's model, and scale the paths to the ``variance`` of a sum."""
        margin, seen = self.history.margins[asset], int(self.history.days.seen(asset, self.origin))
        pool, (horizon, count) = pool.astype(float), picks.shape
        drivers, predictive = (
            margin.filtered.matching_drivers(pool),
            margin.predictive(seen, seen, horizon),
        )
        draws = pool.take(picks).T, None if drivers is None else drivers.take(picks).T
        errors, _, means = predictive.paths(seen - 1 - predictive.start, count, lambda *_: draws)
        # A day of the portfolio may hold none of the asset's days, or a whole weekend.
        sums = self.history.own_variances(asset, np.array([self.origin]), horizon).sums[0]
        errors *= np.sqrt(np.diff(sums, prepend=0) * variance / sums[-1] / means)
        return errors


def _root(correlation: np.ndarray) -> np.ndarray:
    """Return the symmetric square root of a correlation, made positive definite first."""
    if (found := spectrum(correlation)).values[0] <= SMALLEST_EIGENVALUE:
        found = spectrum(to_correlation(found.power()))
    return found.power(0.5)
