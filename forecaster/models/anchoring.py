"""Turns a paper's fitted model into a forecast: the model gives its shape, the newest counts its level."""

from datetime import date

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.calendar import Integers
from forecaster.models.stacks import Stack, last_of_each
from forecaster.papers.timeline import period_edges, period_lengths

# Few counts make a noisy level, so it is taken over up to three weeks. A longer span would lag the epidemic.
FEWEST_TO_ANCHOR, LONGEST_ANCHOR_DAYS = 5.0, 21
HIGHEST_CREDIBLE_RISE = 5.0
"""No period of a path is above this multiple of the present level."""
DAMPING = 0.5
"""Beyond the usual horizon, each week or month moves along the model's course by this share of the one before."""
HELD = "The forecast was held to a credible size."
# Less than this is a model's way of saying none.
NEGLIGIBLE = 1e-30


def periods_holding(stack: Stack, counts: float, fewest: int, most: int) -> Integers:
    """The periods in the `fewest` last weeks or months, or in up to `most` if it takes more to hold so many counts."""
    span, further = stack.calendar.per_headline, 0
    if stack.signal.unit == "count" and fewest < most:
        values = last_of_each([series.values for series in stack.series], most * span, 0.0)
        further = sum(values[:, -periods * span :].sum(axis=1) < counts for periods in range(fewest, most))
    return np.minimum((fewest + further) * span, stack.lengths)


class Anchors:
    """The present level of each series of a stack, which is that of some of its last `periods`."""

    def __init__(self, stack: Stack, origin: date) -> None:
        calendar, last = stack.calendar, stack.series[0].last_date
        longest = calendar.headline.periods_in(LONGEST_ANCHOR_DAYS)
        self.periods = longest * calendar.per_headline
        self._known = periods_holding(stack, FEWEST_TO_ANCHOR, 1, longest)[:, None]
        self._is_known = np.arange(self.periods, 0, -1) <= self._known
        edges = period_edges(calendar, calendar.shift(last, 1 - self.periods), self.periods + stack.steps)
        days, self._days_ahead = np.split(period_lengths(edges), [self.periods])
        self._observed = self._total(last_of_each([series.values for series in stack.series], self.periods, 0.0))
        self._ceiling = HIGHEST_CREDIBLE_RISE * self._observed / self._total(days)
        self._course = _damped_course(stack, origin)

    def paths(self, modelled: FloatArray) -> tuple[FloatArray, list[bool]]:
        """From a row for each series of a model's new counts, in its last `periods` and the steps after them.

        They are scaled to equal the series at present. Also says which paths were held to a credible size.
        """
        fitted = self._total(modelled[:, : self.periods])
        scale = np.divide(self._observed, fitted, out=np.ones_like(fitted), where=fitted > self._known * NEGLIGIBLE)
        per_day = scale * modelled[:, self.periods :] / self._days_ahead
        if self._course is not None:
            per_day = np.array([np.interp(self._course, np.arange(len(row)), row) for row in per_day])
        is_held = (per_day.max(axis=1, keepdims=True) > self._ceiling) & (self._ceiling > 0)
        return np.minimum(per_day, self._ceiling) * self._days_ahead, is_held[:, 0].tolist()

    def _total(self, values: FloatArray) -> FloatArray:
        return np.where(self._is_known, values, 0.0).sum(axis=1, keepdims=True)


def _damped_course(stack: Stack, origin: date) -> FloatArray | None:
    """A fit to a few weeks says nothing of the next half year, so the path levels off beyond the usual horizon.

    Gives the position in the model's own course that each step takes, unless that is the step's own.
    """
    calendar, headline = stack.calendar, stack.calendar.headline
    usual = max(calendar.steps(stack.series[0].last_date, headline.last_target_day(origin, headline.usual_horizon)), 1)
    if stack.steps <= usual:
        return None
    pace = DAMPING ** (np.maximum(np.arange(1, stack.steps + 1) - usual, 0) / calendar.per_headline)
    return pace.cumsum() - 1
