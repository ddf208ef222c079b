"""Means of arrays shaped (places, periods), which may hold NaN."""

import numpy as np
import pandas as pd

from forecaster.core import FloatArray


def running_mean(values: FloatArray, half_life: float) -> FloatArray:
    """The exponentially weighted mean of the values present up to each period, or 0 before the first."""
    return np.nan_to_num(pd.DataFrame(values.T).ewm(halflife=half_life).mean().to_numpy().T)


def mean_of_places(values: FloatArray, weight: FloatArray) -> FloatArray:
    """For each period, the weighted mean of the values present, or 0 if there is none."""
    weight = np.where(np.isnan(values), 0.0, weight)
    total, weight = np.nansum(values * weight, axis=0), weight.sum(axis=0)
    return np.divide(total, weight, out=np.zeros_like(total), where=weight > 0)
