"""One day's report, from the database to the reports folder."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

from forecaster.reports import comparison, location, model_names, overview, papers, skill, summary
from forecaster.reports.contents import Chapter, read_chapters
from forecaster.reports.folder import FRONT_PAGE, LOCATIONS, RUNS_PAGE, holding, publish, start_draft, write_files
from forecaster.reports.panel import Panel
from forecaster.reports.rendering import render
from forecaster.reports.runs import Operations
from forecaster.reports.summary import Alert
from forecaster.store.database import Database
from forecaster.store.report_reads.forecasts import forecast_query, read_earlier_forecasts
from forecaster.store.report_reads.known import KnownSource, read_source

PLACES_PER_JOB = 26

Job = Callable[[], list[Alert]]
"""Writes some of the pages, in any process of this machine, and returns the alerts that they raise."""


@dataclass(frozen=True)
class Published:
    """`index` is the page to open."""

    index: Path
    alerts: list[Alert]


@dataclass(frozen=True)
class _Edition:
    """What every job is given. `sources` holds None for each one of which nothing was known."""

    database: Database
    draft: Path
    day: date
    sources: dict[str, KnownSource | None]

    def page(self, template: str, root: str, **context: object) -> str:
        """`root` leads from the page to the reports folder, and the context's `here` to the day's."""
        known = [source for source in self.sources.values() if source]
        return render(template, root, day=self.day, sources=known, location=location, summary=summary, **context)


def _in_turn(jobs: Sequence[Job]) -> list[list[Alert]]:
    return [job() for job in jobs]


def publish_report(
    database: Database,
    folder: Path,
    day: date,
    *,
    sources: Iterable[str],
    keep_days: int,
    notices: Sequence[str] = (),
    failures: dict[str, str] | None = None,
    timezone: str = "UTC",
    stale_after: int | None = None,
    run: Callable[[Sequence[Job]], list[list[Alert]]] = _in_turn,
) -> Published:
    """Write the report on the named sources as they were known on `day`.

    The overview repeats the `notices` of the run under way, and its `failures` by source.
    """
    with holding(folder):
        with database.reading() as connection:
            known = {name: read_source(connection, name, day) for name in sources}
            chapters = read_chapters(connection, [source for source in known.values() if source])
        edition = _Edition(database, start_draft(folder, day), day, known)
        parts = [part for chapter in chapters for part in chapter.in_parts(PLACES_PER_JOB)]
        # The longest job starts first.
        longest = partial(_write_main_pages, edition, chapters, notices, failures or {}, timezone, stale_after)
        raised = run([longest, *(partial(_write_location_pages, edition, part) for part in parts)])
        return Published(publish(folder, day, keep_days), [alert for alerts in raised for alert in alerts])


def _write_main_pages(
    edition: _Edition,
    chapters: list[Chapter],
    notices: Sequence[str],
    failures: dict[str, str],
    timezone: str,
    stale_after: int | None,
) -> list[Alert]:
    with edition.database.reading() as connection:
        panels = [Panel(connection, chapter) for chapter in chapters]
        operations = Operations(connection, edition.day, timezone, edition.sources, panels, stale_after, failures)
        write_files(edition.draft, _main_pages(edition, panels, operations, notices))
        return [alert for panel in panels for alert in summary.alerts(panel)]


def _main_pages(
    edition: _Edition, panels: list[Panel], operations: Operations, notices: Sequence[str]
) -> Iterator[tuple[str, str]]:
    page = partial(edition.page, panels=panels, panel=panels[0] if panels else None, here="")
    # The overview is wanted in two folders, so its links start with marks that no name will hold.
    root, here = (secrets.token_hex(8) for _ in range(2))
    front = page("overview.html", root, here=here, overview=overview, operations=operations, notices=notices)
    yield "index.html", front.replace(root, "../").replace(here, "")
    yield FRONT_PAGE, front.replace(root, "").replace(here, f"{edition.day}/")
    yield RUNS_PAGE, page("runs.html", "../", operations=operations)
    for panel in panels:
        records = skill.records(panel)
        yield panel.skill_page, page("skill.html", "../", panel=panel, records=records, model_names=model_names)
        yield panel.comparison_page, page("comparison.html", "../", panel=panel, comparison=comparison)


def _write_location_pages(edition: _Edition, part: Chapter) -> list[Alert]:
    with edition.database.reading() as connection:
        write_files(edition.draft, _location_pages(edition, Panel(connection, part)))
    return []


def _location_pages(edition: _Edition, panel: Panel) -> Iterator[tuple[str, str]]:
    histories, earlier, origin = papers.Histories(panel), read_earlier_forecasts(panel.scope), panel.source.origin
    for place in panel.places:
        query = ""
        if origin and place.next_week:
            query = forecast_query(panel.source.name, panel.signal.name, place.location.code, origin)
            yield f"{LOCATIONS}/{place.stem}.csv", location.forecast_csv(place, origin)
        parts = {"wave": papers.Wave(place, histories), "earlier": earlier.get(place.id, {}), "query": query}
        yield place.link, edition.page("location.html", "../../", here="../", panel=panel, place=place, **parts)
