"""The size of the tests on estimates and on forecasts, by simulation, printed as Markdown.

python benchmarks/inference.py [garch] [targeting] [bias] [--replications 1000]
"""

import argparse
import math
import warnings
from itertools import product

import numpy as np
import pandas as pd

from qarch_econ import QARCH, Backtest
from qarch_econ.exceptions import QARCHError

LEVEL = 0.05
# The noise of the truth, and that of the fit.
NOISES = {"normal": ("normal", "normal"), "t(6)": ("t", "t"), "normal on t(6)": ("t", "normal")}
# GARCH(1,1) with alpha = 0.086 and beta = 0.905; and a longer memory.
GARCH = {"mu": 0.0, "a": 0.1, "b": 0.9, "q_m": 1.0, "t_m": 10.0}
LONG = GARCH | {"q_m": 1.45, "t_m": 5.0}
# For the test of bias: the same GARCH, the degrees of freedom of its noise, and the forecasts.
ALPHA, BETA, DAYTIME = 0.086, 0.905, 0.7
TAILS = {"normal": None, "t(6)": 6, "t(4)": 4, "t(3)": 3}
FORECASTS = ("true", "a third too low", "half too high", "to the power 1.5")


def simulated(truth: dict[str, float], dist: str, nobs: int, seed: int) -> pd.DataFrame:
    shape = {"nu": 6.0} if dist == "t" else {}
    return QARCH(dist=dist).simulate(truth | shape, nobs, burn=2000, seed=seed)


def print_rows(headings: list[str], rows: list[list[object]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)


def percent(outcomes: list) -> list[str]:
    return [f"{100 * share:.1f}" for share in np.mean(outcomes, axis=0)]


def garch_pvalues(y: pd.Series, dist: str) -> list[float]:
    """Return those of the likelihood ratio and of Wald's test. Without a test, there is none."""
    result, pvalues = QARCH(y, dist=dist).fit(), []
    for test in (result.garch_test, lambda: result.wald_test("q_m = 1")):
        try:
            pvalues.append(float(test().pvalue))
        except QARCHError:
            pvalues.append(math.nan)
    return pvalues


def against_garch(replications: int) -> None:
    rows = []
    for name, (true, fitted) in NOISES.items():
        for nobs in (1000, 5000):
            size, power = (
                percent(
                    [
                        np.less(
                            garch_pvalues(simulated(truth, true, nobs, seed)["data"], fitted), LEVEL
                        )
                        for seed in range(replications)
                    ]
                )
                for truth in (GARCH, LONG)
            )
            rows.append([name, f"{nobs:,}", *size, power[0]])
    print_rows(["fit", "n", "size of garch_test", "size of wald_test", "power of garch_test"], rows)


def targeting(replications: int) -> None:
    rows, truth = [], pd.Series(LONG | {"a": 0.2, "b": 0.8}).drop("mu")
    for name, (true, fitted) in NOISES.items():
        covered: dict[bool, list] = {True: [], False: []}
        for seed in range(replications):
            y = simulated({"mu": 0.0, **truth}, true, 20_000, seed)["data"]
            for is_targeted, outcomes in covered.items():
                fit = QARCH(y, dist=fitted).fit(variance_targeting=is_targeted)
                limits = fit.conf_int(method="wald").loc[truth.index]
                outcomes.append((limits["lower"] <= truth) & (truth <= limits["upper"]))
        rows.append([name, *(", ".join(percent(each)) for each in covered.values())])
    print_rows(["fit", "with targeting", "without"], rows)


def garch_paths(noise: str, nobs: int, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return GARCH's returns, variances and realized variances, with a row for each path.

    The realized variance has the night's share of the variance missing, and log-normal noise.
    """
    rng, burn = np.random.default_rng(0), 1000
    shape, nu = (burn + nobs, count), TAILS[noise]
    shocks = rng.standard_t(nu, shape) * math.sqrt(1 - 2 / nu) if nu else rng.normal(size=shape)
    variances = np.ones(shape)
    for day in range(1, len(shocks)):
        variances[day] = (
            1 - ALPHA - BETA + (ALPHA * shocks[day - 1] ** 2 + BETA) * variances[day - 1]
        )
    realized = DAYTIME * variances * rng.lognormal(-0.08, 0.4, shape)
    return (shocks * variances**0.5)[burn:].T, variances[burn:].T, realized[burn:].T


def bias_pvalues(
    returns: np.ndarray, variances: np.ndarray, realized: np.ndarray, horizon: int
) -> pd.DataFrame:
    """Test the true forecast of the summed variance and three wrong ones, on both proxies."""
    y, nobs = pd.Series(returns), len(returns) - horizon
    true = horizon + (variances[1 : nobs + 1] - 1) * np.sum((ALPHA + BETA) ** np.arange(horizon))
    steep = true**1.5 * np.mean(true**-0.5)
    days = pd.DataFrame(
        {"origin": range(nobs), "target": range(horizon, len(y)), "horizon": horizon}
    )
    days["realized"] = returns[horizon:]
    days["cumulative_squares"] = (y**2).rolling(horizon).sum().to_numpy()[horizon:]
    forecasts = zip(FORECASTS, (true, true / 1.5, 1.5 * true, steep), strict=True)
    rows = pd.concat(days.assign(model=name, cumulative_variance=each) for name, each in forecasts)
    run = Backtest(rows.reset_index(drop=True), pd.DataFrame())
    proxies = {"squares": None, "realized": pd.Series(realized)}
    tests = {
        name: run.mincer_zarnowitz(realized=proxy, cumulative=True).loc[horizon, "pvalue"]
        for name, proxy in proxies.items()
    }
    return pd.DataFrame(tests)


def bias(replications: int) -> None:
    sizes, powers = [], []
    paths = {noise: garch_paths(noise, 3022, replications) for noise in TAILS}
    for horizon, nobs in product((1, 5, 22), (250, 1000, 3000)):
        rates = {}
        for noise, series in paths.items():
            samples = zip(*(each[:, : nobs + horizon] for each in series), strict=True)
            rejected = sum(bias_pvalues(*sample, horizon) < LEVEL for sample in samples)
            shares = (100 * rejected / replications).itertuples(index=False)
            rates[noise] = [f"{squares:.1f} ({realized:.1f})" for squares, realized in shares]
        sizes.append([horizon, f"{nobs:,}", *(rate[0] for rate in rates.values())])
        powers.append([horizon, f"{nobs:,}", *rates["t(6)"][1:]])
    print_rows(["steps", "days", *TAILS], sizes)
    print_rows(["steps", "days", *FORECASTS[1:]], powers)


STUDIES = {"garch": against_garch, "targeting": targeting, "bias": bias}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help=f"some of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--replications", type=int, default=1000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for study in options.studies or STUDIES:
        STUDIES[study](options.replications)
