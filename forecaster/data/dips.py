"""Newest counts that are suddenly far too low: a holiday or an unfinished report, or else a real fall.

No calendar of holidays is used, so the rule holds in any country.
"""

from statistics import median

import numpy as np

from forecaster.core.calendar import WEEK
from forecaster.core.series import FloatArray, OtherReading, Series
from forecaster.data.stretches import runs, span_of, trailing_zeros, with_finding, written

# A dip is under this share of what was expected, and this many of the series' own standard deviations below it.
LOW_SHARE = 0.6
# Chance lifts some of its days, but none above this share.
HIGHEST_DAY_SHARE = 0.8
ODD_SDS = 4.0
# In weeks or months: the counts that set what is expected, and those that show the series' scatter.
LEVEL_PERIODS = 3
SCATTER_PERIODS = 8
FEWEST_WEEKS_OF_DAYS = 2
LEAST_SCATTER = 0.05
MAD_TO_SD = 1.48
# By the number of low days, the chance that the fall is real. Holidays last up to a week.
REAL_AFTER_DAYS = (0.05, 0.1, 0.15, 0.25, 0.4, 0.6, 0.7)
REAL_AFTER_LONGER_PERIOD = (0.25,)
# A dip is filled in for this many weeks, once the days after it have this share of what was expected.
RECENT_WEEKS = 2
BACK_SHARE = 0.8
# The counts that steady a ratio of two small totals.
PRIOR_COUNTS = 10.0


def read_newest_dip(series: Series) -> Series:
    """Raise the newest low counts to the usual level while that is the likelier reading, and keep the other."""
    calendar, values, one_count = series.calendar, series.values, series.one_count
    week = calendar.per_headline
    chances = REAL_AFTER_DAYS if calendar.has_weekdays else REAL_AFTER_LONGER_PERIOD
    fewest = FEWEST_WEEKS_OF_DAYS * week if calendar.has_weekdays else LEVEL_PERIODS
    if len(values) <= fewest or values[-1] >= _highest_share(series) * values[-1 - week]:
        return series
    is_low = values[-week:] < _highest_share(series) * values[-2 * week : -week]
    longest = min([*is_low[::-1].tolist(), False].index(False), len(values) - fewest)
    low = values[len(values) - longest :]
    # Counts that dwindle to nothing have ended.
    if np.count_nonzero(low) > 1 and not low[-1] and (low[1:] <= low[:-1]).all():
        return series
    for periods in range(longest, trailing_zeros(values), -1):
        before = values[:-periods]
        expected = _expected(before, week, one_count)[:periods]
        if _is_dip(series, len(before), expected):
            return series if _is_seasonal(series) else _with_dip(series, expected, chances[periods - 1])
    return series


def fill_recent_dip(series: Series) -> Series:
    """Low days or a low week from which counts have come back were a holiday, and would pass for a trend."""
    calendar, values = series.calendar, series.values
    week = calendar.per_headline
    # A week of days holds its own dip and the days after it. Weekly counts need one more period for that.
    recent, shortest = (RECENT_WEEKS * week, 2) if calendar.has_weekdays else (RECENT_WEEKS + 1, 1)
    if calendar.days > WEEK.days or len(values) < recent + LEVEL_PERIODS * week:
        return series
    week_before = values[-recent - week : -week]
    is_low = values[-recent:] < _highest_share(series) * week_before
    # No dip of fewer counts than this could be told from chance.
    if week_before @ is_low < ODD_SDS * series.one_count:
        return series
    first, end = runs(is_low)
    for start, stop in zip((first - recent).tolist(), (end - recent).tolist(), strict=True):
        if not stop or not shortest <= stop - start <= week:
            continue
        before, low, later = values[:start], values[start:stop], values[stop:][:week]
        expected = _expected(before, week, series.one_count).take(np.arange(len(low) + len(later)), mode="wrap")
        due, due_later = expected[: len(low)], expected[len(low) :]
        is_back = later.sum() >= BACK_SHARE * due_later.sum()
        if is_back and _is_dip(series, len(before), due):
            # What the next days have above the usual is the holiday's own cases, and must not be counted twice.
            excess, lacking = np.maximum(later - due_later, 0.0), due.sum() - low.sum()
            caught_up = np.clip(later.sum() - due_later.sum(), 0.0, lacking)
            filled = values.copy()
            filled[start:stop] = due
            filled[stop:][:week] -= excess * caught_up / max(excess.sum(), caught_up, series.one_count)
            detail = (
                f"{written(low.sum())} in {span_of(len(low), calendar)}, against a usual {written(due.sum())}. "
                "Counts have come back, so the models take it for a holiday and see the usual counts."
            )
            return with_finding(series, "low_reports", detail, values=filled, at=stop - 1)
    return series


