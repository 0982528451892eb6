"""Figures of the two fitted models."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from qarch_econ._common.words import number
from qarch_econ._evaluation import Comparison
from qarch_econ._model.result import filtered_of
from qarch_econ._reporting import canvas, garch
from qarch_econ._reporting.blocks import Block, Chart, Gap, Table, attempt
from qarch_econ._reporting.study import GARCH, HORIZONS, OURS, PAIR, Study
from qarch_econ.exceptions import EstimationError

_PATHS = 10_000
_LEVEL = 0.9
_MOST_STROKES = 2_000


def volatility(study: Study) -> Chart:
    """Draw both models' volatility over the sizes of the returns."""
    figure, ax, x = canvas.time_axes(study.returns.index, f"Volatility ({study.units})")
    sizes = study.returns.abs().to_numpy()
    ax.plot(*_outline(x, sizes), color=canvas.FAINT, linewidth=0.6, label="Absolute return")
    for name, layer in ((OURS, 3), (GARCH, 2)):
        points = _outline(x, study.volatility(name))
        canvas.model_line(ax, *points, name, linestyle="-", linewidth=0.8, zorder=layer)
    ax.set_ylim(bottom=0)
    canvas.add_legend(figure)
    caption = (
        f"Each line is a model's standard deviation for a {study.step}, given the days before "
        "it; it should rise and fall with the grey sizes of the returns."
    )
    return Chart("volatility", "Fitted volatility", figure, caption)


def forecast(study: Study, generator: np.random.Generator) -> list[Block]:
    """Draw and tabulate the forecasts from the last return."""
    made = {
        name: attempt(f"Forecast of {name}", _forecast, study, name, generator) for name in PAIR
    }
    gaps = [each for each in made.values() if isinstance(each, Gap)]
    frames = {name: each for name, each in made.items() if not isinstance(each, Gap)}
    if not frames:
        return [*gaps]
    xlabel = f"{study.step.capitalize()}s after the last return"
    figure, ax = canvas.new_axes(xlabel, f"Volatility ({study.units})")
    ax.axvline(0.5, color=canvas.FAINT, linewidth=1)
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))
    for name, frame in frames.items():
        line = [*study.volatility(name)[-31:], *frame["forecast"]]
        canvas.model_line(ax, np.arange(-30, len(frame) + 1), line, name)
        canvas.model_band(ax, frame.index, frame["lower"], frame["upper"], name)
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    canvas.add_legend(figure)
    caption = (
        f"Fitted values, then the forecast; on each {study.step}, {_LEVEL:.0%} of simulated "
        "futures lie within the band."
    )
    for name, frame in frames.items():
        if (frame["forecast"] > 1.01 * frame["upper"]).any():
            caption += f" {name}'s forecast leaves its band: a few extreme paths dominate the mean."
    table = pd.concat(frames, names=["model"])
    rows = [
        [name, str(step), *map(number, frame.loc[step])]
        for name, frame in frames.items()
        for step in HORIZONS
    ]
    headings = ["Model", f"{study.step.capitalize()}s ahead", "Forecast", "Lower", "Upper"]
    note = (
        f"The root of the expected variance for that {study.step} ({study.units}), and the "
        f"{_LEVEL:.0%} band, which takes the estimates as known."
    )
    for name, frame in frames.items():
        note += f" {name}: {frame.attrs['notes']}" if frame.attrs["notes"] else ""
    return [
        Chart("forecast", "Volatility forecast", figure, caption),
        Table("forecast", "Forecast values", table, pd.DataFrame(rows, columns=headings), note),
        *gaps,
    ]


def _forecast(study: Study, name: str, generator: np.random.Generator) -> pd.DataFrame:
    result, steps = study.results[name], HORIZONS[-1]
    if name == OURS:
        band = result.forecast_interval(steps, _LEVEL, simulations=_PATHS, seed=generator)
        lower, upper = band["lower"].to_numpy(), band["upper"].to_numpy()
        seed = None if filtered_of(result).resamples else generator
        expected = result.forecast(horizon=steps, simulations=_PATHS, seed=seed)
        notes = expected.notes
    else:
        draw = garch.noise(result, generator)
        paths = result.forecast(horizon=steps, method="simulation", simulations=_PATHS, rng=draw)
        tails = [(1 - _LEVEL) / 2, (1 + _LEVEL) / 2]
        lower, upper = np.quantile(np.sqrt(paths.simulations.variances[-1]), tails, axis=0)
        expected, notes = result.forecast(horizon=steps), ()
    centre = np.sqrt(expected.residual_variance.to_numpy()[-1])
    index = pd.RangeIndex(1, steps + 1, name="horizon")
    frame = pd.DataFrame({"forecast": centre, "lower": lower, "upper": upper}, index)
    frame.attrs["notes"] = " ".join(notes)
    return frame


