"""Tables with a column for each date or each place, turned into long ones."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np

from forecaster.errors import InputError
from forecaster.sources.reader.cells.dates import date_readings, parse_season, parse_week, parse_year
from forecaster.sources.reader.cells.kinds import kind_of
from forecaster.sources.reader.cells.months import (
    FEWEST_MONTHS,
    could_be_days,
    parse_month,
    resembles_month,
    speaks_of_months,
)
from forecaster.sources.reader.cells.numbers import is_missing
from forecaster.sources.reader.cells.words import OUTCOMES, meanings, other_words, outcome, word_meanings, words
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.proposer.calendars import is_year_column, refuse_possible_weeks
from forecaster.sources.reader.proposer.columns import has_fractions
from forecaster.sources.reader.proposer.dates import TIME_SETTINGS, is_date_column, is_month_column, is_week_column
from forecaster.sources.reader.questions import Question, answers, listed
from forecaster.sources.reader.strict.headers import HEADERS, Spread, gather, labels_of
from forecaster.sources.reader.tables.header import heads_periods
from forecaster.sources.reader.tables.table import Column, Table

_COUNT_WORDS = (*OUTCOMES, "count", "new", "cumulative", "total")
_NO_PLACE = {*OUTCOMES, "infection", "age", "sex", "stratum", "rate", "derived", "stock", "hospital", "tests", "count"}
_WEEK_CODE = re.compile(r"(\d{4}[-_/]|S)\d\d?|\d\d?[-_/]\d{4}")
_FEW_COLUMNS = 20
_ABBREVIATION = re.compile("[A-Z]{2,3}")


def gather_dates(table: Table, draft: Draft) -> Table:
    """The table with a row per date, if its headers are dates, weeks, months or years."""
    layout = draft.layout
    if layout.shape not in (None, "dates_across") or (layout.shape is None and layout.date):
        return table
    columns = list(table.columns.values())
    part, spread = "year", _yearly_headers(columns)
    if not (0 < len(labels_of(spread)) < 60 and _are_parts_of_years(columns)):
        part, spread = "month", _monthly_headers(columns, table.titles, draft)
        if not spread:
            part, spread = _dated_headers(columns, table.titles, layout.shape is not None, layout.is_weekly)
    found = sum(map(len, spread.values()))
    if part != "year" and layout.shape is None:
        rest = [column for column in columns[:50] if not any(column in group.values() for group in spread.values())]
        if found < 2 or (found < len(columns) / 2 and any(map(is_date_column, rest))):
            return table
    if not found:
        raise Question("none of its headers is a date.", answers("shape", "long"))
    if part == "month":
        refuse_possible_weeks(labels_of(spread), "its headers", [*table.titles, *table.columns], draft)
    _refuse_gaps(columns, spread, part == "month")
    draft.prove("shape", "dates_across", f"{found:,} headers are {part}s")
    draft.prove(part, HEADERS)
    draft.fleeting.add(part)  # What came from the headers is no column of the file.
    long = gather(_without_measurements(table, spread, draft), spread)[0]
    # Most years have no week 53, and their cell for it is empty.
    if part != "year":
        return long
    return long.take(~np.all([long.columns[measure].each(is_missing, bool) for measure in spread], axis=0))


def _without_measurements(table: Table, spread: Spread, draft: Draft) -> Table:
    """Columns such as each month's rainfall would be repeated for every date. A few stay, to show the decimal mark."""
    taken = {column for group in spread.values() for column in group.values()}
    others = [one for one in table.columns.values() if one not in taken and one.kind == "number"]
    unwanted = [one for one in others[_FEW_COLUMNS:] if "population" not in one.meanings and has_fractions(one, draft)]
    return replace(table, columns={name: one for name, one in table.columns.items() if one not in unwanted})


def _are_parts_of_years(columns: list[Column]) -> bool:
    """Whether the rows are weeks or months, and so may have a column for each year."""
    if any(map(is_week_column, columns)):
        return True
    return any(map(is_month_column, columns)) and not any(map(is_date_column, columns))


