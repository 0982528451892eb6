"""A series as it was read, with an account of where it came from."""

from dataclasses import dataclass, field

import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.option_names import option
from qarch_econ._common.warn import collected, warn
from qarch_econ._data import formats
from qarch_econ._inputs.bars import true_range
from qarch_econ._inputs.measure import usable_measure
from qarch_econ._inputs.prices import log_returns
from qarch_econ._inputs.supplied import supplied
from qarch_econ._inputs.tables.high_low import NoBarsError
from qarch_econ.exceptions import DataError, DataWarning, SizeLimitError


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
    others: dict[str, pd.Series] = field(default_factory=dict)  # inputs that go with it, by name

    def returns(self) -> pd.Series:
        """Return percent log returns of prices, or the returns as they are."""
        if self.kind == "returns":
            return self.values
        if len(self.values) < 2:
            raise DataError(f"There is one price in {self.origin}, and a return needs two.")
        return log_returns(self.values)

    def as_data(self) -> pd.Series | pd.DataFrame:
        """Return it as the library's functions take it: bars, closes or returns."""
        if self.kind == "returns":
            return self.values
        return self.values.to_frame("close") if self.bars is None else self.bars

    def check_jumps(self) -> None:
        """Refuse what a fit would, with the evidence of the bars, which the returns lack."""
        supplied(self.as_data(), kind=self.kind)

    def true_range(self) -> pd.Series:
        """Return the true range on the dates of the returns, or say why there is none."""
        if self.bars is None:
            raise self.no_bars or NoBarsError("The data are returns, without highs and lows.")
        return true_range(self.bars).reindex(self.returns().index)

    def usable_range(self, required: bool) -> pd.Series | None:
        """Return the true range; unless it is ``required``, None if a model could not use it."""
        returns = self.returns()
        try:
            with collected():  # The model gives the same warnings.
                usable_measure(own := self.true_range(), returns)
        except DataError as error:
            if required:
                raise
            if not isinstance(error, NoBarsError):
                warn(f"The highs and lows cannot be used. {error}", DataWarning)
            return None
        return own

    def beside(self, data: "Reading") -> pd.Series:
        """Return the values under labels that match them to the returns of other ``data``."""
        values, rows, days = self.values, data.values.index, data.returns().index
        is_dated = isinstance(values.index, pd.DatetimeIndex) or isinstance(rows, pd.DatetimeIndex)
        # Rows without dates are numbered as they are kept, so a skipped one moves all later ones.
        if is_dated or len(values) == len(rows):
            return values
        if len(values) == len(days) and not any(self.skipped.values()):
            return values.set_axis(days)
        raise DataError(
            f"There are {len(values):,} {self.kind} for {len(rows):,} {data.kind}, and no dates to "
            "match them by. Add dates, or give a value on every row."
        )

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


def sound(reading: Reading | DataError) -> Reading:
    """Return one of several assets, or raise the error that stands in its place."""
    if isinstance(reading, DataError):
        raise reading
    return reading


def panel_of(series: dict[str, pd.Series]) -> pd.DataFrame:
    """Return the series side by side, each with NaN on the dates that only others have."""
    first, *others = (one.index for one in series.values())
    if any(index.dtype != first.dtype for index in others):
        raise DataError(
            f"The assets' dates are in different time zones; set {option('timezone=')}."
        )
    index = first.append(others).unique().sort_values()
    if len(index) * len(series) > formats.MAX_CELLS:
        raise SizeLimitError(
            f"{len(series):,} assets on {len(index):,} dates are past the limit of "
            f"{formats.MAX_CELLS:,} cells. Narrow the dates with {option('start=')} and "
            f"{option('end=')}."
        )
    return pd.DataFrame(series, index)
