"""Finding the table in a grid: its header, the titles above it and the notes below."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from forecaster.errors import InputError
from forecaster.sources.reader.cells.kinds import Kind, kind_of
from forecaster.sources.reader.cells.months import parse_month
from forecaster.sources.reader.cells.words import meanings, other_words
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.questions import NoTableError, setting
from forecaster.sources.reader.tables.grid import Codes, Grid
from forecaster.sources.reader.tables.table import Column, Table

_HEAD_ROWS = 200
_HEAD_COLUMNS = 80
_YEAR_AND_NUMBER = re.compile(r"\d{4} ?[-/_] ?\d\d?|\d\d? ?[-/_] ?\d{4}")
_YEAR = re.compile(r"(19|20)\d\d")
_VALUES = ("number", "date", "week")


def find_table(grid: Grid, draft: Draft) -> Table:
    filled = np.flatnonzero(grid.cells.any(axis=1))
    if len(filled) < 2:
        raise NoTableError("it has no rows of data.")
    body: Codes
    if grid.named:
        top, names, body = 0, grid.row(0), filled[filled > 0]
    else:
        head = _Head(grid, filled[:_HEAD_ROWS])
        top = head.find_header() if draft.layout.header_row is None else draft.layout.header_row - 1
        if top not in filled[:-1]:
            raise InputError(f"row {top + 1} is not a header above data. Change {setting('header_row', 'N')}.")
        draft.prove("header_row", top + 1, "the rows above it are titles" if top > filled[0] else "")
        names, bottom = head.names_from(top)
        body = head.without_notes(filled[filled > bottom])
        if not len(body):
            raise NoTableError("it has no rows of data.")
        if grid.cut_short and body[-1] == len(grid.cells) - 1:
            raise InputError(f"its last row, {body[-1] + 1}, stops short. Is the file cut off?")
    cells = grid.cells[body[0] : body[-1] + 1] if body[-1] - body[0] == len(body) - 1 else grid.cells[body]
    if not grid.named:
        names = _fit_to_rows(names, Grid(cells, grid.texts), body)
    columns: dict[str, Column] = {}
    for index in np.flatnonzero(cells.any(axis=0) | np.array(names, bool)):
        name = " ".join(names[index].split()) or f"column {index + 1}"
        if name in columns:
            if np.array_equal(columns[name].cells, cells[:, index]):
                continue
            if kind_of(name) != "text" or (meanings(name) & {"cases", "deaths", "date"} and not draft.layout.signals):
                raise InputError(f"two columns are called {name!r}, and they differ. Rename or remove one.")
            name = f"{name} (column {index + 1})"
        columns[name] = Column(name, cells[:, index], grid.texts)
    titles = tuple(" ".join(filter(None, grid.row(row))) for row in filled[filled < top][:_HEAD_ROWS])
    return Table(columns, (body + 1).astype(np.int32), titles)


def _fit_to_rows(names: list[str], data: Grid, body: Codes) -> list[str]:
    """A number past the header's end means a separator inside some cell, which has moved the others along."""
    width = max((index + 1 for index, name in enumerate(names) if name), default=0)
    beyond = np.flatnonzero(data.cells[:, width:].any(axis=1))
    if len(beyond) == len(body) and len(names) == width + 1 and data.row(0)[0] in ("0", "1"):
        return ["", *names[:-1]]  # R numbers the rows, and gives that column no place in the header.
    for row in beyond[:_HEAD_ROWS]:
        if kind_of(data.row(row)[width]) in _VALUES:
            raise InputError(
                f"row {body[row] + 1} has more cells than the header. Put quotes round any cell that holds the "
                f"separator, or set {setting('separator', 'CHAR')} or {setting('header_row', 'N')}."
            )
    return names


def is_numbered_run(texts: list[str]) -> bool:
    """Whether numbers count off years, weeks or days, as a header's do and counts do not."""
    numbers = [int(text) for text in texts if text.isdecimal() and len(text) < 9]
    steps = [abs(later - earlier) for earlier, later in pairwise(numbers)]
    if numbers and all(1990 <= number <= 2100 for number in numbers):
        return set(steps) == {1}
    return len(steps) >= 4 and max(steps.count(1), steps.count(7)) >= 0.8 * len(steps)


