"""The networks' inputs: what was known of each place at each cut-off.

Each is scaled by a constant to about the size of 1, since a short history cannot say how much it varies.
"""

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.calendar import WEEK
from forecaster.models.pooled.leader import DELAYS, Leader
from forecaster.models.pooled.panel import Panel
from forecaster.models.pooled.recent import Recent, across_places, known_mean, softened, trailing_mean
from forecaster.models.pooled.seasons import earlier_years
from forecaster.models.shifts import earlier

Features = dict[str, FloatArray]

USUAL_LEVEL_WEEKS = 104
# Per week, on the log scale: a doubling in under two days.
FASTEST_GROWTH = 3.0
# More places than this tell their common growth no better.
MOST_PLACES = 15
# The squared growth that is assumed to have shown no correlation.
CORRELATION_PRIOR = 0.3
# And that which is assumed to have shown no agreement with the other places.
AGREEMENT_PRIOR = 0.05
DAYS_FROM_NEW_YEAR = (-21, -12, -4, 4, 12)


def features(panel: Panel, own: Recent, leader: Leader | None, remaining_share: FloatArray) -> Features:
    """Finite arrays that broadcast to (places, cut-offs)."""
    found = _growth(own) | _agreement(own) | _take_off(panel, own) | _standing(panel, own) | _calendar(panel)
    found |= earlier_years(panel, own)
    if panel.week > 1:
        found |= _reporting(panel, own, remaining_share)
    if leader is not None:
        found |= _leading(own, leader)
    return found


def _growth(own: Recent) -> Features:
    growth, steadiness = own.growth, np.nan_to_num(own.steadiness)
    bend = softened(growth[0] - growth[1], 0.5)
    return {
        **{f"growth_{back}": 2 * softened(growth[back]) for back in range(4)},
        **{f"steady_growth_{back}": 4 * steadiness * softened(growth[back]) for back in range(2)},
        "growth_before": softened(growth[4:].sum(axis=0) / 2),
        **{f"common_{back}": 3 * softened(own.common[back]) for back in range(4)},
        **{f"turn_{days}": 5 * softened(turn, 0.4) for days, turn in own.turns.items()},
        **{
            f"common_turn_{days}": 8 * softened(across_places(turn, own.weight), 0.4)
            for days, turn in own.turns.items()
        },
        "bend": 4 * bend * own.trust,
        "common_bend": 8 * across_places(bend, own.weight),
        "slow_bend": 3 * softened((growth[:2] - growth[2:4]).mean(axis=0), 0.7),
        "above_smooth": 3 * softened(own.above_smooth),
        "above_month": softened(own.level - np.log1p(known_mean(own.totals[:4])), 2.0),
        "chance_share": 2 * own.chance_share - 1,
        "size": np.nan_to_num(np.minimum(own.level, 10) - 5) / 3,
        "noise": 3 * np.nan_to_num(own.noise),
        "roughness": np.nan_to_num(np.log(own.roughness / 0.3)),
        "steadiness": 2 * steadiness - 1,
    }


def _agreement(own: Recent) -> Features:
    """How far the other places have lately said anything of this one, and how far they differ among themselves."""
    common, growth = softened(own.common)[:, None], softened(own.growth[:4])
    together = 2 * (growth * common).sum(axis=0) / ((growth**2 + common**2).sum(axis=0) + AGREEMENT_PRIOR)
    return {
        "agreement": 1.5 * together,
        "agreed_common": 3 * together.clip(0) * common[0],
        "growth_apart": 3 * (1 - together.clip(0)) * softened(own.growth[:3].min(axis=0).clip(0)),
        "disagreement": 4 * across_places(np.abs(growth[0] - common[0]), own.weight),
    }


def _take_off(panel: Panel, own: Recent) -> Features:
    """Growth far beyond that of ordinary weeks, how clear it is, and how much the other places can say of it."""
    growth = own.growth
    earlier_changes = np.sqrt(
        np.mean(np.minimum(growth[3:] ** 2, 1.0), axis=0) + 2 * np.nan_to_num(own.noise) ** 2 + 0.01
    )
    clear_growth = growth[0] / earlier_changes / 3
    # Unlike the common growth, this gives a small place as much weight as a large one.
    breadth = softened(2 * clear_growth)[panel.is_counted].mean(axis=0)
    return {
        **{f"fast_growth_{back}": softened(growth[back], FASTEST_GROWTH) for back in range(3)},
        **{f"fast_common_{back}": softened(own.common[back], FASTEST_GROWTH) for back in range(2)},
        **{f"fast_turn_{days}": 2 * softened(turn, 1.5) for days, turn in own.turns.items()},
        "clear_growth": softened(clear_growth, 2.0),
        "breadth": 3 * breadth,
        "broad_common": 2 * np.abs(breadth) * softened(own.common[0], FASTEST_GROWTH),
        "lasting_growth": 2 * softened(growth[:2].min(axis=0).clip(0) + growth[:2].max(axis=0).clip(None, 0), 2.0),
        "places": np.log1p(np.minimum(own.weight.sum(axis=0), MOST_PLACES)) - 1.5,
        "weeks_known": 2 * np.isnan(own.totals).mean(axis=0),
        "is_daily": np.full((1, 1), float(bool(own.turns))),
        "long_periods": np.full((1, 1), np.log(panel.calendar.headline.days / WEEK.days)),
    }


