"""Every version of a source's observations, from which any past day's snapshot is read."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from forecaster.series.cleaning import clean
from forecaster.series.types import Location, Series, Signal, Snapshot
from forecaster.series.versions import FormerPopulation, as_of_version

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
        rows = self._ordered
        rows = rows[(rows["version"] <= version) & (rows["date"] <= pd.Timestamp(last_date or origin))]
        number, day = rows["series"].to_numpy(), rows["day"].to_numpy()
        newest = np.ones(len(rows), dtype=bool)
        newest[:-1] = (number[1:] != number[:-1]) | (day[1:] != day[:-1])
        known = np.flatnonzero(newest & rows["value"].notna().to_numpy())
        number, day = number[known], day[known]
        value, cumulative = rows["value"].to_numpy()[known], rows["cumulative"].to_numpy()[known]
        signals = sorted(self.signals, key=lambda signal: signal.name)
        locations = sorted(
            as_of_version(self.locations, self.former_populations, version), key=lambda place: place.code
        )
        starts = np.flatnonzero(np.diff(number, prepend=-1))
        series = []
        for first, end in zip(starts, [*starts[1:], len(number)], strict=False):
            place, signal = divmod(number[first], len(signals))
            part = slice(first, end)
            series.append(_on_grid(signals[signal], locations[place], day[part], value[part], cumulative[part]))
        recent = rows[rows["date"] >= pd.Timestamp(origin - VINTAGE_HISTORY)]
        return Snapshot(origin, tuple(series), recent[["signal", "location", "date", "as_of", "value"]])


def _on_grid(signal: Signal, location: Location, day: np.ndarray, value: np.ndarray, cumulative: np.ndarray) -> Series:
    # Counting back from the newest row keeps a publisher's present week ending, should it once have used another.
    periods_back = np.rint((day[-1] - day) / signal.step_days).astype(np.int64)
    kept = periods_back < MAX_PERIODS
    first = int(np.argmax(kept))
    length = int(periods_back[first]) + 1
    reported = np.full(length, np.nan)
    reported[length - 1 - periods_back[kept]] = value[kept]
    total_before = cumulative[first] - value[first] if np.isfinite(cumulative[first]) else value[:first].sum()
    start = date(1970, 1, 1) + timedelta(days=int(day[-1]) - (length - 1) * signal.step_days)
    values, flags = clean(reported, start, signal)
    return Series(signal, location, start, reported, values, flags, max(float(total_before), 0.0))