def is_serial(text: str) -> bool:
    """Whether a number could be a spreadsheet's date of recent years."""
    return len(text) == 5 and text[0] == "4" and text.isdecimal()


def heads_periods(names: list[str]) -> bool:
    """Whether a row counts off periods. A spreadsheet's dates may lie any few days apart."""
    steps = np.diff([int(name) for name in names if is_serial(name)])
    return is_numbered_run(names) or (len(steps) >= max(4, len(names) / 2) and bool(((steps > 0) & (steps < 32)).all()))


def _kind_in_body(text: str) -> Kind:
    """Labels such as ene-21 and 2021-01 date their row, so it is no part of the header."""
    kind = kind_of(text)
    if kind != "text" or not re.search(r"\d\d", text):
        return kind
    return "date" if _YEAR_AND_NUMBER.fullmatch(text) or ((month := parse_month(text)) and month.year) else kind


class _Head:
    """The first rows of a grid, and the kind of value that most of each column's cells have."""

    def __init__(self, grid: Grid, rows: Codes) -> None:
        self.grid = grid
        self.rows: list[int] = rows.tolist()
        self.narrow = Grid(grid.cells[:, :_HEAD_COLUMNS], grid.texts)
        texts = map(self.narrow.row, self.rows)
        with_values = [list(map(_kind_in_body, row)) for row in texts if set(map(kind_of, row)) & set(_VALUES)]
        widths = sorted(len(row) - row.count("missing") for row in with_values)
        full = [row for row in with_values if len(row) - row.count("missing") >= widths[len(widths) // 2] / 2]
        self.usual = {}
        for index, column in enumerate(zip(*full[len(full) // 3 :], strict=True)):
            # A tie goes to the lower row, since the upper may be a header of dates.
            seen = Counter(kind for kind in reversed(column) if kind != "missing")
            if seen and (kind := seen.most_common(1)[0][0]) in _VALUES:
                self.usual[index] = kind
        self.used = np.count_nonzero(grid.cells[rows[len(rows) // 2 :]], axis=0) > 0

    def _tally(self, row: int) -> tuple[int, int]:
        """How many of a row's cells hold their column's kind of value, and how many hold a label instead."""
        texts = self.narrow.row(row)
        kinds = [(_kind_in_body(texts[index]), usual) for index, usual in self.usual.items() if texts[index]]
        values = sum(kind == usual or (kind, usual) == ("number", "date") for kind, usual in kinds)
        return values, len(kinds) - values - sum(kind == "missing" for kind, _ in kinds)

    def _is_data(self, row: int) -> bool:
        values, labels = self._tally(row)
        return values > labels and values >= len(self.usual) / 2

    def _counts_off(self, row: int) -> bool:
        texts = self.narrow.row(row)
        return heads_periods(texts) and not {"date", "week"} & set(map(kind_of, texts))

    def _is_lower_half(self, row: int) -> bool:
        """Whether years or weeks stand under a cross-table's two captions: one for its rows and one for its columns."""
        if row - 1 not in self.rows or not self._counts_off(row):
            return False
        upper, lower = self.narrow.row(row - 1), self.narrow.row(row)
        return (all(upper[:2]) and not lower[0] and not any(upper[2:])) or self._is_under_years(row)

    def _is_under_years(self, row: int) -> bool:
        """Whether numbered months or weeks stand under their years, and cannot be a header without them."""
        if row - 1 not in self.rows or not self._counts_off(row):
            return False
        pairs = [pair for pair in zip(self.grid.row(row - 1), self.grid.row(row), strict=True) if pair[1].isdecimal()]
        years, numbers = [year for year, _ in pairs if year], {number for _, number in pairs}
        has_years = bool(pairs[0][0]) and all(map(_YEAR.fullmatch, years)) and len(set(years)) < len(pairs) / 2
        return has_years and (len(numbers) < len(pairs) or len(years) == len(pairs))

    def find_header(self) -> int:
        data = [self._is_data(row) for row in self.rows]
        first = next((at for at in range(len(data)) if all(data[at : at + 2]) and self._is_row(at)), None)
        if first is None:
            return self.rows[0]
        if under_years := list(filter(self._is_under_years, self.rows[first : first + 2])):
            return under_years[0] - 1
        if self._counts_off(self.rows[first]) and not any(map(self._counts_off, self.rows[first + 1 : first + 3])):
            # A row that repeats one text, such as each column's type, names no columns.
            has_names = first and len(set(self.narrow.row(self.rows[first - 1]))) > 1
            above = self._tally(self.rows[first - 1])[1] if has_names else 0
            if above < len(self.usual) / 2 and not (first and self._is_lower_half(self.rows[first])):
                return self.rows[first]
        if first == 0:
            raise NoTableError(f"it has no header. Add a row of column names, or set {setting('header_row', 'N')}.")
        labels = {row: self._header_likeness(row) for row in self.rows[:first]}
        top = [row for row, count in labels.items() if count >= 0.7 * max(labels.values())][-1]
        while top - 1 in labels and self._belongs_above(top):
            top -= 1
        return top

    def _header_likeness(self, row: int) -> float:
        """A row with a date where the dates belong is data, however damaged."""
        texts = self.narrow.row(row)
        if any(usual != "number" and _kind_in_body(texts[index]) == usual for index, usual in self.usual.items()):
            return 0.0
        return self._tally(row)[1] + sum(map(bool, texts)) / 2

    def _is_row(self, position: int) -> bool:
        """Whether a row is more than a line such as "Year:, 2021" among the titles."""
        return not self.narrow.row(self.rows[position])[0].endswith(":")

    def _belongs_above(self, top: int) -> bool:
        """Whether the row above is part of the header too: it groups the columns, or this row only gives units."""
        upper, lower = self.grid.row(top - 1), self.grid.row(top)
        if sum(map(bool, upper)) < 2:
            return False
        if self._is_complete(upper):
            known = [sum(bool(meanings(name)) for name in row[:_HEAD_COLUMNS]) for row in (upper, lower)]
            return not self._is_complete(lower) or known[0] > known[1] or lower[0].startswith("#")
        names = [name for name in self.names_from(top)[0] if name]
        named_above = any(one and not two and used for one, two, used in zip(upper, lower, self.used, strict=True))
        return len(set(names)) < len(names) or (named_above and not re.search(r"\d{4}", "".join(upper)))

    def _is_complete(self, names: list[str]) -> bool:
        wanted = [name for name, used in zip(names, self.used, strict=True) if used]
        return all(wanted) and len(set(wanted)) == len(wanted)

    def names_from(self, top: int) -> tuple[list[str], int]:
        """The column names, joined from as many rows as they take, and the last of those rows."""
        names, bottom = self.grid.row(top), top
        while bottom + 1 in self.rows and bottom < top + 3:
            values, labels = self._tally(bottom + 1)
            if (values or labels < min(2, len(self.usual)) or not labels) and not self._is_lower_half(bottom + 1):
                break
            bottom += 1
            joint = "-" if self._is_under_years(bottom) else " "
            if self._is_complete(names):
                continue
            group = ""
            for index, lower in enumerate(self.grid.row(bottom)):
                # A merged cell holds its text in the first of its columns only.
                group = names[index] or (group if lower else "")
                caption = lower and meanings(group) & {"place", "year"} and not other_words(group, "place", "year")
                names[index] = lower if caption else joint.join(filter(None, (group, lower)))
                group = group if lower else ""
        return names, bottom

    def without_notes(self, body: Codes) -> Codes:
        """The rows up to the last with data, less those that hold one text and nothing else."""
        end = len(body)
        while self.usual and end > max(len(body) - _HEAD_ROWS, 0) and not self._tally(body[end - 1])[0]:
            end -= 1
        body = body[:end]
        lone = np.flatnonzero(np.count_nonzero(self.grid.cells, axis=1)[body] == 1)
        texts = self.grid.texts.take(self.grid.cells[body[lone]].max(axis=1, initial=0)).to_pylist()
        return np.delete(body, lone[np.array([kind_of(text) == "text" for text in texts], bool)])
