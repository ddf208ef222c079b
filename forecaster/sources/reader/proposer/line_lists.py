"""Whether each row is one case."""

import numpy as np

from forecaster.errors import InputError
from forecaster.sources.reader.cells.numbers import is_missing
from forecaster.sources.reader.cells.words import meanings, outcome, says_count
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.proposer.breakdowns import is_breakdown, keeping
from forecaster.sources.reader.proposer.dates import is_time_column
from forecaster.sources.reader.questions import Answer, Question, answers, listed, setting
from forecaster.sources.reader.strict.days import Days
from forecaster.sources.reader.tables.table import Column, Table, combine, distinct

_ANSWER_CODES = {"", "1", "2", "3", "9", "97", "98", "99"}


def settle_line_list(table: Table, days: Days, numeric: list[Column], draft: Draft) -> None:
    if not _is_line_list(table, days, numeric):
        return
    _refuse_other_people(table, draft)
    if numeric:
        draft.assume("shape", "line_list", "no column seems to count the cases", _counted_by(numeric))
    else:
        draft.prove("shape", "line_list", "no column counts the cases")


def settle_repeated_rows(table: Table, draft: Draft) -> None:
    """Two cases may be alike in all that a list says of them, but so is one that was entered twice."""
    layout = draft.layout
    describes_cases = any(
        one.variety > 1 and one.name not in layout.location_columns and not is_time_column(one)
        for one in table.columns.values()
    )
    if layout.repeated_rows is None and describes_cases and (repeats := table.repeated().sum()):
        why = f"nothing shows that {repeats:,} row(s) were entered twice"
        draft.assume("repeated_rows", "each", why, answers("repeated_rows", "once"))


def _is_line_list(table: Table, days: Days, numeric: list[Column]) -> bool:
    empty = [column for column in table.columns.values() if column.kind == "missing"]
    if not (table.gathered or numeric or any(says_count(one.name) for one in empty)) and any(
        map(is_breakdown, table.columns.values())
    ):
        return True
    if table.gathered or distinct(days) == len(table):
        return False
    if len(table) > 20 and sum(map(is_breakdown, table.columns.values())) > 1:
        # A register by age and sex may write 1 beside each case, for a spreadsheet to add up.
        numeric = [column for column in numeric if column.variety > 1 or column.sample[0] != "1"]
    counting = [
        column for column in numeric if not all(text in ("0", "1") or is_missing(text) for text in column.texts)
    ]
    if any(outcome(column.name) for column in counting) or any(says_count(one.name) for one in (*numeric, *empty)):
        return False
    # A table of counts has the same rows for every date; cases come as they will.
    sizes = np.bincount(combine(days))
    if np.mean(sizes == np.median(sizes)) > 0.8:
        return False
    if not counting:
        return True
    labels = [
        column for column in table.columns.values() if column not in (*numeric, *empty) and not is_time_column(column)
    ]
    if not any(is_breakdown(column) or "code" in column.meanings for column in labels):
        return False
    numbered = any(len(column.texts) > 0.9 * len(table) for column in labels)
    if not numbered and distinct(days, *(column.codes for column in labels)) == len(table):
        return False
    if doubtful := [column.name for column in counting if _could_count_cases(column, few_labels=len(labels) < 8)]:
        raise Question(
            f"each row may be one case, or {listed(doubtful)} may count them.",
            [Answer("shape", "line_list"), *_counted_by([table.columns[name] for name in doubtful])],
        )
    return True


def _counted_by(columns: list[Column]) -> list[Answer]:
    """An answer for each of the first few columns, which takes it for the new cases."""
    return answers("signals", *({"cases": {"column": column.name, "counts": "new"}} for column in columns[:3]))


def _could_count_cases(column: Column, few_labels: bool) -> bool:
    return (few_labels or "count" in column.meanings) and column.share("1".__eq__) > 0.1


def refuse_coded_register(table: Table, days: Days, numeric: list[Column]) -> None:
    """Answers coded 1 for yes, 2 for no and 9 for unknown look like counts, and hide which rows are cases."""
    coded = [column.name for column in numeric if column.variety < 8 and set(column.texts) <= _ANSWER_CODES]
    if len(coded) > 3 and distinct(days) < len(table) and any(map(is_breakdown, table.columns.values())):
        raise InputError(
            f"each row seems to be one person, with coded answers in {listed(coded, 4)}. Count the rows with "
            f"{setting('shape', 'line_list')}, choosing the cases with {setting('where', 'COLUMN=VALUE')}, or name a "
            f"column of counts with {setting('signals', 'COLUMN')}."
        )


def _refuse_other_people(table: Table, draft: Draft) -> None:
    """A register may also list people who turned out not to be cases."""
    for column in table.columns.values():
        if not 1 < len(column.texts) < 12 or column.name in draft.layout.where:
            continue
        coded = column.kind == "number" and "verdict" in column.meanings
        dismissed = any(meanings(text) & {"not_a_case", "suspected"} for text in column.texts)
        of_cases = column.meanings & {"verdict", "measure"} or any(outcome(text) == "cases" for text in column.texts)
        if coded or (dismissed and of_cases):
            cases = [text for text in column.texts if "not_a_case" not in meanings(text)]
            confirmed = [text for text in cases if "suspected" not in meanings(text)]
            kept = [{column.name: labels} for labels in (confirmed, cases) if labels != column.texts]
            offered = keeping(column, column.texts) if coded else answers("where", *kept)
            offered += answers("shape", "line_list") if cases == column.texts else []
            raise Question(f"{column.name!r} holds {listed(column.texts)}, so some rows may not be cases.", offered)
