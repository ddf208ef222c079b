"""Which columns date the rows."""

import re

import numpy as np

from forecaster.errors import InputError
from forecaster.sources.reader.cells.dates import date_readings, parse_season, parse_week, parse_year
from forecaster.sources.reader.cells.months import (
    FEWEST_MONTHS,
    MONTH_WORDS,
    could_be_days,
    parse_month,
    speaks_of_months,
    turns_year_at_twelve,
)
from forecaster.sources.reader.cells.words import meanings, other_words, outcome, words
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.layout import Layout
from forecaster.sources.reader.proposer.calendars import (
    is_year_column,
    refuse_possible_weeks,
    settle_date_order,
    settle_year,
)
from forecaster.sources.reader.proposer.weeks import settle_weeks
from forecaster.sources.reader.questions import NoTableError, Question, answers, listed, setting
from forecaster.sources.reader.strict.counts import chosen_rows
from forecaster.sources.reader.strict.days import Days, read_days, written_dates
from forecaster.sources.reader.strict.periods import TOO_COARSE
from forecaster.sources.reader.tables.header import is_numbered_run, is_serial
from forecaster.sources.reader.tables.table import Column, Table, distinct

TIME_SETTINGS = ("date", "week", "year", "month", "day", "as_of", "report_date")
_TITLE = "the title"
_MOSTLY = 0.7  # A year of months may share its column with four quarters and a total.
_SHORT_YEAR_AND_WEEK = re.compile(r"\d\d\W?\d\d")
_QUARTER = re.compile(r"(?i)(\d{4}\W?)?(q|t|qtr|quarter|trim\w*)\W?[1-4](\W+\d{4})?")


def is_date_column(column: Column) -> bool:
    if column.kind == "date":
        return not (column.meanings & {"population", "code"} and column.share(str.isdecimal) > 0.5)
    if column.kind == "missing" or _counts_something(column):
        return False
    if column.meanings & {"date", "week", "day"}:
        serials = column.kind == "text" or "date" in column.meanings or column.share(str.isdecimal) > 0.5
        return serials and column.share(lambda text: date_readings(text, True)) > 0.6
    return column.kind == "number" and _counts_off_days(column)


def _counts_off_days(column: Column) -> bool:
    return column.share(is_serial) == 1 and is_numbered_run(column.texts)


def _counts_something(column: Column) -> bool:
    """Whether a header such as "Cases by report date" or "weekly total" speaks of time only in passing."""
    if column.kind != "number":
        return False
    if column.meanings & {"new", "total", "cumulative", "rate"}:
        return True
    if "date" in column.meanings and "by" not in words(column.name) and column.share(is_serial) == 1:
        return False  # "Date of death", as a spreadsheet's numbers.
    if not outcome(column.name):
        # "Number intubated, week" counts something, and "Week number" does not.
        of_something = column.meanings & {"count", "derived"} and "mmwr" not in column.meanings
        unknown = other_words(column.name, "count", "week", "date", "day", "year", "iso", "report", "onset")
        return bool(of_something and unknown) and column.variety > 5 and not _looks_like_time(column)
    if "report" not in column.meanings or len(column.meanings & {"week", "date"}) != 1:
        return True
    return column.variety > 53 and not is_numbered_run(column.texts)


def _looks_like_time(column: Column) -> bool:
    return is_numbered_run(column.texts) or column.share(lambda text: len(text) > 4) > 0.9


def is_week_column(column: Column) -> bool:
    if column.kind == "week":
        return True
    if column.kind in ("date", "missing") or _counts_something(column):
        return False
    if column.meanings & {"week", "iso"}:
        return column.share(lambda text: parse_week(text, True)) > 0.8
    if column.kind == "number" and "date" not in column.meanings:
        return False
    coded = column.share(lambda text: (parse_week(text, True) or [None])[0]) > 0.8 and column.share(parse_season) < 0.8
    if not coded or speaks_of_months([column.name]):
        return False
    # A mistyped month, such as 2019-22, does not make weeks of the rest.
    if column.share(parse_month) > 0.9 and turns_year_at_twelve(column.texts):
        return False
    return any((parse_week(text, True) or (0, 0))[1] > 12 for text in column.texts)


