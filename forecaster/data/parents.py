"""Gives each parent that has no counts of its own the sum of its parts'."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from forecaster.core import FloatArray, Location, Signal, observed
from forecaster.core.calendar import Days
from forecaster.core.tree import parts_by_parent
from forecaster.data.delivery import Delivery, day_numbers, joined, series_of
from forecaster.data.versions import NUMBERS

WHOLE = "Total"
# A sum is still given if the parts that it lacks have lately held no more than this share of it.
MOST_LACKING_SHARE = 0.05
# In weeks or months: how fast a part's earlier counts cease to say what it lately held.
HALF_LIFE = 2


def with_summed_parents(delivery: Delivery) -> Delivery:
    """Places with no parent among them all get one, `WHOLE`. Rates do not add up, so their parents get none."""
    places = {place.code: place for place in delivery.locations}
    if len(places) > 1 and WHOLE not in places and not any(one.parent or one.is_total for one in places.values()):
        places = {code: replace(place, parent=WHOLE) for code, place in places.items()}
    tree, rows, notes = parts_by_parent(places.values()), delivery.observations, list(delivery.notes)
    keys, series = series_of(rows)
    order = np.argsort(series, kind="stable")
    positions = dict(zip(keys, np.split(order, np.cumsum(np.bincount(series)))[:-1], strict=True))
    sums: dict[tuple[str, str], pd.DataFrame] = {}
    for signal in delivery.signals:
        name = signal.name
        lacking = [parent for parent in tree if (name, parent) not in positions]
        if lacking and signal.unit == "rate":
            notes.append(f"{name!r} is a rate, so it is not added up for the parents that lack it.")
            continue
        for parent in lacking:
            own = [positions[name, code] for code in tree[parent] if (name, code) in positions]
            parts = [rows.iloc[np.concatenate(own)]] if own else []
            parts += [sums[name, code] for code in tree[parent] if (name, code) in sums]
            if parts and len(summed := _summed(parts[0] if len(parts) == 1 else joined(parts), signal)):
                sums[name, parent] = summed.assign(signal=name, location=parent)
    for parent, parts in tree.items():
        place = places.get(parent, Location(parent, parent))
        people = [places[code].population for code in parts]
        is_summed = any((signal.name, parent) in sums for signal in delivery.signals)
        population = sum(filter(None, people)) if is_summed and all(people) else None
        places[parent] = replace(place, is_total=True, population=place.population or population)
    held = {code for _, code in (*positions, *sums)}
    return replace(
        delivery,
        observations=joined([rows, *sums.values()]),
        locations=tuple(place for place in places.values() if place.code in held),
        notes=tuple(notes),
    )


def _summed(rows: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """One parent's rows, from those of its parts. With versions, each has the sums that it changed."""
    date_of, days = pd.factorize(day_numbers(rows), sort=True)
    dates = days.view("datetime64[D]")
    part_of, numbers = pd.factorize(rows["location"])[0], rows[NUMBERS].to_numpy(np.float64)
    known = np.full((len(dates), part_of.max() + 1, len(NUMBERS)), np.nan)
    before, changed = np.full((len(dates), len(NUMBERS)), np.nan), []
    for version, own in _versions(rows):
        known[date_of[own], part_of[own]] = numbers[own]
        sums = _sums(known[..., 0], known[..., 1], dates, signal)
        differs = observed.differs(sums, before).any(axis=1)
        changed.append(pd.DataFrame(sums[differs], columns=NUMBERS).assign(date=dates[differs], **version))
        before = sums
    return pd.concat(changed, ignore_index=True)


def _versions(rows: pd.DataFrame) -> Iterator[tuple[dict[str, pd.Timestamp], np.ndarray]]:
    if "as_of" not in rows:
        yield {}, np.arange(len(rows))
        return
    for day, own in sorted(rows.groupby("as_of").indices.items()):
        yield {"as_of": day}, own


def _sums(counts: FloatArray, totals: FloatArray, dates: Days, signal: Signal) -> FloatArray:
    """From (dates, parts) to each date's count and running total. No sum depends on a later date.

    A part belongs to the sum from its first report until it is stale. Its last running total stays in for good.
    """
    is_cumulative = signal.counts == "cumulative"
    is_reported, carried = ~np.isnan(totals if is_cumulative else counts), pd.DataFrame(totals).ffill().to_numpy()
    last = np.maximum.accumulate(np.where(is_reported, np.arange(len(dates))[:, None], -1))
    silent_days = (dates[:, None] - dates[last]).astype(int)
    is_lacking = (last >= 0) & ~is_reported & (silent_days <= signal.calendar.series_stale_after.days)
    is_whole = is_reported.any(axis=1)
    if is_lacking[is_whole].any():
        new = np.where(is_reported, np.diff(carried, axis=0, prepend=np.nan), np.nan) if is_cumulative else counts
        usual = pd.DataFrame(np.abs(new)).ewm(halflife=HALF_LIFE * signal.calendar.per_headline).mean().to_numpy()
        lacking = np.where(is_lacking, usual, 0.0).sum(axis=1)
        is_whole &= lacking <= MOST_LACKING_SHARE * np.nansum(np.where(is_reported | is_lacking, usual, 0.0), axis=1)
    has_total = is_whole & ~(is_reported & np.isnan(totals)).any(axis=1)
    count = np.where(is_whole & (not is_cumulative), np.nansum(counts, axis=1), np.nan)
    return np.column_stack([count, np.where(has_total, np.nansum(carried, axis=1), np.nan)]).round(9)
