"""Arithmetic on quantiles, which lie along an array's last axis at `QUANTILE_LEVELS`."""

import numpy as np

from forecaster.core.series import FloatArray, read_only
from forecaster.core.targets import NORMAL_SCORES, QUANTILE_LEVELS


def _student_t4(levels: FloatArray) -> FloatArray:
    root = 2 * np.sqrt(levels * (1 - levels))
    return np.sign(levels - 0.5) * 2 * np.sqrt(np.cos(np.arccos(root) / 3) / root - 1)


# The shape that errors are assumed to have: Student's t with 4 degrees of freedom, whose mean absolute value is 1.
PRIOR_SHAPE = read_only(_student_t4(QUANTILE_LEVELS).round(12))


def widened(offsets: FloatArray, sd: FloatArray) -> FloatArray:
    """Quantiles' distances from their median, with a further independent error: √(offset² + (sd × normal score)²)."""
    return np.copysign(np.sqrt(offsets**2 + (sd * NORMAL_SCORES) ** 2), NORMAL_SCORES)


def with_zeros(quantiles: FloatArray, chances: FloatArray) -> FloatArray:
    """Each distribution, mixed with its chance of nothing. `chances` lacks the last axis."""
    mixed, some = quantiles.copy(), chances > 0
    levels = (QUANTILE_LEVELS - chances[some, None]) / (1 - chances[some, None])
    rest = interpolated(quantiles[some], np.interp(levels, QUANTILE_LEVELS, np.arange(len(QUANTILE_LEVELS))))
    mixed[some] = np.where(levels > 0, rest, 0.0)
    return mixed


def interpolated(values: FloatArray, positions: FloatArray) -> FloatArray:
    """Along the last axis, at fractional positions that lie within it."""
    positions = np.broadcast_to(positions, (*values.shape[:-1], positions.shape[-1]))
    below, above = (np.take_along_axis(values, side(positions).astype(int), -1) for side in (np.floor, np.ceil))
    return below + (above - below) * (positions % 1)
