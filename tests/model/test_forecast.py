import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH
from qarch_econ.exceptions import (
    DataError,
    DivergenceError,
    ForecastWarning,
    ParameterError,
    SizeLimitError,
)
from tests import oracle


def fixed(y, form, dist="normal", **changes):
    options, params = oracle.case(form, dist, **changes)
    return QARCH(y, **options).fix(params)


@pytest.mark.parametrize("q_m", [0.6, 1, 1.7])
def test_exact_forecasts_match_the_double_loop(sp500, q_m):
    result = fixed(sp500[:300], "symmetric", q_m=q_m)
    forecasts = result.forecast(horizon=12, start=100).variance
    for origin in (100, 299):
        errors = list(result.resid[: origin + 1])
        for _ in range(12):
            errors.append(np.sqrt(oracle.variances(errors, result.params, result.backcast)[-1]))
        assert_allclose(forecasts.loc[sp500.index[origin]], np.square(errors[-12:]), rtol=1e-8)


@pytest.mark.parametrize("form", oracle.FORMS)
@pytest.mark.parametrize("method", ["simulation", "bootstrap"])
def test_paths_obey_the_double_loop(sp500, form, method):
    result = fixed(sp500[:200], form, "t")
    forecast = result.forecast(horizon=8, start=197, method=method, simulations=150, seed=0)
    paths = forecast.simulations
    for origin, path in [(0, 0), (2, 149)]:
        errors = [*result.resid[: 198 + origin], *paths.residuals[origin, path]]
        expected = oracle.variances(errors, result.params, result.backcast)[-9:-1]
        assert_allclose(paths.residual_variances[origin, path], expected, rtol=1e-8)
    assert_allclose(forecast.variance, paths.variances.mean(axis=1))
    assert_allclose(paths.values, paths.residuals + 0.05)


@pytest.mark.parametrize(
    ("form", "dist"), [("symmetric", "normal"), ("threshold", "skewt"), ("threshold", "ged")]
)
def test_exact_forecasts_are_the_mean_of_simulated_ones(sp500, form, dist):
    result = fixed(sp500, form, dist)
    paths = result.forecast(horizon=15, method="simulation", simulations=200_000, seed=0)
    error = paths.simulations.variances[0].std(axis=0) / np.sqrt(200_000)
    gap = (result.forecast(horizon=15).variance - paths.variance).to_numpy()[0]
    assert (abs(gap) <= 4 * error + 1e-10).all()


def test_the_default_method_is_exact_where_it_can_be(sp500):
    assert fixed(sp500, "threshold").forecast(horizon=5).method == "analytic"
    assert fixed(sp500, "trend").forecast().method == "analytic"
    assert fixed(sp500, "power").forecast(horizon=5).method == "recursion"
    assert fixed(sp500, "queiros").forecast(horizon=5).method == "simulation"
    with pytest.raises(ParameterError, match="not available"):
        fixed(sp500, "trend").forecast(horizon=2, method="analytic")


@pytest.mark.parametrize("layout", [{}, {"align": "target"}, {"reindex": True}])
def test_layout_and_mean_are_archs(sp500, layout):
    rng, y = np.random.default_rng(0), sp500[:900]
    x = pd.DataFrame(rng.normal(size=(900, 2)), y.index, ["u", "v"])
    mean, options = [0.05, 0.2, -0.3, 0.1, 0.4], {"mean": "HARX", "lags": [1, 5]}
    ours = QARCH(y, x, **options).fix([*mean, 0.2, 0.9, 1, -1 / np.log(0.9)])
    theirs = arch_model(y, x, **options).fix([*mean, 0.02, 0.09, 0.9])
    request = {
        "horizon": 10,
        "start": "2002-06-01",
        "x": {name: rng.normal(size=(900, 10)) for name in x},
        **layout,
    }
    for table in ("mean", "variance", "residual_variance"):
        pd.testing.assert_frame_equal(
            *(getattr(r.forecast(**request), table) for r in (ours, theirs)), rtol=1e-9
        )

    request |= {"method": "simulation", "simulations": 3}
    ours, theirs = (
        r.forecast(**request, rng=np.random.default_rng(1).standard_normal).simulations
        for r in (ours, theirs)
    )
    for paths in ("values", "residuals", "variances", "residual_variances"):
        assert_allclose(getattr(ours, paths), getattr(theirs, paths), rtol=1e-8)


