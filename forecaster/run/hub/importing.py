"""Other teams' forecasts, stored beside the origin of ours that they compete with, and scored."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import sqlalchemy as sa

from forecaster.core import Signal
from forecaster.core.calendar import as_days
from forecaster.core.forecasts import Forecasts
from forecaster.core.model import ENSEMBLE
from forecaster.core.targets import MEDIAN
from forecaster.errors import InputError
from forecaster.hubverse.model_output import ENDINGS, ModelOutput, Round
from forecaster.run.context import Context, Outcome, recorded_run
from forecaster.run.cycle import prepare_workers
from forecaster.run.history import History, Origin
from forecaster.run.hub.entry import DEADLINE_LEAD, WEEK
from forecaster.run.hub.subject import Choice, HubNames, Subject, hub_names, pair
from forecaster.run.scoring import score_source
from forecaster.run.sql_store import SqlStore
from forecaster.run.workers import workers
from forecaster.sources import local_copy
from forecaster.sources.addresses import is_url, shown
from forecaster.store import forecasts, hub, origins, sources, tables
from forecaster.store.bulk import name_ids, next_id
from forecaster.store.hub import HUB_CALENDAR
from forecaster.store.origins import StoredOrigin
from forecaster.store.sources import Catalogue

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Entry:
    """A round as read from the file `name`, with our codes for its places."""

    name: str
    signal: Signal
    round: Round

    @property
    def week_end(self) -> date:
        return self.round.quantiles.index[0][1].date()

    @property
    def deadline(self) -> date:
        """A round that is not dated by the end of a week is dated by its deadline."""
        day = self.round.reference_date
        return day - DEADLINE_LEAD if day.weekday() == self.week_end.weekday() else day


def import_forecasts(context: Context, addresses: Sequence[str], choice: Choice, model: str | None) -> Outcome:
    """A file that fails is reported, and the others go on."""
    names = hub_names(context.settings, choice)
    with recorded_run(context, "hub import") as outcome:
        with context.writer.transaction() as connection:
            source = sources.ensure_source(connection, names.source)
            catalogue = sources.read_catalogue(connection, source.id)
        if not catalogue.series_ids:
            raise InputError(f"{names.source} has no observations to score against. Run `forecaster pull` first.")
        entries: list[_Entry] = []
        for address in _files(addresses):
            context.leave_if_stopped()
            with outcome.attempting(shown(address)), local_copy(address) as path:
                output = ModelOutput(path, shown(address), model)
                if not output.targets():
                    raise InputError("It holds no quantile forecast of a week.")
                with context.writer.transaction() as connection:
                    subject = pair(connection, names, catalogue, choice, dict.fromkeys(output.targets(), ""))
                if not entries:
                    subject.warn_of_assumptions()
                entries += _entries(output, names, catalogue, subject, outcome.today)
        entries.sort(key=lambda entry: entry.deadline)
        _forecast_their_rounds(context, outcome, source, entries)
        for entry in entries:
            context.leave_if_stopped()
            with outcome.attempting(entry.name), context.writer.transaction() as connection:
                _store(connection, outcome.run_id, source.id, catalogue, entry)
        score_source(context, names.source)
    return outcome


def _files(addresses: Sequence[str]) -> Iterator[str]:
    for address in addresses:
        if is_url(address) or not Path(address).is_dir():
            yield address
            continue
        # A hub's own folder also holds its target data.
        folder = Path(address, "model-output") if Path(address, "model-output").is_dir() else Path(address)
        found = sorted(str(path) for path in folder.rglob("*") if path.name.lower().endswith(ENDINGS))
        if not found:
            raise InputError(f"{address} holds no CSV or Parquet file.")
        yield from found


def _entries(output: ModelOutput, names: HubNames, catalogue: Catalogue, subject: Subject, today: date) -> list[_Entry]:
    signal, target = subject.signal, subject.target.name
    ours = {names.locations.get(code, code): code for name, code in catalogue.series_ids if name == signal.name}
    entries = []
    for one in output.rounds(target):
        if one.quantiles.empty:
            raise InputError(f"No forecast of {target!r} has all of the hubs' 23 quantile levels.")
        if one.reference_date - WEEK >= today:
            raise InputError(f"Its round of {one.reference_date} has not opened yet.")
        places = one.quantiles.index.unique("location")
        # A spreadsheet drops the zero of a FIPS code.
        codes = {place: code for place in places if (code := ours.get(place) or ours.get(place.zfill(2)))}
        if not codes:
            raise InputError(
                f"It has none of the places of {names.source}: it has {places[0]!r}, we have {min(ours)!r}."
            )
        if len(codes) < len(places):
            log.info("%s: left out %d places that %s lacks", output.name, len(places) - len(codes), names.source)
        if one.incomplete:
            log.info("%s: left out %d forecasts that lack a quantile level", output.name, one.incomplete)
        quantiles = one.quantiles.loc[list(codes)].rename(index=codes, level="location") / subject.factor
        if quantiles.index.get_level_values("target_end_date").day_of_week.nunique() > 1:
            raise InputError(f"Its target {target!r} is not weekly: the end dates fall on several days of the week.")
        entries.append(_Entry(output.name, signal, replace(one, quantiles=quantiles)))
    if not entries:
        raise InputError(f"It holds no forecast of {target!r} for the reference date or later.")
    return entries


def _forecast_their_rounds(context: Context, outcome: Outcome, source: sources.Source, entries: list[_Entry]) -> None:
    """Relative skill needs our baseline's forecast from the same week."""
    with context.writer.transaction() as connection:
        stored = origins.read_origins(connection, source.id)
    days = sorted({min(entry.deadline, outcome.today) for entry in entries if not _rivals(stored, entry)})
    if not days:
        return
    with workers(context.settings.workers, context.leave_if_stopped) as pool:
        prepare_workers(context, pool)
        store = SqlStore(context, outcome.run_id, source.name)
        wanted = [_origin_on(day, store.history, outcome.today) for day in days]
        for _ in store.loop(pool.run).forecast(wanted, show_warm_up=False):
            context.leave_if_stopped()


