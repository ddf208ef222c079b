"""A series that ends in zeros, or a list of cases that ends before the origin: no cases, or no reports yet."""

from datetime import date, timedelta

import numpy as np

from forecaster.core.series import FloatArray, OtherReading, Series
from forecaster.data.stretches import runs, span_of, trailing_zeros, with_finding, written

# Zeros after steady counts are as likely late as true where this many counts were due in them, within a week.
DUE_IN_DAYS = 8.0
# Weekly and monthly counts scatter far more than chance alone would make them.
DUE_IN_LONGER_PERIOD = 15.0
# The same after counts that were falling, or that had only just begun: those may well end at a stroke.
DUE_IF_UNSTEADY = 100.0
# Counts were falling if the last are under this share of those a week or a month before. Zeros that a holiday
# could explain need the faster fall.
FALLING, FALLING_FAST = 0.6, 0.3
# Counts had only just begun if one of the last three weeks or months had under this share of the highest of them.
STEADY_PERIODS = 3
JUST_BEGUN = 0.2
# Zeros are never filled in for longer than this, nor for a whole week beyond the usual wait after a short outbreak.
LONGEST_WAIT_DAYS = 28
LATE_AT_MOST_IF_KEPT = 0.3
# A reading that is less likely than this would not show in a 95% interval.
SMALLEST_CHANCE = 0.05
# Once a report is a whole week or month overdue, or days have been zero for over a week, they are true with at least
# this chance.
TRUE_IF_OVERDUE = 0.1
HABIT_PERIODS = 8
# A holiday delays a report by less than this.
HOLIDAY_WEEKS = 0.5
# The counts that steady a ratio of two small totals, and the most that a week is taken to differ from the last.
PRIOR_COUNTS = 10.0
LARGEST_CHANGE = 2.0
# A list that has had no row for longer than usual had no cases with this chance. Its first week of silence is usual.
NO_CASES_IF_QUIET = 0.4


def read_newest_zeros(series: Series) -> Series:
    """Fill in the newest zeros if they are likelier to be late reports than true, and say so if both are possible."""
    calendar, waiting = series.calendar, trailing_zeros(series.values)
    if not waiting:
        return series
    week, before = calendar.per_headline, series.values[:-waiting]
    # One report after a quiet spell is a cluster, and the zeros after it are true.
    if not before[-STEADY_PERIODS * week - 1 : -1].any():
        return series
    # The last count bounds the level that was due. Too few would have come for their absence to mean anything.
    if before[-1] * min(waiting, week) / series.one_count < min(DUE_IN_DAYS, DUE_IN_LONGER_PERIOD):
        return series
    usual_wait = _usual_wait(series, len(before))
    overdue = max(waiting - usual_wait, 0) / week
    level, late = _chance_of_late_reports(series, before, waiting, overdue)
    if late < SMALLEST_CHANCE:
        return series
    if waiting > calendar.periods_in(LONGEST_WAIT_DAYS):
        if late < 0.5:
            return series
        detail = "Large counts gave way to nothing but zeros; left as reported."
        return with_finding(series, "reporting_stopped", detail, at=len(before))
    seen = f"Zero in the newest {span_of(waiting, calendar)}, after about {written(level)} a {calendar.period}"
    if late < 0.5:
        detail = f"{seen}. The zeros stand, but reports may be late, and the forecast allows for both."
        return with_finding(series, "possibly_ended", detail, OtherReading(level, min(late, LATE_AT_MOST_IF_KEPT)))
    # Batches that come at odd intervals say too little of a week's growth to carry it through a long silence.
    is_long = calendar.has_weekdays and waiting > week
    if is_long and usual_wait > HOLIDAY_WEEKS * week:
        filled = np.full(waiting, min(before[-week:].mean(), before[-2 * week :].mean()))
    else:
        filled = _continued(series, before, waiting)
    values = np.append(before, filled)
    detail = f"{seen}. The models take the reports to be late, and see {written(values[-waiting:].sum())} instead."
    true = max(1 - late, TRUE_IF_OVERDUE * (overdue >= 1 or is_long))
    if (overdue < HOLIDAY_WEEKS and not is_long) or true < SMALLEST_CHANCE:
        return with_finding(series, "not_yet_reported", detail, values=values)
    detail += " The zeros may be true, and the forecast allows for both."
    return with_finding(series, "possibly_late", detail, OtherReading(0.0, true), values=values)


