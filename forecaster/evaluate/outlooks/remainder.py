"""The rest of a span, after the ensemble's horizon, and the inputs from which its peak and its total are forecast.

Each sample path is read as if it had been reported. *Now* is the path's last period, and periods are counted from it.
Counts are on the log scale of `history`.
"""

from typing import Any, NamedTuple

import numpy as np

from forecaster.core import Calendar, FloatArray
from forecaster.core.calendar import DAYS_IN_YEAR, Integers
from forecaster.evaluate.outlooks.history import Past

# Paths are many, and need no more digits.
Single = np.ndarray[Any, np.dtype[np.float32]]

# The periods before now whose counts are inputs, and the days around now on which the usual year's are.
LAGS = np.array([1, 2, 3, 4, 6, 8, 12])
USUAL_YEAR_DAYS = np.array([-56, -28, -14, 14, 28, 42, 56, 84, 112, 154])
# The log odds that a period is the highest have a part that is linear between these periods.
KNOTS = np.array([1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 54])
# In days after New Year: the weeks in which holidays change contacts and reporting, and those of their aftermath.
HOLIDAY_DAYS, AROUND_HOLIDAY_DAYS = np.array([-10, -3, 4, 11, 18]), np.array([-42, -28, -14, 0, 14, 28])
# A usual year needs most of a year.
FEWEST_YEARS = 0.9


class Remainder(NamedTuple):
    """Arrays begin with the series. `path` is shaped (series, periods up to now, paths).

    The span's remaining periods are `first` to `last`. Of its earlier ones, each path's `highest` is `highest_age`
    periods old; both are zero unless the span `has_begun`. `day_of_year` is that on which now ends. A season that the
    settings state lasts `season_days`, which is otherwise zero, and has its middle on the day of the year `midseason`.
    """

    past: Past
    path: Single
    first: Integers
    last: Integers
    has_begun: np.ndarray
    highest: Single
    highest_age: Integers
    day_of_year: FloatArray
    season_days: FloatArray
    midseason: FloatArray

    @property
    def latest(self) -> Single:
        """Now's count, shaped (series, paths)."""
        if self.path.shape[1]:
            return self.path[:, -1]
        return self.past.recent[:, -1:].astype(np.float32).repeat(self.path.shape[2], axis=1)

    @property
    def periods(self) -> Integers:
        """Up to the last of any series."""
        return np.arange(1, max(self.last.max(), 1) + 1)

    @property
    def is_inside(self) -> np.ndarray:
        """Shaped (series, periods)."""
        return (self.first[:, None] <= self.periods) & (self.periods <= self.last[:, None])


def path_inputs(rest: Remainder, headline: Calendar) -> Single:
    """Shaped (series, inputs, paths): how the counts have moved, and where they stand against earlier ones."""
    past, latest, (series, _, paths) = rest.past, rest.latest, rest.path.shape
    half_year = headline.per_year // 2
    kept = max(half_year, LAGS[-1] + 1)
    recent = np.broadcast_to(past.recent[:, -kept:, None].astype(np.float32), (series, kept, paths))
    moves = np.concatenate([recent, rest.path], axis=1)[:, -kept:] - latest[:, None]
    so_far = np.log(np.exp(moves[:, -half_year:]).mean(axis=1))
    has_year = (past.years >= FEWEST_YEARS)[:, None]
    in_usual_year = past.level + _usual(rest, np.zeros(1, int), headline)[:, 1, 0]
    at_usual_peak = past.level + past.usual_year[:, 1].max(axis=1) + past.usual_peak
    at_origin, level, record, usual_now, usual_peak = (
        one[:, None].astype(np.float32) - latest
        for one in (past.recent[:, -1], past.level, past.record, in_usual_year, at_usual_peak)
    )
    below_highest = (rest.highest - latest) * rest.has_begun[:, None]
    highest_day = (rest.day_of_year[:, None] - headline.days * rest.highest_age).astype(np.float32)
    inputs = [
        *(3 / lag**0.5 * moves[:, -1 - lag] for lag in LAGS.tolist()),
        2 * np.exp(-latest / 2),
        np.minimum(latest, 10) / 3 - 2,
        2 * below_highest,
        np.exp(-5 * np.abs(below_highest)),
        np.log1p(rest.highest_age, dtype=np.float32) - 1,
        2 * np.maximum(1 - np.abs(_days_after(highest_day, -3)) / 14, 0) * rest.has_begun[:, None],
        moves[:, -half_year:].max(axis=1),
        moves[:, -half_year:].min(axis=1),
        so_far,
        2 * at_origin,
        level,
        record,
        *(
            has_year * one
            for one in (2 * usual_now, 2 * usual_peak, usual_peak - so_far, 2 * (usual_peak - below_highest))
        ),
    ]
    return np.arcsinh(np.stack(inputs, axis=1, dtype=np.float32))


