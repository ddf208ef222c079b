"""Reads the forecasts that wait for a score, and writes their scores."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from forecaster.core import Period
from forecaster.store import packed, tables
from forecaster.store.bulk import (
    Columns,
    among,
    as_one_text,
    id_list,
    insert_columns,
    integers_of,
    read_columns,
    read_integers,
)


class Target(NamedTuple):
    """One day, week or month of some series."""

    period: Period
    end_date: date
    series_ids: np.ndarray

    def condition(self, origin_id: int) -> str:
        # Written out, since a backfill asks tens of thousands of times. None of it is a user's text.
        return (
            f"origin_id = {origin_id:d} AND series_id IN {id_list(self.series_ids)}"
            f" AND period = '{self.period}' AND target_end_date = '{self.end_date.isoformat()}'"
        )


def model_id(connection: sa.Connection, name: str) -> int | None:
    return connection.scalar(sa.select(tables.models.c.id).where(tables.models.c.name == name))


class StoredForecasts(NamedTuple):
    """An origin's forecasts of some targets, as they were read. `packed` is as `packed.read_whole` gives it."""

    targets: Sequence[Target]
    rows: Columns
    packed: list[tuple[str, bytes, bytes]]

    def parts(self) -> Iterator[Columns]:
        """Of `target` (its position), `series_id, model_id, horizon, quantiles, is_quiet` and `is_packed`.

        The baseline's `is_quiet` is 1 where the series had no recent case. Format 0001 stored no widths, so there the
        median decides alone.
        """
        yield self.rows | {"is_packed": np.zeros(len(self.rows["target"]), bool)}
        yield from (self._unpacked(*block) for block in self.packed)

    def _unpacked(self, period: str, medians: bytes, quantiles: bytes) -> Columns:
        block = packed.PackedForecasts.unpack(medians)
        target = np.full(len(block.series_id), -1)
        for number, one in enumerate(self.targets):
            if one.period == period:
                own = np.flatnonzero(block.target_end_date == np.datetime64(one.end_date))
                target[own[np.isin(block.series_id[own], one.series_ids)]] = number
        wanted = np.flatnonzero(target >= 0)
        rows, values = packed.unpack_quantiles(quantiles, wanted)
        given = np.nonzero(block.median[rows][:, wanted] >= 0)
        cells = model, own = rows[given[0]], wanted[given[1]]
        return {
            "target": target[own],
            "series_id": block.series_id[own],
            "model_id": block.model_id[model],
            "horizon": block.horizon[own],
            "is_quiet": (block.uncalibrated_width[cells] < 0) & (block.median[cells] == 0),
            "quantiles": values[given] / block.scale,
            "is_packed": np.ones(len(own), bool),
        }


def read_forecasts(connection: sa.Connection, origin_id: int, targets: Sequence[Target]) -> StoredForecasts:
    keys = ["target", "series_id", "model_id", "horizon", "is_quiet"]
    is_quiet = "(CASE WHEN uncalibrated_width IS NULL AND q500 = 0 THEN 1 ELSE 0 END)"
    columns = ", ".join(
        as_one_text(connection, one) for one in (*keys[1:-1], is_quiet, "scale", *tables.QUANTILE_COLUMNS)
    )
    parts = [np.empty((0, len(keys) + 1 + len(tables.QUANTILE_COLUMNS)), dtype=np.int64)]
    cursor: Any = connection.connection.cursor()
    for number, target in enumerate(targets):
        texts = cursor.execute(
            f"SELECT {columns} FROM {tables.forecasts.name} WHERE {target.condition(origin_id)}"
        ).fetchone()
        if texts[0]:
            rows = integers_of(",".join(texts)).reshape(len(texts), -1).T
            parts.append(np.insert(rows[np.lexsort((rows[:, 1], rows[:, 0]))], 0, number, axis=1))
    cursor.close()
    cells = np.concatenate(parts)
    quantiles = cells[:, len(keys) + 1 :] / cells[:, [len(keys)]]
    found = {key: cells[:, number] for number, key in enumerate(keys)} | {"quantiles": quantiles}
    return StoredForecasts(targets, found, packed.read_whole(connection, origin_id, {one.period for one in targets}))


def supersede_scores(connection: sa.Connection, origin_id: int, targets: Sequence[Target]) -> None:
    for target in targets:
        where = f"{target.condition(origin_id)} AND is_newest"
        connection.exec_driver_sql(f"UPDATE {tables.scores.name} SET is_newest = FALSE WHERE {where}")


def add_scores(
    connection: sa.Connection, origin_id: int, version_id: int, scores: Columns, skill_changes: Columns
) -> None:
    constant = {"origin_id": origin_id, "version_id": version_id, "is_newest": True}
    for table, rows in ((tables.scores, scores | constant), (tables.skill_changes, skill_changes | constant)):
        insert_columns(connection, table, {column.name: rows[column.name] for column in table.c})


def read_medians(
    connection: sa.Connection, origin_id: int, series_ids: np.ndarray, period: str, horizons: int
) -> Columns:
    """`series_id, model_id` and `medians`, a row of the first horizons for each forecast that has them all."""
    f = tables.forecasts.c
    own = f.origin_id == origin_id, among(f.series_id, series_ids), f.period == period, f.horizon <= horizons
    parts = [read_integers(connection, (f.series_id, f.model_id, f.horizon, f.q500, f.scale), *own)]
    for block in packed.read_medians(connection, origin_id, period):
        is_wanted = np.isin(block.series_id, series_ids) & (block.horizon <= horizons)
        cells = model, target = np.nonzero((block.median >= 0) & is_wanted)
        keys = block.series_id[target], block.model_id[model], block.horizon[target]
        parts.append([*keys, block.median[cells], np.full(len(target), block.scale)])
    series_id, model, horizon, median, scale = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((horizon, model, series_id))
    last = np.flatnonzero(horizon[order] == horizons)
    medians = (median / scale)[order[last[:, None] + np.arange(1 - horizons, 1)]]
    return {"series_id": series_id[order[last]], "model_id": model[order[last]], "medians": medians}


def replace_window_scores(
    connection: sa.Connection, origin_id: int, scope: str, series_ids: Iterable[int], rows: Columns
) -> None:
    w = tables.window_scores.c
    old = w.origin_id == origin_id, w.scope == scope, among(w.series_id, series_ids)
    connection.execute(tables.window_scores.delete().where(*old))
    insert_columns(connection, tables.window_scores, rows | {"origin_id": origin_id, "scope": scope})


def read_probabilities(connection: sa.Connection, origin_id: int) -> Columns:
    query = sa.select(tables.probabilities).where(tables.probabilities.c.origin_id == origin_id)
    return read_columns(connection, query)


def set_outcomes(connection: sa.Connection, origin_id: int, outcomes: Sequence[tuple[int, int, str, float]]) -> None:
    """Each is a series, a model, an event and its outcome, which is NaN if it is no longer known."""
    p, by_outcome = tables.probabilities.c, defaultdict(list)
    for series, model, event, outcome in outcomes:
        by_outcome[int(model), event, None if np.isnan(outcome) else int(outcome)].append(series)
    for (model, event, settled), series_ids in by_outcome.items():
        own = p.origin_id == origin_id, among(p.series_id, series_ids), p.model_id == model, p.event == event
        connection.execute(tables.probabilities.update().where(*own).values(outcome=settled))


def mark_scored(connection: sa.Connection, origin_ids: Iterable[int], version_id: int) -> None:
    scored = tables.origins.update().where(among(tables.origins.c.id, origin_ids))
    connection.execute(scored.values(scored_version_id=version_id))
