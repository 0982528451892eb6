"""``qarch report``."""

from argparse import Namespace
from functools import partial
from typing import Any

import qarch_econ
from qarch_econ._cli import estimator, inputs, output
from qarch_econ._cli.messages import AUTO, MODEL_OPTIONS, given, note
from qarch_econ._common.arguments import Data, Dates
from qarch_econ._inputs.supplied import supplied
from qarch_econ._model.auto import auto_model
from qarch_econ._model.qarch import QARCH


def run(arguments: Namespace) -> None:
    """Write the report, and show its verdict."""
    dist, chosen = arguments.dist or "t", given(arguments, MODEL_OPTIONS)
    is_auto = not chosen or estimator.is_auto(arguments)
    model: Any = AUTO
    calendar = estimator.calendar_setting(arguments)
    if is_auto and arguments.calendar is not None:
        model = partial(_recommended, arguments.calendar)
    if not is_auto:  # Options that describe a model start from the trend form.
        model = (arguments.model or "qarch-trend").lower()
        settings = estimator.model_settings(arguments, model)
        settings["dist"] = dist
        QARCH(**settings)  # A mistake in the options should not wait for the data.
        if set(chosen) - {"model", "dist"} or arguments.range or arguments.measure or calendar:
            model = partial(QARCH, **settings, **calendar)
    asset = inputs.read_asset(arguments, is_auto)
    returns, others = asset.for_model(arguments)
    # A file of returns may be in any unit; prices and the bundled sample give percent.
    units = "%" if asset.reading.kind == "prices" or arguments.file is None else None
    others |= given(arguments, ("title", "seed")) | {"dist": dist, "units": units}
    page = qarch_econ.report(returns, arguments.output, model=model, **others)
    if arguments.json:
        described = inputs.described(asset.reading)
        output.print_json({"data": described, "path": str(page.path), "verdict": page.verdict})
    else:
        print("\n".join(page.verdict))
    note(f"Wrote the report to {page.path}.")


def _recommended(
    calendar: bool,
    y: Data,
    measure: Data | None = None,
    events: Dates = None,
    implied: Data | None = None,
) -> QARCH:
    return auto_model(
        supplied(y, measure=measure, events=events, implied=implied), calendar=calendar
    )
