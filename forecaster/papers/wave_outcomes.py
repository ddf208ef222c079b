"""When a wave is over, its peak and size as observed, and how it stands while it lasts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forecaster.core import FloatArray, Series
from forecaster.core.calendar import Integers
from forecaster.core.waves import FALLING, LEVEL, OVER, RISING, STALLED, TURNING, WaveState
from forecaster.papers.timeline import period_edges
from forecaster.papers.waves import (
    NOISE_SDS,
    REBOUND,
    longest_wave,
    shortest_wave,
    smoothing_width,
)

FEW_COUNTS = 100
"""A wave has few counts while no week or month of it has had this many."""
CLEAR_GROWTH = 1.1
"""A wave is rising if its latest week or month has this many times the mean count of the two before."""


class Outcomes(NamedTuple):
    """Of some waves of one series. One that is not over is described as if it ended with the last count.

    `landmarks` has a row of `core.waves.Landmarks` for each. `first` and `last` are the positions of a wave's own
    periods: `first` is after its start only if that lay in the decline of the wave before. A wave `has_fallen` once its
    smoothed counts are clearly below their highest, after which any clear rise belongs to the next wave.
    """

    landmarks: FloatArray
    first: Integers
    last: Integers
    has_fallen: NDArray[np.bool_]
    is_over: NDArray[np.bool_]


def outcomes_of(series: Series, starts: ArrayLike) -> Outcomes:
    """The one definition of a wave's end, for the waves that start at some positions.

    A wave ends in the middle of the first three weeks (or months) that have at most a tenth of the counts of its
    highest three, or at the trough that parts it from the next wave, or when it is a year (two years) old. A new rise
    within its first six weeks (four months) does not end it, but is the wave itself.

    Its peak is its highest week or month: the middle day, and the mean count per day. For daily counts, a week is any
    seven days in a row. Its size counts from its start, whose date is day 0.
    """
    from forecaster.papers import wave_kernels

    calendar, counts, start = series.calendar, series.values, np.array(starts, np.int64)
    width, longest, n = smoothing_width(calendar), longest_wave(calendar), len(counts)
    sums = np.convolve(counts, np.ones(width), "valid") if n >= width else np.empty(0)
    noise_sds = NOISE_SDS if series.signal.unit == "count" else 0.0
    trough, end, has_fallen = wave_kernels.ends(
        sums, start, noise_sds, shortest_wave(calendar) - width, longest - width
    )
    first = start + np.where(trough > 0, trough + width // 2, 0)
    last = np.where(end >= 0, start + end + width // 2, np.minimum(start + longest, n) - 1)

    edges, span = period_edges(calendar, series.start, n), min(calendar.per_headline, n)
    per_day = np.convolve(counts, np.ones(span), "valid") / (edges[span:] - edges[:-span])
    peak = wave_kernels.highest_in(per_day, np.minimum(first, n - span), last - span + 1)
    day_zero, totals = edges[start + 1], np.append(0.0, counts.cumsum())
    middle = (edges[peak] + 1 + edges[peak + span]) // 2
    landmarks = middle - day_zero, per_day[peak], totals[last + 1] - totals[start], edges[last + 1] - day_zero
    return Outcomes(np.column_stack(landmarks), first, last, has_fallen > 0, (end >= 0) | (start + longest <= n))


def state_of(series: Series, start: int) -> WaveState:
    calendar, one_count, so_far = series.calendar, series.one_count, outcomes_of(series, [start])
    peak_day, peak_rate, total, last_day = so_far.landmarks[0].tolist()
    width, span, counts = smoothing_width(calendar), calendar.per_headline, series.values[so_far.first[0] :]
    recent, latest = (float(counts[-periods:].mean()) * span for periods in (width, span))
    highest = peak_rate * calendar.headline.days
    if so_far.is_over[0]:
        phase = OVER
    elif so_far.has_fallen[0]:
        sums = np.convolve(counts, np.ones(width), "valid")
        phase = FALLING if sums[-1] <= sums[sums.argmax() :].min() else STALLED
    elif REBOUND * latest < highest:
        phase = TURNING
    else:
        before = counts[-width:-span]
        phase = LEVEL if len(before) and latest < CLEAR_GROWTH * before.mean() * span else RISING
    has_few_counts = highest < FEW_COUNTS * one_count
    return WaveState(phase, peak_day, peak_rate, total, last_day, max(recent, one_count), has_few_counts)
