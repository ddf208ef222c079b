"""What a worker does for an origin. Each job gives a part of its result."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from forecaster.core import CALENDARS, Snapshot
from forecaster.core.alerts import EarlierAlerts
from forecaster.core.forecasts import Fitted, Forecasts, OriginResult, Probability
from forecaster.core.model import ENSEMBLE, Task
from forecaster.core.nowcasts import Nowcasts
from forecaster.core.options import Options
from forecaster.core.results import Fit
from forecaster.evaluate.alerts.finding import assess, find_alerts
from forecaster.evaluate.alerts.levels import expected_levels
from forecaster.evaluate.ensemble import combine
from forecaster.evaluate.learning import Learnt
from forecaster.evaluate.outlooks.issuing import AcrossPlaces, outlooks_for
from forecaster.evaluate.probabilities import probabilities
from forecaster.run.fitting import Job

# Turns a part into what the store takes.
Encoder = Callable[[OriginResult], Any]


def describe(jobs: Sequence[Job], encode: Encoder) -> Any:
    fitted = Fitted.joined(job.fitted(job()) for job in jobs)
    return encode(OriginResult(fitted=fitted))


def fit_and_combine(
    block: Task,
    jobs: Sequence[Job],
    fits: list[Fit],
    learnt: Sequence[Learnt],
    earlier: Sequence[Forecasts],
    encode: Encoder,
) -> tuple[Any, list[tuple[Forecasts, list[str]]]]:
    """With the block's part come the ensemble's forecasts, each beside the models that gave one."""
    fitted = Fitted.joined([Fitted(fits), *(job.fitted(job()) for job in jobs)])
    forecasts = combine(block, fitted.fits, learnt, earlier)
    fitted.fits += [
        Fit(ENSEMBLE, *series.key, window_start=series.start, window_end=series.last_date)
        for series, _ in block.to_forecast()
    ]
    # The tree has yet to change the ensemble's.
    final = [one.of_models(one.models[:-1]) if block.options.uses_tree else one for one in forecasts]
    ensemble = [(one.of_models([ENSEMBLE]), one.given_models) for one in forecasts]
    return encode(OriginResult(block.snapshot, fitted, final)), ensemble


def conclude(
    block: Task,
    ensemble: list[Forecasts],
    nowcasts: Sequence[Nowcasts],
    shared: Mapping[str, AcrossPlaces] | None,
    encode: Encoder,
) -> Any:
    part = OriginResult(forecasts=ensemble if block.options.uses_tree else [])
    part.probabilities = probabilities_of(block, ensemble, {one.signal for one in ensemble})
    part.outlooks = outlooks_for(block, ensemble, nowcasts, shared) if shared else []
    return encode(part)


def alert(
    reported: Snapshot,
    options: Options,
    ensemble: list[Forecasts],
    chances: list[Probability],
    earlier: EarlierAlerts,
) -> OriginResult:
    assessments, part = assess(reported, options), OriginResult()
    if assessments:
        part.alerts = find_alerts(reported, assessments, options, earlier, chances)
        part.expected_levels, part.probabilities = expected_levels(reported.origin, assessments, ensemble, options)
    return part


def probabilities_of(task: Task, ensemble: Sequence[Forecasts], signals: Collection[str]) -> list[Probability]:
    by_key = {series.key: series for series, _ in task.to_forecast()}
    found: list[Probability] = []
    for one in ensemble:
        if one.signal in signals and not CALENDARS[one.period].has_weekdays:
            assert one.quantiles is not None
            by_place = np.split(one.quantiles[0], np.cumsum(np.bincount(one.location))[:-1])
            for code, quantiles in zip(one.locations, by_place, strict=True):
                found += probabilities(by_key[one.signal, code], quantiles, task)
    return found
