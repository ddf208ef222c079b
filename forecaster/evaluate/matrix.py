"""Every model's uncalibrated forecast of one signal's targets of one period, side by side on the log scale."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecaster.core import Calendar, FloatArray, Series, Targets
from forecaster.core.calendar import Days, Integers, as_days
from forecaster.core.model import Task
from forecaster.core.results import Fit
from forecaster.core.targets import MEDIAN
from forecaster.evaluate.spread import PRIOR_SHAPE, prior_spread
from forecaster.models.checks import ceilings
from forecaster.models.rhythm import with_reporting_rhythm

# A series with no count in this many weeks or months is inactive.
QUIET_PERIODS = 4
# What a week already has may still fall by this many standard deviations of its late reports.
REVISION_SDS = 3
# A path that turns more often than this has a rhythm of its own.
MOST_SMOOTH_TURNS = 2


class TargetRows(NamedTuple):
    """What is known of each target before any model is fitted. `location` is its position among the matrix's series.

    `step` counts the weeks or months ahead from 0. `level`, the last one's total or its daily mean, is on the log
    scale: log(1 + value / one_count). A series is `active` if it has had any count lately.
    """

    location: Integers
    horizon: Integers
    step: Integers
    end_date: Days
    one_count: FloatArray
    lowest: FloatArray
    highest: FloatArray
    level: FloatArray
    spread: FloatArray
    active: NDArray[np.bool_]


@dataclass(frozen=True)
class ForecastMatrix:
    """Arrays are (models, targets), and NaN where a model failed. `calendar` is that of the targets.

    `offsets` adds the 23 quantiles' distances from the `median`. `member_median` is the median as it enters the
    ensemble, with the publisher's weekday rhythm laid over the paths that lack it.
    """

    signal: str
    calendar: Calendar
    series: tuple[Series, ...]
    models: tuple[str, ...]
    rows: TargetRows
    median: FloatArray
    member_median: FloatArray
    offsets: FloatArray


def forecast_matrices(
    task: Task, fits: Sequence[Fit], members: Mapping[str, tuple[str, ...]]
) -> Iterator[ForecastMatrix]:
    """For each signal, one for each period in which it is forecast. `members` is by signal."""
    good: dict[tuple[str, str], dict[str, Fit]] = defaultdict(dict)
    for fit in fits:
        if fit.scope == "forecast" and fit.status == "ok":
            good[fit.signal, fit.location][fit.model] = fit
    by_signal = defaultdict(list)
    for series, _ in task.to_forecast():
        by_signal[series.signal.name].append(series)
    for signal, own in by_signal.items():
        models = members[signal]
        parts = [_part(number, one, task.targets[one.key], models, good[one.key]) for number, one in enumerate(own)]
        rows = TargetRows(*map(np.concatenate, zip(*(part[0] for part in parts), strict=True)))
        columns = [np.concatenate([part[1][column] for part in parts], axis=1) for column in range(3)]
        periods = np.array([period for series in own for period in task.targets[series.key].period])
        for calendar in own[0].calendar.targets:
            kept = periods == calendar.period
            kept_rows = TargetRows(*(column[kept] for column in rows))
            yield ForecastMatrix(signal, calendar, tuple(own), models, kept_rows, *(one[:, kept] for one in columns))


def _part(
    number: int, series: Series, targets: Targets, models: tuple[str, ...], fits: Mapping[str, Fit]
) -> tuple[TargetRows, tuple[FloatArray, ...]]:
    rows, one_count = _rows(number, series, targets), series.one_count
    paths = np.full((len(models), targets.steps), np.nan)
    for row, model in enumerate(models):
        if model in fits and fits[model].path is not None:
            paths[row] = fits[model].path
    median, member_median = (
        np.log1p(np.maximum(targets.totals(own), 0.0) / one_count) for own in (paths, _with_rhythm(series, paths))
    )
    offsets = np.tile(rows.spread[:, None] * PRIOR_SHAPE, (len(models), 1, 1))
    for row, model in enumerate(models):
        if model in fits and (quantiles := fits[model].quantiles) is not None:
            logs = np.log1p(np.maximum(np.sort(quantiles), 0.0) / one_count)
            median[row], offsets[row] = logs[:, MEDIAN], logs - logs[:, [MEDIAN]]
            if np.isnan(paths[row, 0]) or np.ptp(paths[row]):
                member_median[row] = median[row]
    return rows, (median, member_median, offsets)


def _rows(number: int, series: Series, targets: Targets) -> TargetRows:
    totals, count = series.headline_totals(QUIET_PERIODS), len(targets)
    per_headline = np.where(np.arange(count) < targets.first_headline, series.calendar.per_headline, 1)
    level = np.log1p(totals[-1] / series.one_count / per_headline * targets.shares / targets.share_in_headline)
    lowest, highest = limits(series, targets)
    return TargetRows(
        location=np.full(count, number),
        horizon=targets.horizon,
        step=(targets.horizon - 1) // per_headline,
        end_date=series.calendar.shifted(as_days(series.last_date), targets.last_step),
        one_count=np.full(count, series.one_count),
        lowest=lowest,
        highest=highest,
        level=level,
        spread=prior_spread(series, targets, level),
        active=np.full(count, totals.any()),
    )


def limits(series: Series, targets: Targets) -> tuple[FloatArray, FloatArray]:
    """The least and the most that each target can be."""
    lowest = targets.already_observed * np.exp(-REVISION_SDS * series.late_report_sd)
    return lowest, np.maximum(ceilings(series, targets), targets.already_observed)


def _with_rhythm(series: Series, paths: FloatArray) -> FloatArray:
    turns = (np.diff(np.sign(np.diff(paths.round(6)))) != 0).sum(axis=1)
    return np.where(turns[:, None] > MOST_SMOOTH_TURNS, paths, with_reporting_rhythm(series, paths))
