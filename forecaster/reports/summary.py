"""The overview's sentences."""

from collections.abc import Iterator, Sequence
from datetime import date

from markupsafe import Markup, escape

from forecaster.reports import formats
from forecaster.reports.place import Place
from forecaster.reports.signal_report import SignalReport
from forecaster.reports.standing import Status
from forecaster.store.report_reads.runs import read_changes

MOST_NAMED = 3
# Once a headline has named so many places, it only counts those of the statuses that follow.
NAMES_IN_HEADLINE = 9
# However many places have one of these, the first few are worth naming.
WORTH_NAMING = (Status.UP, Status.HIGH, Status.MAY_RISE, Status.IN_DOUBT, Status.FALLING, Status.EARLY)
NO_ALL_CLEAR = (Status.IN_DOUBT, Status.OVERDUE, Status.NO_FORECAST)


def place_sentence(place: Place) -> str:
    chapter, standing = place.chapter, place.standing
    words, growth = chapter.words, standing.growth
    span = words.name(place.last_date, with_year=True)
    if place.periods_in_latest < chapter.calendar.per_headline:
        span = (
            f"the {formats.plural(place.periods_in_latest, chapter.calendar.period)} to {formats.day(place.last_date)}"
        )
    change = ""
    if growth is not None:
        direction = f"{'up' if growth > 0 else 'down'} {formats.percent(abs(growth))} on"
        change = f", {direction if abs(growth) >= 0.005 else 'the same as'} the {words.noun} before"
    if place.adjusted is not None:
        # The change follows the count that it is about.
        adjusted = f"{place.about(place.adjusted)} after allowing for late or faulty reports"
        change = f"{change} ({adjusted})" if standing.is_growth_as_reported else f" ({adjusted}{change})"
    latest = f"{place.exact(place.latest)} in {span}"
    if chapter.calendar.averages:
        latest = f"{place.exact(place.newest)} on {formats.day(place.last_date)}, and a mean of {latest}"
    return f"{latest}{change}. {forecast_sentence(place)}"


def forecast_sentence(place: Place) -> str:
    chapter, coming = place.chapter, place.next_period
    if coming is None:
        return "There is no forecast."
    bounds = formats.interval(coming.lower_95, coming.upper_95, place.estimated)
    mean = "a mean of " if chapter.calendar.averages else ""
    return f"Expect {mean}{place.about(coming.median)} in {chapter.words.name(coming.end)} (95% interval {bounds})."


def headline(report: SignalReport, total: Place | None, here: str) -> Markup:
    """Where the signal has alerts, and how the other places stand."""
    if len(report.places) == 1:
        return _headline_of_one(report, report.places[0], here)
    parts = report.parts
    alerted = [place for place in parts if place.standing.alerts]
    if not alerted and not any(place.standing.rise for place in parts):
        return Markup("<b>{}: no location has a forecast.</b>").format(report.title)
    text = Markup("<b>{}: {}.</b>").format(report.title, _alerts_among(report, len(alerted)))
    by_status = {status: [place for place in parts if place.standing.status is status] for status in Status}
    names = 0
    for status, places in by_status.items():
        if not places or status is Status.NO_FORECAST:
            continue
        words = "Up without an alert" if status is Status.UP and report.is_judged else status.words.capitalize()
        where = _named(status, places, here) if names < NAMES_IN_HEADLINE else None
        names += min(len(places), MOST_NAMED) if where else 0
        text += Markup(" {} in {}.").format(words, where or formats.some(len(places)))
    if doubtful := [place for place in parts if place.two_readings]:
        text += Markup(" The newest counts have two readings in {}.").format(_links(doubtful, here, MOST_NAMED))
    if total:
        state = f" ({total.standing.status.words})" if total.standing.alerts else ""
        text += Markup("<br>{}{}: {}").format(_links([total], here), state, place_sentence(total))
    return text


def _named(status: Status, places: Sequence[Place], here: str) -> Markup | None:
    """The first few places with their latest counts, if they are worth naming."""
    is_named = places[0].standing.alerts or status in WORTH_NAMING or len(places) <= MOST_NAMED
    if status is Status.EARLY:
        places = sorted(places, key=lambda place: -place.latest)
    if not (is_named and any(place.latest or place.adjusted for place in places)):
        return None
    return _links(places, here, MOST_NAMED, with_counts=True)


