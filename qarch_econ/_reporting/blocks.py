"""What a page is made of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qarch_econ._common.words import SIGNIFICANCE, number
from qarch_econ.exceptions import QARCHError

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Chart:
    """A figure, and how to read it."""

    name: str
    title: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Table:
    """Numbers for Python, and the same as text for the page.

    The first column of ``cells`` heads the rows. ``prose`` names the columns that hold sentences,
    and ``marks`` gives single cells, by row and column, a style of the page.
    """

    name: str
    title: str
    frame: pd.DataFrame
    cells: pd.DataFrame
    caption: str
    prose: tuple[str, ...] = ()
    marks: Mapping[tuple[int, str], str] | None = None


@dataclass(frozen=True)
class Gap:
    """Stands where a figure or a table could not be made."""

    title: str
    reason: str


Block = Chart | Table | Gap


@dataclass(frozen=True)
class Section:
    """A heading, with its paragraphs above the blocks and its notes below."""

    anchor: str
    title: str
    blocks: list[Block]
    paragraphs: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def table_of(
    name: str,
    title: str,
    shown: pd.DataFrame,
    heading: str,
    columns: Mapping[str, tuple[str, str]],
    caption: str,
    frame: pd.DataFrame | None = None,
) -> Table:
    """Return the table of some ``columns``, each a name in ``shown`` and a style, by heading.

    A p-value that rejects is shaded. The table's ``frame`` is by default what is shown.
    """
    cells = pd.DataFrame({heading: list(map(str, shown.index))})
    marks: dict[tuple[int, str], str] = {}
    for text, (column, style) in columns.items():
        cells[text] = [
            each if isinstance(each, str) else number(each, style) for each in shown[column]
        ]
        if style == "p":
            marks |= {
                (int(row), text): "fail" for row in np.flatnonzero(shown[column] < SIGNIFICANCE)
            }
    return Table(name, title, shown if frame is None else frame, cells, caption, marks=marks)


def contents(
    sections: list[Section],
) -> tuple[dict[str, Figure], dict[str, pd.DataFrame], dict[str, str]]:
    """Return a page's figures and its tables' numbers by name, and its gaps' reasons by title."""
    blocks = [block for section in sections for block in section.blocks]
    return (
        {block.name: block.figure for block in blocks if isinstance(block, Chart)},
        {block.name: block.frame for block in blocks if isinstance(block, Table)},
        {block.title: block.reason for block in blocks if isinstance(block, Gap)},
    )


def attempt(title: str, function: Callable[..., _Result], *arguments: object) -> _Result | Gap:
    """Return the function's result, or the reason that these data give none."""
    try:
        return function(*arguments)
    except (QARCHError, np.linalg.LinAlgError) as error:
        return Gap(title, " ".join(str(error).split()))
