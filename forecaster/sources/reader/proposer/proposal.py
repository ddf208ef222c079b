"""The order in which a declaration is drafted: the table, its dates, shape, places, period and signals."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from forecaster.errors import InputError
from forecaster.sources.reader.cells.words import Meanings, meanings, outcome
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.proposer.breakdowns import fill_merged, is_breakdown, names_signals, settle_stacked
from forecaster.sources.reader.proposer.columns import numeric_columns
from forecaster.sources.reader.proposer.dates import settle_dates, settle_report_date
from forecaster.sources.reader.proposer.line_lists import refuse_coded_register, settle_line_list, settle_repeated_rows
from forecaster.sources.reader.proposer.periods import settle_period
from forecaster.sources.reader.proposer.places import is_place_column, settle_places, settle_population, settle_totals
from forecaster.sources.reader.proposer.selection import find_all_signals, given_columns, settle_given_signals
from forecaster.sources.reader.proposer.wide import gather_dates, gather_places
from forecaster.sources.reader.proposer.zeros import settle_zeros
from forecaster.sources.reader.questions import NoTableError, Question, answers, listed
from forecaster.sources.reader.strict.counts import chosen_rows
from forecaster.sources.reader.strict.days import NO_DAY, Days, account_for_undated, read_days
from forecaster.sources.reader.strict.reading import date_rows
from forecaster.sources.reader.tables.formats import Parts
from forecaster.sources.reader.tables.grid import Grid
from forecaster.sources.reader.tables.header import find_table
from forecaster.sources.reader.tables.table import Column, Table, combine, distinct


def choose_table(content: Grid | Parts, draft: Draft) -> Table:
    """The one table with dates, among a file's members, sheets or lists of records."""
    if isinstance(content, Grid):
        return find_table(content, draft)
    names = list(content.openers)
    if len(names) > 1:
        names = [name for name in names if _has_dates(content, name, draft.fork())]
        if len(names) != 1:
            raise Question(
                f"it holds several tables: {listed(names or content.openers, 30)}.",
                answers(content.setting, *names),
                typed=content.setting,
            )
    draft.prove(content.setting, names[0], "it is the only table with dates" if len(content.openers) > 1 else "")
    table = choose_table(content.openers[names[0]](draft), draft)
    return replace(table, titles=(*table.titles, names[0])) if content.setting == "sheet" else table


def _has_dates(parts: Parts, name: str, draft: Draft) -> bool:
    """Any doubt counts as a yes: a table that only needs a setting must not be passed over for another."""
    try:
        table = gather_dates(choose_table(parts.openers[name](draft), draft), draft)
        return distinct(_dated_rows(settle_dates(table, draft), draft)[1]) > 1 or len(table) > 10
    except InputError as error:
        return not isinstance(error, NoTableError)


def propose(table: Table, name: str, draft: Draft, today: date) -> Table:
    """Complete the draft, and give the table that it describes: with a row for each date, and no merged cell."""
    whole = gather_dates(fill_merged(table), draft)
    settle_stacked(whole, draft)
    whole = settle_dates(whole, draft)
    whole, table, days, numeric = _settle_shape(whole, draft)
    given = given_columns(table, draft)
    places = settle_places(table, days, numeric, draft)
    settle_period(days, places.of_row, table, numeric, draft)
    settle_report_date(table, days, draft)
    if draft.layout.shape == "line_list":
        settle_repeated_rows(table, draft)
    dated, context = date_rows(table, days, draft.layout, today, []), _context(table, name, draft)
    stated = draft.layout.signals
    if given:
        dated, first = settle_given_signals(dated, given, context, draft)
    else:
        dated, first = find_all_signals(dated, numeric, context, draft)
    # Settings that are whole, and older than `strict`, go on giving the counts that they gave.
    is_new = draft.layout.strict or not stated or not all(one.counts for one in stated.values())
    settle_zeros(dated, first, draft, is_new)
    settle_totals(dated, first, draft)
    settle_population(dated.table, draft)
    return whole


def _dated_rows(whole: Table, draft: Draft) -> tuple[Table, Days]:
    table = whole.take(chosen_rows(whole, draft.layout))
    days = read_days(table, draft.layout, [])
    if (undated := days == NO_DAY).all():
        account_for_undated(undated, undated, table, draft.layout, [])
    return table.take(~undated), days[~undated]


def _settle_shape(whole: Table, draft: Draft) -> tuple[Table, Table, Days, list[Column]]:
    """The table made long, those of its rows that are read, their days, and the columns of counts."""
    table, days = _dated_rows(whole, draft)
    shape = draft.layout.shape
    across = shape == "places_across" or _names_affix(table, draft)
    if not across and (given := given_columns(table, draft)):
        draft.prove("shape", shape or "long")
        return whole, table, days, [column for column in given.values() if column]
    numeric = numeric_columns(table, days, draft)
    if shape is None:
        refuse_coded_register(table, days, numeric)
    across = across or (shape is None and _one_row_a_date(table, days, draft))
    if across and (gathered := gather_places(whole, table, numeric, draft)):
        table, days = _dated_rows(gathered, draft)
        return gathered, table, days, numeric_columns(table, days, draft)
    if shape is None:
        settle_line_list(table, days, numeric, draft)
    draft.prove("shape", draft.layout.shape or "long")
    return whole, table, days, numeric


def _context(table: Table, name: str, draft: Draft) -> Meanings:
    """What the file's name, its titles and its unchanging columns say of all its counts."""
    labels = [column.sample[0] for column in table.columns.values() if len(set(column.sample)) == 1]
    if draft.layout.shape == "line_list":
        # How the cases ended does not change what is counted, but being listed by date of death does.
        labels = [label for label in labels if outcome(label) != "recovered"]
        labels += [dated_by for dated_by in [draft.layout.date or ""] if outcome(dated_by) == "deaths"]
    return frozenset(meaning for text in (*table.titles, Path(name).name, *labels) for meaning in meanings(text))


def _names_affix(table: Table, draft: Draft) -> bool:
    """Whether a signal's `column` is the words that several headers share, rather than one header."""
    wanted = [
        given.column for given in draft.layout.signals.values() if given.column and given.column not in table.columns
    ]
    return draft.layout.shape is None and any(sum(words in name for name in table.columns) > 2 for words in wanted)


def _one_row_a_date(table: Table, days: Days, draft: Draft) -> bool:
    if draft.layout.location or any(is_place_column(c) and c.kind == "text" for c in table.columns.values()):
        return False
    keys = combine(days, *(c.codes for c in table.columns.values() if names_signals(c) or is_breakdown(c)))
    return distinct(keys) > 0.9 * len(table)
