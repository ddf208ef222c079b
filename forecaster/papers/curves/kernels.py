"""Compiled least squares for curves of the form level + scale · shape(t; θ), many windows a call.

Level and scale are linear, so they are solved exactly at every trial θ (variable projection), and Levenberg-Marquardt
searches only θ, within bounds.
"""

import math

import numpy as np
from numpy.typing import NDArray

from forecaster.core import FloatArray
from forecaster.papers.compiling import kernel, part
from forecaster.papers.curves.shapes import BOSE_EINSTEIN, EXPONENTIAL, GOMPERTZ, LOGISTIC, RICHARDS

MAX_STEPS = 200
LOSS_TOLERANCE = 1e-10
MAX_REWEIGHTINGS = 200
SETTLED = 1e-6
BISQUARE_WIDTH = 4.685
MAD_PER_SD = 0.6745
MAX_LEVERAGE = 0.9999
SHARP_TURN = math.log(0.3), math.log(10.0)
"""ln k and ln a of a Richards curve that grows steadily and then stops abruptly."""

# Sums may be reordered, which lets them vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_part = part(fastmath=_FAST_MATH)

LN_2 = math.log(2)
TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@_part
def _exp(x: float) -> float:
    """e^x to 13 digits, for x held within ±700. A loop over this is vectorised; one over `math.exp` is not."""
    x = min(max(x, -700.0), 700.0)
    twos = np.floor(x / LN_2 + 0.5)
    rest, value = x - twos * LN_2, 0.0
    for power in range(len(TAYLOR)):
        value = value * rest + TAYLOR[power]
    return value * np.int64((np.int32(twos) + 1023) << 52).view(np.float64)


@kernel(fastmath=_FAST_MATH, _nrt=False)
def evaluate(shape: int, t: FloatArray, log_t: FloatArray, theta: FloatArray, basis: FloatArray) -> None:
    """Put the shape in row 0 of `basis`, and its derivatives by θ in the rows below."""
    n = len(t)
    if shape == EXPONENTIAL:
        log_c = theta[0]
        for i in range(n):
            value = _exp(log_c * t[i])
            basis[0, i] = value
            basis[1, i] = value * t[i]
    elif shape == BOSE_EINSTEIN:
        # The curve is taken times B3 · x^B2 · e^(B3/x) at the last x, which keeps it near 1.
        b2, b3, last, log_last = theta[0], theta[1], 1 / t[n - 1], log_t[n - 1]
        for i in range(n):
            inverse, log_ratio = 1 / t[i], log_t[i] - log_last
            z = b3 * inverse
            occupancy = 1 / (1 - _exp(-z) if z > 1e-3 else z * (1 - z * (0.5 - z * (1 / 6 - z / 24))))
            value = b3 * occupancy * _exp(b3 * last - z - b2 * log_ratio)
            basis[0, i] = value
            basis[1, i] = -value * log_ratio
            basis[2, i] = value * (1 / b3 + last - inverse * occupancy)
    else:
        rate, turn, a = math.exp(theta[0]), theta[1], math.exp(theta[2])
        # Until the last loop, row 1 holds e^(−z) and row 2 the derivative by z = rate · (t − turn).
        for i in range(n):
            basis[1, i] = _exp(min(rate * (turn - t[i]), 600.0))
        if shape == LOGISTIC:
            for i in range(n):
                value = 1 / (1 + basis[1, i])
                basis[0, i], basis[2, i] = value, value * (1 - value)
        elif shape == GOMPERTZ:
            for i in range(n):
                value = _exp(-basis[1, i]) if basis[1, i] < 700 else 0.0
                basis[0, i], basis[2, i] = value, value * basis[1, i]
        else:
            for i in range(n):
                z = rate * (t[i] - turn)
                basis[3, i] = (math.log1p(a * basis[1, i]) if z > -600 else theta[2] - z) / a
            for i in range(n):
                decay, exponent = basis[1, i], basis[3, i]
                value = _exp(-exponent) if exponent < 700 else 0.0
                slope = value * (decay / (1 + a * decay))
                basis[0, i], basis[2, i], basis[3, i] = value, slope, value * exponent - slope
        for i in range(n):
            slope = basis[2, i]
            basis[1, i], basis[2, i] = slope * rate * (t[i] - turn), -slope * rate


