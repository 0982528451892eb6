"""When a backtest refits and what it forecasts."""

import datetime
import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import (
    Seed,
    one_of,
    random_generator,
    real_number,
    true_or_false,
    whole_number,
)
from qarch_econ._common.dates import as_moment, first_from, index_dates, label
from qarch_econ._common.messages import option
from qarch_econ._evaluation.engine.origins import Request
from qarch_econ._risk.figures import RISK_METHODS
from qarch_econ._risk.tails import SIGNS
from qarch_econ.exceptions import DataError, ParameterError, SizeLimitError

Start: TypeAlias = int | float | str | datetime.date | np.datetime64 | pd.Period | None

DEFAULT_START = 0.6
# The backcast reads the first 75 returns, which must all lie before the first origin.
MIN_HISTORY = 100
LATE_HISTORY = 250
MIN_SIMULATIONS = 100
# Paths beyond a value at risk of several steps. With 50, its noise is about 4%.
_TAIL_PATHS = 50
MAX_FORECASTS = 100_000_000
MAX_VALUES_AT_ONE_ORIGIN = 20_000_000


class Plan:
    """The checked options of a backtest. ``scored`` are horizons to keep besides those asked."""

    def __init__(
        self,
        start: Start,
        horizon: int | Iterable[int],
        refit_every: int | None,
        window: int | None,
        risk: tuple[float, float, str, int, str],
        simulations: int,
        seed: Seed,
        *,
        warm_start: bool = True,
        scored: tuple[int, ...] = (),
    ) -> None:
        simulations = whole_number("simulations", simulations, MIN_SIMULATIONS)
        self.horizons = tuple(sorted({*scored, *checked_steps(horizon, simulations)}))
        self.start, self.warm_start = checked_start(start), true_or_false("warm_start", warm_start)
        self.refit_every = None if refit_every is None else whole_number("refit_every", refit_every)
        self.window = None if window is None else whole_number("window", window, MIN_HISTORY)
        var_p, es_p, var_method, var_horizon, tail = risk
        self.var_p = real_number("var_p", var_p, 0, 0.5)
        self.es_p = real_number("es_p", es_p, 0, 0.5)
        self.var_method = one_of("var_method", var_method, RISK_METHODS)
        self.var_horizon = whole_number("var_horizon", var_horizon)
        self.tail = one_of("tail", tail, SIGNS)
        entropy = int(random_generator(seed).integers(2**63))
        self.request = Request(self.horizons, simulations, entropy)
        if self.var_horizon > 1 and self.var_horizon * self.risk_paths > MAX_VALUES_AT_ONE_ORIGIN:
            raise SizeLimitError(
                f"{option('var_horizon')} x {self.risk_paths:,} paths is over the limit of "
                f"{MAX_VALUES_AT_ONE_ORIGIN:,}. Shorten it, or raise {option('var_p')} and "
                f"{option('es_p')}."
            )

    @property
    def risk_paths(self) -> int:
        """The number of paths behind a value at risk of several steps."""
        return max(self.request.simulations, math.ceil(_TAIL_PATHS / min(self.var_p, self.es_p)))

    def periods(self, first_origin: int, count: int) -> range:
        """Return the origins of the sums over ``var_horizon``, which follow on without overlap."""
        stop = count - max(self.var_horizon, self.horizons[0])
        return range(first_origin, stop if self.var_horizon > 1 else 0, self.var_horizon)

    def first_origin(self, index: pd.Index, *, may_start_late: bool = False) -> int:
        """Return the position of the first origin among the labels ``index``."""
        position = start_position(self.start, index)
        needed = self.window or MIN_HISTORY
        if position + 1 < needed and (may_start_late or self.start is None):
            position = (self.window or (MIN_HISTORY if self.start is None else LATE_HISTORY)) - 1
            if position + self.horizons[-1] >= len(index):
                raise DataError(
                    f"{len(index)} returns are too few: the first fit takes {position + 1}, and "
                    f"the longest horizon {self.horizons[-1]} more."
                )
        if position + 1 < needed:
            cure = "Start later" + (", or shorten the window." if self.window else ".")
            raise ParameterError(
                f"{option('forecast_start', 'start')}={self.start!r} leaves {position + 1} returns "
                f"for the first fit, which needs {needed}. {cure}"
            )
        if position + self.horizons[-1] >= len(index):
            raise ParameterError(
                f"The returns end at {label(index[-1])}, too soon after the start to check a "
                f"forecast at horizon {self.horizons[-1]}. Start earlier, or shorten the horizon."
            )
        if position + self.var_horizon >= len(index):
            raise ParameterError(
                f"The returns end at {label(index[-1])}, too soon after the start to check a value "
                f"at risk over {self.var_horizon} steps. Start earlier, or shorten "
                f"{option('var_horizon')}."
            )
        return position

    def blocks(self, first_origin: int, count: int) -> list[range]:
        """Return the runs of origins that share a fit, for a series of ``count`` returns."""
        stop = count - self.horizons[0]
        step = self.refit_every or count
        return [range(begin, min(begin + step, stop)) for begin in range(first_origin, stop, step)]

    def check_size(self, origins: int) -> None:
        """Refuse a run whose forecasts would not fit in memory."""
        if origins * self.horizons[-1] > MAX_FORECASTS:
            raise SizeLimitError(
                f"Series x models x origins x horizon is {origins * self.horizons[-1]:,}; the "
                f"limit is {MAX_FORECASTS:,}. Start later, shorten the horizon, or split the run."
            )


def checked_steps(horizon: int | Iterable[int], simulations: int) -> Sequence[int]:
    """Return the steps that ``horizon`` stands for, in order."""
    several = isinstance(horizon, Iterable) and not isinstance(horizon, str)
    steps = sorted({whole_number("horizon", step) for step in (horizon if several else [horizon])})  # type: ignore[union-attr]
    if not steps:
        raise ParameterError("horizon is empty. Give a number of steps, or several.")
    if steps[-1] * simulations > MAX_VALUES_AT_ONE_ORIGIN:
        raise SizeLimitError(
            f"horizon x simulations is {steps[-1] * simulations:,}; the limit is "
            f"{MAX_VALUES_AT_ONE_ORIGIN:,}. Lower one of them."
        )
    return steps if several else range(1, steps[0] + 1)


def checked_start(start: Start) -> Start:
    """Return ``start``, if it is a date, a position or a share."""
    if start is None or (isinstance(start, Integral) and not isinstance(start, bool)):
        return start
    if isinstance(start, Real):
        return real_number("start, as a share of the sample,", start, 0, 1)
    try:
        moment = as_moment(start)
    except (TypeError, ValueError):
        moment = pd.NaT
    if moment is pd.NaT:
        raise ParameterError(
            f'start must be a date such as "2010-01-04", a position, or a share of the sample '
            f"such as 0.6; got {start!r}."
        )
    return start


def start_position(start: Start, index: pd.Index) -> int:
    """Return the position of the first origin."""
    if isinstance(start, Integral):
        return int(start) if int(start) >= 0 else max(len(index) + int(start), -1)
    if start is None or isinstance(start, Real):
        return round(float(DEFAULT_START if start is None else start) * len(index)) - 1
    dates = index.end_time if isinstance(index, pd.PeriodIndex) else index_dates(index)
    if dates is None:
        raise ParameterError(
            f"{option('forecast_start', 'start')}={start!r} is a date, but the returns have none. "
            "Give a position or a share."
        )
    return first_from(start, dates)
