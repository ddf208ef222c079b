"""The signal that leads another, as cases lead deaths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecaster.core import FloatArray
from forecaster.models.pooled.panel import Panel, Positions
from forecaster.models.pooled.recent import Recent, fading, log_ratio, softened

WEAKEST_CORRELATION = 0.1
CHANCE_SDS = 2.0
# A signal that moves in step still helps, as a second reading. One that follows does not.
LEAST_LEAD = 0.85
LONGEST_SILENCE_WEEKS = 3
MOST_WEEKS_AHEAD = 2
RATIO_WEEKS = 6
# The weights of 1, 2 and 3 weeks in the delay from a case to a death.
DELAYS = (0.3, 0.4, 0.3)


@dataclass(frozen=True)
class Leader:
    """As in `Recent`, for the places and cut-offs of the signal that is led; NaN where a place lacks the leader.

    `by_role` says that the lead is known beforehand, and was not merely seen in the data. The leader is read at every
    cut-off as far `ahead` of the other signal as it is now, in weeks: `growth_since` is what it has done meanwhile,
    and one that is behind is read as it then stood.
    """

    signal: str
    totals: FloatArray
    growth: FloatArray
    common: FloatArray
    roughness: FloatArray
    turns: dict[int, FloatArray]
    by_role: bool
    ahead: FloatArray
    growth_since: FloatArray

    def implied(self, own: Recent, lags: tuple[float, ...], memory: float, ahead: int) -> FloatArray:
        """The level that the leader implies, less the present one, at the two signals' recent ratio.

        `lags` weighs the leader's counts of 1, 2, ... weeks earlier, and `memory` is a week's weight beside the next.
        """
        delayed = sum(weight * self.totals[lag : lag + RATIO_WEEKS + 1] for lag, weight in enumerate(lags) if weight)
        led, leading = own.totals[:RATIO_WEEKS], np.asarray(delayed)
        weight = fading(memory, RATIO_WEEKS) * ~np.isnan(led + leading[1:])
        ratio = (np.nansum(weight * led, axis=0) + 0.5) / (np.nansum(weight * leading[1:], axis=0) + 1)
        to_come = leading[1 - ahead] if ahead < 2 else self.totals[:2].mean(axis=0)
        return softened(np.log1p(ratio * to_come) - own.level, 1.5 if ahead < 2 else 2.0)


def find_leader(panel: Panel, candidates: Sequence[Panel], are_named: bool) -> Leader | None:
    """Cases, for deaths. Otherwise the signal whose growth best foretells this one's a week later.

    Unless the settings name the candidates, none may be good enough.
    """
    for other in candidates:
        if panel.series[0].signal.role == "deaths" and other.series[0].signal.role == "cases":
            return read_leader(panel, other, by_role=True)
    leads = [_lead(panel, other) for other in candidates]
    if not leads or (not are_named and max(leads) < WEAKEST_CORRELATION):
        return None
    return read_leader(panel, candidates[int(np.argmax(leads))], by_role=False)


def read_leader(panel: Panel, other: Panel, *, by_role: bool) -> Leader:
    row = _rows(panel, other)
    ahead = _periods_ahead(panel, other, row)
    cut_offs = _cut_offs(panel, other, row, np.minimum(ahead, 0))
    recent = Recent.at(other, cut_offs)
    is_current = recent.waited[row] - np.minimum(ahead, 0) / other.week < LONGEST_SILENCE_WEEKS
    present = np.where((row >= 0)[:, None] & is_current & ~np.isnan(recent.totals[1, row]), 1.0, np.nan)
    newest = other.total(other.newest_report(_cut_offs(panel, other, row, ahead)), other.week)
    return Leader(
        signal=other.series[0].signal.name,
        totals=recent.totals[:, row] * present,
        growth=recent.growth[:, row] * present,
        common=recent.common,
        roughness=recent.roughness[row] * present,
        turns={days: turn[row] * present for days, turn in recent.turns.items()},
        by_role=by_role,
        ahead=ahead / other.week * present,
        growth_since=log_ratio(newest, recent.totals[0])[row] * present,
    )


def _rows(panel: Panel, other: Panel) -> Positions:
    """Each place's row in the other panel, or -1."""
    rows = {one.location.code: row for row, one in enumerate(other.series)}
    return np.array([rows.get(one.location.code, -1) for one in panel.series])


def _periods_ahead(panel: Panel, other: Panel, row: Positions) -> Positions:
    """By how many of its own periods the other signal's data end later, shaped (places, 1)."""
    periods = other.last[row] - other.positions(panel.days(panel.last))
    return np.where(row >= 0, np.minimum(periods, MOST_WEEKS_AHEAD * other.week), 0)[:, None]


def _cut_offs(panel: Panel, other: Panel, row: Positions, later: Positions) -> Positions:
    """So many of the other's periods after the panel's cut-offs, as its positions, by its rows."""
    own = other.positions(panel.days(panel.cut_offs)) + later
    positions = np.tile(own.max(axis=0), (len(other.series), 1))
    positions[row[row >= 0]] = own[row >= 0]
    return positions


def _lead(panel: Panel, other: Panel) -> float:
    """The correlation of the other signal's growth with this one's a week later; 0 if it rather follows."""
    row = _rows(panel, other)
    cut_offs = _cut_offs(panel, other, row, _periods_ahead(panel, other, row))
    totals = np.stack([panel.total(panel.cut_offs, panel.week), other.total(cut_offs, other.week)[row]])
    totals = totals[:, (row >= 0) & panel.is_counted]
    growth = log_ratio(totals[..., 1:], totals[..., :-1])
    own, theirs = softened(growth) * ~np.isnan(growth).any(axis=0)
    scale = np.sqrt((own**2).sum() * (theirs**2).sum()) + 1e-9
    leads, follows = (theirs[:, :-1] * own[:, 1:]).sum() / scale, (own[:, :-1] * theirs[:, 1:]).sum() / scale
    # Among a few weeks of a few places, a correlation may be chance.
    chance = CHANCE_SDS / np.sqrt(np.count_nonzero(own * theirs) + 1)
    return float(leads) if leads >= max(LEAST_LEAD * follows, chance) else 0.0
