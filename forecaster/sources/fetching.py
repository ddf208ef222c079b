"""A source's settings to its delivery."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from forecaster import __version__
from forecaster.core import Location
from forecaster.data.delivery import Delivery
from forecaster.errors import InputError
from forecaster.sources.addresses import shown
from forecaster.sources.boundaries import read_borders
from forecaster.sources.databases import CSV_LAYOUT
from forecaster.sources.download import Downloader, Limits, Request
from forecaster.sources.files import Files
from forecaster.sources.locations import chosen_places
from forecaster.sources.presets import PRESETS
from forecaster.sources.presets.pulling import look_for_borders, pull_preset
from forecaster.sources.reader import read_file
from forecaster.sources.reader.limits import MAX_DOCUMENT_BYTES
from forecaster.sources.settings import SourceSettings

_FILE = "file"
_USUAL = Limits()
# A map is not worth a long wait for the forecasts.
_FOR_BORDERS = Limits(deadline=60.0, retries=1, max_bytes=MAX_DOCUMENT_BYTES)


def fetch(
    settings: SourceSettings, folder: Path, validators: dict[str, str] | None = None, limits: Limits = _USUAL
) -> Delivery | None:
    """Read a source whole, or give None if it is as it was when it gave `validators`. Paths start at `folder`."""
    preset = PRESETS[settings.preset] if settings.preset else None
    limits = replace(limits, deadline=settings.deadline or (preset and preset.deadline) or limits.deadline)
    with _files(folder, limits, validators or {}, fingerprint(settings.reading_json())) as files:
        delivery = pull_preset(preset, settings.url, settings.layout(), files) if preset else _pull(settings, files)
        if delivery is None:
            return None
        _check_signal_names(settings, delivery)
        return replace(
            chosen_places(settings.locations, bool(settings.parent), delivery), validators=files.validators()
        )


def fetch_borders(
    settings: SourceSettings, folder: Path, places: Sequence[Location], validators: dict[str, str] | None = None
) -> tuple[dict[str, str], dict[str, str]] | None:
    """The places' borders and new validators; or None if nothing has changed, or a preset's mirror has no borders."""
    matched = [(place.code, place.name, place.parent, place.is_total) for place in places]
    asked = fingerprint(repr((settings.boundaries, settings.boundaries_key, settings.preset, matched)))
    with _files(folder, _FOR_BORDERS, validators or {}, asked) as files:
        if isinstance(settings.boundaries, str):
            files.look(_FILE, Request(settings.boundaries))
        elif not look_for_borders(PRESETS[settings.preset or ""], settings.url, files, _FILE):
            return None
        if files.unchanged():
            return None
        return read_borders(files.path(_FILE), places, settings.boundaries_key), files.validators()


def fingerprint(settings: str) -> str:
    """A new release, like new settings, may find something else in the same bytes."""
    return hashlib.sha256((settings + __version__).encode()).hexdigest()


@contextmanager
def local_copy(address: str, query: str | None = None) -> Iterator[Path]:
    """A path as it is, or a URL's file or a query's rows for as long as the block lasts."""
    with _files(Path(), _USUAL, {}, "") as files:
        _look(files, address, query)
        yield files.path(_FILE)


@contextmanager
def _files(folder: Path, limits: Limits, validators: dict[str, str], asked: str) -> Iterator[Files]:
    with TemporaryDirectory(prefix="forecaster-", ignore_cleanup_errors=True) as scratch:
        yield Files(Downloader(Path(scratch), limits), folder, validators, asked)


def _pull(settings: SourceSettings, files: Files) -> Delivery | None:
    assert settings.url, "the settings demand a URL where there is no preset"
    _look(files, settings.url, settings.query)
    if files.unchanged():
        return None
    layout = settings.layout().model_copy(update=CSV_LAYOUT if settings.query else {})
    return read_file(files.path(_FILE), layout, name=shown(settings.url)).delivery


def _look(files: Files, address: str, query: str | None) -> None:
    if query:
        files.query(_FILE, address, query)
    else:
        files.look(_FILE, Request(address))


def _check_signal_names(settings: SourceSettings, delivery: Delivery) -> None:
    """A misspelt signal would otherwise be an alarm that never rings, or an interval that is never used."""
    names = [signal.name for signal in delivery.signals]
    possible = {*names, *(PRESETS[settings.preset].signals if settings.preset else ())}
    for setting in ("thresholds", "alerts", "disease", "serial_interval"):
        by_signal = getattr(settings, setting)
        if isinstance(by_signal, dict) and (unknown := sorted(by_signal.keys() - possible)):
            held = ", ".join(names)
            raise InputError(f"`{setting}` names {unknown[0]!r}, which is not a signal; the source has {held}")
