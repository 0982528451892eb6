"""``qarch report``."""

from argparse import Namespace
from functools import partial
from typing import Any

import qarch_econ
from qarch_econ._cli import estimator, inputs, output
from qarch_econ._cli.messages import given, note
from qarch_econ._cli.options import MODEL_OPTIONS


def run(arguments: Namespace) -> None:
    """Write the report, and show its verdict."""
    name, dist = arguments.model or "qarch-trend", arguments.dist or "t"
    settings = estimator.model_settings(arguments, name)
    settings["dist"] = dist
    qarch_econ.QARCH(**settings)  # A mistake in the options should not wait for the data.
    model: Any = name.lower()
    if set(given(arguments, MODEL_OPTIONS)) - {"model", "dist"}:
        model = partial(qarch_econ.QARCH, **settings)
    reading = inputs.read_series(arguments)
    # A file of returns may be in any unit; prices and the bundled sample give percent.
    in_percent = reading.kind == "prices" or arguments.file is None
    page = qarch_econ.report(
        reading.returns(),
        arguments.output,
        model=model,
        dist=dist,
        title=arguments.title,
        units="%" if in_percent else None,
        seed=arguments.seed,
    )
    if arguments.json:
        described = inputs.described(reading)
        output.print_json({"data": described, "path": str(page.path), "verdict": page.verdict})
    else:
        print("\n".join(page.verdict))
    note(f"Wrote the report to {page.path}.")
