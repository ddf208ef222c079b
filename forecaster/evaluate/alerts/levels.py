"""The levels that would be usual in the latest and the forecast periods, and the chance of exceeding them."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from forecaster.core import CALENDARS, Calendar, FloatArray
from forecaster.core.alerts import ExpectedLevel
from forecaster.core.calendar import DAYS_IN_YEAR, WEEK, Integers
from forecaster.core.forecasts import Forecasts, Probability
from forecaster.core.model import ENSEMBLE
from forecaster.core.options import Options
from forecaster.evaluate.alerts.arrays import at, known_mean, known_variance, number_known, periods_back, ratio
from forecaster.evaluate.alerts.counts import Reported
from forecaster.evaluate.alerts.endemic_channel import FEWEST_YEARS, endemic_channel
from forecaster.evaluate.alerts.evidence import STILL_HIGH_SD, UNUSUAL_LOOKS, looks
from forecaster.evaluate.alerts.finding import Assessment
from forecaster.evaluate.alerts.mem import MOST_SEASONS, mem_thresholds
from forecaster.evaluate.alerts.sensitivity import LIMITS, NORMAL, sensitivity_of
from forecaster.evaluate.alerts.tails import upper_bound
from forecaster.evaluate.alerts.usual import JUDGED_PERIODS, LATEST
from forecaster.evaluate.probabilities import chance_above, chances_above_each, first_to_begin, parting_level

CHANNEL_YEARS = 5
# A series has a season if the time of year explains this share of the variance of its log counts within the years.
SEASONAL_SHARE = 0.4
# MEM fills gaps from a smooth curve, which only a season that has this share of its weeks can give.
LEAST_KNOWN_SHARE = 0.5
MEM_LEVELS = ("epidemic", "medium", "high", "very_high")
TROUGH_DAYS = 63


class _Level(NamedTuple):
    """In cases, for each judged period and each period ahead. One that `is_fixed` has one threshold for all."""

    method: str
    event: str
    expected: FloatArray
    threshold: FloatArray
    is_fixed: bool = False


def expected_levels(
    origin: date, assessments: Sequence[Assessment], forecasts: Sequence[Forecasts], options: Options
) -> tuple[list[ExpectedLevel], list[Probability]]:
    ensemble, rows, chances = _ensemble_by_series(forecasts), [], []
    for assessment in assessments:
        for one, levels in zip(assessment.panel.rows, _levels(assessment, options), strict=True):
            ends, quantiles = ensemble.get(one.series.key, ([], np.empty((0, 0))))
            own_rows, own_chances = _for_series(origin, one, levels, ends, quantiles)
            rows += own_rows
            chances += own_chances
    return rows, chances


def _ensemble_by_series(forecasts: Sequence[Forecasts]) -> dict[tuple[str, str], tuple[list[date], FloatArray]]:
    """The ends and the quantiles of each series' forecast weeks or months."""
    found = {}
    for one in forecasts:
        if one.quantiles is not None and not CALENDARS[one.period].has_weekdays:
            cuts = np.cumsum(np.bincount(one.location))[:-1]
            quantiles = np.split(one.quantiles[one.models.index(ENSEMBLE)], cuts)
            for code, ends, own in zip(one.locations, np.split(one.end_date, cuts), quantiles, strict=True):
                found[one.signal, code] = ends.tolist(), own
    return found


def _for_series(
    origin: date, one: Reported, levels: Sequence[_Level], ends: list[date], quantiles: FloatArray
) -> tuple[list[ExpectedLevel], list[Probability]]:
    signal, key, headline = one.series.signal, one.series.key, one.series.calendar.headline
    dates, columns, begun = _periods(origin, one.last_date, tuple(ends), headline)
    rows, chances = [], []
    for level in levels:
        expected, threshold = (
            (values.take(columns) * one.one_count).round(signal.decimals)
            for values in (level.expected, level.threshold)
        )
        cuts = parting_level(threshold[JUDGED_PERIODS:], signal)
        each = [None] * JUDGED_PERIODS + (chances_above_each(quantiles, cuts).round(3).tolist() if ends else [])
        for day, mean, bound, chance in zip(dates, expected.tolist(), threshold.tolist(), each, strict=True):
            if not math.isnan(mean + bound):
                rows.append(ExpectedLevel(*key, day, level.method, mean, bound, chance))
        if ends and not math.isnan(bound := float(threshold[JUDGED_PERIODS + begun])):
            first, last = (0, len(ends) - 1) if level.is_fixed else (begun, begun)
            crossing = (
                chance_above(quantiles, cuts[0], signal.unit == "count")
                if level.is_fixed
                else each[JUDGED_PERIODS + begun]
            )
            assert crossing is not None
            chances.append(
                Probability(ENSEMBLE, *key, level.event, round(crossing, 3), ends[first], ends[last], bound, True)
            )
    return rows, chances


