"""The one definition of a target's observed value. Scores, weights, calibration, training and the report all use it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta

import numpy as np

from forecaster.core.calendar import Calendar, Days, Period, as_days
from forecaster.core.series import FloatArray, Series

# A count is taken for the rise of its running total if they differ by less than this.
ROUNDING = 1e-6


def margin(calendar: Calendar) -> int:
    """No observed value depends on a period that is further than this from its last one."""
    return 2 * calendar.per_headline - 1


def reach(calendars: Iterable[Calendar]) -> timedelta:
    """The same as a time, for series of any of some calendars."""
    return timedelta(days=max(((margin(one) + 1) * math.ceil(one.days) for one in calendars), default=0))


def differs(new: FloatArray, old: FloatArray) -> np.ndarray:
    """Where a value has come, changed or gone."""
    return (new != old) & ~(np.isnan(new) & np.isnan(old))


def observed_values(counts: FloatArray, running_totals: FloatArray, calendar: Calendar) -> dict[Period, FloatArray]:
    """By the period of a target, the value of the one that ends at each position; NaN where it is not known.

    `counts` are new counts as reported, and `running_totals` the totals reported beside them, if any. Both lie on the
    calendar's grid along their last axis, with NaN for no report.

    A running total catches up on the periods that it skipped, so its first count after a gap is no one period's.
    A week of days needs all seven counts. With a running total it needs one report, one on or within six days after
    its last day, and one in the week before. A negative value is a correction, and is not observed.

    Where a week is the mean of its days, up to six days without a report lie on the line between their neighbours.
    """
    if calendar.averages:
        days = np.where(counts >= 0, counts, np.nan)
        span = calendar.per_headline
        bridged = _bridged(days, span)
        means = (_over_span(np.add, np.nan_to_num(bridged), span) / span).round(9)
        is_whole = _over_span(np.logical_and, ~np.isnan(bridged), span)
        return {calendar.period: days, calendar.headline.period: np.where(is_whole, means, np.nan)}
    reported, has_total = ~np.isnan(counts), ~np.isnan(running_totals)
    rises = reported & _is_rise(counts, running_totals, calendar) if has_total.any() else has_total
    observed = {calendar.period: np.where(rises & ~_earlier(reported | has_total, 1), np.nan, counts)}
    if (span := calendar.per_headline) > 1:
        is_whole = _over_span(np.logical_and, reported, span)
        if has_total.any():
            inside, after = (
                _over_span(np.logical_or, rises, span, ahead)
                & ~_over_span(np.logical_or, reported & ~rises, span, ahead)
                for ahead in (0, span - 1)
            )
            with_total = _over_span(np.logical_or, has_total, span)
            is_whole = (is_whole | (inside & after)) & (_earlier(with_total, span) | ~with_total)
        totals = _over_span(np.add, np.where(reported, counts, 0.0), span).round(9)
        observed[calendar.headline.period] = np.where(is_whole, totals, np.nan)
    return {period: np.where(values >= 0, values, np.nan) for period, values in observed.items()}


def observed_in(series: Series) -> dict[Period, FloatArray]:
    """`observed_values` on a series' own grid, with the newest counts as late reports are expected to leave them."""
    return _with_late_reports(observed_values(series.reported, _running_totals(series), series.calendar), series)


def observed_in_each(series: Sequence[Series]) -> list[dict[Period, FloatArray]]:
    """`observed_in` for series of one calendar, which is much quicker than for one at a time."""
    calendar = series[0].calendar
    # They lie end to end, too far apart to have a say in each other's values.
    gap = np.full((2, margin(calendar) + 1), np.nan)
    counts, totals = np.hstack([part for one in series for part in ([one.reported, _running_totals(one)], gap)])
    observed, found, first = observed_values(counts, totals, calendar), [], 0
    for one in series:
        end = first + len(one.reported)
        found.append(_with_late_reports({period: values[first:end] for period, values in observed.items()}, one))
        first = end + gap.shape[1]
    return found


