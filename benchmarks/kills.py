"""Kills every kind of work with SIGKILL at random moments, and compares the results with an undisturbed project's.

    python -m benchmarks.kills sqlite postgresql://user@127.0.0.1/postgres --kills 200

Each command is the real one, in a fork of this process, which spares it the start-up. Every other kill comes after
a random part of the time that the command takes. Most of that is fitting, so the rest come just before a random SQL
statement, commit or change to a file.
"""

import argparse
import logging
import os
import random
import signal
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from io import StringIO
from pathlib import Path

import sqlalchemy as sa
import typer

from benchmarks.trial import add_database_option, as_csv, digest_of, published, rows_of, scratch_project
from forecaster.cli.app import build_app
from forecaster.settings import load_settings
from forecaster.store.tables import metadata

PLACES = ("North", "South")
OF_AN_ORIGIN = (
    *("forecasts", "fits", "parameters", "reproduction_numbers", "ensemble_weights"),
    *("alerts", "expected_levels", "nowcasts"),
)
VIEWS = (
    *(*OF_AN_ORIGIN, "forecast_quantiles", "observation_history", "data_flags", "scores", "score_history"),
    *("window_scores", "probabilities", "leaderboard", "skill_history"),
    *("outlooks", "wave_predictions", "nowcast_scores"),
)
FILE_CHANGES = {"os.rename", "os.mkdir", "os.remove", "os.rmdir", "os.link", "os.symlink"}

# The time zone in which it is now noon, so that the day does not change during the trial.
NOW = datetime.now(UTC)
SETTINGS = f'timezone = "Etc/GMT{NOW.hour - 12:+d}"'
TODAY = NOW.date()


@dataclass(frozen=True)
class Stage:
    """A command, run when the publisher's file is `lag` days old."""

    name: str
    lag: int
    command: str


STAGES = (
    Stage("migration", 9, "db upgrade"),
    Stage("pull", 9, "pull"),
    Stage("cycle", 9, "run"),
    Stage("pull", 5, "pull"),
    Stage("cycle", 0, "run"),
    Stage("backfill", 0, f"backfill --from {TODAY - timedelta(days=5)} --to {TODAY - timedelta(days=2)} --every 3"),
    Stage("report", 0, "report"),
)


class Steps:
    """Counts a process's SQL statements, commits and changes to files, and kills it before the `fatal` one."""

    def __init__(self) -> None:
        self.taken, self.fatal = 0, 0
        for event in ("before_cursor_execute", "commit"):
            sa.event.listen(sa.Engine, event, self._take)
        sys.addaudithook(self._audit)

    def _audit(self, event: str, arguments: tuple[object, ...]) -> None:
        if event in FILE_CHANGES or (event == "open" and "w" in str(arguments[1])):
            self._take()

    def _take(self, *_: object) -> None:
        self.taken += 1
        if self.taken == self.fatal:
            os.kill(os.getpid(), signal.SIGKILL)


