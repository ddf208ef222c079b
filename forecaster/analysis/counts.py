"""A file's counts as the papers use them: as reported, on an unbroken grid, cut into fitted and held-out rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from forecaster.analysis.request import Request
from forecaster.core import Calendar, FloatArray, Location, Signal
from forecaster.core.calendar import Days, as_days
from forecaster.data.delivery import Delivery
from forecaster.papers.curves import Window
from forecaster.papers.timeline import days_since_first, period_edges

FIRST_ROWS = 14


@dataclass(frozen=True)
class Counts:
    """One place's series from `start` on. The first `n` rows are fitted, and the rest are held out.

    `new` is NaN in its first row where the file begins with a running total of unknown age. `recovered` and `deaths`
    are running totals over the fitted rows.
    """

    location: Location
    signal: Signal
    start: date
    n: int
    totals: FloatArray
    new: FloatArray
    recovered: FloatArray | None
    deaths: FloatArray | None
    status: str | None
    notes: tuple[str, ...]

    @property
    def calendar(self) -> Calendar:
        return self.signal.calendar

    @property
    def new_label(self) -> str:
        return f"New {self.signal.name} per {self.signal.period}"

    @cached_property
    def dates(self) -> list[date]:
        """Of the fitted rows."""
        return self.dates_of(range(self.n))

    @property
    def window(self) -> Window:
        """The fitted running totals, at days counted from 0."""
        return Window(self.days_of(range(self.n)), self.totals[: self.n])

    def edges(self, rows: int) -> FloatArray:
        """The days that have passed before each of the first rows, and after the last of them."""
        return period_edges(self.calendar, self.start, rows)

    def days_of(self, rows: range) -> FloatArray:
        """Counted from the first row's date."""
        return days_since_first(self.edges(rows.stop))[rows.start :]

    def dates_of(self, rows: range) -> list[date]:
        return list(self.calendar.dates(self.start, rows.stop)[rows.start :].tolist())

    def date_after(self, days: float | None) -> date | None:
        """The date some days after the first row's; None if the calendar has none."""
        if days is None or not math.isfinite(days):
            return None
        ordinal = self.start.toordinal() + round(days)
        return date.fromordinal(ordinal) if 1 <= ordinal <= date.max.toordinal() else None

    def rows_ahead(self, horizon_days: int) -> range:
        """The rows to forecast: four weeks or three months, or a paper's days unless more of those are held out."""
        most = self.calendar.headline.usual_horizon * self.calendar.per_headline
        fewest = horizon_days if self.calendar.has_weekdays else most
        return range(self.n, self.n + min(max(len(self.totals) - self.n, fewest), most))

    def actual(self, rows: range) -> FloatArray:
        """The running totals of these rows, NaN beyond the file's last."""
        known = self.totals[rows.start : rows.stop]
        return np.append(known, np.full(len(rows) - len(known), np.nan))


def lead_signal(signals: Sequence[Signal]) -> Signal:
    """The cases, or else the first series that is not an input only."""
    return min(signals, key=lambda signal: (signal.is_level, signal.role != "cases", not signal.forecast))


def counts_of(delivery: Delivery, statuses: Mapping[str, str], request: Request) -> dict[str, Counts]:
    """By code, each place that has a count between the request's dates. Of several versions, the newest is used."""
    rows = delivery.newest_version().observations
    rows = rows.dropna(subset=["value", "cumulative"], how="all").sort_values("date", kind="stable")
    series = dict(iter(rows.groupby(["signal", "location"], observed=True)))
    lead = lead_signal(delivery.signals)
    companions = [
        signal
        for signal in reversed(delivery.signals)
        if lead.role == "cases"
        and signal.role in ("recovered", "deaths")
        and signal.unit == lead.unit
        and not signal.is_level
    ]
    found = {}
    for place in delivery.locations:
        others = {str(s.role): (s, series[s.name, place.code]) for s in companions if (s.name, place.code) in series}
        own = series.get((lead.name, place.code))
        if own is not None and (counts := _counts(place, lead, own, others, statuses.get(place.code), request)):
            found[place.code] = counts
    return found


def _counts(
    place: Location,
    signal: Signal,
    rows: pd.DataFrame,
    others: Mapping[str, tuple[Signal, pd.DataFrame]],
    status: str | None,
    request: Request,
) -> Counts | None:
    days, totals, reported = _running_totals(signal, rows)
    new = np.diff(totals, prepend=totals[0] - rows["value"].iloc[0] if signal.counts == "new" else np.nan)
    # A first total no larger than the next counts is the outbreak's beginning; a larger one holds a past.
    if np.isnan(new[0]) and totals[0] <= new[1:FIRST_ROWS].max(initial=1.0):
        new[0] = totals[0]
    # Both ends are reported rows, so no held-out count reaches the fit through a filled gap.
    within = np.flatnonzero(
        reported & (days >= as_days(request.start or date.min)) & (days <= as_days(request.end or date.max))
    )
    if not len(within):
        return None
    first, fitted = within[0], slice(within[0], within[-1] + 1)
    notes = []
    if gaps := int((~reported[first:]).sum()):
        notes.append(f"{signal.period.capitalize()}s with no count, filled in between their neighbours: {gaps}.")
    if falls := int((new[fitted] < 0).sum()):
        notes.append(f"{signal.period.capitalize()}s on which the total falls, used as reported: {falls}.")
    if request.from_zero:
        totals = totals - (totals[first] - np.nan_to_num(new[first]))
    beside = {role: _beside(days[fitted], *other) for role, other in others.items()}
    return Counts(
        place,
        signal,
        days[first].item(),
        len(days[fitted]),
        totals[first:],
        new[first:],
        beside.get("recovered"),
        beside.get("deaths"),
        status,
        tuple(notes),
    )


def _running_totals(signal: Signal, rows: pd.DataFrame) -> tuple[Days, FloatArray, np.ndarray]:
    """Every period's date and running total, and whether it was reported."""
    column = "cumulative" if signal.counts == "cumulative" else "value"
    start, values = signal.calendar.on_grid(as_days(rows["date"].to_numpy()), rows[column].to_numpy(float))
    grid = signal.calendar.dates(start, len(values))
    reported = np.isfinite(values)
    filled = _interpolated(grid, grid[reported], values[reported]) if reported.any() else np.zeros(len(grid))
    if signal.counts == "cumulative":
        return grid, filled, reported
    before = np.nan_to_num(rows["cumulative"].iloc[0] - filled[0])
    return grid, max(before, 0.0) + np.cumsum(filled), reported


def _beside(days: Days, signal: Signal, rows: pd.DataFrame) -> FloatArray | None:
    """Another series' running totals on these days, from its rows up to the last of them."""
    rows = rows[as_days(rows["date"].to_numpy()) <= days[-1]]
    if rows.empty:
        return None
    grid, totals, _ = _running_totals(signal, rows)
    return _interpolated(days, grid, totals)


def _interpolated(days: Days, known_days: Days, values: FloatArray) -> FloatArray:
    return np.interp(days.astype(float), known_days.astype(float), values)
