"""A walk-forward contest between our forms and arch's models, printed as Markdown.

    python benchmarks/contest.py SERIES_FOLDER --cache FOLDER [--rerun ours]

SERIES_FOLDER holds files of ``date,close`` named as in SERIES, and may hold
sp500_realized_variance.csv (``date,rv5``, in decimal units). Each run of one model on one series is
kept in the cache, so the contest resumes where it stopped. The cache holds the returns: keep it
wherever their licence lets you keep them.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from qarch_econ import Backtest, backtest, fit_many
from qarch_econ._common.files import write_atomically
from qarch_econ._evaluation.engine.catalog import OUR_MODELS, RIVAL_MODELS
from qarch_econ.exceptions import ConvergenceWarning, DataWarning, ForecastWarning

# The design, fixed before any result was seen.
SERIES = {
    "sp500": "S&P 500",
    "nikkei": "Nikkei 225",
    "dax": "DAX",
    "brent": "Brent",
    "btc": "Bitcoin",
    "gbpusd": "GBP/USD",
}
DAYS_A_YEAR = {"btc": 365}
FIRST_FIT = 0.6
HORIZONS = (1, 5, 22)
DIST = "t"
SIZE = 0.1
REPS = 10_000
OURS, RIVALS = list(OUR_MODELS), list(RIVAL_MODELS)
GROUPS = {"ours": OURS, "rivals": RIVALS}


def read_column(path: Path) -> pd.Series:
    return pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0]


def cache_files(cache: Path, name: str, model: str) -> dict[str, Path]:
    return {part: cache / f"{name}.{model}.{part}.csv" for part in ("forecasts", "refits", "fit")}


def run(returns: pd.Series, name: str, model: str, cache: Path) -> None:
    began = time.process_time()
    walked = backtest(
        returns,
        model,
        start=FIRST_FIT,
        horizon=HORIZONS,
        refit_every=DAYS_A_YEAR.get(name, 250),
        dist=DIST,
        progress=False,
    )
    fit = fit_many(returns.to_frame(model), model, dist=DIST, progress=False)
    tables = (walked.forecasts, walked.refits, fit.rename_axis("model").reset_index())
    for path, table in zip(cache_files(cache, name, model).values(), tables, strict=True):
        write_atomically(path, table.to_csv(index=False))
    print(f"{name} {model}: {time.process_time() - began:.0f} s of CPU", file=sys.stderr)


def load(cache: Path, name: str) -> tuple[Backtest, pd.DataFrame]:
    """Return one series' backtest of all models, and their fits to the whole of it."""

    def joined(part: str, dates: list[str]) -> pd.DataFrame:
        paths = (cache_files(cache, name, model)[part] for model in OURS + RIVALS)
        return pd.concat((pd.read_csv(p, parse_dates=dates) for p in paths), ignore_index=True)

    walked = Backtest(joined("forecasts", ["origin", "target"]), joined("refits", ["origin"]))
    return walked, joined("fit", []).set_index("model")


def print_table(title: str, table: pd.DataFrame) -> None:
    print(f"### {title}\n")
    print("| " + " | ".join([table.index.name or "model", *table.columns]) + " |")
    print("|---|" + "--:|" * table.shape[1])
    for row in table.itertuples():
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def above_best(values: pd.Series, scale: float, members: pd.Series | None = None) -> pd.Series:
    """Spell each value's distance from the lowest, in bold if it is among ``members``."""
    cells = (scale * (values - values.min())).map("{:.1f}".format)
    cells = cells.mask(values == values.min(), "best").mask(values.isna(), "none")
    return cells if members is None else cells.mask(members, "**" + cells + "**")


def loss_cells(scores: pd.DataFrame) -> pd.Series:
    return above_best(scores["qlike"], 1000, scores["mcs_pvalue"] >= SIZE)


def duel(walked: Backtest, scores: pd.DataFrame, **options: object) -> dict[str, str]:
    """Test the trend form against the best rival, at each horizon."""
    tests = walked.diebold_mariano(**options)
    cells = {}
    for step in HORIZONS:
        rival = scores.loc[step].loc[RIVALS, "qlike"].idxmin()
        test = tests.loc[(step, "qarch-trend", rival)]
        cells[f"{step}-day"] = f"{1000 * test['difference']:+.1f} {rival} (p {test['pvalue']:.3f})"
    return cells


