"""`--all-assets`."""

import io

import numpy as np
import pandas as pd
import pytest


@pytest.fixture(autouse=True)
def panel(qarch, closes):
    assets = {"A": closes, "=B": closes[::-1].set_axis(closes.index).drop(closes.index[[5, 90]])}
    stacked = pd.concat(assets | {"SHORT": closes[:4]}, names=["Ticker"])
    stacked.to_csv("panel.csv")


def test_fit_gives_each_asset_s_own_estimates(qarch):
    done = qarch("fit panel.csv --all-assets --dist t --json")
    *fitted, failed = done.json["assets"]
    for row in fitted:
        alone = qarch(f"fit panel.csv --asset {row['asset']} --dist t --json").json
        assert {name: row[name] for name in alone["params"]} == alone["params"]
        assert (row["nobs"], row["b_std_err"]) == (alone["nobs"], alone["std_err"]["b"])
    assert [row["nobs"] for row in fitted] == [699, 697]
    assert "too short" in failed["error"]
    assert "1 of 3 assets could not be fitted" in done.err
    assert "SHORT" in qarch("fit panel.csv --all-assets").out


def test_each_asset_counts_its_own_steps_to_a_date(qarch, closes):
    coin = closes.set_axis(pd.date_range(end=closes.index[-1], periods=len(closes), name="Date"))
    assets = {"STOCK": closes, "LATE": closes[:-1], "COIN": coin}  # Up to Tuesday 6 September.
    pd.concat(assets, names=["Ticker"]).to_csv("mixed.csv")
    rows = pd.DataFrame(
        qarch("forecast mixed.csv --all-assets --until 2022-09-13 --json").json["assets"]
    )
    last = rows.groupby("asset").last()
    assert last["horizon"].to_dict() == {"STOCK": 5, "LATE": 6, "COIN": 7}
    assert set(last["target"]) == {"2022-09-13"}
    alone = qarch("forecast mixed.csv --asset COIN --horizon 7 --json").json
    assert last.loc["COIN", "value_at_risk"] == alone["risk"][-1]["value_at_risk"]


def test_forecast_is_the_same_in_parallel(qarch):
    line = "forecast panel.csv --horizon 3 --simulations 2000"
    table = qarch(f"{line} --all-assets --csv").out
    assert qarch(f"{line} --all-assets --csv --jobs 2").out == table
    rows, alone = pd.read_csv(io.StringIO(table)), qarch(f"{line} --asset A --json").json
    assert rows["asset"].tolist() == ["A"] * 3 + ["'=B"] * 3 + ["SHORT"]
    np.testing.assert_allclose(
        rows["variance"][:3], [step["variance"] for step in alone["forecast"]]
    )
    np.testing.assert_allclose(
        rows["value_at_risk"][[0, 2]], [r["value_at_risk"] for r in alone["risk"]]
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "fit panel.csv",
            "--asset to one of 'A', '=B', 'SHORT'",
        ),
        ("fit panel.csv", "read them all with --all-assets"),
        ("fit --all-assets", "needs a file"),
        ("fit panel.csv --all-assets --save fit.json", "no effect"),
        ("fit panel.csv --all-assets --dist cauchy", "--dist must be one of"),
        ("fit panel.csv --all-assets --end 2020-01-06", "No asset could be fitted"),
        ("forecast prices.csv --jobs 2", "no effect"),
    ],
)
def test_mistakes(qarch, line, words):
    qarch(line).failed_with(words)
