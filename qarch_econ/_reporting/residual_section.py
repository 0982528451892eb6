"""The section of a page that tests both models' residuals, and says which failures matter."""

from collections.abc import Iterator

import pandas as pd

from qarch_econ import diagnostics
from qarch_econ._common.tables import Table, formatted, marked
from qarch_econ._common.words import SIGNIFICANCE, listed, number
from qarch_econ._reporting.blocks import Block, Listing, Section
from qarch_econ._reporting.study import Study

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
