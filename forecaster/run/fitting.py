"""Gives each family the series that suit it, and keeps one model's fault from reaching any other."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import groupby

import numpy as np

from forecaster.core import Series, Snapshot
from forecaster.core.forecasts import Fitted
from forecaster.core.model import Answer, Family, Task, failed_answer
from forecaster.core.results import Caches, Fit, Scope
from forecaster.models.checks import checked
from forecaster.models.levels import with_averaged_weeks, with_summed_weeks

# A source has about this many blocks, within these sizes: small ones waste time, and large ones memory.
USUAL_BLOCKS, FEWEST_PLACES_PER_BLOCK, MOST_PLACES_PER_BLOCK = 4, 50, 200


@dataclass(frozen=True)
class Job:
    """One family on some locations. One that `describes` gives no forecasts."""

    family: Family
    task: Task
    describes: bool = False

    def __call__(self) -> Answer:
        family, task = self.family, self.task
        try:
            summed = with_summed_weeks(task)
            answer = checked(family.fit(summed), family.models, summed, needs_forecasts=not self.describes)
            return with_averaged_weeks(answer, task)
        except (Exception, SystemExit) as error:
            single = [] if family.pools_locations else by_location(task)
            if len(single) > 1:
                return joined(replace(self, task=one)() for one in single)
            scope: Scope = "wave" if self.describes else "forecast"
            return replace(failed_answer(task, described(error), scope), cache=dict(task.cache))

    def on(self, block: Task) -> "Job | None":
        """The same job for a block of its locations. None if it has nothing to forecast there."""
        own = _suitable_series(self.family, block.snapshot).series
        codes = {series.location.code for series in own if series.key in self.task.targets}
        task = _of_series(self.task, [series for series in own if series.location.code in codes])
        return replace(self, task=task) if codes else None

    def fitted(self, answer: Answer) -> Fitted:
        """From its whole answer, or for a family that compares nothing, any part of that."""
        owner = _cache_owner(self.family, self.describes)
        _compare(self.family, self.task.snapshot, answer.fits)
        return Fitted(answer.fits, answer.rolling_scores, {(owner, *key): one for key, one in answer.cache.items()})


def load_models() -> None:
    """What a new worker would otherwise import with its first jobs."""
    for module in (
        "forecaster.run.origin",
        "forecaster.run.origin_rows",
        "forecaster.models.registry",
        "forecaster.models.sird.forecasts",
    ):
        import_module(module)


def jobs_for(
    families: Sequence[Family], models: Sequence[str], task: Task, caches: Caches, describes: bool = False
) -> list[Job]:
    """A job for each family of the chosen `models`, with all the series that suit it."""
    cache_of: dict[str, dict[tuple[str, str], np.ndarray]] = defaultdict(dict)
    for (owner, signal, location), array in caches.items():
        cache_of[owner][signal, location] = array
    jobs = []
    for family in families:
        own = replace(
            _suited(family, task),
            cache=cache_of[_cache_owner(family, describes)],
            settings=family.settings,
            models=tuple(model for model in family.models if model in models),
        )
        if own.targets and own.models:
            jobs.append(Job(family, own, describes))
    return jobs


def places_per_block(places: int) -> int:
    """No result depends on it."""
    return min(max(math.ceil(places / USUAL_BLOCKS), FEWEST_PLACES_PER_BLOCK), MOST_PLACES_PER_BLOCK)


def in_blocks(task: Task, size: int) -> list[Task]:
    """Tasks of so many locations each. They do without the vintages and the other sources."""
    places = [tuple(own) for _, own in groupby(task.snapshot.series, lambda series: series.location.code)]
    blocks = (places[first : first + size] for first in range(0, len(places), size))
    return [_of_series(task, [series for own in block for series in own]) for block in blocks]


def by_location(task: Task) -> list[Task]:
    """A task for each location that has something to forecast."""
    return [one for one in in_blocks(task, 1) if one.targets]


def _of_series(task: Task, series: Sequence[Series]) -> Task:
    snapshot = Snapshot(task.snapshot.origin, tuple(series))
    targets, cache = _within(task.targets, snapshot), _within(task.cache, snapshot)
    return replace(task, snapshot=snapshot, targets=targets, cache=cache, other_sources=())


def joined(answers: Iterable[Answer]) -> Answer:
    whole = Answer()
    for answer in answers:
        whole.fits += answer.fits
        whole.rolling_scores += answer.rolling_scores
        whole.cache |= answer.cache
    return whole


def described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _cache_owner(family: Family, describes: bool) -> str:
    """Another version of a model starts with no cache."""
    return f"{'description' if describes else 'forecast'} {family.models[0]} {family.full_version}"


def _suited(family: Family, task: Task) -> Task:
    snapshot = _suitable_series(family, task.snapshot)
    long_enough = {
        one.signal.name for one in snapshot.series if len(one.values) * one.calendar.days >= family.fewest_days
    }
    targets = {key: one for key, one in _within(task.targets, snapshot).items() if key[0] in long_enough}
    return replace(task, snapshot=snapshot, targets=targets)


def _suitable_series(family: Family, snapshot: Snapshot) -> Snapshot:
    series = (one for one in snapshot.series if one.signal.period in family.periods)
    return replace(
        snapshot, series=tuple(one for one in series if not (family.needs_new_counts and one.signal.is_level))
    )


def _within(by_series: Mapping, snapshot: Snapshot) -> dict:
    return {series.key: by_series[series.key] for series in snapshot.series if series.key in by_series}


def _compare(family: Family, snapshot: Snapshot, fits: list[Fit]) -> None:
    if family.compare is None:
        return
    try:
        family.compare(snapshot, fits)
    except Exception as error:
        for fit in fits:
            if fit.scope == "forecast":
                fit.message = f"{fit.message or ''} The fits could not be compared: {described(error)}".strip()
