"""`forecaster init`: write the settings for a preset or a file."""

import os
import re
import sys
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from forecaster.cli.asking import read_asking
from forecaster.cli.common import ConfigOption
from forecaster.cli.output import Format, FormatOption, print_rows
from forecaster.cli.reading_options import QueryOption, new_declaration, with_reading_options
from forecaster.data.delivery import FAILED, Delivery, series_of
from forecaster.errors import InputError
from forecaster.settings import SETTINGS_FILE, load_settings
from forecaster.sources import SourceSettings, local_copy
from forecaster.sources.addresses import file_name, is_database, is_url, shown
from forecaster.sources.locations import chosen_places
from forecaster.sources.presets import PRESETS, preset_name
from forecaster.sources.reader import Layout, Reader, Reading, decode_text
from forecaster.sources.reader.questions import listed
from forecaster.sources.template import LARGE_SOURCE, LESS_DETAIL, OPENING, source_table


@with_reading_options
def init(
    layout: Layout,
    source: Annotated[
        str | None, typer.Argument(metavar="[PRESET|FILE|URL]", help="What to read. Left out, the presets are listed.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="What to call the source.", show_default="after it")] = None,
    url: Annotated[str | None, typer.Option(help="A mirror of the preset: its main file, or its folder.")] = None,
    locations: Annotated[
        list[str] | None, typer.Option("--location", help="Keep only this place, by code or name; repeatable.")
    ] = None,
    query: QueryOption = None,
    ask: Annotated[
        bool | None, typer.Option("--ask/--no-ask", help="Ask what the file leaves open.", show_default="at a terminal")
    ] = None,
    config: ConfigOption = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Write a commented forecaster.toml, or add a source to it. With no argument, list the presets."""
    if source is None:
        rows = [(key, "live" if preset.live else "ended", preset.title) for key, preset in PRESETS.items()]
        print_rows(["preset", "status", "holds"], rows, output_format)
        return
    path = config or SETTINGS_FILE
    path = path / SETTINGS_FILE if path.is_dir() else path
    preset = preset_name(source) if preset_name(source) and not Path(source).is_file() else None
    name = name or preset or re.sub(r"\W+", "-", file_name(source).partition(".")[0].lower()).strip("-") or "source"
    if path.exists() and name in load_settings(path).sources:
        raise InputError(f"{path} already has a source called {name!r}. Edit it there, or add another with --name.")
    reasons, warnings, assumed, stated = list[str](), list[str](), list[str](), set[str]()
    if not preset:
        _check_address(source, url)
        with local_copy(source, query) as file:
            reading, stated, assumed = _read(Reader.of_file(file, shown(source)), new_declaration(layout, query), ask)
        delivery = chosen_places(locations or None, bool(reading.layout.parent), reading.delivery)
        is_large, summary = len(series_of(delivery.observations)[0]) > LARGE_SOURCE, [_summary(delivery)]
        url, layout, doubts = source, reading.layout, reading.delivery.doubts
        reasons = [reason for reason in reading.reasons if reason not in map(str, doubts)]
        warnings = [str(doubt) for doubt in doubts if doubt.kind == FAILED]
        reasons += [
            f"{one.answer.meaning}: likely, since {one.why}" for one in reading.assumptions if one.names[0] in assumed
        ]
    else:
        is_large, summary = PRESETS[preset].is_large and not locations, []
        if layout.parent is None and PRESETS[preset].parent:
            layout = layout.model_copy(update={"parent": list(PRESETS[preset].parent)})
    given = {
        "preset": preset,
        "url": url and _from_folder(url, path.parent),
        "locations": locations or None,
        "boundaries": True if preset and PRESETS[preset].borders else None,
        "detail": "headline" if is_large else "full",
    }
    settings = _settings(given | layout.model_dump(exclude_defaults=True) | {"assumed": assumed, "query": query})
    table = source_table(name, settings, reasons, stated)
    before = decode_text(path.read_bytes(), str(path)).rstrip() + "\n" if path.exists() else OPENING
    _write(path, f"{before}\n{table}")
    for reason in (*reasons, *warnings, *settings.doubts(), *([LESS_DETAIL] if is_large else []), *summary):
        print(reason, file=sys.stderr)
    print(path)
    print(f"Added the source {name!r}. Next: forecaster run{f' --config {path}' if config else ''}", file=sys.stderr)


def _read(reader: Reader, layout: Layout, ask: bool | None) -> tuple[Reading, set[str], list[str]]:
    """The reading, and the names of the settings that are stated and of those that are assumed."""
    if ask or (ask is None and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        reading, stated, assumed = read_asking(reader, layout)
    else:
        reading, stated = reader.read(layout), {*layout.model_dump(exclude_defaults=True)}
        assumed = [name for assumption in reading.assumptions for name in assumption.names]
    if reading.likely_parent:
        layout = reading.layout.model_copy(update={"parent": reading.likely_parent})
        reading = replace(
            reading, layout=layout, delivery=replace(reader.read(layout).delivery, doubts=reading.delivery.doubts)
        )
    return reading, stated, assumed


def _summary(delivery: Delivery) -> str:
    dates, places = delivery.observations["date"], len(delivery.locations)
    return (
        f"Read {listed(signal.name for signal in delivery.signals)} for {places:,} place{'s' * (places > 1)}, "
        f"by {delivery.signals[0].period}, from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}."
    )


def _check_address(source: str, mirror: str | None) -> None:
    if mirror:
        raise InputError(f"--url names the mirror of a preset, and {shown(source)!r} is none.")
    if not (is_url(source) or is_database(source)) and not os.path.lexists(Path(source).expanduser()):
        close = get_close_matches(source.lower(), PRESETS, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"The presets are {', '.join(PRESETS)}."
        raise InputError(f"{source} is neither a file nor a preset. {hint}")


def _from_folder(address: str, folder: Path) -> str:
    """A relative path in the settings starts at their folder, which need not be the current one."""
    if is_url(address) or is_database(address) or Path(address).expanduser().is_absolute():
        return address
    # A link such as "latest" must stay a link, so only a way up is resolved.
    path = Path(address).parent.resolve() / Path(address).name if ".." in Path(address).parts else Path(address)
    return Path(os.path.relpath(path, folder.resolve())).as_posix()


def _settings(values: dict[str, Any]) -> SourceSettings:
    try:
        return SourceSettings(**values)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ") + ".") from None


def _write(path: Path, text: str) -> None:
    """Replace the file only with one that loads."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".new")
    try:
        draft.touch(path.stat().st_mode if path.exists() else 0o666)
        draft.write_text(text, encoding="utf-8", newline="")
        load_settings(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
