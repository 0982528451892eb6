"""The size of the tests on estimates and on forecasts, by simulation, printed as Markdown.

python benchmarks/inference.py [garch] [targeting] [bias] [--replications 1000]
"""

import argparse
import math
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from qarch_econ import QARCH, score_forecasts
from qarch_econ.exceptions import QARCHError

LEVEL = 0.05
# The noise of the truth, and that of the fit.
NOISES = {"normal": ("normal", "normal"), "t(6)": ("t", "t"), "normal on t(6)": ("t", "normal")}
# GARCH(1,1) with alpha = 0.086 and beta = 0.905; and a longer memory.
GARCH = {"mu": 0.0, "a": 0.1, "b": 0.9, "q_m": 1.0, "t_m": 10.0}
LONG = GARCH | {"q_m": 1.45, "t_m": 5.0}


def simulated(truth: dict[str, float], dist: str, nobs: int, seed: int) -> pd.DataFrame:
    shape = {"nu": 6.0} if dist == "t" else {}
    return QARCH(dist=dist).simulate(truth | shape, nobs, burn=2000, seed=seed)


def print_rows(headings: list[str], rows: list[list[object]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)


def percent(outcomes: list) -> list[str]:
    return [f"{100 * share:.1f}" for share in np.mean(outcomes, axis=0)]


def garch_pvalues(y: pd.Series, dist: str) -> list[float]:
    """Return those of the likelihood ratio and of Wald's test. Without a test, there is none."""
    result, pvalues = QARCH(y, dist=dist).fit(), []
    for test in (result.garch_test, lambda: result.wald_test("q_m = 1")):
        try:
            pvalues.append(float(test().pvalue))
        except QARCHError:
            pvalues.append(math.nan)
    return pvalues


def against_garch(replications: int) -> None:
    rows = []
    for name, (true, fitted) in NOISES.items():
        for nobs in (1000, 5000):
            size, power = (
                percent(
                    [
                        np.less(
                            garch_pvalues(simulated(truth, true, nobs, seed)["data"], fitted), LEVEL
                        )
                        for seed in range(replications)
                    ]
                )
                for truth in (GARCH, LONG)
            )
            rows.append([name, f"{nobs:,}", *size, power[0]])
    print_rows(["fit", "n", "size of garch_test", "size of wald_test", "power of garch_test"], rows)


def targeting(replications: int) -> None:
    rows, truth = [], pd.Series(LONG | {"a": 0.2, "b": 0.8}).drop("mu")
    for name, (true, fitted) in NOISES.items():
        covered: dict[bool, list] = {True: [], False: []}
        for seed in range(replications):
            y = simulated({"mu": 0.0, **truth}, true, 20_000, seed)["data"]
            for is_targeted, outcomes in covered.items():
                fit = QARCH(y, dist=fitted).fit(variance_targeting=is_targeted)
                limits = fit.conf_int(method="wald").loc[truth.index]
                outcomes.append((limits["lower"] <= truth) & (truth <= limits["upper"]))
        rows.append([name, *(", ".join(percent(each)) for each in covered.values())])
    print_rows(["fit", "with targeting", "without"], rows)


def true_forecasts(path: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """Return GARCH's exact forecasts from each day."""
    beta = math.exp(-1 / GARCH["t_m"])
    fading = (beta + GARCH["b"] * (1 - beta)) ** np.arange(horizon)
    level = GARCH["a"] / (1 - GARCH["b"])
    variances = level + np.outer(path["volatility"].shift(-1) ** 2 - level, fading)
    return pd.DataFrame(variances, columns=[f"h.{step + 1}" for step in range(horizon)])


def bias(replications: int) -> None:
    rows = []
    for horizon in (1, 5, 22):
        cells = []
        for nobs in (250, 1000, 3000):
            outcomes = []
            for seed in range(replications):
                path = simulated(GARCH, "t", nobs + horizon, seed)
                run = score_forecasts(
                    path["data"], {"true": true_forecasts(path, horizon)}, align="origin"
                )
                run = replace(run, forecasts=run.forecasts[run.forecasts["horizon"] == horizon])
                tests = (
                    run.mincer_zarnowitz(cumulative=True, weighted=each) for each in (True, False)
                )
                outcomes.append([test["pvalue"].item() < LEVEL for test in tests])
            cells.append("{} ({})".format(*percent(outcomes)))
        rows.append([horizon, *cells])
    print_rows(["steps", "250 days", "1,000 days", "3,000 days"], rows)


STUDIES = {"garch": against_garch, "targeting": targeting, "bias": bias}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help=f"some of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--replications", type=int, default=1000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for study in options.studies or STUDIES:
        STUDIES[study](options.replications)
