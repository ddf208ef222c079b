"""Run as a script: publishes into copies of a reports folder, killed at each step on the file system in turn."""

import itertools
import os
import shutil
import signal
import sys
from datetime import date
from pathlib import Path

from forecaster.reports.folder import holding, publish, start_draft, write_files

NAMES = ("index.html", "locations/a.html", "locations/b.html")
STEPS = ("open", "os.rename", "os.mkdir", "os.remove", "os.rmdir", "ctypes.dlopen")


def write(folder, day, text, keep_days=2):
    with holding(folder):
        write_files(start_draft(folder, day), [(name, f"{day} {text}".encode()) for name in NAMES])
        return publish(folder, day, keep_days)


def die_at(step):
    steps = itertools.count()
    sys.addaudithook(lambda event, _: event in STEPS and next(steps) == step and os.kill(os.getpid(), signal.SIGKILL))


if __name__ == "__main__":
    original = Path(sys.argv[1])
    write(original.with_name("warm"), date(2020, 1, 1), "")
    for step in itertools.count():
        copy = shutil.copytree(original, original.with_name(f"killed-{step}"), copy_function=os.link)
        if os.fork() == 0:
            die_at(step)
            write(copy, date.fromisoformat(sys.argv[2]), "new")
            os._exit(0)
        if not os.WIFSIGNALED(os.wait()[1]):
            break