def _yearly_headers(columns: list[Column]) -> Spread:
    """Headers such as "2021", or else "Cases 2021" and "Cases 2022" in a table that gives the year in no other way."""
    bare = {column.name: column for column in columns if parse_season(column.name) or _is_year(column.name)}
    if bare:
        return {"": bare}
    spread: Spread = defaultdict(dict)
    for column in columns:
        for label, measure in _splits(column.name):
            if _is_year(label) and outcome(measure):
                spread[measure][label] = column
    if len(labels_of(spread)) < 2 or any(is_year_column(one) or is_date_column(one) for one in columns):
        return {}
    return spread


def _is_year(text: str) -> bool:
    return len(text) >= 4 and parse_year(text) is not None


def _monthly_headers(columns: list[Column], titles: tuple[str, ...], draft: Draft) -> Spread:
    """Headers such as "Jan", "2021-01" or "Cases Jan-21", unless they are among days or weeks that look the same."""
    layout, names = draft.layout, [column.name for column in columns]
    said = {meaning for text in (*titles, *names[:5]) for meaning in meanings(text)}
    if not layout.may_be_monthly:
        return {}
    are_twelve = [name.lstrip("0") for name in names if name.isdecimal()] == [str(month) for month in range(1, 13)]
    by_number = layout.is_monthly or speaks_of_months((*titles, *names[:5])) or (are_twelve and _only_by_year(columns))
    spread: Spread = defaultdict(dict)
    for column in columns:
        if column.kind not in ("number", "missing"):
            continue
        ways = [way for way in (*_splits(column.name), _place_and_measure(column.name)) if _says_what_counts(way[1])]
        for label, measure in [(column.name, ""), *ways]:
            week = parse_week(label, True)
            if week and week[1] > 12 and (week[0] or label.isdecimal()) and not parse_season(label):
                return {}
            if parse_month(label) and (by_number or not label.isdecimal() or len(label) == 6):
                spread[measure].setdefault(label, column)
                break
    labels = labels_of(spread)
    are_weeks = not layout.is_monthly and "week" in said and all(parse_week(label, True) for label in labels)
    if len(labels) < (1 if layout.is_monthly and layout.shape else FEWEST_MONTHS) or are_weeks:
        return {}
    return {} if could_be_days(labels) or _are_parts_of_years(columns[:5]) else spread


def _only_by_year(columns: list[Column]) -> bool:
    return any(map(is_year_column, columns)) and not any(map(is_date_column, columns))


def _says_what_counts(text: str) -> bool:
    return bool(meanings(text) & {*_COUNT_WORDS, "infection"})


def _dated_headers(columns: list[Column], titles: tuple[str, ...], expected: bool, weekly: bool) -> tuple[str, Spread]:
    names = [column.name for column in columns]
    counted_off = expected or heads_periods(names)
    said = {meaning for text in (*titles, *names[:5]) for meaning in meanings(text)}
    short_dates = sum(bool(re.search(r"\d[-/._]\d", name)) for name in names) > 12 and "age" not in said
    codes = sum(bool(_WEEK_CODE.fullmatch(name)) for name in names)
    said_weekly = (weekly or "week" in said) and not any(map(is_week_column, columns[:5]))
    coded_weeks = (codes > 12 or (codes > 2 and said_weekly)) and not any(map(is_date_column, columns[:5]))
    by_part: dict[str, Spread] = {"date": defaultdict(dict), "week": defaultdict(dict)}
    # Among dates in figures, "iso2" need not be looked for in every language's months.
    in_figures = sum(bool(re.fullmatch(r"[\d/.-]{6,}", name)) for name in names) > 0.9 * len(names)
    for column in columns:
        for label, measure in _splits(column.name):
            is_surely = (short_dates or expected) and not (in_figures and label[0].isalpha())
            if label.isdecimal():
                is_week = counted_off and (len(label) == 6 or "week" in said) and parse_week(label, True)
            else:
                is_code = coded_weeks or (short_dates and label[0].isdecimal())
                is_week = parse_week(label, is_code and bool(_WEEK_CODE.fullmatch(label)))
            if is_week or date_readings(label, counted_off if label.isdecimal() else is_surely):
                by_part["week" if is_week else "date"][measure].setdefault(label, column)
                break
    part = max(by_part, key=lambda name: len(labels_of(by_part[name])))
    spread = by_part[part]
    return part, {measure: group for measure, group in spread.items() if len(group) > 1 or len(spread) == 1}


