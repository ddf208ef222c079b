"""What all the curves share: windows of data in, fitted curves or reasons out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forecaster.core import FloatArray
from forecaster.core.calendar import Integers
from forecaster.core.results import Estimate, Goodness
from forecaster.papers.curves import shapes
from forecaster.papers.goodness import goodness, goodness_of_windows

ON_BOUND = "on_bound"
UNDETERMINED = "undetermined"
UNDEFINED = "undefined"
NOT_CONVERGED = "the fit found no curve for these counts"
NO_RISE = "the total does not rise in the window"

# Enough to narrow an interval to a billionth.
HALVINGS = 30

Fitted = TypeVar("Fitted")
# A float, or an array with an entry for each of several curves.
Numbers = Any


class Window(NamedTuple):
    """Finite observations `y` at rising times `t`, in days."""

    t: FloatArray
    y: FloatArray


@dataclass(frozen=True)
class NoFit:
    """Why a method has no answer for a window."""

    reason: str


class Curve(ABC):
    """A dataclass of numbers. One whose fields are arrays stands for many curves, which lie along their last axis.

    `on_bound` says which of the searched parameters lie on a bound of the fit, and `BOUNDED` which of those each
    quantity rests on.
    """

    BOUNDED: ClassVar[Mapping[str, int]] = {}
    on_bound: Sequence[Any] = ()

    @abstractmethod
    def __call__(self, t: ArrayLike) -> FloatArray: ...

    @abstractmethod
    def parameter_values(self) -> dict[str, Numbers]:
        """Under the paper's names."""

    def parameters(self) -> dict[str, Estimate]:
        return self.noted(self.parameter_values())

    def noted(self, values: Mapping[str, float]) -> dict[str, Estimate]:
        """Quantities of one curve, each with its caveat."""
        return {name: estimate(value, ON_BOUND if self.is_on_bound(name) else None) for name, value in values.items()}

    def is_on_bound(self, quantity: str) -> Any:
        return quantity in self.BOUNDED and self.on_bound[self.BOUNDED[quantity]]

    @classmethod
    def stacked(cls, curves: Sequence[Self]) -> Self:
        """Curves of one kind as one."""
        fields = zip(*(vars(curve).values() for curve in curves), strict=True)
        return type(curves[0])(*(np.array(field).T for field in fields))


Fitter = Callable[[Sequence[Window]], Sequence[Curve | NoFit]]


def one_by_one(fit: Callable[[Window], Curve | NoFit]) -> Fitter:
    return lambda windows: [fit(window) for window in windows]


class Batch:
    """Windows laid end to end. No result for one window depends on the others.

    The methods take values with an entry for each point, or for each window, along their last axis.
    """

    def __init__(self, t: FloatArray, y: FloatArray, lengths: Integers) -> None:
        self.t, self.y, self.lengths = t, y, lengths
        self.edges = np.concatenate([[0], np.cumsum(lengths)])
        self.first, self.last = self.edges[:-1], self.edges[1:] - 1

    @classmethod
    def of(cls, windows: Sequence[Window]) -> "Batch":
        t, y = zip(*windows, strict=True)
        return cls(
            np.concatenate(t, dtype=float), np.concatenate(y, dtype=float), np.array(list(map(len, y)), np.int64)
        )

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def positions(self) -> Integers:
        """Of each point within its window."""
        return np.arange(self.edges[-1]) - self.spread(self.first)

    def split(self, values: FloatArray) -> list[FloatArray]:
        return [values[first:end] for first, end in pairwise(self.edges.tolist())]

    def windows(self) -> list[Window]:
        return list(map(Window, self.split(self.t), self.split(self.y)))

    def where(self, is_kept: NDArray[np.bool_]) -> "Batch":
        """Some of the points, among them one of each window at least."""
        return Batch(self.t[is_kept], self.y[is_kept], np.add.reduceat(is_kept, self.first, dtype=np.int64))

    def sum(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, self.first, axis=-1)

    def spread(self, per_window: np.ndarray) -> np.ndarray:
        """Each window's number, at every one of its points."""
        return per_window.repeat(self.lengths, axis=-1)

    def fitted_by(self, curves: Curve) -> FloatArray:
        """Each window's own curve at its points."""
        return type(curves)(*map(self.spread, vars(curves).values()))(self.t)

    def goodness(self, fitted: FloatArray) -> list[Goodness]:
        return goodness_of_windows(self.y, fitted, self.lengths)

    def columns(self, *columns: ArrayLike) -> FloatArray:
        """A row per window and three columns, of which those not given are zero."""
        table = np.zeros((len(self), 3))
        for number, column in enumerate(columns):
            table[:, number] = column
        return table


class Search(NamedTuple):
    """Where θ starts, its bounds and its longest step, each with a row per window."""

    start: FloatArray
    lower: FloatArray
    upper: FloatArray
    longest_step: FloatArray


class Solution(NamedTuple):
    theta: FloatArray
    scale: FloatArray
    level: FloatArray
    on_bound: NDArray[np.bool_]
    found: NDArray[np.bool_]


