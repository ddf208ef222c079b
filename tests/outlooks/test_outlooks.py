import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError

from forecaster.core import Signal
from forecaster.core.calendar import MONTH, WEEK
from forecaster.core.nowcasts import Nowcasts
from forecaster.core.options import Options
from forecaster.core.outlooks import Season
from forecaster.core.targets import MEDIAN
from forecaster.data.preparation import task_for
from forecaster.evaluate.outlooks.issuing import across_places, outlooks_for
from forecaster.sources import SourceSettings
from tests.evaluate.constructed import DAILY, WEEKLY, model, run, series, snapshot

ONWARD = model("onward", lambda one, steps: one.values[-1] * _growth(one) ** np.cumsum(0.7 ** np.arange(steps)))
LEVEL = model("level", lambda one, steps: np.full(steps, one.values.mean()))
WINTER = Season((10, 1), (5, 31))
# The first week of `winters`, whose peaks come 26 weeks later: at the start of February.
AUGUST = date(2018, 8, 4)


def _growth(one):
    return (one.values[-1] + 1) / (one.values[-2:][0] + 1)


def winters(weeks, height=1000, late=0):
    since_peak = (np.arange(weeks) - late) % 52.18 - 26
    return np.round(height * (0.02 + np.exp(-0.5 * (since_peak / 4.5) ** 2)))


def outlooks(*own, member=ONWARD, nowcasts=(), **options):
    known, chosen = snapshot(*own), Options(**options)
    task, forecasts = task_for(known, chosen), run([member], known, options=chosen).forecasts
    return {(one.location, one.span): one for one in outlooks_for(task, forecasts, nowcasts, across_places(task))}


def middle_date(outlook):
    return outlook.ends[np.searchsorted(outlook.peak_chances.cumsum(), 0.5)].item()


@pytest.mark.parametrize(
    ("calendar", "season", "wanted", "first", "last"),
    [
        (WEEK, ((11, 17), (5, 31)), "2025-01-04", "2024-11-23", "2025-05-31"),
        (WEEK, ((11, 17), (5, 31)), "2025-05-31", "2024-11-23", "2025-05-31"),
        (WEEK, ((11, 17), (5, 31)), "2025-06-07", "2025-11-22", "2026-05-30"),
        (WEEK, ((4, 1), (9, 30)), "2025-01-04", "2025-04-05", "2025-09-27"),
        (WEEK, ((8, 1), (7, 31)), "2025-07-26", "2024-08-03", "2025-07-26"),
        (MONTH, ((12, 1), (2, 29)), "2025-02-28", "2024-12-31", "2025-02-28"),
        (MONTH, ((1, 1), (12, 31)), "2025-01-31", "2025-01-31", "2025-12-31"),
    ],
)
def test_a_season_has_the_periods_that_end_within_it(calendar, season, wanted, first, last):
    ends = Season(*season).ends(calendar, date.fromisoformat(wanted))
    assert (str(ends[0]), str(ends[-1])) == (first, last)


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ("winter", "write it as"),
        ({"first": "11-17"}, "write it as"),
        ({"first": "17-11", "last": "05-31"}, "the month and then the day"),
        ({"first": date(2024, 11, 17), "last": "05-31"}, "without a year"),
        ({"first": "05-01", "last": "05-10"}, "at least 31 days"),
    ],
)
def test_a_season_that_cannot_be_read_is_refused(given, fault):
    with pytest.raises(ValidationError, match=fault):
        SourceSettings(url="cases.csv", season=given)


def test_past_seasons_give_the_coming_one_and_a_new_place_borrows_them():
    weeks = 4 * 52 + 12
    old = [series(winters(weeks, height), WEEKLY, str(height), start=AUGUST) for height in (300, 1000, 3000)]
    new = series(winters(weeks)[-10:], WEEKLY, "new", start=WEEK.shift(AUGUST, weeks - 10))
    usual = winters(weeks + 4)
    right = model("right", lambda one, steps: one.values[-1] * usual[weeks:] / usual[weeks - 1])
    found = outlooks(*old, new, member=right)
    for place in ("1000", "new"):
        season = found[place, "season"]
        assert date(2022, 6, 1) <= season.ends[0].item() <= date(2022, 9, 30) and len(season.ends) in (52, 53)
        assert abs((middle_date(season) - date(2023, 2, 2)).days) <= 21
        assert season.quantiles["peak"][3] < 1020 < season.quantiles["peak"][-4]


