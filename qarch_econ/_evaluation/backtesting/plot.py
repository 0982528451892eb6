"""The figure of a backtest: which panels it has, and what each is drawn from."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from qarch_econ._common.arguments import one_of
from qarch_econ._common.axes import new_or_given
from qarch_econ._common.words import counted
from qarch_econ._evaluation.backtesting import panels
from qarch_econ._evaluation.backtesting.losses import by_model, realized_on
from qarch_econ.exceptions import ParameterError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KINDS = ("volatility", "value_at_risk", "gain")
LOSS_NAMES = {
    "qlike": "QLIKE",
    "mse": "squared error",
    "pinball": "pinball loss",
    "fissler_ziegel": "Fissler-Ziegel loss",
}
# A title, and what draws the panel.
Panel = tuple[str, Callable[["Axes"], None]]


def chosen_models(known: list[str], asked: str | Iterable[str] | None, name: str) -> list[str]:
    """Return the models that an argument names; by default all."""
    if asked is None:
        return known
    chosen = list(asked) if isinstance(asked, Iterable) and not isinstance(asked, str) else [asked]
    if not chosen or any(model not in known for model in chosen):
        raise ParameterError(f"{name} must be among {known}; got {asked!r}.")
    return list(dict.fromkeys(chosen))


def benchmark_among(known: list[str], asked: str | None) -> str:
    """Return the model that the others are set against."""
    if asked is None:
        return "garch" if "garch" in known else known[-1]
    return chosen_models(known, [asked], "benchmark")[0]


def volatility_panel(rows: pd.DataFrame, models: list[str]) -> Panel | None:
    """Return the panel of one horizon's ``rows``, if any of the models has a variance."""
    if (variances := _of(rows, "variance", models)).empty:
        return None
    title = f"Volatility forecast {counted(int(rows['horizon'].iloc[0]), 'step')} ahead"
    returns = realized_on(rows, variances.index)
    return title, lambda ax: panels.draw_volatility(ax, models, returns, variances)


def risk_panel(rows: pd.DataFrame, models: list[str], p: float, sign: int) -> Panel | None:
    """Return the panel of one horizon's ``rows``, if any of the models has a value at risk."""
    if (limits := _of(rows, "value_at_risk", models)).empty:
        return None
    title = f"{100 * p:g}% value at risk of a {'long' if sign > 0 else 'short'} position"
    losses = -sign * realized_on(rows, limits.index)
    return title, lambda ax: panels.draw_breaches(ax, models, losses, limits)


def gain_panel(losses: pd.DataFrame, loss: str, models: list[str], benchmark: str) -> Panel | None:
    """Return the panel of daily ``losses``, if the benchmark and another model have them."""
    models = list(dict.fromkeys([*models, benchmark]))
    losses = losses[losses.columns.intersection(models)].dropna(axis=1, how="all")
    if benchmark not in losses or losses.shape[1] < 2:
        return None
    draw = partial(panels.draw_gains, models=models, losses=losses, benchmark=benchmark)
    return f"Gain in {LOSS_NAMES[loss]} over the benchmark (a rising line is better)", draw


def _of(rows: pd.DataFrame, column: str, models: list[str]) -> pd.DataFrame:
    rows = rows[rows["model"].isin(models)]
    return pd.DataFrame() if rows.empty else by_model(rows, column).dropna(axis=1, how="all")


def figure_of(
    offered: dict[str, Callable[[], Panel | None]], kind: str | None, ax: "Axes | None"
) -> "Figure":
    """Draw one kind of panel, or else all that the backtest allows."""
    import matplotlib.pyplot as plt

    if kind is None and ax is not None:
        raise ParameterError(f"ax holds one panel, so choose a kind: {', '.join(KINDS)}.")
    kinds = KINDS if kind is None else [one_of("kind", kind, KINDS)]
    if not (found := [panel for each in kinds if (panel := offered[each]())]):
        raise ParameterError(
            "There is nothing to plot: these models lack such forecasts at this horizon. A gain "
            "needs two models, and a value at risk needs horizon 1 or the backtest's var_horizon."
        )
    if len(found) == 1:
        figure, *axes = new_or_given(ax)
    else:
        size = (9, 2.7 * len(found))
        figure, axes = plt.subplots(len(found), sharex=True, figsize=size, layout="constrained")
    for own, (title, draw) in zip(axes, found, strict=True):
        draw(own)
        own.set_title(title, loc="left", fontsize="medium")
        own.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return figure
