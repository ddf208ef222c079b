"""A small neural network that says, for each sample path, how the rest of its span will go.

It gives the chance that the highest count so far is passed, in which period and by how much if so, and the total still
to come. `python -m benchmarks.fit_outlooks` makes the weights, for weeks and for months.
"""

from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forecaster.core import Calendar, Period
from forecaster.evaluate.outlooks.remainder import Remainder, Single, path_inputs, period_inputs, series_inputs

# A size's quantiles are linear in the normal score between these, on the scale asinh((log count − anchor) ÷ SIZE_UNIT).
SCORE_KNOTS = np.array([-np.inf, -1.5, -0.7, 0.0, 0.7, 1.5, np.inf], np.float32)
SIZE_UNIT = 0.5
# On that scale, a factor of about a million. No slope's logarithm is above the second.
FARTHEST_SIZE, STEEPEST = 4.0, 1.0
# The outputs: the log odds of a higher count, each size's median and log slopes, and the weights of `period_inputs`.
PASSED, PEAK, TOTAL, TIMING = 0, slice(1, 8), slice(8, 15), slice(15, None)
# The log odds of a period outside the span.
IMPOSSIBLE = np.float32(-1e4)


class Network(NamedTuple):
    """Two hidden layers of rectified linear units. A matrix is shaped (units, inputs), and a bias (units, 1).

    The stored arrays have a first axis of several networks, each of which continues an equal share of the paths.
    """

    from_path: Single
    from_series: Single
    first_bias: Single
    between: Single
    second_bias: Single
    to_outputs: Single
    output_bias: Single

    def layers(self, by_path: Single, by_series: Single) -> tuple[Single, Single, Single]:
        """The hidden units and the outputs. Inputs and results are shaped (..., units, cases)."""
        first = self.from_path @ by_path
        first += self.from_series @ by_series + self.first_bias
        second = self.between @ np.maximum(first, 0, out=first)
        second += self.second_bias
        return first, second, self.to_outputs @ np.maximum(second, 0, out=second) + self.output_bias


class Continuation(NamedTuple):
    """Of each path: the chance that its highest count is `passed`, shaped (series, paths), and each period's chance of
    then being the highest, shaped (series, periods, paths). `peaks`, which holds if so, and `totals` are of the
    remaining periods, as log counts shaped (series, draws, paths).
    """

    passed: Single
    timing: Single
    peaks: Single
    totals: Single


def continued(rest: Remainder, scores: Single, headline: Calendar, network: Network | None = None) -> Continuation:
    """The sizes are the quantiles at normal `scores`, which are shaped (draws, paths)."""
    network = network or trained(headline.period)
    (series, _, paths), members = rest.path.shape, len(network.between)
    by_path = path_inputs(rest, headline).reshape(series, -1, members, paths // members).swapaxes(1, 2)
    *_, outputs = network.layers(by_path, series_inputs(rest, headline)[:, None, :, None])
    outputs = outputs.swapaxes(1, 2).reshape(series, -1, paths)
    remains = rest.is_inside.any(axis=1, keepdims=True)
    timing = period_chances(period_inputs(rest, headline).mT @ outputs[:, TIMING], rest.is_inside[..., None])
    ramps, sizes = ramps_of(scores), []
    for anchor, own in zip(anchors(rest), (outputs[:, PEAK], outputs[:, TOTAL]), strict=True):
        scaled = own[:, :1] + np.einsum("skp,kdp->sdp", np.exp(own[:, 1:].clip(max=STEEPEST)), ramps)
        sizes.append(
            np.maximum(anchor[:, None] + SIZE_UNIT * np.sinh(scaled.clip(-FARTHEST_SIZE, FARTHEST_SIZE)), 0)
            * np.expand_dims(remains, 2)
        )
    return Continuation((1 + np.tanh(outputs[:, PASSED] / 2)) / 2 * remains, timing, *sizes)


def anchors(rest: Remainder) -> tuple[Single, Single]:
    """What the peak and the total are measured from: the highest count, and the latest one kept up to the end."""
    periods = rest.is_inside.sum(axis=1, keepdims=True).astype(np.float32)
    return np.maximum(rest.highest, rest.latest), np.log1p(periods * np.expm1(rest.latest))


def ramps_of(scores: Single) -> Single:
    """How far each score reaches from zero into each stretch between `SCORE_KNOTS`, along a new first axis."""
    return np.stack([scores.clip(low, high) - np.float32(0).clip(low, high) for low, high in pairwise(SCORE_KNOTS)])


def period_chances(log_odds: Single, is_inside: np.ndarray) -> Single:
    """The periods are the second axis."""
    log_odds = log_odds + IMPOSSIBLE * ~is_inside
    odds = np.exp(np.maximum(log_odds - log_odds.max(axis=1, keepdims=True), -40))
    return odds / odds.sum(axis=1, keepdims=True)


def weights_file(period: Period) -> Path:
    return Path(__file__).with_name(f"{period}.npz")


@cache
def trained(period: Period) -> Network:
    with np.load(weights_file(period)) as stored:
        return Network(**stored)
