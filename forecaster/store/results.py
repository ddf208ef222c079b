"""What one origin gave beside its forecasts, as rows."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import sqlalchemy as sa

from forecaster.core import Series, Snapshot
from forecaster.core.forecasts import Probability, Weight
from forecaster.core.results import Estimate, Fit, RollingScore
from forecaster.store import tables
from forecaster.store.bulk import Columns, among, as_columns, insert_rows, pack_floats
from forecaster.store.sources import Catalogue

# As far back as a report's charts go.
CLEANED_PERIODS = 180
NO_GOODNESS = (None,) * len(tables.GOODNESS_COLUMNS)

ModelIds = Mapping[str, int]


def weight_rows(weights: Iterable[Weight], catalogue: Catalogue, model_ids: ModelIds) -> Columns:
    rows = [
        (catalogue.signal_ids[one.signal], model_ids[one.model], one.period, one.horizon, one.weight) for one in weights
    ]
    return as_columns(tables.weights, rows, "signal_id", "model_id", "period", "horizon", "weight")


def probability_rows(chances: Iterable[Probability], catalogue: Catalogue, model_ids: ModelIds) -> Columns:
    rows = [(catalogue.series_ids[signal, code], model_ids[model], *rest) for model, signal, code, *rest in chances]
    names = "event", "probability", "first_week_end", "last_week_end", "level", "above"
    return as_columns(tables.probabilities, rows, "series_id", "model_id", *names)


def cleaned_rows(series: Iterable[Series], catalogue: Catalogue) -> Columns:
    rows = []
    for one in series:
        first = max(len(one.values) - CLEANED_PERIODS, 0)
        start = one.date_at(first)
        flags = json.dumps([flag for flag in one.flags if flag.date >= start], default=date.isoformat)
        rows.append((catalogue.series_ids[one.key], start, pack_floats(one.values[first:]), flags))
    return as_columns(tables.cleaned, rows, "series_id", "start", "counts", "flags")


def rolling_score_rows(scores: Iterable[RollingScore], catalogue: Catalogue, model_ids: ModelIds) -> Columns:
    rows = [
        ("window", catalogue.series_ids[one.signal, one.location], model_ids[one.model], one.window_end, *one.goodness)
        for one in scores
    ]
    names = "scope", "series_id", "model_id", "window_end", *tables.GOODNESS_COLUMNS
    return as_columns(tables.window_scores, rows, *names)


def fit_rows(fits: Iterable[Fit], catalogue: Catalogue, model_ids: ModelIds) -> tuple[Columns, Columns]:
    """Those of `fits`, and those of `parameters` with a `name` in place of its id.

    A model's forecast fit of a series has the number 0, and all its others must come together.
    """
    keyed = [((catalogue.series_ids[fit.signal, fit.location], model_ids[fit.model]), fit) for fit in fits]
    rows, parameters = [], []
    numbered: Counter[tuple[int, int]] = Counter()
    for key, fit in sorted(keyed, key=lambda pair: pair[0]):
        numbered[key] += fit.scope != "forecast"
        own = *key, 0 if fit.scope == "forecast" else numbered[key]
        fitted = None if fit.fitted is None else pack_floats(fit.fitted)
        described = fit.scope, fit.window_start, fit.window_end, fit.status, fit.message
        rows.append((*own, *described, *(fit.goodness or NO_GOODNESS), fitted))
        parameters += [(*own, name, *estimate) for name, estimate in fit.parameters.items()]
    key_names = "series_id", "model_id", "number"
    names = "scope", "window_start", "window_end", "status", "message", *tables.GOODNESS_COLUMNS, "fitted"
    return (
        as_columns(tables.fits, rows, *key_names, *names),
        as_columns(tables.parameters, parameters, *key_names, "name", *Estimate._fields),
    )


def reproduction_number_rows(fits: Sequence[Fit], catalogue: Catalogue, model_ids: ModelIds) -> Columns:
    by_key = {
        (catalogue.series_ids[fit.signal, fit.location], model_ids[fit.model], day): estimate
        for fit in fits
        for day, estimate in fit.reproduction_numbers.items()
    }
    rows = [(*key, *by_key[key]) for key in sorted(by_key)]
    names = "series_id", "model_id", "date", "rt", "lower_95", "upper_95", "note"
    return as_columns(tables.reproduction_numbers, rows, *names)


def thin_packed_origins(connection: sa.Connection, source_id: int) -> None:
    """Remove what only the newest origin keeps if it is packed: the cleaned counts, and the good fits but windows."""
    origins, fits, parameters = tables.origins.c, tables.fits.c, tables.parameters.c
    has_detail = sa.exists().where(tables.cleaned.c.origin_id == origins.id)
    query = sa.select(origins.id).where(origins.source_id == source_id, origins.is_packed, has_detail)
    for origin_id in connection.scalars(query).all():
        _keep_only(connection, tables.fits, origin_id, (fits.scope == "window") | (fits.status == "failed"))
        has_fit = sa.exists().where(*(key == parameters[key.name] for key in tables.fits.primary_key))
        _keep_only(connection, tables.parameters, origin_id, has_fit)
        connection.execute(tables.cleaned.delete().where(tables.cleaned.c.origin_id == origin_id))


def _keep_only(connection: sa.Connection, table: sa.Table, origin_id: int, is_kept: sa.ColumnElement[bool]) -> None:
    """Of an origin's rows. SQLite could not use the gaps between those that stay, so they are written anew."""
    own = table.c.origin_id == origin_id
    if connection.dialect.name != "sqlite":
        connection.execute(table.delete().where(own, ~is_kept))
        return
    kept = table.select().where(own, is_kept).into("kept", temporary=True)
    connection.execute(kept)
    connection.execute(table.delete().where(own))
    connection.execute(table.insert().from_select(list(table.c), kept.table.select()))
    kept.table.drop(connection)


def replace_flags(connection: sa.Connection, run_id: int, catalogue: Catalogue, snapshot: Snapshot) -> None:
    """Make `data_flags` say what cleaning found in this snapshot. A flag that still holds keeps its run."""
    f = tables.flags.c
    found = {
        (catalogue.series_ids[series.key], flag.date, flag.flag): flag.detail
        for series in snapshot.series
        for flag in series.flags
    }
    query = sa.select(f.series_id, f.date, f.flag, f.detail).where(among(f.series_id, catalogue.series_ids.values()))
    stored = {(series_id, day, flag): detail for series_id, day, flag, detail in connection.execute(query)}
    gone = [dict(zip("sdf", key, strict=True)) for key, detail in stored.items() if found.get(key) != detail]
    if gone:
        one = f.series_id == sa.bindparam("s"), f.date == sa.bindparam("d"), f.flag == sa.bindparam("f")
        connection.execute(tables.flags.delete().where(*one), gone)
    new = [(*key, detail, run_id) for key, detail in found.items() if stored.get(key) != detail]
    insert_rows(connection, tables.flags, new)
