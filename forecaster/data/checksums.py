"""Tells which delivered rows are stored already, so that they need not be read back and compared."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecaster.data.delivery import day_numbers, series_of

Key = tuple[str, str]

_NEVER = np.iinfo(np.int32).min
# Any large odd number: it spreads the days over all the bits.
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


class Checksum(NamedTuple):
    """Of one series' stored observations. None of its rows, not even a withdrawn one, is dated after `last_day`."""

    last_day: int
    number: int


class Checksums:
    """The rows of a whole delivery that have a number, each with a hash. A series' checksum is their sum."""

    def __init__(self, rows: pd.DataFrame) -> None:
        is_held = rows["value"].notna() | rows["cumulative"].notna()
        self.rows = rows if is_held.all() else rows[is_held]
        self._keys, self._series = series_of(self.rows)
        self._days = day_numbers(self.rows)
        self._hashes = self._days.view(np.uint64) * _SPREAD
        for name in ("value", "cumulative"):
            numbers = self.rows[name].to_numpy(np.float64)
            # Not every NaN has the same bits.
            self._hashes = pd.util.hash_array(
                self._hashes ^ np.where(np.isnan(numbers), np.inf, numbers).view(np.uint64)
            )

    def matching(self, stored: Mapping[Key, Checksum]) -> dict[Key, Checksum]:
        """Those of the series that are delivered as they are stored, but for any later rows."""
        sums = self._sums(self._hashes * self.covered_by(stored))
        return {key: one for key, one in stored.items() if sums.get(key, 0) == one.number}

    def covered_by(self, checksums: Mapping[Key, Checksum]) -> np.ndarray:
        last_days = np.array([checksums[key].last_day if key in checksums else _NEVER for key in self._keys], np.int64)
        return self._days <= last_days[self._series]

    def once_stored(self, matching: Mapping[Key, Checksum], others: pd.DataFrame) -> dict[Key, Checksum]:
        """Every series' new checksum. `others` are the rows that were stored for the series that did not match."""
        last_days, sums = {key: one.last_day for key, one in matching.items()}, self._sums(self._hashes)
        for keys, series, days in ((self._keys, self._series, self._days), (*series_of(others), day_numbers(others))):
            last = np.array([last_days.get(key, _NEVER) for key in keys], np.int64)
            np.maximum.at(last, series, days)
            last_days.update(zip(keys, last.tolist(), strict=True))
        return {key: Checksum(day, sums.get(key, 0)) for key, day in last_days.items()}

    def _sums(self, hashes: np.ndarray) -> dict[Key, int]:
        sums = np.zeros(len(self._keys), np.uint64)
        np.add.at(sums, self._series, hashes)
        return dict(zip(self._keys, sums.view(np.int64).tolist(), strict=True))
