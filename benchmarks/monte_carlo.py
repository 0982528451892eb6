"""Bias, RMSE and the coverage of 95% intervals, by simulation.

python benchmarks/monte_carlo.py [--kinds]
"""

import argparse
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from qarch_econ import QARCH, QARCHResult, auto_qarch, sample_bars
from qarch_econ.exceptions import EstimationError

# Near the estimates for stock indices; and, for moments, a model with t_m = 1 and a fourth moment.
DAILY = {"mu": 0.05, "a": 0.1, "b": 0.9, "q_m": 1.45, "t_m": 5.0}
PAPER = {"mu": 0.05, "a": 0.4, "b": 0.6, "q_m": 1.5, "t_m": 1.0}
SHOWN = ["a", "b", "q_m", "t_m"]
METHODS = ("wald", "default")


class Design(NamedTuple):
    """The truth (``nu`` makes its noise Student t), and how it is fitted.

    ``form`` has the other arguments of `QARCH`, and ``options`` those of its fit.
    """

    truth: dict[str, float]
    dist: str
    options: dict[str, Any]
    form: dict[str, Any] = {}  # noqa: RUF012 - never changed
    has_measure: bool = False
    is_auto: bool = False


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

FAT = DAILY | {"nu": 7}
TREND = {"leverage": "trend"}
WEAK_TREND = FAT | {"b": 0.85, "gamma": 0.1, "t_trend": 6}
# Far from the centre of the daily prior, and yet an ordinary stock index.
OFF_CENTRE = {"mu": 0.05, "a": 0.1, "b": 0.8, "q_m": 1.55, "t_m": 3, "gamma": 0.25, "t_trend": 12}
OFF_CENTRE |= {"delta": 1.8, "nu": 6}
RANGED = {
    "mu": 0.05,
    "a": 0.1,
    "b": 1.3,
    "q_m": 1.2,
    "t_m": 8,
    "gamma": 0.15,
    "t_trend": 8,
    "nu": 7,
}
ARMA = {"Const": 0.05, "y[1]": 0.5, "ma[1]": -0.3} | {k: v for k, v in DAILY.items() if k != "mu"}
KINDS = {name: design for name, design in DESIGNS.items() if "MLE" in name} | {
    "GARCH, so q_m is on its bound": Design(FAT | {"q_m": 1, "t_m": 10}, "t", {}),
    "t_m fixed": Design(FAT, "normal", {"fixed": {"t_m": 5}}),
    "Variance targeting": Design(FAT, "normal", {"variance_targeting": True}),
    "Stopped at its start, so not converged": Design(FAT, "t", {"options": {"maxiter": 0}}),
    "The paper's moments": Design(PAPER, "normal", {"method": "moments", "acf": "asymptotic"}),
    "ARMA(1,1) mean": Design(ARMA, "normal", {}, {"mean": "ARMA", "lags": 1, "ma_lags": 1}),
    "Threshold, theta on its bound": Design(FAT | {"theta": 1}, "t", {}, {"leverage": "threshold"}),
    "The paper's leverage": Design(
        DAILY | {"b": 0.7, "c": 0.1}, "normal", {}, {"leverage": "queiros"}
    ),
    "Trend, none in truth": Design(WEAK_TREND | {"gamma": 0}, "t", {}, TREND),
    "Trend, weak": Design(WEAK_TREND, "t", {}, TREND),
    "auto_qarch": Design(OFF_CENTRE, "t", {}, TREND | {"power": "estimate"}, is_auto=True),
    "auto_qarch with a measure": Design(
        RANGED, "t", {}, TREND | {"power": 1}, has_measure=True, is_auto=True
    ),
}


@cache
def ranged_sample() -> dict[str, pd.Series]:
    """Return the S&P 500 and its true range, from whose days a simulated measure is drawn."""
    model = auto_qarch(sample_bars(), calendar=False).model
    return {"y": model.y, "measure": model.measure}


