"""What the course of a series, and its header, show of its kind of count."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forecaster.core.calendar import Calendar
from forecaster.sources.reader.cells.words import Meanings, meanings, outcome
from forecaster.sources.reader.layout import Counts
from forecaster.sources.reader.strict.measure import CONVINCING_RISES, Measure
from forecaster.sources.reader.strict.year_to_date import carried_over, days_after_new_year, restarts


class Verdict(NamedTuple):
    counts: Counts
    why: str
    is_proven: bool = True


def creeps_up(measure: Measure) -> bool:
    """Whether it grows in steps that are small beside its level."""
    rising = measure.changes > 0
    steps = measure.changes[rising] / np.maximum(measure.numbers[rising], 1)
    return measure.only_grows and len(steps) >= 4 and bool(np.median(steps) < 0.2)


def is_too_smooth(measure: Measure) -> bool:
    """Whether daily numbers rise and fall, but scatter far less than independent counts must.

    The second difference of Poisson counts has six times their variance, so its median size is 0.67 of that
    standard deviation. A model's curve has no scatter at all, and is not meant here.
    """
    if not measure.rises_and_falls:
        return False
    daily = np.where(np.diff(measure.days, prepend=measure.days[0]) == 1, measure.changes, np.nan)
    bends, level = np.diff(daily), measure.numbers[:-1]
    telling = ~np.isnan(bends) & (level >= 50)
    bends, level = bends[telling], level[telling]
    if len(bends) < 28 or level.max() < 3 * level.min():
        return False
    sizes, turns = np.abs(bends), np.mean(bends[1:] * bends[:-1] < 0)
    if np.median(sizes) < 2 or turns <= 0.4:
        return False
    # Independent scatter changes the sign of 73% of second differences, and a wandering level's of fewer.
    wanders = len(bends) >= 200 and turns < 0.66 and np.median(sizes / level) < 0.045
    return bool(np.median(sizes / np.sqrt(6 * level)) < (1.1 if wanders else 0.33))


def agreement(new: Measure, total: Measure) -> float:
    """The share of the days with any count on which the running total grows by the new count."""
    telling = ~np.isnan(total.changes) & ~np.isnan(new.numbers) & ((total.changes != 0) | (new.numbers != 0))
    if telling.sum() < 3 or np.array_equal(new.numbers, total.numbers, equal_nan=True):
        return 0.0
    return float(np.mean(total.changes[telling] == new.numbers[telling]))


def could_add_up(new: Measure, total: Measure) -> bool:
    """Whether the numbers allow what the headers suggest: counts dated another way still add up to about as many."""
    if total.rises_and_falls or (new.only_grows and new.course.rises > CONVINCING_RISES):
        return False
    both = (total.changes >= 0) & ~np.isnan(new.numbers)
    growth, added = total.changes[both].sum(), new.numbers[both].sum()
    return said_of(new.label) == "new" or bool(abs(growth - added) <= 0.25 * growth + 5)


def are_open_cases(cases: Measure, closed: list[Measure]) -> bool:
    """Whether numbers fall only as the running totals of `closed` cases grow, and are too many to be new counts."""
    if not all(np.array_equal(one.days, cases.days) and np.array_equal(one.places, cases.places) for one in closed):
        return False
    ever = replace(cases, numbers=cases.numbers + sum(one.numbers for one in closed))
    too_many = np.nansum(cases.numbers) > 3 * np.nansum(ever.changes) > 0
    return (
        cases.rises_and_falls
        and bool(too_many)
        and ever.course.rises >= CONVINCING_RISES
        and ever.course.fall_share <= 0.05
    )


def titled_as_state(measure: Measure, context: Meanings) -> bool:
    """Whether the title says that these are active cases or people in hospital, and the header says no more."""
    if said_of(measure.label) or outcome(measure.label) not in (None, "cases") or context & {"new", "incidence"}:
        return False
    in_hospital = "hospital" in context and not measure.label and not context & {"cases", "deaths", "admissions"}
    return in_hospital or "ill_now" in context


def said_of(label: str) -> Counts | None:
    said = meanings(label)
    return "cumulative" if "cumulative" in said else "new" if said & {"new", "incidence"} else None


def is_level(label: str) -> bool:
    """Whether it speaks of people in a state, and of no event."""
    said = meanings(label)
    events = {"deaths", "recovered", "new", "incidence"} | (set() if "ill_now" in said else {"admissions"})
    return bool(said & {"stock", "hospital", "ill_now"}) and not said & {*events, "cumulative"}


def judge(measure: Measure, context: Meanings, calendar: Calendar) -> Verdict | None:
    """What the header and the numbers together show; None if they leave it open or disagree."""
    rises, share, _ = measure.course
    said, words = said_of(measure.label), meanings(measure.label)
    long_growth = measure.only_grows and rises >= CONVINCING_RISES
    if said != "new":
        if len(restarts(measure)) and rises >= (3 if said else CONVINCING_RISES / 2):
            carried = replace(measure, numbers=carried_over(measure, calendar))
            if carried.only_grows and not len(restarts(carried)) and not days_after_new_year(restarts(measure)):
                return Verdict("year_to_date", "the numbers fall only at New Year")
        elif "year_to_date" in words and measure.only_grows:
            return Verdict("year_to_date", "its header says so")
    if said == "cumulative":
        agrees = measure.only_grows or (rises < CONVINCING_RISES and share < 0.3)
        return Verdict(said, "its header says so", agrees) if agrees or not measure.falls_far else None
    if said == "new":
        return None if long_growth and rises >= 3 * CONVINCING_RISES else Verdict(said, "its header says so")
    says_now = "ill_now" in words or ("now" in words and outcome(measure.label) not in ("deaths", "recovered"))
    if (says_now or ("stock" in words and is_level(measure.label))) and ("ill_now" in words or not long_growth):
        return Verdict("current", "its header speaks of a state", is_proven=says_now)
    if measure.rises_and_falls:
        if is_too_smooth(measure) or titled_as_state(measure, context):
            return None
        # The people ill at a time rise and fall too, but the dead and the admitted are no such number.
        return Verdict("new", "the numbers rise and fall", outcome(measure.label) not in (None, "cases"))
    if long_growth:
        return Verdict("cumulative", "the numbers hardly ever fall")
    if measure.only_grows and rises >= 3 and "cumulative" in context:
        return Verdict("cumulative", "the title says so, and the numbers do not fall")
    if measure.only_grows and rises >= CONVINCING_RISES / 2 and "total" in words:
        return Verdict("cumulative", "it is called a total, and does not fall", is_proven=False)
    if not np.nan_to_num(measure.numbers).any():
        return Verdict("new", "every number is zero", is_proven=False)
    return None
