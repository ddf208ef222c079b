"""Runs the real command in a folder, as a user would, and measures what it costs."""

import csv
import gzip
import io
import os
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

import pandas as pd
import psutil

from forecaster.machine import usable_cores

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "3c16f74"
CORES = usable_cores()
SAMPLE_SECONDS = 0.1


@dataclass(frozen=True)
class Cost:
    """`cpu_seconds` and the memory are those of the run and its workers together."""

    seconds: float
    cpu_seconds: float
    main_cpu_seconds: float
    peak_megabytes: float


@dataclass(frozen=True)
class Cluster:
    address: str
    processes: Sequence[psutil.Process]


@dataclass(frozen=True)
class Site:
    """A user's folder. `code` is the folder of the release that runs in it."""

    folder: Path
    code: Path = ROOT

    def command(self, *arguments: str, others: Sequence[psutil.Process] = ()) -> Cost:
        """`others` are processes that work for it, and are not its children."""
        environment = {name: value for name, value in os.environ.items() if not name.startswith("FORECASTER_")}
        command = [sys.executable, "-m", "forecaster", *arguments]
        before = {one.pid: _cpu_seconds(one) for one in others}
        cpu: dict[int, float] = {}
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            command,
            cwd=self.folder,
            env=environment | {"PYTHONPATH": str(self.code)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
        while True:
            with suppress(psutil.Error):
                team = (process, *process.children(recursive=True), *others)
                cpu |= {one.pid: _cpu_seconds(one) - before.get(one.pid, 0) for one in team}
                peak = max(peak, sum(one.memory_info().rss for one in team))
            with suppress(psutil.TimeoutExpired):
                status = process.wait(SAMPLE_SECONDS)
                break
        if status:
            sys.exit(f"`forecaster {' '.join(arguments)}` failed in {self.folder}.")
        return Cost(time.perf_counter() - start, sum(cpu.values()), cpu[process.pid], peak / 1e6)

    def run(self, cluster: Cluster | None = None) -> Cost:
        if cluster:
            settings = self.folder / "forecaster.toml"
            settings.write_text(f'workers = "{cluster.address}"\n{settings.read_text()}')
        return self.command("run", others=cluster.processes if cluster else ())

    def copy(self, suffix: str) -> "Site":
        folder = self.folder.with_name(f"{self.folder.name}-{suffix}")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(self.folder, folder, ignore=shutil.ignore_patterns("reports"))
        # Or the next run would wait for the disk to take the copy.
        os.sync()
        return replace(self, folder=folder)

    def sql(self, query: str) -> pd.DataFrame:
        with closing(sqlite3.connect(self.folder / "forecaster.db")) as connection:
            return pd.read_sql(query, connection)

    def series(self) -> int:
        newest = "SELECT max(origin) FROM ensemble_weights"
        return len(self.sql(f"SELECT DISTINCT signal, location FROM probabilities WHERE origin = ({newest})"))

    def database_bytes(self) -> int:
        return int(self.sql("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").squeeze())

    def report_megabytes(self) -> float:
        """Of the newest day, as `du` counts them."""
        newest = max((self.folder / "reports").glob("????-??-??"))
        return sum(file.stat().st_blocks for file in newest.rglob("*")) * 512 / 1e6


def _cpu_seconds(process: psutil.Process) -> float:
    times = process.cpu_times()
    return times.user + times.system


def first_release(folder: Path) -> Path:
    """Its code, from this clone's history. It runs with this Python's packages."""
    code = folder / FIRST_RELEASE
    if not code.exists():
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(code, filter="data")
    return code


def reference_data(*parts: str) -> Path:
    path = Path(os.environ.get("FORECASTER_REFERENCE_DATA", ROOT.parent / "shared/data")).resolve().joinpath(*parts)
    if not path.exists():
        sys.exit(f"There is no {path}. Set FORECASTER_REFERENCE_DATA.")
    return path


def publish(source: Path, target: Path, last: date, keeps: Callable[[dict[str, str]], bool] = lambda row: True) -> None:
    """Write one of JHU's files as it stood with the counts up to a date, and with only the rows that it `keeps`."""
    with (gzip.open if source.suffix == ".gz" else open)(source, "rt", encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    dated = [name for name in header if name[:1].isdigit()]
    later = sum(datetime.strptime(name, "%m/%d/%y").date() > last for name in dated)  # noqa: DTZ007
    kept = [row for row in rows if keeps(dict(zip(header, row, strict=True)))]
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(row[: len(header) - later] for row in (header, *kept))


@contextmanager
def loopback_cluster() -> Iterator[Cluster]:
    """A worker for each core. The scheduler runs in this process, and is not measured."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=CORES, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
        yield Cluster(cluster.scheduler_address, workers)
