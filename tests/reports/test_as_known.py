"""A day's report shows what was known then, on either database, however little that is."""

import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from datetime import timedelta
from multiprocessing import get_context
from operator import call

import pandas as pd
import sqlalchemy as sa

from forecaster.core import QUANTILE_LEVELS
from forecaster.reports import publish_report
from forecaster.reports.location_pages import location_pages
from forecaster.store import tables
from forecaster.store.prune import prune
from tests.reports.pages import charts_of, files_of, location_page, table_of, text_of
from tests.reports.story import FIRST_DAY, SECOND_DAY, SETTINGS, counts
from tests.support.outbreak import day
from tests.support.project import Project


def rendered(project, folder, when, **options):
    options = {"sources": ["town"], "keep_days": 9, "days_until_stale": project.settings.days_until_stale} | options
    publish_report(project.settings.open_database(), folder, when, **options)
    return folder / str(when)


def copied(story, folder):
    """The database and the settings, without the file of counts."""
    project = Project(folder)
    project.configure(SETTINGS)
    shutil.copy(story.project.folder / "forecaster.db", folder)
    return project


def test_a_pruned_day_says_why_it_has_no_forecast(story, tmp_path):
    project = copied(story, tmp_path)
    with project.context() as context:
        prune(context.writer, keep_days=1)
    page = rendered(project, tmp_path, FIRST_DAY - timedelta(weeks=4)) / "index.html"
    assert "have since been pruned" in text_of(page)
    # Alerts outlast pruning.
    alerted = project.view("alerts", f"origin = '{FIRST_DAY - timedelta(weeks=4)}'")["location"].nunique()
    rows = table_of(page, "Cases by location").values()
    assert [cells[0] == "No forecast" for cells in rows] == [False] * alerted + [True] * (6 - alerted)
    assert {cells[3] for cells in rows} == {"–"}


def test_a_day_rendered_again_after_new_data_and_a_revision_is_as_it_was(story, tmp_path):
    again, first = files_of(rendered(story.project, tmp_path, FIRST_DAY)), files_of(story.first_as_written)
    assert again.keys() == first.keys()
    # The run that wrote it has ended since; and the skill page leaves out the papers' measures that were overwritten.
    assert {name for name in first if first[name] != again[name]} <= {"runs.html", "skill.html"}
    for title in ("Leaderboard: weekly totals", "Relative error by weeks ahead", "Relative error by location"):
        assert table_of(tmp_path / str(FIRST_DAY) / "skill.html", title) == table_of(
            story.first_as_written / "skill.html", title
        )
    assert "17 Mar" not in text_of(tmp_path / str(FIRST_DAY) / "runs.html")


def test_a_hindcast_shows_no_count_or_score_from_its_own_day_on(story, tmp_path):
    origin = FIRST_DAY - timedelta(weeks=2)
    folder = rendered(story.project, tmp_path, origin)
    layers = charts_of(location_page(folder, "North: cases"))["New cases, and the forecast"]["layers"]
    reported = next(layer for layer in layers if layer["when"] == {"View": "Daily"})
    assert reported["y"][0] == counts(55, ["North"])["cases"].tolist()
    where = f"model = 'ensemble' AND period = 'week' AND target_end_date < '{origin}' AND location <> '=1+1'"
    text = text_of(folder / "index.html")
    assert f"Over {len(story.project.view('scores', where))} hindcasts" in text
    assert "This forecast is a hindcast" in text


def test_postgresql_gives_the_same_pages(story, postgresql_project, tmp_path):
    with (
        story.project.settings.open_database().reading() as source,
        postgresql_project.context() as context,
        context.writer.transaction() as target,
    ):
        for table in tables.metadata.sorted_tables:
            rows = source.execute(sa.select(table)).mappings().all()
            if rows and table is not tables.quantile_levels:
                target.execute(table.insert(), rows)

    def as_a_worker_gets_them(jobs):
        return nullcontext(pickle.loads(pickle.dumps(job())) for job in pickle.loads(pickle.dumps(jobs)))

    for when in (FIRST_DAY, SECOND_DAY):
        folders = [
            rendered(project, tmp_path / name, when, run=as_a_worker_gets_them)
            for name, project in (("one", story.project), ("other", postgresql_project))
        ]
        pages = [{page.name: text_of(page) for page in folder.rglob("*.html")} for folder in folders]
        assert pages[0] == pages[1]


def test_pages_written_apart_in_another_process_are_the_same(story, tmp_path, monkeypatch):
    together = files_of(rendered(story.project, tmp_path / "together", SECOND_DAY))
    monkeypatch.setattr("forecaster.reports.publish.PLACES_PER_JOB", 1)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        apart = files_of(
            rendered(story.project, tmp_path / "apart", SECOND_DAY, run=lambda jobs: nullcontext(pool.map(call, jobs)))
        )
    assert apart == together


