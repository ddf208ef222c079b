"""The reports folder: a day's report appears whole or not at all, wherever the process is killed."""

import ctypes
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from filelock import FileLock

from forecaster.errors import ForecasterError
from forecaster.machine import move
from forecaster.reports.rendering import install_assets, render, replace_file

MARK = ".front.html"
"""Marks a day's folder as one of ours. The first release kept a copy of the overview in it."""
RUNS_PAGE = "runs.html"
LOCATIONS = "locations"
EARLIER_DAYS = "<!--earlier-->{}<!--/earlier-->"
_DRAFT, _DISCARDED, _REPLACED = ".draft", ".discarded", ".replaced-"
_CURRENT_FOLDER, _RENAME_EXCHANGE, _RENAME_SWAP = -100, 2, 2
_LINK = re.compile(rb' (href|src)="(?!#|data:)(\.\./)?')

File = tuple[str, bytes]
"""A name in the day's folder, and its content."""


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Be the folder's only writer, and clear up after one that was killed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock"):
            _clear_up(folder)
            try:
                yield
            finally:
                _clear_up(folder)
    except OSError as error:
        may_be_open = sys.platform == "win32" and isinstance(error, PermissionError)
        close = "Close any of its files that another program has open, such as a CSV in Excel. " if may_be_open else ""
        raise ForecasterError(
            f"The report could not be written to {folder}: {error.strerror or error}. "
            f"{close}Check the setting `reports`, the folder's permissions and the free space."
        ) from error


def start_draft(folder: Path, day: date) -> Path:
    """Where a day's files are written before they are published."""
    target = folder / str(day)
    if any(target.glob("*")) and not (target / MARK).exists():
        raise ForecasterError(f"{target} is no report, and is in the way. Move it, or change the setting `reports`.")
    install_assets(folder)
    (folder / _DRAFT / LOCATIONS).mkdir(parents=True)
    (folder / _DRAFT / MARK).touch()
    return folder / _DRAFT


def write_files(draft: Path, files: Iterable[File]) -> None:
    for name, content in files:
        (draft / name).write_bytes(content)


def publish(folder: Path, day: date, keep_days: int) -> Path:
    """Put the draft in place, and keep it and the newest `keep_days` reports. Returns the page to open."""
    draft, target = folder / _DRAFT, folder / str(day)
    days = sorted({*_published_days(folder), day})
    kept = sorted({*days[-max(keep_days, 1) :], day})
    _link_earlier_days(draft, day, kept)
    _move_into_place(draft, target)
    replace_file(folder / "index.html", _front_page(folder, kept[-1]))
    for other in kept:
        _link_earlier_days(folder / str(other), other, kept)
    for old in set(days) - set(kept):
        # On Windows a reader may have one of its files open. A later report then removes it.
        with suppress(PermissionError):
            shutil.rmtree((folder / str(old)).rename(folder / _DISCARDED))
    return folder / "index.html" if day == kept[-1] else target / "index.html"


def _front_page(folder: Path, day: date) -> bytes:
    """A day's overview, with its links as seen from the reports folder."""
    overview, down = (folder / str(day) / "index.html").read_bytes(), f"{day}/".encode()
    return _LINK.sub(lambda link: b' %b="%b' % (link[1], b"" if link[2] else down), overview)


def _published_days(folder: Path) -> Iterator[date]:
    for page in folder.glob(f"[0-9][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9]/{MARK}"):
        yield date.fromisoformat(page.parent.name)


def _link_earlier_days(report: Path, day: date, kept: list[date]) -> None:
    """The one part of a report that changes later, so that it never links to a day that is gone."""
    page = report / RUNS_PAGE
    if not page.exists():
        return
    links = EARLIER_DAYS.format(render("earlier_days.html", days=[other for other in kept if other < day]))
    old = page.read_bytes()
    new = re.sub(EARLIER_DAYS.format(".*?").encode(), lambda _: links.encode(), old, flags=re.DOTALL)
    if new != old:
        replace_file(page, new)


def _move_into_place(draft: Path, target: Path) -> None:
    if target.exists():
        if _exchange(draft, target):
            return
        move(target, target.with_name(_REPLACED + target.name))
    move(draft, target)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system and its file system can."""
    if sys.platform == "win32":
        return False
    library, one, other = ctypes.CDLL(None), os.fsencode(first), os.fsencode(second)
    if hasattr(library, "renameat2"):
        return library.renameat2(_CURRENT_FOLDER, one, _CURRENT_FOLDER, other, _RENAME_EXCHANGE) == 0
    return hasattr(library, "renamex_np") and library.renamex_np(one, other, _RENAME_SWAP) == 0


def _clear_up(folder: Path) -> None:
    for name in (_DRAFT, _DISCARDED):
        if (folder / name).exists():
            shutil.rmtree(folder / name)
    for replaced in folder.glob(f"{_REPLACED}*"):
        target = folder / replaced.name.removeprefix(_REPLACED)
        if target.exists():
            shutil.rmtree(replaced)
        else:
            move(replaced, target)
