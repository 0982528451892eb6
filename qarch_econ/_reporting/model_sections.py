"""The sections of a page that show the two fitted models, their record and their checks."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from qarch_econ import diagnostics
from qarch_econ._calendar.notes import event_notes
from qarch_econ._calendar.plot import draw_effects, is_time_of_day
from qarch_econ._common.messages import counted, listed
from qarch_econ._common.tables import SIGNIFICANCE, Table, formatted, marked, number
from qarch_econ._evaluation import Comparison
from qarch_econ._evaluation.backtesting import plot
from qarch_econ._evaluation.comparison.ranking import fit_verdict, form_words
from qarch_econ._evaluation.comparison.standings import verdict_lines
from qarch_econ._model.result import filtered_of
from qarch_econ._reporting import canvas, garch
from qarch_econ._reporting.blocks import Block, Chart, Gap, Listing, Section, attempt
from qarch_econ._reporting.canvas import GARCH, OURS, PAIR
from qarch_econ._reporting.study import Study
from qarch_econ.exceptions import EstimationError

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


def model_sections(study: Study) -> list[Section]:
    """Return the sections on the models' record, on their checks, and then on their fits."""
    form = f"The {OURS} has {listed(form_words(study.results[OURS]))}."
    if isinstance(comparison := study.comparison, Gap):
        bic = pd.Series({name: result.bic for name, result in study.results.items()})
        fit = fit_verdict(bic, study.results, GARCH)
        finding = f"Forecasts were not compared. {comparison.reason}"
        record = Section("comparison", "Out of sample", [comparison], findings=[finding])
    else:
        fit, *lines = verdict_lines(comparison, study.step)
        record = Section(
            "comparison",
            "Out of sample",
            [_comparison(comparison, study.step)],
            notes=comparison.notes,
            findings=[on_record(comparison, study.step)],
            details=lines,
        )
    estimates = [_estimates(study, name) for name in PAIR]
    memory = [attempt("Memory kernel", _kernel, study), attempt("News impact", _news_impact, study)]
    return [
        record,
        _residuals(study),
        Section("estimates", "Estimates", estimates, details=[fit, form]),
        Section("volatility", "Volatility", [_volatility(study)]),
        *_calendar(study),
        Section("memory", "Memory and news", memory),
    ]


def on_record(comparison: Comparison, noun: str) -> str:
    """Say at which horizons q-ARCH beat GARCH out of sample, and at which each model was best."""
    outcomes: dict[str, list[int]] = defaultdict(list)
    winners: dict[str, list[int]] = defaultdict(list)
    for steps in comparison.horizons:
        test = comparison.diebold_mariano.reindex([(steps, OURS, GARCH)]).iloc[0]
        if pd.notna(test["pvalue"]):
            side = "better" if test["difference"] < 0 else "worse"
            degree = "significantly" if test["pvalue"] < SIGNIFICANCE else "insignificantly"
            outcomes[f"{degree} {side}"].append(steps)
        if winner := comparison.winners[f"qlike_{steps}"]:
            winners[winner].append(steps)
    if not outcomes:
        return f"Out of sample, the variance forecasts of {OURS} and {GARCH} could not be compared."

    def spelled(horizons: dict[str, list[int]]) -> str:
        return ", and ".join(
            f"{words} over {listed([*map(str, shorter), counted(longest, noun)])}"
            for words, (*shorter, longest) in horizons.items()
        )

    text = f"Out of sample and against {GARCH}, {OURS} forecast the variance {spelled(outcomes)}."
    if (count := len(comparison.table)) > len(PAIR):
        text += f" The best of the {count} models was {spelled(winners)}."
    return text


def _comparison(comparison: Comparison, noun: str) -> Listing:
    frame, settings = comparison.table, comparison.settings

    def ranked(column: str, style: str, starred: list[str] | None = None) -> list[str]:
        cells = formatted(values := frame[column], style)
        if starred is not None:
            stars = np.where(frame.index.isin(starred), "*", "\N{FIGURE SPACE}")
            cells = [cell + star for cell, star in zip(cells, stars, strict=True)]
        if values.notna().any():
            cells[values.argmin()] = marked(cells[values.argmin()], "best")
        return cells

    cells = {"Model": list(frame.index)}
    for step in comparison.horizons:
        members = comparison.confidence_set(step)
        cells[f"QLIKE, {counted(step, noun)}"] = ranked(f"qlike_{step}", ".4f", members)
    cells["BIC"] = ranked("bic", ",.1f")
    cells["Log-likelihood"] = formatted(frame["loglikelihood"], ",.1f")
    cells["Parameters"] = formatted(frame["num_params"], "d")
    every = settings["refit_every"]
    refits = f"a refit every {every:,}" if every < settings["days_scored"] else "no refit"
    caption = (
        "Lower is better for BIC and QLIKE, and the best is bold. BIC is on the whole sample. "
        "QLIKE is the mean loss of forecasts of the variance summed over that many "
        f"{noun}s, in the last {settings['days_scored']:,} "
        f"returns, each made from earlier ones only, with {refits}. A star marks the "
        f"{settings['level']:.0%} model confidence set: those that are not significantly worse "
        "than the best."
    )
    table = Table.from_columns("Forecast loss and fit", cells)
    return Listing("comparison", table, frame, caption)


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


def _residuals(study: Study) -> Section:
    """Return the section, with both models' tests side by side."""

    def tested(name: str) -> pd.DataFrame:
        tests = diagnostics.residual_tests(study.results[name])
        return tests.table.assign(effect_size=tests.effect_sizes)

    frames, gaps = study.each_model("Residual tests of", tested)
    if not frames:
        return Section("residuals", "Checks", gaps)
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
    counts, *rest = on_residuals(frame)
    finding = " ".join([counts, *(sentence for sentence in rest if OURS in sentence)])
    details = [sentence for sentence in rest if OURS not in sentence]
    return Section("residuals", "Checks", blocks, findings=[finding], details=details)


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
        "Counts of failures do not rank models, since a long sample shows even a slight flaw. A "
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
            yield f"No failure of {name} matters: the largest is {flaw} ({size:.2f})."


def _matters(effect_size: float) -> bool:
    """Tell whether a flaw is large enough to matter, at the precision that the page shows."""
    return round(effect_size, 2) >= _MATERIAL


def _parameter_of(test: str) -> str:
    """Return the parameter that a test of stability is about, if it is about one."""
    single = test.startswith("Nyblom, ") and test != "Nyblom, joint"
    return test.removeprefix("Nyblom, ") if single else ""
