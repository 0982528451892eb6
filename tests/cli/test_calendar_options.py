"""Events, trading days and dates in the command."""

from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest

from qarch_econ import QARCH, auto_qarch, download, download_bars, download_earnings, load
from qarch_econ.exceptions import DownloadError, RateLimitError
from tests.data import yahoo_stub

REPORTS = pd.date_range("2020-01-21", "2023", freq="91D")
AUTO = "forecast prices.csv --model qarch-auto --simulations 1000"


def variances(outcome):
    return [step["variance"] for step in outcome.json["forecast"]]


def test_the_first_command_skips_new_years_day(qarch):
    steps = qarch("forecast --model qarch-auto --start 2016 --until 2019-01-22 --json").json[
        "forecast"
    ]
    assert [step["target"] for step in steps[:: len(steps) - 1]] == ["2019-01-02", "2019-01-22"]
    assert len(steps) == 14


@pytest.mark.parametrize("text", ["{}", "date\n{}", "\ufeffEarnings Date\n{}\n"])
def test_events_come_from_a_file_or_a_list(qarch, returns, text):
    days = list(REPORTS.strftime("%Y-%m-%d"))
    Path("dates.csv").write_text(text.format("\n".join(days)), encoding="utf-8")
    result = auto_qarch(returns, events={"earnings": REPORTS})
    expected = result.forecast(until="2022-10-31").variance.iloc[0]
    for source in ("dates.csv", ",".join(days)):
        outcome = qarch(f"{AUTO} --events earnings={source} --until 2022-10-31 --json")
        assert variances(outcome) == pytest.approx(list(expected))
    shown = outcome.json["calendar_effects"]["earnings: its day"]
    assert shown["multiple"] == pytest.approx(
        result.calendar_effects["multiple"]["earnings: its day"]
    )


def test_the_calendar_can_be_added_or_left_out(qarch, returns):
    assert qarch("fit prices.csv --model qarch --calendar --json").json["aic"] == pytest.approx(
        QARCH(returns, calendar=True).fit().aic
    )
    assert qarch("fit prices.csv --events 2021-03-02 --json").json["model"]["calendar"]
    assert (
        qarch("fit prices.csv --model qarch-auto --no-calendar --json").json["calendar_effects"]
        is None
    )
    assert "Calendar Effects" in qarch("fit prices.csv --model qarch-auto").out


def test_a_nightly_job_takes_new_dates(qarch, closes):
    closes[:-3].to_csv("old.csv")
    qarch("fit old.csv --model qarch-auto --events 2021-03-02,2022-09-09 --save fit.json")
    Path("open.csv").write_text("2022-09-07\n2022-09-12\n2022-09-13\n")
    for data in ("prices.csv", ""):
        line = f"forecast {data} --load fit.json --save fit.json --horizon 3 --json"
        steps = qarch(f"{line} --events 2022-09-12 --trading-days open.csv").json["forecast"]
        assert [step["target"][5:] for step in steps] == ["09-07", "09-12", "09-13"]
        assert steps[1]["variance"] > 1.2 * steps[0]["variance"]
    assert list(load("fit.json").model.events["event"].strftime("%F")) == [
        "2021-03-02",
        "2022-09-12",
    ]


def test_each_asset_has_its_own_rows_of_a_file(qarch, closes):
    pd.DataFrame({"AAA": closes, "BBB": closes}).to_csv("panel.csv")
    Path("dates.csv").write_text("ticker;date\nAAA;2022-09-08\nBBB;2022-09-13\nCCC;2022-09-07\n")
    line = "forecast panel.csv --kind prices --model qarch-auto --events earnings=dates.csv"
    line += " --until 2022-09-16"
    qarch(f"{line} --all-assets --simulations 1000 -o out.csv")
    table = pd.read_csv("out.csv").pivot(index="target", columns="asset", values="variance")
    assert list(table.index[table["AAA"] > 2 * table["BBB"]]) == ["2022-09-08", "2022-09-09"]
    assert "only the prior's" in pd.read_csv("out.csv")["assumed"][0]
    assert variances(qarch(f"{line} --asset BBB --json")) == pytest.approx(list(table["BBB"]))


