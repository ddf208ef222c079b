"""What is left out to save work, and that working on many series at once changes no series' answer."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from forecaster.core.model import Answer
from forecaster.core.observed import observed_in, observed_in_each
from forecaster.evaluate.matrix import forecast_matrices
from forecaster.models import baseline, flat, renewal, trend
from forecaster.models.curves.family import FAMILY as CURVES
from forecaster.models.sird.family import FAMILY as SIRD
from forecaster.papers.stage import DESCRIPTIONS, RECENT_DESCRIPTIONS, WAVES
from tests.curves.support import series_of, task_for, windows

GROWING = np.round(20 * 1.02 ** np.arange(120))


def answer_of(family, *series, cache=None) -> Answer:
    return family.fit(task_for(*series, models=family.models, cache=cache))


def unlike_series(period):
    """Large and small, long and short, with skipped reports, and without a case. They end on one day."""
    random = np.random.default_rng(0)
    counts = [random.poisson(level * 1.03 ** np.arange(60)) for level in (0, 0.05, 3, 400, 400, 400)]
    every = [series_of(own, period, code=str(number)) for number, own in enumerate(counts)]
    every[-1] = replace(every[-1], reported=every[-1].reported * (np.arange(60) % 7 < 3))
    young = [series_of(counts[3][-n:], period, code=f"last {n}") for n in (2, 20)]
    return every + [replace(one, start=every[0].date_at(60 - len(one.values))) for one in young]


@pytest.mark.parametrize("period", ["day", "week"])
@pytest.mark.parametrize("family", [flat.FAMILY, baseline.FAMILY, trend.FAMILY, renewal.FAMILY, CURVES, SIRD, *WAVES])
def test_a_series_gets_the_same_answer_to_the_last_bit_alone_and_among_others(family, period):
    every = unlike_series(period)
    together = answer_of(family, *every).fits
    alone = [fit for one in every for fit in answer_of(family, one).fits]
    assert len(together) == len(every) * len(family.models)
    np.testing.assert_equal(*({(fit.model, fit.location): asdict(fit) for fit in fits} for fits in (together, alone)))


@pytest.mark.parametrize("period", ["day", "week"])
def test_a_series_has_the_same_part_of_the_forecast_matrix_alone_and_among_others(period):
    every = unlike_series(period)[::-1]
    fits = [fit for family in (flat.FAMILY, baseline.FAMILY) for fit in answer_of(family, *every).fits]
    members = {"cases": ("flat", "baseline", "failed")}
    *_, whole = forecast_matrices(task_for(*every), fits, members)
    *_, parts = zip(*(forecast_matrices(task_for(one), fits, members) for one in every), strict=True)
    np.testing.assert_equal(
        whole.rows[1:], tuple(map(np.concatenate, zip(*(part.rows[1:] for part in parts), strict=True)))
    )
    for name in ("median", "member_median", "offsets"):
        np.testing.assert_equal(getattr(whole, name), np.concatenate([getattr(part, name) for part in parts], axis=1))


@pytest.mark.parametrize("counts", ["new", "cumulative", "current"])
def test_no_observed_value_reaches_over_into_the_next_series(counts):
    skipped = np.where(np.arange(120) % 9 < 7, 1.0, np.nan)
    every = [series_of(GROWING[:length]) for length in (30, 3, 8, 20)]
    every = [
        replace(one, signal=replace(one.signal, counts=counts), reported=one.values * skipped[: len(one.values)])
        for one in every
    ]
    np.testing.assert_equal(observed_in_each(every), [observed_in(one) for one in every])


def test_waves_alone_are_the_same_waves_without_windows_or_their_signal():
    alone, full = (answer_of(stage[0], series_of(GROWING)) for stage in (WAVES, DESCRIPTIONS))
    waves = [fit for fit in full.fits if fit.scope == "wave"]
    del waves[-1].parameters["converged"]
    np.testing.assert_equal(list(map(asdict, alone.fits)), list(map(asdict, waves)))
    assert not (alone.rolling_scores or alone.cache)


@pytest.mark.parametrize(("family", "recent_family"), list(zip(DESCRIPTIONS, RECENT_DESCRIPTIONS, strict=True)))
def test_recent_descriptions_begin_eight_weeks_back_and_then_go_on_day_by_day(family, recent_family):
    before, today = series_of(GROWING[:-1]), series_of(GROWING)
    every, recent = windows(answer_of(family, before)), answer_of(recent_family, before)
    assert min(every) < min(windows(recent)) == before.date_at(118 - 56)
    assert all(fit.parameters == every[day].parameters for day, fit in windows(recent).items())
    assert list(windows(answer_of(recent_family, today, cache=recent.cache))) == [today.last_date]


@pytest.mark.parametrize("family", DESCRIPTIONS)
def test_windows_stop_after_six_weeks_without_a_case(family):
    ended = series_of([*GROWING[:30], *[0] * 60])
    assert max(windows(answer_of(family, ended))) == ended.date_at(29 + 41)
    assert not windows(answer_of(family, series_of([0] * 90)))


@pytest.mark.parametrize("family", DESCRIPTIONS)
def test_windows_whose_cases_are_all_taken_back_are_given_again_as_failed(family):
    first = answer_of(family, series_of(GROWING[:20]))
    again = windows(answer_of(family, series_of([0] * 20), cache=first.cache))
    assert again.keys() == windows(first).keys()
    assert {fit.status for fit in again.values()} == {"failed"}
