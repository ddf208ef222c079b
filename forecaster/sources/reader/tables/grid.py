"""A sheet of cells, whatever format it came in."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from forecaster.sources.reader.limits import check_table

Codes = NDArray[np.integer]

_BLANKS = " \t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff\x1a"
# A stored number such as 1.234 gains a zero, so that it cannot be taken for text with a thousands mark.
_THREE_DECIMALS = r"^(-?\d{1,3}\.\d{3})$"
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Grid:
    """`cells[row, column]` is a position in `texts`, which holds each trimmed text once, the empty one first.

    Tables repeat themselves, so this is small, and a text is parsed once however often it occurs. `named` says that
    the first row is known to be the header. `cut_short` says that the last row stops early, with no line end.
    """

    cells: Codes
    texts: pa.Array
    named: bool = False
    cut_short: bool = False

    def row(self, index: int) -> list[str]:
        return self.texts.take(self.cells[index]).to_pylist()


def grid_of_rows(rows: Iterable[Sequence[str]]) -> Grid:
    """Rows may differ in length."""
    chunks, lengths, pending, waiting, width = [], [], [], 0, 0
    for row in rows:
        pending.append(row)
        lengths.append(len(row))
        waiting += len(row) + 1
        if waiting > _CELLS_AT_ONCE:
            chunks.append(pa.array(list(chain.from_iterable(pending)), pa.string()))
            width = max(width, *map(len, pending))
            check_table(len(lengths), width)
            pending, waiting = [], 0
    chunks.append(pa.array(list(chain.from_iterable(pending)), pa.string()))
    width = max(lengths, default=0)
    check_table(len(lengths), width)
    codes, texts = _encode(chunks)
    cells = np.zeros((len(lengths), width), np.int32)
    cells[np.arange(width) < np.array(lengths, int)[:, None]] = codes
    return Grid(cells, texts)


def grid_of_columns(names: Sequence[str], columns: Sequence[pa.Array | pa.ChunkedArray]) -> Grid:
    rows = len(columns[0]) if columns else 0
    check_table(rows, len(names))
    chunks = [chunk for column in columns for chunk in _as_text(column).chunks]
    codes, texts = _encode([pa.array(names, pa.string()), *chunks])
    return Grid(
        np.hstack([codes[: len(names), None], codes[len(names) :].reshape(len(names), rows)]).T, texts, named=True
    )


def cell_text(value: Any) -> str:
    """A stored value as the text that reads back as that value."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() else re.sub(_THREE_DECIMALS, r"\g<1>0", repr(float(value)))
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    return json.dumps(value, default=str) if isinstance(value, list | dict) else str(value)


def _as_text(column: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    column = pa.chunked_array([column]) if isinstance(column, pa.Array) else column
    if column.type == pa.string() and not column.null_count:
        return column
    if pa.types.is_nested(column.type):
        return pa.chunked_array([pa.repeat("", len(column))])
    if pa.types.is_timestamp(column.type):
        column = (pc.local_timestamp(column) if column.type.tz else column).cast(pa.date32(), safe=False)
    text = column.cast(pa.string())
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        text = pc.replace_substring_regex(text, _THREE_DECIMALS, r"\10")
    return text.fill_null("")


def _encode(chunks: list[pa.Array]) -> tuple[Codes, pa.Array]:
    encoded = pa.chunked_array([pa.array([""]), *chunks], pa.string()).dictionary_encode()
    trimmed = pc.utf8_trim(encoded.chunks[-1].dictionary, _BLANKS).dictionary_encode()
    positions = pa.concat_arrays([chunk.indices for chunk in encoded.chunks]).to_numpy()
    return trimmed.indices.to_numpy()[positions[1:]], trimmed.dictionary
