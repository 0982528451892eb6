import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from qarch_econ import QARCH, load
from qarch_econ.exceptions import ParameterError
from tests import oracle


@pytest.mark.parametrize(
    "options",
    [{}, {"leverage": "threshold", "dist": "skewt"}, {"mean": "ARMA", "lags": 1, "ma_lags": 1}],
    ids=str,
)
def test_the_long_run_variance_is_the_mean_squared_residual(sp500, options):
    result = QARCH(sp500[-2000:] / 100, **options).fit(variance_targeting=True)
    assert result.converged
    assert_allclose(result.long_run_variance, (result.resid**2).mean(), rtol=1e-10)
    assert result.fixed == []
    assert result.std_err["a"] > 0


def test_it_is_the_maximum_under_that_restriction(sp500):
    y, model = sp500[-1500:], QARCH(sp500[-1500:], fixed={"q_m": 1.3})

    def loss(free):
        mu, b, t_m = free
        return -model.fix([mu, np.mean((y - mu) ** 2) * (1 - b), b, 1.3, t_m]).llf

    box, options = [(-1, 1), (0.1, 0.999), (0.5, 50)], {"xatol": 1e-5, "fatol": 1e-7}
    plain = optimize.minimize(loss, [0, 0.8, 5], method="Nelder-Mead", bounds=box, options=options)
    result = model.fit(variance_targeting=True)
    assert_allclose(result.llf, -plain.fun, atol=1e-5)
    assert_allclose(result.params[["mu", "b", "t_m"]], plain.x, rtol=2e-3)
    assert result.llf < model.fit().llf


def test_without_memory_the_error_is_that_of_a_sample_variance():
    y = np.random.default_rng(0).standard_t(8, 3000)
    fixed = {"b": 0, "q_m": 1.5, "t_m": 1}
    result = QARCH(y, mean="zero", fixed=fixed).fit(variance_targeting=True)
    assert_allclose(result.std_err["a"], np.std(y**2) / np.sqrt(len(y)))


@pytest.mark.parametrize("form", ["symmetric", "threshold"])
def test_the_errors_match_the_spread_of_the_estimates(form):
    """With b fixed, all the error in a is the target's."""
    options, truth = oracle.case(form, b=0.6, q_m=1.0, t_m=3.0)
    fixed = {name: truth[name] for name in truth.keys() - {"mu", "a", "t_m"}}
    fits = [
        QARCH(y, fixed=fixed | {"t_m": 3.0}, **options).fit(variance_targeting=True)
        for y in (QARCH(**options).simulate(truth, 3000, seed=s)["data"] for s in range(200))
    ]
    spread = np.std([fit.params["a"] for fit in fits])
    # The spread of 200 estimates has a standard error of 5%. Leaving out the feedback costs 60%.
    assert_allclose(np.mean([fit.std_err["a"] for fit in fits]), spread, rtol=0.15)


def test_a_saved_fit_remembers_it(sp500, tmp_path):
    result = QARCH(sp500[:1500]).fit(variance_targeting=True)
    result.save(tmp_path / "fit.json")
    again = load(tmp_path / "fit.json")
    assert "Variance targeting set a" in str(again.summary())
    assert_allclose(
        again.garch_test().statistic, QARCH(sp500[:1500]).fit().garch_test()[0], atol=1e-3
    )
    band = again.forecast_interval(2, uncertainty="parameters", simulations=400, seed=0)
    assert band["lower"].iloc[0] < result.forecast().volatility.iloc[0, 0] < band["upper"].iloc[0]
    assert_allclose(again.conf_int(), result.conf_int())


@pytest.mark.parametrize(
    ("model", "fit", "message"),
    [
        ({"leverage": "trend"}, {}, "formula for the long-run variance"),
        ({"leverage": "queiros"}, {}, "formula for the long-run variance"),
        ({"power": 1.0}, {}, "formula for the long-run variance"),
        ({"x_variance": np.arange(500.0) % 5}, {}, "cannot go with x_variance"),
        ({"fixed": {"a": 0.1}}, {}, "fixed or bounded a"),
        ({}, {"prior": "daily"}, "with a prior"),
        ({}, {"fixed": {"b": 1.0}}, "needs b below"),
        ({}, {"cov_type": "classic"}, "two steps"),
        ({}, {"method": "moments"}, "no effect"),
    ],
)
def test_refusals(sp500, model, fit, message):
    with pytest.raises(ParameterError, match=message):
        QARCH(sp500[:500], **model).fit(variance_targeting=True, **fit)
