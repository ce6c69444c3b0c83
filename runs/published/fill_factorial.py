"""The same as fill.py for the factorial experiment on ILS: `python runs/published/fill_factorial.py`.

It makes the runs of `wdn-gym reproduce ils` with less solving. A lane takes up the next run as soon as its own ends.
And a run that gives up sooner is the beginning of the one that goes on longest, so it is replayed from that one's
scores. results.csv grows a network at a time, and a row's method is its level of each factor.
"""

import argparse
import copy
import csv
import json
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from fill import HERE, study_in

from wdn_baselines import ils
from wdn_gym import Designs, Problem, Search
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.files import csv_text, write_atomically
from wdn_gym.problem.loading import problem_named
from wdn_gym.study import provenance, store, workers
from wdn_gym.study.plan import Study

FOLDER = HERE / "paper-ils"
COLUMNS = ("problem", "method", "seed", "evaluations", "cost", "feasible")


@dataclass
class Result:
    problem: str
    method: str
    seed: int
    evaluations: int
    cost: float
    feasible: bool


class Course:
    """A run in a lane of a search, with the scores of all that it has asked."""

    def __init__(self, search: Search, lane: int, settings: ils.Settings, seed: int) -> None:
        search.reset([seed if other == lane else None for other in range(search.lanes)])
        self.problem, self.settings, self.seed = search.problem, settings, seed
        self.first_rng = copy.deepcopy(search.rng(lane))
        self.plan = ils.plan(self.problem, search.rng(lane), settings)
        self.start = tuple(float(column[lane]) for column in search.scores())
        self.costs, self.violations = array("d"), array("d")

    def result(self, factors: Sequence[str], patience: int) -> Result:
        """That of the run which stops after so many failures in a row, as EPANET scores it."""
        settings = replace(self.settings, no_improvement=patience)
        plan = ils.plan(self.problem, copy.deepcopy(self.first_rng), settings)
        lowest, bests = self.start[::-1], [self.problem.n_options - 1]
        design, evaluations = next(plan), 1
        for cost, violation in zip(self.costs, self.violations, strict=True):
            evaluations += 1
            if (violation, cost) < lowest:
                lowest, bests = (violation, cost), [design.copy(), bests[0]]
            try:
                design = plan.send((cost, violation))
            except StopIteration:
                break
        best, *former = map(self.problem.evaluate, bests)
        if lowest[0] == 0 and not best.feasible and former and former[0].feasible:  # The engines disagree on the best.
            best = former[0]
        label = " ".join(str(getattr(settings, factor)) for factor in factors)
        return Result(self.problem.name, label, self.seed, evaluations, round(best.cost, 2), best.feasible)


def courses(search: Search, waiting: list[tuple[ils.Settings, int]]) -> Iterator[Course]:
    """Run all that are waiting, and yield each as it ends."""
    search.reset([0] * search.lanes)
    designs = search.designs().astype(np.int64)
    busy: dict[int, Course] = {}
    free = list(range(search.lanes))
    while waiting or busy:
        while free and waiting:
            lane = free.pop()
            busy[lane] = Course(search, lane, *waiting.pop())
            designs[lane] = next(busy[lane].plan)
        if free:
            search.stop(free)
        search.step(Designs(designs))
        costs, violations = (column.tolist() for column in search.scores("trial"))
        for lane, course in list(busy.items()):
            course.costs.append(costs[lane])
            course.violations.append(violations[lane])
            try:
                designs[lane] = course.plan.send((costs[lane], violations[lane]))
                ended = 1 + len(course.costs) == search.budget
            except StopIteration:
                ended = True
            if ended:
                free.append(lane)
                yield busy.pop(lane)


def run_network(problem: Problem, study: Study, _label: str, seeds: Sequence[int], threads: int) -> list[Result]:
    patiences = study.factors["no_improvement"]
    longest = study.factors | {"no_improvement": [max(patiences)]}
    cells = [dict(zip(longest, levels, strict=True)) for levels in product(*longest.values())]
    # The longest runs are taken first, from the end, so that lanes seldom stand idle.
    cells.sort(key=lambda cell: (cell["local_search"] == "noMemory", cell["accept"] == "bestCost"))
    waiting = [(ils.Settings(restart=False, least=1, **cell), seed) for cell in cells for seed in seeds]
    search = Search(problem, WIDTH, acceptance="all", budget=study.budget_for(problem.budget), threads=threads)
    return [course.result(list(longest), patience) for course in courses(search, waiting) for patience in patiences]


def fill(runs: int | None, jobs: int) -> None:
    study = study_in(FOLDER)
    table = FOLDER / "results.csv"
    rows = list(csv.reader(table.read_text().splitlines()))[1:] if table.exists() else []
    held = {(row[0], int(row[2])) for row in rows}
    batches = []
    for problem in (problem_named(name, HERE) for name in study.problems):
        if seeds := [seed for seed in study.seeds(problem)[:runs] if (problem.name, seed) not in held]:
            batches.append(workers.Batch(run_network, problem, study, "ils", seeds, {}))
    FOLDER.mkdir(exist_ok=True)
    for batch in workers.in_processes(batches, jobs):
        if "error" in batch[0]:
            raise RuntimeError(batch[0])
        rows += [[row[column] for column in COLUMNS] for row in batch]
        rows.sort(key=lambda row: (row[0], row[1], int(row[2])))
        write_atomically(table, csv_text(COLUMNS, rows))
        record = {
            "settings": study.settings(),
            "versions": store.versions(),
            "made_by": {"ils": provenance.made_by().model_dump()},
        }
        write_atomically(FOLDER / "study.json", json.dumps(record, indent=1) + "\n")
        print(batch[0]["problem"], flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Make the runs that the factorial experiment on ILS lacks.")
    parser.add_argument("--runs", type=int, help="fewer than the study has")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    fill(given.runs, given.jobs)
