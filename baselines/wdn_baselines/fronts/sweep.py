"""`sweep`: our own method. Annealing lanes spread along the front, and a local search of the archive fills it in.

Each lane minimises cost − bonus · resilience with the guided heuristics. The bonuses run from next to nothing,
which finds the cheapest design, to so much that cost hardly counts. Once cold, each lane's bonus swings between
its neighbours', so that it walks its stretch of the front. A weighted sum misses the front's hollows, and any
objective other than these two, so the last part of the budget goes on `filling`.

In rehabilitation, the cheap end comes from the heuristics for that. With fires or outages there are no lanes, as
they would not solve every scenario for every design.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from wdn_baselines.fronts.filling import fill
from wdn_gym import Anneal, InputError, Mix, Penalty, Problem, Search
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.objectives import values_of
from wdn_gym.hydraulics.engine import model_of
from wdn_gym.search.tuned import mix_for, rehabilitation_heuristics
from wdn_gym.solving.method import FrontMethod

POOLED = 16  # Steps whose designs go to the archive together.
_RUNGS = 8
# Resizing a tree aims at the least pressure allowed, which is of no use where resilience pays.
_FREE = {"step_one": 3, "step_some": 2, "change_one": 0.5, "trim": 0.5, "exchange": 0.5, "shift": 1, "neighbours": 3}


def _anneal(run: Evolution, lanes: int, budget: int, hot: float, cold: float) -> Iterator[None]:
    acceptance = Anneal(
        hot=1, cold=1, follow_ups=2, retreat=1000, penalty=Penalty(rise=0.002, fall=1, resilience_bonus=1)
    )
    search = Search(
        run.problem,
        lanes,
        heuristics="guided",
        acceptance=acceptance,
        budget=budget,
        engine=run.engine.name,
        threads=run.threads,
    )
    search.reset(run.rng.integers(2**62, size=lanes).tolist())
    place, dearest = np.linspace(0, 1, lanes), model_of(run.problem).shape[0]["max_cost"]
    tight = np.clip(1 - 4 * place, 0, 1)[:, None]
    guided, free = mix_for(search.heuristics), np.array([_FREE.get(name, 0) for name in search.heuristics])
    mix, found = Mix(tight * guided / guided.sum() + (1 - tight) * free / free.sum()), []
    for step in range(1, budget + 1):
        scores = search.hydraulics.scores()[:lanes]
        values = values_of(run.objectives, search.scores("trial")[0], scores)
        if (hopeful := (scores[:, 0] == 0) & run.archive.might_take(values)).any():
            found.append((search.designs("trial")[hopeful], values[hopeful]))
        if step % POOLED == 0 or step == budget:
            designs, values = map(np.concatenate, zip(*found, strict=True)) if found else (values[:0], values[:0])
            run.count(lanes * ((step - 1) % POOLED + 1), designs, values)
            found.clear()
            yield
        if step % POOLED == 1:
            progress = step / budget
            cheapest = max(search.scores()[0].min(), 1e-3 * dearest)
            swing = np.clip(4 * progress - 2, 0, 1) * np.sin(8 * np.pi * progress) / lanes
            bonus = 0.1 * cheapest * (300 * dearest / cheapest) ** (place + swing)
            search.live.penalty.bonus[:] = bonus * (place > 0)
            scale = (search.scores("current")[0] + 0.1 * bonus) / np.maximum(search.scores()[0], 1e-4 * dearest)
            search.steer(hot * (cold / hot) ** min(1.5 * progress, 1) * scale, 1, 1)
        search.step(mix)


def _rehabilitate(run: Evolution, budget: int) -> Iterator[None]:
    """The cheap end of a town's front, and a ladder from there to the largest sizes."""
    problem = run.problem
    options: dict = {"acceptance": "mending", "start": "sized", "engine": run.engine.name, "threads": 1}
    search = Search(problem, heuristics=rehabilitation_heuristics(problem), budget=budget, **options)
    mix = Mix(mix_for(search.heuristics), POOLED)
    search.reset([int(run.rng.integers(2**62))])
    counted = 0
    archived = np.inf
    while True:
        run.count(int(search.evaluations[0]) - counted, search.designs()[:0], run.archive.values[:0])
        counted = int(search.evaluations[0])
        if search.best_value[0] < (1 if search.done[0] else 0.99) * archived:
            archived = search.best_value[0]
            run.evaluate(search.designs())
        yield
        if search.done[0] or run.done:
            break
        search.step(mix)
    for rung in np.linspace(0, 1, _RUNGS):
        widened = search.designs() + (search.designs() > 0) * np.ceil(rung * problem.n_options)
        run.evaluate([widened[0], np.maximum(search.designs()[0], rung * (problem.n_options - 1))])
        yield


def evolve(run: Evolution, annealing: float, lanes: int, hot: float, cold: float) -> Iterator[None]:
    budget = int(annealing * min(run.budget, 10**9))
    if run.problem.is_rehabilitation and budget >= 4:
        cheap_end = min(budget // 2, run.problem.budget)
        yield from _rehabilitate(run, cheap_end)
        budget = 0 if run.problem.scenarios else budget - cheap_end
    lanes = int(np.clip(budget // (30 * len(run.problem.decisions)), 1, lanes))
    if budget // lanes >= 2:
        yield from _anneal(run, lanes, budget // lanes, hot, cold)
    yield from fill(run)


def method(
    problem: Problem, annealing: float = 0.4, lanes: int = 32, hot: float = 0.7, cold: float = 0.03
) -> FrontMethod:
    """`annealing` is the share of the budget that the lanes get."""
    if not (0 <= annealing <= 1 and lanes >= 1 and hot > 0 and cold > 0):
        raise InputError("annealing is a share, and lanes, hot and cold are above 0")
    return FrontMethod(partial(evolve, annealing=annealing, lanes=lanes, hot=hot, cold=cold))
