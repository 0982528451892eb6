import io

import numpy as np
import pandas as pd
import pytest

from qarch_econ import QARCH, auto_qarch, compare, forecast_regressor, load

QUICK = "--horizon 3 --simulations 2000 --json"
FEAR = "--variance-regressor fear.csv:lag:square"


@pytest.fixture
def fear(qarch, closes, returns):
    """An index of volatility, in a file of its own that also has a column of changes."""
    level = np.sqrt((returns**2).ewm(span=8).mean().reindex(closes.index).bfill())
    level = (16 * level * np.exp(np.random.default_rng(2).normal(0, 0.1, 700))).round(2)
    pd.DataFrame({"Close": level, "Change %": level.pct_change()}).to_csv("fear.csv")
    return level


@pytest.fixture
def events(qarch, closes):
    """A calendar that runs on past the prices, in their file."""
    days = pd.bdate_range(closes.index[0], periods=704, name="Date")
    events = pd.Series(np.arange(704) % 20 == 1, days, float, "Event")
    pd.concat([closes, events], axis=1, sort=True).to_csv("both.csv")
    return events


def variances(document):
    return [row["variance"] for row in document["forecast"]]


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ("", "adaptive"),
        ("--forecast-method bootstrap", "adaptive"),
        ("--var-method historical", "historical"),
        ("--var-method parametric --forecast-method bootstrap", "parametric"),
    ],
)
def test_the_risk_method_is_used_and_named(qarch, returns, options, method):
    shown, result = qarch(f"forecast prices.csv {options} {QUICK}").json, auto_qarch(returns)
    assert shown["var_method"] == method
    assert shown["risk"][0]["value_at_risk"] == pytest.approx(result.value_at_risk(method=method))
    expected = result.expected_shortfall(0.025, 3, method=method, simulations=2000, seed=0)
    assert shown["risk"][1]["expected_shortfall"] == pytest.approx(expected)
    assert f"horizon ({method})" in qarch(f"forecast prices.csv {options} --horizon 1").out


def test_the_band_can_include_the_error_of_the_estimates(qarch):
    plain = qarch(f"forecast prices.csv {QUICK}").json
    wider = qarch(f"forecast prices.csv --uncertainty parameters {QUICK}").json
    assert plain["forecast"][0]["lower"] == pytest.approx(plain["forecast"][0]["upper"])
    first = wider["forecast"][0]
    assert first["lower"] < 0.99 * first["volatility"] < 1.01 * first["volatility"] < first["upper"]
    assert (variances(wider), wider["risk"]) == (variances(plain), plain["risk"])


def test_a_lagged_regressor_reverts_from_the_origin_s_value(qarch, returns, fear):
    result = QARCH(returns, x_variance=(fear.shift() ** 2).iloc[1:]).fit()
    path = forecast_regressor(fear**2, 3)
    shown = qarch(f"forecast prices.csv --model qarch {FEAR} {QUICK}").json
    assert shown["params"]["fear:lag:square"] == pytest.approx(result.params["Close"])
    expected = result.forecast(horizon=3, x_variance=path).variance.iloc[0]
    assert variances(shown) == pytest.approx(list(expected))
    assert shown["future_regressors"] == {"x_variance": {"fear:lag:square": pytest.approx(path)}}
    told = f"is {fear.iloc[-1] ** 2:.6g} for the first step, and is assumed to revert"
    assert told in qarch(f"forecast prices.csv {FEAR}").out
    assert told in qarch(f"forecast prices.csv {FEAR} --csv").err


def test_later_values_of_a_lagged_regressor_change_nothing(qarch, fear):
    line = f"forecast prices.csv {FEAR} --end {fear.index[600].date()} {QUICK}"
    before = qarch(line).json
    fear.where(fear.index <= fear.index[600], 99.0).to_csv("fear.csv")
    assert qarch(line).json == before


def test_a_known_regressor_takes_its_future_rows(qarch, returns, events):
    terms = "--variance-regressor Event:known --regressor Event:known --mean LS"
    shown = qarch(f"forecast both.csv {terms} {QUICK}").json
    x, ahead = events.loc[returns.index], [[0.0, 1.0, 0.0]]
    expected = QARCH(returns, x, "LS", x_variance=x).fit()
    expected = expected.forecast(horizon=3, x=ahead, x_variance=ahead)
    assert variances(shown) == pytest.approx(list(expected.variance.iloc[0]))
    assert [row["mean"] for row in shown["forecast"]] == pytest.approx(list(expected.mean.iloc[0]))
    qarch(f"forecast both.csv {terms}").failed_with("has 4 values after", "--horizon is 10")


