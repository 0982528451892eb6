"""The kinds of argument that users pass."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Labelled: TypeAlias = pd.Series | pd.DataFrame
# Polars frames are array-like too.
Data: TypeAlias = Labelled | ArrayLike
# Values of regressors on the days ahead, perhaps by name.
Future: TypeAlias = Data | Mapping[str, Data] | None
Params: TypeAlias = Mapping[str, float] | pd.Series | ArrayLike
Prior: TypeAlias = str | Mapping[str, tuple[float, float]] | None
Bounds: TypeAlias = dict[str, tuple[float, float]]
# Centres and spreads, by parameter.
Normals: TypeAlias = dict[str, tuple[float, float]]
# Dates in any spelling; of events, perhaps by kind or in a table.
Dates: TypeAlias = str | datetime.date | Iterable[Any] | None
# An observation, by its position or its date.
Position: TypeAlias = int | str | datetime.date | np.datetime64 | pd.Period | None
