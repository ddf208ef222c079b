"""What one signal's past says of each place: its usual year, how well years repeat, and how much its counts move.

All is on the log scale, log(1 + value / one_count), and by weeks or months.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forecaster.core import Calendar, FloatArray
from forecaster.core.calendar import DAYS_IN_YEAR, Integers

MOST_YEARS = 12
# A year's weight in the usual year halves in this time. The season under way is not yet part of what is usual, so the
# weight of the newest days rises from nothing.
HALF_LIFE_YEARS, NEWEST_DAYS = 6.0, 270
# The standard deviations of the kernels that smooth the usual year: for holidays, its own course, and its outline.
SMOOTHING_DAYS = (4.0, 14.0, 35.0)
# A place's usual year is drawn toward that of all places by the weight of this many years, as far as the two agree.
SHARED_YEARS = 3.0
# In the regression of a place's usual year on the shared one, this much variance is assumed to have shown a slope of 1.
SLOPE_PRIOR = 0.02
# A change's weight in the measures of a series' movements halves in this time.
MOVEMENT_HALF_LIFE_DAYS = 270
# A wave's swing is its change over this time.
SWING_DAYS = 28
# A past year's peak is the mean of so many days.
PEAK_DAYS = 21
# What is assumed until a series shows its own, and how many periods that is worth.
USUAL_SWING, USUAL_SCATTER, ASSUMED_PERIODS = 0.6, 0.1, 2.0
# A single change counts for no more than this, and half of a period's weight is reached at this count.
LARGEST_SWING, LARGEST_SCATTER, TELLING_COUNT = 2.5, 0.7, 10.0
TINY = 1e-9


class Past(NamedTuple):
    """Arrays begin with the series. `recent` is the year that ends with each one's newest period, and `shared_recent`
    is the same had it moved with all places. `record` is its highest count. `usual_peak` is how far a year's peak
    usually lies above the usual year's top, and `peak_spread` the standard deviation of the years' peaks.

    `usual_year` is shaped (series, smoothings, periods of a year), begins with the period after that, and is measured
    from `level`. `years` is how many it rests on. `repetition` is the correlation of one year with another, and
    `repeated_years` how many years could be compared with an earlier one. `scatter` is the standard deviation of a
    period about its neighbours, beyond Poisson chance, and `swing` the typical size of a change over four weeks.
    """

    recent: FloatArray
    shared_recent: FloatArray
    level: FloatArray
    record: FloatArray
    usual_peak: FloatArray
    peak_spread: FloatArray
    usual_year: FloatArray
    years: FloatArray
    repetition: FloatArray
    repeated_years: FloatArray
    scatter: FloatArray
    swing: FloatArray

    def some(self, rows: list[int] | np.ndarray) -> "Past":
        return Past(*(one[rows] for one in self))


class AllPlaces(NamedTuple):
    """What a signal's places have in common. `departures` has each period's mean departure from the places' levels.

    The rest is as in `Past`, with a usual year that begins after the last of those periods.
    """

    departures: FloatArray
    usual_year: FloatArray
    years: float
    repetition: float
    repeated_years: float


def all_places(logs: FloatArray, headline: Calendar) -> AllPlaces:
    """`logs` is shaped (series, periods), on one grid of dates, and is NaN only before and after each one's reports."""
    # A place with hardly a case says nothing of the others.
    influence = -np.expm1(-np.nanmean(logs, axis=1))
    level, own, years = _own_year(logs, headline)
    seen = np.minimum(years, 1.0)
    usual_year = _mean(own, (influence * seen.mean(axis=1) ** 2)[:, None] * seen, axis=1)
    # Part of a year would pass its season off as the place's level.
    level = level - _mean(usual_year[1], seen)
    is_known = ~np.isnan(logs)
    reported = np.flatnonzero(is_known.any(axis=0))
    departures = _mean(logs - level[:, None], influence[:, None], axis=0)[reported]
    repetition, compared = _repetition(logs, headline)
    return AllPlaces(
        np.interp(np.arange(logs.shape[1]), reported, departures),
        usual_year,
        float(_mean(is_known.sum(axis=1) / headline.per_year, influence)),
        float(_mean(repetition, influence * compared)),
        float(_mean(compared, influence)),
    )


