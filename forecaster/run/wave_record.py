"""Puts the papers' predictions of each wave on the record, and settles them when the wave is over."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
import sqlalchemy as sa

from forecaster.core import FloatArray, Series, Snapshot
from forecaster.core.calendar import Days, as_days
from forecaster.core.jobs import Runner, answers_of
from forecaster.core.results import Estimate, Fit
from forecaster.core.series import are_counted
from forecaster.core.waves import OVER, QUANTITIES, Landmarks, WaveState
from forecaster.papers.wave_intervals import Bounds, calibrated_bounds, interval_of, stated
from forecaster.papers.wave_outcomes import outcomes_of, state_of
from forecaster.papers.waves import longest_wave
from forecaster.run.fitting import MOST_PLACES_PER_BLOCK
from forecaster.store import tables, waves
from forecaster.store.bulk import Columns, as_columns, pack_floats
from forecaster.store.origins import StoredOrigin
from forecaster.store.sources import Catalogue

# As multiples of the longest wave. Short waves are settled first, and alone would make the intervals too narrow. So an
# origin is learnt from only when nearly all its waves are over, and the rest count with what they have reached.
YOUNGEST_LEARNT, OLDEST_LEARNT = 0.5, 3.0
# For how long after its end a wave's outcome follows revised counts, in the same unit.
REVISED_FOR = 0.25
LEARNT_EVERY_WEEKS = 4
# An outcome is stored again if it has changed by more than this share.
SMALLEST_REVISION = 1e-4


def wave_rows(
    fits: Iterable[Fit],
    series: Mapping[tuple[str, str], Series],
    bounds: Mapping[str, Bounds],
    catalogue: Catalogue,
    model_ids: Mapping[str, int],
) -> dict[str, Columns]:
    """By table. All of a series' wave fits must come together. `bounds` is by signal."""
    known: dict[int, tuple[WaveState, list[Landmarks]]] = {}
    states, curves, predictions = [], [], []
    for fit in fits:
        if not ((projection := fit.projection) and fit.window_start):
            continue
        own = series[fit.signal, fit.location]
        key = series_id, _ = catalogue.series_ids[own.key], model_ids[fit.model]
        if series_id not in known:
            state = state_of(own, own.calendar.steps(own.start, fit.window_start))
            known[series_id] = state, _interval(own, state, bounds[fit.signal])
            states.append((series_id, fit.window_start, fit.window_end, *state))
        ahead = None if projection.ahead is None else pack_floats(projection.ahead)
        curves.append((*key, projection.counted, pack_floats(projection.tested), ahead))
        state, interval = known[series_id]
        if projection.landmarks and interval:
            for quantity, value, lower, upper in zip(QUANTITIES, projection.landmarks, *interval, strict=True):
                if math.isfinite(value):
                    predictions.append((*key, quantity, *stated(quantity, value, lower, upper, state, own.calendar)))
    named = (
        (tables.wave_states, states, ("window_start", "window_end", *WaveState._fields)),
        (tables.wave_curves, curves, ("model_id", "counted", "tested", "ahead")),
        (tables.wave_predictions, predictions, ("model_id", "quantity", *Estimate._fields)),
    )
    return {table.name: as_columns(table, rows, "series_id", *names) for table, rows, names in named}


def _interval(series: Series, state: WaveState, bounds: Bounds) -> list[Landmarks]:
    """None for a wave that is known to be over, of which nothing is left to predict."""
    if state.phase == OVER:
        return []
    population = series.location.population if series.signal.unit == "count" else None
    return interval_of(state, bounds, series.calendar, population)


