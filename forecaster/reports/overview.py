"""The overview's table: a row for each place."""

from collections import Counter
from datetime import date

import numpy as np
from markupsafe import Markup

from forecaster.reports import formats
from forecaster.reports.cells import NOTHING, number_cell, rt_cell, skill_cell
from forecaster.reports.panel import Panel, Place
from forecaster.reports.summary import KIND_PHRASES
from forecaster.reports.tables import Cell, Table

SPARK_WEEKS = 12
SPARK_WIDTH, SPARK_HEIGHT = 104, 30


def places_table(panel: Panel, here: str) -> Table:
    """A date that most places share stands in the heading, and any other in its row."""
    latest = _commonest([place.last_date for place in panel.places])
    following = _commonest([place.next_week.end for place in panel.places if place.next_week])
    headings: list[str | Cell] = [
        "Location",
        "Status",
        Cell("Trend", f"{SPARK_WEEKS} weeks, then forecast"),
        Cell("Latest week", f"to {formats.short_day(latest)}" if latest else ""),
        Cell("Next week", f"to {formats.short_day(following)}, 95%\xa0interval" if following else ""),
        Cell("Per 100,000", "latest week"),
        Cell("Growth", "in a week"),
        Cell("Rt", "95%\xa0interval"),
        "Chance of a rise",
        Cell("Recent skill", f"{panel.recent_kind}; under 1 is good" if panel.recent_kind else ""),
    ]
    rows = [_row(place, rank, here, latest, following) for rank, place in enumerate(panel.places)]
    ends = (("latest", latest), ("next", following))
    caption = " ".join(f"The {name} week ends on {formats.short_day(end)}." for name, end in ends if end)
    if panel.recent_kind:
        caption += f" Recent skill is of {KIND_PHRASES[panel.recent_kind]}s, and under 1 is good."
    many = len(rows) > 1
    return Table(f"{panel.title} by location", headings, rows, caption, {1, 2}, "cards overview", many, many)


def _commonest(days: list[date]) -> date | None:
    return Counter(days).most_common(1)[0][0] if days else None


def _row(place: Place, rank: int, here: str, latest: date | None, following: date | None) -> list[Cell]:
    outlook, week, form = place.outlook, place.next_week, place.panel.estimated
    status, skill = outlook.status, place.recent_skill
    notes = [f"to {formats.day(place.last_date)}"] if place.last_date != latest else []
    if place.adjusted_week is not None:
        notes.append(f"adjusted: {form(place.adjusted_week)}")
    forecast = NOTHING
    if week:
        when = f", week to {formats.short_day(week.end)}" if week.end != following else ""
        forecast = Cell(
            form(week.median),
            formats.interval(week.lower_95, week.upper_95, form) + when,
            week.median,
            "wraps" * bool(when),
        )
    return [
        Cell(place.name, "total" * place.location.is_total, link=here + place.link),
        Cell(Markup('<span class="badge {}">{}</span>').format(status.tone, status.value), order=-rank),
        Cell(_sparkline(place)),
        Cell(formats.exact(place.latest_week), ", ".join(notes), place.latest_week, "wraps" * (len(notes) > 1)),
        forecast,
        number_cell(place.per_100k, formats.rate),
        number_cell(outlook.growth, formats.change),
        rt_cell(place.rt),
        number_cell(outlook.rise.probability if outlook.rise else None, formats.chance),
        skill_cell(skill, formats.plural(skill.n, "forecast") if skill else ""),
    ]


def _sparkline(place: Place) -> Markup:
    """Weekly totals from zero up, then the forecast's median in its 50% interval."""
    weeks = place.outlook.weeks[-SPARK_WEEKS:]
    if not len(weeks):
        return Markup('<svg class="spark" aria-hidden="true"></svg>')
    fan = place.weekly_ensemble
    days = np.append(0, (fan.dates - place.cleaned.dates[-1]).astype(int)) if fan else np.zeros(1)
    ahead = np.column_stack([np.full(3, weeks[-1]), *([fan.values[[0, 3, 4]]] if fan else [])])
    top = max(weeks.max(), ahead[0].max(), 5 * place.outlook.one_count)
    past_days = 7 * (SPARK_WEEKS - 1)
    per_day = (SPARK_WIDTH - 2) / (past_days + max(days[-1], 28))

    def path(day: np.ndarray, values: np.ndarray) -> str:
        x, y = 1 + (past_days + day) * per_day, SPARK_HEIGHT - 1 - np.minimum(values / top, 1.1) * (SPARK_HEIGHT - 4)
        return " ".join(f"{across:.0f},{down:.1f}" for across, down in zip(x.tolist(), y.tolist(), strict=True))

    band = f"{path(days, ahead[1])} {path(days[::-1], ahead[2, ::-1])}"
    return Markup(
        f'<svg class="spark" viewBox="0 0 {SPARK_WIDTH} {SPARK_HEIGHT}" aria-hidden="true">'
        f'<path class="band" d="M{band}"/><path d="M{path(7 * np.arange(1 - len(weeks), 1), weeks)}"/>'
        f'<path class="ahead" d="M{path(days, ahead[0])}"/></svg>'
    )
