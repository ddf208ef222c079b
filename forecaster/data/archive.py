"""Every version of a source's observations, from which any past day's snapshot is read."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from forecaster.core.calendar import Days, as_days
from forecaster.core.series import Location, Series, Signal, Snapshot
from forecaster.data.cleaning import clean
from forecaster.data.current_levels import clean_level
from forecaster.data.versions import FormerPopulation, as_of_version

VINTAGE_HISTORY = timedelta(days=366)
MAX_PERIODS = 1500


@dataclass(frozen=True)
class Archive:
    """`rows` has the columns `signal, location, date, version, as_of, value, cumulative`.

    A row holds from its version, a rising number, until a later one of the same observation. One with no `value`
    and no `cumulative` is a withdrawal.
    """

    signals: tuple[Signal, ...]
    locations: tuple[Location, ...]
    rows: pd.DataFrame
    former_populations: tuple[FormerPopulation, ...] = ()

    @cached_property
    def _ordered(self) -> pd.DataFrame:
        """The rows by series, date and version, each with the number of its series."""
        signal = pd.Index(sorted(signal.name for signal in self.signals)).get_indexer(self.rows["signal"])
        location = pd.Index(sorted(place.code for place in self.locations)).get_indexer(self.rows["location"])
        rows = self.rows.assign(
            series=location * len(self.signals) + signal,
            day=self.rows["date"].to_numpy().astype("datetime64[D]").astype(np.int64),
        )[(signal >= 0) & (location >= 0)]
        return rows.iloc[np.lexsort((rows["version"], rows["day"], rows["series"]))]

    def snapshot(self, origin: date, version: int, last_date: date | None = None) -> Snapshot:
        """The cleaned series as of a version, up to `last_date` (by default, the origin)."""
        reported = self.as_reported(origin, version, last_date)
        return replace(reported, series=tuple(map(cleaned, reported.series)))

    def as_reported(self, origin: date, version: int, last_date: date | None = None) -> Snapshot:
        """The same before cleaning, so that `values` is `reported`."""
        rows = self._ordered
        rows = rows[(rows["version"] <= version) & (rows["date"] <= pd.Timestamp(last_date or origin))]
        number, day = rows["series"].to_numpy(), rows["day"].to_numpy()
        newest = np.ones(len(rows), dtype=bool)
        newest[:-1] = (number[1:] != number[:-1]) | (day[1:] != day[:-1])
        known = np.flatnonzero(newest & rows["value"].notna().to_numpy())
        number, days = number[known], as_days(day[known])
        numbers = np.stack([rows[name].to_numpy()[known] for name in ("value", "cumulative")])
        signals = sorted(self.signals, key=lambda signal: signal.name)
        locations = sorted(
            as_of_version(self.locations, self.former_populations, version), key=lambda place: place.code
        )
        starts = np.flatnonzero(np.diff(number, prepend=-1))
        series = []
        for first, end in zip(starts, [*starts[1:], len(number)], strict=False):
            place, signal = divmod(number[first], len(signals))
            part = slice(first, end)
            series.append(_series(signals[signal], locations[place], days[part], numbers[:, part]))
        recent = rows[rows["date"] >= pd.Timestamp(origin - VINTAGE_HISTORY)]
        return Snapshot(origin, tuple(series), recent[["signal", "location", "date", "as_of", "value"]])


def _series(signal: Signal, location: Location, days: Days, numbers: np.ndarray) -> Series:
    """`numbers` holds the new counts and the running totals of some rising dates."""
    positions = signal.calendar.positions(days)
    first = int(np.searchsorted(positions, positions[-1] - MAX_PERIODS + 1))
    counts, totals = numbers
    total_before = max(
        float(totals[first] - counts[first] if np.isfinite(totals[first]) else counts[:first].sum()), 0.0
    )
    start, (reported, running) = signal.calendar.on_grid(days[first:], numbers[:, first:])
    running_totals = None if np.isnan(running).all() else running
    return Series(signal, location, start, reported, reported, (), total_before, running_totals=running_totals)


def cleaned(series: Series) -> Series:
    values, flags = (clean_level if series.signal.is_level else clean)(series.reported, series.start, series.signal)
    return replace(series, values=values, flags=flags)
