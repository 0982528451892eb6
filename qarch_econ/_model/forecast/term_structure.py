"""The volatility to each of several maturities."""

from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np
import pandas as pd

from qarch_econ._common.aliases import Future
from qarch_econ._common.arguments import Seed, whole_number
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.forecast.predictive import Predictive
from qarch_econ._model.forecast.tables import make_forecast
from qarch_econ._model.forecast.targets import steps_until
from qarch_econ.exceptions import ParameterError

# Where the mean is simulated: a curve shows noise that a single figure hides.
_PATHS = 5000


def term_structure(
    filtered: Filtered,
    origin: int,
    maturities: object,
    periods: float | None,
    seed: Seed,
    future: Mapping[str, Future],
) -> pd.Series:
    """Do the work of `QARCHResult.term_structure`."""
    if isinstance(maturities, str) or not isinstance(maturities, Iterable):
        maturities = [maturities]
    if not (given := list(maturities)):
        raise ParameterError("maturities is empty. Give numbers of steps, or dates.")
    steps = [
        whole_number("A maturity", each)
        if isinstance(each, Real)
        else steps_until(filtered, origin, each, "A maturity")
        for each in given
    ]
    predictive = Predictive(filtered, origin, max(steps), **future)
    forecast = make_forecast(
        predictive, None, _PATHS, None, None, seed, align="origin", reindex=False, keep_paths=False
    )
    values = forecast.annualized_volatility(periods, cumulative=True).to_numpy()[0]
    curve = pd.Series(values[np.subtract(steps, 1)], pd.Index(given, name="maturity"))
    curve.name, curve.attrs["notes"] = "annualized_volatility", forecast.notes
    return curve
