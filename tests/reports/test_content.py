"""What the pages say, against the input file and the SQL views."""

import csv
import html
import json
import re
from datetime import timedelta
from urllib.parse import urldefrag

import pandas as pd
import pytest

from tests.reports.pages import charts_of, location_page, markup_of, table_of, text_of
from tests.reports.story import EXPECTED, FIRST_DAY, SCRIPT, SECOND_DAY, counts
from tests.support.outbreak import day


def test_the_overview_leads_with_the_rises_and_leaves_tiny_counts_last(story):
    rows = table_of(story.newest / "index.html", "Cases by location")
    assert {name: cells[0] for name, cells in rows.items() if name != "../x"} == {
        **dict.fromkeys(["Curaçao", SCRIPT], "▲ Unusual, rising"),
        "North": "▲ Above threshold",
        **{"north": "▼ Falling", "=1+1": "Few counts"},
    }
    assert next(iter(rows)) == "North"
    assert list(rows)[3:] == ["../x", "north", "=1+1"]
    assert "Cases: alerts in 3 of 6 locations" in text_of(story.reports / "index.html")


def test_a_row_gives_the_latest_week_its_rate_and_its_growth(story):
    row = table_of(story.newest / "index.html", "Cases by location")["Curaçao"]
    week = counts(76, ["Curaçao"])["cases"][-7:].sum()
    assert row[2] == str(week)
    assert row[4] == str(round(week / 2))
    assert row[5] == f"+{week / 280 - 1:.0%}"


def test_the_overview_says_what_changed(story):
    text = text_of(story.newest / "index.html")
    assert (
        "Since the forecast of 10 Mar 2024: 42 new counts and 1 revision. Cases: a new alert in North and Curaçao."
        in text
    )
    assert "There is no earlier report to compare with." in text_of(story.first_as_written / "index.html")


def test_a_rise_or_a_threshold_gives_an_alert_when_it_begins_and_not_again(story):
    def new(report):
        return {tuple(json.loads(alert.key)[2:5]) for alert in report.alerts if alert.is_new}

    rises = {(name, event, "") for name in ("North", SCRIPT) for event in ("unusual", "rising")}
    assert new(story.first) == {*rises, ("North", "threshold", "forecast")}
    assert new(story.second) == {
        ("North", "threshold", "reported"),
        ("Curaçao", "unusual", ""),
        ("Curaçao", "rising", ""),
    }


def test_the_leaderboard_is_the_views_and_names_each_loser(story):
    board = story.project.view("leaderboard", "kind = 'hindcast' AND period = 'week'").set_index("model")
    rows = table_of(story.newest / "skill.html", "Leaderboard: weekly totals")
    assert len(rows) == len(board)
    for model in ("ensemble", "logistic", "trend"):
        (cells,) = (cells for name, cells in rows.items() if name.startswith(model.capitalize()))
        assert cells[0].split()[0] == f"{board.log_wis_vs_flat[model]:.2f}"
        assert cells[1].split()[0] == f"{board.relative_wis[model] / board.relative_wis['flat']:.2f}"
        assert cells[3] == f"{board.coverage_95[model]:.0%}"
        assert cells[5:] == [f"{board.relative_log_wis[model]:.2f}", str(board.n[model])]
    assert sum("Loses to no change" in name for name in rows) == (board.log_wis_vs_flat > 1.02).sum()
    # One of the six places had had no case.
    assert "Over 5 live forecasts" in text_of(story.newest / "skill.html")


def test_a_places_recent_skill_is_that_of_its_scores(story):
    where = f"location = 'North' AND period = 'week' AND kind = 'hindcast' AND origin >= '{day(76 - 8 * 7)}'"
    sums = story.project.view("scores", where).groupby("model")["log_wis"].agg(["sum", "size"])
    relative = sums["sum"]["ensemble"] / sums["sum"]["flat"]
    cell = table_of(story.newest / "index.html", "Cases by location")["North"][-1]
    assert cell == f"{relative:.2f} {sums['size']['ensemble']} forecasts"


