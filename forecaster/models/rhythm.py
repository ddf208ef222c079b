"""The weekday rhythm in which a publisher reports daily counts.

A function that takes a stack in place of a series gives a row for each. It must hold `RHYTHM_DAYS`, and
for the habits `HABIT_DAYS`.
"""

import numpy as np
from numpy.typing import NDArray

from forecaster.core import FloatArray, Series
from forecaster.models.stacks import Stack, weighted_runs

RHYTHM_WEEKS = 6
RHYTHM_DAYS = 7 * RHYTHM_WEEKS + 6
# Weekdays are taken to be alike until about this many counts say otherwise.
RHYTHM_PRIOR_COUNTS = 10.0
HABIT_WEEKS = 8
HABIT_DAYS = 7 * HABIT_WEEKS + 1
# A week whose daily mean is this small says half as much about the publisher's habits as a large one.
SMALL_DAILY_COUNT = 3.0
# A week's weight beside the next. A publisher changes its days at a stroke, so the newest weeks say most about them.
SKIPPING_MEMORY = 0.55
SCATTER_MEMORY = 0.7
# On the log scale: the miss that is assumed of any day, and how many days that and all weekdays' mean count for.
PRIOR_MISS, PRIOR_MISS_DAYS = 0.4, 0.5
WEEKDAY_PRIOR_DAYS = 2.0
# Misses from a mean of these few weeks understate those of a new week.
MISS_TO_SCATTER = 1.5


def weekday_factors(series: Series | Stack) -> FloatArray:
    """The usual size of each of the next seven periods against the mean of its week. One holiday does not move it."""
    *rows, periods = series.values.shape
    weeks = min(RHYTHM_WEEKS, (periods - 6) // 7)
    if not series.calendar.has_weekdays or weeks < 1:
        return np.ones((*rows, 7))
    values = series.values[..., -7 * weeks - 6 :] / series.one_count
    around = weighted_runs(values, np.full(7, 1 / 7))
    ratios = np.sort(((values[..., 3:-3] + 0.1) / (around + 0.1)).reshape(*rows, weeks, 7), axis=-2)
    usual = (ratios[..., 1:-1, :] if weeks > 3 else ratios).sum(axis=-2).take([3, 4, 5, 6, 0, 1, 2], axis=-1)
    counts = around.sum(axis=-1, keepdims=True) / 7
    trust = counts / (counts + RHYTHM_PRIOR_COUNTS) * (weeks**2 / (weeks**2 + 0.5))
    return trust * 7 * usual / usual.sum(axis=-1, keepdims=True) + 1 - trust


def filled_in(series: Series | Stack, periods: int) -> NDArray[np.bool_]:
    """Which of the last periods had no report of their own, and were given a value by cleaning."""
    return ~(series.reported[..., -periods:] > 0) & (series.values[..., -periods:] > 0)


def with_reporting_rhythm(series: Series | Stack, paths: FloatArray, factors: FloatArray | None = None) -> FloatArray:
    """Smooth paths, shaped (..., steps), as the publisher is likely to report them.

    Each day gets its weekday's share, and what falls on a day without a report waits for the next report.
    `factors` are the series' `weekday_factors`, for a caller that has them.
    """
    if not series.calendar.has_weekdays:
        return paths
    weekday = np.arange(paths.shape[-1]) % 7
    paths = paths * (weekday_factors(series) if factors is None else factors).take(weekday, axis=-1)
    if series.values.shape[-1] < 21 or series.signal.unit != "count" or series.signal.is_level:
        return paths
    skipped = filled_in(series, 21)
    # Days that are merely missing from a table of new counts are never made up for.
    if series.signal.counts == "new":
        skipped &= ~np.isnan(series.reported[..., -21:])
    if not skipped.any():
        return paths
    reports = (skipped.reshape(*skipped.shape[:-1], 3, 7).sum(axis=-2) < 2).take(weekday, axis=-1)
    waiting = skipped[..., ::-1].argmin(axis=-1, keepdims=True)
    reporting = reports.sum(axis=-1, keepdims=True)
    waits = (reporting > 0) & (waiting <= 7) & ((reporting < len(weekday)) | (waiting > 0))
    if not waits.any():
        return paths
    held_back = (series.values[..., -7:] * (np.arange(7, 0, -1) <= waiting)).sum(axis=-1, keepdims=True)
    due = np.maximum.accumulate((np.cumsum(paths, axis=-1) + held_back) * reports, axis=-1)
    return np.where(waits, np.diff(due, axis=-1, prepend=0.0), paths)


def report_days(series: Series) -> NDArray[np.bool_]:
    """The periods that had a report of their own, as against those that cleaning filled in."""
    return ~np.isnan(series.reported) & ~filled_in(series, len(series.values))


def on_report_days(series: Series | Stack) -> FloatArray:
    """The cleaned counts, but each left on the day of its report."""
    reported, values = series.reported, series.values
    if not series.calendar.has_weekdays:
        return values
    absent = np.isnan(reported)
    if series.signal.counts == "cumulative":
        reported, absent = np.nan_to_num(reported), np.zeros(values.shape, dtype=bool)
    skipped = (reported == 0) & (values > 0)
    as_reported = skipped.copy()
    as_reported[..., 1:] |= skipped[..., :-1] & (reported[..., 1:] > 0)
    return np.where(~absent & as_reported, reported, values)


def report_day_habits(series: Series | Stack) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each of the next seven days, of a series of at least a week: its multiple of the week's mean and its scatter
    on the log scale, if it has a report, and the chance that it has none.
    """
    *rows, periods = series.values.shape
    weeks = min(periods // 7, HABIT_WEEKS)
    counts = (on_report_days(series)[..., -7 * weeks :] / series.one_count).reshape(*rows, weeks, 7)
    skipped = (counts == 0) & (series.values[..., -7 * weeks :].reshape(counts.shape) > 0)
    means, age = counts.mean(axis=-1, keepdims=True), np.arange(weeks)[::-1, None]
    informative = means / (means + SMALL_DAILY_COUNT)
    recent = SKIPPING_MEMORY**age * informative
    chance = (recent * skipped).sum(axis=-2) / (recent[..., 0].sum(axis=-1, keepdims=True) + 0.01)
    usual = weekday_factors(series)
    # The second week, since the first report may also bring days that are waiting now.
    with_catch_up = with_reporting_rhythm(series, np.ones((*rows, 14)), usual)[..., 7:]
    factors = np.where(with_catch_up > 0, with_catch_up, usual)
    by_day = SCATTER_MEMORY**age * informative * ~skipped
    misses = (by_day * np.abs(np.log1p(counts) - np.log1p(means * factors[..., None, :]))).sum(axis=-2)
    weight = by_day.sum(axis=-2)
    all_misses, all_weight = misses.sum(axis=-1, keepdims=True), weight.sum(axis=-1, keepdims=True)
    mean_miss = (all_misses + PRIOR_MISS * PRIOR_MISS_DAYS) / (all_weight + PRIOR_MISS_DAYS)
    miss = (misses + WEEKDAY_PRIOR_DAYS * mean_miss) / (weight + WEEKDAY_PRIOR_DAYS)
    return factors, np.minimum(MISS_TO_SCATTER * miss, 1.0), chance
