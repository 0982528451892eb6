"""``qarch fit``."""

from argparse import Namespace
from typing import Any

import pandas as pd

from qarch_econ._cli import batch, estimator, inputs, output
from qarch_econ._cli.messages import refuse
from qarch_econ._model.result import QARCHResult, filtered_of

_FIGURES = (
    *("loglikelihood", "aic", "bic", "num_params", "fixed", "convergence_message"),
    *("persistence", "half_life", "shock_half_life", "has_fourth_moment"),
)


def run(arguments: Namespace) -> None:
    """Fit a model, and show its estimates."""
    estimator.default_to_auto(arguments)
    if arguments.bootstrap is None:
        refuse(arguments, ["seed"], "without --bootstrap")
    if arguments.all_assets:
        return batch.run(arguments, _row)
    refuse(arguments, ["jobs"], "without --all-assets")
    asset = inputs.read_asset(arguments, estimator.is_auto(arguments))
    result = estimator.fitted(arguments, asset)
    estimator.save(arguments, result)
    errors = {"std_err": result.std_err, "tvalues": result.tvalues, "pvalues": result.pvalues}
    table = pd.DataFrame({"estimate": result.params, **errors}).rename_axis("parameter")

    def document() -> dict[str, Any]:
        is_capped = filtered_of(result).is_on_cap  # Then the cap alone sets the long-run variance.
        return {
            "data": inputs.described(asset.reading),
            **estimator.summarized(result),
            **{name: column.to_dict() for name, column in errors.items()},
            **{name: getattr(result, name) for name in _FIGURES},
            "long_run_variance": None if is_capped else result.long_run_variance,
        }

    output.show(arguments, table.reset_index(), document, lambda: str(result.summary()))


def _row(result: QARCHResult, *_: object) -> pd.DataFrame:
    returns = pd.Series(result.model.y)
    row = {**result.params, **result.std_err.add_suffix("_std_err")}
    row |= {name: getattr(result, name) for name in ("loglikelihood", "aic", "bic", "nobs")}
    row |= {"first": returns.index[0], "last": returns.index[-1]}
    return pd.DataFrame([row | {"at_bound": ", ".join(result.at_bound)}])
