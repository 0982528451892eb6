import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import ARCHInMean
from scipy import stats

from qarch_econ import QARCH, backtest
from qarch_econ._evaluation.engine import origins as engine
from qarch_econ._evaluation.engine.candidate import QARCHAdapter
from qarch_econ.exceptions import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    DivergenceError,
    ParameterError,
    SizeLimitError,
)


@pytest.fixture(scope="module")
def returns(sp500):
    return sp500[:900]


def from_origin(result, origin, column="variance"):
    return result.forecasts.loc[result.forecasts["origin"] == origin, column].to_numpy()


def estimates(result, refit):
    return result.refits.iloc[refit].loc["mu":].to_numpy(dtype=float)


def test_layout(returns):
    given = returns.copy()
    result = backtest(given, ["qarch", "garch"], start="2002", horizon=3, refit_every=100)
    pd.testing.assert_series_equal(given, returns)
    rows = result.forecasts
    first = returns.index.get_loc(pd.Timestamp("2002-01-02"))
    origins = returns.index.get_indexer(rows["origin"])
    assert origins.min() == first
    assert (returns.index[origins + rows["horizon"]] == rows["target"]).all()
    np.testing.assert_array_equal(rows["realized"], returns[rows["target"]])
    assert len(rows) == 2 * sum(len(returns) - first - step for step in (1, 2, 3))
    assert list(result.refits["nobs"]) == [first + 1, first + 101] * 2
    assert result.failures.empty
    assert "0 failures" in repr(result)


@pytest.mark.parametrize("window", [None, 500])
def test_ours_equals_a_fit_by_hand(returns, window):
    result = backtest(
        returns, "qarch-threshold", start=699, horizon=4, refit_every=100, window=window
    )
    sample = returns[800 - (window or 800) : 800]
    fit = QARCH(sample, leverage="threshold").fit()
    for later in (0, 37):
        extended = fit.append(returns[800 : 800 + later]) if later else fit
        expected = extended.forecast(horizon=4).variance.iloc[-1]
        np.testing.assert_allclose(from_origin(result, returns.index[799 + later]), expected, 1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"o": 1, "dist": "skewt"},
        {"vol": "figarch"},
        {"vol": "ngarch", "o": 1, "dist": "ged"},
        {"mean": "ar", "lags": 2},
    ],
)
def test_a_rival_equals_arch_given_only_the_past(returns, options):
    result = backtest(returns, {"m": lambda y: arch_model(y, **options)}, start=799, horizon=4)
    params = result.refits.iloc[0, 8:].to_numpy(dtype=float)
    for origin in (799, 850):
        expected = arch_model(returns[: origin + 1], **options).fix(params).forecast(horizon=4)
        for column in ("mean", "variance"):
            found = from_origin(result, returns.index[origin], column)
            np.testing.assert_allclose(found, getattr(expected, column).iloc[-1], rtol=1e-10)


@pytest.mark.parametrize(
    "make", [lambda y: QARCH(y, leverage="trend"), lambda y: arch_model(y, vol="aparch", o=1)]
)
def test_later_steps_agree_with_plain_monte_carlo(returns, make):
    result = backtest(returns, {"m": make}, start=889, horizon=10)
    assert result.refits["simulated"].all() != isinstance(make(returns), QARCH)
    generator = np.random.default_rng(0)
    fixed = make(returns[:890]).fix(estimates(result, 0))
    expected = fixed.forecast(
        horizon=10, method="simulation", simulations=100_000, rng=generator.standard_normal
    )
    found = from_origin(result, returns.index[889])
    np.testing.assert_allclose(found, expected.variance.iloc[-1], rtol=0.02)


def test_grouping_of_origins_and_seed(returns, monkeypatch):
    options = {"start": 879, "horizon": [1, 3], "simulations": 100}
    models = ["qarch-queiros", "egarch"]
    whole = backtest(returns, models, **options).forecasts
    other = backtest(returns, models, **options, seed=np.random.default_rng(1)).forecasts
    assert ((whole["variance"] == other["variance"]) == (whole["horizon"] == 1)).all()
    monkeypatch.setattr(engine, "_VALUES_AT_ONCE", 2000)
    pd.testing.assert_frame_equal(backtest(returns, models, **options).forecasts, whole, rtol=1e-12)


