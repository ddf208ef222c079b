"""The job that makes the pages of a block of places."""

from collections.abc import Sequence
from typing import NamedTuple

from forecaster.reports import alerts, downloads, levels, sketches, summary
from forecaster.reports.block import Block
from forecaster.reports.contents import Chapter, Entry
from forecaster.reports.edition import Edition
from forecaster.reports.folder import LOCATIONS, File
from forecaster.reports.location import LocationPage
from forecaster.reports.page_numbers import packed
from forecaster.reports.peaks import Peak
from forecaster.reports.signal_report import Summary
from forecaster.store.report_reads.forecasts import forecast_query
from forecaster.store.report_reads.outlooks import Records


class Surroundings(NamedTuple):
    """What a place's page needs from beyond its block.

    `signals` has the title and stem of each of its location's, and `areas` the label and link of each that it lies in.
    It `is_counted` in figures that pool places.
    """

    signals: list[tuple[str, str]]
    areas: list[tuple[str, str]]
    records: Records
    is_counted: bool


def location_pages(
    edition: Edition, chapter: Chapter, entries: Sequence[Entry], around: Sequence[Surroundings], pooled: Records
) -> tuple[list[File], Summary]:
    files, places, origin = [], [], chapter.source.origin
    shared = {"report": chapter, "alerts": alerts, "levels": levels, "summary": summary}
    with edition.reading() as connection:
        block = Block(connection, chapter, entries)
        for entry, own in zip(entries, around, strict=True):
            place, numbers = block.read(entry)
            place.trend_line = sketches.trend_line(place)
            # A pruned origin keeps its outlooks, but not the forecasts that they go with.
            outlooks = block.outlooks.get(entry.id, {}) if len(place.forecast) else {}
            peaks = [Peak(place, span, outlooks[span], pooled, own.records) for span in sorted(outlooks, reverse=True)]
            numbers["peak"] = peaks[0].numbers() if peaks else None
            if origin and place.next_period:
                numbers["query"] = forecast_query(chapter.source.name, chapter.signal.name, entry.location.code, origin)
                if chapter.is_lean:
                    numbers["csv"] = [f"{entry.stem}.csv", downloads.first_cells(place, origin)]
                else:
                    content = downloads.forecast_csv(place, origin, numbers["forecasts"])
                    files.append((f"{LOCATIONS}/{entry.stem}.csv", content))
            context = {"place": place, "page": LocationPage(place, peaks), "around": own, "numbers": packed(numbers)}
            files.append(edition.page(entry.link, "location.html", **shared, **context))
            places.append(place)
        counted = [entry.id for entry, own in zip(entries, around, strict=True) if own.is_counted]
        return files, Summary(places, block.models, block.rises(counted))
