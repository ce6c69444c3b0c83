"""AMALGAM and its variants, from Raad, Sinske and van Vuuren (2011), and its sub-algorithms on their own.

The children of a generation are shared among the sub-algorithms, at least five each, in proportion to S / N: the
survivors among the N children that each last made. `as` takes SPEA-II's survival, `ta` divides by the time taken,
`ai` counts a survivor as 1 / rank², and `taj` does both of the last and takes √N. The letters name the
sub-algorithms: n for NSGA-II's variation, d for DE, u for UMDA, p for PUMDA and g for GREEDY.

`de`, `umda`, `pumda` and `greedy` are the same loop with one sub-algorithm. So DE's children compete with all the
parents, where the paper has each compete with its target. The variants that read the clock do not repeat exactly.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from wdn_baselines.fronts.greedy import Engineer
from wdn_gym import InputError, Problem
from wdn_gym.fronts.evolution import Evolution
from wdn_gym.fronts.population import Population, ranks
from wdn_gym.solving.method import FrontMethod

POPULATION, LEAST = 64, 5
SUB_ALGORITHMS = {"n": "sbx", "d": "differential", "u": "umda", "p": "pumda", "g": "greedy"}
VARIANTS = ("a", "as", "ta", "ai", "taj")


def repeated(designs: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """Which designs equal a parent, or one before them."""
    seen, found = {row.tobytes() for row in parents}, np.zeros(len(designs), bool)
    for index, key in enumerate(map(np.ndarray.tobytes, designs)):
        found[index] = key in seen
        seen.add(key)
    return found


def distinct(run: Evolution, designs: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """The paper replaces duplicates by random designs."""
    again = repeated(designs, parents)[:, None]
    return np.where(again, run.rng.integers(run.problem.n_options, size=designs.shape), designs)


def shares(success: np.ndarray, total: int) -> np.ndarray:
    """Whole numbers in proportion to success, that sum to the total and are at least `LEAST` where it allows."""
    least, success = min(LEAST, total // len(success)), success if success.any() else np.ones(len(success))
    exact, floored = total * success / success.sum(), np.zeros(len(success), bool)
    while (exact < least - 1e-9).any():
        floored |= exact < least
        exact = np.where(
            floored, least, (total - least * floored.sum()) * success / max(success[~floored].sum(), 1e-300)
        )
    return np.diff(np.floor(exact.cumsum() + 0.5), prepend=0).astype(int)


def _brood(run: Evolution, heuristic: int, count: int, engineer: Engineer) -> Population:
    designs = run.breed(heuristic, count)
    if run.heuristics[heuristic] != "greedy":
        return run.evaluate(distinct(run, designs, run.parents.designs))
    again = repeated(designs, run.parents.designs)
    return run.evaluate(designs[~again]) + engineer.fresh(run, int(again.sum()))


def evolve(run: Evolution, variant: str, engineer: Engineer) -> Iterator[None]:
    run.populate()
    yield
    kinds = len(run.heuristics)
    counts = shares(np.ones(kinds), run.size)
    while True:
        broods, clock = [], [time.perf_counter()]
        for heuristic, count in enumerate(counts.tolist()):
            broods.append(_brood(run, heuristic, count, engineer))
            clock.append(time.perf_counter())
        makers = np.repeat(np.arange(kinds + 1), [len(run.parents), *map(len, broods)])
        survivors = makers[run.admit(sum(broods[1:], broods[0]))]
        worth = 1 / (1 + ranks(run.fitness(run.parents))) ** 2 if variant in ("ai", "taj") else None
        success = np.bincount(survivors, worth, kinds + 1)[1:] / counts ** (0.5 if variant == "taj" else 1)
        counts = shares(success / (np.diff(clock) if variant[0] == "t" else 1), run.size)
        yield


def method(problem: Problem, variant: str = "a", algorithms: str = "ndu") -> FrontMethod:
    if variant not in VARIANTS:
        raise InputError(f"variant must be one of {', '.join(VARIANTS)}, not {variant!r}")
    if not 0 < len(set(algorithms)) <= 4 or set(algorithms) - SUB_ALGORITHMS.keys():
        raise InputError(f"algorithms is up to four of the letters {''.join(SUB_ALGORITHMS)}, not {algorithms!r}")
    engineer = Engineer(problem)
    heuristics = [engineer.greedy if letter == "g" else SUB_ALGORITHMS[letter] for letter in dict.fromkeys(algorithms)]
    population = 4 * POPULATION if algorithms in ("u", "p") else POPULATION
    survival = "spea2" if variant == "as" else "nsga2"
    return FrontMethod(partial(evolve, variant=variant, engineer=engineer), population, heuristics, survival, "amalgam")


def _alone(letter: str) -> Callable[[Problem], FrontMethod]:
    return lambda problem: method(problem, algorithms=letter)


de, umda, pumda, greedy = map(_alone, "dupg")