def _alerts_among(report: SignalReport, alerted: int) -> str:
    among = formats.plural(len(report.parts), "location")
    if alerted:
        return f"{'an alert' if alerted == 1 else 'alerts'} in {alerted:,} of {among}"
    if any(place.standing.alerts for place in report.places):
        return f"an alert for the total, but for none of {among} alone"
    if all(place.standing.is_overdue or place.standing.rise is None for place in report.parts):
        return f"no recent report from any of {among}"
    return f"no alert in any of {among}" if report.is_judged else f"{among}, not compared with a usual level"


def _headline_of_one(report: SignalReport, place: Place, here: str) -> Markup:
    standing = place.standing
    is_clear = report.is_judged and standing.rise and not (standing.alerts or standing.is_overdue)
    opening = Markup("<b>{}: {}{}.</b> ").format(report.title, standing.status.words, "; no alert" if is_clear else "")
    # An alert has them beside it.
    readings = [f"Two readings. {flag.detail}" for flag in place.two_readings if not standing.alerts]
    details = Markup(' <a href="{}{}">Full forecast</a>').format(here, place.link)
    return opening + " ".join([place_sentence(place), *readings]) + details


def changes(reports: Sequence[SignalReport], day: date, here: str) -> Iterator[Markup]:
    """What is different from the report before, source by source."""
    sources = {report.source.name: report for report in reports}
    for name, first in sources.items():
        source, prefix = first.source, f"{name}: " * (len(sources) > 1)
        if source.origin and source.origin.origin < day:
            yield escape(f"{prefix}There is no new forecast since {formats.day(source.origin.origin)}.")
            continue
        if source.previous is None:
            yield escape(f"{prefix}There is no earlier report to compare with.")
            continue
        since = f"{prefix}Since the forecast of {formats.day(source.previous.origin)}"
        added, revised = read_changes(first.connection, source, source.previous.version_id)
        if source.origin and "hindcast" in (source.origin.kind, source.previous.kind):
            # A hindcast sees only a part of its version.
            yield escape(f"{since}: the counts now run to {formats.day(source.last_date)}.")
        elif added or revised:
            yield escape(f"{since}: {formats.plural(added, 'new count')} and {formats.plural(revised, 'revision')}.")
        else:
            yield escape(f"{since}: no new counts.")
        yield from (_changed_places(report, here) for report in reports if report.source is source)


def _changed_places(report: SignalReport, here: str) -> Markup:
    began = [place for place in report.places if place.has_new_alert]
    alerted = [place for place in report.parts if place.standing.alerts]
    slowed: list[Place] = []
    still_high: list[Place] = []
    ended: list[Place] = []
    for place in report.places:
        now = place.standing
        # Only a newer count can end an alert. One that lapses for want of reports is no all-clear.
        before = [one for one in place.earlier_alerts if one.last_date < place.last_date]
        if not before or now.status in NO_ALL_CLEAR:
            continue
        # A total's alert also gives way to those of its parts.
        if place.location.is_total and any(part is not place for part in alerted):
            continue
        if not now.alerts:
            (still_high if now.is_high or now.status is Status.UP else ended).append(place)
        elif any(one.event == "rising" for one in before) and now.status is Status.SUBSIDING:
            slowed.append(place)
    parts = [
        escape(verb) if len(report.places) == 1 else Markup("{} in {}").format(verb, _links(places, here, MOST_NAMED))
        for verb, places in (
            ("a new alert", began),
            ("now falling", slowed),
            ("the alert has lapsed with counts still high or up", still_high),
            ("no longer an alert", ended),
        )
        if places
    ]
    return Markup("{}: {}.").format(report.title, Markup("; ").join(parts) or "no new alert")


def _links(places: Sequence[Place], here: str, most: int = 5, with_counts: bool = False) -> Markup:
    form = Markup('<a href="{}{}">{}</a>' + " ({})" * with_counts)
    links = [str(form.format(here, place.link, place.name, _latest(place))) for place in places[: most + 1]]
    return Markup(formats.listing(links + [""] * (len(places) - len(links)), most))


def _latest(place: Place) -> str:
    if place.chapter.signal.is_level:
        return place.exact(place.newest)
    adjusted = "" if place.adjusted is None else f", adjusted: {place.estimated(place.adjusted)}"
    return place.exact(place.latest) + adjusted
