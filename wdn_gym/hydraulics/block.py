"""Sixteen lanes' share of an engine's arrays, and the links' laws that their designs set."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import inline
from wdn_gym.compiled.simd import CHUNK, Vec, aligned, differing, load, lowest_bit, prefetch, splat, store, where
from wdn_gym.hydraulics.headloss import darcy_weisbach, friction_factor, hazen_williams
from wdn_gym.hydraulics.model import LAW, MINOR, RESISTANCE, REYNOLDS, ROUGHNESS, Model

# Each lane keeps three solutions: of the design last solved, of the one that it starts from, and a spare.
TRIAL, CURRENT, HELD = range(SOLUTIONS := 3)
VIOLATION, RESILIENCE, TODINI, HEAD_EXCESS, DISCOLOURATION, ENERGY_COST = range(SCORES := 6)
# The terms on which a trial is solved: the iterations spent on it while it is unfinished, the violation above which it
# need not be solved closely, the most periods to run, and whether to go on with them once it has failed. `FAILED_IN`
# is then the number of periods after which it had failed, or 0. With a cost of energy under `BEST_BELOW`, all are run.
# A run ends as `LOST` once its energy so far, and its violation so far at the `PRICE`, cost more than the `LEEWAY`.
# A run that has failed still goes on while its violation is under `NEAREST`.
SPENT, ALLOWED, PERIODS, THOROUGH, FAILED_IN, BEST_BELOW, LEEWAY, PRICE, LOST, NEAREST = range(TERMS := 10)
FALLBACKS, ITERATIONS = range(COUNTS := 2)
_AHEAD = 6  # Steps.


class Blocks(Bundle):
    loaded: np.ndarray  # [lane, decision]: the design whose laws are in place
    laws: np.ndarray  # [block, sized · LAW, slot]
    solutions: np.ndarray  # [block, SOLUTIONS, case, row, slot]: heads, flows, statuses, a summary and hours
    scores: np.ndarray  # [block, SCORES, slot]
    terms: np.ndarray  # [block, TERMS, slot]
    counts: np.ndarray  # [block, COUNTS]


def new_terms(*shape: int) -> np.ndarray:
    terms = aligned(*shape, TERMS)
    terms[..., ALLOWED, :] = terms[..., PERIODS, :] = terms[..., LEEWAY, :] = np.inf
    terms[..., THOROUGH, :] = 1
    return terms


@inline
def law_of(link: np.void, laws: np.ndarray, term: int) -> Vec:
    return splat(link["law"][term]) if link["sized"] < 0 else load(laws, link["sized"] * LAW + term)


@inline
def loss_at(link: np.void, laws: np.ndarray, flow: Vec, factor: Vec, darcy: bool) -> tuple[Vec, Vec, Vec]:
    """The head lost in an open pipe or valve, its slope, and its bend. Only Hazen–Williams reads the `factor`."""
    resistance = law_of(link, laws, RESISTANCE)
    minor = law_of(link, laws, MINOR) if link["law"][MINOR] != 0 else splat(0)
    if darcy:
        return darcy_weisbach(flow, resistance, minor, law_of(link, laws, ROUGHNESS), law_of(link, laws, REYNOLDS))
    return hazen_williams(flow, resistance * factor, minor)


@inline
def loss_in(link: np.void, laws: np.ndarray, flow: Vec, darcy: bool) -> tuple[Vec, Vec, Vec]:
    return loss_at(link, laws, flow, flow if darcy else friction_factor(flow), darcy)


@inline
def fetch_law(steps: np.ndarray, place: int, laws: np.ndarray, darcy: bool) -> None:
    """Ask the cache for the law of a step that is soon to come. On a large network it lies anywhere in memory."""
    sized = steps[min(place + _AHEAD, len(steps) - 1)]["sized"]
    if sized >= 0:
        prefetch(laws, sized * LAW + RESISTANCE)
        if darcy:
            prefetch(laws, sized * LAW + ROUGHNESS)
            prefetch(laws, sized * LAW + REYNOLDS)


@inline
def set_laws(model: Model, laws: np.ndarray, slot: int, loaded: np.ndarray, design: np.ndarray) -> None:
    for chunk in range(len(design) // CHUNK):
        changed = differing(design, loaded, chunk)
        while changed:
            decision = chunk * CHUNK + lowest_bit(changed)
            changed &= changed - 1
            option = design[decision]
            loaded[decision] = option
            for row in range(model.first_sized[decision], model.first_sized[decision + 1]):
                for term in range(LAW):
                    laws[row * LAW + term, slot] = model.law[row, option, term]


@inline
def copy_solution(solutions: np.ndarray, source: int, target: int, mask: int) -> None:
    """Copy one of a block's solutions over another, in the lanes of the mask."""
    if mask:
        old = solutions[target]
        new = solutions[source]
        for row in range(old.shape[0] * old.shape[1]):
            store(old, row, where(mask, load(new, row), load(old, row)))
