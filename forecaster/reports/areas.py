"""The tree of a signal's places, along which a reader goes up and down."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from forecaster.reports.contents import Chapter, Entry
from forecaster.reports.folder import LOCATIONS
from forecaster.reports.rendering import file_stem

ALL_PLACES = "All places"
Ways = dict[int, list[tuple[str, str]]]


@dataclass(eq=False)
class Area:
    """A place with all that lies in it. One that is only named as a parent has no `series_id` and no `code`.

    `link` is the page with its map, if anything lies in it.
    """

    name: str
    link: str
    series_id: int | None = None
    code: str | None = None
    is_total: bool = False
    parent: "Area | None" = field(default=None, repr=False)
    parts: list["Area"] = field(default_factory=list, repr=False)

    def within(self) -> Iterator["Area"]:
        """Its parts, their parts, and so on."""
        for part in self.parts:
            yield part
            yield from part.within()

    def above(self) -> list["Area"]:
        """From the top down to its parent."""
        return [*self.parent.above(), self.parent] if self.parent else []

    @property
    def label(self) -> str:
        """Of a link to its map."""
        return self.name if self.name == ALL_PLACES else f"Within {self.name}"

    @property
    def subareas(self) -> list["Area"]:
        """The parts that have parts, and so a page with a map."""
        return [part for part in self.parts if part.parts]


def tree_of(chapter: Chapter, entries: Sequence[Entry]) -> Area:
    """The top, whose page is the overview. It is one of the places if that holds all the others."""
    identity = chapter.source.name, chapter.signal.name

    def link(name: str, key: str) -> str:
        return f"{LOCATIONS}/{file_stem(f'{name[:26]} {identity[1]}', *identity, key)}-within.html"

    entries = sorted(entries, key=lambda entry: entry.name)
    codes = {one.location.parent for one in entries}
    areas = [Area(one.name, "", one.id, one.location.code, one.location.is_total) for one in entries]
    for area in areas:
        if area.code and area.code in codes:
            area.link = link(area.name, area.code)
    parents = {area.code: area for area in areas}
    top = Area(ALL_PLACES, "")
    for entry, area in zip(entries, areas, strict=True):
        parent = top
        if code := entry.location.parent:
            if code not in parents:
                parents[code] = _placed(Area(code, link(code, code)), top)
            parent = parents[code]
        _placed(area, top if area in (*parent.above(), parent) else parent)
    while len(top.parts) == 1 and top.parts[0].parts:
        top = top.parts[0]
    top.parent, top.link = None, f"index.html#{chapter.stem}"
    return top


def _placed(area: Area, parent: Area) -> Area:
    area.parent = parent
    parent.parts.append(area)
    return area


def ways_to_maps(top: Area) -> Ways:
    """By series, the label and link of each area that its place lies in, and of its own if it has parts."""
    if not top.subareas:
        return {}
    return {
        area.series_id: [(one.label, one.link) for one in (*area.above(), area) if one.parts]
        for area in (top, *top.within())
        if area.series_id is not None
    }
