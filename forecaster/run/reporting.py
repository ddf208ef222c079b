"""Publishes a day's report as the settings ask."""

from collections.abc import Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

from forecaster.errors import InputError
from forecaster.reports import Published, publish_report
from forecaster.run.workers import Workers
from forecaster.settings import Settings
from forecaster.store.origins import reported_days
from forecaster.store.schema import require_newest


def publish(
    settings: Settings,
    day: date,
    pool: Workers | None,
    notices: Sequence[str] = (),
    failures: dict[str, str] | None = None,
) -> Published:
    return publish_report(
        settings.open_database(),
        settings.reports,
        day,
        sources=list(settings.sources),
        keep_days=settings.keep_reports,
        notices=notices,
        failures=failures,
        timezone=settings.timezone,
        days_until_stale=settings.days_until_stale,
        hide_counts_below=settings.hide_counts_below,
        run=pool.reading(settings.open_database()) if pool else None,
    )


def render_again(settings: Settings, day: date | None) -> Published:
    """The report of a day, by default the last that has one. It needs no lock on the database."""
    database = settings.open_database()
    with database.reading() as connection:
        require_newest(connection, database)
        days = reported_days(connection, list(settings.sources))
    if days is None:
        raise InputError(f"The database {database.name} holds no forecast yet. `forecaster run` makes them.")
    first, last = days
    today = max(datetime.now(ZoneInfo(settings.timezone)).date(), last)
    if day and not first <= day <= today:
        raise InputError(f"There is no forecast as of {day}. Name a day from {first} to {today}.")
    # A cycle may write meanwhile, so all is read here, in one transaction.
    return publish(settings, day or last, pool=None)
