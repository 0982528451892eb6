"""A series as it was read, with an account of where it came from."""

from dataclasses import dataclass, field

import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.option_names import option
from qarch_econ._data.formats import unpacking
from qarch_econ._inputs.prices import log_returns
from qarch_econ.exceptions import DataError, SizeLimitError


@dataclass
class Reading:
    """A series, oldest first, and where it came from."""

    values: pd.Series
    kind: str
    origin: str
    skipped: dict[str, int] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    bars: pd.DataFrame | None = None
    no_bars: DataError | None = None  # why bars that were asked for could not be read

    def returns(self) -> pd.Series:
        """Return percent log returns of prices, or the returns as they are."""
        if self.kind == "returns":
            return self.values
        if len(self.values) < 2:
            raise DataError(f"There is one price in {self.origin}, and a return needs two.")
        return log_returns(self.values)

    def account(self) -> str:
        """Return one line on what was read and what was left out."""
        index = self.values.index
        when = "no dates, taken as oldest first"
        if isinstance(index, pd.DatetimeIndex):
            when = f"{label(index[0])} to {label(index[-1])}"
        skipped = ", ".join(f"{count:,} {why}" for why, count in self.skipped.items() if count)
        return (
            f"Read {len(index):,} {self.kind} from {self.origin}: {when}; "
            f"rows skipped: {skipped or 'none'}."
        )


def panel_of(series: dict[str, pd.Series]) -> pd.DataFrame:
    """Return the series side by side, each with NaN on the dates that only others have."""
    first, *others = (one.index for one in series.values())
    if any(index.dtype != first.dtype for index in others):
        raise DataError(
            f"The assets' dates are in different time zones; set {option('timezone=')}."
        )
    index = first.append(others).unique().sort_values()
    if len(index) * len(series) > unpacking.MAX_CELLS:
        raise SizeLimitError(
            f"{len(series):,} assets on {len(index):,} dates are past the limit of "
            f"{unpacking.MAX_CELLS:,} cells. Narrow the dates with {option('start=')} and "
            f"{option('end=')}."
        )
    return pd.DataFrame(series, index)
