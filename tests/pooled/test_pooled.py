from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from forecaster.core import QUANTILE_LEVELS, Location, Series, Signal, Snapshot, targets_for
from forecaster.data.cleaning import clean
from forecaster.data.silence import read_newest_zeros
from forecaster.models.interface import Task
from forecaster.models.pooled import network, panel
from forecaster.models.pooled.examples import examples
from forecaster.models.pooled.family import FAMILY, TOO_SHORT
from forecaster.models.pooled.leader import find_leader
from forecaster.models.pooled.panel import MOST_WEEKS, Panel

SATURDAY = date(2024, 6, 1)
WEEKLY = Signal("admissions", period="week")
DAILY = Signal("cases")
LOW, MEDIAN, HIGH = 1, 11, 21


def series(counts, place="A", signal=WEEKLY, last=SATURDAY):
    reported = np.array(counts, dtype=float)
    start = last - timedelta(days=(len(reported) - 1) * signal.step_days)
    location = Location(str(place), str(place), 1e6)
    return read_newest_zeros(Series(signal, location, start, reported, *clean(reported, start, signal)))


def fits(*every, origin=SATURDAY):
    targets = {one.key: targets_for(one, origin) for one in every if one.signal.forecast and not one.is_stale(origin)}
    return FAMILY.fit(Task(Snapshot(origin, every), targets)).fits


def quantiles(*every, origin=SATURDAY):
    """Shaped (series, targets, levels)."""
    return np.array([fit.quantiles for fit in fits(*every, origin=origin)])


def wandering(places, weeks, seed=0):
    """Levels whose growth is new each week, so that their own past says nothing about it."""
    return 3000 * np.exp(np.random.default_rng(seed).normal(0, 0.2, (places, weeks)).cumsum(axis=1))


def log_error(forecast, truth):
    return np.abs(np.log(forecast / truth)).mean()


def test_it_learns_the_turns_of_waves_that_a_trend_overshoots():
    random = np.random.default_rng(1)
    means = 1000 * np.exp(1.5 * np.sin(2 * np.pi * (np.arange(104) / 20 + random.random((20, 1)))))
    counts = random.poisson(means)
    forecast = quantiles(*(series(row[:100], place) for place, row in enumerate(counts)))
    assert log_error(forecast[:, 3, MEDIAN], means[:, 103]) < 0.25 * log_error(counts[:, 99], means[:, 103])


@pytest.mark.parametrize("roles", [("cases", "deaths"), (None, None)])
def test_a_leading_signal_foretells_what_the_series_itself_cannot(roles):
    early, late = Signal("a", "week", role=roles[0], forecast=False), Signal("b", "week", role=roles[1])
    levels = wandering(30, 81)
    led = [series(row[:-1] / 10, place, late) for place, row in enumerate(levels)]
    leading = [series(row[1:], place, early) for place, row in enumerate(levels)]
    alone, helped = (log_error(quantiles(*led, *more)[:, 0, MEDIAN], levels[:, -1] / 10) for more in ([], leading))
    assert helped < 0.5 * alone


def test_a_signal_that_follows_or_is_unrelated_is_no_leader():
    levels = wandering(30, 81)
    own, follower, unrelated = (
        Panel.of([series(row, place, Signal(name, "week")) for place, row in enumerate(rows)])
        for name, rows in (("a", levels[:, 1:]), ("b", levels[:, :-1]), ("c", wandering(30, 80, seed=5)))
    )
    assert find_leader(own, [follower, unrelated], False) is None
    np.testing.assert_allclose(
        find_leader(follower, [unrelated, own], False).totals[0, :, 1:], levels[:, 2:], rtol=1e-6
    )


def test_a_small_place_borrows_the_growth_of_the_others():
    small = series([12, 9, 13, 10])
    rising, falling = (
        quantiles(small, *(series(2000 * rate ** np.arange(4), place) for place in range(5)))[0, 2, MEDIAN]
        for rate in (1.4, 0.7)
    )
    assert falling < 9 and rising > 14


