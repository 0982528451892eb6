"""The sections of a page that show the two fitted models, and how they forecast."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from qarch_econ import diagnostics
from qarch_econ._calendar.notes import event_notes
from qarch_econ._calendar.plot import draw_effects, is_time_of_day
from qarch_econ._common.messages import counted, listed
from qarch_econ._common.tables import SIGNIFICANCE, Table, formatted, marked, number
from qarch_econ._evaluation.backtesting import plot
from qarch_econ._evaluation.backtesting.scoreboard import risk_rows
from qarch_econ._evaluation.comparison.ranking import fit_verdict, form_words
from qarch_econ._evaluation.comparison.standings import verdict_lines
from qarch_econ._model.result import filtered_of
from qarch_econ._reporting import canvas, garch
from qarch_econ._reporting.blocks import Block, Chart, Gap, Listing, Section, attempt, risk_listing
from qarch_econ._reporting.canvas import GARCH, OURS, PAIR
from qarch_econ._reporting.study import HORIZONS, Study
from qarch_econ.exceptions import EstimationError

_PATHS, _LEVEL = 10_000, 0.9
_MEANINGS = {
    "mu": "mean return",
    "a": "floor of the variance",
    "b": "weight of the past",
    "q_m": "tail of memory",
    "t_m": "time scale of memory",
    "c": "leverage",
    "theta": "extra weight of falls",
    "gamma": "pull of the trend",
    "t_trend": "time scale of the trend",
    "delta": "power",
    "omega": "constant",
    "alpha[1]": "weight of the last square",
    "beta[1]": "weight of the last variance",
    "nu": "shape of the noise",
    "eta": "shape of the noise",
    "lambda": "skew of the noise",
}


def model_sections(study: Study, generator: np.random.Generator) -> list[Section]:
    """Return the sections, in the page's order."""
    form = f"The {OURS} has {listed(form_words(study.results[OURS]))}."
    memory = [attempt("Memory kernel", _kernel, study), attempt("News impact", _news_impact, study)]
    return [
        _comparison(study),
        Section("estimates", "Estimates", [_estimates(study, k) for k in PAIR], findings=[form]),
        Section("volatility", "Volatility", [_volatility(study), *_forecasts(study, generator)]),
        *_implied(study),
        *_calendar(study),
        Section("memory", "Memory and news", memory),
        _value_at_risk(study),
    ]


def _comparison(study: Study) -> Section:
    if isinstance(comparison := study.comparison, Gap):
        bic = pd.Series({name: result.bic for name, result in study.results.items()})
        findings = [fit_verdict(bic, study.results, GARCH)]
        findings.append(f"Forecasts were not compared. {comparison.reason}")
        return Section("comparison", "Comparison", [comparison], findings=findings)
    frame, settings = comparison.table, comparison.settings

    def ranked(column: str, style: str, starred: list[str] | None = None) -> list[str]:
        cells = formatted(values := frame[column], style)
        if starred is not None:
            stars = np.where(frame.index.isin(starred), "*", "\N{FIGURE SPACE}")
            cells = [cell + star for cell, star in zip(cells, stars, strict=True)]
        if values.notna().any():
            cells[values.argmin()] = marked(cells[values.argmin()], "best")
        return cells

    cells = {"Model": list(frame.index), "BIC": ranked("bic", ",.1f")}
    for step in comparison.horizons:
        members = comparison.confidence_set(step)
        cells[f"QLIKE, {counted(step, study.step)}"] = ranked(f"qlike_{step}", ".4f", members)
    cells["Log-likelihood"] = formatted(frame["loglikelihood"], ",.1f")
    cells["Parameters"] = formatted(frame["num_params"], "d")
    every = settings["refit_every"]
    refits = f"a refit every {every:,}" if every < settings["days_scored"] else "no refit"
    caption = (
        "Lower is better for BIC and QLIKE, and the best is bold. BIC is on the whole sample. "
        "QLIKE is the mean loss of forecasts of the variance summed over that many "
        f"{study.step}s, in the last {settings['days_scored']:,} "
        f"returns, each made from earlier ones only, with {refits}. A star marks the "
        f"{settings['level']:.0%} model confidence set: those that are not significantly worse "
        "than the best."
    )
    block = Listing(
        "comparison", Table.from_columns("Fit and forecast loss", cells), frame, caption
    )
    findings = verdict_lines(comparison, study.step)
    return Section("comparison", "Comparison", [block], notes=comparison.notes, findings=findings)


