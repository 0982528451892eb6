"""The recursion of moments, and the warnings about simulated means."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, auto_qarch, sample_bars, true_range
from qarch_econ._process.stability import unreliable_mean
from qarch_econ.exceptions import DivergenceError, ForecastWarning, ParameterError
from tests import oracle

Y, MEASURE = oracle.measured_series(1500, 0)
pytestmark = pytest.mark.filterwarnings("error::qarch_econ.exceptions.ForecastWarning")


def fixed(form, dist="normal", x_variance=None, **changes):
    options, params = oracle.case(form, dist, **changes)
    return QARCH(Y, **options, x_variance=x_variance).fix(params)


def assert_as_simulated(result, horizon, paths, **options):
    """Within four standard errors of the paths' mean, and 1% for the approximation."""
    recursion = result.forecast(horizon=horizon, method="recursion", **options).variance
    noise = "simulation" if result.model.measure is None else "stratified"
    drawn = result.forecast(horizon=horizon, method=noise, simulations=paths, seed=0, **options)
    errors = drawn.simulations.variances[0].std(axis=0) / np.sqrt(paths)
    means = drawn.variance.to_numpy()[0]
    assert (abs(recursion.to_numpy()[0] - means) < 4 * errors + 0.01 * means).all()


@pytest.mark.parametrize("dist", oracle.SHAPES)
@pytest.mark.parametrize(
    ("form", "q_m"), [("symmetric", 1.5), ("threshold", 1), ("threshold", 0.8)]
)
def test_it_is_exact_where_there_is_a_formula(form, q_m, dist):
    result = fixed(form, dist, q_m=q_m)
    exact = result.forecast(horizon=300, start=-3, method="analytic")
    # A power just off 2 has no formula, and takes the recursion's general route.
    nearly = QARCH(Y, dist=dist, leverage=result.model.leverage, power=2 - 1e-9).fix(result.params)
    with warnings.catch_warnings(action="ignore"):  # It does not know that it is all but exact.
        recursion = nearly.forecast(horizon=300, start=-3, method="recursion")
    assert_allclose(recursion.variance, exact.variance, rtol=1e-4)


@pytest.mark.parametrize(
    ("form", "dist"),
    [
        *product(["trend", "power", "trend-power"], ["normal", "skewt"]),
        ("threshold-power", "normal"),
    ],
)
def test_it_follows_long_simulations(form, dist):
    assert_as_simulated(fixed(form, dist, b=0.7, t_m=8), 120, 20_000)


def test_it_follows_long_simulations_with_a_measure():
    model = QARCH(Y, measure=MEASURE, leverage="trend", power=1.0)
    assert_as_simulated(model.fix(oracle.MEASURED), 252, 20_000)


def test_it_follows_simulations_through_an_event():
    events = (np.arange(len(Y)) % 60 == 0).astype(float)[:, None]
    options, params = oracle.case("trend-power")
    result = QARCH(Y, **options, x_variance=events).fix([*params.values(), 5.0])
    assert_as_simulated(result, 40, 40_000, x_variance=np.eye(1, 40, 5))


@pytest.mark.parametrize("measure", [None, MEASURE], ids=["closes", "measure"])
def test_the_recommended_model_follows_an_unlimited_simulation(measure):
    result = auto_qarch(Y, measure)
    options = {"leverage": "trend", "dist": "t", "presample": 50, "power": result.model.power}
    plain = QARCH(Y, measure=measure, **options, calibrate=True, calendar=True).fix(result.params)
    forecast = result.forecast(horizon=252)
    assert forecast.method == "recursion"
    assert not any("limit" in note for note in forecast.notes)
    simulated = plain.forecast(horizon=252, method="stratified", simulations=20_000, paths=False)
    assert_allclose(forecast.variance, simulated.variance, rtol=0.02)


def test_it_depends_on_neither_the_seed_nor_the_origins_nor_the_horizon():
    result = auto_qarch(Y)
    expected = result.forecast(horizon=252).variance.to_numpy()
    for options in ({"seed": 1}, {"method": "simulation"}, {"method": "bootstrap", "seed": 2}):
        assert_array_equal(result.forecast(horizon=252, **options).variance, expected)
    assert_array_equal(result.forecast(horizon=252, start=-50).variance[-1:], expected)
    assert_array_equal(result.forecast(horizon=10_000).variance.iloc[:, :252], expected)


def test_a_users_own_noise_still_decides_the_forecast():
    result = auto_qarch(Y, MEASURE)
    stressed = result.forecast(horizon=10, rng=lambda size: np.full(size, -3.0)).variance
    assert stressed.iloc[0, -1] > 10 * result.forecast(horizon=10).variance.iloc[0, -1]


def test_methods_that_do_not_fit_are_refused():
    with pytest.raises(ParameterError, match=r"'recursion' is not available .*queiros"):
        fixed("queiros").forecast(horizon=2, method="recursion")
    with pytest.raises(ParameterError, match="default is 'recursion'"):
        auto_qarch(Y).forecast(horizon=2, method="analytic")


