"""The daily factor: what it finds, and how it enters the model."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qarch_econ import QARCH, auto_qarch, load, sample_bars, sample_returns
from qarch_econ._calendar.daily import DailyDesign
from qarch_econ._calendar.effects import Normal, Regressors, posterior_mode
from qarch_econ._calendar.settings import CALENDAR
from qarch_econ.exceptions import DataError, ParameterError
from tests import oracle
from tests.calendar.markets import SESSIONS, company, market

DAYS = SESSIONS[SESSIONS.slice_indexer("2010", "2019")]
MONDAYS = pd.Series(np.where(DAYS.day_of_week == 0, 2.0, 1.0), DAYS)
Y, MEASURE = market(MONDAYS)


def test_the_regression_is_statsmodels_without_a_prior_or_a_cap():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(500), rng.random(500) < 0.1, rng.normal(size=500)])
    readings, weights = np.exp(x @ [0.3, 4, -0.5]) * rng.gamma(1, 1, 500), rng.random(500)
    flat = Normal(np.zeros(3), 1e-9 * np.eye(3))
    mode = posterior_mode(Regressors(x), readings, weights, flat, flat.centre, np.inf)
    gamma = sm.families.Gamma(sm.families.links.Log())
    assert_allclose(
        mode.coefficients, sm.GLM(readings, x, gamma, var_weights=weights).fit().params, atol=1e-3
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("before a holiday", ["11-21", "12-04", "12-24", "12-31"]),
        ("after a holiday", ["11-23", "12-06", "12-26", "01-02"]),
        ("first day of the month", ["12-03", "01-02"]),
        ("first Friday", ["12-07", "01-04"]),
        ("third Friday", ["12-21"]),
        ("mid-month Wednesday at a quarter's end", ["12-19"]),
        ("22 to 31 December", ["12-24", "12-26", "12-27", "12-28", "12-31"]),
        ("open on a US holiday", []),
    ],
)
def test_columns_mark_their_days(name, expected):
    days = SESSIONS[SESSIONS.slice_indexer("2018-11-19", "2019-01-08")]
    design = DailyDesign.of(
        CALENDAR, days.to_numpy("M8[D]").view(int), {}, {"kinds": [], "wide": []}
    )
    marks = design.matrix(days[:-1], days[-1:], {})[:, design.names.index(name)] > 0
    assert list(days[:-1][marks].strftime("%m-%d")) == expected


def test_fits_on_shared_and_on_other_dates_do_not_affect_each_other():
    series = [Y[:400], -Y[:400], Y[:401].drop(DAYS[300]), Y[1:401]]

    def forecast(y):
        return auto_qarch(y).forecast(horizon=5).variance.to_numpy()

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(forecast, series * 2))
    alone = [forecast(y) for y in series[::-1]][::-1]
    np.testing.assert_array_equal(together, alone * 2)
    holidays = [auto_qarch(y).calendar_effects["observations"]["after a holiday"] for y in series]
    assert holidays[2] == holidays[0] + 1


def test_a_week_from_sunday_to_thursday_has_no_holidays():
    days = pd.bdate_range("2018", "2019", freq="C", weekmask="Sun Mon Tue Wed Thu")
    effects = auto_qarch(market(pd.Series(1.0, days))[0]).calendar_effects
    assert {"Sunday", "Thursday"} <= set(effects.index)
    assert not {"Friday", "before a holiday", "after a holiday"} & set(effects.index)


@pytest.mark.parametrize("measure", [None, MEASURE], ids=["closes", "measure"])
def test_a_weekday_is_found_and_forecast(measure):
    result = auto_qarch(Y, measure, trading_days="XNYS")
    effects = result.calendar_effects
    assert effects["lower"].idxmax() == "Monday"
    assert effects.loc["Monday", "multiple"] == pytest.approx(2 / MONDAYS.mean(), rel=0.15)
    assert effects.loc["Monday", "observations"] == (MONDAYS == 2).sum()
    assert result.calendar_factor.mean() == pytest.approx(1)
    assert not {"Monday"} & set(result.params.index)
    steps = result.forecast(horizon=60).to_frame()
    by_weekday = steps.groupby(steps["target"].dt.day_of_week)["variance"].mean()
    assert by_weekday[0] > 1.35 * by_weekday[1:].mean()


def test_intervals_cover_the_truth():
    quiet = pd.Series(np.where((DAYS.month == 12) & (DAYS.day >= 22), 0.5, 1.0), DAYS)[:1500]
    covered = []
    for seed in range(40):
        effects = QARCH(market(quiet, seed)[0], calendar=True).fix(oracle.BASE).calendar_effects
        truth = pd.Series(1.0, effects.index).mask(effects.index == "22 to 31 December", 0.5)
        covered.append(truth.between(effects["lower"], effects["upper"]))
    assert np.mean(covered) > 0.93
    assert np.mean(covered, axis=0).min() > 0.8


@pytest.mark.parametrize("mean", [{}, {"mean": "AR", "lags": 1}], ids=["constant", "AR"])
def test_the_variances_and_the_likelihood_are_those_of_a_plain_loop(mean):
    y = Y[:400] + 3
    result = QARCH(y, calendar=True, leverage="trend", dist="t", **mean).fit()
    params, factor = result.params, result.calendar_factor.dropna()
    errors = (y - (params.iloc[0] + (params.iloc[1] * y.shift() if mean else 0))).dropna()
    plain = oracle.variances((errors / factor**0.5).to_numpy(), dict(params), result.backcast)
    variances = factor * plain[:-1]
    assert_allclose(result.resid.dropna(), errors)
    assert_allclose(result.conditional_volatility.dropna() ** 2, variances, rtol=1e-7)
    scale = np.sqrt(variances * (params["nu"] - 2) / params["nu"])
    assert result.loglikelihood == pytest.approx(
        stats.t.logpdf(errors, params["nu"], 0, scale).sum()
    )
    assert len(params) < result.num_params < len(params) + len(result.calendar_effects)
    assert result.aic == pytest.approx(2 * (result.num_params - result.loglikelihood))
    assert result.forecast().mean.iloc[0, 0] == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize("measure", [None, MEASURE], ids=["closes", "measure"])
def test_any_units_give_the_same_fit(measure):
    result, scaled = (
        auto_qarch(Y, measure),
        auto_qarch(Y / 100, None if measure is None else 7 * measure),
    )
    assert_allclose(scaled.calendar_effects, result.calendar_effects, rtol=1e-6)
    assert_allclose(
        1e4 * scaled.forecast(horizon=30).variance, result.forecast(horizon=30).variance, rtol=1e-4
    )


def test_each_forecast_has_the_factor_that_its_day_later_gets():
    y, _, reports = company()
    result = QARCH(y, calendar=True, events=reports).fix([0, 1, 0, 1.5, 4], last_obs=1500)
    forecast = result.forecast(horizon=40).to_frame()
    inside = forecast[forecast["target"] <= y.index[-1]]
    assert_allclose(inside["variance"], result.calendar_factor[inside["target"]])


def test_the_quarterly_pattern_finds_reports_without_their_dates():
    y, measure, reports = company(25)
    steps = auto_qarch(y, measure, trading_days="XNYS").forecast(horizon=252).to_frame()
    assert set(steps.nlargest(4, "variance")["target"]) == set(reports[reports.year == 2020])
    assert auto_qarch(Y, MEASURE).calendar_effects.loc["quarterly pattern", "lower"] < 1.2


def test_no_forecast_depends_on_a_later_return():
    y, measure, _ = company(25)
    other, other_measure = y.copy(), measure.copy()
    other.iloc[1701:], other_measure.iloc[1701:] = (
        3 * y.to_numpy()[:1700:-1],
        9 * measure.to_numpy()[:1700:-1],
    )
    first, second = (
        auto_qarch(*data, last_obs=1500).forecast(horizon=300).variance
        for data in ((y, measure), (other, other_measure))
    )
    assert_array_equal(first[: y.index[1700]], second[: y.index[1700]])
    assert (first.loc[y.index[1701]] != second.loc[y.index[1701]]).all()
    cut = auto_qarch(y[:1701], measure[:1701], last_obs=1500, trading_days="XNYS")
    assert_allclose(cut.forecast(horizon=300).variance, first[: y.index[1700]], rtol=1e-9)


def test_paths_bands_and_risk_have_the_factor():
    y, measure, reports = company(16, years=("2012", "2019-10-04"))
    result = auto_qarch(y, measure, events=reports)
    forecast = result.forecast(horizon=10, simulations=20_000)
    variances = forecast.variance.to_numpy()[0]
    assert variances.argmax() == 1  # Tuesday, 8 October
    assert_allclose(forecast.simulations.variances[0].mean(axis=0), variances)
    assert_allclose(forecast.simulations.values[0].var(axis=0), variances, rtol=0.1)
    band = result.forecast_interval(10, of="variance", uncertainty="parameters", simulations=800)
    assert ((band["lower"] < variances) & (variances < band["upper"])).all()
    total = forecast.cumulative_volatility.iloc[0, -1]
    assert result.value_at_risk(0.05, 10, method="historical") == pytest.approx(
        1.645 * total, rel=0.1
    )
    for method in ("parametric", "historical", "adaptive"):
        losses = result.value_at_risk(0.05, method=method, start=500).shift().dropna()
        ratios = losses / result.conditional_volatility[losses.index]
        assert ratios.max() < 1.4 * ratios.min()


def test_update_and_saving_keep_the_effects(tmp_path):
    y, measure, reports = company()
    first = auto_qarch(
        y[:1500],
        measure[:1500],
        events={"b": reports, "a": reports[:40] + pd.Timedelta(days=9)},
        trading_days="XNYS",
    )
    first.save(tmp_path / "fit.json")
    later = load(tmp_path / "fit.json").update(y, measure)
    assert later.calendar_effects.equals(first.calendar_effects)
    assert_allclose(later.conditional_volatility[:1500], first.conditional_volatility)
    expected = first.forecast(horizon=100).variance
    assert_allclose(later.forecast(horizon=100, start=1499).variance[:1], expected)
    later.save(tmp_path / "fit.json")
    again = load(tmp_path / "fit.json")
    assert str(again.summary()) == str(later.summary())
    assert again.forecast(horizon=300).to_frame().equals(later.forecast(horizon=300).to_frame())


@pytest.mark.parametrize(
    "spell",
    [
        lambda days: days.strftime("%Y-%m-%d"),
        lambda days: days.strftime("%Y%m%d").astype(int),
        lambda days: days.to_period("D"),
        lambda days: days.tz_localize("America/New_York") + pd.Timedelta(hours=16),
        lambda days: pd.Index(days.date),
    ],
)
def test_dates_in_any_spelling_give_the_same_forecasts(spell):
    expected = auto_qarch(Y[-800:]).forecast(until="2020-01-31")
    found = auto_qarch(Y[-800:].set_axis(spell(Y.index[-800:]))).forecast(until="2020-01-31")
    assert_allclose(found.variance, expected.variance)
    assert found.to_frame()["target"].notna().all()


def test_other_steps_have_no_calendar():
    undated = auto_qarch(Y.to_numpy())
    assert (undated.calendar_effects, undated.calendar_factor) == (None, None)
    assert_array_equal(auto_qarch(Y, calendar=False).params, undated.params)
    weekly = Y.resample("W").sum()
    assert_array_equal(
        auto_qarch(weekly, prior={}).params, auto_qarch(weekly.to_numpy(), prior={}).params
    )
    assert QARCH(Y).fit().calendar_effects is None
    with pytest.raises(ParameterError, match="no calendar to plot"):
        undated.calendar_plot()


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: QARCH(Y.to_numpy(), calendar=True), DataError, "have no dates"),
        (lambda: QARCH(Y.resample("W").sum(), calendar=True), DataError, "spaced otherwise"),
        (lambda: QARCH(calendar=True), ParameterError, "calendar has no effect without y"),
        (lambda: QARCH(Y, calendar="yes"), ParameterError, "True or False"),
        (lambda: QARCH(Y, events=DAYS[:3]), ParameterError, "without calendar=True"),
        (lambda: auto_qarch(Y, events=DAYS[:3], calendar=False), ParameterError, "no effect"),
        (lambda: auto_qarch(Y.to_numpy(), events=DAYS[:3]), ParameterError, "have no dates"),
        (lambda: auto_qarch(Y.resample("W").sum(), events=DAYS[:3]), DataError, "events needs"),
    ],
)
def test_a_calendar_that_cannot_be_had_is_refused(make, error, message):
    with pytest.raises(error, match=message):
        make()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "spoil",
    [
        lambda y: y[:31],
        lambda y: y.mask((y.index > "2016") & (y.index < "2017"), 0.0),
        lambda y: y.mask(y.index < "2018", 0.0),
        lambda y: y.mask(y.index == "2016-12-23", 400.0),
        lambda y: y.drop(y["2015-03":"2016-08"].index),
        lambda y: y.mask((y.index < "2014-03") | (y.index > "2018-11")),
    ],
)
def test_hard_series_have_moderate_factors(spoil):
    y = spoil(sample_returns()["2014":])
    result = auto_qarch(y, accept_jumps=True)
    assert result.calendar_factor[y.notna()].between(0.1, 10).all()
    assert np.isfinite(result.forecast(horizon=300).variance.to_numpy()).all()


def test_the_summary_and_the_plot_show_the_effects():
    result = auto_qarch(sample_bars(), events={"<b>$x$": ["2010-05-06"]})
    text, effects = " ".join(str(result.summary()).split()), result.calendar_effects
    assert f"22 to 31 December {effects.loc['22 to 31 December', 'multiple']:.3f}" in text
    assert f"AIC and BIC count its {result.num_params - len(result.params)} effective" in text
    assert "<b>$x$" not in result.summary().as_html()
    figure = result.calendar_plot()
    figure.canvas.draw()
    assert [tick.get_text() for tick in figure.axes[0].get_yticklabels()] == list(effects.index)
    assert_allclose(figure.axes[0].lines[0].get_xdata(), effects["multiple"])
