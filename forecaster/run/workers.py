"""Runs jobs on this machine's cores, or on a cluster that the settings name."""

import atexit
import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from operator import call
from threading import Thread
from typing import TypeVar

from forecaster.core.jobs import Runner
from forecaster.errors import ForecasterError
from forecaster.machine import within_pool_limit
from forecaster.run.cluster import dask_cluster
from forecaster.run.job_queue import JobQueue, Worker
from forecaster.store.database import Database

Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    """`run` may send its jobs to other machines. `reading` gives a runner for jobs that open a database themselves.

    `prepare` gives the processes something to load, and starts them if the work is worth it. It does not wait for
    them. Until then the workers are threads, with which a small source is done before a process would have started.
    """

    run: Runner
    reading: Callable[[Database], Runner]
    prepare: Callable[[Callable[[], object], bool], None]


@contextmanager
def workers(setting: int | str, leave_if_stopped: Callable[[], None] = lambda: None) -> Iterator[Workers]:
    """On a number of cores, or on one core and the Dask scheduler at an address."""
    with closing(_Cores(1 if isinstance(setting, str) else setting, leave_if_stopped)) as cores:
        if isinstance(setting, str):
            with dask_cluster(setting, leave_if_stopped) as cluster:
                yield Workers(cluster.run, lambda database: cluster.reading(database) or cores.run, cores.prepare)
        else:
            yield Workers(cores.run, lambda _: cores.run, cores.prepare)


class _Cores:
    """The calling thread is one worker. The others are processes, since much of a job holds Python's lock."""

    def __init__(self, count: int, leave_if_stopped: Callable[[], None]) -> None:
        self._others = within_pool_limit(count - 1)
        self._leave_if_stopped, self._wants_processes = leave_if_stopped, False
        self._processes: ProcessPoolExecutor | None = None
        self._queue: JobQueue | None = None
        self._loading: Future[object] | None = None

    def close(self) -> None:
        if self._processes:
            self._processes.shutdown(wait=False, cancel_futures=True)
            self._processes = None

    def prepare(self, load: Callable[[], object], is_worth_it: bool) -> None:
        self._wants_processes |= is_worth_it
        self._other_processes()
        for _ in range(self._others):
            self._loading = self._hand_over(load)

    @contextmanager
    def run(self, jobs: Sequence[Callable[[], Result]]) -> Iterator[Iterator[Result]]:
        self._leave_if_stopped()
        with self._working() as queue, queue.batch(jobs) as answers:
            yield answers

    @contextmanager
    def _working(self) -> Iterator[JobQueue]:
        """The queue that is being worked on, or else a new one."""
        if self._queue:
            yield self._queue
            return
        processes = self._other_processes()
        # One more than there are processes, so that none waits while its answer is read.
        others: list[Worker] = [*processes, processes[0]] if processes else [call] * self._others
        queue = self._queue = JobQueue(len(others) + 1, self._leave_if_stopped)
        try:
            with ThreadPoolExecutor(len(others) or 1) as threads, closing(queue):
                for other in others:
                    threads.submit(queue.work, other, self._loading)
                yield queue
        except BrokenExecutor as error:
            self.close()
            raise ForecasterError("A worker process died. If memory ran out, lower the setting `workers`.") from error
        finally:
            self._queue = None

    def _hand_over(self, job: Callable[[], object]) -> Future[object] | None:
        """To the processes, if there are any. Should one have died while idle, the next jobs get new ones."""
        try:
            return _submit(self._processes, job) if self._processes else None
        except BrokenExecutor:
            self.close()
            return None

    def _other_processes(self) -> list[Worker]:
        if not (self._others and self._wants_processes):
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


def _start(gc_thresholds: tuple[int, int, int]) -> None:
    """A worker leaves Ctrl-C to its parent, and never outlives it."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    gc.set_threshold(*gc_thresholds)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=follow_parent, daemon=True).start()