def test_windows_gather_over_the_origins_and_the_newest_fit_of_each_counts(story):
    where = "location = 'North' AND model = 'sird_gpfa' AND scope = 'window' AND name = 'beta'"
    stored = story.project.view("parameters", where).sort_values("origin")
    assert stored["window_end"].duplicated().any()
    newest = stored.drop_duplicates("window_end", keep="last").sort_values("window_end").tail(57)
    assert newest["origin"].nunique() > 1
    beta = charts_of(location_page(story.newest, "North: cases"))["SIRD parameters"]["layers"][0]
    assert beta["y"][0] == pytest.approx(newest["value"].tolist(), rel=1e-3)


def test_the_slider_has_the_whole_forecast_of_each_earlier_week(story):
    chart = charts_of(location_page(story.newest, "North: cases"))["Earlier forecasts against what happened"]
    origins = [SECOND_DAY - timedelta(weeks=ago) for ago in range(8, -1, -1)]
    assert [option.split() for option in chart["choices"]["Forecast of"]] == [
        [str(one.day), f"{one:%b}", "2024"] for one in origins
    ]
    own = "location = 'North' AND model = 'ensemble' AND period = 'week'"
    fans = [layer["y"] for layer in chart["layers"] if layer["kind"] == "fan"]
    for origin, fan, note in zip(origins, fans, chart["slider"]["notes"], strict=True):
        stored = story.project.view("forecasts", f"{own} AND origin = '{origin}'").sort_values("horizon")
        assert fan == [stored[name].tolist() for name in ("median", "lower_95", "upper_95", "lower_50", "upper_50")]
        held = story.project.view("scores", f"{own} AND origin = '{origin}'")["covered_95"]
        assert note.endswith(f"held {held.sum()} of {len(held)}" if len(held) else "no outcome to show")


def test_a_places_page_answers_the_five_questions_in_order_and_ends_with_the_methods(story):
    assert re.findall("<h2>(.*?)</h2>", location_page(story.newest, "North: cases").read_text("utf-8")) == [
        "Is anything unusual?",
        "What will the next weeks bring?",
        "When will it peak, how high, and how many in all?",
        "How sure is that?",
        "How well did earlier answers hold?",
        "Methods and data",
    ]


def test_the_sql_on_a_page_gives_its_csv_file(story):
    page = location_page(story.newest, f"{SCRIPT}: cases")
    query = html.unescape(re.search("<pre>(.*?)</pre>", markup_of(page), re.DOTALL)[1])
    download = pd.read_csv(page.with_suffix(".csv"))
    assert len(download) == 18
    pd.testing.assert_frame_equal(download, story.project.sql(query), check_dtype=False)


@pytest.mark.parametrize(("name", "cell"), [("=1+1", "'=1+1"), ("Curaçao", "Curaçao"), ("../x", "../x")])
def test_a_name_stays_text_in_a_spreadsheet(story, name, cell):
    with location_page(story.newest, f"{name}: cases").with_suffix(".csv").open(encoding="utf-8-sig") as file:
        assert {row["location"] for row in csv.DictReader(file)} == {cell}


def test_each_name_has_a_page_of_its_own_and_is_never_markup(story):
    assert len({location_page(story.newest, f"{name}: cases").name.lower() for name in EXPECTED}) == len(EXPECTED)
    for page in story.reports.rglob("[!.]*.html"):
        assert "<script>" not in markup_of(page)
        assert "Constructed <b>counts</b>. Licence: CC0." in text_of(page)


def test_every_link_leads_to_a_file_and_the_chart_script_is_stored_once(story):
    for page in story.reports.rglob("[!.]*.html"):
        for link in re.findall('(?:href|src)="(?!#|data:)([^"]*)"', markup_of(page)):
            assert (page.parent / urldefrag(link).url).is_file(), f"{page} links to {link}"
    assert [path.parent.name for path in story.reports.rglob("*") if path.stat().st_size > 200_000] == ["assets"]
    assert f'href="../{FIRST_DAY}/index.html"' in (story.reports / str(SECOND_DAY) / "runs.html").read_text("utf-8")
