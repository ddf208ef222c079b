"""Tells whether a snapshot holds anything that an earlier one did not."""

import hashlib
from datetime import date, timedelta

from forecaster.core import Series, Snapshot
from forecaster.data.silence import has_gone_quiet

# A snapshot is looked at again after so many days, whatever it holds.
LONGEST_HOLD = 366


def snapshot_hash(snapshot: Snapshot) -> str:
    digest = hashlib.sha256()
    for series in snapshot.series:
        place = series.location
        digest.update(repr((series.signal, place.code, place.population, series.start, series.total_before)).encode())
        digest.update(series.reported.tobytes())
        digest.update(_silence(series, snapshot.origin))
        digest.update(b"total" if place.is_total else b"")
        digest.update((place.parent or "").encode())
    return digest.hexdigest()


def holds_until(snapshot: Snapshot) -> date:
    """The last day on which the same observations would give the same hash."""
    distinct = {(series.signal.name, series.last_date): series for series in snapshot.series}.values()
    waiting = [
        (series, _silence(series, snapshot.origin)) for series in distinct if not series.is_stale(snapshot.origin)
    ]
    for ahead in range(LONGEST_HOLD):
        day = snapshot.origin + timedelta(days=ahead)
        if any(_silence(series, day + timedelta(days=1)) != now for series, now in waiting):
            break
    return day


def _silence(series: Series, day: date) -> bytes:
    """A series that has not changed is news once more, on the day that it turns stale or has gone quiet."""
    return b"stale" * series.is_stale(day) + b"quiet" * has_gone_quiet(series, day)