def _origin_on(day: date, history: History, today: date) -> Origin:
    """A replay from data that were already old would be no yardstick, so a later version then gives a hindcast."""
    known, later = history.known_on(day), [version for version in history.versions if version.as_of > day]
    is_old = known and day - known.as_of >= WEEK
    return (replace(history, versions=later) if is_old and later else history).origin_on(day, today)


def _rivals(stored: list[StoredOrigin], entry: _Entry) -> list[StoredOrigin]:
    """Our origins in the round's week, up to its deadline."""
    opens = entry.round.reference_date - WEEK
    return [one for one in stored if not one.imported_model_id and opens < one.origin <= entry.deadline]


def _store(connection: sa.Connection, run_id: int, source_id: int, catalogue: Catalogue, entry: _Entry) -> None:
    stored = origins.read_origins(connection, source_id)
    earlier = [one for one in stored if not one.imported_model_id and one.origin <= entry.deadline]
    if not earlier:
        raise InputError(f"The source has no observation before the round of {entry.round.reference_date}.")
    ours, theirs = earlier[-1], entry.round
    our_weeks, _ = hub.read_weekly(connection, ours.id, catalogue.signal_ids[entry.signal.name], ENSEMBLE)
    our_end = our_weeks["target_end_date"].max()
    if len(our_weeks) and our_end.weekday() != entry.week_end.weekday():
        raise InputError(f"Its weeks end on {entry.week_end:%A}, but the source's end on {our_end:%A}.")
    ends = theirs.quantiles.index.get_level_values("target_end_date")
    new = replace(
        ours,
        id=next_id(connection, tables.origins),
        run_id=run_id,
        origin=ours.origin if _rivals([ours], entry) else entry.deadline,
        snapshot_hash=hashlib.sha256((entry.signal.name + theirs.quantiles.to_csv()).encode()).hexdigest(),
        first_target_date=ends.min().date(),
        last_target_date=ends.max().date(),
        is_warm_up=False,
        is_pruned=False,
        is_learnt_from=False,
        scored_version_id=0,
        imported_model_id=name_ids(connection, tables.models, [theirs.model])[theirs.model],
        baseline_origin_id=ours.id,
    )
    same = [
        one
        for one in stored
        if one.imported_model_id == new.imported_model_id
        and theirs.reference_date - WEEK < one.origin <= entry.deadline
    ]
    if same and (same[-1].snapshot_hash, same[-1].baseline_origin_id) == (new.snapshot_hash, ours.id):
        log.info("%s, round %s: already imported", theirs.model, theirs.reference_date)
        return
    hub.retire(connection, [one.id for one in same])
    if same:
        new = _spanning(new, same[-1])
    origins.add_origin(connection, new)
    forecasts.add_forecasts(connection, new.id, catalogue, _forecasts(entry, our_weeks))
    if same:
        # A team may enter the hubs of several diseases under one name.
        others = [number for (signal, _), number in catalogue.series_ids.items() if signal != entry.signal.name]
        hub.copy_forecasts(connection, same[-1].id, new.id, others)
    log.info(
        "%s, round %s: %d forecasts, beside ours of %s", theirs.model, theirs.reference_date, len(ends), ours.origin
    )


def _spanning(new: StoredOrigin, old: StoredOrigin) -> StoredOrigin:
    days = [day for one in (new, old) for day in (one.first_target_date, one.last_target_date) if day]
    return replace(new, first_target_date=min(days), last_target_date=max(days))


def _forecasts(entry: _Entry, our_weeks: pd.DataFrame) -> Forecasts:
    """Their forecasts under our horizons, which count from 1 at the first week that was not yet observed."""
    targets, quantiles = entry.round.quantiles.index.to_frame(index=False), entry.round.quantiles.to_numpy()[None]
    ours = our_weeks.groupby("location")["target_end_date"].min().reindex(targets["location"])
    theirs = targets.groupby("location")["target_end_date"].transform("min")
    first = np.minimum(as_days(ours.fillna(pd.Timestamp(entry.round.reference_date))), as_days(theirs))
    location, codes = pd.factorize(targets["location"])
    end_date, unknown = as_days(targets["target_end_date"]), np.full((1, len(targets)), np.nan)
    return Forecasts(
        signal=entry.signal.name,
        period=HUB_CALENDAR.period,
        models=(entry.round.model,),
        versions=(None,),
        locations=tuple(codes),
        location=location,
        horizon=HUB_CALENDAR.steps_between(first, end_date) + 1,
        end_date=end_date,
        median=quantiles[..., MEDIAN],
        member_offset=unknown,
        uncalibrated_width=unknown,
        quantiles=quantiles,
    )
