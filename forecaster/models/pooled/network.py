"""An ensemble of small neural networks that learn quantiles by the pinball loss, which is the forecasts' own score.

Each corrects a given forecast: for every week ahead, a shift of its median and the logarithm of a factor on its spread
to either side. They are trained side by side as stacked arrays, for a fixed number of steps from a fixed seed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecaster.core import FloatArray

Single = NDArray[np.float32]

# A shift of the median, and the spreads below and above.
OUTPUTS_PER_WEEK = 3
SHIFT_UNIT = 0.3
# So many rows' hidden layers fit in a processor's cache.
ROWS_AT_ONCE = 512
# Five levels stand for the 23: where each lies in units of the spread, and how much of the score it carries.
LEVELS, OFFSETS, WEIGHTS = np.array(
    [[0.05, 0.25, 0.5, 0.75, 0.95], [-1.9, -0.67, 0.0, 0.67, 1.9], [0.7, 1.0, 1.0, 1.0, 0.7]], dtype=np.float32
)[..., None, None, None]


class Training(NamedTuple):
    members: int
    hidden: int
    steps: int
    batch: int
    learning_rate: float
    weight_decay: float
    input_noise: float


@dataclass(frozen=True)
class Networks:
    """Each array has a first axis of members and is a view of `flat`. `direct` is a linear path to the outputs."""

    flat: Single
    into_hidden: Single
    from_hidden: Single
    direct: Single

    @classmethod
    def zeros(cls, members: int, inputs: int, hidden: int, outputs: int) -> "Networks":
        shapes = [(members, inputs, hidden), (members, hidden, outputs), (members, inputs, outputs)]
        ends = np.cumsum([np.prod(shape) for shape in shapes])
        flat = np.zeros(ends[-1], dtype=np.float32)
        return cls(flat, *(part.reshape(shape) for part, shape in zip(np.split(flat, ends[:-1]), shapes, strict=True)))

    def forward(self, inputs: Single) -> tuple[Single, Single]:
        """The hidden layer, and the outputs shaped (3, members, rows, weeks)."""
        hidden = np.maximum(inputs @ self.into_hidden, 0)
        outputs = (hidden @ self.from_hidden + inputs @ self.direct).reshape(*hidden.shape[:2], 3, -1)
        return hidden, np.ascontiguousarray(outputs.transpose(2, 0, 1, 3))

    def predict(self, features: FloatArray) -> FloatArray:
        """The members' mean shift, and their logarithms below and above: (3, rows, weeks)."""
        # The mean of the members is one network that has all their hidden units.
        into_hidden, from_hidden = np.hstack(list(self.into_hidden)), np.vstack(list(self.from_hidden))
        inputs = _with_constant(features)
        total = inputs @ self.direct.sum(axis=0)
        for first in range(0, len(inputs), ROWS_AT_ONCE):
            hidden = inputs[first : first + ROWS_AT_ONCE] @ into_hidden
            total[first : first + ROWS_AT_ONCE] += np.maximum(hidden, 0, out=hidden) @ from_hidden
        outputs = total.reshape(len(inputs), OUTPUTS_PER_WEEK, -1).swapaxes(0, 1).astype(float) / len(self.direct)
        outputs[0] *= SHIFT_UNIT
        return outputs


def train(
    features: FloatArray,
    errors: FloatArray,
    spread: FloatArray,
    response: FloatArray,
    chances: FloatArray,
    training: Training,
) -> Networks:
    """Learn the `errors` of a forecast, (rows, weeks) and NaN where unknown, drawing rows in proportion to `chances`.

    A shift moves the median by `response` times as much.
    """
    random = np.random.default_rng(0)
    inputs, weeks = _with_constant(features), errors.shape[1]
    members, width = training.members, inputs.shape[1]
    networks, gradient = (Networks.zeros(members, width, training.hidden, OUTPUTS_PER_WEEK * weeks) for _ in range(2))
    networks.into_hidden[:] = random.normal(0, width**-0.5, networks.into_hidden.shape)
    # Noisy series and far weeks would otherwise drown what the others can teach.
    weight = ~np.isnan(errors) * (spread / np.sqrt(np.arange(1, weeks + 1))) ** -0.5
    table = np.stack([np.nan_to_num(errors), spread, SHIFT_UNIT * response, weight]).astype(np.float32)
    draws = random.choice(len(inputs), (training.steps, members, training.batch), p=chances / chances.sum())
    # Drawing noise costs more than a step does, so each step takes another slice of one supply.
    noise = random.normal(0, training.input_noise, (members * training.batch + training.steps + 1, width)).astype(
        np.float32
    )
    noise[:, -1] = 0
    weights = networks.flat
    momentum, energy = np.zeros((2, len(weights)), dtype=np.float32)
    for step, rows in enumerate(draws, start=1):
        batch = inputs.take(rows, axis=0) + noise[step : step + rows.size].reshape(members, training.batch, width)
        fill_gradient(gradient, networks, batch, table.take(rows, axis=1))
        # Adam with decoupled weight decay (Loshchilov and Hutter 2019), at a rate that falls to nothing.
        rate = training.learning_rate * min(step / 10, 1 - step / (training.steps + 1))
        momentum += 0.1 * (gradient.flat - momentum)
        energy += 0.01 * (gradient.flat**2 - energy)
        weights *= 1 - rate * training.weight_decay
        weights -= rate * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step) * momentum / (np.sqrt(energy) + 1e-3)
    return networks


def fill_gradient(gradient: Networks, networks: Networks, batch: Single, table: Single) -> None:
    """The gradient of the batch's weighted pinball loss. `table` stacks the errors, spreads, responses and weights."""
    error, spread, response, weight = table
    hidden, outputs = networks.forward(batch)
    below, above = spread * np.exp(np.minimum(outputs[1:], 3))
    offsets = np.stack([below, below, below, above, above]) * OFFSETS
    miss = ((offsets > error - response * outputs[0]) - LEVELS) * (WEIGHTS * weight)
    offsets *= miss
    slopes = np.concatenate([response * miss.sum(axis=0), offsets[0] + offsets[1], offsets[3] + offsets[4]], axis=-1)
    np.matmul(
        batch.mT, (slopes @ np.ascontiguousarray(networks.from_hidden.mT)) * (hidden > 0), out=gradient.into_hidden
    )
    np.matmul(hidden.mT, slopes, out=gradient.from_hidden)
    np.matmul(batch.mT, slopes, out=gradient.direct)


def _with_constant(features: FloatArray) -> Single:
    # Rows are drawn at every step, which copies the whole of an array that is not in row order.
    return np.column_stack([features, np.ones(len(features), features.dtype)]).astype(np.float32, "C", copy=False)