def _estimates(study: Study, name: str) -> Listing:
    """Show one model's parameters, with no standard error where none holds."""
    result = study.results[name]
    if name == OURS:
        irregular, fixed = result.at_bound, result.fixed
        shock, memory = result.shock_half_life, result.half_life
        persistence = (
            f"Persistence of news, which is not GARCH's alpha + beta, is {result.persistence:.4f}"
        )
    else:
        irregular, fixed = garch.at_bound(result), []
        _, alpha, beta = garch.coefficients(result)
        shock, memory = _half_life(alpha + beta), _half_life(beta)
        persistence = f"Persistence, alpha + beta, is {alpha + beta:.4f}"
    status = dict.fromkeys(irregular, "bound") | dict.fromkeys(fixed, "fixed")
    frame = pd.DataFrame({"estimate": result.params, "std_err": result.std_err})
    frame["status"] = [status.get(key, "free") for key in frame.index]
    frame["std_err"] = frame["std_err"].where(frame["status"] == "free")
    rows = [
        [key, number(value), status.get(key) or number(error, "#.3g"), _MEANINGS.get(key, "")]
        for key, value, error, _ in frame.itertuples()
    ]
    caption = ""
    if study.has_memory(name):
        halves = f"halves in {shock:,.1f} {study.step}s" if math.isfinite(shock) else "never halves"
        caption = f"A shock's effect on the forecast {halves}: compare the models by this. "
        if math.isfinite(memory):
            caption += f"A return's weight in the memory halves in {memory:,.1f}. "
    caption += f"{persistence}. Noise: {result.model.distribution.name}. "
    if name == OURS and result.model.prior is not None:
        caption += "The estimates and their errors draw on a prior as well as on these data."
    else:
        caption += "Standard errors are robust."
    if irregular:
        caption += " A parameter marked “bound” is at a limit or not identified, and has none."
    key, title = "garch_estimates", f"{GARCH}(1,1)"
    if name == OURS:
        key, title = "estimates", f"{OURS} ({', '.join(form_words(result))})"
    table = Table(title, ["Parameter", "Estimate", "Std.\xa0error", "Meaning"], rows, left=(0, 3))
    return Listing(key, table, frame.rename_axis("parameter"), caption, is_wide=False)


def _half_life(decay: float) -> float:
    return math.log(0.5) / math.log(decay) if 0 < decay < 1 else (math.inf if decay else 0.0)


def _volatility(study: Study) -> Chart:
    fitted = pd.DataFrame({name: study.volatility(name) for name in PAIR})
    panel = plot.volatility_panel("Fitted volatility", study.returns, fitted)
    caption = (
        f"Each line is a model's standard deviation for a {study.step}, given the days before "
        "it; it should rise and fall with the grey sizes of the returns."
    )
    return canvas.panel_chart("volatility", panel, caption, study.units)


def _forecasts(study: Study, generator: np.random.Generator) -> list[Block]:
    """Draw and tabulate the forecasts from the last return."""
    frames, gaps = study.each_model("Forecast of", lambda name: _forecast(study, name, generator))
    if not frames:
        return [*gaps]
    xlabel = f"{study.step.capitalize()}s after the last return"
    figure, ax = canvas.new_axes(xlabel, f"Volatility ({study.units})")
    ax.axvline(0.5, color=plot.FAINT, linewidth=1)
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
    note = (
        f"The root of the expected variance for that {study.step} ({study.units}), and the "
        f"{_LEVEL:.0%} band, which takes the estimates as known."
    )
    for name, frame in frames.items():
        note += f" {name}: {frame.attrs['notes']}" if frame.attrs["notes"] else ""
    values = pd.concat(frames, names=["model"])
    shown = values[values.index.isin(HORIZONS, "horizon")].rename(columns=str.capitalize)
    shown = shown.rename_axis(["Model", f"{study.step.capitalize()}s ahead"])
    return [
        Chart("forecast", "Volatility forecast", figure, caption),
        Listing(
            "forecast", Table.from_frame("Forecast values", shown), values, note, is_wide=False
        ),
        *gaps,
    ]


def _forecast(study: Study, name: str, generator: np.random.Generator) -> pd.DataFrame:
    result, steps = study.results[name], HORIZONS[-1]
    if name == OURS:
        band = result.forecast_interval(steps, _LEVEL, simulations=_PATHS, seed=generator)
        lower, upper = band["lower"].to_numpy(), band["upper"].to_numpy()
        expected = result.forecast(horizon=steps, simulations=_PATHS, seed=generator, paths=False)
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


