"""The hedgehog plot: forecasts as spines on the series that they continue."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from qarch_econ._arguments import Seed, one_of, random_generator, whole_number
from qarch_econ._process.outlook import check_size
from qarch_econ._results.forecaster import Forecaster

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def hedgehog(
    forecaster: Forecaster,
    step: int,
    plot_type: str,
    method: str | None,
    simulations: int,
    seed: Seed,
) -> "Figure":
    """Do the work of `QARCHResult.hedgehog_plot`. Only origins with a spine are simulated."""
    import matplotlib.pyplot as plt

    plot_type = one_of("plot_type", plot_type, ("volatility", "mean"))
    method = forecaster.method(method)
    horizon, count = forecaster.horizon, whole_number("simulations", simulations)
    origins = range(0, forecaster.origins - horizon, whole_number("step", step))
    y = forecaster.specification.mean.y
    if plot_type == "mean":
        series, spines = y.to_numpy()[: len(forecaster.index)], forecaster.means[origins]
    else:
        series = np.full(len(forecaster.index), np.nan)
        past = forecaster.outlook.variances[:-1]
        series[len(series) - len(past) :] = np.sqrt(past)
        if method == "analytic":
            spines = np.sqrt(forecaster.expected_variances()[origins])
        else:
            check_size(len(origins), horizon, count)
            draw = forecaster.sampler(random_generator(seed), resample=method == "bootstrap")
            spines = np.sqrt([forecaster.paths(origin, count, draw)[2] for origin in origins])

    index = forecaster.index
    times = (index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index).to_numpy()
    figure, axes = plt.subplots()
    axes.plot(times, series, linewidth=0.8)
    for origin, spine in zip(origins, spines, strict=True):
        at = forecaster.start + origin
        axes.plot(times[at : at + horizon + 1], [series[at], *spine], color="C1", linewidth=2)
    name = "" if y.name is None else f"{y.name} "
    axes.set_title(f"{name}{plot_type.title()} Forecast Hedgehog Plot", parse_math=False)
    return figure
