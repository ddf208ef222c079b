"""A signal's fits: the report's own, and the windows and estimates that have gathered over the origins before it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from forecaster.core.results import Estimate
from forecaster.store import tables
from forecaster.store.report_reads.queries import SignalQueries, age_of, ids_of, origin_of
from forecaster.store.report_reads.rows import BySeries, Query, by_series, fetch, position, read_rows, rounded, youngest

GPFA, RENEWAL = "sird_gpfa", "renewal"
# The fits behind these models' forecasts are shown. Of the others, it is the fit to the whole wave.
DESCRIBED = (GPFA, RENEWAL)
CAVEATS = ("on_bound", "undetermined", "undefined")

_FITS, _PARAMETERS = tables.fits.c, tables.parameters.c
_OF_FIT = sa.and_(*(_PARAMETERS[key] == _FITS[key] for key in ("origin_id", "series_id", "model_id", "number")))
_VALUES = _PARAMETERS.value, _PARAMETERS.lower_95, _PARAMETERS.upper_95


class StoredFit(NamedTuple):
    """`start` is in days, as `SignalQueries.days` counts them, and `fitted` is as stored."""

    model_id: int
    scope: str
    status: str
    message: str | None
    start: int | None
    r2_corr: float | None
    rmse: float | None
    rmspe: float | None
    fitted: bytes | None


def _is_shown(queries: SignalQueries) -> sa.ColumnElement[bool]:
    return (_FITS.scope == "wave") | ((_FITS.scope == "forecast") & queries.of_models(tables.fits, DESCRIBED))


def read_fits(queries: SignalQueries) -> dict[int, list[StoredFit]]:
    """The fits that are shown, and those that failed to give a forecast."""
    query = (
        sa.select(_FITS.series_id, _FITS.model_id, _FITS.scope, _FITS.status, _FITS.message)
        .add_columns(queries.days(_FITS.window_start), _FITS.r2_corr, _FITS.rmse, _FITS.rmspe, _FITS.fitted)
        .where(queries.rows_of(tables.fits, queries.source.origins[:1]))
        .where(_is_shown(queries) | ((_FITS.scope == "forecast") & (_FITS.status != "ok")))
        .order_by(_FITS.series_id, _FITS.model_id, _FITS.number)
    )
    found = defaultdict(list)
    for row in fetch(queries.connection, query):
        found[row[0]].append(StoredFit._make(row[1:]))
    return found


def _parameters(queries: SignalQueries, *columns: sa.ColumnElement[Any]) -> Query:
    """The outer join makes the database go through the fits first, which are far fewer."""
    query = sa.select(_FITS.series_id, _FITS.model_id, *columns, _PARAMETERS.name_id, *_VALUES)
    return query.outerjoin_from(tables.fits, tables.parameters, _OF_FIT)


def read_parameters(
    queries: SignalQueries, named: Mapping[str, Sequence[str]]
) -> tuple[BySeries, dict[int, dict[tuple[str, str], Estimate]]]:
    """Of the fits that are shown: all as numbers, and some, by model and name, with their notes in full.

    The columns are the model's id, the name's id, the value, its bounds, and the note's position in `CAVEATS`.
    """
    query = _parameters(queries).where(queries.rows_of(tables.fits, queries.source.origins[:1]), _is_shown(queries))
    rows = read_rows(queries.connection, query.add_columns(position(_PARAMETERS.note, CAVEATS)))
    wanted = (
        queries.of_models(tables.fits, [model]) & _PARAMETERS.name_id.in_(ids_of(queries.parameter_names, names))
        for model, names in named.items()
    )
    query = query.add_columns(_PARAMETERS.note).where(queries.of_models(tables.fits, named), sa.or_(*wanted))
    estimates: dict[int, dict[tuple[str, str], Estimate]] = defaultdict(dict)
    for row in fetch(queries.connection, query):
        estimates[row[0]][queries.models.names[row[1]], queries.parameter_names[row[2]]] = Estimate._make(row[3:])
    return by_series(rounded(rows, 5), 2), estimates


def read_windows(queries: SignalQueries, models: Sequence[str], days: Sequence[date] | None) -> BySeries:
    """The columns are the model's id, the window's last day, the name's id, the value and its bounds.

    A window that failed has one row, without a name.
    """
    query = _parameters(queries, queries.days(_FITS.window_end)).where(_FITS.scope == "window")
    return _as_last_stored(queries, query, _FITS.window_end, models, days)


def read_window_scores(queries: SignalQueries, models: Sequence[str], days: Sequence[date] | None) -> BySeries:
    """The columns are the model's id, a rolling window's last day, and its `r2_corr` and RMSE on the days after."""
    scores = tables.window_scores.c
    query = sa.select(scores.series_id, scores.model_id, queries.days(scores.window_end), scores.r2_corr, scores.rmse)
    return _as_last_stored(queries, query.where(scores.scope == "window"), scores.window_end, models, days)


def read_reproduction_numbers(queries: SignalQueries, days: Sequence[date] | None) -> BySeries:
    """The columns are the model's id, the date, Rt and its bounds."""
    stored = tables.reproduction_numbers.c
    query = sa.select(stored.series_id, stored.model_id, queries.days(stored.date))
    query = query.add_columns(stored.rt, stored.lower_95, stored.upper_95)
    return _as_last_stored(queries, query, stored.date, DESCRIBED, days)


def _as_last_stored(
    queries: SignalQueries,
    query: Query,
    dated_by: sa.Column[Any],
    models: Sequence[str],
    days: Sequence[date] | None,
) -> BySeries:
    """On the latest days, or on some of them. A query begins with the series, the model and the day."""
    since, origins = queries.window_span
    query = query.add_columns(dated_by.table.c.origin_id).where(queries.rows_of(dated_by.table, origins, models))
    # Without the expression the database would look up each of the days at each origin, mostly in vain.
    is_wanted = dated_by >= since if days is None else sa.func.coalesce(dated_by, dated_by).in_(days)
    rows = read_rows(queries.connection, query.where(is_wanted))
    return by_series(rounded(youngest(rows, 3, age_of(rows[:, -1], origins))[:, :-1]), 2)


def read_estimates_by_origin(queries: SignalQueries, model: str, name: str) -> BySeries:
    """Of the whole wave, where determined. The columns are the origin, the wave's start, the value and its bounds."""
    origins = [*queries.source.origins[:1], *queries.source.recent]
    query = (
        sa.select(_FITS.series_id, queries.days(tables.origins.c.origin), queries.days(_FITS.window_start), *_VALUES)
        .join_from(tables.fits, tables.parameters, _OF_FIT)
        .join(tables.origins, origin_of(tables.fits))
        .where(queries.rows_of(tables.fits, origins, [model]), _FITS.scope == "wave")
        .where(_PARAMETERS.name_id.in_(ids_of(queries.parameter_names, [name])))
        .where(_PARAMETERS.note.is_distinct_from("undetermined"))
    )
    return by_series(rounded(read_rows(queries.connection, query)), 1)
