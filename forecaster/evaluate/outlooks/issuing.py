"""An origin's outlooks: each path's peak and total over each span, summed up as quantiles and chances."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from forecaster.core import QUANTILE_LEVELS, Calendar, FloatArray, Series
from forecaster.core.calendar import Days, Integers
from forecaster.core.forecasts import Forecasts, OriginResult
from forecaster.core.model import ENSEMBLE, Task
from forecaster.core.nowcasts import Nowcasts
from forecaster.core.outlooks import CHANCE_SCALE, Quantity, Span, SpanOutlook
from forecaster.core.series import SHARE_OUT_OF, are_counted
from forecaster.core.targets import MEDIAN
from forecaster.evaluate.outlooks.dynamics import Paths, continued, seasonal_chance
from forecaster.evaluate.outlooks.history import MOST_YEARS, AllPlaces, all_places, past_of
from forecaster.evaluate.outlooks.parameters import PARAMETERS
from forecaster.evaluate.outlooks.periods import Known, known_periods, next_ends, own_season, season_ends
from forecaster.evaluate.paths import by_rank, correlation_between_places, linked_scores, walk_of
from forecaster.evaluate.probabilities import LEAST_CHANCE

SAMPLES = 400
# So many series' paths fit in the processor's cache.
BLOCK = 32
# What the places have in common is taken from at most so many of them, evenly spaced.
MOST_PLACES = 250
# Without the setting, a series has a season if its years correlate this well, over so much of a second year.
SEASONAL_REPETITION, FEWEST_REPEATED_YEARS = 0.35, 0.6
# Most reported counts stay as they are, and a few move far. These are the quantiles, at these levels, of the logarithm
# of a count's later revision, as US influenza admissions and European consultation rates showed them before 2025.
REVISION_LEVELS = (0.0, 0.01, 0.025, 0.1, 0.25, 0.75, 0.9, 0.975, 0.99, 1.0)
REVISIONS = (-0.3, -0.18, -0.09, -0.012, 0.0, 0.0, 0.008, 0.06, 0.12, 0.3)
# The newest count moves this many times as far, and the others half as far with each such time that passes.
NEWEST_REVISION, REVISION_HALF_LIFE_DAYS = 2.5, 120
# No path rises above so many times the highest period so far, which counts as at least so many cases, or above this
# share of the population. The ensemble's own highest quantile may always be passed by this factor.
TIMES_HIGHEST, LEAST_HIGHEST, SHARE_OF_POPULATION, TIMES_FORECAST = 2000.0, 20, 0.25, 1.5
# For a seasonal series it is this ÷ its years of history, or the second if that is more. Of the real seasons that the
# parameters were fitted to, under 1 in 100 rose further.
TIMES_HIGHEST_YEARS, TIMES_HIGHEST_OF_MANY_SEASONS = 17.0, 3.0
# From the horizon's last period on, this share of a period's chance of being the highest goes to each neighbour.
SMOOTHING = 0.2


class _Subject(NamedTuple):
    """One series. `quantiles` are the ensemble's, and `spans` has the ends of each span's periods.

    `nowcasts` has the quantiles of reported periods, by their end.
    """

    series: Series
    known: Known
    quantiles: FloatArray
    nowcasts: dict[date, FloatArray]
    spans: dict[Span, Days]
    is_seasonal: bool

    def offset(self, end: date) -> int:
        """How many periods after the first target one ends."""
        return self.series.calendar.headline.steps(self.known.first_target, end)

    @property
    def periods(self) -> int:
        return max(self.offset(ends[-1].item()) for ends in self.spans.values()) + 1


class AcrossPlaces(NamedTuple):
    """What one signal's outlooks and sample paths need of all its places. `first_target` is the latest of any."""

    between_places: float
    first_target: date
    all_places: AllPlaces


def add_outlooks(task: Task, result: OriginResult) -> None:
    """Give a combined result its outlooks, and each signal the correlation that its sample paths are drawn with."""
    shared = across_places(task)
    result.between_places = {signal: one.between_places for signal, one in shared.items()}
    result.outlooks = outlooks_for(task, result.forecasts, result.nowcasts, shared)


