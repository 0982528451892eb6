"""Many series in any shape, and the table of their study."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from qarch_econ import Study, auto_qarch, backtest, compare, fit_many, sample_bars, true_range
from qarch_econ.exceptions import ConvergenceWarning, DataError, DataWarning, ParameterError

MODELS = ["qarch-auto", "log-har", "garch"]
QUICK = {"refit_every": None, "horizon": [1, 5]}


@pytest.fixture(scope="module")
def bars():
    """Three assets whose spans and holidays differ."""
    whole = sample_bars()[["open", "high", "low", "close"]].rename_axis("date")
    whole.attrs = {}
    days = whole.index[-700:]
    return {
        "AAA": whole[-700:],
        "B&B": whole[1000:1700].set_axis(days).drop(days[::50]),
        "CCC": whole[2200:2800].set_axis(days[100:]),
    }


@pytest.fixture(scope="module")
def run(bars):
    return backtest(bars, MODELS, **QUICK)


def stack(assets):
    return pd.concat(assets, names=["ticker"]).reset_index()


SHAPES = {
    "stacked": stack,
    "stacked by date": lambda bars: stack(bars).sort_values("date", kind="stable"),
    "newest first": lambda bars: stack({k: v[::-1] for k, v in bars.items()}),
    "two levels of rows": lambda bars: pd.concat(bars, names=["ticker"]),
    "yfinance": lambda bars: pd.concat(bars, axis=1, sort=True).swaplevel(axis=1),
    "yfinance with a column of dates": lambda bars: SHAPES["yfinance"](bars).reset_index(),
    "repeated rows": lambda bars: pd.concat([stack(bars), stack(bars)[5:9]]),
    "files, newest first": lambda bars: {k: v[::-1].reset_index() for k, v in bars.items()},
    "yfinance by ticker": lambda bars: pd.concat(bars, axis=1, sort=True),
}


def test_each_asset_of_a_dict_is_its_own_backtest(bars, run):
    for name, frame in bars.items():
        alone = backtest(frame, MODELS, **QUICK)
        pd.testing.assert_frame_equal(run[name].forecasts, alone.forecasts, check_exact=True)


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_every_shape_gives_the_assets_own_forecasts(bars, shape):
    table = fit_many(shape(bars), "qarch-auto", horizon=3)
    assert sorted(table.index) == list(bars)
    for name, frame in bars.items():
        forecast, row = auto_qarch(frame).forecast(horizon=3), table.loc[name]
        steps = row[["volatility_1", "volatility_2", "volatility_3"]].astype(float)
        np.testing.assert_allclose(steps, forecast.volatility.iloc[0], rtol=1e-10)
        assert row["next_volatility"] == row["volatility_1"]
        total = forecast.cumulative_volatility.iloc[0, -1]
        assert row["cumulative_volatility"] == pytest.approx(total, rel=1e-10)


@pytest.mark.parametrize("is_returns", [False, True])
def test_unique_id_ds_and_y_may_be_closes_or_returns(bars, is_returns):
    closes = {name: frame["close"].rename("y") for name, frame in bars.items()}
    returns = {name: 100 * np.log(each).diff()[1:] for name, each in closes.items()}
    table = pd.concat(returns if is_returns else closes, names=["unique_id", "ds"]).reset_index()
    table["volume"] = np.arange(len(table)) % 7 + 0.5
    expected = [auto_qarch(each).loglikelihood for each in returns.values()]
    np.testing.assert_allclose(fit_many(table, "qarch-auto")["loglikelihood"], expected)


def test_measures_and_realized_variances_may_be_stacked(bars, run):
    returns = {k: (100 * np.log(v["close"]).diff()[1:]).rename("ret") for k, v in bars.items()}
    ranges = {k: true_range(v)[1:].rename("rv") for k, v in bars.items()}
    # In another order of the series, and of the rows.
    shuffled = stack(ranges).sample(frac=1, random_state=0)
    again = backtest(stack(returns), MODELS, measure=shuffled, **QUICK)
    np.testing.assert_allclose(again.forecasts["variance"], run.forecasts["variance"], rtol=1e-9)
    expected = run["CCC"].losses(realized=ranges["CCC"])
    for realized in (shuffled, ranges, pd.DataFrame(ranges)):
        pd.testing.assert_frame_equal(run.losses(realized=realized).loc["CCC"], expected)
    with pytest.raises(DataError, match="lacks 'CCC'"):
        backtest(bars, MODELS, measure={k: ranges[k] for k in ("AAA", "B&B")})


def test_the_range_can_be_declined(bars):
    table = fit_many(bars, "qarch-auto", measure=False)
    assert table.loc["AAA", "aic"] == auto_qarch(bars["AAA"], measure=False).aic


def test_an_asset_of_closes_is_named(bars):
    with pytest.warns(DataWarning, match="no measure to use for 'CCC'"):
        fit_many(bars | {"CCC": bars["CCC"][["close"]]}, "qarch-auto")


def test_assets_may_be_in_different_time_zones(bars, run):
    zones = ("America/New_York", "Asia/Tokyo", "Europe/Paris")
    zoned = {k: bars[k].tz_localize(zone) for k, zone in zip(bars, zones, strict=True)}
    ranges = {name: true_range(frame) for name, frame in bars.items()}
    found = backtest(zoned, MODELS, **QUICK).summary(realized=ranges, cumulative=True)
    pd.testing.assert_frame_equal(found.table, run.summary(realized=ranges, cumulative=True).table)


def test_a_stacked_table_is_not_advised_to_lose_its_assets(bars):
    with pytest.raises(DataError, match="holds 3 assets"):
        auto_qarch(stack(bars))
    returns = {name: frame.pct_change()[1:] for name, frame in bars.items()}
    both = stack(
        {k: v[["close", "high"]].set_axis(["ret", "rv"], axis=1) for k, v in returns.items()}
    )
    with pytest.raises(DataError, match="columns 'ret', 'rv'"):
        backtest(both)


@pytest.mark.parametrize(("loss", "relate"), [("qlike", np.subtract), ("mse", np.divide)])
def test_the_table_is_plain_arithmetic_on_the_forecasts(run, loss, relate):
    study, rows = run.summary(loss=loss), run.forecasts
    squares, variance = rows["realized"] ** 2, rows["variance"]
    daily = np.log(variance) + squares / variance if loss == "qlike" else (squares - variance) ** 2
    means = daily.groupby([rows["horizon"], rows["model"], rows["series"]]).mean()
    for step in (1, 5):
        losses = means[step].unstack("model")
        for model in MODELS:
            relative = relate(losses[model], losses["garch"])
            found = study.table.xs((step, model), level=["horizon", "model"])
            np.testing.assert_allclose(found["relative"], relative, atol=1e-12)
            alone = [run[name].scores(loss=loss).loc[(step, model)] for name in losses.index]
            tests = [run[name].diebold_mariano(loss=loss) for name in losses.index]
            pvalues = [each["pvalue"].get((step, model, "garch"), np.nan) for each in tests]
            beats = losses[model] < losses["garch"]
            assert study.standings.loc[(step, model)].to_dict() == pytest.approx(
                {
                    "series": 3,
                    "mean": relative.mean(),
                    "median": relative.median(),
                    "worst": relative.max(),
                    "beats": beats.sum(),
                    "beats_significantly": (beats & (np.array(pvalues) < 0.05)).sum(),
                    "wins": (losses.idxmin(axis=1) == model).sum(),
                    "in_set": sum(each["mcs_pvalue"] >= 0.1 for each in alone),
                }
            )


def test_a_model_without_a_score_has_lost(run):
    rows = run.forecasts.copy()
    is_broken = (rows["series"] == "AAA") & (rows["model"] == "qarch-auto") & (rows["horizon"] == 1)
    rows.loc[rows.index[is_broken][-3], "variance"] = np.nan
    study = replace(run, forecasts=rows).summary()
    standing = study.standings.loc[(1, "qarch-auto")]
    assert standing["mean"] == standing["worst"] == np.inf
    assert standing["series"] == 3
    assert standing[["wins", "beats", "in_set"]].max() <= 2
    assert "has lost that series" in study.summary()


def test_one_horizon_of_the_table_is_as_among_all(bars, run):
    how = {"realized": {k: true_range(v) for k, v in bars.items()}, "cumulative": True}
    whole = run.summary(**how).table
    pd.testing.assert_frame_equal(
        run.summary(horizon=5, **how).table, whole[whole.index.isin([5], "horizon")]
    )
    with pytest.raises(ParameterError, match="one of the backtest's"):
        run.summary(horizon=2)


def test_risk_losses_and_one_series_have_the_table_too(run):
    table = run["AAA"].summary(loss="pinball").table.droplevel(["series", "horizon"])
    pinball = run["AAA"].risk_scores()["pinball"]
    np.testing.assert_allclose(table["relative"], pinball / pinball["garch"])


def test_compare_gives_the_table_and_each_series_comparison(bars):
    flat = bars | {"flat": bars["AAA"] * 0 + 1}
    with pytest.warns(ConvergenceWarning, match="on 'flat'"):
        study = compare(flat, MODELS, **QUICK)
    assert isinstance(study, Study)
    alone = compare(bars["B&B"], MODELS, **QUICK)
    pd.testing.assert_frame_equal(study["B&B"].table, alone.table)
    assert study["B&B"].summary() == alone.summary()
    np.testing.assert_array_equal(study.table.loc[("B&B", 5), "loss"], alone.table["qlike_5"])
    assert set(study.standings["series"]) == {3}
    assert "Left out: flat. The first: DataError" in study.summary()
    with pytest.raises(ParameterError, match="no comparison of 'flat'"):
        study["flat"]


def test_the_table_says_what_each_model_saw_and_escapes_names(run):
    text = " ".join(repr(run).split())
    assert (
        "qarch-auto saw the range and the calendar; log-har saw the range; garch saw only closes"
        in text
    )
    assert "B&amp;B" in run.summary().to_html()
    assert r"B\&B" in run.summary().to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_many_models_and_series_fit_the_page(bars, tmp_path):
    names = ["qarch-auto", "qarch-threshold", "qarch-trend", "garch+calendar", "gjr", "garch"]
    study = backtest(bars, names, refit_every=None).summary()
    copies = {f"S{i}": study.table.loc["AAA"] for i in range(40)}
    study = replace(study, table=pd.concat(copies, names=["series"]))
    assert [study.to_latex().count(f"\nS{i} &") for i in range(40)] == [2] * 40
    (tmp_path / "study.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}"
        rf"{study.to_latex()}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "study.tex"]
    log = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert "Overfull" not in log
    assert "too large" not in log


@pytest.mark.parametrize("model", ["qarch-auto", "har", "gjr"])
def test_until_counts_each_series_own_trading_days(bars, model):
    assets = {"AAA": bars["AAA"], "late": bars["AAA"][:-2]}
    table = fit_many(assets, model, until="2019-01-04")
    # January 2, 3 and 4; and for the late feed also December 28 and 31.
    assert table["horizon"].tolist() == [3, 5]
    for name, steps in table["horizon"].items():
        alone = fit_many({name: assets[name]}, model, horizon=steps)
        assert table.loc[name, "cumulative_volatility"] == alone["cumulative_volatility"].item()
    assert np.isnan(table.loc["AAA", "volatility_4"])
    with pytest.raises(ParameterError, match="not both"):
        fit_many(assets, model, horizon=1, until="2019-01-04")


def test_closes_that_pandas_has_joined_in_utc_keep_their_days(bars):
    zones = ("America/New_York", "Asia/Hong_Kong", "Europe/Berlin")
    zoned = {k: bars[k].tz_localize(zone) for k, zone in zip(bars, zones, strict=True)}
    closes = pd.concat({k: each["close"] for k, each in zoned.items()}, axis=1, sort=True)
    ranges = pd.concat({k: true_range(each) for k, each in zoned.items()}, axis=1, sort=True)
    expected = fit_many(bars, "qarch-auto")["next_volatility"]
    found = fit_many(closes, "qarch-auto", measure=ranges)["next_volatility"]
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    alone = auto_qarch(closes["B&B"].dropna(), ranges["B&B"].dropna())
    assert alone.forecast().volatility.iloc[0, 0] == pytest.approx(expected["B&B"])
    joined, plain = (backtest(each, "garch", **QUICK) for each in (closes, bars))
    own = {name: true_range(frame) for name, frame in bars.items()}
    np.testing.assert_allclose(joined.losses(realized=ranges), plain.losses(realized=own))


def test_raw_prices_are_refused_if_the_returns_beside_them_show_a_split(bars):
    close = bars["AAA"]["close"]
    table = pd.DataFrame({"PERMNO": 1, "PRC": close, "RET": close.pct_change()}).reset_index()
    split = table.assign(PERMNO=2, PRC=table["PRC"] * np.where(table.index < 600, 1.25, 1))
    both = pd.concat([table, split], ignore_index=True).astype({"RET": object})
    both.loc[0, "RET"] = "C"
    with pytest.warns(ConvergenceWarning, match="1 of 2 series"):
        found = fit_many(both, "qarch-auto")
    assert found.loc[1, "aic"] == pytest.approx(auto_qarch(close).aic)
    assert "read_panel" in found.loc[2, "error"]


def test_events_under_almost_the_series_names_are_not_taken_for_kinds(bars):
    assets = {f"{name}.US": bars[name] for name in ("AAA", "CCC")}
    with pytest.raises(DataError, match=r"like the series 'AAA\.US'"):
        fit_many(assets, "qarch-auto", events={"AAA": ["2018-02-01"], "CCC": ["2018-03-01"]})


def test_a_series_that_ended_long_before_a_date_is_named(bars):
    with pytest.warns(DataWarning, match="The data of 'old' end"):
        fit_many({"AAA": bars["AAA"], "old": bars["AAA"][:-60]}, until="2019-01")


def test_an_input_that_only_some_series_have_is_counted(bars):
    with pytest.warns(DataWarning, match="no measure"):
        run = backtest(bars | {"CCC": bars["CCC"][["close"]]}, ["har", "ewma"], **QUICK)
    assert "har saw the range of 2 series" in run.notes[-1]


def test_weekends_that_were_filled_forward_are_no_trading_days(bars):
    closes = pd.DataFrame({name: bars[name]["close"] for name in ("AAA", "CCC")})
    filled = closes.reindex(
        closes.index.union(pd.date_range("2016-04-02", "2018-12", freq="W-SAT"))
    ).ffill()
    with pytest.warns(DataWarning, match="only repeated"):
        found = fit_many(filled, "qarch-auto")
    pd.testing.assert_frame_equal(found, fit_many(closes, "qarch-auto"))


@pytest.mark.parametrize("zone", ["Asia/Hong_Kong", "America/New_York"])
def test_inputs_and_updates_in_utc_are_matched_by_local_day(bars, zone):
    plain = bars["AAA"]
    utc, ranges = plain.tz_localize(zone).tz_convert("UTC"), true_range(plain).rename("rv")
    expected = auto_qarch(plain[:-2]).update(plain[-4:]).forecast().variance.iloc[-1, 0]
    assert auto_qarch(utc[:-2]).update(utc[-4:]).forecast().variance.iloc[-1, 0] == pytest.approx(
        expected
    )
    losses = backtest(plain, "har", **QUICK).losses(realized=ranges)
    for prices, other in ((plain, ranges.set_axis(utc.index)), (utc, ranges)):
        run = backtest(prices["close"], "har", measure=other, **QUICK)
        np.testing.assert_allclose(run.losses(realized=other), losses)


def test_a_measure_must_be_of_the_returns_periods_however_they_are_labelled():
    daily = sample_bars()
    closes, ranges = daily["close"].resample("ME").last(), true_range(daily)
    with pytest.raises(DataError, match="several values to each return"):
        auto_qarch(closes, ranges)
    fits = (auto_qarch(closes, ranges.resample(rule).sum()) for rule in ("ME", "BME", "MS"))
    assert len({fit.loglikelihood for fit in fits}) == 1


def test_a_forecast_that_lacks_its_regressors_is_an_error_row(bars):
    x = pd.DataFrame({"z": np.arange(700) % 3.0}, bars["AAA"].index)
    with pytest.warns(ConvergenceWarning):
        assert "regressors" in fit_many({"AAA": bars["AAA"]}, x_variance=x)["error"].item()
