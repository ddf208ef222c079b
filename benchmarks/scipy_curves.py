"""The curves' fits in SciPy: the peer of the compiled kernels, and their cross-check in the tests.

Each is a bounded trust-region fit with an analytic Jacobian, from the kernel's own start and within its bounds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from forecaster.core import FloatArray
from forecaster.papers.curves import Window, bose_einstein, exponential, sigmoid
from forecaster.papers.curves.fitting import Batch, Search

Shape = Callable[[FloatArray, FloatArray], list[FloatArray]]
"""A curve of height 1 at (t, θ), followed by its derivatives by θ."""


def logistic(t: FloatArray, theta: FloatArray) -> list[FloatArray]:
    z = np.exp(theta[0]) * (t - theta[1])
    value = expit(z)
    slope = value * (1 - value)
    return [value, slope * z, -slope * np.exp(theta[0])]


def gompertz(t: FloatArray, theta: FloatArray) -> list[FloatArray]:
    z = np.exp(theta[0]) * (t - theta[1])
    decay = np.exp(np.minimum(-z, 600))
    value = np.exp(-decay)
    return [value, value * decay * z, -value * decay * np.exp(theta[0])]


def richards(t: FloatArray, theta: FloatArray) -> list[FloatArray]:
    z, a = np.exp(theta[0]) * (t - theta[1]), np.exp(theta[2])
    exponent = np.logaddexp(0, theta[2] - z) / a
    value = np.exp(-exponent)
    slope = value * expit(theta[2] - z) / a
    return [value, slope * z, -slope * np.exp(theta[0]), value * exponent - slope]


def power(t: FloatArray, theta: FloatArray) -> list[FloatArray]:
    value = np.exp(theta[0] * t)
    return [value, value * t]


def fit_shape(shape: Shape, window: Window, search: Search, has_level: bool = False) -> FloatArray:
    """The fitted values of scale · shape(t; θ), plus a level if asked. The linear part starts at its best for θ."""
    t, y = window
    count = len(shape(t[:1], search.start[0])) - 1
    lower, upper = search.lower[0, :count], search.upper[0, :count]
    theta = np.clip(search.start[0, :count], lower, upper)
    level = [np.ones_like(y)] * has_level
    design = np.column_stack([shape(t, theta)[0], *level])
    norms = np.linalg.norm(design, axis=0)
    linear = np.linalg.lstsq(design / norms, y)[0] / norms

    def residuals(p: FloatArray) -> FloatArray:
        return p[count] * shape(t, p)[0] + (p[-1] if has_level else 0.0) - y

    def jacobian(p: FloatArray) -> FloatArray:
        value, *derivatives = shape(t, p)
        return np.column_stack([*(p[count] * column for column in derivatives), value, *level])

    free = np.full(len(linear), np.inf)
    bounds = np.append(lower, -free), np.append(upper, free)
    return y + least_squares(residuals, np.append(theta, linear), jacobian, bounds, x_scale="jac").fun


def fit_logistic(window: Window) -> FloatArray:
    return fit_shape(logistic, window, sigmoid.search_for(sigmoid.Logistic, Batch.of([window]), sigmoid.GROWTH_BOUNDS))


def fit_gompertz(window: Window) -> FloatArray:
    return fit_shape(gompertz, window, sigmoid.search_for(sigmoid.Gompertz, Batch.of([window]), sigmoid.GROWTH_BOUNDS))


def fit_richards(window: Window) -> FloatArray:
    return fit_shape(
        richards, window, sigmoid.search_for(sigmoid.Richards, Batch.of([window]), sigmoid.RICHARDS_BOUNDS)
    )


def fit_least_squares(window: Window) -> FloatArray:
    return fit_shape(power, window, exponential.search_for(Batch.of([window])), has_level=True)


class RobustFit(NamedTuple):
    """Fitted values, and for each the size of error beyond which it has no weight."""

    fitted: FloatArray
    widths: FloatArray

    def loss(self, y: FloatArray, fitted: FloatArray) -> float:
        """Tukey's bisquare loss of any curve, on this fit's scale."""
        return float((1 - (1 - np.minimum(((y - fitted) / self.widths) ** 2, 1)) ** 3).sum())


def fit_bose_einstein(window: Window) -> RobustFit:
    """Reweighted least squares in (ln B1, B2, B3), until no parameter moves by more than one part in a million."""
    x, y = bose_einstein.X_PER_DAY * window.t, window.y
    log_x, search = np.log(x), bose_einstein.search_for(Batch.of([Window(x, y)]))
    bounds = np.append(-np.inf, search.lower[0, :2]), np.append(np.inf, search.upper[0, :2])

    def log_curve(p: FloatArray) -> FloatArray:
        return p[0] - p[1] * log_x - p[2] / x - np.log(-np.expm1(-p[2] / x))

    def curve(p: FloatArray) -> FloatArray:
        return np.exp(np.minimum(log_curve(p), 100))

    def residuals(p: FloatArray, roots: FloatArray) -> FloatArray:
        return roots * (curve(p) - y)

    def jacobian(p: FloatArray, roots: FloatArray) -> FloatArray:
        return (roots * curve(p))[:, None] * np.column_stack([np.ones_like(x), -log_x, 1 / (x * np.expm1(-p[2] / x))])

    def refit(p: FloatArray, roots: FloatArray) -> FloatArray:
        return least_squares(residuals, p, jacobian, bounds, x_scale="jac", args=(roots,)).x

    p = np.clip(np.append(0.0, search.start[0, :2]), *bounds)
    p[0] = -log_curve(p).max()
    p[0] += np.log(curve(p) @ y / (curve(p) @ curve(p)))
    p = refit(p, np.ones_like(y))
    leverages = (np.linalg.qr(jacobian(p, np.ones_like(y)))[0] ** 2).sum(axis=1)
    adjustment = np.sqrt(1 - np.minimum(leverages, 0.9999))
    for _ in range(200):
        errors = np.abs(y - curve(p)) / adjustment
        width = 4.685 * max(float(np.median(np.sort(errors)[2:])) / 0.6745, 1e-6 * y.std(ddof=1))
        before, p = p, refit(p, np.maximum(1 - (errors / width) ** 2, 0))
        if (np.abs(p - before) <= 1e-6 * np.append(1.0, np.abs(p[1:]))).all():
            break
    return RobustFit(curve(p), width * adjustment)
