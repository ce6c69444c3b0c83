"""The time of an evaluation in steady state, on both engines and beside plain EPANET."""

import time
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from wdn_gym.compiled.threads import cores
from wdn_gym.envs.vector import VectorEnv
from wdn_gym.heuristics.table import SETS
from wdn_gym.problem.problem import Problem
from wdn_gym.search.core import Search
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Runner
from wdn_gym.speed.plain_epanet import has_toolkit, moving_one_pipe, other_process, simulator
from wdn_gym.speed.timing import Timer, best_of, spell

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
_LONG_RUN, _SHORT_RUN = 30_000, 5_000  # Evaluations, where a measurement has a second.


def new_env(problem: Problem, lanes: int, repeat: int, **options: Any) -> Any:
    """With an episode too long to end."""
    options = {"problem": problem, "repeat": repeat, "budget": 10**9, "engine": "fast", "threads": 1, **options}
    spec = gymnasium.spec("WDN/Design-v0")
    env: Any = gymnasium.make_vec(spec, lanes, **options) if lanes > 1 else gymnasium.make(spec, **options)
    env.reset(seed=0)
    return env


def search_of(env: Any) -> Search:
    episodes: Any = env.groups[0] if isinstance(env, VectorEnv) else env.unwrapped.episodes
    return episodes.search


def steps_of(env: Any, seconds: float, mixed: bool = False) -> Timer:
    """Whole steps of an environment."""
    search = search_of(env)
    rng = np.random.default_rng(0)
    fixed = np.full(search.lanes, STEP_ONE) if search.lanes > 1 else STEP_ONE

    def step() -> None:
        env.step(rng.integers(9, size=search.lanes) if mixed else fixed)

    before = search.evaluations.sum()
    step()
    return partial(spell, step, seconds, int(search.evaluations.sum() - before))


def runs_of(problem: Problem, method: str, evaluations: float, lanes: int = 1) -> Timer:
    """Whole runs on one core, with their starts and heuristics."""
    chosen = method_for(method, problem)
    options: dict[str, Any] = {"engine": "fast", "threads": 1}
    Runner(problem, chosen, [0], budget=100, **options).run()
    budget = max(int(evaluations), 100)

    def run() -> float:
        runner = Runner(problem, chosen, range(lanes), budget=budget, **options)
        began = time.perf_counter()
        spent = int(runner.run().evaluations.sum())
        return (time.perf_counter() - began) / spent * 1e6

    return run


def timings(problem: Problem, seconds: float) -> dict[str, float]:
    def steps(lanes: int, repeat: int, mixed: bool = False, **options: Any) -> Timer:
        return steps_of(new_env(problem, lanes, repeat, **options), seconds, mixed)

    short = min(_SHORT_RUN * seconds, problem.budget)
    whole = _LONG_RUN * seconds / (10 if len(problem.decisions) > 500 else 1)
    with other_process() as pool:
        timers: dict[str, Timer] = {
            SIMULATOR: partial(simulator, problem, seconds),
            **({LOOP: moving_one_pipe(problem, seconds, pool)} if has_toolkit() else {}),
            STEP: steps(1, 1, engine="epanet"),
            REPEATED: steps(1, REPEAT, engine="epanet"),
            FAST: steps(LANES, REPEAT),
            THREADED: steps(LANES, REPEAT, threads=min(2, cores())),
            "fast, uniform mix": steps(LANES, REPEAT, mixed=True),
            "fast, repeat=1": steps(LANES, 1),
            "fast, one lane": steps(1, REPEAT),
            "fast, one lane, repeat=1": steps(1, 1),
            ANNEAL: runs_of(problem, "anneal", whole),
            "fast, one run of pretrained": runs_of(problem, "pretrained", short),
            **{f"fast, 16 runs of {method}": runs_of(problem, method, short, 16) for method in _SIDE_BY_SIDE},
        }
        return _with_ratios(best_of(timers, seconds))


def _with_ratios(found: dict[str, float]) -> dict[str, float]:
    return found | {f"ratio: {label}": found[a] / found[b] for label, (a, b) in _RATIOS.items() if {a, b} <= set(found)}
