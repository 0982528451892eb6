"""How often a default fit reaches the highest maximum, for q-ARCH and for arch's GARCH(1,1).

Each case is a random window of a real series. Its default fit is set against a slow search from
many random starts, and a derivative-free search around it checks any claim to have converged.

    python benchmarks/convergence.py FOLDER_OF_PRICE_FILES

In a quarter of the cases one return is replaced by an outlier, of 8 to 100 standard deviations.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model
from joblib import Parallel, delayed
from scipy.optimize import minimize

from qarch_econ import QARCH, read_returns
from qarch_econ._estimation.ascent import Ascent
from qarch_econ._process.kernel import TOLERANCE

FORMS: dict[str, dict[str, Any]] = {
    "qarch": {},
    "qarch-paper": {"fixed": {"t_m": 1}},
    "qarch-queiros": {"leverage": "queiros"},
    "qarch-threshold": {"leverage": "threshold"},
    "qarch-trend": {"leverage": "trend"},
    "qarch-trend-power": {"leverage": "trend", "power": "estimate"},
}
DISTRIBUTIONS = ("normal", "t", "skewt", "ged")
CLOSE_ENOUGH = 0.01


def nearby_gain(
    loglikelihood: Callable[[np.ndarray], float], point: np.ndarray, box: np.ndarray
) -> float:
    """Return what Nelder-Mead gains within ``box``, a small one around ``point``."""
    far = np.where(box[1] - point > point - box[0], box[1], box[0])
    simplex = np.vstack((point, point + np.diag(far - point) / 2))
    options = {"initial_simplex": simplex, "maxfev": 120, "fatol": 1e-5}
    found = minimize(
        lambda x: -loglikelihood(x), point, method="Nelder-Mead", bounds=box.T, options=options
    )
    return -found.fun - loglikelihood(point)


def qarch_case(y: np.ndarray, form: str, dist: str, starts: int, rng: np.random.Generator) -> dict:
    result = QARCH(y, dist=dist, accept_jumps=True, **FORMS[form]).fit()
    problem, point = result._inference.problem()
    variance = slice(problem.b, problem.layout.variance.stop)

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        there = problem.evaluate(x)
        return (-there.value, -there.gradient) if np.isfinite(there.value) else (1e10, 0 * x)

    tops = []
    for count in range(starts):
        # Anywhere in the box, and with none of the default search's shortcuts.
        start = point.copy()
        start[variance] = rng.uniform(problem.lower[variance], problem.upper[variance])
        start[problem.layout.mean] = problem.least_squares + rng.normal() / np.sqrt(len(y))
        start[problem.a] = 1.01 - start[problem.b]
        if count % 10 == 0:
            box = np.column_stack((problem.lower, problem.upper))
            start = minimize(objective, start, jac=True, bounds=box, options={"maxfun": 100}).x
        ascent = Ascent(problem, start, 1e-6)
        ascent.climb(1e-4, 100)
        tops.append(ascent.here)
    best = Ascent(problem, max(tops, key=lambda top: top.value).point, TOLERANCE)
    best.climb(1e-7, 300)

    near = np.array([problem.clip(point + side * 0.02 * problem.strides) for side in (-1, 1)])
    return {
        "converged": result.converged,
        "shortfall": best.here.value - problem.evaluate(point).value,
        "nearby": nearby_gain(lambda x: problem.evaluate(x).value, point, near),
    }


def garch_case(y: np.ndarray, dist: str, starts: int, rng: np.random.Generator) -> dict:
    model = arch_model(y, dist=dist)
    result = model.fit(disp="off")
    point, errors = result.params.to_numpy(), y - y.mean()
    best = result.loglikelihood
    for _ in range(starts):
        level, share = 1 - rng.random() ** 3, rng.random() ** 3
        start = [y.mean(), y.var() * (1.001 - level), level * share, level * (1 - share)]
        shape = model.distribution.starting_values(errors / errors.std())
        other = model.fit(disp="off", starting_values=[*start, *shape], tol=1e-9)
        if other.params.iloc[2:4].sum() < 1 + 1e-6:
            best = max(best, other.loglikelihood)

    process, variances = model.volatility, np.zeros(len(y))
    backcast, limits = process.backcast(errors), process.variance_bounds(errors)

    def loglikelihood(x: np.ndarray) -> float:
        if x[2] + x[3] > max(1, point[2] + point[3]):
            return -1e10
        process.compute_variance(x[1:4], y - x[0], variances, backcast, limits)
        return float(model.distribution.loglikelihood(x[4:], y - x[0], variances))

    box = np.array([*model.bounds(), *process.bounds(errors), *model.distribution.bounds(errors)]).T
    reach = 0.02 * np.maximum(np.abs(point), [y.std(), 0, 0.5, 0.5, *np.ones(len(point) - 4)])
    point = np.clip(point, *box)
    return {
        "converged": result.convergence_flag == 0,
        "shortfall": best - result.loglikelihood,
        "nearby": nearby_gain(loglikelihood, point, np.clip([point - reach, point + reach], *box)),
    }


def run_case(series: dict[str, np.ndarray], number: int, seed: int, starts: int) -> list[dict]:
    """Fit one form, and GARCH, to one window of 250 to 5,000 returns (uniform in the logarithm)."""
    rng = np.random.default_rng([seed, number])
    name = rng.choice(sorted(series))
    length = min(round(250 * 20 ** rng.random()), len(series[name]))
    first = rng.integers(len(series[name]) - length + 1)
    y = series[name][first : first + length]
    form = list(FORMS)[number % len(FORMS)]
    dist = DISTRIBUTIONS[number // len(FORMS) % len(DISTRIBUTIONS)]
    has_outlier = number // (len(FORMS) * len(DISTRIBUTIONS)) % 4 == 3
    if has_outlier:
        y = y.copy()
        y[rng.integers(length)] = rng.choice([-1, 1]) * 8 * 12.5 ** rng.random() * y.std()
    cases = {
        form: lambda: qarch_case(y, form, dist, starts, rng),
        "arch's GARCH(1,1)": lambda: garch_case(y, dist, max(starts // 16, 1), rng),
    }
    rows = []
    for model, case in cases.items():
        row = {"model": model, "dist": dist, "series": name, "first": first, "length": length}
        row["outlier"] = has_outlier
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                rows.append({**row, **case(), "raised": ""})
            except Exception as error:
                rows.append({**row, "converged": False, "raised": repr(error)})
    return rows


def study(
    series: dict[str, np.ndarray], cases: int, seed: int, starts: int, jobs: int = 1
) -> pd.DataFrame:
    """Return a row a fit."""
    runs = Parallel(jobs)(delayed(run_case)(series, n, seed, starts) for n in range(cases))
    return pd.DataFrame([row for rows in runs for row in rows])


def table(fits: pd.DataFrame) -> str:
    lines = [
        "| model | fits | within 0.01 | worst shortfall | raised | not converged | false claims |",
        "|---|---|---|---|---|---|---|",
    ]
    groups = {name: fits[fits["model"] == name] for name in FORMS}
    ours = fits[fits["model"].isin(list(FORMS))]
    groups["**all q-ARCH**"] = ours
    groups["of which with an outlier"] = ours[ours["outlier"]]
    groups["arch's GARCH(1,1)"] = fits[~fits["model"].isin(list(FORMS))]
    for name, rows in groups.items():
        false_claims = rows["converged"] & (rows["nearby"] > CLOSE_ENOUGH)
        lines.append(
            f"| {name} | {len(rows):,} | {(rows['shortfall'] <= CLOSE_ENOUGH).mean():.2%} "
            f"| {rows['shortfall'].max():,.2f} | {(rows['raised'] != '').sum()} "
            f"| {(~rows['converged']).sum()} | {false_claims.sum()} |"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", type=int, default=1536)
    parser.add_argument("--starts", type=int, default=32)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--csv", type=Path, help="write a row a fit to this file")
    arguments = parser.parse_args()
    paths = arguments.folder.glob("*.csv")
    series = {path.stem: read_returns(path).to_numpy() for path in paths}
    fits = study(series, arguments.cases, arguments.seed, arguments.starts, arguments.jobs)
    if arguments.csv:
        fits.to_csv(arguments.csv, index=False)
    print(table(fits))


if __name__ == "__main__":
    main()
