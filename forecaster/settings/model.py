"""The settings and their defaults."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from forecaster.core import Calendar
from forecaster.crontab import parse_crontab
from forecaster.machine import usable_cores
from forecaster.sources import SourceSettings
from forecaster.sources.presets import PRESETS
from forecaster.store.database import Database

# Counts are revised for months, and a forecast that has been pruned cannot be scored again.
FEWEST_DETAIL_DAYS = 90
# What a chat message has room for, beside the digest.
LONGEST_REPORT_URL = 300


class Settings(BaseModel):
    """Relative paths are taken from `folder`, which holds the settings file. Durations are in days."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True, hide_input_in_errors=True)

    folder: Path = Path()
    database: str = Field(default="sqlite:///forecaster.db", repr=False)
    reports: Path = Path("reports")
    schedule: str = "0 6 * * *"
    timezone: str = "UTC"
    workers: int | str = Field(default_factory=usable_cores)
    keep_reports: int = Field(default=30, ge=1)
    keep_detail: int | None = Field(default=None, ge=FEWEST_DETAIL_DAYS)
    hide_counts_below: int = Field(default=0, ge=0)
    webhook: str | None = Field(default=None, repr=False)
    notify: tuple[str, ...] = Field(default=(), repr=False)
    report_url: str | None = Field(default=None, max_length=LONGEST_REPORT_URL)
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    stale_after: int | None = Field(default=None, ge=1)
    sources: dict[str, SourceSettings] = {}

    def open_database(self) -> Database:
        return Database(self.database, self.folder)

    def days_until_stale(self, source: str, calendar: Calendar) -> int:
        """The oldest that a live source's newest date may be."""
        return self.stale_after_for(source) or calendar.source_stale_after.days

    def stale_after_for(self, source: str) -> int | None:
        """The source's own setting, or else the service's, or else what its preset knows of the publisher."""
        own = self.sources[source]
        return own.stale_after or self.stale_after or (PRESETS[own.preset].stale_after if own.preset else None)

    @field_validator("database")
    @classmethod
    def _usable_url(cls, database: str) -> str:
        Database(database)
        return database

    @field_validator("reports")
    @classmethod
    def _from_folder(cls, reports: Path, info: ValidationInfo) -> Path:
        return (info.data["folder"] / reports.expanduser()).resolve()

    @field_validator("schedule")
    @classmethod
    def _crontab(cls, schedule: str) -> str:
        parse_crontab(schedule)
        return schedule

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, timezone: str) -> str:
        try:
            return ZoneInfo(timezone).key
        except (KeyError, ValueError, OSError):
            spelled = timezone.strip().lower().replace(" ", "_")
            for name in available_timezones():
                if name.lower() == spelled:
                    return name
        raise ValueError(f'{timezone!r} is no time zone. Write "UTC", or a name such as "Asia/Jakarta"')

    @field_validator("workers", mode="before")
    @classmethod
    def _count_or_address(cls, workers: Any) -> int | str:
        text = str(workers).strip()
        if text.isdecimal() and int(text) >= 1:
            return int(text)
        if isinstance(workers, str) and text.rpartition(":")[2].isdecimal() and ":" in text:
            return text
        raise ValueError('write a number of cores, from 1, or a Dask scheduler such as "tcp://127.0.0.1:8786"')

    @field_validator("webhook", "report_url")
    @classmethod
    def _http(cls, url: str | None) -> str | None:
        if url and urlsplit(url).scheme not in ("http", "https"):
            raise ValueError("write a URL that starts with http:// or https://")
        return url or None

    @field_validator("notify", mode="before")
    @classmethod
    def _addresses(cls, notify: Any) -> tuple[str, ...]:
        """Only their shape: Apprise reads them when they are needed, so that `status` and `sql` need no secret."""
        addresses = notify if isinstance(notify, list | tuple) else [notify] if notify != "" else []
        for number, address in enumerate(addresses, 1):
            if not (isinstance(address, str) and re.fullmatch(r"\w+://[^\x00-\x1f]+|\$\{\w+\}", address.strip())):
                raise ValueError(
                    f"address {number} is no URL. Give a chat's webhook URL, or for e-mail "
                    "mailtos://USER:PASSWORD@HOST?from=ADDRESS&to=ADDRESS"
                )
        return tuple(address.strip() for address in addresses)
