"""Halide's (2021) rolling forecasts with the Bose-Einstein curve, and the signal that they have converged."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from forecaster.core import Calendar, FloatArray
from forecaster.core.calendar import DAY
from forecaster.core.results import Goodness
from forecaster.papers.curves.bose_einstein import BoseEinstein, fit_bose_einstein
from forecaster.papers.curves.fitting import Batch, Curve, NoFit, Window
from forecaster.papers.timeline import middle_days

# The paper's spans, and the fewest rows that each takes where periods are longer than its days.
SMOOTHING_REACH_DAYS = 6
FIRST_ORIGIN_DAYS, FEWEST_FIRST_ROWS = 8, 6
LOOK_BACK_DAYS, FEWEST_LOOK_BACK_ROWS = 7, 3

PREDICTABLE_R2_CORR = 0.8
SETTLED_CHANGE = 0.02
SIMULATED = BoseEinstein(math.log(0.001), 7.0, 0.1)
SIMULATED_ORIGINS = 100
# Takes the place of a failed fit among others.
_NONE = BoseEinstein(math.nan, math.nan, math.nan)


class Scheme(NamedTuple):
    """The rolling scheme for one calendar, in rows."""

    smoothing_reach: int
    first_origin: int
    test_rows: int
    look_back: int


@cache
def scheme_for(calendar: Calendar) -> Scheme:
    return Scheme(
        smoothing_reach=int(SMOOTHING_REACH_DAYS // calendar.days),
        first_origin=max(calendar.periods_in(FIRST_ORIGIN_DAYS), FEWEST_FIRST_ROWS),
        test_rows=calendar.test_periods,
        look_back=max(calendar.periods_in(LOOK_BACK_DAYS), FEWEST_LOOK_BACK_ROWS),
    )


class Outbreak(NamedTuple):
    """New counts, a row for each period. `edges` are the outbreak days that have passed before each, and after all."""

    new_counts: FloatArray
    edges: FloatArray
    scheme: Scheme

    def first_rows(self, n: int) -> "Outbreak":
        return Outbreak(self.new_counts[:n], self.edges[: n + 1], self.scheme)

    def smoothed(self) -> Window:
        return Outbreaks([self]).windows()[0]


class Outbreaks(Batch):
    """Outbreaks of one scheme, end to end: each row's smoothed count per day, on its middle day."""

    def __init__(self, outbreaks: Sequence[Outbreak]) -> None:
        counts, edges, (self.scheme, *_) = zip(*outbreaks, strict=True)
        before, after = np.concatenate([one[:-1] for one in edges]), np.concatenate([one[1:] for one in edges])
        self.new_counts, self.days = np.concatenate(counts), after - before
        super().__init__((before + after + 1) / 2, self.new_counts, np.array(list(map(len, counts)), np.int64))
        self.y = self.smooth(self.new_counts)

    def smooth(self, values: FloatArray) -> FloatArray:
        """The mean per day over the rows within reach of each, cut off at its outbreak's ends."""
        per_day, reach = values / self.days, self.scheme.smoothing_reach
        if not reach:
            return per_day
        # Zeros part each outbreak from the next.
        places = np.arange(len(values)) + reach * self.spread(np.arange(len(self)))
        parted = np.zeros(len(values) + reach * (len(self) + 1))
        parted[places + reach] = per_day
        before = self.positions
        within = np.minimum(before, reach) + np.minimum(self.spread(self.lengths) - 1 - before, reach) + 1
        return np.convolve(parted, np.ones(2 * reach + 1), "valid")[places] / within


class RollingFit(NamedTuple):
    """The fit to an outbreak's first `n` rows. `test` is None until all test rows are known; both are if it failed."""

    n: int
    window: Window
    curve: BoseEinstein | NoFit
    train: Goodness | None = None
    test: Goodness | None = None
    converged: bool = False


