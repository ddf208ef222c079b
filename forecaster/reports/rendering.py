"""Templates to pages, and the styles and scripts that all pages share."""

import hashlib
import re
import unicodedata
from contextlib import suppress
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import Any

import jinja2

from forecaster.machine import move
from forecaster.reports import formats
from forecaster.resources import resource_folder

LONGEST_STEM = 40


def render(template: str, root: str = "", **context: Any) -> str:
    """A page. `root` leads from its folder to the one that `install_assets` was given: "" or "../" and so on."""
    return _environment().get_template(template).render(root=root, **context)


def load_templates() -> None:
    """Compile the report's templates ahead of their use."""
    for name in _environment().list_templates(filter_func=lambda name: "/" not in name and name.endswith(".html")):
        _environment().get_template(name)


def install_assets(folder: Path) -> None:
    """Copy the styles and scripts that `folder` still lacks."""
    for name, originals in _assets().values():
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            replace_file(folder / name, b"".join(path.read_bytes() for path in originals))


def replace_file(path: Path, content: bytes) -> None:
    """A reader finds the old file or the new one, never a part."""
    draft = path.with_name(f".{path.name}.draft")
    draft.write_bytes(content)
    move(draft, path)


def file_stem(label: str, *identity: str) -> str:
    """A name that is safe on any file system, and differs whenever the identity does, be it only by case."""
    letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode().lower()
    readable = "-".join(re.findall("[a-z0-9]+", letters))[:LONGEST_STEM].strip("-")
    return f"{readable}-{_digest(repr(identity or label).encode())}".lstrip("-")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:10]


@cache
def _assets() -> dict[str, tuple[str, list[Path]]]:
    """Each one's name says which version it is, so that older reports keep theirs after an upgrade.

    A folder's scripts are joined into one.
    """
    found = {}
    for path in sorted((resource_folder("templates") / "assets").glob("[!.]*")):
        files = sorted(path.glob("*.js")) if path.is_dir() else [path]
        digest = _digest(b"".join(file.read_bytes() for file in files))
        found[path.stem] = f"assets/{path.stem}-{digest}{files[0].suffix}", files
    plotly: Any = util.find_spec("plotly")
    script = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return found | {"plotly": (f"assets/plotly-{metadata.version('plotly')}.min.js", [script])}


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """In the user's own folder for temporary files. Compiling them takes longer than a small report does."""

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(resource_folder("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    with suppress(OSError, RuntimeError):
        environment.bytecode_cache = _CompiledTemplates()
    environment.globals["assets"] = {key: name for key, (name, _) in _assets().items()}
    for form in (formats.day, formats.short_day, formats.number, formats.exact, formats.percent, formats.plural):
        environment.filters[form.__name__] = form
    return environment
