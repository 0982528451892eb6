"""Covariances and value at risk, walking forward through several universes; printed as Markdown.

    python benchmarks/portfolio_contest.py DATA_FOLDER --cache FOLDER [--universes NAME ...]

DATA_FOLDER is that of calendar_contest.py. The days scored are the second half of those that every
asset of a universe has after its first 750.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from contest import print_table
from joblib import Memory, Parallel, delayed

from qarch_econ import PortfolioBacktest, auto_portfolio, backtest_portfolio

OURS, BENCHMARK = "qarch-auto", "dcc-nl"
UNIVERSES = {
    "100 stocks": "",
    "25 stocks": "AKAM APA AVB CMI DGX EMN INTU JBHT MAS MDT MHK MKC MMM MSI NI ON PCG PTC ROL RSG "
    "SBUX TRMB VTR WEC ZBRA",
    "20 mixed": "HYG LQD TLT ZN_fut CL_fut DBC GLD HG_fut NG_fut ZC_fut SPY XLF XLK XLP XLU DXY "
    "AAPL XOM PG GS",
    "6 indices": "DAX DJI FTSE100 HSI NIFTY50 TSX",
    "5 currencies": "EURUSD USDCHF EURCHF GBPUSD USDJPY",
    "9 commodities": "CL_fut DBC GLD HG_fut NG_fut RB_fut USO XAUUSD ZC_fut",
    "12 global": "BTC LTC HSBC_HK CNR_TO HSI DAX SPY TLT XAUUSD USO AUDUSD USDJPY",
}
SETTLING, BOOKS = 750, 10


def read_universe(folder: Path, universe: str) -> dict[str, pd.DataFrame]:
    stacked = pd.read_parquet(folder / "stocks" / "bars.parquet").set_index("date")
    bars = {name: rows.drop(columns="ticker") for name, rows in stacked.groupby("ticker")}
    if not UNIVERSES[universe]:
        return bars
    for path in (folder / "panel").glob("*.csv"):
        bars.setdefault(
            path.stem.partition("-")[2], pd.read_csv(path, index_col=0, parse_dates=True)
        )
    return {name: bars[name] for name in UNIVERSES[universe].split()}


def books(names: list[str]) -> pd.DataFrame:
    """Return equal weights, then ten long and ten long-short books."""
    rng = np.random.default_rng(0)
    rows = [np.ones((1, len(names))), rng.exponential(size=(BOOKS, len(names)))]
    weights = np.vstack([*rows, rng.standard_normal((BOOKS, len(names)))])
    return pd.DataFrame(weights / np.abs(weights).sum(axis=1, keepdims=True), columns=names)


def sample(folder: Path, universe: str) -> tuple[dict[str, pd.DataFrame], pd.Timestamp]:
    """Return the bars up to the last day that all have, and the first origin."""
    bars = read_universe(folder, universe)
    closes = [own["close"].dropna()[SETTLING + 1 :] for own in bars.values()]
    days = pd.concat(closes, axis=1, join="inner").index
    return {name: own[: days[-1]] for name, own in bars.items()}, days[len(days) // 2 - 1]


def walk(folder: Path, universe: str, has_range: bool) -> PortfolioBacktest:
    bars, start = sample(folder, universe)
    models, measure = ([OURS, BENCHMARK, "ewma", "sample"], None) if has_range else (OURS, False)
    with warnings.catch_warnings(action="ignore"):  # The data are used as they are.
        return backtest_portfolio(
            bars, models, weights=books(list(bars)), start=start, measure=measure
        )


def ten_days(folder: Path, universe: str) -> dict[str, str]:
    """Test equal weights and one long-short book, on periods that do not overlap."""
    bars, start = sample(folder, universe)
    logs = 100 * np.log(pd.DataFrame({name: own["close"] for name, own in bars.items()}))
    logs = logs.ffill()[logs.notna().mean(axis=1) > 0.5][start:]
    weights, rows = books(list(bars)).iloc[[0, -1]], []
    with warnings.catch_warnings(action="ignore"):
        for row in range(0, len(logs) - 10, 10):
            if row % 750 == 0:
                fit = auto_portfolio(bars, last_obs=logs.index[row + 1])
            book, sums = fit.at(logs.index[row]), logs.iloc[row + 10] - logs.iloc[row]
            for _, own in weights.iterrows():
                limit = book.value_at_risk(own, horizon=10, simulations=3000)
                rows.append((-sums @ own > limit, sums @ own / book.volatility(own, 10)))
    breaches, ratios = np.array(rows).reshape(-1, 2, 2).T
    return {
        "periods": str(breaches.shape[1]),
        "breaches": ", ".join(f"{count:.0f}" for count in breaches.sum(axis=1)),
        "spread over forecast": ", ".join(f"{size:.2f}" for size in ratios.std(axis=1)),
    }


def losses(run: PortfolioBacktest, model: str, horizon: int) -> pd.DataFrame:
    """Return those of the periods that begin and end with a close of every asset."""
    table = run.losses.xs((horizon, model))
    table = table[table["assets"] == table["assets"].max()]
    equal = run.books.xs((horizon, model, 0))
    return table.assign(equal=np.log(equal["variance"]) + equal["return"] ** 2 / equal["variance"])


def cell(own: pd.DataFrame, benchmark: pd.DataFrame) -> str:
    gains = 1000 * (benchmark - own).mean()
    ratio = own["minimum_variance"].std() / benchmark["minimum_variance"].std()
    return f"{gains['qlike']:.0f}, {ratio:.3f}, {gains['equal']:.0f}"


def worst(own: pd.DataFrame, benchmark: pd.DataFrame) -> str:
    gains = 1000 * (benchmark - own)[["qlike", "equal"]]
    years, others = (
        gains["qlike"].groupby(gains.index.year).mean(),
        gains[gains.index.year != 2020].mean(),
    )
    return (
        f"{years.idxmin()}: {years.min():.0f}; without 2020 {others['qlike']:.0f}, "
        f"{others['equal']:.0f}"
    )


def risk_row(runs: list[PortfolioBacktest]) -> dict[str, str]:
    ours, closes, benchmark = (
        run.risk().loc[model].iloc[1:]
        for run, model in ((runs[0], OURS), (runs[1], OURS), (runs[0], BENCHMARK))
    )
    passes = [str((each["var_coverage_pvalue"] > 0.05).sum()) for each in (ours, closes, benchmark)]
    ratios = ours["pinball"] / benchmark["pinball"]
    return {
        "breaches": f"{ours['var_rate'].min():.2%} to {ours['var_rate'].max():.2%}",
        "Kupiec: range, closes, dcc-nl": ", ".join(passes),
        "independence": str((ours["var_independence_pvalue"] > 0.05).sum()),
        "pinball: median, worst": f"{ratios.median():.2f}, {ratios.max():.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the data's folder")
    parser.add_argument("--cache", type=Path, help="where finished runs are kept")
    parser.add_argument("--universes", nargs="+", choices=UNIVERSES, default=list(UNIVERSES))
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    options = parser.parse_args()
    cached, cached_ten = (
        delayed(Memory(options.cache, verbose=0).cache(each)) for each in (walk, ten_days)
    )
    tasks = (
        cached(options.folder, name, has) for name in options.universes for has in (True, False)
    )
    found = Parallel(options.jobs)(tasks)
    runs = {name: found[2 * i : 2 * i + 2] for i, name in enumerate(options.universes)}
    for horizon in (1, 22):
        columns: dict[str, dict[str, str]] = {}
        for name, (run, closes) in runs.items():
            benchmark = losses(run, BENCHMARK, horizon)
            entrants = {
                "range": (run, OURS),
                "closes": (closes, OURS),
                "ewma": (run, "ewma"),
                "sample": (run, "sample"),
            }
            for title, entrant in entrants.items():
                columns.setdefault(title, {})[name] = cell(losses(*entrant, horizon), benchmark)
            pvalue = run.scores().loc[(horizon, BENCHMARK), "pvalue"]
            columns.setdefault("p", {})[name] = f"{pvalue:.3f}"
            columns.setdefault("worst year", {})[name] = worst(
                losses(run, OURS, horizon), benchmark
            )
        print_table(f"{horizon} days: QLIKE, minimum variance, equal weights", "universe", columns)
    rows = pd.DataFrame({name: risk_row(each) for name, each in runs.items()}).T
    print_table(f"The 1% value at risk of {2 * BOOKS} books", "universe", dict(rows.items()))
    names = [
        name for name in options.universes if UNIVERSES[name]
    ]  # The largest would take an hour.
    rows = pd.DataFrame(
        Parallel(options.jobs)(cached_ten(options.folder, name) for name in names), names
    )
    print_table("Ten days: equal weights, long-short", "universe", dict(rows.items()))


if __name__ == "__main__":
    main()
