"""Declare, then read: a file's declaration is drafted, followed and checked, and each remedy is tried."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from forecaster.data.delivery import ASSUMED, FAILED, Delivery, Doubt
from forecaster.errors import InputError
from forecaster.sources.reader.checks import CHECKS, failed_checks
from forecaster.sources.reader.draft import Assumption, Draft
from forecaster.sources.reader.layout import Check, Layout
from forecaster.sources.reader.proposer.descriptions import described
from forecaster.sources.reader.proposer.parents import likely_parent
from forecaster.sources.reader.proposer.proposal import choose_table, propose
from forecaster.sources.reader.questions import Answer, Failure, Question, setting
from forecaster.sources.reader.strict.places import newest_texts
from forecaster.sources.reader.strict.reading import follow
from forecaster.sources.reader.tables.delimited import ChooseColumns
from forecaster.sources.reader.tables.formats import Parts, open_file
from forecaster.sources.reader.tables.frames import grid_of_frame
from forecaster.sources.reader.tables.grid import Grid
from forecaster.sources.reader.tables.header import find_table
from forecaster.sources.reader.tables.table import Table

GUESS_ALL = Layout()
# The settings that turn bytes into a table.
_OPENING = ("member", "sheet", "records", "encoding", "separator", "header_row")
# These may need an answer for each of several columns.
_BY_COLUMN = {"where", "exclude", "sum_over", "location"}
_MOST_QUESTIONS = 5
# An answer that chooses rows may leave out no more of the dates, or of the places, than this.
_MOST_LOST = 0.1


@dataclass(frozen=True)
class Reading:
    """A file's observations, and the declaration that reads it this way again.

    `reasons` explain what the file proves, what was left out and what is in doubt. `statuses` holds each place's
    newest label in a column called status, if the file has one. `likely_parent` is for `init` to write as `parent`.
    """

    delivery: Delivery
    layout: Layout
    reasons: tuple[str, ...]
    statuses: dict[str, str] = field(default_factory=dict)
    assumptions: tuple[Assumption, ...] = ()
    failures: dict[Check, Failure] = field(default_factory=dict)
    likely_parent: str | list[str] | bool | None = None


class Reader:
    """Reads one file under any number of declarations, and opens it only once. `name` is what messages call it."""

    def __init__(self, name: str, content: Callable[[Draft], Grid | Parts]) -> None:
        self._name, self._content, self._today = name, content, _today()
        self._opened: tuple[dict[str, object], Table, Draft] | None = None

    @classmethod
    def of_file(cls, path: Path, name: str | None = None) -> "Reader":
        return cls(name or path.name, lambda draft: open_file(path, draft))

    def read(self, layout: Layout) -> Reading:
        """Raises a `Question` for what the file leaves open, or for a failed check if the layout is `strict`."""
        try:
            reading = self._read(layout)
        except Question as question:
            raise self._tried(question, layout) from None
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None
        doubts = [_assumed(assumption) for assumption in reading.assumptions]
        for check, failure in reading.failures.items():
            skip = f"If the file is right, set {setting('skip_checks', check)}."
            asked = Question(failure.finding, failure.answers, skip, check=check)
            if layout.strict and failure.stops:
                raise self._tried(asked, layout)
            doubts.append(Doubt(FAILED, check, str(self._tried(asked, layout, named=False))))
        delivery = replace(reading.delivery, doubts=tuple(doubts))
        return replace(reading, delivery=delivery, reasons=(*reading.reasons, *map(str, doubts)))

    def workable(
        self, layout: Layout, offered: Iterable[Answer], check: str = ""
    ) -> list[tuple[Answer, Reading | None]]:
        """The answers under which the file is read whole and passes its checks, each with that reading.

        The reading is None if a question follows that has no list of answers. `check` is the one to be mended.
        """
        tried = {}
        offered = [one if _states_counts(layout, one.signal) else one._replace(signal="") for one in offered]
        for at, answer in enumerate(offered):
            try:
                if answer not in offered[:at]:
                    tried[at] = self._trial(answer, layout)
            except InputError:
                continue
        readings = [reading for reading in tried.values() if reading]
        failed = [{name for name, one in reading.failures.items() if one.stops} for reading in readings]
        most = np.max([_extent(reading) for reading in readings], axis=0, initial=0)

        def works(answer: Answer, reading: Reading) -> bool:
            if answer.setting in ("where", "exclude") and (_extent(reading) < (1 - _MOST_LOST) * most).any():
                return False
            return not any(
                name == check
                or answer.setting in CHECKS[name][1]
                or (one.stops and not all(name in others for others in failed) and answer.setting not in _OPENING)
                for name, one in reading.failures.items()
            )

        return [(offered[at], reading) for at, reading in tried.items() if not reading or works(offered[at], reading)]

    def _tried(self, question: Question, layout: Layout, named: bool = True) -> Question:
        kept = [answer for answer, _ in self.workable(layout, question.answers, question.check)]
        finding = f"{self._name}: {question.finding}" if named else question.finding
        if question.answers and not kept and not (question.otherwise or question.typed):
            return Question(finding, otherwise=self._why_not(question.answers[0], layout))
        return Question(finding, kept, question.otherwise, question.typed, question.check)

    def _why_not(self, answer: Answer, layout: Layout) -> str:
        """Where no answer works, the file has some other fault, which the user needs to hear of."""
        try:
            reading = self._trial(answer, layout)
            failures = reading.failures.values() if reading else ()
            fault = next((failure.finding for failure in failures), "rows would be lost.")
        except InputError as error:
            fault = error.finding if isinstance(error, Question) else str(error)
        return f"No {setting(answer.setting)} mends that: even if {answer.meaning}, {fault}"

    def _trial(self, answer: Answer, layout: Layout, earlier: tuple[str, ...] = ()) -> Reading | None:
        """The reading under an answer, with the first that works to each further question."""
        before, layout, answered = layout, answer.applied_to(layout), (*earlier, answer.setting)
        if layout == before:
            raise InputError("it is read so already.")
        try:
            return self._read(layout)
        except Question as question:
            # An answer that brings its own question back has settled nothing.
            is_circular = {one.setting for one in question.answers} & {*answered} - _BY_COLUMN
            if is_circular or len(answered) == _MOST_QUESTIONS:
                raise
            if question.typed and not question.answers:
                return None
            fault: InputError = question
            # Two answers to each keep the trials few, however many questions follow.
            for further in question.answers[:2]:
                try:
                    return self._trial(further, layout, answered)
                except InputError as error:
                    fault = error
            raise fault from None

    def _read(self, layout: Layout) -> Reading:
        table, draft = self._open(layout)
        table = propose(table, self._name, draft, self._today)
        read = follow(table, draft.layout, self._today)
        signals = described(read.delivery.signals, table, self._name, draft)
        delivery = replace(read.delivery, signals=signals, notes=(*draft.notes, *read.delivery.notes))
        dated = read.dated
        status = next((column for column in dated.table.columns.values() if column.name.casefold() == "status"), None)
        statuses = newest_texts(status, dated.places, dated.days) if status else {}
        return Reading(
            delivery,
            draft.layout.model_copy(update={name: getattr(layout, name) for name in draft.fleeting}),
            (*draft.reasons, *delivery.notes),
            {dated.places.codes[place]: text for place, text in statuses.items()},
            tuple(draft.assumptions),
            failed_checks(read),
            likely_parent(dated, delivery.locations, draft.layout) if layout.strict and layout.parent is None else None,
        )

    def _open(self, layout: Layout) -> tuple[Table, Draft]:
        stated = layout.model_dump(include=set(_OPENING))
        if not self._opened or self._opened[0] != stated:
            opening = Draft(layout)
            self._opened = stated, choose_table(self._content(opening), opening), opening
        _, table, opening = self._opened
        draft = replace(Draft.starting_from(layout), reasons=[*opening.reasons])
        draft.layout = layout.model_copy(update=opening.layout.model_dump(include=set(_OPENING)))
        return table, draft


def read_file(path: Path, layout: Layout = GUESS_ALL, *, name: str | None = None) -> Reading:
    """Read a file in any format, drafting whatever `layout` leaves out. `name` is what messages call it."""
    return Reader.of_file(path, name).read(layout)


def read_frame(frame: pd.DataFrame, layout: Layout = GUESS_ALL, *, name: str = "the table") -> Reading:
    """Read a frame of texts, numbers or dates. An index that has a name or holds dates counts as a column."""
    return Reader(name, lambda _: grid_of_frame(frame)).read(layout)


def open_table(path: Path, layout: Layout = GUESS_ALL, keep: ChooseColumns | None = None) -> Table:
    """A file's table of text. With `keep`, its first row is the header, from which that chooses the columns."""
    draft = Draft(layout)
    return choose_table(open_file(path, draft, keep), draft)


def table_of(frame: pd.DataFrame | pa.Table) -> Table:
    return find_table(grid_of_frame(frame), Draft(GUESS_ALL))


def read_table(table: Table, layout: Layout) -> Delivery:
    """Follow a whole declaration, such as a preset's, and draft nothing. A failed check is one of the `doubts`."""
    read = follow(table, layout, _today())
    doubts = (Doubt(FAILED, check, failure.finding) for check, failure in failed_checks(read).items())
    return replace(read.delivery, doubts=tuple(doubts))


def _extent(reading: Reading) -> np.ndarray:
    return reading.delivery.observations[["date", "location"]].nunique().to_numpy()


def _today() -> date:
    return datetime.now().astimezone().date()


def _states_counts(layout: Layout, signal: str) -> bool:
    return signal in layout.signals and layout.signals[signal].counts is not None


def _assumed(assumption: Assumption) -> Doubt:
    name = assumption.answer.setting
    text = f"{assumption.answer.meaning}, since {assumption.why}. To confirm or change it, set {setting(name)}."
    return Doubt(ASSUMED, name, text)