def _highest_share(series: Series) -> float:
    return HIGHEST_DAY_SHARE if series.calendar.has_weekdays else LOW_SHARE


def _expected(before: FloatArray, week: int, one_count: float) -> FloatArray:
    """The next week's counts: each weekday's usual share of the lowest recent week, less any fall under way."""
    weeks = before[-min(LEVEL_PERIODS, len(before) // week) * week :].reshape(-1, week)
    totals, prior = weeks.sum(axis=1), PRIOR_COUNTS * one_count
    shares = np.sort((weeks + prior / week) / (totals[:, None] + prior), axis=0)[(len(weeks) - 1) // 2]
    fall = min((totals[-1] + prior) / (totals[-2] + prior), 1.0)
    # After one high week, a return to the level before it is no dip.
    return shares * min(totals[-1] * fall, totals[:-1].max() if week > 1 else totals.min())


def _is_dip(series: Series, first: int, expected: FloatArray) -> bool:
    week, one_count = series.calendar.per_headline, series.one_count
    before, low = series.values[:first], series.values[first : first + len(expected)]
    seen, due = float(low.sum()), float(expected.sum())
    if seen >= LOW_SHARE * due or (low >= _highest_share(series) * expected).any():
        return False
    # Where a publisher often skips days, a low day beside a skipped one says little.
    skipped = ~(series.reported > 0)
    if skipped[first - 1 : first + len(low)].any() and skipped[:first][-LEVEL_PERIODS * week :].any():
        return False
    logs = np.log1p(before[-(SCATTER_PERIODS + 1) * week :] / one_count)
    changes = logs[week:] - logs[:-week]
    scatter = max(MAD_TO_SD * median(np.abs(changes - median(changes.tolist())).tolist()), LEAST_SCATTER)
    # Chance alone scatters a total of n by 1 / √n on the log scale.
    sd = np.sqrt(scatter**2 / len(low) + one_count / due)
    return bool(np.log((due + one_count) / (seen + one_count)) > ODD_SDS * sd)


def _is_seasonal(series: Series) -> bool:
    """Whether weekly or monthly counts fell at this time last year too, and stayed down."""
    calendar, values = series.calendar, series.values
    then = len(values) - 1 - calendar.per_year
    if calendar.has_weekdays or then < 1:
        return False
    return bool((values[then : then + LEVEL_PERIODS] < LOW_SHARE * values[then - 1]).all())


def _with_dip(series: Series, expected: FloatArray, real: float) -> Series:
    calendar, periods = series.calendar, len(expected)
    before, low = series.values[:-periods], series.values[-periods:]
    values = np.append(before, expected)
    usual = float(values[-calendar.per_headline :].mean())
    seen = f"{written(low.sum())} in the newest {span_of(periods, calendar)}, against a usual {written(expected.sum())}"
    if real > 0.5:
        detail = f"{seen}. The fall stands, but may be due to a long holiday, and the forecast allows for both."
        return with_finding(series, "sudden_dip", detail, OtherReading(usual, 1 - real))
    detail = (
        f"{seen}. The models take it for a holiday or an unfinished report, and see the usual counts. "
        "The fall may be real, and the forecast allows for both."
    )
    fallen = OtherReading(usual * float(low.sum() / expected.sum()), real)
    return with_finding(series, "sudden_dip", detail, fallen, values=values)
