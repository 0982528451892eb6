"""Forecasts that follow an implied volatility, on the bundled S&P 500 and arch's VIX."""

import math

import numpy as np
import pandas as pd
import pytest
from arch.data import vix
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, auto_portfolio, auto_qarch, load, report, sample_bars
from qarch_econ.exceptions import DataError, DataWarning, ForecastWarning, ParameterError

BARS = sample_bars()["2012":].copy()
BARS.attrs = {}
Y = (100 * np.log(BARS["close"]).diff())[1:]
VIX = vix.load()["vix"].dropna()[:"2018"]


@pytest.fixture(scope="module")
def fit():
    return auto_qarch(BARS, implied=VIX)


@pytest.fixture(scope="module")
def plain():
    return auto_qarch(BARS)


def month(result, **options):
    return result.forecast(horizon=22, **options).variance.to_numpy()


def changed(day, factor, last=None):
    quotes = VIX.copy()
    quotes[day : last or day] *= factor
    return quotes


def test_the_correction_is_that_of_a_plain_loop():
    y, options = Y["2014-02":], {"leverage": "threshold", "trading_days": "XNYS"}
    quotes = VIX[y.index].drop(y.index[[300, 301, 302, -2, -1]])
    quotes = quotes[quotes != quotes.shift()]
    quotes.attrs = {"trading_days": "XNYS"}
    base, moved = (QARCH(y, **options, **more).fit() for more in ({}, {"implied": quotes}))
    variances = np.append(base.conditional_volatility**2, month(base)[0, 0])

    def mean(values, half_life):
        weights = {day: 0.5 ** ((max(values) - day) / half_life) for day in values}
        return sum(weights[day] * values[day] for day in values) / sum(weights.values())

    logs, gaps, levels, squares = {}, {}, {0: math.log(variances[0])}, {}
    ratios = {}
    signal = quoted_signal = age = 0
    top, bottom, products, expected = 0, 36, np.eye(2), []
    for day, date in enumerate(y.index, 1):
        squares[day] = min(base.resid[date] ** 2 / variances[day - 1], 20)
        top += signal * (squares[day] / mean(squares, 500) - 1)
        bottom += signal**2
        levels[day], age = math.log(variances[day]), age + 1
        if date in quotes.index[3:]:
            logs[day], age = math.log(quotes[date] ** 2), 0
            gaps[day] = logs[day] - 0.6 * levels[day] - 0.4 * mean(levels, 40)
            ratios[day] = logs[day] - levels[day]
            rise = max(ratios[day] - mean(ratios, 100), 0)
            moves = logs[day] - mean(logs, 10), levels[day] - mean(levels, 10)
            products += np.outer(moves, moves)
            both = gaps[day] - mean(gaps, 100) + moves[0]
            quoted_signal = np.clip(min(0.6 * both, rise + 0.7), -1.5, 1.5)
        signal = quoted_signal * (1 - age / 10)
        centre = min(2 * max(products[0, 1], 0) ** 2 / products[0, 0] / products[1, 1], 1)
        strength = np.clip((36 * centre + top) / bottom, 0, 1.25)
        expected.append(strength * signal * 0.5 ** (np.arange(22) / 80))
    assert_array_equal(moved.params, base.params)
    assert_allclose(month(moved, start=0) / month(base, start=0), np.exp(expected), rtol=1e-9)
    assert moved.implied_strength == pytest.approx(strength)


def test_the_vix_is_trusted_and_nonsense_is_not(fit, plain):
    backward = auto_qarch(BARS, implied=pd.Series(VIX.to_numpy()[::-1], VIX.index))
    assert backward.implied_strength < 0.3 < 0.6 < fit.implied_strength
    assert plain.implied_strength is None
    assert f"its strength is {fit.implied_strength:.2f}" in fit.summary().extra_txt

    def loss(result):
        variances = result.forecast(start="2015").variance["h.1"].shift()
        return (np.log(variances) + Y**2 / variances).mean()

    assert loss(fit) < loss(plain) - 0.01
    assert loss(backward) < loss(plain) + 0.005


