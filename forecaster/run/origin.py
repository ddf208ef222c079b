"""Makes one origin's results. What must see all places at once is a job of its own, and the rest goes block by block.

    the pooled models and what the ensemble learns → fit and combine → the tree → probabilities, outlooks and alerts

The papers' descriptions depend on none of it, and fill the time in which the workers would wait.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, Protocol

import numpy as np

from forecaster.core import Snapshot
from forecaster.core.alerts import EarlierAlerts
from forecaster.core.forecasts import Fitted, Forecasts, OriginResult
from forecaster.core.jobs import Runner, answers_of
from forecaster.core.model import Family, Task
from forecaster.core.nowcasts import Nowcasts
from forecaster.core.results import Caches
from forecaster.evaluate.ensemble import for_block
from forecaster.evaluate.learning import Learnt, learning_jobs
from forecaster.evaluate.outlooks.issuing import across_places
from forecaster.evaluate.tree import along_tree
from forecaster.run import origin_jobs
from forecaster.run.fitting import Job, in_blocks, jobs_for, joined, places_per_block
from forecaster.run.model_set import ModelSet
from forecaster.run.origin_jobs import Encoder

# Each block is described, combined and concluded.
BLOCK_STAGES = 3


class OriginWriter(Protocol):
    """Takes an origin's result part by part. `result` is what it has to give when all is written."""

    origin_id: int

    @property
    def result(self) -> Any: ...

    def encoder(self, block: Task) -> Encoder:
        """What turns a part of a block's result into what `add` takes. It is sent to the block's worker."""

    def add(self, encoded: Any) -> None: ...


@dataclass(frozen=True)
class OriginWork:
    """`reported` is the snapshot that alerts rest on. There are none without `earlier_alerts`.

    `recall` reads the forecasts to learn from, and `advance` is told each share of the work that is done.
    """

    task: Task
    reported: Snapshot
    models: ModelSet
    descriptions: Sequence[Family]
    caches: Caches
    nowcasts: Sequence[Nowcasts]
    wants_outlooks: bool
    earlier_alerts: EarlierAlerts | None
    recall: Callable[[], list[Forecasts]]
    advance: Callable[[float], None]


def make_origin(work: OriginWork, writer: OriginWriter, run: Runner) -> None:
    _Stages(work, writer, run).make()


