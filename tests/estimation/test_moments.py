import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qarch_econ import QARCH, theory
from qarch_econ._estimation.decay import fit_q_exponential
from qarch_econ._estimation.moments import MomentRule, SampleMoments
from qarch_econ.exceptions import DataError, EstimationError, ParameterError


def exact_moments(b, q_m, t_m=1.0, lags=100):
    return SampleMoments(2.0, theory.kurtosis(b, q_m, t_m), theory.acf(lags, b, q_m, t_m)[1:])


@pytest.mark.parametrize(("b", "q_m", "t_m"), [(0.5, 1.25, 1), (0.875, 1.625, 1), (0.7, 1.1, 6)])
def test_exact_moments_give_the_parameters_back(b, q_m, t_m):
    rule = MomentRule("exact", 100, {"t_m": t_m}, (1, 1.99))
    found = rule.solve(exact_moments(b, q_m, t_m), 3.0, strict=True)
    assert_allclose(found, [2 * (1 - b), b, q_m, t_m], rtol=1e-4)


def test_the_papers_rule_has_its_known_bias():
    rule = MomentRule("asymptotic", 200, {}, (1, 1.99))
    assert_allclose(
        rule.solve(exact_moments(0.5, 1.5, lags=200), 3.0, strict=True)[2], 1.37, atol=0.01
    )


@pytest.mark.parametrize("q", [1.0, 1.6, 3.0])
def test_the_decay_fit_recovers_a_curve(q):
    lags = np.arange(1.0, 150)
    values = -0.003 * theory.q_exponential(-lags / 9, q)
    assert_allclose(fit_q_exponential(lags, values), [-0.003, q, 9], rtol=1e-3)


@pytest.mark.parametrize(("dist", "shape"), [("normal", []), ("ged", [1.6])])
def test_a_long_simulation_gives_its_parameters_back(dist, shape):
    truth = [0.1, 0.5, 0.5, 1.5, 1.0, *shape]
    y = QARCH(dist=dist).simulate(truth, 1_000_000, seed=0)["data"]
    result = QARCH(y, dist=dist).fit(method="moments")
    assert result.converged
    assert_allclose(result.params, truth, atol=0.05)
    assert result.fixed == ["t_m"]
    assert_allclose(result.moments.loc["kurtosis"], stats.kurtosis(y, fisher=False), rtol=1e-5)
    assert_allclose(result.moments.loc["variance"], y.var(ddof=0))
    assert result.std_err.isna().all()
    assert "kurtosis" in str(result.summary())


def test_the_papers_sample(paper_sample):
    result = QARCH(paper_sample).fit(method="moments")
    assert_allclose(result.params[["q_m", "b"]], [1.50, 0.83], atol=0.005)


def test_bootstrap_errors_match_the_spread_of_estimates():
    truth = [0.0, 0.5, 0.5, 1.3, 1.0]
    samples = [QARCH().simulate(truth, 10_000, seed=seed)["data"] for seed in range(60)]
    spread = np.std([QARCH(y).fit(method="moments").params for y in samples], axis=0)
    result = QARCH(samples[0]).fit(method="moments", bootstrap=60, seed=0)
    assert_allclose(np.log(result.std_err[:4] / spread[:4]), 0, atol=np.log(1.6))


def test_a_kurtosis_out_of_reach_is_named(sp500):
    with pytest.raises(EstimationError, match=r"kurtosis, 1\.\d+, is not above"):
        QARCH(np.random.default_rng(0).uniform(-1, 1, 2000)).fit(method="moments")
    with pytest.raises(EstimationError, match="No b below 1 gives the sample kurtosis"):
        QARCH(sp500).fit(method="moments", fixed={"q_m": 1.95})


def test_what_moments_cannot_do_is_refused(sp500):
    with pytest.raises(ParameterError, match="symmetric"):
        QARCH(sp500, leverage="trend").fit(method="moments")
    with pytest.raises(ParameterError, match="bounds on b"):
        QARCH(sp500).fit(method="moments", bounds={"b": (0, 0.5)})
    with pytest.raises(DataError, match="too few"):
        QARCH(sp500[:150]).fit(method="moments")


@pytest.mark.parametrize("dist", ["t", "skewt", "ged"])
def test_the_shape_is_the_likeliest_that_matches_the_moments(sp500, dist):
    model = QARCH(sp500, dist=dist)
    result = model.fit(method="moments")
    assert result.converged
    assert_allclose(*result.moments.loc["kurtosis"], rtol=1e-5)
    shape = result.params.iloc[5:]
    for factor in (0.97, 1.03):
        other = model.fit(method="moments", fixed=shape * factor)
        assert other.loglikelihood < result.loglikelihood