@_part
def _project(
    y: FloatArray, weights: FloatArray, basis: FloatArray, has_level: bool, system: FloatArray
) -> tuple[float, float, float]:
    """The loss, scale and level that are best for a shape. `system` gets the normal equations for a step in θ."""
    n = len(y)
    mean_y = mean_g = mean_1 = mean_2 = mean_3 = 0.0
    if has_level:
        total = 0.0
        for i in range(n):
            w = weights[i]
            total += w
            mean_y += w * y[i]
            mean_g += w * basis[0, i]
            mean_1 += w * basis[1, i]
            mean_2 += w * basis[2, i]
            mean_3 += w * basis[3, i]
        mean_y, mean_g = mean_y / total, mean_g / total
        mean_1, mean_2, mean_3 = mean_1 / total, mean_2 / total, mean_3 / total
    gg = gy = g1 = g2 = g3 = 0.0
    for i in range(n):
        g = basis[0, i] - mean_g
        wg = weights[i] * g
        gg += wg * g
        gy += wg * (y[i] - mean_y)
        g1 += wg * (basis[1, i] - mean_1)
        g2 += wg * (basis[2, i] - mean_2)
        g3 += wg * (basis[3, i] - mean_3)
    if not 1e-200 < gg < 1e200:
        return math.inf, math.nan, math.nan
    scale, g1, g2, g3 = gy / gg, g1 / gg, g2 / gg, g3 / gg
    loss = s11 = s12 = s13 = s22 = s23 = s33 = r1 = r2 = r3 = 0.0
    for i in range(n):
        w, g = weights[i], basis[0, i] - mean_g
        residual = y[i] - mean_y - scale * g
        d1 = scale * (basis[1, i] - mean_1 - g1 * g)
        d2 = scale * (basis[2, i] - mean_2 - g2 * g)
        d3 = scale * (basis[3, i] - mean_3 - g3 * g)
        loss += w * residual * residual
        s11 += w * d1 * d1
        s12 += w * d1 * d2
        s13 += w * d1 * d3
        s22 += w * d2 * d2
        s23 += w * d2 * d3
        s33 += w * d3 * d3
        r1 += w * d1 * residual
        r2 += w * d2 * residual
        r3 += w * d3 * residual
    system[0, 0], system[0, 1], system[0, 2], system[0, 3] = s11, s12, s13, r1
    system[1, 0], system[1, 1], system[1, 2], system[1, 3] = s12, s22, s23, r2
    system[2, 0], system[2, 1], system[2, 2], system[2, 3] = s13, s23, s33, r3
    return loss, scale, mean_y - scale * mean_g


@_part
def _bounded_step(
    system: FloatArray, damping: float, theta: FloatArray, limits: FloatArray, step: FloatArray, work: FloatArray
) -> float:
    """Solve the damped equations for `step`, and return the fall in loss that they promise.

    The rows of `limits` are the lower bounds, the upper bounds and the longest steps. A parameter that would leave its
    bounds is held there, and the others are solved again.
    """
    held = 0
    for j in range(3):
        step[j] = 0.0
        pushed_out = theta[j] <= limits[0, j] if system[j, 3] < 0 else theta[j] >= limits[1, j]
        if pushed_out or not system[j, j] > 0:
            held |= 1 << j
    # A loop of constant length would be unrolled, which doubles the time to compile this.
    for _ in range(len(system)):
        for j in range(3):
            for k in range(4):
                work[j, k] = 0.0 if held >> j & 1 else system[j, k]
            if held >> j & 1:
                work[j, j], work[j, 3] = 1.0, step[j]
            else:
                work[j, j] *= 1 + damping
        for j in range(3):
            for row in range(3):
                if row != j:
                    factor = work[row, j] / work[j, j]
                    for k in range(j, 4):
                        work[row, k] -= factor * work[j, k]
        share, blocker = 1.0, -1
        for j in range(3):
            if not held >> j & 1:
                step[j] = work[j, 3] / work[j, j]
                allowed = min(max(step[j], limits[0, j] - theta[j]), limits[1, j] - theta[j])
                if abs(allowed) < share * abs(step[j]):
                    share, blocker = allowed / step[j], j
        if blocker < 0:
            break
        step[blocker] *= share
        held |= 1 << blocker
    stretch = max(1.0, abs(step[0]) / limits[2, 0], abs(step[1]) / limits[2, 1], abs(step[2]) / limits[2, 2])
    for j in range(3):
        step[j] /= stretch
    promised = 0.0
    for j in range(3):
        curvature = system[j, 0] * step[0] + system[j, 1] * step[1] + system[j, 2] * step[2]
        promised += step[j] * (2 * system[j, 3] - curvature)
    return promised


