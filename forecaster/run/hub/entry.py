"""One signal's entry to a round: the origin that it comes from, and its weekly quantiles."""

import logging
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
import sqlalchemy as sa

from forecaster.core import FloatArray
from forecaster.core.model import ENSEMBLE
from forecaster.data.nowcasts.stage import Versions, as_targets
from forecaster.errors import InputError
from forecaster.hubverse import submission
from forecaster.hubverse.tasks import Tasks
from forecaster.run.hub.subject import Choice, HubNames, Subject, hub_names, pair
from forecaster.settings import Settings
from forecaster.store import hub, observations, sources
from forecaster.store.hub import HUB_CALENDAR, Issue
from forecaster.store.origins import StoredOrigin, read_origins
from forecaster.store.sources import Catalogue

log = logging.getLogger(__name__)

ONLY_THE_ENSEMBLE = 'That day had detail = "headline". With detail = "full", the next forecast keeps every model.'

WEEK = timedelta(days=7)
# The US hubs close on the Wednesday before a Saturday's round.
DEADLINE_LEAD = timedelta(days=3)


@dataclass(frozen=True)
class Entry:
    """`forecasts` has our `location, target_end_date, horizon`. `quantiles` lie beside it, in the signal's own unit."""

    connection: sa.Connection
    names: HubNames
    catalogue: Catalogue
    subject: Subject
    model: str
    origin: StoredOrigin
    reference_date: date
    forecasts: pd.DataFrame
    quantiles: FloatArray

    @property
    def issue(self) -> Issue:
        return Issue(self.names.source, self.subject.signal.name, self.model, self.origin.origin, self.origin.kind)

    def tasks_of(self, keys: pd.DataFrame, target: str) -> pd.DataFrame:
        """The hub's columns, with its codes for our places."""
        codes = keys["location"].map(lambda code: self.names.locations.get(code, code))
        return submission.tasks_of(keys.assign(location=codes), target, self.reference_date)

    def in_hubs_unit(self, values: FloatArray) -> FloatArray:
        """Counts are whole: FluSight's guide demands it, though its tasks do not."""
        return values.round() if self.subject.signal.unit == "count" else values * self.subject.factor

    @cached_property
    def with_nowcasts(self) -> tuple[pd.DataFrame, FloatArray]:
        """The forecasts, and the nowcasts of the weeks that had been reported, whose `horizon` is NaN. In order."""
        keys, quantiles = hub.read_nowcasts(self.connection, self.issue)
        if keys.empty and self.model == ENSEMBLE:
            keys, quantiles = self._assumed_nowcasts()
        target, keys = list(keys), pd.concat([self.forecasts, keys], ignore_index=True)
        keys = keys[keys["location"].isin(self.forecasts["location"])].drop_duplicates(target).sort_values(target)
        return keys.reset_index(drop=True), np.concatenate([self.quantiles, quantiles])[keys.index]

    def _assumed_nowcasts(self) -> tuple[pd.DataFrame, FloatArray]:
        """A hub revises its data, so a source that has shown no revision yet is not taken to be final."""
        origin, signal = self.origin, self.subject.signal.name
        own = [
            one for one in observations.read_versions(self.connection, origin.source_id) if one.id == origin.version_id
        ]
        archive = observations.read_archive(self.connection, self.catalogue, own, origin.origin, origin.origin)
        last_date = origin.origin - timedelta(days=origin.kind == "hindcast")
        versions = Versions(archive.snapshot(origin.origin, origin.version_id, last_date))
        series = versions.series.get(self.catalogue.signals[signal])
        for weeks in as_targets(versions.assumed(series, 0.0), origin.week_ends) if series else ():
            if weeks.period == HUB_CALENDAR.period:
                log.info("No revision of %r has been seen, so its reported weeks get an assumed uncertainty.", signal)
                keys = {
                    "location": np.array(weeks.locations, object)[weeks.location],
                    "target_end_date": weeks.end_date,
                }
                return pd.DataFrame(keys), weeks.quantiles
        return self.forecasts[["location", "target_end_date"]][:0], self.quantiles[:0]


def read_entry(
    connection: sa.Connection,
    settings: Settings,
    choice: Choice,
    model: str,
    tasks: Tasks | None,
    as_of: date | None,
    reference_date: date | None,
) -> Entry:
    """From the newest forecast made by `as_of`, or else by the reference date."""
    names = hub_names(settings, choice)
    source = sources.read_source(connection, names.source)
    origins = [one for one in read_origins(connection, source.id) if not one.imported_model_id] if source else []
    origin = _newest(origins, names.source, as_of or reference_date)
    catalogue = sources.read_catalogue(connection, origin.source_id)
    subject = pair(connection, names, catalogue, choice, tasks.weekly_targets() if tasks else None)
    signal = subject.signal.name
    forecasts, quantiles = hub.read_weekly(connection, origin.id, catalogue.signal_ids[signal], model)
    if forecasts.empty:
        others = ", ".join(hub.models_of(connection, origin.id)) or "none"
        fault = f"{model!r} has no forecast of {signal} from {origin.origin}. Models that day: {others}."
        raise InputError(f"{fault} {ONLY_THE_ENSEMBLE}" if origin.is_packed else fault)
    ends = forecasts["target_end_date"]
    reference_date = reference_date or submission.reference_date_for(origin.origin, ends.max().date())
    _check_round(origin.origin, ends.min().date(), ends.max().date(), reference_date)
    later = [one.origin for one in origins if reference_date < one.origin < reference_date + WEEK]
    if later and not as_of and ends.min().date() < reference_date:
        log.warning("If the hub has extended the deadline, --as-of %s takes a newer forecast.", later[0])
    return Entry(connection, names, catalogue, subject, model, origin, reference_date, forecasts, quantiles)


def _newest(origins: list[StoredOrigin], source: str, by: date | None) -> StoredOrigin:
    known = [one for one in origins if by is None or one.origin <= by]
    if not known:
        when, option = (f" made by {by}", f" --as-of {by}") if by else ("", "")
        raise InputError(f"{source} has no forecast{when}. Run `forecaster run{option}` first.")
    return known[-1]


def _check_round(origin: date, first_end: date, last_end: date, reference_date: date) -> None:
    """`first_end` and `last_end` are those of the forecast weeks."""
    if reference_date.weekday() != last_end.weekday():
        raise InputError(f"The reference date must be a {last_end:%A}, the day on which the forecast weeks end.")
    if last_end < reference_date:
        remedy = f"Run `forecaster run --as-of {reference_date - DEADLINE_LEAD}` first."
        raise InputError(f"The newest forecast by then, of {origin}, does not reach {reference_date}. {remedy}")
    if origin > reference_date:
        log.warning("The forecast of %s is later than its round, so it is fair only if the deadline was too.", origin)
    if first_end < reference_date:
        log.warning(
            "The forecast of %s lacked the week to %s for some places, which the round of %s usually has.",
            *(origin, HUB_CALENDAR.shift(reference_date, -1), reference_date),
        )
