import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from qarch_econ import auto_portfolio
from qarch_econ._portfolio.covariance import Kernel
from qarch_econ._portfolio.gaps import filled
from qarch_econ._portfolio.result import outlook_of
from qarch_econ.exceptions import DataError, DataWarning, ForecastWarning
from tests.portfolio.books import bars, closed_on, dated, equicorrelated, market


def staggered(days, seed=0, share=0.6):
    """Return two assets of each of two markets. The second gets some of the news a day late."""
    rng = np.random.default_rng(seed)
    early, late = np.sqrt([[1 - share], [share]]) * rng.standard_normal((2, days + 1))
    news = np.column_stack([early[1:] + late[1:]] * 2 + [early[1:] + late[:-1]] * 2)
    return dated(np.sqrt(0.5) * (news + rng.standard_normal(news.shape)))


def test_holidays_lose_no_return_and_little_correlation():
    frame = dated(equicorrelated(1500, 4, 0.7))
    is_closed = np.random.default_rng(1).random(len(frame)) < 0.15
    is_closed[[0, -1]] = False
    ragged = frame.assign(D=closed_on(frame["D"], is_closed))
    book, whole = auto_portfolio(ragged), auto_portfolio(frame)
    assert book["D"].nobs == ragged["D"].count()
    assert outlook_of(book).history.returns[1:, 3].sum() == pytest.approx(
        ragged["D"].sum(), abs=0.1
    )
    found, expected = (each.correlation(22).loc["D"].iloc[:3].mean() for each in (book, whole))
    assert abs(found - expected) < 0.04
    assert ragged.fillna(0).corr().loc["D"].iloc[:3].mean() < expected - 0.08


def test_a_filled_table_keeps_its_sums_and_an_exact_relation():
    table = equicorrelated(600, 3, 0.3)
    table = np.column_stack([table, table[:, 0] - table[:, 1]])
    gappy = table.copy()
    for row in range(10, 590, 20):
        gappy[row + 1, 3] += gappy[row, 3]
        gappy[row, 3] = np.nan
    found = filled(gappy, np.ones(table.shape, dtype=bool), 600, Kernel(1.9, 20))
    assert_allclose(found.sum(axis=0), table.sum(axis=0))
    assert_allclose(found, table, atol=0.05)


@pytest.mark.parametrize("days", [120, 400])
def test_a_late_listing_keeps_its_correlation(days):
    found = []
    for seed in range(4):
        frame = dated(equicorrelated(1500, 4, 0.6, seed))
        frame.iloc[:-days, 3] = np.nan
        book = auto_portfolio(frame)
        found.append(book.correlation(22).loc["D"].iloc[:3].mean())
    assert abs(np.mean(found) - 0.6) < 0.07
    assert any("under 250 days" in note for note in book.notes) == (days < 250)
    history = book.covariances(start=-days - 2).loc[(slice(None), "D"), "D"]
    assert history.isna().tolist() == [True] * 2 + [False] * days


def test_a_copy_that_lists_late_is_still_a_copy(frame):
    book = auto_portfolio(frame.assign(new=frame["B"][-200:]))
    assert book.correlation().loc["B", "new"] > 0.999


def test_an_asset_that_has_stopped_is_named_and_keeps_its_history(frame):
    with pytest.warns(DataWarning, match=r"'C'.*stopped trading.*2018-09-07"):
        book = auto_portfolio(frame.assign(C=frame["C"][:-40]))
    assert (book.assets, list(book.excluded)) == (["A", "B", "D"], ["C"])
    assert book["C"].nobs == 960
    assert book.at(-41).assets == list(frame)
    assert book.covariances(start=-45)["C"].notna().sum() == 4 * 15
    with pytest.raises(DataError, match=r"'C', which is excluded\. It has stopped"):
        book.value_at_risk({"A": 1, "C": 0.1})
    assert book.volatility({"A": 1, "C": 0}) == book.volatility({"A": 1})


def test_a_suspension_is_bridged(frame, book):
    is_closed = (np.arange(len(frame)) >= 800) & (np.arange(len(frame)) < 860)
    other = auto_portfolio(frame.assign(C=frame["C"].mask(is_closed)))
    assert_allclose(other.correlation(), book.correlation(), atol=0.06)


