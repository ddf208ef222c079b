"""The forecasts that go to a hub, and the place of those that come from one."""

from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple

import pandas as pd
import sqlalchemy as sa

from forecaster.core import QUANTILE_LEVELS, FloatArray
from forecaster.core.calendar import WEEK
from forecaster.store import tables
from forecaster.store.bulk import among, read_columns, read_frame

HUB_CALENDAR = WEEK

_f = tables.forecasts.c


class Issue(NamedTuple):
    """One model's forecasts of one signal from one origin, as the views name them."""

    source: str
    signal: str
    model: str
    origin: date
    kind: str


def read_weekly(
    connection: sa.Connection, origin_id: int, signal_id: int, model: str
) -> tuple[pd.DataFrame, FloatArray]:
    """One model's forecasts of a signal: `location, target_end_date, horizon`, and their quantiles."""
    keys = [tables.locations.c.code.label("location"), _f.target_end_date, _f.horizon]
    query = (
        sa.select(*keys, _f.scale, *(_f[name] for name in tables.QUANTILE_COLUMNS))
        .join_from(tables.forecasts, tables.series, tables.series.c.id == _f.series_id)
        .join(tables.locations, tables.locations.c.id == tables.series.c.location_id)
        .join(tables.models, tables.models.c.id == _f.model_id)
        .where(_f.origin_id == origin_id, _f.period == HUB_CALENDAR.period, _is_unpruned(origin_id))
        .where(tables.series.c.signal_id == signal_id, tables.models.c.name == model)
    )
    rows = read_frame(connection, query).sort_values(["location", "target_end_date"], ignore_index=True)
    return rows[[key.name for key in keys]], rows[tables.QUANTILE_COLUMNS].to_numpy() / rows[["scale"]].to_numpy()


def read_nowcasts(connection: sa.Connection, issue: Issue) -> tuple[pd.DataFrame, FloatArray]:
    """`location, target_end_date` of each week that was nowcast, and their quantiles."""
    columns = {"target_end_date": sa.Date, "quantile_level": sa.Double, "value": sa.Double}
    rows = _read_view(connection, "nowcast_quantiles", issue, columns, period=HUB_CALENDAR.period)
    table = _by_level(rows, ["location", "target_end_date"])
    return table.index.to_frame(index=False), table.to_numpy(float)


def read_peak_sizes(connection: sa.Connection, issue: Issue) -> pd.DataFrame:
    """By location, the quantiles of the season's highest week."""
    columns = {"quantile_level": sa.Double, "value": sa.Double}
    rows = _read_view(connection, "outlook_quantiles", issue, columns, span="season", quantity="peak")
    return _by_level(rows, ["location"])


def read_peak_chances(connection: sa.Connection, issue: Issue) -> pd.DataFrame:
    """By location and ISO date, each week's chance of being the season's highest. It is NaN outside the season."""
    columns = {"target_end_date": sa.Date, "probability": sa.Double}
    rows = _read_view(connection, "peak_probabilities", issue, columns, span="season")
    rows["week"] = rows["target_end_date"].dt.strftime("%Y-%m-%d")
    return rows.pivot(index="location", columns="week", values="probability")


def _read_view(
    connection: sa.Connection, view: str, issue: Issue, columns: dict[str, Any], **equal: str
) -> pd.DataFrame:
    wanted = (sa.column(name, kind) for name, kind in ({"location": sa.Text} | columns).items())
    conditions = (sa.column(name) == value for name, value in (issue._asdict() | equal).items())
    return read_frame(connection, sa.select(*wanted).select_from(sa.table(view)).where(*conditions))


def _by_level(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    rows = rows.assign(quantile_level=rows["quantile_level"].round(3))
    return rows.pivot(index=keys, columns="quantile_level", values="value").reindex(columns=QUANTILE_LEVELS)


def read_values(connection: sa.Connection, signal_id: int) -> FloatArray:
    """Each value that a signal now has anywhere."""
    stored, series = tables.observations.c, tables.series.c
    own = stored.series_id.in_(sa.select(series.id).where(series.signal_id == signal_id))
    query = sa.select(stored.value).distinct().where(own, stored.replaced_by.is_(None), stored.value.is_not(None))
    return read_columns(connection, query)["value"]


def _is_unpruned(origin_id: int) -> sa.ColumnElement[bool]:
    """A pruned origin may keep its forecasts, but only to be learnt from."""
    return sa.exists().where(tables.origins.c.id == origin_id, ~tables.origins.c.is_pruned)


def models_of(connection: sa.Connection, origin_id: int) -> list[str]:
    used = sa.select(_f.model_id).where(_f.origin_id == origin_id, _is_unpruned(origin_id))
    return sorted(connection.scalars(sa.select(tables.models.c.name).where(tables.models.c.id.in_(used))))


def copy_forecasts(
    connection: sa.Connection, old_origin_id: int, new_origin_id: int, series_ids: Iterable[int]
) -> None:
    columns = [sa.literal(new_origin_id) if column is _f.origin_id else column for column in _f]
    old = sa.select(*columns).where(_f.origin_id == old_origin_id, among(_f.series_id, series_ids))
    connection.execute(tables.forecasts.insert().from_select(_f.keys(), old))


def retire(connection: sa.Connection, origin_ids: Iterable[int]) -> None:
    """Take origins out of the views."""
    connection.execute(tables.origins.update().where(among(tables.origins.c.id, origin_ids)).values(is_current=False))
