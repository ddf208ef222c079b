"""A signal's forecasts, nowcasts and probabilities, by series."""

from collections import defaultdict
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from forecaster.core import Kind
from forecaster.core.model import ENSEMBLE
from forecaster.store import tables
from forecaster.store.bulk import Columns, read_columns, read_integers
from forecaster.store.origins import StoredOrigin
from forecaster.store.report_reads.queries import SignalQueries, age_of
from forecaster.store.report_reads.rows import Rows

FAN = ["q500", "q025", "q975", "q250", "q750"]
"""A forecast's values: the median, the 95% interval and the 50% interval."""
CSV_COLUMNS = (
    *("source", "signal", "location", "model", "origin", "kind", "period", "horizon", "target_end_date"),
    *("median", "lower_95", "upper_95", "lower_50", "upper_50"),
)


class Chance(NamedTuple):
    """See `core.forecasts.Probability`."""

    probability: float
    first_end: date
    last_end: date
    level: float


def read_forecasts(queries: SignalQueries, period: str) -> Rows:
    """The report's own. The columns are the series, the model's id, the date and those of `FAN`."""
    own = queries.rows_of(tables.forecasts, queries.with_other_teams(queries.source.origins[:1]))
    return _read_fans(queries, tables.forecasts, period, own, tables.forecasts.c.model_id)


def read_nowcasts(queries: SignalQueries, period: str) -> Rows:
    """The report's own. The columns are the series, the date and those of `FAN`."""
    return _read_fans(queries, tables.nowcasts, period, queries.rows_of(tables.nowcasts, queries.source.origins[:1]))


def read_earlier_forecasts(queries: SignalQueries) -> Rows:
    """The ensemble's weeks or months. The columns are the series, a recent origin, the date and those of `FAN`."""
    own = queries.rows_of(tables.forecasts, queries.source.recent, [ENSEMBLE])
    rows = _read_fans(queries, tables.forecasts, queries.headline.period, own, tables.forecasts.c.origin_id)
    days = np.array([(one.origin - queries.source.last_date).days for one in queries.source.recent])
    rows[:, 1] = days[age_of(rows[:, 1], queries.source.recent)]
    return rows


def _read_fans(
    queries: SignalQueries, table: sa.Table, period: str, which: sa.ColumnElement[bool], *keys: sa.ColumnElement[Any]
) -> Rows:
    columns = [table.c.series_id, *keys, queries.days(table.c.target_end_date), *(table.c[name] for name in FAN)]
    *cells, scale = read_integers(queries.connection, [*columns, table.c.scale], which, table.c.period == period)
    return np.column_stack([*cells[: -len(FAN)], *(quantile / scale for quantile in cells[-len(FAN) :])])


def read_chances(queries: SignalQueries) -> dict[int, dict[str, Chance]]:
    """The ensemble's, by series and event, the lowest level first."""
    stored = tables.probabilities.c
    query = (
        sa.select(stored.series_id, stored.event, stored.probability)
        .add_columns(stored.first_week_end, stored.last_week_end, stored.level)
        .where(queries.rows_of(tables.probabilities, queries.source.origins[:1], [ENSEMBLE]))
        .order_by(stored.level)
    )
    found: dict[int, dict[str, Chance]] = defaultdict(dict)
    for series_id, event, *chance in queries.connection.execute(query):
        found[series_id][event] = Chance(*chance)
    return found


def read_recent_rises(queries: SignalQueries, kind: Kind) -> Columns:
    """The chances of a rise that the ensemble's present version gave at recent origins."""
    stored = tables.probabilities.c
    origins = [one for one in queries.source.recent_by_kind if one.kind == kind]
    query = (
        sa.select(stored.series_id, stored.probability, stored.level, stored.above)
        .add_columns(stored.first_week_end.label("first_end"), stored.last_week_end.label("last_end"))
        .where(queries.rows_of(tables.probabilities, origins, [ENSEMBLE]), stored.event == "rising", stored.level > 0)
        .where(queries.is_present_version(tables.probabilities))
        .order_by(stored.origin_id, stored.series_id)
    )
    return read_columns(queries.connection, query)


def forecast_query(source: str, signal: str, location: str, origin: StoredOrigin) -> str:
    """The SQL that gives a reader the rows of a series' CSV file."""
    values = source, signal, location, ENSEMBLE, str(origin.origin), origin.kind
    first, *rest = (
        "{} = '{}'".format(name, value.replace("'", "''")) for name, value in zip(CSV_COLUMNS, values, strict=False)
    )
    conditions = "\n  AND ".join([first, *rest])
    columns = f"{', '.join(CSV_COLUMNS[:9])},\n       {', '.join(CSV_COLUMNS[9:])}"
    return f"SELECT {columns}\nFROM forecasts\nWHERE {conditions}\nORDER BY period, horizon"
