"""The hedgehog plot: forecasts as spines on the series that they continue."""

from typing import TYPE_CHECKING

import numpy as np

from qarch_econ._common.arguments import Seed, one_of, whole_number
from qarch_econ._common.dates import plot_axis
from qarch_econ._model.forecast.predictive import SIMULATED, Predictive
from qarch_econ._model.forecast.tables import simulated

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    name = "" if y.name is None else f"{y.name} "
    axes.set_title(f"{name}{plot_type.title()} Forecast Hedgehog Plot", parse_math=False)
    return figure
