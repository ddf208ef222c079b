"""An origin's nowcasts as rows, and those rows read back to be scored."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from forecaster.core.nowcasts import Nowcasts
from forecaster.store import tables
from forecaster.store.bulk import Columns, chosen_rows, insert_columns, joined_rows, read_columns
from forecaster.store.sources import Catalogue

_n, _unscored = tables.nowcasts.c, tables.unscored_nowcasts.c


class Due(NamedTuple):
    """An origin's nowcasts that settle on one day."""

    origin_id: int
    settled_on: date


def add_nowcasts(connection: sa.Connection, origin_id: int, catalogue: Catalogue, nowcasts: Sequence[Nowcasts]) -> None:
    if not nowcasts:
        return
    rows = joined_rows([_as_rows(one, catalogue) for one in nowcasts])
    # In the order of the table's key, which makes them an append.
    order = np.lexsort([rows[name] for name in ("period", "series_id", "settled_on")])
    insert_columns(connection, tables.nowcasts, chosen_rows(rows, order) | {"origin_id": origin_id})
    days = np.unique(rows["settled_on"])
    insert_columns(connection, tables.unscored_nowcasts, {"origin_id": origin_id, "settled_on": days})


def _as_rows(nowcasts: Nowcasts, catalogue: Catalogue) -> Columns:
    series_ids = np.array([catalogue.series_ids[nowcasts.signal, code] for code in nowcasts.locations])
    scale = 10 ** catalogue.signals[nowcasts.signal].decimals if (nowcasts.quantiles % 1).any() else 1
    return {
        "settled_on": nowcasts.settled_on,
        "series_id": series_ids[nowcasts.location],
        "period": np.full(len(nowcasts.location), nowcasts.period),
        "target_end_date": nowcasts.end_date,
        "horizon": nowcasts.horizon,
        "reported": nowcasts.reported,
        "scale": np.full(len(nowcasts.location), scale),
        **dict(zip(tables.QUANTILE_COLUMNS, np.rint(nowcasts.quantiles * scale).astype(np.int64).T, strict=True)),
    }


def read_due(connection: sa.Connection, source_id: int) -> list[Due]:
    """Those that have no score yet, although the source has a version from the day on which they settle."""
    origins, versions = tables.origins.c, tables.versions.c
    newest = sa.select(sa.func.max(versions.as_of)).where(versions.source_id == source_id).scalar_subquery()
    query = sa.select(_unscored.origin_id, _unscored.settled_on).where(
        origins.id == _unscored.origin_id, origins.source_id == source_id, _unscored.settled_on <= newest
    )
    return [Due(*row) for row in connection.execute(query.order_by(_unscored.settled_on, _unscored.origin_id))]


def target_dates(connection: sa.Connection, due: Sequence[Due]) -> tuple[date, date]:
    """The first and the last."""
    ends = sa.select(sa.func.min(_n.target_end_date), sa.func.max(_n.target_end_date))
    spans = [connection.execute(ends.where(*_of(_n, one))).one() for one in due]
    return min(first for first, _ in spans), max(last for _, last in spans)


def read_nowcasts(connection: sa.Connection, due: Due) -> tuple[Columns, np.ndarray]:
    """The rows' keys, and their quantiles."""
    keys = [_n[name] for name in ("series_id", "period", "target_end_date")]
    query = sa.select(*keys, _n.scale, *(_n[name] for name in tables.QUANTILE_COLUMNS)).where(*_of(_n, due))
    rows = read_columns(connection, query.order_by(*keys))
    quantiles = np.column_stack([rows.pop(name) for name in tables.QUANTILE_COLUMNS]) / rows.pop("scale")[:, None]
    return rows, quantiles


def add_scores(connection: sa.Connection, due: Due, version_id: int, scores: Columns) -> None:
    own = {name: column for name, column in scores.items() if name in tables.nowcast_scores.c}
    insert_columns(connection, tables.nowcast_scores, own | due._asdict() | {"version_id": version_id})
    connection.execute(sa.delete(tables.unscored_nowcasts).where(*_of(_unscored, due)))


def _of(columns: Any, due: Due) -> list[sa.ColumnElement[bool]]:
    return [columns.origin_id == due.origin_id, columns.settled_on == due.settled_on]
