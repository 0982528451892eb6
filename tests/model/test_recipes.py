"""A recipe is a value: it has a name, and its numbers travel with the fit."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from qarch_econ import QARCH, auto_qarch, backtest, fit_many, load, sample_bars, true_range
from qarch_econ._model.adjustments import Calibration, Damping, Limits
from qarch_econ._model.recipes import RECIPES
from qarch_econ.exceptions import ParameterError

FIXTURES = Path(__file__).parents[1] / "fixtures"
BARS = sample_bars()[-601:]
Y, RANGE = 100 * np.log(BARS["close"]).diff()[1:], true_range(BARS)[1:]


def figures(result):
    forecast = result.forecast(horizon=22)
    return [
        *forecast.variance.iloc[-1, [0, 4, -1]],
        forecast.simulations.values[-1, 0, -1],
        result.value_at_risk(method="adaptive"),
        result.expected_shortfall(horizon=5, simulations=2000),
        result.forecast_interval(5).iloc[-1, -1],
    ]


def test_the_default_is_the_newest_and_says_so():
    result = auto_qarch(BARS)
    assert result.recipe == result.model.recipe == max(RECIPES) == "0.3"
    assert "recipe 0.3" in str(result.summary())
    assert repr(result.model).endswith("with recipe 0.3")
    assert figures(result) == figures(auto_qarch(BARS, recipe="0.3"))
    assert auto_qarch(BARS, recipe="0.2").recipe == "0.2"
    assert QARCH(Y, calibrate=True).fit().recipe is None


@pytest.mark.parametrize("name", ["0.1", 0.2, "newest"])
def test_an_unknown_recipe_is_refused(name):
    with pytest.raises(ParameterError, match=r"recipe must be one of '0.2', '0.3'"):
        auto_qarch(Y, recipe=name)


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_is_a_named_model_too(name):
    model = f"qarch-auto-{name}"
    rows = backtest(Y, model, measure=RANGE, start=-6, horizon=5, simulations=1000).forecasts
    own = auto_qarch(Y[:-5], RANGE[:-5], recipe=name)
    assert_allclose(rows["variance"][:5], own.forecast(horizon=5).variance.iloc[0])
    assert_allclose(
        fit_many(Y[:-5].to_frame(), model, measure=RANGE[:-5].to_frame(Y.name))["b"],
        own.params["b"],
    )


@pytest.mark.parametrize("name", RECIPES)
def test_a_saved_fit_does_not_follow_a_change_to_its_recipe(name, tmp_path, monkeypatch):
    result = auto_qarch(Y[:500], RANGE[:500], recipe=name)
    result.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["recipe"]["name"] == name
    other = RECIPES["0.3"]
    changed = replace(
        other,
        name=name,
        daily_prior={
            inputs: normals | {"nu": (4, 0.01)} for inputs, normals in other.daily_prior.items()
        },
        noise_cap=2.0,
        adjustments=tuple(
            replace(other.find(kind), **numbers)
            for kind, numbers in (
                (Damping, {"measure_threshold": 1.5}),
                (Limits, {"mean_gain": 0.5}),
                (Calibration, {"memory": 5}),
            )
        ),
    )
    monkeypatch.setitem(RECIPES, name, changed)
    assert figures(auto_qarch(Y[:500], RANGE[:500], recipe=name)) != figures(result)

    copy = load(tmp_path / "fit.json")
    assert str(copy.summary()) == str(result.summary())
    assert figures(copy) == figures(result)
    later = [each.append(Y[500:], measure=RANGE[500:]) for each in (copy, result)]
    assert later[0].recipe == name
    assert figures(later[0]) == figures(later[1])
    assert_array_equal(copy.model.fit().params, result.params)


@pytest.mark.parametrize(("version", "recipe"), [(2, "0.2"), (3, "0.3")])
def test_a_recommended_fit_keeps_the_figures_of_the_release_that_saved_it(
    version, recipe, tmp_path
):
    recorded = json.loads((FIXTURES / "recommended_figures.json").read_text())[str(version)]
    result = load(FIXTURES / f"recommended_version_{version}.json")
    result.save(tmp_path / "again.json")
    for each in (result, load(tmp_path / "again.json")):
        assert each.recipe == recipe
        assert_allclose(figures(each), recorded, rtol=1e-9)


def test_a_forecast_pickles_before_its_paths_are_drawn():
    forecast = auto_qarch(Y).forecast(horizon=5)
    copy = pickle.loads(pickle.dumps(forecast))
    assert_array_equal(copy.simulations.values, forecast.simulations.values)
