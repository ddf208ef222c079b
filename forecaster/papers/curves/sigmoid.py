"""Logistic, Gompertz (the Southeast Asia study, 2020) and Richards (Ondi et al. 2022) curves of cumulative counts."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from forecaster.core import FloatArray
from forecaster.core.results import Estimate
from forecaster.papers.curves import shapes
from forecaster.papers.curves.fitting import (
    NO_RISE,
    NOT_CONVERGED,
    UNDETERMINED,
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

FARTHEST_TURN_DAYS = 730.0
LOOSEST_FINAL_SIZE = 0.25
"""The largest standard error, as a share of the final size, at which the data still count as determining it."""
# How far a curve is searched for a share of its peak, as rate · (day − peak day).
FARTHEST_AFTER_PEAK = 15.0


class Bounds(NamedTuple):
    """Limits on the rate per day, on Richards' shape and on the turning day; `days_ahead` counts from the last day."""

    rate: tuple[float, float] = (1e-4, 5.0)
    shape: tuple[float, float] = (0.01, 1000.0)
    earliest_turn: float = -math.inf
    days_ahead: float = FARTHEST_TURN_DAYS

    def stretched(self, factor: float) -> "Bounds":
        """The same limits for a course that takes so many times as long."""
        rate = self.rate[0] / factor, self.rate[1] / factor
        return Bounds(rate, self.shape, self.earliest_turn * factor, self.days_ahead * factor)


GROWTH_BOUNDS = Bounds()
RICHARDS_BOUNDS = Bounds(rate=(0.01, 100.0), earliest_turn=0.01)


@dataclass(frozen=True)
class Sigmoid(Curve):
    """`level` plus a curve that rises from 0 to `asymptote`, fastest on `peak_day`.

    The level is 0 in the papers. The searched parameters are the rate, the peak day and the shape.
    """

    asymptote: Numbers
    rate: Numbers
    peak_day: Numbers
    shape: Numbers = 1.0
    level: Numbers = 0.0
    on_bound: Sequence[bool] = (False, False, False)

    KERNEL: ClassVar[int]
    PARAMETER_COUNT: ClassVar[int] = 3

    @abstractmethod
    def _log_share(self, z: Numbers) -> Numbers:
        """ln(curve/asymptote) at z = rate · (t − peak day)."""

    @abstractmethod
    def _z_at(self, log_share: Numbers) -> Numbers:
        """The inverse of `_log_share`."""

    def _log_slope(self, z: Numbers) -> Numbers:
        """The logarithm of the derivative of curve/asymptote by z."""
        return (1 + self.shape) * self._log_share(z) - z

    @property
    @abstractmethod
    def peak_rate(self) -> Numbers:
        """The new cases per day at the inflection."""

    def __call__(self, t: ArrayLike) -> FloatArray:
        return self.level + self.asymptote * np.exp(self._log_share(self.rate * (np.asarray(t) - self.peak_day)))

    @property
    def cases_at_peak(self) -> Numbers:
        return self(self.peak_day)

    def speed(self, t: ArrayLike) -> FloatArray:
        """The spreading speed, (f(t + 1) − f(t − 1))/2."""
        return (self(np.add(t, 1)) - self(np.subtract(t, 1))) / 2

    def daily(self, t: ArrayLike) -> FloatArray:
        """The new cases of day t, f(t) − f(t − 1)."""
        return self(t) - self(np.subtract(t, 1))

    def day_of_share(self, share: Numbers) -> Numbers:
        """When the curve reaches a share of its asymptote; NaN if it never does."""
        return self.peak_day + self._z_at(np.log(np.where((share > 0) & (share < 1), share, np.nan))) / self.rate

    def day_fallen_to(self, share: float) -> Numbers:
        """When the new cases per day have fallen to a share of those at the peak."""
        z = where_falling_to(self._log_slope(0.0) + math.log(share), self._log_slope, FARTHEST_AFTER_PEAK)
        return self.peak_day + z / self.rate

    @property
    def end_day(self) -> Numbers:
        """When the curve reaches round(asymptote) − 0.5, from where it rounds to its final value."""
        return self.day_of_share((np.round(self.asymptote) - 0.5) / self.asymptote)

    def interval_half_width(self, rmse: Numbers, n: Numbers) -> Numbers:
        """The Southeast Asia study's 95% interval, t(0.975, n − p) · √(SSE/(n − p)), the same at every horizon."""
        freedom = n - self.PARAMETER_COUNT
        return student_975(freedom) * rmse * np.sqrt(n / np.maximum(freedom, 1))

    def asymptote_standard_error(self, window: Window) -> float:
        """Linearised, for independent errors. Those of a running total are not, so the true error is larger."""
        from forecaster.papers.curves import kernels

        t, basis = np.array(window.t, dtype=float), np.zeros((4, len(window.t)))
        kernels.evaluate(self.KERNEL, t, t, np.array([math.log(self.rate), self.peak_day, math.log(self.shape)]), basis)
        jacobian = self.asymptote * basis[: self.PARAMETER_COUNT].T
        (variance,) = variance_of(np.eye(1, self.PARAMETER_COUNT), jacobian, window.y - self(t))
        return self.asymptote * math.sqrt(variance)

    def is_determined(self, window: Window) -> bool:
        """Whether the data fix the final size: they pass the turning point, and its standard error is small."""
        return (
            self.peak_day <= window.t[-1]
            and not self.on_bound[1]
            and self.asymptote_standard_error(window) <= LOOSEST_FINAL_SIZE * self.asymptote
        )

    def derived(self, window: Window, population: float | None = None) -> dict[str, Estimate]:
        """What the paper derives from the fit, noted "undetermined" where the data do not fix the final size."""
        note = None if self.is_determined(window) else UNDETERMINED
        values = self.landmarks(window.t[-1])
        if population:
            values["asymptote_percent"] = 100 * self.asymptote / population
        return {name: estimate(value, note) for name, value in values.items()}

    def landmarks(self, last_day: Numbers) -> dict[str, Numbers]:
        """The size of the wave and its notable days, under the paper's names."""
        return {
            "asymptote": self.asymptote,
            "peak_day": self.peak_day,
            "cases_at_peak": self.cases_at_peak,
            "peak_rate": self.peak_rate,
            "days_since_peak": last_day - self.peak_day,
        }


