"""A signal's alerts and expected levels, by series."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from forecaster.core.alerts import Event
from forecaster.store import tables
from forecaster.store.origins import StoredOrigin
from forecaster.store.report_reads.queries import SignalQueries
from forecaster.store.report_reads.rows import BySeries, by_series, position, read_rows

USUAL_METHODS = ("farrington", "short_baseline")
CHANNEL = "endemic_channel"
MEM_METHODS = ("mem_epidemic", "mem_medium", "mem_high", "mem_very_high")
_METHODS = (*USUAL_METHODS, CHANNEL, *MEM_METHODS)
_EVENTS = ("threshold", "unusual", "rising")


class StoredAlert(NamedTuple):
    """See `core.alerts.Alert`."""

    event: Event
    method: str
    last_date: date
    threshold: float | None
    text: str
    since: date
    is_new: bool
    rank: int
    rolled_into: str | None = None


def read_alerts(queries: SignalQueries, origin: StoredOrigin | None) -> dict[int, list[StoredAlert]]:
    """Each series' come in the order of reading: what was reported, and then what is only forecast."""
    stored = tables.alerts.c
    query = sa.select(stored.series_id, *(stored[name] for name in StoredAlert._fields))
    found = defaultdict(list)
    for series_id, *cells in queries.connection.execute(
        query.where(queries.rows_of(tables.alerts, [origin] if origin else []))
    ):
        found[series_id].append(StoredAlert(*cells))
    for own in found.values():
        own.sort(key=lambda alert: (alert.method == "forecast", _EVENTS.index(alert.event)))
    return found


def read_expected_levels(queries: SignalQueries) -> dict[str, BySeries]:
    """By method. The columns are the date, the expected count and the threshold."""
    stored = tables.expected_levels.c
    query = sa.select(stored.series_id, queries.days(stored.date), stored.expected, stored.threshold)
    query = query.add_columns(position(stored.method, _METHODS))
    rows = read_rows(
        queries.connection, query.where(queries.rows_of(tables.expected_levels, queries.source.origins[:1]))
    )
    return {method: by_series(rows[rows[:, -1] == number, :-1], 1) for number, method in enumerate(_METHODS)}