def test_compare_takes_events_for_rivals(qarch):
    line = (
        "compare prices.csv --models garch+calendar,garch --horizon 1 --refit-every 999 --reps 100"
    )
    assert (
        "garch+calendar had a calendar factor, with the events"
        in qarch(f"{line} --events 2021-03-02").out
    )


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ("--earnings", "--earnings needs --ticker"),
        ("--events soon", "--events must be dates"),
        ("--events missing.csv", "missing.csv"),
        ("--events 2021-03-02 --events 2021-06-01", "Name each"),
        ("--events 2021-03-02 --no-calendar", "--events has no effect with --no-calendar"),
        ("--trading-days nowhere", "--trading-days must be dates, or an exchange's code"),
        ("--until 2020-01-01", "--until must be on or after"),
        ("--until 2023-01-01 --horizon 3", "not allowed with"),
        ("--events dates.csv -o dates.csv", "would overwrite"),
    ],
)
def test_mistakes_are_named(qarch, options, phrase):
    qarch(f"{AUTO} {options}").failed_with(phrase)


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        (b"", "is empty"),
        (b"date\n", "no rows of dates"),
        (b"\xff\xfe\x00", "dates.csv:encoding="),
        (b"date,kind\n2021-03-02,fed\n2021-04-02\n2021-05-03,fed\n", "Line 3: '' names no kind"),
        (b"2021-03-02,fed\n", "no headings"),
        (b"when,what\nsoon,fed\n", "no rows of dates"),
        (b"date\n03/02/2021\n06/01/2021\n", "dates.csv:dayfirst=true"),
        (b"ticker,date\nA,2021-03-02\nB,2021-03-03\n", "dates of 2 assets"),
    ],
)
def test_a_bad_file_of_dates_is_refused(qarch, content, phrase):
    Path("dates.csv").write_bytes(content)
    qarch(f"{AUTO} --events dates.csv").failed_with(phrase)


def test_the_report_takes_the_switch_and_the_events(qarch, monkeypatch):
    asked = []
    monkeypatch.setattr(
        "qarch_econ.report", lambda y, *_, **given: asked.append((y, given)) or Mock(verdict=[])
    )
    qarch("report prices.csv --no-calendar")
    qarch("report prices.csv --model qarch --events fed=2021-03-02")
    (y, first), (_, second) = asked
    assert (first["model"](y).prior, first["model"](y).calendar) == ("daily", False)
    assert list(second["model"](y, events=second["events"]).events) == ["fed"]


PAGE = """<table><tr><th>Symbol</th><th>Company</th><th>Earnings Date</th><th>EPS Estimate</th></tr>
<tr><td>A</td><td>A Inc.</td><td>October 29, 2026 at 4 PM EDT</td><td>1.7</td></tr>
<tr><td>A</td><td>A Inc.</td><td>January 30, 2020 at 8 PM EST</td><td>-</td></tr></table>"""


@pytest.fixture
def yahoo(monkeypatch, tmp_path):
    return yahoo_stub.install(monkeypatch, tmp_path)


def test_a_ticker_has_its_earnings_and_its_exchange(qarch, yahoo):
    yahoo.pages["/calendar/earnings"] = (200, PAGE)
    assert list(download_earnings("a").strftime("%F")) == ["2020-01-30", "2026-10-29"]
    assert download_bars("A").attrs["trading_days"] == download("A").attrs["trading_days"] == "XNYS"
    assert "trading_days" not in download_bars("EURUSD=X").attrs
    outcome = qarch(
        "fit --ticker A --model qarch-auto --no-range --earnings --save fit.json --json"
    )
    assert "earnings: the next day" in outcome.json["calendar_effects"]
    assert load("fit.json").model.trading_days == "XNYS"


@pytest.mark.parametrize(
    ("status", "page", "error"),
    [
        (200, "<p>None</p>", DownloadError),
        (200, "<table></table>", DownloadError),
        (429, "Too Many Requests", RateLimitError),
    ],
)
def test_no_earnings_are_an_error(yahoo, status, page, error):
    yahoo.pages["/calendar/earnings"] = (status, page)
    with pytest.raises(error, match="earnings dates"):
        download_earnings("SPY")
