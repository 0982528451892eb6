"""Figures that could be taken for more than they are come with their meaning."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import ConstantMean, Normal
from numpy.testing import assert_allclose

from qarch_econ import QARCH, QARCHVolatility
from qarch_econ.exceptions import DataError, DataWarning, ForecastWarning, ParameterError
from tests import oracle

pytestmark = pytest.mark.filterwarnings("error::qarch_econ.exceptions.ForecastWarning")


def words(result):
    return " ".join(str(result.summary()).split())


@pytest.mark.parametrize("form", oracle.FORMS)
@pytest.mark.parametrize("dist", oracle.SHAPES)
def test_the_reported_persistence_is_capped(sp500, form, dist):
    growing = sp500[:1500] * np.exp(np.linspace(0, 6, 1500))
    assert QARCH(growing, **oracle.case(form, dist)[0]).fit().persistence < 0.9999 + 1e-12


def test_a_threshold_under_skew_has_bounded_forecasts(sp500):
    result = QARCH(sp500, leverage="threshold", dist="skewt").fit()
    assert_allclose(result.persistence, 0.9999)
    downside = result.model.distribution.partial_moment(2, 0.0, result.params[["eta", "lambda"]])
    assert_allclose(result.params["b"] * (1 + result.params["theta"] * (2 * downside - 1)), 0.9999)


def test_risk_from_a_contradicted_distribution_names_the_cure(sp500):
    stale = sp500.where(np.random.default_rng(0).random(len(sp500)) > 0.6, 0.0)
    with pytest.warns(DataWarning):
        result = QARCH(stale, dist="t").fit()
    for ask, method in [
        (result.value_at_risk, "parametric"),
        (result.expected_shortfall, "parametric"),
        (result.forecast_interval, "simulation"),
    ]:
        with pytest.warns(ForecastWarning, match="zero on 6.% of the days.*default value at risk"):
            ask(horizon=1, method=method)
    assert "WARNING: The residuals contradict" in words(result)
    cured = result.value_at_risk(start=500).shift()
    assert 0.005 < (stale[500:] < -cured).mean() < 0.02


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_ordinary_risk_is_quiet(sp500, dist):
    assert QARCH(sp500, dist=dist).fit().value_at_risk() > 0


class TestOnTheCap:
    @pytest.fixture
    def result(self, sp500):
        return QARCH(sp500, dist="t").fit()

    def test_the_long_run_variance_is_not_identified(self, result, sp500):
        assert "Long-run variance: not identified" in words(result)
        with pytest.warns(ForecastWarning, match="not identified"):
            assert_allclose(result.long_run_variance, result.params["a"] / 1e-4)
        assert "not identified" not in words(QARCH(sp500).fit(fixed={"q_m": 1}))

    def test_a_simulation_looks_like_the_data(self, result, sp500):
        model = QARCH(None, dist="t")
        sizes = [model.simulate(result.params, 1000, seed=s)["data"].std() for s in range(100)]
        assert_allclose(np.median(sizes), sp500.std(), rtol=0.25)
        theirs = ConstantMean(volatility=QARCHVolatility(), distribution=Normal(seed=0))
        sizes = [theirs.simulate(result.params[:-1], 1000)["data"].std() for _ in range(30)]
        assert np.median(sizes) < 2 * sp500.std()


@pytest.mark.parametrize(("alpha", "beta"), [(0.102, 0.885), (0.3, 0.3), (0.03, 0.9699)])
def test_the_shock_half_life_is_garchs(sp500, alpha, beta):
    result = QARCH(sp500).fix([0, 1, alpha / (1 - beta), 1, -1 / np.log(beta)])
    assert_allclose(result.shock_half_life, np.log(0.5) / np.log(alpha + beta), rtol=1e-5)
    assert "not GARCH's alpha + beta" in words(result)


@pytest.mark.parametrize("q_m", [0.5, 1.3, 1.7])
def test_a_shock_has_halved_by_then(sp500, q_m):
    result = QARCH(sp500).fix({**oracle.BASE, "b": 0.97, "q_m": q_m})
    calm, shocked = (
        result.append(pd.Series([y], pd.DatetimeIndex(["2019"]))).forecast(horizon=300).variance
        for y in (0.0, 5.0)
    )
    effect = (shocked - calm).to_numpy()[0]
    assert np.argmax(effect <= effect[0] / 2) == np.ceil(result.shock_half_life)


def test_every_figure_starts_where_the_fit_ends(sp500):
    result = QARCH(sp500).fit(last_obs="2008-01-02")
    cut, end = QARCH(sp500[:"2007"]).fit(), result.fit_stop - 1
    for ask in (
        lambda fit: fit.value_at_risk(),
        lambda fit: fit.expected_shortfall(horizon=3, simulations=1000),
        lambda fit: fit.forecast_interval(),
        lambda fit: fit.term_structure([5, 21]),
        lambda fit: fit.scenario([-7]).forecast().variance,
    ):
        assert_allclose(ask(result), ask(cut))
    assert_allclose(result.value_at_risk(start=end).iloc[0], cut.value_at_risk())
    assert_allclose(result.forecast_interval(start=end, seed=0), cut.forecast_interval(seed=0))


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"vol": "Garch", "p": 1, "q": 1}, r'fixed={"q_m": 1}.*Leave out p and q'),
        ({"o": 1}, 'leverage="threshold"'),
        ({"vol": "EGARCH"}, 'leverage="trend"'),
        ({"levrage": True}, "unexpected keyword argument 'levrage'"),
    ],
)
@pytest.mark.parametrize("kind", [QARCH, QARCHVolatility])
def test_archs_arguments_are_answered(kind, arguments, advice):
    with pytest.raises(ParameterError, match=advice) as caught:
        kind(**arguments)
    assert isinstance(caught.value, TypeError)


def test_a_model_forecasts_at_given_parameters(sp500):
    garch = arch_model(sp500).fix([0.05, 0.02, 0.09, 0.9]).forecast(horizon=3, start=5000)
    ours = QARCH(sp500).forecast([0.05, 0.2, 0.9, 1, -1 / np.log(0.9)], 3, start=5000)
    assert_allclose(ours.variance, garch.variance)


@pytest.mark.parametrize("spell", [lambda u: {"u": u}, lambda u: {"u": u.to_frame()}, pd.DataFrame])
def test_a_shifted_regressor_loses_only_its_last_forecast(sp500, spell):
    u = sp500.abs().rename("u")
    result = QARCH(sp500, u, mean="LS").fit()
    forecast = result.forecast(start=0, x=spell(u.shift(-1)))
    assert_allclose(forecast.mean["h.1"], (sp500 - result.resid).shift(-1))
    assert forecast.variance.notna().all(axis=None)
    for start, x in [(0, u.shift(-2)), (-1, u.shift(-1))]:
        with pytest.raises(DataError, match="NaN"):
            result.forecast(start=start, x=spell(x))
