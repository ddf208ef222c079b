"""A signal's past as examples to learn from."""

from dataclasses import dataclass, replace

import numpy as np

from forecaster.core import FloatArray
from forecaster.models.pooled.features import features
from forecaster.models.pooled.leader import Leader
from forecaster.models.pooled.panel import Panel, Positions
from forecaster.models.pooled.recent import SMALL_COUNT, STEADY_WEEKS, Recent, fading, known_mean

WEEKS_AHEAD = 6
# These only set the units in which the networks learn. The error of no change is `DRIFT` after a week, and grows
# with the time to a power; roughness and small counts add these shares of their variance.
DRIFT, DRIFT_POWER = 0.19, 0.85
ROUGHNESS_VARIANCE, SMALL_COUNT_VARIANCE = 0.25, 0.3
SHIFT_POWER = 0.6
# Large counts that have differed only by chance hardly move, and would otherwise show the networks' own error.
STEADY_DAMPING = 0.9


@dataclass(frozen=True)
class Examples:
    """Arrays start with the axes (places, cut-offs), or with one axis once cells are chosen, and hold log(1 + count).

    From `flat` to `observed` they end in the weeks ahead, of which the first is only what remains of its week.
    `flat` and `spread` are the forecast of no change, and `observed` is NaN where unknown. `response` is how far a
    network's shift moves the median: more further ahead, and less near zero or for steady counts.
    """

    names: tuple[str, ...]
    features: FloatArray
    level: FloatArray
    two_week_growth: FloatArray
    flat: FloatArray
    spread: FloatArray
    response: FloatArray
    observed: FloatArray
    is_counted: np.ndarray
    per_year: int

    @property
    def informative(self) -> FloatArray:
        """How much each example counts: little near zero."""
        return 1.05 - np.exp(-self.level)

    def at(self, places: Positions, cut_offs: Positions) -> "Examples":
        arrays = ("features", "level", "two_week_growth", "flat", "spread", "response", "observed")
        chosen = {name: getattr(self, name)[places, cut_offs] for name in arrays}
        return replace(self, is_counted=self.is_counted[places], **chosen)


def examples(panel: Panel, leader: Leader | None, to_week_end: Positions) -> Examples:
    """`to_week_end` is the number of periods from each place's last one to the end of its first target week."""
    own, remaining = Recent.at(panel, panel.cut_offs), to_week_end[:, None]
    share = _remaining_share(panel, remaining)
    lead = np.arange(WEEKS_AHEAD) + (remaining / panel.week)[..., None]
    shares = np.dstack([share, *[np.ones_like(share)] * (WEEKS_AHEAD - 1)])
    beneath_chance = own.totals[0] + own.chance_share * (known_mean(own.totals[:STEADY_WEEKS]) - own.totals[0])
    flat = np.log1p(beneath_chance[..., None] * shares)
    count = np.nan_to_num(known_mean(own.totals[:4]))[..., None] * shares + 0.3
    # Nothing grows from weeks without any count.
    has_counts = np.nansum(own.totals, axis=0) > 0
    response = count / (count + 1.5) * has_counts[..., None] * np.arange(1, WEEKS_AHEAD + 1) ** SHIFT_POWER
    response *= 1 - STEADY_DAMPING * (own.chance_share * own.trust**2)[..., None]
    spread = np.sqrt(
        (DRIFT * lead**DRIFT_POWER) ** 2
        + ROUGHNESS_VARIANCE * own.roughness[..., None] ** 2
        + SMALL_COUNT_VARIANCE * np.exp(-flat)
    )
    inputs = features(panel, own, leader, share)
    return Examples(
        names=tuple(inputs),
        features=np.moveaxis(np.array(np.broadcast_arrays(*inputs.values()), np.float32), 0, -1),
        level=own.level,
        two_week_growth=own.growth[:2].sum(axis=0),
        flat=flat,
        spread=spread,
        response=response,
        observed=_observed(panel, remaining),
        is_counted=panel.is_counted,
        per_year=panel.calendar.headline.per_year,
    )


def _remaining_share(panel: Panel, remaining: Positions) -> FloatArray:
    """The share of a week's total that is usually published on the weekdays still to come."""
    ends = [panel.cut_offs - panel.week * back for back in range(5)]
    whole = np.stack([panel.total(end, panel.week, published=True) for end in ends])
    part = np.stack([panel.total(end - panel.week + remaining, remaining, published=True) for end in ends])
    weight = np.nan_to_num(whole / (whole + SMALL_COUNT)) * fading(0.7, len(ends))
    shares = np.nan_to_num(part / np.maximum(whole, 1e-9))
    return ((weight * shares).sum(axis=0) + 0.05 * remaining / panel.week) / (weight.sum(axis=0) + 0.05)


def _observed(panel: Panel, remaining: Positions) -> FloatArray:
    """The weeks that followed, less what the first already had. One without any report says nothing of the epidemic."""
    totals = []
    for ahead in range(WEEKS_AHEAD):
        end = panel.cut_offs + remaining + panel.week * ahead
        total = panel.observed_week(end)
        if not ahead:
            total = np.maximum(total - panel.total(panel.cut_offs, panel.week - remaining, published=True), 0.0)
        totals.append(np.where(panel.newest_report(end) > end - panel.week, total, np.nan))
    return np.log1p(np.stack(totals, axis=-1))
