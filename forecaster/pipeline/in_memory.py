"""The cycle's forecasts for a table, with no database."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from forecaster.engine import forecast_origin, recalled_origins
from forecaster.errors import InputError
from forecaster.pipeline.origins import History, Origin
from forecaster.pipeline.workers import workers as start_workers
from forecaster.series import QUANTILE_LEVELS, Archive, Delivery
from forecaster.series.results import Arrays, OriginResult
from forecaster.series.types import STALE_AFTER
from forecaster.series.versions import changes
from forecaster.settings import Settings, checked_settings
from forecaster.sources import SourceSettings
from forecaster.sources.fetching import only_locations
from forecaster.sources.reader import read_frame

SUMMARY_LEVELS = {"median": 0.5, "lower_50": 0.25, "upper_50": 0.75, "lower_95": 0.025, "upper_95": 0.975}


def forecast(
    frame: pd.DataFrame,
    *,
    origin: date | str | None = None,
    quantiles: bool = False,
    workers: int | str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Every model's forecasts from a table of counts: those that a first `forecaster run` would store.

    `settings` are those of a `[sources.NAME]` table, such as `date="reported"` or `counts="new"`. `origin` is by
    default today, or the day after the last date of data that have ended. The columns are those of the view
    `forecasts`, or with `quantiles` those of `forecast_quantiles`. `attrs["failures"]` lists the fits that failed.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"`forecast` takes a pandas DataFrame, not {type(frame).__name__}.")
    source = checked_settings(SourceSettings, {"url": "the table"} | settings, "forecast()")
    count_or_address = checked_settings(Settings, {} if workers is None else {"workers": workers}, "forecast()").workers
    today = datetime.now().astimezone().date()
    archive, history = _versions(only_locations(source.locations, read_frame(frame, source.layout()).delivery), today)
    if source.archive is not None:
        history = replace(history, is_archive=source.archive)
    wanted = history.present_origin(today) if origin is None else history.origin_on(_past_day(origin, today), today)
    records: dict[date, Arrays] = {}
    result = None
    # A new process would run the caller's script again.
    with start_workers(count_or_address, use_processes=False) as team:
        for one in [*history.warm_up_for(wanted), wanted]:
            snapshot = archive.snapshot(one.day, one.version.id, one.last_date)
            if snapshot.series:
                recalled = {day: records[day] for day in recalled_origins(one.day, records)}
                caches: Arrays = result.caches if result else {}
                result = forecast_origin(snapshot, source.options(), recalled, caches, team.fit)
                records[one.day] = result.record
    if result is None or not result.forecasts:
        raise InputError(f"The table has no count to forecast in the two months before {wanted.day}. Set `origin`.")
    return _as_frame(result, wanted, quantiles)


def _past_day(origin: date | str, today: date) -> date:
    try:
        day = date.fromisoformat(str(origin)[:10])
    except ValueError:
        raise InputError(f'`origin` is {origin!r}. Give a date, or text such as "2021-08-01".') from None
    if day > today:
        raise InputError(f"`origin` is {day}, in the future. Give {today} or an earlier day.")
    return day


def _versions(delivery: Delivery, today: date) -> tuple[Archive, History]:
    rows = delivery.observations
    found = list(changes(rows[:0], rows, delivery.signals, today, None))
    if not found:
        raise InputError("The table holds no count.")
    versions = [change.version(number, today) for number, change in enumerate(found, 1)]
    dated = (one.rows.assign(version=number, as_of=pd.Timestamp(one.as_of)) for number, one in enumerate(found, 1))
    step = timedelta(days=min(signal.step_days for signal in delivery.signals))
    history = History(versions, step, "as_of" in rows, is_archive=today - versions[-1].last_date > STALE_AFTER)
    return Archive(delivery.signals, delivery.locations, pd.concat(dated, ignore_index=True)), history


def _as_frame(result: OriginResult, origin: Origin, all_quantiles: bool) -> pd.DataFrame:
    keys = [
        (one.signal, one.location, one.model, origin.day, origin.kind, *target)
        for one in result.forecasts
        for target in zip(one.targets.period, one.targets.horizon, one.targets.end_date, strict=True)
    ]
    names = ["signal", "location", "model", "origin", "kind", "period", "horizon", "target_end_date"]
    rows = pd.DataFrame(keys, columns=names).astype(dict.fromkeys(["origin", "target_end_date"], "datetime64[s]"))
    values = np.concatenate([one.quantiles for one in result.forecasts])
    if all_quantiles:
        levels = np.tile(QUANTILE_LEVELS, len(rows))
        rows = rows.loc[rows.index.repeat(len(QUANTILE_LEVELS))].assign(quantile_level=levels, value=values.ravel())
    else:
        for name, level in SUMMARY_LEVELS.items():
            rows[name] = values[:, np.isclose(QUANTILE_LEVELS, level)][:, 0]
    rows = rows.sort_values(names, kind="stable", ignore_index=True)
    failed = (fit for fit in result.fits if fit.scope == "forecast" and fit.status == "failed")
    rows.attrs["failures"] = [(fit.signal, fit.location, fit.model, fit.message) for fit in failed]
    return rows
