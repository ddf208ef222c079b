"""`forecaster init`."""

import json
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

from forecaster.cli.app import build_app
from forecaster.errors import InputError
from forecaster.settings import load_settings
from forecaster.sources import fetch
from forecaster.sources.presets import PRESETS
from forecaster.sources.reader import read_file
from tests.sources.fetched import numbers
from tests.support.outbreak import outbreak

APP = build_app(("init",))
OFFICE = 'Fälle je Tag\nDatum;Kreis;"Neue Fälle"\n' + "".join(
    f"{day:02}.03.2024;{place};{count}\n"
    for place in ("Nord", "Süd")
    for day, count in zip(range(8, 16), ["1.200", 7, 9, 4, 8, 2, 6, 3], strict=True)
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def init(*arguments):
    return CliRunner().invoke(APP, ["init", *arguments], catch_exceptions=False)


def pulled(name, config=None):
    settings = load_settings(config)
    return fetch(settings.sources[name], settings.folder)


def test_with_no_argument_it_lists_the_presets_and_which_are_live(folder):
    status = {row["preset"]: row["status"] for row in json.loads(init("--format", "json").stdout)}
    assert (len(status), status["flusight"], status["jhu"]) == (len(PRESETS), "live", "ended")
    assert not list(folder.iterdir())


def test_every_preset_can_be_added_to_one_file(folder):
    for preset in PRESETS:
        assert init(preset.upper()).stdout == "forecaster.toml\n"
    assert {name: source.preset for name, source in load_settings().sources.items()} == {key: key for key in PRESETS}
    assert "Non-commercial use only" in (folder / "forecaster.toml").read_text()


@pytest.mark.parametrize("source", ["flusight", "cases.csv"])
def test_each_commented_setting_is_valid(folder, source):
    outbreak().to_csv("cases.csv", index=False)
    init(source)
    path = folder / "forecaster.toml"
    path.write_text(re.sub(r"(?m)^# ([\w.]+ = )", r"\1", path.read_text()))
    settings = load_settings()
    assert (settings.workers, next(iter(settings.sources.values())).locations) == (2, ["A", "B"])


def test_the_choices_written_down_hold_when_a_later_file_would_be_read_otherwise(folder):
    (folder / "Fälle.csv").write_text(OFFICE, encoding="utf-8")
    init("Fälle.csv", "--decimal", ",")
    assert numbers(pulled("fälle"), "cases")["Süd", "2024-03-08"] == 1200
    # Alone, these dates could put the month first, and these counts could be running totals.
    later = "".join(f"{day:02}.03.2024;Nord;{day * 10}\n" for day in range(1, 9))
    (folder / "Fälle.csv").write_text(OFFICE[: OFFICE.index("08.03")] + later, encoding="utf-8")
    assert numbers(pulled("fälle"), "cases") == {("Nord", f"2024-03-{day:02}"): day * 10 for day in range(1, 9)}


def test_real_office_files_read_alike_from_the_settings_written_for_them(reference_data):
    compared = 0
    for number, path in enumerate(sorted((reference_data / "office").iterdir())):
        if path.name in ("README.md", "expected.csv"):
            continue
        try:
            direct = read_file(path).delivery
        except InputError:
            continue
        init(str(path), "--config", f"{number}.toml", "--name", "office")
        again = pulled("office", Path(f"{number}.toml"))
        # The settings may name `parent`, which adds the summed parents after all the rest.
        rows, places = len(direct.observations), len(direct.locations)
        assert (
            again.observations[:rows]
            .astype({"location": "str"})
            .equals(direct.observations.astype({"location": "str"}))
        ), path.name
        summed = {place.code for place in again.locations[places:] if place.is_total}
        assert set(again.observations["location"][rows:]) == summed, path.name
        own, read = ([replace(place, parent=None) for place in one.locations[:places]] for one in (again, direct))
        assert (again.signals, own) == (direct.signals, read), path.name
        compared += 1
    assert compared >= 10


def test_a_files_own_words_cannot_become_settings(folder):
    header = 'cases\n[sources.other]\nurl = "x" \\'
    outbreak()[["location", "date", "cases"]].rename(columns={"cases": header}).to_csv("a.csv", index=False)
    init("a.csv", "--name", 'my "own".source')
    assert list(tomllib.loads((folder / "forecaster.toml").read_text())["sources"]) == ['my "own".source']
    assert len(pulled('my "own".source').observations) == 140


def test_a_url_is_read_and_kept_with_its_variables(publisher, monkeypatch):
    monkeypatch.setenv("FEED_KEY", "s3cret")
    publisher.gives(outbreak().to_csv(index=False))
    result = init(publisher.url + "feed.csv?key=${FEED_KEY}", "--location", "north")
    assert load_settings().sources["feed"].url.endswith("${FEED_KEY}")
    assert [place.code for place in pulled("feed").locations] == ["North"]
    assert "s3cret" not in result.output


def test_a_path_is_written_as_seen_from_the_settings(folder):
    outbreak().to_csv("cases.csv", index=False)
    init("cases.csv", "--config", "service/forecaster.toml")
    assert load_settings(folder / "service").sources["cases"].url == "../cases.csv"
    assert len(pulled("cases", folder / "service").observations) == 280


def test_existing_settings_are_added_to_and_never_replaced(folder):
    own = '# Mine\nworkers = 3\n[sources.jhu]\npreset = "jhu"'
    (folder / "forecaster.toml").write_text(own)
    with pytest.raises(InputError, match=r"already has a source called 'jhu'.*--name"):
        init("jhu")
    init("jhu", "--name", "asia", "--url", "copy", "--location", "Malaysia")
    assert (folder / "forecaster.toml").read_text().startswith(own + "\n")
    assert (load_settings().sources["asia"].url, load_settings().workers) == ("copy", 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["flusite"], "Did you mean flusight"),
        (["x" * 300], "neither a file nor a preset"),
        (["jhu", "--sheet", "A"], "`sheet` does not apply"),
        (["dates.csv", "--url", "copy"], "mirror of a preset"),
        (["dates.csv"], "--date-order"),
        (["dates.csv", "--date-order", "dmy", "--period", "day", "--location", "Nowhere"], "Nowhere"),
    ],
)
def test_nothing_is_written_after_a_mistake(folder, arguments, message):
    (folder / "dates.csv").write_text("date,new cases\n01/02/2024,5\n03/04/2024,3\n05/06/2024,4\n")
    with pytest.raises(InputError, match=message):
        init(*arguments)
    assert [path.name for path in folder.iterdir()] == ["dates.csv"]


