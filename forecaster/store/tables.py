"""The tables. They may change by migration: the views are the interface.

The one writer gives out ids itself, so that a crash leaves no gap and both databases hold the same rows. The large
tables lead their keys with `origin_id`, which makes a day's rows an append, and carry no foreign keys, whose checks
would double the cost of writing them.
"""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from forecaster.core import QUANTILE_LEVELS
from forecaster.core.targets import COVERAGE_PERCENTS

QUANTILE_COLUMNS = [f"q{round(level * 1000):03d}" for level in QUANTILE_LEVELS]
GOODNESS_COLUMNS = ["r2", "r2_corr", "rmse", "rmspe"]
SKILL_SUMS = ["wis", "baseline_wis", "flat_wis", "log_wis", "baseline_log_wis", "flat_log_wis", "log_error"]
SKILL_COUNTS = ["n", *(f"covered_{percent}" for percent in COVERAGE_PERCENTS), "too_high", "too_low"]
# These are also summed over the quiet forecasts alone, as "quiet_n" and so on.
QUIET_SKILL = ["n", "covered_95", "log_wis", "baseline_log_wis", "flat_log_wis"]

UTC_TIME = sa.DateTime().with_variant(sqlite.DATETIME(truncate_microseconds=True), "sqlite")

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _key(name: str, kind: Any = sa.Integer) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _reference(name: str, table: str, nullable: bool = False) -> sa.Column[Any]:
    return sa.Column(name, sa.Integer, sa.ForeignKey(f"stored_{table}.id"), nullable=nullable)


def _numbers(*names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, sa.Double) for name in names]


def _table(name: str, *items: Any) -> sa.Table:
    return sa.Table(f"stored_{name}", metadata, *items)


def _clustered(name: str, *items: Any) -> sa.Table:
    return sa.Table(f"stored_{name}", metadata, *items, sqlite_with_rowid=False)


# `status` is running, ok, failed or interrupted.
runs = _table(
    "runs",
    _key("id"),
    _required("command", sa.Text),
    sa.Column("origin", sa.Date),
    _required("started_at", UTC_TIME),
    sa.Column("finished_at", UTC_TIME),
    _required("status", sa.Text),
    sa.Column("message", sa.Text),
    _required("software_version", sa.Text),
)

# `validators` let a pull skip an unchanged source. A signal that is left out after a change of `settings_hash`, or a
# location after one of `selection_hash`, keeps its history and loses `is_selected`.
sources = _table(
    "sources",
    _key("id"),
    _required("name", sa.Text),
    sa.Column("credit", sa.Text),
    sa.Column("licence", sa.Text),
    _required("is_archive", sa.Boolean),
    _required("has_own_versions", sa.Boolean),
    sa.Column("settings_hash", sa.Text),
    sa.Column("selection_hash", sa.Text),
    sa.Column("validators", sa.JSON),
    sa.Column("border_validators", sa.JSON),
    sa.UniqueConstraint("name"),
)

# `status` is new, unchanged or failed; `message` holds the error or the source's notes.
pulls = _clustered(
    "pulls",
    _key("source_id"),
    _key("run_id"),
    _required("pulled_at", UTC_TIME),
    _required("status", sa.Text),
    sa.Column("message", sa.Text),
)

# What a pull assumed (`kind` is assumed), and the checks that it failed (failed_check).
doubts = _clustered(
    "doubts",
    _key("source_id"),
    _key("run_id"),
    _key("number"),
    _required("kind", sa.Text),
    _required("subject", sa.Text),
    _required("text", sa.Text),
)

