"""What a model's answer must satisfy before it is stored or combined."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forecaster.core import QUANTILE_LEVELS, FloatArray, Targets
from forecaster.core.model import Answer, Task
from forecaster.core.results import Estimate, Fit
from forecaster.core.targets import MEDIAN
from forecaster.models.stacks import Stack, last_of_each, stacks

# In weeks or months.
RECENT_PERIODS = 8
# By the weeks or months ahead. Four weeks of doubling every three days multiply a count by over 600.
STEPS_OF_RECENT_PEAK, TIMES_RECENT_PEAK = (2, 4), (100.0, 700.0)
TIMES_HIGHEST_PEAK = 3.0
POPULATION_OVER_PEAK = 7.0


def ceilings(stack: Stack) -> FloatArray:
    """The most that each series' targets could credibly be: far above its peaks, and within its population."""
    span, targets = stack.calendar.per_headline, stack.targets[0]
    values = last_of_each([series.values for series in stack.series], RECENT_PERIODS * span, 0.0)
    recent, highest = (
        values.max(axis=1, keepdims=True) + stack.one_count,
        np.array([[one.highest] for one in stack.series]),
    )
    periods = np.where(np.arange(len(targets)) < targets.first_headline, 1.0, span * targets.share_in_headline)
    times_recent = np.interp(targets.last_step / span, STEPS_OF_RECENT_PEAK, TIMES_RECENT_PEAK)
    most = np.maximum(times_recent * recent, TIMES_HIGHEST_PEAK * highest) * periods
    if stack.signal.unit != "count":
        return most
    population = np.array([[series.location.population or 0.0] for series in stack.series])
    # Counts that already come near the population are not counts of its people.
    return np.where(population > POPULATION_OVER_PEAK * highest, np.minimum(most, population), most)


def checked(answer: Answer, models: tuple[str, ...], task: Task, needs_forecasts: bool = True) -> Answer:
    """The answer of a family of `models`, cut to those that the task wants.

    It has exactly one forecast fit for each model and series, failed where its numbers are unusable.
    """
    given: dict[tuple[str, str, str], Fit] = {}
    further = []
    known = {series.key for series in task.snapshot.series}
    for fit in answer.fits:
        if fit.model not in models or (fit.signal, fit.location) not in known:
            raise ValueError(f"a fit of '{fit.model}' for {fit.signal} in {fit.location} was not asked for")
        if fit.model not in task.models:
            continue
        _blank_infinite(fit.parameters)
        _blank_infinite(fit.reproduction_numbers)
        if fit.scope != "forecast":
            further.append(fit)
        elif given.setdefault((fit.model, fit.signal, fit.location), fit) is not fit:
            raise ValueError(f"'{fit.model}' gave two forecasts for {fit.signal} in {fit.location}")
    for stack in stacks(task) if needs_forecasts else ():
        most = ceilings(stack)
        for model in task.models:
            own = [given.get((model, *series.key)) or Fit(model, *series.key) for series in stack.series]
            for fit, fault in zip(own, _faults(own, stack, most), strict=True):
                usable = replace(fit, status="failed", message=fault, path=None, quantiles=None) if fault else fit
                given[model, fit.signal, fit.location] = usable
    keys = [series.key for series, _ in task.to_forecast()] if needs_forecasts else []
    fits = [given[model, *key] for key in keys for model in task.models] + further
    _drop_infinite_curves([fit for fit in fits if fit.fitted is not None])
    scores = [score for score in answer.rolling_scores if score.model in task.models]
    cache = {key: np.asarray(array) for key, array in answer.cache.items()}
    if any(array.dtype.hasobject for array in cache.values()):
        raise TypeError("a cache must hold arrays of numbers or text, not of Python objects")
    return Answer(fits, scores, cache)


def _faults(fits: Sequence[Fit], stack: Stack, most: FloatArray) -> list[str | None]:
    """What is wrong with the forecast of each series, for the fits that have not failed already."""
    targets = stack.targets[0]
    faults = [_fault_of_form(fit, targets) if fit.status == "ok" else None for fit in fits]
    paths, central = np.zeros((len(fits), targets.steps)), np.zeros(most.shape)
    is_finite = np.ones(len(fits), bool)
    usable = [row for row, fit in enumerate(fits) if fit.status == "ok" and not faults[row]]
    if rows := [row for row in usable if fits[row].path is not None]:
        paths[rows] = [fits[row].path for row in rows]
        is_finite &= np.isfinite(paths).all(axis=1)
        paths[~is_finite] = 0.0
        central = stack.totals(paths)
    if rows := [row for row in usable if fits[row].quantiles is not None]:
        quantiles = np.array([fits[row].quantiles for row in rows])
        is_finite[rows] &= np.isfinite(quantiles).all(axis=(1, 2))
        central[rows] = quantiles[:, :, MEDIAN]
    tests = {
        "not finite": ~is_finite[:, None],
        "negative": central < -(10.0**-6),
        "beyond any credible size": central > most,
    }
    for fault, fails in tests.items():
        for row in set(fails.nonzero()[0].tolist()).intersection(usable):
            faults[row] = faults[row] or f"The forecast is {fault}."
    return faults


def _fault_of_form(fit: Fit, targets: Targets) -> str | None:
    """Leaves the forecast as arrays of floats."""
    if fit.path is None and fit.quantiles is None:
        return "The model gave no forecast."
    for name, shape in (("path", (targets.steps,)), ("quantiles", (len(targets), len(QUANTILE_LEVELS)))):
        if (given := getattr(fit, name)) is not None:
            setattr(fit, name, values := np.asarray(given, dtype=float))
            if values.shape != shape:
                return f"The forecast has the shape {values.shape}, where {shape} is needed."
    return None


def _drop_infinite_curves(fits: Sequence[Fit]) -> None:
    curves = [np.ravel(fit.fitted) for fit in fits if fit.fitted is not None]
    if curves and not np.isfinite(np.concatenate(curves)).all():
        for fit, curve in zip(fits, curves, strict=True):
            fit.fitted = fit.fitted if np.isfinite(curve).all() else None


def _blank_infinite(estimates: dict) -> None:
    for name, (value, lower, upper, note) in estimates.items():
        if not math.isfinite((value or 0.0) + (lower or 0.0) + (upper or 0.0)):
            numbers = (x if x is not None and math.isfinite(x) else None for x in (value, lower, upper))
            value, lower, upper = numbers
            estimates[name] = Estimate(value, lower, upper, note or ("undefined" if value is None else None))
