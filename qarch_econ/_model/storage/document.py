"""Saved fits: versioned JSON with the model, its recipe, its data and its estimate."""

import datetime
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._calendar.effects import Effects
from qarch_econ._common.arguments import Data, Labelled
from qarch_econ._inputs.inputs import KINDS, Inputs
from qarch_econ._inputs.returns import dates_as_saved
from qarch_econ._inputs.timetable import EXCHANGE
from qarch_econ._model.recipes import Recipe
from qarch_econ._model.spec import Spec
from qarch_econ._model.storage.dates import (
    packed,
    read_index,
    read_label,
    read_timetable,
    unpacked,
    write_index,
    write_label,
    write_timetable,
)
from qarch_econ._model.storage.json_file import Format, Lineage, checked, reading
from qarch_econ._model.window import METHOD_NAMES, Estimate

FIT = Format("fit", 4)
_IN_RECIPE = ("calibrate", "calendar")
# The fields of an estimate that JSON holds as they are. Earlier versions lack the last three.
_AS_THEY_ARE = (
    *("method", "cov_type", "backcast", "message", "iterations"),
    *("prior_name", "is_backcast_estimated", "variance_targeting"),
)


def _plain(values: Data | None) -> list:
    """Return nested lists for strict JSON: NaN as null, and infinities as text."""
    array = np.asarray(values, dtype=float)
    cells = array.astype(object)
    cells[np.isnan(array)] = None
    cells[array == math.inf], cells[array == -math.inf] = "inf", "-inf"
    return cells.tolist()


def _pairs(stored: dict[str, list[Any]]) -> dict[str, tuple[float, float]]:
    pairs = {name: np.array(pair, dtype=float).tolist() for name, pair in stored.items()}
    return {name: (first, second) for name, (first, second) in pairs.items()}


def _write_input(given: Labelled | None) -> list | None:
    if isinstance(given, pd.DataFrame):
        return [_write_input(column) for _, column in given.items()]
    if given is None:
        return None
    exchange = [given.attrs[EXCHANGE]] if EXCHANGE in given.attrs else []
    return [write_label(given.name), packed(given), *exchange]


def _read_input(stored: list, index: pd.Index | None) -> Labelled:
    if isinstance(stored[0], list):
        frame = pd.concat([_read_input(column, index) for column in stored], axis=1)
        return frame.rename(columns=str)  # As the estimate names them, even if they are numbers.
    series = pd.Series(unpacked(stored[1]), index, name=read_label(stored[0]))
    series.attrs = {EXCHANGE: stored[2]} if stored[2:] else {}
    return series


def fit_content(spec: Spec, inputs: Inputs, estimate: Estimate, stop: int) -> dict[str, Any]:
    """Return a fit as plain values. ``stop`` is the position after the last one filtered."""
    return {
        "model": spec.options(),
        "recipe": spec.recipe.to_dict(),
        "estimate": {
            **{name: getattr(estimate, name) for name in _AS_THEY_ARE},
            "names": spec.names,
            "params": estimate.params.tolist(),
            "covariance": _plain(estimate.covariance),
            "span": [int(position) for position in estimate.span],
            "fixed": list(estimate.fixed),
            "bounds": {name: _plain(pair) for name, pair in estimate.bounds.items()},
            "at_bound": [list(entry) for entry in estimate.irregular.items()],
            "converged": bool(estimate.converged),
            "moments": [[name, _plain(pair)] for name, pair in estimate.moments.items()],
            "prior": [[name, _plain(pair)] for name, pair in estimate.prior.items()],
            "effects": estimate.effects and vars(estimate.effects),
            "time": estimate.time.isoformat(),
        },
        "data": {
            "name": write_label(inputs.returns.name),
            "index": write_index(inputs.returns.index) if inputs.is_pandas else None,
            "stop": int(stop),
            "y": packed(inputs.returns),
            **{name: _write_input(inputs.copy_of(name)) for name in KINDS},
            "timetable": write_timetable(inputs.timetable),
        },
    }


def read_fit(path: str | os.PathLike[str]) -> tuple[tuple[Spec, Inputs, Estimate, int], Lineage]:
    """Read a file of `fit_content`, and return that function's arguments."""
    document, lineage = FIT.read(path)
    with reading(path):
        parts = ["model", "estimate", "data", *["recipe"] * (document["version"] > 2)]
        return fit_from(checked(document, parts)), lineage


def fit_from(content: dict[str, Any]) -> tuple[Spec, Inputs, Estimate, int]:
    """Return the arguments of `fit_content`, from what some version of it gave."""
    with dates_as_saved():
        inputs = _read_inputs(content["data"])
    # Before version 3 there was no recipe, and no model had a calendar or damped its outliers.
    stored, calibrate = content.get("recipe", {}), content["model"].get("calibrate", False)
    options = {k: value for k, value in content["model"].items() if k not in _IN_RECIPE}
    spec = Spec.of(inputs, Recipe.from_dict(stored, calibrate=calibrate), **options)
    estimate, stop = _read_estimate(content["estimate"], spec), content["data"]["stop"]
    observed = inputs.observed
    if not observed.start <= estimate.span[0] < estimate.span[1] <= stop <= observed.stop:
        raise ValueError("its sample lies outside its data")
    return spec, inputs, estimate, stop


def _read_inputs(data: dict[str, Any]) -> Inputs:
    """Clean them again, but leave out the checks that they passed when they were given."""
    index = None if data["index"] is None else read_index(data["index"])
    y = _read_input([data["name"], data["y"]], index)
    # An earlier version lacks the kinds of input that came after it.
    given = {name: _read_input(data[name], index) for name in KINDS if data.get(name) is not None}
    inputs = Inputs.aligned(y.to_numpy() if index is None else y, given)
    return replace(inputs, timetable=read_timetable(data.get("timetable", {})))


def _read_estimate(stored: dict[str, Any], spec: Spec) -> Estimate:
    params = spec.vector(stored["params"])
    first, stop = stored["span"]
    if stored["method"] not in METHOD_NAMES:
        raise ValueError(f"its method, {stored['method']!r}, is unknown")
    return Estimate(
        **{name: stored[name] for name in _AS_THEY_ARE if name in stored},
        params=params,
        span=(first, stop),
        fixed=tuple(stored["fixed"]),
        bounds=_pairs(stored["bounds"]),
        irregular=dict(stored["at_bound"]),
        converged=stored["converged"],
        covariance=np.array(stored["covariance"], dtype=float).reshape(len(params), len(params)),
        moments=_pairs(dict(stored["moments"])),
        prior=_pairs(dict(stored.get("prior", ()))),
        effects=Effects(**stored["effects"]) if stored.get("effects") else None,
        time=datetime.datetime.fromisoformat(stored["time"]),
    )
