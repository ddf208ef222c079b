"""A pull reads back only the series that changed, and stores what a comparison of everything would."""

import numpy as np
import pandas as pd
import pytest

from forecaster.store import observations
from tests.maps.test_boundaries import SETTINGS, morning, table


@pytest.fixture
def read_back(monkeypatch):
    """The places whose stored rows each pull asked for."""
    asked, read_newest = [], observations.read_newest

    def noting(connection, series_ids):
        asked.append(sorted(place for _, place in series_ids))
        return read_newest(connection, series_ids)

    monkeypatch.setattr(observations, "read_newest", noting)
    return asked


def test_only_a_revised_series_is_read_back(project, read_back):
    project.configure(SETTINGS)
    for day, (ash, elm) in enumerate([([1, 2], [4, 5]), ([1, 2, 3], [4, 5, 6]), ([1, 2, 3, 0], [5, 4, 6, 7])], 4):
        project.publish(table(Ash=ash, Elm=elm))
        assert not project.pull(morning(day)).failures
    assert read_back == [["Ash", "Elm"], [], ["Elm"]]
    assert project.view("observations").sort_values(["location", "date"])["value"].tolist() == [1, 2, 3, 0, 5, 4, 6, 7]


def test_through_revisions_withdrawals_and_returns_the_stored_totals_are_the_files(project):
    project.configure('[sources.a]\nurl = "a.csv"\ncounts = "cumulative"\n')
    random = np.random.default_rng(3)
    days = pd.date_range(morning(0), periods=40).strftime("%Y-%m-%d")
    totals = pd.DataFrame(random.poisson(9, (40, 3)).cumsum(axis=0) + 1.0, days, ["Ash", "Elm", "Oak"])
    for length in range(26, 40):
        totals.iloc[random.integers(length), random.integers(3)] += random.integers(2)
        shown = totals[:length].copy()
        shown.iloc[-1 - random.integers(3), random.integers(3)] = np.nan
        rows = shown.rename_axis(index="date", columns="location").stack().dropna().rename("cases").reset_index()
        rows.to_csv(project.folder / "a.csv", index=False)
        assert not project.pull(morning(length)).failures
        rows = rows.sort_values(["location", "date"])
        stored = project.view("observations").dropna(subset="cumulative").sort_values(["location", "date"])
        assert stored["cumulative"].tolist() == rows["cases"].tolist()
        assert np.array_equal(stored["value"], rows.groupby("location")["cases"].diff(), equal_nan=True)


def test_a_file_that_only_loses_its_newest_row_withdraws_it(project):
    project.configure(SETTINGS)
    for counts in ([1, 2, 3], [1, 2], [1, 2, 3]):
        project.publish(table(Ash=counts))
        assert not project.pull(morning(4)).failures
        assert project.view("observations").sort_values("date")["value"].dropna().tolist() == counts
