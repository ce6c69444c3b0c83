"""Carrying out a study: every method on every problem, saved as it goes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wdn_gym.errors import InputError
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.hydraulics.engine import resolve
from wdn_gym.problems.fingerprint import fingerprint
from wdn_gym.problems.problem import Problem
from wdn_gym.solving.front_runs import front_budget, run_fronts
from wdn_gym.solving.method import front_method_for, method_for
from wdn_gym.solving.runs import Row, Runner, Watcher, run_seeds
from wdn_gym.study import workers
from wdn_gym.study.plan import Study
from wdn_gym.study.store import Store
from wdn_gym.study.workers import Batch

CONVERGENCE = " (to convergence)"  # Ends the label of a run that sets the limit of the time trials.


@dataclass(frozen=True)
class Results:
    """Rows come in the study's order: by problem, then method, then seed."""

    study: Study
    problems: dict[str, Problem]
    rows: list[Row]
    failures: list[Row]
    versions: dict[str, str]

    def by_method(self, problem: str) -> dict[str, list[Row]]:
        groups: dict[str, list[Row]] = {}
        for row in self.rows:
            if row["problem"] == problem:
                groups.setdefault(row["method"], []).append(row)
        return groups


class _Schedule:
    def __init__(self, study: Study, problems: Sequence[Problem], folder: Path) -> None:
        self.study, self.store = study, Store(folder)
        self.problems = {problem.name: problem for problem in problems}
        if len(self.problems) < len(problems):
            raise InputError("two of the problems have the same name")
        build = front_method_for if study.objectives else method_for
        self.methods: dict[tuple[str, str], Any] = {
            (p.name, label): build(spec, p) for p in problems for label, spec in study.specs.items()
        }
        for (name, _), method in self.methods.items():  # Bad settings are refused before anything is written.
            if study.objectives:
                method.evolve(Evolution(self.problems[name], study.objectives, engine=study.engine, **method.parts()))
            else:
                method.selector(Runner(self.problems[name], method, [0], engine=study.engine).search)

    def identity(self) -> dict[str, Any]:
        return {
            "settings": self.study.settings(),
            "problems": {name: fingerprint(problem) for name, problem in self.problems.items()},
            "methods": {label: method.identity for (_, label), method in self.methods.items()},
            "seeds": {name: [self.study.seeds(p)[0], self.study.seeds(p)[-1]] for name, p in self.problems.items()},
        }

    def keys(self, ending: str) -> list[tuple[str, str, int]]:
        return [(n, label + ending, s) for n, label in self.methods for s in self.study.seeds(self.problems[n])]

    def batches(self, ending: str) -> Iterator[Batch]:
        study, saved = self.study, self.store.rows()
        for (name, label), method in self.methods.items():
            problem = self.problems[name]
            usual = front_budget(problem) if study.objectives else problem.budget
            options: dict[str, Any] = {"budget": study.budget(usual), "engine": study.engine}
            if study.objectives:
                options |= {"objectives": study.objectives, "converge": bool(ending)}
            if study.time_trials and not ending:
                took = [r["seconds"] for (p, m, _), r in saved.items() if p == name and m.endswith(CONVERGENCE)]
                options |= {"seconds": float(np.percentile(took or [1], 90)), "budget": 2**60}
            seeds = [seed for seed in study.seeds(problem) if (name, label + ending, seed) not in saved]
            in_step = len(problem.network.links) <= 1000 and resolve(problem, study.engine) == "fast"
            size = 1 if study.objectives else 64 if in_step else 16
            for first in range(0, len(seeds), size):
                runner = run_fronts if study.objectives else run_seeds
                yield Batch(runner, problem, method, label + ending, seeds[first : first + size], options)


def compare(
    study: Study,
    problems: Sequence[Problem],
    folder: Path,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    progress: Callable[[float], object] = lambda share: None,
) -> Results:
    """Carry out the runs that the folder lacks. One that fails is not saved, so the next call tries it again."""
    schedule = _Schedule(study, problems, folder)
    store, endings = schedule.store, [CONVERGENCE, ""] if study.time_trials else [""]
    store.open(schedule.identity(), force)
    keys = [key for ending in endings for key in schedule.keys(ending)]
    done, failures = len(store.rows()), list[Row]()

    def watch(batch: Batch) -> Watcher:
        def watcher(share: float) -> None:
            progress((done + share * len(batch.seeds)) / len(keys))

        return watcher

    for ending in endings:
        batches = list(schedule.batches(ending))
        if scheduler:
            finished = workers.on_cluster(batches, scheduler)
        else:
            finished = workers.in_processes(batches, jobs) if jobs > 1 else workers.here(batches, watch)
        for rows in finished:
            failures += [row for row in rows if "error" in row]
            if good := [row for row in rows if "error" not in row]:
                store.save(good)
            done += len(rows)
            progress(done / len(keys))
    saved = store.rows()
    return Results(
        study, schedule.problems, [saved[k] for k in keys if k in saved], failures, store.record()["versions"]
    )
