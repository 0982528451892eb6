import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from qarch_econ import auto_portfolio, load
from qarch_econ.exceptions import DataError, DataWarning, SavedFitError
from tests.portfolio.books import bars, market
from tests.saved import listed

FIXTURES = Path(__file__).parents[1] / "fixtures"
WEIGHTS = {"A": 1, "B": -0.5, "C": 0.3}


@pytest.fixture(scope="module")
def prices():
    frame = market(400, 3)
    frame.iloc[5::19, 1] = np.nan
    frame.iloc[:100, 2] = np.nan
    return bars(frame)


def until(prices, day, since=None):
    return {name: own[since:day] for name, own in prices.items()}


@pytest.fixture(scope="module")
def old(prices):
    return auto_portfolio(until(prices, "2016-06-30"))


def test_nightly_updates_are_one_pass_over_the_data(prices, old):
    book = old.update(until(prices, "2016-07-07", "2016-06-27")).update(
        until(prices, None, "2016-07-04")
    )
    expected = auto_portfolio(prices, last_obs="2016-07-01").at(-1)
    assert_allclose(book.covariance(5), expected.covariance(5), rtol=1e-8)
    assert book.value_at_risk(WEIGHTS) == pytest.approx(expected.value_at_risk(WEIGHTS))
    assert book["A"].params.equals(old["A"].params)
    assert old.origin == pd.Timestamp("2016-06-30")
    assert_frame_equal(book.update(prices).covariance(), book.covariance())


def test_a_few_closes_are_taken_for_closes(prices):
    closes = pd.DataFrame({name: own["close"] for name, own in prices.items()})
    book = auto_portfolio(closes[:-2]).update(closes[-6:])
    assert_allclose(
        book.covariance(), auto_portfolio(closes, last_obs=closes.index[-2]).at(-1).covariance()
    )


def test_a_split_excludes_its_asset_until_the_data_are_mended(prices, old, tmp_path):
    split = prices["C"].copy()
    split["2016-07-06":] /= 4
    with pytest.warns(DataWarning, match="Excluded 1 of the 3 assets: 'C'.*refused"):
        old.update(prices | {"C": split}).save(tmp_path / "book.json")
    book = load(tmp_path / "book.json")
    with pytest.raises(DataError, match="'C', which is excluded"):
        book.value_at_risk(WEIGHTS)
    assert_frame_equal(book.update(prices).covariance(), old.update(prices).covariance())
    assert not old.update(prices | {"C": split}, accept_jumps=True).excluded


def test_missing_assets_are_named(prices, old):
    with pytest.warns(DataWarning) as caught:
        old.update({"A": prices["A"], "B": prices["B"]})
    text = " ".join(str(each.message) for each in caught)
    assert all(part in text for part in ("lack 1 asset, first 'C'", "stopped trading"))
    with pytest.raises(DataError, match="'Z': Its first fit needs its whole history"):
        old.update({"Z": prices["C"][-5:]})
    with pytest.raises(DataError, match="No asset could be updated"):
        old.update({"A": prices["B"], "B": prices["A"]})


def test_a_saved_portfolio_is_whole(prices, tmp_path):
    names = dict(zip(prices, ["=A", 7, ("x", "y")], strict=True))
    with pytest.warns(DataWarning):
        data = {names[name]: own for name, own in prices.items()} | {"short": prices["A"][:5]}
        book = auto_portfolio(data, last_obs="2016-07-01", events=["2016-01-05", "2016-07-05"])
    book.save(tmp_path / "book.json")
    for other in (load(tmp_path / "book.json"), pickle.loads(pickle.dumps(book))):
        assert (other.assets, other.excluded, other.units) == (
            book.assets,
            book.excluded,
            book.units,
        )
        assert_frame_equal(other.covariance(10), book.covariance(10), check_exact=True)
        assert_frame_equal(other.simulate(3, 5), book.simulate(3, 5))
        assert str(other.summary()) == str(book.summary())
        assert other.value_at_risk({7: 1, ("x", "y"): 1}) == book.value_at_risk(
            {7: 1, ("x", "y"): 1}
        )


