"""Time fit_many on simulated series, beside a loop over arch's GARCH(1,1).

python benchmarks/many_series.py [--series 500] [--length 5000]
"""

import argparse
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from arch import arch_model

from qarch_econ import QARCH, fit_many
from qarch_econ.exceptions import ConvergenceWarning


def simulated_frame(series: int, length: int) -> pd.DataFrame:
    """Return series of about unit variance, each with its own memory and tails."""
    generator = np.random.default_rng(0)
    columns = {}
    for column in range(series):
        b = generator.uniform(0.8, 0.97)
        params = {
            "mu": 0.03,
            "a": 1 - b,
            "b": b,
            "q_m": generator.uniform(1.1, 1.7),
            "t_m": generator.uniform(3, 15),
            "nu": generator.uniform(5, 12),
        }
        columns[column] = QARCH(dist="t").simulate(params, length, seed=generator)["data"]
    return pd.DataFrame(columns)


def timed(work: Callable[[], int]) -> tuple[float, int]:
    began = time.perf_counter()
    converged = work()
    return time.perf_counter() - began, converged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, default=500)
    parser.add_argument("--length", type=int, default=5000)
    parser.add_argument("--dist", default="normal")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    frame = simulated_frame(options.series, options.length)

    def arch_loop() -> int:
        models = (arch_model(y, dist=options.dist, rescale=False) for _, y in frame.items())
        return sum(m.fit(disp="off", show_warning=False).convergence_flag == 0 for m in models)

    def ours(n_jobs: int) -> int:
        table = fit_many(frame, dist=options.dist, n_jobs=n_jobs, progress=False)
        return int(table["converged"].sum())

    # Compiling happens once an installation, so it is not timed. Starting processes is.
    fit_many(frame.iloc[:, :1], dist=options.dist, progress=False)
    runs = {
        "a loop over arch's GARCH(1,1)": timed(arch_loop),
        "`fit_many`, one process": timed(lambda: ours(1)),
        "`fit_many`, `n_jobs=2`, starting the processes": timed(lambda: ours(2)),
        "`fit_many`, `n_jobs=2`, called again": timed(lambda: ours(2)),
    }
    peer, alone = (seconds for seconds, _ in list(runs.values())[:2])
    print(f"{options.series} series of {options.length:,} returns, dist={options.dist!r}\n")
    print("| run | seconds | time, over arch's | speed, over one process | converged |")
    print("|---|--:|--:|--:|--:|")
    for name, (seconds, converged) in runs.items():
        gain = f"{alone / seconds:.2f}" if "fit_many" in name else ""
        print(f"| {name} | {seconds:.1f} | {seconds / peer:.2f} | {gain} | {converged} |")


if __name__ == "__main__":
    main()
