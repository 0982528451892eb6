"""The recommended model against GARCH on weekly and monthly closes, printed as Markdown.

    python benchmarks/weeks_and_months.py DATA_FOLDER

The data are the panel of contest.py. The second half of each series is forecast one step ahead,
with a refit every two years, if the first half has 100 returns.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from contest import markets, print_table

from qarch_econ import backtest

# The rule of resampling, and the steps in two years.
STEPS = {"weekly": ("W", 104), "monthly": ("ME", 24)}


def gain(returns: pd.Series, refit_every: int) -> float:
    options = {"start": 0.5, "refit_every": refit_every, "dist": "t", "progress": False}
    losses = backtest(returns, ["qarch-auto", "garch"], accept_jumps=True, **options).losses()
    return 1000 * (losses["garch"] - losses["qarch-auto"]).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the data's folder")
    panel = [market for market in markets(parser.parse_args().folder) if not market.realized]
    warnings.simplefilter("ignore")
    columns = {}
    for name, (rule, refit_every) in STEPS.items():
        summed = {
            each.name: each.returns.resample(rule).sum(min_count=1).dropna() for each in panel
        }
        gains = pd.Series({k: gain(y, refit_every) for k, y in summed.items() if len(y) >= 200})
        columns[name] = pd.Series(
            {
                "series won": f"{(gains > 0).sum()} of {len(gains)}",
                "median gain": f"{gains.median():.0f}",
                "worst": f"{gains.min():.0f} ({gains.idxmin()})",
            }
        )
    print_table("Gain on GARCH at one step", "", columns)


if __name__ == "__main__":
    main()
