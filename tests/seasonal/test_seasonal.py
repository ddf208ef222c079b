"""`seasonal`, and its place in the ensemble, on simulations whose truth is known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from forecaster.core import Signal
from forecaster.core.options import Options
from forecaster.core.targets import MEDIAN
from forecaster.data.preparation import task_for
from forecaster.data.silence import read_newest_zeros
from forecaster.models import baseline, trend
from forecaster.models.pooled import family as pooled
from forecaster.models.seasonal.family import FAMILY
from forecaster.models.seasonal.history import History
from forecaster.models.seasonal.profile import Profile
from tests.evaluate.constructed import DAILY, WEEKLY, model, quantiles, replay, run, series, snapshot

MONTHLY, JANUARY = Signal("cases", "month"), date(2010, 1, 31)
LOWER_95, LOWER_50 = 1, 6
# Stands in for the model that leads the ensemble, and is quicker.
LEADER = model("pooled", lambda one, steps: np.full(steps, one.values[-1]), memberships=pooled.FAMILY.memberships)


def means(periods, signal=WEEKLY, level=5.0, amplitude=1.5):
    """Highest at the start of each year of the series."""
    return np.exp(level + amplitude * np.cos(2 * np.pi * np.arange(periods) * signal.calendar.days / 365.25))


def drawn(mean, places=1):
    return np.random.default_rng(0).poisson(mean, (places, mean.shape[-1])).astype(float)


def as_series(counts, signal=WEEKLY):
    start = JANUARY if signal is MONTHLY else None
    return [series(own, signal, f"{place:03}", start=start) for place, own in enumerate(counts)]


def fits(own, horizon=None):
    return FAMILY.fit(task_for(snapshot(*own), Options(horizon=horizon))).fits


def weights(result, name="seasonal"):
    return np.array([one.weight for one in result.weights if one.model == name])


def walks(places, weeks):
    return drawn(1e4 * np.exp(np.random.default_rng(1).normal(0, 0.1, (places, weeks)).cumsum(axis=1)), places)


@pytest.mark.parametrize(("signal", "known", "horizon"), [(WEEKLY, 400, 26), (MONTHLY, 100, 12)])
def test_a_regular_season_is_followed_to_the_longest_horizon(signal, known, horizon):
    mean = means(known + horizon, signal, level=7)
    for fit in fits(as_series(drawn(mean[:known], 3), signal), horizon):
        assert fit.quantiles[:, MEDIAN] == pytest.approx(mean[known:], rel=0.15)


def test_a_rate_is_forecast_alike_in_any_unit():
    rates = drawn(means(300))
    small, large = (fits(as_series(rates * unit, replace(WEEKLY, unit="rate")))[0] for unit in (0.001, 10))
    assert small.quantiles * 10_000 == pytest.approx(large.quantiles, rel=1e-4)
    assert small.quantiles[:, MEDIAN] == pytest.approx(means(304)[300:] / 1000, rel=0.15)


def test_an_anomaly_lasts_as_it_has_before_and_the_intervals_hold_at_each_step():
    noise, anomaly = np.random.default_rng(3).normal(0, 0.3, (300, 132)), np.zeros((300, 132))
    for month in range(1, 132):
        anomaly[:, month] = 0.7 * anomaly[:, month - 1] + noise[:, month]
    mean = means(132, MONTHLY, level=7)
    counts = drawn(mean * np.exp(anomaly), 300)
    forecast = np.array([fit.quantiles for fit in fits(as_series(counts[:, :120], MONTHLY), 12)])
    for step in (0, 2):
        lasting = np.polyfit(anomaly[:, 119], np.log(forecast[:, step, MEDIAN]), 1)[0]
        assert lasting == pytest.approx(0.7 ** (step + 1), abs=0.1)
    for level, claimed, within in ((LOWER_50, 0.5, 0.1), (LOWER_95, 0.95, 0.04)):
        inside = (forecast[..., level] <= counts[:, 120:]) & (counts[:, 120:] <= forecast[..., -1 - level])
        assert inside.mean(axis=0) == pytest.approx(np.full(12, claimed), abs=within)


def test_months_that_never_have_a_case_get_none_and_the_season_still_comes():
    mean = np.tile([0, 0, 0, 0, 0, 0, 2, 10, 20, 10, 2, 0], 9)
    *places, empty = fits(as_series([*drawn(mean, 10), np.zeros(108)], MONTHLY), 12)
    forecast = np.array([fit.quantiles for fit in places])
    assert forecast[:, :4, -1 - LOWER_50].max() < 0.5
    assert forecast[:, 8, MEDIAN] == pytest.approx(np.full(10, 20), rel=0.3)
    assert empty.quantiles[:, -1 - LOWER_50].max() < 0.5


def test_summers_without_reports_do_not_hide_the_winter():
    mean = means(420)
    counts = np.where(mean > np.exp(4.5), drawn(mean, 3), np.nan)
    assert np.isnan(counts[0, 400])
    for fit in fits(as_series(counts[:, :408]), 12):
        assert fit.quantiles[:, MEDIAN] == pytest.approx(mean[408:], rel=0.15)


def test_a_new_place_rises_with_the_season_of_the_others():
    mean = means(412)
    old = as_series(drawn(mean[:400], 5))
    new = series(drawn(mean[394:400])[0], WEEKLY, "new", start=old[0].date_at(394))
    assert fits([*old, new], 12)[-1].quantiles[:, MEDIAN] == pytest.approx(mean[400:], rel=0.3)


def test_a_place_that_lags_is_forecast_from_its_own_last_week():
    mean = means(404)
    counts = drawn(mean[:400], 3)
    late = fits(as_series([*counts[:2], counts[2, :395]]))[-1]
    assert late.quantiles[:, MEDIAN] == pytest.approx(mean[395:], rel=0.2)


@pytest.mark.parametrize("days", [1400, 1403])
def test_days_and_weeks_of_a_daily_series_follow_the_season_and_the_weekdays(days):
    mean = means(1500, DAILY, level=7) * np.resize([1.2, 1.2, 1.2, 1.2, 1.2, 0.5, 0.5], 1500)
    task = task_for(snapshot(*as_series(drawn(mean[:days]), DAILY)), Options())
    (fit,), (targets,) = FAMILY.fit(task).fits, task.targets.values()
    assert fit.quantiles[:, MEDIAN] == pytest.approx(targets.totals(mean[days:]), rel=0.12)


def test_a_total_is_forecast_and_teaches_nothing():
    parts = as_series(drawn(means(200), 3))
    total = series(walks(1, 200)[0], WEEKLY, "total")
    *beside, own = fits([*parts, replace(total, location=replace(total.location, is_total=True))])
    assert own.quantiles.min() > 0
    for one, alone in zip(beside, fits(parts), strict=True):
        assert one.quantiles == pytest.approx(alone.quantiles)


@pytest.mark.parametrize(("signal", "known", "step"), [(WEEKLY, 150, 4), (MONTHLY, 40, 12), (MONTHLY, 40, 15)])
def test_the_profile_that_an_example_is_given_has_seen_nothing_later(signal, known, step):
    counts = drawn(means(known + 30, signal), 2)
    changed = np.where(np.arange(known + 30) < known, counts, 2 * counts)
    one, other = (Profile(History.of(as_series(own, signal)), step).ahead(step) for own in (counts, changed))
    assert np.array(one)[..., :known] == pytest.approx(np.array(other)[..., :known])
    assert not np.allclose(one, other)


@pytest.mark.parametrize(
    "counts",
    [np.zeros(110), np.full(110, 7), [*np.zeros(109), 50], [5, *np.full(108, np.nan), 5]],
    ids=["zeros", "constant", "first cases", "two reports"],
)
def test_a_history_that_teaches_nothing_is_still_answered(counts):
    result = run([FAMILY], snapshot(*as_series([counts])), options=Options(horizon=26))
    assert quantiles(result, "seasonal")[0, :, MEDIAN] == pytest.approx(np.full(26, counts[-1]), abs=0.01)


def test_it_waits_for_two_years():
    for weeks, runs in ((103, False), (104, True)):
        result = run([baseline.FAMILY, FAMILY], snapshot(*as_series(drawn(means(weeks)))))
        assert ("seasonal" in result.forecasts[0].models) == runs


def test_the_ensemble_follows_a_reliable_season_from_its_first_origin():
    mean = means(616, level=7, amplitude=2)
    result = run([baseline.FAMILY, pooled.FAMILY, FAMILY], snapshot(*as_series(drawn(mean[:612]))))
    assert mean[615] > 2 * mean[611]
    assert quantiles(result, "ensemble")[0, :, MEDIAN] == pytest.approx(mean[612:], rel=0.12)


def test_a_plug_in_that_takes_its_name_does_not_take_its_weight():
    namesake = model("seasonal", lambda one, steps: np.full(steps, one.values[-1]))
    assert weights(run([LEADER, namesake], snapshot(*as_series(walks(3, 30))))) == pytest.approx([0.002 / 1.002] * 4)


def test_it_starts_with_more_weight_far_ahead():
    weight = weights(run([LEADER, FAMILY], snapshot(*as_series(walks(10, 200))), options=Options(horizon=26)))
    assert weight[[0, 3, 25]] == pytest.approx([0.4 / 1.4, 0.4 / 1.4, 2.6 / 3.6])


def after_outbreak_in_the_trough(members, years, places):
    """The ensemble's forecast over the last count, in a place that has grown 2.2 times in each of three weeks."""
    known = 52 * years + 26
    mean = np.tile(means(known), (places, 1))
    mean[0, -3:] *= 2.2 ** np.arange(1, 4)
    counts = drawn(mean, places)
    return quantiles(replay(members, counts, known, last=known)[known], "ensemble")[0] / counts[0, -1]


