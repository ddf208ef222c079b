"""Gives a forecast the width of its model's past errors. All is on the log scale.

Places err together, so many places hold little more evidence than a few: see `PastErrors.evidence`.
"""

from typing import NamedTuple

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.quantiles import PRIOR_SHAPE
from forecaster.evaluate.matrix import ForecastMatrix
from forecaster.evaluate.past_errors import NEAR_STEPS, PastErrors

# In weeks or months.
HALF_LIFE = 20.0
PLACE_HALF_LIFE = 2.0
# The uncalibrated width and a place's likeness to the others each count as this many past targets.
PRIOR_TARGETS = 20.0
PLACE_PRIOR_TARGETS = 60.0
# The kernel weight of errors in the adjacent horizon or count bin.
ADJACENT_BIN_WEIGHT = 0.5
# In expected errors. A larger one is a fault of reporting, and says no more about the usual width than this.
LARGEST_ERROR = 5.0
# Past errors understate the next ones, which include the turns that have not been seen yet.
MARGIN = 1.03
# In log terms. A calm or a rough spell makes errors this much smaller or larger, and says little of the next ones.
CHANCE_SCALE = 0.8
# In log terms, how far a model's own width may lie from the prior spread.
OWN_WIDTH_REACH = 1.5
# Counts are alike in size within steps of this much on the log scale.
SIZE_STEP = 1.0
SIZE_BINS = 30
# A side that has had this share of the errors is widened in full.
BALANCED_SHARE = 0.3


class Calibration(NamedTuple):
    """What one model's errors were over all places, in units of those that it expected.

    `by_size` and `by_step` are their usual size in each bin, and `usual` what is then left of the latest ones.
    `support` is that of `_support`.
    """

    by_size: FloatArray
    by_step: FloatArray
    usual: float
    support: FloatArray


def width_of(offsets: FloatArray, spread: FloatArray) -> FloatArray:
    """The mean absolute error that quantiles expect of their median, kept within reach of the prior spread."""
    return np.clip(_mean_distance(offsets), spread * np.exp(-OWN_WIDTH_REACH), spread * np.exp(OWN_WIDTH_REACH))


def learn_calibration(past: PastErrors, model: int, steps: int, per_headline: int) -> Calibration | None:
    """None for a model that has no near error yet."""
    known = np.flatnonzero(~np.isnan(past.error[model]))
    step = past.step[known]
    # All but the width by step is learnt from the near steps, so that a long horizon leaves those as they are.
    is_near = step < NEAR_STEPS
    if not past.evidence[known][is_near].any():
        return None
    error = past.error[model, known] / past.uncalibrated_width[model, known]
    weight = (past.evidence * 0.5 ** (past.age / HALF_LIFE))[known] / np.maximum((step + 1) / NEAR_STEPS, 1)
    # Size comes first: the wild errors of an outbreak's first few cases say little about those of its thousands.
    size = _size_bin(past.level[known])
    by_size = _scale_by_bin(np.abs(error), size, weight * is_near, SIZE_BINS)
    error = error / by_size[size]
    by_step = _scale_by_bin(np.abs(error), step, weight, max(step.max() + 1, steps))
    known, error, weight = known[is_near], (error / by_step[step])[is_near], weight[is_near]
    lately = _lately(past, known, per_headline) * (past.evidence[known] > 0)
    total = lately @ np.minimum(np.abs(error), LARGEST_ERROR)
    usual = (total + PLACE_PRIOR_TARGETS) / (lately.sum() + PLACE_PRIOR_TARGETS)
    return Calibration(by_size, by_step, usual, _support(error, weight))


def calibrated(
    matrix: ForecastMatrix,
    learnt: Calibration,
    by_place: FloatArray,
    offsets: FloatArray,
    level: FloatArray,
    trained: FloatArray,
) -> FloatArray:
    """The quantiles' distances from the median, shaped (targets, 23), as the model's past errors would have them.

    `level` is the ensemble's median of each target. `trained` is the share of each target's intervals that was
    learnt from the signal's whole history: the last few months change that only if they are far off.
    """
    rows = matrix.rows
    scale = MARGIN * learnt.by_size[_size_bin(level)] * learnt.by_step[rows.step]
    trained = trained * (rows.step < NEAR_STEPS)
    scale = scale ** (1 - trained * np.exp(-((np.log(scale) / CHANCE_SCALE) ** 2)))
    # Scaling keeps a model's own skew, but could not widen quantiles that are all alike.
    lacking = np.maximum(width_of(offsets, rows.spread) - _mean_distance(offsets), 0.0)
    factor = (scale * by_place[rows.location])[:, None]
    factor = np.minimum(factor, 1 + np.maximum(factor - 1, 0) * learnt.support)
    return np.where(rows.active[:, None], np.sort((offsets + lacking[:, None] * PRIOR_SHAPE) * factor), offsets)


def scale_by_place(matrix: ForecastMatrix, learnt: Calibration, past: PastErrors, model: int) -> FloatArray:
    """How each place's latest errors compare with the others'."""
    known = np.flatnonzero(~np.isnan(past.error[model]) & (past.step < NEAR_STEPS))
    expected = learnt.by_size[_size_bin(past.level[known])] * learnt.by_step.take(past.step[known], mode="clip")
    size = np.minimum(
        np.abs(past.error[model, known]) / past.uncalibrated_width[model, known] / expected, LARGEST_ERROR
    )
    place, weight, places = past.location[known], _lately(past, known, matrix.calendar.per_headline), len(matrix.series)
    own = np.bincount(place, weight * size, places) / learnt.usual
    return (own + PLACE_PRIOR_TARGETS) / (np.bincount(place, weight, places) + PLACE_PRIOR_TARGETS)


def _size_bin(level: FloatArray) -> np.ndarray:
    return np.minimum(level / SIZE_STEP, SIZE_BINS - 1).astype(int)


def _lately(past: PastErrors, known: np.ndarray, per_headline: int) -> FloatArray:
    return 0.5 ** (past.age[known] / PLACE_HALF_LIFE) / per_headline


def _support(errors: FloatArray, weight: FloatArray) -> FloatArray:
    """From 0 to 1, for each quantile: how far the errors on its side justify a wider interval there.

    Misses that were all too low say nothing of how far the counts may fall.
    """
    sizes = weight * np.minimum(np.abs(errors), LARGEST_ERROR)
    share_above = (sizes @ (errors > 0) + 1e-9) / (sizes.sum() + 2e-9)
    return np.minimum(np.where(PRIOR_SHAPE > 0, share_above, 1 - share_above) / BALANCED_SHARE, 1.0)


def _mean_distance(offsets: FloatArray) -> FloatArray:
    return np.abs(offsets) @ np.full(len(PRIOR_SHAPE), 1 / np.abs(PRIOR_SHAPE).sum())


def _scale_by_bin(size: FloatArray, bin_: np.ndarray, weight: FloatArray, bins: int) -> FloatArray:
    """The errors' usual size in each of some ordered bins, learnt from the neighbouring ones too."""
    kernel = ADJACENT_BIN_WEIGHT ** np.abs(np.subtract.outer(np.arange(bins), np.arange(bins)))
    evidence, scale = kernel @ np.bincount(bin_, weight, bins), np.ones(bins)
    for _ in range(3):
        capped = np.minimum(size, LARGEST_ERROR * scale[bin_])
        scale = (kernel @ np.bincount(bin_, weight * capped, bins) + PRIOR_TARGETS) / (evidence + PRIOR_TARGETS)
    return scale
