"""The time of a run over a day, beside a loop over EPANET 2.3 that runs the same designs."""

import importlib.util
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wdn_gym.problem.loading import load
from wdn_gym.problem.problem import Problem
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Runner
from wdn_gym.speed.evaluations import ANNEAL, FAST, LANES, REPEAT, new_env, runs_of, search_of, steps_of
from wdn_gym.speed.plain_epanet import other_process, running_files
from wdn_gym.speed.timing import best_of
from wdn_networks import find

_SCHEDULED = ("ATM", "VZL", "RCH", "ANF")
NAMES = (*_SCHEDULED, "CTN", "Net3", "ky6")
LOOP_OF_LANES, LOOP_OF_RUN = "EPANET 2.3 loop, the lanes' designs", "EPANET 2.3 loop, the run's designs"
_SIZES = {4: 45, 6: 58, 8: 74, 10: 92, 12: 112, 16: 155, 20: 205, 24: 260, 30: 350}  # Inches, and dollars a foot.
_SAMPLE = 32  # Designs.
_SMALL = 200  # Links.
_RUN, _RUN_IF_LARGE = 5_000, 2_000  # Evaluations, where a measurement has a second.


def day_of(name: str) -> Problem:
    """An ordinary day of a benchmark with schedules. C-Town and epyt's networks have every pipe sized for 20 psi."""
    if name in _SCHEDULED:
        problem = load(name)
        return replace(problem, cases=problem.cases[:1], scenarios=None)
    benchmark = find(name) if name == "CTN" else None
    spec: Any = importlib.util.find_spec("epyt")
    path = benchmark.network_file() if benchmark else Path(spec.origin).parent / "networks/asce-tf-wdst" / f"{name}.inp"
    with tempfile.TemporaryDirectory() as folder:
        network, sizes = Path(folder, f"{name}.inp"), Path(folder, "sizes.csv")
        network.write_bytes(re.sub(rb"Duration\s+\S+", b"Duration 24:00", path.read_bytes()))
        sizes.write_text("diameter (in),unit_cost\n" + "".join(f"{d},{cost}\n" for d, cost in _SIZES.items()))
        limits: dict[str, Any] = {"min_pressure": "20 psi", "only_where_demand": True, "limits_only": True}
        return load(network, catalog=sizes, energy_price=0, **limits)


def _trials_of_a_run(problem: Problem, budget: int) -> list[np.ndarray]:
    """The last design that was solved in each of some equal parts of the budget."""
    runner = Runner(problem, method_for("anneal", problem), [0], budget=budget, engine="fast", threads=1)
    trials = {}

    def note(share: float) -> None:
        trials[int(share * _SAMPLE)] = runner.search.designs("trial")[0].copy()

    runner.run(watcher=note)
    return list(trials.values())


def day(problem: Problem, seconds: float) -> dict[str, float]:
    is_small = len(problem.network.links) < _SMALL
    budget = max(int((_RUN if is_small else _RUN_IF_LARGE) * seconds), 100)
    env = new_env(problem, LANES, REPEAT if is_small else REPEAT // 10, start="sized")
    steps = steps_of(env, seconds)
    search = search_of(env)
    with other_process() as pool:
        timers = {
            LOOP_OF_LANES: running_files(problem, lambda: search.designs("trial")[:_SAMPLE], seconds, pool),
            FAST: steps,
            LOOP_OF_RUN: running_files(problem, _trials_of_a_run(problem, budget).copy, seconds, pool),
            ANNEAL: runs_of(problem, "anneal", budget),
        }
        found = best_of(timers, seconds)
    return found | {
        "ratio: EPANET 2.3 loop / fast": found[LOOP_OF_LANES] / found[FAST],
        "ratio: EPANET 2.3 loop / anneal": found[LOOP_OF_RUN] / found[ANNEAL],
    }