def series_inputs(rest: Remainder, headline: Calendar) -> Single:
    """Shaped (series, inputs): the span, the time of year, how the series behaves, and how all places have moved."""
    past, horizon, is_stated = rest.past, rest.path.shape[1], rest.season_days > 0
    has_year, usual_year = past.years >= FEWEST_YEARS, past.usual_year[:, 1] * (past.years >= FEWEST_YEARS)[:, None]
    fine, usual, _ = _usual(rest, np.arange(-1, 2), headline).swapaxes(0, 1)
    around = _usual(rest, np.rint(USUAL_YEAR_DAYS / headline.days).astype(int), headline)[:, 1] - usual[:, 1:2]
    to_come = np.where(rest.is_inside, _usual(rest, rest.periods, headline)[:, 1], usual_year.min(axis=1)[:, None])
    to_usual_peak = 2 * np.pi * (usual_year.argmax(axis=1) + 1 - horizon) / headline.per_year
    to_midseason = 2 * np.pi * (rest.midseason - rest.day_of_year) / DAYS_IN_YEAR
    beside_all = past.shared_recent - past.recent
    inputs = [
        np.full(len(is_stated), np.log1p(horizon) - 1),
        np.log(rest.first),
        np.log(np.maximum(rest.last, 1)) - 2,
        3 / np.maximum(rest.last, 1),
        rest.has_begun,
        is_stated,
        is_stated * (rest.season_days / 100 - 2.5),
        *(2 * is_stated * wave(to_midseason) for wave in (np.sin, np.cos)),
        has_year,
        np.log(past.years + 0.2),
        2 * past.repetition * past.repeated_years / (1 + past.repeated_years),
        np.log(past.scatter + 0.03) + 2,
        2 * np.log(past.swing) + 1,
        2 * has_year * past.usual_peak,
        3 * has_year * past.peak_spread,
        np.ptp(usual_year, axis=1) / 2,
        2 * (to_come.max(axis=1) - usual_year.max(axis=1)),
        *(has_year * wave(to_usual_peak) for wave in (np.sin, np.cos)),
        around,
        4 * (fine - usual),
        2 * beside_all[:, -1],
        3 * (beside_all[:, -1 - LAGS] - beside_all[:, -1:]) / np.sqrt(LAGS),
        _near(rest.day_of_year[:, None], AROUND_HOLIDAY_DAYS, max(headline.days, 14)),
    ]
    return np.arcsinh(np.column_stack(inputs), dtype=np.float32)


def period_inputs(rest: Remainder, headline: Calendar) -> Single:
    """Shaped (series, inputs, periods): the terms of each remaining period's log odds of being the highest."""
    periods = rest.periods
    fine, usual, outline = _usual(rest, periods, headline).astype(np.float32).swapaxes(0, 1)
    slope = np.diff(_usual(rest, np.arange(len(periods) + 1), headline)[:, 1:].astype(np.float32)) * (
        28 / headline.days
    )
    top = (rest.past.usual_year[:, 1].max(axis=1) * (rest.past.years >= FEWEST_YEARS))[:, None].astype(np.float32)
    day = (rest.day_of_year[:, None] + headline.days * periods).astype(np.float32)
    angle = (day - rest.midseason[:, None].astype(np.float32)) * (2 * np.pi / DAYS_IN_YEAR)
    is_stated = rest.season_days[:, None] > 0
    inputs = [
        *(np.broadcast_to(np.interp(periods, KNOTS, unit), day.shape) for unit in np.eye(len(KNOTS))),
        periods == rest.first[:, None],
        periods == rest.last[:, None],
        periods == rest.last[:, None] - 1,
        4 * (fine - usual),
        usual,
        outline,
        2 * np.exp(usual - top),
        *slope.swapaxes(0, 1),
        *(2 * is_stated * wave(angle) for wave in (np.sin, np.cos)),
        *_near(day[:, None], HOLIDAY_DAYS[:, None], headline.days).swapaxes(0, 1),
    ]
    return np.stack(inputs, axis=1, dtype=np.float32)


def _usual(rest: Remainder, periods: Integers, headline: Calendar) -> FloatArray:
    """The usual year's values, shaped (series, smoothings, periods). They are zero without most of a year."""
    values = rest.past.usual_year[:, :, (rest.path.shape[1] + periods - 1) % headline.per_year]
    return values * (rest.past.years >= FEWEST_YEARS)[:, None, None]


def _days_after(day: np.ndarray, other: np.ndarray | int) -> np.ndarray:
    """From one day of the year to another, the shorter way round."""
    days = day - np.asarray(other, day.dtype)
    return days - DAYS_IN_YEAR * np.rint(days / DAYS_IN_YEAR)


def _near(day: np.ndarray, others: np.ndarray, reach: float) -> np.ndarray:
    return np.maximum(1 - np.abs(_days_after(day, others)) / reach, 0)
