import warnings

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from qarch_econ import QARCH, backtest, score_forecasts
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

FIGURES = ["variance", "value_at_risk", "expected_shortfall", "es_value_at_risk", "pit"]
pytestmark = pytest.mark.filterwarnings("error::qarch_econ.exceptions.DataWarning")


@pytest.fixture(scope="module")
def y(sp500):
    return sp500[-1000:]


@pytest.fixture(scope="module")
def run(y):
    return backtest(y, ["garch", "ewma"], horizon=3, refit_every=None, var_method="parametric")


@pytest.fixture(scope="module")
def ewma(y):
    """By origin."""
    return (y**2).ewm(alpha=0.06).mean()[100:].rename("variance")


@pytest.mark.parametrize("align", ["origin", "target"])
def test_exported_forecasts_score_as_they_did(y, run, align):
    rows = run.forecasts.query("horizon == 1")
    given = {name: own.set_index(align)[FIGURES] for name, own in rows.groupby("model", sort=False)}
    again = score_forecasts(y, given, align=align)
    assert_frame_equal(again.scores(), run.scores().loc[[1]])
    assert_frame_equal(again.risk_tests(), run.risk_tests())
    assert_frame_equal(again.risk_scores(), run.risk_scores())
    assert (again.models, len(again.failures)) == (["garch", "ewma"], 0)


@pytest.mark.parametrize("align", ["origin", "target"])
def test_archs_own_forecast_at_several_steps(y, align):
    fit = arch_model(y).fit(disp="off", last_obs=600)
    run = score_forecasts(
        y, {"garch": fit.forecast(horizon=3, start=599, align=align)}, align=align
    )
    summed = fit.forecast(horizon=3, start=599).variance.sum(axis=1).to_numpy()[:-3]
    squares = (y**2).rolling(3).sum()[602:]
    losses = run.losses(3, cumulative=True)["garch"]
    assert_allclose(losses, np.log(summed) + squares / summed)
    assert losses.index.equals(squares.index)
    assert_allclose(run.losses(3, cumulative=True, realized=y**2)["garch"], losses)


def test_each_way_to_give_a_variance(y, ewma):
    zoned = ewma.tz_localize("Asia/Tokyo")
    forms = {
        "series": ewma,
        "volatility": (ewma**0.5).to_frame("volatility"),
        "named volatility": (ewma**0.5).rename("volatility"),
        "under its name": {"volatility": ewma**0.5},
        "array": {"variance": ewma.reindex(y.index).to_numpy()},
        "column of dates": ewma.rename("variance").rename_axis("Date").reset_index(),
        "zone": zoned,
        "newest first": ewma[::-1],
    }
    losses = score_forecasts(y, forms, align="origin").losses()
    expected = (np.log(ewma.shift()) + y**2 / ewma.shift()).dropna()
    assert_allclose(losses, np.tile(expected.to_numpy()[:, None], len(forms)))


def test_joining_keeps_the_days_that_all_have(y, run, ewma):
    limit = (2.33 * ewma**0.5).rename("value_at_risk")
    joined = run.join({"mine": ewma[-200:-50], "desk": limit}, align="origin")
    losses = joined.losses()
    assert losses.index.equals(y.index[-199:-49])
    assert_frame_equal(losses[["garch", "ewma"]], run.losses().loc[losses.index], check_freq=False)
    assert_allclose(losses["mine"], losses["ewma"], atol=1e-6)
    tests = joined.risk_tests()
    assert tests.loc["desk", "var_rate"] == (y + limit.shift() < 0)[losses.index].mean()
    assert tests.loc["mine"].isna().all()
    assert losses["desk"].isna().all()
    assert run.models == ["garch", "ewma"]
    with pytest.raises(ParameterError, match="already"):
        run.join({"garch": ewma}, align="origin")


def test_a_short_position_and_one_probability_for_both_figures(y, ewma):
    frame = pd.DataFrame({"value_at_risk": 2 * ewma**0.5, "expected_shortfall": 2.5 * ewma**0.5})
    options = {"align": "origin", "var_p": 0.025, "es_p": 0.025}
    short = score_forecasts(y, {"desk": frame}, tail="upper", **options).risk_scores()
    assert short.notna().all(axis=None)
    assert_frame_equal(short, score_forecasts(-y, {"desk": frame}, **options).risk_scores())


def test_the_wrong_alignment_is_noticed(y, ewma):
    with pytest.warns(DataWarning, match="seem to look ahead"):
        score_forecasts(y, {"mine": ewma}, align="target")
    with pytest.warns(DataWarning, match="a step late"):
        score_forecasts(y, {"mine": ewma.shift()}, align="origin")


