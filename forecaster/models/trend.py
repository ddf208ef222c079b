"""`trend`: a robust, damped local trend on the log scale.

A line is fitted to the logarithm of the recent counts, freed of their weekday rhythm, with weights that fade with age.
Counts far from the line, and those of the year's end, have less weight. The slope is shrunk by its own uncertainty, and
fades over the forecast. The constants count days where totals are weekly; a month takes the place of a week.
"""

import numpy as np

from forecaster.core import FloatArray, Signal
from forecaster.core.calendar import DAY
from forecaster.core.model import EVERY_PERIOD, Answer, Family, Label, Membership, Task
from forecaster.core.results import Estimate, Fit
from forecaster.models.rhythm import RHYTHM_DAYS, filled_in, weekday_factors, with_reporting_rhythm
from forecaster.models.stacks import Stack, in_order_of, stacks

MODEL = "trend"
LABEL = Label("Trend", "Carries the recent growth rate forward, and lets it fade.")
WINDOW_DAYS = 42
HALF_LIFE_DAYS = 4.5
DAILY_DAMPING = 0.95
# Epidemics' growth rates per day scatter about this much around zero.
GROWTH_SD = 0.05
LARGEST_GROWTH = 0.2
# On the log scale: the scatter that is assumed until the series shows its own.
PRIOR_SCATTER = 0.1
HUBER = 1.5
HOLIDAY_WEIGHT = 0.3
ROUNDS = 5


def fit(task: Task) -> Answer:
    return Answer(in_order_of(task, (fit for stack in stacks(task, _periods_read) for fit in _trend(stack))))


def _periods_read(signal: Signal) -> int:
    return max(WINDOW_DAYS, RHYTHM_DAYS) if signal.calendar.has_weekdays else WINDOW_DAYS // DAY.per_headline


def _trend(stack: Stack) -> list[Fit]:
    calendar, unit = stack.calendar, stack.one_count
    step = DAY.per_headline // calendar.per_headline
    values = stack.values[:, -WINDOW_DAYS // step :]
    position = np.arange(1 - values.shape[1], 1)
    rhythm = weekday_factors(stack)
    factors = rhythm.take((position - 1) % 7, axis=1)
    # What cleaning put in for reports still to come is a guess, and no evidence.
    waiting = filled_in(stack, len(position))[:, ::-1].argmin(axis=1, keepdims=True)
    day = (position + waiting) * step
    weight = np.where(day <= 0, 0.5 ** (-day / HALF_LIFE_DAYS), 0.0) * factors
    weight[:, _at_year_end(stack, position)] *= HOLIDAY_WEIGHT
    counts = values / np.maximum(factors, 0.01) / unit
    level, growth, error = np.zeros(unit.shape), np.zeros(unit.shape), np.full(unit.shape, GROWTH_SD)
    seen = (counts * weight).any(axis=1)
    level[seen], growth[seen], error[seen] = _robust_lines(day[seen], counts[seen], weight[seen])
    ahead = np.cumsum(DAILY_DAMPING ** np.arange(1, (len(position) + stack.steps) * step + 1))[step - 1 :: step]
    fitted = level * unit * np.exp(growth * day) * factors
    paths = with_reporting_rhythm(
        stack, level * unit * np.exp(growth * ahead[waiting + np.arange(stack.steps)]), rhythm
    )
    growth, error = (per_step * step / calendar.days for per_step in (growth, error))
    numbers = np.hstack([level * unit, growth, growth - 1.96 * error, growth + 1.96 * error]).tolist()
    fits = stack.blank_fits(MODEL, len(position))
    for fit, (own_level, *own_growth), *curves in zip(fits, numbers, fitted, paths, strict=True):
        fit.fitted, fit.path = curves
        fit.parameters = {"level": Estimate(own_level), "growth_rate": Estimate(*own_growth)}
    return fits


def _at_year_end(stack: Stack, position: np.ndarray) -> np.ndarray:
    """24 December to 2 January, when daily reports thin out in much of the world."""
    day = np.datetime64(stack.series[0].last_date) + position - 2
    return ((day + 10).astype("datetime64[Y]") != day.astype("datetime64[Y]")) & stack.calendar.has_weekdays


def _robust_lines(day: np.ndarray, counts: FloatArray, weight: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Columns: the level on day 0, the growth per day and its standard error, by robust quasi-Poisson regression."""
    level = _total(counts * weight) / _total(weight)
    growth, scatter, robust = np.zeros_like(level), np.full_like(level, PRIOR_SCATTER), weight
    for round_ in range(ROUNDS):
        expected = level * np.exp(growth * day)
        miss = counts / expected - 1
        if round_ > 1:
            scatter = (1.25 * _total(np.abs(miss) * weight) + PRIOR_SCATTER) / (_total(weight) + 1)
            scatter = np.sqrt(np.maximum(scatter**2 - 1 / level, PRIOR_SCATTER**2 / 4))
        noise = scatter**2 + 1 / expected
        if round_ > 1:
            robust = weight / np.maximum(np.abs(miss) / (HUBER * np.sqrt(noise)), 1.0)
        precision = robust / noise
        from_middle = day - _total(day * precision) / _total(precision)
        variance = 1 / (_total(from_middle**2 * precision) + GROWTH_SD**-2)
        change = variance * (_total(from_middle * miss * precision) - growth * GROWTH_SD**-2)
        change = np.clip(growth + change, -LARGEST_GROWTH, LARGEST_GROWTH) - growth
        growth = growth + change
        level = level * _total(counts / expected * np.exp(-change * day) * precision) / _total(precision)
    return level, growth, np.sqrt(variance)


def _total(rows: FloatArray) -> FloatArray:
    return rows.sum(axis=1, keepdims=True)


FAMILY = Family(
    (MODEL,),
    fit,
    version="1",
    labels={MODEL: LABEL},
    periods=EVERY_PERIOD,
    memberships={MODEL: Membership(days=0.2, weeks=0.035, months=0.035)},
)
