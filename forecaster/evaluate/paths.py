"""Sample paths of the ensemble: whole futures that agree with its quantiles, linked over time and across places.

They are a Gaussian copula over the quantiles. A series' errors add up from period to period like a random walk, and
each step of that walk is partly shared by all places. The paths are a pure function of the stored quantiles and one
stored correlation, so they are drawn when they are wanted, in any number, and never stored.
"""

import hashlib
import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from forecaster.core import FloatArray, Series
from forecaster.core.calendar import DAYS_IN_YEAR, Integers
from forecaster.core.series import are_counted
from forecaster.core.targets import MEDIAN, NORMAL_SCORES

# The correlation between places that is assumed at first, and how many periods' evidence that assumption is worth.
USUAL_CORRELATION, USUAL_CORRELATION_PERIODS = 0.3, 8
LARGEST_CORRELATION = 0.9
# It is learnt from the errors, so many periods ahead, of carrying on this share of the latest growth.
ERROR_PERIODS, CARRIED_GROWTH = 3, 0.5
# The most of a small count's variance that is put down to chance, which no other period or place shares.
LARGEST_CHANCE_SHARE = 0.9
# The positions of the 10% and 90% quantiles, between which a forecast's spread is measured.
LOW, HIGH = 3, -4
# The tails run on with the slope of the outermost three quantiles.
TAIL = 2
# So many runs of random draws are to choose from, so that two places all but never have the same.
SUPPLY = 2**19
# No standard normal score is further from zero.
LARGEST_SCORE = 8.0


def sample_paths(
    quantiles: FloatArray,
    locations: Sequence[str],
    horizon: Sequence[int] | Integers,
    samples: int,
    *,
    between_places: float = USUAL_CORRELATION,
    is_count: bool = True,
    totals: Collection[str] = (),
    seed: int = 0,
) -> FloatArray:
    """Paths through one signal's forecasts of one period, shaped (targets, samples). Column j is one joint future.

    `quantiles` is shaped (targets, 23), and `locations` and `horizon` (from 1) say whose each row is, in any order.
    The samples of a row are its quantiles at evenly spaced levels, and are not rounded. The locations in `totals` are
    sums of the others, and move with what those share. A location's paths do not depend on which others are asked for.
    """
    rows_of = defaultdict(list)
    for row, code in enumerate(locations):
        rows_of[str(code)].append(row)
    position, paths = np.asarray(horizon, np.int64) - 1, np.zeros((len(locations), samples))
    supply = _normal_supply(samples, seed)
    for code, rows in rows_of.items():
        if (own := quantiles[rows]).any():
            at, share = position[rows], 1.0 if code in totals else between_places
            periods = at.max() + 1
            steps, chance = supply[_starts(code, periods)]
            steps = math.sqrt(share) * supply[_starts(None, periods)[0]] + math.sqrt(1 - share) * steps
            paths[rows] = by_rank(own, linked_scores(walk_of(steps)[at], chance[at], own, is_count))
    return paths


@lru_cache(maxsize=4)
def _normal_supply(samples: int, seed: int) -> np.ndarray:
    """Shaped (SUPPLY, samples): the runs of one row of standard normal draws. Drawing anew costs more than the rest."""
    draws = np.random.default_rng(seed).standard_normal(SUPPLY + samples, np.float32)
    return sliding_window_view(draws, samples)[:SUPPLY]


def _starts(code: str | None, periods: int) -> Integers:
    """The runs of the supply that are a place's steps and its chance, shaped (2, periods). None is all places."""
    digest = hashlib.shake_128(repr(code).encode()).digest(8 * periods)
    return np.frombuffer(digest, "<u4").astype(np.int64).reshape(periods, 2).T % SUPPLY


def walk_of(steps: FloatArray) -> FloatArray:
    """The random walk of standard normal steps, shaped (periods, samples), with each period scaled to variance 1."""
    periods = np.arange(1, len(steps) + 1, dtype=steps.dtype)
    return np.tri(len(steps), dtype=steps.dtype) / np.sqrt(periods)[:, None] @ steps


