"""Scores of quantile forecasts. `predicted` has the levels on its last axis, and `observed` lacks that axis."""

import numpy as np

from forecaster.core.targets import COVERAGE_PERCENTS


def weighted_interval_score(observed: np.ndarray, predicted: np.ndarray, quantile_levels: np.ndarray) -> np.ndarray:
    """Twice the mean pinball loss (Bracher et al. 2021), in the units of the count. Lower is better."""
    error = np.asarray(observed, float)[..., None] - predicted
    error *= quantile_levels - (error < 0)
    return 2 * error.mean(axis=-1)


def log_weighted_interval_score(observed: np.ndarray, predicted: np.ndarray, quantile_levels: np.ndarray) -> np.ndarray:
    """The same score on log(1 + count), which gives small and large places a like weight."""
    return weighted_interval_score(np.log1p(observed), np.log1p(predicted), quantile_levels)


def covered(observed: np.ndarray, predicted: np.ndarray, quantile_levels: np.ndarray, percent: float) -> np.ndarray:
    """Whether the central interval holds the observation, bounds included."""
    tail = (100 - percent) / 200
    (lower,), (upper,) = (np.flatnonzero(np.isclose(quantile_levels, level)) for level in (tail, 1 - tail))
    return (predicted[..., lower] <= observed) & (observed <= predicted[..., upper])


def score_columns(observed: np.ndarray, predicted: np.ndarray, quantile_levels: np.ndarray) -> dict[str, np.ndarray]:
    """Every score of each row of quantiles. `log_error` is log(1 + median) − log(1 + observed)."""
    median = predicted[:, np.isclose(quantile_levels, 0.5)][:, 0]
    return {
        "observed": observed,
        "wis": weighted_interval_score(observed, predicted, quantile_levels),
        "log_wis": log_weighted_interval_score(observed, predicted, quantile_levels),
        "absolute_error": np.abs(median - observed),
        "log_error": np.log1p(median) - np.log1p(observed),
        "too_high": median > observed,
        "too_low": median < observed,
        **{
            f"covered_{percent}": covered(observed, predicted, quantile_levels, percent)
            for percent in COVERAGE_PERCENTS
        },
    }
