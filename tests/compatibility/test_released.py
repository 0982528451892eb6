"""Every call and flag of the recorded releases is still taken, but for those in the changelog."""

import json
from pathlib import Path

import pytest

from tests.compatibility import surface

FIXTURES = Path(__file__).parents[1] / "fixtures"
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# Since 0.3. Each has its upgrade step in the changelog.
REMOVED = {"Portfolio.recipe", "PortfolioScenario.recipe"}
CHANGED = {
    "auto_qarch": ["recipe is gone"],
    "auto_portfolio": ["recipe is gone"],
    "backtest": ["var_method has another default"],
    "backtest_portfolio": ["start has another default"],  # Still the middle, but for positions.
    "compare": ["var_method has another default"],
    "QARCHResult.conf_int": ["method has another default"],
    "QARCHResult.value_at_risk": ["method has another default"],
    "QARCHResult.expected_shortfall": ["method has another default"],
}


def recorded(release, kind):
    return json.loads(
        (FIXTURES / f"release_{release}/{kind}.json").read_text(encoding="utf-8")
    ).items()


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


@pytest.mark.parametrize(("release", "changed"), [("0.3", CHANGED), ("0.4", {})])
def test_every_name_takes_the_calls_that_it_took(release, changed):
    now = surface.names()
    for name, old in recorded(release, "names"):
        assert (name in now) == (name not in REMOVED), name
        if name in REMOVED:
            continue
        assert set(old.get("bases", ())) <= set(now[name].get("bases", ())), name
        if "arguments" in old:
            faults = broken_calls(old["arguments"], now[name]["arguments"])
            assert faults == changed.get(name, []), name


@pytest.mark.parametrize("release", ["0.3", "0.4"])
def test_every_flag_takes_the_values_that_it_took(release):
    now = surface.flags()
    for flag, old in recorded(release, "flags"):
        assert now[flag]["nargs"] == old["nargs"], flag
        if now[flag]["choices"]:
            assert old["choices"], flag
            assert set(old["choices"]) <= set(now[flag]["choices"]), flag
