"""Runs the fits and the rendering on this machine's cores, or the fits on a cluster that the settings name."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from operator import call
from threading import Thread
from typing import TYPE_CHECKING, Any, TypeVar

from forecaster.errors import ForecasterError
from forecaster.pipeline.cluster import dask_cluster

# The models take a second to load, and `report` has no need of them.
if TYPE_CHECKING:
    from forecaster.engine.jobs import Job, Runner
    from forecaster.models.interface import Answer

# A source with fewer jobs is done before another process has loaded the models.
JOBS_WORTH_A_PROCESS = 10

Result = TypeVar("Result")
Worker = Callable[[Callable[[], Any]], Any]


@dataclass(frozen=True)
class Workers:
    """`fit` may send its jobs to other machines. Those of `render` need this one's database and folders.

    `prepare` gives idle processes something to load meanwhile, and does not wait for them.
    """

    fit: Runner
    render: Callable[[Sequence[Callable[[], Any]]], list[Any]]
    prepare: Callable[[Callable[[], None]], None]


@contextmanager
def workers(
    setting: int | str, leave_if_stopped: Callable[[], None] = lambda: None, use_processes: bool = True
) -> Iterator[Workers]:
    """On a number of cores, or on one core and the Dask scheduler at an address."""
    with closing(_Cores(1 if isinstance(setting, str) else setting, leave_if_stopped, use_processes)) as cores:
        if isinstance(setting, str):
            with dask_cluster(setting, leave_if_stopped) as fit:
                yield Workers(fit, cores.render, cores.prepare)
        else:
            yield Workers(cores.fit, cores.render, cores.prepare)


class _Cores:
    """The calling thread is one worker. The others are processes, since much of a job holds Python's lock."""

    def __init__(self, count: int, leave_if_stopped: Callable[[], None], use_processes: bool) -> None:
        self._others, self._leave_if_stopped, self._use_processes = count - 1, leave_if_stopped, use_processes
        self._processes: ProcessPoolExecutor | None = None

    def close(self) -> None:
        if self._processes:
            self._processes.shutdown(wait=False, cancel_futures=True)
            self._processes = None

    def fit(self, jobs: Sequence[Job]) -> list[Answer]:
        processes = self._other_processes(len(jobs))
        # One more than there are processes, so that none waits while its answer is read.
        return self._run(jobs, [*processes, processes[0]] if processes else [call] * self._others)

    def render(self, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        """Never in threads, which would only wait for each other."""
        return self._run(jobs, self._other_processes(len(jobs)))

    def prepare(self, load: Callable[[], None]) -> None:
        for _ in range(self._others):
            self._hand_over(load)

    def _hand_over(self, job: Callable[[], object]) -> None:
        """To the processes, if there are any. Should one have died while idle, the next jobs get new ones."""
        try:
            if self._processes:
                _submit(self._processes, job)
        except BrokenExecutor:
            self.close()

    def _run(self, jobs: Sequence[Callable[[], Result]], others: Sequence[Worker]) -> list[Result]:
        waiting = deque(enumerate(jobs))
        answers: dict[int, Result] = {}

        def work(do: Worker) -> None:
            try:
                while next_job := _take(waiting):
                    self._leave_if_stopped()
                    answers[next_job[0]] = do(next_job[1])
            finally:
                waiting.clear()

        try:
            with ThreadPoolExecutor(len(others) or 1) as threads:
                running = [threads.submit(work, other) for other in others]
                work(call)
            for one in running:
                one.result()
        except BrokenExecutor as error:
            self.close()
            raise ForecasterError("A worker process died. If memory ran out, lower the setting `workers`.") from error
        return [answers[number] for number in range(len(jobs))]

    def _other_processes(self, jobs: int) -> list[Worker]:
        if not (self._others and self._use_processes and jobs >= JOBS_WORTH_A_PROCESS):
            return []
        self._hand_over(os.getpid)  # Only to learn whether they are alive.
        # A forked process would inherit the writer's lock.
        spawn = multiprocessing.get_context("spawn")
        pool = self._processes = self._processes or ProcessPoolExecutor(
            self._others, spawn, _start, (gc.get_threshold(),)
        )
        return [lambda job: _submit(pool, job).result()] * self._others


def _submit(pool: ProcessPoolExecutor, job: Callable[[], Result]) -> Future[Result]:
    """A process that starts for it inherits the blocked Ctrl-C, which would otherwise break into its imports."""
    if sys.platform == "win32":
        return pool.submit(job)
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        return pool.submit(job)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _take(waiting: deque[Result]) -> Result | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _start(gc_thresholds: tuple[int, int, int]) -> None:
    """A worker leaves Ctrl-C to its parent, and never outlives it."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    gc.set_threshold(*gc_thresholds)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=follow_parent, daemon=True).start()
