"""The chances that people act on, read from the ensemble's sample paths of weeks or months.

A path exceeds a level where its normal score exceeds the level's, so the paths need not be turned into counts.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from forecaster.core import Calendar, FloatArray, Series, Signal
from forecaster.core.forecasts import Probability
from forecaster.core.model import ENSEMBLE, Task
from forecaster.core.options import Options
from forecaster.core.targets import NORMAL_SCORES
from forecaster.evaluate.paths import linked_scores, walk_of
from forecaster.papers.waves import current_wave

PATHS = 4000
# No forecast of an epidemic is surer than its outermost quantiles.
LEAST_CHANCE = 0.005
# A wave whose highest period had fewer counts has no peak to speak of.
SMALLEST_PEAK = 5.0


def probabilities(series: Series, quantiles: FloatArray, task: Task) -> Iterator[Probability]:
    """`quantiles` are the ensemble's, of the series' headline periods."""
    targets, calendar, options = task.targets[series.key], series.calendar, task.options
    ends = targets.end_date[targets.first_headline :]

    def event(name: str, level: float, first: int = 0, last: int = len(ends) - 1, above: bool = True) -> Probability:
        level = round(level, series.signal.decimals)
        parting = float(parting_level(level, series.signal))
        chance = chance_above(quantiles[first : last + 1], parting, series.signal.unit == "count")
        chance = round(chance if above else 1 - chance, 3)
        return Probability(ENSEMBLE, *series.key, name, chance, ends[first], ends[last], level, above)

    begun = first_to_begin(ends, task.snapshot.origin, calendar.headline)
    yield event("rising", float(series.headline_totals(1)[-1]), begun, begun)
    wave_periods = math.ceil((len(series.values) - current_wave(series).start) / calendar.per_headline)
    peak = float(series.headline_totals(wave_periods).max())
    if peak >= SMALLEST_PEAK * series.one_count:
        yield event("peak_passed", peak, above=False)
    for name, level in threshold_levels(series, options).items():
        yield event(name, level)


def threshold_levels(series: Series, options: Options) -> dict[str, float]:
    """The settings' thresholds in the series' own unit, by the name of their event."""
    levels = {}
    for one in options.thresholds.get(series.signal.name, ()):
        name = f"above_{np.format_float_positional(one.level, trim='-')}"
        if not one.per_100k:
            levels[name] = one.level
        elif series.signal.unit == "count" and series.location.population:
            levels[f"{name}_per_100k"] = one.level * series.location.population / 100_000
    return {name: round(level, series.signal.decimals) for name, level in levels.items()}


def first_to_begin(ends: Sequence[date], origin: date, headline: Calendar) -> int:
    """The position of the first period that begins on or after the origin, if the horizon reaches it."""
    return sum(headline.first_day(end) < origin for end in ends[:-1])


def parting_level(level: float | FloatArray, signal: Signal) -> FloatArray:
    """Counts are whole, so "above 3" means "at least 4", and the quantiles part the two halfway."""
    return np.asarray(np.floor(level) + 0.5 if signal.unit == "count" else level)


def chances_above_each(quantiles: FloatArray, levels: FloatArray) -> FloatArray:
    """That each period, shaped (periods, 23), exceeds a level of its own."""
    scores = [_normal_score(period, level) for period, level in zip(quantiles, levels.tolist(), strict=True)]
    return (1 - ndtr(scores)).clip(LEAST_CHANCE, 1 - LEAST_CHANCE)


def chance_above(quantiles: FloatArray, level: float, is_count: bool = False) -> float:
    """The share of the paths in which any of a forecast's first periods, shaped (periods, 23), exceeds a level."""
    scores = [_normal_score(period, level) for period in quantiles]
    chance = float(ndtr(-min(scores)))
    if len(scores) > 1 and chance < 1 - LEAST_CHANCE:
        paths = linked_scores(*_draws(len(scores)), quantiles, is_count)
        chance = max(chance, np.count_nonzero((paths > np.array(scores, np.float32)[:, None]).any(axis=0)) / PATHS)
    return min(max(chance, LEAST_CHANCE), 1 - LEAST_CHANCE)


def _normal_score(quantiles: FloatArray, level: float) -> float:
    return float(np.interp(level, quantiles, NORMAL_SCORES, left=-3.0, right=3.0))


@lru_cache
def _draws(periods: int) -> tuple[FloatArray, FloatArray]:
    """The walks and the chance of `linked_scores`, each with its mirror image."""
    half = np.random.default_rng(0).standard_normal((2, periods, PATHS // 2))
    steps, chance = np.concatenate([half, -half], axis=-1, dtype=np.float32)
    return walk_of(steps), chance
