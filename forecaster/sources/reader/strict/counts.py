"""The declared columns of counts to one number for each place and date."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecaster.core import FloatArray
from forecaster.core.calendar import Calendar
from forecaster.errors import InputError
from forecaster.sources.reader.cells.numbers import is_dash, is_missing, is_withheld, parse_number, suppressed_range
from forecaster.sources.reader.cells.words import is_total
from forecaster.sources.reader.layout import Layout, SignalLayout
from forecaster.sources.reader.questions import Question, answers, listed, setting
from forecaster.sources.reader.strict.days import Days
from forecaster.sources.reader.strict.measure import Measure
from forecaster.sources.reader.strict.places import Places
from forecaster.sources.reader.tables.grid import Codes
from forecaster.sources.reader.tables.table import Column, Mask, Table, Where, combine, distinct

_BEFORE_ANY_DAY = -30_000
_PER_PLACE = 10**5
_MISSING_CODES = (-999, -9999, -99999)
_LARGEST = 1e12


@dataclass(frozen=True)
class Dated:
    """A long table with each row's place, day and version, and the calendar of what a row covers."""

    table: Table
    places: Places
    days: Days
    versions: Days | None
    calendar: Calendar

    def take(self, rows: Mask) -> "Dated":
        if rows.all():
            return self
        places = replace(self.places, of_row=self.places.of_row[rows])
        versions = None if self.versions is None else self.versions[rows]
        return Dated(self.table.take(rows), places, self.days[rows], versions, self.calendar)

    def of_signals(self, wheres: Iterable[Where]) -> "Dated":
        """The rows that any of the signals counts."""
        counted = np.any([self.table.matching(where) for where in wheres], axis=0)
        if not counted.any():
            raise InputError("no row matches the `where` of any signal. Has the file changed its labels?")
        return self.take(counted)

    def keys(self) -> Days:
        """One number for each version, place and day, which sorts them in that order."""
        keys = self.places.of_row.astype(np.int64) * _PER_PLACE + (self.days - _BEFORE_ANY_DAY)
        return keys if self.versions is None else (self.versions - _BEFORE_ANY_DAY) * 10**10 + keys


def chosen_rows(table: Table, layout: Layout) -> Mask:
    rows = table.matching(layout.where)
    for column, values in layout.exclude.items():
        rows &= ~table.matching({column: values}, "exclude")
    if layout.repeated_rows == "once":
        rows &= ~table.repeated()
    if not rows.any():
        named = [table.column(name, "where") for name in (*layout.where, *layout.exclude)]
        held = "; ".join(f"{column.name!r} holds {listed(column.texts)}" for column in named)
        raise InputError(f"no row is left: {held}. Change {setting('where', 'COLUMN=VALUE')} or `exclude`.")
    return rows


def column_of(signal: SignalLayout, table: Table, layout: Layout) -> Column | None:
    """None where the rows themselves are counted."""
    if signal.column or (layout.shape != "line_list" and "" in table.gathered):
        return table.column(signal.column or "", "signals")
    return None


def label_of(where: Where, column: str | None) -> str:
    return " ".join([*(value for values in where.values() for value in values[:1]), column or ""]).strip()


def measure(dated: Dated, signals: Sequence[SignalLayout], layout: Layout, notes: list[str]) -> list[Measure]:
    """The series of some signals, which have the same rows and unit."""
    where = signals[0].where
    dated = dated.take(dated.table.matching(where))
    table, keys = dated.table, dated.keys()
    if signals[0].unit == "rate" and layout.sum_over and distinct(keys) < len(table):
        raise InputError(
            f"rates cannot be added up over {listed(layout.sum_over)}. "
            f"Choose rows with {setting('where', 'COLUMN=VALUE')}."
        )
    order = np.argsort(keys, kind="stable")
    numbers = np.array([numbers_of(signal, dated, layout, notes)[order] for signal in signals])
    rows, sums = _add_up(table, order, keys[order], numbers, layout, notes)
    places, days = dated.places.of_row[rows], dated.days[rows]
    versions = None if dated.versions is None else dated.versions[rows]
    names = [column.name if (column := column_of(signal, table, layout)) else None for signal in signals]
    return [
        Measure(label_of(where, name), name, where, places, days, versions, np.where(np.isinf(one), np.nan, one))
        for name, one in zip(names, sums, strict=True)
    ]


def numbers_of(signal: SignalLayout, dated: Dated, layout: Layout, notes: list[str]) -> FloatArray:
    """Each row's number, with NaN where it is missing and infinity where it is suppressed."""
    table = dated.table
    if (column := column_of(signal, table, layout)) is None:
        return np.ones(len(table))
    numbers, is_blank = _parsed(column, table, layout, notes), column.cells == 0
    if signal.flag_column:
        flags = table.column(signal.flag_column, "signals")
        numbers[is_blank & flags.each(is_dash, bool)] = 0.0 if layout.dash == "zero" else np.nan
        is_blank &= flags.cells == 0
    if layout.blank == "suppressed":
        numbers[is_blank] = np.inf
    elif layout.blank == "zero" and signal.counts in ("new", "current"):
        numbers[is_blank & _are_in_use(dated.days, is_blank)] = 0.0
    return numbers


