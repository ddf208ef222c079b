"""Trains the outlooks' network: by the log loss and the ranked probability score for the peak's period, and
by the pinball loss for the sizes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from benchmarks.outlook_cases import Cases, remainder_of, season_span
from forecaster.core import Calendar, FloatArray
from forecaster.core.outlooks import NEXT_PERIODS
from forecaster.evaluate.outlooks.network import (
    PASSED,
    PEAK,
    SIZE_UNIT,
    STEEPEST,
    TIMING,
    TOTAL,
    Network,
    anchors,
    period_chances,
    ramps_of,
)
from forecaster.evaluate.outlooks.remainder import FEWEST_YEARS, Single, path_inputs, period_inputs, series_inputs

HIDDEN, BATCH, LEARNING_RATE, WEIGHT_DECAY, INPUT_NOISE = 64, 256, 0.004, 0.15, 0.1
# The weight of the ranked probability score beside the log loss.
RANKED_WEIGHT = 0.5
# The slopes have small gradients beside the medians, and are moved this many times as far.
SLOPE_WEIGHT = 2
# Inputs are worked out for so many batches at a time.
BATCHES_AT_ONCE = 48
# As multiples of the usual horizon, how far a path may reach.
HORIZONS = (0, 0, 0.25, 0.5, 0.75, 1, 1, 1, 1.25, 1.25, 1.5, 2, 3, 5)
LEVELS = np.array([0.01, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.99], np.float32)[:, None]
RAMPS = ramps_of(ndtri(LEVELS[:, 0]))
# The outer levels have small gradients, and would otherwise be learnt last.
LEVEL_WEIGHTS = 0.25 / np.sqrt(LEVELS * (1 - LEVELS))


class Examples(NamedTuple):
    """Arrays begin with the example. `passed`, `peak` and `total` are on the network's scales, and NaN if unknown."""

    by_path: Single
    by_series: Single
    by_period: Single
    is_inside: np.ndarray
    highest_age: np.ndarray
    position: np.ndarray
    passed: Single
    peak: Single
    total: Single


def _examples(cases: Cases, is_season: bool, horizon: int, headline: Calendar, random: np.random.Generator) -> Examples:
    # The data may lag, so that the next periods begin later than the first target.
    first = 1 + random.choice([0, 0, 0, 1, 2], len(cases.year))
    first, last = season_span(cases, headline) if is_season else (first, first + NEXT_PERIODS[headline.period] - 1)
    rest, outcome = remainder_of(cases, first, last, horizon, headline)
    passed = (outcome.peak > rest.highest[:, 0]) + 0 * outcome.peak
    sizes = np.where(passed == 1, outcome.peak, np.nan), outcome.total
    scaled = (np.arcsinh((size - anchor[:, 0]) / SIZE_UNIT) for size, anchor in zip(sizes, anchors(rest), strict=True))
    inputs = path_inputs(rest, headline)[..., 0], series_inputs(rest, headline), period_inputs(rest, headline)
    return Examples(
        *inputs,
        rest.is_inside,
        rest.highest_age[:, 0],
        outcome.position,
        *(one.astype(np.float32) for one in (passed, *scaled)),
    )


