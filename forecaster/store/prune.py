"""Removes old origins' detail. Observations, summed skill, weights, probabilities and alerts stay.

So do the wave predictions of one origin a week.
"""

from datetime import date, timedelta
from threading import Event

import sqlalchemy as sa

from forecaster.core.forecasts import RECALLED_PERIODS
from forecaster.store import tables, waves
from forecaster.store.outlooks import prune_outlooks
from forecaster.store.sources import read_catalogue
from forecaster.store.writer import Writer

DETAIL = (
    tables.scores,
    tables.fits,
    tables.parameters,
    tables.reproduction_numbers,
    tables.cleaned,
    tables.expected_levels,
    tables.nowcasts,
    tables.nowcast_scores,
    tables.unscored_nowcasts,
)


def old_origins(connection: sa.Connection, keep_days: int) -> list[int]:
    """Age counts from each source's newest origin, so that an archive or a stopped source keeps its last months."""
    origins, versions = tables.origins.c, tables.versions.c
    newest = sa.select(origins.source_id, sa.func.max(origins.origin)).where(origins.imported_model_id.is_(None))
    old: list[int] = []
    for source_id, day in connection.execute(newest.group_by(origins.source_id)).all():
        held = sa.select(versions.id, versions.last_date).where(versions.source_id == source_id)
        version = connection.execute(held.order_by(versions.id.desc()).limit(1)).one()
        whole = sa.and_(origins.source_id == source_id, ~origins.is_pruned)
        is_old = sa.and_(
            origins.origin < day - timedelta(days=min(keep_days, day.toordinal() - 1)),
            # Skill that has not been summed yet would be lost.
            ~origins.is_current
            | sa.and_(
                sa.func.coalesce(origins.last_target_date, origins.origin) <= version.last_date,
                origins.scored_version_id >= version.id,
            ),
        )
        # Another team's forecasts that stay are still compared with our baseline.
        needed = set(connection.scalars(sa.select(origins.baseline_origin_id).where(whole, ~is_old)))
        old += set(connection.scalars(sa.select(origins.id).where(whole, is_old))) - needed
    return sorted(old)


def _still_learnt_from(connection: sa.Connection, source_id: int) -> set[int]:
    """The last origin in each of the weeks or months that the next forecast will look back on."""
    origins, headline = tables.origins.c, read_catalogue(connection, source_id).calendar.headline
    query = sa.select(origins.id, origins.origin, origins.last_target_date)
    query = query.where(origins.source_id == source_id, origins.is_learnt_from)
    rows = connection.execute(query.order_by(origins.origin, origins.version_id, origins.id)).all()
    if not rows:
        return set()
    horizon = headline.steps(rows[-1].origin, rows[-1].last_target_date) + 1
    by_period = {headline.steps(date.min, row.origin): row.id for row in rows}
    return set(list(by_period.values())[-(RECALLED_PERIODS + horizon + 1) :])


def prune(writer: Writer, keep_days: int, stop: Event | None = None) -> int:
    """Prune one origin a transaction, which needs little free disk. Returns how many left the views.

    A pruned origin's forecasts leave the views at once, and the table when no later origin would learn from them.
    """
    origins = tables.origins.c
    with writer.transaction() as connection:
        source_ids = connection.scalars(sa.select(tables.sources.c.id)).all()
        kept = {number for source_id in source_ids for number in _still_learnt_from(connection, source_id)}
        outlived = (
            set(connection.scalars(sa.select(origins.id).where(origins.is_pruned, origins.is_learnt_from))) - kept
        )
        shown = set(connection.scalars(sa.select(origins.id).where(origins.is_current, ~origins.is_pruned)))
        origin_ids = sorted({*old_origins(connection, keep_days), *outlived})
    pruned = 0
    for origin_id in origin_ids:
        if stop and stop.is_set():
            break
        is_kept = origin_id in kept
        with writer.transaction() as connection:
            for table in DETAIL if is_kept else (*DETAIL, tables.forecasts, tables.packed_forecasts):
                connection.execute(sa.delete(table).where(table.c.origin_id == origin_id))
            waves.thin_out(connection, origin_id)
            prune_outlooks(connection, origin_id)
            own = sa.update(tables.origins).where(origins.id == origin_id)
            connection.execute(own.values(is_pruned=True, is_learnt_from=is_kept))
        pruned += origin_id in shown
    return pruned
