"""One signal's series to rows of `location, date, value, cumulative`, with the zeros and versions that they imply."""

import numpy as np
import pandas as pd

from forecaster.core.calendar import CALENDARS, Calendar, as_days
from forecaster.errors import InputError
from forecaster.sources.reader import limits
from forecaster.sources.reader.layout import Layout, SignalLayout
from forecaster.sources.reader.strict.counts import Dated
from forecaster.sources.reader.strict.measure import Measure
from forecaster.sources.reader.strict.periods import period_ends, sum_days
from forecaster.sources.reader.strict.year_to_date import running_totals

# Older versions teach the models of late reports nothing, and each costs a pass over all the rows.
VERSION_DAYS = 366


def observations_of(
    signal: SignalLayout, series: list[Measure], dated: Dated, layout: Layout, today: int, notes: list[str]
) -> pd.DataFrame:
    """`series` are the signal's own numbers, and then any running total that goes with them."""
    own, calendar = series[0], CALENDARS[layout.period or dated.calendar.period]
    none = np.full(len(own.numbers), np.nan)
    value, total = (own.numbers, none) if signal.counts in ("new", "current") else (none, own.numbers)
    total = series[1].numbers if len(series) > 1 else total
    rows = pd.DataFrame({"location": own.places, "date": own.days, "value": value, "cumulative": total}, copy=False)
    if signal.counts == "year_to_date" and not layout.report_date:
        rows = running_totals(own, calendar, layout)
    if layout.report_date:
        if signal.counts != "new":
            raise InputError("`report_date` needs new counts, or a row for each case. For versions, use `as_of`.")
        return _as_known_each_day(rows.assign(as_of=own.versions), dated, calendar, layout, today)
    if own.versions is not None:
        return rows if "as_of" in rows else rows.assign(as_of=own.versions)
    if layout.absent == "zero" and signal.counts in ("new", "current") and len(rows):
        # A mistyped year in the future must not bring zeros up to it.
        last = dated.days[dated.days <= today].max(initial=dated.days.min())
        every = _every_period(dated, dated.calendar, dated.days.min(), last, last, layout)
        absent = every.difference(pd.MultiIndex.from_frame(rows[["location", "date"]])).to_frame(index=False)
        rows = pd.concat([rows, absent.assign(value=0.0)]).sort_values(["location", "date"])
    rows = rows[rows["value"].notna() | rows["cumulative"].notna()]
    return rows if calendar is dated.calendar else sum_days(rows, signal.counts == "current", layout, notes)


def _every_period(
    dated: Dated, calendar: Calendar, first: int, last: int, an_end: int, layout: Layout
) -> pd.MultiIndex:
    """Each place with each period that ends from one day to another."""
    earliest, latest = calendar.steps_between(as_days(an_end), as_days([first - 1, last]))
    days = calendar.shifted(as_days(an_end), np.arange(earliest + 1, latest + 1)).astype(np.int64)
    places = np.unique(dated.places.of_row)
    size = len(days) * len(places) * len(layout.signals)
    limits.check_limit(size, limits.MAX_OBSERVATIONS, "observations, with its zeros")
    return pd.MultiIndex.from_product([places, days], names=["location", "date"])


def _as_known_each_day(
    rows: pd.DataFrame, dated: Dated, calendar: Calendar, layout: Layout, today: int
) -> pd.DataFrame:
    """Counts by their date of report, which is in `as_of`, as the versions that were known on each day.

    A period has a count from its last day on, which is zero until a case is reported.
    """
    assert dated.versions is not None
    first, newest = dated.days.min(), dated.versions.max()
    if calendar is not dated.calendar:
        rows["date"] = period_ends(rows["date"].to_numpy(), layout)
        rows = rows[rows["date"] <= newest]
    if rows.empty:
        return rows
    last = max(newest, dated.days[dated.days <= today].max(initial=newest))
    zeros = _every_period(dated, calendar, first, last, rows["date"].min(), layout).to_frame(index=False)
    rows = pd.concat([rows.fillna({"value": np.inf}), zeros.assign(value=0.0, as_of=zeros["date"])])
    oldest = max(dated.versions.min(), newest - VERSION_DAYS)
    rows["as_of"] = np.maximum(rows["as_of"], rows["date"]).clip(oldest, newest)
    known = rows.groupby(["location", "date", "as_of"])["value"].sum().groupby(level=[0, 1]).cumsum()
    return known.where(np.isfinite(known)).reset_index().assign(cumulative=np.nan)
