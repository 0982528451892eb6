"""Regressors in a backtest: who sees them, and what is known of their future."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import signal

from qarch_econ import QARCH, backtest, compare, forecast_regressor, report_backtest
from qarch_econ.exceptions import DataError, DataWarning, ParameterError

OPTIONS = {"start": 399, "refit_every": 30, "horizon": 3, "simulations": 100}


@pytest.fixture(scope="module")
def x(sp500):
    rng = np.random.default_rng(0)
    columns = {"fear": rng.uniform(0, 2, 460), "event": (np.arange(460) % 5 == 0) * 1.0}
    return pd.DataFrame(columns, sp500.index[:460])


@pytest.fixture(scope="module")
def y(sp500, x):
    return (sp500[:460] * np.sqrt(0.3 + x.sum(axis=1)) + 0.5 * x["event"])[:450]


def test_events_are_foreseen_and_the_rest_reverts(y, x):
    bt = backtest(y, ["qarch", "garch"], x=x, x_variance=x, known_ahead="event", **OPTIONS)
    fear = forecast_regressor(x["fear"][:410], 3)
    future = {"fear": fear, "event": x["event"].to_numpy()[409:412]}
    rows = bt.forecasts[bt.forecasts["origin"] == y.index[408]].set_index("model")
    fit = QARCH(y[:400], x[:400], "LS", x_variance=x[:400]).fit()
    fit = fit.append(y[400:409], x[400:409], x_variance=x[400:409])
    expected = fit.forecast(horizon=3, x=future, x_variance=future)
    assert_allclose(rows.loc["qarch", "variance"], expected.variance.iloc[0])
    assert_allclose(rows.loc["qarch", "mean"], expected.mean.iloc[0])
    theirs = arch_model(y[:400], x[:400], "LS").fit(disp="off").params
    mean = theirs["Const"] + theirs["fear"] * future["fear"] + theirs["event"] * future["event"]
    assert_allclose(rows.loc["garch", "mean"], mean, atol=2e-3)


def test_a_persistent_regressor_reverts_at_its_own_rate(y):
    shocks = np.random.default_rng(0).standard_normal(450)
    slow = pd.Series(signal.lfilter([1], [1, -0.8], shocks), y.index, name="slow")
    bt = backtest(y + slow, ["garch", "garch+calendar"], x=slow, start=399, horizon=[1, 4, 40])
    fit = bt.refits.iloc[0]
    means = bt.forecasts.query("model == 'garch'").pivot(index="origin", columns="horizon")["mean"]
    for step in (1, 4, 40):
        expected = fit["Const"] + fit["slow"] * 0.8 ** (step - 1) * slow.shift(-1)
        assert (means[step] - expected).abs().max() < 0.4
    assert "slow in the mean is assumed to revert" in bt.notes[0]
    assert bt.failures.empty


def test_the_assumption_is_stated_where_one_is_made(y, x, tmp_path):
    made = compare(y, ["garch", "gjr"], x=x, known_ahead="event", start=399, horizon=2, reps=100)
    told = "Beyond the first step, fear in the mean is assumed to revert"
    assert told in " ".join(made.notes)
    assert told in report_backtest(made.backtest, tmp_path / "page.html").path.read_text("utf-8")
    assert backtest(y, "garch", x=x, start=399, horizon=1).notes == ()


def test_columns_are_found_by_name_and_never_by_value(y, x):
    expected = backtest(y, "garch", x=x["fear"], **OPTIONS).forecasts["mean"]
    models = {
        "frame": lambda y, x: arch_model(y, x=x[["fear"]], mean="LS"),
        "series": lambda y, x: arch_model(y, x=x["fear"], mean="LS"),
    }
    twins = x.assign(event=x["fear"])[["event", "fear"]]
    made = backtest(y, models, x=twins, known_ahead="event", **OPTIONS).forecasts
    for _, rows in made.groupby("model"):
        assert_allclose(rows["mean"], expected)
    for renaming in (
        lambda y, x: arch_model(y, x=x.to_numpy(), mean="LS"),
        lambda y, x: QARCH(y, x.add_suffix("_1"), "LS"),
        lambda y, x: QARCH(y, x.set_axis(["event", "fear"], axis=1), "LS"),
    ):
        with pytest.raises(ParameterError, match="must keep their names"):
            backtest(y, {"m": renaming}, x=x)


def test_unnamed_columns_can_be_known_ahead(y, x):
    expected = backtest(y, "garch", x=x, known_ahead="event", **OPTIONS).forecasts["mean"]
    for key in (1, "x1"):
        made = backtest(y, "garch", x=x.set_axis([0, 1], axis=1), known_ahead=key, **OPTIONS)
        assert_allclose(made.forecasts["mean"], expected)
    event, fear = x["event"].rename(None), x["fear"].rename(None)
    with pytest.raises(ParameterError, match="Give the columns names"):
        backtest(y, "qarch", x=event, x_variance=fear, known_ahead="x0")


def test_no_later_row_reaches_a_forecast(y, x):
    models = {name: name for name in ("qarch-auto", "qarch-trend", "gjr")}
    models["own"] = lambda y, x_variance: QARCH(y, x_variance=x_variance[["fear"]])
    changed = x.copy()
    changed.iloc[440:, 0] *= 3
    options = OPTIONS | {"var_horizon": 3, "var_p": 0.05}
    runs = [
        backtest(y, models, x=each[:450], x_variance=each[:450], known_ahead=["event"], **options)
        for each in (x, changed)
    ]
    for name in ("forecasts", "periods"):
        before, after = (getattr(run, name) for run in runs)
        # Row 440 is known at the close of day 439.
        earlier = before["origin"] < y.index[439]
        pd.testing.assert_frame_equal(before[earlier], after[earlier], check_exact=True)
        assert (before["value_at_risk"] != after["value_at_risk"])[~earlier].all()
    assert runs[0].failures.empty


def test_with_and_without_side_by_side(y, x):
    models = ["qarch", "qarch-plain", "garch"]
    made = compare(y, models, x_variance=x[:452], known_ahead="event", reps=100, **OPTIONS)
    alone = backtest(y, "qarch", dist="t", **OPTIONS).forecasts["variance"]
    rows = made.backtest.forecasts
    assert_allclose(rows.loc[rows["model"] == "qarch-plain", "variance"], alone)
    assert made.verdict.endswith(
        "qarch saw closes, with fear, event in the variance; qarch-plain and garch saw only closes."
    )
    assert list(made.next_volatility["qarch"].notna()) == [True, True, False]
    assert any("next_volatility is incomplete for qarch:" in note for note in made.notes)


def test_the_verdict_names_a_rivals_regressors(y, x):
    made = compare(y, ["garch", "ewma"], x=x, start=399, horizon=1, reps=100)
    assert "garch saw closes, with fear, event in the mean; ewma saw only" in made.verdict


def test_units_arrays_and_wide_frames(y, x):
    expected = backtest(y, "gjr", x=x, **OPTIONS).forecasts["mean"]
    decimals = backtest(y.to_numpy() / 100, "gjr", x=x.to_numpy()[:450], **OPTIONS)
    assert_allclose(100 * decimals.forecasts["mean"], expected, atol=2e-3)
    wide = backtest(pd.DataFrame({"a": y, "b": -y}), "gjr", x=x, **OPTIONS).forecasts
    assert_allclose(wide.loc[wide["series"] == "a", "mean"], expected)


def test_refusals(y, x):
    for own in (
        lambda r: QARCH(r, x_variance=x.loc[r.index]),
        lambda r: QARCH(r, x_variance=x[:450]),
    ):
        with pytest.raises(ParameterError, match="regressors of its own"):
            backtest(y, {"m": own})
    with pytest.raises(ParameterError, match="already transformed"):
        backtest(y, {"m": lambda y, x: QARCH(y, x**2, "LS")}, x=x)
    with pytest.raises(ParameterError, match="Pass x_variance="):
        backtest(y, {"m": lambda y, x_variance: QARCH(y, x_variance=x_variance)})
    with pytest.raises(ParameterError, match="x_variance would have no effect"):
        backtest(y, ["garch", "qarch-plain"], x_variance=x)
    with pytest.raises(ParameterError, match="known_ahead must name"):
        backtest(y, x=x, known_ahead="holiday")
    for gappy in (x.shift(), x.drop(x.index[7])):
        with pytest.raises(DataError, match="every return"):
            backtest(y, x=gappy)
    with pytest.raises(DataError, match="460 rows"):
        backtest(y, x=x.to_numpy())
    for name, error in (("error", DataError), ("omega", ParameterError)):
        with pytest.raises(error, match="Rename"):
            backtest(y, "garch", x=x.rename(columns={"fear": name}))


def test_a_column_shifted_on_a_finer_calendar_is_warned_of(y, x):
    frame = pd.DataFrame({"open daily": y, "with a holiday": y.drop(y.index[420])})
    with pytest.warns(DataWarning, match="changes on dates that have no return") as caught:
        backtest(frame, "garch", x=x, known_ahead="event", start=399)
    assert len(caught) == 1
    assert "x['fear']" in (message := str(caught[0].message))
    assert f"before 1 of the returns, first that of {y.index[421].date()}" in message


@pytest.mark.filterwarnings("error")
def test_rows_between_returns_that_say_nothing_new_pass(y, x):
    for fill in ("bfill", None):
        backtest(y, "garch", x=x.asfreq("D", fill), start=399)
