"""The network itself as an observation: arrays of one shape for every episode, padded with zeros.

docs/reference/environments.md says what each feature means. All are free of the problem's units, and lie in [-1, 1].
"""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from wdn_gym.envs.sources import Distribution, OneOf
from wdn_gym.epanet.units import METRES
from wdn_gym.errors import InputError, whole_number
from wdn_gym.formulation.equipment import HOURS
from wdn_gym.formulation.specification import per_problem
from wdn_gym.problem.generated import RandomProblems
from wdn_gym.problem.problem import Problem
from wdn_gym.search.core import Search

NODE_FEATURES = ("present", "source", "demand", "elevation", "head", "spare")
LINK_FEATURES = ("present", "pipe", "decided", "length", "size", "cost", "flow", "velocity", "head_loss")
_MOST_EQUIPMENT = 7  # The junctions that the pump and valves of a random problem can add.


def _squashed(values: np.ndarray) -> np.ndarray:
    """As `search.features.squash`."""
    values = np.nan_to_num(values)
    return np.sign(values) * (1 - 1 / np.sqrt(1 + abs(values)))


def _relative(values: np.ndarray) -> np.ndarray:
    """Over the mean size of the values along the last axis, and squashed."""
    return _squashed(values / np.maximum(abs(values).mean(axis=-1, keepdims=True), 1e-12))


def _counts(problem: Problem) -> tuple[int, int]:
    """A possible duplicate is no link of its own here: it is an option of the pipe that it would lie beside.

    There is room for a link for each decision, as a pump has one for each hour.
    """
    links = len(problem.network.links) - sum(d.twin is not None for d in problem.decisions)
    return len(problem.network.nodes), max(links, len(problem.decisions))


def capacity(source: Problem | Distribution, graph: Any) -> tuple[int, int]:
    """The nodes and links that observations have room for."""
    if graph is not True:
        if not isinstance(graph, list | tuple) or len(graph) != 2:
            raise InputError(f"graph must be True, False or (nodes, links), not {graph!r}")
        return whole_number("the graph's nodes", graph[0], 1), whole_number("the graph's links", graph[1], 1)
    if isinstance(source, RandomProblems):
        nodes = max(source.min_nodes, source.max_nodes) + _MOST_EQUIPMENT
        return nodes, math.ceil(1.7 * nodes)  # The generator draws at most 0.65 loops a junction.
    if not isinstance(source, Problem | OneOf):
        raise InputError("with a distribution of your own, say how large its problems can be: graph=(nodes, links)")
    sizes = [_counts(problem) for problem in ([source] if isinstance(source, Problem) else source.members())]
    return max(nodes for nodes, _ in sizes), max(links for _, links in sizes)


class _Fixed:
    """What a problem's observations have in common."""

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        decisions = problem.decisions
        self.doubled = [d.link for d in decisions if d.twin is not None]
        self.twins = [d.twin for d in decisions if d.twin is not None]
        self.links = np.setdiff1d(np.arange(len(network.links)), self.twins)
        self.decided = np.searchsorted(self.links, [d.link for d in decisions])
        self.hours = np.flatnonzero([d.kind == "hour" for d in decisions]).reshape(-1, HOURS)
        self.edges = np.array([network.links[end][self.links] for end in ("start", "end")])
        self.metres = METRES[network.units.length]
        self.required = np.array([case.min_pressure for case in problem.cases])
        self.costs = np.zeros((len(decisions), problem.n_options.max()))
        for row, decision in zip(self.costs, decisions, strict=True):
            row[: len(decision.options)] = [decision.length * option.unit_cost for option in decision.options]
        self.ground = np.median(network.nodes["elevation"][: network.junctions])
        self.demand = np.zeros(len(network.nodes))
        time = network.peak_time() if problem.moment is None else problem.moment
        self.demand[: network.junctions] = _relative(network.demand_at(time))


_fixed = per_problem(_Fixed)


