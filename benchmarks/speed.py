"""Speed and memory, as ratios to arch and scivol in the same run.

    python benchmarks/speed.py [FILE_OF_S&P_500_CLOSES]

With a file, the sample is the paper's: its returns up to 2007-02-28. Without one it is a simulated
series of the same length. Run it on a machine that is doing nothing else.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import scivol
from arch import arch_model

from qarch_econ import QARCH, read_returns

PARAMS = [0.05, 0.05, 0.93, 1.5, 4.0]
Job = Callable[[], object]


def seconds(*jobs: Job, budget: float = 4.0) -> list[float]:
    """Return each job's median time, warm. They take turns, so that drift hits all alike."""
    for job in jobs:
        job()
    times: list[list[float]] = [[] for _ in jobs]
    end = time.perf_counter() + budget
    while len(times[0]) < 3 or time.perf_counter() < end:
        for job, record in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            record.append(time.perf_counter() - start)
    return [median(record) for record in times]


def race(
    name: str, ours: Job, peers: dict[str, tuple[Job, float | None]], budget: float = 4.0
) -> None:
    """Print our time over each peer's, beside the highest ratio that is aimed at."""
    own, *others = seconds(ours, *(job for job, _ in peers.values()), budget=budget)
    for (peer, (_, target)), other in zip(peers.items(), others, strict=True):
        aim = "" if target is None else f"{target:.3g}{'' if own / other <= target else ', missed'}"
        cells = [name, peer, f"{1e3 * own:,.1f}", f"{1e3 * other:,.1f}", f"{own / other:.3g}", aim]
        print(f"| {' | '.join(cells)} |", flush=True)


def garch(y: pd.Series, **options: object) -> Job:
    return lambda: arch_model(y, **options).fit(disp="off")


def fits(y: pd.Series) -> None:
    centred, peer = (y - y.mean()).to_numpy(), scivol.GARCH(1, 1) + scivol.Normal()
    race(
        "Default fit",
        lambda: QARCH(y).fit(),
        {"arch GARCH": (garch(y), 0.25), "scivol GARCH": (lambda: peer.fit(centred), 2)},
    )
    race("Default fit", lambda: QARCH(y).fit(), {"arch FIGARCH": (garch(y, vol="figarch"), 1 / 15)})
    for sample, label, aims in [
        (y, "", (1, 1 / 25)),
        (y[-1000:], ", last 1,000 returns", (None, None)),
    ]:
        race(
            f"Trend, t, standard errors{label}",
            lambda z=sample: QARCH(z, leverage="trend", dist="t").fit().std_err,
            {
                "arch GJR, t": (lambda z=sample: garch(z, o=1, dist="t")().std_err, aims[0]),
                "arch FIAPARCH, t": (garch(sample, vol="fiaparch", o=1, dist="t"), aims[1]),
            },
        )
    race(
        "Default fit, last 500 returns",
        lambda: QARCH(y[-500:]).fit(),
        {"arch GARCH": (garch(y[-500:]), None)},
    )


def futures(y: pd.Series) -> None:
    race(
        "Simulate 10^6 steps",
        lambda: QARCH().simulate(PARAMS, 10**6, seed=0),
        {"arch GARCH": (lambda: arch_model(None).simulate([0.05, 0.02, 0.08, 0.9], 10**6), 1 / 50)},
    )
    ours, short, long = QARCH(y).fit(), garch(y)(), garch(y, vol="figarch")()
    exact = {"horizon": 22, "start": len(y) - 2500}
    race(
        "22 days from 2,500 origins",
        lambda: ours.forecast(**exact),
        {"arch FIGARCH": (lambda: long.forecast(**exact), 1 / 10)},
    )
    paths = {"horizon": 22, "method": "simulation", "simulations": 10_000}
    race(
        "10,000 paths of 22 days",
        lambda: ours.forecast(**paths),
        {"arch GARCH": (lambda: short.forecast(**paths), 1 / 3)},
    )


def scaling() -> None:
    long = QARCH().simulate(PARAMS, 10**7, seed=0)["data"].to_numpy()
    shorter = {"our fit on 10^6": (lambda: QARCH(long[: 10**6]).fit(), 12)}
    race("Fit on 10^7 returns", lambda: QARCH(long).fit(), shorter)
    # numba's own arrays are traced too: it allocates through Python's raw allocator.
    tracemalloc.start()
    result = QARCH(long).fit()
    peak = tracemalloc.get_traced_memory()[1] / len(long)
    assert np.isfinite(result.std_err).all()
    with_errors = tracemalloc.get_traced_memory()[1] / len(long)
    tracemalloc.stop()
    print(
        f"\nPeak bytes an observation at 10^7: {peak:.0f}; {with_errors:.0f} with standard errors."
    )


def new_process(path: Path, code: str, **environment: str) -> Job:
    command = [sys.executable, "-c", f"import numpy; y = numpy.load({str(path)!r}); {code}"]
    return lambda: subprocess.run(command, check=True, env={**os.environ, **environment})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("closes", nargs="?", type=Path)
    closes = parser.parse_args().closes
    y = (
        read_returns(closes)[:"2007-02-28"]
        if closes
        else QARCH().simulate(PARAMS, 14_379, seed=0)["data"]
    )
    print("| job | peer | ours, ms | peer, ms | ratio | target |\n|---|---|---|---|---|---|")
    fits(y)
    futures(y)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "returns.npy"
        np.save(path, y.to_numpy())
        fit = "from qarch_econ import QARCH; result = QARCH(y).fit()"
        theirs = new_process(path, "from arch import arch_model; arch_model(y).fit(disp='off')")
        race(
            "New process: import and fit", new_process(path, fit), {"arch GARCH": (theirs, 1.3)}, 30
        )
        scaling()
        everything = f"{fit}; result.forecast(horizon=2, method='simulation'); result.simulate(9)"
        times = [time.perf_counter()]
        for code in (fit, everything, everything):
            new_process(path, code, NUMBA_CACHE_DIR=folder)()
            times.append(time.perf_counter())
        first, more, warm = np.diff(times)
        print(f"Compiling: {first - warm:.1f} s for a fit, {more - warm:.1f} s for the rest.")


if __name__ == "__main__":
    main()
