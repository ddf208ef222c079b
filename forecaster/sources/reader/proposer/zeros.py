"""How a file writes that there was no case: as a dash, a flag, an empty cell, or no row at all."""

import numpy as np

from forecaster.sources.reader.cells.numbers import is_dash
from forecaster.sources.reader.cells.words import other_words
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.layout import SignalLayout
from forecaster.sources.reader.questions import answers
from forecaster.sources.reader.strict.counts import Dated, column_of
from forecaster.sources.reader.strict.measure import Measure
from forecaster.sources.reader.tables.table import Column, Table, distinct

# A file that writes this many ones, and never a zero, must write its zeros some other way.
_TELLING = 5
_SMALL_COUNTS = ("1", "2", "3")


def settle_dash(counts: list[Column], draft: Draft) -> None:
    if draft.layout.dash is None and any(is_dash(text) for column in counts for text in column.other_cells.texts):
        _settle("dash", counts, sum(int(column.each(is_dash, bool).sum()) for column in counts), True, draft)


def settle_zeros(dated: Dated, first: Measure, draft: Draft, is_new: bool) -> None:
    """Only a declaration that `is_new` takes flags and empty cells for zeros without being told to."""
    table = dated.table
    if is_new:
        _find_flags(table, draft)
    layout = draft.layout
    own = [
        signal for signal in layout.signals.values() if signal.counts in ("new", "current") and not signal.flag_column
    ]
    counts = list({column.name: column for one in own if (column := column_of(one, table, layout))}.values())
    blanks = sum(int(np.count_nonzero(column.cells == 0)) for column in counts)
    if layout.blank is None and blanks:
        _settle("blank", counts, blanks, is_new, draft)
    if layout.absent is None and layout.shape == "line_list":
        draft.prove("absent", "zero", f"a {dated.calendar.period} with no row had no case")
    elif layout.absent is None and _lacks_small_counts(dated, first, next(iter(layout.signals.values()))):
        draft.assume("absent", "missing", "nothing shows otherwise, though no count is zero", answers("absent", "zero"))


def _settle(name: str, counts: list[Column], cells: int, may_be_zero: bool, draft: Draft) -> None:
    """For a dash or a blank, which `cells` hold."""

    def times(*texts: str) -> int:
        written = {*texts, *(f"{text}.0" for text in texts)}
        return sum(int(column.each(written.__contains__, bool).sum()) for column in counts)

    both = answers(name, "missing", "zero")
    if times("0") or not times(*_SMALL_COUNTS):
        if name == "dash":
            draft.prove(name, "missing", "the file writes its zeros" if times("0") else "no count comes near zero")
    elif may_be_zero and min(cells, times("1")) >= _TELLING:
        draft.assume(name, "zero", "the file writes small counts, but never 0", both)
    else:
        draft.assume(name, "missing", "nothing shows otherwise, though no count is zero", both)


def _find_flags(table: Table, draft: Draft) -> None:
    """A column such as "Cases, flag" may hold a dash for each empty cell of "Cases"."""
    signals = dict(draft.layout.signals)
    flags = [one for one in table.columns.values() if "flag" in one.meanings and any(map(is_dash, one.texts))]
    for name, signal in signals.items():
        column = column_of(signal, table, draft.layout)
        if column is None or signal.flag_column is not None:
            continue
        for flag in flags:
            if other_words(flag.name, "flag") in (other_words(column.name), ()) and flag is not column:
                signals[name] = signal.model_copy(update={"flag_column": flag.name})
                if draft.layout.dash is None:
                    why = f"{flag.name!r} has one beside the empty cells"
                    draft.assume("dash", "zero", why, answers("dash", "missing"))
    draft.prove("signals", signals)


def _lacks_small_counts(dated: Dated, first: Measure, signal: SignalLayout) -> bool:
    """Whether places have dates with no row, in a file whose counts come near zero and never reach it."""
    if signal.counts != "new" or dated.versions is not None or not len(first.days):
        return False
    periods = round(np.ptp(first.days) / dated.calendar.days) + 1
    has_gaps = len(first.days) < 0.95 * periods * distinct(first.places)
    return has_gaps and not (first.numbers == 0).any() and bool((first.numbers == 1).any())
