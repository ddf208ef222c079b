"""The comparison page: one signal's places side by side."""

import numpy as np
from markupsafe import Markup

from forecaster.reports import charts, formats, reproduction
from forecaster.reports.cells import NOTHING, day_cell, estimate_cell, peak_cell, place_cell, rt_cell
from forecaster.reports.charts import Chart
from forecaster.reports.methods import PAPERS_NAMES
from forecaster.reports.place import Place
from forecaster.reports.signal_report import SignalReport
from forecaster.reports.tables import Cell, HtmlTable

MOST_LINES = 8
MOST_BARS = 12
# The weeks or months that the chart shows, and those whose total is a place's present size.
CHARTED_PERIODS, SIZE_PERIODS = 52, 4
CLUSTERS = ("high", "mid", "low")


def _by_size(places: list[Place]) -> list[Place]:
    return sorted(places, key=lambda place: (-place.standing.totals[-SIZE_PERIODS:].sum(), place.name))


def _cluster(place: Place) -> str:
    return place.cluster.note or ""


def speed_chart(report: SignalReport) -> Chart:
    """The largest places of all and of each cluster, and the clearest rises."""
    groups = {"Largest now": _by_size(report.parts)}
    if len(report.parts) > MOST_LINES:
        groups["Rising"] = [place for place in report.parts if place.standing.is_rising]
        for cluster in CLUSTERS:
            groups[f"{cluster.capitalize()} cluster"] = [
                one for one in groups["Largest now"] if _cluster(one) == cluster
            ]
    layers, headline, words = [], report.headline, report.words
    for group, places in groups.items():
        for index, place in enumerate(places[:MOST_LINES]):
            totals = place.standing.totals[-CHARTED_PERIODS:]
            if not len(totals):
                continue
            totals = np.where(totals < place.standing.limit.below, np.nan, totals)
            dates = headline.shifted(
                np.datetime64(place.cleaned_until or place.last_date), np.arange(1 - len(totals), 1)
            )
            per_day = totals / (1 if report.signal.is_level else (dates - headline.shifted(dates, -1)).astype(int))
            population = place.location.population
            measures = {"Counts": per_day} if report.signal.unit == "count" else {"Rate": totals}
            if population and report.signal.unit == "count":
                measures["Per 100,000"] = per_day * 1e5 / population
            for scale, values in measures.items():
                when = {"Locations": group, "Measure": scale}
                layers.append(charts.line(place.name, dates, values, when=when, **charts.distinct(index)))
    scales = list(dict.fromkeys(layer["when"]["Measure"] for layer in layers if layer))
    caption = "New counts per day, as the mean of" if report.signal.unit == "count" else "The rate in"
    caption = "The level in" if report.signal.is_level else caption
    return Chart(
        "Levels compared" if report.signal.is_level else "Spreading speed",
        layers,
        f"{caption} each {words.noun}, after cleaning. Up to {MOST_LINES} locations at a time.",
        choices={"Locations": [group for group, places in groups.items() if places], "Measure": scales},
        recent=headline.shift(report.source.last_date, -report.opening_periods),
        scalable=True,
        tall=True,
        by_month=words.by_month,
    )


def power_ranking(report: SignalReport) -> HtmlTable:
    cells = [(one, estimate_cell(one.wave.power, one.estimated)) for one in report.parts if one.wave]
    caption = "The root mean square of the current wave's running total: a measure of its weight."
    return _ranking("Greatest spreading power", "Power", caption, cells)


def rt_ranking(report: SignalReport) -> HtmlTable:
    sound = (one for one in report.parts if not one.standing.has_few_counts and not one.grave_flags)
    caption = "How many people each case infects, where counts are not few and their reporting has no recent fault."
    return _ranking("Highest Rt", "Rt", caption, [(place, rt_cell(place.rt)) for place in sound])


def _ranking(title: str, heading: str, caption: str, cells: list[tuple[Place, Cell]]) -> HtmlTable:
    known = sorted(((cell.order, place, cell) for place, cell in cells if cell.order), key=lambda entry: -entry[0])
    rows = [[place_cell(place), cell, _bar(value / known[0][0])] for value, place, cell in known[:MOST_BARS]]
    return HtmlTable(title, ["Location", heading, "Against the first"], rows, caption, words={2})


def _bar(share: float) -> Cell:
    return Cell(
        Markup('<span class="bar" style="width:{:.0%}" role="img" aria-label="{:.0%}"></span>').format(share, share)
    )


def _wave_cells(place: Place) -> list[Cell]:
    """When it began, its speed and power, its peak's day and height, and its final size."""
    wave, words, form = place.wave, place.chapter.own_words, place.estimated
    if wave is None:
        return [NOTHING] * 6
    peak, size = day_cell(wave.start, wave.peak_day, words), estimate_cell(wave.final_size, form)
    if size.order is not None:
        population = place.location.population if place.chapter.signal.unit == "count" else None
        size = size._replace(
            note=f"{formats.small_percent(size.order / population)} of people"
            if population and not place.is_hidden(size.order)
            else ""
        )
        if place.standing.is_rising:
            size = size._replace(note="but rising again", tone="unsure")
    cells = [
        estimate_cell(wave.speed, form),
        estimate_cell(wave.power, form),
        peak._replace(note=PAPERS_NAMES[wave.model]) if peak.order else peak,
        peak_cell(wave.peak_rate, form, words)._replace(note=""),
        size,
    ]
    if place.standing.limit:
        cells = [cell._replace(order=0) if cell.text.startswith("<") else cell for cell in cells]
    return [Cell(words.label(wave.start, with_year=True), order=wave.start.toordinal()), *cells]


def waves_table(report: SignalReport) -> HtmlTable:
    rows, words = [], report.own_words
    for place in _by_size(report.places):
        rank, _, _, name = place.cluster
        cluster = Cell(name.capitalize(), f"rank {rank:.0f}", -rank) if name and rank else NOTHING
        fatality = estimate_cell(place.fatality, formats.small_percent)
        rows.append([place_cell(place), cluster, *_wave_cells(place), rt_cell(place.rt), fatality])
    headings: list[str | Cell] = [
        *(
            "Location",
            "Cluster",
            "Wave began",
            Cell("Speed", "per day"),
            "Power",
            f"Peak {words.date_noun}",
            Cell("Peak", f"per {words.date_noun}"),
        ),
        *(
            "Final size",
            Cell("Rt", reproduction.column_note(place.rt_parameters for place in report.places)),
            "Fatality",
        ),
    ]
    empty = [at for at in range(1, len(headings)) if all(row[at].text == formats.MISSING for row in rows)]
    many = len(rows) > 1
    table = HtmlTable("Every location's current wave", headings, rows, layout="cards", sortable=many, searchable=many)
    return table.without(empty)
