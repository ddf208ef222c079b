"""Counts far above those around them: a backlog of old cases, or an outbreak."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forecaster.core.calendar import DAYS_IN_YEAR, Calendar
from forecaster.core.series import FloatArray, OtherReading, Series, Signal
from forecaster.data.stretches import move_to_past, span_of, trailing_zeros, with_finding, written

# A spike is this many times the highest count around it, and this many counts above that multiple of the mean before.
SPIKE_RATIO = 3.0
SMALLEST_SPIKE = 20.0
# With fewer later periods than this to go by, the ratio has to be larger.
FEWEST_LATER_PERIODS = 3
NEWEST_SPIKE_RATIO = 5.0
DAYS_AROUND, WEEKS_AROUND = 8, 3
# A whole outbreak fits into a longer period than this, so one high count there is nothing odd.
LONGEST_PERIOD_DAYS = 7
# A backlog is of cases that were missed, which are fewer than this share of those reported in the year before.
LARGEST_BACKLOG_SHARE = 0.5
# An outbreak builds up or tails off: a day beside its peak is this many times the others, and beyond chance.
SHOULDER_RATIO = 2.0
CHANCE_SDS = 3.0
# The chances that a jump's level holds, and that counts go back to the level before it. The models have the rest.
HOLDS_IF_BACKLOG_LIKELIER = 0.08
HOLDS_IF_NEWS = 0.3
# Monthly models lean on earlier years, and carry little of a jump forward themselves.
HOLDS_IF_MONTHLY = 0.5
FALLS_BACK_IF_NEWS = 0.1
# On the log scale: nobody knows yet how fast an outbreak that has just begun will grow.
NEW_OUTBREAK_SD = 0.6
# A peak within this many weeks or months is over with this chance, if the newest days have fallen far below it.
RECENT_PERIODS = 3
NEWEST_DAYS = 3
OVER_IF_FALLEN_BACK = 0.6


class Spike(NamedTuple):
    """The periods of one report, and the mean count around them."""

    first: int
    end: int
    usual: float


def settle_spikes(values: FloatArray, reported: FloatArray, signal: Signal) -> Iterator[tuple[int, str, str]]:
    """Move the backlogs in `values` to the past, and give each past spike's position, flag and detail."""
    calendar, last_report = signal.calendar, len(values) - 1 - trailing_zeros(values)
    reach = _reach(calendar)
    if signal.unit == "rate" or calendar.days > LONGEST_PERIOD_DAYS:
        return
    for first in _jumps(values, calendar, 1.0):
        end = first + 1
        while end < len(values) and values[end] == values[first]:
            end += 1
        before, after = values[first - reach : first], values[end : min(end + reach, last_report + 1)]
        if not len(after) or end - first > 2 * calendar.per_headline:
            continue
        around = np.concatenate([before, after])
        ratio = SPIKE_RATIO if len(after) >= FEWEST_LATER_PERIODS else NEWEST_SPIKE_RATIO
        if values[first] <= ratio * around.max() or _is_usual_batch(values[first], reported[:first], calendar):
            continue
        spike = Spike(first, end, float(around.mean()))
        seen = f"{written(values[first:end].sum())} against about {written(spike.usual)} a {calendar.period} around it"
        if _is_like_backlog(values, spike, signal) and _moved(values, spike, calendar):
            yield end - 1, "backlog", f"A report of {seen}; the excess was spread over earlier periods."
        else:
            yield end - 1, "spike", f"A report of {seen}, which may be a short outbreak; left as reported."


def read_newest_jump(series: Series) -> Series:
    """A jump that no later report has undone is an outbreak or a backlog, and the forecast allows for both."""
    calendar, one_count = series.calendar, series.one_count
    reach, end = _reach(calendar), len(series.values) - trailing_zeros(series.values)
    start = max(end - calendar.per_headline - reach - 1, 0)
    is_undone = len(series.values) - end > calendar.per_headline
    if is_undone or series.values[end - 1] <= SPIKE_RATIO * series.values[start:end].min():
        return series
    for first in (start + at for at in _jumps(series.values[start:end], calendar, one_count)):
        highest_before, jump = series.values[first - reach : first].max(), series.values[first:end]
        if _is_usual_batch(jump.max(), series.reported[:first], calendar) or _is_yearly(series, first):
            continue
        if jump.min() > SPIKE_RATIO * highest_before and jump.max() > NEWEST_SPIKE_RATIO * highest_before:
            return _with_jump(series, Spike(first, end, float(series.values[first - reach : first].mean())))
    return series


