"""A preset's files, from its publisher or from a mirror, to one delivery."""

import os
import re
from dataclasses import replace
from urllib.parse import parse_qsl

import pandas as pd

from forecaster.core import Location
from forecaster.data.delivery import Delivery, joined
from forecaster.errors import DownloadError, ForecasterError
from forecaster.sources.addresses import shown
from forecaster.sources.download import Absent, Request
from forecaster.sources.files import Files, NoFile
from forecaster.sources.presets.adjusting import adjusted, check_signals
from forecaster.sources.presets.mirrors import Mirror
from forecaster.sources.presets.reading import FormatChanged, as_format_change, matching, open_form, read_cells, require
from forecaster.sources.presets.types import File, Places, Preset, TableFormat
from forecaster.sources.reader import Layout, open_table, table_of

_LONGEST_GAP = pd.Timedelta(days=300)
_PLACES = "places"


def pull_preset(preset: Preset, url: str | None, layout: Layout, files: Files) -> Delivery | None:
    """None if no file has changed. `layout` holds the user's changes to the preset."""
    if preset.pull:
        return preset.pull(url, layout, files)
    finder = _Finder(preset, url, files)
    tables = _wanted([finder.main, *(table for table in preset.tables if table is not finder.main)], layout)
    notes, found = [], []
    for table in tables:
        forms = [adjusted(form, layout) for form in _forms(table)]
        try:
            found.append((forms, finder.find_table(forms)))
        except (Absent, NoFile):
            if not url or table is tables[0]:
                raise
            signals = ", ".join(forms[0].layout.signals)
            notes.append(f"The mirror has no {table.file.name}, so these were not read: {signals}.")
    places_name = None
    if preset.places:
        try:
            places_name = finder.find_optional(_PLACES, preset.places.file)
        except ForecasterError as error:
            notes.append(_without_populations(preset.places, error))
    if files.unchanged():
        return None
    parts = [_read(files, forms, name, layout) for forms, name in found]
    places = pd.DataFrame([vars(place) for part in parts for place in part.locations])
    places = places.groupby("code")[["name", "population", "parent"]].first().astype({"population": float})
    if preset.places and places_name:
        try:
            places = _with_populations(places, preset.places, files, places_name)
        except ForecasterError as error:
            notes.append(_without_populations(preset.places, error))
    # A service that answers any request holds other diseases than that of its default one.
    disease = preset.disease.name if preset.disease and not finder.main.adapt else None
    return Delivery(
        joined([part.observations for part in parts]),
        tuple(replace(signal, disease=signal.disease or disease) for part in parts for signal in part.signals),
        _locations(preset, places),
        (*notes, *(note for part in parts for note in part.notes)),
        doubts=tuple(doubt for part in parts for doubt in part.doubts),
    )


def look_for_borders(preset: Preset, url: str | None, files: Files, name: str) -> bool:
    """Whether they are there. A mirror need not have them, and then no other host is asked."""
    assert preset.borders, "the settings demand borders of the preset"
    finder = _Finder(preset, url, files)
    try:
        finder.find_optional(name, preset.borders)
    except (Absent, NoFile):
        if not finder.has_mirror:
            raise
        return False
    return True


class _Finder:
    """Looks for each file wherever it may be, and gives the address at which it was, fit to be shown."""

    def __init__(self, preset: Preset, url: str | None, files: Files) -> None:
        mirror = Mirror.at(url, files) if url else None
        named = (table for table in preset.tables if mirror and any(mirror.names(one.file) for one in _forms(table)))
        main = self.main = next(named, preset.tables[0])
        # An address on the publisher's own service chooses what is asked of it, and is no mirror of the other files.
        self.has_mirror = bool(url and not url.startswith((main.file.root, *preset.other_roots)))
        if (
            mirror
            and main.adapt
            and not self.has_mirror
            and not (main.file.root + main.file.path).startswith(mirror.path)
        ):
            mirror = replace(mirror, may_be_folder=False)
        self._mirror, self._main, self._files = mirror, [form.file for form in _forms(main)], files
        header, variable = preset.key or ("", "")
        self._keys = {header: os.environ[variable].strip()} if os.environ.get(variable) else {}
        self._adapt = preset.adapt_request or (lambda request: request)
        self._digests: set[str] = set()

    def find_table(self, forms: list[TableFormat]) -> str:
        queries = [(form.file, {"$select": ",".join(form.columns)} if form.file.socrata else {}) for form in forms]
        return self._find(forms[0].file.name, queries, self._keys, self._mirror)

    def find_optional(self, name: str, file: File) -> str:
        """A file of populations or borders, which is another publisher's."""
        return self._find(name, [(file, {})], {}, self._mirror if self.has_mirror else None)

    def _find(
        self, name: str, forms: list[tuple[File, dict[str, str]]], keys: dict[str, str], mirror: Mirror | None
    ) -> str:
        absences: list[ForecasterError] = []
        own = dict(parse_qsl(mirror.query[1:])) if mirror else {}
        for file, extra in forms:
            query = {key: value for key, value in {**file.query, **extra}.items() if key not in own}
            for address in mirror.addresses(file, self._main) if mirror else [file.root + file.path]:
                try:
                    digest = self._files.look(name, self._adapt(Request(address, query, keys)), socrata=file.socrata)
                except (Absent, NoFile) as error:
                    absences.append(error)
                    continue
                except DownloadError as error:
                    # A folder's own address gives a listing, which says less than the absence of the file.
                    if absences and mirror and address == mirror.path + mirror.query:
                        raise DownloadError(f"{absences[0]}; and {error}") from None
                    raise
                if digest not in self._digests:
                    self._digests.add(digest)
                    return shown(address)
                # A server that answers every address alike would pass off cases as deaths.
                self._files.forget(name)
                absences.append(Absent(f"{shown(address)} is the same as another of the preset's files"))
        raise absences[0]


