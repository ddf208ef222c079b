"""How surprising a count is. Counts are negative binomial, with a variance of `dispersion` times their mean."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, nbdtrik, ndtr, ndtri, stdtr, stdtrit

from forecaster.core import FloatArray

# As near to Poisson as the formulas go.
LEAST_DISPERSION = 1 + 1e-6
TINY = 1e-300
# However short the baseline, a standard deviation is not taken to be more than this many times its estimate.
# Student's t alone would keep a young series silent through a tenfold rise.
LARGEST_WIDENING = 1.6


def chance_of_at_least(count: FloatArray, mean: FloatArray, dispersion: FloatArray, freedom: ArrayLike) -> FloatArray:
    """A p-value, and 1 where anything is unknown.

    The dispersion is an estimate with so many degrees of freedom, so the tail is widened like Student's t.
    """
    size, chance = _parameters(mean, dispersion)
    tail = np.where(count > 0, betainc(np.maximum(count, TINY), size, 1 - chance), 1.0)
    return widened_tail(-ndtri(np.maximum(tail, TINY)), freedom)


def widened_tail(score: FloatArray, freedom: ArrayLike) -> FloatArray:
    """The chance of a normal score at least so high, whose scale is an estimate; 1 where it is unknown."""
    return np.nan_to_num(np.minimum(stdtr(freedom, -score), ndtr(-score / LARGEST_WIDENING)), nan=1.0)


def upper_bound(
    alpha: float | FloatArray, mean: FloatArray, dispersion: FloatArray, freedom: ArrayLike | None = None
) -> FloatArray:
    """The least count that is exceeded with a chance of at most alpha, as `chance_of_at_least` reckons it."""
    level = 1 - alpha
    if freedom is not None:
        level = ndtr(np.minimum(stdtrit(freedom, level), LARGEST_WIDENING * ndtri(level)))
    size, chance = _parameters(mean, dispersion)
    level, size, chance = np.broadcast_arrays(level, size, chance)
    # The inverse is slow, and a series without seasons asks the same of each period. A repeat takes the one before.
    asked = np.stack([level.ravel(), size.ravel(), chance.ravel()])
    is_new = (np.diff(asked, prepend=np.nan) != 0).any(axis=0)
    bounds = np.ceil(nbdtrik(*asked[:, is_new]))[is_new.cumsum() - 1].reshape(size.shape)
    return np.where(chance**size >= level, 0.0, bounds)


def _parameters(mean: FloatArray, dispersion: FloatArray) -> tuple[FloatArray, FloatArray]:
    dispersion = np.maximum(dispersion, LEAST_DISPERSION)
    return np.maximum(mean, TINY) / (dispersion - 1), 1 / dispersion


def false_discovery_cut(p_values: FloatArray, rate: float) -> float:
    """Benjamini and Hochberg's: of the p-values up to this one, `rate` is the share expected to be chance."""
    ordered = np.sort(p_values)
    return float(ordered[ordered <= rate * np.arange(1, len(ordered) + 1) / len(ordered)].max(initial=0.0))
