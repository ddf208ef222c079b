"""Runs the fits on a Dask cluster."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from forecaster.errors import ForecasterError, InputError

if TYPE_CHECKING:
    from forecaster.engine.jobs import Job, Runner
    from forecaster.models.interface import Answer

CONNECT_SECONDS = 15
# Long enough for a cluster to replace its workers.
WORKERLESS_SECONDS = 120


@contextmanager
def dask_cluster(address: str, leave_if_stopped: Callable[[], None]) -> Iterator[Runner]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("The setting `workers` names a Dask scheduler: install forecaster with [dask].") from None

    with ExitStack() as stack:
        # A cycle with nothing new has no need of the cluster.
        @cache
        def connect() -> Any:
            return stack.enter_context(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))

        def run(jobs: Sequence[Job]) -> list[Answer]:
            try:
                return _gather(connect(), jobs, leave_if_stopped)
            except ForecasterError:
                raise
            except Exception as error:
                reason = f"{type(error).__name__}: {error}"
                raise ForecasterError(f"The Dask cluster at {address} failed ({reason}).") from error

        yield run


def _gather(client: Any, jobs: Sequence[Job], leave_if_stopped: Callable[[], None]) -> list[Answer]:
    with warnings.catch_warnings():
        # Data sent with a job, unlike scattered data, survives the death of a worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = [client.submit(job, pure=False) for job in jobs]
    last_had_workers = time.monotonic()
    while pending := next((future for future in futures if not future.done()), None):
        with suppress(TimeoutError):
            pending.exception(timeout=1)
        leave_if_stopped()
        if client.nthreads():
            last_had_workers = time.monotonic()
        elif time.monotonic() - last_had_workers > WORKERLESS_SECONDS:
            raise TimeoutError(f"it has had no worker for {WORKERLESS_SECONDS} seconds")
    return client.gather(futures)
