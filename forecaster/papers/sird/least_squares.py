"""Bounded least squares for the SIRD model, which the intervals refit with.

It works in (1/S0, β, a, d): over a short window the model is nearly linear in these.
"""

import numpy as np

from forecaster.core import FloatArray
from forecaster.papers.compiling import kernel, part
from forecaster.papers.sird.equations import S0, Windows, integrate

MOST_STEPS = 50
SETTLED = 1e-9


def with_inverse_s0(parameters: FloatArray) -> FloatArray:
    """(S0, β, a, d) to (1/S0, β, a, d), or back."""
    inverted = parameters.copy()
    inverted[..., S0] = 1 / parameters[..., S0]
    return inverted


def inverse_bounds(windows: Windows) -> tuple[FloatArray, FloatArray]:
    lower, upper = map(with_inverse_s0, windows.bounds)
    return np.minimum(lower, upper), np.maximum(lower, upper)


def refit(windows: Windows, start: FloatArray, observed: FloatArray | None = None) -> FloatArray:
    """The least-squares (S0, β, a, d) nearest to each start, by Levenberg-Marquardt.

    `observed` replaces the windows' own data and keeps their bounds.
    """
    data = np.ascontiguousarray(windows.observed if observed is None else observed)
    return with_inverse_s0(_refit(data, with_inverse_s0(start), *inverse_bounds(windows), windows.step_days))


@part
def _model(x: FloatArray, first_active: float, step_days: int, out: FloatArray) -> None:
    integrate(x[0] * x[1], x[1], x[2], x[3], first_active, step_days, out)


@part
def _differentiate(x: FloatArray, upper: FloatArray, fitted: FloatArray, step_days: int, out: FloatArray) -> None:
    """Fill `out`, shaped (4, points, 3), by forward differences."""
    for k in range(4):
        kept, change = x[k], 1e-7 * upper[k]
        x[k] += change
        _model(x, fitted[0, 0], step_days, out[k])
        x[k] = kept
        for point in range(len(fitted)):
            for compartment in range(3):
                out[k, point, compartment] = (out[k, point, compartment] - fitted[point, compartment]) / change


@kernel
def jacobians(x: FloatArray, upper: FloatArray, fitted: FloatArray, step_days: int) -> FloatArray:
    """The derivatives of each window's fitted values in (1/S0, β, a, d), shaped (windows, 4, points, 3)."""
    out = np.empty((len(x), 4, fitted.shape[1], 3))
    for row in range(len(x)):
        _differentiate(x[row], upper[row], fitted[row], step_days, out[row])
    return out


@part
def _squared_error(fitted: FloatArray, observed: FloatArray) -> float:
    total = 0.0
    for point in range(len(fitted)):
        for compartment in range(3):
            total += (fitted[point, compartment] - observed[point, compartment]) ** 2
    return total


@part
def _damped_step(
    x: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    normal: FloatArray,
    damping: float,
    work: FloatArray,
    out: FloatArray,
) -> None:
    """Solve the normal equations, whose last column is the descent, holding what presses against a bound."""
    for k in range(4):
        held = (x[k] <= lower[k] and normal[k, 4] < 0) or (x[k] >= upper[k] and normal[k, 4] > 0) or normal[k, k] == 0
        for j in range(5):
            work[k, j] = 0.0 if held else normal[k, j]
        work[k, k] = 1.0 if held else normal[k, k] * (1 + damping)
    for k in range(4):
        for row in range(4):
            if row != k:
                ratio = work[row, k] / work[k, k]
                for j in range(k, 5):
                    work[row, j] -= ratio * work[k, j]
    for k in range(4):
        out[k] = min(max(x[k] + work[k, 4] / work[k, k], lower[k]), upper[k])


@kernel
def _refit(observed: FloatArray, start: FloatArray, lower: FloatArray, upper: FloatArray, step_days: int) -> FloatArray:
    points = observed.shape[1]
    fitted, slopes = np.empty((points, 3)), np.empty((4, points, 3))
    normal, work, trial = np.empty((4, 5)), np.empty((4, 5)), np.empty(4)
    result = start.copy()
    for row in range(len(observed)):
        x, data = result[row], observed[row]
        _model(x, data[0, 0], step_days, fitted)
        error, damping = _squared_error(fitted, data), 1e-5
        for _ in range(MOST_STEPS):
            _differentiate(x, upper[row], fitted, step_days, slopes)
            normal.fill(0.0)
            for point in range(1, points):
                for compartment in range(3):
                    for k in range(4):
                        normal[k, 4] += slopes[k, point, compartment] * (
                            data[point, compartment] - fitted[point, compartment]
                        )
                        for j in range(4):
                            normal[k, j] += slopes[k, point, compartment] * slopes[j, point, compartment]
            gain = 0.0
            while damping < 1e6:
                _damped_step(x, lower[row], upper[row], normal, damping, work, trial)
                _model(trial, data[0, 0], step_days, fitted)
                gain = error - _squared_error(fitted, data)
                if gain > 0:
                    for k in range(4):
                        x[k] = trial[k]
                    error, damping = error - gain, damping / 10
                    break
                damping *= 10
            if not gain > SETTLED * error:
                break
    return result
