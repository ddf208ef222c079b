"""A signal's outlooks by series, and how earlier ones held."""

import math
from collections import defaultdict
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

import sqlalchemy as sa

from forecaster.core import Calendar, FloatArray, Kind
from forecaster.core.outlooks import Span
from forecaster.store import tables
from forecaster.store.bulk import among
from forecaster.store.outlooks import unpacked_chances
from forecaster.store.report_reads.forecasts import FAN
from forecaster.store.report_reads.queries import SignalQueries

# The record rests on at most so many origins of each kind, evenly spread over this time.
RECORD_ORIGINS, RECORD_TIME = 36, timedelta(days=3 * 366)
# A peak this near to the stated one counts as on time.
ON_TIME_DAYS = 14
# A count whose median peak is below this has no peak to speak of.
SMALLEST_PEAK = 5.0


class StoredOutlook(NamedTuple):
    """`peak` and `total` hold the values of `FAN`. `position` is that of the peak's median date in `ends`."""

    ends: list[date]
    position: int
    chances: FloatArray
    peak: list[float]
    total: list[float] | None = None


class Record(NamedTuple):
    """Of `n` settled outlooks of a peak: how many held its size in their 95% interval, and how many were on time."""

    n: int
    held: int
    on_time: int
    first_ended: date
    last_ended: date

    def together_with(self, other: "Record") -> "Record":
        sums = self.n + other.n, self.held + other.held, self.on_time + other.on_time
        return Record(*sums, min(self.first_ended, other.first_ended), max(self.last_ended, other.last_ended))


Records = dict[tuple[Span, bool, Kind], Record]
"""By span, by whether the outlook put the peak after its own week or month, and by kind."""


def read_outlooks(queries: SignalQueries) -> dict[int, dict[Span, StoredOutlook]]:
    """The report's own."""
    stored, spans = tables.outlooks.c, tables.spans.c
    query = (
        sa.select(stored.series_id, stored.span, stored.quantity, spans.first_end_date)
        .add_columns(
            stored.peak_position,
            stored.peak_chances,
            *(sa.cast(stored[name], sa.Double) / stored.scale for name in FAN),
        )
        .join_from(tables.outlooks, tables.spans, spans.id == stored.span_id)
        .where(queries.rows_of(tables.outlooks, queries.source.origins[:1]))
        .order_by(stored.quantity)
    )

    @cache
    def ends(first: date, periods: int) -> list[date]:
        return list(queries.headline.dates(first, periods).tolist())

    found: dict[int, dict[Span, StoredOutlook]] = defaultdict(dict)
    for series_id, span, quantity, first, position, packed, *values in queries.connection.execute(query):
        if quantity == "peak":
            chances = unpacked_chances(packed)
            found[series_id][span] = StoredOutlook(ends(first, len(chances)), position, chances, values)
        else:
            found[series_id][span] = found[series_id][span]._replace(total=values)
    return found


def read_records(queries: SignalQueries) -> dict[int, Records]:
    source, found = queries.source, defaultdict[int, Records](dict)
    origin_ids = _record_origins(queries)
    if not origin_ids:
        return found
    stored, known, origins = tables.outlooks.c, tables.span_outcomes.c, tables.origins.c
    spans, before = tables.spans.c, tables.span_periods.c
    is_known = (known.version_id <= source.version_id) & (
        known.replaced_by.is_(None) | (known.replaced_by > source.version_id)
    )
    peak = known.peak * stored.scale
    outcomes = (
        sa.select(stored.series_id, stored.span, origins.kind, spans.last_end_date)
        .add_columns(
            _is(before.end_date >= origins.origin).label("is_ahead"),
            _is(peak.between(stored.q025 - 0.5, stored.q975 + 0.5)).label("held"),
            _is(sa.func.abs(known.peak_position - stored.peak_position) <= on_time(queries.headline)).label("on_time"),
        )
        .join_from(tables.outlooks, tables.origins, origins.id == stored.origin_id)
        .join(tables.spans, (spans.id == stored.span_id) & (spans.last_end_date <= source.last_date))
        .join(tables.span_outcomes, (known.span_id == stored.span_id) & (known.series_id == stored.series_id))
        .outerjoin(
            tables.span_periods, (before.span_id == stored.span_id) & (before.position == stored.peak_position - 1)
        )
        .where(among(stored.origin_id, origin_ids), stored.quantity == "peak", is_known, known.peak.is_not(None))
        .where(stored.q500 >= SMALLEST_PEAK * stored.scale if queries.signal.unit == "count" else stored.q500 > 0)
    )
    rows = outcomes.where(stored.series_id.in_(queries.series)).subquery().c
    keys = rows.series_id, rows.span, rows.is_ahead, rows.kind
    sums = sa.func.count(), sa.func.sum(rows.held), sa.func.sum(rows.on_time)
    query = sa.select(*keys, *sums, sa.func.min(rows.last_end_date), sa.func.max(rows.last_end_date)).group_by(*keys)
    for series_id, span, is_ahead, kind, n, held, timely, first, last in queries.connection.execute(query):
        found[series_id][span, bool(is_ahead), kind] = Record(n, int(held), int(timely), first, last)
    return found


def on_time(headline: Calendar) -> int:
    """`ON_TIME_DAYS` in weeks or months."""
    return headline.periods_in(ON_TIME_DAYS)


def _is(condition: sa.ColumnElement[bool]) -> sa.ColumnElement[int]:
    return sa.case((condition, 1), else_=0)


def _record_origins(queries: SignalQueries) -> list[int]:
    """Each is the first of its kind in a week or a month, which pruning keeps."""
    source, origins = queries.source, tables.origins.c
    if source.origin is None:
        return []
    query = sa.select(origins.id, origins.origin, origins.kind).where(
        *(origins.source_id == source.id, origins.is_current, origins.version_id <= source.version_id),
        origins.origin.between(source.origin.origin - RECORD_TIME, source.origin.origin),
        sa.exists().where(tables.outlooks.c.origin_id == origins.id),
    )
    by_kind: dict[Kind, dict[int, int]] = defaultdict(dict)
    for origin_id, day, kind in queries.connection.execute(query.order_by(origins.origin)):
        by_kind[kind].setdefault(queries.headline.steps(date.min, day), origin_id)
    return [one for own in by_kind.values() for one in list(own.values())[:: math.ceil(len(own) / RECORD_ORIGINS)]]
