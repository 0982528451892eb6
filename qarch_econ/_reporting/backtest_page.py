"""One page on a backtest, for a model's validation file."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from qarch_econ._common.arguments import Labelled, Seed
from qarch_econ._common.dates import index_dates, label
from qarch_econ._common.messages import collected, counted
from qarch_econ._common.tables import SIGNIFICANCE, Table, p_equals
from qarch_econ._evaluation.backtesting import plot, scoreboard
from qarch_econ._evaluation.backtesting.accuracy import WHY_UNTESTED, is_too_short
from qarch_econ._evaluation.backtesting.coverage import traffic_light
from qarch_econ._evaluation.backtesting.losses import returns_of
from qarch_econ._evaluation.backtesting.realized import scale_words
from qarch_econ._evaluation.backtesting.score_tables import horizon_words, score_table
from qarch_econ._evaluation.backtesting.scoreboard import Backtest
from qarch_econ._evaluation.comparison.ranking import loss_words
from qarch_econ._reporting.blocks import Block, Gap, Listing, Section, attempt, risk_listing
from qarch_econ._reporting.canvas import panel_chart
from qarch_econ._reporting.page import Heading, Report, make_report, page_path, page_text
from qarch_econ._risk.tails import BASEL_YEAR, SIGNS
from qarch_econ.exceptions import DataError, ParameterError

_MOST_FAILURES, _MOST_BREACHES = 50, 200
# With fewer breaches expected, even twice the right rate usually passes.
_FEW_BREACHES = 10
# Of a long run of horizons, the page shows the first, the last and these.
_USUAL_HORIZONS, _MOST_HORIZONS = (5, 10, 22), 5
_METHODS = {
    "parametric": "From each model's fitted distribution",
    "historical": "From each model's standardised residuals (filtered historical simulation)",
    "adaptive": "Filtered historical simulation, times a factor that rises after each breach",
    "given": "As they were given",
}
_LIMITS = (
    "A test that does not reject is no proof of a model. With few breaches the tests have little "
    "power, and none of them is corrected for the number of tests or for the error in the "
    "estimates.",
    "The returns are those of one unit of the asset, held throughout. The backtest cannot show "
    "whether the model itself was chosen with these days in view.",
)


class _Review(NamedTuple):
    backtest: Backtest
    model: str
    benchmark: str | None

    @property
    def drawn(self) -> list[str]:
        return [name for name in (self.model, self.benchmark) if name is not None]

    @property
    def refits(self) -> pd.DataFrame:
        """The model's refits. One whose forecasts were made elsewhere has none."""
        return self.backtest.refits[self.backtest.refits["model"] == self.model]


def report_backtest(
    backtest: Backtest,
    path: str | os.PathLike[str] | None = None,
    *,
    model: str | None = None,
    benchmark: str | None = None,
    realized: Labelled | None = None,
    realized_scale: float | None = None,
    title: str | None = None,
    seed: Seed = 0,
) -> Report:
    """Make one HTML page that records how a model fared in a backtest.

    It has the findings, the design, the tests of the value at risk and the expected shortfall, each
    year's traffic light, every breach, the accuracy and bias of the variance forecasts, and the
    record of the refits.

    Parameters
    ----------
    backtest : Backtest
        Of one series: from `backtest`, `score_forecasts` or `Comparison.backtest`.
    path : str or path, optional
        Where to write the page. It needs no other file, and no network.
    model : str, optional
        The model under review; by default the first. The others appear beside it.
    benchmark : str, optional
        The model that it is tested against; by default "garch", or else the last of the others.
    realized, realized_scale
        As in `Backtest.losses`. The page states the factor.
    title : str, optional
        The page's title.
    seed : int or Generator
        Seeds the model confidence set.

    Returns
    -------
    Report
        The page's sentences, tables and figures. It has no ``comparison`` and no ``scorecard``.
    """
    if not isinstance(backtest, Backtest):
        raise ParameterError(
            f"backtest must be a Backtest, such as Comparison.backtest; got "
            f"{type(backtest).__name__}."
        )
    scoreboard.check_one_series(backtest, "The page")
    target, title, models = page_path(path), page_text("title", title), backtest.models
    (model,) = scoreboard.chosen_models(models, [models[0] if model is None else model], "model")
    rows = backtest.forecasts[backtest.forecasts["model"] == model]
    if rows[["variance", "value_at_risk"]].isna().all(axis=None):
        raise DataError(f"{model} made no forecasts. The backtest's `failures` say why.")
    others = [name for name in models if name != model]
    if others or benchmark is not None:
        benchmark = scoreboard.benchmark_among(others, benchmark)

    review, returns = _Review(backtest, model, benchmark), returns_of(backtest.forecasts).dropna()
    sections = [
        Section("design", "Design", [_design(review, returns)], notes=backtest.notes + _LIMITS),
        *(_risk_section(review, steps) for steps in sorted({1, backtest.var_horizon})),
        _variance_section(review, realized, realized_scale, seed),
    ]
    if len(review.refits):
        sections.append(_refit_section(review.refits))
    span = f"{counted(len(returns), 'return')}, {label(returns.index[0])} to "
    heading = Heading(title or f"Backtest of {model}", span + label(returns.index[-1]))
    return make_report(heading, sections, target)


