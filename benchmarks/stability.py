"""Whether the recommended model's long forecasts stay in bounds, printed as Markdown.

    python benchmarks/stability.py FOLDER_OF_DAILY_BARS [--every 125]

The folder holds a file a series (date, open, high, low, close). The first table is of fits to
windows of 250 days. The second is of longer ones in which prices halve 350 days from the end.
The third sets the recursion, without limits, against simulations of the same equation.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from contest import print_table

from qarch_econ import QARCH, auto_qarch
from qarch_econ.exceptions import ForecastWarning

YEAR, MONTH, CRASH = 250, 22, 350
PATHS = 20_000
CRASH_WINDOWS = (400, 500, 1000)
INPUTS = {"range": None, "closes": False}
Panel = dict[str, pd.DataFrame]


def windows(panel: Panel, days: int, every: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the bars of ``days`` returns, from each series' last day backwards."""
    for name, bars in panel.items():
        for stop in range(len(bars), days, -every):
            yield f"{name} {bars.index[stop - 1]:%F}", bars.iloc[stop - days - 1 : stop]


def year_ahead(bars: pd.DataFrame, inputs: str) -> dict[str, float]:
    """Return the volatility at step 252 over the larger of step 1's and the sample's."""
    result = auto_qarch(bars, INPUTS[inputs])
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", ForecastWarning)
        forecast = result.forecast(horizon=252, paths=False)
    first, last = forecast.volatility.iloc[0, [0, -1]]
    return {
        "ratio": last / max(first, result.model.y.std()),
        "limited": any(note.startswith("A limit") for note in forecast.notes),
        "on ceiling": any("the volatility is held" in note for note in forecast.notes),
        "warned": bool(given),
    }


def after_crash(bars: pd.DataFrame, inputs: str) -> float:
    """Return the volatility at step 22 with the crash over that without it."""
    crashed = bars.mul(np.where(np.arange(len(bars)) < len(bars) - CRASH, 1, 0.5), axis=0)
    with_it, without = (
        auto_qarch(prices, INPUTS[inputs], accept_jumps=True)
        .forecast(horizon=MONTH, paths=False)
        .volatility.iloc[0, -1]
        for prices in (crashed, bars)
    )
    return with_it / without


def recursion_errors(bars: pd.DataFrame, inputs: str) -> pd.Series:
    """Return the relative error of the recursion's variance; NaN if the paths warn of theirs."""
    auto = auto_qarch(bars, INPUTS[inputs]).model
    form = {"leverage": "trend", "power": auto.power, "dist": "t", "presample": auto.presample}
    model = QARCH(auto.y, measure=auto.measure, calibrate=True, **form)
    result, errors = model.fit(prior="daily"), {}
    for step in (MONTH, 63, 252):
        with warnings.catch_warnings(record=True) as given:
            warnings.simplefilter("always", ForecastWarning)
            drawn = {"method": "stratified", "simulations": PATHS, "paths": False}
            simulated = result.forecast(horizon=step, **drawn).variance
        recursion = result.forecast(horizon=step, method="recursion").variance
        errors[step] = np.nan if given else abs(recursion.iloc[0, -1] / simulated.iloc[0, -1] - 1)
    return pd.Series(errors)


def accuracy(panel: Panel, inputs: str) -> pd.Series:
    errors = pd.DataFrame({name: recursion_errors(bars, inputs) for name, bars in panel.items()})
    return errors.apply(
        lambda row: f"{row.median():.1%}; {row.max():.1%} ({row.idxmax()}); {row.count()}", axis=1
    )


def described(ratios: pd.Series, limit: float) -> dict[str, str]:
    return {
        "windows": f"{len(ratios):,}",
        "median": f"{ratios.median():.2f}",
        "largest": f"{ratios.max():,.2f} ({ratios.idxmax()})",
        f"over {limit:g}": str((ratios > limit).sum()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=125, help="days between windows of a year")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    panel = {
        path.stem: pd.read_csv(path, index_col=0, parse_dates=True)[
            ["open", "high", "low", "close"]
        ]
        for path in sorted(options.folder.glob("*.csv"))
    }
    years, crashes = {}, {}
    for inputs in INPUTS:
        found = {
            name: year_ahead(bars, inputs) for name, bars in windows(panel, YEAR, options.every)
        }
        table = pd.DataFrame.from_dict(found, orient="index")
        ratios = table.pop("ratio")
        years[inputs] = described(ratios, 3) | {**table.mean().map("{:.1%}".format)}
        raised = {
            f"{name}, {days} days": after_crash(bars, inputs)
            for days in CRASH_WINDOWS
            for name, bars in windows(panel, days, 8 * options.every)
        }
        crashes[inputs] = described(pd.Series(raised), 1.5)
    for title, rows in (("A year ahead", years), ("After a crash", crashes)):
        print_table(title, "inputs", dict(pd.DataFrame(rows).T.items()))
    columns = {inputs: accuracy(panel, inputs) for inputs in INPUTS}
    print_table("The recursion's error: median; largest; series", "step", columns)


if __name__ == "__main__":
    main()