def is_month_column(column: Column) -> bool:
    """Labels such as 2021-01 pass, though they may yet be a year's first weeks."""
    said = column.meanings
    if (
        said & {"place", "population", "age", "week", "version", "infection"}
        or outcome(column.name)
        or _counts_something(column)
    ):
        return False
    named = bool(said & MONTH_WORDS)
    if column.kind == "number" and not named and ((said and "date" not in said) or not _has_years(column)):
        return False
    if column.share(parse_month) <= _MOSTLY or is_week_column(column):
        return False
    if not named and column.share(parse_season) > _MOSTLY:
        return False
    return not could_be_days(column.texts) or (speaks_of_months([column.name]) and column.variety < FEWEST_MONTHS)


def _has_years(months: Column) -> bool:
    return all(written.year for written in map(parse_month, months.sample) if written)


def is_time_column(column: Column) -> bool:
    part = column.meanings & {"month", "day", "week"} and not column.meanings & {
        "count",
        "new",
        "total",
        "cumulative",
        "place",
    }
    return (
        bool(part and not outcome(column.name))
        or is_date_column(column)
        or is_week_column(column)
        or is_year_column(column)
        or (bool(column.meanings & {"date", *MONTH_WORDS}) and is_month_column(column) and _has_years(column))
    )


def settle_dates(whole: Table, draft: Draft) -> Table:
    """Settle the columns that date the rows, and how they are written. A week in the title becomes a column."""
    table = whole.take(chosen_rows(whole, draft.layout))
    _find_columns(table, draft)
    if draft.layout.date and is_week_column(table.columns[draft.layout.date]):
        draft.layout = draft.layout.model_copy(update={"date": "", "week": draft.layout.date})
    if not draft.layout.dated_by:
        whole = whole.with_columns(Column.of_labels(_TITLE, [_week_of_titles(table, draft)], np.zeros(len(whole), int)))
        table = whole.take(chosen_rows(whole, draft.layout))
        draft.prove("week", _TITLE)
        draft.fleeting.add("week")
    for name in filter(None, (draft.layout.date, draft.layout.as_of)):
        settle_date_order(table.columns[name], draft)
    written = written_dates(table, draft.layout)
    settle_year(written, table, draft)
    if written.are_weeks:
        settle_weeks(written, table, draft)
    return whole


def settle_report_date(table: Table, days: Days, draft: Draft) -> None:
    """A list of cases that is dated by an event, and says when each case was reported, holds its past versions."""
    layout = draft.layout
    if layout.shape == "line_list" and layout.report_date is None and layout.as_of:
        # In copies of the whole list that lie one below another, the newest has nearly every date.
        versions = read_days(table, Layout(date=layout.as_of, date_order=layout.date_order), [])
        if distinct(days[versions == versions.max()]) < 0.8 * distinct(days):
            draft.prove("as_of", "")
            draft.prove("report_date", layout.as_of, "each row is one case, and not a version of a count")
    elif layout.shape == "line_list" and layout.report_date is None and is_event_date(layout.dated_by):
        reports = [one for one in table.columns.values() if _is_of_report(one) and one.kind == "date"]
        reports = [one for one in reports if one.variety > 2 and np.mean(one.cells != 0) > _MOSTLY]
        if reports and "as_of" not in draft.stated:
            draft.prove("report_date", _fullest(reports).name, "it shows what was known on each day")
    elif layout.shape == "line_list" and "date" not in draft.stated and "report" in meanings(layout.dated_by):
        onsets = [one.name for one in table.columns.values() if "onset" in one.meanings and one.kind == "date"]
        draft.reasons += [f"Dated by {name!r}, the list would also show its late reports." for name in onsets[:1]]
    if draft.layout.report_date:
        settle_date_order(table.column(draft.layout.report_date, "report_date"), draft)