def wave_bounds(
    connection: sa.Connection, origin: StoredOrigin, catalogue: Catalogue, of_signal: list[Series], run: Runner
) -> Bounds:
    """Earlier waves are settled against this origin's own counts, so that nothing later can reach an interval."""
    by_id = {catalogue.series_ids[one.key]: one for one in compress(of_signal, are_counted(of_signal))}
    first, last = (_before(origin.origin, of_signal[0], age) for age in (OLDEST_LEARNT, YOUNGEST_LEARNT))
    rows = waves.read_earlier_states(connection, origin, by_id, first, last, LEARNT_EVERY_WEEKS)
    outcomes, ends, _ = _outcomes(rows, by_id, run)
    known = np.flatnonzero(~np.isnat(ends))
    states = list(map(WaveState, *(rows[name][known].tolist() for name in WaveState._fields)))
    names = list(zip(rows["series_id"][known].tolist(), ends[known].tolist(), strict=True))
    return calibrated_bounds(of_signal[0].calendar, states, outcomes[known], names)


def settle_waves(
    connection: sa.Connection, catalogue: Catalogue, snapshot: Snapshot, version_id: int, run: Runner
) -> None:
    """Store the outcome of each wave that these counts show to be over, and take back one that they no longer do."""
    for signal in sorted({series.signal.name for series in snapshot.series}):
        by_id = {catalogue.series_ids[one.key]: one for one in snapshot.series if one.signal.name == signal}
        since = _before(snapshot.origin, next(iter(by_id.values())), REVISED_FOR)
        rows = waves.read_unsettled(connection, by_id, since, version_id, snapshot.origin)
        outcomes, ends, is_over = _outcomes(rows, {key: _without_late_reports(one) for key, one in by_id.items()}, run)
        outcomes[~is_over] = np.nan
        stored = np.column_stack([rows[name] for name in QUANTITIES])
        is_same = np.isclose(outcomes, stored, rtol=SMALLEST_REVISION, atol=0, equal_nan=True).all(axis=1)
        changed = np.flatnonzero(~np.isnat(ends) & ~is_same)
        new = {name: rows[name] for name in ("series_id", "window_start")} | dict(
            zip(QUANTITIES, outcomes.T, strict=True)
        )
        new["wave_end"] = np.where(is_over, ends, np.datetime64("NaT", "D"))
        waves.replace_outcomes(
            connection, {name: one[changed] for name, one in new.items()}, version_id, snapshot.origin
        )


def _without_late_reports(series: Series) -> Series:
    """Reports that are still expected have not been observed."""
    if series.late_report_growth is None:
        return series
    values = series.values.copy()
    values[-len(series.late_report_growth) :] /= series.late_report_growth
    return replace(series, values=values, late_report_growth=None)


def _outcomes(rows: Columns, by_id: dict[int, Series], run: Runner) -> tuple[FloatArray, np.ndarray, np.ndarray]:
    """For each row's wave: its `Landmarks`, its last date so far, and whether it is over.

    The date is NaT if the counts do not hold the wave's start.
    """
    ids, starts = pd.Series(rows["series_id"]), as_days(rows["window_start"])
    landmarks, is_over = np.full((len(ids), len(QUANTITIES)), np.nan), np.zeros(len(ids), bool)
    ends = np.full(len(ids), "NaT", "datetime64[D]")
    waves = [(by_id[series_id], own, starts[own]) for series_id, own in ids.groupby(ids).indices.items()]
    blocks = (waves[first : first + MOST_PLACES_PER_BLOCK] for first in range(0, len(waves), MOST_PLACES_PER_BLOCK))
    for block in answers_of(run, [partial(_outcomes_of_block, block) for block in blocks]):
        own, landmarks[own], ends[own], is_over[own] = block
    return landmarks, ends, is_over


def _outcomes_of_block(waves: Sequence[tuple[Series, np.ndarray, Days]]) -> list[np.ndarray]:
    """From each series with its waves' rows and starts: the rows whose start it holds, and their `_outcomes`."""
    parts = []
    for series, own, days in waves:
        first = np.datetime64(series.start, "D")
        starts = series.calendar.steps_between(first, days)
        is_held = (starts >= 0) & (starts < len(series.values))
        found = outcomes_of(series, starts[is_held])
        parts.append((own[is_held], found.landmarks, series.calendar.shifted(first, found.last), found.is_over))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _before(day: date, series: Series, longest_waves: float) -> date:
    return series.calendar.shift(day, -round(longest_waves * longest_wave(series.calendar)))
