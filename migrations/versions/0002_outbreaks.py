"""Alerts, nowcasts, outlooks, wave predictions, the tree of places, and versions of models.

Later origins now learn from the stored forecasts, not from a second copy of them. The copies ("records") that the next
cycles would learn from become rows of origins that no view shows.
"""

import io
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from alembic import op

from forecaster.errors import InputError

revision = "0002"
down_revision = "0001"

BUILT_IN_LABELS = {
    "ensemble": "Ensemble",
    "baseline": "Baseline",
    "trend": "Trend",
    "renewal": "Renewal",
    "pooled": "Pooled",
    "logistic": "Logistic",
    "gompertz": "Gompertz",
    "richards": "Richards",
    "modexp_least_squares": "Exp. least squares",
    "modexp_three_points": "Exp. three points",
    "modexp_partial_sums": "Exp. partial sums",
    "hyperbolic": "Hyperbola",
    "bose_einstein": "Bose-Einstein",
    "sird_ga": "SIRD GA",
    "sird_gpfa": "SIRD GPFA",
}
QUANTILE_COLUMNS = [f"q{level:03d}" for level in (10, 25, *range(50, 951, 50), 975, 990)]
# One record a week is kept for this many weeks, and its forecasts of single days for fewer.
KEPT_WEEKS, KEPT_WEEKS_OF_DAYS = 27, 9
SCALE, LOG_SCALE = 100_000, 10_000

INT, SMALL, NUMBER, TEXT, DAY, FLAG, BYTES = (
    sa.Integer,
    sa.SmallInteger,
    sa.Double,
    sa.Text,
    sa.Date,
    sa.Boolean,
    sa.LargeBinary,
)
OF_SERIES = {"origin_id": INT, "series_id": INT}
NOWCAST = {"origin_id": INT, "settled_on": DAY, "series_id": INT, "period": TEXT, "target_end_date": DAY}
QUANTILES = {"scale": INT} | dict.fromkeys(QUANTILE_COLUMNS, sa.BigInteger)
# Each table's key, its other required columns, and its optional ones.
NEW_TABLES: dict[str, tuple[dict[str, Any], ...]] = {
    "model_versions": ({"origin_id": INT, "model_id": INT}, {}, {"version": TEXT}),
    "doubts": ({"source_id": INT, "run_id": INT, "number": INT}, {"kind": TEXT, "subject": TEXT, "text": TEXT}, {}),
    "borders": ({"location_id": INT}, {"geometry": TEXT}, {}),
    "checksums": ({"series_id": INT}, {"version_id": INT, "last_date": DAY, "checksum": sa.BigInteger}, {}),
    "packed_forecasts": (
        {"origin_id": INT, "signal_id": INT, "period": TEXT, "first_series_id": INT},
        {"medians": BYTES, "quantiles": BYTES},
        {},
    ),
    "alerts": (
        OF_SERIES | {"event": TEXT, "method": TEXT},
        dict.fromkeys(("first_date", "last_date", "since"), DAY)
        | {"observed": NUMBER, "text": TEXT, "is_new": FLAG, "rank": INT},
        {"expected": NUMBER, "threshold": NUMBER, "rolled_into": TEXT},
    ),
    "expected_levels": (
        OF_SERIES | {"method": TEXT, "date": DAY},
        {"expected": NUMBER, "threshold": NUMBER},
        {"probability": NUMBER},
    ),
    "nowcasts": (NOWCAST, {"horizon": SMALL, "reported": NUMBER} | QUANTILES, {}),
    "unscored_nowcasts": ({"origin_id": INT, "settled_on": DAY}, {}, {}),
    "nowcast_scores": (
        NOWCAST,
        {"version_id": INT, "covered_50": SMALL, "covered_95": SMALL}
        | dict.fromkeys(("observed", "wis", "log_wis", "absolute_error"), NUMBER),
        {},
    ),
    "wave_states": (
        OF_SERIES,
        {"window_start": DAY, "window_end": DAY, "phase": TEXT, "has_few_counts": FLAG}
        | dict.fromkeys(("peak_day", "peak_rate", "total", "last_day", "recent"), NUMBER),
        {},
    ),
    "wave_curves": (OF_SERIES | {"model_id": INT}, {"tested": BYTES}, {"counted": NUMBER, "ahead": BYTES}),
    "wave_predictions": (
        OF_SERIES | {"model_id": INT, "quantity": TEXT},
        dict.fromkeys(("value", "lower_95", "upper_95"), NUMBER),
        {"note": TEXT},
    ),
    "wave_outcomes": (
        {"series_id": INT, "window_start": DAY, "version_id": INT, "as_of": DAY},
        {"is_newest": FLAG},
        {"wave_end": DAY} | dict.fromkeys(("peak_day", "peak_rate", "final_size", "end_day"), NUMBER),
    ),
    "spans": (
        {"id": INT},
        {"source_id": INT, "period": TEXT, "first_end_date": DAY, "last_end_date": DAY, "settled_version_id": INT},
        {},
    ),
    "span_periods": ({"span_id": INT, "position": INT}, {"end_date": DAY}, {}),
    "span_outcomes": (
        {"span_id": INT, "series_id": INT, "version_id": INT},
        {},
        {"replaced_by": INT, "peak": NUMBER, "total": NUMBER, "peak_position": INT},
    ),
    "outlooks": (
        OF_SERIES | {"span": TEXT, "quantity": TEXT},
        {"span_id": INT} | QUANTILES,
        {"peak_chances": TEXT, "peak_position": INT},
    ),
    "place_correlations": ({"origin_id": INT, "signal_id": INT}, {"between_places": NUMBER}, {}),
}
NEW_OPTIONAL_COLUMNS: dict[str, dict[str, Any]] = {
    "sources": {"border_validators": sa.JSON},
    "signals": {"disease": TEXT, "imported": TEXT, "scale": TEXT},
    "locations": {"parent": TEXT},
    "models": {"label": TEXT, "description": TEXT, "position": INT},
    "origins": {"inputs_hash": TEXT, "holds_until": DAY},
    "forecasts": {"member_offset": INT, "uncalibrated_width": INT},
    "scores": {"flat_log_wis": NUMBER},
    "skill_changes": dict.fromkeys(("flat_wis", "flat_log_wis", "quiet_flat_log_wis"), NUMBER),
}
# These are false, or zero, in the rows that are there.
NEW_REQUIRED_COLUMNS: dict[str, dict[str, Any]] = {
    "signals": {"by_event_date": FLAG, "omits_zeros": FLAG},
    "origins": {"is_learnt_from": FLAG, "is_packed": FLAG},
    "scores": {"is_quiet": FLAG},
    "skill_changes": dict.fromkeys(("quiet_n", "quiet_covered_95", "quiet_log_wis", "quiet_baseline_log_wis"), NUMBER),
}


