"""What is counted, where, and what was known of it on a day."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
Period = Literal["day", "week"]
Role = Literal["cases", "deaths", "recovered"]
Kind = Literal["live", "replay", "hindcast"]

UNNAMED_LOCATION = "all"
STALE_AFTER = timedelta(days=61)
# A live source whose newest date is older than this is an alarm, unless the setting `stale_after` says otherwise.
SOURCE_STALE_DAYS = {"day": 14, "week": 28}


@dataclass(frozen=True)
class Signal:
    """One thing that a source counts."""

    name: str
    period: Period = "day"
    counts: Literal["new", "cumulative"] = "new"
    unit: Literal["count", "rate"] = "count"
    role: Role | None = None
    forecast: bool = True

    @property
    def step_days(self) -> int:
        return 1 if self.period == "day" else 7

    @property
    def decimals(self) -> int:
        """The decimal places that a forecast of this signal keeps."""
        return 2 if self.unit == "count" else 5


@dataclass(frozen=True)
class Location:
    """A place. `is_total` marks one that is the sum of others in its source."""

    code: str
    name: str
    population: float | None = None
    is_total: bool = False


class Flag(NamedTuple):
    """What cleaning found and did. A stretch of days gets one flag, dated by its last day."""

    date: date
    flag: str
    detail: str


@dataclass(frozen=True)
class Series:
    """New counts of one signal in one place, one per period from `start` to the last observed one.

    `reported` is as published, with NaN where missing. `values` lies on the same grid and is what models fit:
    finite and never negative. `total_before` is the running total before `start`. `late_report_sd` is the
    uncertainty, on the log scale, that reports still to come leave in the newest value.
    """

    signal: Signal
    location: Location
    start: date
    reported: FloatArray
    values: FloatArray
    flags: tuple[Flag, ...] = ()
    total_before: float = 0.0
    late_report_sd: float = 0.0

    @property
    def key(self) -> tuple[str, str]:
        return self.signal.name, self.location.code

    def date_at(self, index: int) -> date:
        """The date of a position on the grid (for a week, its last day), which may lie beyond the data."""
        return self.start + timedelta(days=int(index) * self.signal.step_days)

    @property
    def last_date(self) -> date:
        return self.date_at(len(self.values) - 1)

    def is_stale(self, origin: date) -> bool:
        return origin - self.last_date > STALE_AFTER


@dataclass(frozen=True)
class Snapshot:
    """Every series of one source as known on `origin`, ordered by location and then signal.

    `vintages` holds each version of the last year's observations that was known by then, oldest first, with the
    columns `signal, location, date, as_of, value`.
    """

    origin: date
    series: tuple[Series, ...]
    vintages: pd.DataFrame = field(default_factory=pd.DataFrame)
