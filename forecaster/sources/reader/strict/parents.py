"""The place that contains each place: by the declared columns, or as the file's subtotals show."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from forecaster.core import FloatArray, Location
from forecaster.core.calendar import Integers
from forecaster.data.delivery import Delivery
from forecaster.errors import InputError
from forecaster.sources.reader.cells.words import is_total
from forecaster.sources.reader.layout import Layout
from forecaster.sources.reader.strict.counts import Dated
from forecaster.sources.reader.strict.places import newest_texts, tidy_label
from forecaster.sources.reader.sums import TOLERANCE, groupings_of

# A place that a column names as a parent is that parent, and no namesake, if it is this near to the sum.
NAMED_TOLERANCE = 0.2
# The dates are dealt into so many sets, in each of which a total must match. One sum alone could match by chance.
DATE_SETS = 8

# A parent's label, and then those of the places that contain it.
Labels = tuple[str, ...]


def with_parents(delivery: Delivery, dated: Dated, layout: Layout) -> Delivery:
    """A parent that has no rows of its own joins the locations all the same."""
    places = {place.code: place for place in delivery.locations}
    if not layout.parent_columns and not any(place.is_total for place in places.values()):
        return delivery
    sizes = _sizes(delivery, dated.places.codes)
    if layout.parent_columns:
        _follow_columns(places, dated, layout, dict(zip(dated.places.codes, sizes.sum(axis=1), strict=True)))
    _follow_totals(places, dated, sizes, adds_up=any(signal.unit == "count" for signal in delivery.signals))
    return replace(delivery, locations=tuple(places.values()))


def _sizes(delivery: Delivery, codes: Sequence[str]) -> FloatArray:
    """Shaped (places, sets of dates): the numbers of the first signal that is a count."""
    signal = min(delivery.signals, key=lambda signal: signal.unit != "count")
    rows = replace(delivery, observations=delivery.observations[delivery.observations["signal"] == signal.name])
    own = rows.newest_version().observations
    place, labels = pd.factorize(own["location"])
    cell = pd.Index(codes).get_indexer(labels)[place] * DATE_SETS + pd.factorize(own["date"])[0] % DATE_SETS
    numbers = np.nan_to_num(own["cumulative" if signal.counts == "cumulative" else "value"].to_numpy())
    return np.bincount(cell, numbers, len(codes) * DATE_SETS).reshape(-1, DATE_SETS).astype(float)


def _follow_columns(places: dict[str, Location], dated: Dated, layout: Layout, sizes: dict[str, float]) -> None:
    """Level by level from the finest. A place that has moved lies in its newest parent."""
    columns = [dated.table.column(name, "parent") for name in layout.parent_columns]
    if [column.name for column in columns[:1]] == layout.location_columns:
        raise InputError(f"`parent` and `location` both name {columns[0].name!r}. Give `location` the finer column.")
    texts = [newest_texts(column, dated.places, dated.days) for column in columns]
    labels: dict[str, Labels] = {
        code: tuple("" if is_total(text := tidy_label(own.get(at, ""))) else text for own in texts)
        for at, code in enumerate(dated.places.codes)
        if code in places
    }
    for fine, coarse in pairwise(range(len(columns))):
        if len({own[coarse] for own in labels.values()} - {""}) > len({own[fine] for own in labels.values()}):
            names = columns[coarse].name, columns[fine].name
            raise InputError(f"`parent` goes from fine to coarse, so put {names[0]!r} before {names[1]!r}.")
    by_name = {tidy_label(place.name): code for code, place in places.items()} | {code: code for code in places}
    for level, column in enumerate(columns):
        groups: dict[Labels, list[str]] = defaultdict(list)
        for code, own in labels.items():
            if own[level] and not places[code].parent:
                groups[own[level:]].append(code)
        namesakes = Counter(key[0] for key in groups)
        for key, members in groups.items():
            name = key[0] if namesakes[key[0]] == 1 else ", ".join(filter(None, key))
            parent = _own_place(by_name.get(name), members, places, sizes)
            if parent is None:
                parent = f"{name} ({column.name})" if name in places else name
                places[parent], labels[parent] = Location(parent, parent), ("",) * level + key
                sizes[parent] = sum(sizes[code] for code in members)
            for code in members:
                if code != parent:
                    places[code] = replace(places[code], parent=parent)
                    places[parent] = replace(places[parent], is_total=True)


def _own_place(
    named: str | None, members: list[str], places: dict[str, Location], sizes: dict[str, float]
) -> str | None:
    """The place, if any, whose rows are the parent's own. `named` has the parent's name, as its capital may have."""
    whole = sum(sizes[code] for code in members)
    if named in members and (len(members) == 1 or places[named].is_total):
        return named
    if named and named not in members and (places[named].is_total or _is_near(sizes[named], whole)):
        return named
    # A row such as "Total, North". A subtotal of a finer level is a total too, but not of all the members.
    totals = [code for code in members if places[code].is_total and sizes[code] >= (1 - NAMED_TOLERANCE) * whole / 2]
    held = {place.parent for place in places.values()} if totals else set()
    return next((code for code in totals if code not in held and len(members) > 1), None)


def _is_near(size: float, whole: float) -> bool:
    return whole > 0 and abs(size - whole) <= NAMED_TOLERANCE * whole


def _follow_totals(places: dict[str, Location], dated: Dated, sizes: FloatArray, adds_up: bool) -> None:
    """Each total that has no parts yet, from the smallest up, takes the parentless places that add up to it."""
    codes, held = dated.places.codes, {place.parent for place in places.values()}
    order = [at for at in pd.unique(dated.places.of_row).tolist() if codes[at] in places]
    waiting = [at for at in order if (own := places[codes[at]]).is_total and not own.parent and own.code not in held]
    waiting.sort(key=lambda at: sizes[at].sum())
    if not waiting or (not adds_up and len(waiting) > 1):
        return
    groupings = groupings_of(dated)
    while waiting:
        total = waiting.pop(0)
        free = np.array([at for at in order if not places[codes[at]].parent])
        usable = ~np.isin(free, [total, *waiting])
        options = list(_possible_parts(total, free, usable, groupings, sizes)) if adds_up else []
        found = min(options, key=lambda parts: _mismatch(sizes[parts].sum(axis=0), sizes[total]), default=None)
        if found is not None and _mismatch(sizes[found].sum(axis=0), sizes[total]) <= TOLERANCE:
            parts = [codes[at] for at in found]
        else:
            parts = []
        if not waiting:
            # The largest total contains all that is left, unless that is more than it holds.
            left = [code for code, place in places.items() if not place.parent and code != codes[total]]
            size = sizes[[at for at in order if not places[codes[at]].is_total]].sum()
            parts = left if not adds_up or size <= (1 + TOLERANCE) * sizes[total].sum() else parts
        for code in parts:
            places[code] = replace(places[code], parent=codes[total])


def _possible_parts(
    total: int, free: Integers, usable: np.ndarray, groupings: Sequence[np.ndarray], sizes: FloatArray
) -> Iterator[Integers]:
    """The places that share a label with a total, and the best runs of those that follow it and that precede it."""
    for groups in groupings:
        yield free[usable & (groups[free] == groups[total])]
    at = int(np.flatnonzero(free == total)[0])
    for side in (np.arange(at + 1, len(free)), np.arange(at)[::-1]):
        if len(run := free[side[np.logical_and.accumulate(usable[side])]]):
            # The longest of equal runs, so that a place without cases is not left out.
            yield run[: len(run) - int(_mismatch(sizes[run].cumsum(axis=0), sizes[total])[::-1].argmin())]


def _mismatch(sums: FloatArray, total: FloatArray) -> FloatArray:
    return np.abs(sums - total).sum(axis=-1) / max(np.abs(total).sum(), 1.0)
