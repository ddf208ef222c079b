"""The declared columns of places to their codes, names and populations."""

import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecaster.core import Location
from forecaster.core.series import UNNAMED_LOCATION
from forecaster.sources.reader.cells.numbers import marks_shown, parse_number
from forecaster.sources.reader.cells.words import is_total
from forecaster.sources.reader.layout import Layout
from forecaster.sources.reader.limits import MAX_SERIES, check_limit
from forecaster.sources.reader.strict.days import NO_DAY, Days
from forecaster.sources.reader.tables.grid import Codes
from forecaster.sources.reader.tables.table import Column, Table, combine

UNKNOWN = "unknown"


@dataclass(frozen=True)
class Places:
    """`of_row` is each row's position in `codes`."""

    codes: list[str]
    of_row: Codes


def read_places(table: Table, layout: Layout) -> Places:
    """A row that names no place is at the one in its column of names, if any, and otherwise at `UNKNOWN`."""
    columns = [table.column(name, "location") for name in layout.location_columns]
    if not columns:
        return Places([layout.place or UNNAMED_LOCATION], np.zeros(len(table), np.int32))
    keys = [column.codes for column in columns]
    names = table.column(layout.location_name, "location_name") if layout.location_name else None
    if names and UNKNOWN not in layout.rename and not columns[0].cells.all():
        keys.append(np.where(columns[0].cells, 0, names.cells))
    combination = combine(*keys)
    rows = np.zeros(combination.max() + 1, int)
    check_limit(len(rows), MAX_SERIES, "places", "Choose a coarser column with `location`, or some with `where`.")
    rows[combination] = np.arange(len(table))
    parts = [[column.texts[code] for code in column.codes[rows]] for column in columns]
    labels = [tidy_label(", ".join(filter(None, texts))) for texts in zip(*parts, strict=True)]
    if len(keys) > len(columns):
        assert names
        labels = [label or tidy_label(names.text_at(row)) for label, row in zip(labels, rows, strict=True)]
    labels = [layout.rename.get(label or UNKNOWN, label or UNKNOWN) for label in labels]
    codes = sorted(set(labels))
    return Places(codes, pd.Index(codes).get_indexer(pd.Index(labels)).astype(np.int32)[combination])


def tidy_label(label: str) -> str:
    return " ".join(unicodedata.normalize("NFC", label).split())


def read_locations(places: Places, table: Table, days: Days, layout: Layout) -> list[Location]:
    names = names_of(places, table, days, layout)
    totals = {code.casefold() for code in layout.totals or ()}
    people = _populations(places, table, days, layout) if layout.population else {}
    return [
        Location(code, names[at], people.get(at), code.casefold() in totals) for at, code in enumerate(places.codes)
    ]


def names_of(places: Places, table: Table, days: Days, layout: Layout) -> dict[int, str]:
    names = dict(enumerate(places.codes))
    if layout.location_name:
        names |= newest_texts(table.column(layout.location_name, "location_name"), places, days)
    return names


def newest_texts(column: Column, places: Places, days: Days) -> dict[int, str]:
    """Each place's newest filled cell."""
    filled = np.flatnonzero(column.cells)
    newest = np.full(len(places.codes), NO_DAY)
    np.maximum.at(newest, places.of_row[filled], days[filled])
    rows = filled[days[filled] == newest[places.of_row[filled]]][::-1]
    texts = column.dictionary.take(column.cells[rows]).to_pylist()
    return dict(zip(places.of_row[rows].tolist(), texts, strict=True))


def _populations(places: Places, table: Table, days: Days, layout: Layout) -> dict[int, float]:
    column = table.column(layout.population or "", "population")
    proven, open_texts = marks_shown(column.texts)
    mark = proven.pop() if len(proven) == 1 else "," if any("." in text for text in open_texts) else "."
    people = column.each(lambda text: parse_number(text, mark) or np.nan, float)
    parts = [table.column(name, "sum_over") for name in layout.sum_over or ()]
    whole = np.ones(len(table), bool)
    for part in parts:
        whole &= ~part.each(is_total, bool)
    rows = pd.DataFrame({"place": places.of_row, "day": days, "people": people})[(people > 0) & whole]
    if not parts:
        newest = rows.loc[rows.groupby("place")["day"].idxmax()]
        return dict(zip(newest["place"].tolist(), newest["people"].tolist(), strict=True))
    rows["part"] = combine(*(part.codes for part in parts))[rows.index]
    by_part = rows.sort_values("day").drop_duplicates(["place", "part"], keep="last")
    # A number that is the same for every age or sex is the whole place's already.
    return by_part.drop_duplicates(["place", "people"]).groupby("place")["people"].sum().to_dict()
