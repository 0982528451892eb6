import numpy as np
import pandas as pd
import pytest

from qarch_econ._reporting.verdict import on_effect_sizes, on_fit, on_forecasts, on_residuals

MODELS = ["q-ARCH", "GARCH", "GJR"]


@pytest.mark.parametrize(
    ("bic", "expected"),
    [
        ([10, 50, 30], "Ours fits best: its BIC is 20.0 below GJR's and 40.0 below GARCH's."),
        ([30, 10, 50], "GARCH fits better than Ours: its BIC is lower by 20.0."),
        (
            [30, 35, 10],
            "GJR fits better than Ours: its BIC is lower by 20.0; q-ARCH's is 5.0 below",
        ),
        (
            [30, 25, 10],
            "GJR fits better than Ours: its BIC is lower by 20.0; q-ARCH's is 5.0 above",
        ),
        ([10, 11, np.nan], "Ours and GARCH fit about equally well: their BICs differ by 1.0."),
    ],
)
def test_the_fit(bic, expected):
    assert on_fit(pd.Series(bic, MODELS), "Ours").startswith(expected)


@pytest.mark.parametrize(
    ("losses", "pvalues", "expected"),
    [
        ([1, 2, 3], [0.01, 0.5], "q-ARCH forecasts best, significantly ahead of GARCH (p = 0.010)"),
        ([2, 1, 3], [1e-5, 0.5], "GARCH forecasts best, significantly ahead of q-ARCH (p < 0.001)"),
        ([1, 2, 3], [0.2, 0.01], "its lead over GARCH is not significant (p = 0.200)"),
        ([2, 3, 1], [0.01, 0.02], "ahead of q-ARCH (p = 0.020); q-ARCH beats GARCH (p = 0.010)"),
        ([3, 2, 1], [0.01, 0.02], "; GARCH beats q-ARCH (p = 0.010)"),
        ([3, 2, 1], [0.3, 0.02], "; q-ARCH and GARCH do not differ significantly (p = 0.300)"),
        ([np.nan, 2, 1], [np.nan] * 2, "GJR forecasts best; q-ARCH failed to give some"),
        ([1, np.nan, np.nan], [np.nan] * 2, "there is no ranking"),
        ([1, 2, 3], [np.nan] * 2, "could not be tested"),
    ],
)
def test_the_forecasts(losses, pvalues, expected):
    assert expected in on_forecasts(pd.Series(losses, MODELS), pd.Series(pvalues, MODELS[1:]))


def test_residual_tests_are_counted_as_the_page_lists_them():
    tests = ["Ljung-Box", "ARCH-LM", "Nyblom, joint", "Nyblom, mu"]
    index = pd.MultiIndex.from_product([["q-ARCH", "GARCH"], tests])
    pvalues = pd.Series([0.01, 0.3, 0.04, 0.001, 0.2, float("nan"), 0.06, 0.001], index)
    assert on_residuals(pvalues).endswith("q-ARCH fails 2 of 3 and GARCH fails 0 of 2.")


def test_only_a_significant_and_large_flaw_is_said_to_matter():
    tests = ["Ljung-Box", "Ljung-Box, squares", "Nyblom, mu", "Uniformity, KS"]
    table = pd.DataFrame(
        {
            "p_value": [0.01, 0.01, 0.01, 0.2, 0.01, 0.01, 0.01, 0.3],
            "effect_size": [0.05, 0.15, 0.3, 0.2, 0.06, 0.04, 0.3, 0.0],
        },
        pd.MultiIndex.from_product([["q-ARCH", "GARCH"], tests]),
    )
    _, ours, garch = on_effect_sizes(table)
    assert ours == (
        "For q-ARCH, what matters is clustering that is left (0.15), which bears on short-term "
        "variance forecasts. Its other failures are small."
    )
    assert garch.startswith("No failure of GARCH is that large: the largest is autocorrelation")
    assert list(on_effect_sizes(table.assign(p_value=0.5))) == []
