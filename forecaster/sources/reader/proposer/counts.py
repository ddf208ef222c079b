"""Whether each signal is new counts, a running total or a level, and which total goes with which new counts."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from forecaster.core.calendar import Calendar
from forecaster.sources.reader.cells.words import OUTCOMES, Meanings, meanings, other_words, outcome
from forecaster.sources.reader.draft import Assumption, Draft
from forecaster.sources.reader.layout import Counts
from forecaster.sources.reader.proposer.courses import (
    Verdict,
    agreement,
    are_open_cases,
    could_add_up,
    creeps_up,
    is_too_smooth,
    judge,
    said_of,
    titled_as_state,
)
from forecaster.sources.reader.questions import Answer, Question, answers, listed
from forecaster.sources.reader.strict.measure import Measure
from forecaster.sources.reader.strict.year_to_date import restarts

MARKERS = ("new", "cumulative", "total", "count", "incidence")
PLAIN = (*MARKERS, *OUTCOMES, "date", "day", "week", "report", "measure")


@dataclass(eq=False)
class Found:
    """A signal's own numbers, and the running total that goes with new counts."""

    measure: Measure
    counts: Counts | None = None
    total: Measure | None = None
    why: str = ""
    is_proven: bool = True

    @property
    def outcome(self) -> str | None:
        return outcome(self.measure.label) or (outcome(self.total.label) if self.total else None)


def judge_given(name: str, measure: Measure, context: Meanings, calendar: Calendar, draft: Draft) -> Found:
    """For a signal whose column is stated, and whose `counts` are not."""
    verdict = judge(measure, context, calendar)
    if draft.layout.signals[name].unit == "rate":
        verdict = Verdict("new", "it is a rate")
    if verdict is None:
        raise _undecided(measure, context)
    if verdict.is_proven:
        draft.reasons.append(f"{name}: {verdict.counts} counts, since {verdict.why}")
    return Found(measure, verdict.counts, None, verdict.why, verdict.is_proven)


def assume_counts(found: dict[str, Found], draft: Draft) -> None:
    """One assumption for all the signals whose `counts` are alike, and not proven."""
    others: dict[Counts, Counts] = {"new": "current", "current": "new", "cumulative": "new"}
    for counts, other in others.items():
        if names := [name for name, one in found.items() if one.counts == counts and not one.is_proven]:
            settings = tuple(f"signals.{name}.counts" for name in names)
            why = f"for {listed(names, 3)}, {found[names[0]].why}"
            draft.assumptions.append(Assumption(settings, Answer("counts", counts), why, (Answer("counts", other),)))


def paired(measures: list[Measure]) -> list[Found]:
    """Match new counts with their running totals, by the numbers and then by the headers."""
    by_rows: dict[str, list[Measure]] = {}
    for measure in measures:
        by_rows.setdefault(repr(measure.where), []).append(measure)
    matches = []
    for group in by_rows.values():
        for new, total in permutations(group, 2):
            if said_of(new.label) == "cumulative" or not total.column:
                continue
            outcomes = {outcome(new.label), outcome(total.label)} - {None}
            alike = len(outcomes) <= 1 and qualifiers(new.label) == qualifiers(total.label)
            share = agreement(new, total) if alike or len(group) <= 40 else 0.0
            marked = said_of(total.label) == "cumulative" or (
                "total" in meanings(total.label)
                and total.only_grows
                and (said_of(new.label) == "new" or new.rises_and_falls)
            )
            if share >= 0.6 and len(outcomes) <= 1:
                matches.append((share + alike, new, total, f"they add up to the running total {total.label!r}"))
            elif alike and marked and could_add_up(new, total):
                matches.append((0.5, new, total, f"{total.label!r} is their running total"))
    found = {measure: Found(measure) for measure in measures}
    for _, new, total, why in sorted(matches, key=lambda match: -match[0]):
        if new in found and total in found and not found[new].total and not found[total].total:
            found[new] = Found(new, "new", total, why)
            del found[total]
    return list(found.values())


def qualifiers(label: str) -> tuple[str, ...]:
    """The words that set a count apart from the plain cases or deaths."""
    return other_words(label, *PLAIN)


