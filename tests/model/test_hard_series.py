"""Awkward but legal series give a finite, sensible result."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::qarch_econ.exceptions.DataWarning")


def crash(y, rng):
    y[rng.integers(len(y))] = rng.choice([-50, 50]) * y.std()
    return y


def zeros(y, rng):
    first = rng.choice([0, len(y) // 3, len(y) - 100])
    y[first : first + 100] = 0
    return y


def ticks(y, rng):
    prices = np.maximum(np.round(100 * np.exp(y.cumsum() / 100) / rng.choice([0.25, 1])), 1)
    return 100 * np.diff(np.log(prices))


def white_noise(y, rng):
    return rng.normal(size=len(y))


def break_in_level(y, rng):
    y[len(y) // 2 :] *= rng.choice([1e-3, 1e3])
    return y


@pytest.mark.parametrize("spoil", [crash, zeros, ticks, white_noise, break_in_level])
@settings(max_examples=8)
@given(
    form=st.sampled_from(list(oracle.FORMS)),
    dist=st.sampled_from(list(oracle.SHAPES)),
    mean=st.sampled_from(["constant", "zero"]),
    exponent=st.integers(-6, 6),
    seed=st.integers(0, 10**6),
)
def test_hard_series_fit(spoil, form, dist, mean, exponent, seed):
    rng = np.random.default_rng(seed)
    y = QARCH().simulate(oracle.BASE, 400, seed=rng)["data"].to_numpy(copy=True)
    y = spoil(y, rng) * 10.0**exponent
    model = QARCH(y, mean=mean, accept_jumps=True, **oracle.case(form, dist)[0])
    result = model.fit(show_warning=False)

    assert np.isfinite([*result.params, result.loglikelihood]).all()
    assert (np.isfinite(result.conditional_volatility) & (result.conditional_volatility > 0)).all()
    assert np.isfinite(result.value_at_risk())
    assert result.std_err[result.at_bound].isna().all()
    assert not (result.std_err <= 0).any()
    assert ("did not converge" in str(result.summary())) != result.converged
    # Every form nests a constant variance, and every distribution (nearly) the normal.
    spread = np.mean((y - y.mean() * (mean == "constant")) ** 2)
    assert result.loglikelihood > -len(y) / 2 * (np.log(2 * np.pi * spread) + 1) - 0.5


def test_white_noise_has_no_memory_to_speak_of():
    fits = [QARCH(np.random.default_rng(seed).normal(size=2000)).fit() for seed in range(20)]
    assert all(fit.converged for fit in fits)
    assert sum({"q_m", "t_m"} <= set(fit.at_bound) for fit in fits) >= 16
    assert_allclose([fit.forecast().variance.iloc[0, 0] for fit in fits], 1, atol=0.25)


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


@pytest.mark.parametrize(
    "store",
    [
        lambda y: y.astype(np.float32),
        lambda y: y.astype(np.int16),
        lambda y: y.astype(">f8"),
        lambda y: np.repeat(y, 3)[::3],
        lambda y: y[::-1].copy()[::-1],
        lambda y: y[:, None],
        lambda y: np.ma.masked_equal(np.r_[1e9, y], 1e9),
        lambda y: pd.Series(y).astype("Int64"),
        lambda y: pd.Series(y).astype(object),
        read_only,
        list,
    ],
)
def test_storage_does_not_matter(sp500, store):
    basis_points = np.round(100 * sp500.to_numpy()[:3000])
    assert_array_equal(QARCH(store(basis_points)).fit().params, QARCH(basis_points).fit().params)
