"""Scores each median forecast, and each curve as published, on the 14 days after its fit, by the papers' measures."""

import numpy as np
import sqlalchemy as sa

from forecaster.core import Calendar
from forecaster.core.calendar import Days, Integers, as_days
from forecaster.papers.curves.projection import smoothed_per_day
from forecaster.papers.curves.rolling import scheme_for
from forecaster.papers.goodness import goodness_of_rows
from forecaster.run.observed_grid import ObservedGrid
from forecaster.store import scores, waves
from forecaster.store.origins import StoredOrigin
from forecaster.store.scores import StoredForecasts
from forecaster.store.tables import GOODNESS_COLUMNS


def score_windows(
    connection: sa.Connection,
    origin: StoredOrigin,
    calendar: Calendar,
    forecasts: StoredForecasts,
    earlier: ObservedGrid,
    grid: ObservedGrid,
) -> None:
    """Of the series whose `forecasts` have just been scored, once their whole window is observed."""
    horizons, rows = calendar.test_periods, forecasts.rows
    is_own = np.array([one.period == calendar.period for one in forecasts.targets])[rows["target"]]
    is_own &= grid.periods[grid.rows(rows["series_id"])] == calendar.period
    touched = np.flatnonzero(is_own & (rows["horizon"] <= horizons))
    series_ids, first = np.unique(rows["series_id"][touched], return_index=True)
    ends = as_days([one.end_date for one in forecasts.targets])[rows["target"][touched[first]]]
    window_end = calendar.shifted(ends, -rows["horizon"][touched[first]])
    columns = grid.columns(calendar.shifted(window_end[:, None], np.arange(1, horizons + 1)))
    # A horizon shorter than the papers' test leaves it without a forecast.
    is_reached = columns[:, -1] <= (origin.last_target_date - grid.start).days if origin.last_target_date else False
    cells = grid.rows(series_ids)[:, None], np.minimum(columns, grid.values[calendar.period].shape[1] - 1)
    observed = grid.values[calendar.period][cells]
    is_whole, was_whole = (
        is_reached & ~np.isnan(values).any(axis=1) for values in (observed, earlier.values[calendar.period][cells])
    )
    if not (is_whole | was_whole).any():
        return
    rows = scores.read_medians(connection, origin.id, series_ids[is_whole], calendar.period, horizons)
    position = np.searchsorted(series_ids, rows["series_id"])
    goodness = goodness_of_rows(observed[position], rows.pop("medians"))
    rows |= dict(zip(GOODNESS_COLUMNS, goodness.T, strict=True))
    rows["window_end"] = window_end[position]
    scores.replace_window_scores(connection, origin.id, "forecast", series_ids, rows)
    _score_wave_fits(connection, origin.id, calendar, grid, series_ids, window_end, is_whole)


def _score_wave_fits(
    connection: sa.Connection,
    origin_id: int,
    calendar: Calendar,
    grid: ObservedGrid,
    series_ids: Integers,
    window_ends: Days,
    is_whole: np.ndarray,
) -> None:
    """Replace the scores of some series, whose ids rise. Those whose test is not wholly observed are left with none."""
    tested, reach = calendar.test_periods, scheme_for(calendar).smoothing_reach
    rows = waves.read_tested(connection, origin_id, series_ids[is_whole], tested)
    ends = window_ends[np.searchsorted(series_ids, rows["series_id"])]
    dates = calendar.shifted(ends[:, None], np.arange(-reach, tested + 1))
    counts = grid.on(calendar.period, grid.rows(rows["series_id"]), dates[:, 1:])
    per_day = smoothed_per_day(counts, np.diff(dates).astype(float), calendar)[:, reach:]
    counted = rows.pop("counted")[:, None]
    observed = np.where(np.isnan(counted), per_day, counted + counts[:, reach:].cumsum(axis=1))
    measures = dict(zip(GOODNESS_COLUMNS, goodness_of_rows(observed, rows.pop("tested")).T, strict=True))
    scores.replace_window_scores(connection, origin_id, "wave", series_ids, rows | measures | {"window_end": ends})
