"""The table of a study of many series: each model against the benchmark, and the tallies."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qarch_econ._common.dates import label
from qarch_econ._common.messages import counted, listing
from qarch_econ._common.tables import (
    SIGNIFICANCE,
    STAR_LEVELS,
    Displayed,
    Summary,
    Table,
    formatted,
    number,
)
from qarch_econ._evaluation.backtesting.losses import LOSS_NAMES
from qarch_econ._evaluation.backtesting.score_tables import horizon_words
from qarch_econ.exceptions import ParameterError

if TYPE_CHECKING:
    from qarch_econ._evaluation.backtesting.scoreboard import Backtest

# A change of unit multiplies these losses, and adds a constant to the others.
_IN_RATIOS = ("mse", "pinball")
# A page has room for this many models side by side, and for this many rows above the notes.
_MOST_COLUMNS, _MOST_ROWS = 5, 36
_TALLIES = {
    "beats": "Better",
    "beats_significantly": "Better, 5%",
    "wins": "Wins",
    "in_set": "In the set",
}


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """Models on many series, as `compare` and `Backtest.summary` give them.

    It prints as a table for each horizon, and a notebook shows it as HTML. After `compare`,
    ``study["AAA"]`` is the `Comparison` of one series.

    Attributes
    ----------
    table : DataFrame
        A row a ``series``, ``horizon`` and ``model``: the ``days`` scored and the mean ``loss``;
        the ``relative`` loss, which is the model's less the benchmark's, or for "mse" and "pinball"
        their ratio; the Diebold-Mariano ``dm`` and ``dm_pvalue`` against the benchmark; the
        ``mcs_pvalue``; and any ``realized_scale``.
    backtest : Backtest
        The forecasts behind it.
    settings : dict
        The ``loss``, ``benchmark``, ``level`` and ``proxy``, whether it is ``cumulative``, and
        after `compare` the ``scheme`` of refits.
    """

    table: pd.DataFrame
    backtest: Backtest
    settings: dict[str, Any]
    _comparisons: Mapping[Hashable, Any] = field(default_factory=dict)

    @property
    def standings(self) -> pd.DataFrame:
        """The tallies over the series, a row a horizon and model.

        They are the number of ``series``; the ``mean``, ``median`` and ``worst`` relative loss; and
        on how many series the model ``beats`` the benchmark, ``beats_significantly`` at 5%,
        ``wins`` with the lowest loss of all, and is ``in_set``. A model without a score has lost
        that series, and its relative loss is infinite unless the benchmark has none either.
        """
        rows, keys = self.table, ["series", "horizon"]
        losses, is_benchmark = rows["loss"], rows.index.isin([self.settings["benchmark"]], "model")
        benchmark = losses.where(is_benchmark).groupby(keys).transform("max")
        beats = losses < benchmark.fillna(np.inf)
        counts = {
            "series": pd.Series(1, rows.index),
            "beats": beats,
            "beats_significantly": beats & (rows["dm_pvalue"] < SIGNIFICANCE),
            "wins": losses == losses.groupby(keys).transform("min"),
            "in_set": rows["mcs_pvalue"] >= round(1 - self.settings["level"], 12),
        }
        relative = rows["relative"].mask(losses.isna() & benchmark.notna(), np.inf)
        sizes = relative.groupby(["horizon", "model"], sort=False).agg(
            mean="mean", median="median", worst="max"
        )
        table = sizes.join(pd.DataFrame(counts).groupby(["horizon", "model"]).sum())
        return table[["series", *sizes, *_TALLIES]]

    def summary(self) -> str:
        """Return the tables and the notes as text."""
        return self._display().as_text()

    def to_html(self) -> str:
        """Return the tables and the notes as HTML."""
        return self._display().as_html()

    def to_latex(self, label: str = "tab:study") -> str:
        r"""Return the tables as LaTeX, each with the notes. It needs the booktabs package.

        Parameters
        ----------
        label : str
            Their keys for ``\ref`` are this with "-1", "-2" and so on.
        """
        note = " ".join(self._notes())
        pages = [page for table in self._tables() for page in _pages(replace(table, note=note))]
        return "".join(page.as_latex(f"{label}-{n}") + "\n\n" for n, page in enumerate(pages, 1))

    __iter__ = None  # Or Python would take __getitem__ for a sequence's.

    def __getitem__(self, series: Hashable) -> Any:
        """Return the `Comparison` of one series."""
        if series not in self._comparisons:
            raise ParameterError(
                f"There is no comparison of {series!r}. compare makes one for each series that it "
                "can score; for a series' forecasts, see the study's backtest."
            )
        return self._comparisons[series]

    def _display(self) -> Summary:
        return Summary(list(self._tables()), list(self._notes()))

    def _tables(self) -> Iterator[Table]:
        settings, standings = self.settings, self.standings
        relation = "over" if settings["loss"] in _IN_RATIOS else "less"
        for step, rows in self.table.groupby("horizon"):
            title = (
                f"Forecasts {horizon_words(step, 'step', settings['cumulative'])}: mean "
                f"{LOSS_NAMES[settings['loss']]} {relation} that of {settings['benchmark']}"
            )
            names = list(map(label, rows.index.unique("series")))
            labels = [*names, "Mean", "Median", "Worst", *_TALLIES.values()]
            columns = [
                (model, *_cells(part, standings.loc[(step, model)]))
                for model, part in rows.groupby("model", sort=False)
            ]
            for group in np.array_split(np.array(columns), -(-len(columns) // _MOST_COLUMNS)):
                headings, *cells = group.T.tolist()
                body = [[name, *row] for name, row in zip(labels, cells, strict=True)]
                yield Table(title, ["Series", *headings], body, "stars", rule=len(names))

    def _notes(self) -> Iterator[str]:
        settings, run, scored = self.settings, self.backtest, self.table.index.unique("series")
        scale, days = "", self.table["days"]
        if "realized_scale" in self.table:
            scale = f" times {_range(self.table['realized_scale'], '.4g')}"
        yield (
            f"Each series has {_range(days[days > 0], ',d')} forecasts, scored against "
            f"{settings['proxy']}{scale}. {settings.get('scheme', '')}"
        ).rstrip()
        yield (
            "Lower is better. Stars mark a two-sided Diebold-Mariano test against the benchmark at "
            "10%, 5% and 1%. The last rows count the series on which a model's loss is below the "
            "benchmark's, is so at 5%, is the lowest, and is in the "
            f"{100 * settings['level']:g}% model confidence set."
        )
        yield from run.notes
        failures = run.failures
        if "series" in failures:
            is_scored = failures["series"].isin(scored)
            left, failures = failures[~is_scored].drop_duplicates("series"), failures[is_scored]
            if len(left):
                names = listing(list(map(label, left["series"])))
                yield f"Left out: {names}. The first: {left['error'].iloc[0]}"
        if self.table["loss"].isna().any():
            yield "A model that lacks forecasts has no score, and has lost that series."
        if len(failures):
            yield f"{counted(len(failures), 'refit')} had a failure; see the backtest's failures."


def against(benchmark: str, scores: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Add to a backtest's scores each model's Diebold-Mariano test against the benchmark."""
    tests = pairs.reindex([(*key, benchmark) for key in scores.index])
    return scores.assign(dm=tests["statistic"].to_numpy(), dm_pvalue=tests["pvalue"].to_numpy())


