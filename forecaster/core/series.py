"""What is counted, where, and what was known of it on a day."""

import pickle
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forecaster.core.calendar import AVERAGED_DAY, CALENDARS, DAY, DAYS_IN_YEAR, Calendar, Period

FloatArray = NDArray[np.float64]
Role = Literal["cases", "deaths", "recovered"]
Kind = Literal["live", "replay", "hindcast"]
Imported = Literal["included", "excluded", "unnamed"]
Counts = Literal["new", "cumulative", "current"]
Unit = Literal["count", "rate"]
Scale = Literal["proportion", "percent", "per_100", "per_1k", "per_10k", "per_100k", "per_million"]

# What a rate is out of. A share is of the visits or tests of its period, and the others are of the population.
SHARE_OUT_OF: dict[Scale, int] = {"proportion": 1, "percent": 100}
PEOPLE_OUT_OF: dict[Scale, int] = {
    "per_100": 100,
    "per_1k": 1_000,
    "per_10k": 10_000,
    "per_100k": 100_000,
    "per_million": 1_000_000,
}

UNNAMED_LOCATION = "all"
# A rate does not say how many cases are behind it, so its mean week or month is taken to hold this many.
CASES_IN_TYPICAL_RATE = 300.0
SMALLEST_RATE = 1e-6
# The flags that say that the newest counts can be read in two ways, and that the forecast allows for both.
TWO_READINGS_FLAGS = frozenset(
    {"sudden_jump", "fallen_back", "sudden_dip", "possibly_late", "possibly_ended", "incomplete", "gone_quiet"}
)


def read_only(values: np.ndarray) -> np.ndarray:
    """A view that cannot be written to, since every model is given the same arrays."""
    if isinstance(values, np.ndarray) and not values.flags.writeable:
        return values
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True)
class Signal:
    """One thing that a source counts.

    `counts` are "current" if each is a level, such as the patients in hospital, and not the events of its period.
    `scale` says what a rate is out of; it is None for a count, and for a rate whose scale nobody has stated.

    `disease` is the one that its labels or its preset name. `imported` says whether its counts include the imported
    cases, which the signal `imported_signal(name)` holds; it is "unnamed" if the source has some that the settings do
    not name. One that is `by_event_date` dates a case by its onset, specimen or death, and not by its report. One that
    `omits_zeros` comes from a file with no row for a period without cases, as a list of cases does.
    """

    name: str
    period: Period = DAY.period
    counts: Counts = "new"
    unit: Unit = "count"
    role: Role | None = None
    forecast: bool = True
    disease: str | None = None
    imported: Imported | None = None
    by_event_date: bool = False
    omits_zeros: bool = False
    scale: Scale | None = None

    @property
    def calendar(self) -> Calendar:
        return AVERAGED_DAY if self.period == DAY.period and not self.adds_up else CALENDARS[self.period]

    @property
    def is_level(self) -> bool:
        return self.counts == "current"

    @property
    def adds_up(self) -> bool:
        """Whether a sum over periods means anything. That of a level or of a share does not."""
        return not self.is_level and self.scale not in SHARE_OUT_OF

    @property
    def unit_words(self) -> str:
        """For a sentence: "a count", "a percentage", "a rate per 100,000 people"."""
        if self.unit == "count":
            return "a count"
        if self.scale in PEOPLE_OUT_OF:
            return f"a rate per {PEOPLE_OUT_OF[self.scale]:,} people"
        return {"proportion": "a proportion", "percent": "a percentage", None: "a rate of unknown scale"}[self.scale]

    def factor_to(self, scale: Scale) -> float | None:
        """What turns this signal's values into a rate on that scale. None if it is no such rate, or may not be."""
        for out_of in (SHARE_OUT_OF, PEOPLE_OUT_OF):
            if self.scale in out_of and scale in out_of:
                return out_of[scale] / out_of[self.scale]
        return None

    @property
    def step_days(self) -> int:
        """For plug-ins of daily and weekly counts. Months differ in length, so step them with `calendar`."""
        return round(self.calendar.days)

    @property
    def decimals(self) -> int:
        """The decimal places that a forecast of this signal keeps."""
        return 2 if self.unit == "count" else 5

    def one_count(self, values: FloatArray) -> float:
        """What one case adds to a series with these values, which may hold NaN.

        For a rate it is a share of the last year's mean. A rate that touches zero shows it, as its finest step.
        """
        if self.unit == "count":
            return 1.0
        recent = values[-self.calendar.periods_in(DAYS_IN_YEAR) :]
        recent = recent[recent >= 0]
        if not recent.any():
            return SMALLEST_RATE
        share = float(recent.mean()) * self.calendar.per_headline / CASES_IN_TYPICAL_RATE
        steps = np.diff(np.unique(recent.round(9))) if recent.min() == 0 else recent[:0]
        return max(share, float(steps.min()) if len(steps) else 0.0, SMALLEST_RATE)


