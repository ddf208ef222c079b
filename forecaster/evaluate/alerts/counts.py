"""The counts that alerts rest on: as reported, with a report that covers several periods spread over them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from forecaster.core import Calendar, FloatArray, Series
from forecaster.data.stretches import positions, sum_of_known, trailing_zeros
from forecaster.evaluate.alerts.arrays import newest

# Silence is a pause in reporting if this many cases were due in it. Weeks and months scatter more than days.
DUE_IN_SILENT_DAYS = 5.0
DUE_IN_SILENT_PERIODS = 15.0
# The report after a pause catches up if it holds its own period's cases and this share of those that were due.
CAUGHT_UP_SHARE = 0.5
# What was due is judged on at least this many weeks or months, and a publisher's habits on this many.
PERIODS_FOR_DUE = 2
PERIODS_FOR_HABIT = 8
# A batch may come after this many times the usual wait, as when one is skipped.
LATE_BATCH_RATIO = 2
# A first running total above this may be the history of a place that was counted elsewhere until then.
MOST_FIRST_CASES = 30
# The years of weeks or months that are kept, and the weeks of days.
KEPT_YEARS = 12
KEPT_WEEKS_OF_DAYS = 26


class Batch(NamedTuple):
    """A report, in the series' own unit, and the number of periods that it covered."""

    size: float
    periods: int


class Reported(NamedTuple):
    """One series up to `last_date`. `counts` are in cases: a rate is divided by `one_count`.

    `batch` is a report that lies in the latest week or month and was spread beyond it. `ends_in_batch` says that the
    newest count is a share of some report, and so says nothing of its own day.
    """

    series: Series
    counts: FloatArray
    one_count: float
    last_date: date
    batch: Batch | None
    ends_in_batch: bool

    @property
    def latest(self) -> float:
        """The cases of the last seven days, or of the last week or month."""
        return sum_of_known(self.counts[-self.series.calendar.per_headline :])

    @property
    def is_waiting(self) -> bool:
        """Whether over a week or a month of zeros has followed `last_date`, which the next batch may still fill."""
        calendar = self.series.calendar
        return calendar.steps(self.last_date, self.series.last_date) > calendar.per_headline


@dataclass(frozen=True)
class Panel:
    """Series of one calendar, a row each, with each one's latest period in the last column and NaN where unknown.

    `totals` are of weeks or months. `days` are the newest days of daily counts.
    """

    calendar: Calendar
    rows: Sequence[Reported]
    totals: FloatArray
    days: FloatArray | None

    @classmethod
    def of(cls, rows: Sequence[Reported]) -> "Panel":
        calendar = rows[0].series.calendar
        totals = [_headline_totals(one.counts, calendar) for one in rows]
        width = min(max(*map(len, totals), calendar.headline.per_year), KEPT_YEARS * calendar.headline.per_year)
        days = None
        if calendar.has_weekdays:
            days = np.array([newest(one.counts, KEPT_WEEKS_OF_DAYS * calendar.per_headline) for one in rows])
        return cls(calendar, rows, np.array([newest(one, width) for one in totals]), days)


def _headline_totals(counts: FloatArray, calendar: Calendar) -> FloatArray:
    """Most of a first week without a case stands for a whole one: it may be all that came before an outbreak."""
    totals, left_over = calendar.headline_totals(counts), counts[: len(counts) % calendar.per_headline]
    return np.append(0.0, totals) if len(left_over) > calendar.per_headline / 2 and not left_over.any() else totals


def reported_counts(series: Series, signal_start: date) -> Reported:
    """`signal_start` is the first date that any place of the series' signal has."""
    one_count, span = series.one_count, series.calendar.per_headline
    counts = np.where(np.isfinite(series.reported), series.reported / one_count, np.nan)
    _take_back_corrections(counts, span)
    first, last = _batches(counts, series)
    batch, end = None, len(counts)
    if len(last):
        lengths, sizes = last - first + 1, counts[last]
        end = _end_of_reports(counts, lengths[last >= len(counts) - PERIODS_FOR_HABIT * span])
        counts[positions(first, last + 1)] = (sizes / lengths).repeat(lengths)
        for number in ((first < end - span) & (last >= end - span)).nonzero()[0]:
            batch = Batch(float(sizes[number]) * one_count, int(lengths[number]))
    if span > 1:
        _fill_skipped_days(counts, span)
    ends_in_batch = len(last) > 0 and last[-1] == end - 1
    before = np.zeros(series.calendar.steps(signal_start, series.start) if _begins_with_first_case(series) else 0)
    counts = np.concatenate([before, counts[:end]])
    return Reported(series, counts, one_count, series.date_at(end - 1), batch, bool(ends_in_batch))


