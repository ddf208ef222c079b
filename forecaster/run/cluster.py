"""Runs jobs on a Dask cluster."""

import pickle
import socket
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, partial
from itertools import islice
from typing import Any

from forecaster.core.jobs import JOBS_AHEAD_PER_WORKER, Runner
from forecaster.errors import ForecasterError, InputError
from forecaster.store.database import Database
from forecaster.store.runs import newest_run

CONNECT_SECONDS = 15
# Long enough for a cluster to replace its workers.
WORKERLESS_SECONDS = 120


@contextmanager
def dask_cluster(address: str, leave_if_stopped: Callable[[], None]) -> Iterator["Cluster"]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("The setting `workers` names a Dask scheduler: install forecaster with [dask].") from None

    with ExitStack() as stack:

        def connect() -> Any:
            return stack.enter_context(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))

        yield Cluster(address, connect, leave_if_stopped)


class Cluster:
    def __init__(self, address: str, connect: Callable[[], Any], leave_if_stopped: Callable[[], None]) -> None:
        self._address, self._connect, self._leave_if_stopped = address, connect, leave_if_stopped
        self._open_batches = 0

    @cached_property
    def _client(self) -> Any:
        return self._connect()

    @contextmanager
    def run(self, jobs: Sequence[Callable[[], Any]], on: Sequence[str] | None = None) -> Iterator[Iterator[Any]]:
        """`on` names the workers to be preferred."""
        self._leave_if_stopped()
        waiting, priority = iter(jobs), self._open_batches
        futures: deque[Any] = deque()

        def submit(count: int) -> None:
            with _explaining_failures(self._address), warnings.catch_warnings():
                # Data sent with a job, unlike scattered data, survives the death of a worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                where = {"workers": on, "allow_other_workers": True} if on else {}
                for job in islice(waiting, count):
                    # Dask would walk through a job's objects, and copy them several times to name it.
                    pickled, key = pickle.dumps(job, pickle.HIGHEST_PROTOCOL), f"forecaster-{uuid.uuid4().hex}"
                    futures.append(self._client.submit(_run_pickled, pickled, key=key, priority=priority, **where))

        def answers() -> Iterator[Any]:
            while futures:
                with _explaining_failures(self._address):
                    answer = pickle.loads(_result(self._client, futures.popleft(), self._leave_if_stopped))
                submit(1)
                yield answer

        if jobs:
            with _explaining_failures(self._address):
                submit(JOBS_AHEAD_PER_WORKER * max(sum(self._client.nthreads().values()), 1))
        self._open_batches += 1
        try:
            yield answers()
        finally:
            self._open_batches -= 1
            futures.clear()

    def reading(self, database: Database) -> Runner | None:
        """None unless every worker can open the database. A password is never sent to them."""
        if database.url.password or "password" in database.url.query:
            return None
        # A cluster that is away is no reason to go without a report.
        with suppress(Exception):
            ours, seen = _as_seen(database), self._client.run(_as_seen, database)
            if ours and set(seen.values()) == {ours}:
                return partial(self.run, on=list(seen))
        return None


def _run_pickled(job: bytes) -> bytes:
    return pickle.dumps(pickle.loads(job)(), pickle.HIGHEST_PROTOCOL)


def _as_seen(database: Database) -> object:
    """What tells a database from another of its name. SQLite can be shared only within one machine."""
    with suppress(ForecasterError), database.reading() as connection:
        return socket.gethostname() if database.path else None, newest_run(connection)
    return None


@contextmanager
def _explaining_failures(address: str) -> Iterator[None]:
    try:
        yield
    except ForecasterError:
        raise
    except Exception as error:
        raise ForecasterError(f"The Dask cluster at {address} failed ({type(error).__name__}: {error}).") from error


def _result(client: Any, future: Any, leave_if_stopped: Callable[[], None]) -> Any:
    last_had_workers = time.monotonic()
    while not future.done():
        with suppress(TimeoutError):
            future.exception(timeout=1)
        leave_if_stopped()
        if client.nthreads():
            last_had_workers = time.monotonic()
        elif time.monotonic() - last_had_workers > WORKERLESS_SECONDS:
            raise TimeoutError(f"it has had no worker for {WORKERLESS_SECONDS} seconds")
    return future.result()
