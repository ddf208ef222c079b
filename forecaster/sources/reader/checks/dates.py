"""The checks of a file's dates."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd

from forecaster.core.calendar import WEEK
from forecaster.sources.reader.cells.dates import date_readings, parse_week
from forecaster.sources.reader.cells.words import meanings
from forecaster.sources.reader.questions import Failure, answers
from forecaster.sources.reader.strict.days import day_number, day_of
from forecaster.sources.reader.strict.headers import HEADERS
from forecaster.sources.reader.strict.periods import gaps
from forecaster.sources.reader.strict.reading import Followed

_MOST_UNDATED = 0.2
_DATE_IN_TITLE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d? [^\W\d]+ \d{4}|[^\W\d]+ \d\d?, \d{4}")


def check_weeks(read: Followed) -> Iterator[Failure]:
    """Months or days that were declared to be weeks, and seasons that were declared to be years."""
    layout, dated = read.layout, read.dated
    if layout.week and not layout.date and np.ptp(dated.days) > 300:
        column = dated.table.column(layout.week, "week")
        if max(week[1] for text in column.texts if (week := parse_week(text, True))) == 12:
            yield Failure(f"no week in {column.name!r} is past the 12th.", answers("period", "month"), stops=True)
    between = gaps(dated.days, dated.places.of_row) if layout.date and dated.calendar is WEEK else np.zeros(0, int)
    if ((between < 4) | np.isin(between % 7, (3, 4))).sum() > max(0.1 * len(between), 1):
        yield Failure(f"the dates in {layout.date!r} do not lie weeks apart.", answers("period", "day"), stops=True)
    if isinstance(layout.year, str) and layout.year and not dated.table.gathered:
        rows = pd.DataFrame({"place": dated.places.of_row, "day": dated.days}).drop_duplicates()
        steps = rows.groupby("place")["day"].diff().dropna()
        days = pd.to_datetime(rows["day"][steps.index], unit="D")
        back = steps.between(-372, -330) & (days.dt.month == 1)
        # In an unsorted list of cases, a few rows of January follow one of December by chance.
        has_january = rows["place"][steps.index][days.dt.month == 1].nunique()
        if back.sum() > has_january / 2 and (steps > 0).mean() > 0.9:
            finding = f"the rows run from December on to January of the same {layout.year!r}, as in a season."
            yield Failure(f"{finding} Write each season as a pair, such as 2020/21.", stops=True)


def check_future(read: Followed) -> Iterator[Failure]:
    """Counts that are dated after today, or after the day on which the file says that it was made."""
    today = read.today
    limit = min(_made_on(read) or today, today)
    # The period under way ends later, and a publisher east of us may be a day ahead.
    last = day_number(limit) + read.dated.calendar.days + 1
    for name, series in read.measures.items():
        late = (series.days > last) & ~np.isnan(series.numbers)
        if late.any():
            days = np.unique(series.days[late & (series.numbers != 0)])
            yield Failure(
                f"{name} has counts dated up to {day_of(series.days[late].max())}, after "
                + ("today." if limit == today else f"the file's own date, {limit}."),
                answers("date_order", "dmy", "mdy", "ymd") if read.layout.date_order else (),
                stops=len(days) > 2,
            )


def _made_on(read: Followed) -> date | None:
    """The latest day that a stamp in the titles, or in a column of its own, can mean."""
    table, stamp = read.dated.table, {"update", "version"}
    texts = [text for title in table.titles if meanings(title) & stamp for text in _DATE_IN_TITLE.findall(title)]
    for column in table.columns.values():
        if column.meanings & stamp and column.name != HEADERS and column.variety == 1:
            texts += column.texts
    readings = [written for text in texts for written in date_readings(text).values()]
    days = [
        date(year, month, 1) + timedelta(day - 1) for year, month, day in readings if year and isinstance(month, int)
    ]
    return max(days) if days and len(days) == len(readings) else None


def check_undated(read: Followed) -> Iterator[Failure]:
    if read.undated_share > _MOST_UNDATED:
        finding = f"{read.undated_share:.0%} of the rows with a count have no date in {read.layout.dated_by!r}."
        yield Failure(f"{finding} They are left out.")
