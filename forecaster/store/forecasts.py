"""An origin's forecasts as rows, and those rows read back for later origins to learn from."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import sqlalchemy as sa

from forecaster.core import CALENDARS, Calendar, Signal
from forecaster.core.calendar import as_days
from forecaster.core.forecasts import LOG_DECIMALS, Forecasts
from forecaster.core.model import YARDSTICKS
from forecaster.store import models, packed, tables
from forecaster.store.bulk import (
    Columns,
    among,
    chosen_rows,
    insert_columns,
    joined_rows,
    name_ids,
    read_columns,
    read_integers,
)
from forecaster.store.sources import Catalogue

LOG_SCALE = 10**LOG_DECIMALS
# Above every horizon, so that one number stands for a series and a horizon.
HORIZONS = 1 << 10

_f = tables.forecasts.c


def add_forecasts(connection: sa.Connection, origin_id: int, catalogue: Catalogue, forecasts: Forecasts) -> None:
    """Another team's, which have no version."""
    model_ids = name_ids(connection, tables.models, forecasts.models)
    insert_columns(
        connection, tables.forecasts, forecast_rows([forecasts], catalogue, model_ids) | {"origin_id": origin_id}
    )


def forecast_rows(forecasts: Sequence[Forecasts], catalogue: Catalogue, model_ids: Mapping[str, int]) -> Columns:
    """In the order of the table's key, which makes them an append."""
    rows = joined_rows([_as_rows(one, catalogue, model_ids) for one in forecasts])
    order = np.lexsort([rows[name] for name in ("model_id", "target_end_date", "period", "series_id")])
    return chosen_rows(rows, order)


def packed_row(forecasts: Forecasts, catalogue: Catalogue, model_ids: Mapping[str, int]) -> Columns:
    assert forecasts.quantiles is not None
    series_ids = np.array([catalogue.series_ids[forecasts.signal, code] for code in forecasts.locations])
    scale = 10 ** catalogue.signals[forecasts.signal].decimals
    medians = packed.PackedForecasts(
        scale=np.array(scale),
        model_id=np.array([model_ids[name] for name in forecasts.models]),
        series_id=series_ids[forecasts.location],
        horizon=forecasts.horizon,
        target_end_date=forecasts.end_date,
        median=_whole(forecasts.median * scale, missing=-1),
        member_offset=_whole(forecasts.member_offset * LOG_SCALE, missing=0),
        uncalibrated_width=_whole(forecasts.uncalibrated_width * LOG_SCALE, missing=-1),
    )
    keeps_all = not CALENDARS[forecasts.period].has_weekdays
    rows = [row for row, model in enumerate(forecasts.models) if keeps_all or model in YARDSTICKS]
    quantiles = packed.pack_quantiles(rows, _whole(forecasts.quantiles[rows] * scale, missing=0))
    key = {"signal_id": catalogue.signal_ids[forecasts.signal], "period": forecasts.period}
    row = key | {"first_series_id": series_ids[0], "medians": medians.pack(), "quantiles": quantiles}
    return {name: np.array([value], object) for name, value in row.items()}


def _whole(numbers: np.ndarray, missing: int) -> np.ndarray:
    return np.where(np.isnan(numbers), missing, np.rint(numbers)).astype(np.int64)


def _as_rows(forecasts: Forecasts, catalogue: Catalogue, model_ids: Mapping[str, int]) -> Columns:
    assert forecasts.quantiles is not None
    cells = model, target = np.nonzero(~np.isnan(forecasts.median))
    series_ids = np.array([catalogue.series_ids[forecasts.signal, code] for code in forecasts.locations])
    scale = 10 ** catalogue.signals[forecasts.signal].decimals
    quantiles = np.rint(forecasts.quantiles[cells] * scale).astype(np.int64)
    return {
        "series_id": series_ids[forecasts.location[target]],
        "period": np.full(len(target), forecasts.period),
        "target_end_date": forecasts.end_date[target],
        "model_id": np.array([model_ids[name] for name in forecasts.models])[model],
        "horizon": forecasts.horizon[target],
        "scale": np.full(len(target), scale),
        **dict(zip(tables.QUANTILE_COLUMNS, quantiles.T, strict=True)),
        "member_offset": np.rint(forecasts.member_offset[cells] * LOG_SCALE),
        "uncalibrated_width": np.rint(forecasts.uncalibrated_width[cells] * LOG_SCALE),
    }


def read_to_learn_from(
    connection: sa.Connection, origin_id: int, catalogue: Catalogue, with_days: bool
) -> list[Forecasts]:
    """An origin's forecasts without their quantiles, for the series that had had a recent count."""
    declared, found = models.read_model_versions(connection, origin_id), []
    for signal in catalogue.signals.values():
        for calendar in signal.calendar.targets:
            is_wanted = signal.forecast and (with_days or not calendar.has_weekdays)
            if is_wanted and (one := _read(connection, origin_id, catalogue, signal, calendar, declared)):
                found.append(one.to_learn_from())
    return found


def _read(
    connection: sa.Connection,
    origin_id: int,
    catalogue: Catalogue,
    signal: Signal,
    calendar: Calendar,
    declared: dict[int, tuple[str, str | None]],
) -> Forecasts | None:
    codes = {number: code for (name, code), number in catalogue.series_ids.items() if name == signal.name}
    own = [_f.origin_id == origin_id, among(_f.series_id, codes), _f.period == calendar.period]
    key = sa.cast(_f.series_id, sa.BigInteger) * HORIZONS + _f.horizon
    columns = key, _f.model_id, _f.q500, _f.member_offset, _f.uncalibrated_width
    keys, model_id, *numbers = read_integers(connection, columns, *own, _f.uncalibrated_width.is_not(None))
    if not len(keys):
        return None
    target, keys = pd.factorize(keys, sort=True)
    series_ids, location = np.unique(keys // HORIZONS, return_inverse=True)
    horizon, series = keys % HORIZONS, tables.series.c
    # Each of these reads one row of a series, where a condition on the horizon would read them all.
    of_series = _f.origin_id == origin_id, _f.series_id == series.id, _f.period == calendar.period
    first_end = sa.select(sa.func.min(_f.target_end_date)).where(*of_series).scalar_subquery().label("first_end")
    first_ends = read_columns(
        connection,
        sa.select(first_end).where(among(series.id, series_ids)).order_by(series.id).select_from(tables.series),
    )
    scale = connection.scalar(sa.select(_f.scale).where(*own).limit(1))
    values = np.full((3, len(declared), len(keys)), np.nan)
    values[:, np.searchsorted(list(declared), model_id), target] = numbers
    for block in packed.read_medians(connection, origin_id, calendar.period, catalogue.signal_ids[signal.name]):
        own_keys = block.series_id * HORIZONS + block.horizon
        position = np.searchsorted(keys, own_keys).clip(max=len(keys) - 1)
        cells = model, target = np.nonzero((block.uncalibrated_width >= 0) & (keys[position] == own_keys))
        values[:, np.searchsorted(list(declared), block.model_id)[model], position[target]] = [
            one[cells] for one in (block.median, block.member_offset, block.uncalibrated_width)
        ]
    names, versions = zip(*declared.values(), strict=True)
    return Forecasts(
        signal=signal.name,
        period=calendar.period,
        models=names,
        versions=versions,
        locations=tuple(codes[number] for number in series_ids.tolist()),
        location=location,
        horizon=horizon,
        end_date=calendar.shifted(as_days(first_ends["first_end"])[location], horizon - 1),
        median=values[0] / scale,
        member_offset=values[1] / LOG_SCALE,
        uncalibrated_width=values[2] / LOG_SCALE,
    )
