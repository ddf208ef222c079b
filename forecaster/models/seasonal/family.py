"""Fits `seasonal` to each signal of a source, and answers its targets."""

import math
from collections.abc import Iterator

import numpy as np

from forecaster.core import FloatArray, Series
from forecaster.core.model import EVERY_PERIOD, Answer, Family, Label, Membership, Task
from forecaster.core.quantiles import interpolated
from forecaster.core.results import Estimate, Fit
from forecaster.core.targets import MEDIAN
from forecaster.models.reported_quantiles import reported_quantiles
from forecaster.models.rhythm import HABIT_DAYS, report_day_habits, with_reporting_rhythm
from forecaster.models.seasonal.history import History
from forecaster.models.seasonal.steps import forecast_steps
from forecaster.models.stacks import Stack, in_order_of, stacks

MODEL = "seasonal"
LABEL = Label("Seasonal", "Follows the usual course of the year, from where the counts now stand against it.")
# Two years of 52 weeks: one to show the season, and one to learn how far it repeats.
FEWEST_DAYS = 728
TOO_SHORT = "The series has less than a week of reports."


def fit(task: Task) -> Answer:
    by_signal, every_stack = task.by_signal(), stacks(task, lambda _: HABIT_DAYS)
    fits: list[Fit] = []
    for name in sorted({signal for signal, _ in task.targets}):
        # A series that has ended is still learnt from.
        every = by_signal[name]
        others = [other for other in by_signal.values() if task.may_lead(other[0].signal, every[0].signal)]
        fits += _fit_signal(every, others, [stack for stack in every_stack if stack.signal.name == name])
    return Answer(in_order_of(task, fits))


def _fit_signal(every: list[Series], others: list[list[Series]], wanted: list[Stack]) -> Iterator[Fit]:
    history, place_of = History.of(every), {one.key: place for place, one in enumerate(every)}
    farthest = max(math.ceil(_ahead(stack).max()) for stack in wanted)
    steps = forecast_steps(history, farthest, [history.read(every, other) for other in others])
    latest = history.cleaned[np.arange(len(every)), np.maximum(history.now, 0)]
    used = ((history.now + 1 - history.first) * every[0].calendar.per_headline).tolist()
    for stack in wanted:
        places = [place_of[one.key] for one in stack.series]
        gain = float(_at(_ahead(stack), steps.season_gain)[stack.targets[0].first_headline :].mean())
        if not np.isnan(latest[places]).all():
            quantiles = _target_quantiles(stack, steps.quantiles[places], latest[places])
        for row, (place, series) in enumerate(zip(places, stack.series, strict=True)):
            start = series.date_at(max(len(series.values) - used[place], 0))
            result = Fit(MODEL, *series.key, window_start=start, window_end=series.last_date)
            if np.isnan(latest[place]):
                result.status, result.message = "failed", TOO_SHORT
            else:
                result.quantiles, result.parameters = quantiles[row], {"season_gain": Estimate(gain)}
            yield result


def _ahead(stack: Stack, steps: FloatArray | None = None) -> FloatArray:
    """The weeks or months from the middle of the last one to some steps, by default the middles of the targets."""
    targets, span = stack.targets[0], stack.calendar.per_headline
    steps = (targets.first_step + targets.last_step) / 2 if steps is None else steps
    return (steps + (span - 1) / 2) / span


def _at(ahead: FloatArray, by_step: FloatArray) -> FloatArray:
    return interpolated(by_step, np.clip(ahead, 1, by_step.shape[-1]) - 1)


def _target_quantiles(stack: Stack, logs: FloatArray, latest: FloatArray) -> FloatArray:
    """From the quantiles of whole weeks or months, and the newest one's value, as log(1 + value / one_count).

    Days, and weeks that end on another weekday than the series does, are read from a line through the medians.
    """
    targets, medians = stack.targets[0], logs[..., MEDIAN]
    line = _at(_ahead(stack, np.arange(1.0, targets.steps + 1)) + 1, np.column_stack([latest, medians]))
    paths = with_reporting_rhythm(stack, np.expm1(line) / stack.calendar.per_headline * stack.one_count)
    to_come = np.maximum(paths @ targets.step_weights(targets.steps), 0.0) / stack.one_count
    offsets = _at(_ahead(stack), (logs - medians[..., None]).mT).mT
    days = np.arange(targets.first_headline)
    scatter = report_day_habits(stack)[1][:, days % 7] if len(days) else np.empty((len(stack), 0))
    # The paths already leave out the days that are skipped.
    return reported_quantiles(stack, np.log1p(to_come)[..., None] + offsets, scatter, np.zeros_like(scatter))


FAMILY = Family(
    (MODEL,),
    fit,
    pools_locations=True,
    version="1",
    labels={MODEL: LABEL},
    periods=EVERY_PERIOD,
    fewest_days=FEWEST_DAYS,
    memberships={MODEL: Membership(days=0.05, weeks=0.4, months=1.0, is_trained=True, is_seasonal=True)},
)
