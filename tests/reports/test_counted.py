"""Which places, signals, versions and observed values the report counts, and what it calls the models."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from forecaster.core.model import Label
from forecaster.models import baseline, flat, trend
from forecaster.run.reporting import render_again
from tests.reports.pages import charts_of, location_page, markup_of, table_of, text_of
from tests.reports.story import SCRIPT
from tests.support.outbreak import day
from tests.support.project import SOURCE

TODAY = day(209)


@pytest.fixture(autouse=True)
def use_trend(monkeypatch):
    def use(**changes):
        monkeypatch.setattr(
            "forecaster.run.model_set.BUILT_IN", (flat.FAMILY, baseline.FAMILY, replace(trend.FAMILY, **changes))
        )

    use()
    return use


def weeks(count=30, places="AB"):
    dates = [day(5 + 7 * week) for week in range(count)]
    frames = (
        pd.DataFrame({"location": name, "date": dates, "cases": 100 + (number + 3) * np.arange(count) % 11})
        for number, name in enumerate(places)
    )
    return pd.concat(frames, ignore_index=True)


def report(project, settings="", today=TODAY):
    project.configure(f"workers = 1\n{SOURCE}{settings}\n")
    project.run(today)
    return project.folder / "reports" / str(today)


def test_dropped_places_and_signals_leave_the_report(project):
    project.publish(weeks(places="ABC").assign(deaths=lambda frame: frame["cases"] // 10))
    assert len(list(report(project).glob("locations/*.html"))) == 6
    folder = report(project, 'locations = ["A", "C"]\nsignals.cases = { column = "cases" }')
    assert sorted(page.name[:7] for page in folder.glob("locations/*.html")) == ["a-cases", "c-cases"]
    assert "no forecast for" not in text_of(folder / "index.html")
    assert "Deaths" not in text_of(folder / "index.html")
    scored = project.view("window_scores", "scope = 'forecast' AND model = 'trend' AND signal = 'cases'")
    assert table_of(folder / "skill.html", "The papers&#39; measures")["Trend"][-1] == str(len(scored) * 2 // 3)


def test_only_a_stale_place_lacks_a_forecast_for_want_of_data(sqlite_project):
    sqlite_project.publish(pd.concat([weeks(), weeks(5, ["Old"])]))
    folder = report(sqlite_project)
    sqlite_project.publish(pd.concat([weeks(places=["A", "B", "New"]), weeks(5, ["Old"])]))
    sqlite_project.pull(TODAY)
    render_again(sqlite_project.settings, TODAY)
    assert "there is no forecast for 1 of 4 series. There is no forecast yet for 1 of 4" in text_of(
        folder / "index.html"
    )


def test_a_total_counts_in_no_pooled_figure(sqlite_project):
    parts = weeks()
    total = parts.groupby("date", as_index=False)["cases"].sum().assign(location="Total")
    sqlite_project.publish(pd.concat([parts, total]))
    folder = report(sqlite_project)
    assert "Total total" in table_of(folder / "index.html", "Cases by location")
    of_parts = "model = 'ensemble' AND location <> 'Total'"
    measured = sqlite_project.view("window_scores", f"{of_parts} AND scope = 'forecast'")
    assert table_of(folder / "skill.html", "The papers&#39; measures")["Ensemble"][-1] == str(len(measured))
    settled = sqlite_project.view("probabilities", f"{of_parts} AND event = 'rising' AND outcome IS NOT NULL")
    chances = table_of(folder / "skill.html", "The chance of a rise, against how often one came")
    assert sum(int(cells[-1]) for cells in chances.values()) == len(settled) == 16


@pytest.mark.parametrize(("step", "skipped"), [(7, [25]), (1, [178, 179, 180])])
def test_what_happened_is_what_was_scored_when_a_running_total_skips_a_report(sqlite_project, step, skipped):
    dates = [day(number) for number in range(5, 209, step)]
    totals = pd.DataFrame({"date": dates, "cases": np.cumsum(100 + np.arange(len(dates)) % 5)}).drop(skipped)
    sqlite_project.publish(totals)
    sqlite_project.configure("workers = 1\n" + SOURCE.replace('"new"', '"cumulative"'))
    sqlite_project.run(TODAY)
    folder = sqlite_project.folder / "reports" / str(TODAY)
    drawn = charts_of(location_page(folder, "all: cases"))["Earlier forecasts against what happened"]["layers"][-1]
    scored = sqlite_project.view("scores", "period = 'week'").groupby("target_end_date")["observed"].first()
    expected = [scored.get(str(day(208 - 7 * ago))) for ago in range(7, -1, -1)]
    assert drawn["y"][0][-8:] == expected
    if step == 7:
        assert expected[3:5] == [None, None]
    chances = table_of(folder / "skill.html", "The chance of a rise, against how often one came")
    settled = sqlite_project.view("probabilities", "event = 'rising' AND outcome IS NOT NULL")
    assert sum(int(cells[-1]) for cells in chances.values()) == len(settled)


def test_skill_is_that_of_the_version_at_the_reports_own_origin(project, use_trend):
    def forecasts_counted(folder):
        rows = table_of(folder / "skill.html", "Leaderboard: weekly totals")
        return {name.split()[0]: int(cells[-1]) for name, cells in rows.items()}

    project.publish(weeks())
    first = report(project)
    before = forecasts_counted(first)
    assert "left out" not in text_of(first / "skill.html")
    use_trend(version="next")
    project.publish(weeks(31))
    second = report(project, today=day(216))
    assert forecasts_counted(second).keys() == before.keys() - {"Trend"}
    assert "Forecasts by other versions of Trend are left out." in text_of(second / "skill.html")
    assert "Trend" not in table_of(second / "skill.html", "The papers&#39; measures")
    assert table_of(location_page(second, "A: cases"), "Each model")["Trend"][1:] == ["–", "–"]
    render_again(project.settings, TODAY)
    assert forecasts_counted(first) == before


@pytest.mark.parametrize(
    ("labels", "shown"),
    [({"trend": Label(SCRIPT, SCRIPT)}, SCRIPT), ({}, "trend"), ({"trend": Label("Baseline")}, "Baseline (trend)")],
)
def test_a_model_goes_by_its_own_label_which_stays_text(sqlite_project, use_trend, labels, shown):
    use_trend(labels=labels)
    sqlite_project.publish(weeks(places="A"))
    folder = report(sqlite_project)
    page = location_page(folder, "A: cases")
    assert list(table_of(page, "Each model"))[::3] == ["Ensemble", shown]
    assert charts_of(page)["New cases, and the forecast"]["choices"]["Model"][-1] == shown
    assert not any("<script>" in markup_of(page) for page in folder.rglob("*.html"))