def print_tables(folder: Path, cache: Path, names: list[str]) -> None:
    loaded = {SERIES[name]: load(cache, name) for name in names}
    walks = {title: walked for title, (walked, _) in loaded.items()}
    fits = {title: fit for title, (_, fit) in loaded.items()}
    scores = {title: walked.scores(reps=REPS) for title, walked in walks.items()}
    samples = {
        title: {
            "returns": f"{fits[title]['nobs'].max():,}",
            "from": fits[title]["first"].iloc[0],
            "first origin": walked.forecasts["origin"].min().date(),
            "to": fits[title]["last"].iloc[0],
            "days scored": f"{scores[title].loc[1, 'days'].max():,}",
            "refits": walked.refits["origin"].nunique(),
        }
        for title, walked in walks.items()
    }
    print_table("Samples", pd.DataFrame(samples).T.rename_axis("series"))
    bic = {title: above_best(fit["bic"], 1) for title, fit in fits.items()}
    print_table("BIC", pd.DataFrame(bic))
    for step in HORIZONS:
        cells = {title: loss_cells(table.loc[step]) for title, table in scores.items()}
        print_table(f"QLIKE, {step}-day", pd.DataFrame(cells))

    duels = {title: duel(walks[title], scores[title]) for title in walks}
    path = folder / "sp500_realized_variance.csv"
    if "sp500" in names and path.exists():
        duels["S&P 500, realized"] = print_realized(walks[SERIES["sp500"]], read_column(path))
    print_table("qarch-trend against the best rival", pd.DataFrame(duels).T.rename_axis("series"))

    risk = {title: walked.risk_tests() for title, walked in walks.items()}
    cells = {
        title: tests["var_rate"].map("{:.2%}".format)
        + np.where(tests["var_conditional_pvalue"] < 0.05, " V", "")
        + np.where(tests["es_pvalue"] < 0.05, " E", "")
        for title, tests in risk.items()
    }
    print_table("Value at risk", pd.DataFrame(cells))
    print_target(fits, scores)
    print("### Failures\n")
    for title, walked in walks.items():
        for model, rows in walked.failures.groupby("model", sort=False):
            print(f"- {title}, {model}: {len(rows)} refits. The first: {rows['error'].iloc[0]}")
        for model, error in fits[title]["error"].dropna().items():
            print(f"- {title}, {model}, on the whole series: {error}")


def print_realized(walked: Backtest, decimal: pd.Series) -> dict[str, str]:
    returns = walked.forecasts.drop_duplicates("target").set_index("target")["realized"]
    realized = (1e4 * decimal).reindex(returns.index).dropna()
    # It misses the night, so one constant lifts its mean to that of the squared returns.
    lift = (returns[realized.index] ** 2).mean() / realized.mean()
    scores = walked.scores(realized=lift * realized, reps=REPS)
    cells = {f"{step}-day": loss_cells(scores.loc[step]) for step in HORIZONS}
    cells["1-day, not lifted"] = loss_cells(walked.scores(realized=realized, reps=REPS).loc[1])
    title = f"S&P 500 against realized variance ({len(realized):,} days, lifted by {lift:.3f})"
    print_table(title, pd.DataFrame(cells))
    return duel(walked, scores, realized=lift * realized)


def print_target(fits: dict[str, pd.DataFrame], scores: dict[str, pd.DataFrame]) -> None:
    """Print which parts of the goal were met, series by series."""
    rows = {}
    for title, table in scores.items():
        member = (table["mcs_pvalue"] >= SIZE).unstack("horizon")
        field = ["qarch-trend", *RIVALS]
        met = {
            "trend's BIC below every rival's": fits[title]["bic"][field].idxmin() == field[0],
            "trend's 1-day QLIKE too": table.loc[1, "qlike"][field].idxmin() == field[0],
            "trend in the set": member.loc[field[0]],
            "one of ours in the set": member.loc[OURS].any(),
        }
        rows[title] = {goal: spell(outcome) for goal, outcome in met.items()}
    print_table("The goal", pd.DataFrame(rows).T.rename_axis("series"))


def spell(outcome: bool | pd.Series) -> str:
    if not isinstance(outcome, pd.Series):
        return "yes" if outcome else "no"
    missed = ", ".join(str(step) for step in outcome.index[~outcome])
    return f"not at {missed}" if missed else "yes"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder of price series")
    parser.add_argument("--cache", type=Path, required=True, help="where finished runs are kept")
    parser.add_argument("--rerun", choices=GROUPS, help="first discard this group's kept runs")
    parser.add_argument("--only", choices=GROUPS, help="run this group, and print nothing")
    parser.add_argument("--series", nargs="+", choices=SERIES, default=list(SERIES))
    options = parser.parse_args()
    # Failures are counted in the tables, and the data are used as they are.
    warnings.simplefilter("ignore", ConvergenceWarning)
    warnings.simplefilter("ignore", DataWarning)
    warnings.simplefilter("ignore", ForecastWarning)

    options.cache.mkdir(parents=True, exist_ok=True)
    for name in options.series:
        for model in GROUPS.get(options.rerun, []):
            for path in cache_files(options.cache, name, model).values():
                path.unlink(missing_ok=True)
    for name in options.series:
        returns = 100 * np.log(read_column(options.folder / f"{name}.csv")).diff().dropna()
        for model in GROUPS.get(options.only, OURS + RIVALS):
            if not all(path.exists() for path in cache_files(options.cache, name, model).values()):
                run(returns, name, model, options.cache)
    if not options.only:
        print_tables(options.folder, options.cache, options.series)


if __name__ == "__main__":
    main()
