"""Recipes: the numbers behind the recommended model, each set under the name of its release.

A released recipe is never edited. To change a number, add a recipe.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

from qarch_econ._model.adjustments.calibration import Calibration
from qarch_econ._model.adjustments.limits import Limits
from qarch_econ._model.adjustments.outliers import Damping

Normals = dict[str, tuple[float, float]]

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


@dataclass(frozen=True)
class Recipe:
    """Every number that a fit and its forecasts use besides the model's arguments.

    A model that the user spelled out has these numbers too, but no name for them.
    """

    name: str | None
    # What prior="daily" stands for, with closes and with a measure.
    daily_prior: dict[str, Normals]
    # In standard deviations, on the days that forecasts draw on. One jump like the Swiss franc's
    # in 2015, drawn twice on a path, would decide a mean of thousands.
    noise_cap: float
    calibration: Calibration | None = None
    outliers: Damping | None = None
    limits: Limits | None = None

    @property
    def is_anchored(self) -> bool:
        """Whether forecasts come from the recursion, and paths are made to agree with them."""
        return self.limits is not None

    def to_dict(self) -> dict[str, Any]:
        """Return it whole, for JSON."""
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Recipe":
        """Rebuild it from `to_dict`: from the numbers, whatever the name stands for today."""
        parts = {name: stored[name] and part(**stored[name]) for name, part in _PARTS.items()}
        prior = {
            inputs: {name: (centre, spread) for name, (centre, spread) in normals.items()}
            for inputs, normals in stored["daily_prior"].items()
        }
        return cls(stored["name"], prior, stored["noise_cap"], **parts)


_PARTS: dict[str, type] = {"calibration": Calibration, "outliers": Damping, "limits": Limits}

RECIPES = {
    "0.2": Recipe("0.2", DAILY, 10.0, Calibration(cap=50.0, memory=500, jump_share=0.02)),
    "0.3": Recipe(
        "0.3",
        DAILY,
        10.0,
        Calibration(cap=50.0, memory=500, jump_share=0.02, largest_addition=0.25),
        Damping(
            measure_threshold=3.5,
            return_threshold=6.0,
            largest=1.5,
            fast_weight=0.15,
            slow_weight=0.004,
            slow_share=0.25,
            opening=23,
            event_share=0.1,
        ),
        Limits(mean_gain=0.97, variance_gain=0.5, forecast_ceiling=1.5, path_ceiling=10.0),
    ),
}
NEWEST = "0.3"


def spelled_out(*, calibrate: bool) -> Recipe:
    """Return the numbers of a `QARCH`, which stay those of the release that brought them."""
    released = RECIPES["0.2"]
    return replace(released, name=None, calibration=released.calibration if calibrate else None)


def recommended_options(*, has_measure: bool) -> dict[str, Any]:
    """Return the arguments of `QARCH` that the recipes share."""
    power = 1.0 if has_measure else "estimate"
    # The backcast rests on a few weeks of returns: a longer presample weighs on a short sample.
    return {"leverage": "trend", "power": power, "dist": "t", "presample": 50}
