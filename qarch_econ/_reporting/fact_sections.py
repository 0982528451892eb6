"""The stylised facts on a page: the data over each model's band, the paper's laws, and a score."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from qarch_econ import diagnostics
from qarch_econ._common.messages import listed
from qarch_econ._common.tables import MISSING, SIGNIFICANCE, Table, formatted, marked, number
from qarch_econ._reporting import canvas, facts
from qarch_econ._reporting.blocks import Block, Chart, Gap, Listing, Section, attempt
from qarch_econ._reporting.canvas import OURS, PAIR, PREFIXES
from qarch_econ._reporting.facts import FACTS, Measurement, Realization
from qarch_econ._reporting.monte_carlo import FactCheck, FactChecks, observed_realization
from qarch_econ._reporting.study import Study
from qarch_econ.diagnostics._inputs import Subject

# Under this R², a decay's parameters describe noise.
_LEAST_EXPLAINED = 0.1
_RULE = (
    "A model reproduces a fact unless a global envelope test rejects it at 5%. The test ranks the "
    "data's whole curve among the simulated curves by extreme rank length (Myllymäki and others, "
    "2017). The p-value is the share of all curves, the data's included, that are at least as "
    "extreme. A fact with several figures is tested on all of them at once, and the leverage "
    "function on its ranks alone."
)
_CAVEAT = (
    "“Reproduced” means not rejected, and no more: a short series or a wide band rejects little, "
    "and fitting a model to these same data favours it. The rows are not corrected for their "
    "number, so even a true model can fail one by chance."
)


class _Law(NamedTuple):
    """A curve fitted to the data, or a level, and its parameters. A model's own has its colour."""

    label: str
    values: np.ndarray | float
    numbers: dict[str, float]
    model: str | None = None


class _Panel(NamedTuple):
    """One figure of a fact: which of its curves, for which models, and the words around it."""

    name: str
    title: str
    xlabel: str
    ylabel: str
    log: str
    caption: str
    laws: Callable[[], list[_Law]]
    row: int = 0
    models: tuple[str, ...] = PAIR
    missing: str = ""
    zoom: bool = False


def fact_sections(
    study: Study, checks: dict[str, FactChecks], generator: np.random.Generator
) -> list[Section]:
    """Return the scorecard, and then the figures and the numbers of every fact."""
    blocks: list[Block] = []
    fitted: dict[tuple[str, str, str], dict[str, float]] = {}
    for key in FACTS:
        for panel in _panels(key, study, generator):
            shown = {name: checks[name].by_fact[key] for name in panel.models}
            first = shown[panel.models[0]]
            if first.observed is None or panel.missing:
                blocks.append(Gap(panel.title, panel.missing or first.reason))
                continue
            laws = attempt(panel.title, panel.laws)
            blocks.append(_chart(panel, first.observed, shown, laws))
            if not isinstance(laws, Gap):
                fitted |= {(panel.name, panel.title, law.label): law.numbers for law in laws}
    if fitted := {names: numbers for names, numbers in fitted.items() if numbers}:
        blocks.append(_law_table(fitted))
    lead = (
        f"Each fitted model simulated {checks[OURS].simulations:,} series as long as the data, "
        "and each series was measured as the data were. Black dots are the data, a coloured line "
        "is the median of a model's simulations, and its band is their 95% global envelope: one "
        "dot outside a band rejects that model. Grey lines are the paper's laws fitted to the "
        "data, or the level of pure noise."
    )
    notes = [note for name in PAIR for note in checks[name].notes]
    findings = [_on_facts(name, checks[name]) for name in PAIR]
    blocks.append(_statistics(checks))
    score = [_scorecard(checks)]
    return [
        Section(
            "scorecard", "Scorecard", score, _RULE, [_CAVEAT], details=findings, is_folded=True
        ),
        Section("facts", "Stylised facts", blocks, lead, notes, is_folded=True),
    ]


