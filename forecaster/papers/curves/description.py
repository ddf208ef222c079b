"""The eight curves on each series' current wave, and the Bose-Einstein curve's rolling windows."""

from dataclasses import replace
from functools import partial

from forecaster.core.model import EVERY_PERIOD, Answer, Family, Task
from forecaster.core.results import Estimate
from forecaster.papers.curves import wave
from forecaster.papers.curves.catalogue import BOSE_EINSTEIN, MODELS
from forecaster.papers.curves.wave_windows import WaveWindows, fit_and_score
from forecaster.papers.numerics import without_warnings
from forecaster.papers.waves import current_wave


@without_warnings
def describe(task: Task, with_windows: bool = True, only_recent: bool = False) -> Answer:
    waves = [(series, current_wave(series).start) for series, _ in task.to_forecast()]
    described = wave.describe(waves, task.models)
    answer = Answer([fit for fits in described for fit in fits.values()])
    if not with_windows or BOSE_EINSTEIN not in task.models:
        return answer
    rolling = [
        (fits[BOSE_EINSTEIN], WaveWindows(series, start, task.cache.get(series.key), only_recent))
        for (series, start), fits in zip(waves, described, strict=True)
        if series.key in task.cache or series.highest
    ]
    window_fits, answer.rolling_scores = fit_and_score([windows for _, windows in rolling])
    answer.fits += window_fits
    for fit, windows in rolling:
        answer.cache[windows.series.key] = windows.rows
        if fit.status == "ok":
            fit.parameters["converged"] = Estimate(float(windows.has_converged))
    return answer


DESCRIPTION = Family(MODELS, describe, version="1", periods=EVERY_PERIOD, needs_new_counts=True)
RECENT_DESCRIPTION = replace(DESCRIPTION, fit=partial(describe, only_recent=True))
WAVES_ALONE = replace(DESCRIPTION, fit=partial(describe, with_windows=False))
