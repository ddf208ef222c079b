"""The jobs that this machine's workers take in order, and their answers until those are used."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from threading import Condition
from typing import Any

from forecaster.core.jobs import JOBS_AHEAD_PER_WORKER

Worker = Callable[[Callable[[], Any]], Any]


class _Batch:
    def __init__(self, jobs: Sequence[Callable[[], Any]]) -> None:
        self.waiting, self.count = deque(enumerate(jobs)), len(jobs)
        self.answers: dict[int, Any] = {}
        self.used = 0


class JobQueue:
    """For so many workers, of which the thread that reads the answers is one. The newest batch goes first."""

    def __init__(self, workers: int, leave_if_stopped: Callable[[], None]) -> None:
        self._most_ahead, self._leave_if_stopped = JOBS_AHEAD_PER_WORKER * workers, leave_if_stopped
        self._batches: list[_Batch] = []
        self._failure: BaseException | None = None
        self._is_closed, self._changed = False, Condition()

    @contextmanager
    def batch(self, jobs: Sequence[Callable[[], Any]]) -> Iterator[Iterator[Any]]:
        batch = _Batch(jobs)
        with self._changed:
            self._batches.insert(0, batch)
            self._changed.notify_all()
        try:
            yield self._answers(batch)
        finally:
            with self._changed:
                self._batches.remove(batch)

    def work(self, do: Worker, loading: Future[Any] | None = None) -> None:
        """It takes no job while its process is still `loading`, since others would have to wait for that job."""
        if loading:
            loading.add_done_callback(self._wake)
            with self._changed:
                self._changed.wait_for(lambda: self._is_closed or loading.done())
        try:
            while taken := self._take(until=lambda: self._is_closed):
                self._do(do, *taken)
        except BaseException as error:
            self._failure = error
            self.close()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _wake(self, _: object) -> None:
        with self._changed:
            self._changed.notify_all()

    def _answers(self, batch: _Batch) -> Iterator[Any]:
        """While the next one is not there, the calling thread takes a job itself."""
        while batch.used < batch.count:
            while taken := self._take(until=lambda: batch.used in batch.answers or self._failure is not None):
                self._do(lambda job: job(), *taken)
            if self._failure:
                raise self._failure
            with self._changed:
                answer = batch.answers.pop(batch.used)
                batch.used += 1
                self._changed.notify_all()
            yield answer

    def _take(self, until: Callable[[], bool]) -> tuple[_Batch, int, Callable[[], Any]] | None:
        with self._changed:
            self._changed.wait_for(lambda: until() or self._ready())
            batch = None if until() else self._ready()
            return (batch, *batch.waiting.popleft()) if batch else None

    def _ready(self) -> _Batch | None:
        ready = (one for one in self._batches if one.waiting and one.waiting[0][0] < one.used + self._most_ahead)
        return next(ready, None)

    def _do(self, do: Worker, batch: _Batch, number: int, job: Callable[[], Any]) -> None:
        self._leave_if_stopped()
        answer = do(job)
        with self._changed:
            batch.answers[number] = answer
            self._changed.notify_all()
