"""A new adjustment or rival is one file and one entry, and then works everywhere."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, auto_qarch, backtest, compare, fit_many, load, sample_returns
from qarch_econ._cli import main
from qarch_econ._evaluation.rivals import RIVALS
from qarch_econ._model.adjustments import ADJUSTMENTS
from qarch_econ._model.recipes import RECIPES
from qarch_econ.exceptions import SavedFitError
from tests.plug_ins.clipping import Clipping
from tests.plug_ins.shrunk_window import ShrunkWindow

Y = sample_returns()["2006":"2008"]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(ADJUSTMENTS, "clipping", Clipping)
    monkeypatch.setitem(RIVALS, "shrunk", ShrunkWindow)
    recipe = replace(RECIPES["0.2"], name="clipped", adjustments=(Clipping(2.0, 1.25),))
    monkeypatch.setitem(RECIPES, "clipped", recipe)


def by_hand(result, y):
    """Return the next variance of a plain model that is shown clipped returns."""
    top = 2 * Y[:500].std(ddof=0)
    plain = QARCH(y.clip(-top, top), leverage="trend", power="estimate", dist="t", presample=50)
    return plain.fix(result.params, backcast=result.backcast).forecast().variance.iloc[-1, 0]


def test_an_adjustment_fits_forecasts_updates_and_is_saved(tmp_path, monkeypatch):
    result = auto_qarch(Y[:500], recipe="clipped")
    assert result.converged
    assert "clipped at 2 standard deviations" in str(result.summary())
    assert abs(result.params["b"] - auto_qarch(Y[:500], recipe="0.2").params["b"]) > 0.001
    assert_allclose(result.forecast().variance, 1.25 * by_hand(result, Y[:500]))

    later = result.update(Y)
    assert_allclose(later.forecast().variance, 1.25 * by_hand(result, Y))

    later.save(path := tmp_path / "fit.json")
    assert json.loads(path.read_text())["recipe"]["clipping"] == {"deviations": 2, "margin": 1.25}
    monkeypatch.delitem(RECIPES, "clipped")
    assert_array_equal(load(path).forecast(horizon=5).variance, later.forecast(horizon=5).variance)
    monkeypatch.delitem(ADJUSTMENTS, "clipping")
    with pytest.raises(SavedFitError, match="'clipping' is unknown"):
        load(path)


def test_both_enter_a_backtest_by_name():
    models = ["qarch-auto-clipped", "shrunk"]
    run = backtest(Y, models, start=499, refit_every=None, var_method="adaptive")
    assert run.failures.empty
    assert run.risk_scores()["pinball"].notna().all()
    ours, rival = (rows["variance"] for _, rows in run.forecasts.groupby("model", sort=False))
    assert_allclose(ours.iloc[-1], 1.25 * by_hand(auto_qarch(Y[:500], recipe="clipped"), Y[:-1]))
    assert_allclose(rival.iloc[-1], 0.1 * np.mean(Y[:500] ** 2) + 0.9 * np.mean(Y[-23:-1] ** 2))


def test_a_rival_fits_and_forecasts_in_every_study(capsys):
    level, month = np.mean(Y**2), np.mean(Y[-22:] ** 2)
    expected = np.sqrt(level + (month - level) * np.array([0.9, 0.81]))
    row = fit_many(Y.to_frame(), "shrunk").iloc[0]
    assert_allclose([row["level"], row["next_volatility"]], [level, expected[0]])
    found = compare(Y, ["shrunk", "garch"], horizon=2, reps=100)
    assert_allclose(found.next_volatility["shrunk"], expected)
    options = "--start 2006 --end 2008 --models shrunk --horizon 2 --reps 100 --json"
    assert main(["compare", *options.split()]) == 0
    assert_allclose(json.loads(capsys.readouterr().out)["next_volatility"]["shrunk"], expected)
