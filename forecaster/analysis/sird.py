"""The SIRD model by a genetic algorithm and by partial fitting, as in Tjahjono et al. (2021)."""

from collections.abc import Collection, Mapping, Sequence
from datetime import timedelta

import numpy as np

from forecaster.analysis import totals
from forecaster.analysis.counts import Counts
from forecaster.analysis.findings import Findings, comparison, overlay
from forecaster.analysis.request import Request
from forecaster.core import FloatArray
from forecaster.core.options import Options
from forecaster.core.results import Estimate
from forecaster.errors import InputError
from forecaster.papers.sird import GA, GPFA
from forecaster.papers.sird import estimates as sird
from forecaster.papers.sird.clusters import clusters
from forecaster.papers.sird.compartments import Compartments, compartments
from forecaster.papers.sird.description import DESCRIPTION
from forecaster.papers.sird.equations import Windows, trajectories
from forecaster.papers.sird.genetic import evolve
from forecaster.papers.sird.intervals import bootstrap
from forecaster.papers.sird.solving import GENERATIONS
from forecaster.papers.waves import find_wave
from forecaster.reports.analysis import Listing, Section
from forecaster.reports.charts import Chart, Layer, bars, fan, line, points

TITLE = "SIRD model by genetic algorithm and partial fitting"
PAPER = "Tjahjono, Kurniawan, Hakam, Putri and Susanto (2021)"
CAUTION = (
    "GPFA's RMSE is in-sample, with four parameters for each window, and is no forecast error. A window determines"
    " β = r·S0, but neither S0 nor r. The intervals hold Poisson noise only, not batches of reports."
)
HORIZON_DAYS = 7
COMPARTMENTS = ("active", "recovered", "deaths")
PARAMETERS = {
    "S0": "Susceptibles S0",
    "r": "Transmission rate r",
    "a": "Recovery rate a",
    "d": "Death rate d",
    "beta": "β = r·S0",
}


def examine(found: Findings, request: Request) -> None:
    counts, cases = found.counts, found.counts.window.y
    if counts.signal.period not in DESCRIPTION.periods:
        raise InputError(
            f"The SIRD model cannot follow {counts.calendar.adjective} counts, since several generations of infection"
            f" pass within a {counts.signal.period}: choose growth, exponential, rolling or richards."
        )
    if counts.signal.unit != "count":
        raise InputError(f"The SIRD model needs counts of people, and {counts.signal.name!r} is a rate.")
    period = request.infectious_period or Options().infectious_period
    system = compartments(cases, counts.recovered, counts.deaths, counts.location.population, counts.calendar, period)
    found.note(*system.caveats)
    _describe(found, system, period, request.under_reporting or 1.0)

    # With no active case on its first day the model stays at zero, whatever its parameters.
    active = np.flatnonzero(system.values[:, 0] >= sird.FEWEST_ACTIVE)
    first = int(active[0]) if len(active) else counts.n
    observed, needed = system.values[first:], sird.window_points(counts.calendar)
    if len(observed) < needed:
        for model in (GA, GPFA):
            found.fail(model, f"needs {needed} observations from the first active case on, and has {len(observed)}")
        return
    if first:
        found.note(f"The fits start on {counts.dates[first]}, the first date with an active case.")
    fitted = {GA: _fit_whole(found, system, observed), GPFA: _fit_windows(found, system, first)}
    rmse = {model: float(np.sqrt(((values - observed) ** 2).mean())) for model, values in fitted.items()}
    days = counts.dates[first:]
    for model, values in fitted.items():
        found.add(model, {"rmse": rmse[model]})
        found.add_series(model, days, **{f"fitted_{name}": values[:, k] for k, name in enumerate(COMPARTMENTS)})
    found.add(GPFA, {"reduction_percent": 100 * (1 - rmse[GPFA] / rmse[GA]) if rmse[GA] else None})
    found.section.parts[:0] = [
        Chart(
            f"{name.capitalize()}: data against GA and GPFA",
            [
                points("Data", days, observed[:, k], colour="ink"),
                line("GA", days, fitted[GA][:, k], colour="orange", dash="dash"),
                line("GPFA", days, fitted[GPFA][:, k]),
            ],
            y_title="People",
            marks=found.events,
        )
        for k, name in enumerate(COMPARTMENTS)
        if name != "deaths" or counts.deaths is not None
    ]


def _describe(found: Findings, system: Compartments, infectious_period: float, under_reporting: float) -> None:
    counts, cases, days = found.counts, found.counts.window.y, found.counts.dates
    active, recovered, deaths = system.values.T
    found.add_series("data", days, actual=cases, active=active, recovered=recovered)
    new = np.maximum(np.nan_to_num(counts.new[: counts.n]), 0.0)
    wave = "rising" if find_wave(new, counts.calendar).rising else "past its peak" if new.any() else "no new cases"
    found.add("data", {"total": cases[-1], "status": counts.status or wave})
    found.add("data", {"recoveries_derived": system.recoveries_derived})
    if system.recoveries_derived:
        found.add("data", {"infectious_period": infectious_period})
    found.compared["confirmed"] = line(found.name, days, counts.new[: counts.n])
    found.compared["recovered"] = line(found.name, days[1:], np.diff(recovered))
    if counts.deaths is not None:
        found.add_series("data", days, deaths=deaths)
        found.add("data", sird.fatality_rates(cases[-1], recovered[-1], deaths[-1], under_reporting))
        found.compared["deaths"] = line(found.name, days, deaths)


def _known(row: Mapping[str, Estimate], counts: Counts) -> dict[str, Estimate]:
    return {name: value for name, value in row.items() if name != "d" or counts.deaths is not None}


