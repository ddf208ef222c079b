"""Turns counts as reported into counts that a model can fit, and says what it did.

These rules settle the past, where later counts show what happened. `preparation` reads the newest counts.
"""

import math
from datetime import date
from itertools import pairwise

import numpy as np

from forecaster.core.series import Flag, FloatArray, Signal
from forecaster.data.spikes import NEWEST_SPIKE_RATIO, SMALLEST_SPIKE, settle_spikes
from forecaster.data.stretches import Mask, Positions, WindowMeans, move_to_past, positions, runs

DETAILS = {
    "missing": "No count was published; estimated from the counts on either side.",
    "reported_together": "A report also covered the periods before it; each total was spread over its periods.",
    "reported_weekly": "The publisher reported once a week; each total was spread over its days.",
    "implausible_zero": "A zero among large counts was taken as missing; estimated from the counts on either side.",
    "negative_count": "A negative count was taken as a correction of earlier counts, and replaced.",
    "total_fell": "The running total fell; taken as a correction of earlier counts, and replaced.",
    "correction_dropped": "A correction was larger than all earlier counts together, and was left out.",
}

# Zeros are doubted where this many counts were due in them. By chance, none come once in 150 times.
DUE_IN_DOUBTED_DAYS = 5.0
# Weekly and monthly counts scatter far more than chance alone would make them.
DUE_IN_DOUBTED_PERIOD = 15.0
# Counts that were falling, or had only just begun, may well end at a stroke, so only this share of them is due.
DUE_IF_UNSTEADY = 0.1
# Daily counts were falling if they fell three times in a row, to under this share of the week's highest.
FALLEN = 0.25
HOLIDAY_DAYS = 4
# Weekly or monthly zeros stand if they last longer than this many days, and than a quarter's first two months.
LONGEST_DOUBTED_DAYS, LONGEST_DOUBTED_MONTHS = 28, 2
# The weeks or months before the last report that show whether counts were steady.
STEADY_PERIODS = 4
# A report covers a gap if it has its own count and this share of the gap's, and is high beyond chance.
CATCH_UP_SHARE = 0.6
CHANCE_SDS = 3.0
# Growth from one week or month to the next counts as such from the first of these ratios, and up to the second.
CLEAR_GROWTH, LARGEST_GROWTH = 1.3, 3.0


def clean(reported: FloatArray, start: date, signal: Signal) -> tuple[FloatArray, tuple[Flag, ...]]:
    """Finite, non-negative values on the grid of `reported`, whose first and last entries are present."""
    if not reported.any():
        return np.zeros(len(reported)), ()
    repair = _Repair(reported, signal)
    repair.negative_counts()
    repair.doubtful_zeros()
    repair.gaps()
    found = [(position, name, DETAILS[name]) for position, name in set(repair.found)]
    found += settle_spikes(repair.values, reported, signal)
    return repair.values, tuple(Flag(signal.calendar.shift(start, at), name, text) for at, name, text in sorted(found))


