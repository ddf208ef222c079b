"""The outlooks of a few series over one kind of span: their paths, carried on to its end, as quantiles and chances."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from forecaster.core import QUANTILE_LEVELS, FloatArray, Series
from forecaster.core.calendar import Days, as_days
from forecaster.core.outlooks import CHANCE_SCALE, Quantity, Season, Span, SpanOutlook
from forecaster.core.series import SHARE_OUT_OF
from forecaster.core.targets import MEDIAN
from forecaster.evaluate.outlooks.history import Past
from forecaster.evaluate.outlooks.network import Continuation, continued
from forecaster.evaluate.outlooks.periods import Known, stated_days
from forecaster.evaluate.outlooks.remainder import Remainder, Single
from forecaster.evaluate.outlooks.so_far import PATHS, SoFar, forecast_paths, so_far
from forecaster.evaluate.probabilities import LEAST_CHANCE

# The peaks and totals that are drawn for each path.
DRAWS = 4
# No period rises above so many times the highest so far, which counts as at least so many cases, or above this share
# of the population. The ensemble's own highest quantile may always be passed by this factor.
TIMES_HIGHEST, LEAST_HIGHEST, SHARE_OF_POPULATION, TIMES_FORECAST = 2000.0, 20, 0.25, 1.5
# For a seasonal series it is this ÷ its years of history, or the second if that is more. Under 1 in 100 real seasons
# of influenza and dengue rose further.
TIMES_HIGHEST_YEARS, TIMES_HIGHEST_OF_MANY_SEASONS = 17.0, 3.0


class Subject(NamedTuple):
    """One series and span. `quantiles` are the ensemble's, and `nowcasts` those of reported periods, by their end."""

    known: Known
    quantiles: FloatArray
    nowcasts: Mapping[date, FloatArray]
    is_seasonal: bool
    ends: Days

    @property
    def series(self) -> Series:
        return self.known.series

    @property
    def first(self) -> int:
        """How many periods after the first target the span's first one ends."""
        return self.series.calendar.headline.steps(self.known.first_target, self.ends[0].item())


class _Paths(NamedTuple):
    """Each series' paths up to their last period, what remains of the span, and how that is expected to go."""

    before: SoFar
    rest: Remainder
    after: Continuation
    ceiling: FloatArray


def span_outlooks(subjects: Sequence[Subject], past: Past, span: Span, stated: Season | None) -> Iterator[SpanOutlook]:
    """The subjects are of one signal, and are forecast for as many periods."""
    headline, horizon = subjects[0].series.calendar.headline, len(subjects[0].quantiles)
    paths = _paths(subjects, past, stated, horizon)
    sizes, weights = _sizes(subjects, paths), _peak_weights(subjects, paths)
    if span == "season" and horizon > 1:
        # The ensemble's later periods and the network err differently on when a season turns, so the two are averaged.
        others = _peak_weights(subjects, _paths(subjects, past, stated, 1))
        weights = [(own + other) / 2 for own, other in zip(weights, others, strict=True)]
    for row, one in enumerate(subjects):
        quantiles = {name: own[row] for name, own in sizes.items()}
        chances = _peak_chances(weights[row], max(-one.first, 0))
        yield SpanOutlook(*one.series.key, span, headline.period, one.ends, quantiles, chances)


def _paths(subjects: Sequence[Subject], past: Past, stated: Season | None, horizon: int) -> _Paths:
    """They follow the ensemble for so many periods."""
    signal, known = subjects[0].series.signal, [one.known for one in subjects]
    headline, first = signal.calendar.headline, np.array([one.first for one in subjects])
    paths = forecast_paths(np.array([one.quantiles[:horizon] for one in subjects]), signal.unit == "count")
    one_count, is_whole = _units(subjects)
    ceiling = np.array([_ceiling(one) for one in subjects])[:, None, None]
    paths = np.minimum(paths, ceiling)
    paths = np.where(is_whole[..., None], np.rint(paths), paths)
    parts = (
        so_far(one.known, one.nowcasts, own, one.first, len(one.ends), headline)
        for one, own in zip(subjects, paths, strict=True)
    )
    before = SoFar(*map(np.array, zip(*parts, strict=True)))
    now = headline.shifted(as_days([one.first_target for one in known]), horizon - 1)
    rest = Remainder(
        past,
        np.log1p(paths / one_count[..., None], dtype=np.float32),
        np.maximum(first - horizon + 1, 1),
        first - horizon + [len(one.ends) for one in subjects],
        first < horizon,
        np.log1p(before.highest / one_count, dtype=np.float32),
        np.maximum(horizon - 1 - first[:, None] - before.position, 0),
        (now - now.astype("datetime64[Y]")).astype(float) + 1,
        *(np.full(len(subjects), one) for one in stated_days(stated)),
    )
    return _Paths(before, rest, continued(rest, _draws()[1], headline), ceiling)