@_part
def _minimise(
    shape: int,
    t: FloatArray,
    log_t: FloatArray,
    y: FloatArray,
    weights: FloatArray,
    has_level: bool,
    theta: FloatArray,
    limits: FloatArray,
    bases: FloatArray,
    scratch: FloatArray,
) -> tuple[float, float, float]:
    """Move `theta` to a minimum and return its loss, scale and level. `bases[0]` is its basis, before and after."""
    basis, trial_basis = bases[0], bases[1]
    system, trial_system, work, step, trial = scratch[0], scratch[1], scratch[2], scratch[3, 0], scratch[3, 1]
    loss, scale, level = _project(y, weights, basis, has_level, system)
    if not loss < math.inf:
        return loss, scale, level
    rounding = 0.0
    for i in range(len(y)):
        rounding += 1e-28 * y[i] * y[i]
    damping, growth, swapped = 1e-6, 4.0, False
    for _ in range(MAX_STEPS):
        promised = _bounded_step(system, damping, theta, limits, step, work)
        if 0 <= promised <= LOSS_TOLERANCE * loss + rounding or damping > 1e12:
            break
        trial_loss, trial_scale, trial_level = math.inf, scale, level
        if promised > 0:
            for j in range(3):
                trial[j] = min(max(theta[j] + step[j], limits[0, j]), limits[1, j])
            evaluate(shape, t, log_t, trial, trial_basis)
            trial_loss, trial_scale, trial_level = _project(y, weights, trial_basis, has_level, trial_system)
        if trial_loss < loss:
            gain = (loss - trial_loss) / promised
            damping, growth = max(damping * max(0.1, 1 - (2 * gain - 1) ** 3), 1e-14), 4.0
            loss, scale, level = trial_loss, trial_scale, trial_level
            for j in range(3):
                theta[j] = trial[j]
            basis, trial_basis, system, trial_system, swapped = trial_basis, basis, trial_system, system, not swapped
        else:
            damping, growth = damping * growth, growth * 4
    if swapped:
        for j in range(4):
            for i in range(len(y)):
                trial_basis[j, i] = basis[j, i]
    return loss, scale, level


@_part
def _leverage_factors(basis: FloatArray, n: int, orthogonal: FloatArray, factors: FloatArray) -> None:
    """1/√(1 − h) for the leverages h of a curve with a scale and two more parameters, by Gram-Schmidt."""
    for j in range(3):
        for i in range(n):
            orthogonal[j, i] = basis[j, i]
        for k in range(j + 1):
            dot = 0.0
            for i in range(n):
                dot += orthogonal[j, i] * orthogonal[k, i]
            if k == j:
                dot = 1 / math.sqrt(dot) if dot > 0 else 0.0
            for i in range(n):
                orthogonal[j, i] = orthogonal[j, i] * dot if k == j else orthogonal[j, i] - dot * orthogonal[k, i]
    for i in range(n):
        leverage = orthogonal[0, i] ** 2 + orthogonal[1, i] ** 2 + orthogonal[2, i] ** 2
        factors[i] = 1 / math.sqrt(1 - min(leverage, MAX_LEVERAGE))


