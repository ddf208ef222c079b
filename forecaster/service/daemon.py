"""The daemon: runs each cycle when it is due, answers HTTP meanwhile, and leaves on SIGTERM."""

import _thread
import gc
import logging
import os
import re
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from http import HTTPStatus
from queue import Empty, SimpleQueue

from apscheduler.schedulers.background import BackgroundScheduler

from forecaster.errors import ForecasterError, InputError
from forecaster.run.context import Context, Stopped
from forecaster.service import metrics
from forecaster.service.cycle import Cycles
from forecaster.service.schedule import Schedule
from forecaster.service.secrets import hide_secrets
from forecaster.service.server import Reply, Routes, serving
from forecaster.store.health import read_status

log = logging.getLogger(__name__)

# A timer does not notice that the clock was set or the machine slept, so the daemon also looks for itself.
SECONDS_BETWEEN_LOOKS = 20.0
SECONDS_TO_FINISH_A_STEP = 8.0


class Daemon:
    """Everything but the waiting, which makes the context's clock the only one that it knows."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._cycles = Cycles(context)
        self._announced: datetime | None = None
        self.routes: Routes = {"/healthz": self._guarded(self._healthz), "/metrics": self._guarded(self._metrics)}

    def serves_at(self, url: str) -> None:
        """A digest links there, unless the settings name a `report_url`. Nobody can browse to "every interface"."""
        self._cycles.digests.served_at = re.sub(r"//(0\.0\.0\.0|\[::\])?:", f"//{socket.gethostname()}:", url)

    def step(self) -> datetime:
        """Run a cycle if one is due, and send the news that waits. Returns when the next is due."""
        health = self._cycles.last_known_health()
        if (due := health.due).time <= health.now:
            self._run_cycle(due.reason)
            due = self._cycles.last_known_health().due
        else:
            self._cycles.send_news()
        if due.time != self._announced:
            self._announced = due.time
            log.info("The next cycle is at %s UTC (%s).", f"{due.time:%Y-%m-%d %H:%M:%S}", due.reason)
        return due.time

    def _run_cycle(self, reason: str) -> None:
        log.info("A cycle starts (%s).", reason)
        try:
            outcome = self._cycles.run("serve")
        except (Stopped, InputError):
            # A source's own mistakes are in the outcome. This one is in the settings, which are read only once.
            raise
        except Exception as error:
            log.error("The cycle failed: %s", error, exc_info=not isinstance(error, ForecasterError | OSError))
        else:
            for message in outcome.failure_messages():
                log.error("%s", message)
            log.info("Run %d %s.", outcome.run_id, "failed" if outcome.failures else "is done")
        # The command line makes collections rare, and an idle daemon would never reach the next one.
        gc.collect()

    def _guarded(self, route: Callable[[], Reply]) -> Callable[[], Reply]:
        def answer() -> Reply:
            try:
                return route()
            except ForecasterError as error:
                return self._unhealthy([str(error)])

        return answer

    def _unhealthy(self, reasons: list[str]) -> Reply:
        return Reply(HTTPStatus.SERVICE_UNAVAILABLE, hide_secrets("\n".join(reasons) + "\n", self._context.settings))

    def _healthz(self) -> Reply:
        problems = self._cycles.health().problems
        return self._unhealthy([problem.text for problem in problems]) if problems else Reply(HTTPStatus.OK, "ok\n")

    def _metrics(self) -> Reply:
        origins = read_status(self._context.writer.database, self._context.settings.sources).origins
        failed_fits = {name: origin.failed_fits for name, origin in origins.items()}
        text = metrics.metrics_text(self._cycles.health(), failed_fits, self._cycles.unsent_news)
        return Reply(HTTPStatus.OK, text, metrics.CONTENT_TYPE)


def serve(context: Context, port: int) -> None:
    """Returns after SIGTERM or SIGINT. Cycles run in the calling thread, which must be the main one."""
    settings, daemon = context.settings, Daemon(context)
    # Unlike an Event, this queue may be used from a signal handler while the same thread waits on it.
    wake: SimpleQueue[None] = SimpleQueue()
    scheduler = BackgroundScheduler(timezone=UTC)
    scheduler.add_job(wake.put, Schedule(settings.schedule, settings.timezone), args=[None], misfire_grace_time=None)
    with (
        serving(settings.host, port, settings.reports, daemon.routes) as url,
        suppress(Stopped, KeyboardInterrupt),
        _stopping_on_signals(context.stop, wake),
    ):
        daemon.serves_at(url)
        scheduler.start()
        log.info("Serving %s at %s", settings.reports, url)
        try:
            while not context.stop.is_set():
                seconds = (daemon.step() - context.clock()).total_seconds()
                with suppress(Empty):
                    wake.get(timeout=min(max(seconds, 0), SECONDS_BETWEEN_LOOKS))
        finally:
            scheduler.shutdown(wait=False)
    log.info("Stopped.")


@contextmanager
def _stopping_on_signals(stop: threading.Event, wake: SimpleQueue[None]) -> Iterator[None]:
    """The first signal lets the current step finish. A second one, or a step that takes too long, abandons it."""
    left = threading.Event()

    def on_signal(*_: object) -> None:
        if left.is_set():
            return
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()
        wake.put(None)

    def insist() -> None:
        stop.wait()
        if left.wait(SECONDS_TO_FINISH_A_STEP):
            return
        if sys.platform == "win32":
            # There `os.kill` ends the process outright. This only calls the handler, and breaks into no system call.
            _thread.interrupt_main(signal.SIGTERM)
        else:
            os.kill(os.getpid(), signal.SIGTERM)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, on_signal)
    threading.Thread(target=insist, name="stop", daemon=True).start()
    try:
        yield
    finally:
        left.set()
