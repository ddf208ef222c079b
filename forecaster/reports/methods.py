"""What the papers' methods say of some series, as the numbers from which a page's script draws it."""

import math
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.results import Estimate
from forecaster.core.waves import QUANTITIES
from forecaster.reports.contents import Chapter
from forecaster.reports.place import UNKNOWN, Failure, Wave
from forecaster.reports.small_counts import FATALITY_PARAMETERS
from forecaster.store.report_reads import fits, waves
from forecaster.store.report_reads.fits import GPFA, RENEWAL
from forecaster.store.report_reads.queries import WINDOW_PERIODS_OF_DAYS, SignalQueries, ids_of
from forecaster.store.report_reads.rows import BySeries, rounded

# The papers' own methods. A model's label is that of the short-window variant behind its forecasts.
PAPERS_NAMES = {
    "logistic": "Logistic",
    "gompertz": "Gompertz",
    "richards": "Richards",
    "bose_einstein": "Bose-Einstein",
    "modexp_least_squares": "Exp. least squares",
    "modexp_three_points": "Exp. three points",
    "modexp_partial_sums": "Exp. partial sums",
    "hyperbolic": "Hyperbola",
}
PEAKED_CURVES = tuple(PAPERS_NAMES)[:4]
BOSE_EINSTEIN, LEAST_SQUARES = "bose_einstein", "modexp_least_squares"
# A curve is smooth, so a page gets no more of its points than this.
MOST_POINTS = 30
# A signal of more series shows one day a week of its windows and Rt, which are most of what a report would read.
MOST_SERIES_BY_DAY = 100

_LANDMARKS = ("peak_day", "peak_rate", "asymptote")
_SUMMED_UP = {
    RENEWAL: ("rt", "rt_above_1", "serial_interval_mean"),
    GPFA: ("cluster", "cfr"),
    LEAST_SQUARES: ("speed", "spreading_power"),
    "gompertz": ("best_by_rmspe", *_LANDMARKS),
    "logistic": _LANDMARKS,
}


