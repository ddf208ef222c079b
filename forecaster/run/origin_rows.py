"""Stores an origin part by part. Each block's worker turns its part into rows, which are then only inserted."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd
import sqlalchemy as sa

from forecaster.core import Series
from forecaster.core.forecasts import Fitted, Forecasts, OriginResult
from forecaster.core.jobs import Runner
from forecaster.core.model import ENSEMBLE, Task
from forecaster.core.results import Caches
from forecaster.papers.wave_intervals import Bounds
from forecaster.run.wave_record import settle_waves, wave_bounds, wave_rows
from forecaster.store import alerts, forecasts, models, nowcasts, origins, outlooks, results, tables, waves
from forecaster.store.bulk import Columns, insert_columns, name_ids
from forecaster.store.origins import StoredOrigin
from forecaster.store.sources import Catalogue


@dataclass
class Rows:
    """`tables` pairs a table's name with rows that lack their origin. `rest` is what needs the database to become rows.

    `versions` has the models that gave a forecast.
    """

    tables: list[tuple[str, Columns]] = field(default_factory=list)
    versions: dict[str, str | None] = field(default_factory=dict)
    rest: OriginResult = field(default_factory=OriginResult)


@dataclass(frozen=True)
class RowMaker:
    """For a block's series. An origin that is not current keeps only its forecasts.

    Without `keeps_fits`, the cleaned counts and the good fits are left out, but for those of windows.
    """

    series: Mapping[tuple[str, str], Series]
    catalogue: Catalogue
    model_ids: Mapping[str, int]
    bounds: Mapping[str, Bounds]
    is_current: bool
    is_packed: bool
    keeps_fits: bool

    def __call__(self, part: OriginResult) -> Rows:
        rows, ids = self._of_forecasts(part.forecasts), (self.catalogue, self.model_ids)
        if not self.is_current:
            return rows
        fits = part.fitted.fits
        kept = [fit for fit in fits if self.keeps_fits or fit.scope == "window" or fit.status == "failed"]
        rows.tables += [
            *zip((tables.fits.name, tables.parameters.name), results.fit_rows(kept, *ids), strict=True),
            (tables.reproduction_numbers.name, results.reproduction_number_rows(fits, *ids)),
            (tables.window_scores.name, results.rolling_score_rows(part.fitted.rolling_scores, *ids)),
            (
                tables.cleaned.name,
                results.cleaned_rows(part.snapshot.series if self.keeps_fits else (), self.catalogue),
            ),
            (tables.weights.name, results.weight_rows(part.weights, *ids)),
            (tables.probabilities.name, results.probability_rows(part.probabilities, *ids)),
            *alerts.alert_rows(part.alerts, part.expected_levels, self.catalogue),
            *wave_rows(fits, self.series, self.bounds, *ids).items(),
        ]
        rows.rest = OriginResult(
            fitted=Fitted(caches=part.fitted.caches),
            outlooks=part.outlooks,
            between_places=part.between_places,
            nowcasts=part.nowcasts,
        )
        return rows

    def _of_forecasts(self, made: list[Forecasts]) -> Rows:
        rows, ids, in_rows = Rows(), (self.catalogue, self.model_ids), []
        for one in made:
            one = one.of_models(one.given_models)
            rows.versions |= zip(one.models, one.versions, strict=True)
            if self.is_packed and (members := set(one.models) - {ENSEMBLE}):
                rows.tables.append((tables.packed_forecasts.name, forecasts.packed_row(one.of_models(members), *ids)))
                one = one.of_models([ENSEMBLE])
            in_rows += [one] if one.models else []
        if in_rows:
            rows.tables.append((tables.forecasts.name, forecasts.forecast_rows(in_rows, *ids)))
        return rows


class SqlWriter:
    """Inside one transaction, so that readers see all of the origin or none."""

    result = None

    def __init__(
        self, connection: sa.Connection, origin: StoredOrigin, catalogue: Catalogue, task: Task, run: Runner
    ) -> None:
        self._connection, self._origin, self._catalogue, self._task, self._run = (
            connection,
            origin,
            catalogue,
            task,
            run,
        )
        self.origin_id = origin.id
        self._is_newest = origin.is_current and not origins.has_later_forecasts(connection, origin)
        self._keeps_fits = not origin.is_packed or (self._is_newest and not origin.is_warm_up)
        if self._is_newest and not origin.is_warm_up:
            results.thin_packed_origins(connection, origin.source_id)
        origins.add_origin(connection, origin)
        self._model_ids = name_ids(connection, tables.models, ())
        self._parameter_ids: dict[str, int] = {}
        self._bounds = {
            signal: wave_bounds(connection, origin, catalogue, series, run)
            for signal, series in task.by_signal().items()
            if origin.is_current and series[0].signal.forecast
        }
        self._versions: dict[str, str | None] = {}
        self._caches: Caches = {}
        self._wave_starts: dict[int, date] = {}

    def encoder(self, block: Task) -> RowMaker:
        series = {one.key: one for one in block.snapshot.series}
        narrowed = replace(
            self._catalogue,
            locations={},
            location_ids={},
            selected_locations=frozenset(),
            series_ids={key: self._catalogue.series_ids[key] for key in series},
        )
        origin = self._origin
        return RowMaker(
            series, narrowed, self._model_ids, self._bounds, origin.is_current, origin.is_packed, self._keeps_fits
        )

    def add(self, encoded: Rows) -> None:
        connection, rest = self._connection, encoded.rest
        for name, columns in encoded.tables:
            if name == tables.parameters.name:
                columns["name_id"] = self._ids_of(columns.pop("name"))
            if name == tables.wave_states.name:
                self._wave_starts |= zip(
                    columns["series_id"].astype(int).tolist(), columns["window_start"], strict=True
                )
            insert_columns(connection, tables.metadata.tables[name], columns | {"origin_id": self.origin_id})
        outlooks.add_outlooks(connection, self.origin_id, self._catalogue, rest.outlooks, rest.between_places)
        nowcasts.add_nowcasts(connection, self.origin_id, self._catalogue, rest.nowcasts)
        self._versions |= encoded.versions
        self._caches |= rest.fitted.caches

    def finish(self) -> None:
        connection, origin, snapshot = self._connection, self._origin, self._task.snapshot
        models.add_versions(
            connection, origin.id, {self._model_ids[model]: one for model, one in self._versions.items() if one}
        )
        if not origin.is_current:
            return
        waves.open_waves(connection, self._wave_starts, origin.version_id, origin.origin)
        settle_waves(connection, self._catalogue, snapshot, origin.version_id, self._run)
        origins.save_caches(connection, origin.source_id, origin.origin, self._caches)
        if self._is_newest:
            results.replace_flags(connection, origin.run_id, self._catalogue, snapshot)

    def _ids_of(self, names: np.ndarray) -> np.ndarray:
        codes, distinct = pd.factorize(names)
        if not self._parameter_ids.keys() >= set(distinct):
            self._parameter_ids = name_ids(self._connection, tables.parameter_names, distinct)
        return np.array([self._parameter_ids[name] for name in distinct], int)[codes]
