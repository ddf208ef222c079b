"""Records what each outlook's span turned out to hold, once it has ended and again when it is revised.

Outlooks of the same periods share one outcome, and the views score them against it.
"""

from datetime import date

import numpy as np
import sqlalchemy as sa

from forecaster.core import CALENDARS
from forecaster.core.observed import differs, reach
from forecaster.core.outlooks import WAIT_TO_SETTLE, SpanOutcome, span_outcome
from forecaster.data.versions import Version
from forecaster.run.context import Context
from forecaster.run.observed_grid import ObservedGrid, observed_by_version
from forecaster.store import observations, outlooks, sources
from forecaster.store.outlooks import StoredSpan


def settle_outlooks(context: Context, name: str) -> None:
    """Bring every span's outcomes up to the newest version, by way of each version in between."""
    with context.writer.transaction() as connection:
        source = sources.ensure_source(connection, name)
        versions, spans = observations.read_versions(connection, source.id), outlooks.read_spans(connection, source.id)
        due = {
            version: touched
            for before, version in zip([None, *versions], versions, strict=False)
            if (touched := [span for span in spans if _may_change(span, before, version)])
        }
        if not due:
            outlooks.mark_settled(connection, (span.id for span in spans), versions[-1].id if spans else 0)
            return
        catalogue, since = sources.read_catalogue(connection, source.id), min(version.id for version in due)
        start = min(span.first_end_date - reach([CALENDARS[span.period]]) for own in due.values() for span in own)
        end = max(span.last_end_date + reach([CALENDARS[span.period]]) for own in due.values() for span in own)
        rows = observations.read_period(connection, catalogue, start, end, since)
    versions = [version for version in versions if version.id >= since]
    for version, grid in zip(versions, observed_by_version(catalogue, rows, start, end, versions), strict=True):
        context.leave_if_stopped()
        with context.writer.transaction() as connection:
            for span in due.get(version, ()):
                _settle(connection, span, _known_to(version), grid)
            outlooks.mark_settled(connection, (span.id for span in spans), version.id)


def _known_to(version: Version) -> date:
    return min(version.last_date, version.as_of)


def _may_change(span: StoredSpan, before: Version | None, version: Version) -> bool:
    if version.id <= span.settled_version_id or _known_to(version) < span.last_end_date:
        return False
    if before is None or _known_to(before) < span.last_end_date + WAIT_TO_SETTLE:
        return True
    first, last = (
        span.first_end_date - reach([CALENDARS[span.period]]),
        span.last_end_date + reach([CALENDARS[span.period]]),
    )
    return first <= version.last_changed_date and version.first_changed_date <= last


def _settle(connection: sa.Connection, span: StoredSpan, known_to: date, grid: ObservedGrid) -> None:
    headline = CALENDARS[span.period]
    ends = headline.dates(span.first_end_date, headline.steps(span.first_end_date, span.last_end_date) + 1)
    new = np.array(span_outcome(grid.values[span.period][:, grid.columns(ends)], (known_to - span.last_end_date).days))
    stored, old = outlooks.read_outcomes(connection, span.id), np.full_like(new, np.nan)
    old[:, grid.rows(stored["series_id"])] = [stored[name] for name in SpanOutcome._fields]
    if (changed := differs(new, old).any(axis=0)).any():
        outcome = SpanOutcome(*new[:, changed])
        outlooks.replace_outcomes(connection, span.id, grid.version_id, grid.series_ids[changed], outcome)
