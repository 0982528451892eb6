"""How well the day after a large move is forecast, printed as Markdown.

    python benchmarks/crashes.py DATA_FOLDER

DATA_FOLDER holds panel/NAME.csv, stocks/bars.parquet and early.parquet, all of daily bars. The
recommended model is refitted every 750 days on all the past. A cell is the mean of the next squared
return over its forecast, after days of a given size in the model's own forecast volatilities.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from contest import print_table

from qarch_econ import backtest

REFIT = 750
INPUTS = {"range": None, "closes": False}
SIZES = {"3 to 4": (3, 4), "4 to 6": (4, 6), "6 to 10": (6, 10), "over 10": (10, np.inf)}
CRASH = 6


def markets(folder: Path) -> Iterator[tuple[str, str, pd.DataFrame]]:
    for path in sorted((folder / "panel").glob("*.csv")):
        yield "panel", path.stem, pd.read_csv(path, index_col=0, parse_dates=True)
    for group, name in (("stocks", "stocks/bars.parquet"), ("early", "early.parquet")):
        table = pd.read_parquet(folder / name)
        (key,) = table.columns.intersection(["ticker", "series"])
        for ticker, rows in table.groupby(key, observed=True):
            yield group, ticker, rows.drop(columns=key)


def large_days(bars: pd.DataFrame, measure: bool | None) -> pd.DataFrame:
    """Return each large day's size, and the next day's squared return over its forecast."""
    options = {"start": REFIT - 1, "refit_every": REFIT, "progress": False}
    rows = backtest(bars, "qarch-auto", measure=measure, accept_jumps=True, **options).forecasts
    squares = rows["realized"] ** 2 / rows["variance"]
    days = pd.DataFrame({"date": rows["target"], "size": squares**0.5, "next": squares.shift(-1)})
    return days[days["size"] > 3].dropna()


def cell(days: pd.DataFrame) -> str:
    return f"{days['next'].mean():.2f} ({len(days):,})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the data's folder")
    series = [each for each in markets(parser.parse_args().folder) if len(each[2]) > REFIT + 2]
    warnings.simplefilter("ignore")
    columns = {}
    for inputs, measure in INPUTS.items():
        days = pd.concat(
            large_days(bars, measure).assign(group=group, name=name) for group, name, bars in series
        )
        crashes = days[days["size"] > CRASH]
        rows = {size: cell(days[days["size"].between(*ends)]) for size, ends in SIZES.items()}
        rows[f"over {CRASH}"] = cell(crashes)
        rows |= {f"over {CRASH}, {group}": cell(own) for group, own in crashes.groupby("group")}
        worst = crashes.iloc[crashes["next"].argmax()]
        rows["worst"] = f"{worst['next']:.0f} ({worst['name']}, {worst['date']:%F})"
        columns[inputs] = pd.Series(rows)
    print_table("The next squared return over its forecast (days)", "size of the day", columns)


if __name__ == "__main__":
    main()
