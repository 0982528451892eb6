"""The outcome of `report`."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from qarch_econ._common.files import write_atomically
from qarch_econ._evaluation import Comparison
from qarch_econ._reporting.blocks import Section
from qarch_econ._reporting.page import Heading, render


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report:
    """The contents of a page, as `report` returns them. Printing it gives the verdict.

    Attributes
    ----------
    verdict : list of str
        The findings in plain sentences.
    path : Path or None
        The file that `report` wrote.
    figures : dict of Figure
        The page's figures by name. pyplot does not know them, so none needs closing.
    tables : dict of DataFrame
        The numbers of the page's tables by name, unrounded.
    omitted : dict of str
        By title, why a figure or a table could not be made.
    comparison : Comparison or None
        The outcome of `compare`, with every fit and the backtest; None if there was none.
    """

    verdict: list[str]
    path: Path | None
    figures: dict[str, Figure]
    tables: dict[str, pd.DataFrame]
    omitted: dict[str, str]
    comparison: Comparison | None
    _heading: Heading
    _sections: list[Section]

    @property
    def scorecard(self) -> pd.DataFrame:
        """A row a stylised fact, and for each model whether it ``reproduces`` it and a ``pvalue``.

        The columns are ``qarch_reproduces``, ``qarch_pvalue``, ``garch_reproduces`` and
        ``garch_pvalue``. They are missing where a fact could not be tested.
        """
        return self.tables["scorecard"]

    def to_html(self, *, progress: bool | None = None) -> str:
        """Return the page, with the figures as they are now.

        Parameters
        ----------
        progress : bool, optional
            As in `report`.
        """
        return render(self._heading, self.verdict, self._sections, progress)

    def save(self, path: str | os.PathLike[str], *, progress: bool | None = None) -> None:
        """Write the page. A failure leaves an old file whole.

        Parameters
        ----------
        path : str or path
            The file.
        progress : bool, optional
            As in `report`.
        """
        write_atomically(path, self.to_html(progress=progress))

    def __repr__(self) -> str:
        return "\n".join(self.verdict)
