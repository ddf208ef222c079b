"""Scores each forecast when its target is observed, and again when that is revised."""

import logging
from collections.abc import Sequence
from datetime import date
from functools import partial
from itertools import pairwise

import numpy as np
import sqlalchemy as sa

from forecaster.core import CALENDARS, observed
from forecaster.core.jobs import Runner, run_in_turn
from forecaster.core.model import YARDSTICKS
from forecaster.data.versions import Version
from forecaster.run.context import Context
from forecaster.run.observed_grid import ObservedGrid, observed_by_version
from forecaster.run.target_scores import TargetScoring
from forecaster.run.window_scores import score_windows
from forecaster.store import observations, scores, sources
from forecaster.store.bulk import chosen_rows
from forecaster.store.origins import StoredOrigin, read_origins
from forecaster.store.scores import Target

log = logging.getLogger(__name__)

# Origins are scored together until they have so many targets, counted once for each series. That bounds the memory.
TARGETS_AT_ONCE = 15_000


def score_source(context: Context, name: str, run: Runner = run_in_turn) -> None:
    """Bring every origin's scores up to the newest version, by way of each version in between."""
    with context.writer.transaction() as connection:
        source = sources.ensure_source(connection, name)
        versions = observations.read_versions(connection, source.id)
        behind = [one for one in read_origins(connection, source.id) if one.scored_version_id < versions[-1].id]
        catalogue = sources.read_catalogue(connection, source.id)
        changed, reach = (
            _changed_dates(versions),
            observed.reach(signal.calendar for signal in catalogue.signals.values()),
        )
        spans = {}
        for origin in behind:
            first, last = origin.first_target_date, origin.last_target_date
            later = (dates for version_id, *dates in changed if version_id > origin.scored_version_id)
            if first and last and not origin.is_pruned:
                touched = (begin - reach <= last and first <= until + reach for begin, until in later)
                if any(touched):
                    spans[origin] = first, last
        scores.mark_scored(connection, (one.id for one in behind if one not in spans), versions[-1].id if behind else 0)
        if not spans:
            return
        since = min(origin.scored_version_id or origin.version_id for origin in spans)
        start = min(first for first, _ in spans.values()) - reach
        end = max(last for _, last in spans.values()) + reach
        rows = observations.read_period(connection, catalogue, start, end, since)
    log.info("%s: scoring the forecasts of %d origins", name, len(spans))
    previous = None
    for grid in observed_by_version(
        catalogue, rows, start, end, [version for version in versions if version.id >= since]
    ):
        due, size = [], 0
        for origin in (one for one in spans if one.version_id <= grid.version_id > one.scored_version_id):
            earlier = previous if previous and grid.version_id > origin.version_id else grid.unknown()
            if targets := grid.changes_since(earlier, *spans[origin], origin.week_ends):
                due.append((origin, targets, earlier))
                size += sum(len(target.series_ids) for target in targets)
            if size >= TARGETS_AT_ONCE:
                _score_origins(context, due, grid, run)
                due, size = [], 0
        if due:
            _score_origins(context, due, grid, run)
        previous = grid
    with context.writer.transaction() as connection:
        scores.mark_scored(connection, (origin.id for origin in spans), versions[-1].id)


def _changed_dates(versions: Sequence[Version]) -> list[tuple[int, date, date]]:
    """By version, the dates of its own rows, and those on which an earlier one's future rows may have come due."""
    own = [(one.id, one.first_changed_date, one.last_changed_date) for one in versions]
    return own + [(one.id, before.as_of, one.as_of) for before, one in pairwise(versions)]


def _score_origins(
    context: Context,
    changed: Sequence[tuple[StoredOrigin, list[Target], ObservedGrid]],
    grid: ObservedGrid,
    run: Runner,
) -> None:
    """Each origin comes with its changed targets, and the observed values that it was last scored by."""
    context.leave_if_stopped()
    with context.writer.transaction() as connection:
        yardstick_ids = {name: scores.model_id(connection, name) for name in YARDSTICKS}
        jobs = [
            TargetScoring(
                scores.read_forecasts(connection, origin.id, targets),
                scores.read_forecasts(connection, rival, targets) if (rival := origin.baseline_origin_id) else None,
                yardstick_ids,
                grid.of(targets),
                earlier.of(targets),
                grid.series_ids,
                grid.signal_ids,
                grid.is_counted,
            )
            for origin, targets, earlier in changed
        ]
        with run(jobs) as answers:
            for (origin, targets, earlier), job in zip(changed, jobs, strict=True):
                if any(not CALENDARS[target.period].summed_into for target in targets):
                    _settle_probabilities(connection, origin.id, grid)
                for period in np.unique(grid.periods) if origin.imported_model_id is None else ():
                    score_windows(connection, origin, CALENDARS[period], job.forecasts, earlier, grid)
                scored = next(answers)
                scores.supersede_scores(connection, origin.id, [targets[number] for number in scored.superseded])
                scores.add_scores(connection, origin.id, grid.version_id, scored.scores, scored.skill_changes)
        scores.mark_scored(connection, (origin.id for origin, _, _ in changed), grid.version_id)


def _settle_probabilities(connection: sa.Connection, origin_id: int, grid: ObservedGrid) -> None:
    chances = scores.read_probabilities(connection, origin_id)
    events = chances | {"first_end": chances["first_week_end"], "last_end": chances["last_week_end"]}
    rows, outcome = grid.rows(chances["series_id"]), np.full(len(chances["event"]), np.nan)
    for period in np.unique(grid.periods[rows]):
        own, headline = grid.periods[rows] == period, CALENDARS[period].headline
        outcome[own] = observed.event_outcomes(
            chosen_rows(events, own), headline, partial(grid.on, headline.period, rows[own])
        )
    differs = observed.differs(outcome, chances["outcome"])
    columns = chances["series_id"], chances["model_id"], chances["event"], outcome
    scores.set_outcomes(connection, origin_id, list(zip(*(column[differs] for column in columns), strict=True)))