def test_cumulative_variance_is_that_of_summed_paths(sp500):
    result = QARCH(sp500, mean="AR", lags=1).fix([0, 0.5, 0.1, 0.6, 1.5, 4])
    paths = result.forecast(horizon=6, method="simulation", simulations=200_000, seed=0).simulations
    forecast = result.forecast(horizon=6)
    assert_allclose(
        forecast.cumulative_variance.iloc[0], paths.values[0].cumsum(axis=1).var(axis=0), 0.02
    )
    assert_allclose(forecast.annualized_volatility(), np.sqrt(252 * forecast.variance))
    last = forecast.annualized_volatility(12, cumulative=True).iloc[0, -1]
    assert_allclose(last, np.sqrt(2) * forecast.cumulative_volatility.iloc[0, -1])


def test_the_bootstrap_draws_only_from_the_past(sp500):
    result = fixed(sp500[:130], "symmetric")
    paths = result.forecast(horizon=2, start=110, method="bootstrap", seed=0).simulations
    drawn = (paths.residuals / np.sqrt(paths.residual_variances))[0].ravel()
    assert abs(drawn[:, None] - result.std_resid.to_numpy()[:111]).min(axis=1).max() < 1e-12
    with pytest.raises(DataError, match="100 residuals"):
        result.forecast(start=50, method="bootstrap")


def test_seeds_repeat_and_paths_can_be_dropped(sp500):
    result, request = fixed(sp500, "trend"), {"horizon": 4, "start": -3}
    kept, dropped = (result.forecast(**request, seed=1, paths=paths) for paths in (True, False))
    assert_array_equal(kept.variance, dropped.variance)
    assert dropped.simulations.values is None
    one, two = (result.forecast(**request, random_state=np.random.RandomState(1)) for _ in range(2))
    assert_array_equal(one.variance, two.variance)


@pytest.mark.parametrize(
    ("index", "targets"),
    [
        (pd.bdate_range(end="2024-05-31", periods=201).delete(190), ["2024-06-03", "2024-06-04"]),
        (pd.date_range(end="2024-05-31", periods=201).delete(190), ["2024-06-01", "2024-06-02"]),
        (pd.period_range(end="2024-05", periods=200, freq="M"), ["2024-06", "2024-07"]),
        (pd.RangeIndex(200), ["200", "201"]),
    ],
)
def test_the_long_table_names_origin_and_target(sp500, index, targets):
    forecast = fixed(sp500[:200].set_axis(index), "symmetric").forecast(horizon=2, start=-2)
    table = forecast.to_frame()
    assert table["origin"].tolist() == [index[-2], index[-2], index[-1], index[-1]]
    assert table["target"][0] == index[-1]
    assert table["target"][2:].astype(str).tolist() == targets
    assert_array_equal(table["variance"], forecast.variance.to_numpy().ravel())


def test_a_diverging_forecast_raises_or_warns(sp500):
    result = fixed(sp500, "queiros", c=0.5)
    with pytest.raises(DivergenceError, match=r"diverged at step \d+.*'queiros'"):
        result.forecast(horizon=30, seed=0)

    def one_crash(size):
        return -np.eye(size[0] * size[1], 1).reshape(size) * 12

    with pytest.warns(ForecastWarning, match="From step 2"):
        result.forecast(horizon=2, rng=one_crash)
    with pytest.raises(DivergenceError, match="persistence"):
        fixed(sp500, "symmetric", b=3).forecast(horizon=1000)


def test_requests_past_the_limits_are_refused(sp500):
    result = fixed(sp500, "trend")
    with pytest.raises(SizeLimitError, match="paths=False"):
        result.forecast(horizon=100, start=0, method="simulation")
    with pytest.raises(SizeLimitError):
        result.forecast(horizon=10**9)
    with pytest.raises(SizeLimitError):
        result.value_at_risk(horizon=10, simulations=10**11)
    with pytest.raises(ParameterError, match="x has no effect"):
        result.forecast(x=[1.0])


def test_a_forecast_shows_its_last_origin(sp500):
    forecast = fixed(sp500, "trend").forecast(horizon=3, start=-2)
    for shown in (repr(forecast), forecast._repr_html_()):
        assert "the last of 2 origins" in shown
        assert f"{forecast.cumulative_volatility.iloc[-1, -1]:#.4g}" in shown