def test_a_late_season_is_expected_to_peak_late():
    def expected(late):
        counts = np.append(winters(209), winters(209 + 21, late=late)[209:])
        return middle_date(outlooks(series(counts, WEEKLY, start=AUGUST), season=WINTER)["A", "season"])

    assert (expected(5) - expected(0)).days >= 14


def test_a_peak_that_has_happened_can_be_revised_or_passed():
    season = outlooks(series(winters(3 * 52 + 36), WEEKLY, start=AUGUST), season=WINTER)["A", "season"]
    highest = winters(3 * 52 + 36)[-30:].max()
    assert season.quantiles["peak"][1] < highest == season.quantiles["peak"][MEDIAN] < season.quantiles["peak"][-2]
    assert 0.004 <= season.peak_chances[season.ends > np.datetime64(WEEK.shift(AUGUST, 3 * 52 + 35))].sum() < 0.1
    assert season.quantiles["total"][MEDIAN] == pytest.approx(35 * 20 + 1000 * 4.5 * np.sqrt(2 * np.pi), rel=0.08)


def test_a_series_without_seasons_has_only_the_next_weeks_which_hold_its_forecast():
    noise = series(np.random.default_rng(0).poisson(200, 200), WEEKLY)
    ((key, outlook),) = outlooks(noise, member=LEVEL).items()
    assert (key, len(outlook.ends)) == (("A", "next"), 12)
    assert outlook.quantiles["total"][MEDIAN] == pytest.approx(12 * 200, rel=0.15)
    forecast = run([LEVEL], snapshot(noise)).forecasts[0].quantiles[-1]
    assert (outlook.quantiles["peak"] >= 0.98 * forecast.max(axis=0)).all()


def test_a_series_reported_only_in_winter_has_those_months_as_its_season():
    ends = WEEK.dates(AUGUST, 4 * 52 + 20).astype("datetime64[M]").astype(int) % 12 + 1
    counts = np.where((ends >= 10) | (ends <= 4), winters(len(ends)), np.nan)[9:]
    season = outlooks(series(counts, WEEKLY, start=WEEK.shift(AUGUST, 9)))["A", "season"]
    assert (str(season.ends[0]), str(season.ends[-1])) == ("2022-10-01", "2023-04-29")


@pytest.mark.parametrize("signal", [DAILY, WEEKLY, Signal("cases", "month"), Signal("rate", "week", unit="rate")])
@pytest.mark.parametrize("season", [None, WINTER])
def test_awkward_series_get_sound_outlooks(signal, season):
    awkward = [[0] * 120, [7], [0, 0, 3], [0] * 60 + [5000], 2.0 ** np.arange(20), [4, np.nan, np.nan, 9, -3, 8] * 12]
    end = date(2024, 11, 30)
    own = [
        series(counts, signal, str(number), 1e7, signal.calendar.shift(end, 1 - len(counts) - number % 2))
        for number, counts in enumerate(awkward)
    ]
    found = outlooks(*own, season=season, horizon=12 if season else 1)
    assert {(one.location.code, "next") for one in own} <= set(found)
    for one in found.values():
        assert one.peak_chances.sum() == pytest.approx(1) and one.peak_chances.min() >= 0
        assert (np.diff(one.quantiles["peak"], prepend=0) >= 0).all() and np.isfinite(one.quantiles["total"]).all()
        assert (one.quantiles["peak"] <= one.quantiles["total"]).all()


