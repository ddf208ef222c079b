"""Calibrates each model's forecast, combines them, and calibrates the combination."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.calendar import WEEK
from forecaster.core.forecasts import LOG_DECIMALS, Forecasts
from forecaster.core.model import BASELINE, ENSEMBLE, Label, Task
from forecaster.core.quantiles import PRIOR_SHAPE, widened
from forecaster.core.results import Fit
from forecaster.core.targets import MEDIAN, NORMAL_SCORES
from forecaster.evaluate.calibration import calibrated, scale_by_place, width_of
from forecaster.evaluate.learning import Learnt
from forecaster.evaluate.matrix import ForecastMatrix, forecast_matrices
from forecaster.evaluate.past_errors import PastErrors, past_errors
from forecaster.evaluate.readings import with_other_readings
from forecaster.evaluate.spread import levelled_off
from forecaster.evaluate.weights import are_trained, consensus, shared_by_target

LABEL = Label("Ensemble", "The headline forecast: the other models combined by their past skill.")
# The ensemble is whatever was issued as the headline, so its track record runs on when its members change.
VERSION = "1"
# A place's own errors of older origins than so many have next to no weight.
ORIGINS_FOR_PLACE = 10
# In expected errors. A member further than this from the consensus widens the intervals no more.
FARTHEST_MEMBER = 1.5
# On the log scale: the farthest that a large count's quantiles reach above its median within `LARGEST_RISE_WEEKS`.
# Further ahead it grows with the square root of the time.
LARGEST_RISE = 1.7
LARGEST_RISE_WEEKS = 4
# A count near zero may rise by this much more, which fades as its logarithm passes `SMALL_LOG_COUNT`.
LARGEST_RISE_FROM_ZERO = 5.0
SMALL_LOG_COUNT = 4.0
# A take-off may go on unchecked, so this share of the rise that is forecast is added too.
ROOM_PER_RISE = 0.2


def combine(task: Task, fits: Sequence[Fit], learnt: Sequence[Learnt], earlier: Sequence[Forecasts]) -> list[Forecasts]:
    """The members' forecasts and then the ensemble's, for any block of places.

    `earlier` holds the latest origins' forecasts, newest first, as `for_block` gives them.
    """
    by_target = {(one.signal, one.period): one for one in learnt}
    found = []
    for matrix in forecast_matrices(task, fits, {one.signal: tuple(one.members) for one in learnt}):
        key = matrix.signal, matrix.calendar.period
        own = [one for one in earlier if (one.signal, one.period) == key]
        past = past_errors(matrix.series, matrix.calendar, own, by_target[key].members)
        found.append(_combined(matrix, by_target[key], past))
    return found


def for_block(earlier: Sequence[Forecasts], block: Task) -> list[Forecasts]:
    """Of the recalled origins' forecasts, those that tell how the block's own places have fared lately."""
    codes, found = {code for _, code in block.targets}, []
    origins: Counter[tuple[str, str]] = Counter()
    for one in earlier:
        origins[one.signal, one.period] += 1
        if origins[one.signal, one.period] <= ORIGINS_FOR_PLACE:
            found.append(one.of_places(codes))
    return found


def _combined(matrix: ForecastMatrix, learnt: Learnt, past: PastErrors) -> Forecasts:
    rows, models = matrix.rows, (*matrix.models, ENSEMBLE)
    is_trained = are_trained(matrix, learnt.memberships)
    share = shared_by_target(matrix, past, learnt.weights[rows.step].T, learnt.memberships)
    agreed = consensus(matrix.member_median, share, rows.spread)
    agreed = np.where(np.isnan(agreed), rows.level, agreed)
    # A count near zero is not moved by what befalls larger ones.
    shared = learnt.shared_error[rows.step] * -np.expm1(-agreed)
    medians = np.vstack([matrix.median, np.maximum(agreed + shared, 0.0)])
    raw = np.concatenate([matrix.offsets, [_mixed_offsets(matrix, share, agreed)]])
    trained, offsets = np.vstack([is_trained, (share * is_trained).sum(axis=0)]), raw.copy()
    for model, calibration in enumerate(learnt.calibrations):
        if calibration:
            by_place = scale_by_place(matrix, calibration, past, model)
            offsets[model] = calibrated(matrix, calibration, by_place, raw[model], medians[-1], trained[model])
    # A model that gives zero a chance keeps it, however much its intervals are narrowed.
    at_zero = (raw < 0) & (medians[:, :, None] + raw < 1e-9)
    quantiles = _as_counts(matrix, medians, np.where(at_zero, np.minimum(offsets, raw), offsets))
    quantiles[-1] = with_other_readings(matrix, quantiles[-1])
    median = quantiles[..., MEDIAN].copy()
    member_offset = np.vstack([matrix.member_median, agreed]) - np.log1p(median / rows.one_count)
    width = np.where(rows.active & ~np.isnan(median), width_of(raw, rows.spread), np.nan)
    return Forecasts(
        signal=matrix.signal,
        period=matrix.calendar.period,
        models=models,
        versions=(*learnt.members.values(), VERSION),
        locations=tuple(series.location.code for series in matrix.series),
        location=rows.location,
        horizon=rows.horizon,
        end_date=rows.end_date,
        median=median,
        member_offset=member_offset.round(LOG_DECIMALS),
        uncalibrated_width=width.round(LOG_DECIMALS),
        quantiles=quantiles,
    )


def _mixed_offsets(matrix: ForecastMatrix, share: FloatArray, agreed: FloatArray) -> FloatArray:
    """The ensemble's uncalibrated quantiles: the members' own by their weights, wider where the members disagree.

    That comes near to a mixture of their distributions, without its leap from one member's median to another's.
    """
    spread = matrix.rows.spread
    share = share * ~np.isnan(matrix.median) * (np.array(matrix.models) != BASELINE)[:, None]
    share = share / np.maximum(share.sum(axis=0), 1e-12)
    plain = spread[:, None] * PRIOR_SHAPE
    offsets = plain + (share[:, :, None] * (matrix.offsets - plain)).sum(axis=0)
    apart = np.nan_to_num(matrix.member_median - agreed).clip(-FARTHEST_MEMBER * spread, FARTHEST_MEMBER * spread)
    below, above = (np.sqrt((share * side**2).sum(axis=0))[:, None] for side in (apart.clip(max=0), apart.clip(min=0)))
    return widened(offsets, np.where(NORMAL_SCORES < 0, below, above))


def _as_counts(matrix: ForecastMatrix, medians: FloatArray, offsets: FloatArray) -> FloatArray:
    rows = matrix.rows
    # Growth cannot compound without end, however heavy the tail of the errors is on the log scale.
    weeks = (rows.step[:, None] + 1) * matrix.calendar.headline.days / WEEK.days
    room = LARGEST_RISE * np.sqrt(np.maximum(weeks / LARGEST_RISE_WEEKS, 1))
    room = room + LARGEST_RISE_FROM_ZERO * np.exp(-medians[:, :, None] / SMALL_LOG_COUNT)
    room = room + ROOM_PER_RISE * np.maximum(medians - rows.level, 0.0)[:, :, None]
    offsets = np.where(offsets > 0, levelled_off(offsets, room), offsets)
    values = np.expm1(medians[:, :, None] + offsets) * rows.one_count[:, None]
    return np.clip(values, rows.lowest[:, None], rows.highest[:, None]).round(matrix.series[0].signal.decimals)
