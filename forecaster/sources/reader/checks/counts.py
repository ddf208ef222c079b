"""The checks of what a file's numbers are."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forecaster.sources.reader.cells.words import fold, meanings
from forecaster.sources.reader.layout import SignalLayout
from forecaster.sources.reader.questions import Failure, answers
from forecaster.sources.reader.strict.counts import column_of, numbers_of
from forecaster.sources.reader.strict.days import day_of
from forecaster.sources.reader.strict.measure import CONVINCING_RISES, Measure
from forecaster.sources.reader.strict.reading import Followed
from forecaster.sources.reader.strict.year_to_date import carried_over, restarts
from forecaster.sources.reader.tables.grid import Codes

_LARGE_FALL = 100
_LEAST_DIP = 20
_MANY_BLANKS = 200
_MANY_ONES = 20
_USUAL_CODES = {-1, -7, -8, -9, -88, -98, -99}
_NINES = [10**digits - 1 for digits in range(3, 10)]
_MULTIPLE = re.compile(
    r"\b(thousands|millions|milliers|millones|milhares|milhoes|migliaia|tausend|tsd|en miles)\b"
    r"|(?<![\d.,])(?<!\d )['’]?000s?\b|\b(in|x) ?1[,. ]?000\b|千人|万人"
)
_PER = re.compile(r"\b(per|por|pour|pro|je)\b|/|当|あたり|対|每")


def _totals_run_on(read: Followed, name: str) -> Measure:
    """A signal's numbers, with the earlier years added to totals of the year to date."""
    series = read.measures[name]
    is_yearly = read.layout.signals[name].counts == "year_to_date"
    return replace(series, numbers=carried_over(series, read.dated.calendar)) if is_yearly else series


def check_falls(read: Followed) -> Iterator[Failure]:
    """Running totals that do not run on, and new counts far below zero."""
    for name, signal in read.layout.signals.items():
        if signal.counts == "current":
            continue
        series, are_new = _totals_run_on(read, name), signal.counts == "new"
        if not are_new and series.falls_far and series.course.rises >= CONVINCING_RISES / 4:
            finding = f"falls in {series.course.fall_share:.0%} of its changes, which running totals do not."
        elif not (finding := _largest_fall(series, are_new)):
            continue
        others = [] if are_new else ["year_to_date"] * _starts_again(series)
        others += ["new", "current"] * (not are_new and series.course.fall_share >= 0.2)
        # A publisher may stop counting recoveries, and that must not stop the cases.
        yield Failure(f"{name} {finding}", answers("counts", *others, signal=name), stops=signal.is_forecast)


def _starts_again(totals: Measure) -> bool:
    """Whether the totals fall mostly when all the places start again, and not by dips that they come back from."""
    falls = np.clip(-np.nan_to_num(totals.changes), 0, None)
    restarted = np.isin(totals.days, restarts(totals))
    restarted[_dipping(totals)] = False
    return bool(falls[restarted].sum() > falls.sum() / 2)


def _largest_fall(series: Measure, are_new: bool) -> str:
    """A day on which the places together take back more than half of all that was counted, and do not regain it."""
    days, position = series.dates
    new = np.bincount(position, np.nan_to_num(series.numbers if are_new else series.changes))
    before = np.cumsum(new) - new if are_new else np.bincount(position, np.nan_to_num(series.numbers - series.changes))
    lasts = np.append(new[1:], 0) < -new / 2
    falls = np.flatnonzero((-new > np.maximum(before / 2, _LARGE_FALL)) & lasts)
    return f"would have a new count of {new[falls[0]]:,.0f} on {day_of(days[falls[0]])}." if len(falls) else ""


def _dipping(totals: Measure) -> Codes:
    """The rows on which a total loses half or more, which its next change brings back."""
    rows = np.flatnonzero(np.abs(totals.changes) > 0)
    at, after = rows[:-1], rows[1:]
    lost = -totals.changes[at]
    is_back = (totals.changes[after] >= lost) & (totals.places[at] == totals.places[after])
    return at[is_back & (lost >= np.maximum(totals.numbers[at], _LEAST_DIP))]


def check_dips(read: Followed) -> Iterator[Failure]:
    for name, signal in read.layout.signals.items():
        if signal.is_forecast and signal.counts in ("cumulative", "year_to_date"):
            series, totals = read.measures[name], _totals_run_on(read, name)
            for row in _dipping(totals)[:1]:
                yield Failure(
                    f"the total of {name} in {read.dated.places.codes[series.places[row]]!r} drops to "
                    f"{series.numbers[row]:,.0f} on {day_of(series.days[row])} and comes back, which gives a new count "
                    f"of {totals.changes[row]:,.0f}. Empty the cell if there was no report."
                )