def _begins_with_first_case(series: Series) -> bool:
    """Many publishers add a place once it has a case. A running total that starts from nothing shows it."""
    totals = series.running_totals
    is_from_nothing = totals is not None and series.total_before == 0 and totals[0] <= MOST_FIRST_CASES
    return bool(is_from_nothing) and series.signal.unit == "count"


def _take_back_corrections(counts: FloatArray, span: int) -> None:
    """A negative count hides its period's own. If a count just before is large enough, it is that one's correction."""
    for position in (counts < 0).nonzero()[0].tolist():
        before = counts[max(position - span, 0) : position]
        if position and before[largest := np.fmax(before, 0.0).argmax()] >= -counts[position]:
            before[largest] += counts[position]
        counts[position] = np.nan


def _batches(counts: FloatArray, series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The first and last positions that are covered by each report which catches up on a silence."""
    calendar, is_total = series.calendar, series.signal.counts == "cumulative"
    reports = (counts > 0).nonzero()[0]
    follows_silence = reports[1:] - reports[:-1] > 1
    first, last = reports[:-1][follows_silence] + 1, reports[1:][follows_silence]
    is_batch = np.zeros(len(last), bool)
    if len(last) and (is_total or series.signal.unit == "count") and not series.signal.is_level:
        silent, running = last - first, np.zeros(len(counts) + 1)
        np.fmax(counts, 0.0).cumsum(out=running[1:])
        reach = np.maximum(silent + 1, PERIODS_FOR_DUE * calendar.per_headline)
        start = np.maximum(first - reach, 0)
        # A series that opens with a batch has no days before it to average over.
        level = (running[first] - running[start]) / np.maximum(first - start, np.minimum(silent + 1, reach))
        # An outbreak that had dwindled away leaves nothing due.
        due = np.minimum(level, counts[first - 1]) * silent
        is_batch = due >= (DUE_IN_SILENT_DAYS if calendar.has_weekdays else DUE_IN_SILENT_PERIODS)
        is_batch &= counts[last] >= level + CAUGHT_UP_SHARE * due
    first, last = first[is_batch], last[is_batch]
    if not (is_total and np.isnan(series.reported).any()):
        return first, last
    # A running total always catches up on the periods for which it was not published.
    published = np.flatnonzero(~np.isnan(series.reported))
    skips = (np.diff(published) > 1) & (counts[published[1:]] >= 0)
    starts = dict(zip(published[1:][skips].tolist(), (published[:-1][skips] + 1).tolist(), strict=True))
    starts |= zip(last.tolist(), first.tolist(), strict=True)
    ends = sorted(starts)
    return np.array([starts[one] for one in ends], int), np.array(ends, int)


def _end_of_reports(counts: FloatArray, recent_batches: np.ndarray) -> int:
    """Where the counts end, without the newest zeros if the publisher's next batch may still hold them."""
    waiting = trailing_zeros(counts)
    return len(counts) - waiting if (LATE_BATCH_RATIO * recent_batches > waiting).sum() >= 2 else len(counts)


def _fill_skipped_days(counts: FloatArray, span: int) -> None:
    """A week that lacks some days still has the total of the others. A gap of a week or more stays unknown."""
    known = (~np.isnan(counts)).nonzero()[0]
    if 0 < len(known) < len(counts):
        gaps = known[1:] - known[:-1]
        inner = counts[known[0] : known[-1]]
        inner[np.isnan(inner) & (gaps <= span).repeat(gaps)] = 0.0
        counts[known[-1] + 1 :] = 0.0
