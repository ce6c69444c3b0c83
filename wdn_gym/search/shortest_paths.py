"""Trees of shortest paths. The cheapest network is nearly a tree, so the start "tree" begins its passes from these."""

import numpy as np

from wdn_gym.problem.problem import Problem

_NOISE = 0.3  # The deviation of the logarithm of each link's length.
_LEAST_LENGTH = 1.0  # A pump or a valve has none.


def random_tree(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Which links lie on the shortest paths from the sources to the junctions, with noise on their lengths."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import dijkstra

    network = problem.network
    links = network.links
    nodes = len(network.nodes)
    lengths = np.maximum(links["length"], _LEAST_LENGTH) * np.exp(rng.normal(0, _NOISE, len(links)))
    middles = nodes + np.arange(len(links))  # With a vertex in each link, parallel links stay apart.
    halves = np.r_[links["start"], links["end"]], np.tile(middles, 2)
    graph = coo_matrix((np.tile(lengths, 2), halves), (nodes + len(links),) * 2)
    sources = np.arange(network.junctions, nodes)
    before = dijkstra(graph, directed=False, indices=sources, return_predecessors=True, min_only=True)[1]
    return np.isin(middles, before[:nodes])


def thinned(problem: Problem, design: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A design with each new pipe that is off a random tree at its smallest."""
    on_tree = random_tree(problem, rng)
    design = design.copy()
    for number, decision in enumerate(problem.pipe_decisions):
        if decision.options[0].action == "lay" and not any(on_tree[part.link] for part in decision.parts):
            design[number] = 0
    return design
