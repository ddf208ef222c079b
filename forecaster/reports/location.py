"""A place's page: its answers to the five questions, in figures and sentences that need no script."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from forecaster.core.series import TWO_READINGS_FLAGS
from forecaster.reports import formats, levels, reproduction
from forecaster.reports.cells import TIE
from forecaster.reports.formats import Figure
from forecaster.reports.peaks import Peak
from forecaster.reports.place import Place
from forecaster.reports.standing import Status
from forecaster.reports.tables import HtmlTable
from forecaster.reports.track_record import KIND_MEANINGS, KIND_PHRASES

# In weeks or months.
LAGGING_AFTER = 2
CLEAR_LOSS = 1.1


class Answer(NamedTuple):
    """A question's short answer, which leads to the section with an `anchor`."""

    anchor: str
    name: str
    value: str
    note: str


class LocationPage:
    """`peaks` has the season's first."""

    def __init__(self, place: Place, peaks: Sequence[Peak]) -> None:
        self.place, self.peaks = place, peaks
        self._chapter, self._standing, self._words = place.chapter, place.standing, place.chapter.words

    def answers(self) -> Iterator[Answer]:
        place, coming, peak = self.place, self.place.next_period, self.peaks[0] if self.peaks else None
        yield Answer("unusual", "Anything unusual?", *self._unusual())
        if coming is None:
            return
        name = f"{self._chapter.coming(coming.end)}, {self._words.note(coming.end)}"
        bounds = formats.interval(coming.lower_95, coming.upper_95, place.estimated)
        yield Answer("next", name, place.estimated(coming.median), f"95% chance: {bounds}")
        if peak:
            yield Answer("peak", f"The peak of {peak.span_name}", peak.when[0], peak.short_size)
        if peak and peak.has_peak:
            yield Answer("sure", "How sure?", peak.size_interval, "95% chance for the peak's height")
        else:
            likely = formats.interval(coming.lower_50, coming.upper_50, place.estimated)
            yield Answer("sure", "How sure?", likely, f"50% chance for {self._words.name(coming.end)}")
        yield Answer("held", "How earlier answers held", *((peak and peak.short_record) or self._short_skill()))

    def _unusual(self) -> tuple[str, str]:
        place, standing, method = self.place, self._standing, self.place.usual_method
        note = f"{place.exact(place.latest)} in the latest {self._words.noun}"
        if method:
            note += f"; {levels.usual_amount(place, place.levels[method][0])} is usual"
        if standing.alerts:
            return standing.status.value, note
        return "No alert" if self.is_judged else "Cannot say", note

    @property
    def is_judged(self) -> bool:
        """Whether having no alert says anything."""
        return bool(self.place.usual_method) and self._standing.status not in (Status.OVERDUE, Status.NO_FORECAST)

    def _short_skill(self) -> tuple[str, str]:
        if skill := self.place.recent_skill:
            return f"{skill.held} of {skill.n}", "recent forecasts here held the outcome in their 95% interval"
        return "Not known yet", "too few forecasts here have been scored"

    def warnings(self) -> Iterator[str]:
        """What a reader must know before trusting the page."""
        place, chapter = self.place, self._chapter
        for flag in place.grave_flags:
            name, day = flag.flag.replace("_", " ").capitalize(), chapter.own_words.label(flag.date, with_year=True)
            yield f"{'Two readings. ' if flag.flag in TWO_READINGS_FLAGS else ''}{name}, {day}. {flag.detail}"
        if self._standing.is_overdue:
            yield f"The newest count is of {formats.day(place.last_date)}, which is too old to raise an alert."
        origin = chapter.source.origin if place.next_period else None
        if origin and (lag := (origin.origin - place.last_date).days) > LAGGING_AFTER * chapter.headline.days:
            yield f"The newest count was {lag} days old when this forecast was made."
        if reproduction.has_imported_caveat(place.rt_parameters or {}):
            yield reproduction.IMPORTED_CAVEAT
        skill = place.recent_skill
        if skill and skill.relative > CLEAR_LOSS and not self._standing.has_few_counts:
            yield f"The last {skill.n} forecasts here did worse than assuming no change."

    def latest_figures(self) -> list[Figure]:
        place, standing, noun = self.place, self._standing, self._words.noun
        notes = ["as reported" if place.per_100k is None else f"{formats.rate(place.per_100k)} per 100,000 people"]
        if self._chapter.calendar.averages:
            notes.insert(0, "the mean of its days")
        growth = "too little data to say" if standing.growth is None else f"on the {noun} before"
        if place.adjusted is not None:
            notes.append(f"adjusted: {place.estimated(place.adjusted)}")
            if standing.growth is not None and not standing.is_growth_as_reported:
                growth += ", as adjusted"
        figures = [
            Figure(f"Latest {noun}, {self._words.note(place.last_date)}", place.exact(place.latest), "; ".join(notes)),
            Figure("Growth", formats.change(standing.growth), growth),
        ]
        return figures if place.rt_parameters is None else figures + reproduction.key_figures(place.rt_parameters)

    def chance_sentences(self) -> Iterator[str]:
        """Of a rise, and of each of the user's thresholds."""
        place, standing, words = self.place, self._standing, self._words
        if rise := standing.rise:
            chance, period = formats.chance(rise.probability), words.name(rise.first_end)
            compared = f"the latest {words.noun}"
            if place.adjusted is not None:
                compared = f"the adjusted {place.estimated(place.adjusted)}"
            if standing.chance_of_rise is not None:
                yield f"The chance of a rise in {period}, that it exceeds {compared}, is {chance}."
            elif not standing.limit:
                yield f"The chance of any case in {period} is {chance}."
        mean = "the mean of " if self._chapter.calendar.averages else ""
        for one in standing.thresholds:
            level = place.estimated(one.level)
            further = "further " if place.latest > one.level and not place.is_hidden(place.latest) else ""
            yield (
                f"The chance that {mean}a {further}{words.noun} up to {words.label(one.last_end)} exceeds the"
                f" threshold of {level} is {formats.chance(one.probability)}."
            )

    @cached_property
    def _forecast_rows(self) -> list[list[str]]:
        form, label, date_of = self.place.estimated, self._words.label, self._chapter.date_of
        return [
            [
                label(date_of(day)),
                form(median),
                formats.interval(low_50, high_50, form),
                formats.interval(low, high, form),
            ]
            for day, median, low, high, low_50, high_50 in self.place.forecast.tolist()
        ]

    def forecast_table(self) -> HtmlTable:
        caption = "The outcome is as likely to be above the median as below it."
        if self._chapter.calendar.averages:
            caption = f"A week is the mean of its days. {caption}"
        headings = [self._words.heading, "Median", "50% chance", "95% chance"]
        return HtmlTable(f"The forecast by {self._words.noun}", headings, self._forecast_rows, caption)

    def wave_top_sentence(self) -> str:
        if not (peak := self._standing.chances.get("peak_passed")):
            return ""
        words, level = self._words, self.place.estimated(peak.level)
        return (
            f"This wave's highest {words.noun} so far had {level}. The chance that no {words.noun} to "
            f"{words.label(peak.last_end)} tops it is {formats.chance(peak.probability)}."
        )

    def sureness(self) -> str:
        place, coming = self.place, self.place.next_period
        assert coming
        likely = formats.interval(coming.lower_50, coming.upper_50, place.estimated)
        wide = formats.interval(coming.lower_95, coming.upper_95, place.estimated)
        text = f"For {self._words.name(coming.end)} there is an even chance of {likely}, and 19 chances in 20 of {wide}"
        text += " (the 95% interval)."
        if (last := self._chapter.date_of(place.forecast[-1, 0])) > coming.end:
            text += f" For {self._words.name(last)} that interval is {self._forecast_rows[-1][-1]}."
        return text

    def skill_sentence(self) -> str:
        skill, kind = self.place.recent_skill, self._chapter.recent_kind
        if not (skill and kind):
            return "Too few forecasts here have been scored to say how they held."
        error = "about as much error as"
        if abs(skill.relative - 1) > TIE:
            error = f"{formats.percent(abs(skill.relative - 1))} {'more' if skill.relative > 1 else 'less'} error than"
        return (
            f"Of the last {formats.plural(skill.n, KIND_PHRASES[kind])} here ({KIND_MEANINGS[kind]}), {skill.held} held"
            f" the outcome in their 95% interval. They had {error} assuming no change."
        )
