"""Scores each nowcast once, against the first version from the day on which its count settles."""

from bisect import bisect_left
from collections import defaultdict

import numpy as np

from forecaster.core import CALENDARS, QUANTILE_LEVELS
from forecaster.core.observed import reach
from forecaster.evaluate.scores import score_columns
from forecaster.run.context import Context
from forecaster.run.observed_grid import ObservedGrid, observed_by_version
from forecaster.store import nowcasts, observations, sources
from forecaster.store.bulk import Columns

REACH = reach(CALENDARS.values())
# Those of a stored quantile. With more, a rate that never changed would miss an interval that holds only itself.
MOST_DECIMALS = 5


def score_nowcasts(context: Context, name: str) -> None:
    with context.writer.transaction() as connection:
        source_id = sources.ensure_source(connection, name).id
        if not (due := nowcasts.read_due(connection, source_id)):
            return
        versions, catalogue = (
            observations.read_versions(connection, source_id),
            sources.read_catalogue(connection, source_id),
        )
        days, by_version = [version.as_of for version in versions], defaultdict(list)
        for one in due:
            by_version[versions[bisect_left(days, one.settled_on)].id].append(one)
        first, last = nowcasts.target_dates(connection, due)
        first, last = first - REACH, last + REACH
        rows = observations.read_period(connection, catalogue, first, last, min(by_version))
    needed = [version for version in versions if min(by_version) <= version.id <= max(by_version)]
    for grid in observed_by_version(catalogue, rows, first, last, needed):
        context.leave_if_stopped()
        with context.writer.transaction() as connection:
            for one in by_version.get(grid.version_id, ()):
                nowcasts.add_scores(
                    connection, one, grid.version_id, _scored(*nowcasts.read_nowcasts(connection, one), grid)
                )


def _scored(keys: Columns, quantiles: np.ndarray, grid: ObservedGrid) -> Columns:
    """Those whose count is observed: it may have been withdrawn."""
    observed = np.full(len(quantiles), np.nan)
    for period, values in grid.values.items():
        own = keys["period"] == period
        observed[own] = values[grid.rows(keys["series_id"][own]), grid.columns(keys["target_end_date"][own])]
    known = ~np.isnan(observed)
    scores = score_columns(observed[known].round(MOST_DECIMALS), quantiles[known], QUANTILE_LEVELS)
    return {name: column[known] for name, column in keys.items()} | scores
