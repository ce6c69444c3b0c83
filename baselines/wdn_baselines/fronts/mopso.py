"""`mopso`: the particle swarm of Raad, Sinske and van Vuuren (2011).

v ← 0.75·v + 2·u₁·(own best − x) + 2·u₂·(guide − x), and x ← x + v + u₃·x with u₃ in [−½, ½]. A dominated particle's
guide is the nondominated one with the greatest fitness, crowding / √rank, for its distance. One that collides with
another starts afresh. Where the paper is silent: a particle's own best changes unless it dominates the new
position, a particle stops at a bound, and the crowding at the ends of the front counts as twice the greatest.
"""

from collections.abc import Iterator

import numpy as np

from wdn_baselines.fronts.amalgam import POPULATION, repeated
from wdn_gym import Problem
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.measures import crowding, nondominated
from wdn_gym.solving.method import FrontMethod

INERTIA, LEARNING = 0.75, 2.0


def guides(fitness: np.ndarray) -> np.ndarray:
    front = np.flatnonzero(nondominated(fitness))
    room = crowding(fitness[front])
    room = np.minimum(room, 2 * room[np.isfinite(room)].max(initial=0.5))
    scaled = fitness / np.maximum(np.ptp(fitness, axis=0), 1e-12)
    distance = np.linalg.norm(scaled[:, None] - scaled[front], axis=2)
    return front[((room + 1e-12) / (distance + 1e-30)).argmax(axis=1)]


def evolve(run: Evolution) -> Iterator[None]:
    rng, top = run.rng, run.problem.n_options - 1
    position = run.latin_hypercube(run.size) * 1.0
    velocity = rng.uniform(-0.5, 0.5, position.shape) * top
    swarm = best = run.evaluate(position)
    while True:
        yield
        old, new = run.fitness(best), run.fitness(swarm)
        kept = (old <= new).all(axis=1) & (old < new).any(axis=1)
        best = (best + swarm)[np.arange(run.size) + run.size * ~kept]
        own, social, turbulence = rng.random((3, *position.shape))
        pulls = own * (best.designs - position) + social * (position[guides(new)] - position)
        velocity = INERTIA * velocity + LEARNING * pulls
        moved = position + velocity + (turbulence - 0.5) * position
        position = moved.clip(0, top)
        velocity[moved != position] = 0
        collided = repeated(run.legal(position), position[:0])
        position[collided] = rng.uniform(0, top, position.shape)[collided]
        velocity[collided] = (rng.uniform(-0.5, 0.5, position.shape) * top)[collided]
        swarm = run.evaluate(position)


def method(problem: Problem) -> FrontMethod:
    return FrontMethod(evolve, POPULATION, penalty="amalgam")
