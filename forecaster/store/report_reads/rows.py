"""A query's rows as one array of numbers. An object for each of so many rows would cost more than the query."""

from itertools import chain, pairwise
from typing import Any

import numpy as np
import sqlalchemy as sa

from forecaster.core import FloatArray

Rows = FloatArray
"""Shaped (rows, columns), with NaN for null. A date is a number of days: see `SignalQueries.days`."""
BySeries = dict[int, Rows]
Query = sa.Select[*tuple[Any, ...]]


def read_rows(connection: sa.Connection, query: Query) -> Rows:
    with connection.execute(query) as result:
        cursor: Any = result.cursor
        cells = np.fromiter(chain.from_iterable(cursor), np.float64)
        return cells.reshape(-1, len(query.selected_columns))


def fetch(connection: sa.Connection, query: Query) -> list[tuple[Any, ...]]:
    """Rows of texts and numbers, as the driver gives them."""
    with connection.execute(query) as result:
        return list(result.cursor.fetchall())


def position(column: sa.ColumnElement[Any], names: tuple[str, ...]) -> sa.ColumnElement[int]:
    """A text as a number: its place among some names, or null."""
    return sa.case({name: number for number, name in enumerate(names)}, value=column)


def by_series(rows: Rows, keys: int) -> BySeries:
    """Parted by the first column, which is left out, and sorted by so many of the next."""
    if not len(rows):
        return {}
    rows = rows[np.lexsort(rows.T[keys::-1])]
    starts, rest = np.flatnonzero(_begins_group(rows[:, :1])).tolist(), np.ascontiguousarray(rows[:, 1:])
    return {int(rows[first, 0]): rest[first:end] for first, end in pairwise([*starts, len(rows)])}


def youngest(rows: Rows, keys: int, age: np.ndarray) -> Rows:
    """Of the rows that agree in their first `keys` columns, those of the least age."""
    if not len(rows):
        return rows
    order = np.lexsort([age, *rows.T[keys - 1 :: -1]])
    begins = _begins_group(rows[order, :keys])
    return rows[order[age[order] == age[order][begins][begins.cumsum() - 1]]]


def rounded(values: FloatArray, digits: int = 4) -> FloatArray:
    """To significant digits, which keeps a page small. A whole number stays as it is, and an infinite one is lost."""
    with np.errstate(all="ignore"):
        scale = 10 ** np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), 0, 300)
        return np.where(np.isfinite(values), np.round(values * scale) / scale, np.nan)


def _begins_group(keys: Rows) -> np.ndarray:
    return np.append(True, (keys[1:] != keys[:-1]).any(axis=1))
