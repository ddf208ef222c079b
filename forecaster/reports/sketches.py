"""The overview's charts. They are plain SVG, since the script behind a location's charts weighs several megabytes."""

import math
from datetime import date
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from forecaster.reports import formats
from forecaster.reports.place import Place
from forecaster.store.report_reads.rows import Rows

# The weeks or months of counts that a large and a small chart show.
PERIODS, PERIODS_OF_SMALL = 24, 12
# Intervals and usual levels run off the top at so many times the highest of the lines that are drawn whole.
HEADROOM, DRAWN_WHOLE = 1.6, ("reported", "nowcast", "forecast")
# A nowcast is not drawn where it and its intervals are within this share of the reported count.
SETTLED = 0.01
SIDE = 1000
# The line in a table's row: its weeks or months of counts, and its size.
SPARK_PERIODS, SPARK_WIDTH, SPARK_HEIGHT = 12, 104, 30
ROUND_STEPS = np.array([1, 2, 2.5, 5, 10])
LEGEND = {
    "reported": "Reported",
    "nowcast": "Nowcast: once late reports are in",
    "forecast": "Forecast, with 50% and 95% intervals",
    "usual": "Usual level",
    "limit": "Unusual above",
}


class Tick(NamedTuple):
    """`at` is a percentage of the chart's width or height."""

    at: float
    label: str


class Sketch(NamedTuple):
    """`paths` fill a square of `SIDE`, which is stretched to the chart. `legend` has each layer's class and label."""

    paths: Markup
    legend: list[tuple[str, str]]
    across: list[Tick]
    up: list[Tick]
    latest: tuple[float, float]


def sketch(place: Place, is_small: bool = False) -> Sketch:
    chapter, layers = place.chapter, _layers(place, PERIODS_OF_SMALL if is_small else PERIODS)
    first = min(rows[0, 0] for rows in layers.values())
    days = max(max(rows[-1, 0] for rows in layers.values()) - first, 1)
    top, step = _scale(place, layers, 2 if is_small else 4)
    bands, lines = [], []
    for name, rows in layers.items():
        across, heights = (SIDE * (rows[:, 0] - first) / days).tolist(), SIDE * (1 - (rows[:, 1:].T / top).clip(0, 3))
        line, *bounds = (
            ["" if math.isnan(y) else f"{x:.0f},{y:.0f}" for x, y in zip(across, own, strict=True)]
            for own in heights.tolist()
        )
        for lower, upper in zip(bounds[::2], bounds[1::2], strict=True):
            edge = list(filter(None, [*lower, *upper[::-1]]))
            bands.append(f'<path class="{name} {"band" if len(edge) > 2 else "range"}" d="M{" ".join(edge)}z"/>')
        # A gap stays a gap, and a lone count is a dot.
        stretches = " ".join(one or "|" for one in line).split("|")
        lines.append(f'<path class="{name}" d="{"".join(f"M{one.strip()}h0" for one in stretches if one.strip())}"/>')
    # The latest count has a tick, and the others are whole periods from it.
    every = math.ceil(days / chapter.headline.days / (2.6 if is_small else 4.4))
    marked = [chapter.headline.shift(place.last_date, periods * every) for periods in range(-5, 5)]
    across = [round(100 * (chapter.days(day) - first) / days, 1) for day in marked]
    return Sketch(
        Markup("".join(bands + lines)),
        [
            (name, f"{label} (off the top)" if layers[name][:, 1].min() > top else label)
            for name, label in LEGEND.items()
            if name in layers
        ],
        [Tick(x, chapter.words.label(day)) for x, day in zip(across, marked, strict=True) if 0 <= x <= 100],
        [Tick(round(100 * (1 - value / top), 1), _short(value)) for value in np.arange(0, top * 1.001, step).tolist()],
        (across[5], round(100 * (1 - max(place.latest, 0) / top), 1)),
    )


