"""The first schema. A released migration is never edited."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import sqlite

revision = "0001"
down_revision = None

UTC_TIME = sa.DateTime().with_variant(sqlite.DATETIME(truncate_microseconds=True), "sqlite")
THOUSANDTHS = [10, 25, *range(50, 951, 50), 975, 990]


def upgrade() -> None:
    op.create_table(
        "stored_runs",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("command", sa.Text, nullable=False),
        sa.Column("origin", sa.Date),
        sa.Column("started_at", UTC_TIME, nullable=False),
        sa.Column("finished_at", UTC_TIME),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("message", sa.Text),
        sa.Column("software_version", sa.Text, nullable=False),
    )
    op.create_table(
        "stored_sources",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("credit", sa.Text),
        sa.Column("licence", sa.Text),
        sa.Column("is_archive", sa.Boolean, nullable=False),
        sa.Column("has_own_versions", sa.Boolean, nullable=False),
        sa.Column("settings_hash", sa.Text),
        sa.Column("selection_hash", sa.Text),
        sa.Column("validators", sa.JSON),
        sa.UniqueConstraint("name"),
    )
    op.create_table(
        "stored_pulls",
        sa.Column("source_id", sa.Integer, primary_key=True),
        sa.Column("run_id", sa.Integer, primary_key=True),
        sa.Column("pulled_at", UTC_TIME, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("message", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_signals",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("source_id", sa.Integer, sa.ForeignKey("stored_sources.id"), nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("period", sa.Text, nullable=False),
        sa.Column("counts", sa.Text, nullable=False),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("role", sa.Text),
        sa.Column("forecast", sa.Boolean, nullable=False),
        sa.Column("is_selected", sa.Boolean, nullable=False),
        sa.UniqueConstraint("source_id", "name"),
    )
    op.create_table(
        "stored_locations",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("source_id", sa.Integer, sa.ForeignKey("stored_sources.id"), nullable=False),
        sa.Column("code", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("population", sa.Double),
        sa.Column("is_total", sa.Boolean, nullable=False),
        sa.Column("is_selected", sa.Boolean, nullable=False),
        sa.UniqueConstraint("source_id", "code"),
    )
    op.create_table(
        "stored_series",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("location_id", sa.Integer, sa.ForeignKey("stored_locations.id"), nullable=False),
        sa.Column("signal_id", sa.Integer, sa.ForeignKey("stored_signals.id"), nullable=False),
        sa.UniqueConstraint("location_id", "signal_id"),
    )
    op.create_table(
        "stored_versions",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("source_id", sa.Integer, sa.ForeignKey("stored_sources.id"), nullable=False),
        sa.Column("run_id", sa.Integer, sa.ForeignKey("stored_runs.id"), nullable=False),
        sa.Column("as_of", sa.Date, nullable=False),
        sa.Column("pulled_on", sa.Date, nullable=False),
        sa.Column("last_date", sa.Date, nullable=False),
        sa.Column("first_changed_date", sa.Date, nullable=False),
        sa.Column("last_changed_date", sa.Date, nullable=False),
        sa.Column("added", sa.Integer, nullable=False),
        sa.Column("revised", sa.Integer, nullable=False),
        sa.Column("withdrawn", sa.Integer, nullable=False),
    )
    op.create_table(
        "stored_observations",
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("version_id", sa.Integer, primary_key=True),
        sa.Column("value", sa.Double),
        sa.Column("cumulative", sa.Double),
        sa.Column("replaced_by", sa.Integer),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_former_populations",
        sa.Column("location_id", sa.Integer, primary_key=True),
        sa.Column("replaced_by", sa.Integer, primary_key=True),
        sa.Column("population", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_flags",
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("flag", sa.Text, primary_key=True),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Column("run_id", sa.Integer, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_models",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.UniqueConstraint("name"),
    )
    op.create_table(
        "stored_parameter_names",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.UniqueConstraint("name"),
    )
    levels = op.create_table(
        "stored_quantile_levels",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("level", sa.Double, nullable=False),
    )
    op.create_table(
        "stored_origins",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("source_id", sa.Integer, sa.ForeignKey("stored_sources.id"), nullable=False),
        sa.Column("run_id", sa.Integer, sa.ForeignKey("stored_runs.id"), nullable=False),
        sa.Column("version_id", sa.Integer, sa.ForeignKey("stored_versions.id"), nullable=False),
        sa.Column("origin", sa.Date, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("snapshot_hash", sa.Text, nullable=False),
        sa.Column("settings_hash", sa.Text, nullable=False),
        sa.Column("week_ends", sa.Integer, nullable=False),
        sa.Column("first_target_date", sa.Date),
        sa.Column("last_target_date", sa.Date),
        sa.Column("is_current", sa.Boolean, nullable=False),
        sa.Column("is_warm_up", sa.Boolean, nullable=False),
        sa.Column("is_pruned", sa.Boolean, nullable=False),
        sa.Column("scored_version_id", sa.Integer, nullable=False),
        sa.Column("imported_model_id", sa.Integer, sa.ForeignKey("stored_models.id")),
        sa.Column("baseline_origin_id", sa.Integer, sa.ForeignKey("stored_origins.id")),
    )
    op.create_index("ix_stored_origins_source_id_origin", "stored_origins", ["source_id", "origin"])
    op.create_table(
        "stored_records",
        sa.Column("source_id", sa.Integer, primary_key=True),
        sa.Column("origin", sa.Date, primary_key=True),
        sa.Column("version_id", sa.Integer, primary_key=True),
        sa.Column("record", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "stored_caches",
        sa.Column("source_id", sa.Integer, primary_key=True),
        sa.Column("origin", sa.Date, primary_key=True),
        sa.Column("caches", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "stored_cleaned",
        sa.Column("origin_id", sa.Integer, primary_key=True),
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("start", sa.Date, nullable=False),
        sa.Column("counts", sa.LargeBinary, nullable=False),
        sa.Column("flags", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_fits",
        sa.Column("origin_id", sa.Integer, primary_key=True),
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("model_id", sa.Integer, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("scope", sa.Text, nullable=False),
        sa.Column("window_start", sa.Date),
        sa.Column("window_end", sa.Date),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("message", sa.Text),
        sa.Column("r2", sa.Double),
        sa.Column("r2_corr", sa.Double),
        sa.Column("rmse", sa.Double),
        sa.Column("rmspe", sa.Double),
        sa.Column("fitted", sa.LargeBinary),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_parameters",
        sa.Column("origin_id", sa.Integer, primary_key=True),
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("model_id", sa.Integer, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("name_id", sa.Integer, primary_key=True),
        sa.Column("value", sa.Double),
        sa.Column("lower_95", sa.Double),
        sa.Column("upper_95", sa.Double),
        sa.Column("note", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_reproduction_numbers",
        sa.Column("origin_id", sa.Integer, primary_key=True),
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("model_id", sa.Integer, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("rt", sa.Double),
        sa.Column("lower_95", sa.Double),
        sa.Column("upper_95", sa.Double),
        sa.Column("note", sa.Text),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_forecasts",
        sa.Column("origin_id", sa.Integer, primary_key=True),
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("period", sa.Text, primary_key=True),
        sa.Column("target_end_date", sa.Date, primary_key=True),
        sa.Column("model_id", sa.Integer, primary_key=True),
        sa.Column("horizon", sa.SmallInteger, nullable=False),
        sa.Column("scale", sa.Integer, nullable=False),
        *(sa.Column(f"q{level:03d}", sa.BigInteger, nullable=False) for level in THOUSANDTHS),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_scores",
        sa.Column("origin_id", sa.Integer, primary_key=True),
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("period", sa.Text, primary_key=True),
        sa.Column("target_end_date", sa.Date, primary_key=True),
        sa.Column("model_id", sa.Integer, primary_key=True),
        sa.Column("version_id", sa.Integer, primary_key=True),
        sa.Column("horizon", sa.SmallInteger, nullable=False),
        sa.Column("observed", sa.Double, nullable=False),
        sa.Column("wis", sa.Double, nullable=False),
        sa.Column("log_wis", sa.Double, nullable=False),
        sa.Column("absolute_error", sa.Double, nullable=False),
        sa.Column("covered_50", sa.SmallInteger, nullable=False),
        sa.Column("covered_95", sa.SmallInteger, nullable=False),
        sa.Column("is_newest", sa.Boolean, nullable=False),
        sa.Column("baseline_log_wis", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_skill_changes",
        sa.Column("origin_id", sa.Integer, primary_key=True),
        sa.Column("signal_id", sa.Integer, primary_key=True),
        sa.Column("model_id", sa.Integer, primary_key=True),
        sa.Column("period", sa.Text, primary_key=True),
        sa.Column("horizon", sa.SmallInteger, primary_key=True),
        sa.Column("target_end_date", sa.Date, primary_key=True),
        sa.Column("version_id", sa.Integer, primary_key=True),
        sa.Column("n", sa.Integer, nullable=False),
        sa.Column("covered_50", sa.Integer, nullable=False),
        sa.Column("covered_80", sa.Integer, nullable=False),
        sa.Column("covered_90", sa.Integer, nullable=False),
        sa.Column("covered_95", sa.Integer, nullable=False),
        sa.Column("too_high", sa.Integer, nullable=False),
        sa.Column("too_low", sa.Integer, nullable=False),
        sa.Column("wis", sa.Double, nullable=False),
        sa.Column("baseline_wis", sa.Double, nullable=False),
        sa.Column("log_wis", sa.Double, nullable=False),
        sa.Column("baseline_log_wis", sa.Double, nullable=False),
        sa.Column("log_error", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_window_scores",
        sa.Column("origin_id", sa.Integer, primary_key=True),
        sa.Column("scope", sa.Text, primary_key=True),
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("model_id", sa.Integer, primary_key=True),
        sa.Column("window_end", sa.Date, primary_key=True),
        sa.Column("r2", sa.Double),
        sa.Column("r2_corr", sa.Double),
        sa.Column("rmse", sa.Double),
        sa.Column("rmspe", sa.Double),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_weights",
        sa.Column("origin_id", sa.Integer, primary_key=True),
        sa.Column("signal_id", sa.Integer, primary_key=True),
        sa.Column("model_id", sa.Integer, primary_key=True),
        sa.Column("period", sa.Text, primary_key=True),
        sa.Column("horizon", sa.SmallInteger, primary_key=True),
        sa.Column("weight", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_probabilities",
        sa.Column("origin_id", sa.Integer, primary_key=True),
        sa.Column("series_id", sa.Integer, primary_key=True),
        sa.Column("model_id", sa.Integer, primary_key=True),
        sa.Column("event", sa.Text, primary_key=True),
        sa.Column("probability", sa.Double, nullable=False),
        sa.Column("first_week_end", sa.Date, nullable=False),
        sa.Column("last_week_end", sa.Date, nullable=False),
        sa.Column("level", sa.Double, nullable=False),
        sa.Column("above", sa.Boolean, nullable=False),
        sa.Column("outcome", sa.SmallInteger),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stored_notifications",
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("created_at", UTC_TIME, nullable=False),
        sa.Column("payload", sa.JSON, nullable=False),
        sa.Column("sent_at", UTC_TIME),
    )
    op.bulk_insert(levels, [{"id": level, "level": level / 1000} for level in THOUSANDTHS])
    for view in Path(__file__).with_name("0001_views.sql").read_text().split(";")[:-1]:
        op.execute(view)
