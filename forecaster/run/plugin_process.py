"""The process in which one plug-in runs. It reads pickled requests, and writes a fault or a reply to each."""

import hashlib
import os
import pickle
import signal
import sys
import time
from importlib.metadata import EntryPoint
from pathlib import Path
from threading import Thread
from typing import Any

from forecaster.core import CALENDARS, Snapshot
from forecaster.core.model import Answer, Family, Label, Task
from forecaster.core.results import Estimate, Fit

PARENT_CHECK_SECONDS = 1.0


class _PlugIn:
    def load(self, name: str, value: str) -> None:
        self._entry = EntryPoint(name, value, "")
        self._family = family = self._entry.load()
        if not isinstance(family, Family):
            raise TypeError("it is not a forecaster.models.interface.Family")
        if isinstance(family.models, str) or not all(isinstance(model, str) and model for model in family.models):
            raise TypeError("its `models` must be a tuple of names")
        if not family.models:
            raise ValueError("it names no model")
        if not set(family.periods) <= CALENDARS.keys():
            raise ValueError(f"its `periods` must be a tuple from {', '.join(CALENDARS)}")

    def declare(self) -> tuple[dict[str, Any], bool]:
        """The family's fields but for its functions, and whether it compares."""
        family = self._family
        declared = {
            "models": tuple(family.models),
            "pools_locations": bool(family.pools_locations),
            "version": str(family.version) or self._source_digest(),
            "settings": dict(family.settings),
            "labels": {
                model: Label(one) if isinstance(one, str) else Label(*one) for model, one in family.labels.items()
            },
            "periods": tuple(family.periods),
            "fewest_days": int(family.fewest_days),
            "needs_new_counts": bool(family.needs_new_counts),
        }
        return declared, family.compare is not None

    def fit(self, task: Task) -> Answer:
        answer = self._family.fit(task)
        return Answer(list(answer.fits), list(answer.rolling_scores), dict(answer.cache))

    def compare(self, snapshot: Snapshot, fits: list[Fit]) -> list[dict[str, Estimate]]:
        self._family.compare(snapshot, fits)
        return [{name: Estimate(*one) for name, one in fit.parameters.items()} for fit in fits]

    def _source_digest(self) -> str:
        """The version of a plug-in that declares none: any change to its package's code makes a new one."""
        package = sys.modules[self._entry.module.partition(".")[0]]
        files = [file for folder in getattr(package, "__path__", ()) for file in sorted(Path(folder).rglob("*.py"))]
        files = files or [Path(package.__file__ or "")]
        code = b"".join(file.read_bytes() for file in files if file.is_file())
        return f"code-{hashlib.sha256(code).hexdigest()[:8]}"


def serve() -> None:
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    # What the plug-in prints must not be taken for a reply.
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_follow_parent, args=(os.getppid(),), daemon=True).start()
    plug_in = _PlugIn()
    while True:
        try:
            method, *arguments = pickle.load(requests)
        except EOFError:
            return
        try:
            reply = pickle.dumps((None, getattr(plug_in, method)(*arguments)))
        except (Exception, SystemExit) as error:
            reply = pickle.dumps((f"{type(error).__name__}: {error}", None))
        replies.write(reply)
        replies.flush()


def _follow_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(PARENT_CHECK_SECONDS)
    os._exit(1)
