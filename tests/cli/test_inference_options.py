from pathlib import Path

import pytest

from qarch_econ import QARCH


@pytest.mark.parametrize(
    ("flags", "model", "fit"),
    [
        ("--mean ARMA --lags 1 --ma-lags 1", {"mean": "ARMA", "lags": 1, "ma_lags": 1}, {}),
        ("--presample garch --fixed q_m=1", {"presample": "garch", "fixed": {"q_m": 1}}, {}),
        ("--variance-targeting", {}, {"variance_targeting": True}),
    ],
)
def test_a_fit_is_the_librarys(qarch, returns, flags, model, fit):
    found = qarch(f"fit prices.csv {flags} --json").json["params"]
    assert list(found.values()) == pytest.approx(
        list(QARCH(returns, **model).fit(**fit).params), 1e-4
    )


def test_errors_name_the_flags(qarch):
    qarch("fit prices.csv --ma-lags 1").failed_with("--ma-lags has no effect with --mean")
    qarch("fit prices.csv --variance-targeting --leverage trend").failed_with(
        "--variance-targeting"
    )


def test_the_risk_of_a_short_position(qarch, returns):
    line = "forecast prices.csv --model qarch --horizon 1 --var-method historical --tail upper"
    expected = QARCH(returns).fit().value_at_risk(method="historical", tail="upper")
    assert qarch(f"{line} --json").json["risk"][0]["value_at_risk"] == pytest.approx(expected)
    assert "Losses of a short position" in qarch(line).out


def test_the_page_of_a_comparison(qarch):
    line = "compare prices.csv --models garch,qarch --horizon 5 --tail upper --reps 100 --report"
    assert qarch(f"{line} page.html").status == 0
    page = Path("page.html").read_text(encoding="utf-8")
    assert "Backtest of qarch" in page
    assert "value at risk of a short position" in page
    qarch(f"{line} prices.csv").failed_with("would overwrite")
