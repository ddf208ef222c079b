"""Every model's uncalibrated forecast of one signal's targets of one period, side by side on the log scale."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecaster.core import Calendar, FloatArray, Series, Signal
from forecaster.core.calendar import Days, Integers, as_days
from forecaster.core.model import Task
from forecaster.core.quantiles import PRIOR_SHAPE
from forecaster.core.results import Fit
from forecaster.core.targets import MEDIAN
from forecaster.evaluate.spread import VOLATILITY_PERIODS, prior_spread
from forecaster.models.checks import ceilings
from forecaster.models.rhythm import RHYTHM_DAYS, with_reporting_rhythm
from forecaster.models.stacks import Stack, stacks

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
    every_stack = stacks(task, _periods_read)
    for signal in dict.fromkeys(stack.signal.name for stack in every_stack):
        own, models = [series for series, _ in task.to_forecast() if series.signal.name == signal], members[signal]
        number = {series.key: place for place, series in enumerate(own)}
        alike = [stack for stack in every_stack if stack.signal.name == signal]
        parts = [_part(stack, number, models, good) for stack in alike]
        rows = TargetRows(*map(np.concatenate, zip(*(part[0] for part in parts), strict=True)))
        columns = [np.concatenate([part[1][column] for part in parts], axis=1) for column in range(3)]
        periods = np.concatenate([np.tile(stack.targets[0].period, len(stack)) for stack in alike])
        in_order = rows.location.argsort(kind="stable")
        for calendar in own[0].calendar.targets:
            kept = in_order[periods[in_order] == calendar.period]
            kept_rows = TargetRows(*(column[kept] for column in rows))
            yield ForecastMatrix(signal, calendar, tuple(own), models, kept_rows, *(one[:, kept] for one in columns))


def limits_of_targets(task: Task, series: Sequence[Series]) -> FloatArray:
    """Two rows: the least and the most that each target of these series can be, one series after another."""
    by_series: dict[tuple[str, str], FloatArray] = {}
    for stack in stacks(replace(task, targets={one.key: task.targets[one.key] for one in series})):
        by_series |= dict(zip((one.key for one in stack.series), np.stack(_limits(stack), axis=1), strict=True))
    return np.hstack([by_series[one.key] for one in series])


def _periods_read(signal: Signal) -> int:
    return max(VOLATILITY_PERIODS * signal.calendar.per_headline, RHYTHM_DAYS * signal.calendar.has_weekdays)


def _part(
    stack: Stack,
    number: Mapping[tuple[str, str], int],
    models: tuple[str, ...],
    fits: Mapping[tuple[str, str], Mapping[str, Fit]],
) -> tuple[TargetRows, tuple[FloatArray, ...]]:
    """The stack's targets, one series after another."""
    rows = _rows(stack, [number[series.key] for series in stack.series])
    paths, quantiles = np.full((len(models), len(stack), stack.steps), np.nan), {}
    for row, series in enumerate(stack.series):
        for layer, fit in enumerate(map(fits[series.key].get, models)):
            if fit and fit.path is not None:
                paths[layer, row] = fit.path
            if fit and fit.quantiles is not None:
                quantiles[layer, row] = fit.quantiles
    median, member_median = (
        np.log1p(np.maximum(stack.totals(own), 0.0) / stack.one_count) for own in (paths, _with_rhythm(stack, paths))
    )
    offsets = np.tile(rows.spread.reshape(len(stack), -1, 1) * PRIOR_SHAPE, (len(models), 1, 1, 1))
    if quantiles:
        given = tuple(np.transpose(list(quantiles)))
        logs = np.log1p(np.maximum(np.sort(list(quantiles.values())), 0.0) / stack.one_count[given[1], None])
        median[given], offsets[given] = logs[..., MEDIAN], logs - logs[..., [MEDIAN]]
        is_level_line = np.ptp(paths[given], axis=1, keepdims=True) == 0
        member_median[given] = np.where(is_level_line, member_median[given], median[given])
    return rows, tuple(
        one.reshape(len(models), len(rows.location), *one.shape[3:]) for one in (median, member_median, offsets)
    )


def _rows(stack: Stack, numbers: Sequence[int]) -> TargetRows:
    targets, totals = stack.targets[0], stack.headline_totals(QUIET_PERIODS)
    per_headline = np.where(np.arange(len(targets)) < targets.first_headline, stack.calendar.per_headline, 1)
    level = np.log1p(totals[:, -1:] / stack.one_count / per_headline * targets.shares / targets.share_in_headline)
    lowest, highest = _limits(stack)
    by_series_and_target = TargetRows(
        location=np.array(numbers)[:, None],
        horizon=targets.horizon,
        step=(targets.horizon - 1) // per_headline,
        end_date=stack.calendar.shifted(as_days(stack.series[0].last_date), targets.last_step),
        one_count=stack.one_count,
        lowest=lowest,
        highest=highest,
        level=level,
        spread=prior_spread(stack, level),
        active=totals.max(axis=1, keepdims=True) > 0,
    )
    return TargetRows._make(np.broadcast_to(column, level.shape).ravel() for column in by_series_and_target)


def _limits(stack: Stack) -> tuple[FloatArray, FloatArray]:
    lowest = stack.already_observed * np.exp(-REVISION_SDS * stack.late_report_sd)
    return lowest, np.maximum(ceilings(stack), stack.already_observed)


def _with_rhythm(stack: Stack, paths: FloatArray) -> FloatArray:
    turns = (np.diff(np.sign(np.diff(paths.round(6)))) != 0).sum(axis=-1, keepdims=True)
    return np.where(turns > MOST_SMOOTH_TURNS, paths, with_reporting_rhythm(stack, paths))