def test_an_asset_closed_today_is_forecast_from_its_own_last_close(frame):
    book = auto_portfolio(frame.assign(C=frame["C"][:-1]).to_numpy())
    own = book[2].forecast().volatility.iloc[0, 0]
    assert book.table.loc[2, "own_volatility"] == pytest.approx(own)
    assert any("no return at 999 for 2" in note for note in book.notes)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda y: y[-10:], "too short"),
        (lambda y: y * 0, "constant"),
        (lambda y: y * np.nan, "no returns"),
        (lambda y: y.astype(str) + "x", "numbers|numeric"),
        (lambda y: y.where(y.index != y.index[5], np.inf), "inf"),
        (lambda y: y.resample("W").sum(), "weekly"),
        (lambda y: y.reset_index(drop=True), "undated"),
        (lambda y: y[::-1], "order|newest|backward"),
    ],
)
def test_an_asset_that_cannot_be_fitted_stops_no_other(frame, book, spoil, cause):
    with pytest.warns(DataWarning, match="Excluded 1 of the 5 assets: 'bad'"):
        other = auto_portfolio(dict(frame.items()) | {"bad": spoil(frame["A"])})
    assert_allclose(other.covariance(), book.covariance())
    assert other.table["error"].notna().tolist() == [False] * 4 + [True]
    with pytest.raises(DataError, match=f"(?i)'bad', which is excluded.*({cause})"):
        other.volatility({"bad": 1})
    with pytest.raises(KeyError, match="has no fit"):
        other["bad"]


def test_weekends_join_monday(frame):
    coin = dated(equicorrelated(1398, 1, 0.0, seed=3), ["coin"], freq="D")["coin"]
    book = auto_portfolio(dict(frame.items()) | {"coin": coin})
    assert (book.origin, book["coin"].nobs) == (frame.index[-1], 1398)
    own = book["coin"].forecast(horizon=14).cumulative_variance.to_numpy()[0]
    assert book.covariance(1).loc["coin", "coin"] == pytest.approx(
        own[2]
    )  # The origin is a Friday.
    assert book.covariance(10).loc["coin", "coin"] == pytest.approx(own[13])
    assert np.nansum(outlook_of(book).history.observed[:, -1]) == pytest.approx(coin.sum())


def test_a_crash_on_the_last_weekend_is_seen(frame):
    coin = dated(equicorrelated(1400, 1, 0.0, seed=3), ["coin"], freq="D")["coin"]
    calm = auto_portfolio(dict(frame.items()) | {"coin": coin})
    coin.iloc[-2:] = -4.0
    book = auto_portfolio(dict(frame.items()) | {"coin": coin})
    assert book.origin.day_name() == "Sunday"
    assert book.volatility({"coin": 1}) > 1.2 * calm.volatility({"coin": 1})


def test_closing_hours_raise_the_correlation_of_sums():
    book = auto_portfolio(staggered(2500))
    # One day's forecast follows the chance of the last months, so take the mean over many.
    days = [book.at(origin) for origin in range(1000, 2500, 50)]
    day, sums = (np.mean([each.correlation(h).iloc[:2, 2:] for each in days]) for h in (1, 10))
    assert abs(day - 0.2) < 0.05
    assert abs(sums - (0.2 + 0.9 * 0.3)) < 0.05
    assert any("4 pairs" in note for note in book.notes)
    assert_allclose(
        book.simulate(10, 10_000).groupby("path").sum().corr(), book.correlation(10), atol=0.04
    )


def test_markets_that_close_together_get_no_lag():
    shares = [
        np.mean(outlook_of(auto_portfolio(market(800, 8, seed=seed))).history.leads != 0)
        for seed in range(4)
    ]
    assert np.mean(shares) < 0.02


def test_daily_closes_match_by_their_local_date(frame, book):
    zones = {"A": "Asia/Tokyo", "B": "America/New_York", "C": "UTC", "D": None}
    other = auto_portfolio({name: frame[name].tz_localize(zone) for name, zone in zones.items()})
    assert_allclose(other.covariance(5), book.covariance(5))


