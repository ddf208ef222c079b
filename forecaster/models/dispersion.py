"""How much more a series scatters than Poisson counts do."""

from typing import NamedTuple

import numpy as np

from forecaster.core import FloatArray

WEEKS = 26
HALF_LIFE_WEEKS = 13.0
# Counts well below this say little about noise in proportion to the count, since Poisson noise drowns it.
TELLING_COUNT = 20.0
# The second difference (1, -2, 1) has six times the variance of one term. Neighbouring ones share terms, so that each
# is worth about half an independent one.
SECOND_DIFFERENCE_VARIANCE, FREEDOM_PER_DIFFERENCE = 6.0, 0.5
# Single days miss the noise that a whole week shares, so they count for no more than this beside the weekly totals.
MOST_FREEDOM_OF_DAYS = 4.0
# With fewer, Student's t makes the interval of a short history far wider than it has to be.
LEAST_FREEDOM = 3.0
# A rate is given as a number of cases that is only a guess. It may be this much smoother than Poisson counts of them.
POISSON_SHARE_OF_RATES = 0.1


class Dispersion(NamedTuple):
    """The log of a week's count y has the variance `poisson_share`/y + `excess`, as for a negative binomial.

    It has an entry for each of some series, which is NaN where there are too few counts.
    """

    excess: FloatArray
    degrees_of_freedom: FloatArray
    poisson_share: float = 1.0


def dispersion(weekly: FloatArray, periods_a_week: int, daily: FloatArray | None, is_rate: bool) -> Dispersion:
    """From second differences of log counts, which steady growth does not move. Each series has a row.

    `weekly` holds the total of the week that ends with each period, and NaN before the first. `daily` holds the newest
    days of daily series without their weekday rhythm, which is most of what a short history has to go by.
    """
    share = POISSON_SHARE_OF_RATES if is_rate else 1.0
    excess, freedom = _excess(weekly[:, -WEEKS * periods_a_week :], periods_a_week, periods_a_week, share)
    of_days, their_freedom = (0.0, 0.0) if daily is None else _excess(daily, 1, periods_a_week, share)
    their_freedom = np.minimum(their_freedom, MOST_FREEDOM_OF_DAYS)
    both = np.where(freedom + their_freedom > 0, freedom + their_freedom, np.nan)
    excess = (freedom * excess + their_freedom * of_days / periods_a_week) / both
    return Dispersion(np.maximum(excess, 0.0), np.maximum(both, LEAST_FREEDOM), share)


def _excess(counts: FloatArray, lag: int, periods_a_week: int, poisson_share: float) -> tuple[FloatArray, FloatArray]:
    """The variance of a log count beyond the Poisson's, which may be negative, and its degrees of freedom."""
    before, middle, after = (part + 0.5 for part in (counts[:, : -2 * lag], counts[:, lag:-lag], counts[:, 2 * lag :]))
    squares = np.log(before * after / middle**2) ** 2 - poisson_share * (1 / before + 4 / middle + 1 / after)
    level = np.cbrt(before * middle * after)
    weeks_ago = np.arange(level.shape[1])[::-1] / periods_a_week
    weights = np.where(level > 0, (level / (level + TELLING_COUNT)) ** 2 * 0.5 ** (weeks_ago / HALF_LIFE_WEEKS), 0.0)
    total, has_any = weights.sum(axis=1), weights.any(axis=1)
    effective = total**2 / np.where(has_any, (weights * weights).sum(axis=1), 1.0) / lag
    mean_square = np.nansum(squares * weights, axis=1) / np.where(has_any, total, 1.0)
    return mean_square / SECOND_DIFFERENCE_VARIANCE, FREEDOM_PER_DIFFERENCE * effective
