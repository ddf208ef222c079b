"""Tells which windows to fit: each that is worth it once, and again if its data are revised."""

import numpy as np
from numpy.typing import NDArray

from forecaster.core import FloatArray, Series
from forecaster.core.calendar import Days, Integers
from forecaster.papers.waves import shortest_wave

# The windows that a report draws: those of so many days, or of so many weeks or months.
RECENT_DAYS, RECENT_PERIODS = 56, 26

# The first columns of a cache, which has a row for each window.
DAY_NUMBER, CHECKSUM = range(2)
SINGLE_PRECISION_BITS = 23
# Odd numbers whose bits look random, so that a product depends on every bit of the other factor.
_MIXERS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9)
# Of a 64-bit sum, the rest fit a float exactly.
_DROPPED_BITS = 12


def worth_fitting(series: Series, ends: Integers, only_recent: bool) -> NDArray[np.bool_]:
    """Of windows that end before these positions. One that ends in six weeks (four months) of zeros is not."""
    calendar, counted = series.calendar, np.flatnonzero(series.values)
    has_counts = counted.searchsorted(ends) > counted.searchsorted(ends - shortest_wave(calendar))
    if not only_recent:
        return has_counts
    return has_counts & (ends >= len(series.values) - (RECENT_DAYS if calendar.has_weekdays else RECENT_PERIODS))


def checksums(
    values: FloatArray, labels: Integers, starts: Integers, ends: Integers, bits: int = SINGLE_PRECISION_BITS
) -> FloatArray:
    """One for each span `start:end` of the values, each of which counts together with its label, such as its day.

    Only so many leading `bits` of a value are read, because rounding in a running total is no revision. A checksum is
    a sum, so the hundreds of overlapping spans of a series cost one pass over it, which a CRC would not allow.
    """
    digits = values.astype(np.float32).view(np.uint32) >> (SINGLE_PRECISION_BITS - bits)
    mixed = (digits + (labels.astype(np.uint64) << 32)) * _MIXERS[0]
    sums = np.zeros(len(values) + 1, np.uint64)
    ((mixed ^ mixed >> 32) * _MIXERS[1]).cumsum(out=sums[1:])
    return ((sums[ends] - sums[starts]) >> _DROPPED_BITS).astype(float)


def cached_rows(cache: FloatArray | None, days: Days, columns: int) -> FloatArray:
    """The cache's row for each of some rising days. One that it lacks has its day, and NaN in the other columns."""
    rows = np.full((len(days), columns), np.nan)
    rows[:, DAY_NUMBER] = days.astype(float)
    if cache is not None and len(cache):
        nearest = cache.take(cache[:, DAY_NUMBER].searchsorted(rows[:, DAY_NUMBER]), axis=0, mode="clip")
        np.copyto(rows, nearest, where=nearest[:, :1] == rows[:, :1])
    return rows
