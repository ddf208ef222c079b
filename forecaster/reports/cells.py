"""Table cells that several pages share."""

import math
from datetime import date, timedelta

from forecaster.core.results import Estimate
from forecaster.reports import formats
from forecaster.reports.periods import PeriodWords
from forecaster.reports.place import Place
from forecaster.reports.tables import Cell

NOTHING = Cell(formats.MISSING)
UNDETERMINED = Cell("undetermined", tone="unsure")
NO_VALUE = ("undetermined", "undefined")
FARTHEST_DAY = 3650
# Relative scores this near to 1 are neither a win nor a loss.
TIE = 0.02


def place_cell(place: Place) -> Cell:
    return Cell(place.name, link=place.link)


def number_cell(value: float | None, form: formats.Format = formats.number) -> Cell:
    return Cell(form(value), order=value)


def estimate_cell(estimate: Estimate, form: formats.Format = formats.number) -> Cell:
    """A value over its 95% interval, or the reason why there is none."""
    value, lower, upper, note = estimate
    if note in NO_VALUE:
        return Cell(note, tone="unsure")
    bounds = "" if form(lower) == form(upper) else formats.interval(lower, upper, form)
    return Cell(form(value), "on a bound" if note == "on_bound" else bounds, value)


def rt_cell(rt: Estimate) -> Cell:
    if rt.value is None:
        return NOTHING
    return Cell(formats.fixed(rt.value), formats.rt_interval(rt.lower_95, rt.upper_95), rt.value)


def day_cell(start: date, days: Estimate, words: PeriodWords) -> Cell:
    """Days from the start of a wave, as a date. Monthly counts give only its month."""
    if days.note in NO_VALUE or days.value is None:
        return estimate_cell(days)
    if abs(days.value) > FARTHEST_DAY:
        return UNDETERMINED
    day = start + timedelta(days=round(days.value))
    return Cell(words.label(day, with_year=True), order=day.toordinal())


def peak_cell(estimate: Estimate, form: formats.Format, words: PeriodWords) -> Cell:
    """A curve's highest count per day. That of monthly counts is given per month, as the charts give them."""
    days = words.calendar.days if words.by_month else 1
    value, lower, upper = (None if number is None else number * days for number in estimate[:3])
    return estimate_cell(Estimate(value, lower, upper, estimate.note), form)


def relative_cell(relative: float, note: str = "") -> Cell:
    """A score relative to a yardstick's. A loss is marked by a sign as well as by colour."""
    if not math.isfinite(relative):
        return Cell(formats.MISSING, note)
    text = formats.fixed(relative) if relative < 10 else formats.number(relative, 2)
    tone = "bad" if relative > 1 + TIE else "good" if relative < 1 - TIE else ""
    return Cell(text + "\N{NO-BREAK SPACE}✕" * (tone == "bad"), note, relative, tone)
