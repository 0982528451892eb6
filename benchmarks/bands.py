"""How often a 90% band with estimation error holds the true volatility.

    python benchmarks/bands.py [--replications N]

Each replication simulates a series, fits all but its last days, and sets the bands against the
volatility that those days had.
"""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from qarch_econ import QARCH

HORIZON = 10


class Design(NamedTuple):
    """The true parameters, and the options of the model simulated and of that fitted."""

    truth: dict[str, float]
    simulated: dict[str, Any]
    fitted: dict[str, Any]
    method: str = "simulation"


BASE = {"mu": 0.05, "a": 0.1, "b": 0.9, "q_m": 1.45, "t_m": 5.0}
TREND = {"leverage": "trend", "dist": "t"}
DESIGNS = {
    "Symmetric, Gaussian": Design(BASE, {}, {}),
    "Gaussian fit to t(6), bootstrap": Design(BASE | {"nu": 6.0}, {"dist": "t"}, {}, "bootstrap"),
    "Trend, t(7)": Design(BASE | {"gamma": 0.15, "t_trend": 6.0, "nu": 7.0}, TREND, TREND),
}


def hits(design: Design, nobs: int, replication: int) -> list[bool]:
    """Tell whether the band held at the first step and the last, and the plain band at the last."""
    rng = np.random.default_rng([nobs, replication])
    path = QARCH(**design.simulated).simulate(design.truth, nobs + HORIZON, seed=rng)
    truth = path["volatility"].to_numpy()[nobs:]
    with warnings.catch_warnings(action="ignore"):
        result = QARCH(path["data"][:nobs], **design.fitted).fit()
        wide, plain = (
            result.forecast_interval(
                HORIZON, method=design.method, simulations=2000, uncertainty=kind, seed=rng
            )
            for kind in ("parameters", "future")
        )
    held = [
        ((band["lower"] < truth) & (truth < band["upper"])).to_numpy() for band in (wide, plain)
    ]
    return [held[0][0], held[0][-1], held[1][-1]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    print(f"| model | n | 1 day | {HORIZON} days | {HORIZON} days, parameters taken as known |")
    print("|---|--:|--:|--:|--:|")
    for nobs in (750, 5000):
        for name, design in DESIGNS.items():
            runs = (delayed(hits)(design, nobs, n) for n in range(arguments.replications))
            shares = np.mean(Parallel(arguments.jobs)(runs), axis=0)
            print(f"| {name} | {nobs:,} | {' | '.join(f'{s:.1%}' for s in shares)} |", flush=True)


if __name__ == "__main__":
    main()
