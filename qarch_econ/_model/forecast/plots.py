"""The fan chart of one forecast, and the hedgehog plot of many."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qarch_econ._common.arguments import Seed, one_of, whole_number
from qarch_econ._common.axes import date_ticks, new_or_given, times_of
from qarch_econ._common.dates import label, plot_axis
from qarch_econ._model.forecast.paths import simulated
from qarch_econ._model.forecast.predictive import SIMULATED, Predictive
from qarch_econ._model.names import asset_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def fan_chart(
    predictive: Predictive,
    labels: pd.Index,
    line: np.ndarray,
    band: pd.DataFrame,
    level: float,
    of: str,
    history: int,
    ax: "Axes | None",
) -> "Figure":
    """Draw the last origin's ``line`` of means or variances. ``labels`` run on past the data."""
    filtered, stop = predictive.filtered, len(predictive.index)
    first, returns = max(stop - history, filtered.first), filtered.inputs.returns
    if of.endswith("return"):
        past = returns.to_numpy()[first:stop]
    else:
        variances = predictive.past_variances * filtered.calendar_scales(stop) ** 2
        past = variances[first - filtered.first :]
    if of == "volatility":
        past, line = np.sqrt(past), np.sqrt(line)
    elif of == "cumulative_return":
        past, line = past.cumsum() - past.sum(), line.cumsum()

    # If the dates ahead are unknown, steps count from the origin.
    times = np.arange(len(labels)) - (stop - 1) if labels.hasnans else times_of(labels)
    figure, ax = new_or_given(ax)
    if len(past):
        name = "Observed" if of.endswith("return") else "Fitted"
        ax.plot(times[first:stop], past, color="0.35", linewidth=1.1, label=name)
    marker = "o" if len(line) <= 10 else None
    ax.plot(times[stop:], line, color="C0", marker=marker, markersize=4, label="Forecast")
    style: dict[str, Any] = {"color": "C0", "alpha": 0.2, "label": f"{100 * level:g}% band"}
    if len(line) > 1:
        ax.fill_between(times[stop:], band["lower"], band["upper"], linewidth=0, **style)
    else:
        ax.vlines(times[stop:], band["lower"], band["upper"], linewidth=8, **style)
    if not of.endswith("return"):
        ax.set_ylim(bottom=0)
    date_ticks(ax, times)
    name = f"{asset}: forecast" if (asset := asset_name(returns.name)) else "Forecast"
    ax.set_title(f"{name} from {label(predictive.index[-1])}", parse_math=False)
    ax.set_ylabel(of.replace("_", " ").capitalize())
    ax.legend(loc="best")
    return figure


def hedgehog(
    predictive: Predictive,
    step: int,
    plot_type: str,
    method: str | None,
    simulations: int,
    seed: Seed,
) -> "Figure":
    """Do the work of `QARCHResult.hedgehog_plot`. Only origins with a spine are simulated."""
    import matplotlib.pyplot as plt

    plot_type = one_of("plot_type", plot_type, ("volatility", "mean"))
    method = predictive.method(method)
    horizon, count = predictive.horizon, whole_number("simulations", simulations)
    origins = range(0, predictive.origins - horizon, whole_number("step", step))
    y = predictive.filtered.inputs.returns
    if plot_type == "mean":
        series, spines = y.to_numpy()[: len(predictive.index)], predictive.means[origins]
    else:
        series = np.full(len(predictive.index), np.nan)
        past, scales = predictive.past_variances, predictive.filtered.calendar_scales(len(series))
        series[len(series) - len(past) :] = np.sqrt(past) * scales
        if method in SIMULATED:
            variances = simulated(predictive, method, count, seed, len(origins), False, origins)[0]
        else:
            variances = predictive.expected_variances()[origins]
        spines = np.sqrt(variances)

    times = plot_axis(predictive.index).to_numpy()
    figure, axes = plt.subplots()
    axes.plot(times, series, linewidth=0.8)
    for origin, spine in zip(origins, spines, strict=True):
        at = predictive.start + origin
        axes.plot(times[at : at + horizon + 1], [series[at], *spine], color="C1", linewidth=2)
    name = f"{asset} " if (asset := asset_name(y.name)) else ""
    axes.set_title(f"{name}{plot_type.title()} Forecast Hedgehog Plot", parse_math=False)
    return figure