@pytest.mark.parametrize(
    "spelled",
    [
        VIX / 100,
        VIX / 252**0.5,
        VIX[::-1],
        pd.concat([VIX, VIX[-9:]]),
        VIX.asfreq("D").ffill(),
        VIX.reindex(BARS.index).fillna(0),
        VIX.tz_localize("America/Chicago"),
        VIX.tz_localize("Asia/Tokyo").tz_convert("UTC"),
        VIX.set_axis(VIX.index + pd.Timedelta("16:15:00")),
        VIX.set_axis(VIX.index.strftime("%Y-%m-%d")),
        VIX.reset_index(),
        pd.DataFrame({"Open": 1.01 * VIX, "High": 1.1 * VIX, "Low": 0.9 * VIX, "Close": VIX}),
    ],
)
def test_any_unit_or_spelling_gives_the_same_forecast(spelled, fit):
    assert_allclose(month(auto_qarch(BARS, implied=spelled)), month(fit), rtol=1e-9)


@given(st.integers(30, len(VIX) - 10), st.floats(0.6, 1.6), st.booleans())
def test_later_quotes_change_no_earlier_forecast(fit, row, factor, has_gaps):
    day = VIX.index[row]
    quotes = changed(day, factor, "2019").drop(VIX.index[row:-5:3] if has_gaps else [])
    first, second = (
        each.forecast(horizon=5, start=0).variance
        for each in (fit, auto_qarch(BARS, implied=quotes))
    )
    assert_array_equal(first[first.index < day], second[second.index < day])
    assert abs(factor - 1) < 0.01 or not first.equals(second)


def uses_todays_quote(data, quotes, **options):
    higher = quotes.copy()
    higher.iloc[-1] *= 1.2
    first, second = (month(auto_qarch(data, implied=each, **options)) for each in (quotes, higher))
    return not np.array_equal(first, second)


@pytest.mark.parametrize(("late_share", "is_known"), [(0, True), (0.4, False), (1, False)])
def test_the_data_show_whether_a_quote_came_after_the_close(late_share, is_known):
    # A market that closes before New York takes a share of its move on the next day.
    y = (1 - late_share) * Y + late_share * Y.shift(fill_value=0.1)
    assert uses_todays_quote(y, VIX) is is_known
    timing = "on its own date" if is_known else "from the next day"
    assert f"A quote is used {timing}" in auto_qarch(y, implied=VIX).summary().extra_txt


def test_quotes_that_are_dated_a_day_early_wait_a_day():
    assert not uses_todays_quote(Y[:-1], VIX.shift(-1)[:-1])


def test_the_exchanges_show_it_where_the_data_are_too_few(tmp_path):
    quotes = VIX[-12:].copy()
    assert not uses_todays_quote(Y, quotes, trading_days="XNYS")
    quotes.attrs = {"trading_days": "XNYS"}
    assert uses_todays_quote(Y, quotes, trading_days="XNYS")
    whole = auto_qarch(Y[:-3], implied=quotes, trading_days="XNYS").update(Y, implied=quotes)
    whole.save(tmp_path / "fit.json")
    assert "on its own date" in load(tmp_path / "fit.json").summary().extra_txt


def test_an_exchange_that_closes_earlier_overrules_the_data():
    quotes = VIX.copy()
    quotes.attrs = {"trading_days": "XNYS"}
    with pytest.warns(DataWarning, match="XLON was closed"):
        assert not uses_todays_quote(Y, quotes, trading_days="XLON")


def test_a_late_start_changes_nothing_before_it(fit, plain):
    before = (Y.index < VIX.index[0]).sum()
    assert_array_equal(month(fit, start=0)[:before], month(plain, start=0)[:before])


