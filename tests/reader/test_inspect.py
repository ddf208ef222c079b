"""`forecaster inspect`, and the manual's account of the settings."""

import subprocess
import sys

from forecaster.sources.reader import Layout, SignalLayout, limits
from forecaster.sources.reader.layout import option_for
from tests.support.machine import ROOT


def inspect(path, *options):
    command = [sys.executable, "-m", "forecaster", "inspect", str(path), "--format", "csv", *options]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


def test_a_name_is_printed_whole_in_a_locale_that_lacks_its_letters(tmp_path, monkeypatch):
    path = tmp_path / "cases.csv"
    path.write_text("date,district,new cases\n2021-02-21,Curaçao 東,4\n", encoding="utf-8")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert inspect(path).stdout.splitlines()[1] == "Curaçao 東,2021-02-21,cases,4,"


def test_an_open_file_exits_2_and_the_option_that_is_named_settles_it(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text("Dato;Kommune;Kumulativt antall\n01.02.2021;Norvik;1.204\n02.02.2021;Norvik;1.231\n")
    refused = inspect(path)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "--date-order dmy|mdy" in refused.stderr
    shown = inspect(path, "--date-order", "dmy", "--decimal", ",")
    assert shown.returncode == 0
    assert shown.stdout.splitlines() == [
        "location,date,signal,value,cumulative",
        "Norvik,2021-02-01,cases,,1204",
        "Norvik,2021-02-02,cases,27,1231",
    ]
    assert "cumulative counts from 'Kumulativt antall', since its header says so" in shown.stderr


def test_the_manual_gives_every_setting_option_and_limit():
    manual = (ROOT / "docs/reference/files.md").read_text("utf-8")
    wanted = [f"`{name}`" for name in (*Layout.model_fields, *SignalLayout.model_fields)]
    wanted += [f"`{option_for(name)}" for name in Layout.model_fields]
    wanted += [f"{value:,}" for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert [text for text in wanted if text not in manual] == []
