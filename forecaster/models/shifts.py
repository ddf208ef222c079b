"""Arrays that end in an axis of periods, moved along it."""

import numpy as np

from forecaster.core import FloatArray


def earlier(values: FloatArray, periods: int, fill: float = np.nan) -> FloatArray:
    """Each period gets the value of so many periods before, or after if they are negative."""
    moved, kept = np.full(values.shape, fill), max(values.shape[-1] - abs(periods), 0)
    if periods >= 0:
        moved[..., periods:] = values[..., :kept]
    else:
        moved[..., :kept] = values[..., -periods:]
    return moved
