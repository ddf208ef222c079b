"""A table with a column for each date or each place, made long."""

from dataclasses import replace

import numpy as np

from forecaster.errors import InputError
from forecaster.sources.reader.cells.dates import date_readings
from forecaster.sources.reader.limits import MAX_CELLS, check_limit
from forecaster.sources.reader.tables.grid import Codes
from forecaster.sources.reader.tables.table import Column, Table

HEADERS = "the header"  # The name of the column that the headers become.

Spread = dict[str, dict[str, Column]]  # By what is counted, and then by date or place.


def labels_of(spread: Spread) -> list[str]:
    return list(dict.fromkeys(label for group in spread.values() for label in group))


def gather(table: Table, spread: Spread) -> tuple[Table, Codes]:
    """The long table, and each row's position in the wide one."""
    labels = labels_of(spread)
    taken = {column.name for group in spread.values() for column in group.values()}
    kept = {name: column for name, column in table.columns.items() if name not in taken and name not in spread}
    check_limit(len(table) * len(labels) * (len(kept) + len(spread)), 2 * MAX_CELLS, "cells when made long")
    rows = np.repeat(np.arange(len(table), dtype=np.int32), len(labels))
    gathered = [Column.of_labels(HEADERS, labels, np.tile(np.arange(len(labels), dtype=np.int32), len(table)))]
    blank = np.zeros(len(table), np.int32)
    for measure, group in spread.items():
        cells = np.array([group[label].cells if label in group else blank for label in labels]).T.ravel()
        gathered.append(replace(next(iter(group.values())), name=measure, cells=cells))
    long = replace(table, columns=kept).take(rows).with_columns(*gathered)
    return replace(long, gathered=tuple(spread)), rows


def gather_plain_dates(table: Table) -> Table:
    """Every header with a digit in it must be a date, so that a mistyped one is refused and not lost."""
    dated = {name: column for name, column in table.columns.items() if date_readings(name)}
    if not dated:
        raise InputError("it should have a column for each date, but none of its headers is one.")
    later = list(table.columns.values())[list(table.columns).index(next(iter(dated))) - 1 :]
    dated |= {column.name: column for column in later if column.name[0].isdigit()}
    return gather(table, {"": dated})[0]
