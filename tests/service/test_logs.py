import logging
import os
import re
import shutil
import subprocess
import sys

import pytest

from forecaster.service.logs import LineFormatter
from forecaster.settings import Settings
from tests.support.machine import ROOT, missing

SETTINGS = {
    "database": "postgresql://service:db%2Fword@127.0.0.1/forecasts",
    "webhook": "http://127.0.0.1/hooks/hookword",
    "sources": {"town": {"url": "http://analyst:siteword@127.0.0.1/cases.csv?token=${TOWN_KEY}"}},
}


def logged(text, level=logging.ERROR):
    return LineFormatter(Settings(**SETTINGS)).format(logging.makeLogRecord({"msg": text, "levelno": level}))


def test_journald_gets_a_priority_on_every_line_and_no_time(monkeypatch):
    stream = os.fstat(sys.stderr.fileno())
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino}")
    assert logged("one\ntwo \x1b[2J") == "<3>one\n<3>two \\x1b[2J"
    assert logged("fine", logging.INFO) == "<6>fine"


@pytest.mark.parametrize(
    "text", [SETTINGS["database"], "db/word", SETTINGS["webhook"], SETTINGS["sources"]["town"]["url"], "keyword"]
)
def test_no_secret_of_the_settings_is_logged_whoever_quotes_it(monkeypatch, text):
    monkeypatch.setenv("TOWN_KEY", "keyword")
    line = logged(f"A library said {text}")
    assert "A library said " in line
    assert "word" not in line


def test_systemd_accepts_the_manual_s_unit(tmp_path):
    if not shutil.which("systemd-analyze"):
        missing("systemd-analyze is not installed")
    (unit,) = re.findall(r"```ini\n(.*?)```", (ROOT / "docs/how-to/run-as-a-service.md").read_text(), re.DOTALL)
    path = tmp_path / "forecaster.service"
    path.write_text(unit.replace("/opt/forecaster/bin/forecaster", sys.executable))
    result = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert (result.returncode, "forecaster.service" in result.stderr) == (0, False), result.stderr
