"""A source's observed values, version after version, on a grid of series and days."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from forecaster.core import Period
from forecaster.core.calendar import as_days
from forecaster.core.observed import differs, observed_values
from forecaster.data.versions import Version
from forecaster.store.scores import Target
from forecaster.store.sources import Catalogue


@dataclass(frozen=True)
class ObservedGrid:
    """`values` holds, by the period of a target, an array of `series_ids` by the days from `start`.

    `periods` are the series' own. A series `is_counted` in a model's summed skill unless it is a total of others.
    """

    version_id: int
    start: date
    series_ids: np.ndarray
    signal_ids: np.ndarray
    periods: np.ndarray
    is_counted: np.ndarray
    values: dict[Period, np.ndarray]

    def rows(self, series_ids: np.ndarray | pd.Series) -> np.ndarray:
        return np.searchsorted(self.series_ids, series_ids)

    def columns(self, dates: Sequence[date] | np.ndarray | pd.Series) -> np.ndarray:
        return (as_days(dates) - np.datetime64(self.start)).astype(np.int64)

    def of(self, targets: Sequence[Target]) -> np.ndarray:
        """Shaped (targets, series)."""
        return np.array([self.values[one.period][:, (one.end_date - self.start).days] for one in targets])

    def on(self, period: Period, rows: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """The observed values of some rows, each on its own row of dates."""
        return self.values[period][rows[:, None], self.columns(dates)]

    def unknown(self) -> "ObservedGrid":
        return replace(self, values={period: np.broadcast_to(np.nan, one.shape) for period, one in self.values.items()})

    def changes_since(self, earlier: "ObservedGrid", first: date, last: date, week_ends: int) -> list[Target]:
        """The targets between two dates whose observed value has come, changed or gone."""
        begin, end = self.columns([first, last])
        targets = []
        for period, observed in self.values.items():
            new, old = observed[:, begin : end + 1], earlier.values[period][:, begin : end + 1]
            is_new = differs(new, old)
            for offset in np.flatnonzero(is_new.any(axis=0)).tolist():
                day = first + timedelta(days=offset)
                # A daily series has a week's total on every day, but only one weekday ends its targets.
                changed = is_new[:, offset] & ((self.periods == period) | (day.weekday() == week_ends))
                if changed.any():
                    targets.append(Target(period, day, self.series_ids[changed]))
        return targets


def observed_by_version(
    catalogue: Catalogue, observations: pd.DataFrame, first: date, last: date, versions: Sequence[Version]
) -> Iterator[ObservedGrid]:
    """The observed values in each version, from the rows that held in the first of them or came later.

    A row dated after its version is a slip or the period under way, and settles nothing yet.
    """
    grid = _empty_grid(catalogue, first)
    value, cumulative = np.full((2, len(grid.series_ids), (last - first).days + 1), np.nan)
    arrivals = observations.groupby(np.maximum(observations["version"], versions[0].id)).indices
    calendars = {catalogue.signal_ids[name]: signal.calendar for name, signal in catalogue.signals.items()}
    by_calendar = {
        calendar: np.isin(grid.signal_ids, [number for number, own in calendars.items() if own == calendar])
        for calendar in dict.fromkeys(calendars[number] for number in np.unique(grid.signal_ids).tolist())
    }
    for version in versions:
        if version.id in arrivals:
            rows = observations.iloc[arrivals[version.id]]
            cells = grid.rows(rows["series_id"]), grid.columns(rows["date"])
            value[cells], cumulative[cells] = rows["value"], rows["cumulative"]
        values: dict[Period, np.ndarray] = {}
        for calendar, has_calendar in by_calendar.items():
            values |= {one.period: np.full(value.shape, np.nan) for one in calendar.targets if one.period not in values}
            for days in calendar.grids(first, min(last, version.as_of)):
                own = np.ix_(has_calendar, grid.columns(days))
                for period, observed in observed_values(value[own], cumulative[own], calendar).items():
                    values[period][own] = observed
        yield replace(grid, version_id=version.id, values=values)


def _empty_grid(catalogue: Catalogue, first: date) -> ObservedGrid:
    keys = sorted(catalogue.series_ids, key=catalogue.series_ids.__getitem__)
    has_parts = {signal for signal, code in catalogue.selected_series() if not catalogue.locations[code].is_total}
    return ObservedGrid(
        version_id=0,
        start=first,
        series_ids=np.array([catalogue.series_ids[key] for key in keys]),
        signal_ids=np.array([catalogue.signal_ids[signal] for signal, _ in keys]),
        periods=np.array([catalogue.signals[signal].period for signal, _ in keys]),
        is_counted=np.array([not (catalogue.locations[code].is_total and name in has_parts) for name, code in keys]),
        values={},
    )
