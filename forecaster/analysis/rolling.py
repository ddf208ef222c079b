"""Rolling forecasts with the Bose-Einstein curve, as in Halide (2021)."""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np

from forecaster.analysis.findings import Findings, comparison
from forecaster.analysis.request import Request
from forecaster.analysis.rolling_figures import curve_shapes, forecast_figure, origin_figures, origin_table
from forecaster.core import FloatArray
from forecaster.papers.curves import BoseEinstein, NoFit, Window, rolling
from forecaster.papers.curves.catalogue import BOSE_EINSTEIN
from forecaster.papers.curves.rolling import Outbreak, RollingFit, Scheme
from forecaster.papers.timeline import middle_days, period_lengths
from forecaster.reports.analysis import Section
from forecaster.reports.charts import Chart, bars, line

TITLE = "Bose-Einstein curve with rolling forecasts"
PAPER = "Halide (2021)"
CAUTION = (
    "A falling curve scores a high R² against falling counts at any level, and the convergence signal is no evidence"
    " that lifting restrictions is safe. Fits to the first few weeks are ill-determined."
)
LEAK = "Centred smoothing lets six later days into every fit, so the skill shown is better than a forecaster's."


def examine(found: Findings, request: Request) -> None:
    counts = found.counts
    scheme = rolling.scheme_for(counts.calendar)
    skipped = int(np.isnan(counts.new[0]))
    if skipped:
        found.note("The first row is a running total with no new count, so n = 1 is the second row.")
    if request.centred and scheme.smoothing_reach:
        found.note(LEAK)
    new, n = counts.new[skipped:], counts.n - skipped
    if n < scheme.first_origin:
        found.fail(BOSE_EINSTEIN, f"needs at least {scheme.first_origin} observations, and has {n}")
        return
    new = new[: n + scheme.test_rows + scheme.smoothing_reach]
    edges = (request.offset or 0) + counts.edges(skipped + n + scheme.test_rows + scheme.smoothing_reach)[skipped:]
    outbreak = Outbreak(new, edges[: len(new) + 1], scheme)
    origins = rolling.roll_through(outbreak, n, request.centred)
    days = counts.dates_of(range(skipped, skipped + n + scheme.test_rows))

    _describe(found, outbreak, origins[-1].window, days[:n])
    _add_origins(found, origins, days)
    fitted = [(origin, origin.curve) for origin in origins if isinstance(origin.curve, BoseEinstein)]
    if not fitted:
        found.fail(BOSE_EINSTEIN, origins[-1].curve.reason if isinstance(origins[-1].curve, NoFit) else "")
        return
    if len(fitted) < len(origins):
        found.note(f"No curve was found at {len(origins) - len(fitted)} of the {len(origins)} origins.")
    t, smoothed = middle_days(edges[: len(days) + 1]), outbreak.smoothed().y
    if fitted[-1][0] is origins[-1]:
        _add_last(found, *fitted[-1], t, days, request.offset or 0)

    peak = int(np.argmax(smoothed[:n])) + 1
    for origin, curve, title in _examples(fitted, peak, scheme):
        found.show(forecast_figure(title, origin, curve, days, t, smoothed, scheme, found.events))
    marks = [((event - days[0]).days / counts.calendar.days + 1, label) for event, label in found.events]
    found.show(*origin_figures(origins, marks), origin_table(origins, days))


def _describe(found: Findings, outbreak: Outbreak, window: Window, days: list[date]) -> None:
    new, smoothed, rate = outbreak.new_counts[: len(days)], window.y, rolling.rate_of_infection(window)
    found.add_series("data", days, new=new, smoothed=smoothed, rate_of_infection=rate)
    found.add("data", {"sign_changes": rolling.sign_changes(rate)})
    reported = bars("Reported", days, new / period_lengths(outbreak.edges)[: len(days)], colour="grey")
    per_day = f"New {found.counts.signal.name} per day"
    found.show(
        Chart("New counts", [reported, line("Smoothed", days, smoothed)], y_title=per_day, marks=found.events),
        Chart(
            "Rate of infection",
            [line("Rate of infection", days, rate)],
            y_title="Change per day",
            marks=found.events,
            level=0.0,
            caption="The smoothed counts' slope. The paper reads repeated changes of sign as an uncontained epidemic.",
        ),
    )


