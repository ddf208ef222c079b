"""What a file's words say of its signals beyond their numbers: the disease, imported cases, and dates of events."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from forecaster.core import Signal
from forecaster.core.diseases import diseases_in
from forecaster.sources.reader.cells.words import outcome, word_meanings, words
from forecaster.sources.reader.diseases import OTHER
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.layout import Layout, SignalLayout
from forecaster.sources.reader.proposer.breakdowns import names_diseases
from forecaster.sources.reader.proposer.dates import is_event_date
from forecaster.sources.reader.strict.counts import chosen_rows
from forecaster.sources.reader.tables.table import Table

_IMPORTED = re.compile(
    r"\b(import(s|ed|ations?|ad[oa]s?|ee?s?|at[aeio]|iert\w*)?|travel (related|associated|acquired)|abroad|overseas)\b"
    r"|境外|輸入|输入|해외"
)
# A column with more labels than this describes its rows, and does not sort them.
_MOST_LABELS = 12


def described(signals: Iterable[Signal], table: Table, file_name: str, draft: Draft) -> tuple[Signal, ...]:
    """A disease comes from a signal's own name and labels, or else the file's column of diseases, titles or name."""
    layout, found = draft.layout, []
    columns = filter(names_diseases, table.take(chosen_rows(table, layout)).columns.values())
    of_file = _disease(text for column in columns for text in column.texts)
    of_file = of_file or _disease(table.titles) or _disease([Path(file_name).name])
    unnamed = _imported_setting(table, layout)
    for signal in signals:
        given = layout.signals.get(signal.name, SignalLayout())
        labels = [signal.name, given.column or "", *(label for labels in given.where.values() for label in labels)]
        is_of_cases = (signal.role or outcome(signal.name)) in (None, "cases") and signal.counts != "current"
        imported = signal.imported
        is_named = given.imported and table.matching(given.imported.where).any()
        if unnamed and is_of_cases and signal.forecast and not is_named:
            imported = "unnamed"
            draft.reasons.append(f"{signal.name}: to keep the imported cases apart in Rt, give it imported = {unnamed}")
        by_event = signal.by_event_date or is_event_date(layout.dated_by)
        found.append(replace(signal, disease=_disease(labels) or of_file, imported=imported, by_event_date=by_event))
    return tuple(found)


def _disease(texts: Iterable[str]) -> str | None:
    named = set()
    for text in texts:
        has_infection = any("infection" in word_meanings(word) for word in words(text))
        named.update(diseases_in(words(text)) or [OTHER] * has_infection)
    return OTHER if len(named) > 1 else next(iter(named), None)


def _imported_setting(table: Table, layout: Layout) -> str | None:
    """The setting that would name the imported cases, if a label or a header speaks of any."""
    of_places = {*layout.location_columns, layout.location_name}
    for column in table.columns.values():
        if column.name in of_places or column.kind in ("date", "missing") or column.meanings & {"date", "note"}:
            continue
        header = _quoted(column.name)
        sorts_rows = column.kind == "text" and column.variety <= _MOST_LABELS
        if sorts_rows and (labels := [text for text in column.texts if _says_imported(text)]):
            return f"{{ where = {{ {header} = {_quoted(labels)} }} }}"
        if _says_imported(column.name):
            return f"{{ column = {header} }}" if column.kind == "number" else f'{{ where = {{ {header} = "LABEL" }} }}'
    return None


def _says_imported(text: str) -> bool:
    said = words(text)
    return bool(_IMPORTED.search(" ".join(said))) and not {"not", "non", "no"} & set(said)


def _quoted(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)
