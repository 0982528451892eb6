"""The part of a backtest's page that tests the value at risk and the expected shortfall."""

from collections.abc import Iterator

import pandas as pd
from scipy import stats

from qarch_econ._common.dates import index_dates, label
from qarch_econ._common.words import SIGNIFICANCE, counted, p_equals
from qarch_econ._evaluation import Backtest
from qarch_econ._evaluation.backtesting.coverage import traffic_light
from qarch_econ._evaluation.backtesting.plot import risk_panel
from qarch_econ._evaluation.backtesting.scoreboard import risk_rows
from qarch_econ._reporting.backtest_accuracy import on_loss, panel_chart
from qarch_econ._reporting.blocks import Block, Gap, Section, Table, attempt, table_of
from qarch_econ._reporting.model_tables import risk_table
from qarch_econ._risk.tails import SIGNS
from qarch_econ.exceptions import DataError

_YEAR, _MOST_BREACHES = 250, 200
# With fewer expected, even twice the right rate usually passes.
_FEW_BREACHES = 10


def risk_sections(
    backtest: Backtest, model: str, benchmark: str | None
) -> tuple[list[Section], list[str]]:
    """Return a section for one step and one for any longer periods, and their findings."""
    sections, findings = [], []
    for steps in sorted({1, backtest.var_horizon}):
        title = f"Risk over {counted(steps, 'step')}"
        found = attempt(title, _tested, backtest, model, benchmark, steps)
        if isinstance(found, Gap):
            found = [found], [f"The {title.lower()} was not tested. {found.reason}"]
        sections.append(Section(f"risk_{steps}", title, found[0]))
        findings += found[1]
    return sections, findings


def _tested(
    backtest: Backtest, model: str, benchmark: str | None, steps: int
) -> tuple[list[Block], list[str]]:
    rows, sign, p = risk_rows(backtest, steps), SIGNS[backtest.tail], backtest.var_p
    scored = backtest.losses(steps, loss="pinball").index
    own = rows[rows["model"] == model].set_index("target").reindex(scored)
    if missing := int(own["value_at_risk"].isna().sum()):
        raise DataError(f"{model} has no value at risk on {missing:,} of {len(own):,} dates.")
    own = own.assign(loss=-sign * own["realized"])
    own["is_breach"] = own["loss"] > own["value_at_risk"]
    tests = backtest.risk_tests(steps).join(backtest.risk_scores(steps))
    tests = tests[tests["var_rate"].notna()]
    suffix, is_own = f"_{steps}" * (steps > 1), model in set(backtest.refits["model"])
    is_steered = backtest.var_method == "adaptive" and steps == 1
    shown = [name for name in (model, benchmark) if name is not None]
    panel = risk_panel(rows[rows["target"].isin(scored)], shown, p, sign)
    caption = f"About {p * len(own):.1f} of the {len(own):,} losses should pass each line."
    blocks = [
        *panel_chart(f"breaches{suffix}", panel, caption),
        risk_table(f"risk{suffix}", tests, p, backtest.es_p, is_steered=is_steered),
        *([_by_year(own["is_breach"], p)] if steps == 1 else []),
        *([_breaches(f"breaches{suffix}", own, model)] if own["is_breach"].any() else []),
    ]
    findings = list(_findings(own, tests.loc[model], model, p, steps, is_steered and is_own))
    if benchmark is not None and benchmark in tests.index:
        test = backtest.diebold_mariano(loss="pinball").loc[steps, model, benchmark]
        findings.append(f"Its pinball loss {on_loss(test, benchmark)}.")
    return blocks, [" ".join(findings)]


