"""Like series as the rows of arrays, so that one NumPy call serves them all.

A series' forecast must not depend on its companions, down to the last bit. So sums run along rows whose length the
series itself decides, and no matrix product spans rows.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecaster.core import Calendar, FloatArray, Series, Signal, Targets
from forecaster.core.calendar import Integers
from forecaster.core.model import Task
from forecaster.core.results import Fit


@dataclass(frozen=True)
class Stack:
    """Series of one signal that end on the same day and have like targets.

    `values` and `reported` hold the last `periods` of each, which is all that it has or all that the model asked for.
    """

    series: Sequence[Series]
    targets: Sequence[Targets]
    periods: int

    def __len__(self) -> int:
        return len(self.series)

    @property
    def signal(self) -> Signal:
        return self.series[0].signal

    @property
    def calendar(self) -> Calendar:
        return self.signal.calendar

    @property
    def steps(self) -> int:
        return self.targets[0].steps

    @cached_property
    def values(self) -> FloatArray:
        return np.array([one.values[-self.periods :] for one in self.series], float)

    @cached_property
    def reported(self) -> FloatArray:
        return np.array([one.reported[-self.periods :] for one in self.series], float)

    @cached_property
    def one_count(self) -> FloatArray:
        """A column."""
        return np.array([[one.one_count] for one in self.series])

    @cached_property
    def lengths(self) -> Integers:
        return np.array([len(one.values) for one in self.series])

    @cached_property
    def already_observed(self) -> FloatArray:
        return np.array([targets.already_observed for targets in self.targets])

    @cached_property
    def late_report_sd(self) -> FloatArray:
        """A column."""
        return np.array([[one.late_report_sd] for one in self.series])

    def headline_totals(self, most: int) -> FloatArray:
        """A row of `Series.headline_totals` for each, if the stack holds that many weeks or months."""
        span = self.calendar.per_headline
        held = min(most, self.periods // span)
        days = self.values[:, -held * span :] if held else self.values.mean(axis=1).repeat(span)
        return self.calendar.headline_totals(days.ravel()).reshape(len(self), -1)

    def totals(self, paths: FloatArray) -> FloatArray:
        """`Targets.totals` of paths shaped (..., series, steps)."""
        weights = np.ascontiguousarray(self.targets[0].step_weights(self.steps).T)
        return np.vecdot(paths[..., None, :], weights) + self.already_observed

    def of_rows(self, rows: Sequence[int]) -> "Stack":
        return Stack([self.series[row] for row in rows], [self.targets[row] for row in rows], self.periods)

    def blank_fits(self, model: str, periods: int) -> list[Fit]:
        """Each series' fit to so many last periods, as yet without results."""
        last = self.series[0].last_date
        first = self.calendar.shift(last, 1 - periods)
        return [Fit(model, *one.key, window_start=first, window_end=last) for one in self.series]


def stacks(task: Task, periods: Callable[[Signal], int] = lambda _: 1) -> list[Stack]:
    """The series that are to be forecast, for a model that reads so many last periods."""
    by_signal = defaultdict(list)
    for series, targets in task.to_forecast():
        by_signal[series.signal.name].append((series, targets))
    found = []
    for pairs in by_signal.values():
        wanted, alike = periods(pairs[0][0].signal), defaultdict(list)
        for series, targets in pairs:
            alike[min(len(series.values), wanted), series.last_date, targets.layout].append((series, targets))
        for (held, *_), own in alike.items():
            found.append(Stack([series for series, _ in own], [targets for _, targets in own], held))
    return found


def in_order_of(task: Task, fits: Iterable[Fit]) -> list[Fit]:
    place = {series.key: number for number, series in enumerate(task.snapshot.series)}
    return sorted(fits, key=lambda fit: place[fit.signal, fit.location])


def last_of_each(arrays: Sequence[FloatArray], periods: int, before_first: float) -> FloatArray:
    """A row of the last so many entries of each array, however long it is."""
    rows = np.full((len(arrays), periods), before_first)
    for row, array in zip(rows, arrays, strict=True):
        row[max(periods - len(array), 0) :] = array[-periods:]
    return rows


def weighted_runs(values: FloatArray, weights: FloatArray) -> FloatArray:
    """The weighted sum of every run of `len(weights)` entries along the last axis. The first weight is the newest's."""
    if values.ndim == 1:
        return np.convolve(values, weights, "valid")
    return np.vecdot(sliding_window_view(np.ascontiguousarray(values), len(weights), axis=-1), weights[::-1].copy())


def weighted_past(values: FloatArray, weights: FloatArray) -> FloatArray:
    """`weighted_runs` up to each entry, with zeros before the first."""
    zeros = np.zeros((*values.shape[:-1], len(weights) - 1))
    return weighted_runs(np.concatenate([zeros, values], axis=-1), weights)