def _splits(name: str) -> list[tuple[str, str]]:
    """The ways to take a header such as "Cases 03-04" as a date and what is counted."""
    ways = [(name, "")]
    if match := re.fullmatch(r"(\D+?)[ _.:-]*(\d.*)", name):
        ways.append((match[2], match[1] if meanings(match[1]) else ""))
    if match := re.fullmatch(r"(.*\d)[ _.:-]+(\D+)", name):
        ways.append((match[1], match[2]))
    if match := re.fullmatch(r"(\D+)[ _](\D+.*\d)", name):
        ways.append((match[2], match[1]))
    return ways


def _refuse_gaps(columns: list[Column], spread: Spread, by_month: bool) -> None:
    """A mistyped date among the headers would lose its counts."""
    taken = {column.name for group in spread.values() for column in group.values()}
    inside = [index for index, column in enumerate(columns) if column.name in taken]
    for column in columns[max(inside[0] - by_month, 0) : inside[-1] + 2]:
        mistyped = re.fullmatch(r"[\d/. -]{6,}", column.name) and kind_of(column.name) == "text"
        if (
            column.name not in taken
            and column.kind == "number"
            and (mistyped or (by_month and resembles_month(column.name)))
        ):
            raise InputError(f"the header {column.name!r} lies among dates, but is not one. Correct it.")


def gather_places(whole: Table, table: Table, numeric: list[Column], draft: Draft) -> Table | None:
    """The `whole` table with a row per place, if its headers are places. `table` holds its rows that are read."""
    layout = draft.layout
    dating = {getattr(layout, name) for name in TIME_SETTINGS}
    columns = [column for column in table.columns.values() if column.kind == "number" and column.name not in dating]
    counts = [column for column in columns if not has_fractions(column, draft)]
    columns = counts if len(counts) > len(columns) / 2 else columns
    splits = _split_headers([column.name for column in columns], draft)
    # Among abbreviations, NY is not the Danish for new, nor ID a code.
    coded = sum(bool(_ABBREVIATION.fullmatch(place)) for place, _ in splits) >= 4
    likely = [
        at
        for at, (place, _) in enumerate(splits)
        if (coded and _ABBREVIATION.fullmatch(place)) or (columns[at] in numeric and _could_be_place(place))
    ]
    spread: Spread = defaultdict(dict)
    for at, (place, measure) in enumerate(splits):
        amid = likely and likely[0] < at < likely[-1] and _could_be_place(place, amid_places=True)
        if at in likely or amid or (_is_overall(place)):
            spread[measure][place] = columns[at]
    places = [place for place in labels_of(spread) if not _is_overall(place)]
    if len(spread) > 1 and len(spread.get("", ())) < len(places) / 4:
        spread.pop("", None)
    placed = {column for group in spread.values() for column in group.values()}
    unplaced = [column for column in numeric if column not in placed]
    if layout.shape is None and not _are_places(places, spread, unplaced):
        return None
    if not places:
        raise Question("none of its headers is a place.", answers("shape", "long"))
    for column in [column for column in unplaced if column.name in spread]:
        spread[column.name]["all"] = column
        unplaced.remove(column)
    _join_misspelt(spread, list(table.columns), draft)
    if layout.shape is None:
        why = f"headers such as {listed(places[:3])} have no other known meaning"
        draft.assume("shape", "places_across", why, answers("shape", "long"))
    draft.prove("location", HEADERS)
    draft.fleeting.add("location")
    placed = {column for group in spread.values() for column in group.values()}
    if unread := dict.fromkeys(column.name for column in (*unplaced, *columns) if column not in placed):
        draft.reasons.append(f"Not read, since they name no place: {listed(unread)}.")
    filters = {table.column(name, "where") for name in (*layout.where, *layout.exclude)}
    kept = [one for one in table.columns.values() if one in filters or (one.kind != "missing" and one not in unplaced)]
    spread = {what: {place: whole.columns[one.name] for place, one in group.items()} for what, group in spread.items()}
    return gather(replace(whole, columns={one.name: whole.columns[one.name] for one in kept}), spread)[0]