def imported_signal(name: str) -> str:
    return f"{name}_imported"


def pace_of(signals: Collection[Signal]) -> Calendar:
    """The calendar of a source: the shortest period among the signals that are forecast."""
    forecast = [signal for signal in signals if signal.forecast] or signals
    return min((signal.calendar for signal in forecast), key=lambda calendar: calendar.days, default=DAY)


@dataclass(frozen=True)
class Location:
    """A place. `is_total` marks one that is the sum of others in its source.

    `parent` is the code of the place that it lies in, which the source need not hold.
    """

    code: str
    name: str
    population: float | None = None
    is_total: bool = False
    parent: str | None = None


class Flag(NamedTuple):
    """What cleaning found and did. A stretch of days gets one flag, dated by its last day."""

    date: date
    flag: str
    detail: str


class OtherReading(NamedTuple):
    """What the newest counts may mean instead: the count per period from now on, and the chance that they do.

    `sd` is that level's own uncertainty, on the log scale.
    """

    level: float
    chance: float
    sd: float = 0.0


@dataclass(frozen=True)
class Series:
    """New counts, or levels, of one signal in one place, one per period from `start` to the last observed one.

    `reported` is as published, with NaN where missing. `values` lies on the same grid and is what models fit:
    finite and never negative. `running_totals` are as published too, where the source has any, and `total_before` is
    the running total before `start`. No array can be written to.

    `still_to_come` holds what later reports are expected to add to the newest counts, and `late_report_growth` the
    factors by which that raised those above zero. `late_report_sd` is the uncertainty, on the log scale, that they
    leave in the newest week or month. Where the newest counts can be read in more than one way, `values` holds the
    likeliest reading and `other_readings` the rest.
    """

    signal: Signal
    location: Location
    start: date
    reported: FloatArray
    values: FloatArray
    flags: tuple[Flag, ...] = ()
    total_before: float = 0.0
    late_report_sd: float = 0.0
    late_report_growth: FloatArray | None = None
    running_totals: FloatArray | None = None
    other_readings: tuple[OtherReading, ...] = ()
    still_to_come: FloatArray | None = None

    def __post_init__(self) -> None:
        for name in ("reported", "values", "late_report_growth", "running_totals", "still_to_come"):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, read_only(values))

    def __reduce__(self) -> tuple[Any, ...]:
        """A series goes to workers many times, and its flags, which are slow to pickle, are pickled only once."""
        others = {one.name: getattr(self, one.name) for one in fields(self) if one.name != "flags"}
        return _unpickled_series, (others, self._pickled_flags)

    @cached_property
    def _pickled_flags(self) -> bytes:
        return pickle.dumps(self.flags, pickle.HIGHEST_PROTOCOL)

    @cached_property
    def calendar(self) -> Calendar:
        return self.signal.calendar

    @cached_property
    def one_count(self) -> float:
        """What one case adds, and so what is added to a value before its logarithm is taken."""
        return self.signal.one_count(self.reported)

    @cached_property
    def key(self) -> tuple[str, str]:
        return self.signal.name, self.location.code

    @cached_property
    def highest(self) -> float:
        """The most in any one period, as reported or as cleaned."""
        return max(float(self.values.max()), float(np.fmax.reduce(self.reported, initial=0.0)))

    def date_at(self, index: int) -> date:
        """The date of a position on the grid (for a week or a month, its last day), which may lie beyond the data."""
        return self.calendar.shift(self.start, index)

    @cached_property
    def last_date(self) -> date:
        return self.date_at(len(self.values) - 1)

    def headline_totals(self, most: int) -> FloatArray:
        """The last so many weeks' or months' `values`, oldest first. Less than a week of days is scaled up to one."""
        span = self.calendar.per_headline
        totals = self.calendar.headline_totals(self.values[-most * span :])
        return totals if len(totals) else self.calendar.headline_totals(np.resize(self.values.mean(), span))

    def is_stale(self, origin: date) -> bool:
        return origin - self.last_date > self.calendar.series_stale_after


def _unpickled_series(others: dict[str, Any], pickled_flags: bytes) -> Series:
    return Series(**others, flags=pickle.loads(pickled_flags))


def are_counted(series: Sequence[Series]) -> NDArray[np.bool_]:
    """Which of a signal's series are learnt from. A total would count its parts twice, unless they are absent."""
    is_part = np.array([not one.location.is_total for one in series])
    return is_part | ~is_part.any()


@dataclass(frozen=True)
class Snapshot:
    """Every series of one source as known on `origin`, ordered by location and then signal.

    `vintages` holds each version of the last year's observations that was known by then, oldest first, with the
    columns `signal, location, date, as_of, value`.
    """

    origin: date
    series: tuple[Series, ...]
    vintages: pd.DataFrame = field(default_factory=pd.DataFrame)
