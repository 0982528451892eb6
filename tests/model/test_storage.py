import json
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from qarch_econ import QARCH, auto_qarch, load
from qarch_econ._model.filtered import Filtered
from qarch_econ.exceptions import SavedFitError
from tests import oracle

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "fit_version_1.json"


def reloaded(result, folder):
    result.save(folder / "fit.json")
    return load(folder / "fit.json")


@pytest.mark.parametrize(
    "make",
    [
        lambda y: QARCH(y, leverage="trend", power="estimate", dist="skewt").fit(cov_type="opg"),
        lambda y: QARCH(y.to_numpy(), mean="HAR", lags=[1, 5], hold_back=9).fit(last_obs=4000),
        lambda y: QARCH(y, leverage="threshold", fixed={"t_m": 4}).fit(bounds={"a": (0, None)}),
        lambda y: QARCH(y.shift(2)).fit("moments", bootstrap=10, seed=0),
        lambda y: QARCH(y.shift(-2), presample=0).fix(oracle.BASE),
        lambda y: QARCH(y[:4000]).fit().append(y[4000:]),
    ],
)
def test_a_loaded_fit_is_the_same(sp500, tmp_path, make):
    result = make(sp500)
    copy = reloaded(result, tmp_path)
    assert str(copy.summary()) == str(result.summary())
    assert copy.at_bound == result.at_bound
    assert_array_equal(copy.param_cov, result.param_cov)
    pd.testing.assert_frame_equal(
        *(r.forecast(horizon=3, seed=0).to_frame() for r in (copy, result))
    )


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-01 09:30:00.5", periods=200, freq="7h", tz="America/New_York"),
        pd.date_range("2020-03-01T00:00+05:30", periods=200, unit="s"),
        pd.date_range("2020-03-01", periods=200, tz="dateutil/Europe/Paris"),
        pd.bdate_range("2020-01-01", periods=200, name="day"),
        pd.Index(pd.date_range("2020-01-01", periods=200).date),
        pd.period_range("2000-01", periods=200, freq="M"),
        pd.to_timedelta(np.arange(200), unit="s"),
        pd.RangeIndex(5, 405, 2),
        pd.Index(np.arange(200) / 7),
        pd.Index([f"row {row}" for row in range(200)]),
        pd.MultiIndex.from_product([range(20), list("abcdefghij")], names=["week", "day"]),
    ],
)
def test_an_index_comes_back_whole(sp500, tmp_path, index):
    y = sp500[:200].set_axis(index).rename(("Close", "^GSPC"))
    pd.testing.assert_series_equal(reloaded(QARCH(y).fix(oracle.BASE), tmp_path).model.y, y)


def test_a_fit_is_filtered_only_when_its_past_is_asked_for(sp500, tmp_path, monkeypatch):
    result, lengths, series = auto_qarch(sp500[:-1]), [], Filtered.series
    monkeypatch.setattr(Filtered, "series", lambda self: lengths.append(self.stop) or series(self))
    copy = reloaded(result, tmp_path)
    copy.update(sp500[-20:])
    assert lengths == [len(sp500)]
    for each in (pickle.loads(pickle.dumps(copy)), copy):
        assert each.loglikelihood == result.loglikelihood
        assert_array_equal(each.std_resid, result.std_resid)


def test_version_1_opens_forecasts_and_appends():
    stored, result = json.loads(VERSION_1.read_text()), load(VERSION_1)
    params = dict(zip(stored["estimate"]["names"], stored["estimate"]["params"], strict=True))
    assert result.params.to_dict() == params
    assert (result.fixed, result.cov_type, result.converged) == (["q_m"], "robust", True)
    assert_allclose(result.param_cov, np.array(stored["estimate"]["covariance"], dtype=float))
    assert result.resid.index[-1] == pd.Timestamp("2021-10-08")
    assert "made-up" in str(result.summary())

    day = pd.DatetimeIndex(["2021-10-11"])
    longer = result.append(pd.Series([-2.0], day), pd.DataFrame({"rate": [0.5]}, day))
    y, x = np.array([*stored["data"]["y"], -2.0]), np.array([*stored["data"]["x"][0][1], 0.5])
    errors = y[1:] - params["Const"] - params["made-up[1]"] * y[:-1] - params["rate"] * x[1:]
    expected = oracle.variances(errors, params, stored["estimate"]["backcast"])[-1]
    assert_allclose(longer.forecast(x=[0.0]).variance.iloc[0, 0], expected, rtol=1e-8)


def test_version_2_opens_and_filters_as_the_double_loop_does():
    path = VERSION_1.with_name("fit_version_2.json")
    stored, result = json.loads(path.read_text()), load(path)
    data, params = stored["data"], result.params.to_dict()
    assert list(params.values()) == stored["estimate"]["params"]
    assert result.prior == {name: tuple(pair) for name, pair in stored["estimate"]["prior"]}
    assert "calibrated" in result.forecast(x_variance=1.0).notes[0]

    y, fitted = np.array(data["y"]), stored["estimate"]["span"][1]
    roots = oracle.roots(y - y[:fitted].mean(), np.array(data["measure"][1], float), 1, fitted)
    backcast, shifts = result.backcast, params["event"] * np.array(data["x_variance"][0][1])
    plain = oracle.variances(y - params["mu"], params | {"delta": 1}, backcast, 50, roots)
    assert_allclose(result.conditional_volatility**2, plain[:-1] + shifts, rtol=1e-8)


def test_version_3_opens_with_its_moving_average_start_up_and_target():
    path = VERSION_1.with_name("fit_version_3.json")
    stored, result = json.loads(path.read_text()), load(path)
    mean, ma, a, b, _, t_m = stored["estimate"]["params"]
    errors = signal.lfilter([1], [1, ma], np.array(stored["data"]["y"]) - mean)
    beta, square = np.exp(-1 / t_m), np.mean(errors**2)
    variance = square
    for news in (square, *errors**2):
        variance = (a + b * news) * (1 - beta) + beta * variance
    forecast = result.forecast()
    assert_allclose(forecast.variance.iloc[-1, 0], variance, rtol=1e-8)
    assert_allclose(forecast.mean.iloc[-1, 0], mean + ma * errors[-1], rtol=1e-8)
    assert_allclose(result.conditional_volatility[0] ** 2, square, rtol=1e-8)
    assert_allclose(result.long_run_variance, square, rtol=1e-8)
    assert "targeting" in str(result.summary())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "not JSON"),
        (lambda text: "", "not JSON"),
        (lambda text: "[1, 2]", "not a fit"),
        (lambda text: text.replace('"version": 1', '"version": 5'), "version 5, from a later"),
        (lambda text: text.replace('"version": 1', '"version": "one"'), "damaged"),
        (lambda text: text.replace('"estimate"', '"guess"'), "lacks 'estimate'"),
        (lambda text: text.replace('"presample": 250', '"presample": 25'), "checksum"),
    ],
)
def test_damage_is_named(tmp_path, spoil, message):
    (tmp_path / "fit.json").write_text(spoil(VERSION_1.read_text()))
    with pytest.raises(SavedFitError, match=message):
        load(tmp_path / "fit.json")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left")

    (tmp_path / "fit.json").write_text("old")
    result = load(VERSION_1)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        result.save(tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
