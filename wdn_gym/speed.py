"""The measurements behind `wdn-gym bench`. Times are microseconds for an evaluation."""

import contextlib
import importlib.util
import itertools
import math
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from wdn_gym.compiled.threads import cores
from wdn_gym.heuristics.table import SETS
from wdn_gym.problem.generated import generate
from wdn_gym.problem.loading import load
from wdn_gym.problem.problem import Problem
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Runner

LANES, REPEAT = 64, 50
STEP_ONE = SETS["classic"].index("step_one")
SIMULATOR, LOOP, STEP, FAST = "EpanetSimulator", "EPANET 2.3 loop", "epanet engine, one step", "fast, 64 lanes"
REPEATED, THREADED = "epanet engine, repeat=50", "fast, two threads"
ANNEAL = "fast, one run of anneal"
_SIDE_BY_SIDE = ("anneal", "classic-ppo", "pretrained")
_RATIOS = {
    "EpanetSimulator / epanet engine": (SIMULATOR, STEP),
    "epanet engine / EPANET 2.3 loop": (REPEATED, LOOP),
    "EPANET 2.3 loop / fast": (LOOP, FAST),
    "EPANET 2.3 loop / anneal": (LOOP, ANNEAL),
    **{f"{name} / anneal": (f"fast, 16 runs of {name}", "fast, 16 runs of anneal") for name in _SIDE_BY_SIDE[1:]},
    "one thread / two": (FAST, THREADED),
}
_SIZES = {4: 45, 6: 58, 8: 74, 10: 92, 12: 112, 16: 155, 20: 205, 24: 260, 30: 350}  # Inches, and dollars a foot.
_SPELLS = 10
_MOST_OVERRUN = 20  # Times the seconds for a measurement.
_WHOLE_RUN, _SHORT_RUN = 100_000, 5_000  # Evaluations, where a measurement has a second.
Timer = Callable[[], float]  # Measures for one spell.


def has_toolkit() -> bool:
    return importlib.util.find_spec("epanet") is not None


def _spell(work: Callable[[], object], seconds: float, evaluations: int = 1) -> float:
    """The mean over a share of the seconds."""
    began = time.perf_counter()
    calls = 0
    while not calls or time.perf_counter() - began < seconds / _SPELLS:
        work()
        calls += 1
    return (time.perf_counter() - began) / calls / evaluations * 1e6


def _best_of(timers: dict[str, Timer], seconds: float) -> dict[str, float]:
    """Each row's quickest spell, as other programs only ever add time.

    The rows take turns, so that a slow minute falls on both sides of a ratio. A row that is slow gets fewer turns.
    """
    best = dict.fromkeys(timers, math.inf)
    spent = dict.fromkeys(timers, 0.0)
    for _ in range(_SPELLS):
        for label, timer in timers.items():
            if spent[label] < _MOST_OVERRUN * seconds:
                began = time.perf_counter()
                best[label] = min(best[label], timer())
                spent[label] += time.perf_counter() - began
    return best


def _simulator(problem: Problem, seconds: float) -> float:
    import wntr

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        model = problem.to_wntr(problem.n_options - 1)
        return _spell(lambda: wntr.sim.EpanetSimulator(model).run_sim(), seconds)


def _tightest(text: bytes, links: list[int], sizes: list[list[float]], over_time: bool, seconds: float) -> float:
    from epanet import toolkit as en

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        Path(folder, "net.inp").write_bytes(text)
        project = en.createproject()
        en.open(project, str(Path(folder, "net.inp")), os.devnull, "")
        en.setreport(project, "MESSAGES NO")
        en.setoption(project, en.ACCURACY, 0.001)
        for link, size in zip(links, sizes, strict=True):
            en.setlinkvalue(project, link, en.DIAMETER, size[-1])
            if en.getlinktype(project, link) == en.PIPE:
                en.setlinkvalue(project, link, en.INITSTATUS, 1)
        en.openH(project)
        heads = en.doubleArray(en.getcount(project, en.NODECOUNT))
        order = np.random.default_rng(0).integers(len(links), size=25)
        moves = [(links[k], sizes[k][side]) for side in (0, -1) for k in order]

        def work() -> None:
            for link, diameter in moves:
                en.setlinkvalue(project, link, en.DIAMETER, diameter)
                en.initH(project, 0)
                en.runH(project)
                en.getnodevalues(project, en.HEAD, heads)
                while over_time and en.nextH(project) > 0:
                    en.runH(project)
                    en.getnodevalues(project, en.HEAD, heads)

        try:
            en.initH(project, 0)
            en.runH(project)  # The first solve is cold.
            return _spell(work, seconds, len(moves))
        finally:
            en.deleteproject(project)