def upgrade() -> None:
    connection, views = op.get_bind(), _views("0002_views.sql")
    _require_free(connection, views.keys() - _views("0001_views.sql").keys())
    _add_tables_and_columns()
    op.execute(
        """INSERT INTO stored_model_versions (origin_id, model_id)
        SELECT origin_id, model_id FROM stored_weights
        UNION SELECT o.id, m.id FROM stored_origins o, stored_models m
        WHERE m.name = 'ensemble' AND o.imported_model_id IS NULL AND o.last_target_date IS NOT NULL"""
    )
    _Records(connection).convert()
    op.drop_table("stored_records")
    # They only save work, and are now kept by the version of a model.
    op.execute("DELETE FROM stored_caches")
    for position, (name, label) in enumerate(BUILT_IN_LABELS.items()):
        values = {"name": name, "label": label, "position": position}
        of_model = "model_id IN (SELECT id FROM stored_models WHERE name = :name)"
        connection.execute(sa.text(f"UPDATE stored_model_versions SET version = '1' WHERE {of_model}"), values)
        connection.execute(
            sa.text("UPDATE stored_models SET label = :label, position = :position WHERE name = :name"), values
        )
    for name, view in views.items():
        if connection.dialect.name == "sqlite":
            op.execute(f"DROP VIEW IF EXISTS {name}")
            op.execute(view)
        else:
            # A user's own views and grants may rest on ours.
            op.execute(view.replace("CREATE VIEW", "CREATE OR REPLACE VIEW"))


def _views(file: str) -> dict[str, str]:
    statements = Path(__file__).with_name(file).read_text().split(";")[:-1]
    return {re.findall(r"CREATE VIEW ([a-z_]+)", view)[0]: view for view in statements}


def _require_free(connection: sa.Connection, names: set[str]) -> None:
    inspector = sa.inspect(connection)
    if taken := names & {name.lower() for name in (*inspector.get_table_names(), *inspector.get_view_names())}:
        raise InputError(
            f"This release adds views under names that the database already uses: {', '.join(sorted(taken))}. "
            "Nothing was changed. Rename your own table or view, and run `forecaster db upgrade` again."
        )


def _add_tables_and_columns() -> None:
    for table, (key, required, optional) in NEW_TABLES.items():
        op.create_table(
            f"stored_{table}",
            *(sa.Column(name, kind, nullable=False, autoincrement=False) for name, kind in (key | required).items()),
            *(sa.Column(name, kind) for name, kind in optional.items()),
            sa.PrimaryKeyConstraint(*key, name=f"pk_stored_{table}"),
            # SQLite reads a large row whole to compare its key, unless it has a row id.
            sqlite_with_rowid=table in ("borders", "packed_forecasts"),
        )
    for table, columns in NEW_OPTIONAL_COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(f"stored_{table}", sa.Column(name, kind))
    for table, columns in NEW_REQUIRED_COLUMNS.items():
        for name, kind in columns.items():
            default: Any = sa.false() if kind is FLAG else "0"
            op.add_column(f"stored_{table}", sa.Column(name, kind, nullable=False, server_default=default))


