"""Nowcasts in the database: their views, their scores, and their place in the report."""

import numpy as np
import pandas as pd
import pytest

from tests.reports.pages import markup_of
from tests.support.outbreak import day

SOURCE = """
workers = 1
[sources.ward]
url = "cases.csv"
location = "location"
date = "date"
as_of = "as_of"
period = "week"
week_date = "last_day"
models = ["trend"]
signals.cases = { column = "cases", counts = "new" }
"""
LIST = """
workers = 1
[sources.outbreak]
url = "cases.csv"
shape = "line_list"
date = "date_of_onset"
models = ["trend"]
"""
SIZES = {"Alder": 1000, "Birch": 200}
FIRST_VERSION = 8


def weekly_versions(shares, weeks=16):
    """A version three days after each week, in which a count of age `a` has `shares[a]` of its size."""
    rows = [
        (place, day(7 * week), day(7 * now + 3), size * shares.get(now - week, 1.0))
        for place, size in SIZES.items()
        for now in range(FIRST_VERSION, weeks)
        for week in range(now + 1)
    ]
    return pd.DataFrame(rows, columns=["location", "date", "as_of", "cases"])


def test_the_last_four_weeks_are_nowcast_at_every_origin_and_scored_once_they_settle(project):
    project.configure(SOURCE)
    project.publish(weekly_versions({0: 0.6, 1: 0.9}))
    project.backfill(day(110))
    nowcasts = project.view("nowcasts")
    assert nowcasts.groupby(["origin", "location"]).size().tolist() == [4] * 16
    newest = nowcasts.query(f"origin == '{day(108)}' and location == 'Alder'")
    assert newest["target_end_date"].tolist() == [str(day(days)) for days in (84, 91, 98, 105)]
    assert newest["settled_on"].tolist() == [str(day(days)) for days in (115, 122, 129, 136)]
    assert (newest["horizon"].tolist(), newest["reported"].tolist()) == ([-3, -2, -1, 0], [1000, 1000, 900, 600])
    assert newest["median"].tolist() == pytest.approx([1000] * 4, rel=0.01)
    assert set(zip(nowcasts["model"], nowcasts["period"], strict=True)) == {("ensemble", "week")}

    scores = project.view("nowcast_scores")
    # Of eight origins, the last four have 3, 2, 1 and 0 weeks that have settled.
    assert len(scores) == len(SIZES) * (4 * 4 + 3 + 2 + 1)
    assert (scores["observed"] == scores["location"].map(SIZES)).all()
    first = f"origin = '{day(59)}' AND location = 'Alder' AND horizon = 0"
    quantiles, score = project.view("nowcast_quantiles", first), project.view("nowcast_scores", first).squeeze()
    error = 1000 - quantiles["value"]
    pinball = np.where(error > 0, quantiles["quantile_level"], quantiles["quantile_level"] - 1) * error
    assert (len(quantiles), score["wis"]) == (23, pytest.approx(2 * pinball.mean()))
    assert (score["reported"], score["absolute_error"], score["truth_as_of"]) == (600, 400, str(day(87)))
    for released in ("forecasts", "scores"):
        assert project.value(f"SELECT min(horizon) FROM {released}") == 1


def test_a_cycle_each_week_stores_what_one_backfill_does_and_draws_the_nowcast(sqlite_project):
    project, versions = sqlite_project, weekly_versions({0: 0.6, 1: 0.9}, weeks=11)
    project.configure(SOURCE)
    for today in versions["as_of"].unique():
        project.publish(versions[versions["as_of"] <= today])
        project.run(today)
    weekly = [project.view(name, without=("run_id", "kind")) for name in ("nowcasts", "nowcast_scores")]
    pages = [markup_of(page) for page in project.folder.glob("reports/*/locations/*.html")]
    assert pages
    assert all('"name":"Nowcast"' in page for page in pages)
    for file in project.folder.glob("*.db*"):
        file.unlink()
    project.backfill(day(74))
    for name, rows in zip(("nowcasts", "nowcast_scores"), weekly, strict=True):
        assert len(rows)
        pd.testing.assert_frame_equal(project.view(name, without=("run_id", "kind")), rows)


def test_a_source_that_is_never_revised_soon_has_no_nowcasts(sqlite_project):
    sqlite_project.configure(SOURCE)
    sqlite_project.publish(weekly_versions({}, weeks=13))
    sqlite_project.backfill(day(90))
    nowcasts = sqlite_project.view("nowcasts")
    assert nowcasts["origin"].unique().tolist() == [str(day(days)) for days in (59, 66, 73)]
    assert (nowcasts["median"] == nowcasts["reported"]).all()


def test_one_list_with_dates_of_onset_and_report_is_nowcast_from_its_first_pull(sqlite_project):
    # Twenty cases a day, reported after 0 to 9 days: 2 + 4 + … + 14 = 56 of the last week's 140 are known.
    last = next(number for number in range(45, 52) if day(number).weekday() == 5)
    cases = [(day(onset), day(onset + case % 10)) for onset in range(last + 1) for case in range(20)]
    cases = pd.DataFrame(cases, columns=["date_of_onset", "date_of_report"]).reset_index(names="case_id")
    sqlite_project.configure(LIST)
    sqlite_project.publish(cases[cases["date_of_report"] <= day(last)])
    sqlite_project.run(day(last + 1))
    week = f"origin = '{day(last + 1)}' AND period = 'week' AND horizon = {{}}"
    nowcast = sqlite_project.view("nowcasts", week.format(0)).squeeze()
    assert (nowcast["reported"], nowcast["median"]) == (56, pytest.approx(140, rel=0.05))
    forecast = sqlite_project.view("forecasts", week.format(1) + " AND model = 'ensemble'").squeeze()
    assert forecast["median"] == pytest.approx(140, rel=0.1)
    assert sqlite_project.view("data_flags")["flag"].tolist() == ["provisional"]
    # The warm-up's nowcasts have settled, and so show a record on the first morning.
    assert set(sqlite_project.view("nowcast_scores", "period = 'day'")["observed"]) == {20}
