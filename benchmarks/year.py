"""A year of the daemon under a controlled clock, with revisions, late days, outages and restarts.

    python -m benchmarks.year sqlite postgresql://user@127.0.0.1/postgres

The cycles, the source and the webhook are real, on loopback. The schedule names the hour in which Berlin's clocks
change. A restart makes a new daemon and a new writer in this same process, so that a leak would add up all year.
"""

import argparse
import gc
import json
import logging
import random
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from statistics import median
from zoneinfo import ZoneInfo

import psutil

from benchmarks.trial import add_database_option, as_csv, published, rows_of, scratch_project
from forecaster.run.context import Context, Stopped
from forecaster.service.daemon import Daemon
from forecaster.settings import load_settings
from forecaster.store.schema import upgrade
from forecaster.store.writer import Writer

ZONE = ZoneInfo("Europe/Berlin")
SETTINGS = f'schedule = "30 2 * * *"\ntimezone = "{ZONE.key}"\nkeep_detail = 90\n'
PLACES = ("East", "North", "South")
START = date(2025, 1, 1)
FIRST_DATE = START - timedelta(days=150)
DAY, HOUR = timedelta(days=1), timedelta(hours=1)
# Each stretch of this many days has one of each trouble.
STRETCH = 60
TROUBLES = ("late", "short outage", "long outage", "restart", "missed time", "stopped in a cycle", "down for days")
MOST_GROWTH = 1.25

Span = tuple[datetime, datetime]


def midnight(day: date) -> datetime:
    return datetime(day.year, day.month, day.day, tzinfo=ZONE).astimezone(UTC)


