"""What every page of one day's report shares."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from forecaster.reports.folder import File
from forecaster.reports.rendering import render
from forecaster.store.report_reads.known import KnownSource


@dataclass(frozen=True)
class Edition:
    """`reading` opens the database. `sources` holds None for each one of which nothing was known."""

    reading: Callable[[], AbstractContextManager[sa.Connection]]
    day: date
    sources: dict[str, KnownSource | None]
    hide_counts_below: int

    def page(self, name: str, template: str, /, **context: object) -> File:
        """In the template, `here` leads from the page to the day's folder, and `root` to the reports folder."""
        here, known = "../" * name.count("/"), list(filter(None, self.sources.values()))
        facts = {"here": here, "day": self.day, "sources": known, "hide_counts_below": self.hide_counts_below}
        return name, render(template, f"{here}../", **facts, **context).encode()
