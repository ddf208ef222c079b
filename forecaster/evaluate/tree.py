"""Makes the ensemble follow the tree of places: parts lean on their parent, and a parent is the sum of their paths."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forecaster.core import CALENDARS, QUANTILE_LEVELS, FloatArray, Series
from forecaster.core.calendar import Days, Integers
from forecaster.core.forecasts import LOG_DECIMALS, Forecasts
from forecaster.core.model import Task
from forecaster.core.targets import MEDIAN
from forecaster.core.tree import parts_by_parent
from forecaster.evaluate.matrix import limits_of_targets
from forecaster.evaluate.paths import correlation_between_places, sample_paths

SAMPLES = 3000
# The weights below were fitted to US counties in 2020, as docs/measured/skill.md says.
# In weeks or months: the history from which a part's share of its parent is taken, and how fast it fades.
SHARE_PERIODS, SHARE_HALF_LIFE = 8, 2.0
# A part's earlier share counts as so many cases beside those of its latest week or month.
PRIOR_CASES = 50.0
# The weight of its share of the parent's forecast in a part's median. It is halved at so many cases in a period.
BORROWED_WEIGHT, HALVING_CASES = 0.4, 500.0
# The weight of a parent's own median against that of the summed paths, and the most that it can scale a part by.
PARENT_WEIGHT, LARGEST_FACTOR = 0.25, 1.3
# The weight of the summed paths in the width of a parent's intervals. The rest is that of its own errors.
PATHS_WIDTH_WEIGHT = 0.5
# A parent with counts of its own is the sum of its parts only if they have lately held it to within this share.
MOST_UNEXPLAINED_SHARE = 0.2


class _Family(NamedTuple):
    """A parent and its parts, as positions among the series. `scale` is its counts over theirs."""

    parent: int
    parts: list[int]
    scale: float


class _Targets(NamedTuple):
    """Some series, and what is known of each of their targets. One that is `active` has had a count lately."""

    series: Sequence[Series]
    horizon: Integers
    end_date: Days
    lowest: FloatArray
    highest: FloatArray
    active: np.ndarray


def along_tree(task: Task, forecasts: Forecasts) -> Forecasts:
    """The ensemble's forecasts for all of a signal's places, made to agree. Rates, which do not add up, stay."""
    series = [one for one, _ in task.to_forecast() if one.signal.name == forecasts.signal]
    families = list(_families(series)) if series[0].signal.unit == "count" else []
    if not families:
        return forecasts
    assert forecasts.quantiles is not None
    is_own = [period == forecasts.period for one in series for period in task.targets[one.key].period]
    lowest, highest = limits_of_targets(task, series)[:, is_own]
    active = ~np.isnan(forecasts.uncalibrated_width[-1])
    rows, quantiles = (
        _Targets(series, forecasts.horizon, forecasts.end_date, lowest, highest, active),
        forecasts.quantiles.copy(),
    )
    targets = np.split(np.arange(len(lowest)), np.cumsum(np.bincount(forecasts.location))[:-1])
    _borrow(rows, families, targets, quantiles[-1])
    # A day without reports befalls all of a parent's parts at once, which their paths do not know.
    if not CALENDARS[forecasts.period].has_weekdays:
        _add_up(rows, families, targets, quantiles[-1])
    median, offset = quantiles[..., MEDIAN].copy(), forecasts.member_offset.copy()
    # The weights go on learning from the members' consensus, wherever the median has moved.
    offset[-1] += np.log1p(forecasts.median[-1]) - np.log1p(median[-1])
    return replace(forecasts, quantiles=quantiles, median=median, member_offset=offset.round(LOG_DECIMALS))


def _families(series: Sequence[Series]) -> Iterator[_Family]:
    """The smallest first. A parent is left out if `locations` or silence has taken away too much of it."""
    position = {one.location.code: at for at, one in enumerate(series)}
    for code, codes in parts_by_parent(one.location for one in series).items():
        if code in position:
            parent, parts = series[position[code]], [position[part] for part in codes]
            periods = SHARE_PERIODS * parent.calendar.per_headline
            own = _up_to(parent, parent.reported, parent, periods)
            held = np.nansum([_up_to(series[at], series[at].reported, parent, periods) for at in parts], axis=0)
            whole, explained = np.nansum(own), held[~np.isnan(own)].sum()
            if abs(whole - explained) <= MOST_UNEXPLAINED_SHARE * max(whole, explained):
                yield _Family(position[code], parts, whole / explained if explained else 1.0)


def _up_to(series: Series, values: FloatArray, other: Series, periods: int) -> FloatArray:
    """A series' values for another's last so many periods, with NaN where it has none."""
    at = len(values) + series.calendar.steps(series.last_date, other.last_date) + np.arange(-periods, 0)
    return np.where((at >= 0) & (at < len(values)), values.take(at, mode="clip"), np.nan)


def _borrow(rows: _Targets, families: Sequence[_Family], targets: Sequence[Integers], quantiles: FloatArray) -> None:
    """Moves each part's forecast toward its share of its parent's, the more the fewer cases it has."""
    own = np.maximum(quantiles[:, MEDIAN] - rows.lowest, 0.0)
    for family in families:
        above = targets[family.parent]
        shares, cases = _shares([rows.series[at] for at in family.parts], rows.series[family.parent])
        for part, share, count in zip(family.parts, shares, cases, strict=True):
            series, below = rows.series[part], targets[part]
            # A jump that may be an outbreak is the place's own affair, and its interval already allows for it.
            if series.other_readings or series.last_date != rows.series[family.parent].last_date:
                continue
            weight = BORROWED_WEIGHT * HALVING_CASES / (HALVING_CASES + count) * rows.active[below]
            shift = weight * (np.log1p(share * own[above]) - np.log1p(own[below]))
            logs = np.log1p(np.maximum(quantiles[below] - rows.lowest[below, None], 0.0))
            # What has no chance of a case keeps none.
            moved = np.where(logs > 0, np.expm1(logs + shift[:, None]), 0.0)
            quantiles[below] = _within_limits(rows, below, rows.lowest[below, None] + moved)


def _shares(parts: Sequence[Series], parent: Series) -> tuple[FloatArray, FloatArray]:
    """Each part's expected share of its parent, and its latest cases.

    The share is a gamma-Poisson estimate: the latest period's, drawn toward the earlier ones'.
    """
    span = parent.calendar.per_headline
    counts = np.nan_to_num([_up_to(one, one.values, parent, SHARE_PERIODS * span) for one in (*parts, parent)])
    counts = counts.reshape(-1, SHARE_PERIODS, span).sum(axis=2)
    earlier = counts[:, :-1] @ 0.5 ** (np.arange(SHARE_PERIODS - 1)[::-1] / SHARE_HALF_LIFE)
    usual, latest = (earlier[:-1] + 0.5) / (earlier[-1] + 0.5 * len(parts)), counts[:-1, -1]
    return usual * (latest + PRIOR_CASES) / (usual * counts[-1, -1] + PRIOR_CASES), latest


def _add_up(rows: _Targets, families: Sequence[_Family], targets: Sequence[Integers], quantiles: FloatArray) -> None:
    """Parts and parent meet: the parts are scaled toward its median, and it takes that of their summed paths."""
    series = rows.series
    between_places = correlation_between_places(series)
    summed: dict[int, FloatArray] = {}
    within: dict[int, Integers] = {}

    def paths_of(part: int) -> FloatArray:
        if part in summed:
            return summed.pop(part)
        own, place = targets[part], series[part].location
        codes, totals = [place.code] * len(own), [place.code] * place.is_total
        return sample_paths(
            quantiles[own], codes, rows.horizon[own], SAMPLES, between_places=between_places, totals=totals
        )

    for parent, parts, scale in families:
        above, paths = targets[parent], [paths_of(part) for part in parts]
        aligned = [_on_dates(rows, part, targets[part], own, above) for part, own in zip(parts, paths, strict=True)]
        lowest, total = rows.lowest[above], np.zeros((len(above), SAMPLES))
        factors = _factors(scale * np.array(aligned), quantiles[above, MEDIAN], lowest)
        for part, own, factor in zip(parts, paths, factors, strict=True):
            below = within.setdefault(part, targets[part])
            by_target = np.interp(rows.end_date[below].astype(int), rows.end_date[above].astype(int), factor)
            quantiles[below] = _within_limits(rows, below, _scaled(quantiles[below], rows.lowest[below], by_target))
            moved = _scaled(own, rows.lowest[targets[part]], by_target[: len(own)])
            total += scale * _on_dates(rows, part, targets[part], moved, above)
        summed[parent], within[parent] = total, np.concatenate([above, *(within[part] for part in parts)])
        from_paths = np.sort(total, axis=1)[:, (QUANTILE_LEVELS * SAMPLES).astype(int)]
        quantiles[above] = _within_limits(rows, above, _centred(quantiles[above], from_paths, lowest))


def _factors(paths: FloatArray, parents_median: FloatArray, lowest: FloatArray) -> FloatArray:
    """From paths shaped (parts, targets, samples), what each part's forecasts are multiplied by.

    A part takes a share of the change in proportion to its variance, which goes with the square of its size.
    """
    own, theirs = (np.maximum(one - lowest, 0.0) for one in (parents_median, np.median(paths.sum(axis=0), axis=1)))
    change = PARENT_WEIGHT * np.log((own + 1) / (theirs + 1))
    size = paths.mean(axis=2) + 1e-9
    reach = size * size.sum(axis=0) / (size**2).sum(axis=0)
    return np.exp(change * reach).clip(1 / LARGEST_FACTOR, LARGEST_FACTOR)


def _on_dates(rows: _Targets, part: int, own: Integers, paths: FloatArray, wanted: Integers) -> FloatArray:
    """A part's paths for its parent's targets: its count for one that it has reported, and its last beyond its own."""
    series, ends, wanted_ends = rows.series[part], rows.end_date[own], rows.end_date[wanted]
    aligned = paths[np.minimum(np.searchsorted(ends, wanted_ends), len(ends) - 1)]
    span, share = series.calendar.per_headline, series.calendar.share_in_headline
    for at in np.flatnonzero(wanted_ends < ends[0]):
        end = max(len(series.values) - series.calendar.steps(wanted_ends[at].item(), series.last_date), 0)
        aligned[at] = share * series.values[max(end - span, 0) : end].sum()
    return aligned


def _scaled(values: FloatArray, lowest: FloatArray, factor: FloatArray) -> FloatArray:
    """What a period already has stays as it is."""
    return values + (factor[:, None] - 1) * np.maximum(values - lowest[:, None], 0.0)


def _centred(own: FloatArray, from_paths: FloatArray, lowest: FloatArray) -> FloatArray:
    """Quantiles around the paths' median. Their distances from it are between the two forecasts', on the log scale."""
    own_logs, logs = (np.log1p(np.maximum(one - lowest[:, None], 0.0)) for one in (own, from_paths))
    own_logs += logs[:, [MEDIAN]] - own_logs[:, [MEDIAN]]
    return lowest[:, None] + np.expm1(PATHS_WIDTH_WEIGHT * logs + (1 - PATHS_WIDTH_WEIGHT) * own_logs)


def _within_limits(rows: _Targets, targets: Integers, quantiles: FloatArray) -> FloatArray:
    lowest, highest = rows.lowest[targets, None], rows.highest[targets, None]
    return np.clip(quantiles, lowest, highest).round(rows.series[0].signal.decimals)
