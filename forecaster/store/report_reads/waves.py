"""The papers' predictions of a signal's waves, each with what had become of its wave by the report's day."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import sqlalchemy as sa

from forecaster.core.waves import NOT_TURNED, OUTGROWN, QUANTITIES, TOO_WIDE, WaveState
from forecaster.store import tables
from forecaster.store.bulk import among, read_frame
from forecaster.store.report_reads.queries import SignalQueries
from forecaster.store.report_reads.rows import BySeries, Rows, by_series, fetch, position, read_rows, rounded
from forecaster.store.waves import spaced_origins

CAVEATS = (NOT_TURNED, TOO_WIDE, OUTGROWN)
MOVING = ("peak_day", "final_size")
# The weeks or months over which predictions are seen to move.
MOVEMENT_PERIODS = 26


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
    predictions, none = by_series(rounded(read_rows(queries.connection, query)), 2), np.empty((0, 6))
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
    rows = read_predictions(queries, {one.id for one in (*weekly, *source.origins[:1])}, queries.series, MOVING)
    origin, start, end, peak = (
        (rows[name].to_numpy() - np.datetime64(source.last_date)) / np.timedelta64(1, "D")
        for name in ("origin", "window_start", "wave_end", "peak_date")
    )
    is_size = (rows["quantity"] == "final_size").to_numpy()
    said = [rows[name] - np.where(is_size, 0, peak - start) for name in ("value", "lower_95", "observed")]
    columns = rows["series_id"], origin, rows["model_id"], is_size, *said, end, np.floor(peak)
    return by_series(rounded(np.column_stack(columns).astype(float)), 1)


def origins_since(queries: SignalQueries, first: date, kind: str | None = None) -> list[sa.Row]:
    """One origin a week up to the report's own, oldest first."""
    origins, source = tables.origins.c, queries.source
    if source.origin is None:
        return []
    known = [origins.origin.between(first, source.origin.origin), origins.version_id <= source.version_id]
    return spaced_origins(queries.connection, source.id, *known, *([origins.kind == kind] if kind else []))


def read_predictions(
    queries: SignalQueries,
    origin_ids: Iterable[int],
    series: sa.Select | Sequence[int],
    quantities: Sequence[str] = QUANTITIES,
) -> pd.DataFrame:
    """The columns of the view `wave_predictions`, with `series_id` in place of the series' names.

    `peak_date` is that of the wave's observed peak or, until it is over, of its highest week or month at the origin.
    """
    stored, origin_ids = tables.wave_predictions.c, list(origin_ids)
    waves = _read_waves(queries, origin_ids, series)
    own = among(stored.origin_id, origin_ids), stored.series_id.in_(series), stored.quantity.in_(quantities)
    rows = read_frame(queries.connection, tables.wave_predictions.select().where(*own))
    rows = rows.merge(waves, on=["origin_id", "series_id"])
    observed = rows[list(QUANTITIES)].to_numpy(float)[
        np.arange(len(rows)), pd.Index(QUANTITIES).get_indexer(rows["quantity"])
    ]
    rows = rows.assign(observed=observed, model=rows["model_id"].map(queries.models.names))
    return rows.drop(columns=list(QUANTITIES))


def _read_waves(queries: SignalQueries, origin_ids: list[int], series: sa.Select | Sequence[int]) -> pd.DataFrame:
    """By origin and series, the wave's start and its outcome."""
    states, outcomes, source = tables.wave_states.c, tables.wave_outcomes.c, queries.source
    is_known = sa.and_(
        outcomes.series_id == states.series_id,
        outcomes.window_start == states.window_start,
        outcomes.version_id <= source.version_id,
        outcomes.as_of <= (source.origin.origin if source.origin else source.last_date),
    )
    query = (
        sa.select(states.origin_id, states.series_id, states.window_start, states.peak_day.label("highest_day"))
        .add_columns(tables.origins.c.origin, outcomes.wave_end, *(outcomes[name] for name in QUANTITIES))
        .join_from(tables.wave_states, tables.origins, tables.origins.c.id == states.origin_id)
        .outerjoin(tables.wave_outcomes, is_known)
        .where(among(states.origin_id, origin_ids), states.series_id.in_(series))
        .order_by(outcomes.version_id, outcomes.as_of)
    )
    waves = read_frame(queries.connection, query).drop_duplicates(["origin_id", "series_id"], keep="last")
    peak_day = waves["peak_day"].fillna(waves["highest_day"])
    return waves.assign(peak_date=waves["window_start"] + pd.to_timedelta(peak_day, unit="D"))
