"""What yesterday's VIX adds to forecasts of the S&P 500's variance, printed as Markdown.

    python benchmarks/vix.py DATA_FOLDER

DATA_FOLDER holds series/sp500.csv and series/vix.csv (date, close), series/realized-indices.csv
(date, symbol, rv5; in decimals) and panel/etf-SPY.csv (date, open, high, low, close).
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from contest import PROTOCOLS, SIMULATIONS, Market, first_origin, print_table

from qarch_econ import backtest, true_range

HORIZONS = (1, 5, 22)
WITH, WITHOUT = "qarch-auto", "qarch-auto-plain"


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


def percent_returns(prices: pd.DataFrame) -> pd.Series:
    return 100 * np.log(prices["close"]).diff()[1:]


def cases(folder: Path, since: pd.Timestamp) -> Iterator[Market]:
    index = percent_returns(read(folder / "series" / "sp500.csv"))[since:]
    yield Market("index, closes", index, None)
    bars = read(folder / "panel" / "etf-SPY.csv")
    yield Market("SPY, closes", percent_returns(bars), None)
    yield Market("SPY, range", percent_returns(bars), true_range(bars)[1:])
    library = read(folder / "series" / "realized-indices.csv")
    realized = 1e4 * library.loc[library["symbol"] == ".SPX", "rv5"]
    index = index[realized.index[0] : realized.index[-1]]
    yield Market("index, realized variance", index, realized.reindex(index.index), realized=True)


def rows(market: Market, vix: pd.Series) -> Iterator[tuple[str, pd.Series]]:
    y, first = market.returns, first_origin(market)
    # The last close before each return's day.
    known = vix.iloc[vix.index.searchsorted(y.index) - 1].set_axis(y.index)
    walked = backtest(
        y,
        [WITH, WITHOUT, "garch"],
        measure=market.measure,
        x_variance=(known**2 / 252).rename("vix"),
        start=first,
        horizon=HORIZONS,
        dist="t",
        **PROTOCOLS["long"],
        simulations=SIMULATIONS,
        progress=False,
    )
    proxies = {market.name: None}
    if market.realized:
        # It misses the night, so one constant lifts its mean to that of the squared returns.
        proxies["the same, scored on it"] = market.measure * (y**2).mean() / market.measure.mean()
    for name, realized in proxies.items():
        scale = None if realized is None else 1
        tests = walked.diebold_mariano(realized=realized, realized_scale=scale, cumulative=True)
        gains = (-1000 * tests["difference"]).map("{:.0f}".format)
        pvalues = tests["pvalue"].map(lambda p: "<0.001" if p < 0.001 else f"{p:.3f}")
        row = {
            "forecasts": f"{y.index[first + 1].year} to {y.index[-1].year}",
            "without, over GARCH": " / ".join(gains[:, WITHOUT, "garch"]),
            "the VIX adds": " / ".join(gains[:, WITH, WITHOUT]),
            "p": " / ".join(pvalues[:, WITH, WITHOUT]),
        }
        yield name, pd.Series(row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the data's folder")
    folder = parser.parse_args().folder
    vix = read(folder / "series" / "vix.csv")["close"].dropna()
    table = dict(row for market in cases(folder, vix.index[1]) for row in rows(market, vix))
    print_table("What the VIX adds", "inputs", dict(pd.DataFrame(table).T))


if __name__ == "__main__":
    main()
