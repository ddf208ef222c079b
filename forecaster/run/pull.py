"""Stores what each source has that is new or revised, and nothing of a delivery that looks damaged."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import partial

import sqlalchemy as sa

from forecaster.core.calendar import Calendar
from forecaster.data.checksums import Checksum, Checksums, Key
from forecaster.data.delivery import Delivery, series_of, with_new_counts
from forecaster.data.dropped_history import with_dropped_history
from forecaster.data.versions import Change, Version, changes
from forecaster.errors import ForecasterError, InputError
from forecaster.run.borders import pull_borders
from forecaster.run.context import Context, Outcome
from forecaster.sources import SourceSettings, fetch
from forecaster.sources.fetching import fingerprint
from forecaster.store import borders, observations, origins, sources
from forecaster.store.doubts import read_doubts, save_doubts
from forecaster.store.runs import log_pull
from forecaster.store.sources import Source

log = logging.getLogger(__name__)

MOST_LOST_SHARE = 0.1
MOST_LOST_ANYWAY = 5
MOST_LOST_DAYS = timedelta(days=14)
SELECTING = {"locations", "where", "exclude", "parent"}


class SuspectRevisionError(ForecasterError):
    """A delivery would take away much of what is stored."""

    def __init__(self, finding: str) -> None:
        remedy = "If the publisher means it, run `forecaster pull --accept-revision`."
        super().__init__(f"{finding}, so nothing of it was stored. {remedy}")


def pull_sources(context: Context, outcome: Outcome, accept_revision: bool) -> None:
    for name in context.settings.sources:
        context.leave_if_stopped()
        with context.writer.transaction() as connection:
            source = sources.ensure_source(connection, name)
        with outcome.attempting(name):
            _pull(context, outcome, source, accept_revision)
        if name in outcome.failures:
            with context.writer.transaction() as connection:
                log_pull(connection, source.id, outcome.run_id, "failed", str(outcome.failures[name]), context.clock())
        pull_borders(context, outcome, source)


def _pull(context: Context, outcome: Outcome, source: Source, accept_revision: bool) -> None:
    settings = context.settings.sources[source.name]
    settings_hash = fingerprint(settings.reading_json())
    selection = settings.model_dump_json(include=SELECTING, exclude_defaults=True)
    selection_hash = hashlib.sha256(selection.encode()).hexdigest()
    log.info("%s: pulling", source.name)
    # A file that is complete to a later day than before says something new, even if its bytes are the same.
    known = None if settings.complete_to or accept_revision else source.validators
    delivery = fetch(settings, context.settings.folder, known)
    delivery = delivery and settings.completed(delivery, outcome.today)
    if settings.boundaries:
        # Their file takes the place of any borders that the source itself gives.
        delivery = delivery and replace(delivery, borders={})
    else:
        source = replace(source, border_validators=None)
    about = settings.description()
    pulled = replace(source, credit=about.credit, licence=about.licence)
    pulled = replace(pulled, settings_hash=settings_hash, selection_hash=selection_hash)
    stored: list[Change] = []
    with context.writer.transaction() as connection:
        if delivery:
            pulled = replace(pulled, validators=delivery.validators, has_own_versions="as_of" in delivery.observations)
            if delivery.has_rebuilt_versions and observations.read_versions(connection, source.id):
                # What is new in a list of cases became known today, whatever its date of report says.
                delivery = delivery.newest_version()
            stored, delivery = _store(connection, outcome, source, pulled, delivery, accept_revision)
        versions = observations.read_versions(connection, source.id)
        catalogue = sources.read_catalogue(connection, source.id)
        is_archive = _is_archive(settings, versions, catalogue.calendar)
        sources.update_source(connection, replace(pulled, is_archive=is_archive))
        notes = (*delivery.notes, *_doubts(delivery, catalogue.selected_signals, outcome.today)) if delivery else ()
        status = "new" if stored else "unchanged"
        doubts = settings.doubts(delivery.doubts if delivery else read_doubts(connection, source.name))
        save_doubts(connection, source.id, outcome.run_id, doubts)
        log_pull(connection, source.id, outcome.run_id, status, "\n".join(notes), context.clock())
    for note in (*notes, *(doubts if delivery else ())):
        log.info("%s: %s", source.name, note)
    if stored:
        outcome.new_data.add(source.name)
        counts = (f"{sum(getattr(one, kind) for one in stored):,} {kind}" for kind in ("added", "revised", "withdrawn"))
        log.info("%s: observations up to %s: %s", source.name, versions[-1].last_date, ", ".join(counts))
    else:
        log.info("%s: no new observations", source.name)


def _store(
    connection: sa.Connection, outcome: Outcome, before: Source, source: Source, delivery: Delivery, accept: bool
) -> tuple[list[Change], Delivery]:
    """The versions that were stored, and the delivery with any notes on how it was."""
    rows, today = delivery.observations, outcome.today
    if rows.empty:
        raise ForecasterError("It holds no observation, so nothing was stored.")
    versions = observations.read_versions(connection, source.id)
    last = versions[-1] if versions else None
    if "as_of" in rows:
        _check_versions(rows["as_of"].max().date(), today, last if before.has_own_versions and not accept else None)
    known = sources.read_catalogue(connection, source.id)
    _check_periods(delivery, known)
    if redefined := [one.name for one in delivery.signals if known.signals.get(one.name, one).calendar != one.calendar]:
        origins.stop_learning_from(connection, source.id)
        note = (
            f"A week of {', '.join(redefined)} has changed between the sum and the mean of its days. "
            "Earlier forecasts are no longer learnt from, and their scores for coming weeks mean nothing."
        )
        delivery = replace(delivery, notes=(*delivery.notes, note))
    former_populations = known.populations_revised_by(delivery.locations)
    reselected = source.selection_hash != before.selection_hash
    sources.save_signals(connection, source.id, delivery.signals, source.settings_hash != before.settings_hash)
    sources.save_locations(connection, source.id, delivery.locations, reselected)
    catalogue = sources.add_series(connection, source.id, series_of(rows)[0])
    borders.save(connection, catalogue.location_ids, delivery.borders)
    # A signal whose file did not arrive today is not withdrawn.
    delivered = {signal.name for signal in delivery.signals}
    compared = {key: number for key, number in catalogue.selected_series().items() if key[0] in delivered}
    compare = partial(changes, today=today, last_as_of=last.as_of if last else None, keep_last=bool(former_populations))
    new_checksums: dict[Key, Checksum] = {}
    if "as_of" in rows:
        found = compare(observations.read_newest(connection, compared), rows, delivery.signals)
    else:
        keeps_history = not (source.has_own_versions or reselected or accept)
        delivery, found, new_checksums = _compare_whole(connection, delivery, compared, last, keeps_history, compare)
    stored = []
    for change in found:
        # A publisher's own history may hold any revision; only what is new to a stored source is doubted.
        if last and not accept:
            _check_loss(change, change.last_date if reselected else last.last_date)
        versions.append(observations.add_version(connection, outcome.run_id, catalogue, change, today))
        stored.append(replace(change, rows=change.rows[:0]))
    if new_checksums and versions:
        observations.save_checksums(connection, compared, versions[-1].id, new_checksums)
    if former_populations:
        sources.add_former_populations(connection, former_populations, replaced_by=versions[-1].id)
        log.info("%s: populations revised: %d", source.name, len(former_populations))
    return stored, delivery


def _compare_whole(
    connection: sa.Connection,
    delivery: Delivery,
    series_ids: dict[Key, int],
    last: Version | None,
    keeps_history: bool,
    compare: Callable[..., Iterator[Change]],
) -> tuple[Delivery, Iterator[Change], dict[Key, Checksum]]:
    """Only the series whose checksum differs are read back. Gives also the checksums that hold after the change."""
    whole = Checksums(with_new_counts(delivery.observations, delivery.signals))
    matching = whole.matching(observations.read_checksums(connection, series_ids, last.id) if last else {})
    others = observations.read_newest(connection, {key: series_ids[key] for key in series_ids.keys() - matching})
    if keeps_history and (longer := with_dropped_history(delivery, others)) is not delivery:
        delivery, whole = longer, Checksums(with_new_counts(longer.observations, longer.signals))
    is_stored = whole.covered_by(matching)
    found = compare(others, whole.rows[~is_stored], (), unchanged=whole.rows[["date", "value"]][is_stored])
    return delivery, found, whole.once_stored(matching, others)


def _doubts(delivery: Delivery, selected: frozenset[str], today: date) -> Iterator[str]:
    for name in sorted(selected - {signal.name for signal in delivery.signals}):
        yield f"The signal {name!r} did not come this time. Its stored counts stand."
    dates = delivery.observations["date"]
    if len(early := dates[dates > datetime.combine(today, time())]):
        yield f"Rows dated from {early.min():%Y-%m-%d} lie in the future: stored, but not used before a later version."


def _check_versions(newest: date, today: date, last: Version | None) -> None:
    # A publisher east of us may be a day ahead.
    if newest > today + timedelta(days=1):
        raise InputError(f"It has a version dated {newest}, in the future. Mend that row, or the setting `as_of`.")
    if last and newest < last.as_of:
        raise SuspectRevisionError(f"Its newest version is of {newest}, but one of {last.as_of} is stored")


def _check_periods(delivery: Delivery, catalogue: sources.Catalogue) -> None:
    for signal in delivery.signals:
        stored = catalogue.signals.get(signal.name, signal)
        if stored.period != signal.period:
            raise InputError(
                f"The signal {signal.name!r} is stored by {stored.period}, but now comes by {signal.period}. "
                f'If the stored period is right, set period = "{stored.period}". '
                "If not, give the source a new name to start it afresh."
            )


def _check_loss(change: Change, last_date: date) -> None:
    if change.withdrawn > max(MOST_LOST_SHARE * change.held, MOST_LOST_ANYWAY):
        raise SuspectRevisionError(f"It lacks {change.withdrawn:,} of the {change.held:,} stored observations")
    if change.zeroed > max(MOST_LOST_SHARE * change.held_positive, MOST_LOST_ANYWAY):
        raise SuspectRevisionError(f"It turns {change.zeroed:,} of {change.held_positive:,} stored counts to zero")
    if change.withdrawn and last_date - change.last_date > MOST_LOST_DAYS:
        raise SuspectRevisionError(f"It ends on {change.last_date}, but observations up to {last_date} are stored")


def _is_archive(settings: SourceSettings, versions: list[Version], calendar: Calendar) -> bool:
    if settings.archive is not None:
        return settings.archive
    was_old = all(version.pulled_on - version.last_date > calendar.series_stale_after for version in versions)
    return bool(settings.description().archive) or was_old
