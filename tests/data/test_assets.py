"""Files of several assets."""

import io

import numpy as np
import pandas as pd
import pytest

from qarch_econ import read_bars, read_panel, read_prices, read_returns
from qarch_econ.exceptions import DataError, DataWarning, ParameterError
from tests.data.made_up import assert_same, bars, prices

pytestmark = pytest.mark.filterwarnings("error")
CLOSES = {
    "AAA": prices(),
    "LOW": prices(level=800, seed=1).drop(prices().index[[10, 11, 40]]),
    "NEW": prices(30, "2021-02-15", level=300, seed=2),
}
BARS = {name: bars(closes) for name, closes in CLOSES.items()}
EXPECTED = pd.DataFrame({name: 100 * np.log(p).diff() for name, p in CLOSES.items()}).iloc[1:]
LONG = pd.concat(BARS, names=["ticker", "date"]).reset_index()
WIDE = pd.concat(BARS, axis=1, names=["Ticker", "Price"], sort=True).rename_axis("Date")

FILES = {
    "by asset": LONG.to_csv(index=False),
    "by date": LONG.sort_values(["date", "ticker"]).to_csv(index=False),
    "newest first": LONG.sort_values(["ticker", "date"], ascending=[True, False]).to_csv(),
    "unknown headings": LONG.assign(venue="X").rename(columns={"ticker": "wer"}).to_csv(),
    "no headings": LONG.to_csv(index=False, header=False),
    "parquet": LONG.set_index(["ticker", "date"]).to_parquet(),
    "ticker above": WIDE.to_csv(),
    "ticker below": WIDE.swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "joined headings": WIDE.set_axis(WIDE.columns.map(".".join), axis=1).to_csv(),
    "closes": pd.DataFrame(CLOSES).to_csv(),
    "own dates": pd.concat(
        [p.rename(name).rename_axis("Date").reset_index() for name, p in CLOSES.items()], axis=1
    ).to_csv(index=False),
}


@pytest.mark.parametrize(("layout", "content"), FILES.items(), ids=FILES)
def test_each_asset_keeps_its_own_dates(save, layout, content):
    path = save(content)
    panel = read_panel(path)
    assert list(panel) == list(EXPECTED)
    assert panel.index.tolist() == EXPECTED.index.tolist()
    np.testing.assert_allclose(panel, EXPECTED)
    assert_same(read_prices(path, asset="low"), CLOSES["LOW"])
    if layout not in ("closes", "own dates"):
        np.testing.assert_allclose(read_bars(path, asset="NEW"), BARS["NEW"].iloc[:, :4])
    with pytest.raises(DataError, match="asset= to one of 'AAA', 'LOW', 'NEW'"):
        read_prices(path, asset="ZZZ")


def test_a_stacked_file_lists_its_assets(save):
    with pytest.raises(DataError, match=r"asset= to one of 'AAA', 'LOW', 'NEW'.*read_panel"):
        read_returns(save(FILES["by date"]))
    with pytest.raises(ParameterError, match="asset="):
        read_panel(save(FILES["by date"]), asset="AAA")


@pytest.mark.parametrize("pattern", ["{}.0", "{:,}", "00{}"])
def test_an_identifier_that_a_spreadsheet_has_reformatted(save, pattern):
    numbers = LONG["ticker"].map({"AAA": 10001, "LOW": 10002, "NEW": 10003})
    frame = LONG.drop(columns="ticker").assign(gvkey=numbers.map(pattern.format))
    assert_same(read_prices(save(frame.to_csv(index=False)), asset=10002), CLOSES["LOW"])


def test_assets_one_after_the_other_are_reported(save):
    frame = pd.DataFrame({"Symbol": ["A"] * 30 + ["B"] * 30, "Close": prices()})
    with pytest.warns(DataWarning, match="asset="):
        assert len(read_prices(save(frame.to_csv()))) == 60


@pytest.mark.parametrize("header", [True, False])
def test_one_asset_s_bars_are_one_column(save, header):
    panel = read_panel(save(BARS["AAA"].to_csv(header=header)))
    np.testing.assert_allclose(panel, EXPECTED[["AAA"]])


@pytest.mark.parametrize(
    "names",
    [("Gold", "High yield", "Small cap"), ("low", "aapl", "r"), ("Stock 1", "Oil ($)", "Oil (€)")],
)
def test_names_that_sound_like_fields_and_returns_as_they_are(save, names):
    returns = EXPECTED.set_axis(list(names), axis=1)
    panel = read_panel(save(returns.to_csv()))
    assert list(panel) == list(returns)
    np.testing.assert_array_equal(panel, returns)


def test_a_field_a_range_and_an_asset_without_rows(save):
    for layout in ("by asset", "ticker below"):
        with pytest.warns(DataWarning, match="left out: 'NEW'"):
            panel = read_panel(save(FILES[layout]), "Open", end="2021-01")
        np.testing.assert_allclose(panel["AAA"], 100 * np.diff(np.log(BARS["AAA"]["Open"][:20])))


def test_an_error_names_its_asset(save):
    frame = LONG.assign(Close=LONG["Close"].where(LONG.index != 70, -1))
    with pytest.raises(DataError, match=r"LOW: The price on .* line 72 .*missing=\"-1\""):
        read_panel(save(frame.to_csv(index=False)))


def crsp(split=1, dividend=0, scale=1):
    """Two shares, of which only the second has an event."""
    frames = []
    for permno, name in ((10001, "AAA"), (10002, "LOW")):
        closes, event = CLOSES[name], (np.arange(len(CLOSES[name])) == 30) * (name == "LOW")
        raw = closes / np.where(event, split, 1).cumprod()
        stated = scale * (closes.pct_change() + dividend * event).round(6)
        frames.append(pd.DataFrame({"PERMNO": permno, "SICCD": 2834, "PRC": raw, "RET": stated}))
    return pd.concat(frames).rename_axis("date")


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("event", [{"split": 4}, {"dividend": 0.006}, {"split": 0.1, "scale": 100}])
def test_returns_are_preferred_to_raw_prices_that_disagree(event, step):
    frame = crsp(**event)
    content = frame[::step].to_csv(date_format="%Y%m%d", na_rep="C")
    with pytest.warns(DataWarning, match="So the returns were read"):
        panel = read_panel(io.StringIO(content))
    for permno, rows in frame.groupby("PERMNO"):
        with pytest.warns(DataWarning, match='column="RET"'):
            assert_same(read_returns(io.StringIO(content), asset=permno), rows["RET"].dropna())
        assert_same(panel[str(permno)].dropna(), rows["RET"].dropna())


def test_prices_stay_where_the_returns_agree_or_are_the_ones_at_fault(save):
    frame = crsp().query("PERMNO == 10001")
    frame.iloc[5, 2] *= -1  # CRSP's mark for a day without a trade
    np.testing.assert_allclose(read_returns(save(frame.to_csv())), EXPECTED["AAA"])
    frame.iloc[30, 3] = -0.75
    with pytest.warns(DataWarning, match="The prices were read"):
        np.testing.assert_allclose(read_returns(save(frame.to_csv())), EXPECTED["AAA"])


@pytest.mark.parametrize("columns", [["Close"], ["Close", "Volume"], list(BARS["AAA"])])
def test_a_first_row_without_a_date_names_no_assets(save, columns):
    content = BARS["AAA"][columns].to_csv().replace(f"{CLOSES['AAA'].index[0]:%F}", "Latest")
    panel = read_panel(save(content))
    assert list(panel) == ["Close"]
    np.testing.assert_allclose(panel["Close"], EXPECTED["AAA"][1:])
