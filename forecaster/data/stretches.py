"""What the rules of cleaning share: stretches of periods, moving counts to the past, and recording a finding."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from forecaster.core.calendar import Calendar
from forecaster.core.series import Flag, FloatArray, OtherReading, Series

Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]

# Counts newer than this set the level of a forecast. Older ones bear a change of up to this share in their place.
SETTLED_AFTER_DAYS = 28
LARGEST_SETTLED_CHANGE = 0.5


def runs(mask: Mask) -> tuple[Positions, Positions]:
    """Where each stretch of true entries starts, and the position after its end."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def positions(first: Positions, end: Positions) -> Positions:
    """Every position of the stretches from `first` up to `end`."""
    lengths = end - first
    offsets = (end - lengths.cumsum()).repeat(lengths)
    return np.arange(len(offsets)) + offsets


class WindowMeans:
    """The mean of the entries present in windows of a series, or NaN where a window has none."""

    def __init__(self, values: FloatArray) -> None:
        present = ~np.isnan(values)
        # The running total is the real part and the running number the imaginary, so that one look-up finds both.
        self._running = np.zeros(len(values) + 1, complex)
        np.where(present, values + 1j, 0).cumsum(out=self._running[1:])

    def __call__(self, first: Positions, end: Positions) -> FloatArray:
        within = self._running.take(end, mode="clip") - self._running.take(first, mode="clip")
        return within.real / np.where(within.imag, within.imag, np.nan)


def trailing_zeros(values: FloatArray) -> int:
    """How many periods follow the last count. A series without any count has none."""
    return 0 if values[-1] > 0 else int((values[::-1] > 0).argmax())


def sum_of_known(values: FloatArray) -> float:
    """`np.nansum`, but quick where nothing is missing."""
    total = float(values.sum())
    return float(np.nansum(values)) if math.isnan(total) else total


def move_to_past(values: FloatArray, amount: float, position: int, calendar: Calendar) -> bool:
    """Share an amount among the counts before a position in proportion, unless it is more than their total."""
    settled = max(position - calendar.periods_in(SETTLED_AFTER_DAYS), 0)
    for end, most in ((settled, LARGEST_SETTLED_CHANGE), (position, 1.0)):
        total = sum_of_known(values[:end])
        if total > 0 and abs(amount) <= most * total:
            values[:end] *= 1 + amount / total
            return True
    return False


def with_finding(
    series: Series, flag: str, detail: str, *others: OtherReading, values: FloatArray | None = None, at: int = -1
) -> Series:
    """The series with one more flag, dated by a position, and with the likelier reading if that changes `values`."""
    return replace(
        series,
        values=series.values if values is None else values,
        flags=(*series.flags, Flag(series.date_at(at % len(series.values)), flag, detail)),
        other_readings=(*series.other_readings, *others),
    )


def written(number: float) -> str:
    """A count or a rate for a flag's sentence."""
    return f"{number:,.0f}" if number >= 10 else np.format_float_positional(number, 2, fractional=False, trim="-")


def span_of(periods: int, calendar: Calendar) -> str:
    """As in "the newest day" or "the newest 3 weeks"."""
    return calendar.period if periods == 1 else f"{periods} {calendar.period}s"