@pytest.mark.parametrize("gap", [None, 860])
def test_cumulative_losses_sum_the_days_up_to_the_target(returns, gap):
    realized = None if gap is None else (0.5 * returns**2).drop(returns.index[gap])
    daily = returns**2 if gap is None else 2 * realized.reindex(returns.index)
    steps = backtest(returns, "garch", start=799, horizon=5).forecasts
    summed = steps.groupby("origin")["variance"].sum().to_numpy()[:96]
    outcome = daily.rolling(5).sum()[804:]
    expected = (np.log(summed) + outcome / summed).dropna()
    assert len(expected) == (96 if gap is None else 91)

    result = backtest(returns, ["garch", "ewma"], start=799, horizon=[5])
    options = {"realized": realized, "cumulative": True}
    losses = result.losses(5, **options)
    pd.testing.assert_series_equal(losses["garch"], expected, check_names=False)
    assert result.scores(**options).loc[(5, "garch"), "qlike"] == pytest.approx(expected.mean())
    difference = result.diebold_mariano(**options).loc[(5, "garch", "ewma"), "difference"]
    assert difference == pytest.approx(expected.mean() - losses["ewma"].mean())


def test_risk_columns_match_scipy(returns):
    result = backtest(
        returns, "garch", start=889, dist="t", var_p=0.05, es_p=0.1, var_method="parametric"
    )
    row, nu = result.forecasts.iloc[3], result.refits.loc[0, "nu"]
    law = stats.t(nu, loc=row["mean"], scale=np.sqrt(row["variance"] * (nu - 2) / nu))
    assert row["value_at_risk"] == pytest.approx(-law.ppf(0.05))
    assert row["expected_shortfall"] == pytest.approx(-law.expect(ub=law.ppf(0.1)) / 0.1)
    assert row["pit"] == pytest.approx(law.cdf(row["realized"]))


def failing_on(size, make):
    def function(y):
        if len(y) == size and function.fresh:
            function.fresh = False
            raise RuntimeError("no luck")
        return make(y)

    function.fresh = True
    return function


@pytest.mark.parametrize("make", [QARCH, arch_model])
def test_a_failed_refit_keeps_the_previous_estimates(returns, make):
    with pytest.warns(ConvergenceWarning, match="1 of 3 refits.*no luck"):
        result = backtest(returns, {"m": failing_on(700, make)}, start=599, refit_every=100)
    assert list(result.refits["converged"]) == [True, False, True]
    assert list(result.failures["origin"]) == [returns.index[699]]
    np.testing.assert_array_equal(estimates(result, 1), estimates(result, 0))
    assert result.forecasts["variance"].notna().all()


def test_days_before_a_first_fit_are_left_out_for_all(returns):
    models = {"late": failing_on(600, QARCH), "garch": "garch"}
    with pytest.warns(ConvergenceWarning, match="No forecasts until the next refit"):
        result = backtest(returns, models, start=599, refit_every=100)
    assert result.forecasts["variance"].isna().sum() == 100
    assert list(result.scores()["days"]) == [200, 200]
    assert result.risk_tests().notna().all().all()


def test_one_divergent_origin_loses_only_its_own_late_steps(returns, monkeypatch):
    options = {"start": 859, "horizon": 8, "simulations": 100}
    models = ["qarch-trend", "garch"]
    monkeypatch.setattr(QARCHAdapter, "has_formula", lambda self, horizon: False)
    healthy = backtest(returns, models, **options).forecasts
    original = QARCHAdapter.forecast

    def explosive(self, begin, end, horizon, **options):
        if begin <= 10 < end and horizon > 5:
            raise DivergenceError("exploded")
        return original(self, begin, end, horizon, **options)

    monkeypatch.setattr(QARCHAdapter, "forecast", explosive)
    with pytest.warns(ConvergenceWarning, match="1 of its origins"):
        result = backtest(returns, models, **options)
    lost = result.forecasts["variance"].isna()
    assert list(result.forecasts.loc[lost, "horizon"]) == [6, 7, 8]
    np.testing.assert_allclose(result.forecasts["variance"][~lost], healthy["variance"][~lost])
    scored = result.scores()["qlike"].notna()
    assert scored[5].all()
    assert list(scored[6]) == [False, True]


