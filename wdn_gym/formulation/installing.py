"""A problem on other forms of its network: with one design's pumps and tanks, or with all that any design may have.

Junctions and old tanks keep their numbers in each. Links are matched by ID.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from wdn_gym.epanet.inp_network import read_network
from wdn_gym.epanet.network import Network
from wdn_gym.formulation.editor import Editor
from wdn_gym.formulation.equipment import Equipment, Installed
from wdn_gym.formulation.equipment_file import document_for_search, installed_document
from wdn_gym.formulation.equipment_tables import decisions_for
from wdn_gym.formulation.specification import TANK_LIMIT, Case, Decision, Design, Option, Specification

Spec = TypeVar("Spec", bound=Specification)


def nothing_to_decide(network: Network) -> tuple[Decision]:
    return (Decision(network.link_ids[0], 0, 0.0, (Option("leave"),)),)


def moved_to(problem: Spec, network: Network, decisions: tuple[Decision, ...]) -> Spec:
    """The problem's limits and these of its pipes' decisions, on a network with more links or fewer."""
    old = problem.network

    def renumbered(decision: Decision) -> Decision:
        twin = None if decision.twin is None else network.link_index[old.link_ids[decision.twin]]
        members = tuple(map(renumbered, decision.members))
        return replace(decision, link=network.link_index[decision.pipe], twin=twin, members=members)

    def with_velocities(case: Case) -> Case:
        """A link that is new here is a riser, and is held as any pipe that is laid."""
        if not (case.rules and problem.rules):
            return case
        is_held = problem.is_ordinary(case) and case.max_velocity == np.inf
        limits = dict(zip(old.link_ids, case.rules.max_velocity.tolist(), strict=True))
        of_riser = problem.rules.figures.max_velocity if is_held else np.inf
        fastest = np.array([limits.get(name, of_riser) for name in network.link_ids])
        return replace(case, rules=replace(case.rules, max_velocity=fastest))

    scenarios = problem.scenarios
    if scenarios:
        events = scenarios.events.copy()
        out = ~scenarios.is_fire
        events["link"][out] = [network.link_index[old.link_ids[link]] for link in events["link"][out]]
        scenarios = replace(scenarios, events=events)
    return replace(
        problem,
        network=network.grown(old.growth),
        decisions=tuple(map(renumbered, decisions)) or nothing_to_decide(network),
        cases=tuple(map(with_velocities, problem.cases)),
        scenarios=scenarios,
    )


def _with_twins_of(problem: Specification, network: Network) -> Network:
    editor = Editor(network.document)
    doubled = [part for decision in problem.pipe_decisions for part in decision.parts if part.twin is not None]
    for part in doubled:
        editor.duplicate(part.pipe, problem.network.link_ids[part.twin or 0])
    return read_network(editor.document()) if doubled else network


def _tank_limits(problem: Specification, network: Network) -> np.ndarray:
    """A new tank may not empty, and must end as full as it began, or its first filling would be had for nothing."""
    first_new = len(problem.original.nodes)
    old = problem.tank_limits[problem.tank_limits["node"] < first_new]
    levels = network.nodes["level"]
    new = [(node, -np.inf, levels[node], False, problem.new_tanks_may_fill) for node in range(first_new, len(levels))]
    return np.concatenate([old, np.array(new, TANK_LIMIT)])


def equipped(problem: Spec, equipment: Equipment, pipes: tuple[Decision, ...]) -> Spec:
    """A problem that decides these of its pipes, and the equipment."""
    network = read_network(document_for_search(problem.original, equipment))
    network = _with_twins_of(problem, network)
    moved = moved_to(problem, network, pipes)
    decisions = (*moved.decisions[: len(pipes)], *decisions_for(equipment, network))
    return replace(moved, decisions=decisions, equipment=equipment, tank_limits=_tank_limits(problem, network))


def with_installed(problem: Spec, installed: Installed) -> Spec:
    """A problem of pipes alone, in whose file these pumps and tanks stand. Their price is a fixed cost."""
    original = read_network(installed_document(problem.original, installed))
    rules = problem.rules
    return replace(
        moved_to(problem, _with_twins_of(problem, original), problem.pipe_decisions),
        original=original,
        equipment=Equipment(),
        installed=installed,
        fixed_cost=problem.fixed_cost + installed.price,
        tank_limits=_tank_limits(problem, original),
        rules=rules and replace(rules, kept_on_curve=rules.kept_on_curve | installed.pumps.keys()),
    )


def with_equipment(problem: Spec, design: Design) -> tuple[Spec, np.ndarray]:
    """The same design in such a problem. One of pipes alone comes back as it is."""
    options = problem.checked(design)
    if not problem.equipment:
        return problem, options
    pipes = len(problem.pipe_decisions)
    installed = problem.equipment.chosen(options[pipes:].tolist())
    return with_installed(problem, installed), options[:pipes] if pipes else np.zeros(1, np.int64)
