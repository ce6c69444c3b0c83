"""The pressure classes of the pipes that a design lays: by how much the pressures at their ends are over them."""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.jit import kernel
from wdn_gym.compiled.records import record
from wdn_gym.formulation.specification import Design, Specification

END = record(decision="i8", junction="i8", ground="f8")  # Of a pipe that may have a class. Heads are in feet.


class Classes(Bundle):
    ends: np.ndarray  # END
    rating: np.ndarray  # [decision, option]
    too_weak: np.ndarray  # [decision, option]: for the reference's pressure, which is what heuristics go by


def _ends(problem: Specification) -> list[tuple[int, str, int]]:
    """Each decision, pipe and junction where a class can be a limit."""
    network = problem.network
    return [
        (number, part.pipe, int(junction))
        for number, decision in enumerate(problem.decisions if problem.rules else ())
        if any(option.rating < np.inf for option in decision.options)
        for part in decision.parts
        for junction in network.links[["start", "end"]][part.link].item()
        if junction < network.junctions
    ]


def build_classes(problem: Specification) -> Classes:
    network = problem.network
    per_foot = network.units.per_foot
    found = _ends(problem)
    ends = np.array([(number, j, network.nodes["elevation"][j] / per_foot) for number, _, j in found], END)
    rating = np.full((len(problem.decisions), problem.n_options.max()), np.inf)
    needed = np.full(len(rating), -np.inf)
    if problem.rules and found:
        for row, decision in zip(rating, problem.decisions, strict=True):
            row[: len(decision.options)] = [option.rating for option in decision.options]
        if len(problem.rules.reference_highest):
            np.maximum.at(needed, ends["decision"], problem.rules.reference_highest[ends["junction"]])
    return Classes(ends, rating / per_foot, rating < needed[:, None])


@kernel
def excess_over_classes(classes: Classes, design: np.ndarray, solutions: np.ndarray, top_row: int, slot: int) -> float:
    """In feet, summed over the pipes' ends and the load cases."""
    total = 0.0
    for end in classes.ends:
        most = end["ground"] + classes.rating[end["decision"], design[end["decision"]]]
        for case in range(len(solutions)):
            total += max(solutions[case, top_row + end["junction"], slot] - most, 0.0)
    return total


def over_their_class(problem: Specification, design: Design, highest: np.ndarray) -> list[tuple[str, int, np.ndarray]]:
    """The same from the highest pressures, [case, node]: each such pipe and junction, with its excess in each case."""
    found = []
    for number, pipe, junction in _ends(problem):
        excess = (highest[:, junction] - problem.decisions[number].options[design[number]].rating).clip(min=0)
        found += [(pipe, junction, excess)] if excess.any() else []
    return found
