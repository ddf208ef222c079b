"""The curves' forecasts: each is fitted to the last weeks or months, and its path is scaled to the newest counts.

A curve fitted to a whole wave misses the present level, and left free on a short window it runs away. So the fit
gives only the path's shape, within rates that epidemics keep up over the usual horizon.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from forecaster.core import Calendar, FloatArray, Series
from forecaster.core.calendar import WEEK
from forecaster.core.results import Fit
from forecaster.models.anchoring import HELD, Anchors, periods_holding
from forecaster.models.stacks import Stack
from forecaster.papers.curves.catalogue import (
    BOSE_EINSTEIN,
    FITTERS,
    GOMPERTZ,
    HYPERBOLIC,
    LEAST_SQUARES,
    LOGISTIC,
    PARTIAL_SUMS,
    RICHARDS,
    THREE_POINTS,
    blank_fit,
)
from forecaster.papers.curves.exponential import fit_least_squares
from forecaster.papers.curves.fitting import (
    NO_RISE,
    Batch,
    Curve,
    Fitter,
    NoFit,
    Window,
    estimate_rows,
    mark_undetermined,
)
from forecaster.papers.curves.sigmoid import Bounds, Gompertz, Logistic, Richards, Sigmoid, fit_sigmoid
from forecaster.papers.timeline import middle_days, period_edges, period_lengths

# A window is lengthened, up to so many weeks or months, until it holds enough counts to tell a trend from noise.
FEWEST_TO_FIT, LONGEST_WINDOW = 300.0, 8


class ShortestWindow(NamedTuple):
    """In weeks where the counts are daily, and otherwise in the series' own periods."""

    weeks_of_days: int
    periods: int


SHORTEST_WINDOWS = {
    LOGISTIC: ShortestWindow(2, 4),
    GOMPERTZ: ShortestWindow(2, 4),
    RICHARDS: ShortestWindow(2, 5),
    LEAST_SQUARES: ShortestWindow(2, 3),
    THREE_POINTS: ShortestWindow(3, 4),
    PARTIAL_SUMS: ShortestWindow(3, 5),
    HYPERBOLIC: ShortestWindow(26, 26),
    BOSE_EINSTEIN: ShortestWindow(3, 6),
}

# The bounds are in days, for forecasts by the week. For a longer period they are stretched in proportion.
EARLIEST_TURN_DAYS = -90.0
SIGMOID_BOUNDS: dict[str, tuple[type[Sigmoid], Bounds]] = {
    LOGISTIC: (Logistic, Bounds(rate=(0.01, 0.025), earliest_turn=EARLIEST_TURN_DAYS, days_ahead=90)),
    GOMPERTZ: (Gompertz, Bounds(rate=(0.01, 0.02), earliest_turn=EARLIEST_TURN_DAYS, days_ahead=30)),
    RICHARDS: (Richards, Bounds(rate=(0.015, 0.03), shape=(0.5, 2), earliest_turn=EARLIEST_TURN_DAYS, days_ahead=30)),
}
FASTEST_EXPONENTIAL_RATE = 0.02


def forecast(stack: Stack, models: Sequence[str], origin: date) -> Iterator[Fit]:
    anchors = Anchors(stack, origin)

    @cache
    def windows_of(fewest: int, are_totals: bool) -> tuple[list[int], list[Window | None]]:
        spans = periods_holding(stack, FEWEST_TO_FIT, fewest, LONGEST_WINDOW).tolist()
        return spans, [_window(series, span, are_totals) for series, span in zip(stack.series, spans, strict=True)]

    for model in models:
        shortest = SHORTEST_WINDOWS[model]
        fewest = shortest.weeks_of_days if stack.calendar.has_weekdays else shortest.periods
        yield from _forecast_fits(model, stack, anchors, *windows_of(fewest, model != BOSE_EINSTEIN))


def _fitter(model: str, calendar: Calendar) -> Fitter:
    """The paper's own, within narrower bounds where it has any."""
    stretch = calendar.headline.days / WEEK.days
    if model in SIGMOID_BOUNDS:
        kind, bounds = SIGMOID_BOUNDS[model]
        return partial(fit_sigmoid, kind, bounds=bounds.stretched(stretch), has_level=True)
    if model == LEAST_SQUARES:
        fastest = FASTEST_EXPONENTIAL_RATE / stretch
        return partial(fit_least_squares, log_c_bounds=(-fastest, fastest))
    return FITTERS[model]


def _edges(series: Series, span: int, steps: int = 0) -> FloatArray:
    """Of the series' last periods, and of so many after them."""
    return period_edges(series.calendar, series.calendar.shift(series.last_date, 1 - span), span + steps)


def _window(series: Series, span: int, is_total: bool) -> Window | None:
    """The running total from 0, at the days since it was 0; or the daily counts. None if there is no count."""
    counts, week = series.values[-span:], series.calendar.per_headline
    if not counts.any():
        return None
    edges = _edges(series, span)
    if is_total:
        t, y = edges, np.zeros(span + 1)
        counts.cumsum(out=y[1:])
    else:
        t, y = middle_days(edges), counts / period_lengths(edges)
    if series.calendar.has_weekdays and span >= 2 * week:
        # Means of seven days are free of the week's rhythm, which would be read as a bend.
        return Window(t[week // 2 : -(week // 2)], np.correlate(y, np.ones(week)) / week)
    return Window(t, y)


def _forecast_fits(
    model: str, stack: Stack, anchors: Anchors, spans: list[int], windows: list[Window | None]
) -> list[Fit]:
    found = iter(_fitter(model, stack.calendar)([window for window in windows if window]))
    fits, rows, curves, fitted_to = [], [], [], []
    for row, (series, span, window) in enumerate(zip(stack.series, spans, windows, strict=True)):
        curve, n = next(found) if window else NoFit(NO_RISE), len(series.values)
        fits.append(fit := blank_fit(model, series, "forecast", n - span, n, curve))
        if window and not isinstance(curve, NoFit):
            rows.append(row)
            curves.append(curve)
            fitted_to.append(window)
        elif not window and model not in (THREE_POINTS, PARTIAL_SUMS):
            fit.status, fit.message = "ok", "Every count in the window is zero, so the curve has no height."
            fit.fitted, fit.path = np.zeros(span), np.zeros(stack.steps)
    if not rows:
        return fits
    stacked, batch, longest = Curve.stacked(curves), Batch.of(fitted_to), max(*spans, anchors.periods)
    edges = _edges(stack.series[0], longest, stack.steps)
    new = np.zeros((len(stack), longest + stack.steps))
    new[rows] = _new_counts(model, stacked, edges[:, None] - edges[longest - np.take(spans, rows)]).T
    paths, is_held = anchors.paths(new[:, longest - anchors.periods :])
    results = batch.goodness(batch.fitted_by(stacked)), estimate_rows(stacked, stacked.parameter_values())
    for row, score, parameters in zip(rows, *results, strict=True):
        fit = fits[row]
        fit.fitted, fit.path = new[row, longest - spans[row] : longest], paths[row]
        fit.goodness, fit.parameters, fit.message = score, parameters, HELD if is_held[row] else None
        # So short a window says nothing of the wave's size.
        mark_undetermined(parameters, ("C", "K"))
    return fits


def _new_counts(model: str, curves: Curve, edges: FloatArray) -> FloatArray:
    """What stacked curves give to each period, from a column of edges for each. Those before day 0 mean nothing."""
    if model == BOSE_EINSTEIN:
        return period_lengths(edges) * curves(middle_days(edges))
    totals = curves(edges)
    return np.maximum(totals[1:] - totals[:-1], 0.0)
