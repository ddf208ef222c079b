"""The GPFA windows of each place's current wave, each given once, and again only if its data are revised."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.model import Answer, Task
from forecaster.core.results import Fit
from forecaster.papers.numerics import without_warnings
from forecaster.papers.revisions import CHECKSUM, cached_rows, checksums, worth_fitting
from forecaster.papers.sird import GPFA
from forecaster.papers.sird.epidemics import Epidemic, epidemics
from forecaster.papers.sird.equations import Windows
from forecaster.papers.sird.estimates import (
    FEWEST_ACTIVE,
    UNDEFINED,
    middle_day,
    window_points,
)
from forecaster.papers.sird.solving import FitRequest, Solved, solve
from forecaster.papers.waves import current_wave

MOST_WINDOWS = 120
# Four significant digits. A revision changes the derived active cases ever after, though by less each day.
CHECKED_BITS = 13
# Added before the digits are cut, so that no cut falls on a whole number, where rounding would cross it.
OFF_WHOLE_NUMBERS = 1 / np.pi


@without_warnings
def describe(task: Task, only_recent: bool) -> Answer:
    answer, requests = Answer(), []
    for epidemic in epidemics(task):
        lead, key = epidemic.lead, epidemic.served[0].key
        if len(lead.values) >= window_points(lead.calendar) and (key in task.cache or lead.highest):
            request, answer.cache[key] = _changed_windows(epidemic, task.cache.get(key), only_recent)
            if request.firsts:
                requests.append(request)
    for solved in solve(requests):
        answer.fits += _window_fits(solved)
    return answer


def _changed_windows(epidemic: Epidemic, cache: FloatArray | None, only_recent: bool) -> tuple[FitRequest, FloatArray]:
    """The current wave's windows that are new or were revised, and the cache: a row (first day, checksum) for each."""
    system, lead = epidemic.compartments, epidemic.lead
    points = window_points(lead.calendar)
    oldest = max(len(system.values) - points + 1 - MOST_WINDOWS, 0)
    windows = system.windows(system.values[oldest:], points)
    firsts = oldest + np.arange(len(windows))
    rows = cached_rows(cache, lead.calendar.dates(lead.date_at(oldest), len(windows)), CHECKSUM + 1)
    is_wanted = (firsts >= current_wave(lead).start) & worth_fitting(lead, firsts + points, only_recent)
    is_kept = ~np.isnan(rows[:, CHECKSUM]) | is_wanted
    current = _checksums(windows)
    changed = np.flatnonzero(is_kept & (rows[:, CHECKSUM] != current))
    rows[:, CHECKSUM] = current
    return FitRequest(epidemic, GPFA, windows[changed], firsts[changed].tolist()), rows[is_kept]


def _checksums(windows: Windows) -> FloatArray:
    """Of each window's compartments, and of the population that bounds its fit."""
    table = np.column_stack([windows.observed.reshape(len(windows), -1), windows.population]) + OFF_WHOLE_NUMBERS
    width = table.shape[1]
    starts = width * np.arange(len(table))
    return checksums(table.ravel(), np.arange(table.size) % width, starts, starts + width, CHECKED_BITS)


def _window_fits(solved: Solved) -> Iterator[Fit]:
    epidemic, model, windows, firsts, _ = solved.request
    message = "Recoveries were derived." if epidemic.compartments.recoveries_derived else None
    has_cases = (windows.first_active >= FEWEST_ACTIVE).tolist()
    for first, row, goodness, usable in zip(firsts, solved.estimates, solved.goodness_of_cases, has_cases, strict=True):
        start = epidemic.lead.date_at(first)
        fit = Fit(model, *epidemic.served[0].key, "window", start, start + timedelta(days=windows.days))
        middle = start + timedelta(days=middle_day(windows))
        if usable:
            fit.reproduction_numbers[middle] = row.pop("rt")
            fit.message, fit.goodness, fit.parameters = message, goodness, row
        else:
            fit.reproduction_numbers[middle] = UNDEFINED
            fit.status, fit.message = "failed", "No active cases to start from."
        yield fit
