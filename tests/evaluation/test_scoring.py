"""Daily losses of risk figures, regressions of outcomes on forecasts, and the backtest's plot."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.inference import ALPHA, BETA, bias_pvalues, garch_paths
from qarch_econ import backtest, backtest_portfolio, score_forecasts
from qarch_econ._evaluation.backtesting.accuracy import _score_statistic, diebold_mariano
from qarch_econ.exceptions import InferenceWarning, ParameterError
from tests.reporting.pages import HOSTILE, Parsed

MODELS = ["qarch-threshold", "garch"]


@pytest.fixture(scope="module")
def run(sp500):
    return backtest(sp500[-1600:], MODELS, horizon=[1, 5], var_horizon=5, refit_every=None)


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("horizon", [1, 5])
def test_daily_risk_losses_follow_their_definitions(run, horizon):
    rows = run.periods if horizon > 1 else run.forecasts.query("horizon == 1")
    rows = rows[rows["model"] == "garch"]
    pinball, joint = [], []
    for row in rows.itertuples():
        q, v, e = -row.value_at_risk, -row.es_value_at_risk, -row.expected_shortfall
        pinball.append(max(0.01 * (row.realized - q), 0.99 * (q - row.realized)))
        joint.append(
            -(row.realized <= v) * (v - row.realized) / (0.025 * e) + v / e + np.log(-e) - 1
        )
    for name, expected in (("pinball", pinball), ("fissler_ziegel", joint)):
        daily = run.losses(horizon, loss=name)
        assert list(daily.index) == list(rows["target"])
        assert_allclose(daily["garch"], expected)
        assert_allclose(daily.mean(), run.risk_scores(horizon)[name])
        assert_allclose(daily.mean(), run.scores(loss=name, reps=100).loc[horizon, name])
        test = run.diebold_mariano(loss=name).loc[horizon, *MODELS]
        assert_allclose(test[1:], diebold_mariano(daily.diff(axis=1).iloc[:, 1].to_numpy() * -1, 1))


def test_a_risk_loss_takes_no_proxy(run, sp500):
    with pytest.raises(ParameterError, match="no effect on loss='pinball'"):
        run.losses(loss="pinball", realized=sp500**2)
    with pytest.raises(ParameterError, match="var_horizon=3"):
        run.losses(3, loss="pinball")


@pytest.mark.parametrize("weighted", [True, False])
def test_mincer_zarnowitz_against_newey_and_wests_formula(run, weighted):
    found = run.mincer_zarnowitz(cumulative=True, weighted=weighted).loc[5, "garch"]
    rows = run.forecasts.query("model == 'garch' and horizon == 5")
    v, s = rows["cumulative_variance"].to_numpy(), rows["cumulative_squares"].to_numpy()
    weights = 1 / v if weighted else np.ones(len(v))
    x, outcome, lags = np.column_stack((weights, v * weights)), s * weights, 8 + 6
    bread = np.linalg.inv(x.T @ x)
    slopes = bread @ x.T @ outcome
    scores = x * (outcome - x @ slopes)[:, None]
    distances = abs(np.subtract.outer(np.arange(len(v)), np.arange(len(v))))
    covariance = bread @ scores.T @ np.maximum(1 - distances / (lags + 1), 0) @ scores @ bread
    assert_allclose(found[:4], [*slopes, *np.sqrt(np.diag(covariance))], rtol=1e-7)
    assert (found["days"], found["lags"]) == (len(v), lags)


@pytest.mark.parametrize("factor", [0.8, 1.3])
def test_the_statistic_of_bias_against_plain_loops(run, factor):
    rows = run.forecasts.query("model == 'garch' and horizon == 1")
    v = factor * rows["variance"].to_numpy()
    q, n = rows["realized"].to_numpy() ** 2 / v, len(v)
    waves = int(0.4 * n ** (2 / 3))
    cosines = np.cos(np.pi * np.outer(np.arange(1, waves + 1), np.arange(n) + 0.5) / n)
    moments = (q - 1) * [((v[:t] < v[t]).sum() + 0.5) / (t + 1) - 0.5 for t in range(n)]
    errors = [np.sqrt(2 * np.mean((cosines @ x) ** 2)) / n for x in (q / q.mean(), moments)]
    assert (q.mean() < 1) == (factor > 1)
    level = (q.mean() - 1) / q.mean() / 1.5 if factor > 1 else np.log(q.mean())
    scores = stats.norm.ppf(stats.t.cdf(np.divide([level, moments.mean()], errors), waves))
    found = replace(run, forecasts=rows.assign(variance=v)).mincer_zarnowitz(weighted=False)
    assert_allclose(found["pvalue"], np.exp(-scores @ scores / 2))


@pytest.mark.parametrize(("horizon", "days"), [(1, 250), (22, 250), (22, 1000)])
def test_the_test_of_bias_holds_its_size_with_fat_tails(horizon, days):
    returns, variances, _ = garch_paths("t(4)", days + horizon, 500)
    true = horizon + (variances[:, 1 : days + 1] - 1) * sum((ALPHA + BETA) ** np.arange(horizon))
    sums = sliding_window_view(returns[:, 1:] ** 2, horizon, axis=1).sum(axis=2)
    found = [
        _score_statistic(v, s / v, np.zeros(days), horizon) for v, s in zip(true, sums, strict=True)
    ]
    assert 0.02 < np.mean(stats.chi2.sf(found, 2) < 0.05) < 0.1


def test_a_precise_proxy_whose_scale_was_estimated_rejects_only_wrong_forecasts():
    samples = zip(*garch_paths("normal", 1001, 30), strict=True)
    rejected = sum(bias_pvalues(*sample, 1)["realized"] < 0.05 for sample in samples)
    assert rejected["true"] <= 4
    assert (rejected.drop("true") >= 27).all()


def test_mincer_zarnowitz_sees_a_bias_in_any_unit(run):
    rows = run.forecasts
    doubled = replace(run, forecasts=rows.assign(variance=2 * rows["variance"])).mincer_zarnowitz()
    assert_allclose(doubled["slope"], run.mincer_zarnowitz()["slope"] / 2)
    assert (doubled["pvalue"] < 0.01).all()
    tenfold = replace(run, forecasts=rows.assign(variance=10 * rows["variance"]))
    assert (tenfold.mincer_zarnowitz()["pvalue"] < 1e-9).all()
    tiny = rows.assign(variance=2e-12 * rows["variance"], realized=1e-6 * rows["realized"])
    assert_allclose(replace(run, forecasts=tiny).mincer_zarnowitz()["pvalue"], doubled["pvalue"])


def test_mincer_zarnowitz_without_enough_to_go_on(run):
    constant = replace(run, forecasts=run.forecasts.assign(variance=1.0))
    assert constant.mincer_zarnowitz()["pvalue"].isna().all()
    short = replace(run, forecasts=run.forecasts[run.forecasts["origin"] > "2018-06"])
    with pytest.warns(InferenceWarning, match="needs 200 outcomes.*NaN from horizon 1 on"):
        table = short.mincer_zarnowitz()
    assert table[["statistic", "pvalue"]].isna().all(axis=None)
    assert table["slope"].notna().all()
    long = replace(run, forecasts=run.forecasts.replace({"horizon": {5: 70}}))
    with pytest.warns(InferenceWarning, match="from horizon 70 on"):
        assert list(long.mincer_zarnowitz()["pvalue"].isna()) == [False, False, True, True]


def test_the_plot_shows_the_forecasts_breaches_and_gain(run):
    volatility, risk, gain = run.plot().axes
    rows = run.forecasts.query("model == 'qarch-threshold' and horizon == 1")
    assert_allclose(volatility.lines[1].get_ydata(), np.sqrt(rows["variance"]))
    breaches = rows[-rows["realized"] > rows["value_at_risk"]]
    assert list(risk.lines[2].get_xdata()) == list(breaches["target"])
    assert risk.lines[1].get_label() == f"qarch-threshold ({len(breaches)} breaches)"
    totals = run.losses().sum()
    assert_allclose(gain.lines[1].get_ydata()[-1], totals["garch"] - totals["qarch-threshold"])


def test_the_plots_options(run):
    figure, ax = pyplot.subplots()
    assert run.plot("value_at_risk", models="garch", horizon=5, ax=ax) is figure
    assert_allclose(ax.lines[1].get_ydata(), run.periods.query("model == 'garch'")["value_at_risk"])
    assert len(run.plot(models="garch").axes) == 2
    for options, message in [
        ({"ax": ax}, "choose a kind"),
        ({"models": ["gjr"]}, "models must be among"),
        ({"horizon": 2}, "horizon must be one of"),
        ({"kind": "gain", "models": "garch"}, "nothing to plot"),
    ]:
        with pytest.raises(ParameterError, match=message):
            run.plot(**options)


def test_a_backtest_shows_its_scores(run):
    text, page = repr(run), Parsed(run._repr_html_())
    losses = run.scores(reps=100)["qlike"]
    cells = [*map("{:.4f}".format, losses), f"{run.risk_tests()['var_rate'].iloc[0]:.2%}"]
    assert all(cell in text and cell in page.texts for cell in cells)
    assert max(map(len, text.splitlines())) <= 80


def test_a_backtest_shows_only_what_was_forecast(run, sp500):
    y = sp500[-300:]
    limits = score_forecasts(y, {HOSTILE: {"value_at_risk": 2 + 0 * y}}, align="origin")
    assert HOSTILE in Parsed(limits._repr_html_()).texts
    assert ("QLIKE" in repr(limits), "Pinball" in repr(limits)) == (False, True)
    later = repr(replace(run, forecasts=run.forecasts.query("horizon == 5")))
    assert ("QLIKE" in later, "Pinball" in later) == (True, False)
    assert "0 forecasts" in repr(replace(run, forecasts=run.forecasts[:0]))


def test_a_book_is_scored_as_a_series_is(sp500):
    frame = pd.DataFrame({"a": sp500[-700:], "b": sp500[-1400:-700].to_numpy()})
    weights = pd.DataFrame([[1, 0], [0.5, 0.5]], ["one", "both"], ["a", "b"])
    run = backtest_portfolio(frame, ["sample", "ewma"], weights=weights, horizon=1)
    book = run.books.loc[1, "ewma", "both"]
    figures = {"ewma": book[["variance", "value_at_risk"]].reindex(frame.index)}
    alone = score_forecasts(frame.mean(axis=1), figures, align="origin")
    risk = run.risk().drop(columns=["breaches", "es_breaches", "es_pvalue"])
    assert list(risk.index.get_level_values("model")) == ["sample", "sample", "ewma", "ewma"]
    expected = alone.risk_tests().join(alone.risk_scores()).loc["ewma", risk.columns[1:]]
    assert list(risk.loc["ewma", "both"]) == pytest.approx([len(book), *expected])
    cell = f"{run.scores().loc[(1, 'ewma'), 'book_qlike']:.4f}"
    assert cell in repr(run)
    assert cell in Parsed(run._repr_html_()).texts


def test_a_book_that_was_never_scored_has_an_empty_table(sp500):
    frame = pd.DataFrame({"a": sp500[-300:], "b": sp500[-600:-300].to_numpy()})
    run = backtest_portfolio(frame, ["ewma"], start=-50, horizon=1)
    unscored = replace(run, books=run.books[:0])
    assert list(unscored.risk()) == list(run.risk())
    assert unscored.scores()["book_qlike"].isna().all()
    assert "ewma" in repr(unscored)


def test_one_series_of_many(sp500):
    frame = pd.DataFrame({"old": sp500[:600], "new": sp500[300:900]})
    wide = backtest(frame, {"_$x^$": "qarch", "ewma": "ewma"})
    alone = backtest(sp500[300:900], {"_$x^$": "qarch", "ewma": "ewma"})
    pd.testing.assert_frame_equal(wide["new"].forecasts, alone.forecasts)
    assert_allclose(wide.mincer_zarnowitz().loc["new"], alone.mincer_zarnowitz())
    assert_allclose(wide.scores(loss="pinball").loc["new"], alone.scores(loss="pinball"))
    assert wide.summary().summary() in repr(wide)
    figure = wide["new"].plot()
    figure.canvas.draw()
    assert len(figure.axes[0].get_legend().texts) == 3
    with pytest.raises(ParameterError, match="Choose it first"):
        wide.plot()
    with pytest.raises(ParameterError, match="Its series are"):
        wide["newer"]