def test_intervals_cover_a_random_walk():
    levels = wandering(150, 64, seed=2)
    forecast = quantiles(*(series(row[:60], place) for place, row in enumerate(levels)))
    truth = levels[:, 60:]
    assert 0.42 < np.mean((forecast[..., 6] < truth) & (truth < forecast[..., 16])) < 0.65
    assert np.mean((forecast[..., LOW] < truth) & (truth < forecast[..., HIGH])) > 0.92


def test_one_place_with_a_few_weeks_gets_a_damped_trend():
    medians = quantiles(series([400, 520, 676, 879]))[0, :, MEDIAN]
    assert (np.diff([879, *medians]) > 0).all()
    assert medians[0] == pytest.approx(879 * 1.3, rel=0.03)
    assert (medians[1:] < 879 * 1.3 ** np.arange(2, 5)).all()


@pytest.mark.parametrize("weekday", range(7))
def test_days_keep_their_rhythm_and_weeks_their_total_from_any_weekday(weekday):
    rhythm = [1300, 1200, 1100, 1100, 1100, 800, 400]
    last = date(2024, 6, 3) + timedelta(days=weekday)
    one = series((rhythm * 13)[: 85 + weekday], signal=DAILY, last=last)
    medians = quantiles(one, origin=last)[0, :, MEDIAN]
    assert medians[:14] == pytest.approx((rhythm * 3)[weekday + 1 : weekday + 15], rel=0.06)
    assert medians[14:] == pytest.approx(7000, rel=0.06)


def test_a_weekly_publisher_s_days_are_forecast_as_it_reports_them():
    wednesdays = series([0, 0, 0, 700, 0, 0, 0] * 12, signal=DAILY)
    medians = quantiles(wednesdays)[0, :, MEDIAN]
    assert medians == pytest.approx([0, 0, 0, 700, 0, 0, 0] * 2 + [700] * 4, rel=0.1, abs=1)


def test_a_silent_publisher_may_stay_silent_or_resume():
    forecast = quantiles(series([100] * 70 + [0] * 14, signal=DAILY))[0, -1]
    assert forecast[LOW] == 0
    assert forecast[MEDIAN] == pytest.approx(700, rel=0.25)


def test_a_rate_s_forecast_does_not_depend_on_its_unit():
    rate = Signal("share", "week", unit="rate")
    small, large = (quantiles(series(wandering(1, 12)[0] * unit, signal=rate)) / unit for unit in (1e-6, 1.0))
    np.testing.assert_allclose(small, large, rtol=1e-6)


def test_late_reports_widen_the_intervals():
    settled = series([500] * 10)
    sure, unsure = (quantiles(one)[0, 0] for one in (settled, replace(settled, late_report_sd=0.3)))
    assert unsure[LOW] < sure[LOW] < sure[MEDIAN] == unsure[MEDIAN] < sure[HIGH] < unsure[HIGH]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("signal", [DAILY, WEEKLY, Signal("share", unit="rate"), Signal("all", counts="cumulative")])
def test_awkward_series_are_forecast_alone_and_together(signal):
    awkward = [[0] * 60, [0] * 30 + [900] + [0] * 9, [3] * 7, [50] * 20 + [-400, np.nan, 60], 1.5 ** np.arange(50)]
    every = [
        series(counts, place, signal, SATURDAY - timedelta(days=place * 14 + (signal.period == "day")))
        for place, counts in enumerate(awkward)
    ]
    ended = series([40] * 30, "ended", signal, SATURDAY - timedelta(weeks=400))
    together = fits(*every, ended)
    for one, among_others in zip(every, together, strict=True):
        for fit in (among_others, *fits(one)):
            assert fit.quantiles.shape == (len(targets_for(one, SATURDAY)), len(QUANTILE_LEVELS))
            assert np.isfinite(fit.quantiles).all()
            assert (np.diff(fit.quantiles, prepend=0) >= 0).all()
    if signal.unit == "count":
        assert together[0].quantiles[:, MEDIAN].max() < 1


def test_less_than_a_week_fails_that_series_alone():
    short, long = fits(series([5, 6, 7], "A", DAILY), series([5] * 30, "B", DAILY))
    assert (short.status, short.message, long.status) == ("failed", TOO_SHORT, "ok")


def test_the_same_data_gives_the_same_forecast():
    every = [series(row, place) for place, row in enumerate(wandering(4, 40))]
    np.testing.assert_array_equal(quantiles(*every), quantiles(*every))


