"""What the queries about one signal share."""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from forecaster.store import tables
from forecaster.store.bulk import among, day_number
from forecaster.store.origins import StoredOrigin
from forecaster.store.report_reads.known import ORIGINS, KnownSource
from forecaster.store.report_reads.models import StoredModels

EPOCH = date(1970, 1, 1)
# The weeks or months over which windows and Rt are shown. Daily counts have a window for every day.
WINDOW_PERIODS, WINDOW_PERIODS_OF_DAYS = 26, 8


class SignalQueries:
    """They cover its selected places, or some of them.

    Naming the origins, the series and the models lets either database go straight to the rows by their keys.
    """

    def __init__(
        self, connection: sa.Connection, source: KnownSource, signal_id: int, ids: Sequence[int] | None = None
    ) -> None:
        self.connection, self.source, self.signal_id = connection, source, signal_id
        self.signal = source.signals[signal_id]
        self.calendar, self.headline = self.signal.calendar, self.signal.calendar.headline
        self.models = StoredModels(connection)
        self.parameter_names = {row.id: row.name for row in connection.execute(sa.select(tables.parameter_names))}
        series = tables.series.c
        selected = series.signal_id == signal_id, tables.locations.c.is_selected
        self.series = sa.select(series.id).join_from(tables.series, tables.locations).where(*selected).correlate(None)
        if ids is not None:
            is_wanted = series.id.between(ids[0], ids[-1]) if isinstance(ids, range) else series.id.in_(ids)
            self.series = self.series.where(is_wanted)

    def days(self, column: sa.ColumnElement[Any]) -> sa.ColumnElement[int]:
        """A date as the days after the source's last."""
        return day_number(self.connection, column) - (self.source.last_date - EPOCH).days

    def of_models(self, table: sa.FromClause, models: Iterable[str]) -> sa.ColumnElement[bool]:
        return table.c.model_id.in_(ids_of(self.models.names, models))

    @cached_property
    def has_later_versions(self) -> bool:
        """Asked of this connection, which may see a pull that came after the report began."""
        versions = tables.versions.c
        later = sa.exists().where(versions.source_id == self.source.id, versions.id > self.source.version_id)
        return bool(self.connection.scalar(sa.select(later)))

    def is_present_version(self, table: sa.Table) -> sa.ColumnElement[bool]:
        """That a row's model had the version that it has at the report's own origin."""
        outdated = (
            (table.c.model_id == model_id) & among(table.c.origin_id, origin_ids)
            for model_id, origin_ids in self.source.outdated.items()
        )
        return sa.and_(sa.true(), *(~one for one in outdated))

    def outdated_models(self, kind: str) -> list[str]:
        """Those that have forecasts of a kind by another version, among the origins that the report reads."""
        own = {one.id for one in (*self.source.ranked, *self.source.spaced) if one.kind == kind}
        outdated = self.source.outdated.items()
        return self.models.in_order(self.models.names[model] for model, ids in outdated if own.intersection(ids))

    def rows_of(
        self, table: sa.Table, origins: Sequence[StoredOrigin], models: Sequence[str] = ()
    ) -> sa.ColumnElement[bool]:
        # A pruned origin may keep its forecasts, but only to be learnt from.
        shown = [one.id for one in origins if not (one.is_pruned and table is tables.forecasts)]
        own = table.c.origin_id.in_(shown) & table.c.series_id.in_(self.series)
        return own & self.of_models(table, models) if models else own

    def with_other_teams(self, origins: Sequence[StoredOrigin]) -> list[StoredOrigin]:
        """The origins, and those of the imported forecasts of the same day and kind."""
        stored, days = tables.origins.c, {one.origin for one in origins}
        imported = self._origins(stored.imported_model_id.is_not(None), stored.is_current, stored.origin.in_(days))
        ours = {(one.origin, one.kind) for one in origins}
        return [*origins, *(one for one in imported if (one.origin, one.kind) in ours)]

    @cached_property
    def window_span(self) -> tuple[date, list[StoredOrigin]]:
        """The first day shown, and the origins that may have stored a window since. Each stores only what changed."""
        source, stored = self.source, tables.origins.c
        periods = WINDOW_PERIODS_OF_DAYS if self.calendar.has_weekdays else WINDOW_PERIODS
        since = self.headline.shift(source.last_date, -periods)
        if source.origin is None:
            return since, []
        # An origin that was made again on its day may have stored windows that its successor had no need to repeat.
        # So one need not be current. A hidden warm-up is not current either, but stores no window.
        ours = stored.imported_model_id.is_(None), stored.version_id <= source.version_id
        return since, self._origins(stored.origin.between(since, source.origin.origin), *ours)

    def _origins(self, *conditions: sa.ColumnElement[bool]) -> list[StoredOrigin]:
        query = ORIGINS.where(tables.origins.c.source_id == self.source.id, *conditions)
        return [StoredOrigin(*row) for row in self.connection.execute(query)]


def ids_of(names: dict[int, str], wanted: Iterable[str]) -> list[int]:
    return [number for number, name in names.items() if name in wanted]


def age_of(origin_ids: np.ndarray, origins: Sequence[StoredOrigin]) -> np.ndarray:
    """For each id, how many of the origins are newer."""
    newest_first = sorted(origins, key=lambda one: (one.origin, one.id), reverse=True)
    return pd.Index([one.id for one in newest_first], dtype=int).get_indexer(origin_ids.astype(int))


def origin_of(table: Any) -> sa.ColumnElement[bool]:
    return tables.origins.c.id == table.c.origin_id
