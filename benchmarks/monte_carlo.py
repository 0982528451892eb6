"""Bias, RMSE and the coverage of 95% intervals, by simulation.

python benchmarks/monte_carlo.py
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from qarch_econ import QARCH
from qarch_econ.exceptions import EstimationError

# Near the estimates for stock indices; and, for moments, a model with t_m = 1 and a fourth moment.
DAILY = {"mu": 0.05, "a": 0.1, "b": 0.9, "q_m": 1.45, "t_m": 5.0}
PAPER = {"mu": 0.05, "a": 0.4, "b": 0.6, "q_m": 1.5, "t_m": 1.0}
SHOWN = ["a", "b", "q_m", "t_m"]


class Design(NamedTuple):
    """The truth (``nu`` makes its noise Student t), and how it is fitted."""

    truth: dict[str, float]
    dist: str
    options: dict[str, Any]


DESIGNS = {
    "MLE, Gaussian": Design(DAILY, "normal", {}),
    "MLE, t(6)": Design({**DAILY, "nu": 6}, "t", {}),
    "Gaussian MLE on t(6)": Design({**DAILY, "nu": 6}, "normal", {}),
}
for rule in ("exact", "asymptotic"):
    moments = {"method": "moments", "acf": rule, "bootstrap": 40}
    DESIGNS[f"{rule} moments, Gaussian"] = Design(PAPER, "normal", moments)
    DESIGNS[f"{rule} moments, t(8)"] = Design(
        {**PAPER, "nu": 8}, "t", {**moments, "fixed": {"nu": 8}}
    )


def replicate(design: Design, nobs: int, seed: list[int]) -> pd.DataFrame | None:
    """Return each parameter's error, and whether its intervals cover; a missing one does not."""
    rng, truth = np.random.default_rng(seed), pd.Series(design.truth)
    y = QARCH(dist="t" if "nu" in truth else "normal").simulate(truth, nobs, 5000, seed=rng)["data"]
    is_moments = "method" in design.options
    try:
        model = QARCH(y, dist=design.dist, accept_jumps=True)
        result = model.fit(**design.options, seed=rng if is_moments else None)
    except EstimationError:
        return None
    outcome = pd.DataFrame({"error": result.params - truth})
    for method in ("wald",) if is_moments else ("wald", "profile"):
        limits = result.conf_int(method=method).reindex(truth.index)
        outcome[method] = (limits["lower"] <= truth) & (truth <= limits["upper"])
    return outcome.loc[[name for name in SHOWN if name not in result.fixed]].astype(float)


def study(design: Design, nobs: int, replications: int, seed: int, jobs: int = 1) -> pd.DataFrame:
    """Return a row a parameter."""
    runs = Parallel(jobs)(
        delayed(replicate)(design, nobs, [seed, nobs, n]) for n in range(replications)
    )
    outcomes = pd.concat(runs)
    summary = outcomes.groupby(level=0).mean().rename(columns={"error": "bias"})
    summary["rmse"] = (outcomes["error"] ** 2).groupby(level=0).mean() ** 0.5
    return summary.assign(failed=sum(run is None for run in runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--replications", type=int, default=400, help="a quarter as many for moments"
    )
    parser.add_argument("--only", default="", help="run the designs whose names contain this")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    print("| estimator, noise | n | bias | RMSE | Wald cover, % | profile cover, % | no answer |")
    print("|---|---|---|---|---|---|---|")
    for name, design in DESIGNS.items():
        replications = arguments.replications // (4 if "method" in design.options else 1)
        for nobs in (1000, 5000, 20_000) if arguments.only in name else ():
            summary = study(design, nobs, replications, arguments.seed, arguments.jobs)
            cells = [", ".join(f"{v:.3f}" for v in summary[column]) for column in ("bias", "rmse")]
            cells += [
                ", ".join(f"{100 * v:.1f}" for v in summary.get(c, ())) for c in ("wald", "profile")
            ]
            print(
                f"| {name} | {nobs:,} | {' | '.join(cells)} | {summary['failed'].iloc[0]} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
