"""``qarch simulate``."""

from argparse import Namespace

from qarch_econ._cli import estimator, inputs, output
from qarch_econ._cli.messages import DATA_OPTIONS, ESTIMATION_OPTIONS, refuse
from qarch_econ._cli.terms import number, pairs
from qarch_econ._model.qarch import QARCH
from qarch_econ.exceptions import ParameterError, SizeLimitError

MAX_ROWS = 10_000_000  # As text, a row takes far more memory than as numbers.


def run(arguments: Namespace) -> None:
    """Simulate returns, and print or write them."""
    if arguments.nobs > MAX_ROWS:
        raise SizeLimitError(f"--nobs is at most {MAX_ROWS:,}; for more, simulate in Python.")
    size = {"nobs": arguments.nobs, "burn": arguments.burn, "seed": arguments.seed}
    is_auto = estimator.is_auto(arguments)
    if (items := arguments.params) is not None:
        unused = ("load", "hold_back", "prior", *DATA_OPTIONS, *ESTIMATION_OPTIONS)
        refuse(arguments, unused, "with --params")
        model = QARCH(**estimator.model_settings(arguments))
        is_named = any("=" in item for item in items)
        params = pairs(items, "params") if is_named else [number(item, "params") for item in items]
        series = model.simulate(params, **size)
    elif arguments.load is not None:
        refuse(arguments, DATA_OPTIONS, "on a simulation from --load")
        result = estimator.loaded(arguments)
        if result.model.x is not None or result.model.x_variance is not None:
            raise ParameterError(
                f"{arguments.load} has regressors, which the command cannot simulate. Use "
                "qarch_econ.load in Python, and pass their values to simulate."
            )
        series = result.simulate(**size)
    else:
        series = estimator.fitted(arguments, inputs.read_asset(arguments, is_auto)).simulate(**size)
    # Under these headings, the other commands read the file back without being told the column.
    table = series.rename(columns={"data": "return", "measure": "measured_variance"})
    output.show(arguments, table, lambda: table.to_dict("list"), None)
