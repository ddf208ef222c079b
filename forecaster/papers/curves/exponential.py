"""The modified exponential by three estimators, the hyperbola, and compound growth (Permpoonsinsup 2022)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forecaster.core import FloatArray
from forecaster.core.results import Estimate
from forecaster.papers.curves import shapes
from forecaster.papers.curves.fitting import (
    NO_RISE,
    NOT_CONVERGED,
    Batch,
    Curve,
    NoFit,
    Numbers,
    Search,
    Window,
    fit_usable,
    solve,
    too_short,
)

LARGEST_EXPONENT = 200.0
FALLBACK_START = 0.01
SIGNIFICANCE = 0.05
TOO_EXTREME = "the ratio of the two rises is too extreme to compute the curve"
UNTESTABLE = NoFit("needs at least 3 positive totals that are not all equal")
# Months differ by at most a tenth, and so each correction for their lengths gains about a digit.
UNEVEN_CORRECTIONS = 14


@dataclass(frozen=True)
class ModifiedExponential(Curve):
    """a + b·c^t, with t in days."""

    a: Numbers
    b: Numbers
    c: Numbers
    on_bound: Sequence[bool] = (False,)

    BOUNDED: ClassVar[Mapping[str, int]] = {"c": 0, "B": 0, "growth_rate": 0}

    def __call__(self, t: ArrayLike) -> FloatArray:
        with np.errstate(over="ignore"):
            return self.a + self.b * self.c ** np.asarray(t, dtype=float)

    def parameter_values(self) -> dict[str, Numbers]:
        return {"a": self.a, "b": self.b, "c": self.c}

    def growth(self) -> dict[str, Numbers]:
        """The compound growth rate per day, c − 1, and B = ln c."""
        return {"B": np.log(self.c), "growth_rate": self.c - 1}

    def derived(self) -> dict[str, Estimate]:
        return self.noted(self.growth())


@dataclass(frozen=True)
class Hyperbola(Curve):
    """a + b/t, where the paper counts the first day as 1. It is called, like the other curves, with that day as 0."""

    a: Numbers
    b: Numbers

    def __call__(self, t: ArrayLike) -> FloatArray:
        return self.a + self.b / np.add(t, 1.0)

    def parameter_values(self) -> dict[str, Numbers]:
        return {"a": self.a, "b": self.b}


def _through(means: Sequence[float], blocks: FloatArray) -> ModifiedExponential | NoFit:
    """The curve with these means over three blocks of times, a row each.

    Where each block is h days after the one before, c^h is the ratio of the two rises.
    """
    first_rise, second_rise = means[1] - means[0], means[2] - means[1]
    if first_rise == 0:
        return NoFit("the total does not rise between the first two parts, so the ratio of rises is undefined")
    ratio = second_rise / first_rise
    if ratio <= 0:
        return NoFit("the ratio of the two rises is not positive")
    first_block, (first_gaps, second_gaps) = blocks[0].tolist(), (blocks[1:] - blocks[:-1]).tolist()
    first_gap, second_gap = sum(first_gaps) / len(first_block), sum(second_gaps) / len(first_block)
    ratio_per_day = ratio * (first_gap / second_gap)
    if abs(ratio_per_day - 1) < 1e-9:
        return NoFit("the two rises are equal: a straight line is no modified exponential")
    gap = (first_gap + second_gap) / 2
    log_c = math.log(ratio_per_day) / gap
    if abs(log_c) * max(abs(first_block[0]), abs(first_block[-1])) > LARGEST_EXPONENT:
        return NoFit(TOO_EXTREME)
    if {*first_gaps, *second_gaps} != {gap}:
        return _through_uneven(means, blocks, log_c, gap)
    above_a = first_rise / (ratio - 1)
    b = above_a * len(first_block) / sum([math.exp(log_c * day) for day in first_block])
    return ModifiedExponential(means[0] - above_a, b, math.exp(log_c))


def _through_uneven(
    means: Sequence[float], blocks: FloatArray, log_c: float, gap: float
) -> ModifiedExponential | NoFit:
    """Months are not equally spaced, so ln c is corrected until the curve's two rises have the data's ratio."""
    if abs(log_c) * blocks[-1, -1] > LARGEST_EXPONENT:
        return NoFit(TOO_EXTREME)
    observed_rises = np.diff(means)
    for _ in range(UNEVEN_CORRECTIONS):
        powers = np.exp(log_c * blocks[:-1])
        b_by_rise = observed_rises / (powers * np.expm1(log_c * (blocks[1:] - blocks[:-1]))).mean(axis=1)
        log_c += math.log(b_by_rise[1] / b_by_rise[0]) / gap
    b = float(b_by_rise[0])
    return ModifiedExponential(means[0] - b * float(powers[0].mean()), b, math.exp(log_c))


def fit_three_points(window: Window, points: tuple[int, int] | None = None) -> ModifiedExponential | NoFit:
    """The curve through three observations that are equally many periods apart.

    `points` gives the position of the first and their spacing. By default they are as far apart as they can be, and
    the third is the last observation.
    """
    n = len(window.y)
    if n < 3:
        return too_short(window, 3)
    first, spacing = points or ((n - 1) % 2, (n - 1) // 2)
    if first < 0 or spacing < 1 or first + 2 * spacing >= n:
        return NoFit(f"the points {first}, {first + spacing} and {first + 2 * spacing} are not three of 0 to {n - 1}")
    means = window.y[first::spacing][:3].tolist()
    return _through(means, window.t[first::spacing][:3, None])


def fit_partial_sums(window: Window) -> ModifiedExponential | NoFit:
    """The curve with the data's sums over three equal blocks, of which the last ends the window."""
    block, first = divmod(len(window.y), 3)
    if not block:
        return too_short(window, 3)
    means = (window.y[first:].reshape(3, block).sum(axis=1) / block).tolist()
    return _through(means, window.t[first:].reshape(3, block))