def is_event_date(header: str) -> bool:
    """Whether it dates what befalls a case before it is reported, so that its counts are incomplete at first."""
    said = meanings(header)
    return bool(said & {"onset", "specimen", "tests", "admissions", "deaths"}) and "report" not in said


def _is_of_report(column: Column) -> bool:
    return "report" in column.meanings and not column.meanings & {"deaths", "onset", "tests"}


def _fullest(columns: list[Column]) -> Column:
    return max(columns, key=lambda one: (round(float(np.mean(one.cells != 0)), 1), "confirm" not in one.name.lower()))


def _find_columns(table: Table, draft: Draft) -> None:
    layout = draft.layout
    for name in TIME_SETTINGS:
        if isinstance(given := getattr(layout, name), str) and given:
            draft.prove(name, table.column(given, name).name)
    layout = draft.layout
    free = [column for column in table.columns.values() if column.name not in (layout.as_of, layout.report_date)]
    by_month = layout.month and (layout.is_monthly or table.gathered)
    if not (layout.date or layout.week or layout.day or by_month):
        dates = [column for column in free if layout.date is None and is_date_column(column)]
        weeks = [column for column in free if layout.week is None and is_week_column(column)]
        if not _months_say_more(free, [*dates, *weeks], draft):
            _choose_among(dates, weeks, table, draft)
    if layout.date and _are_months_after_all(table.columns[layout.date], free, draft):
        draft.prove("date", "")
        _settle_months(table.columns[layout.date], table, draft)
    elif not (draft.layout.date or draft.layout.week):
        _find_month_and_day(free, table, draft)
    layout = draft.layout
    if layout.as_of is None and not layout.report_date:
        dated_by = table.columns.get(layout.dated_by)
        versions = [column for column in free if dated_by and _is_version_of(column, dated_by)]
        draft.prove("as_of", versions[0].name if versions else "", "it dates versions" if versions else "")


def _are_months_after_all(column: Column, free: list[Column], draft: Draft) -> bool:
    """Jan-21 is a day if the settings speak of days or weeks, or if a year stands beside it."""
    if not is_month_column(column):
        return False
    if not is_date_column(column):
        return True
    has_year = draft.layout.year or any(map(is_year_column, free))
    return draft.layout.may_be_monthly and (not has_year or bool(column.meanings & MONTH_WORDS))


def _months_say_more(free: list[Column], dated_by: list[Column], draft: Draft) -> bool:
    """Whether some column holds months, and any dates beside it are only stamps, or one to a month."""
    if not dated_by or not draft.layout.may_be_monthly or draft.layout.month == "":
        return False
    months = [column for column in free if _are_months_after_all(column, free, draft)]
    if not months:
        return False
    others = [column for column in dated_by if column not in months]
    years = [column.codes for column in free if is_year_column(column)]
    found = max(distinct(column.codes, *years) for column in months)
    return all(
        found >= FEWEST_MONTHS
        and is_date_column(one)
        and (one.variety <= found or one.meanings & {"version", "update"})
        for one in others
    )


def _find_month_and_day(free: list[Column], table: Table, draft: Draft) -> None:
    layout = draft.layout
    days = [one for one in free if one.name != layout.month and one.meanings & {"day", "date"} and _holds_part(one, 31)]
    if layout.day is None and days:
        draft.prove("day", days[0].name, "its header says so")
    if layout.month is not None:
        return
    if draft.layout.day:
        if months := [column for column in free if "month" in column.meanings and _holds_part(column, 12)]:
            draft.prove("month", months[0].name, "its header says so")
    elif months := list(filter(is_month_column, free)):
        _settle_months(_preferred_months(months), table, draft)


