"""Open files, and forks."""

import os
import signal
import threading
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from support import random_designs

import wdn_gym

OPEN_FILES = Path("/proc/self/fd")
KINDS = [
    ("WDN/Design-v1", "TLN"),
    ("WDN/Design-v1", "generated:30:1:aged"),
    ("WDN/Design-v0", "TLN"),
    ("WDN/Pareto-v0", "TLN"),
]


def made(name, problem, vector):
    return gymnasium.make_vec(name, 2, problem=problem) if vector else gymnasium.make(name, problem=problem)


def null_files():
    """EPANET holds the null device open, for its report."""
    return sum(path.resolve() == Path(os.devnull) for path in list(OPEN_FILES.iterdir()))


@pytest.mark.skipif(not OPEN_FILES.is_dir(), reason="open files are counted in /proc")
@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize(("name", "problem"), KINDS)
def test_close_releases_the_open_files_and_the_episode_can_go_on(name, problem, vector):
    env, twin = (made(name, problem, vector) for _ in range(2))
    action = np.zeros(env.action_space.shape, int)
    twin.reset(seed=0)
    expected = twin.step(action)[0]
    before = null_files()
    env.reset(seed=0)
    env.close()
    assert null_files() <= before
    assert (env.step(action)[0] == expected).all()


@pytest.mark.parametrize("vector", [False, True])
def test_a_slip_in_the_options_of_reset_is_named(vector):
    with pytest.raises(wdn_gym.InputError, match=r"'desing'.*Did you mean 'design'"):
        made("WDN/Design-v1", "TLN", vector).reset(options={"desing": [0] * 8})


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_evaluates_though_another_thread_of_its_parent_was():
    problem = wdn_gym.load("HAN")
    designs = random_designs(problem, 500)
    expected = problem.evaluate(designs[0]).violation
    done = threading.Event()

    def work():
        while not done.is_set():
            problem.evaluate_many(designs)
            wdn_gym.load("TLN")

    thread = threading.Thread(target=work)
    thread.start()
    try:
        for _ in range(10):
            if (child := os.fork()) == 0:
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(60)
                os._exit(problem.evaluate(designs[0]).violation != expected or wdn_gym.load("TLN").budget < 0)
            assert os.waitpid(child, 0)[1] == 0
    finally:
        done.set()
        thread.join()
