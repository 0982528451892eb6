"""The rivals of `auto_portfolio`. Each yields, for a run of origins, a covariance by horizon."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, signal

from qarch_econ._evaluation.rivals import RIVALS
from qarch_econ._evaluation.rivals.arch_fit import fit_arch
from qarch_econ._model.recipes import AUTO
from qarch_econ._portfolio.shrinkage import shrunk, to_correlation
from qarch_econ.exceptions import ParameterError


def dcc_forecasts(
    returns: pd.DataFrame, fitted: int, origins: range, horizons: Sequence[int]
) -> Iterator[list[np.ndarray]]:
    """Forecast by DCC-NL (Engle, Ledoit and Wolf, 2019), on GARCH(1,1) margins with t errors."""
    margins = [_garch(column, fitted) for _, column in returns.items()]
    noise, variances, omega, persistence = map(np.transpose, zip(*margins, strict=True))
    target = to_correlation(shrunk(noise[:fitted], np.full(fitted, 1 / fitted))[0].power())
    a, b = fit_dynamics(noise[:fitted], target)
    powers = persistence ** np.arange(max(horizons))[:, None]
    levels = omega * (np.cumsum(powers, axis=0) - powers)
    # Engle and Sheppard's forecast: the correlation itself returns to the target.
    shares = (a + b) ** np.arange(max(horizons))[:, None]
    all_moments = islice(next_moments(noise, target, a, b), origins.start, origins.stop)
    for origin, moments in zip(origins, all_moments, strict=True):
        sizes, gap = np.sqrt(levels + powers * variances[origin]), to_correlation(moments) - target
        yield [
            target * (sizes[:h].T @ sizes[:h]) + gap * (sizes[:h].T @ (shares * sizes)[:h])
            for h in horizons
        ]


def _garch(returns: pd.Series, fitted: int) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Return the standardised residuals, the variance after each, omega and alpha + beta."""
    first = returns.iloc[:fitted].reset_index(drop=True)
    result = fit_arch(
        partial(RIVALS["garch"], dist="t"), first, None, thorough=False, covariance=False
    )
    mean, omega, alpha, beta = result.params.iloc[:4]
    errors, opening = returns.to_numpy() - mean, np.asarray(result.conditional_volatility)[0] ** 2
    later = signal.lfilter([1], [1, -beta], omega + alpha * errors**2, zi=[beta * opening])[0]
    return errors / np.sqrt(np.append(opening, later[:-1])), later, omega, alpha + beta


def next_moments(noise: np.ndarray, target: np.ndarray, a: float, b: float) -> Iterator[np.ndarray]:
    """Yield ``Q`` for the day after each row of standardised residuals."""
    moments, constant = target, (1 - a - b) * target
    for row in noise:
        yield (moments := constant + a * np.outer(row, row) + b * moments)


def fit_dynamics(noise: np.ndarray, target: np.ndarray) -> tuple[float, float]:
    """Return ``a`` and ``b``, by the composite likelihood of neighbouring pairs."""
    squares, products, levels = noise**2, noise[:, 1:] * noise[:, :-1], np.diag(target, 1)
    deviations = (squares - np.diag(target), products - levels)

    def coefficients(point: np.ndarray) -> tuple[float, float]:
        a, rest = np.exp(point)
        return a / (1 + a + rest), 1 / (1 + a + rest)

    def deviance(point: np.ndarray) -> float:
        a, b = coefficients(point)
        diagonal, cross = (signal.lfilter([0, a], [1, -b], part, axis=0) for part in deviations)
        diagonal += np.diag(target)
        correlations = (levels + cross) / np.sqrt(diagonal[:, 1:] * diagonal[:, :-1])
        left = (1 - correlations**2).clip(1e-12)
        distances = squares[:, 1:] + squares[:, :-1] - 2 * correlations * products
        return float(np.mean(np.log(left) + distances / left))

    start = min((np.log([a, rest]) for a in (0.005, 0.04) for rest in (0.002, 0.03)), key=deviance)
    bounds, options = [(-12, 1), (-12, 3)], {"xatol": 1e-3, "fatol": 1e-9}
    return coefficients(
        optimize.minimize(deviance, start, method="Nelder-Mead", bounds=bounds, options=options).x
    )


# Takes returns without gaps, how many of them may be fitted, the origins and the horizons.
Rival: TypeAlias = Callable[[pd.DataFrame, int, range, Sequence[int]], Iterator[list[np.ndarray]]]
UserModel: TypeAlias = Callable[[pd.DataFrame, int], ArrayLike]
Models: TypeAlias = str | Iterable[str] | Mapping[str, str | UserModel]

# The half-life of a decay of 0.97. More assets need more days, or the matrix has no inverse.
_HALF_LIFE, _DAYS_AN_ASSET = 23, 2


def _mean_products(
    returns: pd.DataFrame, _: int, origins: range, horizons: Sequence[int], *, fades: bool
) -> Iterator[list[np.ndarray]]:
    values = returns.to_numpy()
    decay = 0.5 ** (1 / max(_HALF_LIFE, _DAYS_AN_ASSET * values.shape[1])) if fades else 1.0
    weights = decay ** np.arange(origins.start - 1.0, -1, -1)
    sums, total = (values[: origins.start].T * weights) @ values[: origins.start], weights.sum()
    for row in values[origins.start : origins.stop]:
        sums, total = decay * sums + np.outer(row, row), decay * total + 1
        yield [horizon * sums / total for horizon in horizons]


def _of_user(
    model: UserModel, returns: pd.DataFrame, _: int, origins: range, horizons: Sequence[int]
) -> Iterator[list[np.ndarray]]:
    def forecast(origin: int, horizon: int) -> np.ndarray:
        given = model(returns.iloc[: origin + 1].copy(), horizon)
        if isinstance(given, pd.DataFrame):
            given = given.reindex(index=returns.columns, columns=returns.columns)
        matrix, count = np.asarray(given, dtype=float), returns.shape[1]
        if matrix.shape != (count, count) or not np.allclose(matrix, matrix.T, 1e-6, 0):
            raise ParameterError(
                f"A model must return a symmetric matrix of numbers for the {count} assets."
            )
        return matrix

    return ([forecast(origin, horizon) for horizon in horizons] for origin in origins)


# None stands for our own model, which needs more than the returns.
_KNOWN: dict[str, Rival | None] = {
    AUTO: None,
    "dcc-nl": dcc_forecasts,
    "ewma": partial(_mean_products, fades=True),
    "sample": partial(_mean_products, fades=False),
}


def entrants(models: Models) -> dict[str, Rival | None]:
    """Return the models that a user asked for, by name."""
    if not isinstance(models, Mapping):
        models = [models] if isinstance(models, str) or not isinstance(models, Iterable) else models
        models = {getattr(model, "__name__", str(model)): model for model in models}
    if not models:
        raise ParameterError("models is empty.")
    for model in models.values():
        if not callable(model) and (not isinstance(model, str) or model.lower() not in _KNOWN):
            raise ParameterError(
                f"A model must be one of {', '.join(map(repr, _KNOWN))}, or a function of the "
                f"returns and the horizon; got {model!r}."
            )
    return {
        name: partial(_of_user, model) if callable(model) else _KNOWN[model.lower()]
        for name, model in models.items()
    }