def _settle_months(column: Column, table: Table, draft: Draft) -> None:
    """Codes such as 2021-01 are weeks after all, if the settings say so."""
    coded = column.share(lambda text: (parse_week(text, True) or [None])[0]) > _MOSTLY
    if coded and draft.layout.is_weekly:
        draft.prove("week", column.name, "it holds the weeks")
    else:
        refuse_possible_weeks(column.texts, f"the labels in {column.name!r}", [column.name, *table.titles], draft)
        draft.prove("month", column.name, "it holds the months")


def _preferred_months(columns: list[Column]) -> Column:
    """The column that leaves least open. Between months of different events, such as onset, the user chooses."""
    finest = max(columns, key=lambda column: column.variety)
    if any(distinct(finest.codes, column.codes) > finest.variety for column in columns):
        names = [column.name for column in columns]
        raise Question(f"it has several month columns: {listed(names)}.", answers("month", *names), typed="month")

    def rank(column: Column) -> tuple[int, bool, bool]:
        numbered = column.share(lambda text: (written := parse_month(text)) and written.could_be == "week") > 0
        return column.variety, not numbered, bool(column.meanings & MONTH_WORDS)

    return max(columns, key=rank)


def _holds_part(column: Column, most: int) -> bool:
    """Whether a column holds months, or days of the month."""
    if _counts_something(column) or column.meanings & {"count", "week", "year"}:
        return False
    numbered = column.share(lambda text: (match := re.fullmatch(r"(\d\d?)\D?", text)) and 1 <= int(match[1]) <= most)
    return numbered > 0.8 or (most == 12 and column.kind == "text")


def _is_version_of(column: Column, dated_by: Column) -> bool:
    if column is dated_by or "version" not in column.meanings or column.kind != "date":
        return False
    return distinct(column.codes, dated_by.codes) > len(dated_by.texts)


def _choose_among(dates: list[Column], weeks: list[Column], table: Table, draft: Draft) -> None:
    def varying(columns: list[Column]) -> list[Column]:
        return [column for column in columns if len(set(column.texts) - {""}) > 1]

    def own(columns: list[Column]) -> list[Column]:
        return [column for column in columns if not column.meanings & {"version", "update"}]

    for narrow in (varying, own):
        if narrow([*dates, *weeks]):
            dates, weeks = narrow(dates), narrow(weeks)
    # In a table of years, the day on which it was last changed dates nothing.
    are_stamps = all("update" in column.meanings and column.variety <= 3 for column in dates)
    if are_stamps and not weeks and any(map(is_year_column, table.columns.values())):
        return
    if dates and not (weeks and _weeks_say_more(weeks[0], dates, table)):
        _prefer(dates, "date", table, draft)
    elif weeks:
        _prefer(weeks, "week", table, draft)


def _weeks_say_more(weeks: Column, dates: list[Column], table: Table) -> bool:
    """Whether the dates are only stamps, the days on which each week's counts were published, or alike for two."""
    years = [column.codes for column in table.columns.values() if is_year_column(column)]
    most = max(len(column.texts) for column in dates)
    published = all("report" in column.meanings and not column.meanings & {"start", "end"} for column in dates)
    dated = years or (parse_week(weeks.sample[0], True) or [None])[0]
    return len(weeks.texts) > 2 * most or bool(dated and most + (not published) <= distinct(weeks.codes, *years))


