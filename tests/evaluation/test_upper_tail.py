"""A short position's risk is a long one's on the mirrored returns, under the mirrored model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from qarch_econ import QARCH, backtest, compare
from qarch_econ.exceptions import ParameterError
from tests import oracle

METHODS = ["parametric", "historical", "adaptive"]


@pytest.fixture(scope="module")
def twins(sp500):
    options, params = oracle.case("threshold", "skewt", a=0.2)
    mirrored = params | {name: -params[name] for name in ("mu", "theta", "lambda")}
    return QARCH(sp500[:1500], **options).fix(params), QARCH(-sp500[:1500], **options).fix(mirrored)


def test_the_closed_form(sp500):
    result = QARCH(sp500).fix(oracle.BASE)
    law = stats.norm(0.05, result.forecast().volatility.iloc[0, 0])
    assert_allclose(result.value_at_risk(0.05, method="parametric", tail="upper"), law.isf(0.05))
    beyond = integrate.quad(lambda y: y * law.pdf(y), law.isf(0.05), np.inf)[0] / 0.05
    assert_allclose(result.expected_shortfall(0.05, method="parametric", tail="upper"), beyond)
    with pytest.raises(ParameterError, match="tail must be one of 'lower', 'upper'"):
        result.value_at_risk(tail="short")


@pytest.mark.filterwarnings("ignore:The residuals contradict")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("figure", ["value_at_risk", "expected_shortfall"])
def test_a_fit(twins, method, figure):
    own, mirrored = (getattr(result, figure) for result in twins)
    options = {"p": 0.025, "method": method}
    short = own(**options, start=1000, tail="upper")
    assert_allclose(short, mirrored(**options, start=1000), rtol=1e-7)
    assert not np.allclose(short, own(**options, start=1000), rtol=0.02)
    options |= {"horizon": 5, "seed": 0}
    assert_allclose(own(**options, tail="upper"), mirrored(**options), rtol=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_a_backtest(sp500, method):
    options = {"var_method": method, "var_horizon": 5, "var_p": 0.05, "es_p": 0.05, "dist": "t"}
    models, y = ["qarch-threshold", "garch"], sp500[-1200:]
    short, long = backtest(y, models, tail="upper", **options), backtest(-y, models, **options)
    assert_allclose(short.forecasts["realized"], -long.forecasts["realized"])
    assert_allclose(short.forecasts["pit"], 1 - long.forecasts["pit"], atol=2e-3)
    for table in ("risk_tests", "risk_scores"):
        pd.testing.assert_frame_equal(getattr(short, table)(), getattr(long, table)(), rtol=0.02)
    assert_allclose(short.losses(loss="pinball"), long.losses(loss="pinball"), atol=1e-3)
    ratios = short.periods["value_at_risk"] / long.periods["value_at_risk"]
    assert_allclose(ratios.median(), 1, atol=0.02)
    assert_allclose(short.periods["pit"], 1 - long.periods["pit"], atol=0.1)


def test_a_comparison_says_so(sp500):
    made = compare(sp500[-600:], ["qarch", "garch"], horizon=1, tail="upper", reps=100)
    rows = made.backtest.forecasts.query("model == 'garch'")
    assert made.table.loc["garch", "var_rate"] == (rows["realized"] > rows["value_at_risk"]).mean()
    assert "of a short position" in " ".join(str(made).split())
