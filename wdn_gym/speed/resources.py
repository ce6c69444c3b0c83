"""The wait for the first run, memory, growth with the network, and fronts."""

import contextlib
import itertools
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import gymnasium

from wdn_gym.problem.generated import generate
from wdn_gym.speed.evaluations import new_env, steps_of
from wdn_gym.speed.timing import best_of


def first_solve() -> dict[str, dict[str, float]]:
    """The command `solve HAN`, with nothing compiled and then again."""
    took = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(2):
            began = time.perf_counter()
            command = [sys.executable, "-m", "wdn_gym", "solve", "HAN"]
            subprocess.run(
                command, cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True, capture_output=True
            )
            took.append(time.perf_counter() - began)
    return {"solve HAN": {"seconds, first": took[0], "seconds, second": took[1], "ratio": took[0] / took[1]}}


def scaling(seconds: float) -> dict[str, dict[str, float]]:
    """All have Hazen–Williams, as Darcy–Weisbach takes twice as long."""
    problems = {}
    for nodes in (250, 2_500, 25_000):
        made = (generate(nodes, seed, loops=0.2, sources=2, expansion=False).problem for seed in itertools.count())
        problem = next(problem for problem in made if problem.network.headloss == "H-W")
        problems[f"{len(problem.decisions):,} pipes"] = problem
    times = best_of(
        {label: steps_of(new_env(problem, 16, 10), seconds) for label, problem in problems.items()}, seconds
    )
    found = {}
    for label, problem in problems.items():
        tracemalloc.start()
        gymnasium.make_vec(gymnasium.spec("WDN/Design-v0"), 16, problem=problem, engine="fast").reset(seed=0)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        found[label] = {
            "µs an evaluation": times[label],
            "ns a pipe": 1e3 * times[label] / len(problem.decisions),
            "MB for 16 lanes": size / 1e6,
        }
    return found


def memory(steps: int = 1_000_000) -> dict[str, dict[str, float]]:
    """The most that the process has held, while one environment of the EPANET engine steps on NYT."""
    import resource

    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # Linux then forgets the peak so far.
    env, found = gymnasium.make(gymnasium.spec("WDN/NYT-v0")), {}
    env.reset(seed=0)
    for step in range(1, steps + 1):
        if env.step(step % 9)[2]:
            env.reset()
        if step in (steps // 10, steps // 2, steps):
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            found[f"{step:,} steps"] = {"MB resident": peak / (1e6 if os.uname().sysname == "Darwin" else 1e3)}
    return found


def fronts() -> dict[str, dict[str, float]]:
    """Short runs stand in for the two million evaluations of a whole one."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize

    from wdn_gym.fronts.for_pymoo import PymooProblem
    from wdn_gym.solving.pareto import pareto

    pareto("MOD", budget=1000)
    began = time.perf_counter()
    ours = pareto("MOD", budget=500_000).evaluations
    middle = time.perf_counter()
    theirs = minimize(
        PymooProblem("MOD", engine="epanet"), NSGA2(), ("n_eval", 10_000), seed=0
    ).algorithm.evaluator.n_eval
    each = (middle - began) / ours * 1e6, (time.perf_counter() - middle) / theirs * 1e6
    return {"MOD": {"pareto": each[0], "pymoo's NSGA-II over EPANET": each[1], "ratio": each[1] / each[0]}}
