"""The counts of a block of series, in their own periods and by week or month."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecaster.core import FloatArray
from forecaster.core.calendar import Days, as_days
from forecaster.core.observed import margin, observed_values
from forecaster.reports.contents import Chapter, Entry
from forecaster.reports.place import Stretch
from forecaster.reports.small_counts import Limit
from forecaster.store.report_reads.counts import Cleaned, read_cleaned, read_counts, read_years
from forecaster.store.report_reads.queries import SignalQueries

PROVISIONAL_FLAGS = ("provisional", "not_yet_reported", "possibly_late", "incomplete")
# In weeks or months.
MOST_PROVISIONAL = 4


class Counts(NamedTuple):
    """One series', masked by its limit. Without a stored cleaning, the cleaned ones are empty.

    `reported` and `cleaned` are in the series' own periods, and the last `provisional` of those were corrected for
    reports still to come. The `latest_` totals are of the weeks or months that end with the last count. The rest are
    of those that are forecast, and `observed` has the values that forecasts are scored against.
    """

    reported: Stretch
    cleaned: Stretch
    provisional: int
    one_count: float
    latest: float
    latest_reported: FloatArray
    latest_cleaned: FloatArray
    reported_totals: Stretch
    cleaned_totals: Stretch
    observed: Stretch
    years: Stretch | None
    has_small_counts: bool


class BlockCounts:
    def __init__(self, queries: SignalQueries, chapter: Chapter, entries: Sequence[Entry]) -> None:
        self._chapter, calendar = chapter, chapter.calendar
        self._last_dates = {one.id: one.last_date for one in entries}
        self._rows = {one.id: row for row, one in enumerate(entries)}
        self._counts, running_totals = read_counts(queries, self._last_dates, chapter.last_date)
        self._observed = observed_values(self._counts, running_totals, calendar)[chapter.headline.period]
        # By series and period, the total or the mean of the week or month that ends there.
        padded = np.pad(self._counts, ((0, 0), (calendar.per_headline - 1, 0)), constant_values=np.nan)
        sums, reports = (
            sliding_window_view(one, calendar.per_headline, axis=1).sum(axis=2)
            for one in (np.nan_to_num(padded), ~np.isnan(padded))
        )
        self._totals = sums / np.maximum(reports, 1) if calendar.averages else sums
        self._totals_with_gaps = np.where(reports > 0, self._totals, np.nan)
        self._firsts = (margin(calendar) + np.isnan(self._counts[:, margin(calendar) :]).argmin(axis=1)).tolist()
        self.cleaned = read_cleaned(queries)
        self._years_end = chapter.last_date - timedelta(days=chapter.past_the_week(chapter.last_date))
        self._years = read_years(queries, self._years_end)

    def of(self, entry: Entry, limit: Limit) -> Counts:
        chapter, row, span = self._chapter, self._rows[entry.id], self._chapter.calendar.per_headline
        first, last, past = self._firsts[row], chapter.days(entry.last_date), chapter.past_the_week(entry.last_date)
        reported, whole = self._counts[row, first:], slice(first + span - 1, None)
        totals, latest = self._totals[row, whole][::-span][::-1].copy(), float(self._totals[row, -1])
        if chapter.calendar.averages:
            latest = round(latest, 1 if chapter.signal.unit == "count" else 5)

        def by_week(grid: FloatArray) -> Stretch:
            return Stretch(last - past, limit.masked(grid[row, whole][::-1][past::span][::-1].copy()))

        stored = self.cleaned.get(entry.id) or Cleaned(entry.last_date, reported[:0], [])
        cleaned_end = chapter.calendar.shift(stored.start, len(stored.values) - 1)
        cleaned_last, cleaned_past = chapter.days(cleaned_end), chapter.past_the_week(cleaned_end)
        cleaned_totals = chapter.calendar.headline_totals(stored.values[: max(len(stored.values) - cleaned_past, 0)])
        decimals, years = 1 if chapter.signal.unit == "count" else 5, self._years.get(entry.id)
        smallest = (
            min(latest, totals.min(initial=np.inf), np.abs(reported[np.abs(reported) > 0]).min(initial=np.inf))
            if limit
            else None
        )
        return Counts(
            reported=Stretch(last, limit.masked(reported)),
            cleaned=Stretch(cleaned_last, limit.masked(stored.values).round(decimals)),
            provisional=self._provisional(reported, stored) if cleaned_last == last else 0,
            one_count=chapter.signal.one_count(reported),
            latest=limit.below / 2 if limit.hides(latest) else latest,
            latest_reported=limit.masked(totals),
            latest_cleaned=limit.masked(chapter.calendar.headline_totals(stored.values)),
            reported_totals=by_week(self._totals_with_gaps),
            cleaned_totals=Stretch(cleaned_last - cleaned_past, limit.masked(cleaned_totals).round(decimals)),
            observed=by_week(self._observed),
            years=None if years is None else Stretch(chapter.days(self._years_end), limit.masked(years)),
            has_small_counts=limit.hides(smallest),
        )

    def _provisional(self, reported: FloatArray, cleaned: Cleaned) -> int:
        if not any(flag.flag in PROVISIONAL_FLAGS for flag in cleaned.flags):
            return 0
        periods = min(MOST_PROVISIONAL * self._chapter.calendar.per_headline, len(cleaned.values), len(reported))
        corrected = ~np.isclose(cleaned.values[-periods:], reported[-periods:], rtol=1e-3)[::-1]
        return max(periods if corrected.all() else int(corrected.argmin()), 1)

    def observed_on(self, series_ids: np.ndarray, ends: Days) -> FloatArray:
        """The observed values of some series, each on its own row of dates. They are not masked."""
        rows = np.searchsorted(list(self._rows), series_ids)[:, None]
        back = self._chapter.calendar.steps_between(ends, as_days(list(self._last_dates.values()))[rows])
        is_inside = (back >= 0) & (back < self._observed.shape[1] - margin(self._chapter.calendar))
        return np.where(is_inside, self._observed[rows, -1 - np.where(is_inside, back, 0)], np.nan)
