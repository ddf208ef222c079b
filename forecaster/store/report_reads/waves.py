"""The papers' predictions of a signal's waves, each with what had become of its wave by the report's day."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from forecaster.core.waves import NOT_TURNED, OUTGROWN, QUANTITIES, TOO_WIDE, WaveState
from forecaster.store import tables
from forecaster.store.bulk import Columns, among
from forecaster.store.report_reads.queries import SignalQueries, origin_of
from forecaster.store.report_reads.rows import BySeries, Rows, by_series, fetch, position, read_rows, rounded, youngest
from forecaster.store.waves import spaced_origins

CAVEATS = (NOT_TURNED, TOO_WIDE, OUTGROWN)
MOVING = ("peak_day", "final_size")
# The weeks or months over which predictions are seen to move.
MOVEMENT_PERIODS = 26
_AS_ONE_KEY = np.array([2.0**26, 1.0])


class CurrentWave(NamedTuple):
    """A series' wave at the report's origin.

    `predictions` has the model's id, the place in `QUANTITIES`, the value, its bounds, and the place in `CAVEATS`.
    """

    start: date
    state: WaveState
    predictions: Rows


def read_current_waves(queries: SignalQueries) -> dict[int, CurrentWave]:
    states, stored, origins = tables.wave_states.c, tables.wave_predictions.c, queries.source.origins[:1]
    query = (
        sa.select(stored.series_id, stored.model_id, position(stored.quantity, QUANTITIES))
        .add_columns(stored.value, stored.lower_95, stored.upper_95, position(stored.note, CAVEATS))
        .where(queries.rows_of(tables.wave_predictions, origins))
    )
    predictions, none = by_series(rounded(read_rows(queries.connection, query), 5), 2), np.empty((0, 6))
    query = sa.select(states.series_id, states.window_start, *(states[name] for name in WaveState._fields))
    return {
        series_id: CurrentWave(start, WaveState(*state), predictions.get(series_id, none))
        for series_id, start, *state in queries.connection.execute(
            query.where(queries.rows_of(tables.wave_states, origins))
        )
    }


def read_curves_ahead(queries: SignalQueries) -> dict[tuple[int, int], bytes]:
    """By series and model id, the `ahead` of a `core.waves.Projection`, as stored."""
    stored = tables.wave_curves.c
    query = sa.select(stored.series_id, stored.model_id, stored.ahead).where(
        queries.rows_of(tables.wave_curves, queries.source.origins[:1]), stored.ahead.is_not(None)
    )
    return {(series_id, model_id): ahead for series_id, model_id, ahead in fetch(queries.connection, query)}


def read_movements(queries: SignalQueries, periods: int = MOVEMENT_PERIODS) -> BySeries:
    """What was said of the peak's day and the final size, at one origin a week for so many weeks or months.

    The columns are the origin, the model's id, the position in `MOVING`, the value, its lower bound, what was observed,
    the wave's end, and the date of its peak. Days of the peak count from that date.
    """
    source = queries.source
    weekly = origins_since(queries, queries.headline.shift(source.last_date, -periods))
    rows = read_predictions(queries, {one.id for one in weekly} | {one.id for one in source.origins[:1]}, MOVING)
    is_size = rows["quantity"] == QUANTITIES.index("final_size")
    peak_day = np.where(is_size, 0, rows["peak_date"] - rows["window_start"])
    said = [rows[name] - peak_day for name in ("value", "lower_95", "observed")]
    columns = rows["series_id"], rows["origin"], rows["model_id"], is_size, *said, rows["wave_end"]
    return by_series(rounded(np.column_stack([*columns, np.floor(rows["peak_date"])])), 3)


def origins_since(queries: SignalQueries, first: date, kind: str | None = None) -> list[sa.Row]:
    """One origin a week up to the report's own, oldest first."""
    origins, source = tables.origins.c, queries.source
    if source.origin is None:
        return []
    known = [origins.origin.between(first, source.origin.origin), origins.version_id <= source.version_id]
    return spaced_origins(queries.connection, source.id, *known, *([origins.kind == kind] if kind else []))


def read_predictions(
    queries: SignalQueries, origin_ids: Collection[int], quantities: Sequence[str] = QUANTITIES
) -> Columns:
    """The columns of the view `wave_predictions` as numbers: ids, days, and places in `QUANTITIES` and `CAVEATS`.

    `peak_date` is that of the wave's observed peak or, until it is over, of its highest week or month at the origin.
    """
    stored = tables.wave_predictions.c
    query = (
        sa.select(stored.origin_id, stored.series_id, stored.model_id, position(stored.quantity, QUANTITIES))
        .add_columns(stored.value, stored.lower_95, stored.upper_95, position(stored.note, CAVEATS))
        .where(among(stored.origin_id, origin_ids), stored.series_id.in_(queries.series))
    )
    rows = read_rows(queries.connection, query.where(stored.quantity.in_(quantities)))
    waves = _read_waves(queries, origin_ids)
    waves = waves[np.searchsorted(waves[:, :2] @ _AS_ONE_KEY, rows[:, :2] @ _AS_ONE_KEY)]
    origin, start, highest_day, end, *outcome = waves[:, 2:].T
    names = "origin_id", "series_id", "model_id", "quantity", "value", "lower_95", "upper_95", "note"
    return dict(zip(names, rows.T, strict=True)) | {
        "origin": origin,
        "window_start": start,
        "wave_end": end,
        "observed": np.choose(rows[:, 3].astype(int), outcome),
        "peak_date": start + np.where(np.isnan(outcome[0]), highest_day, outcome[0]),
    }


def _read_waves(queries: SignalQueries, origin_ids: Collection[int]) -> Rows:
    """In the order of origin ids and series: those, the origin, the wave's start and highest day, and its outcome."""
    states, outcomes, source = tables.wave_states.c, tables.wave_outcomes.c, queries.source
    is_known = sa.and_(
        outcomes.series_id == states.series_id,
        outcomes.window_start == states.window_start,
        outcomes.version_id <= source.version_id,
        outcomes.as_of <= (source.origin.origin if source.origin else source.last_date),
    )
    query = (
        sa.select(
            states.origin_id, states.series_id, *map(queries.days, (tables.origins.c.origin, states.window_start))
        )
        .add_columns(states.peak_day, queries.days(outcomes.wave_end), *(outcomes[name] for name in QUANTITIES))
        .join_from(tables.wave_states, tables.origins, origin_of(tables.wave_states))
        .outerjoin(tables.wave_outcomes, is_known)
        .where(among(states.origin_id, origin_ids), states.series_id.in_(queries.series))
        .order_by(outcomes.version_id.desc(), outcomes.as_of.desc())
    )
    rows = read_rows(queries.connection, query)
    return youngest(rows, 2, np.arange(len(rows)))
