"""The contest's script, on the bundled sample."""

import importlib
import json
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks import contest
from qarch_econ import auto_qarch, backtest, sample_bars


def test_the_contest_scores_as_its_page_says_and_resumes(sp500, tmp_path, monkeypatch, capsys):
    (tmp_path / "panel").mkdir()
    sample_bars()[:1301].to_csv(tmp_path / "panel" / "index-SP.csv")
    models = ["--models", "har", "log-har", "realized-garch", "auto-measure"]
    files = ["--cache", str(tmp_path), "--picture", str(tmp_path / "contest.png")]
    monkeypatch.setattr(sys, "argv", ["contest", str(tmp_path), *models, *files])
    contest.main()
    printed = capsys.readouterr().out
    for rival in models[1:-1]:
        assert f"auto-measure beats {rival} |" in printed
    assert "| index (1) |" in printed

    short = {"window": 750, "refit_every": 500, "dist": "t"}
    rows = backtest(sp500[:1300], "garch", start=999, horizon=5, **short).forecasts
    rows = rows[rows["origin"] <= sp500.index[1299 - 22]].assign(square=rows["realized"] ** 2)
    sums = rows.groupby("origin")[["variance", "square"]].sum()
    kept = json.loads((tmp_path / "index-SP.short.garch.json").read_text())
    expected = np.mean(np.log(sums["variance"]) + sums["square"] / sums["variance"])
    assert kept["squares_5"] == pytest.approx(expected)

    monkeypatch.setattr(contest, "run", None)
    contest.main()
    assert capsys.readouterr().out == printed


def test_the_risk_study_counts_as_its_page_says(sp500, tmp_path, monkeypatch, capsys):
    (tmp_path / "panel").mkdir()
    sample_bars()[:1301].to_csv(tmp_path / "panel" / "index-SP.csv")
    monkeypatch.syspath_prepend(Path(contest.__file__).parent)
    options = ["--cache", str(tmp_path), "--methods", "adaptive", "--protocols", "long"]
    monkeypatch.setattr(sys, "argv", ["risk_backtests", str(tmp_path), *options])
    importlib.import_module("risk_backtests").main()

    plain, adaptive = (
        backtest(sp500[:1300], "garch", start=999, refit_every=750, dist="t", var_method=method)
        for method in ("parametric", "adaptive")
    )
    ratio = adaptive.risk_scores()["pinball"].item() / plain.risk_scores()["pinball"].item()
    (row,) = (line for line in capsys.readouterr().out.splitlines() if "garch, adaptive" in line)
    assert f"| {ratio:.3f} |" in row


def test_the_calendar_study_gives_the_gain_on_the_model_without_one(tmp_path, monkeypatch, capsys):
    bars = sample_bars()[:1301]
    for folder in ("panel", "stocks"):
        (tmp_path / folder).mkdir()
    bars.to_csv(tmp_path / "panel" / "index-SP.csv")
    stock = bars.rename_axis("date").reset_index().assign(ticker="A")
    stock.to_parquet(tmp_path / "stocks" / "bars.parquet")
    stock[["ticker", "date"]][::63].to_csv(tmp_path / "stocks" / "earnings.csv", index=False)
    monkeypatch.syspath_prepend(Path(contest.__file__).parent)
    options = ["--cache", str(tmp_path), "--parts", "daily", "--models", "auto", "no calendar"]
    monkeypatch.setattr(sys, "argv", ["calendar_contest", str(tmp_path), *options])
    importlib.import_module("calendar_contest").main()

    losses = []
    for calendar in (False, True):
        fit = auto_qarch(bars, last_obs=1000, calendar=calendar)
        variances = fit.forecast().variance.to_numpy()[:-22, 0]
        losses.append(np.mean(np.log(variances) + fit.model.y[1000:-21] ** 2 / variances))
    assert (
        f"| auto on no calendar | {1000 * (losses[0] - losses[1]):.1f} /" in capsys.readouterr().out
    )
