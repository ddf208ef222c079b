"""The three ways to shade a map. Each sorts the places into a few classes, which the style sheet gives colours."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from forecaster.reports import formats
from forecaster.reports.place import Place
from forecaster.reports.standing import Status

LEVELS = 5
ROUND_NUMBERS = np.array([1, 1.5, 2, 3, 5, 7, 10])
# An unusual count is far above the usual from so many times it.
FAR_ABOVE = 3


class Shade(NamedTuple):
    """`tone` is a class of the style sheet."""

    tone: str
    label: str


class Shading(NamedTuple):
    """`shades` and `phrases` are those of each place in turn."""

    key: str
    name: str
    caption: str
    legend: list[Shade]
    shades: list[Shade]
    phrases: list[str]


RISING, UP, STEADY = Shade("t4", "Rising, with an alert"), Shade("t3", "Up"), Shade("t2", "No clear trend")
FALLING, FEW, NO_TREND = Shade("t1", "Falling"), Shade("t0", "Few counts or none"), Shade("tx", "Not known")
VERY_UNUSUAL, UNUSUAL = Shade("u4", f"Alert, {FAR_ABOVE} times the usual or more"), Shade("u3", "Alert")
OVER_LIMIT, OVER_USUAL = Shade("u2", "Over the limit, no alert"), Shade("u1", "Higher, within the limit")
USUAL, NOT_JUDGED = Shade("u0", "Usual or lower"), Shade("ux", "Not known")
NO_LEVEL, HIDDEN, TOO_FEW = (
    Shade("lx", "Not known"),
    Shade("l0", "Too few to show"),
    Shade("u0", "Usual, or too few to show"),
)


def shadings(places: Sequence[Place]) -> list[Shading]:
    noun = places[0].chapter.words.noun
    trends, surprises = list(map(trend_class, places)), list(map(unusual_class, places))
    return [
        Shading(
            "trend",
            "Trend",
            f"Which way the counts have gone in the latest {noun}s.",
            [RISING, UP, STEADY, FALLING, FEW, *[NO_TREND] * (NO_TREND in trends)],
            trends,
            ["trend not known" if one is NO_TREND else one.label.lower() for one in trends],
        ),
        _by_level(places),
        Shading(
            "unusual",
            "How unusual",
            f"The latest {noun} beside the place's usual level, and the limit above which a count is unusual there.",
            [
                VERY_UNUSUAL,
                UNUSUAL,
                OVER_LIMIT,
                OVER_USUAL,
                TOO_FEW if TOO_FEW in surprises else USUAL,
                *[NOT_JUDGED] * (NOT_JUDGED in surprises),
            ],
            surprises,
            [_UNUSUAL_PHRASES[one] for one in surprises],
        ),
    ]


_UNUSUAL_PHRASES = {
    VERY_UNUSUAL: f"unusual, at {FAR_ABOVE} times the usual or more",
    UNUSUAL: "unusual",
    OVER_LIMIT: "over its limit, with no alert",
    OVER_USUAL: "higher than usual, within its limit",
    USUAL: "usual or lower",
    TOO_FEW: "no alert of unusual counts",
    NOT_JUDGED: "not compared with a usual level",
}


def trend_class(place: Place) -> Shade:
    """It agrees with the status, and also gives a direction where the status is about something else."""
    standing, status = place.standing, place.standing.status
    if standing.is_rising:
        return RISING
    if status in (Status.NO_FORECAST, Status.OVERDUE, Status.EARLY, Status.IN_DOUBT):
        return NO_TREND
    if status in (Status.FALLING, Status.SUBSIDING):
        return FALLING
    if standing.is_growth_as_reported:
        return UP
    if standing.has_few_counts or status is Status.NONE:
        return FEW
    reported, cleaned = standing.directions
    return STEADY if not cleaned or reported == -cleaned else UP if cleaned > 0 else FALLING


def unusual_class(place: Place) -> Shade:
    usual = place.levels.get(place.usual_method or "")
    if any(alert.event == "unusual" for alert in place.standing.alerts):
        return (
            VERY_UNUSUAL if usual and place.latest >= FAR_ABOVE * max(usual[0], place.standing.one_count) else UNUSUAL
        )
    if not usual or place.standing.is_overdue:
        return NOT_JUDGED
    if place.is_hidden(place.latest):
        return TOO_FEW
    expected, limit = usual
    return OVER_LIMIT if place.latest > limit else OVER_USUAL if place.latest > expected else USUAL


def _by_level(places: Sequence[Place]) -> Shading:
    """Per head, unless most places have no population. An old count says nothing of today's level."""
    chapter = places[0].chapter
    shown = [place for place in places if not place.is_hidden(place.latest)]
    per_head = bool(shown) and 2 * sum(place.per_100k is not None for place in shown) >= len(shown)
    given = (None if one.standing.is_overdue else one.per_100k if per_head else one.latest for one in places)
    hidden = [one.is_hidden(one.latest) and not one.standing.is_overdue for one in places]
    values = [
        None if value is None or value < 0 or hides else value for value, hides in zip(given, hidden, strict=True)
    ]
    limits = class_limits([value for value in values if value])
    texts = [formats.exact(limit) for limit in limits]
    labels = ["Above 0"]
    if texts:
        labels = [f"Under {texts[0]}", *(f"{low} to {high}" for low, high in pairwise(texts)), f"{texts[-1]} or more"]
    tones = np.linspace(1, LEVELS, len(labels)).round().astype(int)
    none, classes = Shade("l0", "None"), [Shade(f"l{tone}", label) for tone, label in zip(tones, labels, strict=True)]
    shades = [NO_LEVEL if one is None else classes[bisect_right(limits, one)] if one else none for one in values]
    shades = [HIDDEN if hides else shade for shade, hides in zip(shades, hidden, strict=True)]
    form, unit = (formats.rate, " per 100,000") if per_head else (formats.exact, "")
    caption = f"The latest {chapter.words.noun} as reported"
    if chapter.signal.unit == "count":
        caption += ", per 100,000 people" if per_head else ". Populations are not known, so large places look worse"
    return Shading(
        "level",
        "Level per head" if per_head else "Level",
        f"{caption}.",
        [*classes[::-1], *(one for one in (none, HIDDEN, NO_LEVEL) if one in shades)],
        shades,
        [
            f"{form(one)}{unit} in the latest {chapter.words.noun}"
            if one is not None
            else f"level {shade.label.lower()}"
            for one, shade in zip(values, shades, strict=True)
        ],
    )


def class_limits(values: Sequence[float]) -> list[float]:
    """Round numbers near the quantiles that would give each class as many of some positive values."""
    if not values:
        return []
    quantiles = np.quantile(values, np.arange(1, LEVELS) / LEVELS)
    candidates = 10 ** np.floor(np.log10(quantiles))[:, None] * ROUND_NUMBERS
    nearest = np.abs(np.log(candidates / quantiles[:, None])).argmin(axis=1)
    rounded = {float(f"{row[at]:.2g}") for row, at in zip(candidates, nearest, strict=True)}
    return sorted(limit for limit in rounded if min(values) < limit <= max(values))
