"""`sql`, `status`, `db backup` and `db prune`, on a project that has run."""

import json
import os
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
import sqlalchemy as sa
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

from forecaster.cli.app import build_app
from forecaster.errors import InputError
from forecaster.store import tables
from forecaster.store.prune import prune
from tests.support.machine import ROOT, missing
from tests.support.outbreak import day, outbreak
from tests.support.project import Project, postgresql_database

DETAIL = ("forecasts", "scores", "score_history", "fits", "parameters", "reproduction_numbers")
HISTORY = ("observation_history", "leaderboard", "skill_history", "window_scores", "probabilities", "ensemble_weights")


def command(project, *arguments):
    arguments = [*map(str, arguments), "--config", str(project.folder)]
    return CliRunner().invoke(build_app(("sql", "status", "db")), arguments, catch_exceptions=False).stdout


def assert_same(one, other, views):
    for view in views:
        assert_frame_equal(one.view(view), other.view(view), obj=view, rtol=1e-12)


@contextmanager
def restored(project, folder):
    """A project restored from a backup, by the manual's own commands."""
    is_sqlite = project.database.startswith("sqlite")
    if not is_sqlite and not shutil.which("pg_dump"):
        missing("pg_dump is not installed")
    recipes = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/how-to/back-up.md").read_text(), re.DOTALL)
    name = "backup.db" if is_sqlite else "backup.dump"
    command(project, "db", "backup", folder / name)
    with ExitStack() as stack:
        url = project.database if is_sqlite else stack.enter_context(postgresql_database())
        (recipe,) = [recipe for recipe in recipes if name in recipe]
        subprocess.run(["sh", "-ec", recipe], cwd=folder, env=os.environ | {"NEW_DATABASE": url}, check=True)
        copy = Project(folder, url)
        shutil.copy(project.folder / "cases.csv", folder)
        yield copy


def test_sql_gives_the_same_values_on_both_databases(filled):
    query = """SELECT min(date) AS first, count(*) AS n, count(*) > 1 AS many, 1.5 AS x, NULL AS x, '50%:a?' AS text
               FROM observations;"""
    assert json.loads(command(filled, "sql", query, "--format", "json")) == [
        {"first": "2024-01-01", "n": 45, "many": 1, "x": 1.5, "x_2": None, "text": "50%:a?"}
    ]


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM stored_scores",
        "DROP VIEW scores",
        "SELECT 1; DELETE FROM stored_scores",
        "COMMIT; DELETE FROM stored_scores",
        "WITH gone AS (DELETE FROM stored_scores RETURNING 1) SELECT * FROM gone",
        "EXPLAIN ANALYZE DELETE FROM stored_scores",
        "SELECT * INTO copied FROM scores",
        "PRAGMA query_only = OFF",
        "VACUUM INTO '{folder}/copy.db'",
        "ATTACH '{folder}/copy.db' AS other",
    ],
)
def test_sql_cannot_write(filled, tmp_path, query):
    before = filled.value("SELECT count(*) FROM scores")
    with pytest.raises(InputError, match="The query failed"):
        command(filled, "sql", query.format(folder=tmp_path))
    assert filled.value("SELECT count(*) FROM scores") == before > 0
    assert not list(tmp_path.iterdir())


def test_sql_names_the_views_when_one_is_misspelt(filled):
    with pytest.raises(InputError, match=r"The views are: .*leaderboard"):
        command(filled, "sql", "SELECT * FROM leader_board")


def status(project):
    return {row["item"]: row["value"] for row in json.loads(command(project, "status", "--format", "json"))}


def test_status_shows_the_last_run_and_what_has_gone_wrong_since(filled):
    with filled.context():
        shown = status(filled)
    assert (shown["last run"], shown["last run status"]) == (f"{day(45)} 06:00:00+00:00", "ok")
    assert (shown["newest date"], shown["newest origin"]) == (str(day(44)), str(day(45)))
    assert (shown["freshness"], shown["health"]) == ("stale", "failing")
    fits = filled.sql(f"SELECT status FROM fits WHERE origin = '{day(45)}'")["status"]
    assert shown["failed fits"] == f"{(fits == 'failed').sum()} of {len(fits)}"


def test_status_needs_no_database_and_upgrade_makes_one(project):
    assert status(project)["last run"] == "never"
    for _ in range(2):
        assert "is up to date" in command(project, "db", "upgrade")
    assert project.value("SELECT count(*) FROM forecasts") == 0


def test_a_backup_made_in_the_middle_of_a_write_restores_all_that_was_committed(filled, tmp_path):
    with filled.context() as context, context.writer.transaction() as connection:
        connection.execute(sa.delete(tables.scores))
        with restored(filled, tmp_path) as copy:
            assert_same(filled, copy, (*DETAIL, *HISTORY, "runs"))
            assert len(copy.view("scores")) > 0
        connection.rollback()


def test_a_backup_replaces_nothing(filled):
    for name in ("cases.csv", "reports"):
        with pytest.raises(InputError, match="Name a new file"):
            command(filled, "db", "backup", filled.folder / name)


def pruned_origins(project, keep_days):
    with project.context() as context:
        return prune(context.writer, keep_days)


def test_pruning_keeps_the_skill_history_and_changes_no_later_forecast(filled, tmp_path):
    with restored(filled, tmp_path / "whole") as whole, restored(filled, tmp_path / "pruned") as pruned:
        with pytest.raises(InputError, match="--keep"):
            command(pruned, "db", "prune")
        assert command(pruned, "db", "prune", "--keep", 1).endswith(": 0.\n"), "90 days are always kept"
        # Day 10 is 35 days before the newest origin, and only its warm-up, on day 3, is older.
        assert pruned_origins(pruned, 35) == 1
        assert pruned.value("SELECT min(origin) FROM forecasts") == str(day(10))
        assert pruned_origins(pruned, 1) == 1
        for view in DETAIL:
            assert set(pruned.sql(f"SELECT origin FROM {view}")["origin"]) <= {str(day(45))}
        assert len(pruned.view("leaderboard")) > 0
        assert_same(whole, pruned, HISTORY)

        for project in (whole, pruned):
            project.publish(outbreak(50, places=["North"])[["location", "date", "cases"]])
            project.run(day(50))
        assert_frame_equal(*(project.view("forecasts", f"origin = '{day(50)}'") for project in (whole, pruned)))
        # The forecasts of day 45 still wait for their targets.
        assert pruned_origins(pruned, 1) == 0
