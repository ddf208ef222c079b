"""What simulated epidemics teach about take-offs and turns, which a signal's own history may never have shown.

`python -m benchmarks.pretrain` makes the weights.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from forecaster.core import FloatArray
from forecaster.models.pooled.examples import WEEKS_AHEAD, Examples
from forecaster.models.pooled.network import OUTPUTS_PER_WEEK, Networks

WEIGHTS = Path(__file__).with_name("pretrained.npz")


def inputs(examples: Examples, names: Sequence[str]) -> FloatArray:
    """The named features, with zero for those that only daily counts, or a signal with a leader, have."""
    found = examples.features.take([examples.names.index(name) if name in examples.names else 0 for name in names], -1)
    found[..., ~np.isin(names, examples.names)] = 0
    return found


def pretrained_forecast(examples: Examples) -> tuple[FloatArray, FloatArray]:
    """Of chosen cells: the median, and the spreads below and above, stacked."""
    names, networks = _loaded()
    correction = networks.predict(inputs(examples, names))
    return examples.flat + examples.response * correction[0], examples.spread * np.exp(correction[1:])


@cache
def _loaded() -> tuple[list[str], Networks]:
    with np.load(WEIGHTS) as stored:
        names = stored["names"].tolist()
        networks = Networks.zeros(
            int(stored["members"]), len(names) + 1, int(stored["hidden"]), OUTPUTS_PER_WEEK * WEEKS_AHEAD
        )
        networks.flat[:] = stored["flat"]
    return names, networks
