"""Makes the ensemble's interval cover every reading of the newest counts, and not only the one that models saw."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from forecaster.core import QUANTILE_LEVELS, FloatArray
from forecaster.core.calendar import as_days
from forecaster.core.quantiles import PRIOR_SHAPE
from forecaster.core.targets import NORMAL_SCORES
from forecaster.evaluate.matrix import ForecastMatrix

# However many other readings there are, the models keep this share.
MODELS_LEAST_SHARE = 0.3
# Each part of a mixture is stood for by its values at these levels.
FINE_LEVELS = (np.arange(1000) + 0.5) / 1000
# Shaped (23, 1000): interpolates from the quantiles to those, linearly in the normal score.
TO_FINE = np.array([np.interp(ndtri(FINE_LEVELS), NORMAL_SCORES, row) for row in np.eye(len(QUANTILE_LEVELS))])


def with_other_readings(matrix: ForecastMatrix, quantiles: FloatArray) -> FloatArray:
    """The quantiles, shaped (targets, 23), of the mixture of the models' forecast with each other reading's.

    Another reading's forecast is its level carried forward, with the prior spread.
    """
    rows, mixed = matrix.rows, quantiles.copy()
    for place, series in enumerate(matrix.series):
        if not series.other_readings:
            continue
        own, one_count = np.flatnonzero(rows.location == place), series.one_count
        ahead = series.calendar.steps_between(as_days(series.last_date), rows.end_date[own])
        periods = np.minimum(ahead, round(matrix.calendar.days / series.calendar.days))
        periods = periods * (1.0 if matrix.calendar.has_weekdays else series.calendar.share_in_headline)
        parts = [quantiles[own]]
        for reading in series.other_readings:
            offsets = np.hypot(rows.spread[own], reading.sd)[:, None] * PRIOR_SHAPE
            to_come = np.expm1(np.log1p(reading.level * periods / one_count)[:, None] + offsets) * one_count
            parts.append(np.minimum(rows.lowest[own, None] + np.maximum(to_come, 0.0), rows.highest[own, None]))
        chances = np.array([reading.chance for reading in series.other_readings])
        chances *= min((1 - MODELS_LEAST_SHARE) / chances.sum(), 1.0)
        mixed[own] = mixture(parts, [1 - chances.sum(), *chances]).round(series.signal.decimals)
    return mixed


def mixture(parts: Sequence[FloatArray], chances: Sequence[float]) -> FloatArray:
    """The quantiles of Σ chance × distribution. Each part is shaped (targets, 23), and the chances add up to 1."""
    values = np.hstack([part @ TO_FINE for part in parts])
    order = np.argsort(values, axis=1, kind="stable")
    reached = np.cumsum(np.repeat(chances, len(FINE_LEVELS))[order], axis=1) / len(FINE_LEVELS)
    return np.array(
        [row[at[np.searchsorted(sums, QUANTILE_LEVELS)]] for row, at, sums in zip(values, order, reached, strict=True)]
    )
