"""Which model reproduces which stylised fact."""

import numpy as np
import pandas as pd

from qarch_econ._common.words import MISSING, SIGNIFICANCE, number
from qarch_econ._reporting.blocks import Table
from qarch_econ._reporting.facts import FACTS
from qarch_econ._reporting.monte_carlo import FactChecks
from qarch_econ._reporting.study import GARCH, OURS, PAIR

PREFIXES = {OURS: "qarch", GARCH: "garch"}
RULE = (
    "A model reproduces a fact unless a global envelope test rejects it at 5%. The test ranks the "
    "data's whole curve among the simulated curves by extreme rank length (Myllymäki and others, "
    "2017). The p-value is the share of all curves, the data's included, that are at least as "
    "extreme. A fact with several figures is tested on all of them at once, and the leverage "
    "function on its ranks alone.",
    "“Reproduced” means not rejected, and no more: a short series or a wide band rejects little, "
    "and fitting a model to these same data favours it. The rows are not corrected for their "
    "number, so even a true model can fail one by chance.",
)


def scorecard(checks: dict[str, FactChecks]) -> Table:
    """Return a row a fact, with each model's p-value and whether it passes."""
    frame = pd.DataFrame(index=pd.Index(list(FACTS), name="fact"))
    cells = pd.DataFrame({"Fact": [fact.title for fact in FACTS.values()]})
    marks = {}
    for name, prefix in PREFIXES.items():
        pvalues = pd.Series({key: check.pvalue for key, check in checks[name].by_fact.items()})
        frame[f"{prefix}_reproduces"] = (
            (pvalues > SIGNIFICANCE).astype("boolean").mask(pvalues.isna())
        )
        frame[f"{prefix}_pvalue"] = pvalues
        cells[name] = [_outcome(pvalue) for pvalue in pvalues]
        for row, pvalue in enumerate(pvalues):
            if pd.notna(pvalue):
                marks[row, name] = "pass" if pvalue > SIGNIFICANCE else "fail"
    count = checks[OURS].simulations
    caption = f"With {count:,} simulations the smallest p-value is {1 / (count + 1):.3g}."
    if frame.isna().any(axis=None):
        caption += " Where a fact was not tested, its figure says why."
    return Table("scorecard", "Facts reproduced", frame, cells, caption, PAIR, marks)


def statistics(checks: dict[str, FactChecks]) -> Table:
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
    cells = pd.DataFrame({"Statistic": frame.index})
    cells["Data"] = [number(value, "#.3g") for value in frame["data"]]
    for name, prefix in PREFIXES.items():
        cells[name] = [_range(*row) for row in frame.filter(like=prefix + "_").to_numpy()]
    caption = "For each model, the median of its simulations and the central 95% of them."
    return Table("statistics", "The facts in single numbers", frame, cells, caption)


def _outcome(pvalue: float) -> str:
    if np.isnan(pvalue):
        return "not tested"
    word = "✓\xa0reproduced" if pvalue > SIGNIFICANCE else "✗\xa0rejected"
    return f"{word} (p\xa0=\xa0{pvalue:.3f})"


def _range(lower: float, median: float, upper: float) -> str:
    if np.isnan(median):
        return MISSING
    low, middle, high = (number(value, "#.3g") for value in (lower, median, upper))
    return f"{middle} ({low} to\xa0{high})"
