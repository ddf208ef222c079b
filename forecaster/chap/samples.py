"""From Chap's counts to the ensemble's sample paths, through the origin loop."""

import logging
from datetime import date, timedelta

import numpy as np
import pandas as pd

from forecaster.chap.tables import CASES, POPULATION, Table
from forecaster.core import QUANTILE_LEVELS, FloatArray, Location, Signal
from forecaster.core.calendar import as_days
from forecaster.core.forecasts import OriginResult
from forecaster.core.model import ENSEMBLE
from forecaster.data.delivery import Delivery
from forecaster.errors import InputError
from forecaster.evaluate import paths
from forecaster.run.fitting import FEWEST_PLACES_PER_BLOCK, load_models
from forecaster.run.loop import OriginLoop
from forecaster.run.memory_store import MemoryStore
from forecaster.run.model_set import model_set
from forecaster.run.workers import workers as start_workers
from forecaster.settings import checked_settings
from forecaster.sources import SourceSettings

log = logging.getLogger(__name__)

# A place without a forecast gets its earlier counts from within this share of a year, if there are so many.
SAME_TIME_OF_YEAR, FEWEST_OF_THAT_TIME = 1.5 / 12, 6
MOST_NAMED = 10


def forecast_samples(counts: Table, wanted: Table, samples: int, disease: str | None, workers: int) -> FloatArray:
    """Shaped (wanted rows, samples). Each column is one future of all the places and periods."""
    calendar, last = counts.calendar, counts.rows["date"].max().date()
    ahead = calendar.steps_between(as_days(last), as_days(wanted.rows["date"]))
    if ahead.max() > calendar.longest_horizon:
        raise InputError(
            f"Chap asks for {ahead.max()} {calendar.period}s ahead. Ask for at most {calendar.longest_horizon}."
        )
    source = checked_settings(SourceSettings, {"url": "Chap", "horizon": int(ahead.max()), "disease": disease}, "chap")
    result = _forecast(_delivery(counts), source, last + timedelta(days=1), workers)
    quantiles, horizon = _quantiles(result, wanted, ahead)
    _fill_from_history(quantiles, counts, wanted)
    between = paths.correlation_between_places(result.snapshot.series) if result else paths.USUAL_CORRELATION
    drawn = paths.sample_paths(quantiles, list(wanted.rows["location"]), horizon, samples, between_places=between)
    are_whole = (counts.rows[CASES].dropna() % 1 == 0).all()
    return drawn.round(0 if are_whole else 5)


def _delivery(counts: Table) -> Delivery:
    rows = counts.rows.sort_values(["location", "date"]).dropna(subset=CASES)
    observations = rows[["location", "date"]].assign(signal="cases", value=rows[CASES], cumulative=np.nan)
    populations = _populations(counts).dropna().to_dict()
    locations = tuple(Location(code, code, populations.get(code)) for code in rows["location"].unique())
    return Delivery(
        observations.reset_index(drop=True), (Signal("cases", counts.calendar.period, role="cases"),), locations
    )


def _populations(counts: Table) -> pd.Series:
    """Each place's newest, or NaN."""
    rows = counts.rows.sort_values("date")
    return rows[POPULATION].where(rows[POPULATION] > 0).groupby(rows["location"]).last()


def _forecast(delivery: Delivery, source: SourceSettings, origin: date, workers: int) -> OriginResult | None:
    """As a first run on that day would, so the real date plays no part. None if every place is stale."""
    store = MemoryStore(delivery, origin)
    with start_workers(workers) as pool:
        pool.prepare(load_models, len(delivery.locations) > FEWEST_PLACES_PER_BLOCK)
        loop = OriginLoop("chap", store, store.history, model_set(source), source.options(), pool.run)
        for _, result in loop.forecast([store.history.origin_on(origin, origin)], show_warm_up=False):
            return result
    return None


def _quantiles(result: OriginResult | None, wanted: Table, ahead: np.ndarray) -> tuple[FloatArray, np.ndarray]:
    """The ensemble's for each wanted row, or NaN; and the horizon, which counts from a place's own last count."""
    quantiles, horizon = np.full((len(ahead), len(QUANTILE_LEVELS)), np.nan), ahead.copy()
    for forecasts in result.forecasts if result else ():
        columns, given = forecasts.as_rows()
        own = columns["model"] == ENSEMBLE
        targets = pd.MultiIndex.from_arrays([columns["location"][own], columns["target_end_date"][own]])
        at = targets.get_indexer(pd.MultiIndex.from_frame(wanted.rows[["location", "date"]]))
        quantiles[at >= 0], horizon[at >= 0] = given[own][at[at >= 0]], columns["horizon"][own][at[at >= 0]]
    return quantiles, horizon


def _fill_from_history(quantiles: FloatArray, counts: Table, wanted: Table) -> None:
    """Chap needs every row, but the ensemble does not forecast a place that has long been silent.

    Such a place gets the quantiles of its own counts at that time of year. One that never had a count gets those of all
    the others, for each person if the populations are known.
    """
    (lacking,) = np.nonzero(np.isnan(quantiles).any(axis=1))
    if not len(lacking):
        return
    known, populations = counts.rows.dropna(subset=CASES), _populations(counts)
    places, cases = known["location"].to_numpy(), known[CASES].clip(lower=0).to_numpy()
    per_person = cases / populations[places].to_numpy()
    time_of_year = counts.calendar.share_of_year(as_days(known["date"]))
    rows = wanted.rows.iloc[lacking]
    for row, place, time in zip(
        lacking, rows["location"], counts.calendar.share_of_year(as_days(rows["date"])), strict=True
    ):
        values = np.where(places == place, cases, np.nan)
        if np.isnan(values).all():
            scaled = per_person * populations.get(place, np.nan)
            values = cases if np.isnan(scaled).all() else scaled
        is_near = (np.abs((time_of_year - time + 0.5) % 1 - 0.5) <= SAME_TIME_OF_YEAR) & ~np.isnan(values)
        quantiles[row] = np.nanquantile(
            values[is_near] if is_near.sum() >= FEWEST_OF_THAT_TIME else values, QUANTILE_LEVELS
        )
    names = list(rows["location"].unique())
    log.warning(
        "For want of recent counts, these places get earlier counts of that time of year, and no forecast: %s%s.",
        ", ".join(names[:MOST_NAMED]),
        f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else "",
    )
