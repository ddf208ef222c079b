"""Many rows in and out through the driver, without SQLAlchemy's work on each one."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

# Rows as Python objects take many times the memory of their arrays.
BATCH_ROWS = 20_000
# The least that any SQLite allows in one statement.
SQLITE_PARAMETERS = 999
JULIAN_DAY_OF_1970 = 2440587.5


Columns = dict[str, np.ndarray]


def chosen_rows(columns: Columns, chosen: np.ndarray) -> Columns:
    return {name: column[chosen] for name, column in columns.items()}


def joined_rows(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def read_frame(connection: sa.Connection, query: sa.Select[Any]) -> pd.DataFrame:
    return pd.DataFrame(read_columns(connection, query))


def read_columns(connection: sa.Connection, query: sa.Select[Any]) -> Columns:
    """A query's rows, with dates as datetime64 and missing numbers as NaN, alike on both databases."""
    with connection.execute(query) as result:
        kinds = [column.type for column in query.selected_columns]
        batches: list[list[np.ndarray]] = []
        while (rows := result.cursor.fetchmany(BATCH_ROWS)) or not batches:
            cells = np.array(rows, dtype=object).reshape(-1, len(kinds))
            batches.append([_from_driver(values, kind) for values, kind in zip(cells.T, kinds, strict=True)])
        columns = map(np.concatenate, zip(*batches, strict=True))
        return dict(zip(result.keys(), columns, strict=True))


def read_integers(connection: sa.Connection, columns: Sequence[Any], *conditions: Any) -> list[np.ndarray]:
    """Whole numbers that are never null, in no particular order."""
    rows = (
        sa.select(*(one.label(f"column_{number}") for number, one in enumerate(columns))).where(*conditions).subquery()
    )
    joined = (sa.literal_column(as_one_text(connection, one.name), sa.Text) for one in rows.c)
    return [integers_of(text or "") for text in connection.execute(sa.select(*joined).select_from(rows)).one()]


def as_one_text(connection: sa.Connection, column: str) -> str:
    """The SQL that joins a column's whole numbers by commas: several times as fast as a Python object for each."""
    is_sqlite = connection.dialect.name == "sqlite"
    return f"group_concat({column})" if is_sqlite else f"array_to_string(array_agg({column}), ',')"


def integers_of(text: str) -> np.ndarray:
    return np.fromstring(text, np.int64, sep=",")


def day_number(connection: sa.Connection, day: sa.ColumnElement[Any]) -> sa.ColumnElement[int]:
    """The days since 1970."""
    if connection.dialect.name == "sqlite":
        return sa.cast(sa.func.julianday(day) - JULIAN_DAY_OF_1970, sa.Integer)
    return day.op("-", return_type=sa.Integer)(sa.literal_column("DATE '1970-01-01'"))


def _from_driver(values: np.ndarray, kind: sa.types.TypeEngine[Any]) -> Any:
    if isinstance(kind, sa.Date | sa.DateTime):
        codes, unique = pd.factorize(values)
        return np.array([*unique, None], dtype="datetime64[s]")[codes]
    if isinstance(kind, sa.Float | sa.Numeric):
        return values.astype(np.float64)
    if isinstance(kind, sa.Boolean):
        return values.astype(bool)
    if isinstance(kind, sa.Integer):
        try:
            return values.astype(np.int64)
        except TypeError:
            return values.astype(np.float64)
    return values


def insert_columns(connection: sa.Connection, table: sa.Table, columns: Mapping[str, Any] | pd.DataFrame) -> None:
    """Insert arrays that are named as the table's columns. One that is a single value holds for every row."""
    arrays = np.broadcast_arrays(*(np.asarray(columns[name]) for name in columns))
    if not len(arrays[0]):
        return
    names, kinds = ", ".join(f'"{name}"' for name in columns), [table.c[name].type for name in columns]
    is_sqlite = connection.dialect.name == "sqlite"
    batches = (
        [_for_driver(one[first : first + BATCH_ROWS], kind, is_sqlite) for one, kind in zip(arrays, kinds, strict=True)]
        for first in range(0, len(arrays[0]), BATCH_ROWS)
    )
    cursor: Any = connection.connection.cursor()
    if is_sqlite:
        for batch in batches:
            _insert_into_sqlite(cursor, f"INSERT INTO {table.name} ({names}) VALUES ", batch)
    else:
        with cursor.copy(f"COPY {table.name} ({names}) FROM STDIN") as copy:
            for row in chain.from_iterable(zip(*batch, strict=True) for batch in batches):
                copy.write_row(row)
    cursor.close()


