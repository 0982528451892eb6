"""What an estimator found."""

import datetime
from dataclasses import dataclass, field

import numpy as np

from qarch_econ._calendar.effects import Effects

METHOD_NAMES = {
    "mle": "Maximum Likelihood",
    "moments": "Method of Moments",
    "fixed": "User-specified Parameters",
}


@dataclass(frozen=True)
class Estimate:
    """Parameters in the user's units, and how they came about. A result adds the data."""

    method: str
    params: np.ndarray
    # The positions that were fitted: the first, and the one after the last.
    span: tuple[int, int]
    backcast: float
    fixed: tuple[str, ...] = ()
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    # "lower", "upper" or "unidentified", by name.
    irregular: dict[str, str] = field(default_factory=dict)
    converged: bool = True
    message: str = ""
    iterations: int = 0
    cov_type: str = "none"
    # None while maximum likelihood has not been asked for it.
    covariance: np.ndarray | None = None
    # The sample's and the model's value of each moment that was matched.
    moments: dict[str, tuple[float, float]] = field(default_factory=dict)
    # The centres and spreads of the prior, if there was one, and its name, if it has one.
    prior: dict[str, tuple[float, float]] = field(default_factory=dict)
    prior_name: str | None = None
    # The calendar's, which are estimated before the parameters.
    effects: Effects | None = None
    # Whether the backcast is the mean squared residual, and so moved with the mean's parameters.
    is_backcast_estimated: bool = False
    variance_targeting: bool = False
    time: datetime.datetime = field(
        default_factory=lambda: datetime.datetime.now().replace(microsecond=0)
    )

    @property
    def under_prior(self) -> set[str]:
        """The parameters that had a prior."""
        return {"b" if name == "persistence" else name for name in self.prior}