class _Records:
    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        names = ("records", "origins", "versions", "forecasts", "models", "model_versions")
        self._tables = {name: sa.Table(f"stored_{name}", sa.MetaData(), autoload_with=connection) for name in names}
        self._model_ids: dict[str, int] = dict(connection.execute(sa.text("SELECT name, id FROM stored_models")).all())
        series = """SELECT g.source_id, g.name, l.code, s.id FROM stored_series s
            JOIN stored_signals g ON g.id = s.signal_id JOIN stored_locations l ON l.id = s.location_id"""
        self._series_ids = {tuple(row[:3]): row[3] for row in connection.execute(sa.text(series))}

    def convert(self) -> None:
        records = self._tables["records"].c
        keys = sa.select(records.source_id, records.origin, records.version_id)
        weeks: dict[int, dict[int, Any]] = {}
        newest: dict[int, date] = {}
        for key in self._connection.execute(keys.order_by(records.origin.desc(), records.version_id.desc())).all():
            week = (newest.setdefault(key.source_id, key.origin) - key.origin).days // 7
            weeks.setdefault(key.source_id, {}).setdefault(week, key)
        for by_week in weeks.values():
            for number, key in enumerate(list(by_week.values())[:KEPT_WEEKS]):
                packed = self._connection.scalar(sa.select(records.record).filter_by(**key._asdict()))
                with np.load(io.BytesIO(packed)) as record:
                    rows = list(self._rows(key.source_id, dict(record), with_days=number < KEPT_WEEKS_OF_DAYS))
                if rows:
                    self._add_origin(key, rows)

    def _add_origin(self, key: Any, rows: list[dict[str, Any]]) -> None:
        connection, origins, versions = self._connection, self._tables["origins"], self._tables["versions"]
        origin_id = (connection.scalar(sa.select(sa.func.max(origins.c.id))) or 0) + 1
        asked_for = sa.select(origins.c.id).filter_by(**key._asdict(), is_warm_up=False, imported_model_id=None)
        ends = [row["target_end_date"] for row in rows]
        hidden = origins.insert().values(
            **key._asdict(),
            id=origin_id,
            run_id=connection.scalar(sa.select(versions.c.run_id).where(versions.c.id == key.version_id)),
            kind="hindcast",
            snapshot_hash="",
            settings_hash="",
            week_ends=0,
            first_target_date=min(ends),
            last_target_date=max(ends),
            is_current=False,
            is_warm_up=connection.execute(asked_for).first() is None,
            is_pruned=True,
            is_learnt_from=True,
            scored_version_id=0,
        )
        connection.execute(hidden)
        connection.execute(self._tables["forecasts"].insert().values(origin_id=origin_id), rows)
        models = [{"origin_id": origin_id, "model_id": number} for number in sorted({row["model_id"] for row in rows})]
        connection.execute(self._tables["model_versions"].insert(), models)

    def _rows(self, source_id: int, record: dict[str, np.ndarray], with_days: bool) -> Iterator[dict[str, Any]]:
        """A record has each forecast's median and width, but no other quantile, so all of them are the median."""
        for name in (key.removesuffix(".models") for key in record if key.endswith(".models")):
            _, signal, period = name.split(".")
            if period == "day" and not with_days:
                continue
            series = [(source_id, bytes.fromhex(signal).decode(), code.decode()) for code in record[f"{name}.places"]]
            place, _, end_day = record[f"{name}.targets"]
            # A place's targets follow each other, from horizon 1.
            horizon = np.arange(len(place)) - np.searchsorted(place, place) + 1
            level, one_count, _ = record[f"{name}.scales"].astype(float)
            median, member_median, width = record[f"{name}.forecasts"].astype(float)
            counts = np.maximum(np.expm1(level + median), 0) * one_count
            model_ids = [self._model_id(model) for model in record[f"{name}.models"].tolist()]
            for model, target in zip(*np.nonzero(np.isfinite(median + member_median + width)), strict=True):
                yield {
                    "series_id": self._series_ids[series[place[target]]],
                    "period": period,
                    "target_end_date": date.fromordinal(int(end_day[target])),
                    "model_id": model_ids[model],
                    "horizon": int(horizon[target]),
                    "scale": SCALE,
                    **dict.fromkeys(QUANTILE_COLUMNS, round(SCALE * counts[model, target])),
                    "member_offset": round(LOG_SCALE * (member_median[model, target] - median[model, target])),
                    "uncalibrated_width": round(LOG_SCALE * width[model, target]),
                }

    def _model_id(self, name: str) -> int:
        if name not in self._model_ids:
            self._model_ids[name] = max(self._model_ids.values(), default=0) + 1
            self._connection.execute(self._tables["models"].insert().values(id=self._model_ids[name], name=name))
        return self._model_ids[name]