def _split_headers(names: list[str], draft: Draft) -> list[tuple[str, str]]:
    """Each header's place and what it counts. Only words that many headers share say what is counted."""
    splits = [_place_and_measure(name) for name in names]
    plurals = {measure for _, measure in splits}
    splits = [(place, f"{measure}s" if f"{measure}s" in plurals else measure) for place, measure in splits]
    shared = Counter(measure for _, measure in splits if measure)
    unsplit = sum(not measure and _could_be_place(place) for place, measure in splits)
    least = max(2, max(unsplit, *shared.values(), 0) / 3)
    wanted = {part for signal in draft.layout.signals.values() for part in (signal.column, signal.cumulative_column)}
    measures = {measure for measure, times in shared.items() if times >= least or measure in wanted}
    for at, name in enumerate(names):
        if splits[at][1] not in measures:  # New York is not the new cases of York.
            # In "Total cases" beside "Texas cases", or "New Mexico new", the shared words alone are the measure.
            parts = [
                (name.replace(one, "", 1).strip(" _:/.()-"), one)
                for one in measures
                if one in (name[: len(one)], name[-len(one) :])
            ]
            splits[at] = max(parts, key=lambda part: len(part[1]), default=(name, ""))
    return splits


def _is_overall(name: str) -> bool:
    """Whether a header such as "Total cases" stands for all the places together."""
    return bool(meanings(name) & {"total", "national"}) and not other_words(name, "total", "national", "cases", "count")


def _place_and_measure(name: str) -> tuple[str, str]:
    """Split "Texas new cases" or "cases_TX" at the end of the words that say what is counted."""
    if bracketed := re.fullmatch(r"[(\[](.+?)[)\]] ?(.+)", name):
        return bracketed[1], bracketed[2]
    pieces = re.split(r"([ _:/.()-]+)", name.rstrip(")"))

    def is_measure(piece: str) -> bool:
        said = {*_COUNT_WORDS, "filler", "rate", "tests", "stock"}
        return not _ABBREVIATION.fullmatch(piece) and all(word_meanings(word) & said for word in words(piece))

    plain = [at for at in range(0, len(pieces), 2) if not is_measure(pieces[at])]
    if not plain:
        return name, ""
    before, after = "".join(pieces[: max(plain[0] - 1, 0)]), "".join(pieces[plain[-1] + 2 :])
    if meanings(after) - {"filler"}:
        return "".join(pieces[: plain[-1] + 1]), after
    return ("".join(pieces[plain[0] :]), before) if meanings(before) - {"filler"} else (name, "")


def _could_be_place(text: str, amid_places: bool = False) -> bool:
    """A place's name may hold a common word by chance, which is likelier among other places."""
    if not text or (re.search(r"\d", text) and not re.fullmatch(r"\D{3,} \d\d?|[A-Z]{1,3}\d{2,}", text)):
        return False
    said = meanings(text)
    if said & {"rate", "derived", "age", "population"} or (said & {"one_sex"} and len(words(text)) == 1):
        return amid_places and bool(other_words(text, *_NO_PLACE, "population", "one_sex")) and text.istitle()
    if amid_places and not said & {*_NO_PLACE, "cumulative"}:
        return True
    compound = re.search(r"[ _]|[a-z][A-Z]", text) and (outcome(text) or "tests" in said) and not amid_places
    return bool(other_words(text, *_NO_PLACE, "new", "cumulative", "total")) and not compound


def _are_places(places: list[str], spread: Spread, unplaced: list[Column]) -> bool:
    """Lower-case words beside a plain count, as in `cases, cases_imported`, are its kinds rather than its places."""
    proper = sum(not place[0].islower() for place in places) > len(places) / 2
    plain = [one for one in unplaced if one.meanings & {*OUTCOMES, "infection"} and not _is_overall(one.name)]
    if sum(len(place) > 3 and bool(meanings(place) & _NO_PLACE) for place in places) > len(places) / 4:
        return False
    if plain:
        return proper and len(places) >= 5 and len(places) > 2 * len(plain)
    return len(places) >= (2 if proper else 4) and len(places) > len(unplaced) and (proper or len(spread) <= 2)


def _join_misspelt(spread: Spread, order: list[str], draft: Draft) -> None:
    """Neighbouring headers that differ by a letter, each without the other's column, are one place."""
    if len(spread) != 2:
        return
    first, second = spread.values()
    for place in [place for place in first if place not in second]:
        for other in [other for other in second if other not in first]:
            adjacent = abs(order.index(first[place].name) - order.index(second[other].name)) == 1
            if adjacent and len(first) > 4 and SequenceMatcher(None, place, other).ratio() > 0.65:
                second[place] = second.pop(other)
                draft.notes.append(f"Took {other!r} for a misspelling of {place!r}, the header beside it.")
                break
