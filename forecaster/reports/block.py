"""Reads a block of one signal's series, once, for their own pages and for their summaries."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import sqlalchemy as sa

from forecaster.core import Flag, FloatArray
from forecaster.core.model import ENSEMBLE
from forecaster.core.observed import event_outcomes
from forecaster.core.series import TWO_READINGS_FLAGS
from forecaster.reports.contents import Chapter, Entry
from forecaster.reports.counted import BlockCounts, Counts
from forecaster.reports.methods import Methods
from forecaster.reports.place import FEWEST_SCORES, UNKNOWN, PeriodForecast, Place, Skill
from forecaster.reports.small_counts import Limit
from forecaster.reports.standing import Standing
from forecaster.store.report_reads import alerts, forecasts, outlooks, skill
from forecaster.store.report_reads.fits import GPFA
from forecaster.store.report_reads.known import KINDS
from forecaster.store.report_reads.rows import Rows, by_series

GRAVE_FLAGS = ("stale", "reporting_stopped", "not_yet_reported", "backlog", *TWO_READINGS_FLAGS)
# In weeks or months.
BACKLOG_MATTERS_FOR = 2
CHANCE_BINS = 5
MOST_FLAGS = 12
HIDDEN_REASON = "The reason is hidden, with the small counts."

_NO_FAN, _NO_LEVELS, _NO_SKILL = np.empty((0, 6)), np.empty((0, 3)), np.empty((0, 5))


class Block:
    """`entries` are consecutive, in the order of their ids. `models` are those that have a forecast."""

    def __init__(self, connection: sa.Connection, chapter: Chapter, entries: Sequence[Entry]) -> None:
        self._chapter, source = chapter, chapter.source
        self._queries = queries = chapter.queries(connection, range(entries[0].id, entries[-1].id + 1))
        self._counts, self._methods = BlockCounts(queries, chapter, entries), Methods(queries, chapter)
        self._alerts, self._earlier_alerts = (
            alerts.read_alerts(queries, one) for one in (source.origin, source.previous)
        )
        self._levels, self._chances = alerts.read_expected_levels(queries), forecasts.read_chances(queries)
        self._skill, self.outlooks = skill.read_skill_by_series(queries), outlooks.read_outlooks(queries)
        self._earlier = by_series(forecasts.read_earlier_forecasts(queries), 2)
        periods = [target.period for target in chapter.calendar.targets]
        rows = {period: forecasts.read_forecasts(queries, period) for period in periods}
        self._forecasts = {period: by_series(rows[period], 2) for period in periods}
        self._nowcasts = {period: by_series(forecasts.read_nowcasts(queries, period), 1) for period in periods}
        headline, self._ensemble_id = rows[chapter.headline.period], chapter.models.ids.get(ENSEMBLE)
        self._ensemble = by_series(np.delete(headline[headline[:, 1] == self._ensemble_id], 1, axis=1), 1)
        self.models = {chapter.models.names[one] for own in rows.values() for one in np.unique(own[:, 1]).tolist()}

    def read(self, entry: Entry) -> tuple[Place, dict[str, Any]]:
        """A series' summary, and the numbers that its page's script draws: see templates/assets/parts/place.js."""
        limit = Limit.of(self._chapter.hide_counts_below, self._chapter.signal, entry.location)
        counts, cleaned = self._counts.of(entry, limit), self._counts.cleaned.get(entry.id)
        flags = limit.masked_flags(cleaned.flags) if cleaned else []
        place = self._place(entry, limit, counts, flags)
        return place, self._numbers(place, counts, flags)

    def _standing(self, entry: Entry, limit: Limit, counts: Counts, flags: list[Flag]) -> Standing:
        chapter, raised = self._chapter, self._alerts.get(entry.id, [])
        is_late = entry.last_date < chapter.overdue_before or any(one.flag == "gone_quiet" for one in flags)
        # The alerts know the series' own rhythm, so they have the last word while their origin is recent.
        is_overdue = is_late and (chapter.is_origin_old or not raised)
        return Standing(
            reported=counts.latest_reported,
            totals=counts.latest_cleaned if len(counts.cleaned.values) else counts.latest_reported.clip(0),
            one_count=counts.one_count,
            # Pruning keeps an origin's probabilities, but not the forecasts that they are about.
            chances=self._chances.get(entry.id, {}) if entry.id in self._ensemble else {},
            alerts=[] if is_overdue else raised,
            has_two_readings=any(flag.flag in TWO_READINGS_FLAGS for flag in flags),
            is_overdue=is_overdue,
            limit=limit,
        )

    def _place(self, entry: Entry, limit: Limit, counts: Counts, flags: list[Flag]) -> Place:
        chapter, methods, key = self._chapter, self._methods, entry.id
        standing, forecast = (
            self._standing(entry, limit, counts, flags),
            limit.masked(self._ensemble.get(key, _NO_FAN), 1),
        )
        levels = {method: limit.masked(own[key], 1) for method, own in self._levels.items() if key in own}
        since = chapter.headline.shift(entry.last_date, -BACKLOG_MATTERS_FOR) if flags else entry.last_date
        grave = [one for one in flags if one.flag in GRAVE_FLAGS and (one.flag != "backlog" or one.date > since)]
        rt_parameters, is_open = methods.rt_parameters(key), not counts.has_small_counts
        return Place(
            **vars(entry),
            chapter=chapter,
            standing=standing,
            latest=counts.latest,
            periods_in_latest=min(len(counts.reported.values), chapter.calendar.per_headline),
            adjusted=_adjusted(counts, limit),
            latest_nowcast=self._latest_nowcast(key, counts, limit),
            newest=float(counts.reported.values[-1]),
            cleaned_until=chapter.date_of(counts.cleaned.last) if len(counts.cleaned.values) else None,
            has_small_counts=counts.has_small_counts,
            reported=counts.reported_totals,
            nowcast=limit.masked(self._nowcasts[chapter.headline.period].get(key, _NO_FAN), 1),
            forecast=forecast,
            next_period=self._period_of(forecast, standing.rise.first_end) if standing.rise else None,
            usual=next((levels[method] for method in alerts.USUAL_METHODS if method in levels), _NO_LEVELS),
            levels={
                method: values
                for method, rows in levels.items()
                for day, *values in rows.tolist()
                if day == counts.reported.last
            },
            earlier_alerts=self._earlier_alerts.get(key, []),
            grave_flags=grave,
            two_readings=[flag for flag in grave if flag.flag in TWO_READINGS_FLAGS],
            skill=self._skill.get(key, _NO_SKILL),
            recent_skill=self._recent_skill(key),
            rt_parameters={} if rt_parameters and limit.hides(counts.latest) else rt_parameters,
            cluster=methods.estimate(key, GPFA, "cluster") if is_open else UNKNOWN,
            fatality=methods.estimate(key, GPFA, "cfr"),
            wave=methods.wave(key) if is_open else None,
            failures=[one if is_open else one._replace(message=HIDDEN_REASON) for one in methods.failures(key)],
        )

    def _period_of(self, forecast: Rows, end: date) -> PeriodForecast:
        return PeriodForecast(end, *forecast[forecast[:, 0].tolist().index(self._chapter.days(end)), 1:].tolist())

    def _latest_nowcast(self, key: int, counts: Counts, limit: Limit) -> float | None:
        calendar = self._chapter.calendar
        days = self._nowcasts[calendar.period].get(key, _NO_FAN)
        if len(days) < calendar.per_headline or days[-1, 0] != counts.reported.last:
            return None
        return float(limit.masked(calendar.headline_totals(days[:, 1]))[-1])

    def _recent_skill(self, key: int) -> Skill | None:
        for kind, model_id, n, held, relative in self._skill.get(key, _NO_SKILL).tolist():
            if model_id == self._ensemble_id and KINDS[int(kind)] == self._chapter.recent_kind:
                return Skill(int(n), int(held), relative) if n >= FEWEST_SCORES and relative >= 0 else None
        return None

    def _numbers(self, place: Place, counts: Counts, flags: list[Flag]) -> dict[str, Any]:
        chapter, key, limit = self._chapter, place.id, place.standing.limit
        # A hidden day would follow from its week and the other days.
        periods = [chapter.headline.period] if place.has_small_counts else list(self._forecasts)
        numbers = {
            "last": counts.reported.last,
            "limit": limit.below if limit else None,
            "population": place.location.population,
            "isRising": place.standing.is_rising,
            "provisional": counts.provisional,
            "observed": counts.observed,
            "cleanedTotals": counts.cleaned_totals if chapter.calendar.summed_into else None,
            "years": counts.years,
            "usual": place.usual.round(chapter.signal.decimals),
            "thresholds": [
                one.threshold for one in place.standing.alerts if one.threshold and not limit.hides(one.threshold)
            ],
            "forecasts": {
                one: limit.masked(self._forecasts[one][key], 2) for one in periods if key in self._forecasts[one]
            },
            "nowcasts": {
                one: limit.masked(self._nowcasts[one][key], 1) for one in periods if key in self._nowcasts[one]
            },
            "earlier": limit.masked(self._earlier[key], 2) if key in self._earlier else None,
            "next": chapter.days(place.next_period.end) if place.next_period else None,
            "skill": place.skill,
            "failed": {one.model: one.message for one in place.failures if one.scope == "forecast"},
            "flags": [[chapter.days(one.date), one.flag, one.detail] for one in flags[::-1][:MOST_FLAGS]],
            "olderFlags": max(len(flags) - MOST_FLAGS, 0),
            "cleanedFrom": self._cleaned_from(key),
        }
        if chapter.calendar.period in periods:
            numbers |= {"reported": counts.reported, "cleaned": counts.cleaned}
        if not place.has_small_counts:
            numbers |= self._methods.numbers(key) | self._methods.history(key)
        return numbers

    def _cleaned_from(self, key: int) -> int | None:
        cleaned = self._counts.cleaned.get(key)
        return self._chapter.days(cleaned.start) if cleaned else None

    def rises(self, counted: Sequence[int]) -> FloatArray:
        """By kind and bin of the chance of a rise that some series were given: the sums of chances, rises and cases.

        They are settled against the counts as known on the day, since a stored outcome follows later revisions.
        """
        sums = np.zeros((len(KINDS), CHANCE_BINS, 3))
        for number, kind in enumerate(KINDS):
            if any(one.kind == kind for one in self._chapter.source.recent_by_kind):
                rises = forecasts.read_recent_rises(self._queries, kind)
                rises = {name: column[np.isin(rises["series_id"], counted)] for name, column in rises.items()}
                observed_on = partial(self._counts.observed_on, rises["series_id"])
                outcomes = event_outcomes(rises, self._chapter.headline, observed_on)
                settled = np.column_stack([rises["probability"], outcomes, np.ones(len(outcomes))])[~np.isnan(outcomes)]
                np.add.at(sums[number], np.minimum(settled[:, 0] * CHANCE_BINS, CHANCE_BINS - 1).astype(int), settled)
        return sums


def _adjusted(counts: Counts, limit: Limit) -> float | None:
    if not len(counts.latest_cleaned) or counts.cleaned.last != counts.reported.last or limit.hides(counts.latest):
        return None
    cleaned = float(counts.latest_cleaned[-1])
    return cleaned if abs(cleaned - counts.latest) > max(0.03 * cleaned, 2 * counts.one_count) else None