def test_an_example_holds_nothing_from_after_its_cut_off():
    counts = np.random.default_rng(3).poisson(np.repeat(wandering(8, 40), 7, axis=1))

    def known(weeks):
        last = SATURDAY + timedelta(weeks=weeks)
        cases, deaths = (
            Panel.of([series(row[: 7 * weeks], place, Signal(role, role=role), last) for place, row in enumerate(rows)])
            for role, rows in (("cases", counts[:4]), ("deaths", counts[4:]))
        )
        return examples(deaths, find_leader(deaths, [cases], False), np.full(4, 6))

    then, later = known(30), known(40)
    for name in ("features", "flat", "spread", "response"):
        np.testing.assert_allclose(getattr(then, name), getattr(later, name)[:, :30], atol=1e-6)
    assert np.isnan(then.observed[:, -1]).all()
    assert np.expm1(later.observed[:, 29, 1]) == pytest.approx(counts[4:, 216:223].sum(axis=1))


def test_history_beyond_the_limit_is_not_read():
    counts = wandering(1, MOST_WEEKS + 300)[0] + 100
    np.testing.assert_array_equal(quantiles(series(counts)), quantiles(series(counts[-MOST_WEEKS:])))


def test_places_beyond_the_examples_allowed_keep_their_history_and_their_leader(monkeypatch):
    monkeypatch.setattr(panel, "MOST_EXAMPLES", 30 * 80)
    early, late = Signal("a", "week", forecast=False), Signal("b", "week")
    levels = wandering(90, 81)
    led = [series(row[:-1] / 10, place, late) for place, row in enumerate(levels)]
    leading = [series(row[1:], place, early) for place, row in enumerate(levels)]
    assert len(panel.in_groups(led, 80)) == 3
    made = fits(*led, *leading)
    assert {fit.window_start for fit in made} == {led[0].start}
    medians = np.array([fit.quantiles[0, MEDIAN] for fit in made])
    for group in (slice(first, None, 3) for first in range(3)):
        truth = levels[group, -1] / 10
        assert log_error(medians[group], truth) < 0.5 * log_error(levels[group, -2] / 10, truth)


def test_the_gradient_matches_finite_differences_of_the_pinball_loss():
    random = np.random.default_rng(4)
    networks, gradient = network.Networks.zeros(4, 3, 32, 6), network.Networks.zeros(4, 3, 32, 6)
    networks.flat[:] = random.normal(0, 0.2, len(networks.flat))
    batch = random.normal(size=(4, 5, 3))
    table = np.stack([random.normal(size=(4, 5, 2)), *random.uniform(0.3, 1, (3, 4, 5, 2))])
    network.fill_gradient(gradient, networks, batch, table)

    def loss():
        error, spread, response, weight = table
        shift, below, above = networks.forward(batch)[1]
        miss = error - response * shift - network.OFFSETS * spread * np.exp(np.where(network.OFFSETS < 0, below, above))
        return (network.WEIGHTS * weight * np.maximum(network.LEVELS * miss, (network.LEVELS - 1) * miss)).sum()

    for position in range(0, len(networks.flat), 17):
        weight, before = networks.flat[position], loss()
        networks.flat[position] += 1e-5
        slope = (loss() - before) / (networks.flat[position] - weight)
        networks.flat[position] = weight
        assert gradient.flat[position] == pytest.approx(slope, abs=1e-3)


def test_a_small_rate_keeps_its_level_beside_a_far_larger_one():
    rate = Signal("share", "week", unit="rate")
    forecast = quantiles(series([7] * 30, "A", rate), series([2e6] * 30, "B", rate))
    assert forecast[0, :, MEDIAN] == pytest.approx(7, rel=0.05)


def test_the_days_that_a_large_publisher_skips_are_forecast_as_zero():
    forecast = quantiles(series([0, 30_000, 10_000, 10_000, 10_000, 10_000, 0] * 12, signal=DAILY))[0]
    assert not forecast[[0, 6, 7, 13], : HIGH + 1].any()
    assert forecast[1:6, MEDIAN] == pytest.approx([30_000, 10_000, 10_000, 10_000, 10_000], rel=0.1)
