"""Redo the figures, tables and numeric claims of Queirós (2008), arXiv:0806.2617.

python benchmarks/replicate.py sp500.csv --output results
"""

import argparse
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from replication import correlation, dependence, distribution, leverage, passage, sample, scaling
from replication.study import Study

import qarch_econ
from qarch_econ.exceptions import DataError, QARCHError

FIRST_DAY, LAST_DAY, CLOSES = "1950-01-03", "2007-02-28", 14_380
SECTIONS = (distribution, correlation, dependence, passage, scaling, leverage, sample)


def paper_returns(path: Path | None) -> pd.Series:
    if path is None:
        closes = qarch_econ.download("^GSPC", FIRST_DAY, LAST_DAY)
    else:
        closes = qarch_econ.read_prices(path)
    if not isinstance(closes.index, pd.DatetimeIndex):
        raise DataError(f"{path} has no dates, so the paper's sample cannot be found in it.")
    closes = closes[FIRST_DAY:LAST_DAY]
    # Vendors differ by a few days.
    if abs(len(closes) - CLOSES) > 20:
        raise DataError(
            f"There are {len(closes):,} closes from {FIRST_DAY} to {LAST_DAY}, and the paper's "
            f"sample has {CLOSES:,}. Pass daily S&P 500 closes that cover those years."
        )
    return (100 * np.log(closes).diff()).dropna()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("closes", nargs="?", type=Path, help="S&P 500 closes; downloaded if absent")
    parser.add_argument("--output", type=Path, default=Path("results"))
    parser.add_argument("--seeds", type=int, default=10, help="runs of each simulation")
    parser.add_argument("--steps", type=int, default=1_000_000, help="length of each run")
    options = parser.parse_args()
    if options.seeds < 1 or options.steps < 100_000:
        parser.error("--seeds must be 1 or more, and --steps 100000 or more")
    matplotlib.use("Agg")
    try:
        study = Study(paper_returns(options.closes), options.output, options.seeds, options.steps)
        options.output.mkdir(parents=True, exist_ok=True)
    except (QARCHError, OSError) as error:
        sys.exit(str(error))
    for section in SECTIONS:
        print(section.__doc__, file=sys.stderr)
        section.run(study)
    study.save_table("claims", pd.DataFrame(study.claims))
    print((options.output / "claims.md").read_text(encoding="utf-8"))


if __name__ == "__main__":
    main()
