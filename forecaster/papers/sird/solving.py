"""Fits many places' windows together."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.results import Estimate, Goodness
from forecaster.papers.goodness import goodness_of_rows
from forecaster.papers.sird import GA, GPFA
from forecaster.papers.sird.epidemics import Epidemic
from forecaster.papers.sird.equations import Windows
from forecaster.papers.sird.estimates import estimates
from forecaster.papers.sird.genetic import SERIES_GENERATIONS, WINDOW_GENERATIONS, evolve
from forecaster.papers.sird.intervals import linearised

GENERATIONS = {GA: SERIES_GENERATIONS, GPFA: WINDOW_GENERATIONS}


class FitRequest(NamedTuple):
    """Windows of an epidemic, and the position of each one's first point. `averaged` is the span of a trailing mean."""

    epidemic: Epidemic
    model: str
    windows: Windows
    firsts: list[int]
    averaged: int = 1


class Solved(NamedTuple):
    """An entry for each window. The goodness is of the counts since its first point, and `rmse` is the pooled one."""

    request: FitRequest
    parameters: FloatArray
    estimates: list[dict[str, Estimate]]
    rmse: list[float]
    goodness_of_cases: list[Goodness]
    goodness_of_deaths: list[Goodness]


def solve(requests: list[FitRequest]) -> Iterator[Solved]:
    """Fit like windows together, which spreads the cost of each call over many places."""
    alike = defaultdict(list)
    for request in requests:
        is_count = request.epidemic.lead.signal.unit == "count"
        alike[request.model, is_count, request.windows.step_days, request.windows.days].append(request)
    for (model, is_count, *_), group in alike.items():
        windows = Windows.joined([request.windows for request in group])
        parameters = evolve(windows, GENERATIONS[model])
        # A rate does not say how many cases are behind it, so it has no Poisson noise to resample.
        rows = estimates(windows, parameters, linearised if is_count else None)
        scales = np.repeat([request.epidemic.scale for request in group], [len(request.firsts) for request in group])
        rmse = (windows.rmse(parameters) / scales).tolist()
        of_cases, of_deaths = _goodness(windows, parameters, scales)
        first = 0
        for request in group:
            own = slice(first, first := first + len(request.windows))
            in_own_units = [_in_own_units(row, request.epidemic) for row in rows[own]]
            yield Solved(request, parameters[own], in_own_units, rmse[own], of_cases[own], of_deaths[own])


def _in_own_units(row: dict[str, Estimate], epidemic: Epidemic) -> dict[str, Estimate]:
    if epidemic.deaths is None:
        del row["d"]
    if epidemic.scale != 1:
        for name, factor in (("S0", 1 / epidemic.scale), ("r", epidemic.scale)):
            row[name] = row[name]._replace(value=(row[name].value or 0.0) * factor)
    return row


def _goodness(windows: Windows, parameters: FloatArray, scales: FloatArray) -> list[list[Goodness]]:
    """Of the cases, and of the deaths."""
    totals = (
        np.stack([values.sum(axis=2) - values[:, :1, 0], values[:, :, 2]]) / scales[:, None]
        for values in (windows.observed, windows.fitted(parameters))
    )
    return [list(map(Goodness._make, rows)) for rows in goodness_of_rows(*totals).tolist()]
