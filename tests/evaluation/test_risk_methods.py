"""Each method of a backtest's risk, and each score, against a plain formula."""

import json

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import stats

from qarch_econ import QARCH, auto_qarch, backtest, compare
from qarch_econ._evaluation.backtesting.coverage import depth_test, risk_scores
from qarch_econ.exceptions import ForecastWarning, ParameterError, SizeLimitError

RISK = ["value_at_risk", "expected_shortfall", "es_value_at_risk"]


@pytest.fixture(scope="module")
def y(sp500):
    return sp500[:700]


@pytest.mark.parametrize("method", ["parametric", "historical", "adaptive"])
def test_one_fit_gives_the_figures_of_the_model_itself(y, sp500_range, method):
    m = sp500_range[:700]
    options = {"start": 499, "refit_every": None, "var_method": method, "var_horizon": 10}
    bt = backtest(y, "qarch-auto", measure=m, simulations=10_000, **options)
    fit = auto_qarch(y[:500], m[:500]).append(y[500:-1], measure=m[500:-1])
    expected = (
        fit.value_at_risk(p=0.01, start=499, method=method),
        fit.expected_shortfall(p=0.025, start=499, method=method),
        fit.value_at_risk(p=0.025, start=499, method=method),
    )
    assert_allclose(bt.forecasts[RISK].T, expected, rtol=1e-9)
    first = auto_qarch(y[:500], m[:500]).value_at_risk(p=0.01, horizon=10, method=method, seed=1)
    assert bt.periods["value_at_risk"].iloc[0] == pytest.approx(np.ravel(first)[0], rel=0.05)


def test_a_rival_against_a_loop_across_refits(y):
    runs = {
        method: backtest(y, "garch", start=399, refit_every=100, var_p=0.05, var_method=method)
        for method in ("historical", "adaptive")
    }
    rows = runs["historical"].forecasts
    shocks = ((rows["realized"] - rows["mean"]) / np.sqrt(rows["variance"])).to_numpy()
    limits, pits, g = [], [], 0.0
    for block, params in enumerate(runs["historical"].refits.iloc[:, -4:].to_numpy()):
        fit = arch_model(y[: 400 + 100 * block]).fix(params.copy())
        noise = list(fit.std_resid)
        for day in range(100, 400) if block == 0 else ():
            limit = -params[0] - fit.conditional_volatility.iloc[day] * np.quantile(
                noise[:day], 0.05
            )
            g += 0.02 * ((-y.iloc[day] > limit * np.exp(g)) - 0.05)
        for day in range(100 * block, 100 * block + 100):
            limits.append(-params[0] - np.sqrt(rows["variance"][day]) * np.quantile(noise, 0.05))
            pits.append((np.sum(np.array(noise) < shocks[day]) + 0.5) / (len(noise) + 1))
            noise.append(shocks[day])
    assert_allclose(rows[["value_at_risk", "pit"]].T, [limits, pits], rtol=1e-9)
    adaptive = []
    for limit, outcome in zip(limits, rows["realized"], strict=True):
        adaptive.append(limit * np.exp(g))
        g += 0.02 * ((-outcome > adaptive[-1]) - 0.05)
    rows = runs["adaptive"].forecasts
    assert_allclose(rows["value_at_risk"], adaptive, rtol=1e-9)
    # The probabilities are those of the adapted tail, but for the gap that holds its edge.
    is_breach = -rows["realized"] > rows["es_value_at_risk"]
    assert rows["pit"][is_breach].max() < 0.025 + 1.5 / 400
    assert rows["pit"][~is_breach].min() > 0.025 - 1.5 / 400


def test_a_sum_under_an_autoregression_has_the_normal_closed_form(y):
    trending = y.ewm(alpha=0.5).mean()
    models = {"ar": lambda y: arch_model(y, mean="ar", lags=1, vol="constant")}
    bt = backtest(
        trending, models, start=649, var_horizon=5, simulations=50_000, var_method="parametric"
    )
    const, phi, variance = bt.refits.iloc[0, -3:]
    weights = np.cumsum(phi ** np.arange(5))
    mean = const * weights.sum() + phi * weights[-1] * trending.iloc[649:695:5]
    spread = np.sqrt(variance * np.sum(weights**2))
    assert_allclose(bt.periods["value_at_risk"], -mean + 2.32635 * spread, atol=0.05 * spread)
    assert_allclose(bt.periods["expected_shortfall"], -mean + 2.3378 * spread, atol=0.05 * spread)
    assert_allclose(bt.periods["realized"], trending[650:].to_numpy().reshape(-1, 5).sum(axis=1))
    assert list(bt.periods["origin"][1:]) == list(bt.periods["target"][:-1])


