"""Regressors in a backtest: who sees them, and what is known of their future."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

from qarch_econ import QARCH, backtest, compare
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


def test_events_are_foreseen_and_the_rest_is_held(y, x):
    bt = backtest(y, ["qarch", "garch"], x=x, x_variance=x, known_ahead="event", **OPTIONS)
    future = {"fear": np.full(3, x["fear"].iloc[409]), "event": x["event"].to_numpy()[409:412]}
    rows = bt.forecasts[bt.forecasts["origin"] == y.index[408]].set_index("model")
    fit = QARCH(y[:400], x[:400], "LS", x_variance=x[:400]).fit()
    fit = fit.append(y[400:409], x[400:409], x_variance=x[400:409])
    expected = fit.forecast(horizon=3, x=future, x_variance=future)
    assert_allclose(rows.loc["qarch", "variance"], expected.variance.iloc[0])
    assert_allclose(rows.loc["qarch", "mean"], expected.mean.iloc[0])
    theirs = arch_model(y[:400], x[:400], "LS").fit(disp="off").params
    mean = theirs["Const"] + theirs["fear"] * future["fear"] + theirs["event"] * future["event"]
    assert_allclose(rows.loc["garch", "mean"], mean, atol=2e-3)


def test_no_later_row_reaches_a_forecast(y, x):
    models = {name: name for name in ("qarch-auto", "qarch-trend", "gjr")}
    models["own"] = lambda y, x_variance: QARCH(y, x_variance=x_variance[["fear"]])
    changed = x.copy()
    changed.iloc[440:, 0] *= 3
    options = OPTIONS | {"var_method": "adaptive", "var_horizon": 3, "var_p": 0.05}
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
