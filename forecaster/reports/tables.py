"""Tables as data. Their rows are joined here, since a template takes several times as long over so many cells."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple, Self

from markupsafe import Markup, escape

_NO_BREAK = "\N{NO-BREAK SPACE}"
_ROW_HEADING, _COLUMN_HEADING = ' scope="row"', ' scope="col"'


class Cell(NamedTuple):
    """`note` is small print under the text, `order` what the cell sorts by, and `tone` a class of the style sheet."""

    text: str
    note: str = ""
    order: float | None = None
    tone: str = ""
    link: str = ""


@dataclass
class HtmlTable:
    """The first cell of a row is its heading. The others are numbers, but for the columns at the positions `words`.

    On a phone, the `layout` "plain" stays a table, which suits up to four short columns; "cards" gives each row a
    card; and "matrix" shows one column at a time.
    """

    title: str
    headings: Sequence[str | Cell]
    rows: Sequence[Sequence[str | Cell]]
    caption: str = ""
    words: Collection[int] = ()
    layout: Literal["plain", "cards", "cards overview", "matrix"] = "plain"
    sortable: bool = False
    searchable: bool = False

    @property
    def classes(self) -> str:
        return self.layout + " sortable" * self.sortable + " searchable" * self.searchable

    @property
    def card_labels(self) -> str:
        """The headings as CSS strings, which the cards repeat. The overview's caption has its small print."""
        return _card_labels(tuple(self.headings), with_notes=self.layout == "cards")

    def without(self, columns: Collection[int]) -> Self:
        """The table less the columns at some positions."""
        if not columns:
            return self
        kept = [at for at in range(len(self.headings)) if at not in columns]
        return replace(
            self,
            headings=[self.headings[at] for at in kept],
            rows=[[row[at] for at in kept] for row in self.rows],
            words={kept.index(at) for at in self.words if at in kept},
        )

    @property
    def heading_texts(self) -> list[str]:
        return [one if isinstance(one, str) else one.text for one in self.headings]

    def head(self) -> Markup:
        return _head(tuple(self.headings), frozenset(self.words))

    def body(self) -> Markup:
        tones = ["words" if position in self.words else "" for position in range(1, len(self.headings))]
        lines = []
        for first, *rest in self.rows:
            cells = [_cell("td", cell, tone) for cell, tone in zip(rest, tones, strict=True)]
            lines.append(f"<tr>{_cell('th', first, '', _ROW_HEADING)}{''.join(cells)}</tr>")
        return Markup("\n".join(lines))


@lru_cache
def _head(headings: tuple[str | Cell, ...], words: frozenset[int]) -> Markup:
    cells = (_cell("th", one, "words" * (at in words), _COLUMN_HEADING) for at, one in enumerate(headings))
    return Markup("".join(cells))


@lru_cache
def _card_labels(headings: tuple[str | Cell, ...], with_notes: bool) -> str:
    cells = (Cell(one) if isinstance(one, str) else one for one in headings)
    texts = (
        f"{one.text} ({one.note.replace(' ', _NO_BREAK)})" if with_notes and one.note else one.text for one in cells
    )
    labels = ("".join(map(_css_character, text)) for text in texts)
    return ";".join(f"--c{position}:'{label}'" for position, label in enumerate(labels, 1))


def _css_character(character: str) -> str:
    return character if character.isalnum() or character in " ,.%-" else f"\\{ord(character):06x} "


def _text(text: str) -> str:
    """Markup stays as it is."""
    return str(escape(text)) if "<" in text or "&" in text or '"' in text else text


def _cell(tag: str, cell: str | Cell, tone: str, attributes: str = "") -> str:
    if isinstance(cell, str):
        content = _text(cell)
    else:
        content = _text(cell.text)
        if cell.tone:
            tone = f"{tone} {cell.tone}".strip()
        if cell.link:
            content = f'<a href="{_text(cell.link)}">{content}</a>'
        if cell.note:
            content += f" <small>{_text(cell.note)}</small>"
        if cell.order is not None and cell.order == cell.order:
            attributes += f' data-order="{cell.order:.7g}"'
    if tone:
        attributes += f' class="{tone}"'
    return f"<{tag}{attributes}>{content}</{tag}>"