@pytest.mark.parametrize("measured", [False, True])
def test_a_specified_model_needs_no_seed_either(measured):
    bars = sample_bars()
    measure = true_range(bars) if measured else None
    result = QARCH(bars, leverage="trend", power=1.0, dist="t", measure=measure).fit()
    one, other = (result.forecast(horizon=10, seed=seed) for seed in (1, 2))
    assert one.method == "recursion"
    assert one.variance.equals(other.variance)
    many = result.forecast(horizon=10, simulations=100_000).simulations.variances
    assert_allclose(many.mean(axis=1), one.variance, rtol=0.02)


def test_after_a_crash_it_follows_the_higher_level():
    crash = pd.Series(np.append(Y.to_numpy(), np.tile([-9.0, 9.0], 5)))
    result = QARCH(crash, power=1.0, accept_jumps=True).fix([0.0, 0.25, 1.3, 1.2, 6.0])
    forecast = result.forecast(horizon=22)
    simulated = result.forecast(horizon=22, method="simulation", simulations=200_000, paths=False)
    assert forecast.method == "recursion"
    assert_allclose(forecast.variance, simulated.variance, rtol=0.01)


def test_paths_give_the_mean_where_the_recursion_would_be_far_out():
    # Under t(3) the variance of the news is all in the far tail, as it is for coins.
    model = QARCH(Y, leverage="trend", dist="t")
    result = model.fix([0.0, 0.1, 0.9, 1.4, 3.0, 0.1, 5.0, 3.0])
    assert result.forecast(horizon=22, simulations=50).method == "simulation"
    with pytest.warns(ForecastWarning) as caught:
        forecast = result.forecast(horizon=22, method="recursion")
    assert caught[0].filename == __file__
    assert str(caught[0].message) in forecast.notes


def test_it_warns_where_it_is_strained_or_unbounded():
    with pytest.warns(ForecastWarning, match="only approximates"):
        fixed("trend", b=0.4, gamma=0.8).forecast(horizon=22, method="recursion")
    # A power of 2.5 under fat tails: here it is 5% out.
    with pytest.warns(ForecastWarning, match="only approximates"):
        fixed("threshold-power", "skewt", b=0.5, t_m=8).forecast(horizon=120, method="recursion")
    with pytest.warns(ForecastWarning, match=r"grows without limit: the persistence is 1\.\d"):
        fixed("power", b=1.4).forecast(horizon=22, method="recursion")
    with pytest.raises(DivergenceError, match="persistence"):
        fixed("power", b=3).forecast(horizon=5000, method="recursion")


@pytest.mark.parametrize(("share", "is_finite"), [(0.97, True), (1.03, False)])
def test_the_edge_of_a_finite_variance_is_that_of_absolute_value_garch(share, is_finite):
    # With q_m = 1 and a = 0, sigma' = sigma (l + (1 - l) sqrt(b) |z|): E sigma^2 grows by the mean
    # square of that factor. At the edge the persistence, 2 b / pi, is only 0.7.
    decay, size = np.exp(-1 / 1.2), np.sqrt(2 / np.pi)
    root = max(np.roots([(1 - decay) ** 2, 2 * decay * (1 - decay) * size, decay**2 - 1]))
    params = {"mu": 0, "a": 0.1, "b": share * root**2, "q_m": 1, "t_m": 1.2}
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        QARCH(Y, power=1.0).fix(params).forecast(horizon=3, method="simulation")
    assert any("no finite mean" in str(each.message) for each in given) != is_finite


def test_a_divergence_names_its_cause_and_not_b():
    def doubled(size):
        return 2 * np.random.default_rng(0).standard_normal(size)

    # Four times the persistence of 1.3 * 2 / pi.
    result = QARCH(Y, power=1.0).fix(oracle.BASE | {"b": 1.3})
    with pytest.raises(DivergenceError, match=r"persistence is 3\.3\d under the noise") as error:
        result.forecast(horizon=500, rng=doubled)
    assert "b =" not in str(error.value)


def test_a_few_paths_that_dominate_bring_a_warning():
    def one_crash(size):
        return 1 - 300 * np.eye(size[0] * size[1], 1).reshape(size)

    for result in (fixed("trend"), QARCH(Y, leverage="trend", calibrate=True).fit()):
        with pytest.warns(ForecastWarning, match="From step 2 a few paths dominate"):
            result.forecast(horizon=4, rng=one_crash)


def test_a_burst_that_dies_out_under_a_falling_mean_is_found():
    paths = np.tile([9.0, 1.0, 1.0], (1000, 1))
    paths[0, 1] = 1000
    assert "From step 2 a few paths dominate" in unreliable_mean(paths, paths.mean(axis=0))


def test_a_mean_above_its_own_band_is_unreliable():
    paths = np.ones((10_000, 3))
    assert unreliable_mean(paths, paths.mean(axis=0)) is None
    paths[:300, 2] = 50
    assert "From step 3 the mean variance lies above" in unreliable_mean(paths, paths.mean(axis=0))
