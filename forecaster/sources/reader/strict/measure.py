"""One column's numbers as series, and how they run."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecaster.core import FloatArray
from forecaster.data.delivery import in_order
from forecaster.sources.reader.layout import Layout
from forecaster.sources.reader.strict.days import Days
from forecaster.sources.reader.tables.grid import Codes

# New counts fall about as often as they rise, so this many rises with hardly a fall are no chance.
CONVINCING_RISES = 20


class Course(NamedTuple):
    """How often a series rises, the share of its changes that are falls, and their size beside that of the rises."""

    rises: int
    fall_share: float
    fall_size: float


@dataclass(frozen=True, eq=False)
class Measure:
    """One column's numbers for some rows, ordered by version, place and day."""

    label: str
    column: str | None
    where: dict[str, list[str]]
    places: Codes
    days: Days
    versions: Days | None
    numbers: FloatArray

    def newest(self, layout: Layout, known_on: int | None = None) -> "Measure":
        """With no versions: as it was known on a day, or is now. Counts by their date of report are added up."""
        if self.versions is None:
            return self
        rows = np.flatnonzero(self.versions <= (np.inf if known_on is None else known_on))[::-1]
        _, last, position = np.unique(in_order(self.places[rows].astype(np.int64), self.days[rows]), True, True)
        numbers = self.numbers[rows]
        numbers = np.bincount(position, numbers).astype(float) if layout.report_date else numbers[last]
        return replace(self, places=self.places[rows[last]], days=self.days[rows[last]], versions=None, numbers=numbers)

    @cached_property
    def dates(self) -> tuple[Days, Codes]:
        """The different days in order, and each row's position among them."""
        position, days = pd.factorize(self.days, sort=True)
        return days, position

    @cached_property
    def changes(self) -> FloatArray:
        """The change since the place's previous number, or NaN."""
        known = np.flatnonzero(~np.isnan(self.numbers))
        follows = (np.diff(self.places[known]) == 0) & (np.diff(self.days[known]) > 0)
        changes = np.full(len(self.numbers), np.nan)
        changes[known[1:][follows]] = np.diff(self.numbers[known])[follows]
        return changes

    @cached_property
    def course(self) -> Course:
        rises, falls = self.changes[self.changes > 0], self.changes[self.changes < 0]
        size = -falls.sum() / rises.sum() if len(rises) else float(len(falls) > 0)
        return Course(len(rises), len(falls) / max(len(rises) + len(falls), 1), size)

    @property
    def only_grows(self) -> bool:
        _, share, size = self.course
        return (share <= 0.1 and size <= 0.1) or (share <= 0.04 and size <= 0.35)

    @property
    def rises_and_falls(self) -> bool:
        _, share, size = self.course
        return (share >= 0.2 and size >= 0.15) or (share > 0.12 and size >= 0.35)

    @property
    def falls_far(self) -> bool:
        """Whether it loses more than corrections to a running total would take."""
        return self.rises_and_falls and self.course.fall_size >= 0.5