def test_a_series_of_zeros_is_expected_to_stay_so():
    zeros = outlooks(series([0] * 120, WEEKLY), season=WINTER, horizon=1)
    assert [one.quantiles["total"][MEDIAN] for one in zeros.values()] == [0, 0]


def test_a_percentage_has_no_total_and_never_peaks_above_100():
    share = replace(WEEKLY, unit="rate", scale="percent")
    (outlook,) = outlooks(series([2, 4, 8, 15, 28, 45], share)).values()
    assert list(outlook.quantiles) == ["peak"]
    assert 45 < outlook.quantiles["peak"][MEDIAN] <= outlook.quantiles["peak"][-1] <= 100


def test_a_nowcast_raises_the_peak_that_has_been_reported():
    falling = series([100, 300, 600, 900, 500, 200, 80], WEEKLY)
    end = np.array(["2024-01-27"], "datetime64[D]")
    quantiles = np.linspace(1100, 1300, 23)[None]
    nowcasts = [Nowcasts("admissions", "week", ("A",), [0], [-3], end, end + 28, [900], quantiles)]
    season = outlooks(falling, nowcasts=nowcasts, season=Season((1, 1), (3, 10)))["A", "season"]
    assert season.quantiles["peak"][MEDIAN] == pytest.approx(1200, abs=10)
    assert middle_date(season) == date(2024, 1, 27)


def test_the_peak_is_not_drawn_to_the_horizon_nor_far_above_many_seasons():
    counts = np.random.default_rng(0).poisson(winters(6 * 52 + 20))
    season = outlooks(series(counts, WEEKLY, start=AUGUST), season=WINTER)["A", "season"]
    last_forecast = np.searchsorted(season.ends, np.datetime64(WEEK.shift(AUGUST, len(counts) + 3)))
    assert season.peak_chances[last_forecast] < 1.5 * season.peak_chances[last_forecast + 1]
    assert season.quantiles["peak"][-1] < 10 * counts.max()


def test_a_places_outlooks_are_the_same_in_any_block():
    random = np.random.default_rng(0)
    own = [
        series(
            random.poisson(winters(170 - lag, 40 * 3**number))[skipped:],
            WEEKLY,
            str(number),
            start=WEEK.shift(AUGUST, skipped),
        )
        for number, (skipped, lag) in enumerate([(0, 0), (60, 0), (0, 2), (160, 1), (0, 0)])
    ]
    known = snapshot(*own, series([0] * 170, WEEKLY, "none", start=AUGUST))
    task, forecasts = task_for(known, Options()), run([ONWARD], known).forecasts
    shared = pickle.loads(pickle.dumps(across_places(task)))
    together = {(one.location, one.span): one for one in outlooks_for(task, forecasts, [], shared)}
    blocks = (replace(task, snapshot=replace(task.snapshot, series=(one,))) for one in task.snapshot.series)
    alone = {(one.location, one.span): one for block in blocks for one in outlooks_for(block, forecasts, [], shared)}
    assert alone.keys() == together.keys() and ("3", "season") in alone
    for key, one in alone.items():
        np.testing.assert_equal(vars(one), vars(together[key]))


def test_two_seasons_that_happen_to_agree_do_not_make_the_third_sure():
    counts = np.random.default_rng(0).poisson(winters(2 * 52 + 10))
    season = outlooks(series(counts, WEEKLY, start=AUGUST), season=WINTER)["A", "season"]
    early, late = season.ends[np.searchsorted(season.peak_chances.cumsum(), [0.1, 0.9])]
    # Real seasons' peaks have a standard deviation of three weeks or more, which spreads four in five over seven.
    assert late - early >= np.timedelta64(7, "W")


def test_series_without_a_case_each_get_their_outlook():
    found = outlooks(
        *(series([0] * weeks, WEEKLY, code) for code, weeks in zip("abc", (30, 30, 29), strict=True)), horizon=1
    )
    assert sorted(found) == [("a", "next"), ("b", "next"), ("c", "next")]
    assert all(one.quantiles["peak"][MEDIAN] == 0 and one.quantiles["peak"][-4] <= 5 for one in found.values())
