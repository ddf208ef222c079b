"""The origin loop's store for a source in the database."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import partial

from forecaster.core.alerts import Alert
from forecaster.core.forecasts import Forecasts
from forecaster.core.jobs import Runner
from forecaster.core.model import Family, Task
from forecaster.core.results import Caches
from forecaster.data.archive import Archive
from forecaster.data.preparation import task_for
from forecaster.data.versions import Version
from forecaster.papers.stage import DESCRIPTIONS, RECENT_DESCRIPTIONS, WAVES
from forecaster.run.context import Context
from forecaster.run.history import History, Origin
from forecaster.run.loop import MadeOrigin, OriginLoop
from forecaster.run.model_set import model_set
from forecaster.run.origin_rows import SqlWriter
from forecaster.run.other_sources import OtherSource, check_leading, leading_places
from forecaster.run.wave_record import settle_waves
from forecaster.store import alerts, forecasts, models, observations, origins, sources, tables
from forecaster.store.bulk import next_id
from forecaster.store.origins import StoredOrigin
from forecaster.store.sources import Catalogue, Source


class SqlStore:
    """Of one source, which must have been pulled."""

    keeps_alerts = True
    keeps_outlooks = True

    def __init__(self, context: Context, run_id: int, name: str) -> None:
        self._context, self._run_id, self._name = context, run_id, name
        options = context.settings.sources[name].options(name)
        self._options = replace(options, stale_after=context.settings.stale_after_for(name))
        self._is_packed = context.settings.sources[name].detail == "headline"
        self.models = model_set(context.settings.sources[name])
        with context.writer.transaction() as connection:
            source = sources.ensure_source(connection, name)
            self.catalogue = sources.read_catalogue(connection, source.id)
            versions = observations.read_versions(connection, source.id)
            models.declare(connection, source.id, self.models.labels, self.models.versions)
        self._source_id = source.id
        chosen = self.catalogue.selected, self.catalogue.selected_places
        self.catalogue_hash = hashlib.sha256(repr(chosen).encode()).hexdigest()
        self.history = History(versions, self.catalogue.calendar, source.has_own_versions, source.is_archive)

    def loop(self, run: Runner) -> OriginLoop:
        return OriginLoop(
            self._name, self, self.history, self.models, self._options, run, self._context.writer.announce
        )

    def descriptions_for(self, origin: Origin) -> Sequence[Family]:
        """The first origin after a warm-up gives the windows that those before it would have."""
        if origin.is_warm_up:
            return () if self._is_packed else WAVES
        return RECENT_DESCRIPTIONS if self._is_packed else DESCRIPTIONS

    def read_origins(self) -> list[MadeOrigin]:
        with self._context.writer.transaction() as connection:
            stored = origins.read_own_origins(connection, self._source_id)
        return [
            MadeOrigin(
                id=one.id,
                day=one.origin,
                kind=one.kind,
                version_id=one.version_id,
                snapshot_hash=one.snapshot_hash,
                settings_hash=one.settings_hash,
                has_targets=one.last_target_date is not None,
                is_warm_up=one.is_warm_up,
                is_current=one.is_current,
                is_learnt_from=one.is_learnt_from,
                inputs_hash=one.inputs_hash,
                holds_until=one.holds_until,
            )
            for one in stored
        ]

    def read_archive(self, origins: Sequence[Origin]) -> Archive:
        return self._read_archive(self.catalogue, origins)

    def other_sources(self) -> list[OtherSource]:
        settings, leading = self._context.settings, self._options.leading
        if leading == ():
            return []
        with self._context.writer.transaction() as connection:
            stored = (sources.read_source(connection, name) for name in settings.sources if name != self._name)
            pulled = [
                (one, sources.read_catalogue(connection, one.id), versions)
                for one in stored
                if one and (versions := observations.read_versions(connection, one.id))
            ]
        # A source that has never been pulled has failed by itself, and its signals are not known yet.
        waiting = tuple(f"{name}." for name in settings.sources.keys() - {self._name, *(one[0].name for one in pulled)})
        signals = [f"{one.name}.{signal}" for one, catalogue, _ in pulled for signal in catalogue.selected_signals]
        check_leading(
            (name for name in leading or () if not name.startswith(waiting)), self.catalogue.selected, signals
        )
        return [other for one in pulled if (other := self._as_leading(*one))]

    def _as_leading(self, source: Source, catalogue: Catalogue, versions: list[Version]) -> OtherSource | None:
        leading = self._options.leading
        used = {name for name in catalogue.selected_signals if leading is None or f"{source.name}.{name}" in leading}
        own, theirs = self.catalogue.selected_places, catalogue.selected_places
        places = leading_places(source.name, own, theirs, is_named=leading is not None) if used else {}
        if not places:
            return None
        history = History(versions, catalogue.calendar, source.has_own_versions, source.is_archive)
        narrowed = replace(catalogue, selected_signals=frozenset(used), selected_locations=frozenset(places))
        options = self._context.settings.sources[source.name].options(source.name)
        return OtherSource(source.name, history, options, places, partial(self._read_archive, narrowed))

    def _read_archive(self, catalogue: Catalogue, origins: Sequence[Origin]) -> Archive:
        days, versions = [origin.day for origin in origins], [origin.version for origin in origins]
        with self._context.writer.transaction() as connection:
            return observations.read_archive(connection, catalogue, versions, min(days), max(days))

    def read_forecasts(self, origin_id: int, with_days: bool) -> list[Forecasts]:
        with self._context.writer.transaction() as connection:
            return forecasts.read_to_learn_from(connection, origin_id, self.catalogue, with_days)

    def read_caches(self, day: date) -> Caches:
        with self._context.writer.transaction() as connection:
            return origins.read_caches(connection, self._source_id, day)

    def read_alerts(self, origin_ids: Sequence[int]) -> dict[int, list[Alert]]:
        with self._context.writer.transaction() as connection:
            return alerts.read_alerts(connection, origin_ids, self.catalogue)

    @contextmanager
    def writing(self, origin: MadeOrigin, task: Task, run: Runner) -> Iterator[SqlWriter]:
        with self._context.writer.transaction() as connection:
            stored = self._row(next_id(connection, tables.origins), origin, task)
            writer = SqlWriter(connection, stored, self.catalogue, task, run)
            yield writer
            writer.finish()

    def settle_waves(self, today: date, run: Runner) -> None:
        """By the newest counts, which a backfill's origins may not have reached."""
        now = self.history.present_origin(today)
        snapshot = self.read_archive([now]).snapshot(now.day, now.version.id, now.last_date)
        with self._context.writer.transaction() as connection:
            settle_waves(connection, self.catalogue, task_for(snapshot, self._options).snapshot, now.version.id, run)

    def _row(self, origin_id: int, origin: MadeOrigin, task: Task) -> StoredOrigin:
        return StoredOrigin(
            id=origin_id,
            source_id=self._source_id,
            run_id=self._run_id,
            version_id=origin.version_id,
            origin=origin.day,
            kind=origin.kind,
            snapshot_hash=origin.snapshot_hash,
            settings_hash=origin.settings_hash,
            week_ends=self._options.week_ends,
            first_target_date=min((min(one.end_date) for one in task.targets.values()), default=None),
            last_target_date=max((max(one.end_date) for one in task.targets.values()), default=None),
            is_current=origin.is_current,
            is_warm_up=origin.is_warm_up,
            is_learnt_from=origin.is_learnt_from,
            is_packed=self._is_packed,
            inputs_hash=origin.inputs_hash,
            holds_until=origin.holds_until,
        )
