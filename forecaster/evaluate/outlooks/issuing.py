"""An origin's outlooks: what they need of all of a signal's places, and then those of any block of places."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import compress
from typing import NamedTuple

import numpy as np

from forecaster.core import Calendar, FloatArray, Series
from forecaster.core.calendar import Days, Integers
from forecaster.core.forecasts import Forecasts
from forecaster.core.model import ENSEMBLE, Task
from forecaster.core.nowcasts import Nowcasts
from forecaster.core.outlooks import Span, SpanOutlook
from forecaster.core.series import are_counted
from forecaster.evaluate.outlooks.history import MOST_YEARS, AllPlaces, all_places, past_of
from forecaster.evaluate.outlooks.periods import Known, known_periods, next_ends, own_season, season_ends
from forecaster.evaluate.outlooks.spans import Subject, span_outlooks
from forecaster.evaluate.paths import correlation_between_places

# So many series' paths fit in the processor's cache.
BLOCK = 48
# What the places have in common is taken from at most so many of them, evenly spaced.
MOST_PLACES = 250
# Without the setting, a series has a season if its years correlate this well, over so much of a second year.
SEASONAL_REPETITION, FEWEST_REPEATED_YEARS = 0.35, 0.6


class AcrossPlaces(NamedTuple):
    """What one signal's outlooks and sample paths need of all its places. `first_target` is the latest of any."""

    between_places: float
    first_target: date
    all_places: AllPlaces


def across_places(task: Task) -> dict[str, AcrossPlaces]:
    """By signal, from a task with all of its places."""
    found = {}
    for signal, series in _by_signal(task).items():
        calendar = series[0].calendar
        targets = (task.targets[one.key] for one in series)
        first_targets = {own.end_date[own.first_headline] for own in targets}
        newest, headline = max(first_targets), calendar.headline
        periods = min(max(len(one.values) for one in series) // calendar.per_headline, MOST_YEARS * headline.per_year)
        periods = max(periods, 1) + round((newest - min(first_targets)).days / headline.days)
        counted = list(compress(series, are_counted(series)))
        known = [known_periods(one, task.targets[one.key]) for one in counted[:: -(-len(counted) // MOST_PLACES)]]
        logs, _ = _on_grid(known, newest, periods, headline)
        found[signal] = AcrossPlaces(correlation_between_places(series), newest, all_places(logs, headline))
    return found


def outlooks_for(
    task: Task, forecasts: Iterable[Forecasts], nowcasts: Sequence[Nowcasts], shared: Mapping[str, AcrossPlaces]
) -> list[SpanOutlook]:
    """Of the task's series, which may be any of the places. The forecasts and nowcasts may hold other places too."""
    by_period, outlooks = {(one.signal, one.period): one for one in forecasts}, []
    for signal, series in _by_signal(task).items():
        own = by_period[signal, series[0].calendar.headline.period]
        assert own.quantiles is not None
        by_place = np.split(own.quantiles[own.models.index(ENSEMBLE)], np.cumsum(np.bincount(own.location))[:-1])
        quantiles, reported = dict(zip(own.locations, by_place, strict=True)), _nowcasts(nowcasts, own)
        alike = defaultdict(list)
        for one in series:
            alike[_likeness(one, quantiles[one.location.code], reported[one.location.code])].append(one)
        others = {first.location.code: rest for first, *rest in alike.values()}
        distinct = [own[0] for own in alike.values()]
        for start in range(0, len(distinct), BLOCK):
            for outlook in _of_block(task, distinct[start : start + BLOCK], quantiles, reported, shared[signal]):
                outlooks.append(outlook)
                outlooks += [replace(outlook, location=one.location.code) for one in others[outlook.location]]
    return outlooks


def _likeness(series: Series, quantiles: FloatArray, nowcasts: Mapping[date, FloatArray]) -> Hashable:
    """Series without a case have the same outlooks, if their reports and forecasts are the same."""
    if series.values.any():
        return series.key
    return series.start, tuple(nowcasts), *(one.tobytes() for one in (series.reported, quantiles, *nowcasts.values()))


def _by_signal(task: Task) -> dict[str, list[Series]]:
    found = defaultdict(list)
    for series, _ in task.to_forecast():
        found[series.signal.name].append(series)
    return found


def _nowcasts(nowcasts: Iterable[Nowcasts], forecasts: Forecasts) -> dict[str, dict[date, FloatArray]]:
    """Of the same signal and period, by location and end date."""
    found: dict[str, dict[date, FloatArray]] = defaultdict(dict)
    for one in nowcasts:
        if (one.signal, one.period) == (forecasts.signal, forecasts.period):
            for place, end, quantiles in zip(one.location, one.end_date.tolist(), one.quantiles, strict=True):
                found[one.locations[place]][end] = quantiles
    return found


def _of_block(
    task: Task,
    series: Sequence[Series],
    quantiles: Mapping[str, FloatArray],
    nowcasts: Mapping[str, dict[date, FloatArray]],
    shared: AcrossPlaces,
) -> Iterator[SpanOutlook]:
    headline, stated = series[0].calendar.headline, task.options.season
    known = [known_periods(one, task.targets[one.key]) for one in series]
    logs, behind = _on_grid(known, shared.first_target, len(shared.all_places.departures), headline)
    past = past_of(logs, behind, shared.all_places, headline)
    has_season = (past.repetition >= SEASONAL_REPETITION) & (past.repeated_years >= FEWEST_REPEATED_YEARS)
    # A stated season limits how high the counts may go only once there is an earlier one to go by.
    is_seasonal = has_season | ((stated is not None) & (past.repeated_years >= FEWEST_REPEATED_YEARS))
    groups: dict[tuple[Span, int], dict[int, Subject]] = defaultdict(dict)
    for row, one in enumerate(series):
        first_target, code = known[row].first_target, one.location.code
        spans: dict[Span, Days] = {"next": next_ends(headline, task.snapshot.origin, first_target)}
        season = stated or (has_season[row] and own_season(known[row], past.usual_year[row, 1], headline))
        if season and len(ends := season_ends(headline, season, first_target)):
            spans["season"] = ends
        for span, ends in spans.items():
            groups[span, len(quantiles[code])][row] = Subject(
                known[row], quantiles[code], nowcasts[code], is_seasonal[row], ends
            )
    for (span, _), by_row in groups.items():
        yield from span_outlooks(list(by_row.values()), past.some(list(by_row)), span, stated)


def _on_grid(known: Sequence[Known], newest: date, periods: int, headline: Calendar) -> tuple[FloatArray, Integers]:
    """The log counts of so many periods before the newest first target, and how far each series is behind that."""
    behind = np.array([round((newest - one.first_target).days / headline.days) for one in known])
    logs = np.full((len(known), periods), np.nan)
    for row, one, end in zip(logs, known, periods - behind, strict=True):
        own = one.logs[-end:]
        row[end - len(own) : end] = own
    return logs, behind
