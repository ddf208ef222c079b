"""`baseline`: the forecast hubs' baseline, and the yardstick of the `relative_` scores.

The median is the last week's or month's total (for a day, the last week's mean). Around it lies a random walk whose
steps are the past changes between such totals, each taken with both signs, cut off at zero (Cramer et al. 2022).
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from forecaster.core import QUANTILE_LEVELS, FloatArray, Series
from forecaster.core.calendar import Integers
from forecaster.core.model import BASELINE, EVERY_PERIOD, Answer, Family, Label, Task
from forecaster.core.results import Estimate, Fit
from forecaster.models.stacks import Stack, in_order_of, stacks

LABEL = Label(
    "Baseline",
    "The forecast hubs' yardstick: the latest level, with intervals that are not calibrated and often too narrow.",
)
WALKS = 1000
FEWEST_CHANGES = 3


def fit(task: Task) -> Answer:
    every = stacks(task, lambda signal: signal.calendar.per_headline)
    return Answer(in_order_of(task, (fit for stack in every for fit in _flat(stack))))


def _flat(stack: Stack) -> list[Fit]:
    levels = stack.values.mean(axis=1, keepdims=True)
    fits, paths = stack.blank_fits(BASELINE, stack.periods), levels.repeat(stack.steps, axis=1)
    has_changes = (stack.lengths // stack.calendar.per_headline > FEWEST_CHANGES).tolist()
    already_observed = stack.already_observed[..., None]
    medians = levels[..., None] * stack.targets[0].step_weights(stack.steps).sum(axis=0)[:, None] + already_observed
    quantiles = np.maximum(medians + _spreads(stack, has_changes), already_observed)
    for row, (fit, fitted) in enumerate(zip(fits, levels.repeat(stack.periods, axis=1), strict=True)):
        fit.parameters, fit.fitted, fit.path = {"level": Estimate(float(fitted[0]))}, fitted, paths[row]
        fit.quantiles = quantiles[row] if has_changes[row] else None
    return fits


def _spreads(stack: Stack, has_changes: list[bool]) -> FloatArray:
    """Each quantile's distance from the median, by series and target."""
    calendar, targets = stack.calendar, stack.targets[0]
    ahead = (targets.last_step - 1) // calendar.per_headline
    order = _order_of_steps(int(ahead.max()) + 1)
    by_period = np.zeros((len(stack), len(order), len(QUANTILE_LEVELS)))
    scatter = np.zeros((len(stack), 1, len(QUANTILE_LEVELS)))
    for row, series in enumerate(stack.series):
        if has_changes[row] and (series.highest or series.reported.any()):
            totals = calendar.headline_totals(series.values)
            walks = _symmetric_quantiles(totals[1:] - totals[:-1], WALKS).take(order)
            for earlier, later in pairwise(walks):
                later += earlier
            by_period[row] = _symmetric_quantiles(walks)
            if calendar.has_weekdays:
                scatter[row] = _day_scatter(series, totals)
    share = (targets.last_step - targets.first_step + 1) / calendar.per_headline
    spreads = by_period[:, ahead] * share[:, None]
    # One day scatters more than a seventh of its week does.
    days = slice(targets.first_headline)
    spreads[:, days] = np.copysign(np.hypot(spreads[:, days], scatter), QUANTILE_LEVELS - 0.5)
    return spreads


@lru_cache(maxsize=32)
def _order_of_steps(periods: int) -> Integers:
    """Which quantile of the changes each walk takes in each period."""
    return np.random.default_rng(0).permuted(np.tile(np.arange(WALKS), (periods, 1)), axis=1)


def _day_scatter(series: Series, totals: FloatArray) -> FloatArray:
    departures = series.reported[-7 * len(totals) :] - (totals / 7).repeat(7)
    return _symmetric_quantiles(departures[~np.isnan(departures)])


def _symmetric_quantiles(values: FloatArray, evenly: int | None = None) -> FloatArray:
    """Of the values along the last axis, each taken with both signs: at our levels, or at so many even ones."""
    sizes = np.abs(values)
    sizes.sort()
    positions, weights = _interpolation(values.shape[-1], evenly)
    return sizes.take(positions[0], axis=-1) * weights[0] + sizes.take(positions[1], axis=-1) * weights[1]


@lru_cache(maxsize=256)
def _interpolation(count: int, evenly: int | None) -> tuple[Integers, FloatArray]:
    """The two sorted sizes between which each quantile lies, and their signed weights."""
    levels = QUANTILE_LEVELS if evenly is None else (np.arange(evenly) + 0.5) / evenly
    below, above_share = np.divmod(levels * (2 * count - 1), 1)
    from_middle = np.array([below, below + 1]) - count + 0.5
    return np.abs(from_middle).astype(np.int64), np.sign(from_middle) * [1 - above_share, above_share]


FAMILY = Family((BASELINE,), fit, version="1", labels={BASELINE: LABEL}, periods=EVERY_PERIOD)
