"""Fits `pooled` to each signal of a source."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from forecaster.core import FloatArray, Series, targets_for
from forecaster.core.model import EVERY_PERIOD, Answer, Family, Label, Membership, Task
from forecaster.core.results import Fit
from forecaster.models.pooled.examples import Examples, examples
from forecaster.models.pooled.leader import Leader, find_leader, read_leader
from forecaster.models.pooled.panel import Panel, in_groups, weeks_to_read
from forecaster.models.pooled.quantiles import target_quantiles, to_week_end
from forecaster.models.pooled.weekly import learn_correction, log_quantiles
from forecaster.models.rhythm import HABIT_DAYS
from forecaster.models.stacks import Stack, in_order_of, stacks

MODEL = "pooled"
LABEL = Label("Pooled", "Learns from all the source's locations how counts like these went on.")
TOO_SHORT = "The series has less than a week of reports."


class _Weekly(NamedTuple):
    """One series' `periods` that were read, its newest week's `level`, and the quantiles of the weeks ahead."""

    periods: int
    level: float
    logs: FloatArray


def fit(task: Task) -> Answer:
    by_signal = task.by_signal()
    weekly: dict[tuple[str, str], _Weekly] = {}
    for name in sorted({signal for signal, _ in task.targets}):
        # A series that has ended is still learnt from.
        every = by_signal[name]
        others = {other: own for other, own in by_signal.items() if task.may_lead(own[0].signal, every[0].signal)}
        weekly.update(_forecast_weeks(every, others, task))
    fits = (one for stack in stacks(task, lambda _: HABIT_DAYS) for one in _fits(stack, weekly))
    return Answer(in_order_of(task, fits))


def _fits(stack: Stack, weekly: Mapping[tuple[str, str], _Weekly]) -> list[Fit]:
    periods, levels, logs = map(np.array, zip(*(weekly[one.key] for one in stack.series), strict=True))
    fits = [
        Fit(MODEL, *one.key, window_start=one.date_at(len(one.values) - read), window_end=one.last_date)
        for one, read in zip(stack.series, periods.tolist(), strict=True)
    ]
    for row in np.flatnonzero(np.isnan(levels)).tolist():
        fits[row].status, fits[row].message = "failed", TOO_SHORT
    if rows := np.flatnonzero(~np.isnan(levels)).tolist():
        quantiles = target_quantiles(stack.of_rows(rows), logs[rows], levels[rows])
        for row, own in zip(rows, quantiles, strict=True):
            fits[row].quantiles = own
    return fits


def _forecast_weeks(
    every: list[Series], others: dict[str, list[Series]], task: Task
) -> Iterator[tuple[tuple[str, str], _Weekly]]:
    """The first group of places is learnt from, and chooses the leader."""
    weeks, leader, correction = weeks_to_read(every), None, None
    for number, group in enumerate(in_groups(every, weeks)):
        panel = Panel.of(group, weeks, with_observed=number == 0)
        if number == 0:
            candidates = [_beside(group, other) for other in others.values()]
            leader = find_leader(panel, candidates, task.options.leading is not None)
        elif leader:
            leader = read_leader(panel, _beside(group, others[leader.signal]), by_role=leader.by_role)
        known = _examples(panel, leader, task)
        if number == 0:
            correction = learn_correction(known)
        current = known.at(np.arange(len(group)), np.maximum(panel.now, 0))
        read = (panel.last - panel.first + 1).tolist()
        weekly = map(_Weekly, read, current.level.tolist(), log_quantiles(current, correction))
        yield from zip((one.key for one in group), weekly, strict=True)


def _beside(group: Sequence[Series], other: Sequence[Series]) -> Panel:
    """Another signal in the same places. If it has none of them, its first series matches no place either."""
    codes = {one.location.code for one in group}
    return Panel.of([one for one in other if one.location.code in codes] or other[:1], with_observed=False)


def _examples(panel: Panel, leader: Leader | None, task: Task) -> Examples:
    targets = [
        task.targets.get(one.key) or targets_for(one, one.last_date, task.options.week_ends) for one in panel.series
    ]
    return examples(panel, leader, np.array([to_week_end(own) for own in targets]))


FAMILY = Family(
    (MODEL,),
    fit,
    pools_locations=True,
    version="2",
    labels={MODEL: LABEL},
    periods=EVERY_PERIOD,
    memberships={MODEL: Membership(days=0.4, weeks=1.0, months=0.35, is_trained=True)},
)