@pytest.mark.parametrize("is_filled", [False, True])
def test_a_feed_that_has_stopped_fades_out(is_filled, plain):
    quotes = VIX[:-15].reindex(VIX.index).ffill() if is_filled else VIX[:-15]
    with pytest.warns(ForecastWarning, match="is of 2018-12-07, 15 days .* faded out"):
        ratios = month(auto_qarch(BARS, implied=quotes), start=-16) / month(plain, start=-16)
    assert "WARNING: The last usable quote" in repr(auto_qarch(BARS, implied=quotes))
    effects = np.log(ratios[:, 0])
    assert abs(effects[0]) > 0.05
    assert_allclose(effects / effects[0], (1 - np.arange(16) / 10).clip(0), atol=0.02)
    assert (ratios[10:] == 1).all()


@pytest.mark.parametrize("missed", [3, 10, 12])
def test_a_stopped_feed_is_not_described_as_one_that_waits_a_day(missed):
    text = auto_qarch(BARS, implied=VIX[:-missed]).summary().extra_txt
    assert "from the next day" not in text
    assert ("on its own date" in text) == (missed < 5)


@pytest.mark.parametrize("factor", [100, 10, 2.5, 0.3, 0.01, 0, -1, np.inf])
def test_a_bad_print_counts_as_a_gap(factor):
    day = "2018-11-28"
    flawed, gap = (auto_qarch(BARS, implied=q) for q in (changed(day, factor), VIX.drop(day)))
    assert_array_equal(month(flawed, start=0), month(gap, start=0))
    assert (f"1 bad print, last on {day}" in flawed.summary().extra_txt) == (0 < factor < np.inf)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_bad_first_quote_changes_nothing(factor, fit):
    assert_array_equal(month(auto_qarch(BARS, implied=changed(VIX.index[0], factor))), month(fit))


@pytest.mark.parametrize("factor", [0.4, 2.5])
def test_two_bad_prints_in_a_row_are_passed_over(factor):
    bars, quotes = BARS[:"2017-07-20"], changed("2017-07-19", factor, "2017-07-20")
    with pytest.warns(DataWarning, match="on 2017-07-20, .* passed over"):
        flawed = auto_qarch(bars, implied=quotes)
    assert_array_equal(month(flawed), month(auto_qarch(bars, implied=VIX[:"2017-07-18"])))


def test_a_gap_over_a_change_of_regime_is_no_change_of_unit():
    # The quotes resume on a calm day at under half of their level, and the returns have shrunk too.
    quotes = VIX.drop(VIX["2018-02-13":"2018-05-20"].index)
    assert "bad print" not in auto_qarch(BARS, implied=quotes).summary().extra_txt


def test_a_real_spike_is_kept_and_a_last_bad_print_warns(fit):
    assert "bad print" not in fit.summary().extra_txt  # The VIX doubled on 5 February 2018.
    with pytest.warns(DataWarning, match="on 2018-12-31, .* passed over"):
        auto_qarch(BARS, implied=changed("2018-12-31", 0.01))


@pytest.mark.parametrize(
    ("quotes", "cause"),
    [
        (changed("2017-06-01", 0.01, "2019"), "on 2017-06-01 and stays there"),
        (changed("2017-06-01", 252**0.5, "2017-07"), "unit had changed"),
        (BARS["close"], "looks like a price"),
        (BARS, "looks like a price"),
        (np.exp((Y + Y.to_numpy()[::-1]).cumsum() / 100), "looks like a price"),
        (Y, "as a return"),
        (Y.abs(), "size of a return"),
        (VIX.shift(-2), "2 days later"),
        (VIX.resample("MS").mean().reindex(VIX.index, method="ffill"), "only every 21 days"),
        (VIX.resample("W-MON", label="left", closed="left").last(), "only every 5 days"),
        (0 * VIX, "constant"),
        (0 * VIX + 20, "constant"),
        (VIX.shift(20, freq="365D"), "no date in common"),
        (VIX.reset_index(drop=True), "needs dates"),
        (pd.concat([VIX, 1.1 * VIX[-1:]]), "several values on 2018-12-31"),
        (pd.DataFrame({"one": VIX, "two": VIX}), "2 columns"),
    ],
)
def test_what_is_no_implied_volatility_is_refused(quotes, cause):
    with pytest.raises(DataError, match=cause):
        auto_qarch(BARS, implied=quotes)


