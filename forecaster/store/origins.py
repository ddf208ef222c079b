"""The origins that have been forecast, and the caches that each leaves for the next."""

from dataclasses import asdict, dataclass
from datetime import date

import sqlalchemy as sa

from forecaster.core import Kind
from forecaster.core.results import Caches
from forecaster.store import tables
from forecaster.store.arrays import pack, unpack
from forecaster.store.health import CYCLE_COMMANDS

_o, _c = tables.origins.c, tables.caches.c


@dataclass(frozen=True)
class StoredOrigin:
    """A row of `tables.origins`. A `scored_version_id` of 0 says that it has not been scored yet."""

    id: int
    source_id: int
    run_id: int
    version_id: int
    origin: date
    kind: Kind
    snapshot_hash: str
    settings_hash: str
    week_ends: int
    first_target_date: date | None
    last_target_date: date | None
    is_current: bool = True
    is_warm_up: bool = False
    is_pruned: bool = False
    scored_version_id: int = 0
    imported_model_id: int | None = None
    baseline_origin_id: int | None = None
    is_learnt_from: bool = False
    is_packed: bool = False
    inputs_hash: str | None = None
    holds_until: date | None = None


def read_origins(connection: sa.Connection, source_id: int) -> list[StoredOrigin]:
    """A source's current origins, imported ones included, oldest first."""
    query = tables.origins.select().where(_o.source_id == source_id, _o.is_current).order_by(_o.origin, _o.id)
    return [StoredOrigin(**row) for row in connection.execute(query).mappings()]


def read_own_origins(connection: sa.Connection, source_id: int) -> list[StoredOrigin]:
    """A source's origins that are current or are learnt from, without the imported ones."""
    own = _o.source_id == source_id, _o.imported_model_id.is_(None), _o.is_current | _o.is_learnt_from
    return [StoredOrigin(**row) for row in connection.execute(tables.origins.select().where(*own)).mappings()]


def reported_days(connection: sa.Connection, source_names: list[str]) -> tuple[date, date] | None:
    """The first origin of some sources, and the last day that has an origin or a cycle's report."""
    own = tables.sources.c.name.in_(source_names), _o.imported_model_id.is_(None), _o.is_current
    query = sa.select(sa.func.min(_o.origin), sa.func.max(_o.origin)).join_from(tables.origins, tables.sources)
    first, last = connection.execute(query.where(*own)).one()
    runs = tables.runs.c
    # A cycle gets its origin as it turns to its report, which it writes even if a source failed.
    cycles = sa.select(sa.func.max(runs.origin)).where(runs.command.in_(CYCLE_COMMANDS))
    return (first, max(last, connection.scalar(cycles) or last)) if first else None


def add_origin(connection: sa.Connection, origin: StoredOrigin) -> None:
    """A current origin takes the place in the views of any of the same day, kind and team."""
    same = [_o[name] == getattr(origin, name) for name in ("source_id", "origin", "kind", "imported_model_id")]
    if origin.is_current:
        connection.execute(tables.origins.update().where(*same).values(is_current=False))
    connection.execute(tables.origins.insert().values(asdict(origin)))


def has_later_forecasts(connection: sa.Connection, origin: StoredOrigin) -> bool:
    own = _o.source_id == origin.source_id, _o.is_current, _o.imported_model_id.is_(None)
    later = sa.exists().where(*own, _o.origin > origin.origin, _o.last_target_date.is_not(None))
    return bool(connection.scalar(sa.select(later)))


def read_caches(connection: sa.Connection, source_id: int, origin: date) -> Caches:
    """The caches of the latest origin before this one that kept any."""
    query = sa.select(_c.caches).where(_c.source_id == source_id, _c.origin < origin).order_by(_c.origin.desc())
    packed = connection.scalar(query.limit(1))
    return {tuple(key): array for key, array in unpack(packed)} if packed else {}


def save_caches(connection: sa.Connection, source_id: int, origin: date, caches: Caches) -> None:
    """Keep these, the ones before (for another cycle on this day) and the newest (for the daemon, after a backfill)."""
    own = _c.source_id == source_id
    others = connection.scalars(sa.select(_c.origin).where(own, _c.origin != origin).order_by(_c.origin)).all()
    kept = [*[day for day in others if day < origin][-1:], *others[-1:]]
    connection.execute(tables.caches.delete().where(own, _c.origin.not_in(kept)))
    connection.execute(tables.caches.insert().values(source_id=source_id, origin=origin, caches=pack(caches.items())))


def stop_learning_from(connection: sa.Connection, source_id: int) -> None:
    """For a source whose targets now mean something else. Its next origin learns the models' errors afresh."""
    connection.execute(tables.origins.update().where(_o.source_id == source_id).values(is_learnt_from=False))
