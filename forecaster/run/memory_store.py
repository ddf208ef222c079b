"""The origin loop's store for a table of counts, with no database."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import cached_property

import pandas as pd

from forecaster.core.alerts import Alert
from forecaster.core.forecasts import Fitted, Forecasts, OriginResult
from forecaster.core.jobs import Runner
from forecaster.core.model import Family, Task
from forecaster.core.results import Caches
from forecaster.core.series import pace_of
from forecaster.data.archive import Archive
from forecaster.data.delivery import Delivery
from forecaster.data.versions import changes
from forecaster.errors import InputError
from forecaster.run.history import History, Origin
from forecaster.run.loop import MadeOrigin
from forecaster.run.origin_jobs import Encoder
from forecaster.run.other_sources import OtherSource


class MemoryStore:
    """Holds a delivery's versions as if it had been pulled `today`, and what later origins learn from."""

    keeps_alerts = False
    keeps_outlooks = False
    catalogue_hash = ""

    def __init__(self, delivery: Delivery, today: date) -> None:
        rows = delivery.observations
        found = list(changes(rows[:0], rows, delivery.signals, today, None))
        if not found:
            raise InputError("The table holds no count.")
        versions = [change.version(number, today) for number, change in enumerate(found, 1)]
        dated = (one.rows.assign(version=number, as_of=pd.Timestamp(one.as_of)) for number, one in enumerate(found, 1))
        calendar = pace_of(delivery.signals)
        is_archive = today - versions[-1].last_date > calendar.series_stale_after
        self.history = History(versions, calendar, "as_of" in rows, is_archive)
        self._archive = Archive(delivery.signals, delivery.locations, pd.concat(dated, ignore_index=True))
        self._forecasts: list[list[Forecasts]] = []
        self._caches: Caches = {}

    def descriptions_for(self, origin: Origin) -> Sequence[Family]:
        return ()

    def read_origins(self) -> list[MadeOrigin]:
        return []

    def read_archive(self, origins: Sequence[Origin]) -> Archive:
        return self._archive

    def other_sources(self) -> list[OtherSource]:
        return []

    def read_forecasts(self, origin_id: int, with_days: bool) -> list[Forecasts]:
        return self._forecasts[origin_id]

    def read_caches(self, day: date) -> Caches:
        return self._caches

    def read_alerts(self, origin_ids: Sequence[int]) -> dict[int, list[Alert]]:
        return {number: [] for number in origin_ids}

    @contextmanager
    def writing(self, origin: MadeOrigin, task: Task, run: Runner) -> Iterator["MemoryWriter"]:
        writer = MemoryWriter(len(self._forecasts), task)
        yield writer
        self._forecasts.append([one.to_learn_from() for one in writer.result.forecasts])
        self._caches = writer.result.fitted.caches


class MemoryWriter:
    """Joins the parts into one result."""

    def __init__(self, origin_id: int, task: Task) -> None:
        self.origin_id, self._snapshot = origin_id, task.snapshot
        self._parts: list[OriginResult] = []

    def encoder(self, block: Task) -> Encoder:
        return _without_snapshot

    def add(self, encoded: OriginResult) -> None:
        self._parts.append(encoded)

    @cached_property
    def result(self) -> OriginResult:
        whole = OriginResult(self._snapshot, Fitted.joined(part.fitted for part in self._parts))
        blocks: dict[tuple[str, str], dict[tuple[str, ...], list[Forecasts]]] = defaultdict(lambda: defaultdict(list))
        for part in self._parts:
            for one in part.forecasts:
                blocks[one.signal, one.period][one.models].append(one)
            for name in ("weights", "probabilities", "alerts", "expected_levels", "outlooks", "nowcasts"):
                getattr(whole, name).extend(getattr(part, name))
            whole.between_places |= part.between_places
        for by_models in blocks.values():
            forecasts = Forecasts.joined([Forecasts.joined(own) for own in by_models.values()], of_places=False)
            whole.forecasts.append(forecasts.of_models(forecasts.given_models))
        return whole


def _without_snapshot(part: OriginResult) -> OriginResult:
    return replace(part, snapshot=OriginResult().snapshot)
