"""What the plots of results share. Matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qarch_econ._common.dates import plot_axis
from qarch_econ.exceptions import ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def new_or_given(ax: "Axes | None") -> "tuple[Figure, Axes]":
    """Return a user's axes with their figure, or else new ones from pyplot."""
    import matplotlib.pyplot as plt

    if ax is None:
        return plt.subplots(figsize=(8, 4), layout="constrained")
    if not isinstance(ax, plt.Axes):
        raise ParameterError(f"ax must be Matplotlib's Axes; got {type(ax).__name__}.")
    figure: Any = ax.figure
    return figure.figure, ax


def times_of(index: pd.Index) -> np.ndarray:
    """Return what to plot against. Dates are on their own clock."""
    axis = plot_axis(index)
    return (axis.tz_localize(None) if isinstance(axis, pd.DatetimeIndex) else axis).to_numpy()


def date_ticks(ax: "Axes", times: np.ndarray) -> None:
    """Give the horizontal axis short labels, if ``times`` are dates."""
    from matplotlib import dates

    if times.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, usetex=False))
