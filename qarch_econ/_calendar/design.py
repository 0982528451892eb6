"""What the calendars of daily returns and of intraday bars have in common."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from qarch_econ._calendar.regression import Matrix, Normal
from qarch_econ._calendar.settings import Calendar
from qarch_econ._common.aliases import Normals
from qarch_econ._inputs.events import EventDates

CONSTANT = "constant"
# The level already gives readings a mean near 1.
FLAT = (0.0, 10.0)


class Design(ABC):
    """The columns of a calendar's regression.

    ``layout`` has what the fitted dates decided of them, as plain data that a saved fit can hold.
    """

    frequency: ClassVar[str]

    def __init__(self, calendar: Calendar, layout: dict[str, Any]) -> None:
        # A fit of release 0.3 gave every kind of event the prior of earnings, and all its steps.
        earlier = {"wide": layout["kinds"], "yields": {kind: [] for kind in layout["kinds"]}}
        self.calendar, self.layout = calendar, earlier | layout
        self.normals = self._normals()
        self.names = list(self.normals)

    @abstractmethod
    def _normals(self) -> Normals:
        """Return each column's prior, in order, from `CONSTANT` on."""

    @abstractmethod
    def matrix(self, dates: pd.DatetimeIndex, events: EventDates) -> Matrix:
        """Return a row for each date but the last, which is there to tell what comes next."""

    @property
    @abstractmethod
    def half_lives(self) -> tuple[float, float]:
        """Those of the level, in steps."""

    @property
    @abstractmethod
    def groups(self) -> list[list[str]]:
        """The sets of columns of which each step has exactly one."""

    @abstractmethod
    def event_names(self, kind: str) -> list[str]:
        """Return the columns of a kind of event, from its own step and the next."""

    def unshared(self, steps: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return each kind's chance of an event by step, less those of the kinds it yields to."""
        return {
            kind: np.maximum(own - sum(1.0 * steps[k] for k in self.layout["yields"][kind]), 0.0)
            for kind, own in steps.items()
        }

    def aftermaths(self) -> np.ndarray:
        """Mark the columns of the steps after news other than earnings."""
        news = (kind for kind in self.layout["kinds"] if kind not in self.layout["wide"])
        return np.isin(self.names, [name for kind in news for name in self.event_names(kind)[1:]])

    def prior(self) -> Normal:
        """Return the prior of the effects on the measure, or on the returns if there is none."""
        centres, spreads = np.array(list(self.normals.values())).T
        return Normal(centres, np.diag(spreads**-2))

    @property
    def return_multiple(self) -> float:
        """How many times as large the returns' effects are thought to be as the measure's."""
        return 1.0

    def return_spreads(self) -> np.ndarray:
        """Return how far the returns' effects may be from that."""
        return self.calendar.return_spread_share * np.array(list(self.normals.values()))[:, 1]