def _findings(
    own: pd.DataFrame, tests: pd.Series, model: str, p: float, steps: int, is_steered: bool
) -> Iterator[str]:
    count, expected = int(own["is_breach"].sum()), p * len(own)
    pvalue, outcome = tests["var_coverage_pvalue"], "is not rejected"
    if pvalue < SIGNIFICANCE:
        outcome = f"is rejected as too {'high' if count > expected else 'low'}"
    text = (
        f"The {steps}-step {100 * p:g}% value at risk of {model} was breached on {count:,} of "
        f"{len(own):,} {'dates' if steps == 1 else 'periods'}, against {expected:.1f} expected. "
        f"That rate {outcome} by Kupiec's test ({p_equals(pvalue)})."
    )
    if is_steered:
        text += " The adaptive method steers the rate, so passing is weak evidence."
    elif expected < _FEW_BREACHES and not pvalue < SIGNIFICANCE:
        text += " With so few expected, passing is weak evidence."
    yield text
    pvalue = tests["var_independence_pvalue"]
    if count > 1 and pd.notna(pvalue):
        clusters = (
            "are not independent" if pvalue < SIGNIFICANCE else "show no significant clustering"
        )
        yield f"The breaches {clusters} (Christoffersen's test, {p_equals(pvalue)})."
    if pd.notna(pvalue := tests["es_pvalue"]):
        outcome = "is not rejected"
        if pvalue < SIGNIFICANCE:
            outcome = f"is rejected as too {'small' if tests['es_statistic'] > 0 else 'large'}"
        yield f"The expected shortfall {outcome} ({p_equals(pvalue)})."
    if steps == 1:
        yield (
            f"Basel's traffic light for the last {min(len(own), _YEAR)} forecasts is "
            f"{tests['traffic_light']}, and it was green {tests['green_share']:.0%} of the time."
        )


def _by_year(is_breach: pd.Series, p: float) -> Table:
    if (dates := index_dates(is_breach.index)) is not None:
        heading, keys = "Year", list(dates.year)
    else:
        heading, keys = "From forecast", [1 + row // _YEAR * _YEAR for row in range(len(is_breach))]
    rows = {
        key: {
            "forecasts": len(own),
            "expected": p * len(own),
            "breaches": int(own.sum()),
            "pvalue": stats.binom.sf(own.sum() - 1, len(own), p),
            "traffic_light": traffic_light(own.to_numpy(), p),
        }
        for key, own in is_breach.reset_index(drop=True).groupby(pd.Series(keys))
    }
    columns = {
        "Forecasts": ("forecasts", ",d"),
        "Expected": ("expected", ".1f"),
        "Breaches": ("breaches", "d"),
        "Chance of as many": ("pvalue", "p"),
        "Traffic light": ("traffic_light", "s"),
    }
    frame, caption = (
        pd.DataFrame.from_dict(rows, "index"),
        (
            "The light turns yellow at a binomial probability of 95%, and red at 99.99%. A correct "
            "1% value at risk is yellow in about one year of nine."
        ),
    )
    return table_of("years", "Breaches over time", frame, heading, columns, caption)


def _breaches(name: str, own: pd.DataFrame, model: str) -> Table:
    frame = own.loc[own["is_breach"], ["loss", "value_at_risk", "expected_shortfall"]]
    frame["multiple"] = frame["loss"] / frame["value_at_risk"]
    is_shown = frame["multiple"].rank(method="first", ascending=False) <= _MOST_BREACHES
    columns = {
        "Loss": ("loss", "#.4g"),
        "Value at risk": ("value_at_risk", "#.4g"),
        "Expected shortfall": ("expected_shortfall", "#.4g"),
        "Loss over value at risk": ("multiple", ".2f"),
    }
    worst = frame["multiple"].argmax()
    caption = (
        f"The worst was {frame['multiple'].iloc[worst]:.2f} times the value at risk, at "
        f"{label(frame.index[worst])}."
    )
    if not is_shown.all():
        caption += f" These are the {_MOST_BREACHES} worst of {len(frame):,}."
    shown = frame[is_shown].set_axis(list(map(label, frame.index[is_shown])))
    return table_of(name, f"The breaches of {model}", shown, "Date", columns, caption, frame)