signals = _table(
    "signals",
    _key("id"),
    _reference("source_id", "sources"),
    _required("name", sa.Text),
    _required("period", sa.Text),
    _required("counts", sa.Text),
    _required("unit", sa.Text),
    sa.Column("role", sa.Text),
    _required("forecast", sa.Boolean),
    _required("is_selected", sa.Boolean),
    sa.Column("disease", sa.Text),
    sa.Column("imported", sa.Text),
    sa.Column("by_event_date", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("omits_zeros", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("scale", sa.Text),
    sa.UniqueConstraint("source_id", "name"),
)

locations = _table(
    "locations",
    _key("id"),
    _reference("source_id", "sources"),
    _required("code", sa.Text),
    _required("name", sa.Text),
    sa.Column("population", sa.Double),
    _required("is_total", sa.Boolean),
    _required("is_selected", sa.Boolean),
    sa.Column("parent", sa.Text),
    sa.UniqueConstraint("source_id", "code"),
)

# `geometry` is a GeoJSON geometry. It is kept apart from the locations, which every stage reads.
borders = _table("borders", _key("location_id"), _required("geometry", sa.Text))

series = _table(
    "series",
    _key("id"),
    _reference("location_id", "locations"),
    _reference("signal_id", "signals"),
    sa.UniqueConstraint("location_id", "signal_id"),
)

# A source's versions rise with `id`. `last_date` is the newest date that it then held.
versions = _table(
    "versions",
    _key("id"),
    _reference("source_id", "sources"),
    _reference("run_id", "runs"),
    _required("as_of", sa.Date),
    _required("pulled_on", sa.Date),
    _required("last_date", sa.Date),
    _required("first_changed_date", sa.Date),
    _required("last_changed_date", sa.Date),
    *(_required(name, sa.Integer) for name in ("added", "revised", "withdrawn")),
)

# A row holds from `version_id` until the version `replaced_by`. One with no number is a withdrawal.
observations = _clustered(
    "observations",
    _key("series_id"),
    _key("date", sa.Date),
    _key("version_id"),
    *_numbers("value", "cumulative"),
    sa.Column("replaced_by", sa.Integer),
)

# A checksum of the rows of a series that held in a version, none of which is dated after `last_date`.
checksums = _clustered(
    "checksums",
    _key("series_id"),
    _required("version_id", sa.Integer),
    _required("last_date", sa.Date),
    _required("checksum", sa.BigInteger),
)

# A location's own `population` is the newest. One here held until the version `replaced_by`.
former_populations = _clustered(
    "former_populations", _key("location_id"), _key("replaced_by"), _required("population", sa.Double)
)

# What cleaning found at each source's newest origin.
flags = _clustered(
    "flags",
    _key("series_id"),
    _key("date", sa.Date),
    _key("flag", sa.Text),
    _required("detail", sa.Text),
    _required("run_id", sa.Integer),
)

# `label` and `description` are as the model last declared them, and `position` is its place among the others.
models = _table(
    "models",
    _key("id"),
    _required("name", sa.Text),
    sa.Column("label", sa.Text),
    sa.Column("description", sa.Text),
    sa.Column("position", sa.Integer),
    sa.UniqueConstraint("name"),
)
parameter_names = _table("parameter_names", _key("id"), _required("name", sa.Text), sa.UniqueConstraint("name"))
quantile_levels = _table("quantile_levels", _key("id"), _required("level", sa.Double))

# One source forecast once. A later one of the same day and kind takes `is_current` from it. Another team's forecasts
# get a row of their own, which names their model and the origin of ours whose baseline they are compared with. Later
# origins learn from the forecasts of one that `is_learnt_from`, even if it is pruned or, like a backfill's warm-up, is
# not current. One that `is_packed` was made with `detail = "headline"`. While a source's `inputs_hash` stays the same,
# it has no news for a later origin up to the day `holds_until`.
origins = _table(
    "origins",
    _key("id"),
    _reference("source_id", "sources"),
    _reference("run_id", "runs"),
    _reference("version_id", "versions"),
    _required("origin", sa.Date),
    _required("kind", sa.Text),
    _required("snapshot_hash", sa.Text),
    _required("settings_hash", sa.Text),
    _required("week_ends", sa.Integer),
    sa.Column("first_target_date", sa.Date),
    sa.Column("last_target_date", sa.Date),
    _required("is_current", sa.Boolean),
    _required("is_warm_up", sa.Boolean),
    _required("is_pruned", sa.Boolean),
    _required("scored_version_id", sa.Integer),
    _reference("imported_model_id", "models", nullable=True),
    _reference("baseline_origin_id", "origins", nullable=True),
    sa.Column("is_learnt_from", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("is_packed", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("inputs_hash", sa.Text),
    sa.Column("holds_until", sa.Date),
    sa.Index(None, "source_id", "origin"),
)

# The version of each model that has a forecast from an origin. It is null for a plug-in's forecasts of format 0001,
# until the plug-in next runs.
model_versions = _clustered("model_versions", _key("origin_id"), _key("model_id"), sa.Column("version", sa.Text))

# The models' caches (see `Fitted`), as `arrays.pack` writes them.
caches = _table("caches", _key("source_id"), _key("origin", sa.Date), _required("caches", sa.LargeBinary))

# The end of each series as the models saw it: `counts` from `start` on as 32-bit floats, and that stretch's flags
# as a JSON list of [date, flag, detail].
cleaned = _clustered(
    "cleaned",
    _key("origin_id"),
    _key("series_id"),
    _required("start", sa.Date),
    _required("counts", sa.LargeBinary),
    _required("flags", sa.Text),
)

# `number` tells a model's fits of one series apart. `fitted` is 32-bit floats, one a period of the window.
fits = _clustered(
    "fits",
    *map(_key, ("origin_id", "series_id", "model_id", "number")),
    _required("scope", sa.Text),
    sa.Column("window_start", sa.Date),
    sa.Column("window_end", sa.Date),
    _required("status", sa.Text),
    sa.Column("message", sa.Text),
    *_numbers(*GOODNESS_COLUMNS),
    sa.Column("fitted", sa.LargeBinary),
)

parameters = _clustered(
    "parameters",
    *map(_key, ("origin_id", "series_id", "model_id", "number", "name_id")),
    *_numbers("value", "lower_95", "upper_95"),
    sa.Column("note", sa.Text),
)

reproduction_numbers = _clustered(
    "reproduction_numbers",
    *map(_key, ("origin_id", "series_id", "model_id")),
    _key("date", sa.Date),
    *_numbers("rt", "lower_95", "upper_95"),
    sa.Column("note", sa.Text),
)


def _target_key() -> list[sa.Column[Any]]:
    return [
        _key("origin_id"),
        _key("series_id"),
        _key("period", sa.Text),
        _key("target_end_date", sa.Date),
        _key("model_id"),
    ]


# A quantile is its column divided by `scale`: SQLite keeps whole numbers in far fewer bytes. The last two columns
# are those of `core.forecasts.Forecasts`, in ten-thousandths.
forecasts = _clustered(
    "forecasts",
    *_target_key(),
    _required("horizon", sa.SmallInteger),
    _required("scale", sa.Integer),
    *(_required(name, sa.BigInteger) for name in QUANTILE_COLUMNS),
    sa.Column("member_offset", sa.Integer),
    sa.Column("uncalibrated_width", sa.Integer),
)

# The members' forecasts from an origin that `is_packed`. A row holds a block of series: see `store.packed`.
packed_forecasts = _table(
    "packed_forecasts",
    *map(_key, ("origin_id", "signal_id")),
    _key("period", sa.Text),
    _key("first_series_id"),
    *(_required(name, sa.LargeBinary) for name in ("medians", "quantiles")),
)

# `baseline_log_wis` and `flat_log_wis` are those models' scores of the same target, if any. They save a join.
# A forecast `is_quiet` if its series had no recent case when it was made.
scores = _clustered(
    "scores",
    *_target_key(),
    _key("version_id"),
    _required("horizon", sa.SmallInteger),
    *(_required(name, sa.Double) for name in ("observed", "wis", "log_wis", "absolute_error")),
    *(_required(name, sa.SmallInteger) for name in ("covered_50", "covered_95")),
    _required("is_newest", sa.Boolean),
    *_numbers("baseline_log_wis", "flat_log_wis"),
    sa.Column("is_quiet", sa.Boolean, nullable=False, server_default=sa.false()),
)


def _nowcast_key() -> list[sa.Column[Any]]:
    return [
        _key("origin_id"),
        _key("settled_on", sa.Date),
        _key("series_id"),
        _key("period", sa.Text),
        _key("target_end_date", sa.Date),
    ]


# See `core.nowcasts.Nowcasts`. The quantiles are kept as those of a forecast are.
nowcasts = _clustered(
    "nowcasts",
    *_nowcast_key(),
    _required("horizon", sa.SmallInteger),
    _required("reported", sa.Double),
    _required("scale", sa.Integer),
    *(_required(name, sa.BigInteger) for name in QUANTILE_COLUMNS),
)

# A nowcast is scored once, against the first version from its `settled_on`. These are still waiting.
unscored_nowcasts = _clustered("unscored_nowcasts", _key("origin_id"), _key("settled_on", sa.Date))

nowcast_scores = _clustered(
    "nowcast_scores",
    *_nowcast_key(),
    _required("version_id", sa.Integer),
    *(_required(name, sa.Double) for name in ("observed", "wis", "log_wis", "absolute_error")),
    *(_required(name, sa.SmallInteger) for name in ("covered_50", "covered_95")),
)

# Scores summed over the locations that are no totals, on the targets that the baseline also forecast. A row is what one
# version changed, so the sum up to a version is the skill as known then.
# `log_error` is log(1 + median) − log(1 + observed). The sums of `flat` are null for an origin of format 0001.
skill_changes = _clustered(
    "skill_changes",
    *map(_key, ("origin_id", "signal_id", "model_id")),
    _key("period", sa.Text),
    _key("horizon", sa.SmallInteger),
    _key("target_end_date", sa.Date),
    _key("version_id"),
    *(_required(name, sa.Integer) for name in SKILL_COUNTS),
    *(sa.Column(name, sa.Double, nullable="flat" in name) for name in SKILL_SUMS),
    *(sa.Column(f"quiet_{name}", sa.Double, nullable=False, server_default="0") for name in QUIET_SKILL[:-1]),
    *_numbers("quiet_flat_log_wis"),
)

# The columns after the window are the fields of `core.waves.WaveState`.
wave_states = _clustered(
    "wave_states",
    *map(_key, ("origin_id", "series_id")),
    *(_required(name, sa.Date) for name in ("window_start", "window_end")),
    _required("phase", sa.Text),
    *(_required(name, sa.Double) for name in ("peak_day", "peak_rate", "total", "last_day", "recent")),
    _required("has_few_counts", sa.Boolean),
)

# A wave fit's `core.waves.Projection`, with its arrays as 32-bit floats.
wave_curves = _clustered(
    "wave_curves",
    *map(_key, ("origin_id", "series_id", "model_id")),
    *_numbers("counted"),
    _required("tested", sa.LargeBinary),
    sa.Column("ahead", sa.LargeBinary),
)

wave_predictions = _clustered(
    "wave_predictions",
    *map(_key, ("origin_id", "series_id", "model_id")),
    _key("quantity", sa.Text),
    *(_required(name, sa.Double) for name in ("value", "lower_95", "upper_95")),
    sa.Column("note", sa.Text),
)

# What became of the wave that starts on a date, by the counts of a version up to `as_of`. It is empty until it is over.
wave_outcomes = _clustered(
    "wave_outcomes",
    _key("series_id"),
    _key("window_start", sa.Date),
    _key("version_id"),
    _key("as_of", sa.Date),
    _required("is_newest", sa.Boolean),
    sa.Column("wave_end", sa.Date),
    *_numbers("peak_day", "peak_rate", "final_size", "end_day"),
)

# `scope` is "forecast", "wave", or "window" for a rolling window, which is filed under the origin that saw its 14 days.
window_scores = _clustered(
    "window_scores",
    _key("origin_id"),
    _key("scope", sa.Text),
    *map(_key, ("series_id", "model_id")),
    _key("window_end", sa.Date),
    *_numbers(*GOODNESS_COLUMNS),
)

weights = _clustered(
    "weights",
    *map(_key, ("origin_id", "signal_id", "model_id")),
    _key("period", sa.Text),
    _key("horizon", sa.SmallInteger),
    _required("weight", sa.Double),
)

probabilities = _clustered(
    "probabilities",
    *map(_key, ("origin_id", "series_id", "model_id")),
    _key("event", sa.Text),
    _required("probability", sa.Double),
    _required("first_week_end", sa.Date),
    _required("last_week_end", sa.Date),
    _required("level", sa.Double),
    _required("above", sa.Boolean),
    sa.Column("outcome", sa.SmallInteger),
)

# The columns after the keys of these two are the fields of `core.alerts.Alert` and `ExpectedLevel`.
alerts = _clustered(
    "alerts",
    *map(_key, ("origin_id", "series_id")),
    _key("event", sa.Text),
    _key("method", sa.Text),
    *(_required(name, sa.Date) for name in ("first_date", "last_date", "since")),
    _required("observed", sa.Double),
    *_numbers("expected", "threshold"),
    _required("text", sa.Text),
    _required("is_new", sa.Boolean),
    _required("rank", sa.Integer),
    sa.Column("rolled_into", sa.Text),
)

expected_levels = _clustered(
    "expected_levels",
    *map(_key, ("origin_id", "series_id")),
    _key("method", sa.Text),
    _key("date", sa.Date),
    *(_required(name, sa.Double) for name in ("expected", "threshold")),
    *_numbers("probability"),
)

# Consecutive weeks or months that some outlook is about. Its outcomes are known up to `settled_version_id`.
spans = _clustered(
    "spans",
    _key("id"),
    _required("source_id", sa.Integer),
    _required("period", sa.Text),
    *(_required(name, sa.Date) for name in ("first_end_date", "last_end_date")),
    _required("settled_version_id", sa.Integer),
)
span_periods = _clustered("span_periods", _key("span_id"), _key("position"), _required("end_date", sa.Date))

# The fields of `core.outlooks.SpanOutcome`, which hold from `version_id` until the version `replaced_by`.
span_outcomes = _clustered(
    "span_outcomes",
    *map(_key, ("span_id", "series_id", "version_id")),
    sa.Column("replaced_by", sa.Integer),
    *_numbers("peak", "total"),
    sa.Column("peak_position", sa.Integer),
)

# The ensemble's. A peak's `peak_chances` has four digits for each period: its chance of being the highest, per 1,000.
# `peak_position` is the period at which those pass one half.
outlooks = _clustered(
    "outlooks",
    *map(_key, ("origin_id", "series_id")),
    _key("span", sa.Text),
    _key("quantity", sa.Text),
    *(_required(name, sa.Integer) for name in ("span_id", "scale")),
    *(_required(name, sa.BigInteger) for name in QUANTILE_COLUMNS),
    sa.Column("peak_chances", sa.Text),
    sa.Column("peak_position", sa.Integer),
)

# With the forecasts' quantiles, this is all that the sample paths are drawn from.
place_correlations = _clustered(
    "place_correlations", _key("origin_id"), _key("signal_id"), _required("between_places", sa.Double)
)

# The webhook's outbox. `key` names what happened, so that it is sent once.
notifications = _table(
    "notifications",
    _key("key", sa.Text),
    _required("created_at", UTC_TIME),
    _required("payload", sa.JSON),
    sa.Column("sent_at", UTC_TIME),
)
