"""Fits and pages in other processes of this machine."""

import os
import signal
import time
from functools import partial

import psutil
import pytest

from forecaster.core.jobs import answers_of
from forecaster.errors import ForecasterError
from forecaster.run.workers import workers


def wait_until_loaded(team):
    """Until then, the calling thread takes every job."""
    while True:
        with team.run([partial(slowly, os.getpid)] * 4) as answered:
            if set(answered) != {os.getpid()}:
                return


def answers(team, jobs):
    team.prepare(int, True)
    wait_until_loaded(team)
    with team.run(jobs) as answered:
        return list(answered)


def slowly(job):
    """So that the calling thread cannot take every job."""
    time.sleep(0.02)
    return job()


def test_answers_keep_their_order_and_come_from_two_processes():
    with workers(2) as team:
        assert answers(team, [partial(pow, number, 2) for number in range(50)]) == [number**2 for number in range(50)]
        assert len(set(answers(team, [partial(slowly, os.getpid)] * 20))) == 2


def test_jobs_that_are_started_inside_others_go_first():
    done = []
    with workers(1) as team, team.run([partial(done.append, "outer")]) as outer:
        answers_of(team.run, [partial(done.append, "inner")] * 2)
        list(outer)
    assert done == ["inner", "inner", "outer"]


def test_a_dead_process_is_a_clear_failure_and_the_next_source_gets_a_new_one():
    die_if_a_worker = partial(exec, f"import os, time; time.sleep(0.05); os.getpid() == {os.getpid()} or os._exit(1)")
    with workers(2) as team:
        with pytest.raises(ForecasterError, match="A worker process died"):
            answers(team, [die_if_a_worker] * 12)
        assert answers(team, [int] * 12) == [0] * 12


def test_a_process_that_died_while_idle_does_not_cost_the_report():
    with workers(2) as team:
        (worker,) = set(answers(team, [partial(slowly, os.getpid)] * 20)) - {os.getpid()}
        os.kill(worker, signal.SIGKILL)
        while psutil.pid_exists(worker):
            time.sleep(0.01)
        assert answers(team, [int] * 12) == [0] * 12


def test_a_process_cannot_be_interrupted_while_it_starts():
    blocked = partial(signal.pthread_sigmask, signal.SIG_BLOCK, [])
    with workers(2) as team:
        masks = answers(team, [partial(slowly, blocked)] * 20)
    assert {signal.SIGINT} in masks
    assert blocked() == set()
