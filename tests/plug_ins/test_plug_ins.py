"""A new adjustment or rival is one file and one entry, and then works everywhere."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, auto_qarch, backtest, compare, fit_many, load, sample_returns
from qarch_econ._cli import main
from qarch_econ._evaluation.rivals import RIVALS
from qarch_econ._model import auto, recipes
from tests.plug_ins.clipping import Clipping
from tests.plug_ins.shrunk_window import ShrunkWindow

Y = sample_returns()["2006":"2008"]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(RIVALS, "shrunk", ShrunkWindow)
    # A loaded fit is known for the recommended model by its damping, which here damps nothing.
    damping = replace(recipes.RECOMMENDED.adjustments[0], return_threshold=1e9)
    recipe = replace(recipes.RECOMMENDED, adjustments=(damping, Clipping(2.0, 1.25)), calendar=None)
    for module in (auto, recipes):
        monkeypatch.setattr(module, "RECOMMENDED", recipe)


def by_hand(result, y):
    """Return the next variance of a plain model that is shown clipped returns."""
    top = 2 * Y[:500].std(ddof=0)
    plain = QARCH(y.clip(-top, top), leverage="trend", power="estimate", dist="t", presample=50)
    return plain.fix(result.params, backcast=result.backcast).forecast().variance.iloc[-1, 0]


def test_an_adjustment_fits_forecasts_updates_and_is_saved(tmp_path):
    result = auto_qarch(Y[:500])
    assert result.converged
    assert "clipped at 2 standard deviations" in str(result.summary())
    unclipped = QARCH(Y[:500], leverage="trend", power="estimate", dist="t", presample=50)
    assert abs(result.params["b"] - unclipped.fit(prior="daily").params["b"]) > 0.001
    assert_allclose(result.forecast().variance, 1.25 * by_hand(result, Y[:500]))

    later = result.update(Y)
    assert_allclose(later.forecast().variance, 1.25 * by_hand(result, Y))

    later.save(path := tmp_path / "fit.json")
    assert_array_equal(load(path).forecast(horizon=5).variance, later.forecast(horizon=5).variance)


def test_both_enter_a_backtest_by_name():
    models = ["qarch-auto", "shrunk"]
    run = backtest(Y, models, start=499, refit_every=None)
    assert run.failures.empty
    assert run.risk_scores()["pinball"].notna().all()
    ours, rival = (rows["variance"] for _, rows in run.forecasts.groupby("model", sort=False))
    assert_allclose(ours.iloc[-1], 1.25 * by_hand(auto_qarch(Y[:500]), Y[:-1]))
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
