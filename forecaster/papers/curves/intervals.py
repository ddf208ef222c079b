"""Linearised 95% intervals for whatever is computed from a fitted curve.

The residuals of a running total, or of smoothed counts, are far from independent, so the usual covariance is much too
small. Here each error is traced back to the new count of one period, and only different weeks (or months) are
taken as independent.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.calendar import Integers
from forecaster.core.results import Estimate
from forecaster.papers.curves.fitting import Batch, Curve, estimate_rows, student_975

AnyCurve = TypeVar("AnyCurve", bound=Curve)

NUDGE = 1e-7
WIDEST_LOG_INTERVAL = 10.0
POSITIVE = frozenset(
    {"l0", "C", "r", "gamma0", "D", "K", "k", "c", "B1", "B3", "B1_over_B3"}
    | {"asymptote", "asymptote_percent", "final_size", "cases_at_peak", "peak_rate", "speed"}
)
"""Quantities whose intervals are symmetric on the log scale."""
ROUNDED = frozenset({"turning_day", "cases_at_turning_day", "end_day"})
"""Quantities that move in steps, and so get no interval."""


class Shifts(NamedTuple):
    """How far each cluster of errors moves each parameter, in nudges: a row for each parameter, and a column for each
    cluster of each curve in turn. A row's length over one curve's `clusters` is its half-width.
    """

    by_cluster: FloatArray
    clusters: Integers


def nudged(curves: AnyCurve, is_free: Mapping[str, np.ndarray]) -> AnyCurve:
    """Stacked curves in row 0, and below them with each field in turn moved a little, where it is free.

    Differences from row 0 stand in for derivatives.
    """
    fields, rows = dict(vars(curves)), np.eye(len(is_free) + 1)[1:, :, None]
    for row, (name, free) in zip(rows, is_free.items(), strict=True):
        fields[name] = fields[name] + row * free * NUDGE * np.maximum(np.abs(fields[name]), 1e-3)
    return type(curves)(**fields)


def clustered_shifts(
    batch: Batch,
    jacobian: FloatArray,
    is_free: Mapping[str, np.ndarray],
    by_new_counts: Callable[[FloatArray], FloatArray],
    errors: FloatArray,
    cluster_size: int,
    equations: FloatArray | None = None,
) -> Shifts:
    """NaN for a curve whose data do not fix its parameters, or leave no cluster to estimate the error from.

    The estimator solves `equations` · (y − f) = 0; for least squares they are the Jacobian, which has a row for each
    parameter. `by_new_counts` turns a row of derivatives by the fitted observations y into derivatives by the new
    counts, whose `errors` are given.
    """
    free = np.array(list(is_free.values()))
    norms = np.where(free, np.sqrt(batch.sum(jacobian * jacobian)), 1.0)
    scaled = jacobian / batch.spread(norms)
    equations = scaled if equations is None else equations
    identity = np.eye(len(free))
    systems = np.array([batch.sum(row * scaled) for row in equations]).transpose(2, 0, 1) + identity * ~free.T[:, None]
    is_fixed = (np.isfinite(norms) & (norms > 0)).all(axis=0) & (np.abs(np.linalg.slogdet(systems).sign) == 1)
    inverses = np.linalg.inv(np.where(is_fixed[:, None, None], systems, identity)).transpose(1, 2, 0) / norms[:, None]

    # Clusters are counted back from the newest period.
    position, clusters = batch.positions, -(-batch.lengths // cluster_size)
    firsts = np.flatnonzero((position == 0) | ((batch.spread(batch.lengths) - position) % cluster_size == 0))
    scores = np.array([np.add.reduceat(by_new_counts(row) * errors, firsts) for row in equations])
    freedom = clusters - free.sum(axis=0)
    scale = np.where(is_fixed, student_975(freedom) * np.sqrt(clusters / np.maximum(freedom, 1)), np.nan)
    return Shifts(((inverses * scale).repeat(clusters, axis=-1) * scores).sum(axis=1), clusters)


def of_running_total(batch: Batch) -> Callable[[FloatArray], FloatArray]:
    """A new count is part of every total from its own on."""
    longest = int(batch.lengths.max())
    from_end = batch.spread(longest * np.arange(len(batch)) + batch.lengths - 1) - batch.positions

    def by_new_counts(influence: FloatArray) -> FloatArray:
        table = np.zeros(len(batch) * longest)
        table[from_end] = influence
        return table.reshape(-1, longest).cumsum(axis=1).take(from_end)

    return by_new_counts


def with_intervals(curves: Curve, quantities: Mapping[str, FloatArray], shifts: Shifts) -> list[dict[str, Estimate]]:
    """From the quantities of the `nudged` curves. One on a bound gets no interval."""
    table = np.array(np.broadcast_arrays(*quantities.values()))
    values, changes = table[:, 0], table[:, 1:] - table[:, :1]
    moves = (changes.repeat(shifts.clusters, axis=-1) * shifts.by_cluster).sum(axis=1)
    half_widths = np.sqrt(np.add.reduceat(moves * moves, shifts.clusters.cumsum() - shifts.clusters, axis=-1))
    for row, name in zip(half_widths, quantities, strict=True):
        row[name in ROUNDED or curves.is_on_bound(name)] = np.nan
    is_positive = np.array([[name in POSITIVE] for name in quantities])
    widest = np.where(is_positive, WIDEST_LOG_INTERVAL * values, np.inf)
    half_widths[~((half_widths > 0) & (half_widths < widest))] = np.nan
    factors = np.exp(half_widths / values)
    lower = np.where(is_positive, values / factors, values - half_widths)
    upper = np.where(is_positive, values * factors, values + half_widths)
    return estimate_rows(curves, dict(zip(quantities, values, strict=True)), (lower, upper))
