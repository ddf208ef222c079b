"""The overview's table: a row for each place."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from markupsafe import Markup

from forecaster.reports import formats, reproduction
from forecaster.reports.cells import NOTHING, number_cell, relative_cell, rt_cell
from forecaster.reports.place import Place
from forecaster.reports.signal_report import SignalReport
from forecaster.reports.sketches import SPARK_PERIODS
from forecaster.reports.standing import Status
from forecaster.reports.tables import Cell, HtmlTable
from forecaster.reports.track_record import KIND_PHRASES

_BADGES = {one: Markup('<span class="badge {}">{}</span>').format(one.tone, one.value) for one in Status}


def places_table(report: SignalReport, places: Sequence[Place], here: str) -> HtmlTable:
    """A date that most places share stands in the heading, and any other in its row."""
    latest = _commonest([place.last_date for place in places])
    following = _commonest([place.next_period.end for place in places if place.next_period])
    words, noun = report.words, report.words.noun
    coming = report.coming(following) if following else f"Next {noun}"
    rt = Cell("Rt", reproduction.column_note(place.rt_parameters for place in places))
    per_head = Cell("Per 100,000", f"latest {noun}")
    headings: list[str | Cell] = [
        "Location",
        "Status",
        Cell("Trend", f"{SPARK_PERIODS} {noun}s, then forecast"),
        Cell(f"Latest {noun}", words.note(latest) if latest else ""),
        Cell(coming, f"{words.note(following)}, 95%\xa0interval" if following else ""),
        per_head,
        Cell("Growth", f"in a {noun}"),
        rt,
        "Chance of a rise",
        Cell("Recent skill", f"{report.recent_kind}; under 1 is good" if report.recent_kind else ""),
    ]
    rows = [_row(place, rank, here, latest, following) for rank, place in enumerate(places)]
    ends = ((f"The latest {noun}", latest), (coming, following))
    caption = " ".join(f"{subject} is {words.name(end)}." for subject, end in ends if end)
    if report.recent_kind:
        caption += f" Recent skill is of {KIND_PHRASES[report.recent_kind]}s, and under 1 is good."
    many = len(rows) > 1
    table = HtmlTable(f"{report.title} by location", headings, rows, caption, {1, 2}, "cards overview", many, many)
    known = {rt: report.has_rt, per_head: any(place.location.population for place in places)}
    known[per_head] &= report.signal.unit == "count"
    return table.without({headings.index(heading) for heading, is_known in known.items() if not is_known})


def _commonest(days: list[date]) -> date | None:
    return Counter(days).most_common(1)[0][0] if days else None


def _row(place: Place, rank: int, here: str, latest: date | None, following: date | None) -> list[Cell]:
    standing, coming, form, words = place.standing, place.next_period, place.estimated, place.chapter.words
    skill = place.recent_skill
    notes = [words.note(place.last_date, with_year=True)] if place.last_date != latest else []
    if place.adjusted is not None:
        notes.append(f"adjusted: {form(place.adjusted)}")
    forecast = NOTHING
    if coming:
        when = f", {words.note(coming.end)}" if coming.end != following else ""
        forecast = Cell(
            form(coming.median),
            formats.interval(coming.lower_95, coming.upper_95, form) + when,
            coming.median,
            "wraps" * bool(when),
        )
    return [
        Cell(place.name, "total" * place.location.is_total, link=here + place.link),
        Cell(_BADGES[standing.status], "two readings" * standing.has_two_readings, -rank),
        Cell(place.trend_line),
        Cell(place.exact(place.latest), ", ".join(notes), place.latest, "wraps" * (len(notes) > 1)),
        forecast,
        number_cell(place.per_100k, formats.rate),
        number_cell(standing.growth, formats.change),
        rt_cell(place.rt),
        number_cell(standing.chance_of_rise, formats.chance),
        relative_cell(skill.relative, formats.plural(skill.n, "forecast")) if skill else NOTHING,
    ]
