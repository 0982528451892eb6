"""Joint paths: whole past days are drawn, and each asset's volatility answers its own draws."""

from collections.abc import Iterator

import numpy as np

from qarch_econ._model.result import filtered_of
from qarch_econ._portfolio.history import History
from qarch_econ._portfolio.shrinkage import spectrum, to_correlation
from qarch_econ._process.empirical_noise import stratified_picks
from qarch_econ.exceptions import SizeLimitError

MAX_DRAWS = 100_000_000
# Normal noise with this variance gives the past days a full rank, even if they are too few.
_JITTER = 0.01


def check_draws(paths: int, horizon: int, assets: int) -> None:
    """Refuse a simulation that is past the limit, before any memory is taken."""
    if paths * horizon * assets > MAX_DRAWS:
        raise SizeLimitError(
            f"{paths:,} paths x {horizon:,} steps x {assets:,} assets is past the limit of "
            f"{MAX_DRAWS:,} values. Use fewer simulations or a shorter horizon."
        )


def joint_paths(
    history: History,
    origin: int,
    assets: np.ndarray,
    covariances: tuple[np.ndarray, np.ndarray],
    size: tuple[int, int],
    rng: np.random.Generator,
) -> Iterator[np.ndarray]:
    """Yield each of the ``assets``' returns, by paths and steps.

    ``covariances`` are theirs for the first step, and for the sum of all the steps.
    """
    paths, horizon = size
    past = history.noise[: history.known(origin), assets]
    first, total = map(to_correlation, covariances)
    noise = _joint_noise(past, first, total, size, rng)
    for place, asset in enumerate(assets):
        filtered, own = filtered_of(history.results[asset]), noise[place].astype(float)
        seen = int(history.days.seen(asset, origin))
        predictive = history.predictive(asset, seen, seen, horizon)
        draws = (own, filtered.matching_drivers(own))
        errors, _, means = predictive.paths(0, paths, lambda *_, draws=draws: draws)  # type: ignore[misc]
        # A day of the portfolio may hold none of the asset's own, or a whole weekend.
        sums = history.own_variances(asset, np.array([origin]), horizon)[0][0]
        wanted = np.diff(sums, prepend=0) * covariances[1][place, place] / sums[-1]
        yield errors * np.sqrt(wanted / means)


def _joint_noise(
    past: np.ndarray,
    first: np.ndarray,
    total: np.ndarray,
    size: tuple[int, int],
    rng: np.random.Generator,
) -> np.ndarray:
    """Return noise by assets, paths and steps: past days, moved to the forecast correlations."""
    (paths, horizon), count = size, past.shape[1]
    past = past - past.mean(axis=0)
    past /= past.std(axis=0).clip(1e-100)
    whitening = spectrum(past.T @ past / len(past) + _JITTER * np.eye(count)).power(-0.5)
    # The steps after the first make up for what the sum's correlation has and the first's lacks.
    later = (horizon * total - first) / (horizon - 1) if horizon > 1 else first
    maps = [
        whitening @ spectrum(to_correlation(spectrum(each).power())).power(0.5)
        for each in (first, later)
    ]
    noise = np.empty((count, paths, horizon), dtype=np.float32)
    for step in range(horizon):
        # Every day is drawn about equally often, so the tails are all there.
        draws = past[stratified_picks(len(past), paths, rng)]
        draws += _JITTER**0.5 * rng.standard_normal(draws.shape, dtype=np.float32)
        noise[:, :, step] = (draws @ maps[min(step, 1)]).T
    return noise
