"""The kinds of argument that users pass."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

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
