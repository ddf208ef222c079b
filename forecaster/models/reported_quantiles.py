"""The last step of a model that forecasts the epidemic: from its quantiles to those of what will be reported."""

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.quantiles import widened, with_zeros
from forecaster.core.targets import MEDIAN
from forecaster.models.rhythm import filled_in
from forecaster.models.stacks import Stack

# The longer a publisher has been silent, the longer it is likely to stay so: a Pareto tail with this power.
SILENCE_POWER = 1.3
LARGEST_LOG_COUNT = 50.0


def reported_quantiles(stack: Stack, logs: FloatArray, day_scatter: FloatArray, day_skipped: FloatArray) -> FloatArray:
    """Allows for late reports, for a single day's scatter, and for a publisher who skips days or has fallen silent.

    `logs` is shaped (series, targets, 23), and holds log(1 + count still to come / one_count). For the targets that are
    days, `day_scatter` is a standard deviation on that scale, and `day_skipped` the chance of no report.
    """
    targets, days = stack.targets[0], slice(stack.targets[0].first_headline)
    sd = np.tile([[one.late_report_sd] for one in stack.series], len(targets)).astype(float)
    sd[:, days] = np.hypot(sd[:, days], day_scatter)
    median = logs[..., [MEDIAN]]
    counts = np.expm1(np.clip(median + widened(logs - median, sd[..., None]), 0, LARGEST_LOG_COUNT))
    counts[:, days] = with_zeros(counts[:, days], day_skipped)
    overdue, ahead = _periods_overdue(stack), np.ceil(targets.last_step / stack.calendar.per_headline)
    counts = with_zeros(counts, (overdue / (overdue + ahead)) ** SILENCE_POWER)
    return counts * stack.one_count[..., None] + np.array([one.already_observed for one in stack.targets])[..., None]


def _periods_overdue(stack: Stack) -> FloatArray:
    """The weeks or months, beyond a weekly publisher's usual wait, with only zeros that cleaning doubted. A column."""
    is_silent = np.isnan(stack.reported) | filled_in(stack, stack.periods)
    silent = np.logical_and.accumulate(is_silent[:, ::-1], axis=1).sum(axis=1, keepdims=True)
    week = stack.calendar.per_headline
    return np.maximum(silent - (week - 1), 0) / week
