"""What sets apart the rows of one place and date: a disease, a breakdown by age or sex, or nothing."""

import re
from itertools import pairwise

import numpy as np

from forecaster.core import FloatArray
from forecaster.sources.reader.cells.numbers import is_missing
from forecaster.sources.reader.cells.words import OUTCOMES, fold, is_total, meanings, other_words, outcome
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.questions import Answer, Question, answers, listed, setting
from forecaster.sources.reader.sums import subtotal_levels, sum_level
from forecaster.sources.reader.tables.grid import Codes
from forecaster.sources.reader.tables.table import Column, Mask, Table, are_nested, combine, distinct

_AGES = re.compile(
    r"\D{0,8}?(\d{1,3}) ?(?:-|–|_|~|to|a|à|bis|t/m|至) ?\D?(\d{1,3})\D{0,14}|[<>≤≥]=? ?\d\d?\D*|\D?\d\d ?(\+|代|대).*"
)
_UNDER_YEARS = re.compile(r"(?i)[<≤]=? ?(\d\d?) ?([yaj]\D*)?")
_MOST_LABELS = 4
_MOSTLY_ONES = 0.95
_CASE_CLASSES = re.compile(r"(?i)confirm|probab|prov[aá]vel|possible|lab|epi.?link|clinical")
# Sets of labels that give each case just one.
_PARTITIONS = (
    re.compile(r"import|local|auto[ck]h?t|domestic|unknown|desconoc|境外|本土"),
    re.compile(r"first|re-?infect"),
)


def is_breakdown(column: Column) -> bool:
    """Whether a column splits a count into parts that add up."""
    if column.kind == "missing":
        return False
    if column.kind == "number":
        named = column.meanings & {"age", "sex"} and not column.meanings & {"count", "rate", "derived", "total"}
        return bool(named) and not outcome(column.name)
    if column.meanings & {"age", "sex", "stratum"} and "date" not in column.meanings:
        return True
    return column.kind == "text" and (_holds_ages(column) or _holds_sexes(column) or _holds_partition(column))


def _holds_partition(column: Column) -> bool:
    if not 1 < column.variety < 6 or "place" in column.meanings:
        return False
    found = [[pattern.match(fold(text)) for text in column.texts if text] for pattern in _PARTITIONS]
    return any(all(matches) and len({match[0] for match in matches if match}) > 1 for matches in found)


def _holds_ages(column: Column) -> bool:
    return column.share(_AGES.fullmatch) > 0.5


def _holds_sexes(column: Column) -> bool:
    if column.share(_is_one_sex) < 0.5 or "place" in column.meanings:
        return False
    return len(column.texts) <= 6 and sum(map(_is_one_sex, column.texts)) >= 2


def _is_one_sex(text: str) -> bool:
    return "one_sex" in meanings(text) and not other_words(text, "one_sex", "sex")


def names_diseases(column: Column) -> bool:
    if column.kind != "text" or column.meanings & {"date", "note"}:
        return False
    if "disease" in column.meanings:
        return True
    share = column.share(names_infection)
    # A list of notifiable diseases holds many that no vocabulary knows.
    return share > 0.6 or (share > 0.15 and len({text for text in column.sample if _is_one_disease(text)}) > 2)


def names_infection(text: str) -> bool:
    return "infection" in meanings(text) and not re.search(r"://|www\.|\.(pdf|csv|xlsx?|html?)$", text)


def _is_one_disease(text: str) -> bool:
    return names_infection(text) and len(other_words(text, "infection")) < 2


def names_signals(column: Column) -> bool:
    """Whether a column says what each row counts."""
    if column.kind != "text" or column.meanings & {"place", "note"}:
        return False
    return names_diseases(column) or "measure" in column.meanings or column.share(_says_what_is_counted) > 0.6


def _says_what_is_counted(text: str) -> bool:
    if meanings(text) & {*OUTCOMES, "tests", "hospital", "stock", "rate"}:
        return True
    return len(text) > 2 and bool(meanings(text)) and not other_words(text, "new", "cumulative", "count")


def holds_case_classes(column: Column) -> bool:
    return all(_CASE_CLASSES.search(text) and outcome(text) in (None, "cases") for text in column.texts if text)


