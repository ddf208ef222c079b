"""The checks that no case is counted twice, or lost, where rows or places are added up."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from forecaster.core import FloatArray
from forecaster.sources.reader.cells.words import is_total
from forecaster.sources.reader.layout import SignalLayout
from forecaster.sources.reader.questions import Failure, answers, listed, setting
from forecaster.sources.reader.spellings import respellings
from forecaster.sources.reader.strict.counts import Dated, column_of, numbers_of
from forecaster.sources.reader.strict.days import day_of
from forecaster.sources.reader.strict.reading import Followed
from forecaster.sources.reader.sums import TOLERANCE, subtotal_levels, sum_level, summing_places, times_total
from forecaster.sources.reader.tables.grid import Codes
from forecaster.sources.reader.tables.table import are_nested, combine, distinct

_MANY_CASES = 20
_FEW = 5


def _summed_rows(read: Followed, signal: SignalLayout) -> Dated:
    """A signal's rows at the places that ever have several for one date."""
    dated = read.dated.take(read.dated.table.matching(signal.where))
    keys = dated.keys()
    order = np.argsort(keys, kind="stable")
    several = dated.places.of_row[order[1:][np.diff(keys[order]) == 0]]
    return dated.take(np.isin(dated.places.of_row, several))


def check_parts(read: Followed) -> Iterator[Failure]:
    """Rows that are added up, though one is the total of the others or each repeats them."""
    layout = read.layout
    if layout.shape == "line_list":
        return
    signal = next(iter(layout.signals.values()))
    yield from _shared_total(read, signal)
    if not layout.sum_over:
        return
    dated = _summed_rows(read, signal)
    parts = [dated.table.column(name, "sum_over") for name in layout.sum_over]
    numbers = np.nan_to_num(numbers_of(signal, dated, layout, []), posinf=0)
    for column in parts:
        if len(dated.table) < 2 or any(map(is_total, column.texts)):
            continue
        groups = combine(dated.keys(), *(one.codes for one in parts if not are_nested(one, column)))
        level = sum_level(column.codes, groups, numbers, TOLERANCE)
        large = (numbers >= _MANY_CASES) & (np.bincount(groups)[groups] > 1)
        if level is not None:
            label = column.texts[level]
            finding = f"{label!r} in {column.name!r} is the sum of the other rows, so their cases would count twice."
            yield Failure(finding, answers("where", {column.name: [label]}), stops=True)
        elif labels := [column.texts[at] for at in subtotal_levels(column.codes, groups, numbers)]:
            finding = f"these rows of {column.name!r} are sums of others, and would count twice: {listed(labels)}."
            yield Failure(finding, answers("exclude", {column.name: labels}), stops=True)
        elif large.sum() > _FEW and _repeat(groups[large], numbers[large], column.kind == "date"):
            yield Failure(f"the rows of {column.name!r} repeat one another's counts, and are no parts.", stops=True)
    if signal.counts in ("cumulative", "year_to_date") and dated.versions is None:
        yield from _lost_parts(dated, numbers)


def _shared_total(read: Followed, signal: SignalLayout) -> Iterator[Failure]:
    """A date's count for all the places, written beside each of them or each of its cases."""
    if not signal.column or len(read.dated.places.codes) < 3:
        return
    dated = read.dated.take(read.dated.table.matching(signal.where))
    column, rows = dated.table.column(signal.column, "signals"), np.bincount(combine(dated.days))
    is_shared = column.variety > _FEW and np.median(rows) > 2 and distinct(dated.days, column.cells) == len(rows)
    if is_shared and ("national" in column.meanings or distinct(rows) > _FEW):
        finding = f"{column.name!r} is the same in all the rows of a date, and so is no count of each place's own."
        yield Failure(finding, stops=True)


