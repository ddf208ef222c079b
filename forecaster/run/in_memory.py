"""The cycle's forecasts for a table, with no database."""

from dataclasses import replace
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from forecaster.core import QUANTILE_LEVELS
from forecaster.core.forecasts import OriginResult
from forecaster.errors import InputError
from forecaster.run.history import Origin
from forecaster.run.loop import OriginLoop
from forecaster.run.memory_store import MemoryStore
from forecaster.run.model_set import model_set
from forecaster.run.other_sources import check_leading
from forecaster.run.workers import workers as start_workers
from forecaster.settings import Settings, checked_settings
from forecaster.sources import SourceSettings
from forecaster.sources.locations import chosen_places
from forecaster.sources.reader import read_frame

KEY = ["signal", "location", "model", "origin", "kind", "period", "horizon", "target_end_date"]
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
    `forecasts`, or with `quantiles` those of `forecast_quantiles`. `attrs["failures"]` lists the fits that failed,
    and `attrs["doubts"]` what was assumed about the table and the checks that it failed.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"`forecast` takes a pandas DataFrame, not {type(frame).__name__}.")
    source = checked_settings(SourceSettings, {"url": "the table"} | settings, "forecast()")
    count_or_address = checked_settings(Settings, {} if workers is None else {"workers": workers}, "forecast()").workers
    today = datetime.now().astimezone().date()
    delivery = chosen_places(source.locations, bool(source.parent), read_frame(frame, source.layout()).delivery)
    check_leading(source.leading or (), delivery.signals, ())
    store = MemoryStore(source.completed(delivery, today), today)
    history = store.history if source.archive is None else replace(store.history, is_archive=source.archive)
    wanted = history.present_origin(today) if origin is None else history.origin_on(_past_day(origin, today), today)
    # Only in threads: a new process would run the caller's script again.
    with start_workers(count_or_address) as pool:
        loop = OriginLoop("the table", store, history, model_set(source), source.options(), pool.run)
        for made, result in loop.forecast([wanted], show_warm_up=False):
            rows = _as_frame(made, result, quantiles)
            rows.attrs["doubts"] = [str(doubt) for doubt in delivery.doubts]
            return rows
    recent = history.calendar.series_stale_after.days
    raise InputError(f"The table has no count to forecast in the {recent} days before {wanted.day}. Set `origin`.")


def _past_day(origin: date | str, today: date) -> date:
    try:
        day = date.fromisoformat(str(origin)[:10])
    except ValueError:
        raise InputError(f'`origin` is {origin!r}. Give a date, or text such as "2021-08-01".') from None
    if day > today:
        raise InputError(f"`origin` is {day}, in the future. Give {today} or an earlier day.")
    return day


def _as_frame(origin: Origin, result: OriginResult, all_quantiles: bool) -> pd.DataFrame:
    """With the columns of the view `forecasts`, or of `forecast_quantiles`."""
    columns, quantiles = zip(*(one.as_rows() for one in result.forecasts), strict=True)
    rows, values = pd.concat(map(pd.DataFrame, columns), ignore_index=True), np.concatenate(quantiles)
    rows = rows.assign(origin=origin.day, kind=origin.kind)[KEY]
    rows = rows.astype(dict.fromkeys(["origin", "target_end_date"], "datetime64[s]"))
    if all_quantiles:
        levels = np.tile(QUANTILE_LEVELS, len(rows))
        rows = rows.loc[rows.index.repeat(len(QUANTILE_LEVELS))].assign(quantile_level=levels, value=values.ravel())
    else:
        for name, level in SUMMARY_LEVELS.items():
            rows[name] = values[:, np.isclose(QUANTILE_LEVELS, level)][:, 0]
    rows = rows.sort_values(KEY, kind="stable", ignore_index=True)
    failed = (fit for fit in result.fitted.fits if fit.scope == "forecast" and fit.status == "failed")
    rows.attrs["failures"] = [(fit.signal, fit.location, fit.model, fit.message) for fit in failed]
    return rows