def read_fall_back(series: Series) -> Series:
    """After a short outbreak, or zeros that stand, models still expect the counts that have gone. They may be over."""
    calendar, values = series.calendar, series.values
    week = calendar.per_headline
    start = max(len(values) - RECENT_PERIODS * week - 1, 0)
    at = start + int(values[start:].argmax())
    peak, newest = values[at], values[at + 1 :][-NEWEST_DAYS if calendar.has_weekdays else -1 :]
    if not len(newest) or newest.max() * NEWEST_SPIKE_RATIO > peak or at <= week:
        return series
    smallest = SMALLEST_SPIKE * series.one_count
    if values[start:].sum() <= smallest:
        return series
    before = values[max(at - RECENT_PERIODS * week, 0) : at - week + calendar.has_weekdays]
    was_short = peak > max(NEWEST_SPIKE_RATIO * before.mean() + smallest, SPIKE_RATIO * before.max())
    was_short &= calendar.days <= LONGEST_PERIOD_DAYS
    # Days that were filled in, or that are low every week, show no fall.
    was_short &= not (newest[-1] > 0 and not series.reported[-1] > 0)
    if calendar.has_weekdays and at >= len(values) - week:
        was_short &= not _is_weekly_low(values / series.one_count, len(newest))
    if not (was_short or not values[-week:].any()):
        return series
    level = float(newest[len(newest) // 2 :].mean())
    detail = (
        f"Counts have fallen from {written(peak)} to about {written(level)} a {calendar.period}. "
        "The outbreak may be over or may have more to come, and the forecast allows for both."
    )
    return with_finding(series, "fallen_back", detail, OtherReading(level, OVER_IF_FALLEN_BACK))


def _with_jump(series: Series, spike: Spike) -> Series:
    calendar, values = series.calendar, series.values.copy()
    jump = series.values[spike.first : spike.end]
    level, last = float(jump[-1]), spike.end - 1
    seen = (
        f"{written(jump.sum())} in the {span_of(len(jump), calendar)} to this date, "
        f"against about {written(spike.usual)} a {calendar.period} before"
    )
    # Only a publisher that has released backlogs before is expected to have done so again, and only in one report.
    is_habit = any(flag.flag == "backlog" for flag in series.flags) and not np.ptp(jump)
    is_part_of_week = len(jump) < calendar.per_headline
    if (
        is_habit
        and is_part_of_week
        and _is_like_backlog(values, spike, series.signal)
        and _moved(values, spike, calendar)
    ):
        detail = (
            f"{seen}. This place has had backlogs, so the models take it for one. "
            "It may be the start of an outbreak, and the forecast allows for both."
        )
        holds = OtherReading(level, HOLDS_IF_BACKLOG_LIKELIER)
        return with_finding(series, "sudden_jump", detail, holds, values=values, at=last)
    detail = (
        f"{seen}. It stands as the possible start of an outbreak. "
        "It may be a backlog or a single event, and the forecast allows for both."
    )
    # Zeros since then are left to their own rule, which knows whether a report is overdue.
    chance = HOLDS_IF_MONTHLY if calendar.days > LONGEST_PERIOD_DAYS else HOLDS_IF_NEWS
    holds = OtherReading(level, chance / (len(values) - last), NEW_OUTBREAK_SD)
    return with_finding(series, "sudden_jump", detail, holds, OtherReading(spike.usual, FALLS_BACK_IF_NEWS), at=last)


def _is_usual_batch(count: float, before: FloatArray, calendar: Calendar) -> bool:
    """Whether each of the last two weeks had a report of like size. Spreading those over their days hides them."""
    week = calendar.per_headline
    if not calendar.has_weekdays or len(before) < 2 * week:
        return False
    return bool((SPIKE_RATIO * before[-2 * week :].reshape(2, week) >= count).any(axis=1).all())


def _is_yearly(series: Series, position: int) -> bool:
    """A whole season can begin within a month. Whether a count of like size came at about that time last year."""
    then = position - series.calendar.per_year
    if series.calendar.days <= LONGEST_PERIOD_DAYS or then < 1:
        return False
    return bool(SPIKE_RATIO * series.values[then - 1 : then + 2].max() >= series.values[position])


def _is_weekly_low(values: FloatArray, days: int) -> bool:
    """Whether the newest days of the week also lay far under the days before them a week ago, as a weekend does."""
    week_before = values[-14:-7]
    return bool(week_before.max() > SPIKE_RATIO * week_before[-days:].max() + SMALLEST_SPIKE / 2)


def _reach(calendar: Calendar) -> int:
    return DAYS_AROUND if calendar.has_weekdays else WEEKS_AROUND


def _jumps(values: FloatArray, calendar: Calendar, one_count: float) -> list[int]:
    """The positions of counts far above the one before and the mean before."""
    reach = _reach(calendar)
    if len(values) <= reach or values.max() <= SMALLEST_SPIKE * one_count:
        return []
    totals = values.cumsum()
    mean_before, later = (totals[reach:-1] - totals[: -reach - 1]) / reach, values[reach + 1 :]
    jumps = (later > SPIKE_RATIO * mean_before + SMALLEST_SPIKE * one_count) & (later > SPIKE_RATIO * values[reach:-1])
    return (jumps.nonzero()[0] + reach + 1).tolist()


def _is_like_backlog(values: FloatArray, spike: Spike, signal: Signal) -> bool:
    calendar, (first, end, usual) = signal.calendar, spike
    # A late case goes to its own date where counts are by onset. A whole outbreak fits into one week of new counts.
    if signal.by_event_date or signal.unit == "rate" or not (calendar.has_weekdays or signal.counts == "cumulative"):
        return False
    year_before = values[max(first - calendar.periods_in(DAYS_IN_YEAR), 0) : first].sum()
    if (values[first] - usual) * (end - first) > LARGEST_BACKLOG_SHARE * year_before:
        return False
    highest_before = values[first - _reach(calendar) : first - 1].max()
    shoulder = max(values[first - 1], values[end : end + 1].sum())
    return bool(shoulder <= SHOULDER_RATIO * highest_before + CHANCE_SDS * np.sqrt(max(highest_before, 1.0)) - 1)


def _moved(values: FloatArray, spike: Spike, calendar: Calendar) -> bool:
    first, end, usual = spike
    if moved := move_to_past(values, (values[first] - usual) * (end - first), first, calendar):
        values[first:end] = usual
    return moved