def _units(subjects: Sequence[Subject]) -> tuple[FloatArray, np.ndarray]:
    """What one case adds, and whether the counts are whole, each shaped (series, 1)."""
    return np.array([[one.known.one_count] for one in subjects]), np.array([[one.known.is_whole] for one in subjects])


def _sizes(subjects: Sequence[Subject], paths: _Paths) -> dict[Quantity, FloatArray]:
    """The quantiles, shaped (series, 23)."""
    signal, (before, rest, after, ceiling) = subjects[0].series.signal, paths
    one_count, is_whole = _units(subjects)
    highest = before.highest[:, None]
    # A whole count passes another by at least one.
    higher = np.maximum(
        np.minimum(np.expm1(after.peaks) * one_count[..., None], ceiling), highest + is_whole[..., None]
    )
    is_passed = _draws()[0] < after.passed[:, None]
    sizes: dict[Quantity, FloatArray] = {"peak": _quantiles(np.where(is_passed, higher, highest))}
    if signal.adds_up:
        most = ceiling * np.maximum(rest.is_inside.sum(axis=1), 1)[:, None, None]
        totals = before.total[:, None] + np.minimum(np.expm1(after.totals) * one_count[..., None], most)
        sizes["total"] = np.maximum(_quantiles(totals), sizes["peak"])
    return {name: np.where(is_whole, np.rint(own), own.round(signal.decimals)) for name, own in sizes.items()}


def _peak_weights(subjects: Sequence[Subject], paths: _Paths) -> list[FloatArray]:
    """For each period of each series' span, the expected number of paths with a case whose first highest it is."""
    before, rest, after, _ = paths
    staying, coming = (1 - after.passed) * (before.highest > 0), (after.timing @ after.passed[..., None])[..., 0]
    weights = []
    for row, is_inside in enumerate(rest.is_inside):
        own = np.bincount(before.position[row], staying[row], len(subjects[row].ends)).astype(np.float64)
        own[len(own) - is_inside.sum() :] += coming[row, is_inside]
        weights.append(own)
    return weights


@cache
def _draws() -> tuple[Single, Single]:
    """Evenly spaced levels in a fixed random order, for whether a count is passed, and normal scores for the sizes."""
    random, count = np.random.default_rng(1), DRAWS * PATHS
    levels, others = ((random.permutation(count).reshape(DRAWS, PATHS) + 0.5) / count for _ in range(2))
    return levels.astype(np.float32), ndtri(others).astype(np.float32)


def _ceiling(subject: Subject) -> float:
    signal, population, known = subject.series.signal, subject.series.location.population, subject.known
    highest = max(known.cleaned.max(), subject.quantiles[:, MEDIAN].max())
    years = len(known.cleaned) / signal.calendar.headline.per_year
    times = max(TIMES_HIGHEST_YEARS / years, TIMES_HIGHEST_OF_MANY_SEASONS) if subject.is_seasonal else TIMES_HIGHEST
    most = times * (highest + LEAST_HIGHEST * known.one_count)
    # Series without a case share their outlooks, whatever their populations.
    if signal.unit == "count" and population and highest < SHARE_OF_POPULATION * population and known.cleaned.any():
        most = min(most, SHARE_OF_POPULATION * population)
    most = max(most, TIMES_FORECAST * subject.quantiles.max())
    return min(most, max(SHARE_OUT_OF[signal.scale], known.cleaned.max())) if signal.scale in SHARE_OUT_OF else most


def _quantiles(samples: FloatArray) -> FloatArray:
    """Of each series."""
    return np.sort(samples.reshape(len(samples), -1))[:, (QUANTILE_LEVELS * DRAWS * PATHS).astype(int)]


def _peak_chances(weights: FloatArray, first_coming: int) -> FloatArray:
    """From each period's weight of paths, thousandths that add up to 1."""
    # However far the counts have fallen, the peak can still be passed.
    coming = weights[min(first_coming, len(weights) - 1) :]
    coming += LEAST_CHANCE * PATHS / len(coming)
    running = np.rint(CHANCE_SCALE / weights.sum() * weights.cumsum())
    running[1:] -= running[:-1].copy()
    return running / CHANCE_SCALE
