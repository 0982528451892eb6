import hashlib

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qarch_econ import QARCH, backtest, report_backtest, score_forecasts
from qarch_econ.exceptions import ConvergenceWarning, DataError, ParameterError
from tests.reporting.pages import HOSTILE, Parsed


@pytest.fixture(scope="module")
def run(sp500):
    models = {HOSTILE: "qarch", "garch": "garch"}
    return backtest(
        sp500[-1500:],
        models,
        horizon=[1, 5],
        var_horizon=5,
        refit_every=300,
        var_method="parametric",
    )


def test_the_page_records_the_backtest(run, tmp_path):
    made = report_backtest(run, tmp_path / "page.html")
    page = Parsed((tmp_path / "page.html").read_text(encoding="utf-8"))
    order = ["verdict", "design", "risk_1", "risk_5", "variance", "refits"]
    assert [section["id"] for section in page.every("section")] == order
    assert not page.every("script")
    assert set(made.verdict) <= set(page.texts)

    rows = run.forecasts[(run.forecasts["model"] == HOSTILE) & (run.forecasts["horizon"] == 1)]
    breaches = rows[-rows["realized"] > rows["value_at_risk"]].set_index("target")
    assert f"breached on {len(breaches)} of 600 dates, against 6.0 expected" in made.verdict[0]
    assert "rejected as too high" in made.verdict[0]
    assert_allclose(made.tables["breaches"]["loss"], -breaches["realized"])
    year, count = made.tables["years"].loc[2018], len(breaches.loc["2018"])
    assert (year["forecasts"], year["breaches"]) == (251, count)
    assert year["traffic_light"] == ("green" if count < 5 else "yellow" if count < 10 else "red")
    assert_allclose(year["pvalue"], 1 - stats.binom.cdf(count - 1, 251, 0.01))
    assert_allclose(made.tables["accuracy"]["qlike"], run.scores(cumulative=True)["qlike"])
    assert_allclose(made.tables["bias"], run.mincer_zarnowitz(cumulative=True))
    digest = hashlib.sha256(rows["realized"].to_numpy().tobytes()).hexdigest()
    assert made.tables["design"].iloc[-1, 0].replace(" ", "") == digest


def test_the_page_states_the_factor_on_a_realized_variance(sp500):
    y = sp500[-400:]
    desk = {"desk": {"variance": (y**2).ewm(alpha=0.06).mean()[250:]}}
    made = report_backtest(score_forecasts(y, desk, align="origin"), realized=y**2 / 1e4)
    assert "multiplied by 10,000, which brings it" in made.to_html()
    assert "too few outcomes for a test of bias" in made.verdict[-1]


def test_a_desks_value_at_risk_alone_and_without_dates(sp500):
    y = sp500[-900:].reset_index(drop=True)
    limit = y.rolling(250).quantile(0.99).rename("value_at_risk")
    made = report_backtest(score_forecasts(y, {"desk": limit}, align="origin", tail="upper"))
    assert list(made.omitted) == ["Variance forecasts"]
    assert list(made.tables["years"]["forecasts"]) == [250, 250, 150]
    assert len(made.tables["breaches"]) == (y > limit.shift()).sum()
    assert "cannot vouch for their timing" in made.to_html()


def test_failed_refits_are_listed(sp500):
    def fragile(y):
        if len(y) != 300:
            raise ValueError("<b>no</b>")
        return QARCH(y)

    def broken(y):
        raise ValueError("never")

    with pytest.warns(ConvergenceWarning):
        run = backtest(sp500[:500], {"fragile": fragile, "broken": broken}, refit_every=100)
    made = report_backtest(run)
    assert made.verdict[-1] == "Of its 2 fits, 1 failed and none gave a warning."
    assert "&lt;b&gt;no" in made.to_html()
    with pytest.raises(DataError, match="broken made no forecasts"):
        report_backtest(run, model="broken")


def test_refusals(run, sp500, tmp_path):
    for options in ({"model": "gjr"}, {"benchmark": HOSTILE}, {"title": 1}, {"path": 1}):
        with pytest.raises(ParameterError, match=next(iter(options))):
            report_backtest(run, **options)
    with pytest.raises(FileNotFoundError):
        report_backtest(run, tmp_path / "absent" / "page.html")
    with pytest.raises(ParameterError, match="one series"):
        report_backtest(backtest(pd.DataFrame({"a": sp500[:300], "b": -sp500[:300]}), "ewma"))
