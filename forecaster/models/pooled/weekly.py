"""Corrects the pretrained forecast by what a signal's own examples teach, as far as there are enough of them."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from forecaster.core import QUANTILE_LEVELS, FloatArray
from forecaster.models.pooled.examples import Examples
from forecaster.models.pooled.network import Networks, Training, train
from forecaster.models.pooled.pretrained import pretrained_forecast
from forecaster.models.pooled.seasons import ANOMALY

TRAINING = Training(members=4, hidden=16, steps=160, batch=128, learning_rate=0.01, weight_decay=1.0, input_noise=0.15)
# A longer history than this is trained on for longer in proportion, with as much less decay and noise.
TRAINING_YEARS = 3.0
# Of more examples than this, or as many more as the training is longer, a sample is learnt from. It saves time.
MOST_LEARNT_FROM = 10_000
# An example is drawn less often as it ages, and the last few weeks' this much more often again.
HALF_LIFE_YEARS = 5.0
RECENT_HALF_LIFE_WEEKS = 8.0
RECENT_EXTRA = 0.7
# The pretrained forecast counts for as much as this many weeks of history, or this many examples.
PRIOR_WEEKS = 20.0
PRIOR_EXAMPLES = 150.0
FEWEST_EXAMPLES = 20
# And for this many that are like the present: with at least this share of its growth or its fall, and likewise of its
# distance from the same weeks of earlier years.
PRIOR_LIKE_EXAMPLES = 20.0
LIKE_SHARE = 0.7
# The limit of the change in spread, in log terms.
LARGEST_STRETCH = 1.2
# Student's t with 5 degrees of freedom, with the quartiles of a standard normal.
SHAPE = stdtrit(5, QUANTILE_LEVELS) * 0.674 / stdtrit(5, 0.75)
# New weeks are missed by more than those that were learned.
WIDENING = 1.2


class Correction(NamedTuple):
    """The signal's own networks, and the examples of so many `weeks` that they have learnt from."""

    networks: Networks
    learnt_from: Examples
    weeks: int


def learn_correction(examples: Examples) -> Correction | None:
    """None if there is too little to learn from."""
    is_known = ~np.isnan(examples.observed - examples.flat).all(axis=-1) & examples.is_counted[:, None]
    places, cut_offs = np.nonzero(is_known)
    if len(places) < FEWEST_EXAMPLES:
        return None
    weeks = len(np.unique(cut_offs))
    training = _training_for(weeks / examples.per_year)
    most = MOST_LEARNT_FROM * training.steps // TRAINING.steps
    kept = np.sort(np.random.default_rng(0).permutation(len(places))[:most])
    known, age = examples.at(places[kept], cut_offs[kept]), is_known.shape[1] - 1 - cut_offs[kept]
    median, spreads = pretrained_forecast(known)
    chances = known.informative * (
        0.5 ** (age / examples.per_year / HALF_LIFE_YEARS) + RECENT_EXTRA * 0.5 ** (age / RECENT_HALF_LIFE_WEEKS)
    )
    inputs, spread = _inputs(known, median, spreads), np.sqrt(spreads.prod(axis=0))
    return Correction(train(inputs, known.observed - median, spread, known.response, chances, training), known, weeks)


def log_quantiles(current: Examples, correction: Correction | None) -> FloatArray:
    """Quantiles of log(1 + count) after one cut-off of each place, shaped (places, weeks ahead, 23)."""
    median, spreads = pretrained_forecast(current)
    if correction:
        shift, *sides = correction.networks.predict(_inputs(current, median, spreads))
        # A history holds too few waves to teach the skew, which stays the simulations'.
        stretch = WIDENING * np.exp(np.clip(np.mean(sides, axis=0), -LARGEST_STRETCH, LARGEST_STRETCH))
        share = _share_of_own_history(correction, current)
        median, spreads = median + share * current.response * shift, spreads * stretch**share
    below, above = spreads[..., None]
    return median[..., None] + np.where(SHAPE < 0, below, above) * SHAPE


def _inputs(examples: Examples, median: FloatArray, spreads: FloatArray) -> FloatArray:
    """With the pretrained forecast's change in two and in four weeks, and its spread, so that they can be scaled."""
    change, stretch = median - examples.flat, np.log(spreads.prod(axis=0) / examples.spread**2)
    pretrained = np.nan_to_num(np.column_stack([2 * change[:, 1], change[:, 3], stretch[:, 1]]))
    return np.concatenate([examples.features, pretrained], axis=1, dtype=np.float32)


def _training_for(years: float) -> Training:
    longer = max(years / TRAINING_YEARS, 1.0)
    decay, noise = TRAINING.weight_decay / longer, TRAINING.input_noise / longer
    return TRAINING._replace(steps=round(TRAINING.steps * longer), weight_decay=decay, input_noise=noise)


def _share_of_own_history(correction: Correction, current: Examples) -> FloatArray:
    """From 0 to 1, as a column. A history cannot teach what it has never shown, such as an outbreak out of season."""
    past, informative = correction.learnt_from, correction.learnt_from.informative
    odds = PRIOR_WEEKS / correction.weeks + PRIOR_EXAMPLES / informative.sum()
    odds += PRIOR_LIKE_EXAMPLES / _examples_like(current.two_week_growth, past.two_week_growth, informative)
    if ANOMALY in past.names:
        now, before = (one.features[:, past.names.index(ANOMALY)] for one in (current, past))
        odds += PRIOR_LIKE_EXAMPLES / _examples_like(now, before, informative)
    return 1 / (1 + odds[:, None])


def _examples_like(now: FloatArray, past: FloatArray, informative: FloatArray) -> FloatArray:
    """For each present value, the examples that went nearly as far the same way."""
    order = np.argsort(past)
    below = np.append(0.0, informative[order].cumsum())
    above = below[-1] - below[np.searchsorted(past[order], LIKE_SHARE * now)]
    return np.where(now >= 0, above, below[-1] - above) + 1e-9
