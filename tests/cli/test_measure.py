"""Highs and lows, other measures and the prior, in the command."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import qarch_econ
from qarch_econ import QARCH, auto_qarch, load, sample_bars, true_range
from tests.data import yahoo_stub

AUTO = "--model qarch-auto"


@pytest.fixture(scope="module")
def bars():
    return sample_bars().iloc[-700:]


@pytest.fixture(scope="module")
def y(bars):
    return 100 * np.log(bars["close"]).diff().iloc[1:]


@pytest.fixture(scope="module")
def variance(bars):
    """Another measure than the true range, in other units."""
    return (np.log(bars["high"] / bars["low"]) ** 2).rename("rv")


@pytest.fixture(autouse=True)
def files(qarch, bars, variance):
    bars.to_csv("bars.csv")
    bars["close"].to_csv("closes.csv")
    variance.to_csv("rv.csv")


def estimates(result):
    return pytest.approx(result.params.to_dict(), rel=1e-6)


def test_auto_uses_the_highs_and_lows_and_says_so(qarch, bars):
    done = qarch(f"fit bars.csv {AUTO} --json")
    assert done.json["params"] == estimates(auto_qarch(bars))
    assert done.json["model"]["measure"] == "true_range"
    assert "highs and lows too" in done.err
    sample = qarch(f"fit --start {bars.index[1]:%F} {AUTO} --json")
    assert sample.json["params"] == estimates(auto_qarch(bars))


@pytest.mark.parametrize("data", ["bars.csv --no-range", "closes.csv", "flat.csv"])
def test_auto_on_closes(qarch, bars, y, data):
    bars.assign(**dict.fromkeys(["open", "high", "low"], bars["close"])).to_csv("flat.csv")
    done = qarch(f"fit {data} {AUTO} --json")
    assert done.json["params"] == estimates(auto_qarch(y))
    assert done.json["model"]["measure"] is None
    assert ("cannot be used" in done.err) == (data == "flat.csv")


@pytest.mark.filterwarnings(
    "ignore:measure (looks like|is missing)"
)  # The stub's range hardly varies.
def test_a_ticker_s_highs_and_lows(qarch, monkeypatch, tmp_path, bars):
    yahoo = yahoo_stub.install(monkeypatch, tmp_path)
    yahoo.closes = bars["close"]
    shown = qarch(f"fit --ticker X {AUTO} --json").json
    assert shown["params"] == estimates(auto_qarch(qarch_econ.download_bars("X")))


def test_other_models_keep_to_closes_unless_told(qarch, bars, y, variance):
    assert qarch("fit bars.csv --model qarch --json").json["params"] == estimates(QARCH(y).fit())
    expected = QARCH(y, measure=true_range(bars)).fit()
    assert qarch("fit bars.csv --model qarch --range --json").json["params"] == estimates(expected)
    expected = auto_qarch(y, measure=variance)
    assert qarch(f"fit bars.csv {AUTO} --measure rv.csv --json").json["params"] == estimates(
        expected
    )
    expected = QARCH(y, leverage="trend", dist="t").fit(prior="daily")
    shown = qarch("fit bars.csv --leverage trend --dist t --prior daily --json").json
    assert shown["params"] == estimates(expected)


def test_forecast_and_simulate(qarch, bars):
    result = auto_qarch(bars)
    shown = qarch(f"forecast bars.csv {AUTO} --horizon 3 --simulations 2000 --json").json
    expected = result.forecast(horizon=3, simulations=2000, seed=0).variance.iloc[-1]
    np.testing.assert_allclose([step["variance"] for step in shown["forecast"]], expected, 1e-6)
    assert shown["notes"] == result.forecast(horizon=3).notes
    qarch(f"simulate bars.csv {AUTO} -n 200 --seed 1 -o made.csv")
    made = qarch_econ.read_returns("made.csv")
    np.testing.assert_allclose(made, result.simulate(200, seed=1)["data"], 1e-6)


@pytest.mark.parametrize("flags", ["", "--measure rv.csv"])
def test_the_nightly_job_carries_the_measure(qarch, bars, y, variance, flags):
    qarch(f"fit bars.csv {AUTO} --end {bars.index[599]:%F} --save fit.json {flags}")
    measure = variance if flags else true_range(bars)
    expected = load("fit.json").append(y.iloc[599:], measure=measure.iloc[600:]).forecast()
    job = f"--load fit.json --save fit.json --horizon 1 --json {flags}"
    for rows in (slice(590, 650), slice(649, None)):
        bars.iloc[rows].to_csv("newer.csv")
        shown = qarch(f"forecast newer.csv {job}").json
    assert shown["forecast"][0]["variance"] == pytest.approx(expected.variance.iloc[-1, 0])
    np.testing.assert_allclose(load("fit.json").model.measure, measure.iloc[1:])


def test_the_nightly_job_does_not_go_on_with_another_measure_or_none(qarch, bars, variance):
    fit, job = f"fit bars.csv --end {bars.index[599]:%F} --save fit.json", "--load fit.json --json"
    qarch(f"{fit} {AUTO}")
    qarch(f"forecast closes.csv {job}").failed_with("no high and low", "--no-range")
    qarch(f"forecast bars.csv {job} --measure rv.csv").failed_with("not the saved fit's")
    assert qarch(f"forecast closes.csv {job} --no-range").json["appended"] == 100
    qarch(f"{fit} {AUTO} --measure rv.csv")
    qarch(f"forecast bars.csv {job}").failed_with("'rv'", "--measure FILE")
    qarch(f"{fit} --model qarch")
    qarch(f"forecast bars.csv {job} --range").failed_with("uses only closes")


def test_compare_gives_the_range_to_the_models_that_take_it(qarch, bars, y):
    line = "compare bars.csv --horizon 1 --refit-every 1000 --reps 100 -o table.csv --models"
    assert "highs and lows" not in qarch(f"{line} qarch,ewma").err
    assert "highs and lows" in qarch(f"{line} qarch-auto,log-har --cumulative").err
    settings = {"horizon": [1], "refit_every": 1000, "reps": 100, "cumulative": True}
    expected = qarch_econ.compare(
        y, ["qarch-auto", "log-har"], measure=true_range(bars), **settings
    )
    numbers = expected.table.select_dtypes(float)
    np.testing.assert_allclose(pd.read_csv("table.csv")[numbers.columns], numbers, 1e-6)


def test_report_shows_auto_with_the_range_unless_a_model_is_described(qarch, monkeypatch, bars):
    calls = []

    def report(y, path, **options):
        calls.append(options)
        return SimpleNamespace(path=Path(path), verdict=[])

    monkeypatch.setitem(vars(qarch_econ), "report", report)
    for flags in ("", "--no-range", "--dist normal", AUTO):
        qarch(f"report bars.csv {flags}")
    assert [call["model"] for call in calls] == [
        "qarch-auto",
        "qarch-auto",
        "qarch-trend",
        "qarch-auto",
    ]
    np.testing.assert_allclose(calls[0]["measure"], true_range(bars).iloc[1:])
    assert calls[1]["measure"] is calls[2]["measure"] is None


def test_each_asset_of_a_file_has_its_own_measure(qarch, bars, y, variance):
    pd.concat({"A": bars, "B": bars[["close"]]}, names=["ticker"]).to_csv("panel.csv")
    first, second = qarch(f"fit panel.csv --all-assets {AUTO} --json").json["assets"]
    assert (first["measure"], second["measure"]) == ("true_range", None)
    assert first["a"] == pytest.approx(auto_qarch(bars).params["a"])
    line = f"fit panel.csv --asset A {AUTO} --measure panel.csv --measure-column high"
    assert "measure from column 'high' for A" in qarch(line).err
    variance.rename("B").to_csv("rv.csv")
    first, second = qarch(f"fit panel.csv --all-assets {AUTO} --measure rv.csv --json").json[
        "assets"
    ]
    assert "no values" in first["error"]
    assert second["a"] == pytest.approx(auto_qarch(y, measure=variance).params["a"])


MISTAKES = {
    f"fit bars.csv {AUTO} --dist normal": "--dist has no effect",
    f"simulate {AUTO} --params a=1": "--params has no effect",
    "fit bars.csv --model qarch --no-range": "uses only closes",
    "fit closes.csv --range": "no high and low",
    "fit bars.csv --range --measure rv.csv": "not allowed",
    "fit bars.csv --measure-column rv": "without --measure",
    "fit bars.csv --measure rv.csv --measure-column x": "--measure-column to one of",
    "fit bars.csv --measure rv.csv -o rv.csv": "overwrite",
    "fit bars.csv --prior weekly": "weekly",
    "compare bars.csv --models garch --range": "no effect",
}


@pytest.mark.parametrize(("line", "phrase"), MISTAKES.items(), ids=MISTAKES)
def test_mistakes(qarch, line, phrase):
    qarch(line).failed_with(phrase)


SCORE = "compare {} --models garch --horizon 1 --realized {} --realized-column rv --json"
FIT = "fit {} --model qarch --measure {} --measure-column rv --json"


@pytest.fixture
def beside(qarch, bars):
    """Closes and their range, which are also in dated.csv."""
    frame = pd.DataFrame({"close": bars["close"], "rv": true_range(bars)})
    frame.to_csv("dated.csv")
    return frame


@pytest.mark.parametrize(("line", "key"), [(SCORE, "table"), (FIT, "params")])
def test_a_column_without_dates_is_never_matched_a_row_off(qarch, beside, line, key):
    expected = qarch(line.format("dated.csv", "dated.csv")).json[key]
    beside.to_csv("whole.csv", index=False)
    beside[["rv"]].iloc[1:].to_csv("by-return.csv", index=False)
    for name in ("whole.csv", "by-return.csv"):
        assert qarch(line.format("whole.csv", name)).json[key] == expected
    beside.iloc[500, 1] = np.nan
    beside.to_csv("gap.csv", index=False)
    qarch(line.format("gap.csv", "gap.csv")).failed_with("699", "700 prices", "no dates")


@pytest.mark.parametrize(("line", "key"), [(SCORE, "table"), (FIT, "params")])
def test_a_column_of_the_data_s_file_is_read_with_its_options(qarch, beside, line, key):
    expected = qarch(line.format("dated.csv", "dated.csv")).json[key]
    stack = pd.concat({"A": beside, "B": beside**2}, names=["ticker"])
    stack.to_csv("stack.csv", date_format="%d_%Y_%m")
    beside.rename(columns={"close": "A"}).assign(B=beside["close"] ** 2).to_csv("wide.csv")
    for name, flags in (("stack.csv", "--date-format %d_%Y_%m"), ("wide.csv", "")):
        assert qarch(line.format(f"{name} --asset A {flags}", name)).json[key] == expected
