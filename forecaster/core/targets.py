"""The periods that a forecast answers for. `observed` says what each turned out to be."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, lru_cache
from statistics import NormalDist

import numpy as np

from forecaster.core.calendar import SATURDAY, Calendar, Integers, Period
from forecaster.core.series import FloatArray, Series, read_only

QUANTILE_LEVELS = read_only(np.array([0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99]))
# The standard normal distribution's quantiles at those levels.
NORMAL_SCORES = read_only(np.array([NormalDist().inv_cdf(level) for level in QUANTILE_LEVELS.tolist()]))
MEDIAN = len(QUANTILE_LEVELS) // 2
# The central intervals whose coverage is tracked.
COVERAGE_PERCENTS = (50, 80, 90, 95)


@dataclass(frozen=True)
class Targets:
    """One series' targets: a daily series' days first, and then its headline periods (weeks or months).

    A step is one period of the series after its last observed one, counted from 1. Target `i` is the sum of steps
    `first_step[i]` to `last_step[i]`, plus `already_observed[i]` for the days of a week that have been reported.

    Where a week is the mean of its days, each of its steps counts for `share_in_headline`, as the days that are
    `already_observed` do. Models are never given such targets: see `models.levels`.
    """

    period: tuple[Period, ...]
    horizon: Integers
    end_date: tuple[date, ...]
    first_step: Integers
    last_step: Integers
    already_observed: FloatArray
    share_in_headline: float = 1.0

    def __post_init__(self) -> None:
        for name in ("horizon", "first_step", "last_step", "already_observed"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    def __len__(self) -> int:
        return len(self.period)

    @cached_property
    def layout(self) -> tuple[object, ...]:
        """Equal for targets that differ at most in their dates and in what is already observed."""
        return self.period, self.first_step.tobytes(), self.last_step.tobytes(), self.share_in_headline

    @cached_property
    def steps(self) -> int:
        """How many steps a path needs to reach every target."""
        return int(max(self.last_step.tolist()))

    @property
    def first_headline(self) -> int:
        """The position of the first target that is a week or a month. Any before it are days."""
        return self.period.index(self.period[-1])

    @property
    def shares(self) -> FloatArray:
        """For each target, what one of its steps counts for."""
        return np.where(np.arange(len(self)) < self.first_headline, 1.0, self.share_in_headline)

    def totals(self, paths: FloatArray) -> FloatArray:
        """Each target's value from paths of new counts: `(..., steps)` to `(..., targets)`."""
        return paths @ self.step_weights(paths.shape[-1]) + self.already_observed

    def step_weights(self, steps: int) -> FloatArray:
        """What each of so many steps adds to each target, shaped (steps, targets)."""
        step = np.arange(1, steps + 1)[:, None]
        return ((self.first_step <= step) & (step <= self.last_step)) * self.shares


def targets_for(series: Series, origin: date, week_ends: int = SATURDAY, horizon: int | None = None) -> Targets:
    """Each headline period from the first that is not wholly observed to the horizon, and a daily series' next days.

    `week_ends` is the weekday (Monday is 0) on which a daily series' weeks end. `horizon` counts headline periods from
    the origin.
    """
    calendar = series.calendar
    targets = _with_nothing_observed(calendar, series.last_date, origin, week_ends, horizon)
    first = targets.first_headline
    reported = _reported_in_last(series, calendar.per_headline - int(targets.last_step[first]))
    if not reported:
        return targets
    already_observed = np.zeros(len(targets))
    already_observed[first] = reported * calendar.share_in_headline
    return replace(targets, already_observed=already_observed)


@lru_cache(maxsize=256)
def _with_nothing_observed(
    calendar: Calendar, last: date, origin: date, week_ends: int, horizon: int | None
) -> Targets:
    headline, span = calendar.headline, calendar.per_headline
    any_end = last + timedelta(days=week_ends - last.weekday()) if calendar.has_weekdays else last
    first_end = headline.end_on_or_after(last + timedelta(days=1), any_end)
    reach = headline.last_target_day(origin, horizon or headline.usual_horizon)
    ahead = np.arange(max(headline.steps(first_end, reach), 0) + 1)
    last_step = calendar.steps(last, first_end) + span * ahead
    days = np.arange(1, calendar.usual_horizon + 1 if calendar.has_weekdays else 1)
    steps = np.concatenate([days, last_step])
    return Targets(
        period=(calendar.period,) * len(days) + (headline.period,) * len(ahead),
        horizon=np.concatenate([days, ahead + 1]),
        end_date=tuple(calendar.shift(last, step) for step in steps.tolist()),
        first_step=np.concatenate([days, np.maximum(last_step - span + 1, 1)]),
        last_step=steps,
        already_observed=np.zeros(len(steps)),
        share_in_headline=calendar.share_in_headline,
    )


def _reported_in_last(series: Series, periods: int) -> float:
    if not periods:
        return 0.0
    reported = series.reported[-periods:]
    # A running total catches up on the days that it skipped, so they must not be counted twice.
    fill = 0.0 if series.signal.counts == "cumulative" else series.values[-periods:]
    total = max(float(np.where(np.isnan(reported), fill, reported).sum()), 0.0)
    return total if series.still_to_come is None else max(total + float(series.still_to_come[-periods:].sum()), 0.0)
