"""Whether a row covers a day, a week or a month, and which day of its week a date is."""

import re

import numpy as np
import pandas as pd

from forecaster.sources.reader.cells.dates import is_range, parse_week
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.proposer.dates import is_week_column
from forecaster.sources.reader.questions import Question, answers
from forecaster.sources.reader.strict.days import Days
from forecaster.sources.reader.strict.periods import (
    are_daily,
    are_weekly,
    gaps,
    refuse_longer_periods,
    stand_for_months,
)
from forecaster.sources.reader.tables.grid import Codes
from forecaster.sources.reader.tables.table import Column, Table, distinct

_SHORTEST_MONTH = 28
_MONDAY, _SUNDAY = 0, 6


def settle_period(days: Days, places: Codes, table: Table, counts: list[Column], draft: Draft) -> None:
    layout = draft.layout
    if not layout.date and layout.week and not layout.is_monthly:
        draft.prove("period", "week")
    elif layout.period is None and layout.dated_by == layout.month:
        draft.prove("period", "month", "the rows are dated by month")
    elif layout.period is None:
        _settle_by_gaps(days, places, draft)
    if not (draft.layout.is_weekly and layout.date):
        return
    if are_daily(days, places, layout):
        if layout.weeks is None:
            draft.assume("weeks", "iso", "days are added up to weeks", answers("weeks", "mmwr"))
    elif layout.week_date is None:
        grows = layout.counts in ("cumulative", "year_to_date") or any(_only_grows(one, days, places) for one in counts)
        is_new = any(one.meanings & {"new", "week"} == {"new"} for one in counts)
        _settle_week_date(days, table.columns[layout.date], table, grows, is_new, draft)


def _settle_by_gaps(days: Days, places: Codes, draft: Draft) -> None:
    between = gaps(days, places)
    if draft.layout.shape == "line_list":
        # A list may hide each case's day behind the first of its week or month.
        is_coarse = distinct(days) > 7 and draft.layout.strict
        period = "week" if distinct(days % 7) == 1 else "month" if stand_for_months(days) else "day"
        draft.prove(
            "period", period if is_coarse else "day", "every case is dated so" * (is_coarse and period != "day")
        )
    elif are_weekly(between):
        draft.prove("period", "week", "the dates lie a week apart")
    elif len(between) > 1 and (between >= _SHORTEST_MONTH).all() and np.mean(between % 7 == 0) < 0.9:
        refuse_longer_periods(days)
        if not stand_for_months(days):
            raise Question(
                "its dates lie a month or more apart, but not on the first, middle or last day of each.",
                answers("period", "month", "day"),
            )
        draft.prove("period", "month", "the dates lie a month apart, and each stands for its own month")
    elif len(between) and np.mean(np.abs(between - 7) <= 2) >= 0.7:
        draft.assume("period", "day", "the dates do not lie exactly a week apart", answers("period", "week"))
    else:
        draft.prove("period", "day")
        if len(between) and np.median(between) > 1:
            draft.reasons.append("Reports are irregular: each count stays on its own date, with none between.")


def _only_grows(column: Column, days: Days, places: Codes) -> bool:
    """A first look at a column, before its marks are settled: its digits, added up for each place and date."""
    digits = column.each(lambda text: float(re.sub(r"\.0+$|[^0-9]", "", text)[:15] or "nan"), float)
    changes = pd.Series(digits).groupby([places, days]).sum(min_count=1).dropna().groupby(level=0).diff()
    return bool((changes > 0).sum() > 9 * (changes < 0).sum())


def _settle_week_date(days: Days, column: Column, table: Table, grows: bool, is_new: bool, draft: Draft) -> None:
    numbered = [other for other in table.columns.values() if is_week_column(other)]
    weekday, both = np.bincount((days + 3) % 7).argmax(), answers("week_date", "first_day", "last_day")
    of_week, of_report = bool(numbered) or "week" in column.meanings, bool(column.meanings & {"report", "version"})
    if "end" in column.meanings or (any(map(is_range, column.sample[:5])) and "start" not in column.meanings):
        draft.prove("week_date", "last_day", "the file says so")
    elif "start" in column.meanings or re.search(r"week ?of|semaine du|semana del|\bw/?c\b", column.name.lower()):
        draft.prove(
            "week_date", "last_day" if any(map(is_range, column.sample[:5])) else "first_day", "the file says so"
        )
    elif weekday == _SUNDAY and of_week and "mmwr" in column.meanings:
        draft.assume("week_date", "first_day", "epidemiological weeks open on Sunday", both)
    elif weekday == _SUNDAY and numbered:
        numbers = numbered[0].each(lambda text: (parse_week(text, True) or (0, 0))[1], int)
        closes = np.mean(pd.to_datetime(days, unit="D").isocalendar()["week"].to_numpy() == numbers) >= 0.9
        why = f"by {numbered[0].name!r}, each Sunday {'closes its ISO' if closes else 'opens its'} week"
        draft.assume("week_date", "last_day" if closes else "first_day", why, both)
    elif weekday == _SUNDAY and (of_week or (draft.layout.strict and not (of_report or grows))):
        finding = f"the weeks in {column.name!r} are dated by Sundays, which may be their first or their last day."
        raise Question(finding, both)
    # A running total, or what is "new" in it, is that of its date. Other weekly counts are filed under their Monday.
    elif weekday == _MONDAY and (of_week or not (grows or is_new)) and not of_report:
        draft.assume("week_date", "first_day", "the weeks are dated by their Mondays", both)
    else:
        draft.assume("week_date", "last_day", "nothing shows otherwise", both)