def test_the_nightly_job_carries_regressors(qarch, closes, returns, fear):
    qarch(f"fit prices.csv --end {closes.index[689].date()} {FEAR} --save fit.json")
    x = (fear.shift() ** 2).iloc[1:].to_frame("fear:lag:square")
    expected = load("fit.json").append(returns.iloc[689:], x_variance=x.iloc[689:])
    closes.iloc[685:].to_csv("new.csv")
    fear.iloc[685:].to_csv("tonight.csv")
    nightly = f"forecast new.csv --load fit.json --save fit.json {QUICK}"
    qarch(nightly).failed_with("'fear:lag:square'", "--variance-regressor")
    qarch(f"{nightly} --variance-regressor tonight.csv:lag").failed_with("as it was given")
    qarch(f"{nightly} --variance-regressor Close:lag:square").failed_with("another column")
    for appended in (10, 0):
        shown = qarch(f"{nightly} --variance-regressor tonight.csv:square:lag").json
        assert shown["appended"] == appended
        loss = expected.value_at_risk(x_variance=fear.iloc[-1] ** 2)
        assert shown["risk"][0]["value_at_risk"] == pytest.approx(loss)
        path = shown["future_regressors"]["x_variance"]["fear:lag:square"]
        assert path == pytest.approx(forecast_regressor(fear**2, 3))
    np.testing.assert_allclose(load("fit.json").model.x_variance, x)
    qarch("simulate --load fit.json").failed_with("has regressors")


def test_every_asset_gets_the_method_and_the_regressor(qarch, closes, fear):
    pd.DataFrame({"AAA": closes, "BBB": closes.iloc[:-5] ** 2}).to_csv("wide.csv")
    options = f"{FEAR} --horizon 1"
    table = pd.read_csv(io.StringIO(qarch(f"forecast wide.csv --all-assets {options} --csv").out))
    alone = qarch(f"forecast wide.csv --asset BBB {options} --json").json
    assert table["value_at_risk"][1] == pytest.approx(alone["risk"][0]["value_at_risk"])
    assert list(table["var_method"]) == ["adaptive"] * 2
    assert f"{fear.iloc[-6] ** 2:.6g}" in table["assumed"][1]


def test_compare_takes_regressors_and_shows_the_risk_scores(qarch, returns, fear, events):
    line = (
        f"compare both.csv --models qarch,qarch-plain {FEAR} --regressor Event:known --horizon 3 "
        "--refit-every 1000 --reps 100 --var-horizon 2 --simulations 200"
    )
    expected = compare(
        returns,
        ["qarch", "qarch-plain"],
        x=events,
        x_variance=(fear**2).reindex(events.index).shift().ffill().to_frame(),
        known_ahead="Event",
        **{"horizon": [3], "refit_every": 1000, "reps": 100, "simulations": 200},
        var_horizon=2,
    )
    outcome = qarch(f"{line} -o table.csv")
    table = pd.read_csv("table.csv", index_col=0).select_dtypes(float)
    assert {"pinball", "fissler_ziegel", "pinball_2"} <= set(table)
    np.testing.assert_allclose(table, expected.table[table.columns].astype(float), 1e-4, 1e-6)
    for phrase in ("adaptive", "assumed to revert", f"{expected.next_volatility['qarch'][3]:#.4g}"):
        assert phrase in outcome.out


def test_holidays_a_late_start_and_an_early_end(qarch, fear):
    fear.iloc[50:].drop(fear.index[300]).to_csv("fear.csv")
    outcome = qarch(f"fit prices.csv {FEAR} --save fit.json")
    assert "the 50 before it" in outcome.err
    assert f"last being {fear.index[300].date()}" in outcome.err
    x = load("fit.json").model.x_variance["fear:lag:square"]
    assert x.index[0] == fear.index[51]
    assert x[fear.index[301]] == x[fear.index[300]] == fear.iloc[299] ** 2
    fear.iloc[:-20].to_csv("fear.csv")
    qarch(f"fit prices.csv {FEAR}").failed_with(f"no value from {fear.index[-21].date()}")


def test_a_daily_close_is_not_used_during_its_own_day(qarch, closes, fear):
    hours = pd.date_range("2020-03-02", periods=700, freq="h", tz="America/New_York")
    closes.set_axis(hours).to_csv("hourly.csv")
    assert qarch(f"fit hourly.csv {FEAR} --save fit.json").status == 0
    x = load("fit.json").model.x_variance.iloc[:, 0]
    assert set(x["2020-03-04 01:00":"2020-03-04 23:00"]) == {fear["2020-03-03"] ** 2}
    assert qarch(f"forecast --load fit.json {FEAR} {QUICK}").json["appended"] == 0


@pytest.mark.parametrize(
    ("line", "phrase"),
    [
        ("fit prices.csv --variance-regressor fear.csv", ":lag"),
        ("fit prices.csv --variance-regressor fear.csv:square", ":known"),
        ("fit prices.csv --variance-regressor fear.csv:lag:known", "when its values are known"),
        ("forecast prices.csv --mean LS --regressor Close", "when its values are known"),
        ("fit prices.csv --variance-regressor absent.csv:lag", "no file absent.csv"),
        ("fit prices.csv --variance-regressor fear.csv:Open:lag", "no column 'Open'"),
        (f"fit prices.csv {FEAR} {FEAR}", "twice"),
        (f"fit prices.csv {FEAR} -o fear.csv", "overwrite"),
        (f"fit prices.csv {FEAR} --no-dates", "no dates"),
        (f"fit {FEAR}", "no value before the returns end"),
        (f"compare prices.csv {FEAR} --models garch,ewma", "--variance-regressor would have no"),
        ("fit --variance-regressor VIX:lag", "FILE:VIX"),
    ],
)
def test_mistakes(qarch, fear, line, phrase):
    qarch(line).failed_with(phrase)