@dataclass
class World:
    """The clock and all that goes wrong. The publisher releases at 01:00, or at 11:00 on a late day."""

    now: datetime = field(default_factory=lambda: midnight(START) + 2 * HOUR)
    late_days: set[date] = field(default_factory=set)
    outages: list[Span] = field(default_factory=list)
    downtimes: list[Span] = field(default_factory=list)
    stop_days: set[date] = field(default_factory=set)
    stop: threading.Event = field(default_factory=threading.Event)
    messages: list[dict[str, str]] = field(default_factory=list)

    def plan(self, days: int, seed: int) -> None:
        for first in range(0, days - STRETCH + 1, STRETCH):
            troubles = random.Random(seed + first).sample(TROUBLES, len(TROUBLES))
            for number, trouble in enumerate(troubles):
                day = START + (first + 2 + number * (STRETCH // len(TROUBLES))) * DAY
                start = midnight(day)
                if trouble == "late":
                    self.late_days.add(day)
                elif trouble == "stopped in a cycle":
                    self.stop_days.add(day)
                elif "outage" in trouble:
                    self.outages.append((start, start + (7 if trouble == "short outage" else 31) * HOUR))
                else:
                    hours = {"restart": (12, 13), "missed time": (0, 9), "down for days": (0, 56)}[trouble]
                    self.downtimes.append((start + hours[0] * HOUR, start + hours[1] * HOUR))

    @property
    def today(self) -> date:
        return self.now.astimezone(ZONE).date()

    def release(self) -> date | None:
        """The day of the file that the publisher serves now, if any."""
        if any(start <= self.now < end for start, end in self.outages):
            return None
        is_out = self.now >= midnight(self.today) + (11 if self.today in self.late_days else 1) * HOUR
        return self.today if is_out else self.today - DAY

    def is_lost_to(self, spans: list[Span], day: date) -> bool:
        return any(start <= midnight(day) and midnight(day + DAY) <= end for start, end in spans)


@contextmanager
def publisher(world: World) -> Iterator[str]:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            if world.today in world.stop_days:
                world.stop_days.remove(world.today)
                world.stop.set()
            day = world.release()
            self._answer(200 if day else 404, as_csv(published(FIRST_DATE, day, PLACES)).encode() if day else b"")

        def do_POST(self) -> None:
            world.messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self._answer(200, b"")

        def _answer(self, status: int, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@dataclass
class Readings:
    """By day: the CPU seconds of its longest cycle, and the resident megabytes after its last."""

    seconds: dict[date, float] = field(default_factory=dict)
    megabytes: dict[date, float] = field(default_factory=dict)
    reported: set[date] = field(default_factory=set)
    starts: int = 0


def live(world: World, folder: Path, end: datetime) -> Readings:
    readings, downtimes = Readings(), sorted(world.downtimes)
    while world.now < end:
        down, up = downtimes[0] if downtimes else (end, end)
        with ExitStack() as stack, suppress(Stopped):
            settings = load_settings(folder)
            writer = stack.enter_context(Writer(settings.open_database(), "serve"))
            upgrade(writer)
            world.stop.clear()
            daemon = Daemon(Context(settings, writer, lambda: world.now, world.stop))
            readings.starts += 1
            while world.now < min(down, end):
                started, day = time.process_time(), world.today
                due = daemon.step()
                readings.seconds[day] = max(readings.seconds.get(day, 0), time.process_time() - started)
                readings.megabytes[day] = psutil.Process().memory_info().rss / 1e6
                if (settings.reports / str(day) / "index.html").exists():
                    readings.reported.add(day)
                print(f"{day}: {readings.seconds[day]:.2f} s, {readings.megabytes[day]:.0f} MB", file=sys.stderr)
                if day == START:
                    # Spares each of the daemon's collections a walk through the libraries that are now loaded.
                    gc.freeze()
                world.now = due
            world.now, downtimes = up, downtimes[1:]
    return readings


def faults_in(world: World, folder: Path, days: list[date], readings: Readings) -> Iterator[str]:
    def by_day(query: str) -> dict[date, object]:
        return {date.fromisoformat(str(row["day"])): row["n"] for row in rows_of(folder, query)}

    up = [day for day in days if not world.is_lost_to(world.downtimes, day)]
    if missing := set(up) - readings.reported:
        yield f"no report on {sorted(map(str, missing))}"
    with_news = {day for day in up if not world.is_lost_to(world.outages, day)}
    forecast = by_day("SELECT origin AS day, count(*) AS n FROM ensemble_weights WHERE kind = 'live' GROUP BY origin")
    if wrong := with_news ^ forecast.keys():
        yield f"the live forecasts are not those of the days with new data: {sorted(map(str, wrong))}"
    scored = by_day("SELECT origin AS day, count(*) AS n FROM skill_history WHERE model = 'ensemble' GROUP BY origin")
    if missing := with_news - scored.keys() - {days[-1]}:
        yield f"no skill for {sorted(map(str, missing))}"
    rows = rows_of(folder, "SELECT location, date, value FROM observations")
    stored = {(row["location"], date.fromisoformat(str(row["date"]))): row["value"] for row in rows}
    if stored != published(FIRST_DATE, days[-1], PLACES):
        yield "the stored observations are not the published ones"
    failures = [message for message in world.messages if message["event"] != "alert"]
    if len(failures) != len(world.outages):
        yield f"{len(world.outages)} outages sent {len(failures)} messages: {failures[:20]}"
    if len({message["id"] for message in world.messages}) != len(world.messages):
        yield "a message was sent twice"


def trial(database: str, day_count: int, seed: int) -> list[str]:
    world, days = World(), [START + number * DAY for number in range(day_count)]
    world.plan(day_count, seed)
    with (
        publisher(world) as url,
        scratch_project(database, f'{SETTINGS}webhook = "{url}"', f"{url}/cases.csv") as folder,
    ):
        readings = live(world, folder, midnight(days[-1] + DAY))
        faults = list(faults_in(world, folder, days, readings))
        runs = rows_of(folder, "SELECT status, count(*) AS n FROM runs GROUP BY status ORDER BY status")
    outcomes = ", ".join(f"{row['n']} {row['status']}" for row in runs)
    print(f"{database.partition(':')[0]}: {day_count} days, {readings.starts} starts, cycles: {outcomes}")
    print(f"{len(world.outages)} outages, {len(world.late_days)} late days, {len(world.messages)} webhook messages")
    quarters = [days[len(days) * number // 4 : len(days) * (number + 1) // 4] for number in range(4)]
    for name, values in (("CPU seconds a cycle", readings.seconds), ("resident MB", readings.megabytes)):
        medians = [median(values[day] for day in quarter if day in values) for quarter in quarters]
        print(f"{name}, median of each quarter: {', '.join(f'{value:.3g}' for value in medians)}")
        # In the first quarter there are fewer forecasts to score, and none to prune.
        if day_count >= 365 and medians[3] > MOST_GROWTH * medians[1]:
            faults.append(f"{name} grew by {medians[3] / medians[1] - 1:.0%} from the second quarter to the fourth")
    print(f"{len(faults)} faults", flush=True)
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_database_option(parser)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    logging.disable(logging.ERROR)
    # As the command line does.
    gc.set_threshold(200_000, 20, 20)
    if faults := [fault for database in options.databases for fault in trial(database, options.days, options.seed)]:
        raise SystemExit("\n".join(faults))


if __name__ == "__main__":
    main()
