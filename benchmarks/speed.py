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
from itertools import cycle
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import scivol
from arch import arch_model

from qarch_econ import QARCH, auto_qarch, read_returns, sample_bars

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


def race(name: str, ours: Job, peers: dict[str, Job], budget: float = 2.0) -> None:
    """Print our time over each peer's."""
    own, *others = seconds(ours, *peers.values(), budget=budget)
    for peer, other in zip(peers, others, strict=True):
        cells = [name, peer, f"{1e3 * own:,.1f}", f"{1e3 * other:,.1f}", f"{own / other:.3g}"]
        print(f"| {' | '.join(cells)} |", flush=True)


def garch(y: pd.Series, **options: object) -> Job:
    return lambda: arch_model(y, **options).fit(disp="off")


def fits(y: pd.Series) -> None:
    centred, peer = (y - y.mean()).to_numpy(), scivol.GARCH(1, 1) + scivol.Normal()
    race(
        "Default fit",
        lambda: QARCH(y).fit(),
        {"arch GARCH": garch(y), "scivol GARCH": lambda: peer.fit(centred)},
    )
    race("Default fit", lambda: QARCH(y).fit(), {"arch FIGARCH": garch(y, vol="figarch")})
    for sample, label in [(y, ""), (y[-1000:], ", last 1,000 returns")]:
        race(
            f"Trend, t, standard errors{label}",
            lambda z=sample: QARCH(z, leverage="trend", dist="t").fit().std_err,
            {
                "arch GJR, t": lambda z=sample: garch(z, o=1, dist="t")().std_err,
                "arch FIAPARCH, t": garch(sample, vol="fiaparch", o=1, dist="t"),
            },
        )
    race(
        "Default fit, last 500 returns",
        lambda: QARCH(y[-500:]).fit(),
        {"arch GARCH": garch(y[-500:])},
    )
    bars = sample_bars()[-751:]
    returns = 100 * np.log(bars["close"]).diff()[1:]
    for data, label in [(bars, "bars"), (returns, "returns")]:
        gjr = {"arch GJR, t": garch(returns, o=1, dist="t")}
        race(f"`auto_qarch`, the sample's last 750 {label}", lambda z=data: auto_qarch(z), gjr)
    # The calendar remembers its last few sets of dates, which a rolling window never repeats.
    whole = sample_bars()
    windows = cycle([whole[-751 - back : len(whole) - back] for back in range(40)])
    race("`auto_qarch`, 750 bars on new dates each time", lambda: auto_qarch(next(windows)), gjr)


def futures(y: pd.Series) -> None:
    race(
        "Simulate 10^6 steps",
        lambda: QARCH().simulate(PARAMS, 10**6, seed=0),
        {"arch GARCH": lambda: arch_model(None).simulate([0.05, 0.02, 0.08, 0.9], 10**6)},
    )
    ours, short, long = QARCH(y).fit(), garch(y)(), garch(y, vol="figarch")()
    exact = {"horizon": 22, "start": len(y) - 2500}
    race(
        "22 days from 2,500 origins",
        lambda: ours.forecast(**exact).variance,
        {"arch FIGARCH": lambda: long.forecast(**exact).variance},
    )
    bars = sample_bars()
    returns = 100 * np.log(bars["close"]).diff()[1:]
    gjr, run = garch(returns, o=1, dist="t")(), {"horizon": 22, "start": len(returns) - 3000}
    for fit, label in [(auto_qarch(bars), "bars"), (auto_qarch(returns), "returns")]:
        race(
            f"`auto_qarch` on the sample's {label}: 22 days from 3,000 origins",
            lambda fit=fit: fit.forecast(**run).variance,
            {"arch GJR, t": lambda: gjr.forecast(**run).variance},
        )
    paths = {"horizon": 22, "method": "simulation", "simulations": 10_000}
    race(
        "10,000 paths of 22 days",
        lambda: ours.forecast(**paths),
        {"arch GARCH": lambda: short.forecast(**paths)},
    )


def scaling() -> None:
    long = QARCH().simulate(PARAMS, 10**7, seed=0)["data"].to_numpy()
    shorter = {"our fit on 10^6": lambda: QARCH(long[: 10**6]).fit()}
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


def new_process(folder: str, code: str, *, compiled: bool = True) -> Job:
    path = str(Path(folder) / "returns.npy")
    command = [sys.executable, "-c", f"import numpy; y = numpy.load({path!r}); {code}"]

    def run() -> None:
        cache = {} if compiled else {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
        subprocess.run(command, check=True, env=os.environ | cache)

    return run


def processes(y: pd.Series) -> None:
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "returns.npy", y.to_numpy())
        peer = {
            "arch GARCH": new_process(
                folder, "from arch import arch_model; arch_model(y).fit(disp='off')"
            )
        }
        fit = new_process(folder, "from qarch_econ import QARCH; QARCH(y).fit()")
        race("New process: import and fit", fit, peer, budget=15)
        code = "from qarch_econ import auto_qarch; auto_qarch(y).forecast(horizon=10)"
        race(
            "First run: compile, fit and forecast",
            new_process(folder, code, compiled=False),
            peer,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("closes", nargs="?", type=Path)
    closes = parser.parse_args().closes
    y = (
        read_returns(closes)[:"2007-02-28"]
        if closes
        else QARCH().simulate(PARAMS, 14_379, seed=0)["data"]
    )
    print("| job | peer | ours, ms | peer, ms | ratio |\n|---|---|--:|--:|--:|")
    fits(y)
    futures(y)
    processes(y)
    scaling()


if __name__ == "__main__":
    main()