def decide_counts(found: list[Found], context: Meanings, calendar: Calendar, rates: bool, draft: Draft) -> None:
    """Say of each signal whether it is new or cumulative. One that stays open is refused, unless it is an aside."""
    given = draft.layout.counts
    for one in found:
        verdict = judge(one.measure, context, calendar)
        speaks_for_itself = said_of(one.measure.label) or (given == "current" and verdict and verdict.is_proven)
        if draft.layout.shape == "line_list" or draft.layout.report_date:
            verdict = Verdict("new", "each row is one case" if one.measure.column is None else "they have report dates")
        elif given and not (verdict and len(found) > 1 and speaks_for_itself):
            verdict = Verdict(given, "the settings say so")
        elif rates and not said_of(one.measure.label):
            verdict = Verdict("new", "nothing says that they accumulate", not one.measure.only_grows)
        if verdict and not one.total:
            one.counts, one.why, one.is_proven = verdict
    unmarked = [one for one in found if not (given or one.total or said_of(one.measure.label))]
    _follow_the_others(unmarked)
    if any(one.total or one.counts == "cumulative" for one in found):
        for one in unmarked:
            if not one.counts and creeps_up(one.measure):
                one.counts, one.why, one.is_proven = "cumulative", "it only creeps up, beside running totals", False
    for one in found:
        rivals = [other for other in found if other is not one and other.counts and other.outcome == one.outcome]
        beside_new = any(other.total or said_of(other.measure.label) == "new" for other in rivals)
        if not one.outcome:
            marked = [other for other in found if said_of(other.measure.label) == "new"]
            beside_new = bool(marked) and all(dwarfs(one, other) for other in marked)
        if one in unmarked and one.counts == "new" and "total" in meanings(one.measure.label) and beside_new:
            one.counts = None  # A total that rises and falls, beside the new counts, is the people who are ill now.
        if not one.counts:
            # A part, such as the cases found by one test, is no stand-in for the whole.
            stand_in = beside_new or any(
                len(qualifiers(other.measure.label)) <= len(qualifiers(one.measure.label)) for other in rivals
            )
            if not (rivals and stand_in) and (
                one.outcome not in (None, "recovered") or not any(other.counts for other in found)
            ):
                raise _undecided(one.measure, context)
            draft.reasons.append(f"Not read, since it is neither clearly new nor cumulative: {one.measure.label!r}.")
    _leave_out_active_cases(unmarked, found, draft)


def _follow_the_others(unmarked: list[Found]) -> None:
    """A few deaths never show whether they accumulate, but the cases beside them do."""
    shown = {one.counts for one in unmarked if one.counts not in (None, "current") and one.measure.course.rises}
    if len(shown) != 1:
        return
    counts = shown.pop()
    for one in unmarked:
        course = one.measure.course
        fits = course.fall_share < 0.2 if counts != "new" else course.rises < 5 or not one.measure.only_grows
        if fits and not is_too_smooth(one.measure) and (not one.counts or not one.measure.numbers.any()):
            one.counts, one.why, one.is_proven = counts, "the other counts in the file are", False


def _leave_out_active_cases(unmarked: list[Found], found: list[Found], draft: Draft) -> None:
    """The people who are ill, with all who have recovered or died, make a running total."""
    closed = [one.measure for one in found if one.outcome in ("recovered", "deaths") and one.counts == "cumulative"]
    if not any(outcome(measure.label) == "recovered" for measure in closed):
        return
    cases = [one for one in found if one.outcome == "cases" and one.counts]
    if len(cases) != 1 or cases[0] not in unmarked or not are_open_cases(cases[0].measure, closed):
        return
    why = f"{cases[0].measure.label!r} falls only as people recover or die"
    if not any(one.counts == "cumulative" and not one.outcome and not qualifiers(one.measure.label) for one in found):
        raise _ill_at_a_time(why)
    cases[0].counts = None
    draft.reasons.append(f"Not read, since {why}.")


def _ill_at_a_time(why: str) -> Question:
    return Question(f"{why}, as with the people who are ill at a time.", answers("counts", "current", "new"))


def _undecided(measure: Measure, context: Meanings) -> Question:
    label = repr(measure.label) if measure.label else "its numbers"
    if measure.rises_and_falls and titled_as_state(measure, context):
        return _ill_at_a_time(f"its words speak of a state, and there are rises and falls in {label}")
    if is_too_smooth(measure):
        return _ill_at_a_time(f"there is less change from day to day in {label} than in new counts")
    yearly = ["year_to_date"] if len(restarts(measure)) else []
    return Question(
        f"{label} may be new counts or running totals, and the file does not show which.",
        answers("counts", "new", "cumulative", *yearly, "current"),
    )


def _is_disease(one: Found) -> bool:
    return bool(one.measure.where) or "infection" in meanings(one.measure.label)


def dwarfs(one: Found, leader: Found) -> bool:
    """Whether unmarked numbers are far more than the new counts: the people ill at a time, or sums over days."""
    if one is leader or one.total or one.counts != "new" or said_of(one.measure.label) or _is_disease(one):
        return False
    if not (leader.total or leader.counts == "cumulative" or said_of(leader.measure.label)):
        return False
    new = leader.measure.numbers if leader.counts == "new" else leader.measure.changes
    return bool(np.nansum(one.measure.numbers) > 3 * np.nansum(new) > 0)
