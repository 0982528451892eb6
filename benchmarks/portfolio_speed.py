"""The time and memory of portfolios on one core, beside multiarch's composite DCC.

    python benchmarks/portfolio_speed.py

The returns are simulated, with ten sectors. Run it on a machine that is doing nothing else.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["NUMBA_NUM_THREADS"] = "1"

import multiprocessing
import resource
import time
import warnings
from functools import partial

import multiarch
import numpy as np
import pandas as pd
from speed import seconds

from qarch_econ import Portfolio, auto_portfolio

DAYS = 2500


def market(assets: int, *, is_ragged: bool = False) -> pd.DataFrame:
    """Return GARCH returns. In a ragged market, some list late and all have days off."""
    rng = np.random.default_rng(0)
    factors = rng.standard_t(6, (DAYS, 11))
    noise = 0.6 * factors[:, :1] + 0.4 * factors[:, 1 + np.arange(assets) % 10]
    noise = (noise + 0.69 * rng.standard_t(6, (DAYS, assets))) / 1.5**0.5
    variances = np.ones(assets)
    for row in noise:
        row *= np.sqrt(variances)
        variances = 0.03 + 0.08 * row**2 + 0.89 * variances
    if is_ragged:
        firsts = rng.integers(DAYS - 250, size=assets) * (rng.random(assets) < 0.3)
        noise[(np.arange(DAYS)[:, None] < firsts) | (rng.random(noise.shape) < 0.02)] = np.nan
    return pd.DataFrame(noise, pd.bdate_range("2010-01-01", periods=DAYS))


def ours(returns: pd.DataFrame) -> Portfolio:
    book = auto_portfolio(returns)
    book.covariance(10)
    return book


def with_risk(returns: pd.DataFrame) -> None:
    """Fit afresh, since a portfolio keeps its paths, and take both ten-day figures."""
    book = ours(returns)
    weights = dict.fromkeys(book, 1 / len(book))
    book.value_at_risk(weights, horizon=10)
    book.expected_shortfall(weights, horizon=10)


def theirs(returns: pd.DataFrame, pairs: str) -> None:
    multiarch.DCC(returns, estimator="composite", pairs=pairs).fit(se=None).forecast(10)


def large(assets: int, is_ragged: bool) -> str:
    """Run in a process of its own, so that the peak memory is this job's."""
    warnings.simplefilter("ignore")
    (small,) = seconds(partial(ours, market(100, is_ragged=is_ragged)))
    returns = market(assets, is_ragged=is_ragged)
    start = time.perf_counter()
    book = ours(returns)
    fitted, memory = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    book.value_at_risk(dict.fromkeys(book, 1 / assets), horizon=10)
    risk, most = time.perf_counter() - fitted, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        f"| {assets:,}{', ragged' * is_ragged} | {fitted - start:.1f} | "
        f"{(fitted - start) / small:.1f} | {memory / 2**20:.2f} | {risk:.1f} | {most / 2**20:.2f} |"
    )


def main() -> None:
    warnings.simplefilter("ignore")
    returns = market(100)
    peers = {
        f"multiarch, {pairs} pairs": partial(theirs, returns, pairs)
        for pairs in ("all", "adjacent")
    }
    fit, both, *others = seconds(
        partial(ours, returns), partial(with_risk, returns), *peers.values()
    )
    print("| peer | ours, s | peer, s | ratio |\n|---|--:|--:|--:|")
    for name, other in zip(peers, others, strict=True):
        print(f"| {name} | {fit:.2f} | {other:.2f} | {fit / other:.2f} |")
    print("\n| job | s | the fit, s | ratio |\n|---|--:|--:|--:|")
    risk = both - fit
    print(f"| Ten-day value at risk and shortfall | {risk:.2f} | {fit:.2f} | {risk / fit:.2f} |")
    print("\n| assets | s | times that of 100 | GiB | ten-day risk, s | GiB with it |")
    print("|---|--:|--:|--:|--:|--:|")
    for case in ((1000, False), (1000, True), (2000, False)):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(large, case), flush=True)


if __name__ == "__main__":
    main()
