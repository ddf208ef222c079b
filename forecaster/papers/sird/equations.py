"""The SIRD equations, and the windows of data that they are fitted to.

S' = −rSI, I' = rSI − (a + d)I, R' = aI, D' = dI, with time in days. Parameters are kept as (S0, β, a, d), where
β = r·S0, because a short window determines β but neither S0 nor r.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from forecaster.core import FloatArray
from forecaster.papers.compiling import kernel, part

S0, BETA, RECOVERY, DEATH = range(4)
LOWEST_RATE = 1e-6
HIGHEST_RATES = (2.0, 1.0, 1.0)


@dataclass(frozen=True)
class Windows:
    """Stretches of equal length, each fitted by itself.

    `observed` is shaped (windows, points, 3) and holds the active cases I, then the recoveries R and deaths D since
    the window's first point. Points are `step_days` apart.
    """

    observed: FloatArray
    population: FloatArray
    step_days: int = 1

    @classmethod
    def sliding(cls, compartments: FloatArray, points: int, population: float, step_days: int = 1) -> "Windows":
        """Every run of `points` rows of (I, R, D), moving by one."""
        observed = compartments[np.arange(len(compartments) - points + 1)[:, None] + np.arange(points)]
        observed[:, :, 1:] -= observed[:, :1, 1:]
        return cls(observed, np.full(len(observed), population), step_days)

    @classmethod
    def joined(cls, parts: Sequence["Windows"]) -> "Windows":
        observed, population = zip(*((part.observed, part.population) for part in parts), strict=True)
        return cls(np.concatenate(observed), np.concatenate(population), parts[0].step_days)

    def __len__(self) -> int:
        return len(self.observed)

    def __getitem__(self, chosen: slice | np.ndarray) -> "Windows":
        return Windows(self.observed[chosen], self.population[chosen], self.step_days)

    @property
    def days(self) -> int:
        """The time from a window's first point to its last."""
        return (self.observed.shape[1] - 1) * self.step_days

    @property
    def first_active(self) -> FloatArray:
        return np.ascontiguousarray(self.observed[:, 0, 0])

    @cached_property
    def increments(self) -> FloatArray:
        """New cases, recoveries and deaths from each point to the next."""
        change = np.diff(self.observed, axis=1)
        change[:, :, 0] = change.sum(axis=2)
        return change

    @cached_property
    def bounds(self) -> tuple[FloatArray, FloatArray]:
        lower = np.full((len(self), 4), LOWEST_RATE)
        lower[:, S0] = np.maximum(self.increments[:, :, 0].sum(axis=1), np.maximum(self.first_active, 1.0))
        upper = np.empty_like(lower)
        upper[:, S0] = np.maximum(self.population, lower[:, S0])
        upper[:, BETA:] = HIGHEST_RATES
        return lower, upper

    @property
    def starting_rates(self) -> FloatArray:
        """β, a and d as the rise in cases, recoveries and deaths over ∫I dt."""
        active_days = np.trapezoid(self.observed[:, :, 0], dx=self.step_days, axis=1)
        rates = self.increments.sum(axis=1) / np.maximum(active_days, 1.0)[:, None]
        return np.clip(rates, LOWEST_RATE, HIGHEST_RATES)

    def fitted(self, parameters: FloatArray) -> FloatArray:
        """The model's counterpart of `observed`."""
        return trajectories(parameters, self.first_active, self.observed.shape[1], self.step_days)

    def rmse(self, parameters: FloatArray) -> FloatArray:
        """The paper's objective, pooled over I, R and D."""
        return np.sqrt(((self.fitted(parameters) - self.observed) ** 2).mean(axis=(1, 2)))


@part(forceinline=True)
def advance(force: Any, active: Any, r: Any, removal: Any) -> tuple[Any, Any, Any]:
    """One day of Runge-Kutta 4 on the force rS and on I, in the precision of its arguments; also that day's ∫I dt."""
    half, two, sixth = np.float32(0.5), np.float32(2), np.float32(1 / 6)
    flow1 = force * active
    active2 = active + half * (flow1 - removal * active)
    flow2 = (force - half * r * flow1) * active2
    active3 = active + half * (flow2 - removal * active2)
    flow3 = (force - half * r * flow2) * active3
    active4 = active + (flow3 - removal * active3)
    flow4 = (force - r * flow3) * active4
    infected = sixth * (flow1 + flow4 + two * (flow2 + flow3))
    active_days = sixth * (active + active4 + two * (active2 + active3))
    return force - r * infected, active + (infected - removal * active_days), active_days


@part
def integrate(r: float, beta: float, a: float, d: float, active: float, step_days: int, out: FloatArray) -> None:
    """Fill `out`, shaped (points, 3), with I and the rise in R and D."""
    force, total_days = beta, 0.0
    for point in range(len(out)):
        for _ in range(step_days if point else 0):
            force, active, active_days = advance(force, active, r, a + d)
            total_days += active_days
        out[point, 0], out[point, 1], out[point, 2] = active, a * total_days, d * total_days


@kernel
def trajectories(parameters: FloatArray, first_active: FloatArray, points: int, step_days: int) -> FloatArray:
    """I and the rise in R and D for each row of parameters, shaped (rows, points, 3)."""
    out = np.empty((len(parameters), points, 3))
    for row in range(len(parameters)):
        beta, a, d = parameters[row, BETA], parameters[row, RECOVERY], parameters[row, DEATH]
        integrate(beta / parameters[row, S0], beta, a, d, first_active[row], step_days, out[row])
    return out


@kernel
def still_active(new_cases: FloatArray, first_active: float, infectious_periods: float) -> FloatArray:
    """I' = new cases − I/(time infectious), as in the model itself, with time counted in the cases' own periods."""
    staying, active = np.exp(-1 / infectious_periods), np.empty(len(new_cases) + 1)
    active[0] = first_active
    for period in range(len(new_cases)):
        active[period + 1] = max(staying * active[period] + (1 - staying) * new_cases[period] * infectious_periods, 0.0)
    return active


def reproduction_numbers(parameters: FloatArray, first_active: FloatArray, day: int) -> FloatArray:
    """Rt = r·S(t)/(a + d) on a day counted from the first, which exceeds 1 exactly when the model's I grows."""
    infected = trajectories(parameters, first_active, 2, day)[:, 1].sum(axis=1) - first_active
    return basic_reproduction_numbers(parameters) * np.maximum(1 - infected / parameters[:, S0], 0.0)


def basic_reproduction_numbers(parameters: FloatArray) -> FloatArray:
    """R0 = S0·r/(a + d)."""
    return parameters[..., BETA] / (parameters[..., RECOVERY] + parameters[..., DEATH])