def _design(review: _Review, returns: pd.Series) -> Listing:
    (backtest, model, benchmark), refits = review, review.refits
    estimation = "The forecasts were made elsewhere, so this page cannot vouch for their timing"
    if len(refits):
        sizes = sorted({refits["nobs"].min(), refits["nobs"].max()})
        estimation = (
            f"{counted(len(refits), 'fit')}, on {' to '.join(f'{n:,}' for n in sizes)} returns, "
            f"the first at {label(refits['origin'].iloc[0])}. Each forecast uses only what was "
            "known at its origin"
        )
    digest = hashlib.sha256(np.asarray(returns, "<f8").tobytes()).hexdigest()
    facts = {
        "Model under review": model,
        "Benchmark": benchmark or "None",
        "Other models": ", ".join(k for k in backtest.models if k not in review.drawn) or "None",
        "Position": "Long" if backtest.tail == "lower" else "Short",
        "Risk figures": (
            f"{100 * backtest.var_p:g}% value at risk and {100 * backtest.es_p:g}% expected "
            "shortfall, as positive losses in the unit of the returns"
        ),
        "Method": _METHODS[backtest.var_method if len(refits) else "given"],
        "Estimation": estimation,
        "SHA-256 of the returns": f"{digest[:32]} {digest[32:]}",
    }
    frame = pd.DataFrame({"value": facts}).rename_axis("item")
    table = Table("What was tested", ["Item", "Value"], list(facts.items()), left=(0, 1))
    caption = "The checksum is of the scored returns as little-endian doubles, oldest first."
    return Listing("design", table, frame, caption)


def _risk_section(review: _Review, steps: int) -> Section:
    (backtest, model, benchmark), title = review, f"Risk over {counted(steps, 'step')}"
    if isinstance(days := attempt(title, _scored_days, review, steps), Gap):
        finding = f"The {title.lower()} was not tested. {days.reason}"
        return Section(f"risk_{steps}", title, [days], findings=[finding])
    tests = backtest.risk_tests(steps).join(backtest.risk_scores(steps)).dropna(subset="var_rate")
    suffix, p = f"_{steps}" * (steps > 1), backtest.var_p
    is_adaptive = backtest.var_method == "adaptive" and steps == 1
    rows = scoreboard.risk_rows(backtest, steps)
    rows = rows[rows["target"].isin(days.index)]
    blocks: list[Block] = []
    if panel := plot.risk_panel(rows, review.drawn, p, SIGNS[backtest.tail]):
        caption = f"About {p * len(days):.1f} of the {len(days):,} losses should pass each line."
        blocks.append(panel_chart(f"breaches{suffix}", panel, caption))
    blocks.append(risk_listing(f"risk{suffix}", tests, p, backtest.es_p, is_adaptive=is_adaptive))
    if steps == 1:
        blocks.append(_by_year(days["is_breach"], p))
    if days["is_breach"].any():
        blocks.append(_breaches(f"breaches{suffix}", days, model))
    is_steered = is_adaptive and len(review.refits) > 0
    findings = list(_on_risk(days["is_breach"], tests.loc[model], p, steps, is_steered))
    if benchmark is not None and benchmark in tests.index:
        test = backtest.diebold_mariano(loss="pinball").loc[steps, model, benchmark]
        findings.append(f"Its pinball loss {loss_words(test, benchmark)}.")
    return Section(f"risk_{steps}", title, blocks, findings=[" ".join(findings)])


