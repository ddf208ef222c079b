"""Users' models: how they are declared, chosen and kept from harming any other."""

import os
from datetime import date

import numpy as np
import pandas as pd
import psutil
import pytest

import forecaster
from forecaster.errors import InputError
from forecaster.run.job_queue import JobQueue
from forecaster.run.plugins import close_processes, installed_families
from tests.support.outbreak import day
from tests.support.project import SOURCE

# The example in the manual of the first release. Never change it: users' plug-ins are written like it.
RELEASED = """
import numpy as np

from forecaster.models.interface import Answer, Family, Task
from forecaster.series.results import Estimate, Fit


def fit(task: Task) -> Answer:
    answer = Answer()
    for series, targets in task.to_forecast():
        level = series.values[-28 // series.signal.step_days :].mean()
        path = np.full(targets.steps, level)
        answer.fits.append(Fit("four_week_mean", *series.key, path=path, parameters={"level": Estimate(level)}))
    return answer


FAMILY = Family(("four_week_mean",), fit)
"""
MODEL = "four_week_mean"
FEW_MODELS = f'{SOURCE}models = ["trend", "{MODEL}"]\n'


@pytest.fixture
def install(tmp_path, monkeypatch):
    folder = tmp_path / "site" / "own_model-1.0.dist-info"
    folder.mkdir(parents=True)
    (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: own-model\nVersion: 1.0\n")
    monkeypatch.syspath_prepend(folder.parent)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def install(code=RELEASED, target="own_model:FAMILY"):
        (folder.parent / "own_model.py").write_text(code)
        (folder / "entry_points.txt").write_text(f"[forecaster.models]\n{MODEL} = {target}\n")

    yield install
    close_processes()


def doing(statement):
    """The released example, which first runs a statement for each series."""
    return "import os, time\n" + RELEASED.replace("        level = ", f"        {statement}\n        level = ")


def weekly(places=("A", "B"), counts=(40,) * 11 + (48,)):
    rows = [(place, day(5 + 7 * week), count) for place in places for week, count in enumerate(counts)]
    return pd.DataFrame(rows, columns=["location", "date", "cases"])


def forecast(frame, **settings):
    return forecaster.forecast(frame, counts="new", **({"models": ["trend", MODEL], "workers": 1} | settings))


def medians(rows, model):
    return rows[rows["model"] == model].groupby("location")["median"].first().to_dict()


def test_the_released_example_runs_unchanged(install, sqlite_project):
    install()
    sqlite_project.configure(FEW_MODELS)
    sqlite_project.publish(weekly())
    sqlite_project.run(day(83))
    own = f"model = '{MODEL}' AND origin = '{day(83)}'"
    assert set(sqlite_project.view("forecasts", own)["median"]) == {42}
    assert (sqlite_project.view("ensemble_weights", own)["weight"] > 0).tolist() == [True] * 4
    assert set(sqlite_project.view("leaderboard")["model"]) == {"baseline", "flat", "ensemble", "trend", MODEL}
    assert set(sqlite_project.view("fits")["model"]) == {"baseline", "flat", "ensemble", "trend", MODEL}


def test_one_built_by_a_factory_runs_in_worker_processes(install, sqlite_project, monkeypatch):
    install(
        RELEASED + "def made():\n    return Family(FAMILY.models, lambda task: fit(task))\nMADE = made()",
        "own_model:MADE",
    )
    for module in ("cycle", "fitting"):
        monkeypatch.setattr(f"forecaster.run.{module}.FEWEST_PLACES_PER_BLOCK", 1)
    # Or so small a run could be over before the process has loaded, and is given a job.
    work = JobQueue.work
    monkeypatch.setattr(JobQueue, "work", lambda queue, do, loading: work(queue, do))
    sqlite_project.configure(f"workers = 2\n{FEW_MODELS}")
    sqlite_project.publish(weekly("ABCDEF"))
    sqlite_project.backfill(day(83), [day(83)])
    assert medians(sqlite_project.view("forecasts"), MODEL) == dict.fromkeys("ABCDEF", 42)


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("series.values[:] = 1", "read-only"),
        ("targets.already_observed[:] = 9", "read-only"),
        ("os._exit(3)", "crashed, with exit code 3"),
        ("os.abort()", "crashed"),
        ("raise SystemExit('no licence')", "no licence"),
    ],
)
def test_a_fault_in_one_place_is_that_models_failure_there(install, statement, reason):
    install(doing(f"if series.location.code == 'A' and len(series.values) == 12: {statement}"))
    rows = forecast(weekly())
    ((_, place, model, message),) = rows.attrs["failures"]
    assert (place, model) == ("A", MODEL)
    assert reason in message
    assert medians(rows, MODEL) == {"B": 42}
    assert medians(rows, "baseline") == {"A": 48, "B": 48}


def test_one_that_forces_its_arrays_or_prints_harms_nothing(install):
    install(doing("print('noise'); task.options.thresholds['cases'] = None; series.__dict__['start'] = None"))
    rows = forecast(weekly())
    assert (rows.attrs["failures"], medians(rows, "baseline")) == ([], {"A": 48, "B": 48})


