"""The job that makes every page that is about many places, from their summaries."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from forecaster.reports import alerts, comparison, overview, sketches, skill, skill_charts, summary, track_record
from forecaster.reports.alerts import Alert
from forecaster.reports.areas import tree_of
from forecaster.reports.contents import Chapter
from forecaster.reports.edition import Edition
from forecaster.reports.folder import RUNS_PAGE, File
from forecaster.reports.glance import Glance, opening
from forecaster.reports.maps.drawing import Atlas
from forecaster.reports.papers import PapersPage
from forecaster.reports.runs import Operations
from forecaster.reports.signal_report import SignalReport, Summary
from forecaster.store import borders


def main_pages(
    edition: Edition,
    chapters: Sequence[Chapter],
    summaries: Mapping[int, Sequence[Summary]],
    notices: Sequence[str],
    failures: dict[str, str],
    timezone: str,
    days_until_stale: dict[str, int],
) -> tuple[list[File], list[Alert]]:
    """`summaries` are by the id of their signal."""
    with edition.reading() as connection:
        reports = [SignalReport.of(one, connection, summaries[one.signal_id]) for one in chapters]
        operations = Operations(connection, edition.day, timezone, edition.sources, reports, days_until_stale, failures)
        atlases = {key: Atlas(borders.read(connection, key)) for key in {one.source.id for one in reports}}
        glances = [Glance(one, tree_of(one, one.places), atlases[one.source.id], here="") for one in reports]
        files = list(_pages(edition, glances, operations, notices))
    return files, [alert for report in reports for alert in alerts.for_webhook(report)]


def _pages(edition: Edition, glances: list[Glance], operations: Operations, notices: Sequence[str]) -> Iterator[File]:
    reports = [glance.report for glance in glances]
    modules = {"alerts": alerts, "comparison": comparison, "overview": overview, "sketches": sketches}
    modules |= {"skill_charts": skill_charts, "summary": summary, "track_record": track_record}
    page = partial(
        edition.page, reports=reports, report=reports[0] if reports else None, operations=operations, **modules
    )
    yield page("index.html", "overview.html", glances=glances, opening=opening(glances), notices=notices)
    yield page(RUNS_PAGE, "runs.html")
    for report, whole in zip(reports, glances, strict=True):
        yield page(report.page("skill"), "skill.html", report=report, sections=skill.sections(report))
        yield page(report.page("papers"), "papers.html", report=report, papers=PapersPage(report))
        yield page(report.page("comparison"), "comparison.html", report=report)
        for area in (one for one in whole.area.within() if one.parts):
            yield page(area.link, "area.html", report=report, glance=replace(whole, area=area, here="../"))
