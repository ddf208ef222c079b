"""Constructed series, and chosen models run on them."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from forecaster.core import Location, Series, Signal, Snapshot
from forecaster.core.jobs import run_in_turn
from forecaster.core.model import Answer, Family
from forecaster.core.options import Options
from forecaster.core.results import Fit
from forecaster.data.cleaning import clean
from forecaster.data.delivery import Delivery
from forecaster.data.preparation import task_for
from forecaster.run.loop import OriginLoop
from forecaster.run.memory_store import MemoryStore, MemoryWriter
from forecaster.run.model_set import ModelSet
from forecaster.run.origin import OriginWork, make_origin

MONDAY, SATURDAY = date(2024, 1, 8), date(2024, 1, 6)
DAILY, WEEKLY = Signal("cases", role="cases"), Signal("admissions", "week")
DEFAULTS = Options()


def series(counts, signal=DAILY, place="A", population=None, start=None):
    reported, start = np.array(counts, float), start or (MONDAY if signal.period == "day" else SATURDAY)
    return Series(signal, Location(place, place, population), start, reported, *clean(reported, start, signal))


def snapshot(*own):
    return Snapshot(max(one.last_date for one in own) + timedelta(days=1), own)


def fit_of(family, one, options=DEFAULTS):
    (fit,) = family.fit(task_for(snapshot(one), options)).fits
    return fit


def model(name, path, **declared):
    """A family whose forecast is `path(series, steps)`."""

    def fit(task):
        return Answer([Fit(name, *one.key, path=path(one, targets.steps)) for one, targets in task.to_forecast()])

    return Family((name,), fit, **declared)


def run(families, known, earlier=(), options=DEFAULTS):
    """One origin, which learns from the `earlier` results, oldest first."""
    task = task_for(known, options)
    recalled = [one for result in reversed(earlier) for one in result.forecasts]
    work = OriginWork(task, known, ModelSet.of(families), (), {}, (), False, None, lambda: recalled, lambda _: None)
    make_origin(work, writer := MemoryWriter(0, task), run_in_turn)
    return writer.result


def delivery(counts, signal=WEEKLY, start=SATURDAY, totals=()):
    """`counts` is (places, periods), and places are named 00, 01... Each count is published the day after its date."""
    codes = [f"{place:02}" for place in range(len(counts))]
    dates = signal.calendar.dates(start, counts.shape[1]).astype("datetime64[s]")
    rows = pd.MultiIndex.from_product([codes, dates], names=["location", "date"]).to_frame(index=False)
    numbers = {"value": np.nan, "cumulative": np.nan}
    numbers["cumulative" if signal.counts == "cumulative" else "value"] = counts.ravel().astype(float)
    rows = rows.assign(signal=signal.name, as_of=rows["date"] + pd.Timedelta(days=1), **numbers)
    locations = tuple(Location(code, code, is_total=place in totals) for place, code in enumerate(codes))
    return Delivery(rows[~np.isnan(counts.ravel())], (signal,), locations)


def replay(families, counts, first, options=DEFAULTS, last=None, **described):
    """The origin loop's result for each number of known periods, on a store that holds the later ones too."""
    delivered = delivery(counts, **described)
    days = sorted(set(delivered.observations["as_of"].dt.date))
    store = MemoryStore(delivered, today := days[-1] + timedelta(days=1))
    calendar, start = store.history.calendar, described.get("start", SATURDAY)
    known = {
        calendar.shift(start, periods - 1) + timedelta(days=1): periods
        for periods in range(first, (last or counts.shape[1] - 4) + 1)
    }
    loop = OriginLoop("constructed", store, store.history, ModelSet.of(families), options, run_in_turn)
    origins = [store.history.origin_on(day, today) for day in known]
    return {known[origin.day]: result for origin, result in loop.forecast(origins, show_warm_up=False)}


def by_location(result, name):
    """A model's quantiles, shaped (targets, 23), for each series that it forecast."""
    found = {}
    for one in result.forecasts:
        for place, code in enumerate(one.locations if name in one.models else ()):
            own = one.quantiles[one.models.index(name), one.location == place]
            if not np.isnan(own).any():
                found.setdefault((one.signal, code), []).append(own)
    return {key: np.concatenate(parts) for key, parts in found.items()}


def quantiles(result, name):
    """Shaped (series, targets, 23)."""
    return np.array(list(by_location(result, name).values()))