def roll(spans: Sequence[tuple[Outbreak, int]], centred: bool = False) -> list[RollingFit]:
    """Fit the first n rows of each outbreak.

    `centred` smooths the whole outbreak first, as the paper does, which lets six later days into every fit.
    """
    if not spans:
        return []
    batch: Batch = Outbreaks([outbreak if centred else outbreak.first_rows(n) for outbreak, n in spans])
    if centred:
        batch = batch.where(batch.positions < batch.spread(np.array([n for _, n in spans])))
    windows = batch.windows()
    curves = fit_bose_einstein(windows)
    scores = batch.goodness(
        batch.fitted_by(Curve.stacked([_NONE if isinstance(one, NoFit) else one for one in curves]))
    )
    return [
        RollingFit(n, window, curve, None if isinstance(curve, NoFit) else score)
        for (_, n), window, curve, score in zip(spans, windows, curves, scores, strict=True)
    ]


def skill_after(fits: Sequence[tuple[Outbreak, int, BoseEinstein]]) -> list[Goodness]:
    """How well each curve of an outbreak's first n rows gives the test rows after them, smoothed with all the rows."""
    if not fits:
        return []
    outbreaks, lengths, curves = zip(*fits, strict=True)
    whole = Outbreaks(outbreaks)
    after = whole.positions - whole.spread(np.array(lengths))
    tested = whole.where((after >= 0) & (after < whole.scheme.test_rows))
    return tested.goodness(tested.fitted_by(Curve.stacked(curves)))


def roll_through(outbreak: Outbreak, last_origin: int, centred: bool = False) -> list[RollingFit]:
    """A fit for every n from the scheme's first origin to the last, each with its test and its signal."""
    fits = roll([(outbreak, n) for n in range(outbreak.scheme.first_origin, last_origin + 1)], centred)
    last_testable = len(outbreak.new_counts) - outbreak.scheme.test_rows
    testable = [(outbreak, n, curve) for n, _, curve, *_ in fits if n <= last_testable and not isinstance(curve, NoFit)]
    tests = dict(zip((n for _, n, _ in testable), skill_after(testable), strict=True))
    fits = [fit._replace(test=tests.get(fit.n)) for fit in fits]
    rows = np.full((len(fits), 4), np.nan)
    for row, fit in zip(rows, fits, strict=True):
        if fit.test and isinstance(fit.curve, BoseEinstein):
            row[:] = fit.curve.b2, fit.curve.b3, fit.test.r2_corr, fit.test.rmse
    return [
        fit._replace(converged=has_converged(rows[:count], outbreak.scheme.look_back))
        for count, fit in enumerate(fits, 1)
    ]


def has_converged(rows: FloatArray, look_back: int) -> bool:
    """The signal at the last of consecutive origins, from rows of B2, B3, test `r2_corr` and test RMSE (NaN: none).

    It needs a test `r2_corr` above 0.8 at the last `look_back` origins, a test RMSE below the median of all earlier
    ones, and B2 and B3 within 2% of their values `look_back` origins ago.
    """
    if len(rows) <= look_back or not (rows[-look_back:, 2] > PREDICTABLE_R2_CORR).all():
        return False
    now, then = rows[-1, :2], rows[-1 - look_back, :2]
    if not (np.abs(now - then) <= SETTLED_CHANGE * np.abs(then)).all():
        return False
    return bool(rows[-1, 3] < np.nanmedian(rows[:-1, 3]))


def rate_of_infection(window: Window) -> FloatArray:
    """The time derivative of the smoothed daily counts."""
    return np.gradient(window.y, window.t) if len(window.y) > 1 else np.zeros(len(window.y))


def sign_changes(rate: FloatArray) -> int:
    """How often the rate of infection changes sign. Repeated changes are read as an uncontained epidemic."""
    signs = np.sign(rate[rate != 0])
    return int((signs[1:] != signs[:-1]).sum())


def simulation() -> tuple[FloatArray, list[RollingFit]]:
    """The paper's check: 114 noise-free days of the curve `SIMULATED`, and the origins 8 to 100 rolled over them."""
    unsmoothed = scheme_for(DAY)._replace(smoothing_reach=0)
    edges = np.arange(SIMULATED_ORIGINS + unsmoothed.test_rows + 1.0)
    new_counts = SIMULATED(middle_days(edges))
    return new_counts, roll_through(Outbreak(new_counts, edges, unsmoothed), SIMULATED_ORIGINS)