def has_gone_quiet(series: Series, origin: date) -> bool:
    """Whether a file that leaves out periods without cases has had no row for more than a week or a month."""
    silent = series.calendar.steps(series.last_date, origin - timedelta(days=1))
    return series.signal.omits_zeros and silent > series.calendar.per_headline


def read_quiet_list(series: Series, origin: date) -> Series:
    if not has_gone_quiet(series, origin) or not series.headline_totals(1).any():
        return series
    detail = (
        f"The file has no row for the {(origin - series.last_date).days - 1} days since this date, after "
        f"{written(series.headline_totals(1)[0])} in a {series.calendar.headline.period}. Either there were no cases "
        "or it is out of date, and the forecast allows for both. If it is up to date, set `complete_to`."
    )
    return with_finding(series, "gone_quiet", detail, OtherReading(0.0, NO_CASES_IF_QUIET))


def _usual_wait(series: Series, end: int) -> int:
    """The most periods in a row lately without a report, of those that were filled in or lasted under a week."""
    week = series.calendar.per_headline
    recent = slice(max(end - HABIT_PERIODS * week, 0), end)
    first, last = runs(~(series.reported[recent] > 0))
    is_skipped = (series.values[recent][first] > 0) | (last - first < week)
    return int((last - first)[is_skipped].max(initial=0))


def _chance_of_late_reports(series: Series, before: FloatArray, waiting: int, overdue: float) -> tuple[float, float]:
    """The count per period that was due, and the chance that it is late, whose odds grow with the counts due."""
    calendar, one_count = series.calendar, series.one_count
    week = calendar.per_headline
    totals = calendar.headline_totals(before[-STEADY_PERIODS * week :])
    has_just_begun = len(totals) > 0 and totals.min() < JUST_BEGUN * totals.max()
    # The same weekday a week before shows a fall, unless the outbreak is younger than that.
    earlier = before[-STEADY_PERIODS * week :].max() if has_just_begun else before[max(len(before) - week - 1, 0)]
    prior = one_count if has_just_begun else PRIOR_COUNTS * one_count / week
    change = min((before[-1] + prior) / (earlier + prior), _growth(series, before))
    is_falling = change < (FALLING if overdue >= HOLIDAY_WEEKS else FALLING_FAST) and overdue > 0
    level = float(min(before[-week:].mean(), before[-1]) * (change if is_falling else 1.0))
    due = level * min(waiting, week) / one_count
    even = DUE_IN_DAYS if calendar.has_weekdays else DUE_IN_LONGER_PERIOD
    if due < even:
        return level, 0.0
    if is_falling or (has_just_begun and overdue >= HOLIDAY_WEEKS):
        even = DUE_IF_UNSTEADY
    late = due / (due + even)
    return level, min(late, LATE_AT_MOST_IF_KEPT) if has_just_begun and overdue >= 1 else late


def _growth(series: Series, values: FloatArray) -> float:
    """The last week or month against the one before."""
    week, prior = series.calendar.per_headline, PRIOR_COUNTS * series.one_count
    if len(values) < 2 * week:
        return 1.0
    return float((values[-week:].sum() + prior) / (values[-2 * week : -week].sum() + prior))


def _continued(series: Series, before: FloatArray, periods: int) -> FloatArray:
    """Last week's counts × √(last week ÷ the week before)."""
    growth = np.clip(_growth(series, before), 1 / LARGEST_CHANGE, LARGEST_CHANGE)
    return np.resize(before[-series.calendar.per_headline :], periods) * np.sqrt(growth)
