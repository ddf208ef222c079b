"""Finding the labels that stand for one place."""

import re
import unicodedata
from collections import defaultdict
from difflib import SequenceMatcher
from itertools import pairwise

import numpy as np
import pandas as pd

from forecaster.sources.reader.cells.numbers import is_missing
from forecaster.sources.reader.cells.words import fold
from forecaster.sources.reader.layout import Layout
from forecaster.sources.reader.strict.days import Days
from forecaster.sources.reader.strict.places import Places, newest_texts
from forecaster.sources.reader.tables.table import Table

_ALIKE = 0.8
_NO_CODE = re.compile(r"(0+|-?99+|-1)(\.0)?")


def by_letter_case(places: Places, days: Days) -> dict[str, str]:
    """NORTH on a few dates and North on the rest are one place. Side by side on most dates, they are two."""
    sizes, alike, found = np.bincount(places.of_row, minlength=len(places.codes)), defaultdict(list), {}
    order = pd.unique(places.of_row)
    for at in order[np.argsort(-sizes[order], kind="stable")]:
        alike[unicodedata.normalize("NFKC", places.codes[at]).casefold().rstrip(".*†‡ ")].append(at)
    for commonest, *others in alike.values():
        for other in others:
            shared = np.isin(days[places.of_row == other], days[places.of_row == commonest])
            if shared.mean() < 0.5 or sizes[other] < 0.5 * sizes[commonest]:
                found[places.codes[other]] = places.codes[commonest]
    return found


def respellings(table: Table, places: Places, days: Days, layout: Layout) -> dict[str, tuple[str, str]]:
    """Each later label of a place, with its first label and what proves that they are one, if anything.

    Labels that never share a date are one place if they differ only in accents and punctuation. So are two that have
    one code, if they are spelt alike or one begins just where the other ends. With both signs and no code, they may be.
    """
    first, last, filled = _spans(places, days)
    letters = {at: re.sub(r"(?<!\d)[\W_]|[\W_](?!\d)", "", fold(places.codes[at])) for at in first}
    found: dict[str, tuple[str, str]] = {}

    def join(earlier: int, later: int, proof: str) -> None:
        if not np.isin(days[places.of_row == later], days[places.of_row == earlier]).any():
            label = places.codes[earlier]
            found.setdefault(places.codes[later], (found.get(label, (label,))[0], proof))

    def are_alike(one: int, other: int) -> bool:
        return SequenceMatcher(None, letters[one], letters[other]).ratio() >= _ALIKE

    def hands_over(earlier: int, later: int) -> bool:
        are_whole = all(filled[at] > max(0.8 * (last[at] - first[at]), at == earlier) for at in (earlier, later))
        return bool(first[later] == last[earlier] + 1 and are_whole)

    for earlier, *others in _groups(letters):
        for later in others:
            join(earlier, later, "they differ only in accents or punctuation")
    columns = [
        one for one in table.columns.values() if "code" in one.meanings and one.name not in layout.location_columns
    ]
    # The code of a region or a country ties many places, and so proves nothing.
    columns = [column for column in columns if 0.5 * len(first) <= column.variety <= len(first)]
    for column in columns:
        codes = newest_texts(column, places, days)
        for group in _groups({at: codes.get(at, "") for at in first}):
            pairs = list(pairwise(group))
            if all(
                last[one] < first[other] and (hands_over(one, other) or are_alike(one, other)) for one, other in pairs
            ):
                for pair in pairs:
                    join(*pair, f"they have one code in {column.name!r}")
    if not columns:
        beginning = defaultdict(list)
        for at, start in first.items():
            beginning[start].append(at)
        for earlier in first:
            for later in beginning.get(last[earlier] + 1, ()):
                if letters[later].isalpha() and hands_over(earlier, later) and are_alike(earlier, later):
                    join(earlier, later, "")
    return found


def _spans(places: Places, days: Days) -> list[dict[int, int]]:
    """By place, from the earliest to begin: the positions of its first and last date, and how many dates it has."""
    position, dates = pd.factorize(days, sort=True)
    has_row = np.zeros((len(places.codes), len(dates)), bool)
    has_row[places.of_row, position] = True
    first, last, filled = has_row.argmax(axis=1), len(dates) - 1 - has_row[:, ::-1].argmax(axis=1), has_row.sum(axis=1)
    order = [at for at in np.argsort(first, kind="stable").tolist() if filled[at]]
    return [dict(zip(order, numbers[order].tolist(), strict=True)) for numbers in (first, last, filled)]


def _groups(keys: dict[int, str]) -> list[list[int]]:
    """The places that share a key, in their order."""
    groups = defaultdict(list)
    for at, key in keys.items():
        groups[key].append(at)
    return [
        group for key, group in groups.items() if len(group) > 1 and not (is_missing(key) or _NO_CODE.fullmatch(key))
    ]
