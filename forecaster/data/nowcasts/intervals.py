"""A nowcast's quantiles, from the errors of the same nowcast in earlier versions.

An error is log(1 + outcome) − log(1 + estimate). Each is divided by the scale that was expected at the time, from the
count's size, the share still to come and the recent errors of the place and the source. The quantiles of those ratios,
drawn toward Student's t where they are few, are multiplied by today's scale. Amounts are in cases.
"""

import numpy as np

from forecaster.core.quantiles import PRIOR_SHAPE
from forecaster.core.series import FloatArray
from forecaster.core.targets import QUANTILE_LEVELS
from forecaster.data.nowcasts.centre import LARGEST_ERROR, LONG_HALF_LIFE, TINY, Estimates
from forecaster.data.nowcasts.triangle import Triangle

# The variance of the cases in doubt is their number × (1 + dispersion × the count). These dispersions are tried.
DISPERSIONS = (0.003, 0.03, 0.3)
# Besides those to come, this share of any count is in doubt, and q × so many cases even where none is expected.
ALWAYS_IN_DOUBT = 0.003
UNEXPECTED_CASES = 0.2
# In weeks or months.
SOURCE_HALF_LIFE = 6.0
PLACE_HALF_LIFE = 12.0
# The scale that is assumed, and the versions that it counts for. Then the versions that the source's counts for.
PRIOR_SCALE, PRIOR_SCALE_VERSIONS = 0.7, 1.5
PLACE_PRIOR_VERSIONS = 2.0
# A level's own quantile has half the weight once this many errors lie beyond it.
PRIOR_TAIL_ERRORS = 6.0
# A version's errors count as this power of their number: for the scale, and for the shape.
SCALE_POWER, SHAPE_POWER = 0.5, 0.75
MOST_PLACES_FOR_SHAPE = 200
LARGEST_RATIO = 8.0
LARGEST_OFFSET = 3.0
# Past errors are a little too small, since they also chose the estimate's weights.
WIDENING = 1.08
# An outcome that is still mostly an estimate keeps this weight.
LEAST_SEEN = 0.1
# A change of under this many cases is none, and a count that is expected to gain this share is sure to rise.
NO_CHANGE, SURE_RISE = 0.25, 0.01
# Without past errors: the dispersion, and how much less likely a fall below the reported count is than a rise.
ASSUMED_DISPERSION = 0.1
ASSUMED_FALL = 0.25


def assumed_quantiles(reported: FloatArray, to_come: FloatArray, in_doubt: FloatArray) -> FloatArray:
    """For counts whose revisions have not been seen yet. The result has one more axis, of the 23 levels."""
    total = np.maximum(reported + to_come, 0.0)
    offsets = _unit_error(total, in_doubt, ASSUMED_DISPERSION)[..., None] * PRIOR_SHAPE
    lowest = np.maximum(reported, 0.0)[..., None] * np.exp(ASSUMED_FALL * np.minimum(offsets, 0.0))
    return np.maximum(_around(total, offsets), lowest)


def _unit_error(total: FloatArray, in_doubt: FloatArray, dispersion: float) -> FloatArray:
    """The standard deviation of an estimated total, on the log scale."""
    return np.sqrt((in_doubt + ALWAYS_IN_DOUBT * (total + 1)) * (1 + dispersion * (total + 1))) / (total + 1)


def _around(total: FloatArray, offsets: FloatArray) -> FloatArray:
    return np.maximum(np.expm1(np.log1p(total)[..., None] + offsets.clip(-LARGEST_OFFSET, LARGEST_OFFSET)), 0.0)


