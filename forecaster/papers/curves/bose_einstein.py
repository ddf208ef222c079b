"""The Bose-Einstein curve of daily new cases, fitted with bisquare weights (Halide 2021)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from forecaster.core import FloatArray
from forecaster.core.results import Estimate
from forecaster.papers.curves import shapes
from forecaster.papers.curves.fitting import (
    NOT_CONVERGED,
    Batch,
    Curve,
    NoFit,
    Numbers,
    Search,
    Window,
    estimate,
    fit_usable,
    solve,
    student_975,
    variance_of,
    where_falling_to,
)

X_PER_DAY = 0.0005
B2_BOUNDS = (-50.0, 100.0)
B3_BOUNDS = (1e-6, 20.0)
FEWEST_POINTS = 4
# How far the curve is searched for a share of its height, as |ln(day / peak day)|.
FARTHEST_FROM_PEAK = 12.0
ALL_ZERO = "every count in the window is zero"
MOSTLY_ZERO = "most counts are zero, and the robust fit takes the others for outliers"


@dataclass(frozen=True)
class BoseEinstein(Curve):
    """B1/(x^B2 (e^(B3/x) − 1)) at x = 0.0005·t, where t = 1 is the first day of the outbreak.

    The searched parameters are B2 and B3.
    """

    log_b1: Numbers
    b2: Numbers
    b3: Numbers
    on_bound: Sequence[bool] = (False, False)

    BOUNDED: ClassVar[Mapping[str, int]] = {"B2": 0, "B3": 1}

    def _log(self, t: ArrayLike) -> FloatArray:
        x = X_PER_DAY * np.asarray(t, dtype=float)
        return self.log_b1 - self.b2 * np.log(x) - self.b3 / x - np.log(-np.expm1(-self.b3 / x))

    def __call__(self, t: ArrayLike) -> FloatArray:
        return np.exp(np.minimum(self._log(t), 300.0))

    def parameter_values(self) -> dict[str, Numbers]:
        """A larger B1/B3 means a steeper curve."""
        with np.errstate(over="ignore"):
            b1 = np.exp(self.log_b1)
            return {"B1": b1, "B2": self.b2, "B3": self.b3, "B1_over_B3": b1 / self.b3}

    @property
    def peak_day(self) -> Numbers:
        """At x = B3/u, where u/(1 − e^(−u)) = B2. NaN unless B2 > 1: the curve then has no peak."""
        from scipy.special import lambertw

        b2 = np.where(self.b2 > 1 + 1e-6, self.b2, np.nan)
        return self.b3 / (b2 + lambertw(-b2 * np.exp(-b2)).real) / X_PER_DAY

    def days_at_share_of_peak(self, share: float = 0.1) -> tuple[Numbers, Numbers]:
        """The days before and after the peak on which the curve has that share of its height; NaN for none."""
        peak = self.peak_day
        sides = np.multiply.outer([-1.0, 1.0], np.ones_like(peak))
        level = self._log(peak) + math.log(share)
        apart = where_falling_to(level, lambda apart: self._log(peak * np.exp(sides * apart)), FARTHEST_FROM_PEAK)
        before, after = peak * np.exp(sides * apart)
        return before, after

    def derived(self) -> dict[str, Estimate]:
        peak = self.peak_day
        rise, fall = self.days_at_share_of_peak()
        values = {"peak_day": peak, "peak_rate": float(self(peak)), "tenth_before": rise, "tenth_after": fall}
        return {name: estimate(value) for name, value in values.items()}

    def gradient(self, t: ArrayLike) -> FloatArray:
        """The derivatives by ln B1, B2 and B3, a row per time."""
        x = X_PER_DAY * np.asarray(t, dtype=float)
        return self(t)[:, None] * np.column_stack([np.ones_like(x), -np.log(x), 1 / (x * np.expm1(-self.b3 / x))])

    def band(self, window: Window, t: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """The 95% prediction band f ± t(0.975, n − 3)·√(s² + gᵀΣg), for a curve fitted to `window`."""
        residuals, freedom = window.y - self(window.t), len(window.y) - 3
        variance = residuals @ residuals / freedom + variance_of(self.gradient(t), self.gradient(window.t), residuals)
        half_width = student_975(freedom) * np.sqrt(variance)
        return self(t) - half_width, self(t) + half_width


def search_for(batch: Batch) -> Search:
    """Start from the regression of ln y on (1, −ln x, −1/x), its rows multiplied by y; failing that, at (2, 0.04).

    The batch's times are x, not days.
    """
    weights = np.maximum(batch.y, 0.0) ** 2
    with np.errstate(all="ignore"):
        total = batch.sum(weights)
        log_y, u, v = (
            column - batch.spread(batch.sum(weights * column) / total)
            for column in (np.log(np.where(batch.y > 0, batch.y, 1.0)), -np.log(batch.t), -1 / batch.t)
        )
        uu, uv, vv, uy, vy = (batch.sum(weights * a * b) for a, b in ((u, u), (u, v), (v, v), (u, log_y), (v, log_y)))
        determinant = uu * vv - uv * uv
        b2, b3 = (uy * vv - vy * uv) / determinant, (vy * uu - uy * uv) / determinant
    usable = (determinant > 1e-12 * uu * vv) & (b3 > 0.001) & (b3 < B3_BOUNDS[1]) & (b2 < B2_BOUNDS[1])
    return Search(
        batch.columns(np.where(usable, b2, 2.0), np.where(usable, b3, 0.04)),
        lower=batch.columns(B2_BOUNDS[0], B3_BOUNDS[0]),
        upper=batch.columns(B2_BOUNDS[1], B3_BOUNDS[1]),
        longest_step=batch.columns(10.0),
    )


def fit_bose_einstein(windows: Sequence[Window]) -> list[BoseEinstein | NoFit]:
    """The robust fit to daily counts at outbreak days t > 0."""

    def fit(batch: Batch) -> list[BoseEinstein | NoFit]:
        batch.t = X_PER_DAY * batch.t
        theta, scale, _, on_bound, found = solve(shapes.BOSE_EINSTEIN, batch, search_for(batch), robust=True)
        b2, b3, last = theta[:, 0], theta[:, 1], batch.t[batch.last]
        with np.errstate(all="ignore"):
            log_b1 = np.log(scale * b3) + b2 * np.log(last) + b3 / last
        reasons = np.select([batch.sum(np.abs(batch.y)) == 0, scale == 0], [ALL_ZERO, MOSTLY_ZERO], NOT_CONVERGED)
        rows = zip(log_b1.tolist(), b2.tolist(), b3.tolist(), on_bound[:, :2].tolist(), strict=True)
        return [
            BoseEinstein(*row) if good else NoFit(reason)
            for row, good, reason in zip(rows, (found & np.isfinite(log_b1)).tolist(), reasons.tolist(), strict=True)
        ]

    return fit_usable(windows, FEWEST_POINTS, fit)
