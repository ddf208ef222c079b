"""One day's report, from the database to the reports folder."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from forecaster.core import Calendar
from forecaster.core.jobs import Runner, run_in_turn
from forecaster.reports.alerts import Alert
from forecaster.reports.areas import tree_of, ways_to_maps
from forecaster.reports.contents import Contents, read_contents
from forecaster.reports.edition import Edition
from forecaster.reports.folder import holding, publish, start_draft, write_files
from forecaster.reports.location_pages import Surroundings, location_pages
from forecaster.reports.main_pages import main_pages
from forecaster.reports.page_numbers import signal_script
from forecaster.reports.peaks import pooled
from forecaster.reports.signal_report import Summary
from forecaster.store.database import Database
from forecaster.store.report_reads.known import read_source
from forecaster.store.report_reads.outlooks import read_records

PLACES_PER_JOB = 250

Job = Callable[[], Any]
"""Reads the database and gives some pages. It can be pickled, and needs no folder."""


@dataclass(frozen=True)
class Published:
    """`index` is the page to open, and `alerts` are all that hold."""

    index: Path
    alerts: list[Alert]


def publish_report(
    database: Database,
    folder: Path,
    day: date,
    *,
    sources: Iterable[str],
    keep_days: int,
    days_until_stale: Callable[[str, Calendar], int],
    notices: Sequence[str] = (),
    failures: dict[str, str] | None = None,
    timezone: str = "UTC",
    hide_counts_below: int = 0,
    run: Runner | None = None,
) -> Published:
    """Write the report on the named sources as they were known on `day`.

    The overview repeats the `notices` of the run under way, and its `failures` by source. `days_until_stale`
    gives the limit of a source with a name and a calendar.

    Jobs that are given to `run` each open the database, so it is for a caller that keeps other writers out. Without
    it, all is read in one transaction, whatever is written meanwhile.
    """
    with holding(folder), database.reading() as connection:
        known = {name: read_source(connection, name, day) for name in sources}
        limits = {name: days_until_stale(name, source.calendar) for name, source in known.items() if source}
        contents = read_contents(connection, list(filter(None, known.values())), day, limits, hide_counts_below)
        reading = database.reading if run else lambda: nullcontext(connection)
        edition, run = Edition(reading, day, known, hide_counts_below), run or run_in_turn
        draft, chapters = start_draft(folder, day), [one.chapter for one in contents]
        write_files(draft, [(one.script, signal_script(one, one.queries(connection))) for one in chapters])
        jobs, summaries = list(_location_jobs(connection, edition, contents)), defaultdict[int, list[Summary]](list)
        with run([job for _, job in jobs]) as answers:
            for (signal_id, _), (files, summary) in zip(jobs, answers, strict=True):
                write_files(draft, files)
                summaries[signal_id].append(summary)
        last = partial(main_pages, edition, chapters, summaries, notices, failures or {}, timezone, limits)
        with run([last]) as answers:
            files, alerts = next(answers)
        write_files(draft, files)
        return Published(publish(folder, day, keep_days), alerts)


def _location_jobs(connection: sa.Connection, edition: Edition, contents: list[Contents]) -> Iterator[tuple[int, Job]]:
    """Each with the id of its signal."""
    signals = defaultdict(list)
    for chapter, entries in contents:
        for entry in entries:
            signals[chapter.source.id, entry.location.code].append((chapter.title, entry.stem))
    for chapter, entries in contents:
        ways, records = ways_to_maps(tree_of(chapter, entries)), read_records(chapter.queries(connection))
        counted = {one.id for one in entries if not one.location.is_total} or {one.id for one in entries}
        of_all = pooled(own for series_id, own in records.items() if series_id in counted)
        size = math.ceil(len(entries) / math.ceil(len(entries) / PLACES_PER_JOB))
        for block in (entries[first : first + size] for first in range(0, len(entries), size)):
            around = [
                Surroundings(
                    signals[chapter.source.id, one.location.code],
                    ways.get(one.id, []),
                    records.get(one.id, {}),
                    one.id in counted,
                )
                for one in block
            ]
            yield chapter.signal_id, partial(location_pages, edition, chapter, block, around, of_all)
