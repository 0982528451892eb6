"""Saved fits: versioned JSON with the model, its recipe, its data and its estimate."""

import datetime
import hashlib
import json
import math
import os
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from qarch_econ._calendar.effects import Effects
from qarch_econ._common.aliases import Data, Labelled
from qarch_econ._common.files import write_atomically
from qarch_econ._inputs.inputs import KINDS, Inputs
from qarch_econ._inputs.returns import dates_as_saved
from qarch_econ._model.estimate import METHOD_NAMES, Estimate
from qarch_econ._model.recipes import RECIPES, Recipe, recommended_options, spelled_out
from qarch_econ._model.spec import Spec
from qarch_econ._model.storage.dates import read_timetable, write_timetable
from qarch_econ._model.storage.index import read_index, read_label, write_index, write_label
from qarch_econ._model.storage.lineage import Lineage
from qarch_econ._version import __version__
from qarch_econ.exceptions import SavedFitError, SizeLimitError

Result = TypeVar("Result")

_FORMAT = "qarch_econ fit"
_VERSION = 3
_IN_RECIPE = ("calibrate", "calendar")
_MAX_BYTES = 4 * 2**30


def _plain(values: Data | None) -> list:
    """Return nested lists for strict JSON: NaN as null, and infinities as text."""
    array = np.asarray(values, dtype=float)
    cells = array.astype(object)
    cells[np.isnan(array)], cells[array == math.inf], cells[array == -math.inf] = (
        None,
        "inf",
        "-inf",
    )
    return cells.tolist()


def _pairs(stored: dict[str, list[Any]]) -> dict[str, tuple[float, float]]:
    pairs = {name: np.array(pair, dtype=float).tolist() for name, pair in stored.items()}
    return {name: (first, second) for name, (first, second) in pairs.items()}


def _checksum(content: dict[str, Any]) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _write_input(given: Labelled | None) -> list | None:
    if isinstance(given, pd.DataFrame):
        return [_write_input(column) for _, column in given.items()]
    return None if given is None else [write_label(given.name), _plain(given)]


def _read_input(stored: list, index: pd.Index | None) -> Labelled:
    if isinstance(stored[0], list):
        return pd.concat([_read_input(column, index) for column in stored], axis=1)
    return pd.Series(np.array(stored[1], dtype=float), index, name=read_label(stored[0]))


def write_fit(
    path: str | os.PathLike[str], spec: Spec, inputs: Inputs, estimate: Estimate, stop: int
) -> None:
    """Write a fit; ``stop`` is the position after the last that its result has filtered."""
    content = {
        "model": spec.options(),
        "recipe": spec.recipe.to_dict(),
        "estimate": {
            "method": estimate.method,
            "names": spec.names,
            "params": estimate.params.tolist(),
            "covariance": _plain(estimate.covariance),
            "cov_type": estimate.cov_type,
            "span": [int(position) for position in estimate.span],
            "backcast": estimate.backcast,
            "fixed": list(estimate.fixed),
            "bounds": {name: _plain(pair) for name, pair in estimate.bounds.items()},
            "at_bound": [list(entry) for entry in estimate.irregular.items()],
            "converged": bool(estimate.converged),
            "message": estimate.message,
            "iterations": estimate.iterations,
            "moments": [[name, _plain(pair)] for name, pair in estimate.moments.items()],
            "prior": [[name, _plain(pair)] for name, pair in estimate.prior.items()],
            "prior_name": estimate.prior_name,
            "effects": estimate.effects and asdict(estimate.effects),
            "time": estimate.time.isoformat(),
        },
        "data": {
            "name": write_label(inputs.returns.name),
            "index": write_index(inputs.returns.index) if inputs.is_pandas else None,
            "stop": int(stop),
            "y": _plain(inputs.returns),
            **{name: _write_input(inputs.copy_of(name)) for name in KINDS},
            "timetable": write_timetable(inputs.timetable),
        },
    }
    header = {"format": _FORMAT, "version": _VERSION, "written_by": __version__}
    document = {**header, "checksum": _checksum(content), **content}
    write_atomically(path, json.dumps(document, allow_nan=False) + "\n")


