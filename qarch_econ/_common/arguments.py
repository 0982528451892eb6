"""The types of users' arguments, and checks whose errors name the argument and its range."""

import datetime
import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from qarch_econ._common.messages import option
from qarch_econ.exceptions import ParameterError

Labelled: TypeAlias = pd.Series | pd.DataFrame
# Polars frames are array-like too.
Data: TypeAlias = Labelled | ArrayLike
# Values of regressors on the days ahead, perhaps by name.
Future: TypeAlias = Data | Mapping[str, Data] | None
Params: TypeAlias = Mapping[str, float] | pd.Series | ArrayLike
Prior: TypeAlias = Literal["daily", "intraday"] | Mapping[str, tuple[float, float]] | None
Bounds: TypeAlias = dict[str, tuple[float, float]]
# Centres and spreads, by parameter.
Normals: TypeAlias = dict[str, tuple[float, float]]
# Dates in any spelling; of events, perhaps by kind or in a table.
Dates: TypeAlias = str | datetime.date | Iterable[Any] | None
# An observation, by its position or its date.
Position: TypeAlias = int | str | datetime.date | np.datetime64 | pd.Period | None

# Options are read in any case. These are the spellings of the manual and of ``arch``.
DataKind: TypeAlias = Literal["prices", "returns"]
MeanName: TypeAlias = Literal[
    "constant", "Constant", "zero", "Zero", "AR", "ARX", "HAR", "HARX", "LS", "MA", "ARMA", "ARMAX"
]
Dist: TypeAlias = Literal[
    "normal", "gaussian", "t", "studentst", "skewt", "skewstudent", "ged", "generalized error"
]
Leverage: TypeAlias = Literal["queiros", "threshold", "trend"] | bool | None
Power: TypeAlias = float | Literal["estimate"]
SimulatedMethod: TypeAlias = Literal["simulation", "bootstrap", "stratified"]
ForecastMethod: TypeAlias = Literal["analytic", "recursion", SimulatedMethod]
Quantity: TypeAlias = Literal["volatility", "variance", "return", "cumulative_return"]
Uncertainty: TypeAlias = Literal["future", "parameters"]
Tail: TypeAlias = Literal["lower", "upper"]


Seed = int | np.random.Generator | None
Option = TypeVar("Option", bound=str)


def whole_number(name: str, value: object, minimum: int = 1) -> int:
    """Return ``value`` as an int of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ParameterError(
            f"{option(name)} must be a whole number, {minimum} or more; got {value!r}."
        )
    return int(value)


def real_number(
    name: str, value: object, above: float = -math.inf, below: float = math.inf
) -> float:
    """Return ``value`` as a finite float strictly between ``above`` and ``below``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        name = option(name)
        raise ParameterError(
            f"{name} must be a number with {above:g} < {name} < {below:g}; got {value!r}."
        )
    return float(value)


def tail_probability(p: float) -> float:
    """Return ``p``, if it is that of a tail."""
    if real_number("p", p, 0, 1) > 0.5:
        raise ParameterError(f"p is the tail's probability, at most 0.5: for {p:g} pass {1 - p:g}.")
    return float(p)


def true_or_false(name: str, value: object) -> bool:
    """Return ``value``, if it is a bool."""
    if not isinstance(value, bool | np.bool_):
        raise ParameterError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def one_of(name: str, value: object, options: Iterable[Option]) -> Option:
    """Return ``value`` in lower case, if it is among ``options``."""
    known = list(options)
    if not isinstance(value, str) or value.lower() not in known:
        names = ", ".join(map(repr, known))
        raise ParameterError(f"{option(name)} must be one of {names}; got {value!r}.")
    return cast(Option, value.lower())


def random_generator(seed: Seed) -> np.random.Generator:
    """Return the generator that ``seed`` stands for."""
    is_count = isinstance(seed, Integral) and not isinstance(seed, bool) and seed >= 0
    if not (is_count or isinstance(seed, np.random.Generator | None)):
        raise ParameterError(
            f"seed must be a whole number, 0 or more, or a numpy.random.Generator; got {seed!r}."
        )
    return np.random.default_rng(seed)
