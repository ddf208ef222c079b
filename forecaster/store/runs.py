"""The log of runs and of their pulls."""

from datetime import UTC, date, datetime

import sqlalchemy as sa

from forecaster import __version__
from forecaster.store import tables
from forecaster.store.bulk import next_id


def stored_time(moment: datetime) -> datetime:
    """SQLite would drop an offset without converting, so times are stored as UTC with none."""
    return moment.astimezone(UTC).replace(tzinfo=None, microsecond=0)


def start_run(connection: sa.Connection, command: str, origin: date | None, now: datetime) -> int:
    """Log a new run. There is one writer, so any other that is still marked as running has died."""
    runs = tables.runs
    died = "Its process ended before it did. The next run carried on."
    connection.execute(runs.update().where(runs.c.status == "running").values(status="interrupted", message=died))
    run_id = next_id(connection, runs)
    started = {"command": command, "origin": origin, "started_at": stored_time(now), "status": "running"}
    connection.execute(runs.insert().values(id=run_id, software_version=__version__, **started))
    return run_id


def newest_run(connection: sa.Connection) -> tuple[int, datetime] | None:
    runs = tables.runs.c
    row = connection.execute(sa.select(runs.id, runs.started_at).order_by(runs.id.desc()).limit(1)).first()
    return (row.id, row.started_at) if row else None


def set_run_origin(connection: sa.Connection, run_id: int, origin: date) -> None:
    connection.execute(tables.runs.update().where(tables.runs.c.id == run_id).values(origin=origin))


def finish_run(connection: sa.Connection, run_id: int, status: str, message: str, now: datetime) -> None:
    ended = {"status": status, "message": message or None, "finished_at": stored_time(now)}
    connection.execute(tables.runs.update().where(tables.runs.c.id == run_id).values(ended))


def log_pull(connection: sa.Connection, source_id: int, run_id: int, status: str, message: str, now: datetime) -> None:
    pull = {"pulled_at": stored_time(now), "status": status, "message": message or None}
    connection.execute(tables.pulls.insert().values(source_id=source_id, run_id=run_id, **pull))
