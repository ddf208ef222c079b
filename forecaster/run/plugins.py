"""Users' models. Each is loaded and fitted in a process of its own, so that a hang or a crash is its failure alone."""

import atexit
import math
import pickle
import subprocess
import sys
import uuid
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import entry_points
from threading import Event, Lock, Timer
from typing import Any

from forecaster.core import Snapshot
from forecaster.core.model import ENSEMBLE, EVERY_PERIOD, Answer, Family, Task, failed_answer
from forecaster.core.results import Fit
from forecaster.errors import InputError
from forecaster.run.fitting import by_location, joined

ENTRY_POINT_GROUP = "forecaster.models"
# Unlike `multiprocessing`, this does not run the caller's script again, and can be started from a Dask worker.
_SERVE = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer);"
    "from forecaster.run.plugin_process import serve; serve()"
)
# A family that pools locations gets the time limit once for so many of them.
POOLED_LOCATIONS_PER_LIMIT = 10
# Importing a large library on a busy machine can take this long, however short the time limit is.
LEAST_LOADING_SECONDS = 30.0
# After one hang, or this many crashes in a row, a plug-in is not tried again in the same run.
MOST_CRASHES = 3


class PlugInError(Exception):
    """The plug-in raised an error, hung or crashed."""


def installed_families(time_limit: float, taken: Collection[str]) -> list[Family]:
    """By name. One that cannot be loaded fails each of its fits, and says why."""
    close_processes()
    found, names = [], [ENSEMBLE, *taken]
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: (entry.name, entry.value)):
        family = _PlugIn(entry.name, entry.value, time_limit).family()
        for model in family.models:
            if model in names:
                raise InputError(
                    f"The plug-in '{entry.name} = {entry.value}' has a model named '{model}', and that name is taken."
                    " Rename the model or uninstall its package."
                )
            names.append(model)
        found.append(family)
    return found


@dataclass(frozen=True)
class _PlugIn:
    """An entry point, which unlike its functions can be sent to any worker. `run_key` is new for each run."""

    name: str
    value: str
    time_limit: float
    run_key: str = field(default_factory=lambda: uuid.uuid4().hex)

    def family(self) -> Family:
        try:
            declared, compares = self._ask(("declare",), self.time_limit)
        except PlugInError as error:
            message = f"The plug-in '{self.value}' could not be loaded ({error}). Mend or uninstall its package."
            return Family((self.name,), partial(failed_answer, message=message), periods=EVERY_PERIOD)
        fit = partial(self._fit, declared["pools_locations"])
        return Family(fit=fit, compare=self._compare if compares else None, **declared)

    def _fit(self, pools_locations: bool, task: Task) -> Answer:
        answers = []
        for part in [task] if pools_locations else by_location(task):
            try:
                answers.append(self._ask(("fit", part), self._limit_for(part.snapshot)))
            except PlugInError as error:
                answers.append(replace(failed_answer(part, str(error)), cache=dict(part.cache)))
        return joined(answers)

    def _compare(self, snapshot: Snapshot, fits: list[Fit]) -> None:
        for fit, parameters in zip(
            fits, self._ask(("compare", snapshot, fits), self._limit_for(snapshot)), strict=True
        ):
            fit.parameters = parameters

    def _limit_for(self, snapshot: Snapshot) -> float:
        locations = len({series.location.code for series in snapshot.series})
        return self.time_limit * math.ceil(locations / POOLED_LOCATIONS_PER_LIMIT)

    def _ask(self, request: tuple[Any, ...], seconds: float) -> Any:
        with _states_lock:
            state = _states.get((self.name, self.value))
            if state is None or state.run_key != self.run_key:
                # A cluster's worker outlives the run, and would gather the processes of each.
                _close(state)
                state = _states[self.name, self.value] = _State(self.run_key)
        if state.given_up:
            raise PlugInError(f"Not tried again in this run. {state.given_up}")
        try:
            process = state.idle.pop()
        except IndexError:
            process = _Process()
        try:
            if not process.is_loaded:
                process.load(self.name, self.value, max(self.time_limit, LEAST_LOADING_SECONDS))
            return process.ask(request, seconds)
        except PlugInError as error:
            if not process.is_alive and (process.hung.is_set() or state.crashes + 1 >= MOST_CRASHES):
                state.given_up = str(error)
            raise
        except BaseException:
            process.close()
            raise
        finally:
            state.crashes = 0 if process.is_alive else state.crashes + 1
            if process.is_alive:
                state.idle.append(process)


class _Process:
    """One that answers a request at a time: see `plugin_process`."""

    def __init__(self) -> None:
        self._child: Any = subprocess.Popen(
            [sys.executable, "-c", _SERVE], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._send(sys.path)
        self.is_loaded, self.hung = False, Event()

    @property
    def is_alive(self) -> bool:
        return self._child.returncode is None

    def load(self, name: str, value: str, seconds: float) -> None:
        self.ask(("load", name, value), seconds)
        self.is_loaded = True

    def ask(self, request: tuple[Any, ...], seconds: float) -> Any:
        timer = Timer(seconds, self._end_as_hung)
        timer.start()
        try:
            self._send(request)
            fault, reply = pickle.load(self._child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            if self.hung.is_set():
                fault = f"It gave no answer within {seconds:g} seconds. If it is only slow, raise `model_time_limit`."
            else:
                fault = f"Its process crashed, with exit code {self._child.returncode}."
        finally:
            timer.cancel()
        if fault:
            raise PlugInError(fault)
        return reply

    def _send(self, message: object) -> None:
        # This protocol keeps an array read-only.
        pickle.dump(message, self._child.stdin, protocol=5)
        self._child.stdin.flush()

    def _end_as_hung(self) -> None:
        self.hung.set()
        self._child.kill()

    def close(self) -> None:
        with suppress(OSError):
            self._child.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(timeout=1)
        self._child.kill()
        self._child.wait()
        self._child.stdout.close()


@dataclass
class _State:
    """Of one plug-in in one run, in this process."""

    run_key: str
    idle: list[_Process] = field(default_factory=list)
    crashes: int = 0
    given_up: str | None = None


_states: dict[tuple[str, str], _State] = {}
_states_lock = Lock()


@atexit.register
def close_processes() -> None:
    """End the idle processes, so that the next run loads each plug-in as it is then."""
    while _states:
        _close(_states.popitem()[1])


def _close(state: _State | None) -> None:
    while state and state.idle:
        state.idle.pop().close()
