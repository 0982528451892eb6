"""The time and memory of portfolios and of the nightly job on one core, beside multiarch's DCC.

    python benchmarks/portfolio_speed.py

The returns are simulated, with ten sectors. Run it on a machine that is doing nothing else.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["NUMBA_NUM_THREADS"] = "1"

import multiprocessing
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import multiarch
import numpy as np
import pandas as pd
from speed import seconds

from qarch_econ import Portfolio, auto_portfolio, load

DAYS = 2500
# The rows of a nightly file that holds only the last weeks.
RECENT = 20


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


def alone(job: Callable[..., Any], *arguments: Any) -> Any:
    """Run a job in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def prices_of(assets: int, is_ragged: bool) -> pd.DataFrame:
    prices = 100 * np.exp(market(assets, is_ragged=is_ragged).cumsum() / 100)
    return prices.add_prefix("A").rename_axis("date")


def last_night(folder: Path, assets: int, is_ragged: bool) -> None:
    """Write yesterday's book, the positions, and tonight's short and whole files."""
    warnings.simplefilter("ignore")
    prices = prices_of(assets, is_ragged)
    auto_portfolio(prices[:-1]).save(folder / f"saved_{assets}.json")
    pd.Series(1e4, prices.columns.rename("asset"), name="position").to_csv(folder / "held.csv")
    prices.to_csv(folder / f"{DAYS}.csv")
    prices[-RECENT:].to_csv(folder / f"{RECENT}.csv")


def tonight(folder: Path, prices: pd.DataFrame) -> None:
    path = shutil.copy(folder / f"saved_{prices.shape[1]}.json", folder / "book.json")
    book = load(path).update(prices)
    book.save(path)
    for horizon in (1, 10):
        for figure in ("volatility", "value_at_risk", "expected_shortfall"):
            book.contributions(positions=dict.fromkeys(book, 1e4), horizon=horizon, of=figure)


def in_python(folder: Path, is_ragged: bool, rows: int | None) -> tuple[float, int]:
    """Return the CPU time and peak memory of a night with so many rows, or else of a fit."""
    warnings.simplefilter("ignore")
    for assets in (5, 1000):  # The first loads the compiled code.
        prices, start = prices_of(assets, is_ragged), time.process_time()
        ours(prices) if rows is None else tonight(folder, prices[-rows:])
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def as_command(folder: Path, _: bool, rows: int | None) -> tuple[float, int]:
    """Return the same of the command, which also starts, reads its file and writes a report."""
    shutil.copy(folder / "saved_1000.json", folder / "book.json")
    source = f"{DAYS}.csv" if rows is None else f"{rows}.csv --load book.json"
    words = f"portfolio {source} --positions held.csv --save book.json --report risk.html".split()
    command = [sys.executable, "-m", "qarch_econ", *words]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime, used.ru_maxrss


def nights(folder: Path) -> None:
    print("\n| 1,000 assets | job | CPU s | times the fit | GiB |\n|---|---|--:|--:|--:|")
    jobs = {None: "fit", RECENT: "night, last weeks", DAYS: "night, whole history"}
    for is_ragged in (False, True):
        for assets in (5, 1000):
            alone(last_night, folder, assets, is_ragged)
        for way, job in (("in Python", in_python), ("as a command", as_command)):
            used = {name: alone(job, folder, is_ragged, rows) for rows, name in jobs.items()}
            for name, (spent, memory) in used.items():
                figures = f"{spent:.1f} | {spent / used['fit'][0]:.2f} | {memory / 2**20:.2f}"
                print(f"| {way}{', ragged' * is_ragged} | {name} | {figures} |", flush=True)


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
        print(alone(large, *case), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        nights(Path(folder))


if __name__ == "__main__":
    main()
