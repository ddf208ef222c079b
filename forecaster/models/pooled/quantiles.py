"""From some places' weekly quantiles to those of all their targets, days included."""

import numpy as np

from forecaster.core import FloatArray, Targets
from forecaster.core.quantiles import interpolated
from forecaster.core.targets import MEDIAN
from forecaster.models.reported_quantiles import reported_quantiles
from forecaster.models.rhythm import report_day_habits
from forecaster.models.stacks import Stack

# The spread grows with the time to these powers: beyond the weeks that were learnt, and from day to day.
SPREAD_POWER, DAY_SPREAD_POWER = 0.75, 0.6


def target_quantiles(stack: Stack, logs: FloatArray, level: FloatArray) -> FloatArray:
    """`logs` is (series, weeks ahead, 23) and `level` the newest week's, all as log(1 + count / one_count)."""
    targets = stack.targets[0]
    weeks = np.arange(1, len(targets) - targets.first_headline + 1)
    learnt = np.minimum(weeks, logs.shape[1])
    median = logs[:, learnt - 1, MEDIAN, None]
    by_week = median + (logs[:, learnt - 1] - median) * ((weeks / learnt) ** SPREAD_POWER)[:, None]
    if not targets.first_headline:
        return reported_quantiles(stack, by_week, *np.empty((2, len(stack), 0)))
    days = targets.last_step[: targets.first_headline]
    factors, scatter, skipped = (by_weekday[:, (days - 1) % 7] for by_weekday in report_day_habits(stack))
    by_day = _days(days, logs, level, to_week_end(targets), factors)
    return reported_quantiles(stack, np.concatenate([by_day, by_week], axis=1), scatter, skipped)


def to_week_end(targets: Targets) -> int:
    """The periods from the last observed one to the end of the first target week."""
    return int(targets.last_step[targets.first_headline])


def _days(days: np.ndarray, logs: FloatArray, level: FloatArray, first_end: int, factors: FloatArray) -> FloatArray:
    """A line through the middles of the whole weeks, times each weekday's factor."""
    middles = first_end - 3 + 7 * np.arange(logs.shape[1])
    whole = slice(0 if first_end == 7 else 1, None)
    medians = np.column_stack([level, np.maximum(logs[:, whole, MEDIAN], 0)])
    rate = np.expm1(interpolated(medians, np.interp(days, [-3, *middles[whole]], np.arange(medians.shape[1])))) / 7
    # The second week is the first that is always whole.
    offsets = logs[:, [1]] - logs[:, [1], MEDIAN, None]
    return np.log1p(rate * factors)[..., None] + offsets * ((days[:, None] + 3) / (middles[1] + 3)) ** DAY_SPREAD_POWER
