"""CSV and its relatives to a grid."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import pyarrow as pa
from pyarrow import csv as arrow_csv

from forecaster.errors import InputError
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.limits import MAX_COLUMNS, check_limit
from forecaster.sources.reader.questions import setting
from forecaster.sources.reader.tables.grid import Grid, grid_of_columns, grid_of_rows

_SEPARATORS = ("\t", ";", "|", ",")
_HEAD_CHARACTERS = 400_000
_FEW_CHARACTERS = 30_000

ChooseColumns = Callable[[list[str]], list[str]]


def read_columns(raw: bytes, encoding: str, keep: ChooseColumns) -> Grid:
    """Some columns of a file that a program wrote, with a header and then rows of one width. This is much faster."""
    head = raw[:_HEAD_CHARACTERS].decode(encoding, "ignore").lstrip("\ufeff")
    separator = _find_separator(head[:_FEW_CHARACTERS])
    try:
        header = [
            cell.strip() for cell in next(csv.reader(head.splitlines(), delimiter=separator, skipinitialspace=True))
        ]
        names = keep(header)
        if repeated := [name for name, times in Counter(header).items() if times > 1 and name in names]:
            raise InputError(f"two columns are called {repeated[0]!r}.")
        with arrow_csv.open_csv(
            pa.BufferReader(raw),
            arrow_csv.ReadOptions(column_names=header, skip_rows=1, encoding=encoding, block_size=1 << 22),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string())),
        ) as batches:
            cells = batches.read_all()
    except (csv.Error, pa.ArrowException) as error:
        raise InputError(f"it is cut off or damaged ({str(error)[:150]!r}).") from None
    return grid_of_columns(cells.column_names, cells.columns)


def read_delimited(raw: bytes, encoding: str, draft: Draft) -> Grid:
    stream = io.TextIOWrapper(io.BytesIO(raw), encoding, newline="")
    head = stream.read(_HEAD_CHARACTERS)
    if "\0" in head:
        line_number = head.count("\n", 0, head.index("\0")) + 1
        raise InputError(
            f"line {line_number} holds a zero byte: the file is damaged, or is not "
            "CSV, TSV, Excel, ODS, JSON or Parquet."
        )
    is_aligned = _is_aligned(head)
    declared = re.match(r'\ufeff*"?sep=(.)"?\s', head)
    separator = draft.layout.separator or (declared[1] if declared else " " if is_aligned else _find_separator(head))
    is_aligned &= separator == " "
    if separator in '"\r\n':
        raise InputError(f"{separator!r} cannot separate cells. Change {setting('separator', 'CHAR')}.")
    draft.prove("separator", separator, "" if separator == "," else "it splits the rows most evenly")
    stream.seek(0)
    if stream.read(1) != "\ufeff":
        stream.seek(0)
    line = ""
    last_rows = [(0, "\n")] * 3

    def lines() -> Iterator[str]:
        nonlocal line
        for line in stream:
            if len(line) > MAX_COLUMNS:
                check_limit(line.count(separator), MAX_COLUMNS, "columns")
            yield " ".join(line.split()) if is_aligned else line
        line = ""

    def rows() -> Iterator[list[str]]:
        reader = csv.reader(lines(), delimiter=separator, skipinitialspace=separator != " ")
        start = 1
        try:
            for row in reader:
                # A quote that is never closed swallows the rows after it, without any error.
                if not line or (reader.line_num - start > 1 and _swallows_rows(row, separator, last_rows[-1][0])):
                    raise csv.Error
                start = reader.line_num + 1
                last_rows[:] = (*last_rows[1:], (len(row), line))
                yield row
        except csv.Error:
            raise InputError(f"line {start} opens a quote that is not closed, or has an endless cell.") from None

    grid = grid_of_rows(rows())
    (earlier, _), (previous, _), (final, text) = last_rows
    return replace(grid, cut_short=earlier == previous > final and not text.endswith(("\n", "\r")))


def _is_aligned(head: str) -> bool:
    """Whether runs of spaces and tabs divide the cells, as statistical programs write them."""
    if re.search("[,;|]", head):
        return False
    lines = [line for line in head.splitlines()[:300] if line.strip()]
    widths = [len(re.findall(r'"[^"]*"|\S+', line)) for line in lines]
    has_tabs = all("\t" in line for line in lines)
    # R gives the column of its rows' names no header.
    fits_header = len(widths) > 1 and widths[0] > 1 and widths[1] - widths[0] in (0, int(lines[0].startswith('"')))
    return not has_tabs and fits_header and len(set(widths[1:])) == 1


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    inner_lines = [line for cell in row for line in cell.splitlines()[1:-1]]
    return width > 1 and any(line.count(separator) == width - 1 and re.search(r"\d", line) for line in inner_lines)


def _find_separator(head: str) -> str:
    """The one that gives the most rows of one width. A comma comes last, since numbers and prose hold commas too."""

    def evenness(separator: str) -> int:
        widths: Counter[int] = Counter()
        reader = csv.reader(io.StringIO(head, newline=""), delimiter=separator, skipinitialspace=True)
        try:
            widths.update(len(row) for row in islice(reader, 300) if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    scores = {separator: evenness(separator) for separator in _SEPARATORS}
    best = max(scores.values())
    return next(separator for separator, score in scores.items() if score >= 0.9 * best) if best else ","