@_part
def _bisquare(errors: FloatArray, order: NDArray[np.int64], least_spread: float, weights: FloatArray) -> None:
    """Tukey's weights for absolute errors. `order` sorted the last errors, so an insertion sort has little to do."""
    n = len(errors)
    for i in range(1, n):
        moved, place = order[i], i
        while place > 0 and errors[order[place - 1]] > errors[moved]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moved
    median_without_two_smallest = (errors[order[(n + 1) // 2]] + errors[order[(n + 2) // 2]]) / 2
    width = BISQUARE_WIDTH * max(median_without_two_smallest / MAD_PER_SD, least_spread)
    for i in range(n):
        weights[i] = max(1 - (errors[i] / width) ** 2, 0.0) ** 2


@kernel(fastmath=_FAST_MATH)
def fit_windows(
    shape: int,
    t: FloatArray,
    log_t: FloatArray,
    y: FloatArray,
    edges: NDArray[np.int64],
    has_level: bool,
    least_spreads: FloatArray,
    thetas: FloatArray,
    limits: FloatArray,
    results: FloatArray,
) -> None:
    """Fit each window `edges[k]:edges[k + 1]`, moving `thetas[k]` and putting loss, scale and level in `results[k]`.

    A window with a positive entry in `least_spreads` gets a bisquare fit, whose residual spread is at least that.
    """
    longest = 0
    for k in range(len(thetas)):
        longest = max(longest, edges[k + 1] - edges[k])
    bases, scratch = np.zeros((2, 4, longest)), np.zeros((4, 3, 4))
    weights, factors, errors = np.empty(longest), np.empty(longest), np.empty(longest)
    order, again = np.empty(longest, dtype=np.int64), np.empty(3)
    for k in range(len(thetas)):
        first, end = edges[k], edges[k + 1]
        n, theta, basis = end - first, thetas[k], bases[0]
        times, log_times, observed = t[first:end], log_t[first:end], y[first:end]
        for i in range(n):
            weights[i], order[i] = 1.0, i
        evaluate(shape, times, log_times, theta, basis)
        for reweighting in range(MAX_REWEIGHTINGS + 1):
            before = theta[0], theta[1], results[k, 1]
            loss, scale, level = _minimise(
                shape, times, log_times, observed, weights, has_level, theta, limits[k], bases, scratch
            )
            results[k, 0], results[k, 1], results[k, 2] = loss, scale, level
            if not (least_spreads[k] > 0 and loss < math.inf):
                break
            if reweighting == 0:
                _leverage_factors(basis, n, bases[1], factors)
            elif (
                abs(theta[0] - before[0]) <= SETTLED * abs(theta[0])
                and abs(theta[1] - before[1]) <= SETTLED * abs(theta[1])
                and abs(scale - before[2]) <= SETTLED * abs(scale)
            ):
                break
            for i in range(n):
                errors[i] = abs(observed[i] - level - scale * basis[0, i]) * factors[i]
            _bisquare(errors[:n], order, least_spreads[k], weights)
        if shape > RICHARDS or theta[1] <= times[n - 1]:
            continue
        # Long before its turn a curve is a plain exponential, and no slope leads back: search again from the last day.
        for attempt in range(2 if shape == RICHARDS else 1):
            log_rate, log_shape = SHARP_TURN if attempt else (theta[0], 0.0)
            for j, start in enumerate((log_rate, times[n - 1], log_shape)):
                again[j] = min(max(start, limits[k, 0, j]), limits[k, 1, j])
            evaluate(shape, times, log_times, again, basis)
            loss, scale, level = _minimise(
                shape, times, log_times, observed, weights, has_level, again, limits[k], bases, scratch
            )
            if loss < results[k, 0]:
                theta[0], theta[1], theta[2] = again[0], again[1], again[2]
                results[k, 0], results[k, 1], results[k, 2] = loss, scale, level