def _panels(key: str, study: Study, generator: np.random.Generator) -> Iterator[_Panel]:
    title, lag, data = FACTS[key].title, f"Lag ({study.step}s)", observed_realization(study, OURS)
    if key == "distribution":
        labels = "Return (standard deviations)", "Density (per s.d.)"
        caption = "The further the dots spread at the bottom, the heavier the tails."
        yield _Panel(key, title, *labels, "y", caption, partial(_q_gaussian, data))
    elif key == "variance_law":
        labels = "Variance (multiples of its mean)", "Density (per mean variance)"
        captions = (
            "The dots are q-ARCH's variances on the data, beside the law that q implies.",
            "The same for GARCH. The law assumes normal noise; heavier noise needs less spread.",
        )
        for name, model, caption in zip((key, f"{key}_garch"), PAIR, captions, strict=True):
            law = partial(_inverse_gamma, observed_realization(study, model))
            yield _Panel(name, f"{title}: {model}", *labels, "xy", caption, law, models=(model,))
    elif key.startswith("acf_"):
        caption = (
            "The slower the dots fall to zero, the longer volatility lasts. Long lags are averaged."
            if key == "acf_squared"
            else "The same for absolute returns, which a few extreme values sway less."
        )
        law = partial(
            _autocorrelation, data, "squared" if key == "acf_squared" else "absolute", study
        )
        yield _Panel(key, title, lag, "Autocorrelation (no unit)", "x", caption, law)
    elif key == "dependence":
        caption = "Lower means more dependence of any kind; at the shuffled level there is none."
        law = partial(_shuffled, data, generator)
        yield _Panel(key, title, lag, "Index q_op (no unit)", "x", caption, law)
    elif key == "leverage":
        caption = (
            "Below zero, falls are followed by more volatility than rises are. Heavy tails make "
            "this curve too noisy to score."
        )
        labels = lag, "Leverage (per standard deviation)"
        yield _Panel(key, title, *labels, "x", caption, partial(_leverage, data), zoom=True)
        caption = "The same on normal scores, where no crash can dominate. This curve is scored."
        # The paper has no law for the function of the ranks.
        yield _Panel(f"{key}_ranks", f"{title} of ranks", *labels, "x", caption, list, 1)
    elif key == "multiscaling":
        axes = "Order h of the moment (no unit)", "Hurst exponent H(h) (no unit)", ""
        noise, title = [_Law("White noise", 0.5, {})].copy, "Multiscaling of"
        caption = (
            "A level line is a single scaling; a falling one is multiscaling. MF-DFA, 8 scales."
        )
        yield _Panel(key, f"{title} returns", *axes, caption, noise)
        caption = "Above 1/2, the sizes of returns persist over long spans."
        yield _Panel(f"{key}_absolute", f"{title} absolute returns", *axes, caption, noise, 1)
    else:
        yield from _passage_panels(data, study.step)


def _passage_panels(data: Realization, step: str) -> Iterator[_Panel]:
    passage = diagnostics.first_passage(data.z)

    def mixture(region: int) -> list[_Law]:
        fit = passage.fit(region)
        numbers = {name: getattr(fit, name) for name in ("epsilon", "nu", "t_1", "phi", "t_2")}
        values = fit(facts.passage_times(data))
        return [_Law("Paper's mixture", values, numbers | {"R²": fit.r_squared})]

    labels = f"Wait t ({step}s)", "Share of waits longer than t"
    for row, (region, waits) in enumerate(zip(passage.labels, passage.waiting_times, strict=True)):
        caption = (
            f"The {len(waits):,} waits between returns of this size, z in standard deviations."
        )
        caption += " Clustering gives more short waits and more long ones." * (row == 0)
        missing = "" if len(waits) else "The data have fewer than two returns of this size."
        names = f"first_passage_s{row + 1}", f"First passage, {region}"
        law = partial(mixture, row + 1)
        yield _Panel(*names, *labels, "xy", caption, law, row, missing=missing)


def _q_gaussian(data: Realization) -> list[_Law]:
    fit = diagnostics.fit_q_gaussian(data.z, bins=facts.RETURN_EDGES)
    return [_Law("q-Gaussian", fit.fitted_density, {"q": fit.q, "KS distance": fit.ks_distance})]


def _inverse_gamma(data: Realization) -> list[_Law]:
    fit = diagnostics.fit_q_gaussian(data.z)
    law = diagnostics.variance_law(data.variances / data.spread**2, fit, bins=facts.VARIANCE_EDGES)
    numbers = {"c": law.c, "theta": law.theta, "KS distance": law.ks_distance}
    return [_Law("Inverse Gamma", law.implied_density, numbers)]