def across_places(task: Task) -> dict[str, AcrossPlaces]:
    """By signal, from a task with all of its places."""
    found = {}
    for signal, series in _by_signal(task).items():
        calendar = series[0].calendar
        first_targets = [
            targets.end_date[targets.first_headline] for targets in (task.targets[one.key] for one in series)
        ]
        newest, headline = max(first_targets), calendar.headline
        periods = min(max(len(one.values) for one in series) // calendar.per_headline, MOST_YEARS * headline.per_year)
        periods = max(periods, 1) + round((newest - min(first_targets)).days / headline.days)
        counted = list(compress(series, are_counted(series)))
        known = [known_periods(one, task.targets[one.key]) for one in counted[:: -(-len(counted) // MOST_PLACES)]]
        logs, _ = _on_grid(known, newest, periods, headline)
        found[signal] = AcrossPlaces(correlation_between_places(series), newest, all_places(logs, headline))
    return found


def outlooks_for(
    task: Task, forecasts: Iterable[Forecasts], nowcasts: Sequence[Nowcasts], shared: Mapping[str, AcrossPlaces]
) -> list[SpanOutlook]:
    """Of the task's series, which may be any of the places. The forecasts and nowcasts may hold other places too."""
    by_period, outlooks = {(one.signal, one.period): one for one in forecasts}, []
    for signal, series in _by_signal(task).items():
        own = by_period[signal, series[0].calendar.headline.period]
        assert own.quantiles is not None
        by_place = np.split(own.quantiles[own.models.index(ENSEMBLE)], np.cumsum(np.bincount(own.location))[:-1])
        quantiles, reported = dict(zip(own.locations, by_place, strict=True)), _nowcasts(nowcasts, own)
        for start in range(0, len(series), BLOCK):
            outlooks += _of_block(task, series[start : start + BLOCK], quantiles, reported, shared[signal])
    return outlooks


def _by_signal(task: Task) -> dict[str, list[Series]]:
    found = defaultdict(list)
    for series, _ in task.to_forecast():
        found[series.signal.name].append(series)
    return found


def _nowcasts(nowcasts: Iterable[Nowcasts], forecasts: Forecasts) -> dict[str, dict[date, FloatArray]]:
    """Of the same signal and period, by location and end date."""
    found: dict[str, dict[date, FloatArray]] = defaultdict(dict)
    for one in nowcasts:
        if (one.signal, one.period) == (forecasts.signal, forecasts.period):
            for place, end, quantiles in zip(one.location, one.end_date.tolist(), one.quantiles, strict=True):
                found[one.locations[place]][end] = quantiles
    return found


def _of_block(
    task: Task,
    series: Sequence[Series],
    quantiles: Mapping[str, FloatArray],
    nowcasts: Mapping[str, dict[date, FloatArray]],
    shared: AcrossPlaces,
) -> Iterator[SpanOutlook]:
    headline, stated = series[0].calendar.headline, task.options.season
    known = [known_periods(one, task.targets[one.key]) for one in series]
    logs, behind = _on_grid(known, shared.first_target, len(shared.all_places.departures), headline)
    past, parameters = past_of(logs, behind, shared.all_places, headline), PARAMETERS[headline.period]
    seasonal = seasonal_chance(past, parameters, stated is not None)
    has_season = (past.repetition >= SEASONAL_REPETITION) & (past.repeated_years >= FEWEST_REPEATED_YEARS)
    block = []
    for row, one in enumerate(series):
        first_target, code = known[row].first_target, one.location.code
        spans: dict[Span, Days] = {"next": next_ends(headline, task.snapshot.origin, first_target)}
        season = stated or (has_season[row] and own_season(known[row], past.usual_year[row, 1], headline))
        if season and len(ends := season_ends(headline, season, first_target)):
            spans["season"] = ends
        block.append(_Subject(one, known[row], quantiles[code], nowcasts[code], spans, has_season[row]))
    paths = continued(past, _start(block), max(1, *(one.periods for one in block)), headline, parameters, seasonal)
    for subject, own in zip(block, paths, strict=True):
        yield from _of_series(subject, own)


def _on_grid(known: Sequence[Known], newest: date, periods: int, headline: Calendar) -> tuple[FloatArray, Integers]:
    """The log counts of so many periods before the newest first target, and how far each series is behind that."""
    behind = np.array([round((newest - one.first_target).days / headline.days) for one in known])
    logs = np.full((len(known), periods), np.nan)
    for row, one, end in zip(logs, known, periods - behind, strict=True):
        own = one.logs[-end:]
        row[end - len(own) : end] = own
    return logs, behind


def _start(block: Sequence[_Subject]) -> Paths:
    """The ensemble's sample paths on the log scale, and NaN beyond each series' horizon."""
    quantiles = np.full((len(block), max(len(one.quantiles) for one in block), len(QUANTILE_LEVELS)), np.nan)
    for row, one in zip(quantiles, block, strict=True):
        row[: len(one.quantiles)] = one.quantiles
    steps, chance = _normal_draws(quantiles.shape[1])
    paths = by_rank(quantiles, linked_scores(walk_of(steps), chance, quantiles, block[0].series.signal.unit == "count"))
    paths = np.where(np.array([one.known.is_whole for one in block])[:, None, None], np.rint(paths), paths)
    return np.log1p(paths / np.array([one.known.one_count for one in block])[:, None, None]).astype(np.float32)


@lru_cache(maxsize=8)
def _normal_draws(periods: int) -> FloatArray:
    """Two sets shaped (periods, samples). Each sample has its mirror image, and more periods begin with the same."""
    half = np.random.default_rng(2).standard_normal((periods, 2, SAMPLES // 2))
    return np.concatenate([half, -half], axis=-1).swapaxes(0, 1)


@lru_cache(maxsize=8)
def _revisions(headline: Calendar) -> tuple[FloatArray, FloatArray]:
    """Normal scores and the factors that they give, shaped (periods of over a year, samples), oldest first.

    Half of a score's variance is the forecast's first step: counts that are revised upward also go on higher.
    """
    random, age = np.random.default_rng(3), np.arange(headline.per_year + 1)[::-1, None]
    scores = (_normal_draws(1)[0, 0] + random.standard_normal((len(age), SAMPLES))) / np.sqrt(2)
    size = 0.5 ** (age * headline.days / REVISION_HALF_LIFE_DAYS)
    return scores, np.exp(size * np.interp(ndtr(scores), REVISION_LEVELS, REVISIONS))


def _revised(subject: _Subject, observed: FloatArray) -> FloatArray:
    """Paths of what the newest periods will become: their nowcasts, and later revisions. An unknown one is zero."""
    scores, factors = (one[-len(observed) :] for one in _revisions(subject.series.calendar.headline))
    paths = np.nan_to_num(observed)[:, None] * factors
    paths[-1] *= factors[-1] ** (NEWEST_REVISION - 1)
    for end, quantiles in subject.nowcasts.items():
        if -len(observed) <= (at := subject.offset(end)) < 0 and not np.isnan(observed[at]):
            paths[at] = by_rank(quantiles, scores[at]) * factors[at]
    return paths


def _of_series(subject: _Subject, logs: Paths) -> Iterator[SpanOutlook]:
    series, known = subject.series, subject.known
    signal, headline = series.signal, series.calendar.headline
    coming = (
        np.expm1(np.minimum(logs[: subject.periods], np.log1p(_ceiling(subject) / known.one_count))) * known.one_count
    )
    for span, ends in subject.spans.items():
        first = subject.offset(ends[0].item())
        before = max(-first, 0)
        paths, unreported = np.zeros((len(ends), SAMPLES)), 0.0
        paths[before:] = coming[first + before : first + len(ends)]
        if seen := min(before, len(known.observed)):
            observed = known.observed[-seen:]
            paths[before - seen : before] = _revised(subject, observed)
            unreported = float(known.cleaned[-seen:][np.isnan(observed)].sum())
        paths = np.rint(paths) if known.is_whole else paths
        values: dict[Quantity, FloatArray] = {"peak": paths.max(axis=0)}
        if signal.adds_up:
            values["total"] = paths.sum(axis=0) + unreported
        quantiles = {name: _quantiles(own).round(signal.decimals) for name, own in values.items()}
        chances = _peak_chances(paths, before, max(len(subject.quantiles) - 1 - first, before + 1))
        yield SpanOutlook(*series.key, span, headline.period, ends, quantiles, chances)


def _ceiling(subject: _Subject) -> float:
    signal, population, known = subject.series.signal, subject.series.location.population, subject.known
    highest = max(known.cleaned.max(), subject.quantiles[:, MEDIAN].max())
    years = len(known.cleaned) / signal.calendar.headline.per_year
    times = max(TIMES_HIGHEST_YEARS / years, TIMES_HIGHEST_OF_MANY_SEASONS) if subject.is_seasonal else TIMES_HIGHEST
    most = times * (highest + LEAST_HIGHEST * known.one_count)
    if signal.unit == "count" and population and highest < SHARE_OF_POPULATION * population:
        most = min(most, SHARE_OF_POPULATION * population)
    most = max(most, TIMES_FORECAST * subject.quantiles.max())
    return min(most, max(SHARE_OUT_OF[signal.scale], known.cleaned.max())) if signal.scale in SHARE_OUT_OF else most


def _quantiles(samples: FloatArray) -> FloatArray:
    return np.sort(samples)[(QUANTILE_LEVELS * (SAMPLES - 1)).round().astype(int)]


def _peak_chances(paths: FloatArray, first_coming: int, first_smoothed: int) -> FloatArray:
    """The share of the paths with a case whose first highest period each is, in thousandths that add up to 1."""
    counts = np.bincount(paths.argmax(axis=0), paths.any(axis=0), len(paths)).astype(float)
    flow = SMOOTHING * np.diff(counts[first_smoothed:])
    counts[first_smoothed:-1] += flow
    counts[first_smoothed + 1 :] -= flow
    # However far the counts have fallen, the peak can still be passed.
    counts[first_coming:] += LEAST_CHANCE * SAMPLES / len(counts[first_coming:])
    return np.diff(np.rint(CHANCE_SCALE * counts.cumsum() / counts.sum()), prepend=0) / CHANCE_SCALE
