"""A query's rows by key, as plain arrays: a frame for each of thousands of groups would cost more than the query."""

from typing import Any, NamedTuple

import numpy as np

from forecaster.store.bulk import Columns


class Dated(NamedTuple):
    """`values` has a row for each quantity, and a column for each of the rising `dates`."""

    dates: np.ndarray
    values: np.ndarray


def by_key(rows: Columns, keys: list[str], quantities: list[str], age: np.ndarray | None = None) -> dict[Any, Dated]:
    """Groups of rows that have a `date`. Of those with the same key and date, the one of least `age` counts."""
    if not len(rows["date"]):
        return {}
    cells = np.array([*(rows[key] for key in keys), rows["date"].astype("datetime64[D]").astype(np.int64)])
    order = np.lexsort([*([] if age is None else [age]), *cells[::-1]])
    order = order[_starts(cells[:, order])]
    cells = cells[:, order]
    dates = cells[-1].astype("datetime64[D]")
    values = np.array([rows[name][order] for name in quantities], dtype=np.float64)
    starts = _starts(cells[:-1]).tolist()
    names = zip(*cells[:-1, starts].tolist(), strict=True) if len(keys) > 1 else cells[0, starts].tolist()
    return {
        name: Dated(dates[first:end], values[:, first:end])
        for name, first, end in zip(names, starts, [*starts[1:], len(dates)], strict=True)
    }


def _starts(cells: np.ndarray) -> np.ndarray:
    """The columns that differ from the one before."""
    return np.flatnonzero(np.append(True, np.diff(cells).any(axis=0)))


def nothing(quantities: int) -> Dated:
    return Dated(np.empty(0, "datetime64[D]"), np.empty((quantities, 0)))