def simulated(design: Design, nobs: int, rng: np.random.Generator) -> pd.DataFrame:
    data = ranged_sample() if design.has_measure else {}
    model = QARCH(**data, dist="t" if "nu" in design.truth else "normal", **design.form)
    return model.simulate(design.truth, nobs, 5000, seed=rng)


def fitted(design: Design, path: pd.DataFrame, rng: np.random.Generator) -> QARCHResult:
    y, seed = path["data"].rename("y"), rng if "bootstrap" in design.options else None
    if design.is_auto:
        return auto_qarch(y, path.get("measure"), accept_jumps=True)
    return QARCH(y, dist=design.dist, accept_jumps=True, **design.form).fit(
        **design.options, seed=seed
    )


def replicate(
    design: Design, nobs: int, seed: list[int], methods: Sequence[str]
) -> pd.DataFrame | None:
    """Return each parameter's error, and whether its intervals cover; a missing one does not."""
    rng = np.random.default_rng(seed)
    try:
        with warnings.catch_warnings(action="ignore"):
            result = fitted(design, simulated(design, nobs, rng), rng)
    except EstimationError:
        return None
    truth = pd.Series(design.truth)[result.params.index]
    outcome = pd.DataFrame({"error": result.params - truth})
    for method in methods:
        limits = result.conf_int() if method == "default" else result.conf_int(method=method)
        outcome[method] = truth.between(limits["lower"], limits["upper"])
    return outcome.drop(result.fixed).astype(float)


def study(
    design: Design,
    nobs: int,
    replications: int,
    seed: int,
    jobs: int = 1,
    methods: Sequence[str] = METHODS,
) -> pd.DataFrame:
    """Return a row a parameter."""
    runs = Parallel(jobs)(
        delayed(replicate)(design, nobs, [seed, nobs, n], methods) for n in range(replications)
    )
    outcomes = pd.concat(runs)
    summary = outcomes.groupby(level=0).mean().rename(columns={"error": "bias"})
    summary["rmse"] = (outcomes["error"] ** 2).groupby(level=0).mean() ** 0.5
    return summary.assign(failed=sum(run is None for run in runs))


def print_designs(names: list[str], replications: int, seed: int, jobs: int) -> None:
    print("| estimator, noise | n | bias | RMSE | Wald cover, % | no answer |")
    print("|---|---|---|---|---|---|")
    for name in names:
        count = replications // (4 if "method" in DESIGNS[name].options else 1)
        for nobs in (1000, 5000, 20_000):
            summary = study(DESIGNS[name], nobs, count, seed, jobs, ["wald"]).filter(SHOWN, axis=0)
            cells = [", ".join(f"{v:.3f}" for v in summary[column]) for column in ("bias", "rmse")]
            cells.append(", ".join(f"{100 * v:.1f}" for v in summary["wald"]))
            print(f"| {name} | {nobs:,} | {' | '.join(cells)} | {summary['failed'].iloc[0]} |")


def print_kinds(names: list[str], replications: int, seed: int, jobs: int) -> None:
    print("| fit | replications | lowest Wald cover, % | lowest default cover, % | highest, % |")
    print("|---|--:|---|---|--:|")
    for name in names:
        count = replications // (2 if "gamma" in KINDS[name].truth else 1)
        cover = 100 * study(KINDS[name], 1000, count, seed, jobs)[list(METHODS)]
        cells = [f"{cover[method].min():.1f} (`{cover[method].idxmin()}`)" for method in METHODS]
        print(f"| {name} | {count} | {' | '.join(cells)} | {cover['default'].max():.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--replications", type=int, default=400, help="fewer for a bootstrap or a trend"
    )
    parser.add_argument("--kinds", action="store_true", help="the default intervals, on 1,000 days")
    parser.add_argument("--only", default="", help="run the designs whose names contain this")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    designs, print_table = (KINDS, print_kinds) if arguments.kinds else (DESIGNS, print_designs)
    names = [name for name in designs if arguments.only in name]
    print_table(names, arguments.replications, arguments.seed, arguments.jobs)


if __name__ == "__main__":
    main()
