"""The newest counts, where later reports have not yet shown what happened."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from forecaster.core import Signal
from forecaster.core.options import Options
from forecaster.core.series import TWO_READINGS_FLAGS
from forecaster.data.cleaning import DETAILS
from forecaster.data.preparation import task_for
from tests.evaluate.constructed import DAILY, DEFAULTS, WEEKLY, series, snapshot
from tests.support.machine import ROOT

MONTHLY = Signal("cases", "month")
RATE = Signal("share", "week", unit="rate")
ONSET = Signal("cases", by_event_date=True)
WEEKLY_ONSET = replace(ONSET, period="week")
RHYTHM = [120, 110, 100, 100, 90, 30, 20]
OTHER_FLAGS = {"backlog", "spike", "low_reports", "not_yet_reported", "reporting_stopped", "provisional", "stale"}


def read(counts, signal=DAILY, options=DEFAULTS, days_later=0):
    known = snapshot(series(counts, signal))
    (one,) = task_for(replace(known, origin=known.origin + timedelta(days_later)), options).snapshot.series
    return one


def flags(one):
    return [flag.flag for flag in one.flags]


def levels(one):
    return [reading.level for reading in one.other_readings]


@pytest.mark.parametrize(
    ("counts", "signal"),
    [
        (RHYTHM * 8, DAILY),
        ([3, 0, 2, 4, 0, 0], WEEKLY),
        ([round(3 * 1.3**day) for day in range(30)], DAILY),
        ([round(5000 * 0.9**day) for day in range(40)], DAILY),
        ([40, 250, 4300, 90, 40, 10, 2] * 5, DAILY),
        (([8] * 11 + [90]) * 2, MONTHLY),
        ([2000, 1400, 1000, 700, 450, 250], WEEKLY),
        (
            [20, 20, 30, 200, 900, 1000, 950, 900, 300, 100, 40, 20] * 2 + [20, 20, 30, 200, 900, 1000, 950, 900, 300],
            MONTHLY,
        ),
    ],
    ids=[
        "weekends",
        "few",
        "growth",
        "decline",
        "one large day a week",
        "a season's start",
        "a weekly decline",
        "a season's end",
    ],
)
def test_ordinary_courses_have_one_reading(counts, signal):
    one = read(counts, signal)
    assert (one.values.tolist(), one.flags, one.other_readings) == (counts, (), ())


@pytest.mark.parametrize(
    ("usual", "jump", "signal"),
    [
        (2, [9, 140], DAILY),
        (10, [150, 210], DAILY),
        (50, [900], DAILY),
        (0, [60], DAILY),
        (3, [95], WEEKLY),
        (6, [70], MONTHLY),
        (0.5, [9], RATE),
    ],
)
def test_a_jump_stands_until_counts_fall_back(usual, jump, signal):
    one = read(counts := [usual] * 70 + jump, signal)
    assert one.values.tolist() == counts
    assert flags(one) == ["sudden_jump"]
    assert levels(one) == pytest.approx([jump[-1], usual], abs=1)


def test_a_publisher_of_backlogs_is_expected_to_have_released_another():
    one = read(counts := [50] * 60 + [900] + [50] * 30 + [800])
    assert (one.values[-1], one.values.sum()) == pytest.approx((50, sum(counts)))
    assert levels(one) == [800]
    assert one.flags[-1].detail.startswith("800 in the day to this date, against about 50 a day before.")


@pytest.mark.parametrize(
    ("counts", "signal"),
    [
        *(([0] * 40 + [3, 14, 48, 37, 12, 6] + [0] * days, DAILY) for days in (1, 3, 7, 14, 25)),
        ([2] * 40 + [30, 160, 90] + [0] * 8, DAILY),
        ([100] * 40 + [25, 8, 2, 0, 0], DAILY),
        ([round(200 * 0.88**day) for day in range(28)] + [0] * 10, DAILY),
        ([0] * 20 + [150, 400, 0], WEEKLY),
        ([600, 500, 300, 150, 60, 0, 0], WEEKLY),
        ([0] * 20 + [30, 150, 260, 0], MONTHLY),
    ],
)
def test_zeros_stand_after_a_fall_or_a_short_outbreak(counts, signal):
    assert read(counts, signal).values.tolist() == counts


@pytest.mark.parametrize(
    ("zeros", "signal", "flag", "others"),
    [(2, DAILY, "not_yet_reported", []), (10, DAILY, "possibly_late", [0]), (1, WEEKLY, "possibly_late", [0])],
)
def test_zeros_that_interrupt_steady_counts_wait_for_their_report(zeros, signal, flag, others):
    one = read([50] * 21 + [0] * zeros, signal)
    assert (one.values.tolist(), flags(one), levels(one)) == ([50] * (21 + zeros), [flag], others)


def test_the_usual_wait_between_batches_has_one_reading():
    one = read([100] * 4 + [0, 0, 300] * 4 + [0, 0], WEEKLY)
    assert (set(one.values), flags(one)[-1], levels(one)) == ({100}, "not_yet_reported", [])


def test_a_month_of_zeros_after_large_counts_is_flagged_and_kept():
    one = read(counts := [50] * 21 + [0] * 29)
    assert (one.values.tolist(), [(flag.date, flag.flag) for flag in one.flags]) == (
        counts,
        [(one.date_at(21), "reporting_stopped")],
    )


@pytest.mark.parametrize("last", [[0] * 3, [0] * 10, [8, 0, 0]])
def test_zeros_that_the_settings_vouch_for_stand(last):
    assert read([50] * 28 + last, options=Options(is_complete=True)).values.tolist() == [50] * 28 + last


@pytest.mark.parametrize(
    ("usual", "low", "signal"),
    [
        ([300] * 42, [60, 40], DAILY),
        ([80] * 42, [20, 10, 25], DAILY),
        ([300] * 42, [60, 0, 0], DAILY),
        ([300] * 42, [90, 200, 90], DAILY),
        ([150] * 16, [30, 20], DAILY),
        (RHYTHM * 6, [30, 25], DAILY),
        ([900] * 20, [350], WEEKLY),
        ([900] * 20, [350], MONTHLY),
        ([4.0] * 20, [1.5], RATE),
    ],
)
def test_a_newest_dip_is_a_holiday_or_a_fall(usual, low, signal):
    one = read(usual + low, signal)
    assert one.values[-len(low) :] == pytest.approx(usual[: len(low)], rel=0.02)
    assert flags(one) == ["sudden_dip"]
    assert levels(one) == pytest.approx([np.mean(usual) * sum(low) / sum(usual[: len(low)])], rel=0.02)


@pytest.mark.parametrize("after", [[500], [850], [500, 500]], ids=["a week later", "caught up", "two weeks later"])
def test_a_holiday_week_that_has_passed_is_no_trend(after):
    one = read([500] * 20 + [150] + after, WEEKLY)
    assert one.values == pytest.approx(500)
    assert flags(one) == ["low_reports"]


@pytest.mark.parametrize(
    "counts",
    [
        [round(20 * 3.5**week) * count for week in range(4) for count in (1, 1, 5, 1, 1, 0.1, 0.1)],
        [0] * 14 + [8, 20, 35, 60, 90, 1, 1, 120, 150, 180, 220, 340, 0],
    ],
    ids=["low days", "no report"],
)
def test_a_weekend_in_a_growing_outbreak_is_not_its_end(counts):
    assert "fallen_back" not in flags(read(counts))


def test_a_weekly_batch_among_stray_reports_is_no_backlog():
    one = read([0, 0, 0, 0, 0, 0, 60] * 8 + [0, 0, 0, 0, 0, 2, 70] + [1, 0, 0, 0, 0, 2, 70])
    assert not {"backlog", "sudden_jump"} & set(flags(one))
    assert one.values[-7:].sum() == pytest.approx(1 + 2 + 70)


def test_a_long_silence_after_odd_batches_gets_no_growth_and_may_be_true():
    one = read([0, 0, 0, 0, 0, 0, 42] * 5 + [0, 0, 0, 0, 0, 0, 98] + [0] * 9)
    assert one.values[-9:] == pytest.approx((42 + 98) / 14)
    assert (flags(one)[-1], levels(one)) == ("possibly_late", [0])


def test_a_jump_is_no_longer_news_after_weeks_of_zeros():
    assert "sudden_jump" not in flags(read([0] * 30 + [200] + [0] * 6, WEEKLY))


def test_a_dip_that_lasts_is_believed():
    one = read(counts := [300] * 42 + [60] * 6)
    assert (one.values.tolist(), levels(one)) == (counts, pytest.approx([(6 * 300 + 300) / 7]))


@pytest.mark.parametrize("after", [[300], [300] * 6, [800, 300]], ids=["a day later", "a week later", "caught up"])
def test_a_holiday_that_has_passed_is_no_trend(after):
    one = read([300] * 42 + [60, 40] + after)
    assert one.values == pytest.approx(300)
    assert (flags(one), levels(one)) == (["low_reports"], [])


@pytest.mark.parametrize("growth", [0.96, 1.0, 1.03, 1.1])
@pytest.mark.parametrize("shares", [[0.95, 0.9, 0.8, 0.7, 0.55, 0.4, 0.22, 0.07], [0.9, 0.7, 0.3], [1.0]], ids=len)
@pytest.mark.parametrize("signal", [ONSET, WEEKLY_ONSET], ids=["daily", "weekly"])
def test_the_newest_counts_by_onset_are_completed(growth, shares, signal):
    true = 500 * growth ** np.arange(-69.0, 1)
    counts = (true * np.append(np.ones(70 - len(shares)), shares)).round()
    one = read(counts if signal is ONSET else counts.reshape(-1, 7).sum(axis=1), signal)
    assert one.headline_totals(1) == pytest.approx(true[-7:].sum(), rel=0.15)
    assert flags(one) == ["incomplete"]


@pytest.mark.parametrize(
    "counts",
    [
        [0] * 40 + [3, 14, 48, 37, 12, 6] + [0] * 6,
        [0] * 40 + [3, 14, 48, 37, 12, 6] + [0] * 14,
        (200 * np.exp(-(((np.arange(56) - 40) / 8) ** 2))).round(),
    ],
)
def test_no_growth_is_invented_for_an_outbreak_by_onset_that_has_ended(counts):
    one = read(counts, ONSET)
    assert (np.diff(one.values[np.argmax(counts) :].round()) <= 0).all()
    assert (one.values[np.equal(counts, 0)] < 0.5).all()
    assert one.values[-3:].max() <= 0.1 * max(counts)


def test_the_setting_overrules_the_column_s_name():
    counts = [100] * 40 + [90, 70, 45, 20]
    assert "incomplete" in flags(read(counts, DAILY, Options(reporting_delay=2)))
    assert "incomplete" not in flags(read(counts, ONSET, Options(reporting_delay=0)))


@pytest.mark.parametrize(
    ("omits_zeros", "days_later", "found"), [(True, 7, []), (True, 8, ["gone_quiet"]), (False, 21, [])]
)
def test_only_a_list_that_leaves_out_its_zeros_goes_quiet(omits_zeros, days_later, found):
    one = read([5] * 30, Signal("cases", omits_zeros=omits_zeros), days_later=days_later)
    assert (flags(one), levels(one)) == (found, [0] * len(found))


def awkward_counts(random):
    """An outbreak with skipped periods, batches, backlogs and corrections, and sometimes gaps and a dip."""
    periods = random.integers(5, 90)
    counts = random.poisson(10 ** random.uniform(-1, 3) * np.exp(random.normal(0, 0.15, periods).cumsum())).astype(
        float
    )
    for at in random.integers(1, periods - 1, random.integers(6)):
        match random.integers(5):
            case 0:
                counts[at] += 20 * counts[at] + 50
            case 1:
                counts[at] -= random.uniform(1, 8) * abs(counts[at]) + 1
            case 2:
                counts[at : at + random.integers(1, 9)] *= random.choice([0, 0.2])
            case _:
                end = min(at + random.integers(1, 7), periods - 1)
                counts[end] += np.nansum(counts[at:end])
                counts[at:end] = random.choice([0, 0, np.nan])
    counts[[0, -1]] = np.nan_to_num(counts[[0, -1]])
    return counts


def manual():
    return (ROOT / "docs/methods/cleaning.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "signal", [DAILY, WEEKLY, MONTHLY, ONSET, WEEKLY_ONSET, RATE, replace(DAILY, counts="cumulative")], ids=repr
)
def test_the_total_is_kept_unless_a_flag_says_that_counts_were_estimated(signal):
    random, estimating, moved = np.random.default_rng(12), set(re.findall(r"`(\w+)`\*", manual())), 0
    for _ in range(300):
        one = read(counts := awkward_counts(random), signal)
        assert (one.values >= 0).all()
        assert np.isfinite([*one.values, *levels(one)]).all()
        assert not one.other_readings or TWO_READINGS_FLAGS & set(flags(one))
        if not estimating & set(flags(one)):
            assert one.values.sum() == pytest.approx(np.nansum(counts), abs=1e-6)
            moved += not np.array_equal(one.values, counts)
    assert moved or signal.by_event_date


def test_every_flag_is_documented():
    assert set(re.findall(r"^\| `(\w+)`", manual(), re.MULTILINE)) == {*DETAILS, *TWO_READINGS_FLAGS, *OTHER_FLAGS}