def linked_scores(walk: FloatArray, chance: FloatArray, quantiles: FloatArray, is_count: bool) -> FloatArray:
    """Standard normal scores: the walk's, except for the share of each forecast's variance that is Poisson chance."""
    if not is_count:
        return np.broadcast_to(walk, (*quantiles.shape[:-1], walk.shape[-1]))
    low, high = quantiles[..., LOW], quantiles[..., HIGH]
    variance = ((high - low) / (NORMAL_SCORES[HIGH] - NORMAL_SCORES[LOW])) ** 2
    mean = (low + quantiles[..., MEDIAN] + high) / 3
    share = np.divide(mean, variance, out=np.ones_like(mean), where=variance > 0).clip(0, LARGEST_CHANCE_SHARE)
    share = share[..., None].astype(walk.dtype)
    return np.sqrt(1 - share) * walk + np.sqrt(share) * chance


def by_rank(quantiles: FloatArray, scores: FloatArray) -> FloatArray:
    """Each forecast's quantiles at the levels (k − ½) ÷ samples, in the order of its scores."""
    samples = scores.shape[-1]
    ordered = np.maximum(quantiles @ _interpolation(samples), 0.0)
    # Sorting is several times faster than finding the order, so a score's last bits are made to hold its position.
    last_bits = (1 << samples.bit_length()) - 1
    keys = (scores * (2.0**30 / LARGEST_SCORE)).astype(np.int32) & ~last_bits | np.arange(samples, dtype=np.int32)
    keys.sort(axis=-1)
    values = np.empty_like(ordered)
    values.reshape(-1)[(keys & last_bits).reshape(-1, samples) + np.arange(0, values.size, samples)[:, None]] = (
        ordered.reshape(-1, samples)
    )
    return values


@lru_cache(maxsize=8)
def _interpolation(samples: int) -> FloatArray:
    """Shaped (23, samples): from the quantiles to evenly spaced levels, linearly in the normal score."""
    wanted, unit = ndtri((np.arange(samples) + 0.5) / samples), np.eye(len(NORMAL_SCORES))
    weights = np.array([np.interp(wanted, NORMAL_SCORES, row) for row in unit])
    for end, inner in ((0, TAIL), (-1, -1 - TAIL)):
        beyond = np.maximum((wanted - NORMAL_SCORES[end]) / (NORMAL_SCORES[end] - NORMAL_SCORES[inner]), 0.0)
        weights += np.outer(unit[end] - unit[inner], beyond)
    return weights


def correlation_between_places(series: Sequence[Series]) -> float:
    """How alike one signal's places have erred in the last year: the mean correlation of a damped trend's errors."""
    parts = [one for one, is_counted in zip(series, are_counted(series), strict=True) if is_counted]
    headline, newest = parts[0].calendar.headline, max(one.last_date for one in parts)
    periods = headline.periods_in(DAYS_IN_YEAR) + 2 * ERROR_PERIODS
    logs = np.full((len(parts), periods), np.nan)
    for row, one in zip(logs, parts, strict=True):
        if (end := periods - round((newest - one.last_date).days / headline.days)) > 0:
            own = np.log1p(one.headline_totals(end) / one.one_count)
            row[end - len(own) : end] = own
    growth = logs[:, ERROR_PERIODS:] - logs[:, :-ERROR_PERIODS]
    errors = growth[:, ERROR_PERIODS:] - CARRIED_GROWTH * growth[:, :-ERROR_PERIODS]
    # An error of exactly zero is that of a place without cases, which says nothing of the others.
    errors[errors == 0] = np.nan
    is_known = ~np.isnan(errors)
    ranks = pd.DataFrame(errors).rank(axis=1).to_numpy()
    scores = np.nan_to_num(ndtri((ranks - 0.5) / np.maximum(is_known.sum(axis=1, keepdims=True), 1)))
    others = np.maximum(is_known.sum(axis=0) - 1, 0)
    squares = (scores**2).sum(axis=0)
    if not squares @ others:
        return USUAL_CORRELATION
    seen, evidence = (scores.sum(axis=0) ** 2 - squares).sum() / (squares @ others), int(np.count_nonzero(others))
    blend = np.average([seen, USUAL_CORRELATION], weights=[evidence, USUAL_CORRELATION_PERIODS])
    return round(float(np.clip(blend, 0.0, LARGEST_CORRELATION)), 2)