@lru_cache(maxsize=64)
def _periods(
    origin: date, last_date: date, ends: tuple[date, ...], headline: Calendar
) -> tuple[list[date], Integers, int]:
    """The judged and the forecast periods' dates and columns, and the first of the forecast ones yet to begin."""
    dates = [*(headline.shift(last_date, step) for step in range(-LATEST, 1)), *ends]
    # A daily series' forecast weeks need not end on the weekday of its last day, and take the nearest week's level.
    columns = [*range(JUDGED_PERIODS), *(LATEST + round((end - last_date).days / headline.days) for end in ends)]
    return dates, np.array(columns), first_to_begin(ends, origin, headline)


def _levels(assessment: Assessment, options: Options) -> Iterator[list[_Level]]:
    """Each series' levels: the one that `unusual` starts from, and for seasons and months those of earlier years."""
    panel, usual, headline = assessment.panel, assessment.usual, assessment.panel.calendar.headline
    limits = [LIMITS.get(sensitivity_of(one.series.signal, options), NORMAL) for one in panel.rows]
    alpha, least_ratio, least_excess = np.array([(x.p_value, x.least_ratio, x.least_excess) for x in limits]).T[
        ..., None
    ]
    bounds = upper_bound(
        alpha / looks(panel.calendar, UNUSUAL_LOOKS, usual.mean),
        usual.expected,
        usual.dispersion_of_total(),
        usual.freedom[:, None],
    )
    bounds = np.maximum(bounds, np.floor(usual.mean + STILL_HIGH_SD * usual.sd))
    bounds = np.minimum(bounds, usual.ceiling[:, None])
    bounds = np.maximum(bounds, np.ceil(np.maximum(usual.mean * least_ratio, usual.mean + least_excess)) - 1)
    back = periods_back(CHANNEL_YEARS, DAYS_IN_YEAR / headline.days)
    steps = np.arange(usual.mean.shape[1]) - LATEST
    channel = endemic_channel(at(panel.totals, panel.totals.shape[1] - 1 + steps[:, None] - back))
    has_years = usual.years >= FEWEST_YEARS
    is_seasonal, troughs = _seasons(panel.totals, headline) if has_years.any() else (has_years, has_years)
    # MEM's rule for the length of an epidemic is made for weeks.
    is_short = headline.days <= WEEK.days
    for row in range(len(panel.rows)):
        levels = [_Level(usual.method(row), "exceeds_usual", usual.mean[row], bounds[row])]
        if is_seasonal[row] or not is_short:
            levels.append(
                _Level("endemic_channel", "exceeds_endemic_channel", channel.mean[row], channel.threshold[row])
            )
        if is_seasonal[row] and is_short:
            seasons = _whole_seasons(panel.totals[row], int(troughs[row]), headline)
            if len(seasons) >= 2:
                found = mem_thresholds(seasons)._asdict()
                for name in MEM_LEVELS:
                    threshold = np.full(len(steps), found[name])
                    levels.append(_Level(f"mem_{name}", f"exceeds_mem_{name}", usual.mean[row], threshold, True))
        yield levels


def _seasons(totals: FloatArray, headline: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """Whether each series has a season, and how many periods before its latest the yearly trough last came."""
    back = np.append(0, periods_back(MOST_SEASONS - 1, DAYS_IN_YEAR / headline.days))
    # By series, periods before the latest, and year.
    logs = at(np.log1p(totals), totals.shape[1] - 1 - np.arange(headline.per_year)[:, None] - back)
    logs = logs - known_mean(logs.transpose(0, 2, 1))[:, None]
    between_years = known_mean(np.where(number_known(logs) > 1, known_variance(logs), np.nan))
    explained = 1 - ratio(between_years, known_variance(logs.reshape(len(logs), -1)), 1.0)
    is_seasonal = (explained >= SEASONAL_SHARE) & (number_known(logs).max(axis=1) >= FEWEST_YEARS)
    # Weeks that are never reported lie between the seasons.
    profile = known_mean(logs)
    profile = np.where(np.isnan(profile), np.fmin.reduce(profile, axis=1, keepdims=True), profile)
    return is_seasonal, uniform_filter1d(profile, headline.periods_in(TROUGH_DAYS), mode="wrap").argmin(axis=1)


def _whole_seasons(totals: FloatArray, trough: int, headline: Calendar) -> FloatArray:
    """The years from trough to trough that are over, oldest first, with their gaps filled along a line."""
    starts = len(totals) - 1 - trough - periods_back(MOST_SEASONS, DAYS_IN_YEAR / headline.days)[::-1]
    week = np.arange(headline.per_year)
    seasons = at(totals, starts[:, None] + week)
    # A season that began before the series did may lack its wave.
    is_whole = starts + headline.periods_in(TROUGH_DAYS) >= np.argmax(~np.isnan(totals))
    seasons = seasons[is_whole & (number_known(seasons) >= LEAST_KNOWN_SHARE * len(week))]
    for season in seasons:
        if (is_gap := np.isnan(season)).any():
            season[is_gap] = np.interp(week[is_gap], week[~is_gap], season[~is_gap])
    return seasons
