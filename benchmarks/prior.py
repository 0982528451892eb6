"""Learn the prior "daily" from the first halves of a panel's series.

    python benchmarks/prior.py FOLDER_OF_DAILY_BARS

It prints `DAILY`, for qarch_econ/_model/recipes.py. The contest forecasts only second halves.
"""

import argparse
import warnings
from pathlib import Path
from pprint import pprint

import numpy as np
import pandas as pd

from qarch_econ import learn_prior, true_range
from qarch_econ.exceptions import DataWarning


def rounded(prior: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    return {name: (float(f"{c:.3g}"), float(f"{s:.2g}")) for name, (c, s) in prior.items()}


def daily_prior(folder: Path) -> dict[str, dict[str, tuple[float, float]]]:
    returns, ranges = {}, {}
    for path in sorted(folder.glob("*.csv")):
        bars = pd.read_csv(path, index_col=0, parse_dates=True)
        bars = bars.iloc[: 1 + (len(bars) - 1) // 2]
        returns[path.stem], ranges[path.stem] = 100 * np.log(bars["close"]).diff(), true_range(bars)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        closes, measure = rounded(learn_prior(returns)), rounded(learn_prior(returns, ranges))
        # The recipe fixes the power; this is for a user who estimates it.
        measure["delta"] = rounded(learn_prior(returns, ranges, power="estimate"))["delta"]
    return {"closes": closes, "measure": measure}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    pprint(daily_prior(parser.parse_args().folder), sort_dicts=False)