def study_table(
    scores: pd.DataFrame, pairs: pd.DataFrame, loss: str, benchmark: str
) -> pd.DataFrame:
    """Return `Study.table`, from a backtest's scores and its tests of pairs."""
    if "series" not in scores.index.names:
        scores, pairs = (pd.concat({"y": each}, names=["series"]) for each in (scores, pairs))
    table = against(benchmark, scores, pairs).rename(columns={loss: "loss"})
    base = table["loss"].reindex([(name, step, benchmark) for name, step, _ in table.index])
    table["relative"] = (np.divide if loss in _IN_RATIOS else np.subtract)(
        table["loss"], base.to_numpy()
    )
    table = table.filter(
        ["days", "loss", "relative", "dm", "dm_pvalue", "mcs_pvalue", "realized_scale"]
    )
    return table[table["loss"].groupby(["series", "horizon"]).transform("count") > 0]


def _cells(rows: pd.DataFrame, standing: pd.Series) -> list[str]:
    """Return one model's column: its relative losses with their stars, and then its tallies."""
    stars = ["*" * sum(pvalue < level for level in STAR_LEVELS) for pvalue in rows["dm_pvalue"]]
    return [
        *(number(size, "z.3f") + mark for size, mark in zip(rows["relative"], stars, strict=True)),
        *formatted(standing[["mean", "median", "worst"]], "z.3f"),
        *(f"{standing[name]:.0f} of {standing['series']:.0f}" for name in _TALLIES),
    ]


def _pages(table: Table) -> Iterator[Table]:
    """Split a long table, since LaTeX would let it run off the page. The tallies come last."""
    rows, tallies = list(table.rows), len(table.rows) - (table.rule or 0)
    while len(rows) > _MOST_ROWS:
        count = min(_MOST_ROWS, len(rows) - tallies - 1)
        yield replace(table, rows=rows[:count], rule=None, note="Continued in the next table.")
        rows = rows[count:]
    yield replace(table, rows=rows, rule=len(rows) - tallies)


def _range(values: pd.Series, style: str) -> str:
    return " to ".join(dict.fromkeys(format(end, style) for end in (values.min(), values.max())))
