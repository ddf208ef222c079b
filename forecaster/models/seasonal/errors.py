"""Quantiles around a forecast, from the errors of the earlier ones that were like it. All is on the log scale."""

from typing import NamedTuple

import numpy as np

from forecaster.core import QUANTILE_LEVELS, FloatArray
from forecaster.core.quantiles import PRIOR_SHAPE
from forecaster.core.targets import MEDIAN

# The prior shape counts as this many independent errors, and so do all sizes of count for the shape of any one.
SHAPE_PRIOR_ERRORS = 50.0
SCALE_RIDGE = 5.0
SCALE_ROUNDS = 6
# In expected errors. A larger one says no more about the usual size than this.
LARGEST_ERROR = 6.0
# Forecasts are alike in size within about this much of log(1 + forecast), where the forecast is itself a logarithm.
SIZE_BANDWIDTH = 0.2
# A regression can fall below the logarithm of no count at all. Further down than this, all its forecasts are alike.
LOWEST_FORECAST = -0.3


class Forecasts(NamedTuple):
    """A regression's `central` forecasts, the value that each started from, and what else tells how far off it may be.

    `prior_error` is the absolute error that the place's scatter suggests.
    """

    central: FloatArray
    latest: FloatArray
    prior_error: FloatArray
    activity: FloatArray

    @property
    def size(self) -> FloatArray:
        return np.log1p(np.maximum(self.central, LOWEST_FORECAST))


def quantiles_around(
    new: Forecasts, past: Forecasts, observed: FloatArray, weight: FloatArray, step: int
) -> FloatArray:
    """Shaped (new forecasts, 23). The errors of `step` successive periods overlap, and count as one."""
    if not len(observed):
        return np.maximum(new.central[:, None] + new.prior_error[:, None] * PRIOR_SHAPE, 0.0)
    past_scale, new_scale = _scales(past, new, np.abs(observed - np.maximum(past.central, 0.0)), weight)
    error = (observed - past.central) / past_scale
    order = np.argsort(error)
    error, weight, size = error[order], weight[order], past.size[order]
    general = _drawn_toward(PRIOR_SHAPE, error, weight / step)
    general -= general[MEDIAN]
    # Near zero the errors are lopsided, and most may be the same: no case again.
    knots = np.arange(size.min(), size.max() + SIZE_BANDWIDTH, SIZE_BANDWIDTH)
    kernels = np.exp(-0.5 * ((size - knots[:, None]) / SIZE_BANDWIDTH) ** 2)
    by_size = np.array([_drawn_toward(general, error, weight * kernel / step) for kernel in kernels])
    shapes = np.array([np.interp(new.size, knots, level) for level in by_size.T]).T
    return np.maximum(new.central[:, None] + new_scale[:, None] * shapes, 0.0)


def _drawn_toward(prior: FloatArray, rising: FloatArray, weight: FloatArray) -> FloatArray:
    """The weighted quantiles of some sorted errors, as far as there are enough of them."""
    mass = np.cumsum(weight)
    own = np.interp(QUANTILE_LEVELS * mass[-1], mass - weight / 2, rising)
    return prior + (own - prior) * mass[-1] / (mass[-1] + SHAPE_PRIOR_ERRORS)


def _scales(past: Forecasts, new: Forecasts, error: FloatArray, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The expected absolute errors, by a gamma regression with a log link that starts from `prior_error`."""
    inputs, new_inputs = _scale_inputs(past), _scale_inputs(new)
    centre = np.average(inputs, axis=0, weights=weight)
    # The examples cannot say what lies beyond their range.
    inputs, new_inputs = inputs - centre, new_inputs.clip(inputs.min(axis=0), inputs.max(axis=0)) - centre
    ratio = error / past.prior_error
    usual = (weight @ ratio + 1) / (weight.sum() + 1)
    inputs, new_inputs = (np.column_stack([np.ones(len(own)), own]) for own in (inputs, new_inputs))
    information = (inputs.T * weight) @ inputs + SCALE_RIDGE * np.eye(inputs.shape[1])
    coefficients = np.zeros(inputs.shape[1])
    for _ in range(SCALE_ROUNDS):
        surprise = np.minimum(ratio / usual / np.exp(inputs @ coefficients), LARGEST_ERROR) - 1
        coefficients += np.linalg.solve(information, inputs.T @ (weight * surprise) - SCALE_RIDGE * coefficients)
    return (
        usual * past.prior_error * np.exp(inputs @ coefficients),
        usual * new.prior_error * np.exp(new_inputs @ coefficients),
    )


def _scale_inputs(forecasts: Forecasts) -> FloatArray:
    """The scatter, the change that is forecast, and how small the counts are, by powers of 1 / (1 + count)."""
    median, latest = np.maximum(forecasts.central, 0.0), forecasts.latest
    smallness = [np.exp(-median / 3), np.exp(-median), np.exp(-3 * median), np.exp(-latest), forecasts.activity]
    return np.column_stack([np.log(forecasts.prior_error), np.abs(median - latest), *smallness])
