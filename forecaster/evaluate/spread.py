"""How far off a forecast is expected to be, before its model has any past errors. All is on the log scale."""

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.calendar import WEEK
from forecaster.models.stacks import Stack

# An epidemic drifts from its forecast by this much in a week, and in a longer period by the square root of its weeks.
DRIFT_PER_WEEK = 0.16
DRIFT_POWER = 0.85
# Waves rise and fall again, so the drift levels off here.
LARGEST_DRIFT = 1.5
# In headline periods.
VOLATILITY_PERIODS = 12
VOLATILITY_HALF_LIFE = 4.0
DAY_VOLATILITY_DAYS = 35
# What is assumed until a series shows its own. That of days counts as much as `PRIOR_DAYS` observed ones.
PRIOR_VOLATILITY = 0.1
PRIOR_DAY_VOLATILITY = 0.3
PRIOR_DAYS = 3


def levelled_off(values: FloatArray, limit: FloatArray | float) -> FloatArray:
    """x / (1 + (x / limit)⁴)^¼: nearly x up to half the limit, and never above it."""
    return values / np.sqrt(np.sqrt(1 + np.square(np.square(values / limit))))


def prior_spread(stack: Stack, level: FloatArray) -> FloatArray:
    """The expected absolute error: the epidemic's drift, the series' scatter, chance, and reports still to come.

    `level` is the last headline period's total, or for a day its mean, on the log scale. It has a row for each series,
    of which the stack must hold `VOLATILITY_PERIODS`.
    """
    calendar, targets = stack.calendar, stack.targets[0]
    length = (targets.last_step - targets.first_step + 1) / calendar.per_headline
    # A target lies as far ahead as its middle, and the level as far behind as the middle of the last period.
    ahead = targets.last_step / calendar.per_headline + (1 - length) / 2
    per_period = DRIFT_PER_WEEK * np.sqrt(calendar.headline.days / WEEK.days)
    drift = levelled_off(per_period * ahead**DRIFT_POWER, LARGEST_DRIFT)
    scatter = _headline_volatility(stack).repeat(len(targets), axis=1)
    if calendar.has_weekdays:
        scatter[:, : targets.first_headline] = _day_volatility(stack)
    chance = 0.5 * np.expm1(level) / np.exp(2 * level)
    unknown = np.maximum(length, 1 - stack.already_observed / stack.one_count / np.exp(level))
    return np.sqrt((unknown * drift) ** 2 + unknown * (scatter**2 + chance) + stack.late_report_sd**2)


def _headline_volatility(stack: Stack) -> FloatArray:
    """A column: how much whole weeks or months have lately strayed from their neighbours."""
    logs = np.log1p(stack.headline_totals(VOLATILITY_PERIODS) / stack.one_count)
    bends = np.abs(np.diff(logs, 2)) / np.sqrt(6)
    weight = 0.5 ** (np.arange(bends.shape[1])[::-1] / VOLATILITY_HALF_LIFE)
    return ((bends * weight).sum(axis=1, keepdims=True) + PRIOR_VOLATILITY) / (weight.sum() + 1)


def _day_volatility(stack: Stack) -> FloatArray:
    """A column: how much single days have lately strayed from the same weekday a week before."""
    days, week = stack.reported[:, -DAY_VOLATILITY_DAYS:], stack.calendar.per_headline
    logs = np.log1p(np.maximum(days, 0.0) / stack.one_count)
    changes = logs[:, week:] - logs[:, :-week]
    known = (~np.isnan(changes)).sum(axis=1, keepdims=True)
    misses = np.abs(changes - np.nansum(changes, axis=1, keepdims=True) / np.maximum(known, 1)) / np.sqrt(2)
    return (np.nansum(misses, axis=1, keepdims=True) + PRIOR_DAYS * PRIOR_DAY_VOLATILITY) / (known + PRIOR_DAYS)