class _Repair:
    """One series on its way through the steps of cleaning, which run in the order of their definition."""

    def __init__(self, reported: FloatArray, signal: Signal) -> None:
        self.values = np.where(np.isfinite(reported), reported, np.nan)
        self.signal = signal
        self.calendar = signal.calendar
        self.daily, self.week = self.calendar.has_weekdays, self.calendar.per_headline
        self.one_count = signal.one_count(self.values)
        self.absent = np.isnan(self.values)
        self.covered_by_next = np.zeros(len(reported), dtype=bool)
        self.found: list[tuple[int, str]] = []

    def negative_counts(self) -> None:
        values = self.values
        negative = values < 0
        if not negative.any():
            return
        self._flag(runs(negative)[1] - 1, "total_fell" if self.signal.counts == "cumulative" else "negative_count")
        if self.signal.unit == "rate" and self.signal.counts == "new":
            values[negative], self.absent[negative] = np.nan, True
            self._flag(runs(negative)[1] - 1, "missing")
            return
        corrections = -values[negative]
        values[negative] = 0.0
        reach = 7 if self.daily else 2
        for position, correction in zip(negative.nonzero()[0].tolist(), corrections.tolist(), strict=True):
            first = max(position - reach, 0)
            near = np.fmax(values[first : position + reach + 1], 0.0)
            largest = int(near.argmax())
            most = float(near[largest])
            usual = (float(near.sum()) - most) / max(len(near) - 2, 1)
            if correction > usual and 0.8 * correction <= most - usual <= 1.5 * correction + 2 * usual:
                # A mistake and its reversal: the two periods share what is left.
                left = max(most - correction, 0.0)
                values[position] = min(usual, left / 2)
                owed = max(correction - most, 0.0)
                values[first + largest] = left - values[position]
            else:
                # A large correction hides the period's own count, unless the publisher often skips periods.
                if correction > usual and np.count_nonzero(near) >= len(near) - 2:
                    values[position] = usual
                owed = correction + float(values[position])
            if owed and not move_to_past(values, -owed, position, self.calendar):
                self.found.append((position, "correction_dropped"))

    def doubtful_zeros(self) -> None:
        """Mark as missing the zeros that the counts before and after them make implausible."""
        values = self.values
        first, end = _inner_runs(values == 0)
        # A late case goes to its own date where counts are by onset, so no report covers other days.
        if not len(first) or self.signal.by_event_date:
            return
        if self.daily:
            doubted = self._due_in_days(first, end) >= DUE_IN_DOUBTED_DAYS * self.one_count
        else:
            doubted = self._due_in_longer_periods(first, end) >= DUE_IN_DOUBTED_PERIOD * self.one_count
        if not doubted.any():
            return
        zeros = positions(first[doubted], end[doubted])
        values[zeros] = np.nan
        self.covered_by_next[zeros] = self.daily and self.signal.unit == "count"

    def gaps(self) -> None:
        """Spread the reports that cover the gap before them, and interpolate the other gaps."""
        values = self.values
        gap = np.isnan(values)
        if not gap.any():
            return
        if gap.all():
            values[:] = 0.0
            return
        first, end = _inner_runs(gap)
        weekly = self.daily & (end - first == 6)
        if weekly.any():
            weekly_report = np.zeros(len(values) + 7, dtype=bool)
            weekly_report[end[weekly]] = True
            weekly &= weekly_report[end + 7] | weekly_report[end - 7]
        covered = weekly | self.covered_by_next[end - 1] | (self.signal.counts == "cumulative")
        if not covered.all():
            covered |= self._catches_up(first, end)
        self._spread(first[covered], end[covered], (weekly | (self.signal.counts == "cumulative"))[covered])
        self._flag(end[weekly], "reported_weekly", joined_within=7)
        self._flag(end[covered & ~weekly], "reported_together", joined_within=7 if self.daily else 0)
        if len(last := end[~covered] - 1):
            self._flag(last[self.absent[last]], "missing")
            self._flag(last[~self.absent[last]], "implausible_zero")
        self._interpolate()

    def _due_in_days(self, first: Positions, end: Positions) -> FloatArray:
        values, means, length = self.values, WindowMeans(self.values), end - first
        before = means(first - np.maximum(length + 1, 14), first)
        # A series that opens with weekly totals has no days before the first of them to average over.
        before = np.where(first < 7, before * first / 7, before)
        due = np.minimum(before, means(first, end + 7)) * np.minimum(length, 7)
        # A weekend or a holiday is no end of an outbreak.
        if length.max() <= HOLIDAY_DAYS:
            return due
        week = values.take(first[:, None] - np.arange(1, 8), mode="clip")
        has_fallen = (week[:, 1:4] > week[:, :3]).all(axis=1) & (week[:, 0] < FALLEN * week.max(axis=1))
        was_short = (length >= 7) & (means(first - 7 * STEADY_PERIODS, first - 7) < DUE_IF_UNSTEADY * before)
        return np.where(
            (has_fallen & (length > HOLIDAY_DAYS)) | was_short, DUE_IF_UNSTEADY * np.minimum(due, 7 * week[:, 0]), due
        )

    def _due_in_longer_periods(self, first: Positions, end: Positions) -> FloatArray:
        """Counts are due where they were steady before the zeros, and the report after them is as large."""
        values, means = self.values, WindowMeans(self.values)
        last, earlier = values[first - 1], values.take(first - 2, mode="clip")
        before = np.fmin(last * last / np.fmax(last, earlier), means(first - 1 - STEADY_PERIODS, first - 1))
        longest = max(self.calendar.periods_in(LONGEST_DOUBTED_DAYS), LONGEST_DOUBTED_MONTHS)
        return np.minimum(before, means(first + 1, end + 1)) * (end - first <= longest)

    def _catches_up(self, first: Positions, end: Positions) -> Mask:
        """Whether the count after each gap is nearer to the total of the gap and itself than to one period's."""
        ordinary, week = self.values.copy(), self.week
        ordinary[end] = np.nan
        # Nothing says how many periods the very first report covers.
        ordinary[0] = np.nan if first[0] == 1 and len(first) > 1 else ordinary[0]
        means = WindowMeans(ordinary)
        before, earlier = means(first - week, first), means(first - 2 * week, first - week)
        prior = DUE_IN_DOUBTED_DAYS * self.one_count / week
        growth = np.minimum((before + prior) / (earlier + prior), LARGEST_GROWTH)
        grown = before * np.where(growth > CLEAR_GROWTH, growth, 1.0) ** np.minimum((end - first + 1) / week, 2)
        later = means(end, end + week + 1)
        usual, after = np.where(np.isnan(later), grown, np.fmax(before, later)), self.values[end]
        is_large = after > usual * (1 + CATCH_UP_SHARE * (end - first))
        # With no ordinary period near it, each report is a batch.
        is_batch = np.isnan(usual) & (self.signal.unit == "count") & (len(first) > 1)
        return is_batch | (is_large & (after - usual > CHANCE_SDS * np.sqrt(usual * self.one_count)))

    def _spread(self, first: Positions, end: Positions, is_regular: Mask) -> None:
        """Share each report with the gap before it. A jump gives the gap its usual counts, and keeps its own day."""
        values, periods = self.values, end - first + 1
        reports = values[end]
        share = reports / periods
        if not is_regular.all():
            usual = WindowMeans(values)(first - 2 * self.week, first)
            is_jump = reports > NEWEST_SPIKE_RATIO * usual * periods + SMALLEST_SPIKE * self.one_count
            share = np.where(is_jump & ~is_regular, usual, share)
        values[positions(first, end)] = share.repeat(periods - 1)
        values[end] = np.where(share == reports / periods, share, reports - share * (periods - 1))

    def _interpolate(self) -> None:
        """Fill each gap from the same weekday a week before and after, or else along a line between its ends."""
        values = self.values
        gap = np.isnan(values)
        if not gap.any():
            return
        missing, known = np.flatnonzero(gap), np.flatnonzero(~gap)
        estimate = np.interp(missing, known, values[known])
        if self.daily:
            padded = np.pad(values, 7, constant_values=np.nan)
            same_weekday = (padded[missing] + padded[missing + 14]) / 2
            estimate = np.where(np.isnan(same_weekday), estimate, same_weekday)
        values[missing] = estimate

    def _flag(self, last: Positions, name: str, joined_within: int = 0) -> None:
        """Flag stretches by their last positions. A habit, such as skipping weekends, is one stretch."""
        for position, following in pairwise([*last.tolist(), math.inf]):
            if following - position > joined_within:
                self.found.append((int(position), name))


def _inner_runs(mask: Mask) -> tuple[Positions, Positions]:
    """The `runs` that touch neither end."""
    first, end = runs(mask)
    inner = slice(int(mask[0]), len(first) - int(mask[-1]))
    return first[inner], end[inner]
