"""Which of a snapshot's series are fitted together, and their compartments."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forecaster.core import FloatArray, Series
from forecaster.core.model import Task
from forecaster.papers.sird.compartments import CASES_PER_RATE, Compartments, compartments

LONGEST_LAG_DAYS = 7
RECENT_DAYS = 28


@dataclass(frozen=True)
class Epidemic:
    """One SIRD system. `lead` takes the part of the cases, whatever it counts.

    `cases` and `deaths` are running totals, in units of `1/scale`, on the lead's grid, as are the compartments.
    `served` are the series that it forecasts: the lead, its deaths, or both.
    """

    lead: Series
    served: tuple[Series, ...]
    cases: FloatArray
    deaths: FloatArray | None
    compartments: Compartments
    scale: float


def epidemics(task: Task) -> Iterator[Epidemic]:
    """One for each location's cases and deaths, and one for each other series that is to be forecast."""
    by_location: dict[str, list[Series]] = defaultdict(list)
    for series in task.snapshot.series:
        by_location[series.location.code].append(series)
    for located in by_location.values():
        waiting = {series.key: series for series in located if series.key in task.targets}
        for lead in sorted(located, key=lambda series: series.signal.role != "cases"):
            is_cases = lead.signal.role == "cases"
            deaths = _companion(lead, located, "deaths") if is_cases else None
            if deaths and _recent(deaths) > _recent(lead, 2 * RECENT_DAYS) + 1:
                deaths = None
            served = tuple(waiting.pop(series.key) for series in (lead, deaths) if series and series.key in waiting)
            if served:
                recovered = _companion(lead, located, "recovered") if is_cases else None
                yield _epidemic(lead, served, recovered, deaths, task.options.infectious_period)


def _companion(cases: Series, located: list[Series], role: str) -> Series | None:
    """The count with a role that lies on the grid of the cases and keeps up with them."""
    for series in located:
        alike = series.signal.period == cases.signal.period and series.signal.unit == cases.signal.unit == "count"
        if series.signal.role != role or not alike:
            continue
        overlaps = max(series.start, cases.start) <= min(series.last_date, cases.last_date)
        aligned = cases.calendar.shift(series.last_date, _lag(series, cases)) == cases.last_date
        if overlaps and aligned and abs((cases.last_date - series.last_date).days) <= LONGEST_LAG_DAYS:
            return series
    return None


def _lag(series: Series, lead: Series) -> int:
    """The periods by which a series ends before its lead."""
    return lead.calendar.steps(series.last_date, lead.last_date)


def _recent(series: Series, days: int = RECENT_DAYS) -> float:
    return float(series.values[-series.calendar.periods_in(days) :].sum())


def _epidemic(
    lead: Series, served: tuple[Series, ...], recovered: Series | None, deaths: Series | None, infectious_period: float
) -> Epidemic:
    scale = 1.0 if lead.signal.unit == "count" else CASES_PER_RATE

    def totals(series: Series) -> FloatArray:
        """On the lead's grid. A series that lags it goes on at its last week's level."""
        lag = _lag(series, lead)
        if not lag and series.start == lead.start:
            return scale * (series.total_before + series.values.cumsum())
        new = np.append(series.values, np.full(max(lag, 0), series.values[-lead.calendar.per_headline :].mean()))
        running = series.total_before + np.cumsum(np.append(0.0, new))
        return scale * running[np.maximum(np.arange(-len(lead.values), 0) + len(running) + min(lag, 0), 0)]

    cases = totals(lead)
    dead = totals(deaths) if deaths else None
    population = lead.location.population if lead.signal.unit == "count" else None
    system = compartments(
        cases, totals(recovered) if recovered else None, dead, population, lead.calendar, infectious_period
    )
    return Epidemic(lead, served, cases, dead, system, scale)