def _implied(study: Study) -> list[Section]:
    if (signal := filtered_of(study.results[OURS]).implied_signal) is None:
        return []
    blocks: list[Block] = []
    if isinstance(premium := attempt("Premium", study.results[OURS].implied_premium), Gap):
        blocks.append(premium)
    else:
        figure, ax = canvas.new_axes("", "")
        premium.plot(ax)
        ax.legend().remove()
        canvas.add_legend(figure, 2)
        ax.set(xlabel="Days to maturity", ylabel=f"Yearly volatility ({study.units})")
        caption = "The forecast to each maturity, beside the last quote, which has one maturity."
        shown = premium.table.rename(columns=str.capitalize).rename_axis("Days")
        table = Table.from_frame("Premium of the implied volatility", shown)
        blocks.append(Chart("implied", "Term structure", figure, caption))
        blocks.append(Listing("implied", table, premium.table, premium.notes[0], is_wide=False))
    return [Section("implied", "Implied volatility", blocks, findings=[signal.describe()])]


def _calendar(study: Study) -> list[Section]:
    """Return the section, if the model has a calendar."""
    result = study.results[OURS]
    if (factor := filtered_of(result).window.calendar) is None:
        return []
    effects = result.calendar_effects
    figure = draw_effects(canvas.new_figure(wide=True), effects, canvas.COLORS[OURS])
    for axes in figure.axes:
        canvas.restyle(axes)
    caption = (
        "Each effect multiplies the variance. One whose interval covers 1 is not significant. A "
        "weekday is set against the average weekday, and any other effect against the same "
        f"{study.step} without it."
    )
    chart = Chart("calendar", "Calendar effects", figure, caption)
    columns = {key: (key.capitalize(), "#.3g") for key in effects}
    columns[effects.columns[-1]] = ("Observations", ",d")
    shown = effects[~is_time_of_day(effects)].rename_axis("Effect")
    table = Table.from_frame("Calendar effects: values", shown, columns)
    caption = "The intervals are at 95%. They draw on a prior as well as on these data."
    values = Listing("calendar", table, effects, caption)
    lead = (
        f"{OURS} multiplies its variance by a factor that is known in advance, and keeps that out "
        "of its memory, so the volatility falls back after a scheduled jump."
    )
    notes = list(event_notes(factor, factor.dates[:0]))
    return [Section("calendar", "Calendar", [chart, values], lead, notes)]


def _kernel(study: Study) -> Chart:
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


def _news_impact(study: Study) -> Chart:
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


def _value_at_risk(study: Study) -> Section:
    title, comparison = "Breaches of the value at risk", study.comparison
    if isinstance(comparison, Gap):
        gap = Gap(title, f"There is no backtest. {comparison.reason}")
        return Section("risk", "Value at risk", [gap])
    p, es_p, days = (comparison.settings[key] for key in ("var_p", "es_p", "days_scored"))
    chart: Block = Gap(title, "Neither model gave a forecast out of sample.")
    if panel := plot.risk_panel(risk_rows(comparison.backtest, 1), list(PAIR), p, 1):
        caption = (
            f"The lines are the adaptive {p:.0%} value at risk, one {study.step} ahead; about "
            f"{p * days:.0f} of the {days:,} grey losses should pass each, and not in clusters."
        )
        chart = canvas.panel_chart(
            "var_breaches", panel._replace(title=title), caption, study.units
        )
    tests = comparison.table.loc[:, "var_rate":"green_share"]
    parts: list[str] = []
    for name, rate, pvalue in tests.loc[list(PAIR)].iloc[:, :2].dropna().itertuples():
        judged = "too often" if rate > p else "too seldom"
        judged = judged if pvalue < SIGNIFICANCE else "not significantly off"
        full = f"adaptive {p:.0%} value at risk was breached on {rate:.1%} of {study.step}s"
        parts.append(f"{name}'s {f'on {rate:.1%}' if parts else full} ({judged})")
    blocks = [chart, risk_listing("risk", tests, p, es_p, is_adaptive=True)]
    findings = [f"{', and '.join(parts)}."] if parts else []
    return Section("risk", "Value at risk", blocks, findings=findings)


