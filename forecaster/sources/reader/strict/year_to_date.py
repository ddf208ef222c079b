"""Totals that start again each year, made into running totals."""

import numpy as np
import pandas as pd

from forecaster.core import FloatArray
from forecaster.core.calendar import Calendar, as_days
from forecaster.sources.reader.layout import Layout
from forecaster.sources.reader.strict.days import Days
from forecaster.sources.reader.strict.measure import Measure

# A total that is dated by its report may start again this many days before or after New Year.
_RESTART_DAYS = 21


def running_totals(totals: Measure, calendar: Calendar, layout: Layout) -> pd.DataFrame:
    """Rows of `location, date, value, cumulative`. A version that revises a year's last total moves all later ones."""
    starts = restarts(totals.newest(layout))
    if totals.versions is None:
        return _rows(totals, calendar, starts)
    changed, before = [], pd.DataFrame()
    for version in np.unique(totals.versions):
        rows = _rows(totals.newest(layout, version), calendar, starts)
        changed.append(rows[~pd.concat([before, rows]).duplicated().to_numpy()[len(before) :]].assign(as_of=version))
        before = rows
    return pd.concat(changed, ignore_index=True)


def _rows(totals: Measure, calendar: Calendar, starts: Days) -> pd.DataFrame:
    """If a series begins with a year's first period, its first total is a new count too."""
    middles = as_days(totals.days) - int(calendar.days // 2)
    years = middles.astype("datetime64[Y]")
    opens_year = (middles - years).astype(int) < calendar.days - 1 * (calendar.days > 7)
    opens_year &= (_years(totals.days, calendar, starts) == years.astype(int)) & (days_after_new_year(starts) == 0)
    value = np.where(opens_year & (np.diff(totals.places, prepend=-1) != 0), totals.numbers, np.nan)
    cumulative = carried_over(totals, calendar, starts)
    return pd.DataFrame({"location": totals.places, "date": totals.days, "value": value, "cumulative": cumulative})


def _years(days: Days, calendar: Calendar, starts: Days) -> Days:
    """The year that each total belongs to: that of its period's middle, or the one that a fall near its start opens."""
    late = days_after_new_year(starts)
    days = days - late
    years = (as_days(days) - int(calendar.days // 2)).astype("datetime64[Y]").astype(np.int64)
    for day in starts - late:
        year = (as_days(day) + _RESTART_DAYS).astype("datetime64[Y]")
        near = np.abs(days - as_days(year).astype(np.int64)) <= _RESTART_DAYS + calendar.days
        if (near & (days == day)).any():
            years[near] = year.astype(np.int64) - (days[near] < day)
    return years


def days_after_new_year(starts: Days) -> int:
    """When the totals start again: 0 if at New Year or never, and more if they count by a season or a fiscal year."""
    days = as_days(starts)
    after = (days - (days + _RESTART_DAYS).astype("datetime64[Y]")).astype(int)
    return 0 if not len(after) or after.min() <= _RESTART_DAYS + 10 else int(after[0])


def restarts(totals: Measure) -> Days:
    """The days on which the places together lose more than half of their totals, and not by a slip of one date."""
    known = ~np.isnan(totals.changes)
    days, position = np.unique(totals.days[known], return_inverse=True)
    after, change = (np.bincount(position, numbers[known]) for numbers in (totals.numbers, totals.changes))
    following = np.append(change, [0, 0])
    is_slip = (following[1:-1] >= -change) & (following[2:] < following[1:-1] / 2)
    return days[(-change > after) & ~is_slip]


def carried_over(totals: Measure, calendar: Calendar, starts: Days | None = None) -> FloatArray:
    """Totals that start again each year, with the earlier years' last totals added."""
    years = _years(totals.days, calendar, restarts(totals) if starts is None else starts)
    rows = pd.DataFrame({"place": totals.places, "year": years, "total": totals.numbers})
    finals = rows.groupby(["place", "year"])["total"].last().fillna(0)
    before = finals.groupby(level=0).cumsum() - finals
    return totals.numbers + before.reindex(pd.MultiIndex.from_frame(rows[["place", "year"]])).to_numpy()
