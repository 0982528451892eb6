"""What every diagnostic promises."""

import dataclasses
import pickle
import tracemalloc

import matplotlib
import numpy as np
import pytest
from arch import arch_model
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import diagnostics
from qarch_econ.exceptions import DataError, ParameterError
from tests.diagnostics.processes import normal

# Each diagnostic, and an attribute of its result that has no unit.
CALLS = {
    "fit_q_gaussian": (diagnostics.fit_q_gaussian, "q"),
    "variance_law": (lambda y: diagnostics.variance_law(abs(y) + np.nanmax(y), 1.3), "ks_distance"),
    "autocorrelation": (diagnostics.autocorrelation, "values"),
    "dependence": (lambda y: diagnostics.dependence(y, shuffles=2, seed=0), "q_op"),
    "first_passage": (diagnostics.first_passage, "survival"),
    "multiscaling": (diagnostics.multiscaling, "eta"),
    "leverage": (diagnostics.leverage, "lags"),
}
each = pytest.mark.parametrize(("call", "number"), CALLS.values(), ids=CALLS)


@each
def test_units_and_missing_ends_change_nothing(call, number, sp500):
    padded = sp500.to_numpy() / 100
    padded[0] = padded[-1] = np.nan
    before = padded.copy()
    assert_allclose(getattr(call(padded), number), getattr(call(sp500[1:-1]), number), rtol=1e-5)
    assert_array_equal(padded, before)


@each
def test_bad_series_are_refused(call, number, sp500):
    bad = {
        "too short": sp500[:50],
        "equal": sp500 * 0 + 1,
        "newest first": sp500[::-1],
        "NaN": sp500.mask(sp500.index == sp500.index[9]),
    }
    for cause, y in bad.items():
        with pytest.raises(DataError, match=cause):
            call(y)


@each
def test_results_are_frozen_and_pickle(call, number, sp500):
    result = call(sp500)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(result, number, 0)
    arrays = [value for value in vars(result).values() if isinstance(value, np.ndarray)]
    assert arrays
    assert not any(array.flags.writeable for array in arrays)
    assert_array_equal(getattr(pickle.loads(pickle.dumps(result)), number), getattr(result, number))


@each
def test_results_show_their_numbers(call, number, sp500):
    result = call(sp500)
    name = {"survival": "mean_waiting_time", "lags": "values"}.get(number, number)
    for shown in (repr(result), result._repr_html_()):
        assert type(result).__name__ in shown
        assert f"{np.ravel(getattr(result, name))[0]:#.4g}" in shown
    assert len(repr(result).splitlines()) < 25


def test_fits_and_tests_show_their_numbers(sp500):
    decay = diagnostics.leverage(sp500).exponential
    waits = diagnostics.first_passage(sp500).fit(2, form="nu_exponential")
    tests = diagnostics.residual_tests(arch_model(sp500).fix([0, 0.02, 0.1, 0.88]))
    lm = f"{tests.table.loc['ARCH-LM', 'statistic']:.3f}"
    for result, text in ((decay, f"{decay.scale:#.4g}"), (waits, f"{waits.nu:#.4g}"), (tests, lm)):
        assert text in repr(result)
        assert f">{text}<" in result._repr_html_()


@each
def test_memory_is_a_few_copies_of_the_series(call, number):
    y = normal(200_000)
    tracemalloc.start()
    try:
        call(y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 25 * y.nbytes


@pytest.mark.parametrize("lags", [0, 2.5, True, "5", [], [3, 2], [0, 1], [1.5], [[1, 2]], [np.nan]])
def test_bad_lags_are_refused(lags):
    with pytest.raises(ParameterError, match="lags"):
        diagnostics.leverage(normal(200), lags=lags)


def test_lags_beyond_half_the_series_are_refused():
    with pytest.raises(DataError, match="shorter lags"):
        diagnostics.autocorrelation(normal(200), lags=10**12)


def test_plots_are_labelled_and_leave_global_state_alone(sp500):
    results = {name: call(sp500) for name, (call, _) in CALLS.items()}
    plots = [result.plot for result in results.values()]
    plots += [
        results["dependence"].plot_curves,
        results["multiscaling"].plot_fluctuations,
        results["first_passage"].fit(2, form="nu_exponential").plot,
        diagnostics.residual_tests(arch_model(sp500).fix([0, 0.02, 0.1, 0.88])).plot,
        diagnostics.autocorrelation(normal(500), lags=2).plot,
        diagnostics.leverage(normal(500)).plot,
    ]
    figures = pyplot.get_fignums()
    style = dict(matplotlib.rcParams)
    for plot in plots:
        ax = Figure().subplots()
        assert plot(ax) is ax
        assert all((ax.get_xlabel(), ax.get_ylabel(), ax.lines, ax.get_legend()))
    assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == (style, figures)


def test_plot_makes_its_own_figure(sp500):
    ax = diagnostics.first_passage(sp500).plot()
    assert len(ax.lines) == 5
    pyplot.close(ax.figure)
