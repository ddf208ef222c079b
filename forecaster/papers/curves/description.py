"""The eight curves on each series' current wave, and the Bose-Einstein curve's rolling windows."""

from dataclasses import replace

from forecaster.core.model import EVERY_PERIOD, Answer, Family, Task
from forecaster.core.results import Estimate
from forecaster.papers.curves import wave, wave_windows
from forecaster.papers.curves.catalogue import BOSE_EINSTEIN, MODELS
from forecaster.papers.numerics import without_warnings
from forecaster.papers.waves import current_wave


@without_warnings
def describe_waves(task: Task) -> Answer:
    waves = [(series, current_wave(series).start) for series, _ in task.to_forecast()]
    return Answer([fit for described in wave.describe(waves, task.models) for fit in described.values()])


@without_warnings
def describe(task: Task) -> Answer:
    answer = Answer()
    waves = [(series, current_wave(series).start) for series, _ in task.to_forecast()]
    for (series, start), described in zip(waves, wave.describe(waves, task.models), strict=True):
        answer.fits += described.values()
        if BOSE_EINSTEIN not in described:
            continue
        windows = wave_windows.update(series, start, task.cache.get(series.key))
        if described[BOSE_EINSTEIN].status == "ok":
            described[BOSE_EINSTEIN].parameters["converged"] = Estimate(float(windows.converged))
        answer.fits += windows.fits
        answer.rolling_scores += windows.scores
        answer.cache[series.key] = windows.cache
    return answer


DESCRIPTION = Family(MODELS, describe, version="1", periods=EVERY_PERIOD, needs_new_counts=True)
WAVES_ALONE = replace(DESCRIPTION, fit=describe_waves)