def settle_breakdown(
    table: Table, keys: Codes, numbers: FloatArray, labels: list[Column], parts: list[Column], draft: Draft
) -> None:
    """Settle `sum_over`, and `where` for a breakdown that has its own totals.

    `keys` are the place, date and signal. `labels` are the columns that may set rows apart, and `parts` those of them
    whose rows are known to add up.
    """
    kept = ~table.repeated()
    parts = [column for column in parts if _splits(column, keys, kept)]
    summed: list[Column] = []
    strays: dict[str, list[str]] = {}
    for column in sorted(parts, key=lambda column: (_total_label(column) is None, column.kind != "text")):
        if not _splits(column, combine(keys, *(one.codes for one in summed)), kept):
            continue
        total = _total_label(column)
        if total is None or other_words(total, "total", "national", "age", "sex"):
            groups = combine(keys, *(one.codes for one in parts if not are_nested(one, column)))
            rows = column.codes[kept], groups[kept], numbers[kept]
            subtotals = [column.texts[level] for level in subtotal_levels(*rows)]
            if total is None and (level := sum_level(*rows, tolerance=0.1)) is not None:
                total = None if _is_part(column.texts[level]) else column.texts[level]
            if subtotals and total in (None, *subtotals):
                without = Answer("exclude", {column.name: subtotals})
                # Without `strict`, a stored series keeps its rows, and the doubt is shown.
                if draft.layout.strict:
                    total, kept = None, kept & ~column.holds(subtotals)
                    draft.prove("exclude", without.applied_to(draft.layout).exclude, "each sums some other rows")
                elif total:
                    why = f"{total!r} is called a total, though it sums only some of the rows"
                    draft.assume("where", draft.layout.where | {column.name: [total]}, why, [without])
        totals = kept & column.holds([] if total is None else [total])
        # A total that some dates lack is left to `add_up`, which takes it wherever it is given.
        if total is not None and (not is_total(total) or distinct(keys[totals]) == distinct(keys[kept])):
            kept = totals
            draft.prove("where", draft.layout.where | {column.name: [total]}, f"{total!r} sums the other rows")
        else:
            inner = _refuse_overlap(column, keys, kept, draft.layout.strict)
            if labels_in_doubt := inner or _strays(column, kept & (numbers > 0)):
                strays[column.name] = labels_in_doubt
            _refuse_coded_total(column, keys, numbers, kept)
            summed.append(column)
    finest = combine(keys, *(column.codes for column in summed))
    unknown = [column for column in labels if column not in summed and _splits(column, finest, kept)]
    if unknown and draft.layout.duplicates is None and _disagree(finest[kept], numbers[kept]):
        raise _told_apart(unknown, summed, table, draft)
    names = [column.name for column in summed]
    if doubtful := [
        one for one in summed if not (one.meanings & {"age", "sex"} or _holds_ages(one) or _holds_sexes(one))
    ]:
        why = f"{doubtful[0].name!r} seems to give each case just one of {listed(doubtful[0].texts, 4)}"
        draft.assume("sum_over", names, why, keeping(doubtful[0], doubtful[0].texts))
    elif strays:
        why = f"they are one breakdown, though {listed(next(iter(strays.values())), 4)} may overlap the other rows"
        draft.assume("sum_over", names, why, answers("exclude", strays))
    else:
        draft.prove("sum_over", names, "their rows are parts of one count" if summed else "")


def _told_apart(unknown: list[Column], summed: list[Column], table: Table, draft: Draft) -> Question:
    """The rows of a column of unknown meaning may be parts, places, versions, or just one of them wanted."""
    column, dated_by = unknown[0], table.columns.get(draft.layout.date or "")
    overlaps, other = _counts_again(column), []
    if column.kind == "date":
        # Versions have far fewer dates than the counts do.
        is_finer = dated_by and "date" not in draft.stated and column.variety > 3 * dated_by.variety
        overlaps |= bool(is_finer or (dated_by and dated_by.variety > 3 * column.variety))
        other = answers("date" if is_finer else "as_of", column.name)
    are_places = column.variety > 5 and not _counts_again(column)
    if are_places and not other:
        other = answers("location", [column.name, *draft.layout.location_columns])
    summing = [] if overlaps else answers("sum_over", [one.name for one in (*summed, column)])
    return Question(
        f"it has several rows for one place and date, told apart by {listed(one.name for one in unknown)}; "
        f"{column.name!r} holds {listed(column.texts, 5)}.",
        [*summing, *(other or keeping(column, column.texts))],
        f"Choose with {setting('where', 'COLUMN=VALUE')}."
        if are_places
        else f"Name the places with {setting('location', 'COLUMN')}.",
    )