def _lost_parts(dated: Dated, totals: FloatArray) -> Iterator[Failure]:
    """A sum of running totals falls on a date that lacks one of them, and leaps when that is back."""
    rows = pd.DataFrame({"total": totals, "parts": (totals > 0).astype(int)})
    steps = rows.groupby([dated.places.of_row, dated.days]).sum().groupby(level=0).diff()
    is_back = steps["parts"].groupby(level=0).shift(-1) > 0
    lost = steps.index[(steps["parts"] < 0) & (steps["total"] < -_MANY_CASES) & is_back]
    if len(lost):
        place, day = lost[0]
        finding = f"the total of {dated.places.codes[place]!r} falls on {day_of(day)}, which lacks one of its parts."
        yield Failure(finding)


def _repeat(groups: Codes, numbers: FloatArray, are_dated: bool) -> bool:
    """Whether a group's rows often have the same number. Among very many parts, some do by chance."""
    different = distinct(groups, numbers)
    return different < 0.7 * len(numbers) and (are_dated or different <= 2 * distinct(groups))


def check_suppressed(read: Followed) -> Iterator[Failure]:
    """Sums that are lost, or too small, for want of one part."""
    layout = read.layout
    if not layout.sum_over or layout.shape == "line_list":
        return
    for name, signal in layout.signals.items():
        column = column_of(signal, read.dated.table, layout)
        if not (column and signal.is_forecast and len(column.other_cells.cells)):
            continue
        dated = _summed_rows(read, signal)
        numbers, keys = numbers_of(signal, dated, layout, []), dated.keys()
        if np.isfinite(numbers).all():
            continue
        totals = np.any([dated.table.column(part, "sum_over").each(is_total, bool) for part in layout.sum_over], axis=0)
        summed = np.isin(keys, keys[np.isfinite(numbers) & (numbers > 0)]) & ~np.isin(keys, keys[totals])
        is_blank = dated.table.columns[column.name].cells == 0
        if layout.suppressed is None and (lost := summed & np.isinf(numbers) & ~is_blank).any():
            yield Failure(
                f"{distinct(keys[lost]):,} sum(s) of {name} are missing, since a part is suppressed. "
                f"To confirm or change that, set {setting('suppressed', 'missing|zero|middle')}."
            )
        if (short := summed & np.isnan(numbers) & ~(is_blank & bool(layout.blank))).any():
            yield Failure(f"{distinct(keys[short]):,} sum(s) of {name} lack a part with no number, and may be too low.")


def check_totals(read: Followed) -> Iterator[Failure]:
    """Places that are counted twice, since some are sums of others and are not declared to be."""
    name, series = next(iter(read.measures.items()))
    codes = read.dated.places.codes
    declared = {place.code for place in read.delivery.locations if place.is_total}
    known = {at for at, code in enumerate(codes) if code in declared}
    if read.layout.signals[name].unit == "rate" or len(codes) < 3:
        return
    sizes = np.bincount(series.places, np.nan_to_num(series.numbers), len(codes))
    whole = max(known, key=sizes.__getitem__, default=None)
    # With subtotals alone, there is nothing that all the parts should add up to.
    is_whole = whole is not None and sizes[whole] >= max(sizes.max(), sizes[list(known)].sum() / 2.5, _MANY_CASES)
    are_totals = np.isin(np.arange(len(codes)), list(known))
    times = times_total(series, whole or 0, are_totals) if is_whole and is_total(codes[whole or 0]) else 1
    found = summing_places(read.dated, series, known)
    offered = answers("totals", [codes[at] for at in sorted(found)]) if found != known else []
    if times > 1.5:
        finding = f"the places add up to {times:.1f} times their total, {codes[whole or 0]!r}, so some count twice."
        yield Failure(finding, offered, stops=bool(offered))
    elif offered:
        finding = f"these places are sums of others, and count twice: {listed(codes[at] for at in found - known)}."
        yield Failure(finding, offered)


def check_places(read: Followed) -> Iterator[Failure]:
    """One place under two labels."""
    dated, layout = read.dated, read.layout
    found = {label: name for label, (name, _) in respellings(dated.table, dated.places, dated.days, layout).items()}
    if found:
        label, name = next(iter(found.items()))
        finding = f"{label!r} and {name!r} seem to be one place, since they never share a date."
        yield Failure(finding, answers("rename", found))
