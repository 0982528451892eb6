"""The values of regressors on the days ahead, as users give them to a forecast."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from arch.univariate import LS

from qarch_econ._common.aliases import Data, Future
from qarch_econ._inputs.regressors import Regressors
from qarch_econ._model import arch_private
from qarch_econ.exceptions import DataError, ParameterError


def future_values(own: Regressors, given: Future, origins: range, horizon: int) -> np.ndarray:
    """Return values, given as ``arch`` takes them, as regressors by origins by steps."""
    if given is None:
        raise ParameterError(f"This model has regressors: pass their future values as {own.name}.")

    def by_origin(values: Data) -> np.ndarray:
        """Give a row to each origin, where the values can mean nothing else."""
        values = np.asarray(values)
        if values.ndim == 0 and len(origins) == 1:
            return np.full((1, horizon), values)
        if values.ndim == 1 and horizon == 1:
            values = values[:, None]
        if values.ndim == 2 and len(values) == len(own.index):
            return values[: origins.stop]
        return values

    if isinstance(given, pd.DataFrame) and set(given) == set(own.columns):
        given = dict(given.items())
    if isinstance(given, Mapping):
        given = {key: by_origin(values) for key, values in given.items()}
    else:
        given = by_origin(given)
    # A model with the leading NaN rows too, so that the values may have a row for each return.
    known = own.given.iloc[: origins.stop].fillna(0.0)
    whole = LS(pd.Series(0.0, known.index), known)
    future = arch_private.future_regressors(whole, given, horizon, origins.start)
    # A shifted column cannot know the days after the data. Only those forecasts are then NaN.
    targets = np.add.outer(origins, np.arange(1, horizon + 1))
    is_known = np.isfinite(future).all(axis=0)
    is_excused = (targets >= origins.stop) & ~np.isinf(future).any(axis=0)
    if not is_known.any() or not (is_known | is_excused).all():
        raise DataError(
            f"{own.name} has NaN or infinite values among those that the forecast needs."
        )
    return future
