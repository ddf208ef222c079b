"""An origin's alerts and expected levels as rows, and earlier alerts read back."""

from collections.abc import Collection, Iterator, Sequence

import sqlalchemy as sa

from forecaster.core.alerts import Alert, ExpectedLevel
from forecaster.store import tables
from forecaster.store.bulk import Columns, among, as_columns
from forecaster.store.sources import Catalogue

# The fields that follow `signal` and `location` are named as the tables' columns.
_KEY_FIELDS = 2


def alert_rows(
    alerts: Sequence[Alert], levels: Sequence[ExpectedLevel], catalogue: Catalogue
) -> Iterator[tuple[str, Columns]]:
    """Each table's name and rows."""
    for table, given in ((tables.alerts, alerts), (tables.expected_levels, levels)):
        if given:
            rows = [(catalogue.series_ids[one.signal, one.location], *one[_KEY_FIELDS:]) for one in given]
            yield table.name, as_columns(table, rows, "series_id", *given[0]._fields[_KEY_FIELDS:])


def read_alerts(connection: sa.Connection, origin_ids: Collection[int], catalogue: Catalogue) -> dict[int, list[Alert]]:
    """By origin."""
    stored, keys = tables.alerts.c, {number: key for key, number in catalogue.series_ids.items()}
    query = sa.select(stored.origin_id, stored.series_id, *(stored[name] for name in Alert._fields[_KEY_FIELDS:]))
    found: dict[int, list[Alert]] = {number: [] for number in origin_ids}
    for origin_id, series_id, *cells in connection.execute(query.where(among(stored.origin_id, origin_ids))):
        found[origin_id].append(Alert(*keys[series_id], *cells))
    return found
