"""Running totals to the compartments I, R and D, deriving the recoveries where the published ones are of no use."""

from dataclasses import dataclass

import numpy as np

from forecaster.core import Calendar, FloatArray
from forecaster.papers.sird.equations import Windows, still_active

# Above any real population, so that it leaves S0 free.
NO_POPULATION = 1e10
# Rates are fitted as counts in a hundred million, which keeps them clear of the method's floors of one case.
CASES_PER_RATE = 1000.0

SHORTEST_CHECK_DAYS = 14.0
FEWEST_DUE_RECOVERIES = 20.0
LOWEST_SHARE_OF_DUE = 0.25
FEWEST_DUE_DEATHS = 20.0


@dataclass(frozen=True)
class Compartments:
    """`values` has a row (I, R, D) per period. `caveats` says, in sentences, what was derived or assumed."""

    values: FloatArray
    population: float
    calendar: Calendar
    recoveries_derived: bool
    caveats: tuple[str, ...]

    def windows(self, rows: FloatArray, points: int) -> Windows:
        """Every run of so many points in these rows of (I, R, D)."""
        return Windows.sliding(rows, points, self.population, round(self.calendar.days))


def compartments(
    cases: FloatArray,
    recovered: FloatArray | None,
    deaths: FloatArray | None,
    population: float | None,
    calendar: Calendar,
    infectious_period: float,
) -> Compartments:
    """From running totals on one grid, with None for a series that is not published."""
    caveats = []
    span = int(np.ceil(max(infectious_period, SHORTEST_CHECK_DAYS) / calendar.days))
    if deaths is None:
        deaths = np.zeros_like(cases)
        caveats.append("No deaths are given, so the dead count among the recovered.")
    elif _rise(deaths, 2 * span) == 0 and deaths[-1] * _rise(cases, 2 * span, span) > FEWEST_DUE_DEATHS * cases[-1]:
        caveats.append("Deaths stand still while cases go on, so the death rate may be too low.")
    fault = "not given" if recovered is None else _fault_of_recoveries(cases, recovered, deaths, span)
    if recovered is None or fault:
        active = _derived_active(cases, calendar, infectious_period)
        recovered = cases - active - deaths
        recovered -= min(recovered[0], 0.0)
        caveats.append(
            f"Recoveries are {fault}, and were derived from an infectious period of {infectious_period:g} days."
        )
    else:
        active = np.maximum(cases - recovered - deaths, 0.0)
    if not population or not population >= active[-1]:
        caveats.append(
            f"The population is {'below the active cases' if population else 'not given'}, so S0 has no upper bound."
        )
        population = NO_POPULATION
    return Compartments(np.column_stack([active, recovered, deaths]), population, calendar, bool(fault), tuple(caveats))


def _rise(totals: FloatArray, periods: int, before: int = 0) -> float:
    """The rise over a number of periods that end some periods before the last."""
    last = len(totals) - 1 - before
    return float(totals[max(last, 0)] - totals[max(last - periods, 0)])


def _fault_of_recoveries(cases: FloatArray, recovered: FloatArray, deaths: FloatArray, span: int) -> str | None:
    """Judge the newest recoveries by the cases of one infectious period earlier."""
    due = _rise(cases, span, span)
    active = cases[-1] - recovered[-1] - deaths[-1]
    recent_cases = _rise(cases, 4 * span) + (cases[0] if len(cases) <= 4 * span else 0.0)
    if recovered[-1] <= 0 < cases[-1]:
        return "all zero"
    if due >= FEWEST_DUE_RECOVERIES and _rise(recovered, span) <= 0:
        return "frozen"
    if due >= FEWEST_DUE_RECOVERIES and _rise(recovered + deaths, span) < LOWEST_SHARE_OF_DUE * due:
        return "implausibly low"
    if active > recent_cases + FEWEST_DUE_RECOVERIES:
        return "implausibly low"
    if active < 0 or (active < 1 and _rise(cases, span) >= FEWEST_DUE_RECOVERIES):
        return "implausibly high"
    return None


def _derived_active(cases: FloatArray, calendar: Calendar, infectious_period: float) -> FloatArray:
    """From the level that the first week's cases would sustain."""
    first_week, periods = min(calendar.per_headline, len(cases) - 1), infectious_period / calendar.days
    first = max(cases[first_week] - cases[0], 0.0) / max(first_week, 1) * periods
    return still_active(cases[1:] - cases[:-1], first, periods)
