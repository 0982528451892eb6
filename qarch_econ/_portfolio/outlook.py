"""A portfolio's forecasts from one origin, on arrays of the assets that are alive there."""

from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np

from qarch_econ._common.arguments import (
    Seed,
    random_generator,
    whole_number,
)
from qarch_econ._common.dates import label
from qarch_econ._common.warn import warn
from qarch_econ._common.words import counted
from qarch_econ._model.forecast.cautions import cautions
from qarch_econ._portfolio.history import History
from qarch_econ._portfolio.margins import index_of
from qarch_econ._portfolio.paths import check_draws, joint_paths
from qarch_econ._process.multistep import check_size
from qarch_econ.exceptions import ForecastWarning

FEWEST_PATHS = 100
_KEPT_COVARIANCES = 4
# Few markets close for more of the others' days than this.
LONGEST_HOLIDAY = 3
_NOTABLE_NEWS = 1.25


class Outlook:
    """What is known at the row ``origin`` of a history."""

    def __init__(self, history: History, origin: int) -> None:
        self.history, self.origin = history, origin
        self.alive = np.flatnonzero(history.days.is_alive[origin])
        self.names = [history.names[asset] for asset in self.alive]
        self._covariances: dict[int, np.ndarray] = {}
        self._other: Outlook | None = None

    def beside(self, history: History, origin: int) -> "Outlook":
        """Return this outlook, or another one that is kept for the next figure of the same book."""
        for known in (self, self._other):
            if known is not None and (known.history, known.origin) == (history, origin):
                return known
        self._other = other = Outlook(history, origin)
        return other

    @cached_property
    def silent(self) -> dict[Hashable, str]:
        """Why each of the other assets has no forecast."""
        history, causes = self.history, {}
        for asset in np.flatnonzero(~history.days.is_alive[self.origin]).tolist():
            index, seen = (
                index_of(history.margins[asset].fit),
                history.days.seen(asset, self.origin),
            )
            causes[history.names[asset]] = (
                f"It has stopped trading: its last return is at {label(index[seen - 1])}."
                if seen
                else f"Its returns begin only at {label(index[0])}."
            )
        return causes

    @cached_property
    def late(self) -> dict[Hashable, tuple[int, float]]:
        """The days that any asset has missed, and their news as a factor on its volatility."""
        origins, history = np.array([self.origin]), self.history
        if not (missed := history.missed(origins)[0]).any():
            return {}
        news = np.sqrt(history.variances(origins, 1)[2][0])
        return {history.names[i]: (int(missed[i]), float(news[i])) for i in np.flatnonzero(missed)}

    @cached_property
    def doubts(self) -> dict[Hashable, str]:
        """Why the forecast of any asset could be far out."""
        found = {}
        for name, asset in zip(self.names, self.alive.tolist(), strict=True):
            seen = int(self.history.days.seen(asset, self.origin))
            own = cautions(self.history.margins[asset].filtered, seen)
            texts = [caution.text for caution in own if caution.is_warning]
            missed, news = self.late.get(name, (0, 1.0))
            if missed > LONGEST_HOLIDAY or news > _NOTABLE_NEWS:
                texts.insert(
                    0,
                    f"Its last return is {counted(missed, 'trading day')} old. Its volatility is "
                    f"{news:.2f} times that from its own last close, as the other assets imply.",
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
