"""`flat`: no change, with calibrated intervals. It is the yardstick of what the report says of skill.

It gives only a path, so its intervals come from its own past errors, as any other model's do. `baseline` has the same
level, but the hubs' uncalibrated intervals, which a flat line beats by calibration alone.
"""

from forecaster.core.model import EVERY_PERIOD, FLAT, Answer, Family, Label, Membership, Task
from forecaster.core.results import Estimate, Fit
from forecaster.models.rhythm import RHYTHM_DAYS, with_reporting_rhythm
from forecaster.models.stacks import Stack, in_order_of, stacks

LABEL = Label(
    "No change",
    "Repeats the last period, with intervals learnt from its past errors. A useful model has to beat it.",
)


def fit(task: Task) -> Answer:
    every = stacks(task, lambda signal: RHYTHM_DAYS if signal.calendar.has_weekdays else 1)
    return Answer(in_order_of(task, (fit for stack in every for fit in _repeated(stack))))


def _repeated(stack: Stack) -> list[Fit]:
    latest = stack.values[:, -stack.calendar.per_headline :]
    levels, periods = latest.mean(axis=1, keepdims=True), latest.shape[1]
    # To know that Sundays are quiet is no skill.
    paths = with_reporting_rhythm(stack, levels.repeat(stack.steps, axis=1))
    fits = stack.blank_fits(FLAT, periods)
    for fit, fitted, path in zip(fits, levels.repeat(periods, axis=1), paths, strict=True):
        fit.parameters, fit.fitted, fit.path = {"level": Estimate(float(fitted[0]))}, fitted, path
    return fits


FAMILY = Family(
    (FLAT,), fit, version="1", labels={FLAT: LABEL}, periods=EVERY_PERIOD, memberships={FLAT: Membership(days=0.04)}
)
