"""What the papers' curves predict of a wave, and how the wave then stood. Days count from the wave's first date."""

from typing import NamedTuple

from forecaster.core.series import FloatArray

# The notes of a prediction that comes with a caveat.
NOT_TURNED, TOO_WIDE, OUTGROWN = "not_turned", "too_wide", "outgrown"
# The phases of a wave. It has stalled if it fell clearly and has risen a little since.
RISING, LEVEL, TURNING, FALLING, STALLED, OVER = "rising", "level", "turning", "falling", "stalled", "over"
END_SHARE = 0.1
"""A wave is over when its counts have fallen to this share of their peak, if no trough comes first."""


class Landmarks(NamedTuple):
    """A wave's peak, size and end, as predicted or as observed. `peak_rate` is per day. NaN where there is none."""

    peak_day: float
    peak_rate: float
    final_size: float
    end_day: float


QUANTITIES = Landmarks._fields
COUNTED_IN_DAYS = ("peak_day", "end_day")


class Projection(NamedTuple):
    """What a curve, as published, says of the time after its window.

    `tested` is what its paper compares with the next 14 days: running totals, of which `counted` is the last
    one observed, or for the Bose-Einstein curve counts per day. A curve that has a peak also has `landmarks`, and in
    `ahead` the count of one period in each coming week or month.
    """

    tested: FloatArray
    counted: float | None
    landmarks: Landmarks | None = None
    ahead: FloatArray | None = None


class WaveState(NamedTuple):
    """A wave as it stood at an origin. The four numbers after its phase are its `Landmarks`, had it ended then.

    `recent` is the mean count of its latest weeks or months, and at least one case.
    """

    phase: str
    peak_day: float
    peak_rate: float
    total: float
    last_day: float
    recent: float
    has_few_counts: bool