def _scored_days(review: _Review, steps: int) -> pd.DataFrame:
    """Return the model's risk figures and losses on the dates that all models are scored on."""
    backtest, model, _ = review
    rows, scored = scoreboard.risk_rows(backtest, steps), backtest.losses(steps, loss="pinball")
    days = rows[rows["model"] == model].set_index("target").reindex(scored.index)
    if missing := int(days["value_at_risk"].isna().sum()):
        raise DataError(f"{model} has no value at risk on {missing:,} of {len(days):,} dates.")
    losses = -SIGNS[backtest.tail] * days["realized"]
    return days.assign(loss=losses, is_breach=losses > days["value_at_risk"])


def _on_risk(
    is_breach: pd.Series, tests: pd.Series, p: float, steps: int, is_steered: bool
) -> Iterator[str]:
    count, days = int(is_breach.sum()), len(is_breach)
    pvalue, outcome = tests["var_coverage_pvalue"], "is not rejected"
    if pvalue < SIGNIFICANCE:
        outcome = f"is rejected as too {'high' if count > p * days else 'low'}"
    yield (
        f"The {steps}-step {100 * p:g}% value at risk of {tests.name} was breached on {count:,} of "
        f"{days:,} {'dates' if steps == 1 else 'periods'}, against {p * days:.1f} expected. "
        f"That rate {outcome} by Kupiec's test ({p_equals(pvalue)})."
    )
    if is_steered:
        yield "The adaptive method steers the rate, so passing is weak evidence."
    elif p * days < _FEW_BREACHES and not pvalue < SIGNIFICANCE:
        yield "With so few expected, passing is weak evidence."
    if count > 1 and pd.notna(pvalue := tests["var_independence_pvalue"]):
        outcome = "show no significant clustering"
        if pvalue < SIGNIFICANCE:
            outcome = "are not independent"
        yield f"The breaches {outcome} (Christoffersen's test, {p_equals(pvalue)})."
    if pd.notna(pvalue := tests["es_pvalue"]):
        outcome = "is not rejected"
        if pvalue < SIGNIFICANCE:
            outcome = f"is rejected as too {'small' if tests['es_statistic'] > 0 else 'large'}"
        yield f"The expected shortfall {outcome} ({p_equals(pvalue)})."
    if steps == 1:
        yield (
            f"Basel's traffic light for the last {min(days, BASEL_YEAR)} forecasts is "
            f"{tests['traffic_light']}, and it was green {tests['green_share']:.0%} of the time."
        )


def _by_year(is_breach: pd.Series, p: float) -> Listing:
    heading, keys = "From forecast", 1 + np.arange(len(is_breach)) // BASEL_YEAR * BASEL_YEAR
    if (dates := index_dates(is_breach.index)) is not None:
        heading, keys = "Year", dates.year.to_numpy(int)
    years = is_breach.groupby(keys)
    frame = pd.DataFrame({"forecasts": years.size(), "expected": p * years.size()})
    frame["breaches"] = years.sum()
    frame["pvalue"] = stats.binom.sf(frame["breaches"] - 1, frame["forecasts"], p)
    frame["traffic_light"] = [traffic_light(year.to_numpy(), p) for _, year in years]
    columns = {
        "forecasts": ("Forecasts", ",d"),
        "expected": ("Expected", ".1f"),
        "breaches": ("Breaches", "d"),
        "pvalue": ("Chance of as many", "p"),
        "traffic_light": ("Traffic light", "s"),
    }
    table = Table.from_frame("Breaches over time", frame.rename_axis(heading), columns)
    caption = (
        "The light turns yellow at a binomial probability of 95%, and red at 99.99%. A correct "
        "1% value at risk is yellow in about one year of nine."
    )
    return Listing("years", table, frame, caption)


