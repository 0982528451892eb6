"""The order of the page."""

import numpy as np

from qarch_econ._reporting import model_charts, model_tables, scorecard
from qarch_econ._reporting.blocks import Block, Gap, Section, attempt
from qarch_econ._reporting.calendar_section import calendar_section
from qarch_econ._reporting.fact_charts import fact_blocks
from qarch_econ._reporting.monte_carlo import FactChecks
from qarch_econ._reporting.study import PAIR, Study


def make_sections(
    study: Study, checks: dict[str, FactChecks], generator: np.random.Generator
) -> list[Section]:
    """Return every section after the verdict."""
    comparison = study.comparison
    scores: list[Block]
    risk: list[Block]
    notes: tuple[str, ...] = ()
    if isinstance(comparison, Gap):
        scores = [comparison]
        risk = [Gap("Breaches of the value at risk", f"There is no backtest. {comparison.reason}")]
    else:
        scores, notes = [model_tables.comparison_table(study, comparison)], comparison.notes
        risk = [
            attempt("Breaches of the value at risk", model_charts.breaches, study, comparison),
            model_tables.risk_table(
                "risk",
                comparison.table.loc[:, "var_rate":"green_share"],
                comparison.settings["var_p"],
                comparison.settings["es_p"],
                is_steered=True,
            ),
        ]
    volatility = [model_charts.volatility(study), *model_charts.forecast(study, generator)]
    memory: list[Block] = [
        attempt("Memory kernel", model_charts.memory_kernel, study),
        attempt("News impact", model_charts.news_impact, study),
    ]
    bands = (
        f"Each fitted model simulated {checks[PAIR[0]].simulations:,} series as long as the data, "
        "and each series was measured as the data were. Black dots are the data, a coloured line "
        "is the median of a model's simulations, and its band is their 95% global envelope: one "
        "dot outside a band rejects that model. Grey lines are the paper's laws fitted to the "
        "data, or the level of pure noise."
    )
    return [
        Section("comparison", "Comparison", scores, notes=notes),
        Section("estimates", "Estimates", [model_tables.estimates(study, name) for name in PAIR]),
        Section("volatility", "Volatility", volatility),
        *calendar_section(study),
        Section("memory", "Memory and news", memory),
        Section("risk", "Value at risk", risk),
        Section("residuals", "Residuals", model_tables.residual_tests(study)),
        Section(
            "facts",
            "Stylised facts",
            [*fact_blocks(study, checks, generator), scorecard.statistics(checks)],
            (bands,),
            tuple(note for name in PAIR for note in checks[name].notes),
        ),
        Section("scorecard", "Scorecard", [scorecard.scorecard(checks)], scorecard.RULE),
    ]