@pytest.mark.parametrize("y", [Y.to_numpy(), Y.resample("W").sum()])
def test_the_returns_must_be_daily(y):
    with pytest.raises(ParameterError, match="daily returns with dates"):
        auto_qarch(y, implied=VIX)


def test_updates_and_saved_fits_agree_with_one_pass(tmp_path):
    options = {"trading_days": "XNYS", "measure": False}
    whole = auto_qarch(BARS, implied=VIX, last_obs=len(Y) - 6, **options)
    expected, first = month(whole, start=-1), auto_qarch(BARS[:-6], implied=VIX[:-7], **options)
    nightly = first
    for end in range(-5, 1):  # Each night's quote comes a day late.
        nightly.update(BARS[: end or None][-9:], implied=VIX[: end - 1][-9:]).save(tmp_path / "f")
        nightly = load(tmp_path / "f")
    assert not np.allclose(month(nightly), expected)
    assert_allclose(month(nightly.update(BARS[-9:], implied=VIX)), expected)
    assert_allclose(
        month(first.update(BARS[:-6], implied=VIX).append(Y[-6:], implied=VIX)), expected
    )


def test_an_update_needs_the_same_quotes(plain):
    first = auto_qarch(BARS[:-3], implied=VIX)
    with pytest.raises(ParameterError, match="The fit has implied"):
        first.update(BARS)
    with pytest.raises(DataError, match=r"median ratio of 0\.01"):
        first.update(BARS, implied=VIX / 100)
    with pytest.raises(DataError, match="unit had changed"):
        first.update(BARS, implied=VIX[-3:] / 100)
    with pytest.raises(ParameterError, match="no effect"):
        plain.update(BARS, implied=VIX)
    gap = first.update(BARS, implied=VIX[:-3])
    assert_array_equal(month(first.update(BARS, implied=False)), month(gap))


def test_an_old_quote_does_not_undo_a_scenario(fit, plain):
    ratios = [month(fit.scenario([y]))[0, 0] / month(plain.scenario([y]))[0, 0] for y in (-1, -9)]
    assert ratios[0] == pytest.approx(ratios[1], rel=0.05)
    low, high = (month(fit.scenario([-7], implied=[quote]))[0, 0] for quote in (30, 50))
    assert high > 1.5 * low


@pytest.mark.parametrize("y", [Y, Y.shift(fill_value=0.1)])
def test_a_scenarios_quotes_are_meant_and_known(y):
    result = auto_qarch(y[:"2017-07-20"], implied=VIX)
    last = [month(result.scenario([-1] * 3, implied=[q, q + 1, q + 2]))[0, 0] for q in (10, 20, 40)]
    first = [month(result.scenario([-7], implied=quote))[0, 0] for quote in (12, 45, 80)]
    assert (np.diff([last, first]) > 0).all()


@pytest.mark.parametrize("make", [auto_qarch, lambda y, **more: QARCH(y, **more).fit()])
def test_paths_bands_and_risk_move_with_the_forecast(make):
    moved, base = make(Y, implied=changed("2018-12-31", 1.5)), make(Y)
    ratios = (month(moved) / month(base))[0]
    assert ratios[0] > 1.3
    paths = [each.forecast(horizon=22, method="simulation", seed=1) for each in (moved, base)]
    assert_allclose(np.divide(*(each.simulations.variances[0] for each in paths))[7], ratios)
    bands = [each.forecast_interval(22, of="variance", seed=1) for each in (moved, base)]
    assert_allclose(np.divide(*bands)["upper"], ratios)
    for horizon in (1, 10):
        losses = [
            each.value_at_risk(horizon=horizon, method="parametric", seed=1)
            + horizon * each.params["mu"]
            for each in (moved, base)
        ]
        assert np.divide(*losses) ** 2 == pytest.approx(ratios[:horizon].mean(), rel=0.02)


