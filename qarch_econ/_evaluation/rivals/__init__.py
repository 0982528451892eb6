"""The peer models: a fair fit for those of arch, and the ones that it lacks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from arch import arch_model
from arch.univariate import EWMAVariance
from arch.univariate.base import ARCHModel

from qarch_econ._evaluation.rivals.har import HAR
from qarch_econ._evaluation.rivals.log_har import LogHAR
from qarch_econ._evaluation.rivals.mf2 import MF2GARCH
from qarch_econ._evaluation.rivals.realized_garch import RealizedGARCH

ARCH_MODELS: dict[str, dict[str, Any]] = {
    "garch": {"vol": "garch"},
    "gjr": {"vol": "garch", "o": 1},
    "egarch": {"vol": "egarch", "o": 1},
    "aparch": {"vol": "aparch", "o": 1},
    "ngarch": {"vol": "ngarch", "o": 1},
    "figarch": {"vol": "figarch"},
    "fiaparch": {"vol": "fiaparch", "o": 1},
}


def _arch(y: pd.Series, x: pd.DataFrame | None = None, **options: Any) -> ARCHModel:
    options.setdefault("mean", "constant" if x is None else "LS")
    return arch_model(y, x, rescale=False, **options)


def _ewma(y: pd.Series, dist: str) -> ARCHModel:
    model = _arch(y, mean="zero", dist=dist)
    model.volatility = EWMAVariance(0.94)
    return model


def _mf2(y: pd.Series, dist: str, x: pd.DataFrame | None = None) -> ARCHModel:
    model = _arch(y, x, dist=dist)
    model.volatility = MF2GARCH()
    return model


# By name: a Forecaster, or a function from the returns and ``dist`` to one of arch's models.
RIVALS: dict[str, Callable[..., object]] = {
    **{name: partial(_arch, **options) for name, options in ARCH_MODELS.items()},
    "ewma": _ewma,
    "mf2": _mf2,
    "har": HAR,
    "log-har": LogHAR,
    "realized-garch": RealizedGARCH,
}
# Those that squared returns cannot serve in place of a measure.
NEED_MEASURE = ("realized-garch",)
