"""Days, weeks and months: how each steps, what it is forecast by, and when its data are stale.

Every period is dated by its last day. No other module needs to know how long one is.
"""

from calendar import monthrange
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Literal, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Period = Literal["day", "week", "month"]
Days = NDArray[np.datetime64]
Integers = NDArray[np.int64]

DAYS_IN_YEAR = 365.25
SATURDAY = 5


def as_days(dates: ArrayLike | date | Iterable[date]) -> Days:
    return np.asarray(dates, dtype="datetime64[D]")


@dataclass(frozen=True)
class Calendar:
    """Periods of `days` days each.

    The *headline* period is the one whose totals are forecast for the reader: a week for daily counts, and otherwise
    the period itself. `usual_horizon` and `longest_horizon` count this calendar's own periods.
    """

    period: Period
    adjective: str
    days: float
    usual_horizon: int
    longest_horizon: int
    # A series with no row for this long is not forecast, and a source that was this old on arrival is an archive.
    series_stale_after: timedelta
    # A live source whose newest date is older than this is an alarm, unless the setting `stale_after` says otherwise.
    source_stale_after: timedelta
    # The earlier origins, a period apart, from which a first forecast learns the models' errors.
    warm_up_periods: int
    # The papers test a fit on the next 14 days. Two points would always have an R² of 1, so longer periods get more.
    test_periods: int
    summed_into: "Calendar | None" = None
    # Whether a reader knows a period by its month, as "March 2021", and not by its last day.
    is_named_by_month: bool = False
    # Whether a headline period's value is the mean of its periods, and not their sum.
    averages: bool = False

    def __hash__(self) -> int:
        """Quicker than that of every field, for the caches that are kept by calendar."""
        return hash((self.period, self.averages))

    @property
    def headline(self) -> "Calendar":
        return self.summed_into or self

    @cached_property
    def per_headline(self) -> int:
        """How many periods make up one headline period."""
        return round(self.headline.days / self.days)

    @property
    def share_in_headline(self) -> float:
        """What one period's value is multiplied by, as it is added into its headline period's."""
        return 1 / self.per_headline if self.averages else 1.0

    @property
    def has_weekdays(self) -> bool:
        """Whether the counts can show a rhythm of reporting within the week."""
        return self.summed_into is not None

    @property
    def targets(self) -> tuple["Calendar", ...]:
        """The calendars in which a series is forecast: its own, and then the headline's if that is another."""
        return (self, self.headline) if self.summed_into else (self,)

    @property
    def per_year(self) -> int:
        return round(DAYS_IN_YEAR / self.days)

    def periods_in(self, days: float) -> int:
        """The number of periods nearest to a span of days, and at least one."""
        return max(round(days / self.days), 1)

    def headline_totals(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """The totals, or the means, of the whole headline periods that end with the last value, oldest first."""
        totals = values[len(values) % self.per_headline :].reshape(-1, self.per_headline).sum(axis=1)
        return totals / self.per_headline if self.averages else totals

    def reported_totals(self, reported: NDArray[np.float64]) -> NDArray[np.float64]:
        """`headline_totals` of what was reported: a NaN adds nothing to a sum, and takes no part in a mean."""
        totals = self.headline_totals(np.nan_to_num(reported))
        if not self.averages:
            return totals
        share_reported = self.headline_totals(np.isfinite(reported).astype(np.float64))
        return totals / np.where(share_reported > 0, share_reported, 1.0)

    def shift(self, day: date, periods: int) -> date:
        """The day so many periods later, or earlier if negative."""
        return day + timedelta(int(periods) * int(self.days))

    def shifted(self, days: Days | np.datetime64, periods: ArrayLike) -> Days:
        """`shift` for arrays, which are broadcast."""
        return days + np.asarray(periods) * int(self.days)

    def steps(self, first: date, last: date) -> int:
        """The whole periods from one day to another, rounded down."""
        return (last - first).days // int(self.days)

    def steps_between(self, first: Days | np.datetime64, last: Days | np.datetime64) -> Integers:
        """`steps` for arrays, which are broadcast."""
        return np.asarray(last - first).astype(np.int64) // int(self.days)

    def dates(self, start: date, periods: int) -> Days:
        """The dates of consecutive periods."""
        return self.shifted(as_days(start), np.arange(periods))

    def first_day(self, end: date) -> date:
        """Of the period that ends on a day."""
        return self.shift(end, -1) + timedelta(days=1)

    def end_on_or_after(self, day: date, any_end: date) -> date:
        """The end of the period that holds a day, given the end of any period."""
        return self.shift(any_end, self.steps(any_end, day - timedelta(days=1)) + 1)

    def last_target_day(self, origin: date, horizon: int) -> date:
        """The latest day on which a period may end and still lie within the horizon."""
        return self.shift(origin, horizon)

    def positions(self, days: Days) -> Integers:
        """Where rising dates lie on the grid that ends on the last of them, counted from the first.

        Counting back from the newest keeps a publisher's present week ending, should it once have used another.
        """
        back = np.rint((days[-1] - days).astype(np.int64) / self.days).astype(np.int64)
        return back[0] - back

    def on_grid(self, days: Days, values: ArrayLike) -> tuple[date, NDArray[np.float64]]:
        """The grid's first date, and values shaped (..., dates) laid on it, with NaN where there is none."""
        positions, values = self.positions(days), np.asarray(values)
        grid = np.full((*values.shape[:-1], positions[-1] + 1), np.nan)
        grid[..., positions] = values
        return self.shift(days[-1].item(), -positions[-1]), grid

    def grids(self, first: date, last: date) -> list[Days]:
        """Every run of consecutive period ends within a span: for weeks, one for each weekday."""
        step = int(self.days)
        every_day = as_days(first) + np.arange((last - first).days + 1)
        return [every_day[offset::step] for offset in range(min(step, len(every_day)))]

    def share_of_year(self, ends: Days) -> NDArray[np.float64]:
        """From 0 to 1: how far into its year the middle of each period lies."""
        middle = self.shifted(ends, -1) + 1 + int(self.days // 2)
        return (middle - middle.astype("datetime64[Y]")).astype(float) / DAYS_IN_YEAR


class _Months(Calendar):
    """`days` is the mean length. The last day of a month shifts to the last day of another."""

    def shift(self, day: date, periods: int) -> date:
        year, month = divmod(12 * day.year + day.month - 1 + int(periods), 12)
        length, is_month_end = monthrange(year, month + 1)[1], (day + timedelta(days=1)).day == 1
        return date(year, month + 1, length if is_month_end else min(day.day, length))

    def shifted(self, days: Days | np.datetime64, periods: ArrayLike) -> Days:
        month = days.astype("datetime64[M]")
        wanted = month + np.asarray(periods)
        same_day = as_days(wanted) + (days - as_days(month))
        return np.where(days == _month_end(month), _month_end(wanted), np.minimum(same_day, _month_end(wanted)))

    def steps(self, first: date, last: date) -> int:
        return int(self.steps_between(as_days(first), as_days(last)))

    def steps_between(self, first: Days | np.datetime64, last: Days | np.datetime64) -> Integers:
        months = (last.astype("datetime64[M]") - first.astype("datetime64[M]")).astype(np.int64)
        return months - (self.shifted(first, months) > last)

    def last_target_day(self, origin: date, horizon: int) -> date:
        """The origin's own month is the first."""
        return cast(date, _month_end(np.datetime64(origin, "M") + horizon - 1).item())

    def grids(self, first: date, last: date) -> list[Days]:
        ends = _month_end(np.arange(np.datetime64(first, "M"), np.datetime64(last + timedelta(days=1), "M")))
        return [ends] if len(ends) else []


def _month_end(months: np.ndarray | np.datetime64) -> Days:
    return as_days(months + 1) - 1


WEEK = Calendar(
    period="week",
    adjective="weekly",
    days=7,
    usual_horizon=4,
    longest_horizon=26,
    series_stale_after=timedelta(days=61),
    source_stale_after=timedelta(days=28),
    warm_up_periods=8,
    test_periods=4,
)
DAY = replace(
    WEEK,
    period="day",
    adjective="daily",
    days=1,
    usual_horizon=14,
    longest_horizon=14,
    source_stale_after=timedelta(days=14),
    test_periods=14,
    summed_into=WEEK,
)
# For what does not add up over days, such as the patients in hospital or the share of tests that are positive.
AVERAGED_DAY = replace(DAY, averages=True)
MONTH = _Months(
    period="month",
    adjective="monthly",
    days=DAYS_IN_YEAR / 12,
    usual_horizon=3,
    longest_horizon=12,
    series_stale_after=timedelta(days=183),
    # A month's counts often come six weeks after its end, and are then the newest for a month.
    source_stale_after=timedelta(days=92),
    warm_up_periods=12,
    test_periods=3,
    is_named_by_month=True,
)
CALENDARS: dict[str, Calendar] = {calendar.period: calendar for calendar in (DAY, WEEK, MONTH)}
