"""A program written against a release keeps working, and keeps its numbers."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.compatibility import outputs, surface

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("release_*"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# Defaults that were changed on purpose: every call still runs, and the old value can be asked for.
CHANGED_DEFAULTS = {
    # The page shows the recommended model, which is now qarch-auto. A call with a
    # distribution or a frequency that qarch-auto is not for still gets qarch-trend.
    ("0.1", "report"): ["model has another default"],
    # It was 252 for weekly returns and for coins too, which was wrong.
    ("0.1", "QARCHForecast.annualized_volatility"): ["periods has another default"],
    ("0.2", "QARCHForecast.annualized_volatility"): ["periods has another default"],
    # "auto" is "daily", but for intraday bars under the newest recipe.
    ("0.2", "auto_qarch"): ["prior has another default"],
}


def recorded(kind):
    assert RELEASES
    for release in RELEASES:
        entries = json.loads((release / f"{kind}.json").read_text(encoding="utf-8"))
        yield from ((release.name.removeprefix("release_"), *entry) for entry in entries.items())


def broken_calls(old, new):
    """List the ways in which a call written for the ``old`` arguments could now go wrong."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    faults = []
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            faults.append(f"{name} is gone")
        elif kind in POSITIONAL and now[name][:2] != (place, kind):
            faults.append(f"{name} has moved")
        elif default is not None and now[name][2] != default:
            faults.append(f"{name} has another default")
    known = {name for name, _, _ in old}
    required = [name for name, kind, default in new if default is None and "VAR" not in kind]
    return faults + [f"{name} is newly required" for name in required if name not in known]


def test_a_broken_call_is_noticed():
    old = [["y", POSITIONAL[1], None], ["p", POSITIONAL[1], "1"], ["q", "KEYWORD_ONLY", "2"]]
    new = [["x", POSITIONAL[1], None], ["y", POSITIONAL[1], None], ["q", "KEYWORD_ONLY", "3"]]
    expected = ["y has moved", "p is gone", "q has another default", "x is newly required"]
    assert broken_calls(old, new) == expected


def test_every_name_takes_the_calls_that_it_took():
    now = surface.names()
    for release, name, old in recorded("names"):
        assert name in now
        assert set(old.get("bases", ())) <= set(now[name].get("bases", ())), name
        if "arguments" in old:
            faults = broken_calls(old["arguments"], now[name]["arguments"])
            assert faults == CHANGED_DEFAULTS.get((release, name), []), name


def test_every_flag_takes_the_values_that_it_took():
    now = surface.flags()
    for _, flag, old in recorded("flags"):
        assert now[flag]["nargs"] == old["nargs"], flag
        if now[flag]["choices"]:
            assert old["choices"], flag
            assert set(old["choices"]) <= set(now[flag]["choices"]), flag


# Its persistence was past the cap; tests/model/test_misleading.py has the right value.
CORRECTED = {("0.1", "fit threshold skewt LS")}
# In order of case, so that one process computes it for every release.
OUTPUTS = [
    pytest.param(case, values, id=f"{release} {case}")
    for release, case, values in sorted(recorded("outputs"), key=lambda entry: entry[1])
    if (release, case) not in CORRECTED
]


@cache
def computed(case):
    return outputs.CASES[case]()


@pytest.mark.filterwarnings("ignore::qarch_econ.exceptions.ForecastWarning")
@pytest.mark.parametrize(("case", "expected"), OUTPUTS)
def test_numbers_are_unchanged(case, expected):
    # A search stops within 1e-6 of the top, which leaves its estimates that much room.
    searched = not case.startswith(("fix", "in mean"))
    for name in expected:
        if name == "loglikelihood":
            tolerances = {"rtol": 0, "atol": 1e-4}
        else:
            tolerances = {"rtol": 2e-3, "atol": 1e-5} if searched else {"rtol": 1e-9}
        values = np.asarray(computed(case)[name], float)
        assert values.shape == np.shape(expected[name]), name
        assert_allclose(values, expected[name], err_msg=name, **tolerances)


def test_a_dropped_figure_is_noticed():
    with pytest.raises(KeyError, match="gone"):
        test_numbers_are_unchanged("in mean", {"gone": [1.0]})
