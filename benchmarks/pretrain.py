"""Trains the networks that `pooled` starts from, on simulated epidemics alone, and writes their weights.

    python -m benchmarks.pretrain

It takes about two minutes. Run it after changing the simulations or the networks' inputs, and raise `pooled`'s version.
"""

import numpy as np

from benchmarks.simulated.sources import SHORT_WEEKS, simulated_source
from forecaster.core.calendar import WEEK
from forecaster.models.pooled import pretrained
from forecaster.models.pooled.examples import Examples, examples
from forecaster.models.pooled.leader import read_leader
from forecaster.models.pooled.network import Training, train
from forecaster.models.pooled.panel import Panel

SOURCES = 7000
# The noise keeps the networks from trusting what only the simulations have.
TRAINING = Training(
    members=6, hidden=64, steps=4000, batch=256, learning_rate=0.005, weight_decay=0.05, input_noise=0.1
)
# The simulations have no populations and no publisher who skips days. What the time of year means is left to a
# signal's own history.
UNKNOWN_INPUTS = ("season", "new_year", "year", "usual_per_head", "waited", "overdue", "remaining")
# The last months of a simulation hold its outbreak, if it has one.
LAST_MONTHS_WEIGHT = 2.0
# A long history gives few more examples than a short one, or ordinary weeks would crowd out the outbreaks.
LENGTH_POWER = 0.15


def sampled(random: np.random.Generator) -> Examples:
    """Some examples of a simulated source. Its places and years share much, so each adds less."""
    source = simulated_source(random)
    panel, leader = Panel.of(source.series), None
    if source.leading:
        leader = read_leader(panel, Panel.of(source.leading), by_role=source.series[0].signal.role == "deaths")
    every = examples(panel, leader, np.full(len(source.series), random.integers(panel.week) + 1))
    known = np.nonzero(~np.isnan(every.observed - every.flat).all(axis=-1))
    places, weeks = every.level.shape
    chances = every.informative[known] * np.where(
        known[1] >= weeks - SHORT_WEEKS * every.per_year / WEEK.per_year, LAST_MONTHS_WEIGHT, 1.0
    )
    count = min(round(SHORT_WEEKS * np.sqrt(places) * (weeks / SHORT_WEEKS) ** LENGTH_POWER), len(chances))
    drawn = random.choice(len(chances), count, replace=False, p=chances / chances.sum()) if count else known[0]
    return every.at(known[0][drawn], known[1][drawn])


def main() -> None:
    random = np.random.default_rng(0)
    every = [sampled(random) for _ in range(SOURCES)]
    names = sorted({name for one in every for name in one.names if not name.startswith(UNKNOWN_INPUTS)})
    parts = [
        (pretrained.inputs(one, names), one.observed - one.flat, one.spread, one.response, one.informative)
        for one in every
    ]
    features, errors, spread, response, chances = (np.concatenate(column) for column in zip(*parts, strict=True))
    networks = train(features, errors, spread, response, chances, TRAINING)
    np.savez_compressed(
        pretrained.WEIGHTS,
        names=names,
        members=TRAINING.members,
        hidden=TRAINING.hidden,
        flat=networks.flat.astype(np.float16),
    )
    print(f"{len(features):,} examples; wrote {pretrained.WEIGHTS}")


if __name__ == "__main__":
    main()