class Trial:
    def __init__(self, database: str, days: int, seed: int, steps: Steps) -> None:
        self._database, self._random, self._steps = database, random.Random(seed), steps
        self._first_date = TODAY - timedelta(days=days)
        self._app = typer.main.get_command(build_app(("db", "pull", "run", "backfill", "report")))
        self._effort: dict[Stage, tuple[float, int]] = {}
        self._whole_origins: set[tuple[str, str]] = set()
        self.kills: Counter[str] = Counter()
        self.faults: list[str] = []
        # The first migration of a process spends most of its time on imports.
        with scratch_project(database, SETTINGS) as folder:
            self._run(STAGES[0], folder)
        with scratch_project(database, SETTINGS) as folder:
            for stage in _stages(folder, self._first_date):
                started, steps.taken = time.monotonic(), 0
                self._run(stage, folder)
                self._effort[stage] = time.monotonic() - started, steps.taken
                self._whole_origins |= _origins(folder)
            self._expected = _results(folder)

    def disturbed_project(self, kills_per_stage: int) -> None:
        with scratch_project(self._database, SETTINGS) as folder:
            for stage in _stages(folder, self._first_date):
                for number in range(kills_per_stage):
                    if not self._kill(stage, folder, reach=0.8**number):
                        break
                    self.kills[stage.name] += 1
                    self._check_after_kill(stage, folder)
                self._run(stage, folder)
            results = _results(folder)
            self.faults += [f"{name} differs" for name in results if results[name] != self._expected[name]]
            if runs := rows_of(folder, "SELECT * FROM runs WHERE status NOT IN ('ok', 'interrupted')"):
                self.faults.append(f"runs that are neither ok nor interrupted: {runs}")

    def _run(self, stage: Stage, folder: Path) -> None:
        with redirect_stdout(StringIO()):
            if self._app.main([*stage.command.split(), "--config", str(folder)], standalone_mode=False):
                raise SystemExit(f"`forecaster {stage.command}` failed")

    def _kill(self, stage: Stage, folder: Path, reach: float) -> bool:
        """Start a stage and kill it, within that part of its undisturbed length. False if it ended first."""
        seconds, steps = self._effort[stage]
        is_timed, share = self._random.random() < 0.5, reach * self._random.random()
        child = os.fork()
        if child == 0:
            self._steps.taken, self._steps.fatal = 0, 0 if is_timed else 1 + int(share * steps)
            try:
                self._run(stage, folder)
            except BaseException as error:
                print(f"{stage.command}: {error!r}", file=sys.stderr)
                os._exit(1)
            os._exit(0)
        if is_timed:
            time.sleep(share * seconds)
            os.kill(child, signal.SIGKILL)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if code not in (0, -signal.SIGKILL):
            self.faults.append(f"`{stage.command}` ended with {code}")
        return code == -signal.SIGKILL

    def _check_after_kill(self, stage: Stage, folder: Path) -> None:
        database = load_settings(folder).open_database()
        if stage.name == "migration":
            with database.engine.connect() as connection:
                tables = set(sa.inspect(connection).get_table_names())
            if tables and not tables >= metadata.tables.keys():
                self.faults.append("a killed migration left part of the schema")
        elif broken := _origins(folder) - self._whole_origins:
            self.faults.append(f"a killed {stage.name} left part of {sorted(name for name, _ in broken)}")
        for page in (folder / "reports").rglob("*.html"):
            is_hidden = any(part.startswith(".") for part in page.relative_to(folder).parts)
            if not is_hidden and not page.read_text().rstrip().endswith("</html>"):
                self.faults.append(f"a killed {stage.name} left part of {page.name}")


def _stages(folder: Path, first_date: date) -> Iterator[Stage]:
    for stage in STAGES:
        counts = published(first_date, TODAY - timedelta(days=stage.lag), PLACES)
        (folder / "cases.csv").write_text(as_csv(counts))
        yield stage


def _origins(folder: Path) -> set[tuple[str, str]]:
    """Each origin that a reader sees, with a digest of all its rows."""
    rows = defaultdict(list)
    for view in OF_AN_ORIGIN:
        for row in rows_of(folder, f"SELECT * FROM {view}"):
            rows[f"{row['origin']} {row['kind']}"].append(row)
    return {(origin, digest_of(own)) for origin, own in rows.items()}


def _results(folder: Path) -> dict[str, object]:
    results: dict[str, object] = {}
    for view in VIEWS:
        rows = rows_of(folder, f"SELECT * FROM {view}")
        if not rows and view in ("forecasts", "scores", "leaderboard"):
            raise SystemExit(f"The view {view} is empty, so the trial would show nothing.")
        results[view] = digest_of(rows)
    files = sorted(path.relative_to(folder) for path in (folder / "reports").rglob("*"))
    return results | {"the list of report files": files}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_database_option(parser)
    parser.add_argument("--kills", type=int, default=200, help="at least this many, shared among the databases")
    parser.add_argument("--per-stage", type=int, default=3, help="the most kills in a row of one command")
    parser.add_argument("--days", type=int, default=50, help="the length of the project's series")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    # OpenMP's threads do not survive a fork.
    os.environ["OMP_NUM_THREADS"] = "1"
    logging.disable(logging.INFO)
    steps, faults = Steps(), []
    for number, database in enumerate(options.databases):
        trial, projects = Trial(database, options.days, options.seed + number, steps), 0
        name = database.partition(":")[0]
        while trial.kills.total() < options.kills / len(options.databases):
            trial.disturbed_project(options.per_stage)
            projects += 1
            print(f"{name}: {trial.kills.total()} kills, faults so far: {trial.faults}", file=sys.stderr)
        by_stage = ", ".join(f"{stage} {count}" for stage, count in sorted(trial.kills.items()))
        print(f"{name}: {trial.kills.total()} kills in {projects} projects ({by_stage}); {len(trial.faults)} faults")
        faults += trial.faults
    if faults:
        raise SystemExit("\n".join(faults))


if __name__ == "__main__":
    main()
