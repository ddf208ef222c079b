"""What each delivery changes in a source: its versions, and the rows that each adds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecaster.core import observed
from forecaster.core.series import Location, Signal
from forecaster.data.delivery import day_numbers, in_order, joined, series_of, with_new_counts

KEY = ["signal", "location", "date"]
NUMBERS = ["value", "cumulative"]


@dataclass(frozen=True)
class Version:
    """A source's versions rise with `id`. `last_date` is the newest date that it then held."""

    id: int
    as_of: date
    pulled_on: date
    last_date: date
    first_changed_date: date
    last_changed_date: date


@dataclass(frozen=True)
class Change:
    """One version's new, revised and withdrawn rows.

    `rows` has `signal, location, date, value, cumulative` and `replaces`, for a row that had an earlier version.
    `held` counts the observations before the change and `held_positive` those above zero, of which it turned
    `zeroed` to zero.
    """

    as_of: date
    last_date: date
    rows: pd.DataFrame
    added: int
    revised: int
    withdrawn: int
    held: int
    held_positive: int
    zeroed: int

    def version(self, number: int, pulled_on: date) -> Version:
        changed = self.rows["date"]
        span = (changed.min().date(), changed.max().date()) if len(changed) else (self.last_date, self.last_date)
        return Version(number, self.as_of, pulled_on, self.last_date, *span)


class FormerPopulation(NamedTuple):
    """A location's population until the version `replaced_by`."""

    replaced_by: int
    location: str
    population: float


def as_of_version(locations: Iterable[Location], former: Iterable[FormerPopulation], version: int) -> list[Location]:
    """With the populations of that version. A place's first stands for all the time before it, too."""
    held = {one.location: one.population for one in sorted(former, reverse=True) if one.replaced_by > version}
    return [replace(place, population=held[place.code]) if place.code in held else place for place in locations]


def changes(
    stored: pd.DataFrame,
    delivered: pd.DataFrame,
    signals: tuple[Signal, ...],
    today: date,
    last_as_of: date | None,
    keep_last: bool = False,
    unchanged: pd.DataFrame | None = None,
) -> Iterator[Change]:
    """The versions that take the newest stored rows to the delivered ones.

    One that changes no row is left out, but for the last with `keep_last`. No version is dated before `last_as_of`, so
    that history stays as it was stored. The running totals of `signals` get their new counts. `unchanged` are further
    rows, known to be stored just as they were delivered, which are in neither of the other frames.
    """
    both = joined([delivered[KEY][:0], stored[KEY], delivered[KEY]])
    _, first, position = np.unique(in_order(series_of(both)[1], day_numbers(both)), True, True)
    keys = both.iloc[first].reset_index(drop=True)
    days = day_numbers(keys).view("datetime64[D]")
    was_stored, position = position[: len(stored)], position[len(stored) :]
    held = np.full((len(keys), 2), np.nan)
    held[was_stored] = stored[NUMBERS].to_numpy(np.float64)
    has_row = np.zeros(len(keys), dtype=bool)
    has_row[was_stored] = True

    numbers = delivered[NUMBERS].to_numpy(np.float64)
    is_whole = "as_of" not in delivered
    own = np.full(len(delivered), np.datetime64(today)) if is_whole else delivered["as_of"].to_numpy("datetime64[D]")
    order = np.argsort(own, kind="stable")
    as_of = np.maximum(own[order], np.datetime64(last_as_of or date.min))
    dates, starts = np.unique(as_of, return_index=True)
    if is_whole:
        # It withdraws what it lacks, even if it has no row to compare.
        dates = np.array([max(today, last_as_of or today)], dates.dtype)
    for day, rows in zip(dates.tolist(), np.split(order, starts[1:]), strict=True):
        new = np.full_like(held, np.nan) if is_whole else held.copy()
        latest = rows[::-1][np.unique(position[rows[::-1]], return_index=True)[1]]
        new[position[latest]] = numbers[latest]
        new[:, 0] = with_new_counts(keys.assign(value=new[:, 0], cumulative=new[:, 1]), signals)["value"]
        differs = np.asarray(observed.differs(new, held).any(axis=1))
        if differs.any() or (keep_last and day == dates[-1].item()):
            changed = keys[differs].assign(value=new[differs, 0], cumulative=new[differs, 1], replaces=has_row[differs])
            yield _change(day, changed, days, held, new, differs, delivered[:0] if unchanged is None else unchanged)
        held, has_row = new, has_row | differs


def _change(
    as_of: date,
    rows: pd.DataFrame,
    days: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    differs: np.ndarray,
    unchanged: pd.DataFrame,
) -> Change:
    had, has = (~(np.isnan(numbers[:, 0]) & np.isnan(numbers[:, 1])) for numbers in (old, new))
    dates = np.concatenate([days[has], day_numbers(unchanged).view(days.dtype)])
    # A row dated in the future is a slip or the week under way, and says nothing of how fresh the source is.
    past = dates[dates <= np.datetime64(as_of)]
    return Change(
        as_of=as_of,
        last_date=past.max().item() if len(past) else as_of,
        rows=rows,
        added=int((has & ~had).sum()),
        revised=int((differs & had & has).sum()),
        withdrawn=int((had & ~has).sum()),
        held=int(had.sum()) + len(unchanged),
        held_positive=int((old[:, 0] > 0).sum() + (unchanged["value"] > 0).sum()),
        zeroed=int(((old[:, 0] > 0) & (new[:, 0] == 0)).sum()),
    )
