"""Walks over a network's links."""

from collections.abc import Iterable

import numpy as np


def neighbours(nodes: int, links: np.ndarray) -> list[list[tuple[int, int]]]:
    """For each node, the links at it with the node at their other end."""
    around: list[list[tuple[int, int]]] = [[] for _ in range(nodes)]
    for link, (start, end) in enumerate(zip(links["start"].tolist(), links["end"].tolist(), strict=True)):
        around[start].append((link, end))
        around[end].append((link, start))
    return around


def reached(nodes: int, links: np.ndarray, sources: Iterable[int]) -> np.ndarray:
    """Which nodes the links join to a source."""
    around = neighbours(nodes, links)
    queue = list(sources)
    seen = np.zeros(nodes, bool)
    seen[queue] = True
    for node in queue:
        for _, other in around[node]:
            if not seen[other]:
                seen[other] = True
                queue.append(other)
    return seen
