"""A signal's places and their counts, as reported and as cleaned."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import orjson
import sqlalchemy as sa

from forecaster.core import Calendar, Flag, FloatArray, Location
from forecaster.core.observed import margin
from forecaster.data.versions import as_of_version
from forecaster.store import tables
from forecaster.store.bulk import unpack_floats
from forecaster.store.report_reads.queries import SignalQueries
from forecaster.store.report_reads.rows import read_rows
from forecaster.store.sources import read_former_populations

SHOWN_DAYS, SHOWN_PERIODS = 180, 105
# The earlier years under this one. A year of daily counts has seven times the rows.
EARLIER_YEARS, EARLIER_YEARS_OF_DAYS = 5, 3


class Cleaned(NamedTuple):
    start: date
    values: FloatArray
    flags: list[Flag]


def read_locations(queries: SignalQueries) -> dict[int, tuple[Location, date]]:
    """By selected series that has a count, in the order of their ids: its place and its last date."""
    rows, places = tables.observations.c, tables.locations.c
    dates = sa.select(rows.date).where(
        rows.series_id == tables.series.c.id, _is_known(queries), rows.value.is_not(None)
    )
    query = (
        sa.select(tables.series.c.id, dates.order_by(rows.date.desc()).limit(1).scalar_subquery().label("last_date"))
        .add_columns(places.code, places.name, places.population, places.is_total, places.parent)
        .join_from(tables.series, tables.locations)
        .where(tables.series.c.signal_id == queries.signal_id, places.is_selected)
        .order_by(tables.series.c.id)
    )
    series, version_id = [row for row in queries.connection.execute(query) if row.last_date], queries.source.version_id
    former = read_former_populations(queries.connection, queries.source.id, version_id)
    locations = as_of_version((Location(*row[2:]) for row in series), former, version_id)
    return {row.id: (location, row.last_date) for row, location in zip(series, locations, strict=True)}


def read_counts(queries: SignalQueries, last_dates: dict[int, date], newest: date) -> FloatArray:
    """The latest counts and running totals, shaped (2, series, periods), with NaN for no report.

    Each series ends on its own last date. It reaches back from the signal's `newest`, or from its own if it is stale.
    The first `core.observed.margin` periods are there only for the observed values that depend on them.
    """
    stored, calendar = tables.observations.c, queries.calendar
    periods = (SHOWN_DAYS if calendar.has_weekdays else SHOWN_PERIODS) + margin(calendar)
    query = sa.select(stored.series_id, queries.days(stored.date), stored.value, stored.cumulative)
    stale = {one: last for one, last in last_dates.items() if newest - last > calendar.series_stale_after}
    stretches: list[tuple[sa.ColumnElement[bool], date]] = [(stored.series_id.in_(queries.series), newest)]
    stretches += [(stored.series_id == one, last) for one, last in stale.items()]
    rows = np.concatenate(
        [
            read_rows(
                queries.connection, query.where(own, _is_known(queries), stored.date > calendar.shift(last, -periods))
            )
            for own, last in stretches
        ]
    )
    rows = rows[np.isin(rows[:, 0], list(last_dates))]
    series = np.searchsorted(list(last_dates), rows[:, 0])
    last_days = np.array([(last - queries.source.last_date).days for last in last_dates.values()])
    back = np.rint((last_days[series] - rows[:, 1]) / calendar.days).astype(int)
    grid, inside = np.full((2, len(last_dates), periods), np.nan), (back >= 0) & (back < periods)
    grid[:, series[inside], -1 - back[inside]] = rows[inside, 2:].T
    return grid


def read_years(queries: SignalQueries, last_end: date) -> dict[int, FloatArray]:
    """What was reported in each week or month of some years, up to the one that ends on a day. Empty within a year."""
    stored, series, calendar = tables.observations.c, queries.series.subquery().c, queries.calendar
    first_dates = sa.select(stored.date).where(stored.series_id == series.id, _is_known(queries)).order_by(stored.date)
    first = queries.connection.scalar(
        sa.select(sa.func.min(first_dates.limit(1).scalar_subquery())).select_from(series.id.table)
    )
    ends = _ends_of_years(calendar, first or last_end, last_end)
    if len(ends) <= queries.headline.per_year:
        return {}
    columns = sa.column("before", sa.Date), sa.column("last", sa.Date)
    spans = sa.values(*columns).data([(queries.headline.shift(end, -1), end) for end in ends]).cte("spans").c
    total = sa.select((sa.func.avg if calendar.averages else sa.func.sum)(stored.value)).where(
        stored.series_id == series.id,
        stored.date > spans.before,
        stored.date <= spans.last,
        _is_of_the_version(queries),
    )
    query = sa.select(series.id, queries.days(spans.last), total.scalar_subquery())
    rows = read_rows(queries.connection, query.join_from(series.id.table, spans.last.table, sa.true()))
    rows = rows[np.lexsort(rows.T[1::-1])].reshape(-1, len(ends), 3)
    return dict(zip(rows[:, 0, 0].astype(int).tolist(), rows[:, :, 2].round(5), strict=True))


def _ends_of_years(calendar: Calendar, first: date, last_end: date) -> Sequence[date]:
    headline, years = calendar.headline, EARLIER_YEARS_OF_DAYS if calendar.has_weekdays else EARLIER_YEARS
    whole = headline.steps(calendar.shift(first, -1), last_end)
    return [headline.shift(last_end, -back) for back in reversed(range(min(whole, (years + 1) * headline.per_year)))]


def _is_known(queries: SignalQueries) -> sa.ColumnElement[bool]:
    return (tables.observations.c.date <= queries.source.last_date) & _is_of_the_version(queries)


def _is_of_the_version(queries: SignalQueries) -> sa.ColumnElement[bool]:
    rows, version_id = tables.observations.c, queries.source.version_id
    return (rows.version_id <= version_id) & (rows.replaced_by.is_(None) | (rows.replaced_by > version_id))


def read_cleaned(queries: SignalQueries) -> dict[int, Cleaned]:
    stored = tables.cleaned.c
    query = sa.select(stored.series_id, stored.start, stored.counts, stored.flags)
    return {
        series_id: Cleaned(
            start,
            unpack_floats(counts),
            [Flag(date.fromisoformat(day), flag, detail) for day, flag, detail in orjson.loads(flags)],
        )
        for series_id, start, counts, flags in queries.connection.execute(
            query.where(queries.rows_of(tables.cleaned, queries.source.origins[:1]))
        )
    }
