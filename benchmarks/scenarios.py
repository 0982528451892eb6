"""How near a scenario comes to the real forecast, when it is told only the day's return.

    python benchmarks/scenarios.py PANEL_FOLDER

Each file of daily bars is fitted on its first half. The days are the four largest standardised
returns of its second half.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from qarch_econ import auto_qarch


def ratios(path: Path) -> Iterator[tuple[str, float, float]]:
    """Yield the scenario's volatility and that of the day before, each over the real one."""
    bars = pd.read_csv(path, index_col=0, parse_dates=True)
    result = auto_qarch(bars, last_obs=len(bars) // 2)
    y, real = pd.Series(result.model.y), result.forecast().volatility["h.1"]
    for day in (y / real.shift()).dropna().iloc[:-1].abs().nlargest(4).index:
        supposed = result.scenario(y[day], start=y.index.get_loc(day) - 1).forecast().volatility
        pair = (supposed.iloc[0, 0], real.shift()[day])
        yield f"{path.stem} {day:%Y-%m-%d}", pair[0] / real[day], pair[1] / real[day]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore", UserWarning)
    rows = [
        row for path in sorted(parser.parse_args().folder.glob("*.csv")) for row in ratios(path)
    ]
    table = pd.DataFrame(rows, columns=["day", "scenario", "day before"]).set_index("day")
    print(table.describe([0.05, 0.5, 0.95]).round(2))
    print("Lowest:", table["scenario"].idxmin(), "Highest:", table["scenario"].idxmax())