def _loop(problem: Problem, seconds: float, pool: Executor) -> dict[str, Timer]:
    """Move one pipe by one size, solve from the last flows at the usual accuracy, and read all heads at once."""
    links = [1 + (d.link if d.twin is None else d.twin) for d in problem.decisions]
    sizes = [[option.diameter for option in d.options if option.diameter][-2:] for d in problem.decisions]
    arguments = problem.network.toolkit_text, links, sizes, problem.moment is None, seconds
    return {LOOP: lambda: pool.submit(_tightest, *arguments).result()} if has_toolkit() else {}


def _other_process() -> Executor:
    """For the loop, because EPANET 2.3's library has the same name as the one that wntr ships."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def _steps(problem: Problem, seconds: float, lanes: int, repeat: int, mixed: bool = False, **options: Any) -> Timer:
    """Whole steps of an environment, with an episode too long to end."""
    options = {"problem": problem, "repeat": repeat, "budget": 10**9, "engine": "fast", "threads": 1, **options}
    env: Any = (
        gymnasium.make_vec(gymnasium.spec("WDN/Design-v0"), lanes, **options)
        if lanes > 1
        else gymnasium.make(gymnasium.spec("WDN/Design-v0"), **options)
    )
    env.reset(seed=0)
    rng = np.random.default_rng(0)
    fixed = np.full(lanes, STEP_ONE) if lanes > 1 else STEP_ONE

    def step() -> None:
        env.step(rng.integers(9, size=lanes) if mixed else fixed)

    step()
    return partial(_spell, step, seconds, lanes * repeat)


def _runs(problem: Problem, method: str, evaluations: float, lanes: int = 1) -> Timer:
    """Whole runs on one core, with their starts and heuristics. Each has so many evaluations, or else its budget."""
    chosen = method_for(method, problem)
    options: dict[str, Any] = {"engine": "fast", "threads": 1}
    Runner(problem, chosen, [0], budget=100, **options).run()
    budget = min(problem.budget, max(int(evaluations), 100))

    def run() -> float:
        runner = Runner(problem, chosen, range(lanes), budget=budget, **options)
        began = time.perf_counter()
        spent = int(runner.run().evaluations.sum())
        return (time.perf_counter() - began) / spent * 1e6

    return run


def timings(problem: Problem, seconds: float) -> dict[str, float]:
    steps = partial(_steps, problem, seconds)
    short = _SHORT_RUN * seconds
    with _other_process() as pool:
        timers: dict[str, Timer] = {
            SIMULATOR: partial(_simulator, problem, seconds),
            **_loop(problem, seconds, pool),
            STEP: steps(1, 1, engine="epanet"),
            REPEATED: steps(1, REPEAT, engine="epanet"),
            FAST: steps(LANES, REPEAT),
            THREADED: steps(LANES, REPEAT, threads=min(2, cores())),
            "fast, uniform mix": steps(LANES, REPEAT, mixed=True),
            "fast, repeat=1": steps(LANES, 1),
            "fast, one lane": steps(1, REPEAT),
            "fast, one lane, repeat=1": steps(1, 1),
            ANNEAL: _runs(problem, "anneal", _WHOLE_RUN * seconds),
            "fast, one run of pretrained": _runs(problem, "pretrained", short),
            **{f"fast, 16 runs of {method}": _runs(problem, method, short, 16) for method in _SIDE_BY_SIDE},
        }
        return _with_ratios(_best_of(timers, seconds))


def _with_ratios(found: dict[str, float]) -> dict[str, float]:
    return found | {f"ratio: {label}": found[a] / found[b] for label, (a, b) in _RATIOS.items() if {a, b} <= set(found)}


def day_of(name: str) -> Problem:
    """One of the networks that epyt ships, with every pipe to be sized for 20 psi all day."""
    spec: Any = importlib.util.find_spec("epyt")
    text = Path(spec.origin).with_name("networks").joinpath("asce-tf-wdst", f"{name}.inp").read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        network, sizes = Path(folder, f"{name}.inp"), Path(folder, "sizes.csv")
        network.write_bytes(re.sub(rb"Duration\s+\S+", b"Duration 24:00", text))
        sizes.write_text("diameter (in),unit_cost\n" + "".join(f"{d},{cost}\n" for d, cost in _SIZES.items()))
        return load(network, catalog=sizes, min_pressure="20 psi", only_where_demand=True, limits_only=True)


def days(seconds: float) -> dict[str, dict[str, float]]:
    """An evaluation is a run of 24 hours."""
    found = {}
    for name in ("Anytown", "Net3", "ky6"):
        problem = day_of(name)
        with _other_process() as pool:
            timers = {
                **_loop(problem, seconds, pool),
                REPEATED: _steps(problem, seconds, 1, REPEAT, engine="epanet"),
                FAST: _steps(problem, seconds, LANES, REPEAT),
                ANNEAL: _runs(problem, "anneal", _SHORT_RUN * seconds),
            }
            found[name] = _with_ratios(_best_of(timers, seconds))
    return found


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
    times = _best_of({label: _steps(problem, seconds, 16, 10) for label, problem in problems.items()}, seconds)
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