@pytest.mark.filterwarnings("ignore::qarch_econ.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("method", ["parametric", "adaptive"])
def test_no_risk_figure_sees_the_future(y, method):
    models = ["qarch-auto", "qarch-trend", "egarch", "mf2", "ewma", "log-har"]
    options = {"start": 299, "refit_every": 35, "var_method": method, "var_horizon": 10}
    changed = y[:365].copy()
    changed.iloc[340:] *= -30
    runs = [
        backtest(each, models, var_p=0.05, accept_jumps=True, **options)
        for each in (y[:365], changed)
    ]
    for name in ("forecasts", "periods"):
        before, after = (getattr(run, name) for run in runs)
        earlier = before["origin"] < y.index[340]
        assert before[RISK].notna().all(axis=None)
        pd.testing.assert_frame_equal(before[earlier][RISK], after[earlier][RISK], check_exact=True)
        assert (before[RISK] != after[RISK])[~earlier].all(axis=None)


def test_losses_against_their_formulas():
    rng = np.random.default_rng(0)
    returns, limit, edge = rng.standard_t(4, 500), rng.uniform(2, 3, 500), rng.uniform(1, 2, 500)
    scores = risk_scores(returns, limit, edge, 1.4 * edge, 0.01, 0.025)
    pinball = [
        0.99 * (q - r) if r < q else 0.01 * (r - q) for r, q in zip(returns, -limit, strict=True)
    ]
    v, e = -edge, -1.4 * edge
    joint = -1 / (0.025 * e) * (returns <= v) * (v - returns) + v / e + np.log(-e) - 1
    assert scores["pinball"] == pytest.approx(np.mean(pinball))
    assert scores["fissler_ziegel"] == pytest.approx(joint.mean())
    assert np.isnan(risk_scores(returns, limit, -edge, -edge, 0.01, 0.025)["fissler_ziegel"])


@pytest.mark.parametrize(
    ("count", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_basels_zones(count, zone):
    returns, ones = np.zeros(349), np.ones(349)
    returns[-count:] = -2
    scores = risk_scores(returns, ones, ones, ones, 0.01, 0.025)
    assert scores["traffic_light"] == zone
    assert scores["green_share"] == pytest.approx(1 - (count - 4) / 100)


def test_the_depth_of_breaches_ignores_their_number_and_sees_a_thin_tail():
    rng = np.random.default_rng(0)
    pvalues = [depth_test(rng.uniform(0, 0.5, 1000), 0.025)[1] for _ in range(1000)]
    assert 0.03 < np.mean(np.array(pvalues) < 0.05) < 0.07
    fat = rng.standard_t(3, 5000) * stats.norm.ppf(0.025) / stats.t.ppf(0.025, 3)
    assert depth_test(stats.norm.cdf(fat), 0.025)[0] > 3


def test_a_comparison_shows_the_scores_everywhere(y):
    made = compare(
        y, ["qarch", "garch"], horizon=1, var_method="adaptive", var_horizon=10, reps=100
    )
    for step, suffix in ((1, ""), (10, "_10")):
        assert_allclose(made.table["pinball" + suffix], made.backtest.risk_scores(step)["pinball"])
        rows = made.backtest.periods if suffix else made.backtest.forecasts
        rates = (-rows["realized"] > rows["value_at_risk"]).groupby(rows["model"], sort=False)
        assert_allclose(made.table["var_rate" + suffix], rates.mean())
    for text in (made.summary(), made.to_latex()):
        assert text.count("Fissler-Ziegel") == 2
        assert "adaptive" in text
    plain = json.loads(json.dumps(made.to_dict()))
    assert plain["table"]["garch"]["traffic_light"] in ("green", "yellow", "red")
    assert plain["settings"]["var_method"] == "adaptive"
    with pytest.raises(ParameterError, match="var_horizon=5"):
        made.backtest.risk_tests(5)


def test_a_contradicted_distribution_is_passed_on():
    y = np.random.default_rng(0).exponential(size=3000) - 1
    with pytest.warns(ForecastWarning, match="contradict the fitted distribution"):
        backtest(y, {"m": QARCH}, start=-20, var_method="parametric")
    assert backtest(y, "qarch", start=-20).refits["warning"].isna().all()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"var_method": "magic"}, ParameterError, "var_method"),
        ({"var_horizon": 0}, ParameterError, "var_horizon"),
        ({"var_horizon": 400}, ParameterError, "shorten var_horizon"),
        ({"var_horizon": 10, "var_p": 1e-6}, SizeLimitError, "paths"),
    ],
)
def test_refusals(y, options, error, words):
    with pytest.raises(error, match=words):
        backtest(y, "garch", **options)
