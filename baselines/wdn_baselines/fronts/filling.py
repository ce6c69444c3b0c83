"""The local search of an archive, with which `sweep` ends."""

from collections.abc import Iterator

import numpy as np

from wdn_gym import Problem
from wdn_gym.compiled.simd import WIDTH
from wdn_gym.epanet.graph import neighbours
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.measures import crowding

BATCH, REACH = 256, 64


def patches(problem: Problem) -> np.ndarray:
    """For each decision, itself and then the others nearest along the pipes. A short row repeats."""
    links, count = problem.network.links, min(REACH, len(problem.decisions))
    around, rows = neighbours(len(problem.network.nodes), links), []
    decided = {decision.link: number for number, decision in enumerate(problem.decisions)}
    for decision in problem.decisions:
        found, nodes = {decided[decision.link]: None}, [int(links[decision.link][end]) for end in ("start", "end")]
        seen = set(nodes)
        for node in nodes:
            for link, other in around[node] if len(found) < count else ():
                found |= {decided[link]: None} if link in decided else {}
                nodes += [] if other in seen else [other]
                seen.add(other)
        rows.append(np.resize(list(found), count))
    return np.array(rows)


def _variations(run: Evolution, near: np.ndarray) -> np.ndarray:
    """Archived designs, the lonelier the likelier, each changed within one patch of the network.

    A patch takes the sizes of a design nearby on the front, or the difference between two such; or its pipes of one
    size step together; or they take the size of one among them, which makes junctions uniform; or a few step alone.
    """
    rng, archive, rows = run.rng, run.archive, np.arange(BATCH)[:, None]
    room = crowding(archive.values)
    room = np.sqrt(np.minimum(room, 2 * room[np.isfinite(room)].max(initial=0.5))) + 1e-9
    chosen = rng.choice(len(room), BATCH, p=room / room.sum())
    apart = np.maximum(len(room) / 4, 3) ** rng.random((2, BATCH)) ** 0.5 * rng.choice([-1, 1], (2, BATCH))
    others = (chosen + apart.astype(int)).clip(0, len(room) - 1)
    designs, first, second = (np.array(list(archive.designs[k])) for k in (chosen, *others))
    patch, places = near[rng.integers(len(near), size=BATCH)], np.arange(near.shape[1])
    own, way = designs[rows, patch], rng.choice([-1, 1], (BATCH, 1))
    wide, narrow = places < len(places) ** rng.random((BATCH, 1)) ** 0.5, places < rng.geometric(0.3, (BATCH, 1))
    model = own[rows, rng.integers(min(5, len(places)), size=(BATCH, 1))]
    kinds = [
        np.where(wide, first[rows, patch], own),
        own + wide * (first[rows, patch] - second[rows, patch]),
        own + way * (wide & (own == own[:, :1])),
        np.where(narrow, model, own),
        own + way * narrow,
        own + (narrow & (rng.random(own.shape) < 0.7)) * rng.choice([-1, 1], own.shape),
    ]
    designs[rows, patch] = np.choose(rng.integers(len(kinds), size=(BATCH, 1)), kinds)
    designs[rows, rng.integers(len(near), size=(BATCH, 1))] += rng.choice([-1, 0, 0, 0, 0, 1], (BATCH, 1))
    return run.legal(designs)


def fill(run: Evolution) -> Iterator[None]:
    """A design is tried once, as long as new ones are to be had."""
    near, keys, seen = patches(run.problem), run.rng.integers(2**63, size=len(run.problem.decisions)), set[int]()
    while True:
        designs = _variations(run, near) if len(run.archive.values) else run.latin_hypercube(BATCH)
        fresh = {key: row for row, key in enumerate((designs @ keys).tolist()) if key not in seen}
        seen = seen if len(seen) < 10**6 else set()
        seen.update(fresh)
        designs = designs[list(fresh.values())] if len(fresh) >= BATCH // 16 else designs
        at_once = WIDTH if run.problem.scenarios else BATCH  # So that a clock is looked at often enough.
        for first in range(0, len(designs), at_once):
            run.evaluate(designs[first : first + at_once])
            yield
