"""How often the Diebold-Mariano test rejects two equally good forecasts at the 5% level.

    python benchmarks/diebold_mariano.py [--replications 2000]

Returns follow a GARCH(1,1) with Student t noise. Two forecasters each miss the true variance of the
next h days by a factor of their own, which wanders with the same law, so neither is better.
"""

import argparse

import numpy as np
from scipy import signal, stats
from statsmodels.stats.sandwich_covariance import S_hac_simple

from qarch_econ._evaluation.backtesting.accuracy import diebold_mariano

ALPHA, BETA, NU = 0.08, 0.9, 7
ERROR_SIZE = 0.2
BURN = 500


def loss_differences(
    replications: int, days: int, horizon: int, memory: float, seed: int = 0
) -> np.ndarray:
    """Return differences in QLIKE of the summed variance; ``memory`` is the errors' AR(1)."""
    generator = np.random.default_rng(seed)
    length = BURN + days + horizon - 1
    squares = generator.standard_t(NU, (length, replications)) ** 2 * (NU - 2) / NU
    variance = np.ones_like(squares)
    for t in range(1, length):
        variance[t] = 1 - ALPHA - BETA + (ALPHA * squares[t - 1] + BETA) * variance[t - 1]
    kept = slice(BURN, BURN + days)
    outcome = signal.lfilter(np.ones(horizon), 1, variance * squares, axis=0)[horizon - 1 :][kept]
    truth = horizon + (variance[kept] - 1) * np.sum((ALPHA + BETA) ** np.arange(horizon))
    noise = ERROR_SIZE * np.sqrt(1 - memory**2) * generator.standard_normal((2, *squares.shape))
    forecasts = truth * np.exp(signal.lfilter([1], [1, -memory], noise, axis=1)[:, kept])
    first, second = np.log(forecasts) + outcome / forecasts
    return (first - second).T


def newey_west_pvalue(difference: np.ndarray, horizon: int) -> float:
    count = len(difference)
    lags = horizon - 1 + int(4 * (count / 100) ** (2 / 9))
    variance = S_hac_simple(difference - difference.mean(), nlags=lags).item() / count**2
    return 2 * stats.norm.sf(abs(difference.mean()) / np.sqrt(variance))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=2000)
    replications = parser.parse_args().replications
    lengths = (100, 250, 1000, 3000)
    print("Percent rejected, and in brackets by Newey-West with normal critical values.\n")
    print("| steps | memory of the errors | " + " | ".join(f"{n:,} days" for n in lengths) + " |")
    print("|--:|--:|" + "--:|" * len(lengths))
    for horizon in (1, 5, 22):
        for memory in (0.9, 0.98):
            cells = []
            for days in lengths:
                rows = loss_differences(replications, days, horizon, memory)
                ours = np.mean([diebold_mariano(row, horizon)[1] < 0.05 for row in rows])
                usual = np.mean([newey_west_pvalue(row, horizon) < 0.05 for row in rows])
                cells.append(f"{100 * ours:.1f} ({100 * usual:.1f})")
            print(f"| {horizon} | {memory} | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
