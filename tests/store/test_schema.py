import math
import shutil

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from pandas.testing import assert_frame_equal

from forecaster.errors import InputError
from forecaster.store import schema, tables
from forecaster.store.forecasts import read_to_learn_from
from forecaster.store.origins import read_own_origins
from forecaster.store.sources import read_catalogue
from forecaster.store.writer import Writer
from tests.project.surface import INTERNAL_VIEWS
from tests.store.first_format import JAN_3, JAN_6, ODD_NAME, populate
from tests.support.machine import ROOT
from tests.support.outbreak import day, outbreak


def populated(project):
    """Fill the database by the recipe, and give its views' rows."""
    database = project.settings.open_database()
    with Writer(database, "test") as writer:
        populate(writer)
    views = set(sa.inspect(database.engine).get_view_names()) - INTERNAL_VIEWS
    return {view: project.view(view, without=()) for view in views}


def assert_whole(project, before):
    for view, rows in before.items():
        assert len(rows), view
        after = project.sql(f"SELECT {', '.join(rows)} FROM {view}").sort_values(list(rows), ignore_index=True)
        assert_frame_equal(after, rows, obj=view)


@pytest.fixture
def next_migration(tmp_path, monkeypatch):
    """Adds a migration with these statements to a copy of ours."""
    folder = shutil.copytree(ROOT / "migrations", tmp_path / "migrations")
    last = schema.revisions()[-1]
    monkeypatch.setattr(schema, "resource_folder", lambda _: folder)

    def write(*statements):
        body = "".join(f"    op.execute({statement!r})\n" for statement in statements)
        text = f"from alembic import op\nrevision, down_revision = '9999', '{last}'\ndef upgrade():\n{body}"
        (folder / "versions" / "9999_trial.py").write_text(text)

    return write


def test_the_migrations_give_the_tables_that_the_code_uses(project):
    with project.context() as context, context.writer.transaction() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_a_database_of_the_first_format_upgrades_whole_and_carries_on(project):
    before = populated(project)
    assert project.command("db", "upgrade").returncode == 0
    assert_whole(project, before)
    observed = project.view("observations")[["location", "location_name", "date", "value"]]
    assert observed.values.tolist() == [["007", ODD_NAME, "2024-01-02", 9], ["007", ODD_NAME, "2024-01-03", 12]]
    assert project.view("forecasts")[["median", "lower_95", "upper_95"]].values.tolist() == [[12, 2, 22]] * 3
    assert project.value("SELECT relative_wis FROM leaderboard") == 0.75

    project.publish(outbreak(10, ["007"]))
    project.run(day(10))
    assert project.value("SELECT max(origin) FROM forecasts") == str(day(10))


def test_a_users_own_view_is_never_replaced_and_those_on_ours_keep_working(project):
    with Writer(project.settings.open_database(), "test") as writer:
        populate(writer)
        with writer.transaction() as connection:
            connection.exec_driver_sql("CREATE VIEW alerts AS SELECT 7 AS mine")
            connection.exec_driver_sql("CREATE VIEW best AS SELECT relative_wis FROM leaderboard, series")
        with pytest.raises(InputError, match="already uses: alerts"):
            schema.upgrade(writer)
        assert project.value("SELECT mine FROM alerts") == 7
        with writer.transaction() as connection:
            connection.exec_driver_sql("DROP VIEW alerts")
        assert schema.upgrade(writer)
    assert project.value("SELECT max(relative_wis) FROM best") == 0.75


def test_a_migration_that_loses_rows_is_caught(project, next_migration):
    before = populated(project)
    next_migration("DELETE FROM stored_observations WHERE replaced_by IS NOT NULL")
    with project.context(), pytest.raises(AssertionError, match="observation_history"):
        assert_whole(project, before)


def test_a_migration_that_fails_leaves_nothing_half_done(project, next_migration):
    before = populated(project)
    next_migration("DROP VIEW scores", "DELETE FROM stored_forecasts", "SELECT no_such_column")
    with pytest.raises(schema.DatabaseError), project.context():
        pass
    assert_whole(project, before)


def test_a_database_of_a_newer_release_is_refused(project):
    with project.context() as context, context.writer.transaction() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="newer release"), project.context():
        pass


def test_what_the_first_format_had_learnt_is_still_learnt_from(project):
    populated(project)
    with project.context() as context, context.writer.transaction() as connection:
        (kept,) = (one for one in read_own_origins(connection, 1) if one.is_learnt_from)
        (forecasts,) = read_to_learn_from(connection, kept.id, read_catalogue(connection, 1), with_days=True)
    assert (kept.origin, kept.version_id, kept.is_current) == (JAN_3, 1, False)
    assert (forecasts.models, forecasts.versions, forecasts.locations) == (
        ("baseline", "ensemble"),
        ("1", "1"),
        ("007",),
    )
    assert (forecasts.period, forecasts.horizon.tolist(), forecasts.end_date.tolist()) == ("week", [1], [JAN_6])
    assert forecasts.median[:, 0] == pytest.approx([math.expm1(4.5), math.expm1(4.75)])
    assert (forecasts.member_offset.tolist(), forecasts.uncalibrated_width.tolist()) == ([[0], [0]], [[1], [1]])
