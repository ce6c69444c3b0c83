"""Carrying out a study: every method on every problem, saved as it goes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wdn_gym.errors import InputError
from wdn_gym.folders import Folder
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.hydraulics.engine import resolve
from wdn_gym.problem.fingerprint import fingerprint, network_digest, rules_digest
from wdn_gym.problem.problem import Problem
from wdn_gym.solving.clock import Watcher
from wdn_gym.solving.front_runs import front_budget, run_fronts
from wdn_gym.solving.lookup import front_method_for, method_for
from wdn_gym.solving.parts import like
from wdn_gym.solving.plugins import FRONT_METHODS, METHODS
from wdn_gym.solving.runs import Runner, run_seeds
from wdn_gym.study import provenance, workers
from wdn_gym.study.formats import Identity
from wdn_gym.study.headline import by_training
from wdn_gym.study.plan import Study
from wdn_gym.study.store import Store
from wdn_gym.study.workers import Batch, Failure

CONVERGENCE = " (to convergence)"  # Ends the label of a run that sets the limit of the time trials.


@dataclass(frozen=True)
class Results:
    """Rows come in the study's order: by problem, then method, then seed."""

    study: Study
    problems: dict[str, Problem]
    rows: list  # Of `Run`s or of `Front`s.
    failures: list[Failure]
    versions: dict[str, str]
    releases: dict[str, str]  # By method.

    def by_method(self, problem: str) -> dict[str, list]:
        groups: dict[str, list] = {}
        for row in self.rows:
            if row.problem == problem:
                groups.setdefault(row.method, []).append(row)
        return groups


class _Schedule:
    def __init__(
        self, study: Study, problems: Sequence[Problem], folder: Folder, specs: Mapping[str, Any], model: Any
    ) -> None:
        self.study = study
        self.problems = {problem.name: problem for problem in problems}
        if len(self.problems) < len(problems):
            raise InputError("two of the problems have the same name")
        build = front_method_for if study.objectives else method_for
        self.methods: dict[tuple[str, str], Any] = {
            (p.name, label): build(spec, p) for p in problems for label, spec in specs.items()
        }
        if model:
            models = {problem.name: method_for(model, problem) for problem in problems}
            if any(each.makes_designs for each in models.values()):
                raise InputError(f"{study.like} makes its own designs, and has no heuristics or rule to give others")
            self.methods = {key: like(method, models[key[0]]) for key, method in self.methods.items()}
        group = FRONT_METHODS if study.objectives else METHODS
        self.shipped = {label for label, spec in specs.items() if provenance.is_shipped(spec, group)}
        for (name, _), method in self.methods.items():  # Bad settings are refused before anything is written.
            if study.objectives:
                method.evolve(Evolution(self.problems[name], study.objectives, engine=study.engine, **method.parts()))
            else:
                method.selector(Runner(self.problems[name], method, [0], engine=study.engine).search)
        self.store = Store(folder, self.problems, self._identity())

    def _identity(self) -> Identity:
        """The shipped methods go by `provenance` instead."""
        others = {key: method.identity for key, method in self.methods.items() if key[1] not in self.shipped}
        return Identity(
            settings=self.study.settings(),
            problems={name: fingerprint(problem) for name, problem in self.problems.items()},
            networks={name: network_digest(problem) for name, problem in self.problems.items()},
            rules={name: rules_digest(problem) for name, problem in self.problems.items()},
            methods={label: identity for (_, label), identity in others.items()},
            identities={f"{label} on {name}": identity for (name, label), identity in others.items()},
            seeds={name: [self.study.seeds(p)[0], self.study.seeds(p)[-1]] for name, p in self.problems.items()},
        )

    def drop_outdated(self, keys: Sequence[tuple[str, str, int]]) -> None:
        """Set aside the rows of methods that may have changed, and note what makes the rows to come."""
        saved = self.store.rows()
        record = self.store.record()
        outdated = set()
        to_run = set()
        for label in self.study.specs:
            found = [key in saved for key in keys if key[1] in (label, label + CONVERGENCE)]
            vouched = label in self.shipped or all(self.methods[name, label].identity for name in self.problems)
            if any(found) and not provenance.review(record, label, vouched, complete=all(found)):
                outdated |= {label, label + CONVERGENCE}
            if label in outdated or not all(found):
                to_run.add(label)
        if outdated and self.study.time_trials:  # Every method has a part in the limit of the timed runs.
            outdated |= set(self.study.specs)
            to_run = set(self.study.specs)
        self.store.set_aside(outdated)
        self.store.note_maker(to_run, provenance.made_by())

    def keys(self, ending: str) -> list[tuple[str, str, int]]:
        return [(n, label + ending, s) for n, label in self.methods for s in self.study.seeds(self.problems[n])]

    def batches(self, ending: str) -> Iterator[Batch]:
        study, saved = self.study, self.store.rows()
        for (name, label), method in self.methods.items():
            problem = self.problems[name]
            usual = front_budget(problem) if study.objectives else problem.budget
            options: dict[str, Any] = {"budget": study.budget_for(usual), "engine": study.engine}
            if study.objectives:
                options |= {"objectives": study.objectives, "converge": bool(ending)}
            if study.time_trials and not ending:
                took = [r.seconds for (p, m, _), r in saved.items() if p == name and m.endswith(CONVERGENCE)]
                options |= {"seconds": float(np.percentile(took or [1], 90)), "budget": 2**60}
            seeds = [seed for seed in study.seeds(problem) if (name, label + ending, seed) not in saved]
            in_step = len(problem.network.links) <= 1000 and resolve(problem, study.engine) == "fast"
            size = 1 if study.objectives else 64 if in_step else 16
            for first in range(0, len(seeds), size):
                runner = run_fronts if study.objectives else run_seeds
                yield Batch(runner, problem, method, label + ending, seeds[first : first + size], options)


def carry_out(
    study: Study,
    problems: Sequence[Problem],
    folder: Folder,
    *,
    methods: Mapping[str, Any] | None = None,
    model: Any = None,
    jobs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    progress: Callable[[float], object] = lambda share: None,
) -> Results:
    """Carry out the runs that the folder lacks. One that fails is not saved, so the next call tries it again.

    `methods` stand for the study's own, label by label, where some are objects that it can only describe. So does the
    `model` for its `like`.
    """
    specs = methods or study.specs
    label = by_training(specs).get(study.like, [study.like])[0]  # Of an agent's training seeds, the first.
    schedule = _Schedule(study, problems, folder, specs, model or specs.get(label, label))
    store, endings = schedule.store, [CONVERGENCE, ""] if study.time_trials else [""]
    store.open(force)
    keys = [key for ending in endings for key in schedule.keys(ending)]
    schedule.drop_outdated(keys)
    done, failures = len(store.rows()), list[Failure]()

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
            failures += [row for row in rows if isinstance(row, Failure)]
            if good := [row for row in rows if not isinstance(row, Failure)]:
                store.save(good, good[0].method.removesuffix(CONVERGENCE), provenance.made_by())
            done += len(rows)
            progress(done / len(keys))
    saved = store.rows()
    record = store.record()
    releases = {label: maker.release for label, maker in record.made_by.items()}
    rows = [saved[key] for key in keys if key in saved]
    return Results(study, schedule.problems, rows, failures, record.versions, releases)
