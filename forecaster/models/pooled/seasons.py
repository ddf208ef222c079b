"""The networks' inputs about earlier years: what the counts did at this time of year, and how far that has repeated."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from forecaster.core import FloatArray
from forecaster.core.calendar import DAYS_IN_YEAR
from forecaster.models.pooled.panel import Panel
from forecaster.models.pooled.recent import Recent, across_places, softened
from forecaster.models.shifts import earlier

ByWeeksAhead = dict[int, FloatArray]

# The input that says how far the level stands from that of the same weeks in earlier years.
ANOMALY = "year_anomaly"
# With fewer years, the networks would learn each one's course by heart.
FEWEST_YEARS = 4
HALF_LIFE_YEARS = 6.0
# A mean is drawn toward nothing as if by so many more years, and a place's own toward that of all places.
PRIOR_YEARS, COMMON_YEARS = 0.3, 2.0
# The standard deviations, in years, of the kernels that keep a holiday, and that keep only the season.
FINE, BROAD = 0.01, 0.05
# A week whose newest report is older than this had none.
LONGEST_WAIT = 0.9
# The weight of one week beside the next in judging how far the years repeat, and the squared growth that is assumed
# to have shown that half of it does.
REPEAT_MEMORY = 0.993
REPEAT_PRIOR = 0.3


def earlier_years(panel: Panel, own: Recent) -> dict[str, FloatArray]:
    """Nothing for a short history. Each value rests on weeks that were months old at its cut-off."""
    level = np.where(own.waited < LONGEST_WAIT, own.level, np.nan)
    year = DAYS_IN_YEAR / panel.calendar.headline.days
    if level.shape[1] < FEWEST_YEARS * year:
        return {}
    weight = own.weight + 1e-3 * panel.is_counted[:, None]
    return _usual_growth(level, weight, year) | _usual_level(level, weight, year)


def _usual_growth(level: FloatArray, weight: FloatArray, year: float) -> dict[str, FloatArray]:
    """The growth of the coming weeks in earlier years, times the share of it that has repeated."""
    growth = np.tanh(level - earlier(level, 1))
    broad = _smoothed(growth, BROAD * year)
    season, common = _usual(broad, weight, year, (-1, 0, 1, 2, 3, 5))
    holiday, _ = _usual(_smoothed(growth, FINE * year) - broad, weight, year, range(-1, 5))
    season_repeats = _share_repeated(growth, season.pop(0), weight)
    # A holiday shows in the change of the growth, whatever the season does.
    holiday_repeats = _share_repeated(growth - earlier(growth, 1), holiday[0] - holiday[-1], weight)
    return {
        "year_season_repeats": 3 * (season_repeats - 0.5),
        "year_holiday_repeats": 3 * (holiday_repeats - 0.5),
        **{f"year_season_{ahead}": 6 * season_repeats * usual for ahead, usual in season.items()},
        **{f"year_holiday_{ahead}": 12 * holiday_repeats * usual for ahead, usual in holiday.items()},
        **{f"year_common_{ahead}": 5 * common[ahead] for ahead in (1, 3)},
    }


def _usual(
    values: FloatArray, weight: FloatArray, year: float, weeks_ahead: Sequence[int]
) -> tuple[ByWeeksAhead, ByWeeksAhead]:
    """The mean of earlier years so many weeks after each cut-off: a place's, drawn toward all places', and theirs."""
    own, common, columns = {}, {}, values.shape[1]
    sums = np.array(_in_earlier_years(values, year, max(weeks_ahead)))
    for ahead in weeks_ahead:
        total, years = np.roll(sums, -ahead, axis=-1)[..., :columns] * (np.arange(columns) + ahead >= 0)
        common[ahead] = (total * weight).sum(axis=0) / ((years + PRIOR_YEARS) * weight).sum(axis=0)
        own[ahead] = (total + COMMON_YEARS * common[ahead]) / (years + COMMON_YEARS)
    return own, common


def _share_repeated(seen: FloatArray, expected: FloatArray, weight: FloatArray) -> FloatArray:
    """At each cut-off, the slope of what has been seen so far on what the years before had led one to expect."""
    weight = weight / np.maximum(weight.sum(axis=0), 1) ** 0.5
    both, squares = (_fading_totals((weight * expected * np.nan_to_num(one)).sum(axis=0)) for one in (seen, expected))
    return np.clip((both + REPEAT_PRIOR / 2) / (squares + REPEAT_PRIOR), 0, 1.2)


def _fading_totals(terms: FloatArray) -> FloatArray:
    """SciPy has a filter for this, whose import would add half a second to the start of every process."""
    return np.array(list(accumulate(terms.tolist(), lambda total, term: REPEAT_MEMORY * total + term)))


def _usual_level(level: FloatArray, weight: FloatArray, year: float) -> dict[str, FloatArray]:
    total, years = _in_earlier_years(_smoothed(level, BROAD * year), year)
    anomaly = softened((level * years - total) / (years + PRIOR_YEARS), 3.0)
    half_year = round(year / 2)
    highest = maximum_filter1d(np.nan_to_num(level, nan=-1.0), 2 * half_year + 1, mode="nearest")
    peak_total, peak_years = _in_earlier_years(np.where(highest < 0, np.nan, highest), year)
    above_peak = softened((level * peak_years - peak_total + peak_years) / (peak_years + 0.1), 3.0)
    return {
        "year_count": np.log1p(years),
        ANOMALY: anomaly,
        "year_anomaly_common": across_places(anomaly, weight),
        "year_above_peak": above_peak,
        "year_above_peak_common": across_places(above_peak, weight),
        "year_near_peak": 2 * np.exp(np.minimum(above_peak - 1, 0.7)) * (peak_years > 0),
    }


def _in_earlier_years(values: FloatArray, year: float, further: int = 0) -> tuple[FloatArray, FloatArray]:
    """The weighted sum of the values whole years before each cut-off and some `further` ones, and the years' weight."""
    known = np.pad([np.nan_to_num(values), 1.0 * ~np.isnan(values)], ((0, 0), (0, 0), (0, further)))
    sums = np.zeros_like(known)
    for back in range(1, int(known.shape[-1] / year) + 1):
        sums[..., round(back * year) :] += 0.5 ** ((back - 1) / HALF_LIFE_YEARS) * known[..., : -round(back * year)]
    return sums[0], sums[1]


def _smoothed(values: FloatArray, sd: float) -> FloatArray:
    reach = int(2 * sd) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sd) ** 2)
    total, weight = convolve1d([np.nan_to_num(values), 1.0 * ~np.isnan(values)], kernel / kernel.sum(), mode="constant")
    return total / np.where(weight > 0.3, weight, np.nan)
