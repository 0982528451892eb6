"""What the cap on the persistence does for the trend form's forecasts.

One-step QLIKE on the last 40% of each series, with Student t fits on the first 60%. In brackets is
the Diebold-Mariano statistic against the symmetric model: above 2, the form is clearly worse.

    python benchmarks/persistence_cap.py FILE [FILE ...]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from qarch_econ import QARCH, read_returns

BOUNDS = {"no cap": {"b": (0, None)}, "default": None, "gamma >= 0": {"gamma": (0, None)}}


def losses(y: pd.Series, leverage: str | None, bounds: dict | None) -> np.ndarray:
    split = int(0.6 * len(y))
    result = QARCH(y[:split], leverage=leverage, dist="t").fit(bounds=bounds).append(y[split:])
    return (2 * np.log(result.conditional_volatility) + result.std_resid**2).to_numpy()[split:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    print(f"| series | symmetric | {' | '.join(f'trend, {name}' for name in BOUNDS)} |")
    print("|---" * (2 + len(BOUNDS)) + "|")
    for path in parser.parse_args().files:
        y = read_returns(path)
        symmetric = losses(y, None, None)
        cells = [path.stem, f"{symmetric.mean():.4f}"]
        for bounds in BOUNDS.values():
            trend = losses(y, "trend", bounds)
            test = OLS(trend - symmetric, np.ones(len(trend))).fit(
                cov_type="HAC", cov_kwds={"maxlags": 20}
            )
            cells.append(f"{trend.mean():.4f} ({test.tvalues[0]:.1f})")
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
