"""arch's models get a fair fit."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import GARCH, ConstantMean, GeneralizedError, Normal, SkewStudent, StudentsT
from hypothesis import given
from hypothesis import strategies as st

from qarch_econ import backtest
from qarch_econ._evaluation.engine.adapter import Effort
from qarch_econ._evaluation.engine.catalog import make_candidates
from qarch_econ._evaluation.engine.origins import ShockStream, representative_shocks
from qarch_econ._evaluation.rivals import ARCH_MODELS
from qarch_econ._evaluation.rivals.arch_fit import Search
from qarch_econ._inputs.inputs import Inputs
from qarch_econ._inputs.supplied import Supplied


def fit(model, returns, dist="t", **options):
    (candidate,), _ = make_candidates({"m": model}, dist, dist, Supplied(returns))
    return candidate.fit(Inputs(returns), Effort(**options))


@pytest.mark.parametrize("name", ARCH_MODELS)
def test_decimal_returns_fit_as_well_as_arch_fits_percent(sp500, name):
    percent = sp500[1500:2100]
    reference = arch_model(percent, dist="t", **ARCH_MODELS[name]).fit(disp="off")
    found = fit(name, percent / 100)
    result = found.result
    assert found.converged
    assert result.loglikelihood - 600 * np.log(100) > reference.loglikelihood - 0.01
    again = arch_model(percent / 100, dist="t", **ARCH_MODELS[name]).fix(result.params)
    assert again.loglikelihood == pytest.approx(result.loglikelihood)


def test_standard_errors_and_forecasts_are_in_the_units_given(sp500):
    reference = arch_model(sp500, mean="ar", lags=1, dist="t").fit(disp="off")
    make = lambda y: arch_model(y, mean="ar", lags=1, dist="t")  # noqa: E731
    result = fit(make, sp500 / 100, covariance=True).result
    units = [1e-2, 1, 1e-4, 1, 1, 1]
    np.testing.assert_allclose(result.params, reference.params * units, rtol=2e-3)
    np.testing.assert_allclose(result.std_err, reference.std_err * units, rtol=1e-2)
    assert result.rsquared == pytest.approx(reference.rsquared, rel=1e-2)
    np.testing.assert_allclose(
        result.forecast(horizon=3).variance, reference.forecast(horizon=3).variance / 1e4, 1e-3
    )
    assert "AR - GARCH" in str(result.summary())


def test_a_false_claim_of_success_is_caught_and_mended(sp500, monkeypatch):
    returns = sp500[:1500] / sp500[:1500].std()
    best = arch_model(returns, o=1, dist="t").fit(disp="off")
    model = arch_model(returns, o=1, dist="t")
    early = model.fit(disp="off", tol=30.0)
    assert early.convergence_flag == 0
    assert early.loglikelihood < best.loglikelihood - 1
    monkeypatch.setattr(model, "fit", lambda **options: early)
    optimum = Search(model).maximize(None, thorough=False)
    assert optimum.converged
    assert optimum.loglikelihood == pytest.approx(best.loglikelihood, abs=0.01)


def test_a_search_that_cannot_move_is_not_called_converged(sp500, monkeypatch):
    model = arch_model(sp500[:1500])
    early = model.fit(disp="off", options={"maxiter": 1}, show_warning=False)
    monkeypatch.setattr(model, "fit", lambda **options: early)
    stuck = lambda self, params, sizes: pd.Series({"x": params * sizes, "success": False})  # noqa: E731
    monkeypatch.setattr(Search, "_run", stuck)
    assert not Search(model).maximize(None, thorough=False).converged


@pytest.mark.parametrize("start", [[5.0, 50.0, 0.9, 0.9, 2.1], [0.0, 1e-9, 0.0, 1.0, 400.0]])
def test_a_bad_warm_start_does_no_harm(sp500, start):
    cold = fit("garch", sp500[:800]).result
    warm = fit("garch", sp500[:800], warm_start=np.array(start)).result
    assert warm.loglikelihood >= cold.loglikelihood - 1e-8


def test_a_process_we_cannot_rescale_is_fitted_as_given(sp500):
    class Renamed(GARCH):
        def parameter_names(self):
            return ["level", "news", "memory"]

    returns = 2 * sp500[:800]
    result = fit(lambda y: ConstantMean(y, volatility=Renamed()), returns).result
    np.testing.assert_allclose(result.params, arch_model(returns).fit(disp="off").params, 1e-3)


def test_hard_series_reach_at_least_what_arch_reaches(market_data):
    closes = pd.read_csv(market_data / "series" / "gbpusd.csv", index_col=0, parse_dates=True)
    returns = 100 * np.log(closes["close"]).diff().dropna()[:8000]
    results = {name: fit(name, returns) for name in ("garch", "gjr")}
    assert all(found.converged for found in results.values())
    assert results["gjr"].result.loglikelihood >= results["garch"].result.loglikelihood
    model = arch_model(10 * returns, o=1, dist="t", rescale=False)
    params = model.fit(disp="off", show_warning=False).params.copy()
    # arch can stop just past its own stationarity constraint, where the likelihood is higher.
    params["beta[1]"] = min(params["beta[1]"], 1 - params["alpha[1]"] - params["gamma[1]"] / 2)
    plain = model.fix(params)
    assert results["gjr"].result.loglikelihood > plain.loglikelihood + 8000 * np.log(10) - 0.05


@given(nu=st.floats(2.1, 100), skew=st.floats(-0.6, 0.6), count=st.integers(100, 2000))
def test_shocks_have_unit_variance_and_the_right_downside(nu, skew, count):
    for law, shape in ((StudentsT(), [nu]), (SkewStudent(), [nu, skew])):
        shocks = representative_shocks(law, np.array(shape), count)
        assert np.mean(shocks**2) == pytest.approx(1, abs=1e-6)
        assert np.mean(shocks**2 * (shocks < 0)) == pytest.approx(law.partial_moment(2, 0, shape))
        assert (np.diff(shocks) > 0).all()


@pytest.mark.parametrize(("law", "shape"), [(Normal(), []), (GeneralizedError(), [1.2])])
def test_every_step_gets_every_shock_once(law, shape):
    shocks = representative_shocks(law, np.array(shape), 200)
    assert np.mean(shocks**2) == pytest.approx(1)
    dealt = ShockStream(shocks, 0, 5)((200, 3))
    np.testing.assert_array_equal(np.sort(dealt, axis=0), np.tile(shocks[:, None], 3))
    assert abs(np.corrcoef(dealt.T)[0, 1]) < 0.3


def test_egarch_with_very_fat_tails_forecasts_steadily():
    process = arch_model(None, vol="egarch", o=1, dist="t")
    process.distribution = StudentsT(seed=0)
    y = process.simulate([0, 0.02, 0.25, -0.05, 0.95, 3.0], 1500)["data"]
    first, second = (
        backtest(y, "egarch", start=1400, horizon=[22], dist="t", seed=seed).forecasts["variance"]
        for seed in (0, 1)
    )
    assert np.abs(np.log(first / second)).max() < np.log(2)
