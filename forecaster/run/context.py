"""What every stage works with, and the record of one run."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from threading import Event
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from forecaster.errors import ForecasterError, InputError
from forecaster.machine import release_memory
from forecaster.settings import Settings
from forecaster.store.database import DatabaseError
from forecaster.store.runs import finish_run, start_run
from forecaster.store.writer import DatabaseInUseError, Writer

if TYPE_CHECKING:
    from forecaster.reports import Published

log = logging.getLogger(__name__)


class Stopped(ForecasterError):
    """The work was asked to stop, and did so between two steps."""


@dataclass(frozen=True)
class Context:
    settings: Settings
    writer: Writer
    clock: Callable[[], datetime] = lambda: datetime.now(UTC)
    stop: Event = field(default_factory=Event)

    def today(self) -> date:
        return self.clock().astimezone(ZoneInfo(self.settings.timezone)).date()

    def leave_if_stopped(self) -> None:
        if self.stop.is_set():
            raise Stopped("Stopped on request. The next run carries on from here.")


@dataclass
class Outcome:
    """How a run went.

    `today` is the day on which it began, and `day` the day of its report. `failures` is keyed by a source's name, or
    by "report". `new_data` names the sources that had any.
    """

    run_id: int
    today: date
    day: date
    failures: dict[str, ForecasterError] = field(default_factory=dict)
    new_data: set[str] = field(default_factory=set)
    notices: list[str] = field(default_factory=list)
    report: "Published | None" = None

    def notice(self, text: str) -> None:
        log.info(text)
        self.notices.append(text)

    @contextmanager
    def attempting(self, name: str) -> Iterator[None]:
        """Note a failure and let the rest go on, unless nothing can."""
        try:
            yield
        except (Stopped, DatabaseError, DatabaseInUseError):
            raise
        except Exception as error:
            log.debug("%s failed", name, exc_info=True)
            self.failures.setdefault(name, as_failure(error))
        release_memory()

    def failure_messages(self) -> list[str]:
        return [f"{name}: {error}" for name, error in self.failures.items()]


@contextmanager
def recorded_run(context: Context, command: str, day: date | None = None) -> Iterator[Outcome]:
    """Keep a row of `runs` true to the work done inside."""
    if not context.settings.sources:
        raise InputError("The settings name no source. Add one with `forecaster init PRESET|FILE|URL`.")
    today = context.today()
    if day and day > today:
        raise InputError(f"{day} is in the future. Name {today} or an earlier day.")
    with context.writer.transaction() as connection:
        run_id = start_run(connection, command, day, context.clock())

    def finish(status: str, message: str) -> None:
        with context.writer.transaction() as connection:
            finish_run(connection, run_id, status, message, context.clock())
        context.writer.announce("")

    outcome = Outcome(run_id, today, day or today)
    try:
        yield outcome
    except BaseException as error:
        # If the database is what failed, the next run marks this one.
        with suppress(ForecasterError):
            if isinstance(error, Stopped) or not isinstance(error, Exception):
                finish("interrupted", "Stopped on request.")
            else:
                finish("failed", str(as_failure(error)))
        raise
    finish("failed" if outcome.failures else "ok", "\n".join(outcome.failure_messages() or outcome.notices))


def as_failure(error: Exception) -> ForecasterError:
    if isinstance(error, ForecasterError):
        return error
    failure = ForecasterError(str(error) if isinstance(error, OSError) else f"{type(error).__name__}: {error}")
    failure.__cause__ = error
    return failure
