"""Which version and which origins of a source a day's report may show."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import date, timedelta
from functools import cached_property

import sqlalchemy as sa

from forecaster.core import Calendar, Kind, Signal
from forecaster.core.series import pace_of
from forecaster.store import tables
from forecaster.store.health import CYCLE_COMMANDS, PAST_CYCLE_COMMAND
from forecaster.store.origins import StoredOrigin
from forecaster.store.report_reads.models import read_outdated

KINDS: tuple[Kind, ...] = ("live", "replay", "hindcast")
"""The most trustworthy first."""
MOST_ORIGINS = 366
RANKED_ORIGINS = 91
RECENT_PERIODS = 8
REPORTING_COMMANDS = (*CYCLE_COMMANDS, PAST_CYCLE_COMMAND)


ORIGINS = sa.select(*(tables.origins.c[field.name] for field in fields(StoredOrigin)))


@dataclass(frozen=True)
class KnownSource:
    """`origins` are newest first. Nothing from a version above `version_id` or dated after `last_date` was known.

    `previous` is the origin of the report before, if there was one and its detail is still stored. `outdated` holds, by
    model id, the origins at which a model had another version than at the report's own.
    """

    id: int
    name: str
    credit: str | None
    licence: str | None
    is_archive: bool
    signals: dict[int, Signal]
    origins: list[StoredOrigin]
    previous: StoredOrigin | None
    outdated: dict[int, list[int]]
    version_id: int
    last_date: date

    @property
    def origin(self) -> StoredOrigin | None:
        return self.origins[0] if self.origins else None

    @cached_property
    def calendar(self) -> Calendar:
        return pace_of(self.signals.values())

    @cached_property
    def recent(self) -> list[StoredOrigin]:
        """One origin from each of the latest earlier weeks or months that have one."""
        return self._earlier_periods(self.origins)

    @cached_property
    def recent_by_kind(self) -> list[StoredOrigin]:
        """The same for each kind by itself. A first run's warm-up counts only while it is recent."""
        oldest = min((one.origin for one in self.recent), default=date.max)
        usable = [one for one in self.origins if not one.is_warm_up or one.origin >= oldest]
        return [one for kind in KINDS for one in self._earlier_periods(one for one in usable if one.kind == kind)]

    @cached_property
    def ranked(self) -> list[StoredOrigin]:
        """The latest origins of each kind, on which the models are compared."""
        return [one for kind in KINDS for one in [own for own in self.origins if own.kind == kind][:RANKED_ORIGINS]]

    @cached_property
    def spaced(self) -> list[StoredOrigin]:
        """One origin a week, or a month, of each kind."""
        kinds = (self._one_a_period(one for one in self.origins if one.kind == kind) for kind in KINDS)
        return [one for by_period in kinds for one in by_period.values()]

    @cached_property
    def periods_beyond_usual(self) -> int:
        """How much further than usual the report's own forecasts reach, in weeks or months."""
        headline, origin = self.calendar.headline, self.origin
        if origin is None or origin.last_target_date is None:
            return 0
        usual = headline.last_target_day(origin.origin, headline.usual_horizon)
        return max(-headline.steps(origin.last_target_date, usual), 0)

    def _one_a_period(self, origins: Iterable[StoredOrigin]) -> dict[int, StoredOrigin]:
        """The newest origin of each week or month, by how many of those lie between it and the report's own."""
        by_period: dict[int, StoredOrigin] = {}
        for one in origins:
            by_period.setdefault(self.calendar.headline.steps(one.origin, self.origins[0].origin), one)
        return by_period

    def _earlier_periods(self, origins: Iterable[StoredOrigin]) -> list[StoredOrigin]:
        """A longer horizon looks as much further back, or its far end would never be seen to have come true."""
        by_period = self._one_a_period(one for one in origins if not one.is_pruned)
        return [one for ago, one in by_period.items() if ago][: RECENT_PERIODS + self.periods_beyond_usual]


def read_source(connection: sa.Connection, name: str, day: date) -> KnownSource | None:
    """None if nothing of the source was known by then."""
    source = connection.execute(sa.select(tables.sources).where(tables.sources.c.name == name)).first()
    if source is None:
        return None
    origins = _origins(connection, source.id, day)
    versions = tables.versions.c
    newest = sa.select(sa.func.max(versions.id)).where(versions.source_id == source.id)
    version_id, last_date = connection.scalar(newest.where(versions.as_of <= day)) or 0, day
    if origins and origins[0].version_id > version_id:
        # A hindcast saw data published later, but only those dated before it.
        version_id, last_date = origins[0].version_id, origins[0].origin - timedelta(days=1)
    if not version_id:
        return None
    origins = [one for one in origins if one.version_id <= version_id]
    stored = tables.signals.c
    signals = sa.select(tables.signals).where(stored.source_id == source.id, stored.forecast, stored.is_selected)
    return KnownSource(
        *(source.id, source.name, source.credit, source.licence, source.is_archive),
        signals={
            row.id: Signal(row.name, row.period, row.counts, row.unit, row.role, scale=row.scale)
            for row in connection.execute(signals.order_by(stored.id))
        },
        origins=origins,
        previous=_previous(connection, origins),
        outdated=read_outdated(connection, [one.id for one in origins]),
        version_id=version_id,
        last_date=min(last_date, connection.scalar(sa.select(versions.last_date).where(versions.id == version_id))),
    )


def _previous(connection: sa.Connection, origins: list[StoredOrigin]) -> StoredOrigin | None:
    """The origin of the last published report. Catch-up origins and those of interrupted runs had none."""
    runs, earlier = tables.runs.c, [one for one in origins if one.origin < origins[0].origin]
    cycles = sa.select(runs.id, runs.origin).where(runs.command.in_(REPORTING_COMMANDS))
    if earlier and connection.execute(cycles.where(runs.id == origins[0].run_id)).first():
        before = runs.id < origins[0].run_id, runs.origin < origins[0].origin, runs.status.in_(("ok", "failed"))
        last = connection.execute(cycles.where(*before).order_by(runs.origin.desc(), runs.id.desc()).limit(1)).first()
        earlier = [one for one in earlier if last and one.origin <= last.origin and one.run_id <= last.id]
    return earlier[0] if earlier and not (earlier[0].is_warm_up or earlier[0].is_pruned) else None


def _origins(connection: sa.Connection, source_id: int, day: date) -> list[StoredOrigin]:
    origins = tables.origins.c
    ours = (
        ORIGINS.where(origins.source_id == source_id, origins.is_current, origins.imported_model_id.is_(None))
        .where(origins.origin <= day)
        .order_by(origins.origin.desc())
        .limit(MOST_ORIGINS)
    )
    found = [StoredOrigin(*row) for kind in KINDS for row in connection.execute(ours.where(origins.kind == kind))]
    return sorted(found, key=lambda one: one.origin, reverse=True)
