"""Which rows and columns make each signal: as the settings say, or as the file shows."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forecaster.core.series import Unit
from forecaster.errors import InputError
from forecaster.sources.reader import limits
from forecaster.sources.reader.cells.words import OUTCOMES, Meanings, meanings, other_words, outcome
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.layout import SignalLayout
from forecaster.sources.reader.proposer.breakdowns import (
    holds_case_classes,
    is_breakdown,
    names_diseases,
    names_infection,
    names_signals,
    settle_breakdown,
    settle_duplicates,
)
from forecaster.sources.reader.proposer.columns import has_fractions, is_readable, settle_decimal
from forecaster.sources.reader.proposer.counts import assume_counts, judge_given, qualifiers
from forecaster.sources.reader.proposer.courses import is_level
from forecaster.sources.reader.proposer.places import is_place_column
from forecaster.sources.reader.proposer.signals import (
    Signals,
    find_signals,
    role_of,
)
from forecaster.sources.reader.proposer.zeros import settle_dash
from forecaster.sources.reader.questions import Question, answers, listed, setting
from forecaster.sources.reader.strict.counts import Dated, chosen_rows, label_of, measure, numbers_of
from forecaster.sources.reader.strict.days import Days, day_of
from forecaster.sources.reader.strict.measure import Measure
from forecaster.sources.reader.tables.grid import Codes
from forecaster.sources.reader.tables.table import Column, Table, Where, combine, distinct

_RATES = "they are rates"
_LEVELS = "they are people in a state, not events"
_LAST_YEAR = re.compile(r"(?i)(?<![a-z])(ly|py|[ny] ?- ?1)\)?$")
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")


class _Candidate(NamedTuple):
    """`label` is what the file calls it, leaving out the name of a disease, which may hold any word."""

    where: Where
    column: str | None
    label: str


def given_columns(table: Table, draft: Draft) -> dict[str, Column | None] | None:
    """The column of each signal in the settings, or None if they leave any to be found."""
    columns: dict[str, Column | None] = {}
    for name, given in draft.layout.signals.items():
        if given.column:
            columns[name] = table.column(given.column, "signals")
        elif draft.layout.shape == "line_list":
            columns[name] = None
        elif "" in table.gathered:
            columns[name] = table.columns[""]
        elif any(name.casefold() == header.casefold() for header in table.columns):
            columns[name] = table.column(name, "signals")
        else:
            return None
    return columns or None


def settle_given_signals(
    dated: Dated, columns: dict[str, Column | None], context: Meanings, draft: Draft
) -> tuple[Dated, Measure]:
    """Complete the signals whose columns are stated. Gives the rows that they count, and the first one's series."""
    layout, signals, found = draft.layout, {}, {}
    for name, given in layout.signals.items():
        column = columns[name]
        by_case = layout.shape == "line_list" or layout.report_date
        counts = given.counts or ("new" if given.cumulative_column else layout.counts) or ("new" if by_case else None)
        signals[name] = given.model_copy(update={"column": (column and column.name) or None, "counts": counts})
    totals = [dated.table.column(one.cumulative_column, "signals") for one in signals.values() if one.cumulative_column]
    names = [column.name for column in (*columns.values(), *totals) if column]
    dated = _counted_rows(dated, [signal.where for signal in signals.values()], names, (), draft)
    series: dict[str, Measure] = {}
    for name, signal in signals.items():
        if not series or not signal.counts:
            series[name] = measure(dated, [signal], draft.layout, [])[0].newest(draft.layout)
        if not signal.counts:
            found[name] = judge_given(name, series[name], context, dated.calendar, draft)
        counts = signal.counts or found[name].counts
        signals[name] = signal.model_copy(update={"counts": counts, "role": signal.role or role_of(name, counts)})
    assume_counts(found, draft)
    draft.prove("signals", signals)
    return dated, next(iter(series.values()))


