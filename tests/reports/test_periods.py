"""Months, other horizons and a calendar that the report has never heard of."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecaster.core.calendar import DAY, MONTH, WEEK
from forecaster.core.results import Estimate
from forecaster.reports import formats
from forecaster.reports.cells import peak_cell
from forecaster.reports.periods import PeriodWords
from tests.reports.browser import PHONE, scrolls_sideways
from tests.reports.pages import charts_of, location_page, table_of, text_of
from tests.support.outbreak import day
from tests.support.project import SOURCE, Project

TODAY = date(2021, 3, 1)
MONTH_ENDS = pd.date_range("2019-01-31", "2021-02-28", freq="ME")


@pytest.fixture(scope="module")
def monthly(tmp_path_factory):
    """Both places have ten cases a day, until one's months grow by half from December."""
    project = Project(tmp_path_factory.mktemp("monthly"))
    project.configure(f'workers = 1\n{SOURCE}period = "month"\nthresholds.cases = [500]\n')
    level = 10 * MONTH_ENDS.day.to_numpy()
    places = {"Level": level, "Rising": [*level[:-3], 450, 675, 1012]}
    frames = (pd.DataFrame({"location": name, "date": MONTH_ENDS, "cases": places[name]}) for name in places)
    project.publish(pd.concat(frames).assign(population=100_000))
    return project.run(TODAY).report, project.folder / "reports" / str(TODAY)


@pytest.mark.parametrize(
    ("calendar", "when", "heading"),
    [
        (DAY, "on 31 Mar 2021", "Day"),
        (WEEK, "in the week to 31 Mar 2021", "Week to"),
        (MONTH, "in March 2021", "Month"),
        (replace(WEEK, period="fortnight", days=14), "in the fortnight to 31 Mar 2021", "Fortnight to"),
    ],
)
def test_a_period_is_named_as_its_calendar_says(calendar, when, heading):
    words = PeriodWords(calendar)
    assert (words.when(date(2021, 3, 31)).split(), words.heading) == (when.split(), heading)


def test_the_peak_of_monthly_counts_is_given_per_month():
    per_day = Estimate(10.0, 8.0, 12.0)
    assert peak_cell(per_day, formats.count, PeriodWords(MONTH))[:2] == ("304", "244 to 365")
    assert peak_cell(per_day, formats.count, PeriodWords(WEEK))[:2] == ("10", "8 to 12")


def test_no_page_of_a_monthly_source_speaks_of_weeks_or_of_a_model_that_did_not_run(monthly):
    pages = list(monthly[1].rglob("[!.]*.html"))
    assert len(pages) == 7
    for page in pages:
        # The overview's notice names the models that were left out.
        text = re.sub(r"left out: [^.]*\.", "", text_of(page) + str(charts_of(page)))
        assert not re.findall(r".{0,40}(?:[Ww]eek|\bRt\b|SIRD|GPFA|Cluster|Fatality).{0,40}", text), page.name


def test_months_go_by_their_names(monthly):
    report, folder = monthly
    page = location_page(folder, "Rising: cases")
    assert re.search(
        r"1,012 in February 2021, up 50% on the month before. Expect about \S+ in March 2021", text_of(page)
    )
    assert list(table_of(page, "The forecast by month")) == ["Mar 2021", "Apr 2021", "May 2021"]
    assert "1,012 in February 2021, above the threshold of 500" in report.alerts[0].text
    assert "a further month up to May 2021 exceeds the threshold of 500" in text_of(page)


def test_a_short_month_is_no_slower_than_a_long_one(monthly):
    layers = charts_of(monthly[1] / "comparison.html")["Spreading speed"]["layers"]
    assert next(layer["y"][0] for layer in layers if layer["name"] == "Level") == [10] * len(MONTH_ENDS)


def test_a_months_bar_stands_over_its_own_name(monthly, visit):
    page = visit(location_page(monthly[1], "Rising: cases"))
    figure = page.locator("#next figure.chart")
    figure.scroll_into_view_if_needed()
    bar = figure.locator(".barlayer .point").last.bounding_box()
    page.mouse.move(bar["x"] + bar["width"] / 2, bar["y"] + 5)
    assert "February 2021" in figure.locator(".hoverlayer .legend").text_content()
    assert figure.locator(".plot").evaluate("plot => plot.data[0].x.at(-1)") == "2021-02-15"
    page.set_viewport_size(PHONE)
    assert not scrolls_sideways(page)


def weekly_report(project, horizon, today):
    """Sixty weeks that end on the Saturday `day(418)`."""
    project.configure(f'workers = 1\n{SOURCE}horizon = {horizon}\nmodels = ["trend"]\n')
    weeks = pd.DataFrame({"date": [day(5 + 7 * week) for week in range(60)], "cases": 100 + np.arange(60) % 7})
    project.publish(pd.concat(weeks.assign(location=name) for name in "ABCD"))
    project.run(today)
    return project.folder / "reports" / str(today)


def test_the_far_end_of_a_long_horizon_is_shown_and_checked(sqlite_project):
    folder = weekly_report(sqlite_project, 26, day(419))
    page = location_page(folder, "A: cases")
    assert len(table_of(page, "The forecast by week")) == 26
    assert charts_of(page)["Earlier forecasts against what happened"]["slider"]["notes"][0].endswith(" of 26")
    assert "These forecasts looked up to 26 weeks ahead." in text_of(folder / "index.html")
    assert "Model Weeks 1–2 Weeks 3–4" in text_of(folder / "skill.html")
    scores = sqlite_project.view("scores", "period = 'week' AND horizon IN (25, 26)").groupby("model")["log_wis"]
    relative = scores.sum()["trend"] / scores.sum()["flat"]
    cell = table_of(folder / "skill.html", "Relative error by weeks ahead")["Trend"][-1].split()
    assert (cell[0], cell[-1]) == (f"{relative:.2f}", str(scores.size()["trend"]))


def test_a_horizon_of_one_calls_the_week_under_way_this_week_and_other_models_leave_no_trace(sqlite_project):
    folder = weekly_report(sqlite_project, 1, day(422))
    assert "This week, to 1 Mar" in text_of(location_page(folder, "A: cases"))
    for page in folder.rglob("*.html"):
        assert not re.findall(r"\bRt\b|SIRD|Transmission|Bose|current wave|Waves", text_of(page)), page.name
