"""One signal's series side by side on one calendar, read as they stood at weekly cut-offs.

Throughout `pooled`, a month of monthly counts takes the place of a week.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecaster.core import Calendar, FloatArray, Series
from forecaster.core.calendar import Days, as_days
from forecaster.core.observed import observed_in_each
from forecaster.core.series import are_counted
from forecaster.models.rhythm import on_report_days, report_days

Positions = NDArray[np.intp]

# The history that is read: shorter where many places would exceed the examples that are held at once, but never too
# short to show the seasons. Beyond that the places are taken in groups.
MOST_WEEKS = 830
LEAST_WEEKS = 220
MOST_EXAMPLES = 60_000


def weeks_to_read(series: Sequence[Series]) -> int:
    calendar = series[0].calendar
    periods = calendar.steps(min(one.start for one in series), max(one.last_date for one in series)) + 1
    allowed = min(max(MOST_EXAMPLES // int(are_counted(series).sum()), LEAST_WEEKS), MOST_WEEKS)
    return min(math.ceil(periods / calendar.per_headline), allowed)


def in_groups(series: Sequence[Series], weeks: int) -> list[Sequence[Series]]:
    """Each group is an even sample of the places, and large enough to tell what they all have in common."""
    groups = math.ceil(int(are_counted(series).sum()) * weeks / MOST_EXAMPLES)
    return [series[first::groups] for first in range(groups)]


@dataclass(frozen=True)
class Panel:
    """Arrays have a row for each place, and counts are in units of `one_count`.

    Positions count periods on a calendar that ends on `last_day`. `last_report` is the position of the
    newest report up to each period, or -1. The running totals have a leading zero. `cut_offs` are positions a week
    apart, in step with each place's own last period, which is in its column `now`. `observed_weeks` holds the
    observed value of the week that ends at each position. Only a place that `is_counted` is learnt from.
    """

    series: tuple[Series, ...]
    week: int
    one_count: FloatArray
    last_day: np.datetime64
    first: Positions
    last: Positions
    cut_offs: Positions
    now: Positions
    last_report: Positions
    running_values: FloatArray
    running_published: FloatArray
    observed_weeks: FloatArray
    is_counted: NDArray[np.bool_]

    @classmethod
    def of(cls, series: Sequence[Series], weeks: int | None = None, *, with_observed: bool = True) -> "Panel":
        """Only a panel that is learnt from needs its observed values."""
        calendar, is_counted = series[0].calendar, are_counted(series)
        week = calendar.per_headline
        last_days = as_days([one.last_date for one in series])
        behind = calendar.steps_between(last_days, last_days.max())
        lengths = np.array([len(one.values) for one in series])
        periods = (weeks or weeks_to_read(series)) * week
        last = periods - 1 - behind
        first = np.maximum(last + 1 - lengths, 0)
        values, published = np.zeros((2, len(series), periods + 1))
        observed = np.full((len(series), periods), np.nan)
        reports = np.zeros((len(series), periods), dtype=bool)
        for place, one in enumerate(series):
            if last[place] >= 0:
                kept = slice(first[place] - last[place] - 1, None)
                reports[place, first[place] : last[place] + 1] = report_days(one)[kept]
                values[place, first[place] + 1 : last[place] + 2] = one.values[kept]
                published[place, first[place] + 1 : last[place] + 2] = on_report_days(one)[kept]
        for place, own in enumerate(observed_in_each(series) if with_observed else ()):
            if (read := last[place] + 1 - first[place]) > 0:
                observed[place, first[place] : last[place] + 1] = own[calendar.headline.period][-read:]
        one_count = np.array([one.one_count for one in series])
        columns = np.arange(periods - 1, -1, -week)[::-1]
        return cls(
            tuple(series),
            week,
            one_count,
            last_days.max(),
            first,
            last,
            columns - (behind % week)[:, None],
            len(columns) - 1 - behind // week,
            np.maximum.accumulate(np.where(reports, np.arange(periods), -1), axis=1),
            np.cumsum(values, axis=1) / one_count[:, None],
            np.cumsum(published, axis=1) / one_count[:, None],
            observed / one_count[:, None],
            is_counted,
        )

    @property
    def calendar(self) -> Calendar:
        return self.series[0].calendar

    def days(self, positions: Positions) -> Days:
        return self.calendar.shifted(self.last_day, positions - (self.last_report.shape[1] - 1))

    def positions(self, days: Days) -> Positions:
        """The newest periods that had ended by those days."""
        return self.last_report.shape[1] - 1 + self.calendar.steps_between(self.last_day, days)

    def newest_report(self, positions: Positions) -> Positions:
        """Where the data would have ended at each position: later reports filled in what lies between."""
        found = np.take_along_axis(self.last_report, np.clip(positions, 0, self.last_report.shape[1] - 1), axis=1)
        return np.where(positions < 0, -1, found)

    def observed_week(self, end: Positions) -> FloatArray:
        inside = (end >= 0) & (end < self.observed_weeks.shape[1])
        return np.where(inside, np.take_along_axis(self.observed_weeks, end * inside, axis=1), np.nan)

    def total(self, end: Positions, periods: int | Positions, *, published: bool = False) -> FloatArray:
        """The total of the periods up to and including `end`, shaped like it; NaN if the series lacks any."""
        running = self.running_published if published else self.running_values
        inside = (end - periods + 1 >= self.first[:, None]) & (end <= self.last[:, None])
        rows = np.arange(len(running))[:, None] * running.shape[1]
        total = running.take(rows + end + 1, mode="clip") - running.take(rows + end + 1 - periods, mode="clip")
        return np.where(inside, np.maximum(total, 0.0), np.nan)
