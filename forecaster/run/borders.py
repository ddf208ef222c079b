"""Brings a source's borders up to date from its setting `boundaries`."""

import logging
from dataclasses import replace

from forecaster.run.context import Context, Outcome, as_failure
from forecaster.sources.addresses import shown
from forecaster.sources.fetching import fetch_borders
from forecaster.store import borders, sources

log = logging.getLogger(__name__)


def pull_borders(context: Context, outcome: Outcome, source: sources.Source) -> None:
    """A fault in the file is only a notice, since counts and forecasts do not depend on a map."""
    settings = context.settings.sources[source.name]
    if not settings.boundaries:
        return
    with context.writer.transaction() as connection:
        catalogue = sources.read_catalogue(connection, source.id)
    places = catalogue.selected_places
    if not places:
        return
    try:
        found = fetch_borders(settings, context.settings.folder, places, source.border_validators)
    except Exception as error:
        log.debug("%s: reading the borders failed", source.name, exc_info=True)
        reason = as_failure(error)
        file = shown(settings.boundaries) if isinstance(settings.boundaries, str) else "the preset's file"
        outcome.notice(
            f"{source.name}: the borders in {file} were not read, so the maps keep any earlier ones. Reason: {reason}"
        )
        return
    if found is None:
        return
    geometries, validators = found
    with context.writer.transaction() as connection:
        borders.save(connection, catalogue.location_ids, geometries, only=True)
        pulled = sources.ensure_source(connection, source.name)
        sources.update_source(connection, replace(pulled, border_validators=validators))
    log.info("%s: borders for %d of %d places", source.name, len(geometries), len(places))