class _Stages:
    def __init__(self, work: OriginWork, writer: OriginWriter, run: Runner) -> None:
        self._work, self._task, self._writer, self._run = work, work.task, writer, run
        places = {series.location.code for series in work.task.snapshot.series}
        self._blocks = in_blocks(work.task, places_per_block(len(places)))
        self._encoders = [writer.encoder(block) for block in self._blocks]

    def make(self) -> None:
        work = self._work
        describing = jobs_for(work.descriptions, work.models.names, self._task, work.caches, describes=True)
        jobs = [partial(origin_jobs.describe, _on(describing, block), encode) for block, encode in self._each_block()]
        with self._run(jobs) as described:
            learnt, ensemble, given = self._forecast()
            if self._task.options.uses_tree:
                ensemble = answers_of(
                    self._run, [partial(along_tree, _without_vintages(self._task), one) for one in ensemble]
                )
            self._conclude(learnt, ensemble, given)
            for encoded in described:
                self._add_block(encoded)

    def _forecast(self) -> tuple[list[Learnt], list[Forecasts], dict[str, set[str]]]:
        """What was learnt, the ensemble's forecasts, and by signal the models that gave any."""
        work = self._work
        jobs = jobs_for(work.models.families, work.models.names, self._task, work.caches)
        first = [job for job in jobs if job.family.pools_locations or job.family.compare]
        local = [job for job in jobs if not (job.family.pools_locations or job.family.compare)]
        parts = [[job] if job.family.pools_locations else self._by_block(job) for job in first]
        with self._run([part for own in parts for part in own]) as answers:
            earlier = work.recall()
            learning = learning_jobs(self._task, self._members(jobs), earlier, work.models.memberships)
            learnt = answers_of(self._run, list(learning))
            fitted = Fitted.joined(
                job.fitted(joined(islice(answers, len(own)))) for job, own in zip(first, parts, strict=True)
            )
        fits_of = defaultdict(list)
        for fit in fitted.fits:
            fits_of[fit.location].append(fit)
        self._add(OriginResult(fitted=replace(fitted, fits=[])))
        combining = [
            partial(
                origin_jobs.fit_and_combine,
                block,
                _on(local, block),
                [fit for code in _codes(block) for fit in fits_of.pop(code, ())],
                learnt,
                for_block(earlier, block),
                encode,
            )
            for block, encode in self._each_block()
        ]
        by_target: dict[tuple[str, str], list[Forecasts]] = {(one.signal, one.period): [] for one in learnt}
        given: dict[str, set[str]] = defaultdict(set)
        with self._run(combining) as answers:
            for encoded, forecasts in answers:
                self._add_block(encoded)
                for one, models in forecasts:
                    by_target[one.signal, one.period].append(one)
                    given[one.signal].update(models)
        return learnt, [Forecasts.joined(own) for own in by_target.values()], given

    def _conclude(self, learnt: list[Learnt], ensemble: list[Forecasts], given: Mapping[str, set[str]]) -> None:
        work, task = self._work, self._task
        shared = across_places(task) if work.wants_outlooks else None
        whole = OriginResult(nowcasts=list(work.nowcasts))
        whole.between_places = {signal: one.between_places for signal, one in (shared or {}).items()}
        for one, forecasts in zip(learnt, ensemble, strict=True):
            whole.weights += one.as_weights(np.unique(forecasts.horizon).tolist(), given[one.signal])
        alerting = []
        if work.earlier_alerts is not None:
            chances = origin_jobs.probabilities_of(task, ensemble, task.options.thresholds)
            alerting = [partial(origin_jobs.alert, work.reported, task.options, ensemble, chances, work.earlier_alerts)]
        concluding = [
            partial(origin_jobs.conclude, block, _of_block(ensemble, block), work.nowcasts, shared, encode)
            for block, encode in self._each_block()
        ]
        with self._run([*alerting, *concluding]) as answers:
            self._add(whole)
            for part in islice(answers, len(alerting)):
                self._add(part)
            for encoded in answers:
                self._add_block(encoded)

    def _members(self, jobs: Sequence[Job]) -> dict[str, dict[str, str]]:
        """By signal, the version of each model that is asked to forecast it."""
        asked: dict[str, set[str]] = {signal: set() for signal, _ in self._task.targets}
        for job in jobs:
            for signal in {signal for signal, _ in job.task.targets}:
                asked[signal].update(job.task.models)
        versions = self._work.models.versions
        return {signal: {model: versions[model] for model in sorted(own)} for signal, own in asked.items()}

    def _each_block(self) -> Iterator[tuple[Task, Encoder]]:
        return zip(self._blocks, self._encoders, strict=True)

    def _by_block(self, job: Job) -> list[Job]:
        return [own for block in self._blocks for own in _on([job], block)]

    def _add(self, part: OriginResult) -> None:
        self._writer.add(self._writer.encoder(self._task)(part))

    def _add_block(self, encoded: Any) -> None:
        self._writer.add(encoded)
        self._work.advance(1 / (BLOCK_STAGES * len(self._blocks)))


def _on(jobs: Sequence[Job], block: Task) -> list[Job]:
    return [own for job in jobs if (own := job.on(block))]


def _codes(block: Task) -> list[str]:
    return list(dict.fromkeys(series.location.code for series in block.snapshot.series))


def _of_block(forecasts: Sequence[Forecasts], block: Task) -> list[Forecasts]:
    return [own for one in forecasts if (own := one.of_places(_codes(block))).locations]


def _without_vintages(task: Task) -> Task:
    return replace(task, snapshot=Snapshot(task.snapshot.origin, task.snapshot.series), other_sources=())