def _autocorrelation(data: Realization, of: Subject, study: Study) -> list[_Law]:
    measure = partial(diagnostics.autocorrelation, data.z, lags=facts.longest_lag(data), of=of)
    laws = _decay("q-exponential", measure().q_exponential, "q_c")
    # Only the squares of a symmetric model with a fourth moment have an exact curve.
    known = attempt("", lambda: measure(model=study.results[OURS]))
    if not isinstance(known, Gap) and known.exact is not None:
        laws.append(_Law(f"{OURS}, exact", facts.pooled(known.exact)[1], {}, OURS))
    return laws


def _shuffled(data: Realization, generator: np.random.Generator) -> list[_Law]:
    shuffled = diagnostics.dependence(data.z, seed=generator, **facts.dependence_options(data))
    return [_Law("Shuffled", shuffled.noise_level, {"q_op": shuffled.noise_level})]


def _leverage(data: Realization) -> list[_Law]:
    leverage = diagnostics.leverage(data.z, lags=facts.longest_lag(data))
    power_law = _decay("q-exponential", leverage.q_exponential, "q")
    return power_law + _decay("Exponential", leverage.exponential, None)


def _decay(label: str, fit: diagnostics.DecayFit, index: str | None) -> list[_Law]:
    one_lag_only = abs(fit.fitted[1]) < 0.1 * abs(fit.fitted[0])
    if one_lag_only or not fit.r_squared >= _LEAST_EXPLAINED:
        return []
    numbers = {index: fit.q} if index else {}
    numbers |= {"amplitude": fit.amplitude, "scale": fit.scale, "R²": fit.r_squared}
    return [_Law(label, facts.pooled(fit.fitted)[1], numbers)]


def _chart(
    panel: _Panel, observed: Measurement, checks: dict[str, FactCheck], laws: list[_Law] | Gap
) -> Chart:
    figure, ax = canvas.new_axes(panel.xlabel, panel.ylabel)
    x, y, caption = observed.x, observed.curves[panel.row], panel.caption
    # A log scale has no place for zero: it is drawn far below the axes.
    floor = 1e-30 if "y" in panel.log else -np.inf
    seen = y > floor
    ax.plot(x[seen], y[seen], "o", color=canvas.INK, markersize=3.5, zorder=5, label="Data")
    reach = [y]
    for name, check in checks.items():
        if check.envelope is None:
            caption += f" {name} has no band. {check.reason}"
            continue
        lower, median, upper = (np.maximum(part[panel.row], floor) for part in check.envelope[1:])  # type: ignore[index]
        canvas.model_line(ax, x, np.where(median > floor, median, np.nan), name)
        canvas.model_band(ax, x, lower, upper, name)
        reach.append(upper)
    if isinstance(laws, Gap):
        # The cure that follows the cause is for callers of the diagnostic.
        caption += f" The paper's law is not drawn. {laws.reason.split('. ')[0].rstrip('.')}."
        laws = []
    for law, dashes in zip(laws, ((0, (1, 1.3)), (0, (5, 1.5, 1, 1.5))), strict=False):
        color = canvas.COLORS[law.model] if law.model else "#4b535c"
        values = np.maximum(law.values, np.full(len(x), floor))
        ax.plot(x, values, color=color, linestyle=dashes, linewidth=1.2, zorder=4, label=law.label)
    _set_scales(ax, panel.log, x, y, np.max(reach, axis=0))
    if panel.zoom:  # A few wild simulations would flatten the data.
        low, high = ax.get_ylim()
        limit = 2.5 * np.abs(y).max()
        ax.set_ylim(max(low, -limit), min(high, limit))
    entries = len(ax.get_legend_handles_labels()[1])
    canvas.add_legend(figure, entries if entries <= 4 else 3)
    return Chart(panel.name, panel.title, figure, caption)


def _set_scales(ax: Axes, log: str, x: np.ndarray, y: np.ndarray, highest: np.ndarray) -> None:
    if "y" in log:
        bottom = (y[y > 0].min() if y.any() else 0.1) / 4
        canvas.logarithmic(ax, "y", bottom, 1.6 * max(highest.max(), 4 * bottom))
        # The axis ends one point past the last that has anything to show.
        visible = np.flatnonzero(highest > bottom)
        if len(visible):
            x = x[max(visible[0] - 1, 0) : visible[-1] + 2]
    if "x" in log:
        canvas.logarithmic(ax, "x", x[0] / 1.12, x[-1] * 1.12)