def settle_duplicates(table: Table, keys: Codes, numbers: FloatArray, draft: Draft) -> None:
    """Rows of one place, date and part that agree count once, unless each is a case of its own."""
    parts = (table.column(name, "sum_over").codes for name in draft.layout.sum_over or ())
    are_cases = (numbers == 1).sum() > _MOSTLY_ONES * (numbers > 0).sum()
    if draft.layout.duplicates or not are_cases or distinct(keys, *parts) == len(table):
        return
    if np.nanmax(numbers) == 1:
        finding = "several rows of one place and date hold a 1, and each may be a case of its own."
        raise Question(finding, answers("duplicates", "sum", "first"))
    draft.assume("duplicates", "sum", "nearly every row counts one case", answers("duplicates", "first"))


def _counts_again(column: Column) -> bool:
    """Whether its rows are versions, or spans such as "Year to date", which no sum can be right for."""
    is_version = "version" in column.meanings or (column.kind == "date" and "update" in column.meanings)
    spans = [text for text in column.sample if meanings(text) & {"week", "year", "month"}]
    return is_version or any(meanings(text) & {"cumulative", "derived"} for text in spans)


def _strays(column: Column, rows: Mask) -> list[str]:
    """The labels among ages or sexes, such as "Pregnant", that are neither, and may overlap them."""
    labels = [column.texts[code] for code in np.unique(column.codes[rows])]
    others = [text for text in labels if not (_is_part(text) or re.search(r"\d", text))]
    return (
        [text for text in others if not (is_missing(text) or is_total(text))] if len(labels) > len(others) + 1 else []
    )


def keeping(column: Column, labels: list[str]) -> list[Answer]:
    """An answer for each of the first few labels, which reads its rows alone."""
    return answers("where", *({column.name: [label]} for label in labels[:_MOST_LABELS] if label))


def _splits(column: Column, keys: Codes, kept: Mask) -> bool:
    return distinct(keys[kept], column.codes[kept]) > distinct(keys[kept])


def _disagree(keys: Codes, numbers: FloatArray) -> bool:
    """Rows that agree now and then, as small counts do, are still separate rows."""
    return distinct(keys, numbers) > distinct(keys) or bool(np.nanmax(numbers, initial=0) == 1)


def _total_label(column: Column) -> str | None:
    totals = [text for text in column.texts if is_total(text) or text.lower() in ("t", "_t", "tot", "persons")]
    return min(totals, key=len, default=None)


def _is_part(label: str) -> bool:
    return bool(_AGES.fullmatch(label)) or _is_one_sex(label)


