"""The paper's parameter sets, their simulations, and the output folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qarch_econ import QARCH
from replication.claims import Claim


class Case(NamedTuple):
    """The paper's model, whose kernel has t_m = 1."""

    q_m: float
    b: float

    def __str__(self) -> str:
        return f"({self.q_m}, {self.b})"


SP = Case(1.6875, 0.99635)
NUMBERED = {
    "I": Case(SP.q_m, 0.5),
    "II": Case(1.25, SP.b),
    "III": Case(1.25, 0.5),
    "IV": Case(1.5, 0.875),
}
CASES = "$(q_m, b)$"


@dataclass
class Study:
    """The data, the size of the simulations, and the claims judged so far."""

    returns: pd.Series
    output: Path
    seeds: int
    steps: int
    claims: list[Claim] = field(default_factory=list)

    def simulate(self, case: Case, seed: int, a: float = 0.5, c: float | None = None) -> Any:
        """Run the model from the paper's start, with no history."""
        params = {"a": a, **case._asdict(), "t_m": 1.0} | ({} if c is None else {"c": c})
        model = QARCH(mean="zero", leverage=None if c is None else "queiros", presample=0)
        return model.simulate(params, self.steps, burn=10_000, seed=seed)

    def measure(self, case: Case, statistic: Callable[[np.ndarray], Any]) -> list[Any]:
        """Return the statistic of each seed's returns."""
        runs = (self.simulate(case, seed)["data"].to_numpy() for seed in range(self.seeds))
        return [statistic(run) for run in runs]

    @contextmanager
    def figure(self, name: str, rows: int = 1, columns: int = 1) -> Iterator[Any]:
        """Give axes to draw on, and save them."""
        figure = Figure(figsize=(0.8 + 4.7 * columns, 3.9 * rows), layout="constrained")
        yield figure.subplots(rows, columns)
        figure.savefig(self.output / f"{name}.png", dpi=100)

    def save_table(self, name: str, table: pd.DataFrame) -> None:
        """Write a table of text as CSV and as Markdown."""
        table.to_csv(self.output / f"{name}.csv", index=False)
        rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
        text = "".join(f"| {' | '.join(row)} |\n" for row in rows)
        (self.output / f"{name}.md").write_text(text, encoding="utf-8")


def column(results: list[Any], name: str) -> np.ndarray:
    """Return one attribute of each seed's result."""
    return np.array([getattr(result, name) for result in results])


def draw_runs(ax: Any, x: np.ndarray, runs: np.ndarray, label: str, style: str = ".-") -> None:
    """Draw the median over seeds, and shade their range."""
    (line,) = ax.plot(x, np.median(runs, axis=0), style, label=label)
    ax.fill_between(x, runs.min(axis=0), runs.max(axis=0), color=line.get_color(), alpha=0.15, lw=0)