class Logistic(Sigmoid):
    """C/(1 + K·e^(−rt)) with K = (C − l0)/l0, held as C/(1 + e^(−r(t − t_p)))."""

    KERNEL = shapes.LOGISTIC
    BOUNDED: ClassVar[Mapping[str, int]] = {"r": 0, "l0": 1}

    def _log_share(self, z: Numbers) -> Numbers:
        return -np.logaddexp(0.0, -z)

    def _z_at(self, log_share: Numbers) -> Numbers:
        return -np.log(np.expm1(-log_share))

    @property
    def peak_rate(self) -> Numbers:
        return self.rate * self.asymptote / 4

    def parameter_values(self) -> dict[str, Numbers]:
        return {"l0": self(0.0) - self.level, "C": self.asymptote, "r": self.rate}


class Gompertz(Sigmoid):
    """g0·exp((γ0/D)(1 − e^(−Dt))), held as A·exp(−e^(−D(t − t_p))) because g0 can underflow."""

    KERNEL = shapes.GOMPERTZ
    BOUNDED: ClassVar[Mapping[str, int]] = {"D": 0, "g0": 1, "ln_g0": 1}

    def _log_share(self, z: Numbers) -> Numbers:
        return -np.exp(np.minimum(-z, 700.0))

    def _log_slope(self, z: Numbers) -> Numbers:
        return self._log_share(z) - z

    def _z_at(self, log_share: Numbers) -> Numbers:
        return -np.log(-log_share)

    @property
    def peak_rate(self) -> Numbers:
        return self.rate * self.asymptote / math.e

    def parameter_values(self) -> dict[str, Numbers]:
        with np.errstate(over="ignore"):
            gamma0_over_d = np.exp(self.rate * self.peak_day)
            log_g0 = np.log(self.asymptote) - gamma0_over_d
            return {"g0": np.exp(log_g0), "ln_g0": log_g0, "gamma0": self.rate * gamma0_over_d, "D": self.rate}


