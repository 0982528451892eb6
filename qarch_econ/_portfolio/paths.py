"""Joint paths: whole past days are drawn, and each asset's volatility answers its own draws."""

from collections.abc import Iterator

import numpy as np

from qarch_econ._portfolio.history import History
from qarch_econ._portfolio.shrinkage import spectrum, to_correlation
from qarch_econ._process.empirical_noise import stratified_picks
from qarch_econ.exceptions import SizeLimitError

MAX_DRAWS = 100_000_000
# Normal noise with this variance gives the past days a full rank, even if they are too few.
_JITTER = 0.01
# With fewer days of their own, assets draw on those that are filled in from the others too.
_FEWEST_DAYS = 250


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
    past = past_noise(history, origin, assets)
    first, total = map(to_correlation, covariances)
    noise = _joint_noise(past, first, total, size, rng)
    for place, asset in enumerate(assets):
        margin, own = history.margins[asset], noise[place].astype(float)
        seen = int(history.days.seen(asset, origin))
        predictive = margin.predictive(seen, seen, horizon)
        draws = (own, margin.filtered.matching_drivers(own))
        errors, _, means = predictive.paths(0, paths, lambda *_, draws=draws: draws)  # type: ignore[misc]
        # A day of the portfolio may hold none of the asset's own, or a whole weekend.
        sums = history.own_variances(asset, np.array([origin]), horizon).sums[0]
        wanted = np.diff(sums, prepend=0) * covariances[1][place, place] / sums[-1]
        yield errors * np.sqrt(wanted / means)


def past_noise(history: History, origin: int, assets: np.ndarray) -> np.ndarray:
    """Return some assets' standardised returns: by themselves, unless they are too few."""
    own = history.only(assets)
    known = own.known(own.days.row(history.days.numbers[origin]))
    return (
        own.noise[:known]
        if known >= _FEWEST_DAYS
        else history.noise[: history.known(origin), assets]
    )


def recast(past: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return past days of standardised returns as they would be under a forecast covariance."""
    past, whitening = _whitened(past)
    return past @ (whitening @ _root(to_correlation(covariance))) * np.sqrt(np.diag(covariance))


def _whitened(past: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return past days with mean 0 and variance 1, and what takes their correlation out."""
    past = past - past.mean(axis=0)
    past /= past.std(axis=0).clip(1e-100)
    return past, spectrum(past.T @ past / len(past) + _JITTER * np.eye(past.shape[1])).power(-0.5)


def _root(correlation: np.ndarray) -> np.ndarray:
    return spectrum(to_correlation(spectrum(correlation).power())).power(0.5)


def _joint_noise(
    past: np.ndarray,
    first: np.ndarray,
    total: np.ndarray,
    size: tuple[int, int],
    rng: np.random.Generator,
) -> np.ndarray:
    """Return noise by assets, paths and steps: past days, moved to the forecast correlations."""
    (paths, horizon), count = size, past.shape[1]
    past, whitening = _whitened(past)
    # The steps after the first make up for what the sum's correlation has and the first's lacks.
    later = (horizon * total - first) / (horizon - 1) if horizon > 1 else first
    maps = [whitening @ _root(each) for each in (first, later)]
    noise = np.empty((count, paths, horizon), dtype=np.float32)
    for step in range(horizon):
        # Every day is drawn about equally often, so the tails are all there.
        draws = past[stratified_picks(len(past), paths, rng)]
        draws += _JITTER**0.5 * rng.standard_normal(draws.shape, dtype=np.float32)
        noise[:, :, step] = (draws @ maps[min(step, 1)]).T
    return noise
