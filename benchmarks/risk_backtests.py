"""Value at risk and expected shortfall on the contest's panel, printed as Markdown.

    python benchmarks/risk_backtests.py DATA_FOLDER --cache FOLDER [--days 10]

The data and the protocols are those of contest.py. Each run is kept in the cache, so the study
resumes where it stopped.
"""

import argparse
import json
import sys
import time
import warnings
from itertools import product
from pathlib import Path

import pandas as pd
from contest import ENTRANTS, PROTOCOLS, Market, first_origin, markets, print_table

from qarch_econ import backtest
from qarch_econ._common.writing import write_atomically
from qarch_econ.exceptions import ConvergenceWarning, DataWarning, ForecastWarning

METHODS = ("parametric", "historical", "adaptive")
LEVEL = 0.05


def run(market: Market, protocol: str, entrant: str, method: str, days: int) -> str:
    """Return the tests and the scores of one backtest, as JSON."""
    model, measured = ENTRANTS[entrant]
    walked = backtest(
        market.returns,
        model,
        measure=market.measure if measured else None,
        start=first_origin(market),
        dist="t",
        **PROTOCOLS[protocol],
        var_method=method,
        var_horizon=days,
        progress=False,
    )
    table = walked.risk_tests(days).join(walked.risk_scores(days))
    return table.assign(failures=len(walked.failures)).iloc[0].to_json()


def summary(runs: pd.DataFrame, benchmark: pd.DataFrame, days: int) -> pd.Series:
    """Return one row of the table, from a row a series. A test without a result is not passed."""
    ratios = runs["pinball"] / benchmark["pinball"]
    gains = 1000 * (benchmark["fissler_ziegel"] - runs["fissler_ziegel"])
    row = {
        "breaches": f"{runs['var_rate'].median():.2%}",
        "Kupiec": (runs["var_coverage_pvalue"] >= LEVEL).sum(),
        "independence": (runs["var_independence_pvalue"] >= LEVEL).sum(),
        "Christoffersen": (runs["var_conditional_pvalue"] >= LEVEL).sum(),
        "shortfall": (runs["es_pvalue"] >= LEVEL).sum(),
        "too small": ((runs["es_pvalue"] < LEVEL) & (runs["es_statistic"] > 0)).sum(),
        "pinball": f"{ratios.median():.3f}",
        "joint gain": f"{gains.median():.0f}",
    }
    if days == 1:
        lights = [(runs["traffic_light"] == zone).sum() for zone in ("green", "yellow", "red")]
        row["last light"] = " / ".join(map(str, lights))
        row["time in green"] = f"{runs['green_share'].mean():.0%}"
    return pd.Series(row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the data's folder")
    parser.add_argument("--cache", type=Path, required=True, help="where finished runs are kept")
    parser.add_argument("--days", type=int, default=1, help="the horizon of the value at risk")
    parser.add_argument("--protocols", nargs="+", choices=PROTOCOLS, default=list(PROTOCOLS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--minutes", type=float, default=float("inf"), help="stop after this long")
    options = parser.parse_args()
    # Failures are counted below, and the data are used as they are.
    for category in (ConvergenceWarning, DataWarning, ForecastWarning):
        warnings.simplefilter("ignore", category)

    options.cache.mkdir(parents=True, exist_ok=True)
    panel = [market for market in markets(options.folder) if not market.realized]
    if not panel:
        sys.exit(f"There are no files in {options.folder / 'panel'}.")
    deadline, days = time.monotonic() + 60 * options.minutes, options.days
    chosen = list(product(("garch", "auto-measure"), options.methods))
    for protocol in options.protocols:
        tables = {}
        for entrant, method in dict.fromkeys([("garch", "parametric"), *chosen]):
            rows = []
            for market in panel:
                path = options.cache / f"{market.name}.{protocol}.{entrant}.{method}.{days}.json"
                if not path.exists():
                    if time.monotonic() > deadline:
                        sys.exit(f"Stopped at {path.stem}. The same command goes on from there.")
                    write_atomically(path, run(market, protocol, entrant, method, days))
                rows.append(json.loads(path.read_text()))
            tables[f"{entrant}, {method}"] = pd.DataFrame(rows)
        benchmark = tables["garch, parametric"]
        table = pd.DataFrame({k: summary(runs, benchmark, days) for k, runs in tables.items()}).T
        print_table(f"{days}-day risk of {len(panel)} series, {protocol}", "forecast", dict(table))
        print(sum(runs["failures"].sum() for runs in tables.values()), "failed refits\n")


if __name__ == "__main__":
    main()
