import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qarch_econ._reporting.monte_carlo import global_envelope

seeds = st.integers(0, 2**32)


def plain_pvalue(curves):
    def depths(curve):
        return sorted(
            min(sum(column <= value), sum(column >= value))
            for value, column in zip(curve, curves.T, strict=True)
        )

    return np.mean([depths(curve) <= depths(curves[0]) for curve in curves])


@given(seeds, st.booleans())
def test_the_pvalue_is_that_of_a_plain_loop(seed, tied):
    curves = np.random.default_rng(seed).normal(size=(20, 4))
    curves = curves.round() if tied else curves
    assert global_envelope(curves[0], curves[1:], 0.05).pvalue == plain_pvalue(curves)


@given(seeds, st.booleans())
def test_no_more_than_the_level_of_exchangeable_curves_are_rejected(seed, tied):
    curves = np.random.default_rng(seed).normal(size=(40, 8)).cumsum(axis=1)
    curves = curves.round() if tied else curves
    pvalues = [
        global_envelope(curves[k], np.delete(curves, k, 0), 0.05).pvalue for k in range(len(curves))
    ]
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.05


@given(seeds, st.floats(0, 4))
def test_a_curve_leaves_the_band_exactly_when_it_is_rejected(seed, shift):
    curves = np.random.default_rng(seed).normal(size=(100, 6))
    observed = curves[0] + shift
    found = global_envelope(observed, curves[1:], 0.05)
    assert ((observed < found.lower) | (observed > found.upper)).any() == (found.pvalue <= 0.05)


def test_the_extremes():
    curves = np.random.default_rng(0).normal(size=(99, 6))
    assert global_envelope(np.full(6, 9.0), curves, 0.05).pvalue == 0.01
    assert global_envelope(np.zeros(6), np.zeros((99, 6)), 0.05).pvalue == 1
