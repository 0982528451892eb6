"""The findings in plain sentences."""

from collections.abc import Iterator

import pandas as pd
from statsmodels.tsa.stattools import q_stat

from qarch_econ import diagnostics
from qarch_econ._common.words import SIGNIFICANCE, listed, p_equals
from qarch_econ._evaluation import Comparison
from qarch_econ._evaluation.comparison.ranking import horizon_words, on_inputs
from qarch_econ._reporting.blocks import Gap, attempt
from qarch_econ._reporting.facts import FACTS
from qarch_econ._reporting.model_tables import MATERIAL, matters, parameter_of
from qarch_econ._reporting.monte_carlo import FactChecks
from qarch_econ._reporting.study import GARCH, OURS, PAIR, Study

# Under this difference in BIC the evidence is, by the usual scale, not worth a mention.
_CLOSE = 2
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


def verdict(
    study: Study, checks: dict[str, FactChecks], residual_tests: pd.DataFrame | None
) -> list[str]:
    """Return the cautions that bear on everything, then the findings in the page's order."""
    sentences = list(_cautions(study))
    comparison = study.comparison
    if isinstance(comparison, Gap):
        bic = pd.Series({name: result.bic for name, result in study.results.items()})
        sentences += [on_fit(bic, study.form), f"Forecasts were not compared. {comparison.reason}"]
    else:
        sentences.append(on_fit(comparison.table["bic"], study.form))
        for step in comparison.horizons:
            losses = comparison.table[f"qlike_{step}"]
            pvalues = comparison.diebold_mariano["pvalue"].xs(step).xs(OURS)
            span = horizon_words(step, study.step, cumulative=True).capitalize()
            sentences.append(f"{span}, {on_forecasts(losses, pvalues)}.")
        sentences.append(on_inputs(list(comparison.results), comparison.settings["measures"]))
        sentences += _on_risk(comparison, study.step)
    if residual_tests is not None:
        sentences.append(on_residuals(residual_tests["p_value"]))
        sentences += on_effect_sizes(residual_tests)
    return [*sentences, *(_on_facts(name, checks[name]) for name in PAIR)]


def on_fit(bic: pd.Series, form: str) -> str:
    """Say who has the lowest BIC, and where q-ARCH stands against GARCH."""
    rival = bic.drop(OURS).idxmin()
    lead = bic[rival] - bic[OURS]
    if abs(lead) < _CLOSE:
        text = f"{form} and {rival} fit about equally well: their BICs differ by {abs(lead):.1f}"
    elif lead > 0:
        text = f"{form} fits best: its BIC is {lead:,.1f} below {rival}'s"
    else:
        text = f"{rival} fits better than {form}: its BIC is lower by {-lead:,.1f}"
    if rival != GARCH:
        gap = bic[GARCH] - bic[OURS]
        subject = " and" if lead >= _CLOSE else f"; {OURS}'s is"
        text += f"{subject} {abs(gap):,.1f} {'below' if gap > 0 else 'above'} {GARCH}'s"
    return text + "."


def on_forecasts(losses: pd.Series, pvalues: pd.Series) -> str:
    """Say who has the lowest loss; ``pvalues`` are of q-ARCH against each rival."""
    rivals = losses.drop(OURS).dropna()
    if rivals.empty:
        return "no rival has a full set of forecasts, so there is no ranking"
    rival = rivals.idxmin()
    if pd.isna(losses[OURS]):
        return f"{rival} forecasts best; {OURS} failed to give some forecasts, and has no score"
    winner, loser = (OURS, rival) if losses[OURS] < rivals[rival] else (rival, OURS)
    pvalue = pvalues[rival]
    if pd.isna(pvalue):
        text = f"{winner} forecasts best, but its lead over {loser} could not be tested"
    elif pvalue < SIGNIFICANCE:
        text = f"{winner} forecasts best, significantly ahead of {loser} ({p_equals(pvalue)})"
    else:
        text = f"{winner} forecasts best, but its lead over {loser} is not significant"
        text += f" ({p_equals(pvalue)})"
    if rival != GARCH and pd.notna(pvalue := pvalues[GARCH]):
        if pvalue >= SIGNIFICANCE:
            text += f"; {OURS} and {GARCH} do not differ significantly"
        else:
            text += "; {} beats {}".format(*(PAIR if losses[OURS] < losses[GARCH] else PAIR[::-1]))
        text += f" ({p_equals(pvalue)})"
    return text


def on_residuals(pvalues: pd.Series) -> str:
    """Count each model's rejections; ``pvalues`` are by model and test."""
    made = pvalues.dropna()
    whole = made[[not parameter_of(test) for _, test in made.index]]
    counts = [
        f"{name} fails {(own < SIGNIFICANCE).sum()} of {len(own)}"
        for name, own in whole.groupby(level=0, sort=False)
    ]
    return f"In tests of the standardised residuals at {SIGNIFICANCE:.0%}, {listed(counts)}."


def on_effect_sizes(tests: pd.DataFrame) -> Iterator[str]:
    """Say which of each model's rejections matter; ``tests`` are by model and test."""
    whole = tests[[not parameter_of(test) for _, test in tests.index]]
    failed = whole["effect_size"][whole["p_value"] < SIGNIFICANCE]
    if failed.empty:
        return
    yield (
        "Those counts do not rank the forecasts, since a long sample shows even a slight flaw. A "
        f"flaw is large enough to matter from an effect size of about {MATERIAL:g}."
    )
    for name, sizes in failed.groupby(level=0, sort=False):
        largest: dict[tuple[str, str], float] = {}
        for (_, test), size in sizes.sort_values(ascending=False).items():
            largest.setdefault(next(v for k, v in _FLAWS.items() if test.startswith(k)), size)
        flaws = [
            f"{flaw} ({size:.2f}), which bears on {use}"
            for (flaw, use), size in largest.items()
            if matters(size)
        ]
        if flaws:
            rest = " Its other failures are small." * (len(flaws) < len(largest))
            yield f"For {name}, what matters is {'; and '.join(flaws)}.{rest}"
        else:
            (flaw, _), size = next(iter(largest.items()))
            yield f"No failure of {name} is that large: the largest is {flaw} ({size:.2f})."


def _cautions(study: Study) -> Iterator[str]:
    # Ranks, because one crash can hide any clustering from the sizes themselves.
    ranks = (study.returns - study.returns.median()).abs().rank()
    found = attempt("", lambda: diagnostics.autocorrelation(ranks, lags=10, of="returns"))
    pvalue = 0.0 if isinstance(found, Gap) else q_stat(found.values, len(ranks))[1][-1]
    if pvalue >= SIGNIFICANCE:
        yield (
            "These returns show no clear clustering of volatility (Ljung-Box on the ranks of their "
            f"sizes, {p_equals(pvalue)}), so the models have little to explain."
        )
    for name, result in study.results.items():
        if result.convergence_flag:
            yield f"The fit of {name} did not converge, so treat its results with care."


def _on_risk(comparison: Comparison, step: str) -> Iterator[str]:
    chance = comparison.settings["var_p"]
    parts: list[str] = []
    for name in PAIR:
        rate, pvalue = comparison.table.loc[name, ["var_rate", "var_coverage_pvalue"]]
        if pd.notna(rate):
            judged = "too often" if rate > chance else "too seldom"
            judged = judged if pvalue < SIGNIFICANCE else "not significantly off"
            full = f"adaptive {chance:.0%} value at risk was breached on {rate:.1%} of {step}s"
            parts.append(f"{name}'s {f'on {rate:.1%}' if parts else full} ({judged})")
    if parts:
        yield f"{', and '.join(parts)}."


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