def memory_kernel(study: Study) -> Chart:
    """Draw the weight that each model gives to past returns."""
    ours, rival = (study.results[name] for name in PAIR)
    lags = min(len(study.returns), 1000)
    kernels = {}
    if study.has_memory(OURS):
        kernels[OURS] = ours.memory_kernel(lags - 1).to_numpy()
    if study.has_memory(GARCH):
        kernels[GARCH] = garch.memory_kernel(rival, lags - 1)
    if not kernels:
        raise EstimationError("Neither fit gives past returns any weight, so there is no kernel.")
    figure, ax = canvas.new_axes(
        f"Age of the return ({study.step}s)", "Weight (share of the total)"
    )
    for name, weights in kernels.items():
        canvas.model_line(ax, np.arange(1, lags + 1), weights, name)
    top = 2 * max(weights[0] for weights in kernels.values())
    canvas.logarithmic(ax, "x", 1, lags)
    canvas.logarithmic(ax, "y", 1e-5 * top, top)
    canvas.add_legend(figure)
    caption = "A straight tail is a power law, which forgets slowly; an exponential drops away."
    for name in set(PAIR) - set(kernels):
        caption += f" {name} gives past returns no weight, so it has no line."
    return Chart("memory_kernel", "Memory kernel", figure, caption)


def news_impact(study: Study) -> Chart:
    """Draw the next volatility against the latest shock."""
    ours = study.results[OURS].news_impact()
    shocks = ours.index.to_numpy()
    curves = {OURS: ours.to_numpy(), GARCH: garch.news_impact(study.results[GARCH], shocks)}
    figure, ax = canvas.new_axes(f"Shock ({study.units})", f"Next volatility ({study.units})")
    for name, variances in curves.items():
        canvas.model_line(ax, shocks, np.sqrt(variances), name)
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    canvas.add_legend(figure)
    caption = (
        "One shock after an average past; a higher left arm means that falls raise volatility "
        "more than rises do."
    )
    return Chart("news_impact", "News impact", figure, caption)


def breaches(study: Study, comparison: Comparison) -> Chart:
    """Draw the out-of-sample value at risk, and the returns that went past it."""
    forecasts = comparison.backtest.forecasts
    rows = forecasts[(forecasts["horizon"] == 1) & forecasts["model"].isin(PAIR)]
    if rows["value_at_risk"].isna().all():
        raise EstimationError("Neither model gave a forecast out of sample.")
    figure, ax, x = canvas.time_axes(study.returns.index, f"Return ({study.units})")
    first = study.returns.index.get_loc(rows["target"].iloc[0])
    x, returns = x[first:], study.returns.iloc[first:]
    ax.plot(x, returns.to_numpy(), color=canvas.FAINT, linewidth=0.6)
    for name, marker, layer in ((OURS, "o", 3), (GARCH, "x", 2)):
        limit = rows[rows["model"] == name].set_index("target")["value_at_risk"]
        floor = -limit.reindex(returns.index).to_numpy(dtype=float)
        canvas.model_line(ax, x, floor, name, linestyle="-", linewidth=0.7, zorder=layer)
        past = returns.to_numpy() < floor
        ax.plot(
            x[past],
            returns.to_numpy()[past],
            marker,
            color=canvas.COLORS[name],
            markerfacecolor="none",
            markersize=6.5 if marker == "o" else 4,
            zorder=4,
            label=f"Breaches of {name}: {past.sum()}",
        )
    canvas.add_legend(figure, 2)
    chance = comparison.settings["var_p"]
    caption = (
        f"The lines are the adaptive {chance:.0%} value at risk, one {study.step} ahead; about "
        f"{chance * len(returns):.0f} of the {len(returns):,} grey returns should fall below "
        "each, and not in clusters."
    )
    return Chart("var_breaches", "Breaches of the value at risk", figure, caption)


def _outline(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the lowest and the highest of each run too short to see, so the page stays small."""
    run = len(y) // _MOST_STROKES
    if run < 3:
        return x, y
    whole = len(y) - len(y) % run
    runs, starts = y[:whole].reshape(-1, run), np.arange(0, whole, run)
    ends = [starts + runs.argmin(axis=1), starts + runs.argmax(axis=1), np.arange(whole, len(y))]
    kept = np.unique(np.concatenate(ends))
    return x[kept], y[kept]