def test_a_halted_asset_warns_only_those_who_hold_it(frame, recwarn):
    frame = frame.copy()
    frame.iloc[-7:, 0] = 0.0
    with pytest.warns(DataWarning, match="'A': Its price was only repeated on 7 days"):
        book = auto_portfolio(frame)
    book.volatility({"B": 1})
    assert not recwarn
    with pytest.warns(ForecastWarning, match="'A': Its last return is 7 trading days old"):
        book.value_at_risk({"A": 1, "B": 1})


@pytest.mark.parametrize("freq", ["B", "D"])
def test_returns_that_diff_has_lost_after_each_holiday_are_noticed(freq, recwarn):
    frame = dated(equicorrelated(500, 3, 0.3), freq=freq)
    is_closed = (np.arange(500) % 30 == 7) | (frame.index.day_of_week > 4)
    auto_portfolio(frame.assign(C=closed_on(frame["C"], is_closed)))
    assert not recwarn
    with pytest.warns(DataWarning, match="'C' seems to lack the return after"):
        auto_portfolio(frame.assign(C=frame["C"].cumsum().mask(is_closed).diff()))


def test_assets_without_common_days_are_refused(frame):
    with pytest.raises(DataError, match=r"no day on which most|only \d+ of the same days"):
        auto_portfolio({"A": frame["A"][::2], "B": frame["B"][1::2]})


@pytest.mark.parametrize("layout", ["stacked", "shuffled", "indexed", "yfinance", "polars"])
def test_every_layout_of_bars_gives_the_same(layout):
    own = bars(market(300, 3))
    stacked = pd.concat(own, names=["ticker", "date"])
    data = {
        "stacked": stacked.reset_index,
        "shuffled": lambda: (
            stacked.reset_index().sample(frac=1, random_state=0).astype({"date": str})
        ),
        "indexed": stacked.swaplevel,
        "yfinance": lambda: (
            pd.concat(own, axis=1).swaplevel(axis=1).rename(columns=str.title, level=0)
        ),
        "polars": lambda: pytest.importorskip("polars").from_pandas(stacked.reset_index()),
    }[layout]()
    book = auto_portfolio(data)
    assert book.table["measure"].all()
    assert book.units == "log percent"
    assert_allclose(book.covariance().loc[list(own), list(own)], auto_portfolio(own).covariance())


def test_closes_and_stacked_returns(frame):
    closes = pd.DataFrame({name: own["close"] for name, own in bars(frame).items()})
    expected = auto_portfolio(frame[1:]).covariance()
    stacked = frame[1:].rename_axis(index="date", columns="ticker").stack()
    for data in (closes, dict(closes.items()), stacked, stacked.rename("ret").reset_index()):
        assert_allclose(auto_portfolio(data).covariance(), expected, rtol=1e-5)
    assert_allclose(auto_portfolio(bars(frame), False).covariance(), expected, rtol=1e-5)


@pytest.mark.parametrize("freq", ["W-FRI", "ME", "h", None])
def test_other_steps_than_days(freq):
    values = equicorrelated(400, 3, 0.5)
    book = auto_portfolio(values if freq is None else dated(values, freq=freq))
    assert abs(book.correlation(3).iloc[0, 1] - 0.5) < 0.15
    first = book.assets[0]
    assert book.scenario({first: -5}).volatility({first: 1}) > book.volatility({first: 1})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda f: f[["A"]], "at least two assets"),
        (lambda f: bars(f)["A"], "bars of one asset"),
        (lambda f: f.set_axis(list("AABC"), axis=1), "more than one column"),
        (lambda f: {"A": f["A"], "B": bars(f)["B"]}, "has prices.*has returns"),
        (lambda f: {"A": np.ones(50), "B": np.ones(60)}, "differ in length"),
        (lambda f: f[:10], "too short"),
        (lambda f: "prices.csv", "must be a DataFrame"),
    ],
)
def test_bad_data(frame, data, message):
    with pytest.raises(DataError, match=message):
        auto_portfolio(data(frame))
