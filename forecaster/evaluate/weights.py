"""The members' weights: the mixture that would have erred least, drawn toward the weights that they start with."""

from collections.abc import Sequence

import numpy as np

from forecaster.core import Calendar, FloatArray
from forecaster.core.model import SHORT_PERIODS, Membership
from forecaster.evaluate.calibration import width_of
from forecaster.evaluate.matrix import ForecastMatrix
from forecaster.evaluate.past_errors import NEAR_STEPS, PastErrors

# Far ahead, the season says more than the recent course does: so much more weight for each step after the near ones.
SEASON_WEIGHT_PER_STEP = 0.1
# In weeks or months.
HALF_LIFE = 6.0
# A starting weight of `REFERENCE_WEIGHT` counts as much as this many past targets, and a smaller one for more.
PRIOR_TARGETS = 130.0
REFERENCE_WEIGHT, PRIOR_POWER = 0.1, 0.25
# The kernel weight of an error one step from the horizon in question.
ADJACENT_STEP_WEIGHT = 0.7
# In expected errors. A member further than this from the consensus pulls no harder.
HUBER_DELTA = 0.7
# One with this share of the weight may pull twice as far, or the consensus would leap between two leading members.
LEADING_SHARE = 0.4
# A member further than this from the consensus is blamed no more.
ERROR_CLIP = 3.0
# Errors below this all count alike.
SMALL_ERROR = 0.3
ROUNDS = 3
SMALLEST_WEIGHT = 1e-4
TINY = 1e-300
# For one target, the trained members' weights go by their intervals' widths to this power. Each width is first held
# within this much of their mean, in log terms: a member that is far surer than the rest has overlooked something.
PRECISION_POWER, PRECISION_REACH = 2.0, 0.4
# Counts that have come in this many expected errors above the season halve its weight, which then falls as this power.
SURPRISE, SURPRISE_POWER = 2.0, 4


def starting_weights(members: Sequence[Membership], calendar: Calendar, steps: int) -> FloatArray:
    """Shaped (steps, members)."""
    is_short = calendar.period in SHORT_PERIODS
    declared = [one.days if calendar.has_weekdays else one.weeks if is_short else one.months for one in members]
    beyond = np.maximum(np.arange(steps)[:, None] + 1 - NEAR_STEPS, 0)
    weights = np.array(declared) + SEASON_WEIGHT_PER_STEP * beyond * [one.is_seasonal for one in members]
    return weights / weights.sum(axis=1, keepdims=True)


def consensus(medians: FloatArray, weights: FloatArray, spread: FloatArray) -> FloatArray:
    """Huber's weighted mean of the medians present, shaped (models, targets). NaN where there is none."""
    weights = np.where(np.isnan(medians), 0.0, weights)
    medians, robust_weights = np.nan_to_num(medians), weights
    share = weights / np.maximum(weights.sum(axis=0), SMALLEST_WEIGHT)
    reach = HUBER_DELTA * spread * (1 + (share / LEADING_SHARE) ** 2)
    for _ in range(ROUNDS + 1):
        total = robust_weights.sum(axis=0)
        middle = (robust_weights * medians).sum(axis=0) / np.where(total > 0, total, np.nan)
        robust_weights = weights / np.maximum(np.abs(medians - middle) / reach, 1.0)
    return middle


def learn_weights(start: FloatArray, past: PastErrors) -> FloatArray:
    """Shaped (steps, models). Least absolute error among weights that are not negative and add up to 1."""
    weights, steps = start.mean(axis=0), len(start)
    errors = past.member_error[:-1] / past.spread
    usable = ~np.isnan(errors).all(axis=0) & (past.evidence > 0)
    if not usable.any():
        return start
    errors, step = errors[:, usable], past.step[usable]
    evidence = (past.evidence * 0.5 ** (past.age / HALF_LIFE))[usable]
    kernel = ADJACENT_STEP_WEIGHT ** np.abs(np.subtract.outer(np.arange(steps), np.arange(steps)))
    for _ in range(ROUNDS):
        middle = consensus(errors, weights[:, None], np.ones(1))
        # A member that failed is taken to have agreed with the others.
        clipped = middle + np.nan_to_num(errors - middle).clip(-ERROR_CLIP, ERROR_CLIP)
        # Squares divided by the present absolute errors have the same minimum as absolute errors.
        weighted = clipped * (evidence / np.maximum(np.abs(middle), SMALL_ERROR))
        products = np.array([weighted[:, step == ahead] @ clipped[:, step == ahead].T for ahead in range(steps)])
        by_step = np.array(list(map(_best_mixture, np.tensordot(kernel, products, 1), start)))
        weights = by_step.mean(axis=0)
    return by_step


def _best_mixture(products: FloatArray, start: FloatArray) -> FloatArray:
    """The weights `w` that minimise `w @ products @ w` plus a penalty on their distance from `start`."""
    from scipy.optimize import nnls  # Slow to import, and of no use to a worker or a cycle with no news.

    penalty = PRIOR_TARGETS * (REFERENCE_WEIGHT / start) ** PRIOR_POWER
    root = np.linalg.cholesky(products + np.diag(penalty))
    # One more equation, far firmer than the others, makes the weights add up to 1.
    firm = 100 * root.max()
    wanted = np.append(np.linalg.solve(root, penalty * start), firm)
    weights = nnls(np.vstack([root.T, np.full(len(start), firm)]), wanted, maxiter=100 * len(start))[0]
    weights = np.maximum(weights, SMALLEST_WEIGHT)
    return weights / weights.sum()


def shared_by_target(
    matrix: ForecastMatrix, past: PastErrors, weights: FloatArray, members: Sequence[Membership]
) -> FloatArray:
    """The weights, shaped (models, targets), as they suit each target.

    The trained members' joint weight leans to the one that is surer. A member that expects the usual season to return
    gives its part to the others where the counts have just run far above it, since an outbreak follows no season.
    """
    is_trained = are_trained(matrix, members)
    own, widths = weights * is_trained, np.log(width_of(matrix.offsets, matrix.rows.spread))
    wider = widths - (widths * is_trained).sum(axis=0) / np.maximum(is_trained.sum(axis=0), 1)
    tilted = own * np.exp(-PRECISION_POWER * wider.clip(-PRECISION_REACH, PRECISION_REACH))
    weights = np.where(is_trained, tilted * own.sum(axis=0) / np.maximum(tilted.sum(axis=0), TINY), weights)
    for member in np.flatnonzero([one.is_seasonal for one in members]).tolist():
        surprise = np.maximum(_latest_misses(past, member, len(matrix.series)), 0.0)[matrix.rows.location]
        weights[member] /= 1 + (surprise / SURPRISE) ** SURPRISE_POWER
    weights *= ~np.isnan(matrix.member_median)
    return weights / np.maximum(weights.sum(axis=0), TINY)


def are_trained(matrix: ForecastMatrix, members: Sequence[Membership]) -> np.ndarray:
    """Shaped (models, targets): whether a trained member gave that forecast."""
    return np.array([one.is_trained for one in members], bool)[:, None] & ~np.isnan(matrix.median)


def _latest_misses(past: PastErrors, member: int, places: int) -> FloatArray:
    """A member's mean error in each place over the last periods, in expected errors."""
    misses = past.error[member] / past.uncalibrated_width[member]
    latest = past.is_recent & (past.step < NEAR_STEPS) & ~np.isnan(misses)
    place = past.location[latest]
    return np.bincount(place, misses[latest], places) / np.maximum(np.bincount(place, minlength=places), 1)
