"""Each signal's name and role, and whether it is forecast."""

import re
from typing import get_args

import numpy as np

from forecaster.core import Role
from forecaster.core.calendar import Calendar
from forecaster.sources.reader.cells.words import OUTCOMES, Meanings, meanings, other_words, outcome, word_meanings
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.layout import Counts, SignalLayout
from forecaster.sources.reader.proposer.counts import MARKERS, PLAIN, Found, decide_counts, dwarfs, paired, qualifiers
from forecaster.sources.reader.proposer.courses import (
    is_level,
    said_of,
)
from forecaster.sources.reader.strict.measure import Measure

_ROLES: dict[str | None, Role] = {role: role for role in get_args(Role)}
_LONGEST_NAME = 60
_CLASSES = re.compile(r"(?i)\b(?:confirm|probab|suspe[ci]|sospech)\w*")

Signals = dict[str, tuple[SignalLayout, Found]]


def role_of(name: str | None, counts: Counts | None) -> Role | None:
    return None if counts == "current" else _ROLES.get(name)


def find_signals(measures: list[Measure], context: Meanings, calendar: Calendar, rates: bool, draft: Draft) -> Signals:
    """`context` holds the meanings of the file's titles and name."""
    found = paired(measures)
    decide_counts(found, context, calendar, rates, draft)
    found = [one for one in found if one.counts]
    leaders = _leaders(found, context)
    for one in [one for one in found if one.outcome in leaders and dwarfs(one, leaders[one.outcome])]:
        draft.reasons.append(f"Not read, since it is far more than the new counts: {one.measure.label!r}.")
        found.remove(one)
    # Settings that are older than `strict` keep their signals' names.
    if draft.layout.strict and "cases" in leaders and _is_only_of_hospitals(leaders["cases"], context):
        leaders["hospital_patients"] = leaders.pop("cases")
    signals: Signals = {}
    for one in sorted(found, key=lambda one: (one not in leaders.values(), one.outcome != "cases")):
        led = next((name for name, leader in leaders.items() if leader is one), None)
        name = (None if rates or (is_level(one.measure.label) and one.counts == "current") else led) or _name(one)
        while name in signals or (name in leaders and not led):
            name += "_2"
        layout = SignalLayout(
            column=one.measure.column or None,
            counts=one.counts,
            cumulative_column=one.total.column if one.total else None,
            where=one.measure.where,
            unit="rate" if rates else "count",
            role=None if rates else role_of(led, one.counts),
            forecast=False if not led and _is_aside(one, leaders.get(one.outcome or "cases")) else None,
        )
        signals[name] = layout, one
        source = (
            repr(one.measure.label) if one.measure.label else "the rows" if one.measure.column is None else "the cells"
        )
        unforecast = "; read, but not forecast" if layout.forecast is False else ""
        since = f", since {one.why}" if one.is_proven else ""
        draft.reasons.append(f"{name}: {one.counts} {layout.unit}s from {source}{since}{unforecast}")
    return signals


def _is_only_of_hospitals(one: Found, context: Meanings) -> bool:
    """Whether nothing calls these counts cases, and the file's name or title speaks of hospitals or intensive care."""
    is_unnamed = one.measure.column is not None and not one.outcome and not qualifiers(one.measure.label)
    return is_unnamed and "hospital" in context and "cases" not in context


def _diseases(one: Found) -> set[str]:
    return {word for word in qualifiers(one.measure.label) if "infection" in word_meanings(word)}


def _is_aside(one: Found, leader: Found | None) -> bool:
    """Whether a signal is a part or a variant of the leading one, rather than another disease."""
    own_rows = one.measure.where and (qualifiers(one.measure.label) or not one.outcome)
    return leader is not None and not own_rows and _diseases(one) <= _diseases(leader)


def _leaders(found: list[Found], context: Meanings) -> dict[str, Found]:
    """For each outcome, the signal that is plainly that outcome, with no further qualifying word."""
    leaders = {}
    diseases = {word for one in found for word in _diseases(one)}
    for name in OUTCOMES:
        group = [one for one in found if one.outcome == name]
        plain = [one for one in group if not qualifiers(one.measure.label)]
        if not plain and len(diseases) == 1 and len(group) < 10:
            plain = [
                one
                for one in group
                if not one.measure.where and not other_words(one.measure.label, *PLAIN, "infection")
            ]
        plain = plain or _widest_definition(group)
        if plain or len(group) == 1:
            leaders[name] = min(plain or group, key=_rank)
    unnamed = [one for one in found if not one.outcome and not qualifiers(one.measure.label)]
    # Patients may be those in care, unless they add up to a running total.
    unnamed += [one for one in found if one.total and not other_words(one.measure.label, *MARKERS, "patients")]
    is_part = "cases" in leaders and other_words(leaders["cases"].measure.label, *PLAIN, "infection")
    if unnamed and ("cases" not in leaders or (is_part and "total" in meanings(unnamed[0].measure.label))):
        said = [name for name in OUTCOMES if name in context and name not in leaders]
        leaders[said[0] if len(said) == 1 else "cases"] = unnamed[0]
    elif len(found) == 1 and not leaders and "infection" in meanings(found[0].measure.label):
        leaders["cases"] = found[0]
    return leaders


def _widest_definition(group: list[Found]) -> list[Found]:
    """Of one disease's confirmed cases and its "confirmed, probable and suspected" ones, the second."""
    classes = {one: len(_CLASSES.findall(one.measure.label)) for one in group}
    rest = {qualifiers(_CLASSES.sub("", one.measure.label)) for one in group}
    widest = [one for one in group if classes[one] == max(classes.values()) > 1]
    return widest if len(rest) == len(widest) == 1 else []


def _rank(one: Found) -> tuple[bool, ...]:
    label, empty = one.measure.label, not np.nan_to_num(one.measure.numbers).any()
    return not one.total, empty, said_of(label) != "new", not meanings(label) & {"total", "cumulative"}


def _name(one: Found) -> str:
    levels = [values[0] for values in one.measure.where.values()]
    pieces = re.findall(r"[^\s_]+", one.measure.label)
    if levels and one.outcome in (None, "cases") and not other_words(one.measure.column or "", *PLAIN):
        pieces = levels
    elif one.total and len(pieces) > 1 and word_meanings(pieces[-1].lower()) & {"report", "new"}:
        pieces = pieces[:-1]
    name = re.sub(r"[\W_]+", "_", " ".join(pieces).lower()).strip("_") or "value"
    # A name that is cut short must still say what it counts.
    ending = (
        f"_{one.outcome}"
        if one.outcome not in (None, "cases", outcome(name[:_LONGEST_NAME])) and len(name) > _LONGEST_NAME
        else ""
    )
    return name[: _LONGEST_NAME - len(ending)] + ending
