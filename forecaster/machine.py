"""What differs between operating systems: how many cores may be used, and whether an open file can be moved."""

import ctypes
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# The limit of Python's process pool there.
MOST_PROCESSES_ON_WINDOWS = 61
# Long enough for a virus scanner, a search indexer or our own HTTP server to close a file.
SECONDS_BETWEEN_RENAMES = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0)


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, within the CPU quota of its container or systemd unit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *(math.ceil(quota) for quota in _cpu_quotas(root))])


def within_pool_limit(processes: int) -> int:
    return min(processes, MOST_PROCESSES_ON_WINDOWS) if sys.platform == "win32" else processes


def move(source: Path, target: Path) -> Path:
    """Rename, over any file of that name. Windows refuses while a file concerned is open, so try for a few seconds."""
    for seconds in SECONDS_BETWEEN_RENAMES if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return source.replace(target)
        time.sleep(seconds)
    return source.replace(target)


def _cpu_quotas(root: Path) -> Iterator[float]:
    """In cores, of Linux's control group for this process and of each group above it."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        if not controllers:
            mount, files = "", ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount, files = "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = Path(path.lstrip("/"))
        for folder in (root / "sys/fs/cgroup" / mount / one for one in (group, *group.parents)):
            # No quota is written as "max" in version 2, and as -1 in version 1.
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / name).read_text() for name in files).split())
                if quota > 0:
                    yield quota / period


def release_memory() -> None:
    """Give back what a stage has freed. The C library would keep it, and the next stage's arrays come on top."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
