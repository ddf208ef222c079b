"""`init`'s questions at a terminal: each answer is shown with a few rows as it would read them."""

import sys
from collections.abc import Sequence

import pandas as pd
from pydantic import ValidationError

from forecaster.data.delivery import with_new_counts
from forecaster.errors import InputError
from forecaster.sources.reader import Layout, Reader, Reading
from forecaster.sources.reader.questions import Answer, Question
from forecaster.sources.reader.strict.places import UNKNOWN

_ROWS_SHOWN = 3
_KEY = ["signal", "location", "date"]

Option = tuple[Answer, Reading | None]


def read_asking(reader: Reader, layout: Layout) -> tuple[Reading, set[str], list[str]]:
    """Read a file, and ask what it leaves open. Gives also the settings that are stated, and those still assumed."""
    confirmed: list[Answer] = []
    left_open: list[Answer] = []
    while True:
        try:
            reading = reader.read(layout)
        except Question as question:
            layout = _answered(question, reader, layout)
            continue
        for assumption in reading.assumptions:
            if assumption.answer in (*confirmed, *left_open):
                continue
            # The assumed answer is tried too, so that any which would lose its dates or places is left out.
            tried = reader.workable(layout, (assumption.answer, *assumption.others))
            options = [(assumption.answer, reading), *(one for one in tried if one[0] != assumption.answer)]
            heading = f"The file does not prove that {assumption.answer.meaning}. It is likely, since {assumption.why}."
            answer = _choose(heading, options, "Enter if you do not know")
            if answer in (None, assumption.answer):
                (confirmed if answer else left_open).append(assumption.answer)
            elif answer:
                layout = answer.applied_to(layout)
                break
        else:
            still = [name for one in reading.assumptions if one.answer in left_open for name in one.names]
            return reading, {*layout.model_dump(exclude_defaults=True), *(one.setting for one in confirmed)}, still


def _answered(question: Question, reader: Reader, layout: Layout) -> Layout:
    options = reader.workable(layout, question.answers, question.check)
    if question.check:
        options.append((Answer("skip_checks", [question.check]), None))
    answer = _choose(question.finding, options, "Enter to stop") if options else None
    if not options and question.typed == "year":
        _say(f"\n{question.finding}")
        answer = Answer("year", int(text)) if (text := _ask("The year, or Enter to stop: ")).isdecimal() else None
    try:
        if answer:
            return answer.applied_to(layout)
    except ValidationError:
        pass
    raise InputError(str(question))


def _choose(heading: str, options: Sequence[Option], escape: str) -> Answer | None:
    _say(f"\n{heading}")
    rows = [_rows(reading) if reading else None for _, reading in options]
    first = _where_they_differ([one for one in rows if one is not None])
    for number, ((answer, reading), own) in enumerate(zip(options, rows, strict=True), 1):
        _say(f"  {number}. {answer.meaning[0].upper()}{answer.meaning[1:]}")
        if reading and own is not None:
            for line in _sample(reading, own, first):
                _say(f"       {line}")
    numbers = [str(number) for number in range(1, len(options) + 1)]
    choice = " or ".join(numbers) if len(numbers) < 3 else f"1 to {len(numbers)}"
    while (text := _ask(f"Type {choice}, or {escape}: ")) and text not in numbers:
        _say(f"{text!r} is none of the answers.")
    return options[int(text) - 1][0] if text else None


def _rows(reading: Reading) -> pd.DataFrame:
    delivery = reading.delivery.newest_version()
    rows = with_new_counts(delivery.observations, delivery.signals).dropna(subset="value")
    return rows[[*_KEY, "value"]].sort_values("date", kind="stable")


def _where_they_differ(readings: list[pd.DataFrame]) -> pd.Series | None:
    """The newest row that not every answer reads alike."""
    if not readings:
        return None
    rows = pd.concat(readings, ignore_index=True)
    odd = rows[rows.groupby([*_KEY, "value"])["value"].transform("size") < len(readings)]
    rows = odd if len(odd) else rows
    rows = rows.assign(is_named=rows["location"] != UNKNOWN)
    return rows.sort_values(["is_named", "date", "value"]).iloc[-1] if len(rows) else None


def _sample(reading: Reading, rows: pd.DataFrame, near: pd.Series | None) -> list[str]:
    if rows.empty or near is None:
        return []
    for name in ("signal", "location"):
        rows = rows[rows[name] == (near[name] if (rows[name] == near[name]).any() else rows[name].iloc[-1])]
    end = max(int((rows["date"] <= near["date"]).sum()) + 1, _ROWS_SHOWN)
    signal = next(one for one in reading.delivery.signals if one.name == rows["signal"].iloc[0])
    place = next(one for one in reading.delivery.locations if one.code == rows["location"].iloc[0])
    lines = []
    for day, value in rows[["date", "value"]].iloc[:end].tail(_ROWS_SHOWN).itertuples(index=False):
        first = signal.calendar.first_day(day.date())
        span = f"{day:%a %Y-%m-%d}" if first == day.date() else f"{first:%a %Y-%m-%d} to {day:%a %Y-%m-%d}"
        lines.append(f"{place.name}, {span}: {value:,.10g} {'current' if signal.is_level else 'new'} {signal.name}")
    return lines


def _say(text: str) -> None:
    """A file's own text must not move the cursor."""
    print("".join(one if one.isprintable() or one == "\n" else " " for one in text), file=sys.stderr)


def _ask(prompt: str) -> str:
    print(prompt, end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip()
