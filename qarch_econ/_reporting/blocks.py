"""What a page is made of: sections of charts, tables, and gaps where the data allow neither."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qarch_econ._common.tables import Table
from qarch_econ._evaluation.backtesting.score_tables import score_table
from qarch_econ.exceptions import QARCHError

_Result = TypeVar("_Result")


class Chart(NamedTuple):
    """A figure, and how to read it."""

    name: str
    title: str
    figure: Figure
    caption: str


class Listing(NamedTuple):
    """A table for the page, and its unrounded numbers. Two that are not wide share a row."""

    name: str
    table: Table
    frame: pd.DataFrame
    caption: str
    is_wide: bool = True


class Gap(NamedTuple):
    """Stands where a figure or a table could not be made."""

    title: str
    reason: str


Block = Chart | Listing | Gap


class Section(NamedTuple):
    """A heading, with a paragraph above the blocks and notes below, and its part of the verdict."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    lead: str = ""
    notes: Sequence[str] = ()
    findings: Sequence[str] = ()
    # Lesser findings, which the page has under the heading and not at its top.
    details: Sequence[str] = ()
    # Then it is at the end, and hidden until the reader opens it.
    is_folded: bool = False


def attempt(title: str, function: Callable[..., _Result], *arguments: object) -> _Result | Gap:
    """Return the function's result, or the reason that these data give none."""
    try:
        return function(*arguments)
    except (QARCHError, np.linalg.LinAlgError) as error:
        return Gap(title, " ".join(str(error).split()))


def risk_listing(
    name: str, frame: pd.DataFrame, var_p: float, es_p: float, *, is_adaptive: bool
) -> Listing:
    """Tabulate the backtest of a value at risk and of an expected shortfall."""
    tests = (
        "The tests are Kupiec's of the coverage, or rate of breaches, and Christoffersen's of "
        "their independence."
    )
    losses = f"Lower losses are better. Pinball is that of the {100 * var_p:g}% value at risk."
    test = "by the depth of the breaches" if is_adaptive else "as by Du and Escanciano"
    tests += f" The {100 * es_p:g}% expected shortfall is tested {test}."
    losses += " Fissler and Ziegel's is the joint loss of the shortfall and its value at risk."
    caption = (
        f"{tests} A shaded p-value rejects at 5%. {losses} The traffic light is Basel's, for the "
        "last 250 forecasts."
    )
    if is_adaptive:
        caption += (
            " The adaptive method raises a model's value at risk after each breach and lowers it "
            "otherwise. That sets the rate almost by construction, so judge by the losses."
        )
    shown = frame.drop(columns=["days", "var_conditional_pvalue", "green_share"], errors="ignore")
    return Listing(name, score_table("Tests of the risk forecasts", shown), frame, caption)
