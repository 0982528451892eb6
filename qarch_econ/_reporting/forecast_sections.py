"""The sections that open a model's page: the forecast from the last return, and the risk."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from qarch_econ._common.arguments import Seed
from qarch_econ._common.dates import yearly_steps
from qarch_econ._common.messages import collected, counted, listed
from qarch_econ._common.tables import SIGNIFICANCE, Table
from qarch_econ._evaluation.backtesting import plot
from qarch_econ._evaluation.backtesting.scoreboard import risk_rows
from qarch_econ._model.result import filtered_of
from qarch_econ._reporting import canvas, garch
from qarch_econ._reporting.blocks import Block, Chart, Gap, Listing, Section, attempt, risk_listing
from qarch_econ._reporting.canvas import OURS, PAIR
from qarch_econ._reporting.study import HORIZONS, Study

_PATHS, _LEVEL = 10_000, 0.9
# The term structure reaches a year ahead, unless that is more steps than this.
_MOST_STEPS = 365
_RISK_HORIZONS, _POSITIONS = (1, 10), {"long": "lower", "short": "upper"}
_TAILS = {"value_at_risk": 0.01, "expected_shortfall": 0.025}


def forecast_sections(study: Study, generator: np.random.Generator, seed: Seed) -> list[Section]:
    """Return the sections. With the same ``seed``, the fit's own methods give their figures."""
    steps = _forecasts(study, generator)
    with collected() as doubts:  # Whoever reads the page later has not seen the warnings.
        curves, outlook = _term_structure(study, seed)
        risk = _risk(study, seed)
    findings = [*outlook, *(f"Warning: {doubt}" for doubt in dict.fromkeys(map(str, doubts)))]
    forecast = Section("forecast", "Forecast", [*steps, *curves], findings=findings)
    return [forecast, *_implied(study), risk]


def _amount(study: Study, value: float) -> str:
    """Spell a figure for a sentence, with its unit if that is percent."""
    return f"{value:#.3g}".removesuffix(".") + "%" * (study.units == "%")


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


def _term_structure(study: Study, seed: Seed) -> tuple[list[Block], list[str]]:
    """Draw and tabulate the yearly volatility to each maturity, and put it into words."""
    year = yearly_steps(study.returns.index)
    longest = int(np.clip(round(year), HORIZONS[-1], _MOST_STEPS))
    steps = pd.RangeIndex(1, longest + 1, name="maturity")

    def curve(name: str) -> pd.DataFrame:
        if name == OURS:
            return study.results[name].term_structure(steps, year, seed=seed).to_frame(name)
        variances = study.results[name].forecast(horizon=longest).variance.to_numpy()[-1]
        return pd.DataFrame({name: np.sqrt(year * variances.cumsum() / steps)}, steps)

    frames, gaps = study.each_model("Term structure of", curve)
    failure = [] if OURS in frames else [f"{OURS} has no term structure. {gaps[0].reason}"]
    if not frames:
        return [*gaps], failure
    curves, usual = pd.concat(frames.values(), axis=1), study.returns.std() * year**0.5
    nouns = f"{study.step.capitalize()}s"
    figure, ax = canvas.new_axes(f"{nouns} to maturity", f"Yearly volatility ({study.units})")
    for name in frames:
        canvas.model_line(ax, steps, curves[name], name)
    ax.axhline(usual, color=canvas.INK, linestyle=":", linewidth=1, label="Whole sample")
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    canvas.add_legend(figure)
    caption = "The average volatility from the last return to each maturity, as for an option."
    longer = [steps for steps in (longest // 4, longest // 2, longest) if steps > HORIZONS[-1]]
    shown = curves.loc[[*HORIZONS, *longer]].rename_axis(f"{nouns} to maturity")
    table = Table.from_frame(f"Yearly volatility ({study.units})", shown)
    note = f"A year is {year:,.0f} {study.step}s."
    blocks: list[Block] = [
        Chart("term_structure", "Term structure", figure, caption),
        Listing("term_structure", table, curves, note, is_wide=False),
        *gaps,
    ]
    if failure:
        return blocks, failure
    ours = curves[OURS]
    averages = (
        f"{_amount(study, ours[steps])} over {counted(steps, study.step)}"
        for steps in sorted({HORIZONS[-1], longest})
    )
    finding = (
        f"{OURS} forecasts a volatility of {_amount(study, ours[1] / year**0.5)} for the next "
        f"{study.step}. At a yearly rate that is {_amount(study, ours[1])}, and the average is "
        f"{listed(averages)}. The whole sample's is {_amount(study, usual)}."
    )
    return blocks, [finding]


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
        blocks.append(Chart("implied", "The forecast and the quote", figure, caption))
        blocks.append(Listing("implied", table, premium.table, premium.notes[0], is_wide=False))
    return [Section("implied", "Implied volatility", blocks, findings=[signal.describe()])]


def _risk(study: Study, seed: Seed) -> Section:
    """Return the risk figures from the last return, and then their record."""
    blocks, findings = _breaches(study)
    if not isinstance(figures := attempt("Risk figures", _risk_figures, study, seed), Gap):
        value_at_risk, shortfall = (
            listed(
                f"{_amount(study, loss)} over {counted(steps, study.step)}"
                for steps, loss in figures.frame.loc["long", figure].items()
            )
            for figure in _TAILS
        )
        finding = (
            f"For a long position, the {_named('value_at_risk')} is {value_at_risk}. The "
            f"{_named('expected_shortfall')} is {shortfall}."
        )
        findings = [finding, *findings]
    return Section("risk", "Value at risk and shortfall", [figures, *blocks], findings=findings)


def _named(figure: str) -> str:
    return f"{100 * _TAILS[figure]:g}% {figure.replace('_', ' ')}"


def _risk_figures(study: Study, seed: Seed) -> Listing:
    result, rows = study.results[OURS], {}
    for (position, tail), steps in product(_POSITIONS.items(), _RISK_HORIZONS):
        rows[position, steps] = {
            figure: getattr(result, figure)(p, steps, seed=seed, tail=tail)
            for figure, p in _TAILS.items()
        }
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis(["position", "horizon"])
    shown = frame.rename(columns=_named).rename(index=str.capitalize, level="position")
    shown = shown.rename_axis(["Position", f"{study.step.capitalize()}s"])
    table = Table.from_frame(f"Losses after the last return, by {OURS} ({study.units})", shown)
    caption = (
        "The value at risk is the loss that is passed with that probability, and the expected "
        f"shortfall is the mean loss in its tail. Over several {study.step}s the returns are "
        "summed. The method is the adaptive one, whose record for a long position follows."
    )
    return Listing("risk_figures", table, frame, caption)


def _breaches(study: Study) -> tuple[list[Block], list[str]]:
    title, comparison = "Breaches of the value at risk", study.comparison
    if isinstance(comparison, Gap):
        return [Gap(title, f"There is no backtest. {comparison.reason}")], []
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
    return blocks, [f"In the backtest, {', and '.join(parts)}."] if parts else []
