"""Logistic and Gompertz curves of cumulative cases, as in the Southeast Asia study (2020)."""

from collections.abc import Sequence

import numpy as np

from forecaster.analysis import totals
from forecaster.analysis.findings import Findings, overlay
from forecaster.analysis.request import Request
from forecaster.analysis.totals import LABELS, best_model
from forecaster.papers.curves import Sigmoid
from forecaster.papers.curves.catalogue import GOMPERTZ, GROWTH_CONTEST, LOGISTIC
from forecaster.papers.goodness import goodness
from forecaster.reports.analysis import Listing, Section
from forecaster.reports.charts import COLOURS, fan, line

TITLE = "Logistic and Gompertz curves"
PAPER = "a 2020 comparison of the two curves for Southeast Asia"
CAUTION = (
    "Each curve describes one wave. The paper's interval ignores the error of the parameters and the autocorrelation"
    " of running totals, so far fewer than 95% of later counts fall inside it."
)
HORIZON_DAYS = 4
PARAMETERS = {LOGISTIC: ("l0", "C", "r"), GOMPERTZ: ("g0", "gamma0", "D")}


def examine(found: Findings, request: Request) -> None:
    counts, window = found.counts, found.counts.window
    curves: dict[str, Sigmoid] = totals.fit_curves(found, GROWTH_CONTEST, window)
    rows = counts.rows_ahead(HORIZON_DAYS)
    days, ahead = counts.dates_of(rows), counts.days_of(rows)
    totals.add_held_out(found, rows)
    population = counts.location.population if counts.signal.unit == "count" else None
    if population:
        found.add("data", {"population": population})
    lines = totals.curve_lines(found, curves, rows)
    forecasts = []
    for colour, (model, curve) in enumerate(curves.items()):
        rmse = goodness(window.y, curve(window.t)).rmse
        half_width, forecast = curve.interval_half_width(rmse, len(window.y)), curve(ahead)
        lower, upper = forecast - half_width, forecast + half_width
        found.add(model, curve.derived(window, population))
        found.add(model, {"peak_date": counts.date_after(curve.peak_day), "interval_half_width": half_width})
        found.add_series(model, counts.dates, speed=curve.speed(window.t))
        totals.add_forecast(found, model, rows, forecast)
        found.add_series(model, days, forecast_lower_95=lower, forecast_upper_95=upper)
        if model == best_model(found):
            totals.note_doubts(found, model, curve, window)
            found.compared["speed"] = line(found.name, counts.dates, curve.speed(window.t))
            lines.append(
                fan(f"{LABELS[model]} forecast", days, [forecast, lower, upper], colour=COLOURS[colour], dash="dash")
            )
            for day, actual, *interval in zip(days, counts.actual(rows), forecast, lower, upper, strict=True):
                inside = None if np.isnan(actual) else "yes" if interval[1] <= actual <= interval[2] else "no"
                forecasts.append([day, actual, *interval, inside])
    totals.note_disagreement(found)
    found.show(totals.fit_figure(found, lines, rows))
    if forecasts:
        columns = ["Date", "Actual", "Forecast", "Lower 95%", "Upper 95%", "Inside"]
        found.show(Listing(f"Forecast of the {LABELS[best_model(found)]} curve", columns, forecasts))


def compare(places: Sequence[Findings]) -> list[Section]:
    fits = Listing(
        "Both curves",
        ["Place", "Curve", "Initial size (l0, g0)", "C or γ0", "Rate (r, D)", "R²", "1 − SSE/SST", "RMSPE"],
        [
            [place.name, totals.model_cell(place, model)]
            + [place[model, name] for name in (*names, "r2_corr", "r2", "rmspe")]
            for place in places
            for model, names in PARAMETERS.items()
        ],
        "The marked curve has the lower RMSPE, a fraction that the first small counts dominate."
        " R² is the squared correlation, which is blind to bias.",
    )
    derived = ("asymptote", "asymptote_percent", "peak_day", "peak_date", "days_since_peak", "peak_rate")
    headings = ["Asymptote", "% of population", "Peak day", "Peak date", "Days since peak", "Peak rate per day"]
    chosen = Listing(
        "What the chosen curve implies",
        ["Place", "Population", "Curve", *headings],
        [
            [place.name, place["data", "population"], LABELS.get(best_model(place))]
            + [place[best_model(place), name] for name in derived]
            for place in places
        ],
        "Day 0 is each place's first fitted date.",
    )
    per_day = f"New {places[0].counts.signal.name} per day"
    speeds = overlay("Spreading speed", per_day, places, "speed", "The slope of each place's chosen curve.")
    return [Section("Curves", [fits, chosen, speeds])]