class Methods:
    """Of the series that some queries cover."""

    def __init__(self, queries: SignalQueries, chapter: Chapter) -> None:
        self._queries, self._chapter, self._names = queries, chapter, queries.models.names
        self._fits, self._waves = fits.read_fits(queries), waves.read_current_waves(queries)
        self._parameters, self._estimates = fits.read_parameters(queries, _SUMMED_UP)

    def estimate(self, series_id: int, model: str, name: str) -> Estimate:
        is_hidden = self._chapter.hide_counts_below and name in FATALITY_PARAMETERS
        return UNKNOWN if is_hidden else self._estimates[series_id].get((model, name), UNKNOWN)

    def failures(self, series_id: int) -> list[Failure]:
        failed = (fit for fit in self._fits[series_id] if fit.status != "ok")
        return [Failure(self._names[fit.model_id], fit.scope, fit.message or "") for fit in failed]

    def rt_parameters(self, series_id: int) -> dict[str, Estimate] | None:
        if not any(self._names[fit.model_id] == RENEWAL for fit in self._fits[series_id]):
            return None
        return {name: one for (model, name), one in self._estimates[series_id].items() if model == RENEWAL}

    def wave(self, series_id: int) -> Wave | None:
        """Its peak and size are as predicted. Where nothing is, they are as the fit gives them."""
        starts = {self._names[fit.model_id]: fit.start for fit in self._fits[series_id] if fit.scope == "wave"}
        current, first = self._waves.get(series_id), next(iter(starts.values()), None)
        start = self._chapter.date_of(first) if first is not None else current.start if current else None
        if start is None:
            return None
        is_gompertz = self.estimate(series_id, "gompertz", "best_by_rmspe").value or "logistic" not in starts
        model, recent = "gompertz" if is_gompertz else "logistic", None
        day, rate, size = (self.estimate(series_id, model, name) for name in _LANDMARKS)
        if current and len(current.predictions):
            said = {
                QUANTITIES[int(quantity)]: Estimate(value, note=None if math.isnan(caveat) else "undetermined")
                for model_id, quantity, value, _, _, caveat in current.predictions.tolist()
                if self._names[model_id] == model
            }
            day, rate, size = (said.get(name, UNKNOWN) for name in ("peak_day", "peak_rate", "final_size"))
            recent = current.state.recent
        speed, power = (self.estimate(series_id, LEAST_SQUARES, name) for name in _SUMMED_UP[LEAST_SQUARES])
        has_peaked_curve = recent is not None or not starts.keys().isdisjoint(PEAKED_CURVES)
        return Wave(start, model, day, rate, size, speed, power, recent, has_peaked_curve)

    def numbers(self, series_id: int) -> dict[str, Any]:
        """See templates/assets/parts/waves.js."""
        found: dict[str, Any] = {"fits": [], "parameters": self._shown(self._parameters, series_id, name_column=1)}
        for fit in self._fits[series_id]:
            if fit.scope == "wave" or self._names[fit.model_id] in fits.DESCRIBED:
                measures = [None if one is None else float(f"{one:.5g}") for one in (fit.r2_corr, fit.rmse, fit.rmspe)]
                curve = self._curves.get((series_id, fit.model_id))
                found["fits"].append([fit.model_id, fit.status == "ok", fit.message, fit.start, *measures, curve])
        if current := self._waves.get(series_id):
            state = current.state
            so_far = [round(one, 5) for one in (state.peak_day, state.peak_rate, state.total, state.last_day)]
            found["wave"] = [self._chapter.days(current.start), state.phase, so_far, current.predictions]
        return found

    def history(self, series_id: int) -> dict[str, Any]:
        """What has gathered over the origins."""
        return {
            name: self._shown(rows, series_id, name_column=2) if name == "windows" else rows.get(series_id)
            for name, rows in self._histories.items()
        }

    def _shown(self, parameters: BySeries, series_id: int, name_column: int) -> FloatArray | None:
        rows = parameters.get(series_id)
        if rows is None or not self._chapter.hide_counts_below:
            return rows
        return rows[~np.isin(rows[:, name_column], ids_of(self._queries.parameter_names, FATALITY_PARAMETERS))]

    @cached_property
    def _curves(self) -> dict[tuple[int, int], list[Any]]:
        """By series and model id: the periods fitted, the step between the values given, those, and what lies ahead.

        The first value of a curve that is fitted to running totals is the observed one, and is left out.
        """
        ahead, sizes, pieces = waves.read_curves_ahead(self._queries), {}, [np.empty(0)]
        for series_id, own in self._fits.items():
            for fit in own:
                if fit.scope == "wave" and fit.fitted:
                    values, key = np.frombuffer(fit.fitted, "<f4"), (series_id, fit.model_id)
                    sizes[key] = len(values), math.ceil(len(values) / MOST_POINTS)
                    pieces += [values[: 0 : -sizes[key][1]][::-1], np.frombuffer(ahead.get(key, b""), "<f4")]
        values = rounded(np.concatenate(pieces), 3)
        parts = (values[first:end] for first, end in pairwise(accumulate(map(len, pieces))))
        return {key: [*size, next(parts), next(parts)] for key, size in sizes.items()}

    @cached_property
    def _histories(self) -> dict[str, BySeries]:
        queries, chapter = self._queries, self._chapter
        days: Sequence[date] | None = None
        if chapter.calendar.has_weekdays and chapter.size > MOST_SERIES_BY_DAY:
            days = [chapter.headline.shift(chapter.last_date, -back) for back in range(WINDOW_PERIODS_OF_DAYS + 1)]
        found = {"rt": fits.read_reproduction_numbers(queries, days)}
        if not chapter.is_lean:
            found["windows"] = fits.read_windows(queries, [BOSE_EINSTEIN, GPFA], days)
            found["windowScores"] = fits.read_window_scores(queries, [BOSE_EINSTEIN], days)
            found["growth"] = fits.read_estimates_by_origin(queries, LEAST_SQUARES, "growth_rate")
            found["movements"] = waves.read_movements(queries)
        return found
