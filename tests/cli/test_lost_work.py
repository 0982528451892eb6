"""The command overwrites no input and no newer fit, and one bad asset stops no other."""

import io
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qarch_econ import QARCH, QARCHResult, load
from qarch_econ._cli import main
from qarch_econ.exceptions import SavedFitError


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("flag", ["-o", "--save"])
def test_an_input_is_known_under_any_name(qarch, link, flag):
    before = Path("prices.csv").read_bytes()
    link("prices.csv", "other.csv")
    qarch(f"fit prices.csv {flag} other.csv").failed_with("would overwrite")
    qarch(f"fit other.csv {flag} prices.csv").failed_with("would overwrite")
    assert Path("prices.csv").read_bytes() == before


def test_nor_is_standard_input_or_a_folder_of_parts_written_to(qarch, closes, monkeypatch):
    Path("parts").mkdir()
    closes.to_frame().to_parquet("parts/0.parquet")
    qarch("fit parts -o parts/0.parquet").failed_with("would overwrite")
    with open("prices.csv") as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        qarch("fit - -o prices.csv").failed_with("would overwrite")


@pytest.mark.parametrize("model", ["qarch-auto", "qarch"])
@pytest.mark.parametrize("cut", [5, 3, 2])
def test_a_download_that_was_cut_short_changes_nothing(qarch, closes, model, cut):
    level = (closes * 76.1 / closes.iloc[-2]).round(2)
    reach = np.random.default_rng(0).uniform(1.001, 1.006, (2, len(level)))
    frame = pd.DataFrame({"High": level * reach[0], "Low": level / reach[1], "Close": level})
    frame.iloc[-1] = [76.49, 75.53, 75.98] if cut == 5 else [1076.49, 1075.53, 1075.98]
    frame = frame.round(2) if cut == 5 else frame.round(2).mul([14] * 699 + [1], axis=0)
    whole = frame.to_csv()
    frame[:690].to_csv("old.csv")
    assert qarch(f"fit old.csv --model {model} --save fit.json").status == 0
    saved, line = Path("fit.json").read_bytes(), "forecast new.csv --load fit.json --save fit.json"
    Path("new.csv").write_text(whole[: -5 if cut == 5 else -3 - cut])
    qarch(line).failed_with("far outside", "cut short")
    assert Path("fit.json").read_bytes() == saved
    Path("new.csv").write_text(whole)
    assert qarch(f"{line} --json").json["appended"] == 10


@pytest.mark.parametrize(("slow", "fast"), [(650, 700), (700, 650), (700, 700)])
def test_the_slower_job_never_rolls_the_fit_back(qarch, closes, monkeypatch, slow, fast):
    QARCH(closes[:600].to_frame()).fit().save("fit.json")
    closes[:slow].to_csv("slow.csv")
    closes[:fast].to_csv("fast.csv")
    save, line = QARCHResult.save, "forecast {}.csv --load fit.json --save fit.json --horizon 1"

    def overtaken(*arguments):
        monkeypatch.setattr(QARCHResult, "save", save)
        assert qarch(line.format("fast")).status == 0
        return save(*arguments)

    monkeypatch.setattr(QARCHResult, "save", overtaken)
    done = qarch(line.format("slow"))
    if slow < fast:
        done.failed_with("has changed since it was loaded")
    assert done.status == (slow < fast)
    assert load("fit.json").nobs == 699
    assert not list(Path().glob(".*"))


def test_a_new_fit_is_kept_and_a_script_may_undo_its_own_save(returns, tmp_path):
    QARCH(returns[:600]).fit().save(path := tmp_path / "fit.json")
    old = load(path)
    old.update(returns).save(path)
    old.save(path)
    assert load(path).nobs == 600
    QARCH(returns[:650], dist="t").fit().save(path)
    with pytest.raises(SavedFitError, match="a new fit"):
        old.update(returns).save(path)
    assert "nu" in load(path).params
    old.save(tmp_path / "elsewhere.json")


def spoiled(closes, fault):
    values = closes.astype(object)
    if fault == "repeat":
        return pd.concat([values, 2 * values[-1:]])
    values.iloc[300] = fault
    return values


@pytest.mark.parametrize(
    ("fault", "cause", "stacked"),
    [
        *((0, "is 0", stacked) for stacked in (True, False)),
        *((-4.5, "is -4.5", stacked) for stacked in (True, False)),
        *(("halted", "not a number", stacked) for stacked in (True, False)),
        ("repeat", "is repeated", True),
    ],
)
def test_a_fault_in_one_asset_s_rows_is_its_own(qarch, closes, fault, cause, stacked):
    assets = {"AAA": closes, "BAD": spoiled(closes, fault), "CCC": 2 * closes}
    frame = pd.concat(assets, names=["Ticker"]) if stacked else pd.DataFrame(assets)
    frame.to_csv("panel.csv")
    done = qarch("fit panel.csv --all-assets --json")
    first, bad, last = done.json["assets"]
    assert (first["nobs"], last["nobs"], bad["asset"]) == (699, 699, "BAD")
    assert cause in bad["error"]
    assert "1 of 3 assets could not be fitted" in done.err


@pytest.mark.parametrize("fault", [-1.0, "repeat"])
def test_so_is_one_in_its_measure(qarch, closes, returns, fault):
    pd.DataFrame({"AAA": closes, "BAD": closes}).to_csv("panel.csv")
    rv = (returns**2 + 0.3).rename("rv")
    pd.concat({"AAA": rv, "BAD": spoiled(rv, fault)}, names=["Ticker"]).to_csv("rv.csv")
    good, bad = qarch("fit panel.csv --all-assets --measure rv.csv --json").json["assets"]
    assert (good["error"], bool(bad["error"])) == (None, True)


def test_so_is_a_variance_that_a_regressor_takes_below_zero(qarch, closes, returns):
    x = pd.Series(np.arange(710) % 2, pd.bdate_range("2020-01-01", periods=710), float, "x")
    own = x.reindex(returns.index)
    steps = pd.DataFrame({"AAA": returns * (1 + own), "BAD": returns * (2 - own)})
    (100 * np.exp(steps.cumsum() / 100)).to_csv("panel.csv")
    x.where(x.index <= closes.index[-1], 50.0).to_csv("x.csv")
    line = "forecast panel.csv --all-assets --variance-regressor x.csv:known --horizon 1 --json"
    done = qarch(line)
    good, bad = done.json["assets"]
    assert (good["error"], "must stay positive" in bad["error"]) == (None, True)
    assert "BAD: " in done.err


def test_a_redirected_table_is_utf_8_and_names_its_levels(qarch, closes, monkeypatch):
    pd.DataFrame({"Société": closes, "東京": closes}).to_csv("panel.csv")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    options = "panel.csv --all-assets --horizon 1 --var-p 0.02 --csv"
    assert main(["forecast", *options.split()]) == 0
    table = pd.read_csv(io.BytesIO(written.getvalue()), encoding="utf-8")
    assert list(table["asset"]) == ["Société", "東京"]
    assert table[["var_p", "es_p"]].to_numpy().tolist() == [[0.02, 0.025]] * 2
