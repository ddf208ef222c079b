"""What lets a source be large: blocks, less detail, and no work without news."""

import time

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from forecaster.core import QUANTILE_LEVELS
from forecaster.store.arrays import as_byte_planes, from_byte_planes, pack, unpack
from tests.evaluate.constructed import model, quantiles, replay
from tests.support.outbreak import day, outbreak
from tests.support.project import SOURCE, Project

PLACES = ("East", "North", "South", "West")
MODELS = 'models = ["trend", "logistic", "sird_gpfa"]\n'


def three_days(project, settings="", places=PLACES):
    """The last is a Sunday, which settles a week, and revises a count that had been scored."""
    project.configure(SOURCE + MODELS + settings)
    for days in (46, 47, 48):
        counts = outbreak(days, places).drop(columns="deaths").assign(region="Coast")
        counts.loc[38, "cases"] += 9 * (days == 48)
        project.publish(counts if "parent" in settings else counts.drop(columns="region"))
        project.run(day(days))
    return project


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return three_days(Project(tmp_path_factory.mktemp("full")))


def test_less_detail_changes_neither_the_headline_nor_the_skill_of_weeks(full, project):
    three_days(project, 'detail = "headline"')
    newest, ensemble, yardsticks = f"origin = '{day(48)}'", "model = 'ensemble'", "model IN ('flat', 'baseline')"
    kept = {
        "forecast_quantiles": ensemble,
        "score_history": ensemble,
        "skill_history": f"period = 'week' OR {ensemble} OR {yardsticks}",
        "window_scores": "scope = 'forecast'",
        "ensemble_weights": "1 = 1",
        "probabilities": "1 = 1",
        "outlooks": "1 = 1",
        "wave_predictions": newest,
        "fits": newest,
        "parameters": newest,
    }
    for view, rows in kept.items():
        expected = full.view(view, rows)
        assert len(expected), view
        assert_frame_equal(project.view(view, rows), expected, obj=view, check_dtype=False)
    assert set(project.view("forecasts")["model"]) == set(project.view("scores")["model"]) == {"ensemble"}
    assert set(project.view("fits", f"NOT {newest} AND status = 'ok'")["scope"]) == {"window"}
    assert set(project.view("parameters", f"NOT {newest}")["scope"]) == {"window"}
    assert project.value("SELECT count(*) FROM stored_parameters") == len(project.view("parameters"))


def test_choosing_less_detail_later_takes_nothing_from_earlier_origins(sqlite_project):
    project = sqlite_project
    project.configure(SOURCE + MODELS)
    project.publish(outbreak(20, ["North"]))
    project.run(day(20))
    before = {view: project.view(view) for view in ("forecasts", "parameters")}
    project.configure(SOURCE + MODELS + 'detail = "headline"')
    for days in (21, 22):
        project.publish(outbreak(days, ["North"]))
        project.run(day(days))
    for view, rows in before.items():
        assert_frame_equal(project.view(view, f"origin <= '{day(20)}'"), rows, obj=view)


def test_another_teams_forecasts_are_scored_alike_with_less_detail(tmp_path):
    ends = [day(47), day(54)]
    theirs = pd.DataFrame(
        {"horizon": horizon, "target_end_date": end, "output_type_id": level, "value": 1000 + 500 * level}
        for horizon, end in enumerate(ends)
        for level in QUANTILE_LEVELS
    ).assign(reference_date=ends[0], target="wk inc cases", location="North", output_type="quantile")
    theirs.to_csv(file := tmp_path / f"{ends[0]}-their-model.csv", index=False)
    histories = []
    for detail in ("full", "headline"):
        project = Project(tmp_path / detail)
        project.configure(f'{SOURCE}models = ["trend"]\ndetail = "{detail}"')
        project.publish(outbreak(39).drop(columns="deaths"))
        project.run(day(44))
        assert project.command("hub", "import", file).returncode == 0
        project.publish(outbreak(56).drop(columns="deaths"))
        project.pull()
        histories.append(project.view("skill_history", "model = 'their-model'"))
    # Our counts ended in the week before their first.
    assert histories[0]["horizon"].tolist() == [2, 3]
    assert_frame_equal(*histories)


def test_a_server_that_ends_idle_transactions_waits_for_the_fits(postgresql_project):
    with postgresql_project.context() as context, context.writer.transaction() as connection:
        name = context.writer.database.url.database
        connection.exec_driver_sql(f"ALTER DATABASE {name} SET idle_in_transaction_session_timeout = '200ms'")
    with postgresql_project.context() as context, context.writer.transaction() as connection:
        connection.exec_driver_sql("SELECT 1")
        time.sleep(0.5)
        assert connection.exec_driver_sql("SELECT 2").scalar() == 2


def test_no_result_depends_on_the_blocks(tmp_path, monkeypatch):
    whole = three_days(Project(tmp_path / "whole"), 'parent = "region"')
    monkeypatch.setattr("forecaster.run.origin.places_per_block", lambda places: 2)
    monkeypatch.setattr("forecaster.run.scoring.TARGETS_AT_ONCE", 1)
    apart = three_days(Project(tmp_path / "apart"), 'parent = "region"')
    for view in ("forecast_quantiles", "parameters", "leaderboard", "outlooks", "probabilities", "wave_predictions"):
        assert_frame_equal(apart.view(view), whole.view(view), obj=view)


def test_a_few_places_with_cases_among_many_without_are_all_learnt_from(monkeypatch):
    counts = np.zeros((40, 16))
    counts[[7, 8, 31]] = np.random.default_rng(0).poisson(200, (3, 16))
    too_high = [model("high", lambda series, steps: np.full(steps, 2 * series.values[-1]))]
    from_all = replay(too_high, counts, 12)[12]
    monkeypatch.setattr("forecaster.evaluate.learning.MOST_PLACES", 5)
    assert quantiles(replay(too_high, counts, 12)[12], "high") == pytest.approx(quantiles(from_all, "high"))


def test_a_cycle_with_no_news_reads_no_observation_until_a_series_turns_stale(sqlite_project, monkeypatch):
    project = sqlite_project
    project.configure(SOURCE + MODELS + "archive = false")
    counts = outbreak(70)
    project.publish(counts[(counts["location"] == "North") | (counts["date"] <= str(day(19)))])
    project.run(day(70))
    with monkeypatch.context() as patch:
        patch.delattr("forecaster.store.observations.read_archive")
        # South's last date is 61 days back, which is the most that is forecast from.
        assert "nothing is new" in project.run(day(80)).notices[-1]
    project.run(day(81))
    assert project.sql(f"SELECT DISTINCT location FROM forecasts WHERE origin = '{day(81)}'").squeeze() == "North"


def test_arrays_come_back_as_they_were_packed():
    arrays = [
        ("plain", np.arange(6.0).reshape(2, 3).T),
        (["a", "line\n"], np.array([(1, [2.5, 3.5])], [("day", "<i4"), ("rates", "<f8", (2,))])),
        ("none", np.zeros((0, 2), "<U3")),
        ("one", np.array(np.datetime64("2024-01-06"))),
    ]
    for (name, array), (given_name, given) in zip(unpack(pack(arrays)), arrays, strict=True):
        assert (name, array.dtype, array.shape, array.tobytes()) == (
            given_name,
            given.dtype,
            given.shape,
            given.tobytes(),
        )
    for largest in (0, 255, 256, 2**32, 2**62):
        assert from_byte_planes(as_byte_planes(np.array([[0, largest]]))).tolist() == [[0, largest]]