def test_earnings_in_the_quotes_are_not_counted_twice():
    events = Y.index[20::63]
    y = Y * np.where(Y.index.isin(events), 6, 1)
    ahead = pd.Series(Y.index.isin(events), Y.index)[::-1].rolling(22, 1).sum()[::-1].shift(-1)
    own = (VIX * np.sqrt(1 + 35 / 22 * ahead.fillna(0))).dropna()
    options = {"events": {"earnings": events}, "accept_jumps": True}
    base = month(auto_qarch(y, **options), start="2016")[:, 0]
    is_near = ahead["2016":].to_numpy() > 0
    for quotes in (own, VIX):
        effects = np.log(month(auto_qarch(y, implied=quotes, **options), start="2016")[:, 0] / base)
        # Left in or wrongly taken out, the earnings would make this difference about 0.6.
        assert abs(effects[is_near].mean() - effects[~is_near].mean()) < 0.2


@pytest.mark.parametrize(("unit", "quoted"), [(1, 1), (1, 0.01), (0.01, 1), (0.01, 0.01)])
def test_the_premium_is_the_quote_less_the_term_structure(unit, quoted):
    result = auto_qarch(unit * Y, implied=quoted * VIX)
    premium = result.implied_premium([21, 63])
    yearly = np.sqrt(252 * month(result)[0, :21].mean())
    assert_allclose(premium.table.loc[21], [yearly, unit * 25.42, unit * 25.42 - yearly])
    assert "premium" in repr(premium)
    assert_allclose(premium.plot().axes[0].lines[1].get_ydata(), unit * 25.42)


def test_the_premium_takes_no_later_quote_and_guesses_no_unit(fit, plain):
    assert fit.implied_premium(start="2017-03-01").table["implied"][21] == VIX["2017-03-01"]
    daily = auto_qarch(BARS, implied=VIX / 252**0.5)
    with pytest.raises(ParameterError, match="scale="):
        daily.implied_premium()
    assert_allclose(daily.implied_premium(scale=252**0.5).table, fit.implied_premium().table)
    with pytest.raises(DataError, match="No quote"):
        fit.implied_premium(start="2013-06-03")
    with pytest.raises(ParameterError, match="no implied volatility"):
        plain.implied_premium()


def test_a_portfolio_takes_one_index_or_each_assets_own(tmp_path):
    other = pd.Series(np.random.default_rng(0).standard_normal(len(Y)), Y.index)
    frame = pd.DataFrame({"A": Y, "B": 0.5 * Y + other})
    with pytest.warns(DataWarning, match="implied has nothing for 1"):
        some = auto_portfolio(frame, implied={"A": VIX})
    book = auto_portfolio(frame[:-5], implied=VIX.to_frame()).update(frame, implied=VIX)
    book.save(tmp_path / "book.json")
    assert some["B"].implied_strength is None
    for each in (some, book, load(tmp_path / "book.json")):
        assert each["A"].implied_strength > 0.6
        own = [month(each[name])[0, :10].sum() for name in frame]
        assert_allclose(np.diag(each.covariance(10)), own)


def test_the_report_has_the_premium_and_informed_rivals(fit):
    page = report(BARS, implied=VIX, rivals=["log-har+implied"], simulations=19)
    assert_allclose(page.tables["implied"], fit.implied_premium().table)
    assert page.comparison.settings["implied"] == ["q-ARCH", "LOG-HAR+implied"]
    assert any("its strength is" in sentence for sentence in page.verdict)