def _prefer(columns: list[Column], name: str, table: Table, draft: Draft) -> None:
    def rank(column: Column) -> tuple[bool, ...]:
        has_year = bool((parse_week(column.sample[0], True) or [0])[0])
        in_full = column.kind == "date" and len(set(date_readings(column.sample[0]).values())) == 1
        return (
            "end" in column.meanings,
            has_year,
            "start" not in column.meanings,
            "week" not in column.meanings,
            in_full,
        )

    finest = max(columns, key=lambda column: len(column.texts))
    if all(distinct(finest.codes, column.codes) <= 1.02 * len(finest.texts) for column in columns):
        alike = [column for column in columns if len(column.texts) >= 0.9 * len(finest.texts)]
        best, why = max(alike, key=rank).name, f"the other {name} columns follow from it"
        # In a short list, every date of onset has its own date of report.
        of_events = len(columns) > 1 and any(is_event_date(column.name) for column in columns)
        after_period = "report" in meanings(best) and any("start" in column.meanings for column in columns)
        if of_events or (after_period and not meanings(best) & {"start", "end"}):
            draft.assume(name, best, why, answers(name, *(column.name for column in columns)))
        else:
            draft.prove(name, best, why if len(columns) > 1 else f"it holds the {name}s")
        return
    names = [column.name for column in columns]
    filled = {column: float(np.mean(column.cells != 0)) for column in columns}
    most, next_most = sorted(columns, key=filled.__getitem__, reverse=True)[:2]
    # With no counts, a start and an end are those of one person's stay or illness.
    has_counts = any(one.kind == "number" and not one.meanings & {"age", "code"} for one in table.columns.values())
    if reported := list(filter(_is_of_report, columns)):
        draft.assume(name, _fullest(reported).name, f"of several, it is the {name} of report", answers(name, *names))
    elif filled[most] > 0.95 and filled[next_most] < 0.6:
        draft.assume(name, most.name, f"of several, it alone gives nearly every row a {name}", answers(name, *names))
    elif has_counts and all(any(edge in column.meanings for column in columns) for edge in ("start", "end")):
        raise InputError(
            f"its rows cover periods of different lengths, by {listed(names)}. "
            f"Keep the daily or the weekly ones with {setting('where', 'COLUMN=VALUE')}."
        )
    else:
        raise Question(f"it has several {name} columns: {listed(names)}.", answers(name, *names), typed=name)


def _week_of_titles(table: Table, draft: Draft) -> str:
    """A bulletin's table covers one week, which its title names."""
    pattern = r"\d{4}\s*[年년]\s*第?\s*\d+\s*[週周주]|\d{4}-?W\d\d|[^\W\d]+\.? \d\d?(?:,| de| of|/)? ?(?<!\d)\d{4}"
    found = {text for title in table.titles for text in re.findall(pattern, title)}
    weeks = {parse_week(re.sub(" de | of ", " ", text)) for text in found} - {None}
    if len(weeks) == 1 and (week := weeks.pop()):
        draft.reasons.append(f"The table covers one week, {week[0]} week {week[1]}, as its title says.")
        return f"{week[0]}-W{week[1]}"
    if any(_QUARTER.fullmatch(text) for one in table.columns.values() for text in (one.name, *one.sample[:1])):
        raise NoTableError(f"its counts are quarterly. {TOO_COARSE}")
    if sum(len(name) == 4 and bool(parse_year(name)) for name in table.columns) > 2:
        raise NoTableError(f"it has a column for each year, and no weeks or months. {TOO_COARSE}")
    for column in table.columns.values():
        is_written = column.kind == "text" or column.share(_SHORT_YEAR_AND_WEEK.fullmatch) > _MOSTLY
        if "week" in column.meanings and is_written and not (_counts_something(column) or is_week_column(column)):
            raise NoTableError(
                f"the weeks in {column.name!r}, such as {column.sample[0][:40]!r}, cannot be read. "
                "Write each with its whole year, as in 2020-W40, or as the date of its last day."
            )
    yearly = f"{TOO_COARSE} " if any(map(is_year_column, table.columns.values())) else ""
    raise NoTableError(
        f"no dates, weeks or months were found in its columns, {listed(table.columns, 12)}. {yearly}Set "
        f"{setting('date', 'COLUMN')}, {setting('week', 'COLUMN')}, {setting('month', 'COLUMN')} or "
        f"{setting('header_row', 'N')}."
    )
