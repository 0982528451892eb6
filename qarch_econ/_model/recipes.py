"""The numbers behind the recommended model, and those of a model that the user specifies."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from qarch_econ._calendar.settings import CALENDAR, Calendar
from qarch_econ._common.arguments import Normals
from qarch_econ._model.adjustments import (
    Adjustment,
    Aftershock,
    Ahead,
    Calibration,
    Correction,
    Damping,
    Limits,
    Past,
)

Kind = TypeVar("Kind", bound=Adjustment)

AUTO = "qarch-auto"
# What benchmarks/prior.py prints.
DAILY: dict[str, Normals] = {
    "closes": {
        "a": (0.0848, 0.13),
        "persistence": (0.877, 0.11),
        "q_m": (1.32, 0.15),
        "t_m": (10.5, 0.18),
        "gamma": (0.0916, 0.032),
        "t_trend": (7.9, 0.37),
        "delta": (1.49, 0.13),
        "nu": (7.64, 0.31),
    },
    "measure": {
        "a": (0.0585, 0.26),
        "persistence": (0.892, 0.12),
        "q_m": (1.44, 0.34),
        "t_m": (3.24, 0.39),
        "gamma": (0.0603, 0.02),
        "t_trend": (3.63, 0.42),
        "nu": (8.69, 0.31),
        "delta": (1.06, 0.45),
    },
}
INTRADAY: dict[str, Normals] = {
    "closes": {
        "a": (0.046, 0.44),
        "persistence": (0.922, 0.94),
        "q_m": (1.66, 0.14),
        "t_m": (3.74, 0.26),
        "gamma": (0.0294, 0.11),
        "t_trend": (7.32, 0.44),
        "delta": (1.42, 1.5),
        "nu": (5.32, 0.48),
    },
    "measure": {
        "a": (0.0242, 0.39),
        "persistence": (0.958, 0.5),
        "q_m": (1.66, 0.51),
        "t_m": (1.27, 0.51),
        "gamma": (0.0195, 0.083),
        "t_trend": (3.51, 1.4),
        "nu": (5.63, 0.48),
        "delta": (1.15, 0.27),
    },
}


@dataclass(frozen=True)
class Recipe:
    """What a fit and its forecasts use besides the variance equation."""

    # `AUTO`, or None for a model that the user specified.
    name: str | None
    # In the order in which they act.
    adjustments: tuple[Adjustment, ...]
    # In a model, None if it has no calendar factor.
    calendar: Calendar | None
    # In standard deviations, on the days that forecasts draw on. One jump like the Swiss franc's
    # in 2015, drawn twice on a path, would decide a mean of thousands.
    noise_cap: ClassVar[float] = 10.0

    def find(self, kind: type[Kind]) -> Kind | None:
        """Return its adjustment of one kind, if it has one."""
        return next((each for each in self.adjustments if isinstance(each, kind)), None)

    def corrections(self, past: Past) -> tuple[dict[Adjustment, Correction], np.ndarray]:
        """Return each adjustment's correction, and the corrected in-sample variances."""
        made, each_day = {}, Ahead(np.arange(len(past.errors) + 1))
        for adjustment in self.adjustments:
            if correction := adjustment.correction(past):
                made[adjustment] = correction
                steps = np.append(past.variances, past.next_variance)[:, None]
                steps = correction(steps, each_day)[:, 0]
                past = past._replace(variances=steps[:-1], next_variance=steps[-1])
        return made, past.variances

    def without(self, adjustment: Adjustment | None) -> "Recipe":
        """Return it with one adjustment left out."""
        return replace(self, adjustments=tuple(a for a in self.adjustments if a is not adjustment))

    def calibrated_at(self, strength: float) -> "Recipe":
        """Return it with a weaker or a stronger calibration, if it has one."""
        adjustments = [
            replace(each, strength=strength) if isinstance(each, Calibration) else each
            for each in self.adjustments
        ]
        return replace(self, adjustments=tuple(adjustments))

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers that an estimate depends on. Those of forecasts are not saved."""
        parts = {"calendar": self.calendar, "outliers": self.find(Damping)}
        return {key: part and vars(part) for key, part in parts.items()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any], *, calibrate: bool) -> "Recipe":
        """Rebuild it from `to_dict`, with today's adjustments of the forecasts."""
        calendar = Calendar.from_dict(stored["calendar"]) if stored.get("calendar") else None
        if stored.get("outliers") is None:  # Only the recommended model damps them.
            return replace(spelled_out(calibrate=calibrate), calendar=calendar)
        damping = Damping(**stored["outliers"])
        others = [each for each in RECOMMENDED.adjustments if not isinstance(each, Damping)]
        return cls(AUTO, (damping, *others), calendar)


_DAMPING = Damping(
    measure_threshold=3.5,
    return_threshold=6.0,
    largest=1.5,
    fast_weight=0.15,
    slow_weight=0.004,
    slow_share=0.25,
    opening=23,
    event_share=0.1,
)
_LIMITS = Limits(mean_gain=0.97, variance_gain=0.5, forecast_ceiling=1.5, path_ceiling=10.0)
_CALIBRATION = Calibration(cap=50.0, memory=500, jump_share=0.02, largest_addition=0.25)
_AFTERSHOCK = Aftershock(
    threshold=2.5,
    decay=0.3,
    odds_after_fall=0.12,
    odds_after_rise=0.035,
    run_weight=0.2,
    run_clip=3.0,
    run_effect=4.0,
    jump=4.0,
    jump_weight=1 / 1500,
    usual_jump_rate=0.002,
    largest_jump_rate=0.004,
)
# The aftershock comes last, or one crash would raise the ceiling on a whole year's forecast.
RECOMMENDED = Recipe(AUTO, (_DAMPING, _CALIBRATION, _LIMITS, _AFTERSHOCK), CALENDAR)


def spelled_out(*, calibrate: bool, calendar: bool = False) -> Recipe:
    """Return the recipe of a `QARCH`."""
    return Recipe(None, (_CALIBRATION,) * calibrate, CALENDAR if calendar else None)


def recommended_options(has_measure: bool) -> dict[str, Any]:
    """Return the arguments of `QARCH` in the recommended model."""
    power = 1.0 if has_measure else "estimate"
    # The backcast rests on a few weeks of returns: a longer presample weighs on a short sample.
    return {"leverage": "trend", "power": power, "dist": "t", "presample": 50}
