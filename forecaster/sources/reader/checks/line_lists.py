"""The checks that each row of a line list is one case."""

import re
from collections.abc import Iterator

import pandas as pd

from forecaster.sources.reader.cells.numbers import is_missing
from forecaster.sources.reader.cells.words import fold, meanings, other_words, says_count, words
from forecaster.sources.reader.questions import Failure, listed, setting
from forecaster.sources.reader.strict.reading import Followed
from forecaster.sources.reader.tables.table import Column, distinct

_MOST_LABELS = 12
# A label for those who are not cases, and the one for cases that must stand beside it.
_OPPOSITES = (
    (re.compile(r"neg(ati[vf]\w?)?|not detected|non.?reactive"), re.compile(r"pos(iti[vf]\w?)?|detected|reactive")),
    (re.compile(r"contac?to?|controle?|non.?cas[eo]?"), re.compile(r"cas[eo]?")),
)


def check_cases(read: Followed) -> Iterator[Failure]:
    """A table of counts that was declared to be a list of cases."""
    table = read.dated.table
    if read.layout.shape != "line_list" or any(one.column for one in read.measures.values()):
        return
    numeric = [one for one in table.columns.values() if one.kind == "number" and one.variety > 2]
    numeric = [one for one in numeric if not one.meanings & {"age", "code", "place", "year", "week", "month"}]
    # A column such as "Case no." numbers its rows.
    counts = [one.name for one in numeric if says_count(one.name, "deaths") and one.variety < 0.5 * len(table)]
    if counts or (numeric and distinct(read.dated.keys()) == len(table) > 3):
        finding = f"{counts[0]!r} seems to count the cases" if counts else "no place has two cases on one date"
        yield Failure(f"each row is declared to be one case, but {finding}.")


def check_line_list(read: Followed) -> Iterator[Failure]:
    """Rows that are each counted as a case, though some repeat a person or are no cases."""
    layout, dated = read.layout, read.dated
    if layout.shape != "line_list" or any(signal.column for signal in layout.signals.values()):
        return
    for column in dated.table.columns.values():
        if _identifies_cases(column) and not layout.as_of:
            given = ~column.each(is_missing, bool)
            # Each place may number its own cases, and may start again each year.
            years = pd.to_datetime(dated.days, unit="D").year
            rows = pd.DataFrame({"id": column.codes, "place": dated.places.of_row, "year": years})[given]
            repeats = int(rows.duplicated().sum())
            if repeats and column.variety > len(rows) / 10:
                yield Failure(f"{repeats:,} row(s) repeat an earlier {column.name!r}, and each is counted as a case.")
        elif column.variety < _MOST_LABELS and column.name not in (*layout.where, *layout.exclude):
            for other, case in _OPPOSITES:
                labels = [text for text in column.texts if other.fullmatch(fold(text))]
                if labels and any(case.fullmatch(fold(text)) for text in column.texts):
                    yield Failure(
                        f"the rows with {listed(labels)} in {column.name!r} are counted as cases. "
                        f"If they are not, set {setting('exclude', 'COLUMN=VALUE')}."
                    )


def _identifies_cases(column: Column) -> bool:
    """A header such as "ID" or "Case no." does, and "Household ID" does not."""
    is_id = "id" in words(column.name) or ("code" in column.meanings and meanings(column.name) & {"cases", "patients"})
    others = set(other_words(column.name, "code", "cases", "patients"))
    return bool(is_id) and others <= {"id", "epi", "person", "patient"}