def read_fit(
    path: str | os.PathLike[str], make_result: Callable[[Spec, Inputs, Estimate, int], Result]
) -> tuple[Result, Lineage]:
    """Read what `write_fit` wrote."""
    document, lineage = _read_document(Path(path).expanduser())
    try:
        parts = ["model", "estimate", "data", *["recipe"] * (document["version"] > 2)]
        content = {key: document[key] for key in parts}
        if document["checksum"] != _checksum(content):
            raise ValueError("its checksum does not match, so it was changed after it was saved")
        with dates_as_saved():
            inputs = _read_inputs(content["data"])
        if document["version"] == 1:  # It had no priors.
            content["estimate"] |= {"prior": [], "prior_name": None}
        if document["version"] <= 2:
            _migrate_from_version_2(content, inputs)
        options = {k: own for k, own in content["model"].items() if k not in _IN_RECIPE}
        spec = Spec.of(inputs, Recipe.from_dict(content["recipe"]), **options)
        estimate, stop = _read_estimate(content["estimate"], spec), content["data"]["stop"]
        observed = inputs.observed
        if not observed.start <= estimate.span[0] < estimate.span[1] <= stop <= observed.stop:
            raise ValueError("its sample lies outside its data")
        return make_result(spec, inputs, estimate, stop), lineage
    except KeyError as error:
        raise SavedFitError(f"{path} is damaged: it lacks {error}. Save the fit again.") from error
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise SavedFitError(f"{path} is damaged: {error}. Save the fit again.") from error


def _migrate_from_version_2(content: dict[str, Any], inputs: Inputs) -> None:
    """Give the fit the numbers of release 0.2, and their name if it is that release's recipe."""
    options = content["model"]
    recommended = recommended_options(inputs.measure is not None)
    recommended |= {"calibrate": True, "mean": "constant", "fixed": None}
    is_recommended = all(options.get(name) == value for name, value in recommended.items())
    own = spelled_out(calibrate=options.get("calibrate", False))
    content["recipe"] = (RECIPES["0.2"] if is_recommended else own).to_dict()


def _read_document(path: Path) -> tuple[dict[str, Any], Lineage]:
    if path.stat().st_size > _MAX_BYTES:
        raise SizeLimitError(
            f"{path} is over the limit of {_MAX_BYTES // 2**30} GiB for a saved fit."
        )
    try:
        document = json.loads(content := path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise SavedFitError(
            f"{path} is damaged or is not a saved fit: it is not JSON ({error})."
        ) from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise SavedFitError(f"{path} is not a fit saved by qarch_econ.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise SavedFitError(f"{path} is damaged: its format version is {version!r}.")
    if version > _VERSION:
        raise SavedFitError(
            f"{path} has format version {version}, from a later qarch_econ; this one reads up to "
            f"version {_VERSION}. Upgrade qarch_econ."
        )
    return document, Lineage(path, content)


def _read_inputs(data: dict[str, Any]) -> Inputs:
    """Mend them again, but leave out the checks that they passed when they were given."""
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
        stored["method"],
        params,
        (first, stop),
        float(stored["backcast"]),
        fixed=tuple(stored["fixed"]),
        bounds=_pairs(stored["bounds"]),
        irregular=dict(stored["at_bound"]),
        converged=stored["converged"],
        message=stored["message"],
        iterations=stored["iterations"],
        cov_type=stored["cov_type"],
        covariance=np.array(stored["covariance"], dtype=float).reshape(len(params), len(params)),
        moments=_pairs(dict(stored["moments"])),
        prior=_pairs(dict(stored["prior"])),
        prior_name=stored["prior_name"],
        effects=Effects(**stored["effects"]) if stored.get("effects") else None,
        time=datetime.datetime.fromisoformat(stored["time"]),
    )