@pytest.mark.parametrize(("years", "places"), [(3, 7), (6, 7), (5, 1)])
def test_an_outbreak_out_of_season_is_carried_forward_however_regular_the_years_before(years, places):
    forecast = after_outbreak_in_the_trough([pooled.FAMILY, FAMILY], years, places)
    assert (np.diff(forecast[:, MEDIAN], prepend=1) > 0).all()
    assert (forecast[:2, -1 - LOWER_95] > [2.2, 2.2**2]).all()


def test_without_pooled_the_other_members_take_over_in_an_outbreak():
    assert (after_outbreak_in_the_trough([trend.FAMILY, FAMILY], 6, 7)[:, MEDIAN] > 1).all()


def test_a_silent_publisher_may_stay_silent_or_resume():
    (fit,) = fits([read_newest_zeros(series([100] * 740 + [0] * 14))])
    assert fit.quantiles[-1, LOWER_95] == 0
    assert fit.quantiles[-1, -1 - LOWER_50] == pytest.approx(700, rel=0.25)


@pytest.mark.parametrize("signal", [WEEKLY, MONTHLY])
def test_a_covariate_is_used_if_it_foretells_the_counts_and_ignored_if_not(signal):
    rain, unrelated = np.exp(np.random.default_rng(2).normal(5, 0.5, (2, 12, 201)))
    cases = as_series(drawn(10 * rain[:, :-1], 12), signal)
    start = JANUARY if signal is MONTHLY else None

    def next_medians(values):
        other = replace(signal, name="rain", unit="rate", forecast=False)
        given = [series(row[1:], other, f"{place:03}", start=start) for place, row in enumerate(values)]
        return np.array([fit.quantiles[0, MEDIAN] for fit in fits([*cases, *given])])

    alone = next_medians([])
    errors = [np.abs(np.log(medians / (10 * rain[:, -1]))).mean() for medians in (next_medians(rain), alone)]
    assert errors[0] < 0.5 * errors[1]
    np.testing.assert_array_equal(next_medians(unrelated), alone)


def test_it_leads_for_months():
    result = run([baseline.FAMILY, trend.FAMILY, FAMILY], snapshot(*as_series(walks(3, 60), MONTHLY)))
    assert weights(result).min() > 0.9
