"""Finding the places or labels whose numbers are the sums of others'."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecaster.core import FloatArray
from forecaster.sources.reader.strict.counts import Dated
from forecaster.sources.reader.strict.measure import Measure
from forecaster.sources.reader.tables.grid import Codes
from forecaster.sources.reader.tables.table import Mask, combine

# Smaller numbers add up by chance.
_FEWEST_CASES = 30
_FEWEST_DATES = 3
# A total may also hold a few cases whose place is unknown.
TOLERANCE = 0.02
_MOST_LEVELS = 6


def sum_level(levels: Codes, groups: NDArray[np.integer], numbers: FloatArray, tolerance: float) -> int | None:
    """The level, if any, whose number is the sum of the other levels' in nearly every group."""
    known = ~np.isnan(numbers)
    levels, groups, numbers = levels[known], combine(groups[known]), numbers[known]
    if len(sizes := np.bincount(levels, numbers)) < 3:
        return None
    level = int(sizes.argmax())
    own = np.bincount(groups, np.where(levels == level, numbers, 0))
    rest = np.bincount(groups, numbers) - own
    telling = (own > 0) & (np.bincount(groups, (numbers > 0) & (levels != level)) >= 2)
    if own[telling].sum() < _FEWEST_CASES or not own[telling].sum() <= (1 + tolerance) * rest[telling].sum():
        return None
    return level if np.mean(own[telling] >= rest[telling]) >= 0.9 else None


def subtotal_levels(levels: Codes, groups: NDArray[np.integer], numbers: FloatArray) -> list[int]:
    """The levels, such as "Adults" among ages, that are the sum of some of the others, and not of them all."""
    numbers = np.nan_to_num(numbers, posinf=0)
    order = pd.unique(levels)
    if len(order) < 4:
        return []
    found = _sums_of_neighbours(order, levels, groups, numbers)
    sizes = np.bincount(levels, numbers)
    return found if found and sizes[found].max() < np.delete(sizes, found).sum() else []


def summing_places(dated: Dated, series: Measure, known: set[int]) -> set[int]:
    """The `known` totals, and the places that `series` shows to be totals or subtotals too."""
    is_total = np.isin(np.arange(len(dated.places.codes)), list(known))
    if len(is_total) < 3 or not len(series.numbers):
        return known
    numbers = np.nan_to_num(series.numbers)
    periods = series.dates[1]
    order = pd.unique(dated.places.of_row)
    groupings = groupings_of(dated)
    sizes = np.bincount(series.places, numbers, len(is_total)).astype(float)
    for _ in range(_MOST_LEVELS):
        # Where the places add up to a named total, any further sum among them is chance.
        if known and abs(times_total(series, max(known, key=sizes.__getitem__), is_total) - 1) <= TOLERANCE:
            break
        found: list[int] = []
        for groups in groupings:
            found = found or _coarser_levels(groups, sizes, ~is_total)
        for groups in (*groupings, np.zeros(len(is_total), int)):
            found = found or _sums_within(groups, sizes, ~is_total, series.places, periods, numbers)
        found = found or _sums_of_neighbours(order[~is_total[order]], series.places, periods, numbers)
        if not found:
            break
        is_total[found] = True
    return set(np.flatnonzero(is_total).tolist())


def times_total(series: Measure, whole: int, is_total: Mask) -> float:
    """How many times the place `whole` is held by those that are no totals, on the dates for which it has a number."""
    own = (series.places == whole) & ~np.isnan(series.numbers)
    parts = ~is_total[series.places] & np.isin(series.days, series.days[own])
    return float(np.nansum(series.numbers[parts]) / max(series.numbers[own].sum(), 1))


def groupings_of(dated: Dated) -> list[Codes]:
    """For each column of labels that sorts the places, such as their region or their kind, each place's group."""
    places, groupings = dated.places, []
    for column in dated.table.columns.values():
        if column.kind == "text" and 1 < column.variety < len(places.codes):
            groups = np.zeros(len(places.codes), int)
            groups[places.of_row] = column.codes
            if np.array_equal(groups[places.of_row], column.codes):
                groupings.append(groups)
    return groupings


def _sums_of_neighbours(order: Codes, places: Codes, periods: NDArray[np.integer], numbers: FloatArray) -> list[int]:
    """The places that are, on every date, the sum of the few that follow them in the file, or that precede them.

    Each series is reduced to one whole number, by random weights for the dates, so that sums are compared at once.
    """
    if (numbers % 1).any():
        return []
    position, size = combine(periods), int(max(order.max(initial=0), places.max())) + 1
    weights = np.random.default_rng(0).integers(2**63, size=position.max() + 1, dtype=np.uint64)
    digests = np.zeros(size, np.uint64)
    np.add.at(digests, places, weights[position] * numbers.astype(np.int64).view(np.uint64))
    is_telling = (np.bincount(places, numbers, size) >= _FEWEST_CASES) & (
        np.bincount(places, numbers != 0, size) >= min(_FEWEST_DATES, len(weights))
    )
    if len(weights) < 2:
        return []
    for run in (order[digests[order] != 0], order[digests[order] != 0][::-1]):
        running = np.cumsum(digests[run])
        ends = {digest: at for at, digest in enumerate(running.tolist())}
        parts = np.array([ends.get(digest, 0) for digest in (running + digests[run]).tolist()]) - np.arange(len(run))
        # Two equal rows are a place and its one part only where other places have several.
        if ((parts > 1) & is_telling[run]).any():
            return run[(parts > 0) & (is_telling[run] | (parts > 1))].tolist()
    return []


def _coarser_levels(groups: Codes, sizes: FloatArray, is_part: Mask) -> list[int]:
    """Where a column gives each place's kind, and regions and districts hold the same cases, the regions."""
    sums, members = np.bincount(groups[is_part], sizes[is_part]), np.bincount(groups[is_part])
    finest = members.argmax()
    coarser = (members > 0) & (members <= members[finest] / 2)
    are_alike = np.abs(sums - sums[finest]) <= TOLERANCE * sums[finest]
    if sums[finest] < _FEWEST_CASES or coarser.sum() != np.count_nonzero(members) - 1 or not are_alike[coarser].all():
        return []
    return np.flatnonzero(is_part & (groups != finest)).tolist()


def _sums_within(
    groups: Codes, sizes: FloatArray, is_part: Mask, places: Codes, periods: NDArray[np.integer], numbers: FloatArray
) -> list[int]:
    """In each group of places, the one that is the sum of the others."""
    found = []
    sums = np.bincount(groups, sizes * is_part)
    may_be_sum = is_part & (sizes >= _FEWEST_CASES) & (np.abs(sizes - sums[groups] / 2) <= 0.05 * sums[groups])
    for group in np.unique(groups[may_be_sum]):
        if (members := is_part & (groups == group)).sum() > 2:
            rows = members[places]
            found.append(sum_level(places[rows], periods[rows], numbers[rows], TOLERANCE))
    return [place for place in found if place is not None]
