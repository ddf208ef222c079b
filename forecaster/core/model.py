"""What a model is given, what it gives back, and how it is declared."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from forecaster.core.calendar import CALENDARS, DAY, WEEK, Period
from forecaster.core.options import Options
from forecaster.core.results import Fit, RollingScore, Scope
from forecaster.core.series import Series, Signal, Snapshot
from forecaster.core.targets import Targets

ENSEMBLE, BASELINE, FLAT = "ensemble", "baseline", "flat"
# Every model is scored against these two, so they always run.
YARDSTICKS = (FLAT, BASELINE)
EVERY_PERIOD = tuple(calendar.period for calendar in CALENDARS.values())
# The periods that are short enough to follow one generation of infections after another.
SHORT_PERIODS = (DAY.period, WEEK.period)


@dataclass(frozen=True)
class Task:
    """Some locations' series, inputs included. `targets` has an entry for each series that is to be forecast.

    `cache` is what this family returned as `Answer.cache` at the previous stored origin, for these locations. It
    only saves work: a forecast is the same without it. `settings` are the family's own, with the user's changes.
    `models` are those of the family that are wanted; any other's fits are dropped.

    A family that pools locations also gets `other_sources`: the series of other sources that may lead these, as they
    were known at the origin. Each has one of this source's locations, and a signal named `source.signal`.
    """

    snapshot: Snapshot
    targets: Mapping[tuple[str, str], Targets]
    options: Options = field(default_factory=Options)
    cache: Mapping[tuple[str, str], np.ndarray] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    models: tuple[str, ...] = ()
    other_sources: tuple[Series, ...] = ()

    def to_forecast(self) -> Iterator[tuple[Series, Targets]]:
        for series in self.snapshot.series:
            if series.key in self.targets:
                yield series, self.targets[series.key]

    def by_signal(self) -> dict[str, list[Series]]:
        """The source's own series, and then the other sources'."""
        found: dict[str, list[Series]] = {}
        for series in (*self.snapshot.series, *self.other_sources):
            found.setdefault(series.signal.name, []).append(series)
        return found

    def may_lead(self, signal: Signal, led: Signal) -> bool:
        """Those that `leading` names. Without it, any signal but deaths and recoveries, which come last.

        Weeks do not lead months, nor months weeks.
        """
        if signal.name == led.name or signal.calendar.headline.period != led.calendar.headline.period:
            return False
        if self.options.leading is not None:
            return signal.name in self.options.leading
        return signal.role not in ("deaths", "recovered")


@dataclass
class Answer:
    """A "forecast" fit, good or failed, for each model and series of the task, and any further fits."""

    fits: list[Fit] = field(default_factory=list)
    rolling_scores: list[RollingScore] = field(default_factory=list)
    cache: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)


def failed_answer(task: Task, message: str, scope: Scope = "forecast") -> Answer:
    """The answer of models that could not be fitted at all."""
    keys = ((model, *key) for key in task.targets for model in task.models)
    return Answer([Fit(*key, scope, status="failed", message=message) for key in keys])


class Label(NamedTuple):
    """What the report calls a model, and the sentence that explains it."""

    name: str
    description: str = ""


# What a model must earn its way up from, unless it declares more.
SMALLEST_STARTING_WEIGHT = 0.002


class Membership(NamedTuple):
    """How a model enters the ensemble: its weight before any result is in, for single days, weeks and months.

    The weights are shared out among the models that run. One that `is_trained` has learnt its intervals from the
    signal's whole history. One that `is_seasonal` expects the usual course of the year to return.
    """

    days: float = SMALLEST_STARTING_WEIGHT
    weeks: float = SMALLEST_STARTING_WEIGHT
    months: float = SMALLEST_STARTING_WEIGHT
    is_trained: bool = False
    is_seasonal: bool = False


@dataclass(frozen=True)
class Family:
    """The declaration of models that are fitted together.

    Unless it `pools_locations`, a family gets the locations in parts, on any thread or machine, and its answer for
    one location must not depend on the others. `compare` then sees all its fits, and may add parameters to them.

    Change `version` whenever the forecasts change: they are then made again, and the new version's errors and skill
    are kept apart from the old one's. `settings` holds the default of everything that a user may set. `labels` and
    `memberships` are by model, and only our own models' memberships count. The family is left out for a signal whose
    period is not among its `periods`, or none of whose series is `fewest_days` long. One that `needs_new_counts` is
    left out for a level, such as the patients in hospital.
    """

    models: tuple[str, ...]
    fit: Callable[[Task], Answer]
    pools_locations: bool = False
    compare: Callable[[Snapshot, list[Fit]], None] | None = None
    version: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, Label] = field(default_factory=dict)
    periods: tuple[Period, ...] = SHORT_PERIODS
    fewest_days: int = 0
    needs_new_counts: bool = False
    memberships: Mapping[str, Membership] = field(default_factory=dict)

    @property
    def full_version(self) -> str:
        """The version, and a digest of the settings if there are any: other settings make another model."""
        if not self.settings:
            return self.version
        digest = hashlib.sha256(json.dumps(dict(self.settings), sort_keys=True, default=repr).encode()).hexdigest()
        return f"{self.version}+{digest[:8]}"