def _law_table(fitted: dict[tuple[str, str, str], dict[str, float]]) -> Listing:
    values = {
        (name, law, key): value
        for (name, _, law), numbers in fitted.items()
        for key, value in numbers.items()
    }
    frame = pd.Series(values, name="value").rename_axis(["figure", "law", "quantity"]).to_frame()
    rows = [
        [title, law, ", ".join(f"{key}\xa0=\xa0{number(x, '#.3g')}" for key, x in numbers.items())]
        for (_, title, law), numbers in fitted.items()
    ]
    caption = (
        "The grey curves above, fitted to returns of unit variance. A decay that explains little "
        "or only one lag is left out. Very different mixtures draw nearly the same curve, so "
        "read little into their parameters."
    )
    table = Table("The paper's laws on these data", ["Figure", "Law", "Fit"], rows, left=(0, 1, 2))
    return Listing("laws", table, frame, caption)


def _statistics(checks: dict[str, FactChecks]) -> Listing:
    """Return single numbers of the data, beside their range in each model's simulations."""
    rows: dict[str, dict[str, float]] = {}
    for name, prefix in PREFIXES.items():
        for check in checks[name].by_fact.values():
            for key, value in check.observed.numbers.items() if check.observed else ():
                points = np.full(3, np.nan)
                if key in check.numbers:
                    points = check.numbers[key].quantile([0.025, 0.5, 0.975], "nearest").to_numpy()
                columns = (f"{prefix}_{part}" for part in ("lower", "median", "upper"))
                rows.setdefault(key, {"data": value}).update(zip(columns, points, strict=True))
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("statistic")
    cells = {"Statistic": list(frame.index), "Data": formatted(frame["data"], "#.3g")}
    for name, prefix in PREFIXES.items():
        ranges = (formatted(row, "#.3g") for row in frame.filter(like=prefix + "_").to_numpy())
        cells[name] = [
            median if median == MISSING else f"{median} ({lower} to\xa0{upper})"
            for lower, median, upper in ranges
        ]
    table = Table.from_columns("The facts in single numbers", cells)
    caption = "For each model, the median of its simulations and the central 95% of them."
    return Listing("statistics", table, frame, caption)


def _scorecard(checks: dict[str, FactChecks]) -> Listing:
    """Return a row a fact, with each model's p-value and whether it passes."""
    frame = pd.DataFrame(index=pd.Index(list(FACTS), name="fact"))
    cells = {"Fact": [fact.title for fact in FACTS.values()]}
    for name, prefix in PREFIXES.items():
        pvalues = pd.Series({key: check.pvalue for key, check in checks[name].by_fact.items()})
        passes = (pvalues > SIGNIFICANCE).astype("boolean").mask(pvalues.isna())
        frame[f"{prefix}_reproduces"], frame[f"{prefix}_pvalue"] = passes, pvalues
        cells[name] = [_outcome(pvalue) for pvalue in pvalues]
    count = checks[OURS].simulations
    caption = f"With {count:,} simulations the smallest p-value is {1 / (count + 1):.3g}."
    if frame.isna().any(axis=None):
        caption += " Where a fact was not tested, its figure says why."
    table = Table.from_columns("Facts reproduced", cells, left=(0, 1, 2))
    return Listing("scorecard", table, frame, caption)


def _outcome(pvalue: float) -> str:
    if np.isnan(pvalue):
        return "not tested"
    word, mark = ("✓\xa0reproduced", "pass") if pvalue > SIGNIFICANCE else ("✗\xa0rejected", "fail")
    return marked(f"{word} (p\xa0=\xa0{pvalue:.3f})", mark)


def _on_facts(name: str, checks: FactChecks) -> str:
    tested = {key: t.pvalue for key, t in checks.by_fact.items() if t.envelope is not None}
    lost = f"{checks.diverged} of its {checks.simulations} simulations diverged"
    if not tested:
        return f"{name} could not be tested on the stylised facts" + (
            f": {lost}." if checks.diverged else "."
        )
    missed = [f"the {FACTS[key].title.lower()}" for key, p in tested.items() if p <= SIGNIFICANCE]
    share = f"{len(tested) - len(missed)} of the" if missed else "all"
    text = f"{name} reproduces {share} {len(tested)} stylised facts tested"
    if 0 < len(missed) < len(tested):
        text += f"; it misses {listed(missed)}"
    return text + (f" (but {lost})." if checks.diverged else ".")
