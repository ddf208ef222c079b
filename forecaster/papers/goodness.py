"""The papers' measures of how well a curve agrees with the data."""

import math

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.calendar import Integers
from forecaster.core.results import Goodness
from forecaster.papers.numerics import without_warnings


@without_warnings
def _measure(observed: FloatArray, fitted: FloatArray, lengths: Integers) -> FloatArray:
    """A row of measures for each of some windows that lie end to end."""
    first = lengths.cumsum() - lengths

    def mean(values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, first) / lengths

    def centred(values: FloatArray) -> FloatArray:
        """By way of the first value, so that rounding leaves a constant series no variance."""
        shifted = values - values[first].repeat(lengths)
        return shifted - mean(shifted).repeat(lengths)

    error, y, f = observed - fitted, centred(observed), centred(fitted)
    relative = np.where(observed != 0, error / observed, 0.0)
    mse, yy = mean(error * error), mean(y * y)
    columns = 1 - mse / yy, mean(y * f) ** 2 / (yy * mean(f * f)), np.sqrt(mse), np.sqrt(mean(relative * relative))
    measures = np.column_stack(columns)
    return np.where(np.isfinite(measures), measures, np.nan)


def goodness_of_rows(observed: FloatArray, fitted: FloatArray) -> FloatArray:
    """`r2, r2_corr, rmse, rmspe` along the last axis, stacked on a new last axis; NaN where undefined.

    `r2` is 1 − SSE/Σ(y − ȳ)², and `r2_corr` the squared Pearson correlation. RMSPE is a fraction; days with y = 0
    add nothing to its sum but count in n.
    """
    observed, fitted = np.broadcast_arrays(observed, fitted)
    *rows, n = observed.shape
    return _measure(observed.ravel(), fitted.ravel(), np.full(math.prod(rows), n)).reshape(*rows, len(Goodness._fields))


def goodness_of_windows(observed: FloatArray, fitted: FloatArray, lengths: Integers) -> list[Goodness]:
    """For windows of these lengths that lie end to end."""
    if observed.shape != fitted.shape:
        raise ValueError(f"{len(observed)} observed values, and {len(fitted)} fitted")
    return list(map(Goodness._make, _measure(observed, fitted, lengths).tolist()))


def goodness(observed: FloatArray, fitted: FloatArray) -> Goodness:
    return goodness_of_windows(observed, fitted, np.array([len(observed)]))[0]
