"""What the database says about the latest cycles and each source's freshness."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import NamedTuple

import sqlalchemy as sa

from forecaster.core.calendar import DAY, Calendar
from forecaster.data.delivery import Doubt
from forecaster.store import tables
from forecaster.store.database import Database
from forecaster.store.doubts import read_doubts
from forecaster.store.schema import require_newest
from forecaster.store.sources import read_catalogue
from forecaster.store.writer import read_activity

CYCLE_COMMANDS = ("run", "serve")
PAST_CYCLE_COMMAND = "run --as-of"
RECENT_CYCLES = 32
RECENT_VERSIONS = 64


@dataclass(frozen=True)
class Cycle:
    started_at: datetime
    finished_at: datetime | None
    status: str
    message: str | None = None

    @property
    def ran_to_its_end(self) -> bool:
        return self.status in ("ok", "failed")


@dataclass(frozen=True)
class SourceState:
    """`arrivals` are the latest days on which a newer date came, oldest first."""

    name: str
    is_archive: bool = False
    calendar: Calendar = DAY
    last_date: date | None = None
    arrivals: tuple[date, ...] = ()
    pulled_at: datetime | None = None
    last_good_pull: datetime | None = None
    failure: str | None = None
    doubts: tuple[Doubt, ...] = ()


@dataclass(frozen=True)
class State:
    """`cycles` are the latest ones, newest first."""

    cycles: tuple[Cycle, ...] = ()
    last_success: datetime | None = None
    sources: tuple[SourceState, ...] = ()


@dataclass(frozen=True)
class NewestOrigin:
    origin: date
    fits: int
    failed_fits: int


class Status(NamedTuple):
    """`origins` has the newest of each source that has one. `progress` is that of a run that is under way."""

    state: State
    origins: dict[str, NewestOrigin]
    progress: str = ""


def read_state(connection: sa.Connection, source_names: Iterable[str]) -> State:
    runs = tables.runs.c
    cycles = (
        sa.select(runs.started_at, runs.finished_at, runs.status, runs.message)
        .where(runs.command.in_(CYCLE_COMMANDS))
        .order_by(runs.id.desc())
    )
    success = connection.execute(cycles.where(runs.status == "ok").limit(1)).first()
    return State(
        cycles=tuple(
            Cycle(started.replace(tzinfo=UTC), _in_utc(finished), status, message)
            for started, finished, status, message in connection.execute(cycles.limit(RECENT_CYCLES))
        ),
        last_success=_in_utc(success.finished_at) if success else None,
        sources=tuple(_source_state(connection, name) for name in source_names),
    )


def read_status(database: Database, source_names: Collection[str]) -> Status:
    """A cycle that is marked as running while no process is the writer has been killed."""
    nothing = Status(State(sources=tuple(map(SourceState, source_names))), {})
    if database.path and not database.path.exists():
        return nothing
    with database.reading() as connection:
        if not sa.inspect(connection).has_table(tables.runs.name):
            return nothing
        require_newest(connection, database)
        origins = {name: origin for name in source_names if (origin := _newest_origin(connection, name))}
        state, activity = read_state(connection, source_names), read_activity(connection, database)
    if activity or not state.cycles or state.cycles[0].status != "running":
        return Status(state, origins, activity.progress if activity else "")
    # It may just have ended.
    with database.reading() as connection:
        again = read_state(connection, source_names)
    if again.cycles[0] == state.cycles[0]:
        again = replace(again, cycles=(replace(again.cycles[0], status="interrupted"), *again.cycles[1:]))
    return Status(again, origins)


def _newest_origin(connection: sa.Connection, source_name: str) -> NewestOrigin | None:
    origins, fits = tables.origins.c, tables.fits.c
    newest = connection.execute(
        sa.select(origins.id, origins.origin)
        .join(tables.sources, tables.sources.c.id == origins.source_id)
        .where(tables.sources.c.name == source_name, origins.imported_model_id.is_(None), origins.is_current)
        .order_by(origins.origin.desc(), origins.id.desc())
        .limit(1)
    ).first()
    if newest is None:
        return None
    counts = sa.select(sa.func.count(), sa.func.count().filter(fits.status == "failed"))
    return NewestOrigin(newest.origin, *connection.execute(counts.where(fits.origin_id == newest.id)).one())


def _source_state(connection: sa.Connection, name: str) -> SourceState:
    sources, pulls, versions = tables.sources.c, tables.pulls.c, tables.versions.c
    source = connection.execute(sa.select(sources.id, sources.is_archive).where(sources.name == name)).first()
    if source is None:
        return SourceState(name)
    latest = sa.select(tables.pulls).where(pulls.source_id == source.id).order_by(pulls.run_id.desc()).limit(1)
    pull = connection.execute(latest).first()
    good_pull = connection.execute(latest.where(pulls.status != "failed")).first()
    history = connection.execute(
        sa.select(versions.as_of, versions.last_date)
        .where(versions.source_id == source.id)
        .order_by(versions.id.desc())
        .limit(RECENT_VERSIONS)
    ).all()
    arrivals, reached = set(), date.min
    for as_of, last_date in reversed(history):
        if last_date > reached:
            arrivals.add(as_of)
            reached = last_date
    return SourceState(
        name,
        is_archive=source.is_archive,
        calendar=read_catalogue(connection, source.id).calendar,
        last_date=history[0].last_date if history else None,
        arrivals=tuple(sorted(arrivals)),
        pulled_at=_in_utc(pull.pulled_at) if pull else None,
        last_good_pull=_in_utc(good_pull.pulled_at) if good_pull else None,
        failure=(pull.message or "no reason was recorded") if pull and pull.status == "failed" else None,
        doubts=tuple(read_doubts(connection, name)),
    )


def _in_utc(moment: datetime | None) -> datetime | None:
    return moment.replace(tzinfo=UTC) if moment else None
