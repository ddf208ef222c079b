"""An origin's outlooks as rows, and what their spans turned out to hold."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from forecaster.core import Period
from forecaster.core.calendar import Days
from forecaster.core.outlooks import CHANCE_SCALE, SpanOutcome, SpanOutlook
from forecaster.store import tables
from forecaster.store.bulk import Columns, among, insert_columns, next_id, read_columns
from forecaster.store.sources import Catalogue, read_catalogue

# Each period's chance takes this many characters of `peak_chances`.
CHANCE_DIGITS = 4
_PLACE_VALUES = 10 ** np.arange(CHANCE_DIGITS)[::-1]

_s, _x, _o = tables.spans.c, tables.span_outcomes.c, tables.origins.c


class StoredSpan(NamedTuple):
    """Its outcomes are known up to the version `settled_version_id`."""

    id: int
    period: Period
    first_end_date: date
    last_end_date: date
    settled_version_id: int


def add_outlooks(
    connection: sa.Connection,
    origin_id: int,
    catalogue: Catalogue,
    outlooks: Sequence[SpanOutlook],
    between_places: Mapping[str, float],
) -> None:
    links = {"signal_id": [catalogue.signal_ids[name] for name in between_places], "origin_id": origin_id}
    insert_columns(connection, tables.place_correlations, links | {"between_places": list(between_places.values())})
    if not outlooks:
        return
    span_ids = {one[1:4]: one.id for one in read_spans(connection, catalogue.source_id)}
    rows, quantiles = [], []
    for one in sorted(outlooks, key=lambda one: catalogue.series_ids[one.signal, one.location]):
        if (key := (one.period, one.ends[0].item(), one.ends[-1].item())) not in span_ids:
            span_ids[key] = _add_span(connection, catalogue.source_id, one.period, one.ends)
        series_id, scale = catalogue.series_ids[one.signal, one.location], 10 ** catalogue.signals[one.signal].decimals
        for quantity, values in one.quantiles.items():
            middle = np.searchsorted(one.peak_chances.cumsum(), 0.5)
            timing = (_packed(one.peak_chances), middle) if quantity == "peak" else (None, None)
            rows.append((series_id, one.span, quantity, span_ids[key], scale, *timing))
            quantiles.append(values * scale)
    names = "series_id", "span", "quantity", "span_id", "scale", "peak_chances", "peak_position"
    columns = dict(zip(names, np.array(rows, object).T, strict=True))
    columns |= zip(tables.QUANTILE_COLUMNS, np.rint(quantiles).T, strict=True)
    insert_columns(connection, tables.outlooks, columns | {"origin_id": origin_id})


def _packed(chances: np.ndarray) -> str:
    digits = np.rint(chances * CHANCE_SCALE)[:, None] // _PLACE_VALUES % 10
    return (digits + ord("0")).astype(np.uint8).tobytes().decode()


def unpacked_chances(packed: str) -> np.ndarray:
    digits = np.frombuffer(packed.encode(), np.uint8).reshape(-1, CHANCE_DIGITS) - ord("0")
    return digits @ _PLACE_VALUES / CHANCE_SCALE


def _add_span(connection: sa.Connection, source_id: int, period: Period, ends: Days) -> int:
    span = StoredSpan(next_id(connection, tables.spans), period, ends[0].item(), ends[-1].item(), 0)
    connection.execute(tables.spans.insert().values(source_id=source_id, **span._asdict()))
    periods = {"span_id": span.id, "position": np.arange(len(ends)), "end_date": ends}
    insert_columns(connection, tables.span_periods, periods)
    return span.id


def read_between_places(connection: sa.Connection, origin_id: int, signal_id: int) -> float | None:
    """The correlation for an origin's sample paths. An origin that was made before there were any has none."""
    stored = tables.place_correlations.c
    return connection.scalar(sa.select(stored.between_places).filter_by(origin_id=origin_id, signal_id=signal_id))


def read_spans(connection: sa.Connection, source_id: int) -> list[StoredSpan]:
    query = sa.select(*(_s[name] for name in StoredSpan._fields)).where(_s.source_id == source_id).order_by(_s.id)
    return [StoredSpan(*row) for row in connection.execute(query)]


def read_outcomes(connection: sa.Connection, span_id: int) -> Columns:
    """The newest: `series_id`, and the fields of `SpanOutcome`."""
    query = sa.select(_x.series_id, *(_x[name] for name in SpanOutcome._fields))
    return read_columns(connection, query.where(_x.span_id == span_id, _x.replaced_by.is_(None)))


def replace_outcomes(
    connection: sa.Connection, span_id: int, version_id: int, series_ids: np.ndarray, outcome: SpanOutcome
) -> None:
    old = _x.span_id == span_id, among(_x.series_id, series_ids), _x.replaced_by.is_(None)
    connection.execute(tables.span_outcomes.update().where(*old).values(replaced_by=version_id))
    keys = {"span_id": span_id, "series_id": series_ids, "version_id": version_id}
    insert_columns(connection, tables.span_outcomes, keys | outcome._asdict())


def mark_settled(connection: sa.Connection, span_ids: Iterable[int], version_id: int) -> None:
    behind = among(_s.id, span_ids), _s.settled_version_id < version_id
    connection.execute(tables.spans.update().where(*behind).values(settled_version_id=version_id))


def prune_outlooks(connection: sa.Connection, origin_id: int) -> None:
    """Of a pruned origin. The first of each week or month keeps its outlooks, which may take a year to settle."""
    origin = connection.execute(tables.origins.select().where(_o.id == origin_id)).one()
    headline, stored = read_catalogue(connection, origin.source_id).calendar.headline, tables.outlooks.c
    earlier = sa.select(sa.func.max(_o.origin)).where(
        *(_o.source_id == origin.source_id, _o.kind == origin.kind, _o.is_current, _o.origin < origin.origin),
        sa.exists().where(stored.origin_id == _o.id),
    )
    before = connection.scalar(earlier)
    if not origin.is_current or (
        before and headline.steps(date.min, before) == headline.steps(date.min, origin.origin)
    ):
        connection.execute(sa.delete(tables.outlooks).where(stored.origin_id == origin_id))
