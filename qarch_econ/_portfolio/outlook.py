"""A portfolio's covariances and joint paths from one origin, for the assets alive there."""

from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np

from qarch_econ._common.arguments import Seed, random_generator, whole_number
from qarch_econ._common.dates import label
from qarch_econ._common.messages import counted, warn
from qarch_econ._model.forecast.cautions import cautions
from qarch_econ._portfolio.history import Cache, History
from qarch_econ._portfolio.margins import index_of
from qarch_econ._portfolio.shrinkage import spectrum, to_correlation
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


class Outlook:
    """The forecasts from the row ``origin`` of a history. ``places`` are positions in `alive`."""

    def __init__(self, history: History, origin: int) -> None:
        self.history, self.origin = history, origin
        self.alive = np.flatnonzero(history.days.is_alive[origin])
        self.names = [history.names[asset] for asset in self.alive]
        self._covariances, self._sums = Cache[np.ndarray](4), Cache[np.ndarray](1)
        self._others = Cache[Outlook](1)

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
        (past, whitening), covariance = self._past_noise(places), self.covariance(1, places)
        return past @ (whitening @ _root(to_correlation(covariance))) * np.sqrt(np.diag(covariance))

    def _past_noise(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return past returns with mean 0 and variance 1, and the matrix that decorrelates them."""
        whole, assets = self.history, self.alive[places]
        alone = whole.only(assets)
        past = alone.noise[: alone.known(alone.days.row(whole.days.numbers[self.origin]))]
        if len(past) < _FEWEST_DAYS:
            past = whole.noise[: whole.known(self.origin), assets]
        past = past - past.mean(axis=0)
        past /= past.std(axis=0).clip(1e-100)
        return past, spectrum(past.T @ past / len(past) + _JITTER * np.eye(len(assets))).power(-0.5)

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
        noise = self._joint_noise(places, count, horizon, rng)
        return map(self._asset_paths, self.alive[places], noise, variances)

    def _joint_noise(
        self, places: np.ndarray, count: int, horizon: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return noise by assets, paths and steps: past days, with the forecast correlations."""
        first, total = (to_correlation(self.covariance(days, places)) for days in (1, horizon))
        # The later steps get the correlation that gives the sum its forecast one.
        later = (horizon * total - first) / (horizon - 1) if horizon > 1 else first
        past, whitening = self._past_noise(places)
        maps = [whitening @ _root(target) for target in (first, later)]
        past = np.ascontiguousarray(past)
        noise = np.empty((horizon, len(places), count), dtype=np.float32)
        for step in range(horizon):
            # Every day is drawn about equally often, so the tails are all there.
            draws = past[stratified_picks(len(past), count, rng)]
            draws += _JITTER**0.5 * rng.standard_normal(draws.shape, dtype=np.float32)
            noise[step] = maps[min(step, 1)].T @ draws.T
        return noise.transpose(1, 2, 0)

    def _asset_paths(self, asset: int, noise: np.ndarray, variance: float) -> np.ndarray:
        """Run noise through an asset's model, and scale the paths to the ``variance`` of a sum."""
        margin, seen = self.history.margins[asset], int(self.history.days.seen(asset, self.origin))
        noise, (count, horizon) = noise.astype(float, order="C"), noise.shape
        draws = (noise, margin.filtered.matching_drivers(noise))
        errors, _, means = margin.predictive(seen, seen, horizon).paths(0, count, lambda *_: draws)
        # A day of the portfolio may hold none of the asset's days, or a whole weekend.
        sums = self.history.own_variances(asset, np.array([self.origin]), horizon).sums[0]
        errors *= np.sqrt(np.diff(sums, prepend=0) * variance / sums[-1] / means)
        return errors


def _root(correlation: np.ndarray) -> np.ndarray:
    """Return the symmetric square root of a correlation, made positive definite first."""
    return spectrum(to_correlation(spectrum(correlation).power())).power(0.5)
