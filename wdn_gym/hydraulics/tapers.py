"""The rules on widths: sizes do not grow towards the end of a branch, and no replacement is narrower.

Here is by how much a design breaks them, and how a draft is made to keep them.
"""

import itertools
from dataclasses import replace

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import entry, inline, kernel
from wdn_gym.compiled.records import record
from wdn_gym.epanet.units import METRES
from wdn_gym.formulation.specification import NONE, Design, Specification

RULE = record(pipe="i8", first="i8", stop="i8")  # A pipe, and the span of those that feed it. All are rows of the rest.


class Tapers(Bundle):
    """Widths are in the file's unit of length. A pipe and its duplicate count as the wider of the two."""

    rules: np.ndarray  # RULE, those nearest the ends first
    decision: np.ndarray  # [row], or NONE
    width: np.ndarray  # [row, option]
    is_new: np.ndarray  # [row, option]
    narrowing: np.ndarray  # [decision, option], or no rows if no option is narrower or it may be
    apply: bool  # Whether there is any such rule.


def build_tapers(problem: Specification) -> Tapers:
    network = problem.network
    scale = METRES[network.units.diameter] / METRES[network.units.length]
    names = [name for taper in problem.tapers for name in (taper.pipe, *taper.feeders)]
    decided = {part.pipe: k for k, decision in enumerate(problem.pipe_decisions) for part in decision.parts}
    width = np.zeros((len(names), problem.n_options.max()))
    is_new = np.zeros(width.shape, bool)
    for row, name in enumerate(names):
        old = network.links["diameter"][network.link_index[name]]
        width[row] = old * scale
        for k, option in enumerate(problem.decisions[decided[name]].options if name in decided else ()):
            if option.action not in ("leave", "clean"):
                width[row, k] = max(option.diameter, old if option.action == "duplicate" else 0) * scale
                is_new[row, k] = option.action != "duplicate" or option.diameter > old
    starts = np.cumsum([0, *(1 + len(taper.feeders) for taper in problem.tapers)]).tolist()
    rules = np.array([(start, start + 1, stop) for start, stop in itertools.pairwise(starts)], RULE)
    narrowing = np.zeros((len(problem.decisions) if problem.rules else 0, width.shape[1]))
    for row, decision in enumerate(problem.decisions[: len(narrowing)]):
        narrowing[row, : len(decision.options)] = np.multiply(problem.narrowing(decision), scale)
    narrowing = narrowing if narrowing.any() else narrowing[:0]
    decisions = np.array([decided.get(name, NONE) for name in names], np.int64)
    return Tapers(rules, decisions, width, is_new, narrowing, bool(len(rules) or len(narrowing)))


@inline
def _option(tapers: Tapers, design: np.ndarray, row: int) -> int:
    return 0 if tapers.decision[row] == NONE else design[tapers.decision[row]]


@inline
def _excess(tapers: Tapers, rule: np.void, design: np.ndarray) -> tuple[float, int]:
    """How much wider a pipe is than its widest feeder, and that feeder. Pipes that are all old are let be."""
    any_new = tapers.is_new[rule["pipe"], _option(tapers, design, rule["pipe"])]
    widest = rule["first"]
    for row in range(rule["first"], rule["stop"]):
        any_new |= tapers.is_new[row, _option(tapers, design, row)]
        if tapers.width[row, _option(tapers, design, row)] > tapers.width[widest, _option(tapers, design, widest)]:
            widest = row
    own = tapers.width[rule["pipe"], _option(tapers, design, rule["pipe"])]
    excess = own - tapers.width[widest, _option(tapers, design, widest)]
    return excess if any_new and excess > 1e-9 else 0.0, widest


@entry
def total_excess(tapers: Tapers, design: np.ndarray) -> float:
    total = 0.0
    for rule in tapers.rules:
        total += _excess(tapers, rule, design)[0]
    for decision in range(len(tapers.narrowing)):
        total += tapers.narrowing[decision, design[decision]]
    return total


def excess_of(problem: Specification, design: Design) -> dict[str, float]:
    """For each pipe that is wider than all that feed it."""
    tapers = build_tapers(replace(problem, rules=None))
    chosen = problem.checked(design).astype(np.int16)
    each = (total_excess(replace(tapers, rules=tapers.rules[k : k + 1]), chosen) for k in range(len(tapers.rules)))
    return {taper.pipe: excess for taper, excess in zip(problem.tapers, each, strict=True) if excess}


@inline
def _widen_or_keep(tapers: Tapers, options: np.ndarray, design: np.ndarray, before: np.ndarray) -> None:
    """A step into the narrower sizes goes on through them: up to the first that is as wide, or down to the old pipe."""
    for decision in range(len(tapers.narrowing)):
        option = np.int64(design[decision])
        if tapers.narrowing[decision, option] > 0:
            grows = option > before[decision]
            while option < options[decision] and tapers.narrowing[decision, option] > 0:
                option += 1
            design[decision] = option if grows and option < options[decision] else 0


@kernel
def enforce(tapers: Tapers, options: np.ndarray, design: np.ndarray, before: np.ndarray) -> None:
    """Repair a draft. What lies beyond a pipe that has shrunk shrinks with it, and otherwise feeders are widened."""
    _widen_or_keep(tapers, options, design, before)
    for place in range(len(tapers.rules) - 1, -1, -1):
        rule = tapers.rules[place]
        excess, feeder = _excess(tapers, rule, design)
        own = tapers.decision[rule["pipe"]]
        shrunk = _option(tapers, design, feeder) < _option(tapers, before, feeder)
        if excess > 0 and shrunk and own != NONE and design[own] <= before[own]:
            while design[own] > 0 and _excess(tapers, rule, design)[0] > 0:
                design[own] -= 1
    for rule in tapers.rules:
        excess, feeder = _excess(tapers, rule, design)
        decision = tapers.decision[feeder]
        if excess > 0 and decision != NONE:
            while design[decision] < options[decision] - 1 and _excess(tapers, rule, design)[0] > 0:
                design[decision] += 1
    _widen_or_keep(tapers, options, design, before)