def solve(shape: int, batch: Batch, search: Search, has_level: bool = False, robust: bool = False) -> Solution:
    """Fit level + scale · shape(t; θ) to every window, by least squares or, if `robust`, with bisquare weights."""
    from forecaster.papers.curves import kernels

    theta = np.clip(search.start, search.lower, search.upper)
    longest_step = np.where(search.longest_step > 0, search.longest_step, np.inf)
    least_spreads = np.zeros(len(batch))
    if robust:
        deviations = batch.y - batch.spread(batch.sum(batch.y) / batch.lengths)
        least_spreads = 1e-6 * np.sqrt(batch.sum(deviations**2) / (batch.lengths - 1))
    log_t = np.log(batch.t) if shape == shapes.BOSE_EINSTEIN else batch.t
    limits = np.stack([search.lower, search.upper, longest_step], axis=1)
    results = np.zeros((len(batch), 3))
    kernels.fit_windows(shape, batch.t, log_t, batch.y, batch.edges, has_level, least_spreads, theta, limits, results)
    on_bound = (theta <= search.lower + 1e-12) | (theta >= search.upper - 1e-12)
    return Solution(theta, results[:, 1], results[:, 2], on_bound, np.isfinite(results.sum(axis=1)))


def fit_usable(
    windows: Sequence[Window], fewest_points: int, fit: Callable[[Batch], Sequence[Fitted | NoFit]]
) -> list[Fitted | NoFit]:
    """Fit, in one batch, the windows that have enough points; give the others their reason."""
    usable = [window for window in windows if len(window.y) >= fewest_points]
    fits = iter(fit(Batch.of(usable)) if usable else ())
    return [next(fits) if len(window.y) >= fewest_points else too_short(window, fewest_points) for window in windows]


def too_short(window: Window, fewest_points: int) -> NoFit:
    return NoFit(f"needs at least {fewest_points} observations, and has {len(window.y)}")


def estimate(value: float, note: str | None = None) -> Estimate:
    """A number with its caveat, or "undefined" if it is not finite."""
    return Estimate(float(value), None, None, note) if math.isfinite(value) else Estimate(None, note=note or UNDEFINED)


def estimate_rows(
    curves: Curve, values: Mapping[str, FloatArray], intervals: Sequence[FloatArray] | None = None
) -> list[dict[str, Estimate]]:
    """`Curve.noted` for stacked curves. `intervals` has the lower and the upper ends, by quantity and curve, or NaN."""
    table = np.array(list(values.values()))
    notes = np.full(table.shape, None)
    notes[~np.isfinite(table)] = UNDEFINED
    for row, name in zip(notes, values, strict=True):
        row[curves.is_on_bound(name)] = ON_BOUND
    lower, upper = intervals or np.full((2, *table.shape), np.nan)
    numbers = np.array([table, lower, upper])
    fields = np.concatenate([numbers.astype(object), notes[None]])
    fields[:3][~np.isfinite(numbers)] = None
    estimates = map(Estimate, *fields.mT.reshape(len(fields), -1).tolist())
    return [dict(zip(values, estimates, strict=False)) for _ in range(table.shape[1])]


def mark_undetermined(parameters: dict[str, Estimate], names: Iterable[str]) -> None:
    for name in parameters.keys() & names:
        parameters[name] = Estimate(*parameters[name][:3], UNDETERMINED)


def student_975(degrees_of_freedom: Numbers) -> Numbers:
    """NaN for fewer than one."""
    from scipy.special import stdtrit

    return stdtrit(degrees_of_freedom, 0.975)


def where_falling_to(level: Numbers, function: Callable[[Numbers], Numbers], farthest: float) -> Numbers:
    """Where a function that falls from x = 0 on reaches a level, by bisection. NaN if it has not by `farthest`."""
    above, step = 0.0, farthest
    for _ in range(HALVINGS):
        step /= 2
        above = above + step * (function(above + step) > level)
    return np.where(function(farthest) <= level, above + step / 2, np.nan)[()]


def variance_of(gradients: FloatArray, jacobian: FloatArray, residuals: FloatArray) -> FloatArray:
    """gᵀΣg for each row g of `gradients`, where Σ = s²(JᵀJ)⁻¹ and s² = SSE/(n − p)."""
    n, p = jacobian.shape
    with np.errstate(all="ignore"):
        norms = np.sqrt((jacobian * jacobian).sum(axis=0))
        if n <= p or not (np.isfinite(norms) & (norms > 0)).all():
            return np.full(len(gradients), np.inf)
        _, singular_values, axes = np.linalg.svd(jacobian / norms, full_matrices=False)
        whitened = (gradients / norms) @ axes.T / singular_values
        return (whitened * whitened).sum(axis=1) * (residuals @ residuals) / (n - p)


class Selection(NamedTuple):
    """The papers' best model is the one with the lowest RMSPE, even where the highest `r2_corr` is another's."""

    best_by_rmspe: str
    best_by_r2_corr: str


def select(curves: Mapping[str, Curve], window: Window) -> Selection:
    """Choose among at least one curve fitted to the window. The first of equals wins."""
    return select_by_scores({name: goodness(window.y, curve(window.t)) for name, curve in curves.items()})


def select_by_scores(scores: Mapping[str, Goodness]) -> Selection:
    return Selection(
        min(scores, key=lambda name: (math.isnan(scores[name].rmspe), scores[name].rmspe)),
        max(scores, key=lambda name: (not math.isnan(scores[name].r2_corr), scores[name].r2_corr)),
    )
