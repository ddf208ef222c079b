"""The usual course of the year, as it could be known at each period. Arrays are (places, periods)."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from forecaster.core import Calendar, FloatArray
from forecaster.core.calendar import DAYS_IN_YEAR
from forecaster.models.seasonal.averages import mean_of_places, running_mean
from forecaster.models.seasonal.history import History
from forecaster.models.shifts import earlier

LEVEL_HALF_LIFE_YEARS = 2.0
PROFILE_HALF_LIFE_YEARS = 6.0
# The standard deviation of the kernel that smooths the profile, which is cut off at twice that.
SMOOTHING_DAYS = 14.0
# A profile is drawn toward that of all places, and that toward no season, by the weight of this many years.
PRIOR_YEARS = 0.5


class Usual(NamedTuple):
    """How far above its level a place usually stands, and how far all places do."""

    own: FloatArray
    common: FloatArray


class Profile:
    """Each place's slowly moving `level`, and its usual departures from that, for up to `steps` periods ahead.

    `activity` runs from 0, for a place that has had no count, to 1. Such a place says nothing of the others, and is not
    moved by them.
    """

    def __init__(self, history: History, steps: int) -> None:
        self._calendar, self._periods = history.calendar, history.cleaned.shape[1]
        self.level = _level(history)
        self.activity = -np.expm1(-self.level)
        self._place_weight = np.where(history.is_counted[:, None], self.activity, 0.0)
        kernel = _kernel(history.calendar)
        self._reach = len(kernel) // 2
        departures = np.pad(history.cleaned - self.level, ((0, 0), (0, steps)), constant_values=np.nan)
        self._smoothed = convolve1d([np.nan_to_num(departures), 1.0 * ~np.isnan(departures)], kernel, mode="constant")
        self._by_newest_year: dict[int, tuple[FloatArray, FloatArray]] = {}
        # A place with less than a year has seen only part of the season, and the others tell which part.
        is_new = history.now + 1 - history.first < self._calendar.per_year
        has_value = ~np.isnan(history.cleaned)
        season_seen = (self.ahead(0).common * has_value).sum(axis=1) / np.maximum(has_value.sum(axis=1), 1)
        self.level = self.level - (is_new * season_seen)[:, None]

    def ahead(self, step: int) -> Usual:
        """What is usual so many periods after each one, from the years that were known by then."""
        newest_year = (step + self._reach - 1) // self._calendar.per_year + 1
        if newest_year not in self._by_newest_year:
            self._by_newest_year[newest_year] = self._from_years(newest_year)
        own, years = (values[:, step : step + self._periods] for values in self._by_newest_year[newest_year])
        common = self.shared(own, years)
        return Usual(own + common * PRIOR_YEARS / (years + PRIOR_YEARS), common)

    def shared(self, values: FloatArray, weight: FloatArray | float = 1.0) -> FloatArray:
        """The places' mean of some values, as it applies to each place."""
        return self.activity * mean_of_places(values, self._place_weight * weight)

    def _from_years(self, newest: int) -> tuple[FloatArray, FloatArray]:
        """The mean departure so many years ago and earlier, and the weight of the years behind it."""
        sums = np.zeros_like(self._smoothed)
        for year in range(newest, sums.shape[-1] // self._calendar.per_year + 1):
            then = earlier(self._smoothed, self._calendar.periods_in(year * DAYS_IN_YEAR), 0.0)
            sums += 0.5 ** ((year - newest) / PROFILE_HALF_LIFE_YEARS) * then
        departures, years = sums
        return departures / (years + PRIOR_YEARS), years


def _level(history: History) -> FloatArray:
    """Part of a year would pass its season off as the level, so a place's first year has that year's mean."""
    year = history.calendar.per_year
    level = running_mean(history.cleaned, LEVEL_HALF_LIFE_YEARS * year)
    periods = level.shape[1]
    first_year_ends = np.minimum(history.first + year, periods) - 1
    return np.take_along_axis(level, np.maximum(np.arange(periods), first_year_ends[:, None]), axis=1)


def _kernel(calendar: Calendar) -> FloatArray:
    reach = calendar.periods_in(2 * SMOOTHING_DAYS)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * calendar.days / SMOOTHING_DAYS) ** 2)
    return kernel / kernel.sum()