def _breaches(name: str, days: pd.DataFrame, model: str) -> Listing:
    frame = days.loc[days["is_breach"], ["loss", "value_at_risk", "expected_shortfall"]]
    frame["multiple"] = multiples = frame["loss"] / frame["value_at_risk"]
    shown = frame[multiples.rank(method="first", ascending=False) <= _MOST_BREACHES]
    columns = {key: (key.replace("_", " ").capitalize(), "#.4g") for key in frame}
    columns["multiple"] = ("Loss over value at risk", ".2f")
    shown = shown.set_axis(pd.Index(map(label, shown.index), name="Date"))
    caption = (
        f"The worst was {multiples.max():.2f} times the value at risk, at "
        f"{label(multiples.idxmax())}."
    )
    if len(shown) < len(frame):
        caption += f" These are the {_MOST_BREACHES} worst of {len(frame):,}."
    return Listing(
        name, Table.from_frame(f"The breaches of {model}", shown, columns), frame, caption
    )


def _variance_section(
    review: _Review, realized: Labelled | None, scale: float | None, seed: Seed
) -> Section:
    (backtest, model, benchmark), title = review, "Variance forecasts"
    rows = backtest.forecasts
    horizons = sorted(set(rows["horizon"][(rows["model"] == model) & rows["variance"].notna()]))
    if not horizons:
        return Section("variance", title, [Gap(title, f"{model} has no variance forecast.")])
    if len(horizons) > _MOST_HORIZONS:
        horizons = sorted({horizons[0], horizons[-1], *set(horizons) & set(_USUAL_HORIZONS)})
    # A lone step of forecasts from elsewhere has no sum.
    cumulative = bool(rows["cumulative_variance"].notna().eq(rows["variance"].notna()).all())
    how: dict[str, Any] = {"realized": realized, "realized_scale": scale, "cumulative": cumulative}
    scores = backtest.scores(**how, seed=seed).loc[horizons].query("days > 0")
    with collected():  # The page says why a short sample has no p-value.
        bias = backtest.mincer_zarnowitz(**how).reindex(scores.index)
    tests = pd.DataFrame(np.nan, scores.index, ["difference", "statistic", "pvalue"])
    if benchmark is not None:
        tests = backtest.diebold_mariano(**how).reindex([(*key, benchmark) for key in scores.index])
        tests = tests.set_axis(scores.index)
    scores = scores.assign(dm=tests["statistic"], dm_pvalue=tests["pvalue"])

    blocks: list[Block] = []
    if panel := plot.forecast_panel(rows[rows["horizon"] == horizons[0]], review.drawn):
        caption = "Each line should rise and fall with the sizes of the returns."
        blocks.append(panel_chart("volatility", panel, caption))
    losses = backtest.losses(horizons[0], **how)
    if benchmark and (panel := plot.gain_panel(losses, "qlike", review.drawn, benchmark)):
        caption = "A steady climb is a lasting advantage. A step is one that rests on a few days."
        blocks.append(panel_chart("gain", panel, caption))
    proxy = "squared returns" if realized is None else "the realized variance"
    what = "variance summed up to each horizon" if cumulative else "variance at each horizon"
    lead = f"The forecasts of the {what} are set against {proxy}."
    if realized is not None:
        lead += f" {scale_words(scores['realized_scale'].iloc[0], scale is not None)}"
    findings = [
        _on_variance(step, cumulative, tests.loc[step, model], bias.loc[step, model], benchmark)
        for step in horizons
        if (step, model) in scores.index
    ]
    blocks += [_accuracy(scores, benchmark), _bias(bias)]
    return Section("variance", title, blocks, lead, findings=findings)