def search_for(batch: Batch, log_c_bounds: tuple[float, float] = (-2.0, 2.0)) -> Search:
    """ln c starts at the partial-sums estimate, where there is one."""
    block = batch.lengths // 3
    starts = batch.edges[1:, None] - block[:, None] * np.arange(3, -1, -1)
    sums = np.add.reduceat(np.append(batch.y, 0.0), starts.ravel()).reshape(-1, 4)
    with np.errstate(all="ignore"):
        ratio = (sums[:, 2] - sums[:, 1]) / (sums[:, 1] - sums[:, 0])
        log_c = np.log(ratio) / (batch.t[starts[:, 1]] - batch.t[starts[:, 0]])
    start = np.where(np.isfinite(log_c) & (np.abs(log_c) > 1e-9), log_c, FALLBACK_START)
    computable = LARGEST_EXPONENT / np.maximum.reduceat(np.abs(batch.t), batch.first)
    return Search(
        batch.columns(start),
        lower=batch.columns(np.maximum(log_c_bounds[0], -computable)),
        upper=batch.columns(np.minimum(log_c_bounds[1], computable)),
        longest_step=batch.columns(0.25),
    )


def fit_least_squares(
    windows: Sequence[Window], log_c_bounds: tuple[float, float] = (-2.0, 2.0)
) -> list[ModifiedExponential | NoFit]:
    """Least squares on the cumulative counts themselves."""

    def fit(batch: Batch) -> list[ModifiedExponential | NoFit]:
        search = search_for(batch, log_c_bounds)
        theta, b, a, on_bound, found = solve(shapes.EXPONENTIAL, batch, search, has_level=True)
        varies = np.maximum.reduceat(batch.y, batch.first) > np.minimum.reduceat(batch.y, batch.first)
        rows = zip(a.tolist(), b.tolist(), np.exp(theta[:, 0]).tolist(), on_bound[:, :1].tolist(), strict=True)
        return [
            ModifiedExponential(*row) if good else NoFit(NOT_CONVERGED if moves else NO_RISE)
            for row, good, moves in zip(rows, (found & varies).tolist(), varies.tolist(), strict=True)
        ]

    return fit_usable(windows, 3, fit)


def _regress(batch: Batch, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each window, the intercept and slope of y on x, and Σ(x − x̄)²."""
    mean_x, mean_y = batch.sum(x) / batch.lengths, batch.sum(y) / batch.lengths
    centred = x - batch.spread(mean_x)
    squares = batch.sum(centred**2)
    slope = batch.sum(centred * (y - batch.spread(mean_y))) / squares
    return mean_y - slope * mean_x, slope, squares


def fit_hyperbolas(windows: Sequence[Window]) -> list[Hyperbola | NoFit]:
    """The regression of y on 1/t. The windows' times count from 0, like those of the modified exponential."""

    def fit(batch: Batch) -> list[Hyperbola]:
        a, b, _ = _regress(batch, 1 / (batch.t + 1.0), batch.y)
        return list(map(Hyperbola, a.tolist(), b.tolist()))

    return fit_usable(windows, 3, fit)


def fit_hyperbola(window: Window) -> Hyperbola | NoFit:
    return fit_hyperbolas([window])[0]


class GrowthTest(NamedTuple):
    """The regression of ln y on t. Its slope is not B, because ln(a + b·c^t) is not linear in t."""

    slope: float
    standard_error: float
    t_statistic: float
    p_value: float

    @property
    def significant(self) -> bool:
        return self.p_value < SIGNIFICANCE


def growth_tests(windows: Sequence[Window]) -> list[GrowthTest | NoFit]:
    """A two-sided t test of the slope, on the days with y > 0. Autocorrelation makes its p-value far too small."""
    from scipy.special import stdtr

    def test(batch: Batch) -> list[GrowthTest | NoFit]:
        log_y, freedom = np.log(batch.y), batch.lengths - 2
        intercept, slope, squares = _regress(batch, batch.t, log_y)
        residuals = log_y - batch.spread(intercept) - batch.spread(slope) * batch.t
        error = np.sqrt(batch.sum(residuals**2) / freedom / squares)
        with np.errstate(all="ignore"):
            statistic = slope / error
        rows = np.column_stack([slope, error, statistic, 2 * stdtr(freedom, -np.abs(statistic))]).tolist()
        varies = np.maximum.reduceat(log_y, batch.first) > np.minimum.reduceat(log_y, batch.first)
        return [GrowthTest(*row) if good else UNTESTABLE for row, good in zip(rows, varies.tolist(), strict=True)]

    tests = fit_usable([Window(t[y > 0], y[y > 0]) for t, y in windows], 3, test)
    return [UNTESTABLE if isinstance(one, NoFit) else one for one in tests]


def growth_test(window: Window) -> GrowthTest | NoFit:
    return growth_tests([window])[0]


def observed_speed(window: Window) -> FloatArray:
    """The central difference per day, at the interior times `t[1:-1]`."""
    return (window.y[2:] - window.y[:-2]) / (window.t[2:] - window.t[:-2])


def spreading_power(window: Window) -> float:
    """√(mean y²)."""
    return math.sqrt((window.y**2).sum() / len(window.y))
