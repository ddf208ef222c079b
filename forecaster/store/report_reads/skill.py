"""A signal's scores, against the data as known on the report's day, of each model's version on that day."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from forecaster.core.model import ENSEMBLE
from forecaster.store import tables
from forecaster.store.bulk import read_columns
from forecaster.store.origins import StoredOrigin
from forecaster.store.report_reads.known import KINDS
from forecaster.store.report_reads.queries import SignalQueries, origin_of
from forecaster.store.report_reads.rows import BySeries, by_series, read_rows, rounded

_QUIET_SUMS = [f"quiet_{name}" for name in tables.QUIET_SKILL]


def read_skill_by_horizon(queries: SignalQueries) -> pd.DataFrame:
    """Summed scores by kind, model, period and horizon."""
    changes = tables.skill_changes.c
    sums = [*tables.SKILL_COUNTS, *tables.SKILL_SUMS, *_QUIET_SUMS]
    return _summed(queries, queries.source.ranked, [changes.period, changes.horizon], sums, sa.true())


def read_skill_by_origin(queries: SignalQueries, origins: Sequence[StoredOrigin]) -> pd.DataFrame:
    """Summed scores of weeks or months by kind, model and origin."""
    is_headline = tables.skill_changes.c.period == queries.headline.period
    return _summed(queries, origins, [tables.origins.c.origin], [*tables.QUIET_SKILL, *_QUIET_SUMS], is_headline)


def _summed(
    queries: SignalQueries,
    origins: Sequence[StoredOrigin],
    by: list[Any],
    sums: list[str],
    which: sa.ColumnElement[bool],
) -> pd.DataFrame:
    """The origins that have a forecast of `flat` are summed apart from those that have none, as `has_flat` says."""
    changes, source = tables.skill_changes.c, queries.source
    keys = [tables.origins.c.kind, changes.model_id, changes.flat_log_wis.is_not(None).label("has_flat"), *by]
    query = (
        sa.select(*keys, *(sa.cast(sa.func.sum(changes[name]), sa.Double).label(name) for name in sums))
        .join_from(tables.skill_changes, tables.origins, origin_of(tables.skill_changes))
        .where(changes.origin_id.in_([one.id for one in queries.with_other_teams(origins)]))
        .where(changes.signal_id == queries.signal_id, changes.model_id.in_(list(queries.models.names)), which)
        .where(changes.version_id <= source.version_id, changes.target_end_date <= source.last_date)
        .where(queries.is_present_version(tables.skill_changes))
        .group_by(*keys)
        .having(sa.func.sum(changes.n) > 0)
    )
    return _named(queries, query)


def read_recent_counts(queries: SignalQueries, model: str) -> dict[str, int]:
    """By kind, how many of a model's scores stand behind `read_skill_by_series`."""
    changes = tables.skill_changes.c
    which = (changes.period == queries.headline.period) & queries.of_models(tables.skill_changes, [model])
    sums = _summed(
        queries, queries.source.recent_by_kind, [], ["n", "quiet_n"], which & changes.flat_log_wis.is_not(None)
    )
    return {kind: int(n) for kind, n in zip(sums["kind"], sums["n"] - sums["quiet_n"], strict=True)}


def read_skill_by_series(queries: SignalQueries) -> BySeries:
    """Of the weeks or months forecast at recent origins, without the quiet ones.

    The columns are the position in `KINDS`, the model's id, the number of scores, how many of them were within the 95%
    interval, and the log-scale WIS over that of `flat`.
    """
    scores, origins = tables.scores.c, queries.with_other_teams(queries.source.recent_by_kind)
    sums = [sa.func.sum(scores[name]) for name in ("covered_95", "log_wis", "flat_log_wis")]
    query = (
        sa.select(scores.series_id, scores.model_id, sa.func.count(), *sums)
        .where(scores.period == queries.headline.period, scores.target_end_date <= queries.source.last_date)
        .where(scores.flat_log_wis.is_not(None), ~scores.is_quiet, _is_score_as_known(queries))
        .where(queries.is_present_version(tables.scores))
        .group_by(scores.series_id, scores.model_id)
    )
    kinds = [np.empty((0, 7))]
    for number, kind in enumerate(KINDS):
        if own := [one for one in origins if one.kind == kind]:
            rows = read_rows(queries.connection, query.where(queries.rows_of(tables.scores, own)))
            kinds.append(np.insert(rows, 1, number, axis=1))
    rows = np.concatenate(kinds)
    rows[:, 5] = rounded(rows[:, 5] / np.where(rows[:, 6] > 0, rows[:, 6], np.nan), 5)
    return by_series(rows[:, :6], 2)


def _is_score_as_known(queries: SignalQueries) -> sa.ColumnElement[bool]:
    """That a score is the one against the version known on the day."""
    scores = tables.scores.c
    if not queries.has_later_versions:
        return scores.is_newest
    later, version_id = tables.scores.alias().c, queries.source.version_id
    same = (later[key] == scores[key] for key in ("origin_id", "series_id", "period", "target_end_date", "model_id"))
    replaced = sa.exists().where(*same, later.version_id > scores.version_id, later.version_id <= version_id)
    return (scores.version_id <= version_id) & (scores.is_newest | ~replaced)


def read_papers_scores(queries: SignalQueries, scope: str) -> pd.DataFrame:
    """The papers' measures of each recent forecast, or wave fit, whose test had passed, with its kind and model.

    These are overwritten when a count is revised, so those that a later version has touched are left out.
    """
    scores, proper, source = tables.window_scores.c, tables.scores.c, queries.source
    calendar = queries.calendar
    last = calendar.shift(source.last_date, -calendar.test_periods)
    revised = sa.exists().where(
        *(proper[key] == scores[key] for key in ("origin_id", "series_id")),
        queries.of_models(tables.scores, [ENSEMBLE]),
        proper.period == queries.signal.period,
        proper.horizon <= calendar.test_periods,
        proper.version_id > source.version_id,
    )
    query = (
        sa.select(tables.origins.c.kind, scores.model_id, scores.r2_corr, scores.rmse, scores.rmspe)
        .join_from(tables.window_scores, tables.origins, origin_of(tables.window_scores))
        .where(queries.rows_of(tables.window_scores, queries.source.recent_by_kind))
        .where(scores.scope == scope, scores.window_end <= last)
        .where(queries.is_present_version(tables.window_scores))
    )
    return _named(queries, query.where(~revised) if queries.has_later_versions else query)


def read_weights(queries: SignalQueries) -> pd.DataFrame:
    """Each member's weight, summed over the weeks or months ahead, at one origin a week or a month of each kind."""
    weights, origins = tables.weights.c, queries.source.spaced
    keys = [tables.origins.c.kind, tables.origins.c.origin, weights.model_id]
    query = (
        sa.select(*keys, sa.func.sum(weights.weight).label("weight"))
        .join_from(tables.weights, tables.origins, origin_of(tables.weights))
        .where(weights.origin_id.in_([one.id for one in origins]), weights.signal_id == queries.signal_id)
        .where(weights.period == queries.headline.period)
        .group_by(*keys)
    )
    return _named(queries, query)


def _named(queries: SignalQueries, query: sa.Select[Any]) -> pd.DataFrame:
    columns, names = read_columns(queries.connection, query), queries.models.names
    columns["model"] = np.array([names.get(number) for number in range(max(names, default=0) + 1)])[
        columns.pop("model_id")
    ]
    # Comparing and grouping take far longer with pandas' own type for texts.
    return pd.DataFrame({name: pd.Series(column, dtype=column.dtype) for name, column in columns.items()})