def _accuracy(scores: pd.DataFrame, benchmark: str | None) -> Listing:
    columns, caption = ["days", "qlike", "mse"], "Lower losses are better."
    if benchmark is not None:
        columns += ["dm", "dm_pvalue", "mcs_pvalue"]
        caption += (
            f" DM is Diebold and Mariano's test of QLIKE against {benchmark}, and is negative for "
            "a better model. The 90% model confidence set (MCS) has those with a p-value of 0.1 or "
            "more."
        )
    return Listing("accuracy", score_table("Accuracy", scores[columns]), scores, caption)


def _bias(bias: pd.DataFrame) -> Listing:
    columns = {
        "intercept": ("Intercept", "#.3g"),
        "intercept_std_err": ("Std.\xa0error", "#.3g"),
        "slope": ("Slope", ".3f"),
        "slope_std_err": ("Std.\xa0error", ".3f"),
        "pvalue": ("No bias, p", "p"),
    }
    shown = bias.rename_axis(index=str.capitalize)
    caption = (
        "Each outcome is regressed on its forecast, with both divided by that forecast, and with "
        "Newey and West's standard errors. Unbiased forecasts have an intercept of 0 and a slope "
        f"of 1. The p-value is from a score test of both. {WHY_UNTESTED}"
    )
    table = Table.from_frame("Mincer-Zarnowitz regressions", shown, columns)
    return Listing("bias", table, bias, caption)


def _on_variance(
    step: int, cumulative: bool, test: pd.Series, bias: pd.Series, benchmark: str | None
) -> str:
    span = horizon_words(step, "step", cumulative)
    outcome = "could not be tested for bias"
    if pd.notna(pvalue := bias["pvalue"]):
        outcome = "is biased" if pvalue < SIGNIFICANCE else "shows no significant bias"
        outcome += f" (slope {bias['slope']:.2f}, {p_equals(pvalue)})"
    elif is_too_short(bias["days"], step):
        outcome = "has too few outcomes for a test of bias"
    text = f"The forecast of the variance {span} {outcome}."
    if benchmark and pd.notna(test["pvalue"]):
        text += f" Its QLIKE {loss_words(test, benchmark)}."
    return text


def _refit_section(refits: pd.DataFrame) -> Section:
    blocks: list[Block] = []
    # The estimates follow the record's own columns.
    estimates = refits.loc[:, "warning":].iloc[:, 1:].select_dtypes("number")
    if not (estimates := estimates.dropna(axis=1, how="all")).empty:
        ends = {"first": estimates.bfill().iloc[0], "last": estimates.ffill().iloc[-1]}
        frame = pd.DataFrame(ends | {"lowest": estimates.min(), "highest": estimates.max()})
        shown = frame.rename(columns=str.capitalize).rename_axis("Parameter")
        caption = "A wide range shows a parameter that drifts, or that the data hardly identify."
        blocks.append(Listing("refits", Table.from_frame("The estimates", shown), frame, caption))
    problems = refits.set_index("origin")[["error", "warning"]].dropna(how="all")
    if len(problems):
        first = problems.head(_MOST_FAILURES).fillna("").itertuples()
        rows = [[label(origin), f"{error} {warning}".strip()] for origin, error, warning in first]
        table = Table("Failures and warnings", ["Refit", "Message"], rows, left=(0, 1))
        caption = f"These are the first {len(rows)} of {len(problems):,}."
        blocks.append(Listing("problems", table, problems, caption * (len(rows) < len(problems))))
    failed, warned = problems.count()
    finding = (
        f"Of its {counted(len(refits), 'fit')}, {failed or 'none'} failed and "
        f"{warned or 'none'} gave a warning."
    )
    return Section("refits", "Refits", blocks, findings=[finding])
