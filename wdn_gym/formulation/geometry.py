"""Where to draw a network's nodes and links."""

import numpy as np

from wdn_gym.epanet.graph import neighbours
from wdn_gym.epanet.network import Network
from wdn_gym.formulation.specification import Design, Specification


def positions(network: Network) -> np.ndarray:
    """The file's coordinates. A node without any goes beside a neighbour, and a file without any is laid out."""
    given = network.points("COORDINATES")
    placed = np.array([given.get(name, [(np.nan, np.nan)])[-1] for name in network.node_ids])
    known = np.isfinite(placed[:, 0])
    if known.sum() < len(known) / 2 or not np.ptp(placed[known], axis=0).any():
        return _laid_out(network)
    if not known.all():
        around, nudge = neighbours(len(placed), network.links), np.ptp(placed[known], axis=0).max() / 50
        queue = np.flatnonzero(known).tolist()
        for node in queue:
            for _, other in around[node]:
                if np.isnan(placed[other, 0]):
                    placed[other] = placed[node] + nudge * np.array([np.cos(other), np.sin(other)])
                    queue.append(other)
    return np.where(np.isnan(placed), placed[known][0], placed)


def _laid_out(network: Network) -> np.ndarray:
    """Pivot multidimensional scaling (Brandes and Pich) of the distances along the pipes."""
    from scipy import sparse
    from scipy.sparse import csgraph

    count, links = len(network.nodes), network.links
    graph = sparse.coo_array((np.sqrt(links["length"] + 1), (links["start"], links["end"])), shape=(count, count))
    distance = csgraph.dijkstra(graph, False, np.unique(np.linspace(0, count - 1, 30).astype(int)))
    squared = np.where(np.isfinite(distance), distance, distance[np.isfinite(distance)].max()).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, spread, _ = np.linalg.svd(centred, full_matrices=False)
    return axes[:, :2] * np.sqrt(spread[:2])


def paths(network: Network, placed: np.ndarray) -> list[np.ndarray]:
    """Each link's line, through its vertices."""
    bends = network.points("VERTICES") if network.points("COORDINATES") else {}
    ends = zip(network.link_ids, network.links["start"], network.links["end"], strict=True)
    return [np.array([placed[start], *bends.get(name, ()), placed[end]]) for name, start, end in ends]


def laid(problem: Specification, design: Design) -> dict[int, float]:
    """The diameter of each link that a design lays."""
    chosen = ((decision, option) for decision, option in problem.chosen(design) if option.diameter)
    return {d.link if d.twin is None else d.twin: option.diameter for d, option in chosen}