def past_of(logs: FloatArray, behind: Integers, shared: AllPlaces, headline: Calendar) -> Past:
    """Of any of the places, on the grid of `all_places`. A series' newest period is so many `behind` the last one."""
    rows, newest = np.arange(len(logs))[:, None], logs.shape[1] - 1 - behind[:, None]
    recent = np.maximum(newest - np.arange(headline.per_year + 1)[::-1], 0)
    level, usual_year, slope, agreement = _usual_year(logs, shared.usual_year, headline)
    order = (np.arange(headline.per_year) - behind[:, None]) % headline.per_year
    # Before its first report, a place is taken to have moved with all places.
    with_all = level[:, None] + slope * shared.departures
    first = np.take_along_axis(logs - with_all, np.isnan(logs).argmin(axis=1)[:, None], axis=1)
    filled = np.where(np.isnan(logs), np.maximum(with_all + first, 0.0), logs)
    repetition, compared = _repetition(logs, headline)
    return Past(
        filled[rows, recent],
        (filled + agreement * (slope > 0) * (with_all - filled))[rows, recent],
        level,
        np.nanmax(filled, axis=1),
        *_usual_peak(filled, level, usual_year[:, 1], headline),
        np.take_along_axis(usual_year, order[:, None], axis=2),
        np.maximum((~np.isnan(logs)).sum(axis=1) / headline.per_year, shared.years),
        (repetition * compared + shared.repetition * SHARED_YEARS) / (compared + SHARED_YEARS),
        np.maximum(compared, shared.repeated_years),
        *_movements(logs, filled, headline),
    )


def _mean(values: FloatArray, weights: FloatArray, axis: int = -1) -> FloatArray:
    is_known = ~np.isnan(values)
    weights = weights * is_known
    return (np.where(is_known, values, 0.0) * weights).sum(axis=axis) / (weights.sum(axis=axis) + TINY)


def _ages(periods: int, headline: Calendar) -> FloatArray:
    return headline.days * np.arange(periods, dtype=np.float64)[::-1]