def test_one_that_hangs_is_ended_and_is_not_waited_for_again(install, tmp_path):
    install(doing(f"print(os.getpid(), file=open({str(tmp_path / 'pids')!r}, 'a'), flush=True); time.sleep(600)"))
    rows = forecast(weekly(), model_time_limit=2)
    assert [message for *_, message in rows.attrs["failures"] if "no answer within 2 seconds" not in message] == []
    assert (len(rows.attrs["failures"]), set(medians(rows, "ensemble"))) == (2, {"A", "B"})
    (process,) = (tmp_path / "pids").read_text().split()
    assert int(process) != os.getpid() and not psutil.pid_exists(int(process))


@pytest.mark.parametrize(
    ("code", "target"),
    [(RELEASED, "own_model:MISSING"), (RELEASED, "own_model:fit"), ("import os; os._exit(1)", "own_model:FAMILY")],
    ids=["missing", "no family", "crash"],
)
def test_one_that_cannot_be_loaded_fails_alone(install, code, target):
    install(code, target)
    rows = forecast(weekly("A"))
    ((_, _, model, message),) = rows.attrs["failures"]
    assert model == MODEL
    assert target in message
    assert set(medians(rows, "ensemble")) == {"A"}


@pytest.mark.parametrize("name", ["flat", "seasonal"])
def test_it_keeps_a_name_that_the_first_release_left_free(install, name):
    install(
        f"""
import numpy as np
from forecaster.models.interface import Answer, Family
from forecaster.series.results import Fit

def fit(task):
    return Answer([Fit("{name}", *one.key, path=np.full(own.steps, 77.0)) for one, own in task.to_forecast()])

FAMILY = Family(("{name}",), fit)
"""
    )
    rows = forecast(weekly("A"), models=["trend", name])
    assert set(rows.loc[rows["model"] == name, "median"]) == {77}


def test_it_cannot_take_a_name_of_ours(install):
    install(RELEASED + 'FAMILY = Family(("trend",), fit)')
    with pytest.raises(InputError, match="'trend', and that name is taken"):
        forecast(weekly())


@pytest.mark.parametrize("declared", ["", ", version='{}'"], ids=["by its code", "by its version"])
def test_a_changed_model_is_forecast_again_and_its_versions_are_not_pooled(install, project, declared):
    def version(factor):
        return RELEASED.replace("steps, level)", f"steps, {factor} * level)").replace(
            ", fit)", f", fit{declared.format(factor)})"
        )

    def scored():
        return project.value(f"SELECT n FROM leaderboard WHERE model = '{MODEL}'")

    project.configure(FEW_MODELS)
    project.publish(weekly("A", [100] * 30))
    days = [day(6 + 7 * week) for week in (18, 19, 20)]
    install(version(1))
    assert "3 of 3" in project.backfill(day(210), days).notices[-1]
    assert "0 of 3" in project.backfill(day(210), days).notices[-1]
    assert scored() == 12
    install(version(5))
    assert "1 of 1" in project.backfill(day(210), days[-1:]).notices[-1]
    newest = project.view("forecasts", f"model = '{MODEL}' AND origin = '{days[-1]}'")
    assert set(newest["median"]) == {500}
    # The old version never erred, so what it taught would make these narrow.
    assert (newest["upper_95"] > 700).all()
    assert scored() == 4
    assert project.value(f"SELECT count(DISTINCT version) FROM model_versions WHERE model = '{MODEL}'") == 2
    assert project.value(f"SELECT sum(n) FROM skill_history WHERE model = '{MODEL}'") == 12
    assert project.value("SELECT n FROM leaderboard WHERE model = 'trend'") == 12


def test_a_user_may_change_the_settings_that_it_declares(install):
    install(RELEASED.replace("-28 //", "-task.settings['days'] //").replace(", fit)", ", fit, settings={'days': 28})"))
    assert medians(forecast(weekly("A"), model_settings={MODEL: {"days": 14}}), MODEL) == {"A": 44}
    with pytest.raises(InputError, match=r"four_week_mean\.day` is no setting.*'days'"):
        forecast(weekly("A"), model_settings={MODEL: {"day": 14}})


def test_all_that_it_declares_arrives_and_a_new_run_ends_the_processes_of_the_last(install, monkeypatch):
    install(RELEASED.replace(", fit)", ", fit, needs_new_counts=True, fewest_days=9)"))
    # As on a cluster's worker, where nothing is closed between runs.
    monkeypatch.setattr("forecaster.run.plugins.close_processes", lambda: None)
    before = set(psutil.Process().children())
    for _ in range(3):
        (family,) = installed_families(60, ())
    assert (family.needs_new_counts, family.fewest_days) == (True, 9)
    assert len(set(psutil.Process().children()) - before) == 1


def test_a_misspelt_model_is_refused():
    with pytest.raises(InputError, match=r"`models` names 'poled'.*'pooled'"):
        forecast(weekly(), models=["poled"])


def test_one_written_for_the_release_is_left_out_of_a_monthly_source_with_one_note(install, sqlite_project):
    install()
    sqlite_project.configure(f'{FEW_MODELS}period = "month"')
    months = pd.date_range("2022-01-31", periods=24, freq="ME").date
    sqlite_project.publish(pd.DataFrame({"location": "A", "date": months, "cases": np.arange(24) + 50}))
    notices = sqlite_project.run(date(2024, 1, 5)).notices
    assert [one for one in notices if MODEL in one] == [f"town: not made for monthly counts, and so left out: {MODEL}."]
    assert sqlite_project.view("fits", f"model = '{MODEL}' OR status = 'failed'").empty
    assert set(sqlite_project.view("forecasts")["period"]) == {"month"}
