"""One signal's weeks or months, side by side for all its places, on the log scale."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecaster.core import Calendar, FloatArray, Period, Series
from forecaster.core.calendar import DAYS_IN_YEAR, Integers
from forecaster.core.observed import observed_in_each
from forecaster.core.series import are_counted

MOST_YEARS = 16
SERIES_AT_ONCE = 100
# Another signal is read at most this far beyond the newest period, as it may hold forecasts of the weather.
FRESHEST_PERIODS = 2


@dataclass(frozen=True)
class History:
    """Arrays are (places, periods), of log(1 + value / one_count), and NaN where a period had no report.

    `cleaned` is what a forecast starts from, and `observed` what it is judged by. Each place's newest period is in its
    column `now`. A daily series' weeks end on its own last day. Only a place that `is_counted` is learnt from.
    """

    calendar: Calendar
    cleaned: FloatArray
    observed: FloatArray
    now: Integers
    is_counted: NDArray[np.bool_]

    @classmethod
    def of(cls, series: Sequence[Series]) -> "History":
        headline, newest = series[0].calendar.headline, max(one.last_date for one in series)
        behind = np.array([round((newest - one.last_date).days / headline.days) for one in series])
        blocks = (series[first : first + SERIES_AT_ONCE] for first in range(0, len(series), SERIES_AT_ONCE))
        own = [logs for block in blocks for logs in map(_logs, block, observed_in_each(block))]
        lengths = np.array([logs.shape[1] for logs in own])
        periods = min(int((behind + lengths).max()), headline.periods_in(MOST_YEARS * DAYS_IN_YEAR))
        now = periods - 1 - behind
        both = np.full((2, len(series), periods), np.nan)
        for place, logs in enumerate(own):
            if (kept := min(lengths[place], now[place] + 1)) > 0:
                both[:, place, now[place] + 1 - kept : now[place] + 1] = logs[:, -kept:]
        return cls(headline, both[0], both[1], now, are_counted(series))

    def read(self, own: Sequence[Series], other: Sequence[Series]) -> FloatArray:
        """Another signal's cleaned values at this history's places and periods, which are those of `own`.

        If its data are fresher or older, each period gets the value that would have been its newest then.
        """
        theirs, rows = History.of(other), {one.location.code: row for row, one in enumerate(other)}
        aligned = np.full_like(self.cleaned, np.nan)
        for place, one in enumerate(own):
            if (row := rows.get(one.location.code)) is not None:
                fresher_by = (other[row].last_date - one.last_date).days / self.calendar.days
                end = theirs.now[row] + 1 - max(math.ceil(fresher_by) - FRESHEST_PERIODS, 0)
                kept = max(min(end, self.now[place] + 1), 0)
                aligned[place, self.now[place] + 1 - kept : self.now[place] + 1] = theirs.cleaned[row, end - kept : end]
        return aligned

    @property
    def first(self) -> Integers:
        """The column of each place's first report."""
        return np.argmax(~np.isnan(self.cleaned), axis=1)


def _logs(series: Series, by_period: Mapping[Period, FloatArray]) -> FloatArray:
    """The cleaned and the observed totals, shaped (2, periods)."""
    calendar = series.calendar
    has_report = calendar.headline_totals(np.isfinite(series.reported).astype(float)) > 0
    has_report[-1:] = True
    cleaned = np.where(has_report, calendar.headline_totals(series.values), np.nan)
    observed = by_period[calendar.headline.period][:: -calendar.per_headline][: len(cleaned)][::-1]
    return np.log1p(np.array([cleaned, observed]) / series.one_count)