@pytest.mark.parametrize(
    ("name", "origin"), [("portfolio", "2016-01-01"), ("portfolio_weekly", "2016-05-06")]
)
def test_format_version_1_opens_whole(name, origin, tmp_path):
    stored = json.loads((path := FIXTURES / f"{name}_version_1.json").read_text())
    book = load(path)
    book.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert (stored["version"], again["version"]) == (1, 3)
    assert (book.units, book.origin) == (stored["units"], pd.Timestamp(origin))
    assert not again["has_logs"]  # So simple returns are appended as they were saved.
    for old, new in zip(stored["assets"], again["assets"], strict=True):
        assert old | {"fit": None, "cash": False} == new | {"fit": None}
        for part in ("model", "estimate", "data") if old["fit"] else ():
            saved = listed(new["fit"][part]) if part == "data" else new["fit"][part]
            assert old["fit"][part].items() <= saved.items()
    assert_frame_equal(load(tmp_path / "again.json").covariance(10), book.covariance(10))


def test_a_portfolio_of_format_version_1_takes_rates_and_replays():
    book = load(FIXTURES / "portfolio_version_1.json")
    name, *others = book.assets
    returns = {asset: book[asset].model.y for asset in book.assets}
    days = returns[name].index
    euro = np.exp(market(len(days), 1, seed=1)["A"].cumsum() / 200).set_axis(days)
    measures = {asset: book[asset].model.measure for asset in book.assets}
    measures = {asset: values for asset, values in measures.items() if values is not None}
    with pytest.warns(DataWarning, match="measure has nothing for"):
        newer = book.update(returns, measures, currencies={name: "EUR"}, rates={"EUR": euro})
    change = np.exp(returns[name][101:121].sum() / 100) * euro.iloc[120] / euro.iloc[100]
    assert newer.replay(days[100], days[120]).loss(positions={name: 1}) == pytest.approx(1 - change)
    assert newer[others[0]].params.equals(book[others[0]].params)


def test_damage_and_overlapping_jobs(prices, old, tmp_path):
    old.save(path := tmp_path / "book.json")
    slow, quick = load(path).update(until(prices, "2016-07-05")), load(path).update(prices)
    quick.save(path)
    with pytest.raises(SavedFitError, match="has changed since"):
        slow.save(path)
    assert load(path).origin == quick.origin
    for text, message in [
        (path.read_text().replace("log percent", "log decimal"), "checksum"),
        (path.read_text().replace('"version": 3', '"version": 4'), "later qarch_econ"),
        (path.read_text()[:5000], "not JSON"),
    ]:
        path.write_text(text)
        with pytest.raises(SavedFitError, match=message):
            load(path)


@pytest.mark.parametrize("is_single", [False, True])
def test_an_overlapping_job_keeps_the_others_events(prices, tmp_path, is_single):
    book = auto_portfolio(until(prices, "2016-06-30"), events=["2016-01-20"])
    saved, data = (book["A"], prices["A"]) if is_single else (book, prices)
    saved.save(path := tmp_path / "saved.json")
    first, second, third, events = load(path), load(path), load(path), ["2016-07-18"]
    first.update(data, events=events).save(path)
    written = path.read_bytes()
    with pytest.raises(SavedFitError, match="has changed since"):
        second.update(data).save(path)
    assert path.read_bytes() == written
    third.update(data, events=events).save(path)


def test_a_lock_that_a_dead_job_left_blocks_nothing(prices, old, tmp_path):
    old.save(path := tmp_path / "book.json")
    (tmp_path / ".book.json.lock").write_text("4242\nanother-host\n")
    load(path).update(prices).save(path)
    assert load(path).origin == prices["A"].index[-1]
    assert list(tmp_path.iterdir()) == [path]


def test_workers_give_the_same(prices):
    expected = auto_portfolio(prices).covariance()
    assert_frame_equal(auto_portfolio(prices, n_jobs=2).covariance(), expected)
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert_frame_equal(auto_portfolio(prices, client=client).covariance(), expected)


def test_names_stay_text_in_a_summary(frame):
    summary = auto_portfolio(frame.set_axis(["<b>", "=1+1", "a_b", "D"], axis=1)).summary()
    assert "<b>" not in summary.as_html()
    assert "'=1+1" in summary.as_csv()
    assert r"a\_b" in summary.as_latex()
