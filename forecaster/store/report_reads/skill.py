"""A signal's scores, against the data as known on the report's day."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import pandas as pd
import sqlalchemy as sa

from forecaster.store import tables
from forecaster.store.bulk import read_frame
from forecaster.store.report_reads.known import Origin, Scope, ids_of, origin_of

BASELINE = "baseline"
PAPERS_TEST_DAYS = {"day": 14, "week": 28}


def read_skill_by_horizon(scope: Scope) -> pd.DataFrame:
    """Summed scores by kind, model, period and horizon."""
    changes = tables.skill_changes.c
    sums = [*tables.SKILL_COUNTS, *tables.SKILL_SUMS]
    return _summed(scope, scope.source.ranked, [changes.period, changes.horizon], sums, sa.true())


def read_skill_by_origin(scope: Scope) -> pd.DataFrame:
    """Summed scores of weekly totals by kind, model and origin."""
    weekly = tables.skill_changes.c.period == "week"
    origins = sorted({*scope.source.ranked, *scope.source.weekly})
    return _summed(scope, origins, [tables.origins.c.origin], ["n", "log_wis", "baseline_log_wis"], weekly)


def _summed(
    scope: Scope, origins: Sequence[Origin], by: list[Any], sums: list[str], which: sa.ColumnElement[bool]
) -> pd.DataFrame:
    changes, source = tables.skill_changes.c, scope.source
    keys = [tables.origins.c.kind, changes.model_id, *by]
    query = (
        sa.select(*keys, *(sa.cast(sa.func.sum(changes[name]), sa.Double).label(name) for name in sums))
        .join_from(tables.skill_changes, tables.origins, origin_of(tables.skill_changes))
        .where(changes.origin_id.in_([one.id for one in scope.with_other_teams(origins)]))
        .where(changes.signal_id == scope.signal_id, changes.model_id.in_(list(scope.models)), which)
        .where(changes.version_id <= source.version_id, changes.target_end_date <= source.last_date)
        .group_by(*keys)
        .having(sa.func.sum(changes.n) > 0)
    )
    return _named(scope, query)


def read_recent_counts(scope: Scope, model: str) -> dict[str, int]:
    """By kind, how many of a model's scores stand behind `read_skill_by_series`."""
    changes = tables.skill_changes.c
    which = (changes.period == "week") & changes.model_id.in_(ids_of(scope.models, [model]))
    sums = _summed(scope, scope.source.recent_by_kind, [], ["n"], which)
    return {kind: int(n) for kind, n in zip(sums["kind"], sums["n"], strict=True)}


def read_skill_by_series(scope: Scope) -> pd.DataFrame:
    """Summed scores of weekly totals from recent origins, by kind, series and model."""
    scores = tables.scores.c
    keys = [scores.series_id, scores.model_id, tables.origins.c.kind]
    sums = (sa.func.sum(scores[name]).label(name) for name in ("covered_95", "log_wis", "baseline_log_wis"))
    query = (
        sa.select(*keys, sa.func.count().label("n"), *sums)
        .join_from(tables.scores, tables.origins, origin_of(tables.scores))
        .where(scope.rows_of(tables.scores, scope.with_other_teams(scope.source.recent_by_kind)))
        .where(scores.period == "week", scores.target_end_date <= scope.source.last_date)
        .where(scores.baseline_log_wis.is_not(None), _is_score_as_known(scope))
        .group_by(*keys)
    )
    return _named(scope, query)


def _is_score_as_known(scope: Scope) -> sa.ColumnElement[bool]:
    """That a score is the one against the version known on the day."""
    scores = tables.scores.c
    if not scope.has_later_versions:
        return scores.is_newest
    later, version_id = tables.scores.alias().c, scope.source.version_id
    same = (later[key] == scores[key] for key in ("origin_id", "series_id", "period", "target_end_date", "model_id"))
    replaced = sa.exists().where(*same, later.version_id > scores.version_id, later.version_id <= version_id)
    return (scores.version_id <= version_id) & (scores.is_newest | ~replaced)


def read_papers_scores(scope: Scope) -> pd.DataFrame:
    """The papers' measures of each recent forecast whose test days had passed, with its kind and model.

    These are overwritten when a count is revised, so those that a later version has touched are left out.
    """
    scores, proper, source = tables.window_scores.c, tables.scores.c, scope.source
    test_days = PAPERS_TEST_DAYS[scope.signal.period]
    last = source.last_date - timedelta(days=test_days)
    revised = sa.exists().where(
        *(proper[key] == scores[key] for key in ("origin_id", "series_id", "model_id")),
        proper.period == scope.signal.period,
        proper.horizon <= test_days // scope.signal.step_days,
        proper.version_id > source.version_id,
    )
    query = (
        sa.select(tables.origins.c.kind, scores.model_id, scores.r2_corr, scores.rmse, scores.rmspe)
        .join_from(tables.window_scores, tables.origins, origin_of(tables.window_scores))
        .where(scope.rows_of(tables.window_scores, scope.source.recent_by_kind))
        .where(scores.scope == "forecast", scores.window_end <= last)
    )
    return _named(scope, query.where(~revised) if scope.has_later_versions else query)


def read_weights(scope: Scope) -> pd.DataFrame:
    """Each member's weight in weekly forecasts, summed over the horizons, at one origin a week of each kind."""
    weights, origins = tables.weights.c, scope.source.weekly
    keys = [tables.origins.c.kind, tables.origins.c.origin, weights.model_id]
    query = (
        sa.select(*keys, sa.func.sum(weights.weight).label("weight"))
        .join_from(tables.weights, tables.origins, origin_of(tables.weights))
        .where(weights.origin_id.in_([one.id for one in origins]), weights.signal_id == scope.signal_id)
        .where(weights.period == "week")
        .group_by(*keys)
    )
    return _named(scope, query)


def _named(scope: Scope, query: sa.Select[Any]) -> pd.DataFrame:
    frame = read_frame(scope.connection, query)
    return frame.assign(model=frame.pop("model_id").map(scope.models))
