"""What an implied volatility adds, walking forward through daily series; printed as Markdown.

    python benchmarks/implied.py DATA_FOLDER --cache FOLDER [--jobs 2]

DATA_FOLDER is that of calendar_contest.py, with implied/NAME.csv (date, implied) for series of the
panel or of early.parquet. Those of etf-SPY and index-SPX serve as the market's index, and that of
commodity-GLD, reversed in time, as nonsense. Forecasts are of the second half of the quoted days.
"""

import argparse
import json
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from contest import HORIZONS, MONTH, PROTOCOLS, print_table, stacked
from joblib import Parallel, delayed

from qarch_econ import auto_qarch, backtest
from qarch_econ._common.writing import write_atomically

OURS, WITHOUT = "qarch-auto", "without"
RIVALS = ("log-har+implied", "log-har+calendar+implied", "garch+calendar+implied")
SETTINGS = {"long": ("long", True), "short": ("short", True), "closes": ("long", False)}
# The standard deviations of a day after which the next is scored apart.
CRASH = 5


class Case(NamedTuple):
    """An asset's bars, its implied volatility, and any earnings dates."""

    group: str
    name: str
    bars: pd.DataFrame
    quotes: pd.Series
    earnings: pd.Series | None = None


def cases(folder: Path) -> Iterator[Case]:
    def read(part: str) -> dict[str, pd.DataFrame]:
        paths = sorted((folder / part).glob("*.csv"))
        return {path.stem: pd.read_csv(path, index_col=0, parse_dates=True) for path in paths}

    panel, early = read("panel"), dict(stacked(folder / "early.parquet", "series"))
    quotes = {name: frame["implied"] for name, frame in read("implied").items()}
    dates = pd.read_csv(folder / "stocks" / "earnings.csv", parse_dates=["date"])
    for name, own in quotes.items():
        earnings = dates.loc[dates["ticker"] == name.removeprefix("stock-"), "date"]
        yield Case(
            "own options", name, (early | panel)[name], own, earnings if len(earnings) else None
        )
    for name, bars in stacked(folder / "stocks" / "bars.parquet", "ticker"):
        yield Case("stocks, VIX", name, bars, quotes["etf-SPY"])
    for name, bars in early.items():
        if name not in quotes:
            yield Case("early history, VXO", name, bars, quotes["index-SPX"])
    for name, bars in panel.items():
        if name != "etf-SPY":
            yield Case("panel, VIX", name, bars, quotes["etf-SPY"])
        backward = quotes["commodity-GLD"].to_numpy()[::-1][: len(bars)]
        yield Case("nonsense", name, bars, pd.Series(backward, bars.index[-len(backward) :]))


