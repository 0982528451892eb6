"""How often a 90% band with estimation error holds the true volatility.

    python benchmarks/bands.py [--replications N] [--nobs N ...] [--data DATA_FOLDER] [--only NAME]

Each replication simulates a series, fits all but its last days, and sets the bands against the
volatility that those days had. With the folder of contest.py, auto_qarch is tried too. Its truths
are then fits without a prior to the panel's second halves, which the prior was not learned from.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from contest import Market, markets
from joblib import Parallel, delayed

from qarch_econ import QARCH, QARCHResult, auto_qarch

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


def held(result: QARCHResult, path: pd.DataFrame, rng: Any, method: str) -> list[bool]:
    """Tell whether the band held at the first step and the last, and the plain band at the last."""
    truth = path["volatility"].to_numpy()[-HORIZON:]
    wide, plain = (
        result.forecast_interval(HORIZON, 0.9, "volatility", method, 2000, uncertainty=u, seed=rng)
        for u in ("parameters", "future")
    )
    inside = [((b["lower"] < truth) & (truth < b["upper"])).to_numpy() for b in (wide, plain)]
    return [inside[0][0], inside[0][-1], inside[1][-1]]


def by_likelihood(design: Design, nobs: int, replication: int) -> list[bool]:
    rng = np.random.default_rng([nobs, replication])
    path = QARCH(**design.simulated).simulate(design.truth, nobs + HORIZON, seed=rng)
    with warnings.catch_warnings(action="ignore"):
        return held(QARCH(path["data"][:nobs], **design.fitted).fit(), path, rng, design.method)


def by_auto(panel: list[Market], has_range: bool, nobs: int, replication: int) -> list[bool]:
    rng = np.random.default_rng([nobs, replication])
    _, returns, measure, _ = panel[replication % len(panel)]
    later = slice(len(returns) // 2, None)
    news = {"measure": measure[later], "power": 1} if has_range else {"power": "estimate"}
    with warnings.catch_warnings(action="ignore"):
        truth = QARCH(returns[later], **TREND, **news).fit()
        path = truth.simulate(nobs + HORIZON, seed=rng)
        measure = path["measure"][:nobs] if has_range else None
        # A simulated crash can look like a split.
        result = auto_qarch(path["data"][:nobs], measure, accept_jumps=True)
        return held(result, path, rng, "simulation")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--nobs", type=int, nargs="+", default=[750, 5000])
    parser.add_argument("--data", type=Path, help="the contest's data")
    parser.add_argument("--only", default="", help="run the models whose names contain this")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    studies = {name: partial(by_likelihood, design) for name, design in DESIGNS.items()}
    if arguments.data:
        panel = [market for market in markets(arguments.data) if not market.realized]
        studies["`auto_qarch`, closes"] = partial(by_auto, panel, False)
        studies["`auto_qarch`, range"] = partial(by_auto, panel, True)
    studies = {name: study for name, study in studies.items() if arguments.only in name}
    print(f"| model | n | 1 day | {HORIZON} days | {HORIZON} days, parameters taken as known |")
    print("|---|--:|--:|--:|--:|")
    for nobs in arguments.nobs:
        for name, study in studies.items():
            runs = (delayed(study)(nobs, n) for n in range(arguments.replications))
            shares = np.mean(Parallel(arguments.jobs)(runs), axis=0)
            print(f"| {name} | {nobs:,} | {' | '.join(f'{s:.1%}' for s in shares)} |", flush=True)


if __name__ == "__main__":
    main()
