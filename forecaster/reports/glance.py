"""What a page shows of an area at a glance: a sentence, a map, its total's chart, and the places to watch."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from markupsafe import Markup

from forecaster.core.series import UNNAMED_LOCATION
from forecaster.data.parents import WHOLE
from forecaster.reports import formats
from forecaster.reports.areas import Area
from forecaster.reports.maps.drawing import Atlas, Map
from forecaster.reports.maps.shading import FALLING, RISING, UP, trend_class
from forecaster.reports.place import Place
from forecaster.reports.signal_report import SignalReport
from forecaster.reports.standing import Status

MOST_WATCHED = 8
# The small charts come in rows of so many, and a row is filled up with places that are less pressing.
ROW = 4
WORTH_WATCHING = (Status.UP, Status.HIGH, Status.MAY_RISE, Status.IN_DOUBT)


@dataclass
class Glance:
    """Of one signal. `here` leads from the page to the day's folder."""

    report: SignalReport
    area: Area
    atlas: Atlas
    here: str

    @cached_property
    def places(self) -> list[Place]:
        """The area's own series and all within it, in the report's order."""
        series_ids = {one.series_id for one in (self.area, *self.area.within())}
        return [place for place in self.report.places if place.id in series_ids]

    @cached_property
    def parts(self) -> list[Place]:
        return [place for place in self.places if not place.location.is_total] or self.places

    @cached_property
    def total(self) -> Place | None:
        """The area's own series, or else the largest total that is not just that of some area within it."""
        if len(self.places) == 1:
            return self.places[0]
        loose = {one.series_id for one in self.area.parts if one.is_total and not one.parts}
        totals = [one for one in self.places if one.id in ({self.area.series_id} - {None} or loose)]
        return max(totals, key=lambda place: place.latest, default=None)

    @cached_property
    def _regions(self) -> list[Place]:
        """The totals of the largest areas within it, if those hold all its places."""
        ids = {one.series_id for one in self.area.parts}
        regions = [place for place in self.places if place.id in ids]
        return regions if self.area.subareas and len(regions) == len(self.area.parts) else []

    @cached_property
    def _leading(self) -> list[Place]:
        """The places by the attention that they need. An area's alert stands for those that were rolled into it."""
        totals = {one.location.code: one for one in self.places if one.location.is_total and one is not self.total}

        def teller(place: Place) -> Place:
            parents = {alert.rolled_into for alert in place.standing.alerts}
            parent = totals.get(parents.pop() or "") if len(parents) == 1 else None
            return teller(parent) if parent and parent.standing.alerts else place

        leading = {told.id: told for told in map(teller, self.parts)}
        return sorted(leading.values(), key=lambda place: place.standing.attention)

    @property
    def charted(self) -> Place:
        """Forecasts cannot be added up, so without a total the large chart goes to the most pressing area or place."""
        return self.total or min(self._regions or self._leading, key=lambda place: place.standing.attention)

    @property
    def chart_note(self) -> str:
        if self.total:
            return ""
        if self._regions:
            return f"Each of {len(self._regions)} areas has its own forecast, and this one most needs attention."
        return "The source has no total here, so this is the place that most needs attention."

    @cached_property
    def watched(self) -> list[Place]:
        charted = self.charted
        others = [place for place in self._leading if place is not charted][:MOST_WATCHED]
        pressing = sum(bool(place.standing.alerts) or place.standing.status in WORTH_WATCHING for place in others)
        return others if pressing > ROW else others[:ROW]

    @cached_property
    def map(self) -> Map | None:
        return self.atlas.map_of(self.area, self.places, self.here)

    def subareas(self) -> list[tuple[Area, int]]:
        """Each with the number of its places that have an alert. Those with most come first."""
        alerted = {place.id for place in self.parts if place.standing.alerts}
        counted = [(area, sum(one.series_id in alerted for one in area.within())) for area in self.area.subareas]
        return sorted(counted, key=lambda pair: -pair[1])

    def sentence(self) -> Markup:
        """Whether to worry and where, and then how the total stands."""
        report, total = self.report, self.total
        state = Markup("<b>{}: {}</b>").format(report.title, self._state())
        if total is None:
            trends = Counter(map(trend_class, self.parts))
            up, down = trends[RISING] + trends[UP], trends[FALLING]
            among = formats.plural(len(self.parts), "location")
            return state + f"{self._sum()}; of {among}, {formats.some(up)} went up and {formats.some(down)} went down."
        words, growth = report.words, total.standing.growth
        text = f"{total.exact(total.latest)} in {words.name(total.last_date)}"
        if report.calendar.averages:
            text = f"a mean of {text}"
        asides = [] if total.adjusted is None else [f"{total.about(total.adjusted)} as adjusted"]
        if growth is not None and abs(growth) >= 0.005:
            # The change follows the count that it is about.
            change = f"{'up' if growth > 0 else 'down'} {formats.percent(abs(growth))}"
            asides.insert(0 if total.standing.is_growth_as_reported else 1, change)
        text += f" ({', '.join(asides)})" * bool(asides)
        if coming := total.next_period:
            text += f". Expect {total.about(coming.median)} in {words.name(coming.end)}"
        had = {UNNAMED_LOCATION: "there were", WHOLE: "all places together had"}.get(total.name, f"{total.name} had")
        return state + Markup("; {} {}.").format(had, text)

    def _sum(self) -> str:
        """Of the areas' reported counts, where they are of the same week or month and none is hidden."""
        regions = self._regions
        if self.report.signal.unit != "count" or len({one.last_date for one in regions}) != 1:
            return ""
        if any(one.is_hidden(one.latest) for one in regions):
            return ""
        total, period = formats.exact(sum(one.latest for one in regions)), self.report.words.name(regions[0].last_date)
        mean = "a mean of " if self.report.calendar.averages else ""
        return f"; the {len(regions)} areas together had {mean}{total} in {period}"

    def _alerts_in(self, alerted: list[Place]) -> Markup:
        first = self._leading[0]
        where, others = Markup('<a href="{}{}">{}</a>').format(self.here, first.link, first.name), len(alerted) - 1
        if area := next((one for one in self.area.within() if one.series_id == first.id and one.parts), None):
            ids = {one.series_id for one in area.within()}
            inside = sum(place.id in ids for place in alerted)
            where += f" ({inside:,} of its {sum(place.id in ids for place in self.parts):,} locations)"
            others = len(alerted) - inside
        elsewhere = f" and {formats.plural(others, 'other location')}" if others else ""
        return Markup("{} in {}{}").format("alerts" if len(alerted) > 1 else "an alert", where, elsewhere)

    def _state(self) -> Markup | str:
        alerted = [place for place in self.parts if place.standing.alerts]
        if len(self.places) == 1:
            return f"{self.places[0].standing.status.words}{', an alert' * bool(alerted)}"
        if alerted:
            return self._alerts_in(alerted)
        if any(place.standing.alerts for place in self.places):
            return "an alert for a total, but for no location alone"
        # Having no alert is an all-clear only for places that have reported and were judged.
        silent = sum(place.standing.status in (Status.OVERDUE, Status.NO_FORECAST) for place in self.parts)
        if silent == len(self.parts):
            return "no location has a recent report and a forecast"
        if not self.report.is_judged:
            return "the counts were not compared with a usual level"
        return (
            f"no alert, but {silent:,} of {len(self.parts):,} locations could not be judged" if silent else "no alert"
        )


def opening(glances: list[Glance]) -> Markup:
    """The page's one sentence. It is about the first signal that has an alert, so that no other can hide one."""
    alerted = (one for one in glances if any(place.standing.alerts for place in one.places))
    return next(alerted, glances[0]).sentence() if glances else Markup()
