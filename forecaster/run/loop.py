"""The one loop that takes a source through its origins, over a store that is SQL or memory.

The cycle, the backfill, `forecaster.forecast` and the benchmarks all run it.
"""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any, NamedTuple, Protocol

from forecaster.core import CALENDARS, Kind, Series, Snapshot
from forecaster.core.alerts import Alert, EarlierAlerts
from forecaster.core.forecasts import Forecasts, recalled_for_days, recalled_origins
from forecaster.core.jobs import Runner, answers_of
from forecaster.core.model import Family, Task
from forecaster.core.options import Options
from forecaster.core.results import Caches
from forecaster.data.archive import Archive, cleaned
from forecaster.data.nowcasts.stage import as_targets
from forecaster.data.preparation import is_forecast, prepare
from forecaster.errors import InputError
from forecaster.evaluate.alerts.news import remembered_origins
from forecaster.machine import release_memory
from forecaster.run.fitting import MOST_PLACES_PER_BLOCK
from forecaster.run.history import History, Origin
from forecaster.run.model_set import ModelSet
from forecaster.run.news import holds_until, snapshot_hash
from forecaster.run.origin import OriginWork, OriginWriter, make_origin
from forecaster.run.other_sources import OtherSource, OtherSources
from forecaster.run.progress import Progress

log = logging.getLogger(__name__)


class MadeOrigin(NamedTuple):
    """What the loop knows of an origin in the store.

    One that `is_current` is in the views. One that `is_learnt_from` has forecasts that later origins may learn from.
    While `inputs_hash` stays the same, a later origin would see the same snapshot up to the day `holds_until`.
    """

    id: int
    day: date
    kind: Kind
    version_id: int
    snapshot_hash: str
    settings_hash: str
    has_targets: bool
    is_warm_up: bool
    is_current: bool
    is_learnt_from: bool
    inputs_hash: str | None
    holds_until: date | None


class Store(Protocol):
    keeps_alerts: bool
    keeps_outlooks: bool
    # Of what a snapshot depends on beside the observations, such as the places that are chosen.
    catalogue_hash: str

    def descriptions_for(self, origin: Origin) -> Sequence[Family]:
        """Those of the papers' descriptions that it has a use for. They feed no forecast."""

    def read_origins(self) -> list[MadeOrigin]: ...

    def read_archive(self, origins: Sequence[Origin]) -> Archive:
        """At least what these origins' snapshots need."""

    def other_sources(self) -> list[OtherSource]: ...

    def read_forecasts(self, origin_id: int, with_days: bool) -> list[Forecasts]: ...

    def read_caches(self, day: date) -> Caches: ...

    def read_alerts(self, origin_ids: Sequence[int]) -> dict[int, list[Alert]]: ...

    def writing(self, origin: MadeOrigin, task: Task, run: Runner) -> AbstractContextManager[OriginWriter]:
        """Store an origin whole or not at all."""


