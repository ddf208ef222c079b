"""What a report holds, and what each page is called. It is settled first, so that pages can be written apart."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from forecaster.core import Calendar, Kind, Location, Signal
from forecaster.core.calendar import SATURDAY, Integers
from forecaster.core.model import ENSEMBLE
from forecaster.reports import formats
from forecaster.reports.folder import LOCATIONS
from forecaster.reports.periods import PeriodWords
from forecaster.reports.rendering import file_stem
from forecaster.store.report_reads.alerts import StoredAlert
from forecaster.store.report_reads.counts import read_locations
from forecaster.store.report_reads.known import KINDS, KnownSource
from forecaster.store.report_reads.models import StoredModels
from forecaster.store.report_reads.queries import SignalQueries
from forecaster.store.report_reads.skill import read_recent_counts

# With half as many scores as another kind has, the more trustworthy kind speaks for the source.
ENOUGH_OF_MOST_SCORES = 0.5
# The weeks or months of counts with which a chart opens.
OPENING_PERIODS, OPENING_PERIODS_OF_DAYS = 26, 12


@dataclass
class Entry:
    """One series. `name` has the location's code too, where another has the same name. `stem` names its files."""

    id: int
    location: Location
    last_date: date
    name: str
    stem: str

    @property
    def link(self) -> str:
        return f"{LOCATIONS}/{self.stem}.html"


@dataclass(frozen=True)
class Chapter:
    """One signal of a source, of `size` series. `recent_kind` is the kind of forecast behind their recent skill.

    A series whose last date is before `overdue_before` is overdue. `is_origin_old` if a week or a month has passed
    since the last forecast.
    """

    source: KnownSource
    signal_id: int
    title: str
    is_first: bool
    size: int
    last_date: date
    recent_kind: Kind | None
    overdue_before: date
    is_origin_old: bool
    models: StoredModels
    hide_counts_below: int

    def queries(self, connection: sa.Connection, series_ids: Sequence[int] | None = None) -> SignalQueries:
        return SignalQueries(connection, self.source, self.signal_id, series_ids)

    @cached_property
    def signal(self) -> Signal:
        return self.source.signals[self.signal_id]

    @cached_property
    def calendar(self) -> Calendar:
        return self.signal.calendar

    @cached_property
    def headline(self) -> Calendar:
        return self.calendar.headline

    @cached_property
    def words(self) -> PeriodWords:
        """For its weeks or months."""
        return PeriodWords(self.headline)

    @cached_property
    def own_words(self) -> PeriodWords:
        """For its own periods."""
        return PeriodWords(self.calendar)

    @cached_property
    def noun(self) -> str:
        return self.signal.name.replace("_", " ")

    @cached_property
    def stem(self) -> str:
        return file_stem(self.title, self.source.name, self.signal.name)

    def page(self, kind: str) -> str:
        """Its page of skill, papers or comparison."""
        return f"{kind}.html" if self.is_first else f"{kind}-{self.stem}.html"

    @property
    def script(self) -> str:
        """The file with what its pages' scripts need to know of it."""
        return f"{LOCATIONS}/{self.stem}.js"

    @property
    def is_lean(self) -> bool:
        """Whether its origin was stored with `detail = "headline"`."""
        return self.source.origin is not None and self.source.origin.is_packed

    @cached_property
    def estimated(self) -> formats.Format:
        return formats.count if self.signal.unit == "count" else formats.number

    @property
    def test_span(self) -> str:
        return formats.plural(self.calendar.test_periods, self.calendar.period)

    def days(self, day: date) -> int:
        """A date as `SignalQueries.days` counts it."""
        return (day - self.source.last_date).days

    def date_of(self, days: float) -> date:
        return self.source.last_date + timedelta(days=days)

    def ends(self, last: int, periods: int) -> Integers:
        """The `days` of so many weeks or months that end with one."""
        end = np.datetime64(self.date_of(last))
        return last + (self.headline.shifted(end, np.arange(1 - periods, 1)) - end).astype(int)

    def past_the_week(self, day: date) -> int:
        """How many daily counts up to a day follow the last week that forecasts are made for. Otherwise 0."""
        weekday = self.source.origin.week_ends if self.source.origin else SATURDAY
        return (day.weekday() - weekday) % self.calendar.per_headline

    def coming(self, end: date) -> str:
        """What to call the period that the chance of a rise is about. A horizon of 1 may not reach the next."""
        origin = self.source.origin
        is_under_way = origin is not None and self.headline.first_day(end) < origin.origin
        return f"{'This' if is_under_way else 'Next'} {self.words.noun}"

    @property
    def opening_periods(self) -> int:
        """The weeks or months of counts that a chart shows at first. A longer forecast has a longer past."""
        usual = OPENING_PERIODS_OF_DAYS if self.calendar.has_weekdays else OPENING_PERIODS
        return usual + 2 * self.source.periods_beyond_usual

    def is_news(self, alert: StoredAlert) -> bool:
        """Whether it began since the report before, be that on a day that had no report."""
        previous = self.source.previous
        return alert.is_new or (previous is not None and alert.since > previous.origin)


class Contents(NamedTuple):
    chapter: Chapter
    entries: list[Entry]


def read_contents(
    connection: sa.Connection,
    sources: Sequence[KnownSource],
    day: date,
    days_until_stale: Mapping[str, int],
    hide_counts_below: int,
) -> list[Contents]:
    """Of each signal that has a count, cases first."""
    found: list[Contents] = []
    for source in sources:
        origin = source.origin.origin if source.origin else day
        # An archive has ended, so it gets no older.
        today = origin if source.is_archive else day
        for signal_id, signal in sorted(source.signals.items(), key=lambda pair: (pair[1].role != "cases", pair[0])):
            queries = SignalQueries(connection, source, signal_id)
            if not (entries := list(_entries(queries))):
                continue
            title = f"{signal.name[:1].upper()}{signal.name[1:].replace('_', ' ')}"
            # A signal that is slower than its source is allowed as much longer.
            slower = signal.calendar.source_stale_after - source.calendar.source_stale_after
            chapter = Chapter(
                source,
                signal_id,
                title=f"{title} ({source.name})" if len(sources) > 1 else title,
                is_first=not found,
                size=len(entries),
                last_date=max(entry.last_date for entry in entries),
                recent_kind=leading_kind(read_recent_counts(queries, ENSEMBLE)),
                overdue_before=today - timedelta(days=days_until_stale[source.name]) - slower,
                is_origin_old=origin < queries.headline.shift(today, -1),
                models=queries.models,
                hide_counts_below=hide_counts_below,
            )
            found.append(Contents(chapter, entries))
    return found


def _entries(queries: SignalQueries) -> Iterator[Entry]:
    source, signal, listed = queries.source.name, queries.signal.name, read_locations(queries)
    # Without a space after its commas, a long name would have to break within a word.
    names = {key: re.sub(r",(?=[^\W\d])", ", ", location.name) for key, (location, _) in listed.items()}
    name_counts = Counter(names.values())
    for series_id, (location, last_date) in listed.items():
        name = names[series_id].strip() or location.code
        if name_counts[names[series_id]] > 1:
            name += f" ({location.code})"
        stem = file_stem(f"{location.name[:26]} {signal}", source, signal, location.code)
        yield Entry(series_id, location, last_date, name, stem)


def leading_kind(scored: Mapping[str, int]) -> Kind | None:
    """The most trustworthy kind that has a fair share of the scores."""
    enough = max(ENOUGH_OF_MOST_SCORES * max(scored.values(), default=0), 1)
    return next((kind for kind in KINDS if scored.get(kind, 0) >= enough), None)
