"""Rt by the method of Cori et al. (2013), with an interval that allows for overdispersion.

Rt is a week's cases over its infectiousness, which is the earlier cases weighted by the serial interval. Where imported
cases are known, it is the local cases over the infectiousness of all (Thompson et al. 2019).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv, ndtri, stdtrit

from forecaster.core import FloatArray
from forecaster.models.dispersion import Dispersion
from forecaster.models.stacks import weighted_past

WINDOW_DAYS = 7
PRIOR_SHAPE, PRIOR_RATE = 1.0, 0.2
LONGEST_INTERVAL_DAYS = 120
# With fewer cases than this behind it, an estimate is mostly its prior, whose mean is 5.
FEWEST_CASES = 12.0
BOUNDS_95 = (0.025, 0.975)
# CDC's classes, each with the highest chance that Rt exceeds 1 that it takes.
TRENDS = {"declining": 0.10, "likely_declining": 0.25, "not_changing": 0.75, "likely_growing": 0.90, "growing": 1.0}


@lru_cache
def serial_interval(mean: float, sd: float) -> FloatArray:
    """The chance of each lag from 0 days: one day plus a gamma variable, shared between the two nearest days."""
    excess = max(mean - 1, 0.01)
    shape, scale = (excess / max(sd, 0.01)) ** 2, max(sd, 0.01) ** 2 / excess
    lag = np.arange(-2, min(int(mean + 5 * sd) + 2, LONGEST_INTERVAL_DAYS)).clip(0)
    area = lag * gammainc(shape, lag / scale) - excess * gammainc(shape + 1, lag / scale)
    chances = np.diff(area, 2).clip(1e-300)
    chances[0] = 0.0
    return chances / chances.sum()


def posterior(local: FloatArray, infectious: FloatArray, interval: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The shape and rate of Rt's gamma posterior for the week that ends on each day, if the counts are Poisson."""
    week = np.ones(WINDOW_DAYS)
    infectiousness = weighted_past(infectious, interval)
    return PRIOR_SHAPE + weighted_past(local, week), PRIOR_RATE + weighted_past(infectiousness, week)


@dataclass(frozen=True)
class Rt:
    """A gamma posterior, stretched about its mean on the log scale by the factor `widening`. Or arrays of them."""

    shape: Any
    rate: Any
    widening: Any = 1.0

    @property
    def mean(self) -> Any:
        return self.shape / self.rate

    @property
    def has_enough_cases(self) -> Any:
        return (self.shape + self.rate >= 2 * FEWEST_CASES) & (self.rate >= FEWEST_CASES / 4)

    @cached_property
    def bounds(self) -> tuple[Any, Any]:
        lower, upper = (self._stretched(gammaincinv(self.shape, level) / self.shape) for level in BOUNDS_95)
        return lower, upper

    def chance_above_1(self) -> Any:
        return gammaincc(self.shape, self.shape * np.exp(-np.log(self.mean) / self.widening))

    def _stretched(self, ratio_to_mean: Any) -> Any:
        return self.mean * np.exp(self.widening * np.log(ratio_to_mean))


def noise_gain(interval: FloatArray) -> float:
    """The variance of log Rt over that of a week's log count, when the counts are steady and their noise independent.

    With a short interval the same days stand above and below the line, and their noise cancels. With a long one, the
    noise of the earlier weeks is added.
    """
    weights = -np.convolve(np.ones(WINDOW_DAYS), interval)
    weights[:WINDOW_DAYS] += 1
    return float(weights @ weights / WINDOW_DAYS)


def widened(shape: FloatArray, rate: FloatArray, noise: Dispersion, gain: FloatArray, to_come: FloatArray) -> Rt:
    """Each posterior, with the variance of log Rt raised from 1/shape to that of its series' own noise.

    The excess variance is itself an estimate, so it takes Student's t, with more degrees of freedom the smaller its
    part in the whole. `to_come` is the variance that late reports leave in the week's log count.
    """
    poisson, excess = np.maximum(gain, 1.0) * noise.poisson_share / shape, gain * noise.excess
    freedom = noise.degrees_of_freedom * (1 + poisson / np.where(excess > 0, excess, np.nan))
    student = np.where(excess > 0, stdtrit(freedom, BOUNDS_95[1]) / ndtri(BOUNDS_95[1]), 1.0)
    return Rt(shape, rate, student * np.sqrt(shape * (poisson + excess + gain * to_come)))


def trend(chance_above_1: float) -> str:
    return next(name for name, highest in TRENDS.items() if chance_above_1 <= highest)
