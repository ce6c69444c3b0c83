"""Ctrl-C in steps that would take hours."""

import contextlib
import os
import signal
import threading

import numpy as np
import pytest
from days import SIZES, random_day

import wdn_gym
from wdn_gym.compiled.stopwatch import stopwatch

FOREVER = 10**12


@contextlib.contextmanager
def ctrl_c_soon():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("engine", ["fast", "epanet"])
@pytest.mark.parametrize("is_a_day", [False, True])
def test_a_step_ends_in_every_thread_and_the_search_can_go_on(own, engine, is_a_day):
    problem = own(random_day(1), SIZES, min_pressure=20) if is_a_day else wdn_gym.load("HAN")
    search = wdn_gym.Search(problem, 32, engine=engine, budget=FOREVER, threads=2)
    search.reset(range(32))
    with ctrl_c_soon():
        search.step(wdn_gym.Mix(np.ones(9), FOREVER))
    before = search.evaluations.copy()
    search.step(wdn_gym.Mix(np.ones(9), 5))
    assert (search.evaluations == before + 5).all()
    wanted = problem.evaluate_many(search.designs("current"), engine)["violation"]
    assert search.scores("current")[1] == pytest.approx(wanted, rel=0.01, abs=0.01)


def test_no_fire_is_left_burning():
    problem = wdn_gym.load("generated:30:1:aged")
    wanted = problem.evaluate(problem.existing).violation
    with ctrl_c_soon():
        while True:
            problem.evaluate_many([problem.existing] * 256)
    assert problem.evaluate(problem.existing).violation == wanted


def test_the_stopwatch_stands_still_until_the_last_pause_ends(monkeypatch):
    times = [0.0]
    monkeypatch.setattr("wdn_gym.compiled.stopwatch.time", type("Time", (), {"perf_counter": lambda: times[0]}))
    watch = type(stopwatch)()
    with watch.paused():
        with watch.paused():
            times[0] += 5
        times[0] += 3
        assert watch.now() == 0
    times[0] += 2
    assert watch.now() == 2
