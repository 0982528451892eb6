import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from qarch_econ.diagnostics import dependence
from qarch_econ.exceptions import DataError, ParameterError
from tests.diagnostics.processes import gjr, normal


def by_definition(joint, q):
    earlier, later = joint.sum(axis=1, keepdims=True), joint.sum(axis=0, keepdims=True)
    product = (earlier * later) ** (1 - q)
    information = (1 - np.sum(joint**q * product)) / (1 - q)
    return information, information * (1 - q) / np.sum(joint**q * (earlier ** (1 - q) - product))


@given(st.integers(0, 99), st.integers(1, 9), st.sampled_from([0.3, 2.0, 7.5]))
def test_curves_equal_their_definition(seed, lag, q):
    y = gjr(normal(600, seed), 0.3, 0.6)
    codes = pd.qcut((y - y.mean()) ** 2, 4, labels=False)
    joint = np.histogram2d(codes[:-lag], codes[lag:], bins=4)[0] / (600 - lag)
    found = dependence(y, lags=[lag], bins=4, q=[q], shuffles=0)
    assert_allclose(found.joint[0], joint)
    assert_allclose(
        [found.mutual_information[0, 0], found.normalized[0, 0]], by_definition(joint, q)
    )
    assert 0 <= found.normalized[0, 0] <= 1


def test_q_op_is_the_steepest_point():
    found = dependence(gjr(normal(5000), 0.3, 0.6), lags=[1], shuffles=0)
    q = np.arange(0.0505, 20, 0.01)
    curve = [by_definition(found.joint[0], index)[1] for index in q]
    assert found.q_op[0] == pytest.approx(q[np.argmax(np.gradient(curve))], abs=0.01)


def test_shannon_information_of_a_gaussian_autoregression():
    y = signal.lfilter([1], [1, -0.6], normal(300_000))
    found = dependence(y, lags=2, of="returns", bins=40, q=[1], shuffles=0)
    # Binning loses about 2% of -log(1 - rho^2) / 2, and sampling adds 39^2 / 2n.
    exact = -np.log(1 - np.array([0.6, 0.36]) ** 2) / 2
    assert_allclose(found.mutual_information[:, 0], exact, rtol=0.05)


def test_one_to_one_dependence_reaches_the_maximum():
    y = np.append(np.tile([1.0, 2, 3, 4], 100), 1)
    found = dependence(y, lags=[1], of="returns", bins=4, q=[0.5, 3], shuffles=0)
    assert_allclose(found.mutual_information[0], (1 - 4 * 0.25 ** (2 - found.q)) / (1 - found.q))
    assert_array_equal(found.normalized, 1)
    assert found.q_op[0] == 0


def test_exact_independence_has_infinite_q_op():
    y = np.append(np.tile([0.0, 0, 1, 1], 50), 0)
    assert dependence(y, lags=[1], of="returns", bins=2, shuffles=0).q_op[0] == np.inf


@pytest.mark.parametrize("size", [4000, 64_000])
def test_noise_level_follows_pearsons_statistic(size):
    # Near independence R_q = 1 - exp(-q^2 X^2 / 2n), which is steepest at sqrt(n) / X.
    found = dependence(normal(size), lags=20, shuffles=40, seed=1)
    expected = np.sqrt(size / stats.chi2.median(49))
    assert found.noise_level == pytest.approx(expected, rel=0.1)
    assert np.median(found.q_op) == pytest.approx(expected, rel=0.1)


def test_dependence_fades_to_the_noise_level():
    found = dependence(gjr(normal(50_000), 0.15, 0.8), lags=[1, 10, 30, 1000], seed=0)
    assert (np.diff(found.q_op) > 0).all()
    assert found.q_op[1] < found.shuffled_q_op.min()
    assert found.q_op[-1] == pytest.approx(found.noise_level, rel=0.3)


def test_seed_fixes_the_shuffles():
    first, again, other = (dependence(normal(500), seed=seed).noise_level for seed in (1, 1, 2))
    assert first == again != other
    with pytest.raises(ParameterError, match="no effect"):
        dependence(normal(500), shuffles=0, seed=1)


def test_thin_cells_are_refused():
    with pytest.raises(DataError, match="fewer bins"):
        dependence(normal(1000), bins=20)
    with pytest.raises(DataError, match="one bin"):
        dependence(np.append(np.zeros(999), 1))