class Graph:
    """Observes the current designs of a search, from the solutions that it already has."""

    def __init__(self, nodes: int, links: int, shows_decisions: bool = False) -> None:
        self._shows_decisions = shows_decisions
        self.nodes = nodes
        self.links = links

    def spaces(self, search: Search) -> dict[str, spaces.Space]:
        self._fitting(search.problem)
        parts: dict[str, spaces.Space] = {
            "nodes": spaces.Box(-1, 1, (self.nodes, len(NODE_FEATURES)), np.float32),
            "links": spaces.Box(-1, 1, (self.links, len(LINK_FEATURES)), np.float32),
            "edges": spaces.Box(0, self.nodes - 1, (2, self.links), np.int64),
        }
        if self._shows_decisions:
            parts["decisions"] = spaces.Box(0, max(self.links - 1, 1), (self.links,), np.int64)
        if search.offer_state:
            parts["offers"] = spaces.Box(-1, 1, (len(search.heuristics), self.links), np.float32)
        return parts

    def _fitting(self, problem: Problem) -> _Fixed:
        nodes = len(problem.network.nodes)
        links = max(len(_fixed(problem).links), len(problem.decisions))
        if nodes > self.nodes or links > self.links:
            raise InputError(
                f"{problem.name} has {nodes} nodes and {links} links, "
                f"which is more than graph=({self.nodes}, {self.links}) has room for"
            )
        return _fixed(problem)

    def observe(self, search: Search) -> dict[str, np.ndarray]:
        """Each part has a first axis of lanes. Heads and flows are those of the load case with the least to spare."""
        problem = search.problem
        network = problem.network
        fixed = self._fitting(problem)
        solutions = search.solutions()
        spare = solutions.pressure[..., : network.junctions] - fixed.required
        tightest = np.arange(search.lanes), spare.min(axis=2).argmin(axis=1)
        head = solutions.head[tightest]
        flow = solutions.flow[tightest]
        velocity = solutions.velocity[tightest]
        flow[:, fixed.doubled] += flow[:, fixed.twins]
        velocity[:, fixed.doubled] = np.maximum(velocity[:, fixed.doubled], velocity[:, fixed.twins])
        design = search.designs("current")

        nodes = np.zeros((search.lanes, self.nodes, len(NODE_FEATURES)), np.float32)
        node = {name: nodes[:, : len(network.nodes), k] for k, name in enumerate(NODE_FEATURES)}
        node["present"][:] = 1
        node["source"][:, network.junctions :] = 1
        node["demand"][:] = fixed.demand
        node["elevation"][:] = _squashed((network.nodes["elevation"] - fixed.ground) * fixed.metres / 10)
        node["head"][:] = _squashed((head - fixed.ground) * fixed.metres / 10)
        node["spare"][:, : network.junctions] = _squashed(spare.min(axis=1) * fixed.metres)

        links = np.zeros((search.lanes, self.links, len(LINK_FEATURES)), np.float32)
        link = {name: links[:, : len(fixed.links), k] for k, name in enumerate(LINK_FEATURES)}
        link["present"][:] = 1
        link["pipe"][:] = network.is_pipe[fixed.links]
        link["decided"][:, fixed.decided] = 1
        link["length"][:] = _relative(network.links["length"][fixed.links])
        link["size"][:, fixed.decided] = design / np.maximum(problem.n_options - 1, 1)
        for own in fixed.hours:
            link["size"][:, fixed.decided[own[0]]] = design[:, own].mean(axis=1)
        link["cost"][:, fixed.decided] = _relative(fixed.costs[np.arange(design.shape[1]), design])
        link["flow"][:] = _relative(flow[:, fixed.links])
        link["velocity"][:] = _squashed(velocity[:, fixed.links] * fixed.metres)
        link["head_loss"][:] = _squashed((head[:, fixed.edges[0]] - head[:, fixed.edges[1]]) * fixed.metres)

        edges = np.zeros((search.lanes, 2, self.links), np.int64)
        edges[..., : len(fixed.links)] = fixed.edges
        parts: dict[str, np.ndarray] = {"nodes": nodes, "links": links, "edges": edges}
        if self._shows_decisions:
            parts["decisions"] = np.zeros((search.lanes, self.links), np.int64)
            parts["decisions"][:, : len(fixed.decided)] = fixed.decided
        if search.offer_state:
            steps = search.offers() - design[:, None]
            lane, offer, decision = np.nonzero(steps)
            parts["offers"] = np.zeros((*steps.shape[:2], self.links), np.float32)
            parts["offers"][lane, offer, fixed.decided[decision]] = _squashed(steps[lane, offer, decision] * 1.0)
        return parts
