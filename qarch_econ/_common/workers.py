"""Running many tasks here, on joblib or on Dask, and recording their errors and warnings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs

from qarch_econ._common.messages import OPTION_NAMES, option, options_named, warn
from qarch_econ._common.progress import progress_bar
from qarch_econ.exceptions import DataWarning, ForecastWarning, ParameterError

Task = Callable[[], Any]


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on ``n_jobs`` processes of joblib, or on a Dask ``client``."""

    n_jobs: int | None
    client: Any

    def __post_init__(self) -> None:
        n_jobs = self.n_jobs
        if n_jobs is not None and (
            isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0
        ):
            raise ParameterError(
                f"{option('n_jobs')} must be a number of processes, or -1 for one a core; got "
                f"{n_jobs!r}."
            )
        if self.client is None:
            return
        if n_jobs is not None:
            raise ParameterError(
                f"{option('n_jobs')} has no effect with a client: the cluster sets the pace."
            )
        try:
            from distributed import Client
        except ImportError:
            raise ParameterError('client needs Dask: pip install "qarch_econ[dask]".') from None
        if not isinstance(self.client, Client):
            raise ParameterError(
                f"client must be a dask.distributed.Client; got {type(self.client).__name__}."
            )

    @property
    def in_process(self) -> bool:
        """Whether tasks run here, one after another."""
        return self.client is None and effective_n_jobs(self.n_jobs) == 1

    def run(self, tasks: Sequence[Task], done: Callable[[int], Any]) -> list[Any]:
        """Return the tasks' outcomes in order, calling ``done`` with each position as it ends."""
        names = dict(OPTION_NAMES.get())
        calls = [partial(_numbered, position, task, names) for position, task in enumerate(tasks)]
        if self.client is None:
            pool = Parallel(self.n_jobs, return_as="generator_unordered")
            finished = pool(delayed(call)() for call in calls)
        else:
            finished = _on_dask(calls, self.client)
        outcomes: list[Any] = [None] * len(tasks)
        for position, outcome in finished:
            outcomes[position] = outcome
            done(position)
        return outcomes

    def run_fits(self, tasks: Sequence[Task], progress: bool | None) -> list[Any]:
        """Return the outcomes of `run`, with a bar that counts the tasks."""
        with progress_bar(description="Fitting", total=len(tasks), show=progress) as bar:
            return self.run(tasks, lambda _: bar.update())


def _numbered(position: int, task: Task, names: dict[str, str]) -> tuple[int, Any]:
    """Run a task with the caller's names for options, which another process does not inherit."""
    with options_named(names):
        return position, task()


def _on_dask(calls: Sequence[Task], client: Any) -> Iterator[Any]:
    from distributed import as_completed

    # The data travel inside each task, so Dask can run it again if its worker is lost.
    futures = as_completed([client.submit(call, pure=False) for call in calls], loop=client.loop)
    try:
        yield from (future.result() for future in futures)
    finally:
        futures.clear()  # After an error or Ctrl-C, Dask drops the tasks that have no future.


def describe(error: BaseException) -> str:
    """Spell an error or a warning on one line, after its type."""
    return f"{type(error).__name__}: {' '.join(str(error).split())}"


def warning_cell(caught: list[Warning]) -> str | None:
    """Return the first warning of each kind, a line each."""
    firsts = {type(warning): warning for warning in reversed(caught)}
    return "\n".join(map(describe, firsts.values())) or None


def repeat_warnings(cells: pd.Series, what: str) -> None:
    """Warn once for each category recorded in ``cells``, since a worker's warnings are lost."""
    lines = [line for cell in cells.dropna() for line in cell.splitlines()]
    for category in (DataWarning, ForecastWarning):
        prefix = f"{category.__name__}: "
        if texts := [line.removeprefix(prefix) for line in lines if line.startswith(prefix)]:
            warn(f"{len(texts)} of {len(cells)} {what} gave a warning, first: {texts[0]}", category)


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Return ``table`` with types that do not depend on which of its cells are filled."""
    columns: dict[str, Any] = {"nobs": table["nobs"].astype("Int64")}
    for name in table.columns.intersection(["at_bound", "error", "warning"]):
        columns[name] = table[name].astype(object).where(table[name].notna(), None)
    return table.assign(**columns)
