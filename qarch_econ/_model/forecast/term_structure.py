"""The term structure of the forecast volatility, and the premium of an implied one over it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Future, Seed, real_number, whole_number
from qarch_econ._common.axes import new_or_given
from qarch_econ._common.dates import label, yearly_steps
from qarch_econ._common.tables import Displayed, Summary, Table
from qarch_econ._model.filtered import Filtered
from qarch_econ._model.forecast.predictive import Predictive
from qarch_econ._model.forecast.tables import make_forecast
from qarch_econ._model.forecast.targets import steps_until
from qarch_econ.exceptions import DataError, ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Within this factor of the model's volatility, quotes can be yearly and in no other usual unit.
_NEAR = 4
# Thirty days, in trading days.
_INDEX_DAYS = 21
# Where the mean is simulated: a curve shows noise that a single figure hides.
_PATHS = 5000


def term_structure(
    filtered: Filtered,
    origin: int,
    maturities: object,
    periods: float | None,
    seed: Seed,
    future: Mapping[str, Future],
) -> pd.Series:
    """Do the work of `QARCHResult.term_structure`."""
    if isinstance(maturities, str) or not isinstance(maturities, Iterable):
        maturities = [maturities]
    if not (given := list(maturities)):
        raise ParameterError("maturities is empty. Give numbers of steps, or dates.")
    steps = [
        whole_number("A maturity", each)
        if isinstance(each, Real)
        else steps_until(filtered, origin, each, "A maturity", **future)
        for each in given
    ]
    predictive = Predictive(filtered, origin, max(steps), **future)
    forecast = make_forecast(
        predictive, None, _PATHS, None, None, seed, align="origin", reindex=False, keep_paths=False
    )
    values = forecast.annualized_volatility(periods, cumulative=True).to_numpy()[0]
    curve = pd.Series(values[np.subtract(steps, 1)], pd.Index(given, name="maturity"))
    curve.name, curve.attrs["notes"] = "annualized_volatility", forecast.notes
    return curve


class ImpliedPremium(Displayed):
    """What `QARCHResult.implied_premium` returns.

    Attributes
    ----------
    table : DataFrame
        By maturity: the ``forecast``, the ``implied`` volatility, and the ``premium``, which is the
        second less the first. All are yearly, in the returns' unit. A quote has one maturity, such
        as 21 trading days for the VIX, so read that row.
    date : Timestamp
        That of the quote.
    notes : list of str
        How to read it.
    """

    def __init__(
        self, filtered: Filtered, origin: int, curve: pd.Series, scale: float | None
    ) -> None:
        if (implied := filtered.inputs.implied) is None:
            raise ParameterError("This fit has no implied volatility. Fit with implied=.")
        index, quotes = implied.given.index, implied.given.to_numpy()
        if (row := implied.latest(filtered.inputs.timetable)[0][origin]) < 0:
            raise DataError(f"No quote of implied was known on {label(index[origin])}.")
        volatility = filtered.over(filtered.inputs).series()[1] * np.sqrt(yearly_steps(index))
        ratio = np.nanmedian((quotes / volatility)[: origin + 1])
        if scale is None:
            scale = 100.0 ** -np.round(np.log10(ratio) / 2)
            if not 1 / _NEAR < ratio * scale < _NEAR:
                raise ParameterError(
                    f"The quotes are usually {ratio:.3g} times the model's yearly volatility, "
                    "which leaves their unit in doubt. Pass scale=, the factor that makes them "
                    "yearly and in the returns' unit."
                )
        quote = real_number("scale", scale, above=0) * quotes[row]
        self.table = pd.DataFrame({"forecast": curve, "implied": quote, "premium": quote - curve})
        self.table.attrs, self.date = {}, index[row]
        self._title = f"Yearly volatility from {label(index[origin])}"
        self.notes = [
            f"The quote is of {label(self.date)}. On a usual day it is {ratio * scale:.2f} times "
            "the fitted volatility.",
        ]

    def _display(self) -> Summary:
        return Summary([Table.from_frame(self._title, self.table)], self.notes)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the term structure and the quote, with the premium shaded between them.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Figure
            The plot.
        """
        figure, ax = new_or_given(ax)
        table, maturities = self.table, self.table.index
        places = maturities if maturities.dtype.kind in "iu" else np.arange(len(table))
        marker = "o" if len(table) <= 12 else None
        ax.plot(places, table["forecast"], color="C0", marker=marker, label="Forecast")
        ax.plot(places, table["implied"], "--", color="0.35", marker=marker, label="Implied")
        ax.fill_between(places, table["forecast"], table["implied"], alpha=0.15, label="Premium")
        if places is maturities and places.min() <= _INDEX_DAYS <= places.max():
            ax.axvline(_INDEX_DAYS, color="0.35", linewidth=0.8, label="Maturity of a 30-day index")
        if marker:
            ax.set_xticks(places, map(label, maturities))
        ax.set(xlabel="Maturity", ylabel=self._title)
        ax.legend(loc="best")
        return figure
