"""Alerts and expected levels through the cycle and the backfill, in the views."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from forecaster.errors import InputError
from forecaster.reports.standing import Status
from forecaster.sources import SourceSettings
from forecaster.store.prune import prune
from tests.support.project import SOURCE

SETTINGS = f'workers = 1\n{SOURCE}period = "week"\nweek_date = "last_day"\nmodels = ["trend"]\n'
LAST = date(2024, 8, 31)


def sunday(week):
    return LAST + timedelta(weeks=week, days=1)


def table(weeks_later=0, **counts):
    frames = (
        pd.DataFrame(
            {"date": pd.date_range(end=LAST + timedelta(weeks=weeks_later), periods=len(one), freq="7D")}
        ).assign(location=name, cases=one)
        for name, one in counts.items()
    )
    return pd.concat(frames)


def test_a_first_runs_alerts_are_new_and_the_next_runs_are_not(project):
    project.configure(f"{SETTINGS}thresholds.cases = [30]\n")
    project.publish(table(Ash=[4] * 30 + [40, 90], Birch=[4] * 32))
    project.run(sunday(0))
    project.publish(table(1, Ash=[4] * 30 + [40, 90, 200], Birch=[4] * 32 + [25]))
    project.run(sunday(1))
    rows = project.view("alerts", f"event = 'unusual' AND origin >= '{sunday(0)}'").sort_values(["origin", "rank"])
    assert rows[["location", "origin", "is_new", "since", "rank", "observed", "expected"]].values.tolist() == [
        ["Ash", str(sunday(0)), True, str(sunday(0)), 1, 90, 4],
        ["Ash", str(sunday(1)), False, str(sunday(0)), 1, 200, 4],
        ["Birch", str(sunday(1)), True, str(sunday(1)), 2, 25, 4],
    ]
    crossed = project.view("alerts", f"event = 'threshold' AND origin = '{sunday(0)}'")
    assert crossed[["location", "method", "threshold"]].values.tolist() == [["Ash", "reported", 30]]


def test_a_backfill_stores_each_origins_alerts_and_pruning_keeps_them(sqlite_project):
    project = sqlite_project
    project.configure(SETTINGS)
    project.publish(table(Ash=[4] * 30 + [50, 60] + [4] * 20))
    project.backfill(sunday(0), [sunday(week) for week in (-22, -21, -20, -19, 0)])
    rows = project.view("alerts", "event = 'unusual'")
    assert rows[["origin", "is_new"]].values.tolist() == [[str(sunday(-21)), True], [str(sunday(-20)), False]]
    assert project.value("SELECT count(DISTINCT origin) FROM expected_levels") == 5
    with project.context() as context:
        prune(context.writer, 90)
    assert project.view("alerts", "event = 'unusual'").equals(rows)
    assert project.value("SELECT DISTINCT origin FROM expected_levels") == str(sunday(0))


def test_the_chances_of_crossing_the_levels_are_settled_and_are_no_thresholds(sqlite_project):
    project = sqlite_project
    project.configure(SETTINGS)
    mean = 10 * 40 ** (0.5 + 0.5 * np.cos(2 * np.pi * (np.arange(-279, 1) - 6) / 52.18))
    counts = np.random.default_rng(0).poisson(mean).tolist()
    project.publish(table(Ash=counts))
    project.run(sunday(0))
    overview = (project.folder / "reports" / str(sunday(0)) / "index.html").read_text()
    assert "Ash" in overview
    assert Status.THRESHOLD.value not in overview
    assert "exceeds the threshold" not in overview
    levels = project.view("expected_levels", f"origin = '{sunday(0)}' AND method = 'endemic_channel'")
    assert levels["date"].tolist() == [str(LAST + timedelta(weeks=week)) for week in range(-3, 5)]
    assert levels["probability"].notna().tolist() == [False] * 4 + [True] * 4
    assert levels["expected"][4] == pytest.approx(np.mean([counts[-back] for back in (52, 104, 157, 209, 261)]))

    project.publish(table(4, Ash=[*counts, 5, 5000, 5, 5]))
    project.pull(sunday(4))
    chances = project.view("probabilities", f"origin = '{sunday(0)}' AND event LIKE 'exceeds%'").set_index("event")
    assert chances["outcome"].to_dict() == {"exceeds_usual": 0, "exceeds_endemic_channel": 0} | {
        f"exceeds_mem_{name}": 1 for name in ("epidemic", "medium", "high", "very_high")
    }
    assert chances.loc["exceeds_endemic_channel", ["level", "probability"]].tolist() == (
        levels.loc[4, ["threshold", "probability"]].tolist()
    )
    assert chances.loc["exceeds_mem_epidemic", "probability"] > 0.5


def test_the_setting_is_checked_and_reaches_the_alerts(sqlite_project):
    project = sqlite_project
    project.publish(table(Ash=[0] * 30 + [1]))
    project.configure(f'{SETTINGS}alerts.cases = "loud"\n')
    with pytest.raises(InputError, match=r"alerts\.cases.*any_case"):
        project.run(sunday(0))
    project.configure(f'{SETTINGS}alerts.case = "high"\n')
    with pytest.raises(InputError, match="`alerts` names 'case'"):
        project.run(sunday(0))
    project.configure(f'{SETTINGS}alerts.cases = "any_case"\n')
    project.run(sunday(0))
    assert project.view("alerts")[["event", "method", "observed"]].values.tolist() == [["unusual", "any_case", 1]]
    assert SourceSettings(preset="flusight", alerts={"admissions": "low"}).options().alerts == {"admissions": "low"}
