"""The state of the data and of the runs: their page, and the trouble that the overview tells of."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from forecaster.data.delivery import ASSUMED, FAILED
from forecaster.reports import formats
from forecaster.reports.methods import PAPERS_NAMES
from forecaster.reports.signal_report import SignalReport
from forecaster.reports.tables import Cell, HtmlTable
from forecaster.store.doubts import read_doubts
from forecaster.store.report_reads import runs
from forecaster.store.report_reads.known import KnownSource
from forecaster.store.runs import stored_time

TROUBLE_LASTS = timedelta(days=7)
MOST_REASONS = 40


class Operations:
    """`sources` holds None for each one of which nothing was known. `failures` are the present run's."""

    def __init__(
        self,
        connection: sa.Connection,
        day: date,
        timezone: str,
        sources: dict[str, KnownSource | None],
        reports: Sequence[SignalReport],
        days_until_stale: dict[str, int],
        failures: dict[str, str],
    ) -> None:
        self.days_until_stale, self.failures = days_until_stale, failures
        self.day, self.zone, self.sources, self.reports = day, ZoneInfo(timezone), sources, reports
        day_ends = stored_time(datetime.combine(day + timedelta(days=1), time(), self.zone))
        self.runs = runs.read_runs(connection, day, day_ends)
        self.pulls = {name: runs.read_last_pull(connection, name, day, day_ends) for name in sources}
        self.doubts = {name: read_doubts(connection, name, pull.run_id) for name, pull in self.pulls.items() if pull}
        self.versions = {name: runs.read_versions(connection, source) for name, source in sources.items() if source}

    def trouble(self) -> list[tuple[str, str]]:
        """What is wrong, each with its details."""
        found = []
        for name, source in self.sources.items():
            pull = self.pulls[name]
            if pull and pull.status == "failed":
                outcome = "" if source else ", and it has no data"
                found.append((f"The last pull of “{name}” failed{outcome}.", f"Reason: {pull.message}"))
            elif source is None:
                found.append((f"There are no data from “{name}”.", ""))
            for doubt in self.doubts.get(name, ()):
                if doubt.kind == FAILED:
                    found.append((f"“{name}” may be misread.", f"Reason: {doubt.text}"))
            if name in self.failures:
                found.append((f"Forecasting or scoring “{name}” failed.", f"Reason: {self.failures[name]}"))
            if source and self._is_stale(source):
                found.append((f"“{name}” has had no new date for {self._age(source)} days.", ""))
        ended = [run for run in self.runs if run.status != "running"]
        recent = [run for run in ended if self.runs[0].started_at - run.started_at < TROUBLE_LASTS]
        if failed := sum(run.status != "ok" for run in recent):
            since = "The latest went well." * (ended[0].status == "ok")
            found.append(
                (f"{formats.plural(failed, 'run')} failed or broke off in the last {TROUBLE_LASTS.days} days.", since)
            )
        return found

    def _newest(self, source: KnownSource) -> date:
        dates = (place.last_date for report in self.reports if report.source.id == source.id for place in report.places)
        return max(dates, default=source.last_date)

    def _age(self, source: KnownSource) -> int:
        return (self.day - self._newest(source)).days

    def _is_stale(self, source: KnownSource) -> bool:
        return not source.is_archive and self._age(source) > self.days_until_stale[source.name]

    def archives(self) -> Iterator[str]:
        """So that nobody takes an old outlook for today's."""
        for name, source in self.sources.items():
            if source and source.is_archive:
                end = formats.day(self._newest(source))
                yield f"The counts of “{name}” used here end on {end}, so its forecast starts there and not today."

    def state(self) -> Iterator[str]:
        for name, source in self.sources.items():
            if source is None:
                continue
            text = f"“{name}” has data to {formats.day(self._newest(source))}"
            if source.origin is None:
                text += ", but no forecast yet"
            elif source.origin.origin != self.day:
                text += f", and was last forecast on {formats.day(source.origin.origin)}"
            yield f"{text}."
            if source.origin and source.origin.is_pruned:
                yield "That day's forecasts have since been pruned, by the setting keep_detail."
            if source.origin and source.origin.is_packed and not self._is_cleaned(source):
                yield (
                    "With detail = “headline”, only the newest day keeps its cleaned counts and its fits. So this day's"
                    " trends are of the counts as reported, and faults in reporting are not pointed out."
                )
            if source.origin and source.origin.kind == "hindcast":
                yield "This forecast is a hindcast: it was made later, from counts as since revised."
        yield from self._without_forecast()
        for name, doubts in self.doubts.items():
            yield from (f"Assumed of “{name}”: {doubt.text}" for doubt in doubts if doubt.kind == ASSUMED)

    def _is_cleaned(self, source: KnownSource) -> bool:
        return any(place.cleaned_until for one in self.reports if one.source.id == source.id for place in one.places)

    def _without_forecast(self) -> Iterator[str]:
        """Totals are not counted. A series that is not stale may have come since the origin."""
        series = stale = others = 0
        for report in self.reports:
            if (origin := report.source.origin) and not origin.is_pruned:
                ages = [origin.origin - place.last_date for place in report.parts if place.next_period is None]
                too_old = sum(age > report.calendar.series_stale_after for age in ages)
                series, stale, others = series + len(report.parts), stale + too_old, others + len(ages) - too_old
        if stale:
            yield f"For want of recent data, there is no forecast for {stale} of {series} series."
        if others:
            yield f"There is no forecast yet for {others} of {series} series."

    def sources_table(self) -> HtmlTable:
        rows: list[list[str | Cell]] = []
        for name, source in self.sources.items():
            pull, newest, forecast = self.pulls[name], Cell("none", tone="bad"), Cell(formats.MISSING)
            if source:
                age = f"{formats.plural(self._age(source), 'day')} old{', archive' * source.is_archive}"
                newest = Cell(formats.day(self._newest(source)), age, tone="bad" * self._is_stale(source))
                forecast = Cell(formats.day(source.origin.origin), source.origin.kind) if source.origin else forecast
            outcome = (
                Cell(pull.status.capitalize(), pull.message or "", tone="bad" * (pull.status == "failed"))
                if pull
                else ""
            )
            rows.append([name, newest, forecast, self._time(pull.pulled_at) if pull else formats.MISSING, outcome])
        headings = ["Source", "Newest date", "Last forecast", "Last pull", "Result"]
        return HtmlTable("Freshness", headings, rows, f"Times are in {self.zone.key}.", {4}, "cards")

    def versions_table(self, name: str) -> HtmlTable:
        source = self.sources[name]
        rows = [
            [
                formats.day(one.as_of),
                formats.day(one.last_date),
                *map(formats.exact, (one.added, one.revised + one.withdrawn)),
            ]
            for one in self.versions.get(name, ())
        ]
        caption = "A version is the data as published on one day. A revision changes or withdraws an earlier count."
        if source and rows and self.versions[name][0].as_of > self.day:
            caption += " This hindcast used only the counts dated before it."
        headings = ["Known on", "Newest date", "Counts added", "Revised"]
        return HtmlTable(f"The latest versions of “{name}”", headings, rows, caption)

    def runs_table(self) -> HtmlTable:
        rows: list[list[str | Cell]] = []
        for run in self.runs:
            took = f"{formats.count((run.finished_at - run.started_at).total_seconds())} s" if run.finished_at else ""
            words = {"ok": "Succeeded", "running": "Under way when this report was written"}
            status = Cell(
                words.get(run.status, run.status.capitalize()),
                run.message or "",
                tone="bad" * (run.status not in words),
            )
            origin = formats.day(run.origin) if run.origin else ""
            rows.append([self._time(run.started_at), run.command, origin, took, run.software_version, status])
        headings = ["Started", "Command", "For the day", "Took", "Version", "Result"]
        return HtmlTable("The latest runs", headings, rows, "The SQL view “runs” has them all.", {5}, "cards")

    def failures_table(self) -> HtmlTable:
        failures = defaultdict(list)
        for report in self.reports:
            for place in report.places:
                where = f"{place.name} ({report.noun})" if len(self.reports) > 1 else place.name
                for model, scope, message in place.failures:
                    failures[scope == "forecast", message].append((model, where))
        rows: list[list[str | Cell]] = []
        for (for_forecast, reason), failed in sorted(failures.items(), key=lambda one: (-len(one[1]), one[0])):
            stored = self.reports[0].models
            names = {} if for_forecast else PAPERS_NAMES
            models = [names.get(one) or stored.label(one) for one in stored.in_order(model for model, _ in failed)]
            purpose = "For the forecast" if for_forecast else "For the whole wave"
            places = formats.listing(sorted({where for _, where in failed}), 3)
            rows.append([Cell(reason, purpose), formats.exact(len(failed)), Cell(formats.listing(models, 9), places)])
        caption = (
            "Some curves have no answer for some data, as when a wave has not begun. The ensemble then does without"
            " them. The SQL view “fits” gives every reason."
        )
        return HtmlTable(
            "Fits that failed in the last forecast",
            ["Reason", "Fits", "Models and places"],
            rows[:MOST_REASONS],
            caption,
            {2},
            "cards",
        )

    def _time(self, moment: datetime) -> str:
        local = moment.replace(tzinfo=UTC).astimezone(self.zone)
        return f"{formats.day(local.date())}, {local:%H:%M}"