def _refuse_overlap(column: Column, keys: Codes, kept: Mask, is_strict: bool | None) -> list[str]:
    """Age bands such as 0-59 and 0-4 count some people twice, unless they belong to different dates.

    Where a band such as <5 overlaps, a source that is not strict goes on being read: the bands in doubt are returned.
    """
    in_doubt = []
    bands = []
    if any(map(_AGES.fullmatch, column.texts)) and sum(map(_is_one_sex, column.texts)) > 1:
        sets = (list(filter(test, column.texts)) for test in (_AGES.fullmatch, _is_one_sex))
        raise Question(
            f"{column.name!r} holds both ages and sexes, which count the same people.",
            answers("where", *({column.name: labels} for labels in sets)),
        )
    for code, text in enumerate(column.texts):
        if (match := _AGES.fullmatch(text)) and not re.search(r"(?i)m(onth|es|ois)|d(ay|[ií]a)|月", text):
            if match[1]:
                bands.append((int(match[1]), int(match[2]), code))
            elif under := _UNDER_YEARS.fullmatch(text):
                bands.append((0, int(under[1]), code))
            elif match[3] == "+" or text[0] in ">≥":
                bands.append((int(re.findall(r"\d+", text)[0]), 200, code))
    starts, ends = ({code: edges[side] for *edges, code in bands} for side in (0, 1))
    for (_, end, one), (start, _, other) in pairwise(sorted(bands)):
        if start < end and np.isin(keys[kept & (column.codes == one)], keys[kept & (column.codes == other)]).any():
            # Only the narrower band can go without losing cases.
            inner = other if ends[other] <= end else one if start == starts[one] else None
            if not is_strict and any(_UNDER_YEARS.fullmatch(column.texts[code]) for code in (one, other)):
                in_doubt.append(column.texts[one if inner is None else inner])
                continue
            raise Question(
                f"the ages {column.texts[one]!r} and {column.texts[other]!r} in {column.name!r} overlap, so they "
                "cannot be added up.",
                [] if inner is None else [Answer("exclude", {column.name: [column.texts[inner]]})],
                f"Choose the bands with {setting('where', 'COLUMN=VALUE')}.",
            )
    return in_doubt


def _refuse_coded_total(column: Column, keys: Codes, numbers: FloatArray, kept: Mask) -> None:
    """A code such as 0 that always outweighs the others may be their total, with some of its parts left out."""
    known = kept & ~np.isnan(numbers)
    for code, text in enumerate(column.texts):
        if re.fullmatch("0*|9{2,}", text) and len(column.texts) > 2 and column.kind != "date":
            own = np.bincount(keys[known], np.where(column.codes == code, numbers, 0)[known])
            rest = np.bincount(keys[known], numbers[known]) - own
            if (rest > 0).any() and np.mean(own[rest > 0] >= rest[rest > 0]) >= 0.95:
                raise Question(
                    f"{text!r} in {column.name!r} may be the total of the other rows.",
                    [Answer("where", {column.name: [text]}), Answer("sum_over", [column.name])],
                )


def fill_merged(table: Table) -> Table:
    """A label that is written once, for a block of rows, belongs to each of them."""
    filled = []
    for column in list(table.columns.values())[:4]:
        written = column.cells != 0
        if not written[0] or written.mean() > 0.55 or column.kind == "missing":
            continue
        if column.kind == "number" and not column.meanings & {"year", "week", "month", "place", "code"}:
            continue
        starts = np.flatnonzero(written)
        lengths = np.diff(starts, append=len(table))
        once = len(np.unique(column.cells[starts])) == len(starts)
        if (once and lengths.min() > 1 and len(starts) > 1) or (len(set(lengths)) == 1 and lengths[0] > 1):
            filled.append(Column(column.name, np.repeat(column.cells[starts], lengths), column.dictionary))
    return table.with_columns(*filled)


def settle_stacked(table: Table, draft: Draft) -> None:
    """A column of labels such as "Age group" and "Sex" marks several breakdowns of the same cases."""
    layout = draft.layout
    if layout.sum_over is not None or layout.shape == "line_list":
        return
    named = [*layout.where, *layout.exclude, *(name for signal in layout.signals.values() for name in signal.where)]
    for column in table.columns.values():
        if column.kind != "text" or not 1 < column.variety < 12 or column.meanings & {"note", "place"}:
            continue
        captions = [text for text in column.texts if not re.search(r"\d", text) and not outcome(text)]
        kinds = {meanings(text) & {"age", "sex", "stratum"} for text in captions if not is_total(text)} - {frozenset()}
        if len(kinds) < 2 or any(table.column(name, "where") is column for name in named):
            continue
        total = _total_label(column)
        if not total and names_signals(column):
            continue  # Each becomes a signal of its own.
        if not total:
            finding = f"{column.name!r} holds {listed(column.texts)}, which count the same people."
            raise Question(finding, keeping(column, column.texts), typed="where")
        draft.prove("where", layout.where | {column.name: [total]}, f"{total!r} sums each of the breakdowns")
        return
