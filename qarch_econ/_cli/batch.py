"""``--all-assets``: one command for every asset of a file, into one table."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from qarch_econ._cli import estimator, inputs, output
from qarch_econ._cli.messages import caution, note, printable, refuse
from qarch_econ._common.messages import collected
from qarch_econ._common.workers import Workers
from qarch_econ._data.reader import Reading
from qarch_econ._inputs.as_of import DatedRegressor
from qarch_econ._model.result import QARCHResult
from qarch_econ.exceptions import DataError, EstimationError, ParameterError, QARCHError

Tabulate = Callable[[QARCHResult, Namespace, list[DatedRegressor]], pd.DataFrame]
_REMARKS = ["measure", "converged", "error", "warning"]


def run(arguments: Namespace, tabulate: Tabulate) -> None:
    """Fit each asset, and show what ``tabulate`` makes of the fits. One failure stops no other."""
    unused = ("asset", "ticker", "no_cache", "load", "save", "measure_asset", "earnings")
    refuse(arguments, unused, "with --all-assets")
    if arguments.file is None:
        raise ParameterError("--all-assets needs a file.")
    workers = Workers(arguments.jobs, None)
    wants_range = inputs.wants_range(arguments, estimator.is_auto(arguments))
    readings = inputs.read_all(arguments)
    measures = inputs.read_measures(arguments, list(readings))
    regressors = inputs.read_regressors(arguments)
    others = inputs.others_by_asset(arguments, list(readings))
    for key, what in (("events", "dates"), ("implied", "quotes")):
        if 0 < len(absent := [name for name in others if key not in others[name]]) < len(others):
            caution(f"--{key} has no {what} for {len(absent):,} assets, first {absent[0]}.")
    fit = partial(_rows, arguments, tabulate, regressors, wants_range)
    tasks = [partial(fit, readings[name], measures.get(name), others[name]) for name in readings]
    outcomes = workers.run_fits(tasks, None)
    # What every asset objects to alike is a mistake in the options.
    if all(isinstance(one, ParameterError) and str(one) == str(outcomes[0]) for one in outcomes):
        raise outcomes[0]
    parts = list(map(_table, outcomes))
    table = pd.concat(parts, keys=list(readings), names=["asset", None]).reset_index("asset")
    table = table.reindex(columns=[*table.columns.difference(_REMARKS, sort=False), *_REMARKS])
    table = table.astype(dict.fromkeys(table.columns.intersection(["nobs", "horizon"]), "Int64"))
    assets = table.drop_duplicates("asset")
    if assets["error"].notna().all():
        first = assets.iloc[0]
        raise EstimationError(f"No asset could be fitted. {first['asset']}: {first['error']}")
    if measured := assets["measure"].notna().sum():
        source = arguments.measure or "the highs and lows"
        note(f"Used {source} too, for {measured:,} of {len(assets):,} assets.")
    for column, what in (("error", "could not be fitted"), ("warning", "gave a warning")):
        if len(affected := assets.dropna(subset=column)):
            first = affected.iloc[0]
            caution(
                f"{len(affected):,} of {len(assets):,} assets {what}; see the column {column!r} of "
                f"--csv. {first['asset']}: {first[column]}"
            )
    if "assumed" in assets:
        first = assets.dropna(subset="assumed").iloc[0]
        note(f"For {first['asset']}, {first['assumed']} See the column 'assumed' of --csv.")
    shown = table.drop(columns=["error", "warning", "assumed"], errors="ignore")
    shown = shown.dropna(axis=1, how="all")
    output.show(
        arguments,
        table,
        lambda: {"source": arguments.file, "assets": table.to_dict("records")},
        lambda: output.as_text(shown.assign(asset=shown["asset"].map(printable))),
    )


def _rows(
    arguments: Namespace,
    tabulate: Tabulate,
    regressors: list[DatedRegressor],
    wants_range: bool,
    reading: Reading | DataError,
    measured: Reading | DataError | None,
    others: dict[str, Any],
) -> pd.DataFrame | Exception:
    if isinstance(reading, DataError):
        return reading
    if isinstance(measured, DataError):
        return measured
    try:
        with collected() as caught:
            measure = measured and measured.values
            measure = inputs.usable_range(reading, arguments.range) if wants_range else measure
            result = estimator.fitted(arguments, inputs.Asset(reading, measure, regressors, others))
            rows = tabulate(result, arguments, regressors)
    except (QARCHError, ArithmeticError, np.linalg.LinAlgError) as error:
        return error
    warnings = dict.fromkeys([*reading.doubts, *map(str, caught)])
    return rows.assign(
        measure=estimator.measure_name(result),
        converged=result.converged,
        warning=" ".join(warnings) or None,
    )


def _table(outcome: pd.DataFrame | Exception) -> pd.DataFrame:
    if isinstance(outcome, pd.DataFrame):
        return outcome
    return pd.DataFrame({"converged": [False], "error": [str(outcome)]})
