"""False alarms and misses of the warnings about splits and bad ticks.

    python benchmarks/bad_prices.py FOLDER [FOLDER ...]

Each CSV file with a column ``close`` is scanned as it is, and every alarm is listed. Then flaws are
planted on days drawn at random, in the middle of the series and as its last day.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from qarch_econ._inputs.jumps import find_jumps

# What a flaw does to the price, and whether it lasts.
FLAWS = {
    "split, 3 for 2": (2 / 3, True),
    "split, 2 for 1": (1 / 2, True),
    "split, 4 for 1": (1 / 4, True),
    "split, 1 for 10": (10, True),
    "tick, +10%": (1.1, False),
    "tick, +30%": (1.3, False),
    "tick, a tenth": (0.1, False),
}
REACH = 60  # days kept on each side of a planted flaw


def is_caught(moves: np.ndarray, day: int, factor: float, lasts: bool, after: int) -> bool:
    window = moves[day - REACH : day + 1 + after].copy()
    window[REACH] += np.log(factor)
    if not lasts and after:
        window[REACH + 1] -= np.log(factor)
    return any(jump.position == REACH for jump in find_jumps(window))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--trials", type=int, default=40, help="planted flaws a series and kind")
    arguments = parser.parse_args()
    series = {}
    for path in sorted(path for folder in arguments.folders for path in folder.glob("*.csv")):
        if "close" in (frame := pd.read_csv(path, index_col=0)):
            series[path.stem] = np.log(frame["close"][frame["close"] > 0]).diff().iloc[1:]
    alarms = [
        f"{name} {moves.index[i]}: {np.expm1(moves.iloc[i]):+.1%}, {cause}"
        for name, moves in series.items()
        for i, _, cause in find_jumps(moves.to_numpy())
    ]
    days = sum(map(len, series.values()))
    print(f"{len(alarms)} alarms in {days:,} days of {len(series)} series", *alarms, sep="\n")
    print("\n| flaw | caught | caught on the last day |\n|---|---|---|")
    random = np.random.default_rng(0)
    trials = [
        (moves.to_numpy(), day)
        for moves in series.values()
        for day in random.integers(REACH, len(moves) - REACH, arguments.trials)
    ]
    for name, flaw in FLAWS.items():
        shares = [np.mean([is_caught(*at, *flaw, after) for at in trials]) for after in (REACH, 0)]
        print(f"| {name} | {shares[0]:.0%} | {shares[1]:.0%} |")


if __name__ == "__main__":
    main()
