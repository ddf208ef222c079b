"""The rolling windows of a series' current wave in the cycle: each is given once, and again if its data are revised.

A window is the wave as it could be found on the window's last day, and is smoothed with its own days alone. So later
data never change it, and its score is that of a real forecast.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from forecaster.core import FloatArray, Series
from forecaster.core.results import Fit, RollingScore
from forecaster.papers.curves.bose_einstein import BoseEinstein
from forecaster.papers.curves.catalogue import BOSE_EINSTEIN, blank_fit
from forecaster.papers.curves.fitting import Curve, NoFit, estimate_rows
from forecaster.papers.curves.rolling import Outbreak, has_converged, roll, scheme_for, skill_after
from forecaster.papers.revisions import CHECKSUM, cached_rows, checksums, worth_fitting
from forecaster.papers.timeline import period_edges
from forecaster.papers.waves import find_waves, longest_wave

OFFSET_DAYS = 14
"""The days that a wave is taken to have run unnoticed, as the paper's two outbreaks had for 12 and 17."""

# The cache's further columns. The last four are what the convergence signal reads.
COLUMNS = 9
TEST_CHECKSUM, LENGTH, LOG_B1, B2, B3, TEST_R2_CORR, TEST_RMSE = range(CHECKSUM + 1, COLUMNS)
# Windows are taken so many at a time, which bounds the memory of a first origin.
WINDOWS_AT_ONCE = 512

Result = TypeVar("Result")


def outbreak_of(series: Series, start: int, end: int) -> Outbreak:
    """The wave of the positions `start:end`. One that starts with the data has fewer days before it."""
    edges = period_edges(series.calendar, series.start, len(series.values))
    before = max(edges[start] - OFFSET_DAYS, 0.0)
    return Outbreak(series.values[start:end], edges[start : end + 1] - before, scheme_for(series.calendar))


class WaveWindows:
    """One series' windows, a row each. `rows` is the cache for the next origin, once `fit_and_score` has filled it."""

    def __init__(self, series: Series, wave_start: int, cache: FloatArray | None, only_recent: bool) -> None:
        calendar, n = series.calendar, len(series.values)
        self.series, self.scheme = series, scheme_for(calendar)
        days, ends = calendar.dates(series.start, n), np.arange(wave_start + self.scheme.first_origin, n + 1)
        rows = cached_rows(cache, days[ends - 1], COLUMNS)
        # A checksum is of the values that the search for the window's wave reads.
        current = checksums(series.values, days.astype(np.int64), np.maximum(ends - longest_wave(calendar), 0), ends)
        is_wanted = ~np.isnan(rows[:, CHECKSUM]) | worth_fitting(series, ends, only_recent)
        self.unfitted = np.flatnonzero(is_wanted & (rows[:, CHECKSUM] != current)).tolist()
        rows[self.unfitted, CHECKSUM:] = np.nan
        rows[is_wanted, CHECKSUM] = current[is_wanted]

        tested = current[self.scheme.test_rows :]
        self._testable = len(tested)
        self._is_unscored = rows[: len(tested), TEST_CHECKSUM] != tested
        rows[: len(tested), TEST_CHECKSUM], rows[len(tested) :, TEST_CHECKSUM] = tested, np.nan
        self.rows, self.ends = rows, ends.tolist()

    @property
    def unscored(self) -> list[int]:
        return np.flatnonzero(self._is_unscored & ~np.isnan(self.rows[: self._testable, B2])).tolist()

    @property
    def has_converged(self) -> bool:
        """The signal at the last scored window."""
        return has_converged(self.rows[: self._testable, B2:], self.scheme.look_back)

    def wave_starts(self) -> list[int]:
        """Of the unfitted windows."""
        series, ends = self.series, [self.ends[number] for number in self.unfitted]
        waves = find_waves(series.values, ends, series.calendar, series.signal.unit == "count") if ends else []
        return [wave.start for wave in waves]


def fit_and_score(every: Sequence[WaveWindows]) -> tuple[list[Fit], list[RollingScore]]:
    """The windows that the caches did not hold for the same data."""
    fits, scores = [], []
    for scheme in dict.fromkeys(one.scheme for one in every):
        alike = [one for one in every if one.scheme == scheme]
        unfitted = [(one, *window) for one in alike for window in zip(one.unfitted, one.wave_starts(), strict=True)]
        fits += _in_parts(_fit, unfitted)
        scores += _in_parts(_score, [(one, number) for one in alike for number in one.unscored])
    return fits, scores


def _in_parts(work: Callable[[list], list[Result]], windows: list) -> list[Result]:
    firsts = range(0, len(windows), WINDOWS_AT_ONCE)
    return [result for first in firsts for result in work(windows[first : first + WINDOWS_AT_ONCE])]


def _fit(windows: list[tuple[WaveWindows, int, int]]) -> list[Fit]:
    """Each is given by its series' windows, its number among them, and the start of its wave."""
    spans = [(one.series, start, one.ends[number]) for one, number, start in windows]
    rolled = roll([(outbreak_of(series, start, end), end - start) for series, start, end in spans])
    fits, found, curves = [], [], []
    for (one, number, _), (series, start, end), (n, _, curve, train, *_) in zip(windows, spans, rolled, strict=True):
        fits.append(fit := blank_fit(BOSE_EINSTEIN, series, "window", start, end, curve))
        if not isinstance(curve, NoFit):
            fit.goodness = train
            one.rows[number, LENGTH : B3 + 1] = n, curve.log_b1, curve.b2, curve.b3
            found.append(fit)
            curves.append(curve)
    if curves:
        stacked = Curve.stacked(curves)
        for fit, parameters in zip(found, estimate_rows(stacked, stacked.parameter_values()), strict=True):
            fit.parameters = parameters
    return fits


def _score(windows: list[tuple[WaveWindows, int]]) -> list[RollingScore]:
    """Against the counts as they are smoothed on the last test day. The rows keep what the signal needs."""
    fits, scores = [], []
    for one, number in windows:
        (length, *parameters), end = one.rows[number, LENGTH : B3 + 1].tolist(), one.ends[number]
        outbreak = outbreak_of(one.series, end - int(length), end + one.scheme.test_rows)
        fits.append((outbreak, int(length), BoseEinstein(*parameters)))
    for (one, number), skill in zip(windows, skill_after(fits), strict=True):
        one.rows[number, TEST_R2_CORR:] = skill.r2_corr, skill.rmse
        scores.append(RollingScore(BOSE_EINSTEIN, *one.series.key, one.series.date_at(one.ends[number] - 1), skill))
    return scores
