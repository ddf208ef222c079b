"""Each paper's method on the whole current wave, counted from its start: parameters, final size, the best model.

Every day in these results is counted from the fit's `window_start`, which is day 0.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from forecaster.core import Calendar, FloatArray, Series
from forecaster.core.results import Estimate, Fit
from forecaster.papers.curves import intervals, projection
from forecaster.papers.curves.bose_einstein import ALL_ZERO, BoseEinstein
from forecaster.papers.curves.catalogue import (
    BOSE_EINSTEIN,
    EXPONENTIAL_CONTEST,
    FITTERS,
    GROWTH_CONTEST,
    LEAST_SQUARES,
    LOGISTIC,
    MODELS,
    PARTIAL_SUMS,
    RICHARDS,
    THREE_POINTS,
    blank_fit,
)
from forecaster.papers.curves.exponential import (
    growth_tests,
    observed_speed,
    spreading_power,
)
from forecaster.papers.curves.fitting import (
    NO_RISE,
    Batch,
    Curve,
    NoFit,
    Window,
    estimate,
    estimate_rows,
    mark_undetermined,
    select_by_scores,
    too_short,
)
from forecaster.papers.curves.rolling import Outbreak, Outbreaks, rate_of_infection, scheme_for, sign_changes
from forecaster.papers.curves.sigmoid import Gompertz, Logistic, Richards, Sigmoid
from forecaster.papers.curves.wave_windows import outbreak_of
from forecaster.papers.numerics import without_warnings
from forecaster.papers.timeline import days_since_first, period_edges, period_lengths

WIDEST_FINAL_SIZE = 1.5
"""The data determine a final size only if its interval ends below this multiple of it."""
FARTHEST_FINAL_SIZE = 100.0
"""Beyond this multiple of the total so far, or the population, nothing is derived from a final size."""
LEFT_TO_ANALYZE = ("g0", "inflection_height")
"""`ln_g0` and `cases_at_turning_day` say the same."""
OF_THE_END = {"asymptote", "asymptote_percent", "C", "final_size", "K", "day_of_99_percent", "end_day"}
OF_THE_PEAK = {"peak_day", "cases_at_peak", "peak_rate", "days_since_peak", "turning_day", "cases_at_turning_day"}


class _Wave(NamedTuple):
    """A series from the position `start` on, which has a count: its running `totals`, and the `fits` so far."""

    series: Series
    start: int
    totals: Window
    days_to_come: FloatArray
    is_past_its_top: bool
    fits: dict[str, Fit]

    @property
    def population(self) -> float | None:
        return self.series.location.population if self.series.signal.unit == "count" else None


@without_warnings
def describe(starts: Sequence[tuple[Series, int]], models: Collection[str] = MODELS) -> list[dict[str, Fit]]:
    """For each series and the position at which its wave starts, the fit of each of these models."""
    models = [model for model in MODELS if model in models]
    described, by_calendar = [], defaultdict(list)
    for series, start in starts:
        if series.values[start:].any():
            by_calendar[series.calendar].append(wave := _wave_from(series, start))
            described.append(wave.fits)
        else:
            described.append({model: _without_counts(model, series, start) for model in models})
    for calendar, waves in by_calendar.items():
        for model in models:
            if model == BOSE_EINSTEIN:
                _fit_daily_counts(waves, calendar)
            else:
                _fit_running_totals(model, waves, calendar)
        if LEAST_SQUARES in models:
            _add_facts_of_the_data([wave for wave in waves if wave.fits[LEAST_SQUARES].status == "ok"])
        for wave in waves:
            _compare(wave.fits)
    return described


def _wave_from(series: Series, start: int) -> _Wave:
    edges, new_counts = period_edges(series.calendar, series.start, len(series.values))[start:], series.values[start:]
    is_past_its_top = _is_past_its_top(new_counts / period_lengths(edges), series.calendar.per_headline)
    totals = Window(days_since_first(edges), new_counts.cumsum())
    return _Wave(series, start, totals, projection.days_to_come(series, start), is_past_its_top, {})


def _without_counts(model: str, series: Series, start: int) -> Fit:
    reason = NoFit(ALL_ZERO if model == BOSE_EINSTEIN else NO_RISE)
    return blank_fit(model, series, "wave", start, len(series.values), reason)


def _entered(model: str, waves: Sequence[_Wave], curves: Sequence[Any]) -> list[int]:
    """Give each wave a blank fit, and say which of them have a curve."""
    for wave, curve in zip(waves, curves, strict=True):
        wave.fits[model] = blank_fit(model, wave.series, "wave", wave.start, len(wave.series.values), curve)
    return [number for number, curve in enumerate(curves) if not isinstance(curve, NoFit)]


def _fit_running_totals(model: str, waves: Sequence[_Wave], calendar: Calendar) -> None:
    found: Sequence[Any] = FITTERS[model]([wave.totals for wave in waves])
    if not (good := _entered(model, waves, found)):
        return
    waves, found = [waves[number] for number in good], [found[number] for number in good]
    batch, curves = Batch.of([wave.totals for wave in waves]), Curve.stacked(found)
    is_free = _free_fields(curves, len(batch))
    nudged = intervals.nudged(curves, is_free)
    totals = batch.fitted_by(nudged)
    new_counts = np.maximum(np.diff(totals[0], prepend=0.0), 0.0)
    # What the curve holds before its first day is no count of that day.
    new_counts[batch.first] = batch.y[batch.first]
    errors = np.concatenate([wave.series.values[wave.start :] for wave in waves]) - new_counts
    shifts = intervals.clustered_shifts(
        batch,
        totals[1:] - totals[0],
        is_free,
        intervals.of_running_total(batch),
        errors,
        calendar.per_headline,
        _equations(model, batch),
    )
    populations = np.array([wave.population or np.nan for wave in waves])
    rows = intervals.with_intervals(curves, _quantities(model, nudged, batch.t[batch.last], populations), shifts)
    coming = np.column_stack([wave.days_to_come for wave in waves])
    projections = projection.of_running_totals(curves, coming, batch.y[batch.last].tolist(), calendar)
    scores = batch.goodness(totals[0])
    for wave, curve, *results in zip(waves, found, rows, scores, batch.split(new_counts), projections, strict=True):
        fit = wave.fits[model]
        fit.parameters, fit.goodness, fit.fitted, fit.projection = results
        if not wave.population:
            fit.parameters.pop("asymptote_percent", None)
        if isinstance(curve, Sigmoid):
            _note_if_undetermined(fit.parameters, curve, wave)
    if isinstance(curves, Logistic | Gompertz):
        half_widths = curves.interval_half_width(np.array([score.rmse for score in scores]), batch.lengths)
        for row, half_width in zip(rows, half_widths.tolist(), strict=True):
            row["interval_half_width"] = estimate(half_width)


def _free_fields(curves: Any, count: int) -> dict[str, np.ndarray]:
    """By field, the curves in which it was fitted and is on no bound."""
    linear, searched = ["a", "b"], ["c"]
    if isinstance(curves, Sigmoid):
        linear, searched = ["asymptote"], ["rate", "peak_day", "shape"][: curves.PARAMETER_COUNT - 1]
    elif isinstance(curves, BoseEinstein):
        linear, searched = ["log_b1"], ["b2", "b3"]
    is_free = dict.fromkeys(linear, np.ones(count, bool))
    return is_free | {name: ~on_bound for name, on_bound in zip(searched, curves.on_bound, strict=False)}


def _equations(model: str, batch: Batch) -> FloatArray | None:
    """A row for each sum of observations that the estimator matches exactly; None for least squares."""
    if model not in (THREE_POINTS, PARTIAL_SUMS):
        return None
    n = batch.spread(batch.lengths)
    gap, width = ((n - 1) // 2, 1) if model == THREE_POINTS else (n // 3, n // 3)
    before_end = n - 1 - batch.positions - gap * np.arange(3)[:, None]
    return ((before_end >= 0) & (before_end < width)).astype(float)


def _quantities(model: str, curves: Any, last_days: FloatArray, populations: FloatArray) -> dict[str, FloatArray]:
    quantities = curves.parameter_values()
    if model == LEAST_SQUARES:
        quantities |= curves.growth()
    if isinstance(curves, Sigmoid):
        quantities |= curves.landmarks(last_days)
    if isinstance(curves, Logistic | Gompertz):
        quantities |= {"speed": curves.speed(last_days), "asymptote_percent": 100 * curves.asymptote / populations}
    return {name: values for name, values in quantities.items() if name not in LEFT_TO_ANALYZE}


def _is_past_its_top(per_day: FloatArray, span: int) -> bool:
    """Whether an earlier week or month had more a day than the latest. A curve can bend before the counts do."""
    totals = np.convolve(per_day, np.ones(span), "valid")
    return bool(totals[-1] < totals[:-span].max(initial=0.0))


def _note_if_undetermined(parameters: dict[str, Estimate], curve: Sigmoid, wave: _Wave) -> None:
    """The wave must have turned, and the final size's interval be narrow and reach the total already counted.

    A curve that the counts have outgrown keeps only what it says of the peak.
    """
    highest = parameters["final_size" if isinstance(curve, Richards) else "asymptote"].upper_95
    last_day, total, population = float(wave.totals.t[-1]), float(wave.totals.y[-1]), wave.population or math.inf
    turned = wave.is_past_its_top and curve.peak_day <= last_day and not curve.on_bound[1]
    most = min(WIDEST_FINAL_SIZE * curve.asymptote, population)
    if turned and highest is not None and round(total / highest, 2) <= 1 and highest <= most:
        if round(total / curve.asymptote, 2) > 1:
            mark_undetermined(parameters, OF_THE_END)
        return
    if curve.asymptote > min(FARTHEST_FINAL_SIZE * total, population):
        parameters |= dict.fromkeys((parameters.keys() - {"C", "K"}) & (OF_THE_END | OF_THE_PEAK), Estimate(None))
    mark_undetermined(parameters, OF_THE_END | OF_THE_PEAK)


def _compare(fits: dict[str, Fit]) -> None:
    """Add what the papers say of the models side by side. A curve whose rivals were all turned off wins nothing."""
    scores = {model: fit.goodness for model, fit in fits.items() if fit.goodness}
    for contest in (GROWTH_CONTEST, EXPONENTIAL_CONTEST):
        entered = {model: scores[model] for model in contest if model in scores}
        if entered and len(fits.keys() & contest) > 1:
            for name, model in select_by_scores(entered)._asdict().items():
                fits[model].parameters[name] = Estimate(1.0)
    if RICHARDS in scores and LOGISTIC in scores and scores[LOGISTIC].rmse > 0:
        fits[RICHARDS].parameters["rmse_vs_logistic"] = estimate(scores[RICHARDS].rmse / scores[LOGISTIC].rmse)


def _add_facts_of_the_data(waves: Sequence[_Wave]) -> None:
    for wave, test in zip(waves, growth_tests([wave.totals for wave in waves]), strict=True):
        speed = observed_speed(wave.totals)
        values = {"speed": speed[-1], "max_speed": speed.max(), "spreading_power": spreading_power(wave.totals)}
        if not isinstance(test, NoFit):
            values |= test._asdict()
        wave.fits[LEAST_SQUARES].parameters |= {name: estimate(value) for name, value in values.items()}


def _fit_daily_counts(waves: Sequence[_Wave], calendar: Calendar) -> None:
    outbreaks = [outbreak_of(wave.series, wave.start, len(wave.series.values)) for wave in waves]
    windows, fewest = Outbreaks(outbreaks).windows(), scheme_for(calendar).first_origin
    found: list[Any] = [
        curve if len(window.y) >= fewest else too_short(window, fewest)
        for window, curve in zip(windows, FITTERS[BOSE_EINSTEIN](windows), strict=True)
    ]
    if good := _entered(BOSE_EINSTEIN, waves, found):
        curves = Curve.stacked([found[number] for number in good])
        _describe_daily_counts(
            [waves[number] for number in good], [outbreaks[number] for number in good], curves, calendar
        )


def _describe_daily_counts(
    waves: Sequence[_Wave], outbreaks: Sequence[Outbreak], curves: Any, calendar: Calendar
) -> None:
    batch, is_free = Outbreaks(outbreaks), _free_fields(curves, len(waves))
    nudged = intervals.nudged(curves, is_free)
    daily = batch.fitted_by(nudged)
    new_counts = daily[0] * batch.days
    shifts = intervals.clustered_shifts(
        batch, daily[1:] - daily[0], is_free, batch.smooth, batch.new_counts - new_counts, calendar.per_headline
    )
    offset, day_zero = np.array([outbreak.edges[:2] for outbreak in outbreaks]).T
    peak = nudged.peak_day
    quantities = nudged.parameter_values() | {"peak_day": peak - day_zero, "peak_rate": nudged(peak)}
    rows = intervals.with_intervals(curves, quantities, shifts)
    before, after = curves.days_at_share_of_peak()
    changes = np.array([sign_changes(rate_of_infection(window)) for window in batch.windows()], float)
    facts = {
        "tenth_before": before - day_zero,
        "tenth_after": after - day_zero,
        "offset": offset,
        "sign_changes": changes,
    }
    coming = np.column_stack([wave.days_to_come for wave in waves])
    projections = projection.of_daily_counts(curves, coming, day_zero, calendar)
    columns = rows, batch.goodness(daily[0]), batch.split(new_counts), projections
    is_ahead = (peak[0] > batch.t[batch.last]).tolist()
    for wave, own_facts, ahead, *results in zip(waves, estimate_rows(curves, facts), is_ahead, *columns, strict=True):
        fit = wave.fits[BOSE_EINSTEIN]
        fit.parameters, fit.goodness, fit.fitted, fit.projection = results
        fit.parameters |= own_facts
        if ahead or not wave.is_past_its_top:
            mark_undetermined(fit.parameters, ("peak_day", "peak_rate", "tenth_before", "tenth_after"))
