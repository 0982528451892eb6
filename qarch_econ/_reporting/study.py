"""The fits and the comparison that every section draws on."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Dist, Seed
from qarch_econ._common.dates import DAY, index_dates, usual_step
from qarch_econ._common.workers import Workers
from qarch_econ._evaluation import Comparison, compare
from qarch_econ._evaluation.comparison.compare import fit_all
from qarch_econ._evaluation.engine.candidate import Candidate
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._reporting.blocks import Gap, attempt
from qarch_econ._reporting.canvas import GARCH, OURS, PAIR
from qarch_econ._reporting.garch import NEAR_BOUND
from qarch_econ.exceptions import EstimationError

HORIZONS = (1, 5, 22)
# A long series is forecast over its end only, with fewer refits, to bound the time taken.
_MOST_FORECASTS = 5_000
_REFITTED_RETURNS = 75_000
_SHORTEST_REFIT = 250
_STEPS = {"day": (1, 1), "week": (7, 7), "month": (28, 31)}


@dataclass(frozen=True)
class Study:
    """Returns, the fits of q-ARCH and GARCH to all of them, and the comparison with the rivals."""

    returns: pd.Series
    results: dict[str, Any]
    comparison: Comparison | Gap
    units: str
    step: str

    def has_memory(self, name: str) -> bool:
        """Tell whether past returns move a model's variance at all."""
        return bool(self.results[name].params["b" if name == OURS else "alpha[1]"] >= NEAR_BOUND)

    def volatility(self, name: str) -> np.ndarray:
        """Return a model's volatility at each return; NaN where lags leave it none."""
        values = np.asarray(self.results[name].conditional_volatility)
        return np.concatenate([np.full(len(self.returns) - len(values), np.nan), values])

    def each_model(
        self, title: str, function: Callable[[str], pd.DataFrame]
    ) -> tuple[dict[str, pd.DataFrame], list[Gap]]:
        """Call ``function`` on both models' names. Return its frames, and a gap for a failure."""
        outcomes = {name: attempt(f"{title} {name}", function, name) for name in PAIR}
        frames = {name: frame for name, frame in outcomes.items() if not isinstance(frame, Gap)}
        return frames, [gap for gap in outcomes.values() if isinstance(gap, Gap)]


def make_study(
    inputs: Inputs,
    models: dict[str, Any],
    candidates: list[Candidate],
    dist: Dist,
    units: str | None,
    seed: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> Study:
    """Fit and compare the models. The page can do without the comparison, but not the two fits."""
    returns = inputs.returns
    start, refit_every = schedule(len(returns))
    is_dated = any("trading_days" in each.takes for each in candidates)
    dates: dict[str, Any] = {"trading_days": inputs.timetable.trading_days} if is_dated else {}
    comparison = attempt(
        "Comparison of models",
        lambda: compare(
            returns,
            models,
            dist,
            cumulative=True,
            start=start,
            horizon=HORIZONS,
            refit_every=refit_every,
            benchmark=GARCH,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
            **{name: inputs.copy_of(name) for name in inputs.names},
            **dates,
        ),
    )
    if isinstance(comparison, Comparison) and set(PAIR) <= set(comparison.results):
        results = {name: comparison.results[name] for name in PAIR}
    else:
        pair = [each for each in candidates if each.label in PAIR]
        fits, errors = fit_all(inputs, pair, Workers(None, None), progress)
        for name, error in errors.items():
            raise EstimationError(f"{name} could not be fitted, so there is no report. {error}")
        results = {name: fits[name].result for name in PAIR}
    return Study(
        returns, results, comparison, units or "units of the returns", _step(returns.index)
    )


def schedule(count: int) -> tuple[int | None, int]:
    """Return the backtest's first origin (None for its default) and the returns between refits."""
    forecasts = min(round(0.4 * count), _MOST_FORECASTS)
    refits = max(_REFITTED_RETURNS // count, 1)
    start = count - forecasts - 1 if forecasts == _MOST_FORECASTS else None
    return start, max(math.ceil(forecasts / refits), _SHORTEST_REFIT)


def _step(index: pd.Index) -> str:
    if (dates := index_dates(index)) is not None:
        days = usual_step(dates.tz_localize(None)) / DAY
        for name, (shortest, longest) in _STEPS.items():
            if shortest <= days <= longest:
                return name
    return "step"
