"""Gathers each receiver's news into one digest, and sends it when that receiver's turn has come."""

import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING

from forecaster.reports.alerts import Alert
from forecaster.run.context import Context
from forecaster.service.notify.digest import Digest, News
from forecaster.service.outbox import Outbox
from forecaster.service.secrets import hide_secrets
from forecaster.settings import Settings

if TYPE_CHECKING:
    from forecaster.service.notify.receivers import Receiver

log = logging.getLogger(__name__)

SHORTEST_GAP, LONGEST_GAP = timedelta(minutes=5), timedelta(hours=1)
# A receiver that takes longer is not waited for, and not sent more, until it has answered.
SECONDS_TO_ANSWER = 90.0


@dataclass
class _Channel:
    """How things stand with one receiver. `sending` is the digest under way, of the news in `included`."""

    receiver: "Receiver"
    outbox: Outbox
    tried_at: datetime | None = None
    gap: timedelta = SHORTEST_GAP
    refusals: int = 0
    sending: Future[None] | None = None
    included: list[str] = field(default_factory=list)

    def add(self, key: str, news: News) -> None:
        self.outbox.add(self.outbox.identity(news.event, key), news._asdict())

    def is_due(self, now: datetime) -> bool:
        return not (self.sending or (self.tried_at and self.tried_at <= now < self.tried_at + self.gap))

    def note_answer(self) -> None:
        if not (self.sending and self.sending.done()):
            return
        error, self.sending = self.sending.exception(), None
        self.gap = min(2 * self.gap, LONGEST_GAP) if error and self.refusals else SHORTEST_GAP
        self.refusals = self.refusals + 1 if error else 0
        if error:
            log.warning("%s did not take the digest, which will be sent later: %s", self.receiver.name, error)
        else:
            self.outbox.mark_sent(self.included)


class Digests:
    """`served_at` is the URL at which this process serves the reports, if it does."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.served_at: str | None = None
        self._channels = [_Channel(one, Outbox(context, one.key)) for one in receivers_of(context.settings)]

    def queue(self, event: str, key: str, text: str) -> None:
        for channel in self._channels:
            news = News(event, hide_secrets(text, self._context.settings), str(self._context.today()))
            channel.add(key, news)

    def queue_alerts(self, alerts: Sequence[Alert], day: date) -> None:
        """Of the alerts that hold in that day's report, those that a receiver has not been told."""
        for channel in self._channels:
            for one in channel.outbox.untold(alerts):
                channel.add(one.key, News("alert", one.text, str(day), one.source, one.subject, one.rank))

    def send(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        """A receiver that refuses fails nothing: its news waits, and joins its next digest."""
        started = [sending for channel in self._channels if (sending := self._start_if_due(channel))]
        ends = time.monotonic() + SECONDS_TO_ANSWER
        meanwhile()
        while started and not self._context.stop.is_set() and time.monotonic() < ends:
            started = list(wait(started, timeout=0.1).not_done)
            for channel in self._channels:
                channel.note_answer()
        for channel in self._channels:
            channel.note_answer()
            if channel.sending in started:
                log.warning("%s has not answered yet.", channel.receiver.name)

    @property
    def unsent(self) -> dict[str, int]:
        """How many pieces of news wait for each receiver, by its name."""
        return {channel.receiver.name: channel.outbox.unsent for channel in self._channels}

    def _start_if_due(self, channel: _Channel) -> Future[None] | None:
        channel.note_answer()
        now, waiting = self._context.clock(), channel.outbox.waiting()
        if not (waiting and channel.is_due(now)) or self._context.stop.is_set():
            return None
        channel.tried_at, channel.included = now, list(waiting)
        channel.sending = channel.receiver.start_sending(self._digest([News(**one) for one in waiting.values()]))
        return channel.sending

    def _digest(self, news: Sequence[News]) -> Digest:
        # Only an alert proves that its day has a report.
        day = max((one.day for one in news if one.event == "alert"), default=None)
        return Digest.of(news, self._context.today(), report_link(self._context.settings, day, self.served_at))


def receivers_of(settings: Settings) -> list["Receiver"]:
    if not settings.notify:
        return []
    # Apprise takes half a second to load.
    from forecaster.service.notify.receivers import receivers

    return receivers(settings.notify)


def report_link(settings: Settings, day: str | None = None, served_at: str | None = None) -> str:
    """The URL of a day's report, or of the newest."""
    folder = (settings.report_url or served_at or settings.reports.as_uri()).removesuffix("index.html").rstrip("/")
    return "/".join(filter(None, (folder, day, "index.html")))