@pytest.mark.parametrize(("places", "detail"), [(1000, "full"), (1001, "headline")])
def test_a_source_of_over_a_thousand_series_keeps_less_detail_and_says_so(folder, places, detail):
    rows = (f"2024-03-{day},P{place},{(day + place) % 7}\n" for place in range(places) for day in range(13, 18))
    (folder / "cases.csv").write_text("date,location,new cases\n" + "".join(rows))
    result = init("cases.csv")
    assert load_settings().sources["cases"].detail == detail
    assert ('detail = "headline"' in result.stderr) == (detail == "headline")


def test_a_large_preset_keeps_less_detail_which_is_no_reason_to_read_it_again():
    init("jhu-us")
    init("jhu-us", "--name", "texas", "--location", "Texas")
    large, part = load_settings().sources.values()
    assert (large.detail, part.detail) == ("headline", "full")
    assert large.reading_json() == large.model_copy(update={"detail": "full"}).reading_json()


def test_public_borders_are_asked_for_in_the_settings_of_the_presets_that_have_them(folder):
    init("flusight")
    init("italy")
    assert [source.boundaries for source in load_settings().sources.values()] == [True, None]
    assert "us-atlas@3/states-10m.json" in (folder / "forecaster.toml").read_text()


def test_it_says_what_it_read_and_keeps_a_link_to_a_folder_as_it_is(folder):
    (folder / "march").mkdir()
    (folder / "latest").symlink_to("march")
    (folder / "march" / "a.csv").write_text(OFFICE, encoding="utf-8")
    said = init("latest/a.csv", "--decimal", ",").stderr
    assert "Read 'cases' for 2 places, by day, from 2024-03-08 to 2024-03-15." in said
    assert load_settings().sources["a"].url == "latest/a.csv"
