from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from qarch_econ import QARCH
from qarch_econ._evaluation.comparison.ranking import fit_verdict, forecast_verdict
from qarch_econ._reporting.model_sections import on_record, on_residuals

MODELS = {"ours": QARCH(), "garch": arch_model(None), "gjr": arch_model(None, o=1)}
RESULTS = {name: SimpleNamespace(model=model) for name, model in MODELS.items()}


@pytest.mark.parametrize(
    ("bic", "parts"),
    [
        ([10, 50, 30], ["ours wins", "20.0 over gjr", "ours is 40.0 below that of garch"]),
        ([30, 10, 50], ["garch wins", "20.0 over ours (the best q-ARCH form here)."]),
        ([30, 35, 10], ["gjr wins", "20.0 over ours", "5.0 below that of garch"]),
        ([30, 25, 10], ["gjr wins", "5.0 above that of garch"]),
        ([10, 11, np.nan], ["1.0 over garch", "too little to matter."]),
    ],
)
def test_the_fit(bic, parts):
    text = fit_verdict(pd.Series(bic, MODELS), RESULTS, "garch")
    assert all(part in text for part in parts)
    assert text.rstrip(".").endswith(parts[-1].rstrip("."))


@pytest.mark.parametrize(
    ("losses", "pvalues", "parts"),
    [
        ([1, 2, 3], [0.01, 0.5], ["ours wins", "over garch", "is significant", "p = 0.010"]),
        ([2, 1, 3], [1e-5, 0.5], ["garch wins", "over ours", "is significant", "p < 0.001"]),
        ([1, 2, 3], [0.2, 0.01], ["is not significant", "p = 0.200"]),
        ([2, 3, 1], [0.01, 0.02], ["p = 0.020", "significantly below that of garch (p = 0.010"]),
        ([3, 2, 1], [0.01, 0.02], ["significantly above that of garch (p = 0.010"]),
        ([3, 2, 1], [0.3, 0.02], ["not differ significantly from that of garch (p = 0.300"]),
        ([np.nan, 2, 1], [np.nan] * 2, ["gjr wins", "could not be compared with that of garch"]),
        ([np.nan] * 3, [np.nan] * 2, ["no model has a score"]),
        ([1, np.nan, np.nan], [np.nan] * 2, ["only ours has a score"]),
        ([1, 2, 3], [np.nan] * 2, ["ours wins", "could not be tested"]),
    ],
)
def test_the_forecasts(losses, pvalues, parts):
    losses, tests = pd.Series(losses, MODELS), {}
    for rival, pvalue in zip(["garch", "gjr"], pvalues, strict=True):
        for pair in (("ours", rival), (rival, "ours")):
            tests[pair] = {"difference": losses[pair[0]] - losses[pair[1]], "pvalue": pvalue}
    text = forecast_verdict(losses, pd.DataFrame(tests).T, RESULTS, "garch", "qlike")
    assert all(part in text for part in parts)
    assert text.rstrip(".)").endswith(parts[-1])


def test_the_record_groups_the_horizons_by_outcome():
    tests = {1: (-1, 0.01), 5: (-1, 0.04), 22: (1, 0.3), 63: (np.nan, np.nan)}
    index = pd.MultiIndex.from_product([tests, ["q-ARCH"], ["GARCH"]])
    comparison = SimpleNamespace(
        horizons=list(tests),
        diebold_mariano=pd.DataFrame(tests.values(), index, ["difference", "pvalue"]),
        winners={"qlike_1": "q-ARCH", "qlike_5": "GJR", "qlike_22": "GJR", "qlike_63": None},
        table=range(3),
    )
    assert on_record(comparison, "day").endswith(
        "significantly better over 1 and 5 days, and insignificantly worse over 22 days. The best "
        "of the 3 models was q-ARCH over 1 day, and GJR over 5 and 22 days."
    )
    comparison.horizons = [63]
    assert on_record(comparison, "day").endswith("could not be compared.")


def test_residual_tests_are_counted_as_the_page_lists_them():
    tests = ["Ljung-Box", "ARCH-LM", "Nyblom, joint", "Nyblom, mu"]
    index = pd.MultiIndex.from_product([["q-ARCH", "GARCH"], tests])
    pvalues = pd.Series([0.01, 0.3, 0.04, 0.001, 0.2, float("nan"), 0.06, 0.001], index)
    counts, *_ = on_residuals(pd.DataFrame({"p_value": pvalues, "effect_size": 0.0}))
    assert counts.endswith("q-ARCH fails 2 of 3 and GARCH fails 0 of 2.")


def test_only_a_significant_and_large_flaw_is_said_to_matter():
    tests = ["Ljung-Box", "Ljung-Box, squares", "Nyblom, mu", "Uniformity, KS"]
    table = pd.DataFrame(
        {
            "p_value": [0.01, 0.01, 0.01, 0.2, 0.01, 0.01, 0.01, 0.3],
            "effect_size": [0.05, 0.15, 0.3, 0.2, 0.06, 0.04, 0.3, 0.0],
        },
        pd.MultiIndex.from_product([["q-ARCH", "GARCH"], tests]),
    )
    _, _, ours, garch = on_residuals(table)
    assert "what matters is clustering that is left (0.15)" in ours
    assert "other failures are small" in ours
    assert garch.startswith("No failure of GARCH matters: the largest is autocorrelation")
    assert len(list(on_residuals(table.assign(p_value=0.5)))) == 1
