"""Learn the priors "daily" and "intraday" from the first halves of some series.

    python benchmarks/prior.py FOLDER_OF_BARS [--intraday]

It prints `DAILY` or `INTRADAY`, for qarch_econ/_model/recipes.py. The contests forecast only second
halves.
"""

import argparse
import warnings
from pathlib import Path
from pprint import pprint
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ import learn_prior, true_range
from qarch_econ.exceptions import DataWarning


def rounded(prior: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    return {name: (float(f"{c:.3g}"), float(f"{s:.2g}")) for name, (c, s) in prior.items()}


def learned(folder: Path, **options: Any) -> dict[str, dict[str, tuple[float, float]]]:
    returns, ranges = {}, {}
    for path in sorted(folder.glob("*.csv")):
        bars = pd.read_csv(path, index_col=0, parse_dates=True)
        bars = bars.iloc[: 1 + (len(bars) - 1) // 2]
        returns[path.stem], ranges[path.stem] = 100 * np.log(bars["close"]).diff(), true_range(bars)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        closes, measure = (
            rounded(learn_prior(returns, **options)),
            rounded(learn_prior(returns, ranges, **options)),
        )
        # The recipe fixes the power; this is for a user who estimates it.
        measure["delta"] = rounded(learn_prior(returns, ranges, power="estimate", **options))[
            "delta"
        ]
    return {"closes": closes, "measure": measure}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--intraday", action="store_true")
    arguments = parser.parse_args()
    # A few series say little of how far others may differ, so their prior is loosened.
    options = {"calendar": True, "tightness": 0.5} if arguments.intraday else {}
    pprint(learned(arguments.folder, **options), sort_dicts=False)
