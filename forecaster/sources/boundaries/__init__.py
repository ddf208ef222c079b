"""The setting `boundaries`: a GeoJSON or TopoJSON file to the border of each place."""

from collections.abc import Sequence
from pathlib import Path

from forecaster.core import Location
from forecaster.errors import InputError
from forecaster.sources.boundaries.features import read_features
from forecaster.sources.boundaries.matching import match
from forecaster.sources.reader.limits import MAX_DOCUMENT_BYTES


def read_borders(path: Path, places: Sequence[Location], key: str | None = None) -> dict[str, str]:
    """By a place's code, its GeoJSON geometry. `key` is the one property to match by."""
    if path.stat().st_size > MAX_DOCUMENT_BYTES:
        raise InputError(f"it is larger than {MAX_DOCUMENT_BYTES // 10**6} MB. Use simplified borders.")
    return {code: feature.geometry() for code, feature in match(places, read_features(path.read_bytes()), key).items()}
