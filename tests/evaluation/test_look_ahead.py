"""Change the future, and find that no earlier forecast has moved by a single bit."""

import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import ARX, MAMean, RiskMetrics2006, StudentsT

from qarch_econ import QARCH, QARCHVolatility, backtest
from qarch_econ._evaluation.engine.catalog import all_models

pytestmark = pytest.mark.filterwarnings(
    "ignore::qarch_econ.exceptions.ConvergenceWarning",
    "ignore::qarch_econ.exceptions.DataWarning",
    "ignore:.*residuals contradict",
)

FUNCTIONS = {
    "ar-qarch": lambda y: QARCH(y, mean="ar", lags=2, leverage="trend"),
    "ar-rescaled": lambda y: arch_model(y, mean="ar", lags=2, power=1.0, rescale=True),
    "ma-riskmetrics": lambda y: MAMean(y, lags=1, volatility=RiskMetrics2006()),
    "ours-in-arch": lambda y: ARX(
        y, lags=1, volatility=QARCHVolatility(leverage="trend"), distribution=StudentsT()
    ),
}
OPTIONS = {"start": 299, "refit_every": 40, "horizon": 3, "simulations": 100, "dist": "t"}
# Refits are at 299 and 339, so this lies inside a block.
CHANGED_FROM = 355
OUTPUTS = ["origin", "horizon", "mean", "variance", "value_at_risk", "expected_shortfall"]


@pytest.fixture(scope="module")
def returns(sp500):
    return sp500[:370]


def shaken(returns, position, factor):
    changed = returns.copy()
    changed.iloc[position:] *= factor
    return changed


def assert_past_unchanged(returns, models, position, factor, **options):
    runs = [
        backtest(y, models, **OPTIONS | options).forecasts
        for y in (returns, shaken(returns, position, factor))
    ]
    earlier = runs[0]["origin"] < returns.index[position]
    before, after = (run.loc[earlier, OUTPUTS] for run in runs)
    assert before["variance"].notna().all()
    pd.testing.assert_frame_equal(before, after, check_exact=True)
    assert (runs[0]["variance"] != runs[1]["variance"])[~earlier].all()


@pytest.mark.parametrize("name", all_models(has_measure=False))
def test_named_models_ignore_a_violent_future(returns, name):
    assert_past_unchanged(returns, name, CHANGED_FROM, -1e6, start=339)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_ignore_a_violent_future(returns, name):
    assert_past_unchanged(
        returns, {name: FUNCTIONS[name]}, CHANGED_FROM, -1e6, start=339, dist="normal"
    )


@pytest.mark.parametrize(("position", "window"), [(CHANGED_FROM, None), (340, 200), (300, None)])
@pytest.mark.parametrize("changed", ["returns", "measure"])
def test_no_future_leaks_through_the_measure_its_scale_or_the_prior(
    returns, sp500_range, changed, position, window
):
    def run(y, m):
        models = {
            "auto": "qarch-auto",
            **{name: name for name in ("har", "log-har", "realized-garch")},
            "given": lambda y, measure: QARCH(y, measure=measure, dist="t"),
            "closed over": lambda y: QARCH(y, measure=m, leverage="trend", prior="daily"),
        }
        return backtest(y, models, measure=m, window=window, **OPTIONS).forecasts

    # Larger factors would be refused as a change of units.
    y, m = returns, sp500_range[:370]
    before = run(y, m)
    after = (
        run(shaken(y, position, -3), m) if changed == "returns" else run(y, shaken(m, position, 9))
    )
    earlier = before["origin"] < returns.index[position]
    assert before["variance"].notna().all()
    columns = [*OUTPUTS, "cumulative_variance"]
    pd.testing.assert_frame_equal(
        before[earlier][columns], after[earlier][columns], check_exact=True
    )
    if changed == "measure":
        assert (before["variance"] != after["variance"])[~earlier].all()


@pytest.mark.parametrize(("position", "window"), [(300, None), (339, None), (340, 200)])
def test_changes_at_the_edges_of_a_block(returns, position, window):
    assert_past_unchanged(returns, ["qarch-trend", "gjr"], position, -3.0, window=window)


def test_that_future_does_leak_into_arch_used_naively(returns):
    params = arch_model(returns[:340]).fit(disp="off").params
    first, second = (
        arch_model(y).fix(params).forecast(start=339).variance.iloc[0, 0]
        for y in (returns, shaken(returns, CHANGED_FROM, -1e6))
    )
    assert second > 10 * first


def test_cutting_the_future_off_changes_nothing(returns):
    models = ["qarch-auto", "qarch-trend", "gjr", "log-har"]
    whole, cut = (
        backtest(y, models, **OPTIONS).forecasts.set_index(["model", "origin", "horizon"])
        for y in (returns, returns[:CHANGED_FROM])
    )
    pd.testing.assert_frame_equal(cut, whole.loc[cut.index], check_exact=True)


def test_a_moving_window_forgets_what_came_before_it(returns):
    changed = returns.copy()
    changed.iloc[:100] *= 5
    first, second = (
        backtest(y, ["qarch", "garch"], **OPTIONS, window=200).forecasts for y in (returns, changed)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)
