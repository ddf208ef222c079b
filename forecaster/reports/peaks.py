"""A place's peak on its page: when it is expected, how high, and how earlier such outlooks held."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from forecaster.core import Kind
from forecaster.core.outlooks import NEXT_PERIODS, Span
from forecaster.reports import formats
from forecaster.reports.contents import leading_kind
from forecaster.reports.formats import Figure
from forecaster.reports.place import Place
from forecaster.reports.track_record import KIND_MEANINGS
from forecaster.store.report_reads.outlooks import SMALLEST_PEAK, Record, Records, StoredOutlook, on_time

# The chance that the peak falls within the range that is given for its date.
RANGE_CHANCE = 0.8
# A date is not given if that range is this share of the span, and no period of it is twice as likely as the mean one.
UNCLEAR_SHARE, CLEAR_RATIO = 0.75, 2.0
LIKELY, VERY_LIKELY = 0.5, 0.95
FEWEST_SETTLED = 4


def pooled(of_places: Iterable[Records]) -> Records:
    found: Records = {}
    for records in of_places:
        for key, record in records.items():
            found[key] = found[key].together_with(record) if key in found else record
    return found


class Peak:
    """Of one place and span. `pooled` has the records of all places together, and `own` those of this one."""

    def __init__(self, place: Place, span: Span, outlook: StoredOutlook, pooled: Records, own: Records) -> None:
        assert place.chapter.source.origin
        self.place, self.span, self.outlook, self._pooled, self._own = place, span, outlook, pooled, own
        self._origin, self._ends, signal = place.chapter.source.origin.origin, outlook.ends, place.chapter.signal
        self.has_peak = outlook.peak[0] >= SMALLEST_PEAK if signal.unit == "count" else outlook.peak[0] > 0
        self.has_peak &= not place.is_hidden(outlook.peak[0])
        self._each = f"in one {place.chapter.words.noun}" if signal.adds_up else "at its highest"
        self._reported = bisect_right(self._ends, place.last_date)
        self._is_ahead = outlook.position > 0 and self._ends[outlook.position - 1] >= self._origin

    @property
    def span_name(self) -> str:
        chapter = self.place.chapter
        if self.span == "next":
            return f"the next {formats.plural(len(self._ends), chapter.words.noun)}"
        return "the coming season" if chapter.headline.first_day(self._ends[0]) > self._origin else "this season"

    @property
    def span_dates(self) -> str:
        chapter, first, last = self.place.chapter, self._ends[0], self._ends[-1]
        if chapter.words.by_month:
            return f"{formats.short_month(first)} to {formats.short_month(last)}"
        return f"{formats.day(chapter.headline.first_day(first))} to {formats.day(last)}"

    def figures(self) -> Iterator[Figure]:
        yield Figure("When", *self.when)
        yield Figure(
            "How high", self.place.estimated(self.outlook.peak[0]), f"{self._each}; 95% chance: {self.size_interval}"
        )
        if total := self.outlook.total:
            yield Figure("In all", self.place.estimated(total[0]), f"95% chance: {self._interval(total)}")

    @cached_property
    def _reached(self) -> date | None:
        """The likeliest of the reported periods, if it is more likely than not to be among them."""
        chances = self.outlook.chances[: self._reported]
        return self._ends[int(chances.argmax())] if chances.sum() >= LIKELY else None

    @property
    def short_size(self) -> str:
        if not self.has_peak:
            return self.when[1]
        period = f"in {self.place.chapter.words.name(self._reached)}" if self._reached else self._each
        return f"{self.place.about(self.outlook.peak[0])} {period}"

    @cached_property
    def when(self) -> tuple[str, str]:
        words, ends, chances = self.place.chapter.words, self._ends, self.outlook.chances
        if not self.has_peak:
            return "No peak to speak of", "too few cases are expected"
        reported = self._reported
        past = chances[:reported].sum()
        if highest := self._reached:
            verdict = "Past" if past > VERY_LIKELY else "Probably past"
            if highest == ends[reported - 1]:
                verdict = "Probably now"
            return verdict, f"{words.name(highest)}; {formats.chance(past)} chance that no later {words.noun} is higher"
        if self.span == "next" and not self.outlook.position:
            first = f"{formats.chance(chances[0])} chance that no later {words.noun} tops {words.name(ends[0])}"
            return "No higher peak ahead", first
        first, last = np.searchsorted(chances.cumsum(), [(1 - RANGE_CHANCE) / 2, (1 + RANGE_CHANCE) / 2]).tolist()
        is_open = self.span == "next" and last == len(ends) - 1
        note = f"{RANGE_CHANCE:.0%} chance: {words.label(ends[first])}"
        if last > first:
            note += f" to {words.label(ends[last])}"
        if is_open:
            note += f"; {formats.chance(chances[-1])} that it is still rising then"
        if reported and past > 1 - VERY_LIKELY:
            note += f"; {formats.chance(past)} that it is past"
        middle = self.outlook.position
        if last - first + 1 >= UNCLEAR_SHARE * len(ends) and chances[middle] * len(ends) < CLEAR_RATIO:
            return "No clear date", note
        if is_open and middle == last:
            return f"{words.label(ends[middle])} or later", note
        return f"Around {words.label(ends[middle])}", note

    @cached_property
    def size_interval(self) -> str:
        return self._interval(self.outlook.peak)

    def _interval(self, values: list[float]) -> str:
        return formats.interval(values[1], values[2], self.place.estimated)

    @cached_property
    def _record(self) -> tuple[Span, Kind, Record] | None:
        """Of outlooks like this one: a peak that is said to be past is far easier to get right than one to come."""
        for span in dict.fromkeys((self.span, "next")) if self.has_peak else ():
            like = {kind: one for (*own, kind), one in self._pooled.items() if own == [span, self._is_ahead]}
            kind = leading_kind({kind: one.n for kind, one in like.items()})
            if kind and like[kind].n >= FEWEST_SETTLED:
                return span, kind, like[kind]
        return None

    @property
    def _near(self) -> str:
        return formats.plural(on_time(self.place.chapter.headline), self.place.chapter.words.noun)

    @property
    def short_record(self) -> tuple[str, str] | None:
        if self._record is None:
            return None
        record = self._record[-1]
        note = f"of {record.n:,} such peaks were in their 95% interval, and {record.on_time / record.n:.0%} within"
        return f"{record.held / record.n:.0%}", f"{note} {self._near} of the date"

    def record_sentence(self) -> str:
        if self._record is None:
            return "Too few earlier outlooks of a peak have ended to judge them. “forecaster backfill” adds past ones."
        (span, kind, record), headline = self._record, self.place.chapter.headline
        length = span if span == "season" else f"{NEXT_PERIODS[headline.period]}-{headline.period}"
        said = "of a peak to come" if self._is_ahead else "of a peak already reached"
        ended = " to ".join(dict.fromkeys(map(formats.short_month, (record.first_ended, record.last_ended))))
        own = self._own.get((span, self._is_ahead, kind))
        where = "" if own == record else ", in all places"
        text = (
            f"{record.n:,} earlier {length} outlooks {said} ended in {ended}{where}"
            f" ({KIND_MEANINGS[kind]}). The peak was in its 95% interval in {record.held / record.n:.0%} of them, and"
            f" within {self._near} of its date in {record.on_time / record.n:.0%}."
        )
        return f"{text} Here {own.held} of {own.n} held." if own and own != record else text

    def numbers(self) -> dict[str, Any] | None:
        """For its charts."""
        if not self.has_peak:
            return None
        outlook, size = self.outlook, self.place.standing.limit.masked(np.array(self.outlook.peak))
        return {
            "chances": [self.place.chapter.days(self._ends[-1]), outlook.chances],
            "position": outlook.position,
            "size": size,
        }