def _counted_rows(
    dated: Dated, wheres: Sequence[Where], counts: list[str], other_numbers: Collection[str], draft: Draft
) -> Dated:
    """The rows of any signal, once it is settled how their numbers are written and which of them add up."""
    dated = dated.of_signals(wheres)
    table, layout = dated.table, draft.layout
    columns = [table.columns[name] for name in dict.fromkeys(counts)]
    settle_dash(columns, draft)
    settle_decimal(columns, table, draft)
    if layout.shape == "line_list":
        return dated
    split_by = {table.column(name, "where") for where in wheres for name, values in where.items() if len(values) == 1}
    if distinct(dated.keys(), *(column.codes for column in split_by)) == len(table):
        draft.prove("sum_over", layout.sum_over or [])
        return dated
    keys = combine(dated.keys(), *(column.codes for column in split_by))
    numbers = numbers_of(SignalLayout(column=counts[0]), dated, draft.layout, [])
    numbers[np.isinf(numbers)] = np.nan
    if layout.sum_over is None:
        taken = {*counts, *other_numbers, *layout.location_columns, layout.date, layout.week}
        labels = [
            column
            for column in table.columns.values()
            if column.name not in taken
            and column not in split_by
            and (column.kind in ("text", "date") or "version" in column.meanings or _adds_up(column))
        ]
        settle_breakdown(table, keys, numbers, labels, list(filter(_adds_up, labels)), draft)
    chosen = chosen_rows(table, draft.layout)
    settle_duplicates(table.take(chosen), keys[chosen], numbers[chosen], draft)
    return dated.take(chosen)


def _adds_up(column: Column) -> bool:
    """Whether each case falls under just one of a column's labels."""
    event = column.kind == "date" and bool(column.meanings & {"onset", "admissions", "deaths"})
    return is_breakdown(column) or is_place_column(column) or holds_case_classes(column) or event


def find_all_signals(dated: Dated, numeric: list[Column], context: Meanings, draft: Draft) -> tuple[Dated, Measure]:
    """Every count in the file, or those of them that the settings name. Gives what `settle_given_signals` does."""
    by_case = draft.layout.shape == "line_list"
    wheres = _signal_rows(dated, numeric, by_case)
    if by_case:
        chosen, kind = [_Candidate(where, None, "") for where in wheres], None
    else:
        chosen, kind = _choose_columns(dated, numeric, wheres, draft)
    limits.check_limit(len(chosen), limits.MAX_SIGNALS, "signals", limits.CHOOSE_SOME)
    wheres = [where for where in wheres if any(one.where is where for one in chosen)]
    counts = [one.column for one in chosen if one.column is not None]
    dated = _counted_rows(dated, wheres, counts, [column.name for column in numeric], draft)
    unit: Unit = "rate" if kind == _RATES else "count"
    layouts = [SignalLayout(column=one.column, where=one.where, unit=unit) for one in chosen]
    measures = [
        series.newest(draft.layout)
        for where in wheres
        for series in measure(dated, [one for one in layouts if one.where == where], draft.layout, [])
        if not np.isnan(series.numbers).all()
    ]
    if fixed := [one for one in measures if _describes_places(one) and len(measures) > 1]:
        draft.reasons.append(f"Not read, since each place keeps one number: {listed(one.label for one in fixed)}.")
        measures = [one for one in measures if one not in fixed] or measures
    if not measures:
        raise Question("every count is empty or suppressed.", answers("suppressed", "middle"))
    context |= {"ill_now"} if kind == _LEVELS else set()
    signals = find_signals(measures, context, dated.calendar, kind == _RATES, draft)
    signals = _as_named(signals, draft) if draft.layout.signals else signals
    assume_counts({name: one for name, (layout, one) in signals.items() if layout.forecast is not False}, draft)
    draft.prove("signals", {name: layout for name, (layout, _) in signals.items()})
    return dated, next(iter(signals.values()))[1].measure


def _describes_places(one: Measure) -> bool:
    """Whether numbers are a code or a size, which would otherwise pass for a running total that stands still."""
    changes = one.changes[~np.isnan(one.changes)]
    unnamed = not one.where and not meanings(one.label) & {*OUTCOMES, "infection"}
    return unnamed and len(changes) > 10 and not changes.any() and bool(np.nanmax(one.numbers) > 1)


