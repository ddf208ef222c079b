import subprocess
import sys
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pytest

from forecaster import machine
from forecaster.errors import ForecasterError
from forecaster.reports import folder as reports_folder
from forecaster.reports.folder import EARLIER_DAYS, RUNS_PAGE, holding, publish, start_draft, write_files
from tests.reports.killed import NAMES, write
from tests.support.machine import ROOT

DAYS = [date(2024, 3, number) for number in range(1, 6)]


def days_in(folder):
    return sorted(path.name for path in folder.glob("2*"))


@pytest.mark.parametrize("day", DAYS[1:3], ids=["the same day again", "a new day"])
def test_a_kill_at_any_step_leaves_only_whole_reports(tmp_path, day):
    for old in DAYS[:2]:
        write(tmp_path / "reports", old, "old")
    subprocess.run([sys.executable, "-m", "tests.reports.killed", tmp_path / "reports", str(day)], cwd=ROOT, check=True)
    fronts = set()
    for folder in tmp_path.glob("killed-*"):
        for name in days_in(folder):
            assert len({(folder / name / file).read_text() for file in NAMES}) == 1
        fronts.add(front := (folder / "index.html").read_text())
        assert front.split()[0] in days_in(folder)
        write(folder, day, "again")
        assert {path.name for path in folder.iterdir()} - {".lock"} == {
            "assets",
            "index.html",
            str(day),
            *days_in(folder),
        }
        assert len(days_in(folder)) == 2
    assert fronts == {"2024-03-02 old", f"{day} new"}


def test_where_folders_cannot_be_swapped_a_day_set_aside_comes_back(tmp_path, monkeypatch):
    monkeypatch.setattr(reports_folder, "_exchange", lambda *_: False)
    write(tmp_path, DAYS[0], "old")
    write(tmp_path, DAYS[0], "new")
    (tmp_path / "2024-03-01").rename(tmp_path / ".replaced-2024-03-01")
    write(tmp_path, DAYS[1], "next")
    assert (tmp_path / "2024-03-01" / "index.html").read_text() == "2024-03-01 new"


def test_a_failure_while_rendering_leaves_the_last_report(tmp_path):
    def files():
        yield "index.html", b"half"
        raise RuntimeError

    write(tmp_path, DAYS[0], "old")
    with pytest.raises(RuntimeError), holding(tmp_path):
        write_files(start_draft(tmp_path, DAYS[0]), files())
    assert (tmp_path / "2024-03-01" / "index.html").read_text() == "2024-03-01 old"
    assert not (tmp_path / ".draft").exists()


def test_an_old_day_is_kept_when_asked_for_but_never_becomes_the_front_page(tmp_path):
    for day in DAYS[1:]:
        assert write(tmp_path, day, "daily") == tmp_path / "index.html"
    assert days_in(tmp_path) == ["2024-03-04", "2024-03-05"]
    assert write(tmp_path, DAYS[0], "again") == tmp_path / "2024-03-01" / "index.html"
    assert days_in(tmp_path) == ["2024-03-01", "2024-03-04", "2024-03-05"]
    assert (tmp_path / "index.html").read_text() == "2024-03-05 daily"


def test_a_users_own_dated_folder_is_neither_pruned_nor_replaced(tmp_path):
    (tmp_path / "2024-03-01").mkdir()
    (tmp_path / "2024-03-01" / "notes.txt").write_text("mine")
    for day in DAYS[1:]:
        write(tmp_path, day, "daily")
    with pytest.raises(ForecasterError, match="is no report"):
        write(tmp_path, DAYS[0], "again")
    assert (tmp_path / "2024-03-01" / "notes.txt").read_text() == "mine"


def test_no_report_links_to_a_day_that_is_gone(tmp_path):
    for day in DAYS[:4]:
        with holding(tmp_path):
            write_files(
                start_draft(tmp_path, day), [("index.html", b""), (RUNS_PAGE, EARLIER_DAYS.format("").encode())]
            )
            publish(tmp_path, day, 3)
    page = (tmp_path / "2024-03-03" / RUNS_PAGE).read_text()
    assert [day for day in DAYS if f"../{day}/" in page] == [DAYS[1]]


def test_a_folder_that_cannot_be_made_names_the_setting(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ForecasterError, match="setting `reports`"):
        write(tmp_path / "file", DAYS[0], "")


@pytest.fixture
def open_on_windows(monkeypatch):
    """Stands in for Windows: each folder in this list refuses one rename, as it does while a file in it is open."""
    in_use = []

    def refusing(rename):
        def attempt(source, target):
            if source.name in in_use:
                in_use.remove(source.name)
                raise PermissionError(13, "Access is denied")
            return rename(source, target)

        return attempt

    for module in (machine, reports_folder):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(machine, "SECONDS_BETWEEN_RENAMES", (0, 0))
    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
    return in_use


def test_a_file_that_is_open_for_a_moment_only_delays_the_report(tmp_path, open_on_windows):
    write(tmp_path, DAYS[0], "old")
    open_on_windows += ["2024-03-01", "2024-03-01", ".draft", ".index.html.draft"]
    write(tmp_path, DAYS[0], "new")
    assert ((tmp_path / "index.html").read_text(), open_on_windows) == ("2024-03-01 new", [])


def test_a_file_that_stays_open_keeps_the_days_report_whole_and_is_named_as_the_cause(tmp_path, open_on_windows):
    write(tmp_path, DAYS[0], "old")
    open_on_windows += ["2024-03-01"] * 3
    with pytest.raises(ForecasterError, match="Close any of its files"):
        write(tmp_path, DAYS[0], "new")
    assert {(tmp_path / "2024-03-01" / file).read_text() for file in NAMES} == {"2024-03-01 old"}


def test_an_old_day_that_is_open_fails_no_report_and_is_removed_later(tmp_path, open_on_windows):
    for day in DAYS[:2]:
        write(tmp_path, day, "old")
    open_on_windows.append("2024-03-01")
    write(tmp_path, DAYS[2], "new")
    assert days_in(tmp_path) == ["2024-03-01", "2024-03-02", "2024-03-03"]
    write(tmp_path, DAYS[3], "new")
    assert days_in(tmp_path) == ["2024-03-03", "2024-03-04"]
