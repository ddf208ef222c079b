"""The comparison page: one signal's places side by side."""

import numpy as np
from markupsafe import Markup

from forecaster.reports import charts, formats
from forecaster.reports.cells import NOTHING, day_cell, estimate_cell, place_cell, rt_cell
from forecaster.reports.charts import Chart
from forecaster.reports.location import RECENT, grave_flags
from forecaster.reports.model_names import label
from forecaster.reports.outlook import Status
from forecaster.reports.panel import GPFA, Panel, Place
from forecaster.reports.papers import LEAST_SQUARES
from forecaster.reports.tables import Cell, Table

MOST_LINES = 8
MOST_BARS = 12
CLUSTERS = ("high", "mid", "low")


def _by_size(places: list[Place]) -> list[Place]:
    return sorted(places, key=lambda place: (-place.outlook.weeks[-4:].sum(), place.name))


def _cluster(place: Place) -> str:
    return place.estimate(GPFA, "cluster", "forecast").note or ""


def speed_chart(panel: Panel) -> Chart:
    """The largest places of all and of each cluster, and the clearest rises."""
    groups = {"Largest now": _by_size(panel.parts)}
    if len(panel.parts) > MOST_LINES:
        groups["Rising"] = [place for place in panel.parts if place.outlook.is_rising]
        for cluster in CLUSTERS:
            groups[f"{cluster.capitalize()} cluster"] = [
                one for one in groups["Largest now"] if _cluster(one) == cluster
            ]
    layers = []
    for group, places in groups.items():
        for index, place in enumerate(places[:MOST_LINES]):
            weeks = place.outlook.weeks[-52:]
            if not len(weeks):
                continue
            dates = place.cleaned.dates[-1] - 7 * np.arange(len(weeks))[::-1]
            population = place.location.population
            measures = {"Counts": weeks / 7} if panel.signal.unit == "count" else {"Rate": weeks}
            if population and panel.signal.unit == "count":
                measures["Per 100,000"] = weeks / 7 * 1e5 / population
            for scale, values in measures.items():
                when = {"Locations": group, "Measure": scale}
                layers.append(charts.line(place.name, dates, values, when=when, **charts.distinct(index)))
    scales = list(dict.fromkeys(layer["when"]["Measure"] for layer in layers))
    caption = (
        "New counts per day, as the mean of each week" if panel.signal.unit == "count" else "The rate in each week"
    )
    return Chart(
        "Spreading speed",
        layers,
        f"{caption}, after cleaning. Up to {MOST_LINES} locations at a time.",
        choices={"Locations": [group for group, places in groups.items() if places], "Measure": scales},
        recent=panel.source.last_date - RECENT[panel.signal.period],
        scalable=True,
        tall=True,
    )


def power_ranking(panel: Panel) -> Table:
    cells = [
        (one, estimate_cell(one.estimate(LEAST_SQUARES, "spreading_power"), panel.estimated)) for one in panel.parts
    ]
    caption = "The root mean square of the current wave's running total: a measure of its weight."
    return _ranking("Greatest spreading power", "Power", caption, cells)


def rt_ranking(panel: Panel) -> Table:
    sound = (one for one in panel.parts if one.outlook.status is not Status.FEW and not grave_flags(one))
    caption = "How many people each case infects, where counts are not few and their reporting has no recent fault."
    return _ranking("Highest Rt", "Rt", caption, [(place, rt_cell(place.rt)) for place in sound])


def _ranking(title: str, heading: str, caption: str, cells: list[tuple[Place, Cell]]) -> Table:
    known = sorted(((cell.order, place, cell) for place, cell in cells if cell.order), key=lambda entry: -entry[0])
    rows = [[place_cell(place), cell, _bar(value / known[0][0])] for value, place, cell in known[:MOST_BARS]]
    return Table(title, ["Location", heading, "Against the first"], rows, caption, words={2})


def _bar(share: float) -> Cell:
    return Cell(
        Markup('<span class="bar" style="width:{:.0%}" role="img" aria-label="{:.0%}"></span>').format(share, share)
    )


def waves_table(panel: Panel) -> Table:
    rows = []
    for place in _by_size(panel.places):
        model = "gompertz" if place.estimate("gompertz", "best_by_rmspe").value else "logistic"
        fit, cluster = place.fit(model), place.estimate(GPFA, "cluster", "forecast")
        peak = day_cell(fit, "peak_day")
        share = place.estimate(model, "asymptote_percent")
        size = estimate_cell(place.estimate(model, "asymptote"), panel.estimated)
        if size.order is not None:
            size = size._replace(note="" if share.value is None else f"{formats.number(share.value, 2)}% of people")
            if place.outlook.is_rising:
                size = size._replace(note="but rising again", tone="unsure")
        start = fit.window_start if fit else None
        rows.append(
            [
                place_cell(place),
                Cell(cluster.note.capitalize(), f"rank {cluster.value:.0f}", -cluster.value)
                if cluster.note and cluster.value
                else NOTHING,
                Cell(formats.day(start), order=start.toordinal()) if start else NOTHING,
                *(
                    estimate_cell(place.estimate(LEAST_SQUARES, name), panel.estimated)
                    for name in ("speed", "spreading_power")
                ),
                peak._replace(note=label(model)) if peak.order else peak,
                estimate_cell(place.estimate(model, "peak_rate"), panel.estimated)._replace(note=""),
                size,
                rt_cell(place.rt),
                estimate_cell(place.estimate(GPFA, "cfr", "forecast"), formats.small_percent),
            ]
        )
    headings: list[str | Cell] = [
        *("Location", "Cluster", "Wave began", Cell("Speed", "per day"), "Power", "Peak day", Cell("Peak", "per day")),
        *("Final size", Cell("Rt", "95% interval"), "Fatality"),
    ]
    filled = [at for at in range(len(headings)) if any(row[at].text != formats.MISSING for row in rows)]
    headings, rows = [headings[at] for at in filled], [[row[at] for at in filled] for row in rows]
    many = len(rows) > 1
    return Table("Every location's current wave", headings, rows, layout="cards", sortable=many, searchable=many)