def _as_named(found: Signals, draft: Draft) -> Signals:
    """The signals that the settings name without a column, with whatever else they say of them."""
    wanted = draft.layout.signals
    if len(found) == len(wanted) == 1:
        found = dict(zip(wanted, found.values(), strict=True))
    named: Signals = {}
    for name, given in wanted.items():
        if name not in found:
            raise InputError(
                f"it has no signal {name!r}, only {listed(found, 30)}. Change {setting('signals', 'COLUMN')}."
            )
        layout = found[name][0].model_copy(update={"forecast": None} | given.model_dump(exclude_defaults=True))
        named[name] = (
            layout,
            replace(found[name][1], counts=layout.counts, is_proven=bool(given.counts) or found[name][1].is_proven),
        )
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
    dated: Dated, numeric: list[Column], wheres: list[Where], draft: Draft
) -> tuple[list[_Candidate], str | None]:
    """The counts of events; or, where the file has none, its rates or else its levels, and which of those."""
    table, gaps = dated.table, np.diff(np.unique(dated.days))
    daily = len(gaps) > 7 and bool(np.mean(gaps == 1) > 0.5)
    diseases = {name for name in wheres[0] if _names_only_diseases(table.columns[name])}
    accumulating = {qualifiers(column.name) for column in numeric if "cumulative" in column.meanings} - {()}
    earlier = _of_earlier_years(numeric, dated.days)
    by_objection: dict[str | None, list[_Candidate]] = defaultdict(list)
    for where in wheres:
        rows = table.take(table.matching(where))
        for column in numeric:
            label = label_of({name: values for name, values in where.items() if name not in diseases}, column.name)
            accumulates = "cumulative" in meanings(label) or (outcome(label) and qualifiers(label) in accumulating)
            objection = _objection_to_label(label, bool(accumulates), daily)
            objection = objection or ("they are of an earlier year" if column in earlier else None)
            objection = objection or _objection_to_cells(rows.columns[column.name], label, numeric, draft)
            by_objection[objection].append(_Candidate(where, column.name, label))
    counts = by_objection.pop(None, [])
    if any(outcome(one.label) == "cases" for one in counts):
        unknown = [one for one in counts if not one.where and _is_unknown(one.label)]
        # A long row of unknown words is more likely a list of diseases than a list of asides.
        plain = any(outcome(one.label) == "cases" and not _kind_of_cases(one.label) for one in counts)
        if unknown and (plain or len(unknown) < len(counts) / 2 or len(counts) < 12):
            counts = [one for one in counts if one not in unknown]
            by_objection["their meaning is not known"] = unknown
    kind = None if counts else next((kind for kind in (_RATES, _LEVELS) if kind in by_objection), None)
    counts = counts or by_objection.pop(kind, [])
    if not counts:
        names = listed(column.name for column in numeric or table.columns.values())
        why = f", since {next(iter(by_objection))}" if len(by_objection) == 1 else ""
        raise Question(
            f"no counts of cases, deaths or admissions were found among {names}{why}.",
            answers("shape", "line_list") if distinct(dated.keys()) < len(table) and not by_objection else (),
            f"Name a column with {setting('signals', 'COLUMN')}.",
        )
    for objection, unread in by_objection.items():
        draft.reasons.append(f"Not read, since {objection}: {listed(dict.fromkeys(one.label for one in unread))}.")
    if by_objection:
        draft.reasons.append(f"{setting('signals', 'COLUMN')} reads any column.")
    return counts, kind


def _of_earlier_years(numeric: list[Column], days: Days) -> list[Column]:
    """The columns, such as "Cum 2021" beside rows of 2022 or "Cases N-1", that are there for comparison."""
    first = day_of(days.min()).year
    years = {column: int(match[0]) for column in numeric if (match := _YEAR.search(column.name))}
    newest = {_YEAR.sub("", column.name): year for column, year in sorted(years.items(), key=lambda item: item[1])}
    earlier = [one for one in numeric if "last_year" in one.meanings or _LAST_YEAR.search(one.name)]
    for column, year in years.items():
        is_beside_others = len(years) < len(numeric) and not re.search("(?i)since|desde|seit|depuis|cov", column.name)
        if year < newest[_YEAR.sub("", column.name)] or (year == first - 1 and is_beside_others):
            earlier.append(column)
    return earlier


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
    if is_level(label) and not accumulates:
        return _LEVELS
    if "not_a_case" in said and outcome(label) in (None, "cases"):
        return "they are not cases"
    if "tests" in said and (not outcome(label) or re.search("(?i)negativ|testat", label)):
        return "they are tests or doses"
    return None


def _objection_to_cells(column: Column, label: str, numeric: list[Column], draft: Draft) -> str | None:
    plain = outcome(label) and not other_words(label, *OUTCOMES, "new", "total", "cumulative", "count")
    alike = [other for other in numeric if other.name != column.name and outcome(other.name) == outcome(label)]
    if has_fractions(column, draft) and not (plain and all(has_fractions(other, draft) for other in alike)):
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
