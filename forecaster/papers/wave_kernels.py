"""The loops that follow smoothed counts through their rises and falls, for `waves` and `wave_outcomes`."""

import math

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.calendar import Integers
from forecaster.core.waves import END_SHARE
from forecaster.papers.compiling import kernel, part
from forecaster.papers.waves import ONSET_SHARE, REBOUND


@part
def _is_clearly_above(high: float, low: float, noise_sds: float) -> bool:
    return high > REBOUND * low and high - low > noise_sds * math.sqrt(high + low)


@kernel
def onset_and_peak(sums: FloatArray, noise_sds: float) -> tuple[int, int]:
    """Of the rise from the last trough. Rise and fall change only on a clear move away from the last extreme."""
    trough = extreme = 0
    falling = True
    for position, value in enumerate(sums):
        if value <= sums[extreme] if falling else value >= sums[extreme]:
            extreme = position
        elif _is_clearly_above(max(value, sums[extreme]), min(value, sums[extreme]), noise_sds):
            if falling:
                trough = extreme
            falling, extreme = not falling, position
    peak = trough
    for position in range(trough, len(sums)):
        if sums[position] > sums[peak]:
            peak = position
    onset = peak
    while sums[onset] > sums[trough] + ONSET_SHARE * (sums[peak] - sums[trough]):
        onset -= 1
    return onset, peak


@kernel
def ends(sums: FloatArray, starts: Integers, noise_sds: float, last_young: int, last_of_all: int) -> Integers:
    """A column for each start: the trough from which its wave rose, its end or else −1, and 1 if it has fallen.

    Positions count from the start. Up to the position `last_young`, a new rise begins the wave afresh.
    """
    found = np.empty((3, len(starts)), np.int64)
    for column, start in enumerate(starts):
        own = sums[start : start + last_of_all + 1]
        trough = highest = lowest = 0
        falling, end = False, -1
        for position, value in enumerate(own):
            if falling and (value > own[highest] or _is_clearly_above(value, own[lowest], noise_sds)):
                if position > last_young:
                    end = lowest
                else:
                    trough, highest, falling, end = lowest, position, False, -1
            elif not falling and value >= own[highest]:
                highest = position
            elif not falling or value <= own[lowest]:
                lowest = position
                if end < 0 and value <= END_SHARE * own[highest]:
                    end = position
                falling = falling or end >= 0 or _is_clearly_above(own[highest], value, noise_sds)
            if end >= 0 and position >= last_young:
                break
        found[0, column], found[1, column], found[2, column] = trough, end if len(own) > last_young else -1, falling
    return found


@kernel
def highest_in(values: FloatArray, firsts: Integers, lasts: Integers) -> Integers:
    """The position of the highest value in each span, which holds its first at least."""
    found = np.empty(len(firsts), np.int64)
    for span in range(len(firsts)):
        found[span] = firsts[span]
        for position in range(firsts[span] + 1, lasts[span] + 1):
            if values[position] > values[found[span]]:
                found[span] = position
    return found
