"""The manual covers everything, its links lead somewhere, and its examples run."""

import os
import re
import shlex
import signal
import subprocess
import sys
import textwrap
from datetime import UTC, datetime

import pytest
import requests

from forecaster.demo import write_demo
from forecaster.reports.standing import Status
from forecaster.settings import load_settings
from tests.project import surface
from tests.support.machine import ROOT
from tests.support.project import COMMAND, Project, postgresql_database

README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = {page: page.read_text(encoding="utf-8") for page in [README, *sorted(DOCS.rglob("*.md"))]}
MANUAL = "\n".join(PAGES.values())
TUTORIAL = PAGES[DOCS / "tutorial.md"]


def text(*names):
    return "\n".join(PAGES[DOCS / f"{name}.md"] for name in names)


def examples(language, source):
    blocks = re.findall(rf"^ *```{language}\n(.*?)^ *```", source, re.MULTILINE | re.DOTALL)
    return [textwrap.dedent(block) for block in blocks]


def links(page):
    """Each link within the project, as a path and an anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page])
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def anchors(page):
    prose = re.sub(r"```.*?```", "", PAGES[page], flags=re.DOTALL)
    titles = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def unquoted(quotations, actual):
    """The quotations that are not in a text. An ellipsis stands for words left out."""
    patterns = {one: ".*".join(map(re.escape, " ".join(one.split()).split("…"))) for one in quotations}
    return [one for one, pattern in patterns.items() if not re.search(pattern, " ".join(actual.split()))]


def test_every_command_and_option_is_documented():
    manual = text("reference/commands", "reference/files", "reference/analyze", "reference/hubs")
    for command, words in surface.commands().items():
        assert re.search(rf"^\| `{command}[ `]", text("reference/commands"), re.MULTILINE), command
        assert [word for word in words if word[0] == "-" and not re.search(rf"{word}(?![\w-])", manual)] == [], command


def test_every_setting_model_and_preset_has_its_row():
    for names, manual in (
        ([name.rpartition(".")[2] for name in surface.settings()], text("reference/settings", "reference/files")),
        (set(surface.models()) - {"ensemble"}, text("methods/ensemble", "methods/curves")),
        (surface.PRESETS, text("reference/presets")),
    ):
        first_cells = "".join(re.findall(r"^\|[^|]*", manual, re.MULTILINE))
        assert [name for name in names if f"`{name}`" not in first_cells] == []


def test_every_status_has_its_row():
    names = [re.sub(r"^\W+", "", status.value) for status in Status]
    assert [name for name in names if f"\n| {name} |" not in text("reference/report")] == []


def test_the_views_have_exactly_the_documented_columns():
    shorthand = {"Series": ["source", "signal", "location"]}
    shorthand["Forecast"] = [*shorthand["Series"], "model", "origin", "kind"]
    shorthand["Target"] = [*shorthand["Forecast"], "period", "horizon", "target_end_date"]
    documented = {
        view: [column for word in re.findall(r"[`*](\w+)[`*]", cell) for column in shorthand.get(word, [word])]
        for view, cell in re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", text("reference/sql"), re.MULTILINE)
    }
    assert documented == {
        view: [one for one in columns if one != "run_id"] for view, columns in surface.views().items()
    }


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in links(page):
            assert target.exists(), (page.name, target)
            assert not anchor or anchor in anchors(target), (page.name, target.name, anchor)


def test_the_readme_lists_every_page():
    assert set(PAGES) - {target for target, _ in links(README)} == {README}


def test_the_readme_repeats_the_measured_skill():
    rows = re.findall(
        r"^\| `([\w-]+)` \| \w+ \| ([\d.]+) \|.*% \| (\d+%) \| \d+% \|", text("measured/skill"), re.MULTILINE
    )
    headline = [row for name in ("europe", "flu", "metrocast", "respinow") for row in rows if row[0] == name]
    table = "".join(re.findall(r"^\|.*% \|$", PAGES[README], re.MULTILINE))
    assert headline
    assert re.findall(r"\d\.\d+", table) == [f"{float(score):.2f}" for _, score, _ in headline]
    assert re.findall(r"\d+%", table) == [coverage for _, _, coverage in headline]


def test_the_files_that_the_manual_and_the_code_name_of_each_other_exist():
    paths = re.findall(r"`((?:forecaster|benchmarks|tests)/[\w/.]+)`", MANUAL)
    for file in (*ROOT.glob("forecaster/**/*.py"), *ROOT.glob("benchmarks/**/*.py")):
        paths += re.findall(r"(?<![\w/])docs/[\w/-]+\.md", file.read_text(encoding="utf-8"))
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_every_example_of_settings_loads(tmp_path):
    """Those of the tutorial are parts of a file, and its own test uses them."""
    for example in examples("toml", MANUAL.replace(TUTORIAL, "")):
        (tmp_path / "forecaster.toml").write_text(example, encoding="utf-8")
        assert load_settings(tmp_path).model_fields_set > {"folder"}


def test_every_example_of_a_command_names_real_options():
    commands = surface.commands()
    lines = re.findall(r"^forecaster ([a-z].*)", "".join(examples("sh", MANUAL)), re.MULTILINE)
    for line in (*lines, *re.findall(r"`forecaster ([a-z][^`]*)", MANUAL)):
        (name,) = [name for name in commands if f"{line} ".startswith(f"{name} ")]
        assert set(re.findall(r"(?<![\w-])--[a-z-]+", line)) <= {*commands[name], "--help"}, line


def test_every_example_of_a_benchmark_names_real_options():
    for name, arguments in re.findall(r"python -m benchmarks\.(\w+)([^`\n]*)", MANUAL):
        source = (ROOT / "benchmarks" / f"{name}.py").read_text(encoding="utf-8")
        assert [option for option in re.findall(r"--[a-z-]+", arguments) if f'"{option}"' not in source] == [], name


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo, on PostgreSQL, whose SQL is the stricter, with the manual's model installed."""
    folder = tmp_path_factory.mktemp("manual")
    settings = write_demo(folder, datetime.now(UTC).date()).read_text()
    (folder / "my_models.py").write_text(*examples("python", text("how-to/add-a-model")))
    package = folder / "my_models-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: my_models\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[forecaster.models]\nrecent_mean = my_models:FAMILY\n")
    with postgresql_database() as url:
        project = Project(folder, url)
        project.configure(settings)
        done = project.command("run", env=os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])})
        assert done.returncode == 0, done.stderr
        yield project


