"""The errors of earlier origins' forecasts, against the counts as an origin's own snapshot has them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecaster.core import Calendar, FloatArray, Period, Series
from forecaster.core.calendar import Days, Integers, as_days
from forecaster.core.forecasts import Forecasts
from forecaster.core.model import ENSEMBLE
from forecaster.core.observed import observed_in_each
from forecaster.core.series import are_counted

# However many places a source has, their errors of one period say as much as those of this many independent ones.
INDEPENDENT_PLACES = 8.0
RECENT_PERIODS = 2
# Forecasts from consecutive origins that reach further ahead than so many weeks or months overlap, and err together.
NEAR_STEPS = 4


class PastErrors(NamedTuple):
    """Earlier forecasts of some series whose value has been observed. Arrays end in an axis of those targets.

    `age` counts the weeks or months since the target, and `is_recent` marks those that lie within the series' last
    two. `evidence` is a target's worth in independent ones: none for a total, whose parts have theirs. `level` is the
    ensemble's median. The last three arrays begin with an axis of the members and then the ensemble, and are
    NaN where one gave no forecast in its present version. An error is the observed value less the forecast, on the
    log scale.
    """

    location: Integers
    step: Integers
    age: Integers
    is_recent: NDArray[np.bool_]
    evidence: FloatArray
    level: FloatArray
    error: FloatArray
    member_error: FloatArray
    uncalibrated_width: FloatArray

    @property
    def spread(self) -> FloatArray:
        """The error that the ensemble expected of each target, by which hard and easy ones are made comparable."""
        return self.uncalibrated_width[-1]


def past_errors(
    series: Sequence[Series], calendar: Calendar, earlier: Sequence[Forecasts], members: Mapping[str, str]
) -> PastErrors:
    """Of one signal's targets of a calendar. `earlier` holds the recalled origins' forecasts of those, newest first.

    `members` gives each one's present version.
    """
    whole, real, by_model = np.zeros(0, np.int64), np.zeros(0), np.zeros((len(members) + 1, 0))
    parts = [PastErrors(whole, whole, whole, np.zeros(0, bool), real, real, by_model, by_model, by_model)]
    if not earlier:
        return parts[0]
    observed = _Observed(series, calendar.period)
    # Age is counted in origins, so that a pause, such as a summer's, does not erase what was learnt before it.
    for later_origins, forecasts in enumerate(earlier):
        location = np.array([observed.position.get(code, -1) for code in forecasts.locations], int)[forecasts.location]
        value = observed.at(location, forecasts.end_date)
        ensemble = forecasts.models.index(ENSEMBLE)
        was_active = ~np.isnan(forecasts.uncalibrated_width[ensemble])
        places = len(np.unique(location[was_active & (location >= 0) & observed.is_counted[location]]))
        known = np.flatnonzero(was_active & ~np.isnan(value))
        location, one_count = location[known], observed.one_count[location[known]]
        row_of = {key: row for row, key in enumerate(zip(forecasts.models, forecasts.versions, strict=True))}
        rows = np.array([row_of.get(member, -1) for member in members.items()] + [ensemble])
        median, member_offset, width = (
            np.where(rows[:, None] >= 0, values[:, known][rows], np.nan).astype(float)
            for values in (forecasts.median, forecasts.member_offset, forecasts.uncalibrated_width)
        )
        log_median = np.log1p(median / one_count)
        error = np.log1p(value[known] / one_count) - log_median
        step = (forecasts.horizon[known] - 1) // calendar.per_headline
        worth = INDEPENDENT_PLACES / (INDEPENDENT_PLACES + max(places, 1) - 1) / calendar.per_headline
        parts.append(
            PastErrors(
                location=location,
                step=step,
                age=np.maximum(later_origins - step, 0),
                is_recent=calendar.headline.shifted(forecasts.end_date[known], RECENT_PERIODS)
                > observed.last_date[location],
                evidence=worth * observed.is_counted[location],
                level=log_median[-1],
                error=error,
                member_error=error - member_offset,
                uncalibrated_width=width,
            )
        )
    return PastErrors(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))


class _Observed:
    """The observed values of one signal's targets of one period, by location and last day."""

    def __init__(self, series: Sequence[Series], period: Period) -> None:
        self.position = {one.location.code: number for number, one in enumerate(series)}
        self.one_count = np.array([one.one_count for one in series])
        self.is_counted = are_counted(series)
        self.last_date = as_days([one.last_date for one in series])
        self._calendar = series[0].calendar
        self._lengths = np.array([len(one.values) for one in series])
        self._values = np.concatenate([observed[period] for observed in observed_in_each(series)])

    def at(self, location: Integers, end_date: Days) -> FloatArray:
        """NaN where the value is not known, or the location is -1."""
        back = self._calendar.steps_between(end_date, self.last_date[location])
        inside = (location >= 0) & (back >= 0) & (back < self._lengths[location])
        inside &= self._calendar.shifted(end_date, back) == self.last_date[location]
        return np.where(inside, self._values.take(np.cumsum(self._lengths)[location] - 1 - back, mode="clip"), np.nan)