def _standing(panel: Panel, own: Recent) -> Features:
    """How high the level is, beside the place's own past and the other places: waves end as susceptibles run out."""
    level = own.level
    above_usual = level - trailing_mean(level, USUAL_LEVEL_WEEKS)
    common = across_places(above_usual, own.weight)
    mean = np.log1p(trailing_mean(own.totals[0], USUAL_LEVEL_WEEKS))
    burden = softened((np.log1p(trailing_mean(own.totals[0], 12)) - mean) / 1.5, 2.0)
    population = np.array([one.location.population or np.nan for one in panel.series])[:, None]
    per_head = (
        level - np.log(population)
        if panel.series[0].signal.unit == "count"
        else level + np.log(panel.one_count)[:, None]
    )
    return {
        "above_quarter": own.above_quarter,
        "below_peak": softened(level - np.fmax.reduce(own.wave), 4.0) / 1.5,
        "above_trough": own.above_trough / 1.5,
        "usual_above": softened(above_usual / 2, 2.0),
        "usual_common": softened(common / 2, 2.0),
        "usual_others": softened(above_usual - common, 2.0),
        "usual_per_head": softened(per_head - across_places(per_head, own.weight), 2.0) / 1.5,
        "burden_now": softened((level - mean) / 1.5, 2.0),
        "burden_multiple": softened(np.exp(level - mean) / 3, 2.0),
        "burden_quarter": burden,
        "burden_common": across_places(burden, own.weight),
        "burden_record": softened((level - np.fmax.accumulate(earlier(level, 8), axis=1)) / 2 + 0.7, 2.0),
    }


def _calendar(panel: Panel) -> Features:
    days = panel.days(panel.cut_offs)
    into_year = (days - days.astype("datetime64[Y]")).astype(float)
    angle = 2 * np.pi * into_year / 365.25
    from_new_year = (into_year + 183) % 365.25 - 183
    holidays = {
        f"new_year_{day}": 1.5 * np.maximum(1 - np.abs(from_new_year - day) / 8, 0) for day in DAYS_FROM_NEW_YEAR
    }
    return {"season_sin": np.sin(angle), "season_cos": np.cos(angle), **holidays}


def _reporting(panel: Panel, own: Recent, remaining_share: FloatArray) -> Features:
    usual_wait = known_mean(np.stack([earlier(own.waited, back) for back in (1, 2, 3)]))
    return {
        "waited": np.minimum(own.waited, 2),
        "overdue": 2 * softened(own.waited - usual_wait),
        "first_lead": 2 * remaining_share - 2,
        "remaining": 2 * (remaining_share - remaining_share[panel.is_counted].mean(axis=0)),
    }


def _leading(own: Recent, leader: Leader) -> Features:
    found = {
        "leader_known": 1.0 * ~np.isnan(leader.totals[0]),
        "leader_is_cases": float(leader.by_role) * ~np.isnan(leader.totals[0]),
        "leader_ahead": np.nan_to_num(leader.ahead),
        "leader_growth_since": 4 * softened(leader.growth_since),
        "leader_common_since": 4 * across_places(leader.growth_since, own.weight),
        **{f"leader_correlation_{lag}": 2 * _correlation(own, leader.growth[lag]) for lag in range(2)},
        "leader_size": np.nan_to_num(np.minimum(np.log1p(leader.totals[0]), 10) - 5) / 3,
        "leader_roughness": np.nan_to_num(np.log(leader.roughness / own.roughness)),
        **{f"leader_growth_{back}": 2.5 * softened(leader.growth[back]) for back in range(4)},
        **{f"leader_common_{back}": 2 * softened(leader.common[back]) for back in range(2)},
        **{f"leader_turn_{days}": 3 * softened(turn, 0.4) for days, turn in leader.turns.items()},
        "leader_week": 2 * leader.implied(own, (1.0,), 0.7, ahead=1),
        "leader_fortnight": 2 * leader.implied(own, (0.0, 1.0), 0.7, ahead=1),
    }
    for name, memory in (("short", 0.5), ("long", 0.85)):
        found[f"leader_now_{name}"] = 3 * leader.implied(own, DELAYS, memory, ahead=0)
        found[f"leader_next_{name}"] = 2 * leader.implied(own, DELAYS, memory, ahead=2)
    return found | {"leader_drift": across_places(found["leader_now_long"], own.weight)}


def _correlation(own: Recent, growth: FloatArray) -> FloatArray:
    """Of the signal's own growth with another, over all places up to each cut-off, drawn toward none."""
    mine, theirs = softened(own.growth[0]) * ~np.isnan(growth), softened(growth)
    both, mine_squared, theirs_squared = (
        (own.weight * product).sum(axis=0).cumsum() for product in (mine * theirs, mine**2, theirs**2)
    )
    return both / (np.sqrt(mine_squared * theirs_squared) + CORRELATION_PRIOR)
