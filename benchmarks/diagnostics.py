"""Measure the residual tests' size, and the diagnostics' time and memory.

python benchmarks/diagnostics.py size [--samples 1000] [--nobs 2000]
python benchmarks/diagnostics.py auto [--samples 300] [--nobs 2000]
python benchmarks/diagnostics.py speed [--nobs 1000000]
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable

import pandas as pd
from MFDFA import MFDFA
from scipy import stats

from qarch_econ import QARCH, auto_qarch, diagnostics, sample_bars

PARAMS = {"mu": 0.0, "a": 0.15, "b": 0.85, "q_m": 1.4, "t_m": 3.0}


def rejection_rates(dist: str, samples: int, nobs: int) -> pd.Series:
    params = PARAMS | ({"nu": 6.0} if dist == "t" else {})
    p_values = []
    for seed in range(samples):
        y = QARCH(dist=dist).simulate(params, nobs, seed=seed)["data"]
        p_values.append(QARCH(y, dist=dist).fit().diagnose()["p_value"])
    frame = pd.DataFrame(p_values)
    return 100 * (frame < 0.05).sum() / frame.count()


def size(samples: int, nobs: int) -> None:
    rates = {dist: rejection_rates(dist, samples, nobs) for dist in ("t", "normal")}
    print(f"Rejections at 5%, in percent of {samples} fits of the true model to {nobs} points")
    print(pd.concat(rates, axis=1).round(1).to_string())


def size_of_auto(samples: int, nobs: int) -> None:
    """Simulate from auto_qarch's own fits, whose estimates do not maximise the likelihood."""
    rates = {}
    for name, measure in (("prior", False), ("prior and measure", None)):
        truth, p_values = auto_qarch(sample_bars(), measure), []
        for seed in range(samples):
            made = truth.simulate(nobs, seed=seed)
            fit = auto_qarch(made["data"], made.get("measure"))
            p_values.append(fit.diagnose()["p_value"])
        frame = pd.DataFrame(p_values)
        rates[name] = 100 * (frame < 0.05).sum() / frame.count()
    print(f"Rejections at 5%, in percent of {samples} fits of the true model to {nobs} points")
    print(pd.concat(rates, axis=1).round(1).to_string())


def cost(call: Callable[[], object], nobs: int) -> dict[str, float]:
    start = time.process_time()
    call()
    seconds = time.process_time() - start
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"seconds": seconds, "peak memory, in copies of the series": peak / (8 * nobs)}


def speed(nobs: int) -> None:
    simulated = QARCH().simulate(PARAMS, nobs, seed=0)
    y, variances = simulated["data"].to_numpy(), simulated["volatility"] ** 2
    result, scaling = QARCH(y).fit(), diagnostics.multiscaling(y)
    calls = {
        "fit_q_gaussian": lambda: diagnostics.fit_q_gaussian(y),
        "variance_law": lambda: diagnostics.variance_law(variances, 1.2),
        "autocorrelation": lambda: diagnostics.autocorrelation(y).q_c,
        "dependence": lambda: diagnostics.dependence(y, seed=0),
        "first_passage": lambda: diagnostics.first_passage(y).fit(2),
        "multiscaling": lambda: diagnostics.multiscaling(y),
        "leverage": lambda: diagnostics.leverage(y).q_exponential,
        "residual_tests": lambda: diagnostics.residual_tests(result),
    }
    peers = {
        "fit_q_gaussian": ("scipy.stats.t.fit", lambda: stats.t.fit(y)),
        "multiscaling": ("MFDFA", lambda: MFDFA(y, scaling.scales, 1, scaling.orders)),
    }
    table = pd.DataFrame({name: cost(call, nobs) for name, call in calls.items()}).T
    print(table.round(3).to_string())
    for name, (peer, call) in peers.items():
        ratio = table.loc[name, "seconds"] / cost(call, nobs)["seconds"]
        print(f"{name} takes {ratio:.2f} of the time of {peer}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    sizes, speeds = commands.add_parser("size"), commands.add_parser("speed")
    sizes.add_argument("--samples", type=int, default=1000)
    sizes.add_argument("--nobs", type=int, default=2000)
    autos = commands.add_parser("auto")
    autos.add_argument("--samples", type=int, default=300)
    autos.add_argument("--nobs", type=int, default=2000)
    autos.set_defaults(run=size_of_auto)
    speeds.add_argument("--nobs", type=int, default=1_000_000)
    sizes.set_defaults(run=size)
    speeds.set_defaults(run=speed)
    options = vars(parser.parse_args())
    options.pop("run")(**options)


if __name__ == "__main__":
    main()
