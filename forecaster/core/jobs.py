"""How work is handed to workers, wherever they are."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

# No worker runs further ahead of the answers that have been used than this, which bounds their memory.
JOBS_AHEAD_PER_WORKER = 4

Result = TypeVar("Result")
# Starts jobs, and gives their answers in order, each as soon as it is there. Leaving the block drops the rest. Jobs
# that are started inside another's block go first, and the earlier ones fill the time that they leave.
Runner = Callable[[Sequence[Callable[[], Any]]], AbstractContextManager[Iterator[Any]]]


def run_in_turn(jobs: Sequence[Callable[[], Result]]) -> AbstractContextManager[Iterator[Result]]:
    return nullcontext(job() for job in jobs)


def answers_of(run: Runner, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    with run(jobs) as answers:
        return list(answers)