@lru_cache(maxsize=8)
def _kernels(years: int, headline: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """Each past period's weight in each period of the usual year, by smoothing, and whether it is that period."""
    age = _ages(years * headline.per_year, headline)[:, None]
    weights = 0.5 ** (age / DAYS_IN_YEAR / HALF_LIFE_YEARS) * np.clip(age / NEWEST_DAYS, 0.01, 1.0) ** 2
    ahead = (1 + np.arange(headline.per_year)) * headline.days
    distance = (age + ahead + DAYS_IN_YEAR / 2) % DAYS_IN_YEAR - DAYS_IN_YEAR / 2
    kernels = weights * np.exp(-0.5 * (distance / np.array(SMOOTHING_DAYS)[:, None, None]) ** 2)
    # Numbers too small for full precision are slow to multiply.
    return np.where(kernels > TINY**3, kernels, 0.0), 1.0 * (np.abs(distance) <= headline.days / 2)


def _own_year(logs: FloatArray, headline: Calendar) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each place's level, its mean year from the period after the last column, and the years behind each period.

    The year is shaped (smoothings, series, periods of a year), and is measured from the level.
    """
    is_known, periods = ~np.isnan(logs), logs.shape[1]
    kernels, is_same = (
        one[..., -periods:, :] for one in _kernels(max(MOST_YEARS, periods // headline.per_year) + 1, headline)
    )
    own = np.where(is_known, logs, 0.0) @ kernels / (1.0 * is_known @ kernels + TINY**2)
    years = is_known @ is_same
    seen = np.minimum(years, 1.0)
    level = _mean(own[1], seen)
    return level, (own - level[:, None]) * seen, years


def _usual_year(logs: FloatArray, shared: FloatArray, headline: Calendar) -> tuple[FloatArray, ...]:
    """Each place's level and year, blended with all places', and the slope and R² of its own year on theirs."""
    level, own, years = _own_year(logs, headline)
    seen = np.minimum(years, 1.0)
    offset = _mean(shared[1], seen)[:, None]
    covariance, variance = _mean(own[1] * (shared[1] - offset), seen), _mean((shared[1] - offset) ** 2, seen)
    slope = ((covariance + SLOPE_PRIOR) / (variance + SLOPE_PRIOR))[:, None]
    agreement = (covariance**2 / (variance * _mean(own[1] ** 2, seen) + TINY))[:, None]
    borrowed = np.where(seen > 0, agreement * SHARED_YEARS / (years + SHARED_YEARS), 1.0)
    usual = own + borrowed * (slope * (shared[:, None] - offset) - own)
    shift = usual[1].mean(axis=1)
    return level + shift, (usual - shift[:, None]).swapaxes(0, 1), slope, agreement


def _usual_peak(
    logs: FloatArray, level: FloatArray, usual_year: FloatArray, headline: Calendar
) -> tuple[FloatArray, FloatArray]:
    """How far above the usual year's top a year has peaked, since years that peak at different times average flat.

    Each year runs from one usual trough to the next. The newest counts only once its usual peak is well past.
    """
    year, trough = headline.per_year, usual_year.argmin(axis=1)
    smooth = _moving_mean(logs, headline.periods_in(PEAK_DAYS))
    ago = (trough[:, None] + np.arange(logs.shape[1])[::-1]) // year
    is_over = (usual_year.argmax(axis=1) - trough) % year + year // 4 < (-trough) % year
    number = np.arange(ago.max() + 1)[:, None]
    own = (ago == number[..., None]) & ~np.isnan(logs)
    weights = (own.sum(axis=2) > year / 2) * (is_over | (number > 0)) * 0.5 ** (number / HALF_LIFE_YEARS)
    gaps = (own * smooth).max(axis=2) - level - usual_year.max(axis=1)
    variance = _mean((gaps - _mean(gaps, weights, axis=0)) ** 2, weights, axis=0)
    # A mean of roots, so that a year without a season counts for little.
    return 2 * np.log(np.maximum(_mean(np.exp(gaps / 2), weights, axis=0), 1.0)), np.sqrt(variance)


def _moving_mean(logs: FloatArray, periods: int) -> FloatArray:
    """Of the known values up to half as many periods to either side."""
    is_known, position = ~np.isnan(logs), np.arange(logs.shape[1])
    running = np.zeros((2, len(logs), len(position) + 1))
    np.cumsum([np.where(is_known, logs, 0.0), is_known], axis=2, out=running[..., 1:])
    ends, starts = position + periods // 2 + 1, position - periods // 2
    sums, counts = running.take(ends, axis=2, mode="clip") - running.take(starts, axis=2, mode="clip")
    return sums / np.maximum(counts, 1)


def _repetition(logs: FloatArray, headline: Calendar) -> tuple[FloatArray, FloatArray]:
    """The correlation of departures from the year's mean with those of earlier years, and the years compared."""
    is_known, year = 1.0 * ~np.isnan(logs), headline.per_year
    departures = (_moving_mean(logs, headline.periods_in(SWING_DAYS)) - _moving_mean(logs, year)) * is_known
    products, squares, compared = np.zeros((3, len(logs)))
    for number in range(1, logs.shape[1] // year + 1):
        lag = headline.periods_in(number * DAYS_IN_YEAR)
        later, earlier, both = departures[:, lag:], departures[:, :-lag], is_known[:, lag:] * is_known[:, :-lag]
        products += (later * earlier).sum(axis=1)
        squares += ((later**2 + earlier**2) * both).sum(axis=1) / 2
        compared = np.maximum(compared, both.sum(axis=1) / year)
    return products / (squares + TINY), compared


def _movements(logs: FloatArray, filled: FloatArray, headline: Calendar) -> tuple[FloatArray, FloatArray]:
    recency = 0.5 ** (_ages(logs.shape[1], headline) / MOVEMENT_HALF_LIFE_DAYS)

    def typical(sizes: FloatArray, weights: FloatArray, usual: float) -> FloatArray:
        sizes, weights = (np.where(np.isnan(sizes), 0.0, one) for one in (sizes, weights))
        return ((sizes * weights).sum(axis=1) + ASSUMED_PERIODS * usual) / (weights.sum(axis=1) + ASSUMED_PERIODS)

    count = np.expm1(logs)
    chance = count / (1 + count) ** 2
    # A third difference has 20 times the variance of a period, and next to none of a smooth wave's.
    bends = np.minimum(np.diff(logs, 3) ** 2 / 20, LARGEST_SCATTER**2) - chance[:, 2:-1]
    variance = typical(bends, (recency * count / (count + TELLING_COUNT))[:, 2:-1], USUAL_SCATTER**2)
    lag = headline.periods_in(SWING_DAYS)
    chance = np.fmax(chance, 0.0)
    swings = (
        np.minimum((filled[:, lag:] - filled[:, :-lag]) ** 2, LARGEST_SWING**2) - chance[:, lag:] - chance[:, :-lag]
    )
    swing = typical(swings, recency[lag:], USUAL_SWING**2)
    return np.sqrt(np.maximum(variance, 0.0)), np.sqrt(np.maximum(swing, USUAL_SCATTER**2))
