"""Named columns of text."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from forecaster.errors import InputError
from forecaster.sources.reader.cells.kinds import Kind, kind_of
from forecaster.sources.reader.cells.words import Meanings, fold, meanings, words
from forecaster.sources.reader.questions import listed, setting
from forecaster.sources.reader.tables.grid import Codes

Mask = NDArray[np.bool_]
Where = dict[str, list[str]]
_SAMPLE = 400
_DIGITS = 12


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` are positions in `dictionary`, in which the empty text is first."""

    name: str
    cells: Codes
    dictionary: pa.Array

    @classmethod
    def of_labels(cls, name: str, labels: Sequence[str], positions: Codes) -> "Column":
        encoded = pa.array(["", *labels], pa.string()).dictionary_encode()
        return cls(name, encoded.indices.to_numpy()[1:][positions], encoded.dictionary)

    @cached_property
    def _factors(self) -> tuple[Codes, Codes]:
        codes, used = pd.factorize(self.cells)
        return codes.astype(np.int32), used

    @property
    def codes(self) -> Codes:
        """Each row's position in `texts`."""
        return self._factors[0]

    @cached_property
    def variety(self) -> int:
        """The number of different texts, found without holding them or their codes."""
        return int(np.count_nonzero(np.bincount(self.cells)))

    @cached_property
    def texts(self) -> list[str]:
        """The different texts, in order of appearance."""
        return self.dictionary.take(self._factors[1]).to_pylist()

    @cached_property
    def whole_numbers(self) -> NDArray[np.float64]:
        """Each row's number where its cell holds digits alone, as nearly every count does, and otherwise NaN."""
        is_plain = pc.and_(pc.ascii_is_decimal(self.dictionary), pc.less(pc.binary_length(self.dictionary), _DIGITS))
        numbers = pc.if_else(is_plain, self.dictionary, None).cast(pa.int64())
        return numbers.to_numpy(zero_copy_only=False).astype(np.float64)[self.cells]

    @cached_property
    def other_cells(self) -> "Column":
        """The cells that `whole_numbers` leaves."""
        return replace(self, cells=self.cells[np.isnan(self.whole_numbers)])

    @cached_property
    def sample(self) -> list[str]:
        """The filled cells of rows from all over the column."""
        filled = self.cells[self.cells != 0]
        if len(filled) > _SAMPLE:
            filled = filled[np.sort(np.random.default_rng(0).integers(len(filled), size=_SAMPLE))]
        return self.dictionary.take(filled).to_pylist()

    @cached_property
    def kind(self) -> Kind:
        kinds = Counter(kind for kind in map(kind_of, self.sample) if kind != "missing")
        return kinds.most_common(1)[0][0] if kinds else "missing"

    @property
    def meanings(self) -> Meanings:
        return meanings(self.name)

    def share(self, test: Callable[[str], Any]) -> float:
        """The share of the cells with a value that pass a test."""
        results = [bool(test(text)) for text in self.sample if kind_of(text) != "missing"]
        return sum(results) / len(results) if results else 0.0

    def each(self, convert: Callable[[str], Any], dtype: type) -> NDArray[Any]:
        """Every row's converted value; each different text is converted once."""
        return np.array([convert(text) for text in self.texts], dtype)[self.codes]

    def holds(self, values: Iterable[str]) -> Mask:
        wanted = {value.strip().casefold() for value in values}
        return self.each(lambda text: text.casefold() in wanted, bool)

    def text_at(self, row: int) -> str:
        return self.dictionary[int(self.cells[row])].as_py()


@dataclass(frozen=True)
class Table:
    """`rows` are the row numbers in the file, for messages. `titles` are the lines above the header.

    `gathered` names the columns of counts that were made from a wide table's; the one of plain counts has no name.
    """

    columns: dict[str, Column]
    rows: Codes
    titles: tuple[str, ...] = ()
    gathered: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str, for_setting: str) -> Column:
        """The column that a setting names, in any letter case and spacing."""
        if name in self.columns:
            return self.columns[name]
        for simplify in (str.casefold, fold, words):
            alike = [column for column in self.columns.values() if simplify(column.name) == simplify(name.strip())]
            if len(alike) == 1:
                return alike[0]
        raise InputError(
            f"it has no column {name!r}. Its columns are {listed(self.columns, 30)}. "
            f"Change {setting(for_setting, 'COLUMN')}."
        )

    def matching(self, filters: Where, for_setting: str = "where") -> Mask:
        """The rows that have one of the values in every column."""
        rows = np.ones(len(self), bool)
        for name, values in filters.items():
            rows &= self.column(name, for_setting).holds(values)
        return rows

    def take(self, rows: Mask | Codes) -> "Table":
        if rows.dtype == bool and rows.all():
            return self
        columns = {name: replace(column, cells=column.cells[rows]) for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[rows])

    def repeated(self) -> Mask:
        """The rows that repeat an earlier one in every cell."""
        return pd.Series(combine(*(column.cells for column in self.columns.values()))).duplicated().to_numpy()

    def frame(self) -> pd.DataFrame:
        """The cells as text."""
        return pa.table({name: one.dictionary.take(one.cells) for name, one in self.columns.items()}).to_pandas()

    def with_columns(self, *columns: Column) -> "Table":
        return replace(self, columns=self.columns | {column.name: column for column in columns})


def combine(*keys: NDArray[Any]) -> Codes:
    """One code, counted from zero, for each combination of the keys."""
    combined = pd.factorize(keys[0], use_na_sentinel=False)[0]
    for key in keys[1:]:
        if not len(combined) or combined[-1] == len(combined) - 1:
            break  # Every row differs already.
        codes, values = pd.factorize(key, use_na_sentinel=False)
        combined = pd.factorize(combined * len(values) + codes)[0]
    return combined


def distinct(*keys: NDArray[Any]) -> int:
    """The number of different combinations of the keys. Sorting counts them much faster than numbering them."""
    if not len(keys[0]):
        return 0
    spans = [int(key.max()) - int(key.min()) + 1 if key.dtype.kind == "i" else 2**63 for key in keys]
    if math.prod(spans) >= 2**63:
        return int(combine(*keys).max()) + 1
    combined = np.zeros(len(keys[0]), np.int64)
    for key, span in zip(keys, spans, strict=True):
        combined *= span
        combined += key - key.min()
    combined.sort()
    return 1 + int(np.count_nonzero(combined[1:] != combined[:-1]))


def are_nested(one: Column, other: Column) -> bool:
    """Whether one column all but follows from the other, as a province does from a district."""
    return distinct(one.codes, other.codes) <= 1.1 * max(len(one.texts), len(other.texts))
