"""`sird_ga` and `sird_gpfa`: a forecast from each place's latest window."""

import numpy as np

from forecaster.core.model import Answer, Task
from forecaster.core.results import Estimate, Fit
from forecaster.models.anchoring import HELD, Anchors
from forecaster.models.sird.projection import project
from forecaster.models.stacks import Stack, stacks
from forecaster.papers.numerics import without_warnings
from forecaster.papers.sird import GA, GPFA
from forecaster.papers.sird.epidemics import Epidemic, epidemics
from forecaster.papers.sird.estimates import (
    FEWEST_ACTIVE,
    FEWEST_POINTS,
    fatality_rates,
    window_points,
)
from forecaster.papers.sird.solving import FitRequest, Solved, solve

# Three whole weeks of changes, so that each weekday counts alike, or else eight periods.
GA_DAYS, FEWEST_GA_POINTS = 21, 8


@without_warnings
def fit(task: Task) -> Answer:
    answer, requests = Answer(), []
    for epidemic in epidemics(task):
        for model in task.models:
            request = _forecast_request(epidemic, model)
            if isinstance(request, str):
                answer.fits += [Fit(model, *series.key, status="failed", message=request) for series in epidemic.served]
            else:
                requests.append(request)
    solved = {(one.request.model, series.key): one for one in solve(requests) for series in one.request.epidemic.served}
    for stack in stacks(task):
        anchors = Anchors(stack, task.snapshot.origin)
        for model in task.models:
            own = [solved.get((model, series.key)) for series in stack.series]
            answer.fits += _forecast_fits(stack, own, anchors, task.options.infectious_period)
    return answer


def _forecast_request(epidemic: Epidemic, model: str) -> FitRequest | str:
    """The window behind a forecast, or the reason why there is none."""
    values, calendar = epidemic.compartments.values, epidemic.lead.calendar
    points = max(calendar.periods_in(GA_DAYS) + 1, FEWEST_GA_POINTS) if model == GA else window_points(calendar)
    # Six daily changes leave out a weekday, and the model would read the week's rhythm as a turn of the epidemic.
    week = calendar.per_headline
    averaged = week if model == GPFA and len(values) >= points + week - 1 else 1
    if len(values) < FEWEST_POINTS:
        return f"Fewer than {FEWEST_POINTS} observations."
    recent = values[-(points + averaged - 1) :]
    if averaged > 1:
        recent = recent[np.arange(points)[:, None] + np.arange(averaged)].sum(axis=1) / averaged
    # With no active case on its first day the model stays at zero, whatever its parameters.
    active = np.flatnonzero(recent[: len(recent) - FEWEST_POINTS + 1, 0] >= FEWEST_ACTIVE)
    if not len(active):
        return "No active cases to start from."
    recent = recent[active[0] :]
    windows = epidemic.compartments.windows(recent, len(recent))
    return FitRequest(epidemic, model, windows, [len(values) - len(recent)], averaged)


def _forecast_fits(stack: Stack, solved: list[Solved | None], anchors: Anchors, infectious_period: float) -> list[Fit]:
    """The model gives the shape of each path, and the last week's count its level."""
    fits, projected = [], {}
    modelled = np.zeros((len(stack), anchors.periods + stack.steps))
    for row, (series, one) in enumerate(zip(stack.series, solved, strict=True)):
        if one is None:
            continue
        lead, (first,) = one.request.epidemic.lead, one.request.firsts
        fits.append(fit := Fit(one.request.model, *series.key, "forecast", lead.date_at(first), lead.last_date))
        if projection := project(one, series, anchors.periods, stack.steps):
            fit.fitted, modelled[row] = projection
            fit.parameters = _parameters(one, infectious_period)
            (fit.goodness,) = one.goodness_of_cases if series is lead else one.goodness_of_deaths
            projected[row] = fit, one.request.epidemic.compartments.caveats
        else:
            fit.status, fit.message = "failed", "The fitted equations could not be integrated onward."
    paths, is_held = anchors.paths(modelled)
    for row, (fit, caveats) in projected.items():
        fit.path, fit.message = paths[row], " ".join(caveats + ((HELD,) if is_held[row] else ())) or None
    return fits


def _parameters(solved: Solved, infectious_period: float) -> dict[str, Estimate]:
    epidemic, system = solved.request.epidemic, solved.request.epidemic.compartments
    parameters = solved.estimates[0] | {"rmse_pooled": Estimate(solved.rmse[0])}
    if epidemic.deaths is not None:
        parameters |= fatality_rates(float(epidemic.cases[-1]), float(system.values[-1, 1]), float(epidemic.deaths[-1]))
    if system.recoveries_derived:
        parameters["infectious_period"] = Estimate(infectious_period, note="recoveries_derived")
    return parameters
