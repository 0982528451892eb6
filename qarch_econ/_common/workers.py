"""Running independent tasks in this process, on joblib, or on a Dask cluster."""

import operator
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import MultiprocessingBackend, get_active_backend

from qarch_econ._common.option_names import OPTION_NAMES, option, options_named
from qarch_econ._common.progress import progress_bar
from qarch_econ.exceptions import ParameterError

Task = Callable[[], Any]
_LOST = "The worker process died on every attempt at this task; it may have run out of memory."


@dataclass(frozen=True)
class Lost:
    """The outcome of a task that killed its worker, even when it ran alone."""

    message: str = _LOST


@dataclass(frozen=True)
class Workers:
    """Where tasks run."""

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
        return self._cluster() is None and effective_n_jobs(self.n_jobs) == 1

    def run(self, tasks: Sequence[Task], done: Callable[[int], Any]) -> list[Any]:
        """Return the tasks' outcomes in order, calling ``done`` with each position as it ends."""
        tasks = [partial(_named, dict(OPTION_NAMES.get()), task) for task in tasks]
        if (client := self._cluster()) is not None:
            finished = _on_dask(tasks, client)
        elif self.in_process:
            finished = ((position, task()) for position, task in enumerate(tasks))
        else:
            finished = _on_joblib(tasks, self.n_jobs)
        outcomes: list[Any] = [None] * len(tasks)
        for position, outcome in finished:
            outcomes[position] = outcome
            done(position)
        return outcomes

    def run_fits(self, tasks: Sequence[Task], progress: bool | None) -> list[Any]:
        """Return the outcomes of `run`, with a bar that counts the tasks."""
        with progress_bar(description="Fitting", total=len(tasks), show=progress) as bar:
            return self.run(tasks, lambda _: bar.update())

    def _cluster(self) -> Any:
        """Return the client, also of joblib's Dask backend, which hangs if a worker is lost."""
        return self.client or getattr(get_active_backend()[0], "client", None)


def _named(names: dict[str, str], task: Task) -> Any:
    """Run a task with the caller's names for options, which another process does not inherit."""
    with options_named(names):
        return task()


def _on_joblib(tasks: Sequence[Task], n_jobs: int | None) -> Iterator[tuple[int, Any]]:
    backend, n_jobs = get_active_backend()[0], effective_n_jobs(n_jobs)
    # multiprocessing cannot send a lambda, and waits for ever on a worker that dies.
    options = {"backend": "loky"} if isinstance(backend, MultiprocessingBackend) else {}
    if options or backend.supports_return_generator:
        options["return_as"] = "generator_unordered"
    pending = dict(enumerate(tasks))

    def numbered(position: int, task: Task) -> tuple[int, Any]:
        return position, task()

    def run(positions: list[int]) -> Iterator[tuple[int, Any]]:
        pool = Parallel(n_jobs=n_jobs, **options)
        for position, outcome in pool(delayed(numbered)(p, pending[p]) for p in positions):
            del pending[position]
            yield position, outcome

    while pending:
        try:
            yield from run(list(pending))
        except BrokenExecutor:
            # A dead worker takes the pool with it. The culprit is among the earliest tasks left.
            for position in list(pending)[: 2 * n_jobs]:
                try:
                    yield from run([position])
                except BrokenExecutor:
                    del pending[position]
                    yield position, Lost()


def _on_dask(tasks: Sequence[Task], client: Any) -> Iterator[tuple[int, Any]]:
    from distributed import KilledWorker, as_completed

    def submit(position: int) -> Any:
        # The data travel inside the task. Scattered data would be lost with their worker.
        return client.submit(operator.call, tasks[position], key=f"qarch-{uuid.uuid4().hex}")

    futures = {submit(position): position for position in range(len(tasks))}
    suspects = []
    try:
        for future in as_completed(list(futures), loop=client.loop):
            try:
                yield futures[future], future.result()
            except KilledWorker:
                suspects.append(futures[future])
            # Or the cluster would keep the result, and compute it again if its worker were lost.
            del futures[future]
            future.release()
        # Dask blames every task that a dead worker held, so each gets a trial of its own.
        for position in suspects:
            futures[future := submit(position)] = position
            try:
                yield position, future.result()
            except KilledWorker:
                yield position, Lost()
    finally:
        if client.status == "running":
            client.cancel(list(futures))
