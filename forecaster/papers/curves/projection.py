"""Carries a wave's curve, as published, beyond its window, and scores it there by its paper's measures."""

from collections.abc import Sequence

import numpy as np

from forecaster.core import Calendar, FloatArray, Series
from forecaster.core.waves import END_SHARE, Landmarks, Projection
from forecaster.papers.curves.bose_einstein import BoseEinstein
from forecaster.papers.curves.fitting import Curve
from forecaster.papers.curves.rolling import scheme_for
from forecaster.papers.curves.sigmoid import Sigmoid
from forecaster.papers.timeline import middle_days, period_edges, period_lengths
from forecaster.papers.waves import longest_wave


def days_to_come(series: Series, start: int) -> FloatArray:
    """The edges of the periods after the series, for half of the longest wave. Day 0 is the position `start`'s date."""
    n = len(series.values)
    edges = period_edges(series.calendar, series.start, n + longest_wave(series.calendar) // 2)
    return edges[n:] - edges[start + 1]


def of_running_totals(
    curves: Curve, coming: FloatArray, counted: Sequence[float], calendar: Calendar
) -> list[Projection]:
    """For stacked curves, with a column of `days_to_come` for each."""
    totals = curves(coming if isinstance(curves, Sigmoid) else coming[: calendar.test_periods + 1])
    tested = totals[1 : calendar.test_periods + 1].T.copy()
    if not isinstance(curves, Sigmoid):
        return list(map(Projection, tested, counted))
    landmarks = curves.peak_day, curves.peak_rate, curves.asymptote, curves.day_fallen_to(END_SHARE)
    return _with_peaks(tested, counted, landmarks, np.diff(totals, axis=0), coming, calendar)


def of_daily_counts(
    curves: BoseEinstein, coming: FloatArray, day_zero: FloatArray, calendar: Calendar
) -> list[Projection]:
    """The same, where day 0 is the outbreak's day `day_zero`. This curve gives no final size."""
    per_day, peak = curves(middle_days(coming + day_zero)), curves.peak_day
    end = curves.days_at_share_of_peak(END_SHARE)[1]
    landmarks = peak - day_zero, curves(peak), np.full(len(peak), np.nan), end - day_zero
    tested = per_day[: calendar.test_periods].T.copy()
    return _with_peaks(tested, [None] * len(peak), landmarks, per_day * period_lengths(coming), coming, calendar)


def _with_peaks(
    tested: FloatArray,
    counted: Sequence[float | None],
    landmarks: tuple[FloatArray, ...],
    new_counts: FloatArray,
    coming: FloatArray,
    calendar: Calendar,
) -> list[Projection]:
    """Each gets one count in each week or month, up to the first that is past the curve's end."""
    step, (*_, end_days) = calendar.per_headline, landmarks
    kept = (~(coming[step::step] >= end_days)).sum(axis=0) + 1
    ahead = [row[:end] for row, end in zip(new_counts[step - 1 :: step].T.copy(), kept.tolist(), strict=True)]
    return list(map(Projection, tested, counted, map(Landmarks._make, np.transpose(landmarks).tolist()), ahead))


def smoothed_per_day(new_counts: FloatArray, lengths: FloatArray, calendar: Calendar) -> FloatArray:
    """Rows of counts, as the Bose-Einstein paper smooths them. A count that is NaN is left out of the means."""
    position = np.arange(new_counts.shape[1])
    is_near = (np.abs(position[:, None] - position) <= scheme_for(calendar).smoothing_reach).astype(float)
    return np.nan_to_num(new_counts / lengths) @ is_near / np.maximum(~np.isnan(new_counts) @ is_near, 1)
