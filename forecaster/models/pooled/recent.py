"""The weeks that led up to each cut-off. Arrays end in the axes (places, cut-offs)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecaster.core import FloatArray
from forecaster.models.pooled.panel import Panel, Positions
from forecaster.models.shifts import earlier

PAST_WEEKS = 9
WAVE_WEEKS = 16
# A weekly count of this size is as much chance as trend, and so is growth that changes by this much from week to week.
SMALL_COUNT = 20.0
ROUGH = 0.35
# Chance seldom makes the variance of so many weeks more than this many times their mean.
STEADY_WEEKS, CHANCE_DISPERSION = 6, 2.0


@dataclass(frozen=True)
class Recent:
    """`totals` are of the weeks up to the newest report, which is `waited` weeks old; newest first, NaN if unknown.

    `growth` is the log ratio of each to the one before, and `common` is that of all places together. `trust` runs from
    0 for tiny counts to 1. `turns` says how much faster than the whole week its last 2 and 4 days grew. `weight` is
    a place's part in what is averaged across places: its trust, but none for a total.
    """

    waited: FloatArray
    totals: FloatArray
    level: FloatArray
    trust: FloatArray
    weight: FloatArray
    growth: FloatArray
    common: FloatArray
    turns: dict[int, FloatArray]

    @classmethod
    def at(cls, panel: Panel, cut_offs: Positions) -> "Recent":
        week, end = panel.week, panel.newest_report(cut_offs)
        totals = np.stack([panel.total(end - back * week, week) for back in range(PAST_WEEKS)])
        size = (totals[:4] + totals[1:5]) / 2
        trust = np.nan_to_num(size / (size + SMALL_COUNT))
        growth = np.nan_to_num(log_ratio(totals[:-1], totals[1:]))
        turns = {
            days: np.nan_to_num(log_ratio(panel.total(end, days), panel.total(end - week, days)) - growth[0]) * trust[0]
            for days in ((2, 4) if week > 1 else ())
        }
        weight = trust * panel.is_counted[:, None]
        common = np.stack([across_places(growth[back], weight[back]) for back in range(4)])
        return cls((cut_offs - end) / week, totals, np.log1p(totals[0]), trust[0], weight[0], growth, common, turns)

    @cached_property
    def noise(self) -> FloatArray:
        """The scatter that chance alone gives the level."""
        return 1 / np.sqrt(self.totals[0] + 1)

    @cached_property
    def chance_share(self) -> FloatArray:
        """From 0 to 1: how far chance alone explains the differences among the last few weeks."""
        weeks = self.totals[:STEADY_WEEKS]
        mean, degrees = known_mean(weeks), np.maximum((~np.isnan(weeks)).sum(axis=0) - 1, 1)
        dispersion = np.nansum((weeks - mean) ** 2, axis=0) / (np.nan_to_num(mean) + 1e-9) / degrees
        return np.exp(-((dispersion / CHANCE_DISPERSION) ** 2))

    @cached_property
    def roughness(self) -> FloatArray:
        """How much growth has changed from week to week."""
        bends = np.minimum(np.abs(np.diff(self.growth, axis=0)), 1.5)
        weight = fading(0.8, len(bends)) * ~np.isnan(self.totals[2:])
        return ((bends * weight).sum(axis=0) + 0.15 + self.noise) / (weight.sum(axis=0) + 1)

    @cached_property
    def steadiness(self) -> FloatArray:
        """From 0 to 1: how far a place's own growth can be believed."""
        return 1 / (1 + (self.roughness / ROUGH) ** 2)

    @cached_property
    def above_smooth(self) -> FloatArray:
        """The level, less what the last three weeks and the common growth would make it."""
        carried = np.log1p(self.totals[1:3]) + np.cumsum(self.common[:2], axis=0)[:, None]
        return self.level - known_mean(np.stack([self.level, self.level, *carried]))

    @cached_property
    def above_quarter(self) -> FloatArray:
        return softened(self.level - trailing_mean(self.level, 13), 3.0)

    @cached_property
    def wave(self) -> FloatArray:
        """The levels of the last months, newest first."""
        return np.stack([earlier(self.level, back) for back in range(WAVE_WEEKS)])

    @cached_property
    def above_trough(self) -> FloatArray:
        return softened(self.level - np.fmin.reduce(self.wave), 4.0)


def log_ratio(now: FloatArray, before: FloatArray) -> FloatArray:
    return np.log((now + 2) / (before + 2))


def fading(rate: float, weeks: int) -> FloatArray:
    """Weights for a stack of weeks, newest first."""
    return rate ** np.arange(weeks, dtype=float)[:, None, None]


def softened(values: FloatArray, limit: float = 1.0) -> FloatArray:
    """Small values as they are, large ones held within the limit, and unknown ones as zero."""
    return limit * np.tanh(np.where(np.isnan(values), 0.0, values) / limit)


def known_mean(stack: FloatArray, weight: FloatArray | float = 1.0) -> FloatArray:
    """The mean along the first axis of the values that are known."""
    total = np.nansum(~np.isnan(stack) * weight, axis=0)
    return np.nansum(stack * weight, axis=0) / np.where(total > 0, total, np.nan)


def trailing_mean(values: FloatArray, weeks: int) -> FloatArray:
    total, known = np.nancumsum(values, axis=1), np.cumsum(~np.isnan(values), axis=1, dtype=float)
    total, known = total - np.nan_to_num(earlier(total, weeks)), known - np.nan_to_num(earlier(known, weeks))
    return total / np.where(known > 0, known, np.nan)


def across_places(values: FloatArray, weight: FloatArray) -> FloatArray:
    """The weighted mean of the middle three fifths of the places, at each cut-off."""
    weight, values = np.where(np.isnan(values), 0.0, weight), np.nan_to_num(values)
    order = np.argsort(values, axis=0, kind="stable")
    share = np.cumsum(np.take_along_axis(weight, order, axis=0), axis=0) / np.maximum(weight.sum(axis=0), 1e-300)
    inside = np.diff(np.clip(share, 0.2, 0.8), axis=0, prepend=0.2)
    return (inside * np.take_along_axis(values, order, axis=0)).sum(axis=0) / 0.6