def _fit_whole(found: Findings, system: Compartments, observed: FloatArray) -> FloatArray:
    whole = system.windows(observed, len(observed))
    parameters = evolve(whole, GENERATIONS[GA])
    (row,) = sird.estimates(whole, parameters, None)
    del row["rt"]
    found.add(GA, _known(row, found.counts))
    return sird.averaged_curve(observed, whole, parameters)


def _fit_windows(found: Findings, system: Compartments, first: int) -> FloatArray:
    counts, observed = found.counts, system.values[first:]
    windows = system.windows(observed, sird.window_points(counts.calendar))
    parameters = evolve(windows, GENERATIONS[GPFA])
    rows = [
        _known(row if active >= sird.FEWEST_ACTIVE else dict.fromkeys(row, sird.UNDEFINED), counts)
        for row, active in zip(sird.estimates(windows, parameters, bootstrap), windows.first_active, strict=True)
    ]
    to_middle = timedelta(days=sird.middle_day(windows))
    days = [day + to_middle for day in counts.dates[first : first + len(windows)]]
    for day, row in zip(days, rows, strict=True):
        found.add(GPFA, row, day)
    found.add(GPFA, {"rt_last_window": rows[-1]["rt"], "rt_last_window_date": days[-1]})

    def with_band(name: str, label: str) -> Layer:
        value, lower, upper = np.array([row[name][:3] for row in rows], dtype=float).T
        return fan(label, days, [value, lower, upper])

    for name, title in PARAMETERS.items():
        if name in rows[0]:
            unit = {"S0": "People", "r": "Per person and day"}.get(name, "Per day")
            found.show(Chart(title, [with_band(name, name)], y_title=unit, marks=found.events, log=name in ("S0", "r")))
    rt = with_band("rt", "Rt")
    active_cases = bars("Active cases", counts.dates[first:], observed[:, 0], colour="grey", right=True)
    caption = "Each window's Rt on its middle day, with its 95% interval. It is undefined in the gaps."
    found.show(
        Chart(
            "Rt and active cases",
            [active_cases, rt],
            y_title="Rt",
            marks=found.events,
            level=1.0,
            caption=caption,
            right_title="Active cases",
        ),
        _forecast(found, windows, parameters, observed[-windows.observed.shape[1]]),
    )
    return sird.averaged_curve(observed, windows, parameters)


def _forecast(found: Findings, windows: Windows, parameters: FloatArray, start: FloatArray) -> Listing:
    """The last window's model integrated onward from its first (I, R, D)."""
    counts = found.counts
    rows = counts.rows_ahead(HORIZON_DAYS)[: counts.calendar.periods_in(HORIZON_DAYS)]
    length, days = windows.observed.shape[1], counts.dates_of(rows)
    ahead = trajectories(parameters[-1:], windows.first_active[-1:], length + len(rows), windows.step_days)[0, length:]
    cases = counts.totals[counts.n - length] + ahead.sum(axis=1) - start[0]
    ahead[:, 1:] += start[1:]
    shown = dict(zip(COMPARTMENTS[: 2 if counts.deaths is None else 3], ahead.T, strict=False))
    totals.add_held_out(found, rows)
    totals.add_forecast(found, GPFA, rows, cases)
    found.add_series(GPFA, days, **{f"forecast_{name}": values for name, values in shown.items()})
    return Listing(
        "Forecast from the last window",
        ["Date", "Actual total", "Total", *map(str.capitalize, shown)],
        list(zip(days, counts.actual(rows), cases, *shown.values(), strict=True)),
    )


def rank(places: Sequence[Findings], every_place: Collection[Counts]) -> None:
    """Clusters compare all the places of the file, whichever are analysed, but for sums of others."""
    ranked = clusters({c.location.code: c.window.y[-1] for c in every_place if not c.location.is_total})
    for place in places:
        if cluster := ranked.get(place.counts.location.code):
            place.add("data", {"cluster": cluster.note, "rank": int(cluster.value or 0)})


def compare(places: Sequence[Findings]) -> list[Section]:
    status = comparison(
        "Status and fatality",
        places,
        {
            "Cluster": ("data", "cluster"),
            "Total": ("data", "total"),
            "Wave": ("data", "status"),
            "Deaths / closed cases": ("data", "cfr_closed"),
            "Deaths / cases": ("data", "cfr"),
        },
        "On the last fitted date, as fractions, divided by the under-reporting factor. The paper's table holds the"
        " first of the two rates.",
    )
    fits = comparison(
        "Fit and the last Rt",
        places,
        {
            "RMSE of GA": (GA, "rmse"),
            "RMSE of GPFA": (GPFA, "rmse"),
            "Reduction, %": (GPFA, "reduction_percent"),
            "Last Rt (95%)": (GPFA, "rt_last_window"),
            "On": (GPFA, "rt_last_window_date"),
        },
        "RMSE is pooled over active cases, recoveries and deaths. GA fits the whole series once; GPFA's curve is the"
        " mean of the windows that cover each date.",
    )
    sections = [Section("Summary", [status, fits])]
    per_period = f"People per {places[0].counts.signal.period}"
    for cluster in ("high", "mid", "low", None):
        if members := [place for place in places if place["data", "cluster"] == cluster]:
            figures = [
                overlay("Newly confirmed", per_period, members, "confirmed"),
                overlay("Newly recovered", per_period, members, "recovered"),
                overlay("Cumulative deaths", "People", members, "deaths"),
            ]
            sections.append(Section(f"The {cluster} cluster" if cluster else "Totals", list(figures)))
    return sections
