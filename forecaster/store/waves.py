"""The papers' predictions of each wave, how the wave stood when they were made, and what became of it."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import sqlalchemy as sa

from forecaster.core.calendar import WEEK
from forecaster.core.waves import OVER
from forecaster.store import tables
from forecaster.store.bulk import Columns, among, insert_columns, read_columns
from forecaster.store.origins import StoredOrigin

_o, _x = tables.origins.c, tables.wave_outcomes.c


def spaced_origins(
    connection: sa.Connection, source_id: int, *conditions: sa.ColumnElement[bool], weeks: int = 1
) -> list[sa.Row]:
    """The `id`, `origin` and `kind` of a source's first origin in every so many weeks, oldest first."""
    query = sa.select(_o.id, _o.origin, _o.kind).order_by(_o.origin, _o.id)
    query = query.where(_o.source_id == source_id, _o.is_current, _o.imported_model_id.is_(None), *conditions)
    first: dict[int, sa.Row] = {}
    for row in connection.execute(query):
        first.setdefault(WEEK.steps(date.min, row.origin) // weeks, row)
    return list(first.values())


def read_earlier_states(
    connection: sa.Connection, origin: StoredOrigin, series_ids: Iterable[int], first: date, last: date, weeks: int
) -> Columns:
    """Of the waves that were under way at an origin in every so many weeks between two days.

    An origin that saw a later version than this one is left out.
    """
    earlier = spaced_origins(connection, origin.source_id, _o.version_id <= origin.version_id, weeks=weeks)
    states, ids = tables.wave_states.c, (one.id for one in earlier if first <= one.origin <= last)
    chosen = among(states.origin_id, ids), among(states.series_id, series_ids), states.phase != OVER
    return read_columns(connection, tables.wave_states.select().where(*chosen))


def open_waves(connection: sa.Connection, starts: dict[int, date], version_id: int, as_of: date) -> None:
    """Give each series' wave, by its start, an empty outcome if it has none yet."""
    stored = sa.select(_x.series_id, _x.window_start).where(among(_x.series_id, starts), _x.is_newest)
    stored = stored.where(_x.window_start.in_(set(starts.values())))
    if new := sorted(starts.items() - {tuple(row) for row in connection.execute(stored)}):
        series_ids, days = zip(*new, strict=True)
        known = {"version_id": version_id, "as_of": as_of, "is_newest": True}
        insert_columns(connection, tables.wave_outcomes, {"series_id": series_ids, "window_start": days, **known})


def read_unsettled(
    connection: sa.Connection, series_ids: Iterable[int], ended_since: date, version_id: int, as_of: date
) -> Columns:
    """The outcomes that are empty or recent, but for those that were stored with later knowledge."""
    query = tables.wave_outcomes.select().where(
        among(_x.series_id, series_ids),
        _x.is_newest,
        _x.wave_end.is_(None) | (_x.wave_end >= ended_since),
        _x.version_id <= version_id,
        _x.as_of <= as_of,
    )
    return read_columns(connection, query)


def replace_outcomes(connection: sa.Connection, rows: Columns, version_id: int, as_of: date) -> None:
    """The ones that they replace stay, for the reports of earlier days."""
    days = rows["window_start"].astype("datetime64[D]").tolist()
    if keys := [{"series": one, "start": day} for one, day in zip(rows["series_id"].tolist(), days, strict=True)]:
        own = _x.series_id == sa.bindparam("series"), _x.window_start == sa.bindparam("start")
        connection.execute(
            tables.wave_outcomes.delete().where(*own, _x.version_id == version_id, _x.as_of == as_of), keys
        )
        connection.execute(tables.wave_outcomes.update().where(*own).values(is_newest=False), keys)
        known = {"version_id": version_id, "as_of": as_of, "is_newest": True}
        insert_columns(connection, tables.wave_outcomes, rows | known)


def read_tested(connection: sa.Connection, origin_id: int, series_ids: Iterable[int], periods: int) -> Columns:
    """`series_id, model_id, counted` and `tested`, a row of so many periods for each curve."""
    curves = tables.wave_curves.c
    query = sa.select(curves.series_id, curves.model_id, curves.counted, curves.tested)
    rows = read_columns(connection, query.where(curves.origin_id == origin_id, among(curves.series_id, series_ids)))
    return rows | {"tested": np.frombuffer(b"".join(rows["tested"]), "<f4").astype(float).reshape(-1, periods)}


def thin_out(connection: sa.Connection, origin_id: int) -> None:
    """Prune an origin's curves. The first origin of each week keeps its predictions, which make the track record."""
    source_id = connection.scalar(sa.select(_o.source_id).where(_o.id == origin_id))
    is_kept = any(one.id == origin_id for one in spaced_origins(connection, source_id))
    for table in (tables.wave_curves, *(() if is_kept else (tables.wave_states, tables.wave_predictions))):
        connection.execute(table.delete().where(table.c.origin_id == origin_id))