def _are_in_use(days: Days, is_blank: Mask) -> Mask:
    """All rows but those of a form's unused periods: an empty run at either end, longer than any run within."""
    dates, position = np.unique(days, return_inverse=True)
    filled = np.unique(position[~is_blank])
    if len(filled) < 2:
        return np.ones(len(days), bool)
    longest = np.diff(filled).max() - 1
    first = 0 if filled[0] <= longest else filled[0]
    last = len(dates) if len(dates) - 1 - filled[-1] <= longest else filled[-1]
    return (first <= position) & (position <= last)


def _parsed(column: Column, table: Table, layout: Layout, notes: list[str]) -> FloatArray:
    numbers, others = column.whole_numbers.copy(), column.other_cells
    values, hidden, rows = np.full(len(others.texts), np.nan), [], np.isnan(numbers)
    label = repr(column.name) if column.name else "the counts"
    for code, text in enumerate(others.texts):
        fault = ""
        number = parse_number(text, layout.decimal or ".")
        if number is not None:
            values[code] = number
            fault = "too large for a count" if abs(number) >= _LARGEST else ""
        elif bounds := suppressed_range(text):
            hidden.append(code)
            values[code] = {"zero": 0.0, "middle": sum(bounds) / 2}.get(layout.suppressed or "", np.inf)
        elif is_withheld(text):
            values[code] = 0.0 if layout.suppressed == "zero" else np.inf
        elif is_dash(text):
            values[code] = 0.0 if layout.dash == "zero" else np.nan
        elif not is_missing(text):
            fault = f"not a number with {layout.decimal!r} as the decimal mark" if layout.decimal else "not a number"
        if fault:
            row = table.rows[rows][np.argmax(others.codes == code)]
            raise InputError(f"row {row} has {text[:60]!r} in {label}, which is {fault}. Correct or empty it.")
    if hidden and layout.suppressed in (None, "missing"):
        notes.append(
            f"Took {np.isin(others.codes, hidden).sum():,} suppressed count(s) in {label}, such as "
            f"{others.texts[hidden[0]]!r}, as missing. {setting('suppressed', 'zero|middle')} changes that."
        )
    numbers[rows] = values[others.codes]
    numbers[np.isin(numbers, [*_MISSING_CODES, *layout.missing_codes])] = np.nan
    return numbers


def _add_up(
    table: Table, rows: Codes, keys: Codes, numbers: FloatArray, layout: Layout, notes: list[str]
) -> tuple[Codes, FloatArray]:
    """One of the `rows` for each of their sorted keys, and each signal's numbers for it.

    A row labelled as the total is taken in place of its parts.
    """
    if np.diff(keys).all():
        return rows, numbers
    parts = [table.column(name, "sum_over") for name in layout.sum_over or ()]
    finest = keys, *(part.codes[rows] for part in parts)
    if layout.shape != "line_list" and layout.duplicates != "sum" and distinct(*finest) < len(rows):
        once = _without_duplicates(
            pd.DataFrame(numbers.T), combine(*finest), keys // _PER_PLACE, table.rows[rows], layout, notes
        )
        rows, keys, numbers = rows[once.index], keys[once.index], once.to_numpy().T
    for part in parts:
        if (total := part.each(is_total, bool)[rows]).any():
            kept = total | ~np.isin(keys, keys[total])
            rows, keys, numbers = rows[kept], keys[kept], numbers[:, kept]
    starts, missing = np.flatnonzero(np.diff(keys, prepend=-1)), np.isnan(numbers)
    sums = np.add.reduceat(np.where(missing, 0, numbers), starts, axis=1).round(9)
    sums[np.logical_and.reduceat(missing, starts, axis=1)] = np.nan
    return rows[starts], sums


def _without_duplicates(
    rows: pd.DataFrame, keys: Codes, places: Codes, row_numbers: Codes, layout: Layout, notes: list[str]
) -> pd.DataFrame:
    groups = rows.groupby(keys)
    if layout.duplicates is None:
        clash = (groups.transform("max") > groups.transform("min")).any(axis=1).to_numpy()
        if clash.any():
            one, other = row_numbers[keys == keys[clash.argmax()]][[0, -1]]
            shared = "one place and date" if layout.location else "one date, and no column of places was found"
            # Where most of a place's dates have several rows, they are no slips, and keeping one would lose counts.
            are_slips = distinct(keys[clash]) <= distinct(keys[np.isin(places, places[clash])]) / 3
            raise Question(
                f"rows {one} and {other} give separate counts for {shared}.",
                answers("duplicates", "sum", *(("first", "last") if are_slips else ())),
                f"Name a column that tells them apart in {setting('location', 'COLUMN')}, "
                f"{setting('sum_over', 'COLUMN')} or {setting('where', 'COLUMN=VALUE')}.",
            )
    kept = groups.transform(layout.duplicates or "first")[~pd.Series(keys).duplicated()]
    notes.append(f"Counted each place and date once, leaving out {len(rows) - len(kept):,} repeated row(s).")
    return kept