def _insert_into_sqlite(cursor: Any, head: str, columns: Sequence[list[Any]]) -> None:
    """A statement for many rows takes half the time of one for each."""
    marks, rows = f"({','.join('?' * len(columns))})", SQLITE_PARAMETERS // len(columns)
    cells: list[Any] = [None] * (len(columns) * len(columns[0]))
    for number, column in enumerate(columns):
        cells[number :: len(columns)] = column
    done = 0
    for rows_at_once in (rows, 1):
        size = rows_at_once * len(columns)
        starts = range(done, len(cells) - size + 1, size)
        cursor.executemany(head + ",".join([marks] * rows_at_once), (cells[at : at + size] for at in starts))
        done += len(starts) * size


def as_columns(table: sa.Table, rows: Sequence[tuple[Any, ...]], *names: str) -> Columns:
    """Tuples as arrays, of numbers where the table has those. Such arrays travel between processes at little cost."""
    columns = {}
    for name, cells in zip(names, zip(*rows, strict=True) if rows else [()] * len(names), strict=True):
        is_number = name in table.c and isinstance(table.c[name].type, sa.Float | sa.Integer)
        columns[name] = np.array(cells, float) if is_number else np.fromiter(cells, object, len(cells))
    return columns


def insert_rows(connection: sa.Connection, table: sa.Table, rows: Sequence[tuple[Any, ...]]) -> None:
    """Insert tuples that hold all of the table's columns, in order."""
    if rows:
        cells = np.array(rows, dtype=object)
        insert_columns(connection, table, dict(zip(table.c.keys(), cells.T, strict=True)))


def _for_driver(column: np.ndarray, kind: sa.types.TypeEngine[Any], is_sqlite: bool) -> list[Any]:
    """Python's own values, with null for a number that is not finite."""
    # SQLite stores NaN as null, and its driver binds that many times as fast as None.
    null = np.array(np.nan if is_sqlite else None, object)
    if isinstance(kind, sa.Date):
        codes, unique = pd.factorize(column)
        return np.array([*(str(day)[:10] for day in unique), null.item()], dtype=object)[codes].tolist()
    if isinstance(kind, sa.Float):
        numbers = column.astype(np.float64)
        finite = np.isfinite(numbers)
        return numbers.tolist() if finite.all() else np.where(finite, numbers.astype(object), null).tolist()
    missing = pd.isna(column)
    if isinstance(kind, sa.Integer):
        column = (np.where(missing, 0, column) if missing.any() else column).astype(np.int64)
    return np.where(missing, null, column.astype(object)).tolist() if missing.any() else column.tolist()


def among(column: sa.ColumnElement[int], ids: Iterable[int]) -> sa.ColumnElement[bool]:
    """`column IN (ids)`, written out, since each driver limits the number of parameters."""
    return column.op("IN", is_comparison=True)(sa.literal_column(id_list(ids)))


def id_list(ids: Iterable[int]) -> str:
    return f"({','.join(str(int(number)) for number in ids) or 'NULL'})"


def next_id(connection: sa.Connection, table: sa.Table) -> int:
    return (connection.scalar(sa.select(sa.func.max(table.c.id))) or 0) + 1


def name_ids(connection: sa.Connection, table: sa.Table, names: Iterable[str]) -> dict[str, int]:
    """The ids in a table of names, which gains those that it lacks."""
    ids = {name: number for number, name in connection.execute(sa.select(table.c.id, table.c.name))}
    added = list(enumerate(sorted(set(names) - ids.keys()), max(ids.values(), default=0) + 1))
    insert_columns(connection, table, as_columns(table, added, "id", "name"))
    return ids | {name: number for number, name in added}


def pack_floats(values: np.ndarray) -> bytes:
    """As 32-bit floats. A curve that runs beyond their range has no value there."""
    return np.where(np.abs(values) <= np.finfo("<f4").max, values, np.nan).astype("<f4").tobytes()


def unpack_floats(packed: bytes) -> np.ndarray:
    return np.frombuffer(packed, dtype="<f4").astype(np.float64)