def _forms(table: TableFormat) -> list[TableFormat]:
    return [table, *_forms(table.former)] if table.former else [table]


def _wanted(tables: list[TableFormat], layout: Layout) -> list[TableFormat]:
    """The tables that hold the signals which the settings choose."""
    if not layout.signals or tables[0].adapt:
        return tables
    check_signals(layout, [name for table in tables for name in table.layout.signals])
    return [table for table in tables if table.layout.signals.keys() & layout.signals.keys()]


def _read(files: Files, forms: list[TableFormat], name: str, layout: Layout) -> Delivery:
    form, cells = open_form(files.path(forms[0].file.name), name, forms)
    if form.adapt:
        form, frame = form.adapt(form, cells.frame(), name)
        check_signals(layout, form.layout.signals)
        form, cells = adjusted(form, layout), table_of(frame)
    delivery = read_cells(form, cells, name)
    if form.layout.absent == "zero":
        rows = delivery.observations
        days = rows["date"][rows["value"] != 0].drop_duplicates().sort_values()
        # One mistyped year would otherwise bring decades of zeros.
        if (gap := days.diff().max()) > _LONGEST_GAP:
            end = days[days.diff() == gap].iloc[0]
            raise FormatChanged(
                f"{name} has no row between {end - gap:%Y-%m-%d} and {end:%Y-%m-%d}: one may be mistyped"
            )
    return delivery


def _with_populations(places: pd.DataFrame, source: Places, files: Files, name: str) -> pd.DataFrame:
    columns = list(
        dict.fromkeys(filter(None, [source.key, source.within, source.population, source.name, *source.where]))
    )
    with as_format_change(name):
        cells = open_table(files.path(_PLACES), keep=lambda header: require(columns, header, name)).frame()
    require(columns, list(cells), name)
    cells = matching(cells, source.where)
    # A country shares its code with its provinces, and is larger than each.
    cells = cells.assign(people=pd.to_numeric(cells[source.population], errors="coerce")).sort_values(
        "people", ascending=False
    )
    labels = (cells[source.key] + ", " + cells[source.within]).str.strip(", ") if source.within else cells[source.key]
    cells = cells.set_index(labels.str.casefold())
    cells = cells[~cells.index.duplicated()]
    codes = places.index.to_series().replace(dict(source.aliases)).str.casefold()
    keys = codes.where(codes.isin(cells.index), places["name"].str.casefold())
    population = keys.map(cells["people"]).fillna(places["population"])
    names = keys.map(cells[source.name]).fillna(places["name"]) if source.name else places["name"]
    return places.assign(name=names, population=population)


def _without_populations(places: Places, error: ForecasterError) -> str:
    if isinstance(error, Absent | NoFile):
        return f"The file of populations, {places.file.name}, was not found."
    return f"The file of populations was not read: {error}"


def _locations(preset: Preset, places: pd.DataFrame) -> tuple[Location, ...]:
    whole, found = preset.whole if preset.whole in places.index else None, []
    for code, name, population, parent in places[["name", "population", "parent"]].itertuples():
        is_total = bool(preset.totals and re.fullmatch(preset.totals, code))
        people = float(population) if population > 0 else None
        parent = parent if isinstance(parent, str) else None if is_total else whole
        found.append(Location(code, preset.names.get(code) or name or code, people, is_total, parent))
    return tuple(found)
