"""Which rows and columns make each signal: as the settings say, or as the file shows."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forecaster.errors import InputError
from forecaster.sources.reader import limits
from forecaster.sources.reader.choices import Choices, listed, setting
from forecaster.sources.reader.dated import Dated, counted_rows, label_of, measure
from forecaster.sources.reader.grid import Codes
from forecaster.sources.reader.measures import has_fractions, is_readable
from forecaster.sources.reader.rows import Where, is_breakdown, matching, names_diseases, names_infection, names_signals
from forecaster.sources.reader.signals import Found, Signals, find_signals, qualifiers, settle_given
from forecaster.sources.reader.table import Column, Table, combine, distinct
from forecaster.sources.reader.totals import Measure
from forecaster.sources.reader.words import OUTCOMES, Meanings, meanings, other_words, outcome

_RATES = "they are rates"


class _Candidate(NamedTuple):
    """`label` is what the file calls it, leaving out the name of a disease, which may hold any word."""

    where: Where
    column: str | None
    label: str


def given_columns(table: Table, choices: Choices) -> dict[str, Column | None] | None:
    """The column of each signal in the settings, or None if they leave any to be found."""
    columns: dict[str, Column | None] = {}
    for name, given in choices.layout.signals.items():
        if given.column:
            columns[name] = table.column(given.column, "signals")
        elif choices.layout.shape == "line_list":
            columns[name] = None
        elif "" in table.gathered:
            columns[name] = table.columns[""]
        elif any(name.casefold() == header.casefold() for header in table.columns):
            columns[name] = table.column(name, "signals")
        else:
            return None
    return columns or None


def read_given(
    dated: Dated, columns: dict[str, Column | None], context: Meanings, choices: Choices
) -> tuple[Dated, Signals]:
    wanted = choices.layout.signals
    headers = {name: [column.name if column else None] for name, column in columns.items()}
    for name, given in wanted.items():
        if given.cumulative_column:
            headers[name].append(dated.table.column(given.cumulative_column, "signals").name)
    counts = [header for pair in headers.values() for header in pair if header is not None]
    dated = counted_rows(dated, [given.where for given in wanted.values()], counts, (), choices)
    signals: Signals = {}
    for name, given in wanted.items():
        own, *total = measure(dated, given.where, headers[name], given.unit == "rate", choices)
        if not len(own.numbers):
            choices.notes.append(f"No row matches the `where` of the signal {name!r}.")
        found = Found(own, total=total[0] if total else None)
        signals[name] = settle_given(name, given, found, context, choices), found
    return dated, signals


def read_found(dated: Dated, numeric: list[Column], context: Meanings, choices: Choices) -> tuple[Dated, Signals]:
    """Every count in the file, or those of them that the settings name."""
    by_case = choices.layout.shape == "line_list"
    wheres = _signal_rows(dated, numeric, by_case)
    if by_case:
        chosen, rates = [_Candidate(where, None, "") for where in wheres], False
    else:
        chosen, rates = _choose_columns(dated, numeric, wheres, choices)
    limits.check_limit(len(chosen), limits.MAX_SIGNALS, "signals", limits.CHOOSE_SOME)
    wheres = [where for where in wheres if any(one.where is where for one in chosen)]
    counts = [one.column for one in chosen if one.column is not None]
    dated = counted_rows(dated, wheres, counts, [column.name for column in numeric], choices)
    measures = [
        series
        for where in wheres
        for series in measure(dated, where, [one.column for one in chosen if one.where is where], rates, choices)
        if not np.isnan(series.numbers).all()
    ]
    if fixed := [one for one in measures if _describes_places(one) and len(measures) > 1]:
        choices.reasons.append(f"Not read, since each place keeps one number: {listed(one.label for one in fixed)}.")
        measures = [one for one in measures if one not in fixed] or measures
    if not measures:
        raise InputError(f"every count is empty or suppressed. See {setting('suppressed', 'middle')}.")
    signals = find_signals(measures, context, rates, choices)
    return dated, _as_named(signals, choices) if choices.layout.signals else signals


def _describes_places(one: Measure) -> bool:
    """Whether numbers are a code or a size, which would otherwise pass for a running total that stands still."""
    changes = one.changes[~np.isnan(one.changes)]
    unnamed = not one.where and not meanings(one.label) & {*OUTCOMES, "infection"}
    return unnamed and len(changes) > 10 and not changes.any() and bool(np.nanmax(one.numbers) > 1)


def _as_named(found: Signals, choices: Choices) -> Signals:
    """The signals that the settings name without a column, with whatever else they say of them."""
    wanted = choices.layout.signals
    if len(found) == len(wanted) == 1:
        found = dict(zip(wanted, found.values(), strict=True))
    named: Signals = {}
    for name, given in wanted.items():
        if name not in found:
            raise InputError(
                f"it has no signal {name!r}, only {listed(found, 30)}. Change {setting('signals', 'COLUMN')}."
            )
        layout = found[name][0].model_copy(update={"forecast": None} | given.model_dump(exclude_defaults=True))
        named[name] = layout, replace(found[name][1], counts=layout.counts)
    return named


def _signal_rows(dated: Dated, numeric: list[Column], by_case: bool) -> list[Where]:
    """The rows of each disease or indicator, which are never added together."""
    keys: Codes = dated.keys()
    split_by: list[Column] = []
    for column in dated.table.columns.values():
        if column in numeric or not names_signals(column) or is_breakdown(column) or len(column.texts) == 1:
            continue
        if by_case:  # A register's other conditions and outcomes describe the case, and do not replace it.
            splits = not split_by and "disease" in column.meanings and column.share(names_infection) > 0.2
        else:
            splits = distinct(keys, column.codes) > distinct(keys) or (names_diseases(column) and not split_by)
        if splits:
            keys = combine(keys, column.codes)
            split_by.append(column)
    if not split_by:
        return [{}]
    rows = np.unique(combine(*(column.codes for column in split_by)), return_index=True)[1]
    limits.check_limit(len(rows), limits.MAX_SIGNALS, "signals", limits.CHOOSE_SOME)
    return [{column.name: [column.text_at(row)] for column in split_by} for row in rows]


def _names_only_diseases(column: Column) -> bool:
    """Labels such as "Ebola cases in the last 21 days" also say what kind of number a row holds."""
    return names_diseases(column) and ("disease" in column.meanings or column.share(outcome) < 0.6)


def _choose_columns(
    dated: Dated, numeric: list[Column], wheres: list[Where], choices: Choices
) -> tuple[list[_Candidate], bool]:
    """The counts; or, where the file has none, its rates."""
    table, gaps = dated.table, np.diff(np.unique(dated.days))
    daily = len(gaps) > 7 and bool(np.mean(gaps == 1) > 0.5)
    diseases = {name for name in wheres[0] if _names_only_diseases(table.columns[name])}
    accumulating = {qualifiers(column.name) for column in numeric if "cumulative" in column.meanings} - {()}
    by_objection: dict[str | None, list[_Candidate]] = defaultdict(list)
    for where in wheres:
        rows = table.take(matching(table, where))
        for column in numeric:
            label = label_of({name: values for name, values in where.items() if name not in diseases}, column.name)
            accumulates = "cumulative" in meanings(label) or (outcome(label) and qualifiers(label) in accumulating)
            objection = _objection_to_label(label, bool(accumulates), daily)
            objection = objection or _objection_to_cells(rows.columns[column.name], label, numeric, choices)
            by_objection[objection].append(_Candidate(where, column.name, label))
    counts = by_objection.pop(None, [])
    if any(outcome(one.label) == "cases" for one in counts):
        unknown = [one for one in counts if not one.where and _is_unknown(one.label)]
        # A long row of unknown words is more likely a list of diseases than a list of asides.
        plain = any(outcome(one.label) == "cases" and not _kind_of_cases(one.label) for one in counts)
        if unknown and (plain or len(unknown) < len(counts) / 2 or len(counts) < 12):
            counts = [one for one in counts if one not in unknown]
            by_objection["their meaning is not known"] = unknown
    rates = [] if counts else by_objection.pop(_RATES, [])
    if not counts and not rates:
        names = listed(column.name for column in numeric or table.columns.values())
        why = f", since {next(iter(by_objection))}" if len(by_objection) == 1 else ""
        raise InputError(
            f"no counts of cases, deaths or admissions were found among {names}{why}. Name a column with "
            f"{setting('signals', 'COLUMN')}, or, if each row is one case, set {setting('shape', 'line_list')}."
        )
    for objection, unread in by_objection.items():
        choices.reasons.append(f"Not read, since {objection}: {listed(dict.fromkeys(one.label for one in unread))}.")
    if by_objection:
        choices.reasons.append(f"{setting('signals', 'COLUMN')} reads any column.")
    return counts or rates, not counts


def _kind_of_cases(label: str) -> bool:
    return any("infection" not in meanings(word) for word in qualifiers(label))


def _is_unknown(label: str) -> bool:
    known = meanings(label) & {*OUTCOMES, "infection", "cumulative", "hospital"}
    return not known and bool(other_words(label, "count", "new", "total"))


def _objection_to_label(label: str, accumulates: bool, daily: bool) -> str | None:
    """Why numbers so named are no count of events. `accumulates` says that they have a running total."""
    said = meanings(label)
    if "rate" in said:
        return _RATES
    if "population" in said and not outcome(label):
        return "they are populations"
    if "derived" in said or (daily and "week" in said and not accumulates):
        return "they are averages, sums over several days or estimates"
    events = {"deaths", "recovered", "new", "incidence"} | (set() if "ill_now" in said else {"admissions"})
    if said & {"stock", "hospital", "ill_now"} and not (accumulates or said & events):
        return "they are people in a state, not events"
    if "not_a_case" in said and outcome(label) in (None, "cases"):
        return "they are not cases"
    if "tests" in said and (not outcome(label) or re.search("(?i)negativ|testat", label)):
        return "they are tests or doses"
    return None


def _objection_to_cells(column: Column, label: str, numeric: list[Column], choices: Choices) -> str | None:
    plain = outcome(label) and not other_words(label, *OUTCOMES, "new", "total", "cumulative", "count")
    alike = [other for other in numeric if other.name != column.name and outcome(other.name) == outcome(label)]
    if has_fractions(column, choices) and not (plain and all(has_fractions(other, choices) for other in alike)):
        return _RATES
    anyone = "patients" in meanings(label) and not other_words(label, "patients", "total", "count")
    if anyone and any("infection" in other.meanings for other in numeric):
        return "they count all patients, whatever their illness"
    if set(column.texts) <= {"", "0", "1", "-1", "-9"}:
        beside_count = any("count" in other.meanings - column.meanings and len(other.texts) > 5 for other in alike)
        if (
            beside_count
            or "-9" in column.texts
            or (_is_unknown(label) and any(outcome(other.name) for other in numeric))
        ):
            return "they are flags"
    if (
        len(numeric) > 1
        and len(column.cells) > 20
        and len(column.texts) == 1
        and column.texts[0] not in ("0", "1")
        and not plain
    ):
        return "they never change"
    is_aside = qualifiers(label) and any(outcome(other.name) and not qualifiers(other.name) for other in numeric)
    return "some of their cells are not numbers" if is_aside and not all(map(is_readable, column.texts)) else None