class Richards(Sigmoid):
    """K/(1 + a·e^(−k(t − t_m)))^(1/a), built as `Richards(K, k, t_m, a)`. The paper's first day is t = 1."""

    KERNEL = shapes.RICHARDS
    BOUNDED: ClassVar[Mapping[str, int]] = {"k": 0, "t_m": 1, "a": 2}
    PARAMETER_COUNT = 4

    def _log_share(self, z: Numbers) -> Numbers:
        return -np.logaddexp(0.0, np.log(self.shape) - z) / self.shape

    def _z_at(self, log_share: Numbers) -> Numbers:
        exponent = -self.shape * log_share
        return np.log(self.shape) - exponent - np.log(-np.expm1(-exponent))

    @property
    def turning_day(self) -> Numbers:
        return np.round(self.peak_day)

    @property
    def peak_rate(self) -> Numbers:
        """The new cases of the turning day."""
        return self.daily(self.turning_day)

    def parameter_values(self) -> dict[str, Numbers]:
        return {"K": self.asymptote, "a": self.shape, "k": self.rate, "t_m": self.peak_day}

    def landmarks(self, last_day: Numbers) -> dict[str, Numbers]:
        return {
            "final_size": self.asymptote,
            "turning_day": self.turning_day,
            "cases_at_turning_day": self(self.turning_day),
            "inflection_height": self.cases_at_peak,
            "peak_rate": self.peak_rate,
            "end_day": self.end_day,
            "day_of_99_percent": self.day_of_share(0.99),
        }


AnySigmoid = TypeVar("AnySigmoid", bound=Sigmoid)


def search_for(kind: type[Sigmoid], batch: Batch, bounds: Bounds) -> Search:
    """Richards starts at a = 1, k = 0.05, two thirds in; the others at rate 0.1, where y is half its last value."""
    first, last = batch.t[batch.first], batch.t[batch.last]
    if kind is Richards:
        start, log_shapes = batch.columns(math.log(0.05), 2 * last / 3), np.log(bounds.shape)
    else:
        past_half = batch.y >= batch.spread(batch.y[batch.last]) / 2
        half_day = np.minimum.reduceat(np.where(past_half, batch.t, np.inf), batch.first)
        start, log_shapes = batch.columns(math.log(0.1), half_day), np.zeros(2)
    earliest = np.maximum(first - FARTHEST_TURN_DAYS, bounds.earliest_turn)
    return Search(
        start,
        lower=batch.columns(math.log(bounds.rate[0]), earliest, log_shapes[0]),
        upper=batch.columns(math.log(bounds.rate[1]), last + bounds.days_ahead, log_shapes[1]),
        longest_step=batch.columns(1.0, last - first, 2.0),
    )


def fit_sigmoid(
    kind: type[AnySigmoid], windows: Sequence[Window], bounds: Bounds, has_level: bool = False
) -> list[AnySigmoid | NoFit]:
    """Least squares on cumulative counts. With `has_level`, the count from which the curve rises is fitted too."""

    def fit(batch: Batch) -> list[AnySigmoid | NoFit]:
        theta, scale, level, on_bound, found = solve(kind.KERNEL, batch, search_for(kind, batch, bounds), has_level)
        rises = np.maximum.reduceat(batch.y, batch.first) > batch.y[batch.first]
        columns = (scale, np.exp(theta[:, 0]), theta[:, 1], np.exp(theta[:, 2]), level, on_bound)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [
            kind(*row) if good else NoFit(NOT_CONVERGED if rising else NO_RISE)
            for row, good, rising in zip(rows, (found & rises & (scale > 0)).tolist(), rises.tolist(), strict=True)
        ]

    return fit_usable(windows, kind.PARAMETER_COUNT + has_level + 1, fit)


def fit_logistic(windows: Sequence[Window]) -> list[Logistic | NoFit]:
    return fit_sigmoid(Logistic, windows, GROWTH_BOUNDS)


def fit_gompertz(windows: Sequence[Window]) -> list[Gompertz | NoFit]:
    return fit_sigmoid(Gompertz, windows, GROWTH_BOUNDS)


def fit_richards(windows: Sequence[Window]) -> list[Richards | NoFit]:
    return fit_sigmoid(Richards, windows, RICHARDS_BOUNDS)
