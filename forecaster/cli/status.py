"""`forecaster status`: the last and next cycle, each source's freshness, and what is wrong."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from forecaster.cli.common import ConfigOption
from forecaster.cli.output import Format, FormatOption, print_rows

if TYPE_CHECKING:
    from collections.abc import Iterator

    from forecaster.service.health import Health
    from forecaster.store.health import NewestOrigin, SourceState

Row = tuple[str, str, str]


def status(output_format: FormatOption = Format.table, config: ConfigOption = None) -> None:
    """Show the last and next cycle, how fresh each source is, and any failure."""
    from forecaster.service.health import Health
    from forecaster.service.secrets import hide_secrets
    from forecaster.settings import load_settings
    from forecaster.store.health import read_status

    settings = load_settings(config)
    state, origins, progress = read_status(settings.open_database(), list(settings.sources))
    health = Health(settings, state, datetime.now(UTC))
    rows = list(_service_rows(health))
    rows += [("service", "progress", progress)] if progress else []
    for source in state.sources:
        rows += _source_rows(health, source, origins.get(source.name))
    rows += [("service", "problem", hide_secrets(problem.text, settings)) for problem in health.problems]
    print_rows(("subject", "item", "value"), rows, output_format)


def _service_rows(health: "Health") -> "Iterator[Row]":
    cycles, due = health.state.cycles, health.due
    yield "service", "health", "failing" if health.problems else "ok"
    yield "service", "last run", _local(health, cycles[0].started_at if cycles else None)
    if cycles:
        yield "service", "last run status", cycles[0].status
    yield "service", "last success", _local(health, health.state.last_success)
    is_running = bool(cycles) and cycles[0].status == "running"
    yield "service", "next run", _local(health, health.next_scheduled if is_running else max(due.time, health.now))
    yield "service", "next run reason", "scheduled" if is_running else due.reason


def _source_rows(health: "Health", source: "SourceState", origin: "NewestOrigin | None") -> "Iterator[Row]":
    subject = f"sources.{source.name}"
    yield subject, "last pull", _local(health, source.pulled_at)
    if source.pulled_at:
        yield subject, "last pull status", "failed" if source.failure else "ok"
    if source.last_date:
        yield subject, "newest date", str(source.last_date)
        yield subject, "freshness", "archive" if source.is_archive else "stale" if health.is_stale(source) else "fresh"
    for doubt in health.settings.sources[source.name].doubts(source.doubts):
        yield subject, doubt.kind.replace("_", " "), doubt.text
    if origin:
        yield subject, "newest origin", str(origin.origin)
        yield subject, "failed fits", f"{origin.failed_fits} of {origin.fits}"


def _local(health: "Health", moment: datetime | None) -> str:
    return moment.astimezone(ZoneInfo(health.settings.timezone)).isoformat(" ", "seconds") if moment else "never"
