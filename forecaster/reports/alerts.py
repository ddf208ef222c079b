"""The stored alerts as the pages list them, and as the webhook is offered them."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from forecaster.core.series import UNNAMED_LOCATION
from forecaster.reports import formats, levels
from forecaster.reports.place import Place
from forecaster.reports.signal_report import SignalReport
from forecaster.reports.standing import Status, status_of
from forecaster.reports.summary import forecast_sentence
from forecaster.store.report_reads.alerts import StoredAlert

LEADING_SERIES = 5
# Fewer series lead where their sentences are longer than this in all, and would push the map out of sight.
LEADING_LETTERS = 900


class Alert(NamedTuple):
    """An alert that holds. `key` stays the same for as long as it does, and `subject` names its series.

    All the alerts of a series share a `rank` within their `source`. One that `is_new` began since the last report.
    """

    key: str
    text: str
    source: str
    subject: str
    rank: int
    is_new: bool


class Line(NamedTuple):
    """One alert on a page. `finding` is its sentence without the series' name."""

    status: Status
    finding: str
    is_new: bool
    since: str


def subject(place: Place) -> str:
    noun = place.chapter.noun
    return noun[:1].upper() + noun[1:] if place.name == UNNAMED_LOCATION else f"{place.name}, {noun}"


def _finding(place: Place, alert: StoredAlert) -> str:
    """The stored sentence begins with the name that the place had then."""
    if place.standing.limit:
        return _without_small_counts(place, alert)
    _, found, rest = alert.text.partition(f", {place.chapter.noun}: ")
    return rest if found else alert.text.removeprefix(f"{subject(place)}: ")


def _without_small_counts(place: Place, alert: StoredAlert) -> str:
    """The stored sentence gives its evidence, in which any number may be a small count, or lead to one."""
    threshold, method = place.exact(alert.threshold), place.usual_method
    usual = f", where {levels.usual_amount(place, place.levels[method][0])} is usual" if method else ""
    finding = {
        Status.ABOVE_THRESHOLD: f"above the threshold of {threshold}",
        Status.THRESHOLD: f"and the forecast makes it likely that the threshold of {threshold} is exceeded",
        Status.RISING: "and the counts are rising",
        Status.CASE: "and every case is set to raise an alert",
        Status.UNUSUAL: "and the latest counts are unusually high",
    }[status_of(alert)]
    return (
        f"{place.exact(place.latest)} in {place.chapter.words.name(place.last_date, with_year=True)}{usual}, {finding}."
    )


def lines(place: Place) -> list[Line]:
    is_subsiding = place.standing.status is Status.SUBSIDING
    return [
        Line(
            Status.SUBSIDING if is_subsiding else status_of(alert),
            _finding(place, alert),
            place.chapter.is_news(alert),
            formats.day(alert.since),
        )
        for alert in place.standing.alerts
    ]


def _told(place: Place) -> list[StoredAlert]:
    """Those that no parent's alert stands for."""
    return [alert for alert in place.standing.alerts if not alert.rolled_into]


def leading_and_rest(reports: Sequence[SignalReport]) -> tuple[list[Place], list[Place]]:
    """The series with alerts to tell, by rank. Ranks count within a source, so the sources take turns."""
    places = sorted(
        (place for report in reports for place in report.places if _told(place)),
        key=lambda place: place.standing.alerts[0].rank,
    )
    lengths = accumulate(sum(len(line.finding) for line in lines(place)) for place in places[:LEADING_SERIES])
    leading = max(sum(length <= LEADING_LETTERS for length in lengths), 1)
    leading = leading if len(places) > leading + 1 else len(places)
    return places[:leading], places[leading:]


def summed_up(places: Sequence[Place]) -> str:
    statuses = Counter(place.standing.status for place in places)
    kinds = ", ".join(f"{statuses[status]:,} {status.words}" for status in Status if status in statuses)
    new = sum(place.has_new_alert for place in places)
    return f"{len(places):,} more series have alerts, {formats.some(new)} of them new: {kinds}"


def for_webhook(report: SignalReport) -> Iterator[Alert]:
    """A warm-up only learns the models' errors, so nobody is told of its alerts."""
    source = report.source
    if source.origin is None or source.origin.is_warm_up:
        return
    for place in report.places:
        for alert in _told(place):
            # A series can be above one threshold and likely to pass another. Other methods take turns within an alert.
            method = alert.method if alert.event == "threshold" else ""
            key = [source.name, report.signal.name, place.location.code, alert.event, method, str(alert.since)]
            sentences = _finding(place, alert), *(flag.detail for flag in place.two_readings), forecast_sentence(place)
            text = f"{subject(place)} ({source.name}): {' '.join(sentences)}"
            yield Alert(json.dumps(key), text, source.name, subject(place), alert.rank, report.is_news(alert))
