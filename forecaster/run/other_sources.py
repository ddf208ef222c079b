"""The signals of other sources that may lead a source's own, each as it was known at an origin."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

from forecaster.core import Location, Series, Signal
from forecaster.core.options import Options
from forecaster.core.series import UNNAMED_LOCATION
from forecaster.data.archive import Archive
from forecaster.data.preparation import task_for
from forecaster.errors import InputError
from forecaster.run.history import History, Origin


@dataclass(frozen=True)
class OtherSource:
    """`places` maps its codes to the places that they inform. `read_archive` gives only those, and the signals used."""

    name: str
    history: History
    options: Options
    places: dict[str, list[Location]]
    read_archive: Callable[[Sequence[Origin]], Archive]

    def origin_for(self, origin: Origin) -> Origin | None:
        """Only a hindcast, whose own counts come from a later version, may take another source's from one too."""
        if known := self.history.known_on(origin.day):
            return replace(origin, version=known, last_date=known.as_of)
        if origin.kind != "hindcast":
            return None
        return replace(self.history.origin_on(origin.day, origin.day), last_date=origin.last_date)


class OtherSources:
    """Reads once what some origins need."""

    def __init__(self, sources: Iterable[OtherSource], origins: Sequence[Origin]) -> None:
        theirs = ((source, [*filter(None, map(source.origin_for, origins))]) for source in sources)
        self._archives = [(source, source.read_archive(own)) for source, own in theirs if own]
        self._latest: tuple[Origin, tuple[Series, ...]] | None = None

    def series_at(self, origin: Origin) -> tuple[Series, ...]:
        """As inputs named `source.signal`, under our own places. A series that has gone stale is left out."""
        if not self._latest or self._latest[0] != origin:
            self._latest = origin, tuple(one for pair in self._archives for one in _series_at(*pair, origin))
        return self._latest[1]


def _series_at(source: OtherSource, archive: Archive, origin: Origin) -> Iterator[Series]:
    if (own := source.origin_for(origin)) is None:
        return
    for series in task_for(archive.snapshot(own.day, own.version.id, own.last_date), source.options).snapshot.series:
        if not series.is_stale(origin.day):
            signal = replace(series.signal, name=f"{source.name}.{series.signal.name}", forecast=False)
            yield from (replace(series, signal=signal, location=one) for one in source.places[series.location.code])


def leading_places(
    source: str, own: Collection[Location], theirs: Collection[Location], is_named: bool
) -> dict[str, list[Location]]:
    """By their code, our places of the same name, or else of the same code.

    Codes such as "01" recur in every country, so they match only in a source that `leading` names. There, a source of
    one place, or its total, also stands for all the places that have no match.
    """
    by_name, by_code = {one.name.casefold(): one for one in theirs}, {one.code: one for one in theirs if is_named}
    wholes = [one for one in theirs if is_named and (one.is_total or len(theirs) == 1)]
    found: dict[str, list[Location]] = {}
    for place in own:
        has_name = is_named or not (place.name.isdecimal() or place.name == UNNAMED_LOCATION)
        match = by_name.get(place.name.casefold()) if has_name else None
        if match := match or by_code.get(place.code) or (wholes[0] if len(wholes) == 1 else None):
            found.setdefault(match.code, []).append(place)
    if is_named and not found:
        raise InputError(
            f"`leading` names a signal of {source!r}, but none of its places has the name or code of one here."
        )
    return found


def check_leading(leading: Iterable[str], own: Collection[Signal], others: Collection[str]) -> None:
    """`others` names the other sources' signals, as `source.signal`."""
    known = [*(signal.name for signal in own), *others]
    for name in leading:
        if name not in known:
            close = get_close_matches(name, known, n=1)
            remedy = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(known)}."
            raise InputError(f"`leading` names {name!r}, which is no signal. {remedy}")