@dataclass
class OriginLoop:
    """`name` is for the log. `announce` is given a sentence on the progress of a long run."""

    name: str
    store: Store
    history: History
    models: ModelSet
    options: Options
    run: Runner
    announce: Callable[[str], None] = lambda _: None
    made: list[MadeOrigin] = field(init=False)
    _others: OtherSources = field(init=False)
    _progress: Progress = field(init=False)
    # The forecasts last learnt from, by origin id, and whether those of days are among them.
    _recalled: dict[int, tuple[list[Forecasts], bool]] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.made = self.store.read_origins()
        self._headline = self.history.calendar.headline
        self._horizon = self.options.horizon or self._headline.usual_horizon
        self._settings_hash = hashlib.sha256(repr((self.options, self.models.versions)).encode()).hexdigest()

    @property
    def current(self) -> list[MadeOrigin]:
        """Oldest first."""
        return sorted((one for one in self.made if one.is_current), key=lambda one: (one.day, one.id))

    def forecast(self, wanted: Sequence[Origin], show_warm_up: bool) -> Iterator[tuple[Origin, Any]]:
        """Forecast from each origin that has something new, and give it with its writer's `result`.

        An origin with no recent one before it first learns from the previous weeks or months. Without `show_warm_up`,
        those stay out of the views, and an origin with nothing to forecast leaves nothing.
        """
        if all(map(self._is_known_to_exist, wanted)):
            return
        needed = [one for origin in wanted for one in (*self._warm_up_for(origin), origin)]
        archive, self._others = self.store.read_archive(needed), OtherSources(self.store.other_sources(), needed)
        self._check_horizon(archive)
        self._progress = Progress(self.name, len(wanted), self.announce)
        for number, origin in enumerate(wanted, 1):
            reported = archive.as_reported(origin.day, origin.version.id, origin.last_date)
            has_targets = _has_targets(reported)
            if not (has_targets or (show_warm_up and reported.series)) or self._exists(origin, reported):
                self._progress.origins -= 1
                continue
            if has_targets and not self._has_recent(origin):
                self._warm_up(origin, archive, show_warm_up)
            log.info("%s: origin %s (%s), %d of %d", self.name, origin.day, origin.kind, number, len(wanted))
            yield origin, self._forecast_from(origin, reported, is_current=True)

    def _check_horizon(self, archive: Archive) -> None:
        for signal in archive.signals:
            headline = signal.calendar.headline
            if signal.forecast and (self.options.horizon or 0) > headline.longest_horizon:
                raise InputError(
                    f"`horizon` is {self.options.horizon}, but {signal.name!r} is forecast by the {headline.period}. "
                    f"Set it to at most {headline.longest_horizon}."
                )

    def _warm_up_for(self, origin: Origin) -> list[Origin]:
        return self.history.warm_up_for(origin, self._horizon)

    def _has_recent(self, origin: Origin) -> bool:
        since = self._headline.shift(origin.day, -self._headline.warm_up_periods)
        return any(
            since <= day <= origin.day and not one.is_warm_up for day, one in self._to_learn_from(origin).items()
        )

    def _warm_up(self, origin: Origin, archive: Archive, is_current: bool) -> None:
        origins = self._warm_up_for(origin)
        self._progress.origins += len(origins)
        for number, earlier in enumerate(origins, 1):
            is_made = not is_current and earlier.day in self._to_learn_from(earlier)
            reported = None if is_made else archive.as_reported(earlier.day, earlier.version.id, earlier.last_date)
            if reported and _has_targets(reported) and not (is_current and self._exists(earlier, reported)):
                progress = f"to learn the models' errors, {number} of {len(origins)}"
                log.info("%s: origin %s (%s), %s", self.name, earlier.day, earlier.kind, progress)
                self._forecast_from(earlier, reported, is_current)
            else:
                self._progress.origins -= 1

    def _forecast_from(self, origin: Origin, reported: Snapshot, is_current: bool) -> Any:
        store, snapshot = self.store, self._cleaned(reported)
        task, nowcasts = prepare(snapshot, self.options, self.history.has_own_versions)
        task = replace(task, other_sources=self._others.series_at(origin))
        # A hindcast's counts come from a later version, and so have been revised already.
        nowcasts = nowcasts if is_current and origin.kind != "hindcast" else []
        work = OriginWork(
            task=task,
            reported=snapshot,
            models=self.models,
            descriptions=store.descriptions_for(origin) if is_current else (),
            caches=store.read_caches(origin.day) if is_current else {},
            nowcasts=[one for own in nowcasts for one in as_targets(own, self.options.week_ends)],
            wants_outlooks=is_current and store.keeps_outlooks,
            earlier_alerts=self._earlier_alerts(origin) if is_current and store.keeps_alerts else None,
            recall=partial(self._earlier_forecasts, origin, snapshot),
            advance=self._progress.advance,
        )
        made = MadeOrigin(
            id=0,
            day=origin.day,
            kind=origin.kind,
            version_id=origin.version.id,
            snapshot_hash=self._hash_of(origin, reported),
            settings_hash=self._settings_hash,
            has_targets=bool(task.targets),
            is_warm_up=origin.is_warm_up,
            is_current=is_current,
            is_learnt_from=bool(task.targets),
            inputs_hash=self._inputs_hash(origin),
            holds_until=holds_until(reported),
        )
        with store.writing(made, task, self.run) as writer:
            make_origin(work, writer, self.run)
        release_memory()
        if is_current:
            same = origin.day, origin.kind
            self.made = [one._replace(is_current=False) if (one.day, one.kind) == same else one for one in self.made]
        self.made.append(made._replace(id=writer.origin_id))
        return writer.result

    def _cleaned(self, reported: Snapshot) -> Snapshot:
        series, size = reported.series, MOST_PLACES_PER_BLOCK
        jobs = [partial(_clean, series[first : first + size]) for first in range(0, len(series), size)]
        return replace(reported, series=tuple(one for block in answers_of(self.run, jobs) for one in block))

    def _to_learn_from(self, origin: Origin) -> dict[date, MadeOrigin]:
        """For each day, the origin that saw the newest version, of those that saw no later one than this origin."""
        usable = (one for one in self.made if one.is_learnt_from and one.version_id <= origin.version.id)
        return {one.day: one for one in sorted(usable, key=lambda one: (one.version_id, one.id))}

    def _earlier_forecasts(self, origin: Origin, snapshot: Snapshot) -> list[Forecasts]:
        for_days = recalled_for_days(len({one.location.code for one in snapshot.series if not one.location.is_total}))
        earlier = []
        by_day, held, self._recalled = self._to_learn_from(origin), self._recalled, {}
        for number, day in enumerate(recalled_origins(origin.day, by_day, self._headline, self._horizon)):
            origin_id, with_days = by_day[day].id, number < for_days
            if origin_id not in held or (with_days and not held[origin_id][1]):
                held[origin_id] = self.store.read_forecasts(origin_id, with_days), with_days
            self._recalled[origin_id] = held[origin_id]
            earlier += [one for one in held[origin_id][0] if with_days or not CALENDARS[one.period].has_weekdays]
        return earlier

    def _earlier_alerts(self, origin: Origin) -> EarlierAlerts:
        """Nobody was told of a warm-up's alerts, so they leave those of a first run new."""
        by_day = {one.day: one.id for one in self.current if origin.is_warm_up or not one.is_warm_up}
        days = remembered_origins(origin.day, by_day, self._headline)
        by_id = self.store.read_alerts([by_day[day] for day in days])
        return {day: by_id[by_day[day]] for day in days}

    def _standing(self, origin: Origin) -> MadeOrigin | None:
        """The latest forecast up to that day, if it has these settings. A hindcast stands in for no other kind."""
        is_hindcast = origin.kind == "hindcast"
        earlier = [one for one in self.current if one.day <= origin.day and (one.kind == "hindcast") == is_hindcast]
        latest = earlier[-1] if earlier else None
        if not latest or (latest.is_warm_up and latest.day < origin.day and not origin.is_warm_up):
            return None
        return latest if latest.settings_hash == self._settings_hash else None

    def _exists(self, origin: Origin, reported: Snapshot) -> bool:
        """Whether the forecast that stands saw the same data."""
        standing = self._standing(origin)
        return standing is not None and standing.snapshot_hash == self._hash_of(origin, reported)

    def _is_known_to_exist(self, origin: Origin) -> bool:
        """The same, as far as it can be told without reading an observation."""
        standing = self._standing(origin)
        if not standing or self.options.leading or standing.inputs_hash != self._inputs_hash(origin):
            return False
        return origin.day <= (standing.holds_until or standing.day)

    def _inputs_hash(self, origin: Origin) -> str:
        return f"{origin.version.id} {origin.last_date} {self.store.catalogue_hash}"

    def _hash_of(self, origin: Origin, reported: Snapshot) -> str:
        """Another source's news is a reason to forecast again only if `leading` names it."""
        named = self._others.series_at(origin) if self.options.leading else ()
        return snapshot_hash(replace(reported, series=(*reported.series, *named)))


def _has_targets(snapshot: Snapshot) -> bool:
    return any(is_forecast(series, snapshot.origin) for series in snapshot.series)


def _clean(series: Sequence[Series]) -> list[Series]:
    return list(map(cleaned, series))
