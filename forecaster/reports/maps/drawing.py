"""An area's map, ready for its template."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from markupsafe import Markup, escape

from forecaster.reports.areas import Area
from forecaster.reports.maps.projection import WIDTH, Outline, Rings, Sheet, lay_out, rings_of
from forecaster.reports.maps.shading import Shading, shadings
from forecaster.reports.place import Place

# A map shows the smallest places that it can without having more than this many.
MOST_SHAPES = 1000
MOST_LABELLED, MOST_MARKED, DENSE_FROM = 30, 60, 400
# The room that a letter of a label takes on the sheet.
LETTER_WIDTH, LINE_HEIGHT = 15, 34


class Label(NamedTuple):
    text: str
    x: int
    y: int


class Map(NamedTuple):
    """`shapes` are links, in the order of the attention that their places need. `outlines` are of larger areas."""

    sheet: Sheet
    shapes: Markup
    outlines: list[str]
    labels: list[Label]
    shadings: list[Shading]
    has_marks: bool
    without_border: list[Place]

    @property
    def is_dense(self) -> bool:
        return len(self.sheet.outlines) > DENSE_FROM


class Atlas:
    """One source's borders. Its signals mostly have the same places, and so share their sheets."""

    def __init__(self, borders: Mapping[str, str]) -> None:
        self._rings = {code: rings for code, geometry in borders.items() if (rings := rings_of(geometry))}
        self._sheets: dict[tuple[tuple[str, ...], ...], Sheet] = {}

    def map_of(self, area: Area, places: Sequence[Place], here: str) -> Map | None:
        """`places` are those within the area. None if fewer than two have a border."""
        shown = self._shown(area)
        series_ids = {one.series_id for one in shown}
        wanted = [place for place in places if place.id in series_ids]
        drawn = [place for place in wanted if place.location.code in self._rings]
        if len(drawn) < 2:
            return None
        codes = tuple(sorted(place.location.code for place in drawn))
        around = tuple(one.code for one in area.subareas if one.code in self._rings and one.series_id not in series_ids)
        sheet = self._sheet(codes, tuple(filter(None, around)))
        outlines, ways = [sheet.outlines[place.location.code] for place in drawn], shadings(drawn)
        has_marks = 0 < sum(bool(place.standing.alerts) for place in drawn) <= MOST_MARKED
        return Map(
            sheet,
            Markup("\n".join(_shapes(drawn, outlines, ways, here))),
            [sheet.outlines[code].path for code in around if code],
            _labels(drawn, outlines, has_marks),
            ways,
            has_marks,
            sorted((place for place in wanted if place.location.code not in self._rings), key=lambda one: one.name),
        )

    def _shown(self, area: Area) -> list[Area]:
        """A total is left out where it would cover places that are not known to lie in it."""
        shown = [one for one in area.parts if one.parts or not one.is_total] or area.parts
        while True:
            finer = [part for one in shown for part in (one.parts if self._opens(one) else [one])]
            must_open = any(self._opens(one) and one.code not in self._rings for one in shown)
            if finer == shown or (len(finer) > MOST_SHAPES and not must_open):
                return shown
            shown = finer

    def _opens(self, area: Area) -> bool:
        """Whether its parts can stand in for it."""
        has_border = area.code in self._rings
        return any(one.code in self._rings for one in area.within()) or (bool(area.parts) and not has_border)

    def _sheet(self, codes: tuple[str, ...], around: tuple[str, ...]) -> Sheet:
        def rings(some: tuple[str, ...]) -> dict[str, Rings]:
            return {code: self._rings[code] for code in some}

        if (codes, around) not in self._sheets:
            self._sheets[codes, around] = lay_out(rings(codes), rings(around))
        return self._sheets[codes, around]


def _shapes(places: list[Place], outlines: list[Outline], ways: list[Shading], here: str) -> Iterator[str]:
    for at, (place, outline) in enumerate(zip(places, outlines, strict=True)):
        tones = " ".join(way.shades[at].tone for way in ways)
        title = escape(f"{place.name}: {'; '.join(way.phrases[at] for way in ways)}")
        yield (
            f'<a href="{escape(here + place.link)}"><title>{title}</title>'
            f'<path class="{tones}" d="{outline.path}"/></a>'
        )


def _labels(places: list[Place], outlines: list[Outline], has_marks: bool) -> list[Label]:
    """A mark on each place with an alert, and the names that have room. Those that need attention come first."""
    labels: list[Label] = []
    # As in "Cook, Illinois, US", where all the places share what follows the comma.
    is_qualified = len({place.name.partition(", ")[2] for place in places}) == 1
    for place, (_, x, y, width) in zip(places, outlines, strict=True):
        mark = "▲" * (has_marks and bool(place.standing.alerts))
        text = f"{mark} {place.name.partition(', ')[0] if is_qualified else place.name}".strip()
        half = len(text) * LETTER_WIDTH / 2
        fits = len(places) <= MOST_LABELLED and (mark or half < 0.65 * width) and half < x < WIDTH - half
        is_clear = fits and all(
            abs(other.y - y) > LINE_HEIGHT or abs(other.x - x) > half + len(other.text) * LETTER_WIDTH / 2
            for other in labels
        )
        if is_clear or mark:
            labels.append(Label(text if is_clear else mark, x, y))
    return labels