def run(case: Case, setting: str) -> dict[str, float]:
    """Return each model's mean QLIKE by horizon, and the tests of the one-day value at risk."""
    protocol, has_range = SETTINGS[setting]
    bars = case.bars[: case.quotes.index[-1]]
    start = max((bars.index.searchsorted(case.quotes.index[0]) + len(bars)) // 2, 1000) - 1
    inputs = {
        "measure": None if has_range else False,
        "events": case.earnings,
        "accept_jumps": True,
    }
    options = {"start": int(start), "dist": "t", **inputs, **PROTOCOLS[protocol]}
    runs = [
        backtest(bars, OURS, horizon=HORIZONS, implied=case.quotes, **options),
        backtest(bars, {WITHOUT: OURS}, horizon=HORIZONS, **options),
    ]
    if case.group in ("own options", "stocks, VIX"):
        runs.append(backtest(bars, RIVALS, horizon=HORIZONS[:3], implied=case.quotes, **options))
    found = {"failures": sum(len(each.failures) for each in runs)}
    for walked in runs:
        rows = walked.forecasts
        scored = replace(walked, forecasts=rows[rows["origin"] < bars.index[-MONTH]])
        for step in rows["horizon"].unique():
            losses = scored.losses(int(step), cumulative=True).mean(skipna=False)
            found |= {f"{model} {step}": loss for model, loss in losses.items()}
    days = [each.forecasts.query("horizon == 1") for each in runs[:2]]
    squares = [(rows["realized"] ** 2 / rows["variance"]).to_numpy() for rows in days]
    after = np.flatnonzero(squares[1][:-1] > CRASH**2) + 1
    for model, walked, ratios in zip((OURS, WITHOUT), runs, squares, strict=False):
        risk = walked.risk_tests().join(walked.risk_scores()).iloc[0]
        tests = (
            "var_rate",
            "var_coverage_pvalue",
            "var_conditional_pvalue",
            "es_pvalue",
            "pinball",
        )
        found |= {f"{model} {test}": float(risk[test]) for test in tests}
        found[f"{model} after crashes"] = ratios[after].sum()
    strength = auto_qarch(bars, implied=case.quotes, **inputs).implied_strength
    return found | {"crashes": len(after), "strength": strength}


def cached(case: Case, setting: str, cache: Path) -> dict[str, float]:
    path = cache / f"{case.group}.{case.name}.{setting}.json"
    if not path.exists():
        with warnings.catch_warnings(action="ignore"):  # Failures are counted in the tables.
            write_atomically(path, json.dumps(run(case, setting)))
    return json.loads(path.read_text())


def gains(runs: pd.DataFrame, rival: str) -> pd.DataFrame:
    """Return 1,000 times a rival's loss less ours: series by horizon."""
    steps = [step for step in HORIZONS if f"{rival} {step}" in runs]
    return 1000 * pd.DataFrame({h: runs[f"{rival} {h}"] - runs[f"{OURS} {h}"] for h in steps})


def cell(values: pd.Series, style: str = "{:z.0f}") -> str:
    return " / ".join(style.format(value) for value in values)


def print_tables(results: pd.DataFrame) -> None:
    added, duels, risks = {}, {}, {}
    for (group, setting), runs in results.groupby(level=["group", "setting"], sort=False):
        runs, row = (
            runs.droplevel(["group", "setting"]).dropna(axis=1, how="all"),
            f"{group}, {setting}",
        )
        gain = gains(runs, WITHOUT)
        added[f"{row} ({len(runs)})"] = {
            "median gain": cell(gain.median()),
            "better at 22 days": f"{(gain[MONTH] > 0).mean():.0%}",
            "worst": " / ".join(
                f"{g.idxmin().split('-')[-1]} {g.min():.0f}" for _, g in gain.items()
            ),
            "strength": f"{runs['strength'].median():.2f}",
        }
        if f"{RIVALS[0]} 1" in runs:
            leads = {rival: gains(runs, rival) for rival in RIVALS}
            duels[row] = {
                k: f"{cell(g.median())} ({cell((g > 0).mean(), '{:.0%}')})"
                for k, g in leads.items()
            }

        def both(column: str, runs: pd.DataFrame = runs) -> pd.DataFrame:
            return runs[[f"{OURS} {column}", f"{WITHOUT} {column}"]]

        risks[row] = {
            "median breaches": cell(both("var_rate").median(), "{:.2%}"),
            "Kupiec": cell((both("var_coverage_pvalue") >= 0.05).sum()),
            "Christoffersen": cell((both("var_conditional_pvalue") >= 0.05).sum()),
            "shortfall": cell((both("es_pvalue") >= 0.05).sum()),
            "pinball": f"{np.median(np.divide(*both('pinball').to_numpy().T)):.3f}",
            "after crashes": cell(both("after crashes").sum() / runs["crashes"].sum(), "{:.2f}"),
        }
    titles = ("What it adds", "Lead over rivals that have it", "Risk, with it and without")
    for title, rows in zip(titles, (added, duels, risks), strict=True):
        print_table(title, "series", dict(pd.DataFrame(rows).T))
    print(f"{results['failures'].sum()} failed refits")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the data's folder")
    parser.add_argument("--cache", type=Path, required=True, help="where finished runs are kept")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    tasks = {
        (case.group, setting, case.name): delayed(cached)(case, setting, options.cache)
        for case in cases(options.folder)
        for setting in SETTINGS
        if setting == "long" or not case.group.startswith(("early", "panel"))
    }
    index = pd.MultiIndex.from_tuples(tasks, names=["group", "setting", "series"])
    print_tables(pd.DataFrame(Parallel(options.jobs)(tasks.values()), index))


if __name__ == "__main__":
    main()
