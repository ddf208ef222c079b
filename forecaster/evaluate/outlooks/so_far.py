"""A span up to the ensemble's horizon, path by path: what its reported periods will become, and then the forecast."""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from forecaster.core import Calendar, FloatArray
from forecaster.core.calendar import Integers
from forecaster.evaluate.outlooks.periods import Known
from forecaster.evaluate.paths import by_rank, linked_scores, walk_of

PATHS = 256
# Most reported counts stay as they are, and a few move far. These are the quantiles, at these levels, of the logarithm
# of a count's later revision, as US influenza admissions and European consultation rates showed them before 2025.
REVISION_LEVELS = (0.0, 0.01, 0.025, 0.1, 0.25, 0.75, 0.9, 0.975, 0.99, 1.0)
REVISIONS = (-0.3, -0.18, -0.09, -0.012, 0.0, 0.0, 0.008, 0.06, 0.12, 0.3)
# The newest count moves this many times as far, and the others half as far with each such time that passes.
NEWEST_REVISION, REVISION_HALF_LIFE_DAYS = 2.5, 120


class SoFar(NamedTuple):
    """Of each path: the highest count, the position in the span of the first period that has it, and the total."""

    highest: FloatArray
    position: Integers
    total: FloatArray


def forecast_paths(quantiles: FloatArray, is_count: bool) -> FloatArray:
    """From the ensemble's quantiles, shaped (series, periods, 23), paths shaped (series, periods, paths)."""
    return by_rank(quantiles, linked_scores(*_normal_draws(quantiles.shape[1]), quantiles, is_count))


def so_far(
    known: Known,
    nowcasts: Mapping[date, FloatArray],
    forecast: FloatArray,
    first: int,
    periods: int,
    headline: Calendar,
) -> SoFar:
    """Of a span whose first period is so many after the first target. An unreported period cannot be the highest."""
    paths, unreported = forecast[max(first, 0) : max(first + periods, 0)], 0.0
    if first < 0:
        observed = known.observed[first:]
        unseen = np.zeros((-first - len(observed), PATHS))
        revised = _revised(observed, nowcasts, known.first_target, headline)
        paths = np.concatenate([unseen, np.rint(revised) if known.is_whole else revised, paths])[:periods]
        unreported = float(known.cleaned[first:][np.isnan(observed)].sum())
    if not len(paths):
        paths = np.zeros((1, PATHS))
    return SoFar(paths.max(axis=0), paths.argmax(axis=0), paths.sum(axis=0) + unreported)


def _revised(
    observed: FloatArray, nowcasts: Mapping[date, FloatArray], first_target: date, headline: Calendar
) -> FloatArray:
    """Paths of what the newest periods will become: their nowcasts, and later revisions. An unknown one is zero."""
    scores, factors = (one[-len(observed) :] for one in _revisions(headline))
    paths = np.nan_to_num(observed)[:, None] * factors
    paths[-1] *= factors[-1] ** (NEWEST_REVISION - 1)
    for end, quantiles in nowcasts.items():
        if -len(observed) <= (at := headline.steps(first_target, end)) < 0 and not np.isnan(observed[at]):
            paths[at] = by_rank(quantiles, scores[at]) * factors[at]
    return paths


@lru_cache(maxsize=8)
def _normal_draws(periods: int) -> tuple[FloatArray, FloatArray]:
    """The walks and the chance of `linked_scores`. Each has its mirror image, and more periods begin with the same.

    Every series and origin has the same, so that an outlook changes only when its data do.
    """
    half = np.random.default_rng(2).standard_normal((periods, 2, PATHS // 2), np.float32)
    steps, chance = np.concatenate([half, -half], axis=-1).swapaxes(0, 1)
    return walk_of(steps), chance


@lru_cache(maxsize=8)
def _revisions(headline: Calendar) -> tuple[FloatArray, FloatArray]:
    """Normal scores and the factors that they give, shaped (periods of over a year, paths), oldest first.

    Half of a score's variance is the forecast's first step: counts that are revised upward also go on higher.
    """
    random, age = np.random.default_rng(3), np.arange(headline.per_year + 1)[::-1, None]
    scores = (_normal_draws(1)[0] + random.standard_normal((len(age), PATHS))) / np.sqrt(2)
    size = 0.5 ** (age * headline.days / REVISION_HALF_LIFE_DAYS)
    return scores, np.exp(size * np.interp(ndtr(scores), REVISION_LEVELS, REVISIONS))
