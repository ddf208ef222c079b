"""Finds where the current wave began, from the counts known so far."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forecaster.core import Calendar, FloatArray, Series
from forecaster.core.calendar import DAY

# Each span has a least number of periods, which decides for months. Fewer than four fit no curve that turns, an
# epidemic that shows in monthly counts can outlast a year, and one month's dip is no trough.
SHORTEST_WAVE_DAYS, SHORTEST_WAVE_PERIODS = 42, 4
LONGEST_WAVE_DAYS, LONGEST_WAVE_PERIODS = 364, 24
SMOOTHING_DAYS, SMOOTHING_PERIODS = 21, 3
NOISE_SDS = 3.0
"""Whole counts must also rise or fall by this many standard deviations of Poisson noise."""
REBOUND = 1.5
"""A trough parts two waves if the smoothed counts are this many times as high on both sides of it."""
ONSET_SHARE = 0.02
"""A wave begins when it has made this share of its rise from the trough to its peak so far."""


class Wave(NamedTuple):
    """Positions on the series' grid. `peak` is the highest smoothed count so far."""

    start: int
    peak: int
    rising: bool


def current_wave(series: Series) -> Wave:
    return find_wave(series.values, series.calendar, whole_counts=series.signal.unit == "count")


def smoothing_width(calendar: Calendar) -> int:
    return max(calendar.periods_in(SMOOTHING_DAYS), SMOOTHING_PERIODS)


def shortest_wave(calendar: Calendar) -> int:
    return max(calendar.periods_in(SHORTEST_WAVE_DAYS), SHORTEST_WAVE_PERIODS)


def longest_wave(calendar: Calendar) -> int:
    """In periods. No older count has a say in where a wave begins."""
    return max(calendar.periods_in(LONGEST_WAVE_DAYS), LONGEST_WAVE_PERIODS)


def find_wave(new_counts: FloatArray, calendar: Calendar = DAY, whole_counts: bool = True) -> Wave:
    """The wave that the last observation belongs to.

    It follows the last trough from which the mean of three weeks (or months) rose by half, and by more than Poisson
    noise, after a like fall. It lasts from six weeks to a year (four months to two years), if the series is that long.
    """
    return find_waves(new_counts, [len(new_counts)], calendar, whole_counts)[0]


def find_waves(new_counts: FloatArray, lengths: Sequence[int], calendar: Calendar, whole_counts: bool) -> list[Wave]:
    """`find_wave` for the first so many counts, for each of some rising lengths."""
    from forecaster.papers.wave_kernels import onset_and_peak

    width, shortest, longest = smoothing_width(calendar), shortest_wave(calendar), longest_wave(calendar)
    first = max(lengths[0] - longest, 0)
    every_sum, waves = np.convolve(new_counts[first:], np.ones(width), "valid"), []
    for n in lengths:
        if n < width:
            counts = new_counts[:n]
            waves.append(Wave(0, int(np.argmax(counts)), bool(counts[-1] >= counts.mean() > 0)))
            continue
        oldest = max(n - longest, 0)
        sums = every_sum[oldest - first : n - width + 1 - first]
        onset, peak = onset_and_peak(sums, NOISE_SDS if whole_counts else 0.0)
        start = max(min(oldest + (onset + width // 2 if onset else 0), n - shortest), 0)
        waves.append(Wave(start, oldest + peak + width // 2, bool(peak == len(sums) - 1 and sums[peak] > 0)))
    return waves