def test_a_cycle_that_writes_while_the_pages_are_made_reaches_none_of_them(story, tmp_path, monkeypatch):
    project = copied(story, tmp_path)
    undisturbed = files_of(rendered(project, tmp_path / "before", SECOND_DAY))

    def after_a_cycle(*arguments):
        monkeypatch.undo()
        project.publish(counts(76).assign(cases=lambda frame: 2 * frame["cases"], population=300_000))
        assert project.pull(day(77)).new_data
        with project.context() as context:
            prune(context.writer, keep_days=1)
        return location_pages(*arguments)

    monkeypatch.setattr("forecaster.reports.publish.location_pages", after_a_cycle)
    assert files_of(rendered(project, tmp_path / "during", SECOND_DAY)) == undisturbed
    assert files_of(rendered(project, tmp_path / "after", SECOND_DAY)) != undisturbed


def test_trouble_is_told_on_the_overview(story, tmp_path):
    project = copied(story, tmp_path)
    assert project.pull(day(100)).failures
    text = text_of(
        rendered(project, tmp_path, day(100), sources=["town", "new"], notices=["A <i>notice</i>."]) / "index.html"
    )
    for sentence in (
        "The last pull of “town” failed",
        "“town” has had no new date for 25 days.",
        "There are no data from “new”.",
        "1 run failed or broke off",
        "last forecast on 17 Mar 2024",
        "A <i>notice</i>.",
    ):
        assert sentence in text
    assert "Trouble" not in text_of(rendered(project, tmp_path, SECOND_DAY) / "index.html")


def test_a_failure_of_the_run_that_writes_the_report_is_trouble(story, tmp_path):
    text = text_of(rendered(story.project, tmp_path, SECOND_DAY, failures={"town": "A worker died."}) / "index.html")
    assert "Trouble Forecasting or scoring “town” failed. Reason: A worker died." in text


def test_a_lone_series_on_its_first_day_admits_that_nothing_is_scored(tmp_path):
    project = Project(tmp_path)
    project.configure(f"workers = 1\n{SETTINGS}")
    project.publish(counts(3, ["north"]))
    project.run(day(3))
    assert "No weekly forecast has been scored yet" in text_of(tmp_path / "reports" / "index.html")
    assert "8,645 in the 3 days to 3 Jan 2024" in text_of(
        location_page(tmp_path / "reports" / str(day(3)), "north: cases")
    )


def test_data_without_a_forecast_and_a_day_without_data_still_give_a_report(tmp_path):
    project = Project(tmp_path)
    project.publish(counts(20, ["North"]))
    project.pull(day(20))
    assert "There is no forecast." in text_of(rendered(project, tmp_path, day(20)) / "index.html")
    assert "No data were known on this day." in text_of(rendered(project, tmp_path, day(19)) / "index.html")


def test_a_weekly_rate_keeps_its_decimals_and_a_stale_place_its_history(tmp_path):
    project = Project(tmp_path)
    rate = 'signals.illness = { column = "percent", counts = "new", unit = "rate" }'
    project.configure(f'workers = 1\n[sources.town]\nurl = "cases.csv"\n{rate}')
    weeks = [("Here", day(1000 + 7 * week), 1.25) for week in range(3)] + [
        ("Gone", day(6 + 7 * week), 0.5) for week in range(3)
    ]
    project.publish(pd.DataFrame(weeks, columns=["location", "date", "percent"]).assign(population=1000))
    project.run(day(1016))
    folder = tmp_path / "reports" / str(day(1016))
    rows = table_of(folder / "index.html", "Illness by location")
    assert rows["Here"][2] == "1.25"
    assert "Per 100,000" not in text_of(folder / "index.html")
    assert [rows["Gone"][0], rows["Gone"][2]] == ["No forecast", "0.5 to 21 Jan 2024"]
    assert charts_of(location_page(folder, "Gone: illness"))["Illness, and the forecast"]["layers"][0]["y"] == [
        [0.5] * 3
    ]


def test_another_teams_forecast_is_shown_and_scored_beside_ours(story, tmp_path):
    project = copied(story, tmp_path)
    target = {"reference_date": day(75), "target": "wk inc cases", "horizon": 0, "target_end_date": day(75)}
    quantiles = {"location": "Curaçao", "output_type": "quantile", "output_type_id": QUANTILE_LEVELS, "value": 30}
    project.publish(pd.DataFrame(target | quantiles), "theirs.csv")
    assert project.command("hub", "import", "theirs.csv", "--model", "other-team").returncode == 0
    first, second = (rendered(project, tmp_path, when) for when in (FIRST_DAY, SECOND_DAY))
    layers = charts_of(location_page(first, "Curaçao: cases"))["New cases, and the forecast"]["layers"]
    assert [layer["y"][0] for layer in layers if layer["name"] == "other-team forecast"] == [[30]]
    assert "other-team Loses to no change" in text_of(second / "skill.html")