def _batches(
    cases: Cases, chances: FloatArray, headline: Calendar, random: np.random.Generator
) -> Iterator[list[Examples]]:
    """Without end. Each has a part for the next periods and one for the season, with horizons of their own."""
    has_season = (cases.season_days > 0) | (cases.past.years > FEWEST_YEARS + 0.6)
    while True:
        parts = []
        for is_season in (False, True):
            running = (chances * (has_season | (not is_season))).cumsum()
            own = []
            for share in HORIZONS:
                horizon = round(share * headline.usual_horizon)
                horizon = horizon if is_season else horizon % NEXT_PERIODS[headline.period]
                rows = running.searchsorted(running[-1] * random.random(BATCH * BATCHES_AT_ONCE // len(HORIZONS) // 2))
                own.append(_examples(cases.some(rows), is_season, horizon, headline, random))
            periods = max(one.is_inside.shape[1] for one in own)
            parts.append(Examples(*map(np.concatenate, zip(*(_padded(one, periods) for one in own), strict=True))))
        for _ in range(2):
            for rows in np.array_split(random.permutation(len(parts[0].peak)), BATCHES_AT_ONCE):
                yield [Examples(*(one[rows] for one in part)) for part in parts]


def _padded(examples: Examples, periods: int) -> Examples:
    more = (0, periods - examples.is_inside.shape[1])
    by_period = np.pad(examples.by_period, ((0, 0), (0, 0), more))
    return examples._replace(by_period=by_period, is_inside=np.pad(examples.is_inside, ((0, 0), more)))


def output_gradient(outputs: Single, examples: Examples) -> Single:
    """Of the summed loss. Both are shaped (outputs, examples)."""
    gradient = np.empty_like(outputs)
    is_known, was_passed = ~np.isnan(examples.passed), examples.passed == 1
    passed = expit(outputs[PASSED])
    chances = period_chances((outputs[TIMING].T[:, None] @ examples.by_period)[:, 0], examples.is_inside)
    is_peak = (np.arange(chances.shape[1]) == examples.position[:, None]) & was_passed[:, None]
    # The ranked probability score sums the squared errors in the chance that the peak comes after each period.
    later = 1 - chances.cumsum(axis=1)
    errors = (
        2
        * RANKED_WEIGHT
        * (passed[:, None] * later - (was_passed[:, None] & ~np.logical_or.accumulate(is_peak, axis=1)))
    )
    by_passed = 2 * RANKED_WEIGHT * (examples.highest_age + 1) * (passed - was_passed) + (errors * later).sum(axis=1)
    by_chance = passed[:, None] * (errors.cumsum(axis=1) - errors)
    by_log_odds = (
        chances * (was_passed[:, None] + by_chance - (chances * by_chance).sum(axis=1, keepdims=True)) - is_peak
    )
    gradient[PASSED] = is_known * (passed - was_passed + passed * (1 - passed) * by_passed)
    gradient[TIMING] = is_known * (examples.by_period @ by_log_odds[..., None])[..., 0].T
    for part, observed in ((PEAK, examples.peak), (TOTAL, examples.total)):
        slopes = np.exp(outputs[part][1:].clip(max=STEEPEST))
        miss = ((outputs[part][0] + RAMPS.T @ slopes > observed) - LEVELS) * LEVEL_WEIGHTS * ~np.isnan(observed)
        gradient[part][0], gradient[part][1:] = miss.sum(axis=0), SLOPE_WEIGHT * slopes * (RAMPS @ miss)
    return gradient


def _gradient(network: Network, examples: Examples, noise: Single) -> Network:
    by_path = examples.by_path.T
    by_series = examples.by_series.T + noise[: examples.by_series.size].reshape(-1, len(examples.peak))
    first, second, outputs = network.layers(by_path, by_series)
    at_outputs = output_gradient(outputs, examples)
    at_second = network.to_outputs.T @ at_outputs * (second > 0)
    at_first = network.between.T @ at_second * (first > 0)
    biases = [one.sum(axis=1, keepdims=True) for one in (at_first, at_second, at_outputs)]
    return Network(
        at_first @ by_path.T,
        at_first @ by_series.T,
        biases[0],
        at_second @ first.T,
        biases[1],
        at_outputs @ second.T,
        biases[2],
    )


def trained_on(cases: Cases, chances: FloatArray, headline: Calendar, steps: int, seed: int = 0) -> Network:
    """Cases are drawn in proportion to `chances`. Adam with decoupled weight decay, at a rate that falls to nothing."""
    random = np.random.default_rng(seed)
    batches = _batches(cases, chances, headline, random)
    by_path, by_series, by_period = (one.shape[1] for one in next(batches)[0][:3])
    outputs = TIMING.start + by_period
    shapes = (
        (HIDDEN, by_path),
        (HIDDEN, by_series),
        (HIDDEN, 1),
        (HIDDEN, HIDDEN),
        (HIDDEN, 1),
        (outputs, HIDDEN),
        (outputs, 1),
    )
    ends = np.cumsum([rows * columns for rows, columns in shapes])
    weights = random.normal(0, 0.1, ends[-1]).astype(np.float32)
    network = Network(*(one.reshape(shape) for one, shape in zip(np.split(weights, ends[:-1]), shapes, strict=True)))
    network.to_outputs[:] *= 0.1
    momentum, energy = np.zeros((2, len(weights)), np.float32)
    noise = random.normal(0, INPUT_NOISE, steps + BATCH * by_series).astype(np.float32)
    for step in range(1, steps + 1):
        gradient = sum(np.concatenate(_gradient(network, one, noise[step:]), axis=None) for one in next(batches))
        rate = LEARNING_RATE * min(step / 100, 1 - step / (steps + 1))
        momentum += 0.1 * (gradient - momentum)
        energy += 0.005 * (gradient**2 - energy)
        weights *= 1 - rate * WEIGHT_DECAY
        weights -= rate * (1 - 0.995**step) ** 0.5 * momentum / (np.sqrt(energy) + 1e-2)
    return network
