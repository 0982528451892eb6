"""Figures from an independent NumPy implementation, on two samples of the S&P 500."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from qarch_econ import QARCH

REFERENCE = json.loads((Path(__file__).parents[1] / "fixtures/independent_values.json").read_text())
CASES = [(sample, case) for sample, values in REFERENCE.items() for case in values["cases"]]


@pytest.mark.parametrize(("sample", "case"), CASES)
def test_values_and_optimum(sample, case, request):
    model = QARCH(request.getfixturevalue(sample), **case["model"])
    given = model.fix(case["params"])
    assert given.nobs == REFERENCE[sample]["nobs"]
    assert_allclose(given.backcast, REFERENCE[sample]["backcast"], rtol=1e-12)
    assert_allclose(given.loglikelihood, case["loglikelihood"], rtol=0, atol=1e-4)
    variances = [
        *given.conditional_volatility.iloc[[0, -1]] ** 2,
        given.forecast().variance.iloc[0, 0],
    ]
    assert_allclose(variances, [case[f"{day}_variance"] for day in ("first", "last", "next")], 1e-8)

    fitted = model.fit(fixed=case["fixed"])
    assert fitted.converged
    assert fitted.loglikelihood > case["best_loglikelihood"] - 0.01
