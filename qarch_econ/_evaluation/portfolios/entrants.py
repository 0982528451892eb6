"""The rivals of `auto_portfolio`. Each yields, for a run of origins, a covariance a horizon."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qarch_econ._evaluation.portfolios.dcc import dcc_forecasts
from qarch_econ._model.recipes import AUTO
from qarch_econ.exceptions import ParameterError

# Takes returns without gaps, how many of them may be fitted, the origins and the horizons.
Rival: TypeAlias = Callable[[pd.DataFrame, int, range, Sequence[int]], Iterator[list[np.ndarray]]]
OwnModel: TypeAlias = Callable[[pd.DataFrame, int], ArrayLike]
Models: TypeAlias = str | Iterable[str] | Mapping[str, str | OwnModel]

# The half-life of a decay of 0.97. More assets need more days, or the matrix has no inverse.
_HALF_LIFE, _DAYS_AN_ASSET = 23, 2


def _weighted(
    returns: pd.DataFrame, _: int, origins: range, horizons: Sequence[int], *, fades: bool
) -> Iterator[list[np.ndarray]]:
    values = returns.to_numpy()
    decay = 0.5 ** (1 / max(_HALF_LIFE, _DAYS_AN_ASSET * values.shape[1])) if fades else 1.0
    weights = decay ** np.arange(origins.start - 1.0, -1, -1)
    sums, total = (values[: origins.start].T * weights) @ values[: origins.start], weights.sum()
    for row in values[origins.start : origins.stop]:
        sums, total = decay * sums + np.outer(row, row), decay * total + 1
        yield [horizon * sums / total for horizon in horizons]


def _own(
    model: OwnModel, returns: pd.DataFrame, _: int, origins: range, horizons: Sequence[int]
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


RIVALS: dict[str, Rival] = {
    "dcc-nl": dcc_forecasts,
    "ewma": partial(_weighted, fades=True),
    "sample": partial(_weighted, fades=False),
}


def entrants(models: Models) -> dict[str, str | Rival]:
    """Return each model by its name: a rival, or the name of ours."""
    if not isinstance(models, Mapping):
        models = [models] if isinstance(models, str) or not isinstance(models, Iterable) else models
        models = {
            name if isinstance(name, str) else getattr(name, "__name__", repr(name)): name
            for name in models
        }
    known: dict[str, str | Rival] = {AUTO: AUTO, **RIVALS}
    found: dict[str, str | Rival] = {}
    for name, model in models.items():
        if not callable(model) and (not isinstance(model, str) or model.lower() not in known):
            raise ParameterError(
                f"A model must be one of {', '.join(map(repr, known))}, or a function of the "
                f"returns and the horizon; got {model!r}."
            )
        found[name] = partial(_own, model) if callable(model) else known[model.lower()]
    if not found:
        raise ParameterError("models is empty.")
    return found
