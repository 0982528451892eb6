"""Books in several currencies against their true profit and loss; printed as Markdown.

    python benchmarks/portfolio_currencies.py DATA_FOLDER [--jobs N]

DATA_FOLDER is that of contest.py. The true profit and loss is worked out here, from the closes.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arch.univariate import kupiec_pof
from joblib import Parallel, delayed

from qarch_econ import auto_portfolio, backtest_portfolio

ASSETS = {"index-DAX": "EUR", "index-FTSE100": "GBP"}
ASSETS |= dict.fromkeys(("etf-SPY", "bond-TLT", "commodity-GLD", "stock-XOM", "stock-PG"), "USD")
PAIRS, HOMES = ("EURUSD", "GBPUSD", "USDJPY", "USDCHF"), ("USD", "EUR", "GBP", "JPY", "CHF")
FIRST, START, LAST, BOOKS = "2007-11-23", "2012-12-03", "2023-11-29", 4


def read(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(folder / "panel" / f"{name}.csv", index_col=0, parse_dates=True)[FIRST:LAST]


def market(folder: Path, home: str) -> tuple[dict, dict, pd.DataFrame]:
    """Return the assets' bars, the arguments that convert them, and each asset's rate."""
    bars = {name: read(folder, name) for name in ASSETS}
    pairs = {pair: read(folder, f"fx-{pair}") for pair in PAIRS}
    closes = pd.DataFrame({pair: rate["close"] for pair, rate in pairs.items()}).ffill()
    dollars = {"USD": 1, "EUR": closes.EURUSD, "GBP": closes.GBPUSD}
    dollars = pd.DataFrame(dollars | {"JPY": 1 / closes.USDJPY, "CHF": 1 / closes.USDCHF})
    rates = pd.DataFrame({name: dollars[code] / dollars[home] for name, code in ASSETS.items()})
    return bars, {"currencies": ASSETS, "rates": pairs, "currency": home}, rates


def converted(bars: dict, rates: pd.DataFrame) -> dict[str, pd.Series]:
    return {name: own["close"] * rates[name].asof(own.index) for name, own in bars.items()}


def walk(folder: Path, home: str, number: int, changes: bool) -> dict:
    """Test a book, long if its number is even. One that ``changes`` is new each quarter."""
    warnings.simplefilter("ignore")
    bars, money, rates = market(folder, home)
    rng, dates = (
        np.random.default_rng([HOMES.index(home), number]),
        pd.bdate_range(START, LAST)[::63],
    )
    draw = rng.standard_normal if number % 2 else rng.standard_exponential
    held = pd.DataFrame(1e6 * draw((len(dates), len(bars))), dates, list(bars))
    held = held if changes else held[:1]
    closes = pd.DataFrame({name: own["close"] for name, own in bars.items()})
    ways = {"rates": (bars, money), "converted": (converted(bars, rates), {}), "none": (bars, {})}
    row = {"home": home}
    for way, (data, options) in ways.items():
        run = backtest_portfolio(data, "qarch-auto", positions=held, horizon=1, **options)
        days = run.books.loc[1, "qarch-auto", "book"]
        worth = closes.ffill().reindex(days.index, method="ffill") * rates.asof(days.index)
        gains = (held.asof(days.index) * worth.pct_change().shift(-1)).sum(axis=1)[:-1]
        limits = days["value_at_risk"][:-1]
        is_breach = -gains > limits
        row |= {
            (way, "rate"): is_breach.mean(),
            (way, "passes"): kupiec_pof(gains.to_numpy(), limits.to_numpy(), 0.01).pval > 0.05,
            (way, "pinball"): ((0.01 - is_breach) * (gains + limits)).mean(),
            (way, "depth"): (-gains / limits).max(),
            (way, "worst"): f"{(-gains / limits).idxmax():%Y-%m-%d}",
        }
        if way == "rates":
            row["error"] = (days["return"][:-1] - gains).abs().max()
            row["shortfall passes"] = run.risk()["es_pvalue"].iloc[0] > 0.05
    return row


def one_position(folder: Path, home: str, name: str) -> str:
    """Set one foreign position's figures against those from its converted closes."""
    warnings.simplefilter("ignore")
    bars, money, rates = market(folder, home)
    gains = converted(bars, rates)[name].pct_change().shift(-1)[START:][:-1]
    held, cells = {"positions": {name: 1e6}}, []
    books = [auto_portfolio(bars, last_obs=START, **money)]
    books.append(auto_portfolio(converted(bars, rates), last_obs=START))
    daily = [book.value_at_risk(**held, start=START) for book in books]
    days = daily[0].index[::63]
    longer = [
        pd.Series(
            [book.at(day).value_at_risk(**held, horizon=10, simulations=5000) for day in days]
        )
        for book in books
    ]
    for ours, theirs in (daily, longer):
        low, middle, high = (ours / theirs).quantile([0.05, 0.5, 0.95])
        cells.append(f"{middle:.2f} ({low:.2f} to {high:.2f})")
    cells.append(", ".join(f"{(-1e6 * gains > run.asof(gains.index)).mean():.2%}" for run in daily))
    return f"| {name.partition('-')[2]} in {home} | {' | '.join(cells)} |"


def print_books(rows: pd.DataFrame) -> None:
    print("| currencies | breaches | pass Kupiec | pinball: median, worst | deepest breach |")
    print("|---|--:|--:|--:|--:|")
    for way in ("rates", "converted", "none"):
        rates, ratios = rows[way, "rate"], rows[way, "pinball"] / rows["converted", "pinball"]
        worst = rows.iloc[rows[way, "depth"].argmax()]
        print(
            f"| {way} | {rates.min():.2%} to {rates.max():.2%} | {rows[way, 'passes'].sum()} of "
            f"{len(rows)} | {ratios.median():.2f}, {ratios.max():.2f} | {worst[way, 'depth']:.1f} "
            f"in {worst['home']}, from {worst[way, 'worst']} |"
        )
    print(f"\nThe shortfall passes for {rows['shortfall passes'].sum()} books.", end=" ")
    print(f"The backtest's own profit and loss is out by at most {rows['error'].max():.2g}.\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--jobs", type=int, default=1)
    folder, parallel = (arguments := parser.parse_args()).folder, Parallel(arguments.jobs)
    for changes in (False, True):
        print("Books that change:" if changes else "Constant books:", end="\n\n")
        tasks = (delayed(walk)(folder, home, n, changes) for home in HOMES for n in range(BOOKS))
        print_books(pd.DataFrame(parallel(tasks)))
    print("| position | one day | ten days | breaches |\n|---|--:|--:|--:|")
    cases = (
        ("USD", "index-DAX"),
        ("USD", "index-FTSE100"),
        ("EUR", "etf-SPY"),
        ("JPY", "bond-TLT"),
    )
    print("\n".join(parallel(delayed(one_position)(folder, *case) for case in cases)))


if __name__ == "__main__":
    main()