def test_every_example_of_sql_gives_rows(demo):
    for query in examples("sql", MANUAL):
        assert len(demo.sql(query)), query


def test_the_demo_catches_its_outbreak_and_has_a_map_a_nowcast_and_scored_peaks(demo):
    first = demo.sql("SELECT location, event FROM alerts WHERE kind = 'live' AND rank = 1")
    assert {("Fernwick", "unusual"), ("Fernwick", "rising")} <= set(first.itertuples(index=False))
    assert demo.value("SELECT count(observed) FROM outlooks WHERE quantity = 'peak'")
    page = (demo.folder / "reports" / "index.html").read_text("utf-8")
    assert "<title>Fernwick: rising, with an alert" in page
    assert 'class="nowcast"' in page.partition('class="total"')[2].partition("</figure>")[0]


def test_the_example_model_is_fitted_scored_and_weighted(demo):
    for view in ("parameters", "forecasts", "leaderboard", "ensemble_weights"):
        assert demo.value(f"SELECT count(*) FROM {view} WHERE model = 'recent_mean'"), view


@pytest.fixture
def practice(tmp_path):
    """The tutorial's folder, made by its own commands."""
    (tmp_path / "docs").symlink_to(DOCS)
    steps = examples("sh", TUTORIAL)[0].replace("python ", f"{shlex.quote(sys.executable)} ")
    subprocess.run(["sh", "-ec", steps], cwd=tmp_path, check=True)
    project = Project(tmp_path / "practice")
    (project.folder / "forecaster.toml").unlink()
    return project


def test_the_tutorial_leads_from_a_file_to_a_daemon_and_its_report(practice):
    init, run, query, serve, status = (shlex.split(block)[1:] for block in examples("sh", TUTORIAL)[1:])
    question, health = (block.splitlines() for block in examples("text", TUTORIAL))

    def output(*arguments, **options):
        done = practice.command(*arguments, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    assert unquoted(question, output(*init, "--ask", input="1\n")) == []
    with (practice.folder / "forecaster.toml").open("a", encoding="utf-8") as settings:
        settings.write(*examples("toml", TUTORIAL))
    output(*run)
    alerts = practice.sql("SELECT location, event FROM alerts WHERE kind = 'live'")
    assert sorted(alerts.itertuples(index=False)) == [("Hilltop", one) for one in ("rising", "threshold", "unusual")]
    assert len(re.findall(r"^\d{4}-\d\d-\d\d ", output(*query), re.MULTILINE)) >= 4

    command = [*COMMAND, *serve, "--port", "0"]
    with subprocess.Popen(command, cwd=practice.folder, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            address = next(found[0] for line in daemon.stderr if (found := re.search(r"http://127[\d.:]+/", line)))
            overview = requests.get(address, timeout=60).text
            assert unquoted(health, output(*status)) == []
        finally:
            daemon.send_signal(signal.SIGINT)
            daemon.communicate(timeout=60)
    assert daemon.returncode == 0
    sentences = re.findall(r"^\| [\w ]+ \| `([^`]+)` \|", TUTORIAL, re.MULTILINE)
    assert len(sentences) == len(alerts)
    assert unquoted(sentences, overview) == []


def test_the_python_examples_run(practice):
    script = "\n".join(examples("python", text("reference/python")))
    done = subprocess.run([sys.executable, "-c", script], cwd=practice.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Harbour" in done.stdout
    assert (practice.folder / "growth" / "index.html").exists()
