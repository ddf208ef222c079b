"""Each series' checksum, which counts only while the version that it was taken of is the source's newest."""

from collections.abc import Mapping

import numpy as np
import sqlalchemy as sa

from forecaster.data.checksums import Checksum, Key
from forecaster.store import tables
from forecaster.store.bulk import among, day_number, insert_columns

_table = tables.digests


def read(connection: sa.Connection, series_ids: Mapping[Key, int], version_id: int) -> dict[Key, Checksum]:
    keys = {number: key for key, number in series_ids.items()}
    query = sa.select(_table.c.series_id, day_number(connection, _table.c.last_date), _table.c.digest)
    rows = connection.execute(query.where(among(_table.c.series_id, keys), _table.c.version_id == version_id))
    return {keys[series_id]: Checksum(last_day, number) for series_id, last_day, number in rows}


def save(
    connection: sa.Connection, series_ids: Mapping[Key, int], version_id: int, checksums: Mapping[Key, Checksum]
) -> None:
    ids = [series_ids[key] for key in checksums]
    last_days, numbers = np.array(list(checksums.values()), np.int64).reshape(-1, 2).T
    connection.execute(_table.delete().where(among(_table.c.series_id, ids)))
    columns = {"series_id": ids, "last_date": last_days.astype("datetime64[D]"), "digest": numbers}
    insert_columns(connection, _table, columns | {"version_id": version_id})
