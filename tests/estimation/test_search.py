import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from qarch_econ import QARCH
from qarch_econ._estimation.ascent import propose
from qarch_econ.exceptions import ConvergenceWarning, ParameterError
from tests import oracle


@pytest.mark.parametrize("seed", range(10))
def test_the_step_solves_its_quadratic_programme(seed):
    rng = np.random.default_rng(seed)
    root, gradient = rng.normal(size=(6, 6)), 3 * rng.normal(size=6)
    information, lower, upper = root @ root.T, -rng.random(6).round(), rng.random(6)
    box = (lower, upper, np.ones(6))
    target, gain = propose(np.zeros(6), gradient, information, np.zeros((0, 2, 6)), *box)

    def loss(step):
        return step @ information @ step / 2 - gradient @ step

    best = minimize(loss, np.zeros(6), bounds=list(zip(lower, upper, strict=True)), tol=1e-14)
    assert ((lower <= target) & (target <= upper)).all()
    assert_allclose([gain, -loss(target)], -best.fun, rtol=1e-7)


@pytest.mark.parametrize(
    ("form", "dist"),
    [
        ("symmetric", "normal"),
        ("queiros", "normal"),
        ("threshold", "skewt"),
        ("trend", "t"),
        ("trend-power", "ged"),
    ],
)
def test_long_simulations_give_their_parameters_back(form, dist):
    options, truth = oracle.case(form, dist)
    y = QARCH(**options).simulate(truth, 60_000, seed=0)["data"]
    result = QARCH(y, **options).fit()
    assert result.converged
    assert result.at_bound == []
    for name, value in truth.items():
        assert (
            abs(result.params[name] - value) < 4 * result.std_err[name] < 0.6 * max(abs(value), 0.1)
        )


@pytest.mark.parametrize("form", ["symmetric", "queiros", "trend-power"])
@pytest.mark.parametrize("scale", [1e-6, 0.01, 100, 1e6])
def test_units_do_not_matter(sp500, form, scale):
    options, _ = oracle.case(form, "t")
    base, scaled = (QARCH(sp500 * factor, **options).fit() for factor in (1, scale))
    units = [
        {"mu": scale, "a": scale**2, "c": 1 / scale}.get(name, 1) for name in base.params.index
    ]
    assert_allclose(scaled.params, base.params * units, rtol=1e-6)
    assert_allclose(scaled.std_err, base.std_err * units, rtol=1e-4)
    assert_allclose(scaled.loglikelihood, base.loglikelihood - base.nobs * np.log(scale), 1e-10)
    assert scaled.at_bound == base.at_bound


def test_rounding_does_not_show_in_the_errors_of_a_power_model(sp500):
    options = {"leverage": "threshold", "power": 1, "dist": "skewt"}
    base, scaled = (QARCH(sp500 * factor, **options).fit().std_err for factor in (1, 1.37))
    assert_allclose(scaled.drop(["mu", "a"]), base.drop(["mu", "a"]), rtol=1e-4)


def test_mirrored_returns_mirror_the_trend(sp500):
    up, down = (QARCH(sign * sp500, leverage="trend").fit() for sign in (1, -1))
    assert_allclose(down.params, up.params * [-1, 1, 1, 1, 1, -1, 1], rtol=1e-3)


def test_a_cut_off_kernel_is_fitted_through_bounds():
    y = QARCH().simulate([0, 0.2, 0.8, 0.3, 8], 30_000, seed=0)["data"]
    assert QARCH(y).fit().params["q_m"] == 1
    result = QARCH(y).fit(bounds={"q_m": (-2, 1.99)})
    assert result.converged
    assert abs(result.params["q_m"] - 0.3) < 4 * result.std_err["q_m"]


def test_the_cap_holds_the_persistence_and_bounds_lift_it():
    options, truth = oracle.case("trend", b=1.02, a=0.01)
    y = QARCH(**options).simulate(truth, 3000, burn=0, initial_value_vol=1.0, seed=0)["data"]
    capped = QARCH(y, **options).fit()
    assert "b" in capped.at_bound
    assert_allclose(capped.params["b"] * (1 + capped.params["gamma"] ** 2), 0.9999)
    assert_allclose(capped.persistence, 0.9999)
    lifted = QARCH(y, **options).fit(bounds={"b": (0, None)})
    assert lifted.persistence > 1
    assert lifted.loglikelihood > capped.loglikelihood


def test_bounds_are_in_the_units_of_the_data(sp500):
    result = QARCH(sp500 / 100).fit(bounds={"a": (3e-5, None), "t_m": (0, 3)})
    assert (result.params["a"], result.params["t_m"]) == (3e-5, 3)
    assert result.at_bound == ["a", "t_m"]


def test_too_few_iterations_are_reported(sp500):
    with pytest.warns(ConvergenceWarning, match="maxiter = 1"):
        result = QARCH(sp500).fit(options={"maxiter": 1})
    assert not result.converged
    assert result.convergence_flag == 1
    assert "did not converge" in str(result.summary())


@pytest.mark.parametrize("start", [{"b": 0.0}, {"q_m": 1.99, "t_m": 9000}, [2, 50, 0.01, 1, 0.02]])
def test_poor_starts_reach_the_same_top(sp500, start):
    model = QARCH(sp500)
    assert_allclose(
        model.fit(starting_values=start).loglikelihood, model.fit().loglikelihood, atol=1e-3, rtol=0
    )


def test_a_start_outside_the_search_is_refused(sp500):
    with pytest.raises(ParameterError, match=r"q_m = 0.5 in starting_values .* 1 to 1.99"):
        QARCH(sp500).fit(starting_values={"q_m": 0.5})


def test_every_parameter_can_be_fixed(sp500):
    options, params = oracle.case("trend", "t")
    result = QARCH(sp500, **options).fit(fixed=params)
    assert result.params.to_dict() == params
    assert result.num_params == 0
    assert result.std_err.isna().all()


def test_a_power_above_the_usual_degrees_of_freedom(sp500):
    result = QARCH(sp500, power=8, dist="t").fit()
    assert result.converged
    assert result.params["nu"] > 8


def test_a_second_sharp_peak_of_the_papers_leverage_is_found(paper_sample):
    model = QARCH(paper_sample[1748:3268], leverage="queiros")
    lower = model.fit(bounds={"c": (0, 0.3)})
    assert "c" not in lower.at_bound
    assert model.fit().loglikelihood > lower.loglikelihood + 10


@pytest.mark.parametrize("seed", range(20, 35))
def test_one_huge_day_does_not_end_the_search_at_a_lower_peak(seed):
    y = (
        QARCH(dist="t")
        .simulate([0, 0.33, 0.67, 1, 6, 8], 1500, seed=seed)["data"]
        .to_numpy()
        .copy()
    )
    y[700] = -50
    model = QARCH(y, accept_jumps=True)
    nested = [model.fit(fixed=fixed) for fixed in ({"b": 0}, {"q_m": 1.99, "t_m": 0.01})]
    assert model.fit().loglikelihood > max(result.loglikelihood for result in nested) - 0.01