def _layers(place: Place, periods: int) -> dict[str, Rows]:
    """From the back to the front. The columns of each are the date, its line, and any bounds of its bands."""
    chapter, reported = place.chapter, _reported(place)
    since = max(chapter.days(chapter.headline.shift(place.last_date, -periods)), reported[0, 0])
    # A longer forecast than usual would flatten the counts.
    origin = max(chapter.source.origin.origin if chapter.source.origin else date.min, place.last_date)
    until = chapter.days(chapter.headline.last_target_day(origin, max(chapter.headline.usual_horizon, periods // 4)))
    layers = {"usual": place.usual[:, :2], "limit": place.usual[:, ::2], "forecast": place.forecast}
    layers |= {"nowcast": _nowcast(place, reported), "reported": reported}
    layers = {name: rows[(rows[:, 0] >= since) & (rows[:, 0] <= until)] for name, rows in layers.items()}
    return {name: rows for name, rows in layers.items() if len(rows)}


def _reported(place: Place) -> Rows:
    """The weeks or months that are forecast, and then the latest, which for daily counts is the last seven days."""
    (last, totals), latest = place.reported, place.chapter.days(place.last_date)
    rows = np.column_stack([place.chapter.ends(last, len(totals)), totals])
    return np.vstack([rows[rows[:, 0] < latest], [latest, place.latest]])


def _nowcast(place: Place, reported: Rows) -> Rows:
    """From the last period that has settled. Empty if no report is expected to change."""
    rows = place.nowcast
    if not len(rows):
        return rows
    if place.latest_nowcast is not None and rows[-1, 0] < reported[-1, 0]:
        # The last seven days have no interval, since those of single days do not add up.
        rows = np.vstack([rows, [reported[-1, 0], place.latest_nowcast, *[np.nan] * (rows.shape[1] - 2)]])
    counts = np.interp(rows[:, :1], *reported.T)
    differs = (np.abs(rows[:, 1:] - counts) > SETTLED * counts).any(axis=1)
    return rows[max(int(differs.argmax()) - 1, 0) :] if differs.any() else rows[:0]


def _scale(place: Place, layers: dict[str, Rows], steps: int) -> tuple[float, float]:
    """The top of the axis, and the round step between its ticks."""
    least = max(4 * place.standing.one_count, place.standing.limit.below)
    lines = max(np.fmax.reduce(layers[name][:, 1], initial=least) for name in DRAWN_WHOLE if name in layers)
    highest = max(np.fmax.reduce(rows[:, 1:], axis=None, initial=lines) for rows in layers.values())
    top = 1.04 * float(min(highest, HEADROOM * lines))
    candidates = 10 ** np.floor(np.log10(top / (steps + 1))) * ROUND_STEPS
    is_whole = (candidates % 1 == 0) | (place.chapter.signal.unit != "count")
    return top, float(candidates[is_whole & (candidates * (steps + 1) >= 0.999 * top)][0])


def _short(value: float) -> str:
    for size, letter in ((1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:g}{letter}"
    return formats.exact(value)


def trend_line(place: Place) -> Markup:
    """Weeks or months from zero up, then the forecast's median in its 50% interval.

    It stops at the usual horizon, since a longer forecast would flatten the counts.
    """
    chapter, totals = place.chapter, place.standing.totals[-SPARK_PERIODS:].tolist()
    if not totals:
        return Markup('<svg class="spark" aria-hidden="true"></svg>')
    now, length = chapter.days(place.cleaned_until or place.last_date), chapter.headline.days
    usual = place.forecast[: len(place.forecast) - chapter.source.periods_beyond_usual].tolist()
    ahead = [(0.0, *totals[-1:] * 3), *((day - now, median, low, high) for day, median, _, _, low, high in usual)]
    top = max(*totals, *(one[1] for one in ahead), 5 * place.standing.one_count, place.standing.limit.below)
    past_days = length * (SPARK_PERIODS - 1)
    per_day = (SPARK_WIDTH - 2) / (past_days + max(ahead[-1][0], length * chapter.headline.usual_horizon))

    def point(day: float, value: float) -> str:
        return (
            f"{1 + (past_days + day) * per_day:.0f} {SPARK_HEIGHT - 1 - min(value / top, 1.1) * (SPARK_HEIGHT - 4):.0f}"
        )

    past = " ".join([point(length * at, total) for at, total in enumerate(totals, 1 - len(totals))])
    median, lower, upper = ([point(one[0], one[column]) for one in ahead] for column in (1, 2, 3))
    return Markup(
        f'<svg class="spark" viewBox="0 0 {SPARK_WIDTH} {SPARK_HEIGHT}" aria-hidden="true">'
        f'<path d="M{" ".join(lower + upper[:0:-1])}"/><path d="M{past}"/><path d="M{" ".join(median)}"/></svg>'
    )