def _running_totals(series: Series) -> FloatArray:
    if series.running_totals is not None:
        return series.running_totals
    if series.signal.counts == "cumulative":
        return np.nancumsum(series.reported) + 0 * series.reported
    return np.full(len(series.reported), np.nan)


def _with_late_reports(observed: dict[Period, FloatArray], series: Series) -> dict[Period, FloatArray]:
    if series.still_to_come is None:
        return observed
    to_come = np.zeros(len(series.reported))
    to_come[-len(series.still_to_come) :] = series.still_to_come
    calendar = series.calendar
    added = {
        calendar.period: to_come,
        calendar.headline.period: _over_span(np.add, to_come, calendar.per_headline) * calendar.share_in_headline,
    }
    return {period: np.maximum(values + added[period], 0.0) for period, values in observed.items()}


def event_outcomes(
    events: Mapping[str, np.ndarray], headline: Calendar, observed_on: Callable[[Days], FloatArray]
) -> FloatArray:
    """1 for each event that came about, 0 for each that did not, and NaN until all its periods are observed.

    `events` has the columns `first_end, last_end, level, above` of `core.forecasts.Probability`. `observed_on` turns
    dates, a row for each event, into the observed values of the periods that end on them in that event's series.
    """
    first, last = (as_days(events[name])[:, None] for name in ("first_end", "last_end"))
    periods = np.arange(headline.steps_between(first, last).max(initial=0) + 1)
    highest = observed_on(np.minimum(headline.shifted(first, periods), last)).max(axis=1)
    return np.where(np.isnan(highest), np.nan, (highest > events["level"]) == events["above"])


def _is_rise(counts: FloatArray, running_totals: FloatArray, calendar: Calendar) -> np.ndarray:
    """Whether each count is its total's rise since the total before. After a long gap it is taken to be."""
    has_total, position = ~np.isnan(running_totals), np.arange(counts.shape[-1])
    reach = margin(calendar)
    previous = np.maximum.accumulate(np.where(_earlier(has_total, 1), position - 1, -reach - 1), axis=-1)
    rise = running_totals - np.take_along_axis(running_totals, previous.clip(0), axis=-1)
    return has_total & ((position - previous > reach) | (np.abs(counts - rise) < ROUNDING))


def _bridged(cells: FloatArray, reach: int) -> FloatArray:
    """With a line drawn between every two known cells that are at most `reach` positions apart."""
    length = cells.shape[-1]
    known, position = ~np.isnan(cells), np.arange(length)
    before = np.maximum.accumulate(np.where(known, position, -reach - 1), axis=-1)
    after = np.minimum.accumulate(np.where(known, position, length + reach)[..., ::-1], axis=-1)[..., ::-1]
    first, last = (np.take_along_axis(cells, end.clip(0, length - 1), axis=-1) for end in (before, after))
    line = first + (last - first) * (position - before) / np.maximum(after - before, 1)
    return np.where(after - before <= reach, line, np.nan)


def _over_span(combine: np.ufunc, cells: np.ndarray, span: int, ahead: int = 0) -> np.ndarray:
    """For each position, the `span` cells that end `ahead` positions after it, combined. Beyond the ends are zeros."""
    *rows, length = cells.shape
    padded = np.zeros((*rows, length + span - 1), cells.dtype)
    padded[..., span - 1 - ahead : padded.shape[-1] - ahead] = cells
    # The zeros keep the rows apart, so they can be taken end to end, which is several times faster.
    flat, combined = padded.ravel(), padded.copy()
    starts = combined.ravel()[: max(len(flat) - span + 1, 0)]
    for offset in range(1, span):
        combine(starts, flat[offset : offset + len(starts)], out=starts)
    return combined[..., :length]


def _earlier(cells: np.ndarray, periods: int) -> np.ndarray:
    shifted = np.zeros_like(cells)
    shifted[..., periods:] = cells[..., :-periods]
    return shifted
