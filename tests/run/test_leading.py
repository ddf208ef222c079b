"""A signal of another source leads, as it was known on the day."""

import numpy as np
import pandas as pd
import pytest

import forecaster
from forecaster.core import Location
from forecaster.errors import InputError
from forecaster.run.other_sources import leading_places
from tests.support.outbreak import day
from tests.support.project import Project

WEEKS, PLACES = 60, [f"Town {letter}" for letter in "ABCDEFGHIJKL"]
# Each week's growth is new, so a series' own past says nothing of it. Visits run a week ahead of admissions.
LEVELS = 3000 * np.exp(np.random.default_rng(0).normal(0, 0.25, (len(PLACES), WEEKS + 6)).cumsum(axis=1))
ORIGIN = day(7 * WEEKS - 6)
SOURCE = """
[sources.{name}]
url = "{name}.csv"
as_of = "as_of"
date = "date"
period = "week"
week_date = "last_day"
models = ["{model}"]
signals.count = {{ column = "count", counts = "new" }}
"""


def table(counts, weeks):
    """The last ten weeks were each published the day after they ended, and the rest with the first of those."""
    rows = pd.MultiIndex.from_product([PLACES, range(weeks)], names=["location", "week"]).to_frame(index=False)
    return pd.DataFrame(
        {
            "location": rows["location"],
            "date": [day(7 * week) for week in rows["week"]],
            "as_of": [day(7 * max(week, WEEKS - 10) + 1) for week in rows["week"]],
            "count": counts[:, :weeks].ravel().round(),
        }
    )


def backfilled(folder, setting="", visits_weeks=WEEKS):
    project = Project(folder)
    visits, wards = (SOURCE.format(name=name, model=model) for name, model in (("visits", "flat"), ("wards", "pooled")))
    project.configure(f"workers = 1\n{visits}{wards}{setting}\n")
    project.publish(table(LEVELS / 10, WEEKS), "wards.csv")
    project.publish(table(LEVELS[:, 1:], visits_weeks), "visits.csv")
    project.backfill(day(7 * WEEKS + 30), [ORIGIN])
    return project.view("forecasts", "source = 'wards' AND model = 'pooled'")


def error_of(forecasts):
    medians = forecasts[forecasts["horizon"] == 1].set_index("location")["median"][PLACES]
    return np.abs(np.log(medians.to_numpy() / (LEVELS[:, WEEKS] / 10))).mean()


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    return backfilled(tmp_path_factory.mktemp("named"), 'leading = ["visits.count"]')


def test_a_named_signal_of_another_source_halves_the_error(named, tmp_path):
    assert error_of(named) < 0.5 * error_of(backfilled(tmp_path, "leading = []"))


def test_it_is_found_without_being_named(named, tmp_path):
    pd.testing.assert_frame_equal(backfilled(tmp_path), named)


def test_the_other_sources_later_data_change_no_earlier_forecast(named, tmp_path):
    pd.testing.assert_frame_equal(backfilled(tmp_path, 'leading = ["visits.count"]', WEEKS + 4), named)


def test_a_name_that_is_no_signal_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"`leading` names 'visit.count'.*Did you mean 'visits.count'"):
        backfilled(tmp_path, 'leading = ["visit.count"]')
    with pytest.raises(InputError, match="`leading` names 'rain'"):
        forecaster.forecast(table(LEVELS, WEEKS).drop(columns="as_of"), counts="new", leading=["rain"])


def test_places_match_by_name_and_in_a_named_source_by_code_or_as_its_total():
    north, second, other = Location("N", "North"), Location("02", "02"), Location("X", "Elsewhere")
    theirs = [Location("1", "NORTH"), Location("02", "02"), Location("T", "Total", is_total=True)]
    assert leading_places("other", [north, second, other], theirs, is_named=False) == {"1": [north]}
    assert leading_places("other", [north, second, other], theirs, is_named=True) == {
        "1": [north],
        "02": [second],
        "T": [other],
    }