@pytest.mark.parametrize("align", ["origin", "target"])
@pytest.mark.parametrize("horizon", [1, 3])
def test_forecast_objects_are_read_by_their_own_alignment(y, align, horizon):
    fits = {"ours": QARCH(y).fit(), "arch": arch_model(y).fit(disp="off")}
    for name, fit in fits.items():
        variance = fit.forecast(horizon=horizon, start=599).variance.iloc[:-horizon, -1].to_numpy()
        expected = np.log(variance) + y[599 + horizon :] ** 2 / variance
        made = fit.forecast(horizon=horizon, start=599, align=align)
        is_silent = (name, align, horizon) == ("arch", "target", 1)
        for said in [align] if is_silent else [None, "origin", "target"]:
            losses = score_forecasts(y, {name: made}, align=said).losses(horizon)
            assert_allclose(losses[name], expected)


def test_our_own_tables_are_refused_until_they_are_named(y, run):
    fit = QARCH(y).fit()
    made = fit.forecast(horizon=3, start=599)
    tables = [made.volatility, made.variance, made.cumulative_variance, made.cumulative_volatility]
    tables += [made.annualized_volatility(), made.to_frame(), made.volatility["h.1"]]
    tables += [fit.conditional_volatility, fit.conditional_volatility.to_numpy()]
    for table in tables:
        with pytest.raises(DataError, match=r"does not say what.*{'volatility': figures}"):
            score_forecasts(y, {"a": table}, align="origin")
    with pytest.raises(DataError, match="does not say what"):
        run.join({"a": made.volatility}, align="origin")
    forms = {"a": made, "b": {"variance": made.variance}, "c": {"volatility": made.volatility}}
    losses = run.join(forms, align="origin").losses(3, cumulative=True)
    assert_allclose(losses[["b", "c"]], losses[["a", "a"]])
    with pytest.raises(ParameterError, match="align='origin'"):
        score_forecasts(y, forms)
    with pytest.raises(DataError, match="one origin"):
        score_forecasts(y, {"a": fit.forecast(horizon=3)})


def test_knowing_the_time_of_day_is_no_look_ahead():
    hours = pd.date_range("2024-01-01", periods=2400, freq="h")
    variance = pd.Series(np.where(hours.hour % 2, 25.0, 1.0), hours, name="variance")
    y = np.sqrt(variance) * np.random.default_rng(0).standard_normal(len(hours))
    with warnings.catch_warnings(action="error"):
        assert (
            score_forecasts(y, {"true": variance}, align="target").scores()["days"].item() == 2399
        )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda v: v.drop(v.index[50]), "variance for 2015-08-.. is nan. Fill"),
        (lambda v: v * 1e-4, "in their unit"),
        (lambda v: v * 252, "in their unit"),
        (lambda v: v * 252e-4, "in their unit"),
        (lambda v: np.log(v), "must be positive"),
        (lambda v: (-2 * v**0.5).rename("value_at_risk"), "positive numbers"),
        (lambda v: (2e4 * v**0.5).rename("value_at_risk"), "in their unit"),
        (lambda v: v.to_frame("sigma"), "'sigma' does not say"),
        (lambda v: v.to_frame("mean"), "needs a variance"),
        (lambda v: pd.DataFrame({"variance": v, "volatility": v}), "twice"),
        (lambda v: {"value_at_risk": v.to_frame("h.2")}, "has a column 'h.2'"),
        (lambda v: {"variance": v.to_frame("volatility")}, "has a column 'volatility'"),
        (lambda v: {}, "is empty"),
        (lambda v: {"variance": v.to_numpy()}, "each of the 1000 returns"),
        (lambda v: v.reset_index(drop=True), "no date in common"),
        (lambda v: pd.concat([v, v]), "repeated labels"),
        (lambda v: v[-10:], "Only 9"),
    ],
)
def test_refusals_name_the_model_and_the_cause(y, ewma, spoil, message):
    with pytest.raises(DataError, match=f"'mine': .*{message}"):
        score_forecasts(y, {"mine": spoil(ewma)}, align="origin")


def test_a_crash_is_no_sign_of_another_unit(y, ewma):
    crashed = y.mask(y.index == y.index[-1], -500.0)
    run = score_forecasts(crashed, {"mine": ewma}, align="origin", accept_jumps=True)
    assert run.scores()["days"].item() == 899


def test_forecasts_of_different_years_cannot_be_compared(y, ewma):
    with pytest.raises(DataError, match="only 0 days in common"):
        score_forecasts(y, {"early": ewma[:200], "late": ewma[-200:]}, align="origin")
    with pytest.raises(ParameterError, match="must be a dict"):
        score_forecasts(y, ewma, align="origin")