@pytest.mark.parametrize(
    ("index", "start"),
    [
        (lambda dates: dates.tz_localize("America/New_York"), "2002-07-01"),
        (lambda dates: dates.to_period("D"), pd.Timestamp("2002-07-01")),
        (lambda dates: dates.strftime("%Y-%m-%d"), "2002-07"),
        (lambda dates: dates.tz_localize("Europe/Berlin"), "2002-07-01"),
        (lambda dates: dates.strftime("%m/%d/%Y"), "2002-07-01"),
        (lambda dates: dates.strftime("%Y%m%d").astype(int), "2002-07-01"),
        (lambda dates: pd.MultiIndex.from_product([["A"], dates]), "2002-07-01"),
        (lambda dates: pd.RangeIndex(len(dates)), 875),
        (lambda dates: dates, -25),
        (lambda dates: dates, 876 / 900),
    ],
)
def test_ways_to_give_the_start(returns, index, start):
    labelled = returns.set_axis(index(returns.index))
    result = backtest(labelled, ["qarch", "garch"], start=start)
    assert result.forecasts["origin"].iloc[0] == labelled.index[875]
    assert result.scores()["qlike"].notna().all()
    dated = not isinstance(labelled.index, pd.RangeIndex)
    for realized in (labelled**2, returns**2)[: 1 + dated]:
        np.testing.assert_allclose(result.losses(realized=realized), result.losses())


def test_a_warning_from_every_refit_is_given_once(returns):
    stale = returns.mask((returns.index > "2000-03") & (returns.index < "2000-03-20"), 0.0)
    with pytest.warns(DataWarning) as caught:
        result = backtest(stale, "qarch", start=869, refit_every=10)
    messages = [str(warning.message) for warning in caught if warning.category is DataWarning]
    assert [message[:14] for message in messages] == ["y has a run of", "3 of 3 refits "]
    assert result.refits["warning"].str.contains("zeros").all()


def test_progress_bar(returns, capsys):
    backtest(returns, "qarch", start=889)
    assert capsys.readouterr() == ("", "")
    backtest(returns, "qarch", start=889, progress=True)
    assert "Refits" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"models": ["garhc"]}, ParameterError, "must be one of 'qarch-auto'"),
        ({"models": []}, ParameterError, "empty"),
        ({"models": ["garch", "GARCH"]}, ParameterError, "twice"),
        ({"models": [QARCH]}, ParameterError, "dict from label"),
        ({"models": {"m": QARCH()}}, ParameterError, "function that makes it"),
        ({"models": {"m": lambda y: QARCH(y).fit()}}, ParameterError, "not yet fitted"),
        ({"models": {"m": lambda y: arch_model(100 * y)}}, ParameterError, "neither rescaled"),
        ({"models": {"m": lambda y: arch_model(y, y**2, "ls")}}, ParameterError, "regressors"),
        ({"models": {"m": lambda y: QARCH(y, y**2, "ls")}}, ParameterError, "regressors"),
        (
            {"models": {"m": lambda y: ARCHInMean(y, volatility=arch_model(y).volatility)}},
            ParameterError,
            "volatility in its mean",
        ),
        ({"models": {"m": QARCH}, "dist": "t"}, ParameterError, "no effect"),
        ({"models": "qarch-auto", "dist": "ged"}, ParameterError, "chooses its own"),
        ({"start": 20}, ParameterError, "leaves 21 returns"),
        ({"start": "2030"}, ParameterError, "too soon"),
        ({"start": "soon"}, ParameterError, "must be a date"),
        ({"start": 1.5}, ParameterError, "share"),
        ({"start": 300, "window": 500}, ParameterError, "shorten the window"),
        ({"window": 5000}, DataError, "too few"),
        ({"horizon": 0}, ParameterError, "horizon"),
        ({"refit_every": 0}, ParameterError, "refit_every"),
        ({"n_jobs": 0}, ParameterError, "n_jobs"),
        ({"client": "somewhere"}, ParameterError, "Client"),
        ({"horizon": 10**9}, SizeLimitError, "limit"),
    ],
)
def test_mistakes(returns, options, error, message):
    with pytest.raises(error, match=message):
        backtest(returns, **options)


def test_too_many_forecasts_are_refused_at_once():
    y = np.random.default_rng(0).standard_normal(200_000)
    with pytest.raises(SizeLimitError, match="origins"):
        backtest(y, horizon=1000)


def test_weekly_forecasts_are_not_scored_on_one_day_s_variance(sp500, sp500_range):
    run = backtest(sp500.resample("W-FRI").sum(), "garch", refit_every=None)
    with pytest.raises(DataError, match="Sum it over each return's period"):
        run.losses(realized=sp500_range)
    assert len(run.losses(realized=sp500_range.rolling(5).sum())) > 300
