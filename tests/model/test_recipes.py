"""The recommended model is one model, whose saved fits forecast by the present code."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, auto_qarch, backtest, fit_many, load, sample_bars, true_range
from qarch_econ._model import auto, recipes
from tests.saved import listed

FIXTURES = Path(__file__).parents[1] / "fixtures"
BARS = sample_bars()[-601:]
Y, RANGE = 100 * np.log(BARS["close"]).diff()[1:], true_range(BARS)[1:]


def figures(result):
    forecast = result.forecast(horizon=22)
    return [
        *forecast.variance.iloc[-1, [0, 4, -1]],
        forecast.simulations.values[-1, 0, -1],
        result.value_at_risk(),
        result.expected_shortfall(horizon=5, simulations=2000),
        result.forecast_interval(5).iloc[-1, -1],
    ]


def test_a_fit_says_whether_it_is_the_recommended_model():
    result = auto_qarch(BARS)
    assert result.recipe == result.model.recipe == "qarch-auto"
    assert repr(result.model).endswith("from auto_qarch")
    assert QARCH(Y, calibrate=True).fit().recipe is None


def test_it_is_a_named_model_too():
    rows = backtest(Y, "qarch-auto", measure=RANGE, start=-6, horizon=5).forecasts
    own = auto_qarch(Y[:-5], RANGE[:-5])
    assert_allclose(rows["variance"][:5], own.forecast(horizon=5).variance.iloc[0])
    table = fit_many(Y[:-5].to_frame(), "qarch-auto", measure=RANGE[:-5].to_frame(Y.name))
    assert_allclose(table["b"], own.params["b"])


def test_a_saved_fit_keeps_the_damping_that_it_was_fitted_with(tmp_path, monkeypatch):
    result = auto_qarch(Y[:500], RANGE[:500])
    result.save(tmp_path / "fit.json")
    damping, *others = recipes.RECOMMENDED.adjustments
    adjustments = (replace(damping, measure_threshold=1.5), *others)
    for module in (auto, recipes):
        monkeypatch.setattr(
            module, "RECOMMENDED", replace(module.RECOMMENDED, adjustments=adjustments)
        )
    assert figures(auto_qarch(Y[:500], RANGE[:500])) != figures(result)

    copy = load(tmp_path / "fit.json")
    assert str(copy.summary()) == str(result.summary())
    assert figures(copy) == figures(result)
    later = [each.append(Y[500:], measure=RANGE[500:]) for each in (copy, result)]
    assert figures(later[0]) == figures(later[1])
    assert_array_equal(copy.model.fit().params, result.params)


@pytest.mark.parametrize(("version", "recipe"), [(2, None), (3, "qarch-auto")])
def test_a_recommended_fit_of_an_earlier_release_opens_whole(version, recipe, tmp_path):
    stored = json.loads((FIXTURES / f"recommended_version_{version}.json").read_text())
    result = load(FIXTURES / f"recommended_version_{version}.json")
    result.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert again["version"] == 4
    again["data"] = listed(again["data"])
    for part in ("model", "estimate", "data"):
        assert stored[part].items() <= again[part].items()
    assert result.recipe == recipe
    assert figures(load(tmp_path / "again.json")) == figures(result)


def test_a_fit_of_release_0_2_is_the_model_that_its_arguments_spell():
    result = load(FIXTURES / "recommended_version_2.json")
    stored = json.loads((FIXTURES / "recommended_version_2.json").read_text())
    y, measure, stop = result.model.y, result.model.measure, stored["estimate"]["span"][1]
    model = QARCH(y[:stop], measure=measure[:stop], **stored["model"])
    assert repr(model) == repr(result.model)
    assert "calibrate=True" in repr(model)
    own = model.fix(result.params).append(y[stop:], measure=measure[stop:])
    assert_allclose(figures(own), figures(result))


def test_a_forecast_pickles_before_its_paths_are_drawn():
    forecast = auto_qarch(Y).forecast(horizon=5)
    copy = pickle.loads(pickle.dumps(forecast))
    assert_array_equal(copy.simulations.values, forecast.simulations.values)