def _add_origins(found: Findings, origins: Sequence[RollingFit], days: Sequence[date]) -> None:
    for origin in origins:
        day = days[origin.n - 1]
        found.add(BOSE_EINSTEIN, {"n": origin.n}, day)
        if isinstance(origin.curve, NoFit):
            found.add(BOSE_EINSTEIN, {"failed": origin.curve.reason}, day)
            continue
        found.add(BOSE_EINSTEIN, origin.curve.parameters(), day)
        for part, scores in (("train", origin.train), ("test", origin.test)):
            if scores:
                found.add(BOSE_EINSTEIN, {f"{part}_{name}": score for name, score in scores._asdict().items()}, day)
        if origin.test:
            found.add(BOSE_EINSTEIN, {"converged": origin.converged}, day)
    scored = [origin for origin in origins if origin.test]
    verdict = ("yes" if scored[-1].converged else "no") if scored else None
    found.add(BOSE_EINSTEIN, {"converged_at_last_origin": verdict})
    if first := next((origin.n for origin in origins if origin.converged), None):
        found.add(BOSE_EINSTEIN, {"first_converged_n": first, "first_converged_date": days[first - 1]})


def _add_last(
    found: Findings, origin: RollingFit, curve: BoseEinstein, t: FloatArray, days: list[date], offset: int
) -> None:
    """The peak and the forecast of the fit to all the rows."""
    first_row_day = offset + found.counts.edges(1)[-1]
    found.add(BOSE_EINSTEIN, curve.derived() | {"peak_date": found.counts.date_after(curve.peak_day - first_row_day)})
    ahead = t[origin.n :]
    lower, upper = curve.band(origin.window, ahead)
    found.add_series(
        BOSE_EINSTEIN, days[origin.n :], forecast=curve(ahead), forecast_lower_95=lower, forecast_upper_95=upper
    )


def _examples(
    fitted: Sequence[tuple[RollingFit, BoseEinstein]], peak: int, scheme: Scheme
) -> list[tuple[RollingFit, BoseEinstein, str]]:
    """A scored forecast from shortly before the peak, one from well after it, and the newest."""
    examples = []
    for title, side, aim in (
        ("A forecast before the peak", -1, peak - scheme.test_rows // 4),
        ("A forecast after the peak", 1, peak + 2 * scheme.test_rows),
    ):
        distances = [abs(o.n - aim) if o.test and side * (o.n - peak) > 0 else math.inf for o, _ in fitted]
        if min(distances) < math.inf:
            examples.append((*fitted[int(np.argmin(distances))], title))
    return [*examples, (*fitted[-1], "The newest forecast")]


def compare(places: Sequence[Findings]) -> list[Section]:
    summary = comparison(
        "Peak and convergence",
        places,
        {
            "Peak date": (BOSE_EINSTEIN, "peak_date"),
            "Peak day": (BOSE_EINSTEIN, "peak_day"),
            "Peak per day": (BOSE_EINSTEIN, "peak_rate"),
            "10% before": (BOSE_EINSTEIN, "tenth_before"),
            "10% after": (BOSE_EINSTEIN, "tenth_after"),
            "Sign changes": ("data", "sign_changes"),
            "First signal at n": (BOSE_EINSTEIN, "first_converged_n"),
            "Signal at last scored origin": (BOSE_EINSTEIN, "converged_at_last_origin"),
        },
        "The peak and the days at 10% of its height are those of the newest fit, in days of the outbreak. The signal"
        " needs settled B2 and B3, a test R² above 0.8 at several origins running, and a test RMSE below its median.",
    )
    return [Section("Summary", [summary])]


def appendix() -> list[Section]:
    """What the paper shows of the curve itself, whatever the data."""
    _, origins = rolling.simulation()
    peak = [(rolling.SIMULATED.peak_day, "peak")]
    note = "Noise-free counts from B = (0.001, 7, 0.1), rolled like the data. A sound fit finds B at every origin."
    return [
        Section("The shape of the curve", list(curve_shapes())),
        Section("Simulation check", [*origin_figures(origins, peak, from_zero=True), origin_table(origins)], [note]),
    ]
