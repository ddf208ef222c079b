"""Which columns hold counts, and how their numbers are written."""

import re

import numpy as np

from forecaster.sources.reader.cells.kinds import kind_of
from forecaster.sources.reader.cells.numbers import marks_shown, parse_number, suppressed_range
from forecaster.sources.reader.cells.words import meanings, other_words, outcome, words
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.layout import DecimalMark
from forecaster.sources.reader.proposer.breakdowns import is_breakdown
from forecaster.sources.reader.proposer.dates import TIME_SETTINGS, is_time_column
from forecaster.sources.reader.proposer.places import is_place_column
from forecaster.sources.reader.questions import Question, answers
from forecaster.sources.reader.strict.days import Days
from forecaster.sources.reader.tables.table import Column, Table, distinct


def numeric_columns(table: Table, days: Days, draft: Draft) -> list[Column]:
    """The columns of numbers that are not dates, codes, ages or populations."""
    if table.gathered:
        return [table.columns[name] for name in table.gathered]
    layout = draft.layout
    taken = {*layout.location_columns, *(layout.sum_over or ()), layout.population}
    taken |= {getattr(layout, name) for name in TIME_SETTINGS}
    dates_repeat = distinct(days) < 0.8 * len(table)
    return [
        column
        for column in table.columns.values()
        if column.name not in taken and _holds_numbers(column) and not _labels_rows(column, dates_repeat)
    ]


def _holds_numbers(column: Column) -> bool:
    """A column of counts that is mostly unreadable must still be found, so that it is refused."""
    if (
        column.kind == "text"
        and outcome(column.name)
        and not other_words(column.name, "cases", "deaths", "new", "count")
    ):
        return "code" not in column.meanings and column.share(re.compile(r"[<>~]?[\d\s.,-]+\D{0,8}").fullmatch) > 0.5
    return column.kind == "number"


def _labels_rows(column: Column, dates_repeat: bool) -> bool:
    """Whether numbers identify or describe their rows, and count nothing."""
    said, counted = column.meanings, outcome(column.name)
    if is_time_column(column) or is_breakdown(column) or ("population" in said and "rate" not in said and not counted):
        return True
    if "place" in said and "code" in meanings(words(column.name)[-1]) and "by" not in words(column.name):
        return True  # "County infected, code".
    if said & {"new", "cumulative", "total"}:
        return False
    unique = column.variety > max(0.9 * np.count_nonzero(column.cells), 4)
    if unique and "id" in words(column.name):
        return True
    if counted:  # "Case no." in a line list.
        return dates_repeat and unique and len(column.cells) > 20 and ("code" in said or _numbers_rows(column))
    if said & {"code", "coordinate", "version", "kind"} or (unique and _numbers_rows(column)):
        return True
    return dates_repeat and is_place_column(column)


def _numbers_rows(column: Column) -> bool:
    if column.share(str.isdecimal) < 0.5:
        return False
    numbers = np.sort([int(text) for text in column.texts if text.isdecimal() and len(text) < 18])
    return len(numbers) > 0.9 * len(column.texts) and bool(np.mean(np.diff(numbers) == 1) > 0.9)


def settle_decimal(counts: list[Column], table: Table, draft: Draft) -> None:
    """1.234 is one number in Copenhagen and another in London."""
    if draft.layout.decimal:
        return
    proven, open_texts = marks_shown([text for column in counts for text in column.other_cells.texts])
    marks = {text: "." if "." in text else "," for text in open_texts}
    is_proven = bool(proven)
    if not proven and len(set(marks.values())) == 1:
        thousands = next(iter(marks.values()))
        others = [
            column
            for column in table.columns.values()
            if column.kind == "number" and not column.meanings & {"coordinate", "code"}
        ]
        elsewhere = marks_shown([text for column in others for text in column.sample])[0]
        whole = {int(text) for column in counts for text in column.texts if text.isdecimal() and len(text) < 18} - {0}
        by_itself = thousands == "," and draft.layout.separator in (",", None)
        if thousands not in elsewhere and (
            elsewhere or by_itself or (whole and min(whole) < 1000 and max(whole) >= 100)
        ):
            proven, is_proven = {_other(thousands)}, bool(elsewhere or by_itself)
    if len(proven) == 1 and not (open_texts and _lost_zeros(counts, next(iter(proven)))):
        if is_proven:
            draft.prove("decimal", proven.pop(), "the other numbers show it" if open_texts else "")
        else:
            why = f"counts are whole numbers, unlike {open_texts[0]!r}"
            draft.assume("decimal", proven.pop(), why, answers("decimal", ".", ","))
    elif open_texts or proven:
        example = open_texts[0] if open_texts else next(text for c in counts for text in c.texts if "," in text)
        raise Question(
            f"a number such as {example!r} may have a decimal mark or a thousands mark, and the file does not show "
            "which is its decimal mark.",
            answers("decimal", ".", ","),
        )


def _other(mark: str) -> DecimalMark:
    return "," if mark == "." else "."


def _lost_zeros(columns: list[Column], decimal: DecimalMark) -> bool:
    """Whether 1.22 lies between 987 and 1.305: a spreadsheet took thousands marks for decimal ones."""
    for column in columns:
        numbers = [number for text in column.texts if (number := parse_number(text, decimal)) is not None]
        fractions, whole = [n for n in numbers if n % 1], [n for n in numbers if not n % 1]
        if fractions and 100 <= max(whole, default=0) < 1000 and 1 < min(fractions) < 2 and np.median(fractions) < 50:
            return True
    return False


def has_fractions(column: Column, draft: Draft) -> bool:
    """Whether many of the numbers have decimal places, however their marks are read."""
    marks: list[DecimalMark] = [draft.layout.decimal] if draft.layout.decimal else [".", ","]

    def is_fraction(text: str) -> bool:
        numbers = [number for mark in marks if (number := parse_number(text, mark)) is not None]
        return bool(numbers) and (all(number % 1 for number in numbers) or text.endswith("%"))

    return column.share(is_fraction) > 0.1 * column.share(lambda text: text.strip("0.,"))


def is_readable(text: str) -> bool:
    return kind_of(text) in ("number", "missing") or text.isdecimal() or bool(suppressed_range(text))
