"""The sources, and the signals, locations and series of each."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import sqlalchemy as sa

from forecaster.core import Calendar, Location, Signal
from forecaster.core.series import pace_of
from forecaster.data.versions import FormerPopulation
from forecaster.store import tables
from forecaster.store.bulk import insert_rows, next_id


@dataclass(frozen=True)
class Source:
    id: int
    name: str
    credit: str | None = None
    licence: str | None = None
    is_archive: bool = False
    has_own_versions: bool = False
    settings_hash: str | None = None
    selection_hash: str | None = None
    validators: dict[str, str] | None = None
    border_validators: dict[str, str] | None = None


@dataclass(frozen=True)
class Catalogue:
    """All that a source has ever delivered. `series_ids` is keyed by signal name and location code."""

    source_id: int
    signals: dict[str, Signal]
    locations: dict[str, Location]
    signal_ids: dict[str, int]
    location_ids: dict[str, int]
    series_ids: dict[tuple[str, str], int]
    selected_signals: frozenset[str]
    selected_locations: frozenset[str]

    @property
    def selected(self) -> list[Signal]:
        return [self.signals[name] for name in sorted(self.selected_signals)]

    @property
    def selected_places(self) -> list[Location]:
        return [self.locations[code] for code in sorted(self.selected_locations)]

    @property
    def calendar(self) -> Calendar:
        return pace_of(self.selected)

    def selected_series(self) -> dict[tuple[str, str], int]:
        return {
            (signal, location): series_id
            for (signal, location), series_id in self.series_ids.items()
            if signal in self.selected_signals and location in self.selected_locations
        }

    def populations_revised_by(self, locations: Iterable[Location]) -> dict[int, float]:
        """By location id, the stored figures for which these places bring another."""
        return {
            self.location_ids[place.code]: stored
            for place in locations
            if place.code in self.locations
            and (stored := self.locations[place.code].population) is not None
            and place.population not in (None, stored)
        }


def read_source(connection: sa.Connection, name: str) -> Source | None:
    row = connection.execute(tables.sources.select().where(tables.sources.c.name == name)).mappings().first()
    return Source(**row) if row else None


def most_places(connection: sa.Connection, source_names: list[str]) -> int:
    """How many places the largest of some sources has."""
    places = tables.locations.c
    query = sa.select(sa.func.count()).join_from(tables.locations, tables.sources).group_by(places.source_id)
    return max(connection.scalars(query.where(tables.sources.c.name.in_(source_names), places.is_selected)), default=0)


def ensure_source(connection: sa.Connection, name: str) -> Source:
    source = read_source(connection, name)
    if source is None:
        source = Source(next_id(connection, tables.sources), name)
        connection.execute(tables.sources.insert().values(asdict(source)))
    return source


def update_source(connection: sa.Connection, source: Source) -> None:
    connection.execute(tables.sources.update().where(tables.sources.c.id == source.id).values(asdict(source)))


def read_catalogue(connection: sa.Connection, source_id: int) -> Catalogue:
    signals, locations = (_rows(connection, table, source_id) for table in (tables.signals, tables.locations))
    names, codes = {row.id: row.name for row in signals}, {row.id: row.code for row in locations}
    series = connection.execute(tables.series.select().where(tables.series.c.signal_id.in_(names)))
    return Catalogue(
        source_id=source_id,
        signals={row.name: _built(Signal, row) for row in signals},
        locations={row.code: _built(Location, row) for row in locations},
        signal_ids={row.name: row.id for row in signals},
        location_ids={row.code: row.id for row in locations},
        series_ids={(names[row.signal_id], codes[row.location_id]): row.id for row in series},
        selected_signals=frozenset(row.name for row in signals if row.is_selected),
        selected_locations=frozenset(row.code for row in locations if row.is_selected),
    )


def save_signals(connection: sa.Connection, source_id: int, signals: Sequence[Signal], only: bool) -> None:
    """Add or update signals. With `only`, the source's others are no longer selected."""
    _save(connection, tables.signals, "name", source_id, map(asdict, signals), only)


def save_locations(connection: sa.Connection, source_id: int, locations: Sequence[Location], only: bool) -> None:
    """Add or update locations. With `only`, the source's others are no longer selected."""
    _save(connection, tables.locations, "code", source_id, map(asdict, locations), only)


def add_former_populations(connection: sa.Connection, former: dict[int, float], replaced_by: int) -> None:
    """`former` is by location id."""
    insert_rows(connection, tables.former_populations, [(key, replaced_by, former[key]) for key in sorted(former)])


def read_former_populations(connection: sa.Connection, source_id: int, since: int) -> tuple[FormerPopulation, ...]:
    """Those that held in version `since` or later."""
    former, places = tables.former_populations.c, tables.locations.c
    query = sa.select(former.replaced_by, places.code, former.population).where(
        places.source_id == source_id, former.location_id == places.id, former.replaced_by > since
    )
    return tuple(FormerPopulation(*row) for row in connection.execute(query))


def add_series(connection: sa.Connection, source_id: int, keys: Iterable[tuple[str, str]]) -> Catalogue:
    known = read_catalogue(connection, source_id)
    pairs = sorted((known.location_ids[code], known.signal_ids[name]) for name, code in set(keys) - {*known.series_ids})
    first = next_id(connection, tables.series)
    insert_rows(connection, tables.series, [(number, *pair) for number, pair in enumerate(pairs, first)])
    return read_catalogue(connection, source_id)


def _rows(connection: sa.Connection, table: sa.Table, source_id: int) -> Sequence[sa.Row[Any]]:
    return connection.execute(table.select().where(table.c.source_id == source_id).order_by(table.c.id)).all()


def _built(kind: Any, row: sa.Row[Any]) -> Any:
    return kind(**{field.name: getattr(row, field.name) for field in fields(kind)})


def _save(
    connection: sa.Connection, table: sa.Table, key: str, source_id: int, items: Iterable[dict[str, Any]], only: bool
) -> None:
    stored = {getattr(row, key): row._asdict() for row in _rows(connection, table, source_id)}
    wanted = {name: row | {"is_selected": False} for name, row in stored.items()} if only else {}
    added: list[dict[str, Any]] = []
    first = next_id(connection, table)
    for item in sorted(items, key=lambda item: item[key]):
        if item[key] in stored:
            # A file of names and populations that fails to arrive one day takes none away.
            unknown = {"population": None, "name": item[key]}
            given = {name: value for name, value in item.items() if (name, value) not in unknown.items()}
            wanted[item[key]] = stored[item[key]] | given | {"is_selected": True}
        else:
            added.append(item | {"id": first + len(added), "source_id": source_id, "is_selected": True})
    if added:
        connection.execute(table.insert(), added)
    for name, row in wanted.items():
        if row != stored[name]:
            connection.execute(table.update().where(table.c.id == row["id"]).values(row))
