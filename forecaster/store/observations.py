"""Versioned observations, in and out."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from forecaster.data.archive import VINTAGE_HISTORY, Archive
from forecaster.data.checksums import Checksum, Key
from forecaster.data.versions import Change, Version
from forecaster.store import tables
from forecaster.store.bulk import (
    Columns,
    among,
    day_number,
    insert_columns,
    next_id,
    read_columns,
    read_frame,
    read_integers,
)
from forecaster.store.sources import Catalogue, read_former_populations

SERIES_PER_READ = 200
# Stand-ins that no whole count can be taken for.
LARGEST_WHOLE = 10**11
NO_NUMBER, NOT_WHOLE = LARGEST_WHOLE, LARGEST_WHOLE + 1

_x = tables.observations.c


def read_versions(connection: sa.Connection, source_id: int) -> list[Version]:
    columns = tables.versions.c
    query = sa.select(*(columns[field.name] for field in fields(Version))).where(columns.source_id == source_id)
    return [Version(*row) for row in connection.execute(query.order_by(columns.id))]


def read_newest(connection: sa.Connection, series_ids: dict[tuple[str, str], int]) -> pd.DataFrame:
    """The newest row of each observation, withdrawals included."""
    return _named(_read(connection, series_ids, _x.replaced_by.is_(None)), series_ids)


def read_archive(
    connection: sa.Connection, catalogue: Catalogue, versions: list[Version], first: date, last: date
) -> Archive:
    """What the snapshots of the origins from `first` to `last` need, from the first to the last of `versions`."""
    signals = tuple(catalogue.selected)
    locations = tuple(catalogue.selected_places)
    series_ids = catalogue.selected_series()
    oldest, newest = min(version.id for version in versions), max(version.id for version in versions)
    needed = _held_since(oldest) | (_x.date >= first - VINTAGE_HISTORY)
    rows = _named(_read(connection, series_ids, _x.version_id <= newest, _x.date <= last, needed), series_ids)
    dated = read_frame(connection, sa.select(tables.versions.c.id, tables.versions.c.as_of))
    as_of = dated["as_of"].to_numpy()[pd.Index(dated["id"]).get_indexer(rows["version"])]
    former_populations = read_former_populations(connection, catalogue.source_id, oldest)
    return Archive(signals, locations, rows.assign(as_of=as_of), former_populations)


def read_period(connection: sa.Connection, catalogue: Catalogue, first: date, last: date, since: int) -> pd.DataFrame:
    """The rows of some dates that held in version `since` or later, by `series_id`."""
    return _read(connection, catalogue.series_ids, _x.date.between(first, last), _held_since(since))


def add_version(
    connection: sa.Connection, run_id: int, catalogue: Catalogue, change: Change, pulled_on: date
) -> Version:
    version = change.version(next_id(connection, tables.versions), pulled_on)
    counts = {"added": change.added, "revised": change.revised, "withdrawn": change.withdrawn}
    connection.execute(
        tables.versions.insert().values(source_id=catalogue.source_id, run_id=run_id, **asdict(version), **counts)
    )
    keys = pd.MultiIndex.from_frame(change.rows[["signal", "location"]])
    series_id = pd.Series(catalogue.series_ids).reindex(keys).to_numpy(np.int64)
    rows = change.rows.assign(series_id=series_id, version_id=version.id).sort_values(["series_id", "date"])
    for day, replaced in rows[rows["replaces"]].groupby("date")["series_id"]:
        old = among(_x.series_id, replaced), _x.date == day.date(), _x.replaced_by.is_(None)
        connection.execute(tables.observations.update().where(*old).values(replaced_by=version.id))
    insert_columns(connection, tables.observations, rows[["series_id", "date", "version_id", "value", "cumulative"]])
    return version


def read_checksums(connection: sa.Connection, series_ids: Mapping[Key, int], version_id: int) -> dict[Key, Checksum]:
    """One counts only while the version that it was taken of is the source's newest."""
    keys, own = {number: key for key, number in series_ids.items()}, tables.checksums.c
    query = sa.select(own.series_id, day_number(connection, own.last_date), own.checksum)
    rows = connection.execute(query.where(among(own.series_id, keys), own.version_id == version_id))
    return {keys[series_id]: Checksum(last_day, number) for series_id, last_day, number in rows}


def save_checksums(
    connection: sa.Connection, series_ids: Mapping[Key, int], version_id: int, checksums: Mapping[Key, Checksum]
) -> None:
    ids = [series_ids[key] for key in checksums]
    last_days, numbers = np.array(list(checksums.values()), np.int64).reshape(-1, 2).T
    connection.execute(tables.checksums.delete().where(among(tables.checksums.c.series_id, ids)))
    columns = {"series_id": ids, "last_date": last_days.astype("datetime64[D]"), "checksum": numbers}
    insert_columns(connection, tables.checksums, columns | {"version_id": version_id})


def _held_since(version_id: int) -> sa.ColumnElement[bool]:
    return _x.replaced_by.is_(None) | (_x.replaced_by > version_id)


def _read(connection: sa.Connection, series_ids: dict[tuple[str, str], int], *conditions: Any) -> pd.DataFrame:
    ids = [number for _, number in sorted(series_ids.items())]
    blocks = []
    for first in range(0, max(len(ids), 1), SERIES_PER_READ):
        own = among(_x.series_id, ids[first : first + SERIES_PER_READ]), *conditions
        query = sa.select(_x.series_id, _x.date, _x.version_id.label("version"), _x.value, _x.cumulative).where(*own)
        blocks.append(pd.DataFrame(_read_whole_numbers(connection, own) or read_columns(connection, query)))
    return pd.concat(blocks, ignore_index=True)


def _read_whole_numbers(connection: sa.Connection, conditions: tuple[Any, ...]) -> Columns | None:
    """Several times as fast as reading row by row. None if some number is not whole."""

    def whole(column: sa.Column[float]) -> sa.ColumnElement[int]:
        as_integer = sa.cast(column, sa.BigInteger)
        exact = sa.case((column == as_integer, as_integer), else_=NOT_WHOLE)
        return sa.case((column.is_(None), NO_NUMBER), (sa.func.abs(column) < LARGEST_WHOLE, exact), else_=NOT_WHOLE)

    columns = _x.series_id, day_number(connection, _x.date), _x.version_id, whole(_x.value), whole(_x.cumulative)
    series_id, day, version, value, cumulative = read_integers(connection, columns, *conditions)
    if (value == NOT_WHOLE).any() or (cumulative == NOT_WHOLE).any():
        return None
    return {
        "series_id": series_id,
        "date": day.astype("datetime64[D]").astype("datetime64[s]"),
        "version": version,
        "value": np.where(value == NO_NUMBER, np.nan, value),
        "cumulative": np.where(cumulative == NO_NUMBER, np.nan, cumulative),
    }


def _named(rows: pd.DataFrame, series_ids: dict[tuple[str, str], int]) -> pd.DataFrame:
    position = pd.Index(series_ids.values()).get_indexer(rows["series_id"])
    signal, location = (pd.Categorical([key[part] for key in series_ids]).take(position) for part in (0, 1))
    return rows.drop(columns="series_id").assign(signal=signal, location=location)