# Cohen's threshold for a small effect.
_MATERIAL = 0.1
# By how the names of its tests start: each kind of flaw, and what it bears on.
_FLAWS = {
    ("Ljung-Box, squares", "ARCH-LM"): ("clustering that is left", "short-term variance forecasts"),
    ("Ljung-Box",): ("autocorrelation of the returns", "the mean, and risk over several steps"),
    ("Sign", "Negative", "Positive"): (
        "the response to falls and rises",
        "forecasts after a large move",
    ),
    ("Nyblom",): ("drift in the parameters", "how old a fit may be"),
    ("Uniformity",): ("the shape of the distribution", "the parametric value at risk"),
}


def residual_section(study: Study) -> Section:
    """Return the section, with both models' tests side by side."""

    def tested(name: str) -> pd.DataFrame:
        tests = diagnostics.residual_tests(study.results[name])
        return tests.table.assign(effect_size=tests.effect_sizes)

    frames, gaps = study.each_model("Residual tests of", tested)
    if not frames:
        return Section("residuals", "Residuals", gaps)
    first = next(iter(frames.values()))
    shared = [test for test in first.index if not _parameter_of(test)]
    cells = {"Test": shared}
    caption = (
        "A shaded p-value rejects the hypothesis at 5%, which in a long sample takes only a small "
        f"flaw. The effect size, Cohen's w, does not grow with the sample. It is shaded from "
        f"{_MATERIAL:g}, where the flaw costs about as much as a volatility that is always 7% off."
    )
    for name, frame in frames.items():
        tests = frame.reindex(shared)
        cells[f"{name}, p"] = formatted(tests["p_value"], "p")
        cells[f"{name}, size"] = [
            marked(number(size, ".2f"), "fail" * (pvalue < SIGNIFICANCE and _matters(size)))
            for pvalue, size in zip(tests["p_value"], tests["effect_size"], strict=True)
        ]
        rejected = frame.index[frame["p_value"] < SIGNIFICANCE]
        if unstable := list(filter(None, map(_parameter_of, rejected))):
            caption += f" Tested singly, {name} is unstable in {listed(unstable)}."
    cells["Hypothesis"] = formatted(first.loc[shared, "null"])
    title, frame = "Tests of the standardised residuals", pd.concat(frames, names=["model"])
    table = Table.from_columns(title, cells, left=(0, len(cells) - 1))
    blocks: list[Block] = [Listing("residual_tests", table, frame, caption), *gaps]
    return Section("residuals", "Residuals", blocks, findings=list(on_residuals(frame)))


def on_residuals(tests: pd.DataFrame) -> Iterator[str]:
    """Count each model's rejections, and say which matter; ``tests`` are by model and test."""
    whole = tests[[not _parameter_of(test) for _, test in tests.index]]
    counts = [
        f"{name} fails {(pvalues < SIGNIFICANCE).sum()} of {pvalues.count()}"
        for name, pvalues in whole["p_value"].groupby(level=0, sort=False)
    ]
    yield f"In tests of the standardised residuals at {SIGNIFICANCE:.0%}, {listed(counts)}."
    failed = whole["effect_size"][whole["p_value"] < SIGNIFICANCE]
    if failed.empty:
        return
    yield (
        "Those counts do not rank the forecasts, since a long sample shows even a slight flaw. A "
        f"flaw is large enough to matter from an effect size of about {_MATERIAL:g}."
    )
    for name, sizes in failed.groupby(level=0, sort=False):
        largest: dict[tuple[str, str], float] = {}
        for (_, test), size in sizes.sort_values(ascending=False).items():
            largest.setdefault(next(v for k, v in _FLAWS.items() if test.startswith(k)), size)
        flaws = [
            f"{flaw} ({size:.2f}), which bears on {use}"
            for (flaw, use), size in largest.items()
            if _matters(size)
        ]
        if flaws:
            rest = " Its other failures are small." * (len(flaws) < len(largest))
            yield f"For {name}, what matters is {'; and '.join(flaws)}.{rest}"
        else:
            (flaw, _), size = next(iter(largest.items()))
            yield f"No failure of {name} is that large: the largest is {flaw} ({size:.2f})."


def _matters(effect_size: float) -> bool:
    """Tell whether a flaw is large enough to matter, at the precision that the page shows."""
    return round(effect_size, 2) >= _MATERIAL


def _parameter_of(test: str) -> str:
    """Return the parameter that a test of stability is about, if it is about one."""
    single = test.startswith("Nyblom, ") and test != "Nyblom, joint"
    return test.removeprefix("Nyblom, ") if single else ""