class PastErrors:
    """Its methods' arrays are shaped (versions, places), with today's version last."""

    def __init__(self, triangle: Triangle, estimates: Estimates) -> None:
        self._estimates, self._is_counted = estimates, triangle.is_counted
        self._source, self._place = triangle.recency(SOURCE_HALF_LIFE), triangle.recency(PLACE_HALF_LIFE)
        self._memory = triangle.recency(LONG_HALF_LIFE)[-1]
        # The first versions had little to learn from, and so erred more than today's will.
        learnt_from = np.arange(len(triangle.shifts))
        self._maturity = learnt_from / (learnt_from + 1.0)
        # By age and version, the cases that were to come then, and those of them that still are.
        self._awaited = np.abs(estimates.to_come).sum(axis=2)
        age_today = np.minimum(np.arange(triangle.unsettled)[:, None] + triangle.shifts, triangle.unsettled)
        self._still_awaited = np.append(self._awaited[:, -1], 0.0)[age_today]

    def quantiles(self, ages: slice) -> FloatArray:
        """Of today's total over some ages, shaped (places, 23)."""
        own = self._estimates
        is_known = ~np.isnan(own.reported[ages])
        reported, to_come, missing, outcome = (
            np.where(is_known, one[ages], 0.0).sum(axis=0)
            for one in (own.reported, own.to_come, own.missing, own.outcome)
        )
        is_example = is_known.any(axis=0) & (reported >= 0) & (outcome >= 0)
        total = np.maximum(reported + to_come, 0.0)
        seen = 1 - self._still_awaited[ages].sum(axis=0) / (self._awaited[ages].sum(axis=0) + TINY)
        weight = is_example * ((total > 0) | (outcome > 0)) * (self._maturity * np.maximum(seen, LEAST_SEEN))[:, None]
        error = np.log((np.where(is_example, outcome, total) + 1) / (total + 1))
        change = np.where(is_example, outcome - reported, 0.0)
        in_doubt = np.abs(to_come) + UNEXPECTED_CASES * missing.clip(0, 1)
        scales = [self._scale(error, weight, _unit_error(total, in_doubt, one)) for one in DISPERSIONS]
        scale = self._likeliest(np.array(scales), error, weight)
        quantiles = _around(total[-1], WIDENING * scale[-1, :, None] * self._shape(error / scale, weight))
        # Many counts never fall, and some never change: no more of the quantiles may than have done so.
        today = np.maximum(reported[-1, :, None], 0.0)
        expected = to_come[-1, :, None] / (today + 1)
        may_fall = (self._chance(change < -NO_CHANGE, weight) >= QUANTILE_LEVELS) | (expected < -SURE_RISE)
        may_rise = (self._chance(change > NO_CHANGE, weight) >= 1 - QUANTILE_LEVELS) | (expected > SURE_RISE)
        return np.sort(quantiles.clip(np.where(may_fall, 0.0, today), np.where(may_rise, np.inf, today)))

    def _scale(self, error: FloatArray, weight: FloatArray, unit: FloatArray) -> FloatArray:
        """The mean absolute error that each version would have expected of each place."""
        counted = _tempered(weight * self._is_counted)
        ratio = np.minimum(np.minimum(np.abs(error), LARGEST_ERROR) / unit, LARGEST_RATIO)
        summed, evidence = (self._source @ one.sum(axis=1) for one in (counted * ratio, counted))
        source = (summed + PRIOR_SCALE_VERSIONS * PRIOR_SCALE) / (evidence + PRIOR_SCALE_VERSIONS)
        own = self._place @ (weight * ratio) + PLACE_PRIOR_VERSIONS * source[:, None]
        return unit * own / (self._place @ weight + PLACE_PRIOR_VERSIONS)

    def _likeliest(self, scales: FloatArray, error: FloatArray, weight: FloatArray) -> FloatArray:
        """The geometric mean of the scales along the first axis, weighted by their likelihood under Laplace errors."""
        worth, logs = _tempered(weight) * self._memory[:, None], np.log(scales)
        losses = (logs + np.minimum(np.abs(error) / scales, LARGEST_RATIO)).reshape(len(scales), -1) @ worth.ravel()
        merits = np.exp(losses.min() - losses)
        return np.exp(np.tensordot(merits / merits.sum(), logs, 1))

    def _shape(self, ratio: FloatArray, weight: FloatArray) -> FloatArray:
        """The quantiles of error ÷ scale."""
        chosen = slice(None, None, -(-weight.shape[1] // MOST_PLACES_FOR_SHAPE))
        ratio, weight = ratio[:, chosen], weight[:, chosen]
        worth = weight * self._memory[:, None]
        if not worth.any():
            return PRIOR_SHAPE
        ratio, worth = ratio[worth > 0], worth[worth > 0]
        order = np.argsort(ratio)
        levels = (worth[order].cumsum() - worth[order] / 2) / worth.sum()
        beyond = _tempered(weight, SHAPE_POWER).sum(axis=1) @ self._memory
        beyond = beyond * np.minimum(QUANTILE_LEVELS, 1 - QUANTILE_LEVELS)
        own_share = beyond / (beyond + PRIOR_TAIL_ERRORS)
        return np.sort(own_share * np.interp(QUANTILE_LEVELS, levels, ratio[order]) + (1 - own_share) * PRIOR_SHAPE)

    def _chance(self, happened: np.ndarray, weight: FloatArray) -> FloatArray:
        """How often something has happened to each place's count, drawn toward the source's. Shaped (places, 1)."""
        times, trials = self._memory @ (weight * happened), self._memory @ weight
        source = (times.sum() + 0.5) / (trials.sum() + 1)
        return ((times + PLACE_PRIOR_VERSIONS * source) / (trials + PLACE_PRIOR_VERSIONS))[:, None]


def _tempered(weight: FloatArray, power: float = SCALE_POWER) -> FloatArray:
    """The places of a version err together, so their weights add up to a power of their number."""
    return weight / np.maximum(weight.sum(axis=1, keepdims=True), 1.0) ** (1 - power)