def check_rises(read: Followed) -> Iterator[Failure]:
    """Running totals, or sums over several days, that were declared to be something else."""
    for name, signal in read.layout.signals.items():
        series, is_per_period = read.measures[name], signal.counts in ("new", "current")
        rises, fall_share, _ = series.course
        if is_per_period and rises >= CONVINCING_RISES and fall_share <= 0.1 and _starts_again(series):
            finding = f"{name} only rises and then starts again, as a total of the year to date does."
            yield Failure(finding, answers("counts", "year_to_date", signal=name))
        elif is_per_period and series.only_grows and rises >= 3 * CONVINCING_RISES:
            finding = f"{name} rises {rises:,} times and hardly ever falls, as a running total does."
            yield Failure(finding, answers("counts", "cumulative", signal=name))
        elif signal.counts == "new" and _sums_days(signal, series):
            finding = f"{name} has a row each day, but {signal.column!r} seems to be a sum over several days."
            yield Failure(finding, answers("counts", "current", signal=name))
        elif signal.counts == "year_to_date" and not len(restarts(series)):
            earlier_years = _totals_run_on(read, name).numbers - series.numbers
            if np.nanmax(earlier_years, initial=0) > _LARGE_FALL:
                finding = f"{name} does not start again at New Year."
                yield Failure(finding, answers("counts", "cumulative", signal=name), stops=True)


def _sums_days(signal: SignalLayout, series: Measure) -> bool:
    """Whether daily rows are headed "weekly" or "last 14 days", so that each case is in several of them."""
    header, between = signal.column or "", np.diff(series.dates[0])
    said = meanings(header)
    spans_days = "week" in said or ("derived" in said and re.search(r"7|14|28", header))
    if not spans_days or signal.unit == "rate" or signal.cumulative_column or re.search("(?i)av[eg]|mean", header):
        return False
    return len(between) > 7 and bool(np.mean(between == 1) > 0.9) and not np.nan_to_num(series.numbers % 1).any()


def check_blanks(read: Followed) -> Iterator[Failure]:
    """Zeros that are written as empty cells, and declared to be missing."""
    table, layout = read.dated.table, read.layout
    for name, signal in layout.signals.items():
        column, numbers = column_of(signal, table, layout), read.measures[name].numbers
        if column and signal.counts == "new" and layout.blank != "zero" and not (numbers == 0).any():
            blanks = np.count_nonzero(column.cells[table.matching(signal.where)] == 0)
            if blanks >= _MANY_BLANKS and (numbers == 1).sum() >= _MANY_ONES:
                finding = f"{name} has {blanks:,} empty cells and many ones, but never a zero."
                yield Failure(finding, answers("blank", "zero"), stops=signal.forecast is not False)


def check_codes(read: Followed) -> Iterator[Failure]:
    """Numbers that may stand for a missing count. The cells are looked at, since a sum would hide them."""
    for name, signal in read.layout.signals.items():
        numbers = numbers_of(signal, read.dated.take(read.dated.table.matching(signal.where)), read.layout, [])
        below, times = np.unique(numbers[numbers < 0], return_counts=True)
        # Corrections come in many sizes, and the small ones most often.
        are_codes = {*below} <= _USUAL_CODES or (len(below) == 1 and (times[0] > 1 or signal.counts != "new"))
        codes = [*below] if are_codes else [*below[np.isin(below, [*_USUAL_CODES - {-1}]) & (times > times.sum() / 2)]]
        largest = numbers.max(initial=0, where=np.isfinite(numbers))
        if largest in _NINES and (numbers == largest).sum() > 2:
            codes += [largest] * bool(largest > 2 * numbers.max(initial=0, where=numbers < largest))
        if texts := [f"{code:.10g}" for code in codes]:
            finding = f"{name} is {' or '.join(texts)} in some rows, which may be a code for a missing count."
            yield Failure(finding, answers("missing_codes", [*read.layout.missing_codes, *codes]))


def check_units(read: Followed) -> Iterator[Failure]:
    """Counts that are written in thousands or millions."""
    for name, signal in read.layout.signals.items():
        for label in (read.measures[name].label, *read.dated.table.titles):
            text = fold(label).replace("_", " ")
            if _MULTIPLE.search(text) and not _PER.search(text) and not signal.scale:
                yield Failure(
                    f"{label[:80]!r} speaks of thousands or millions, but {name} is read as it is written, as a "
                    f"{signal.unit}. Multiply it out in the file."
                )
