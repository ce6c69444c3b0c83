"""The steps of the sparse elimination of a network's Laplacian, listed once for a network."""

import heapq
import itertools

import numpy as np

ROW = np.dtype([("node", "u4"), ("first", "u4"), ("stop", "u4")])


class Elimination:
    """Nodes of unknown head, put in minimum-degree order. All other nodes share one more row, the last.

    `rows` has each one's span of entries, and `entry_row` the later row that an entry joins to its own.
    `update_target` has, for each pair of a row's entries in turn, the entry that it adds to.
    """

    def __init__(self, unknown: list[int], edges: list[tuple[int, int]]) -> None:
        has_row = set(unknown)
        order, later = _minimum_degree(unknown, [(a, b) for a, b in edges if a != b and a in has_row and b in has_row])
        self.order = order
        self._row = {node: place for place, node in enumerate(order)}
        columns = [sorted(self._row[other] for other in later[node]) for node in order]
        pairs = ((row, other) for row, column in enumerate(columns) for other in column)
        self._entry = {pair: entry for entry, pair in enumerate(pairs)}
        spans = zip(order, columns, itertools.accumulate(map(len, columns)), strict=True)
        self.rows = np.array([(node, stop - len(column), stop) for node, column, stop in spans], ROW)
        self.entry_row = np.array([other for _, other in self._entry], "u4")
        targets = [self._entry[pair] for column in columns for pair in itertools.combinations(column, 2)]
        self.update_target = np.array(targets, "u4")

    def place_of(self, start: int, end: int) -> tuple[int, int, int]:
        """The rows of an edge's two ends, and its entry. An edge with no entry gets the one after the last."""
        last = len(self.order)
        upper = last if start == end else self._row.get(start, last)
        lower = last if start == end else self._row.get(end, last)
        return upper, lower, self._entry.get((min(upper, lower), max(upper, lower)), len(self._entry))


def _minimum_degree(nodes: list[int], edges: list[tuple[int, int]]) -> tuple[list[int], dict[int, set[int]]]:
    """An order of elimination, and each node's neighbours when its turn comes.

    Among equals, the node touched longest ago goes first, so that one step seldom waits for the last.
    """
    joined: dict[int, set[int]] = {node: set() for node in nodes}
    for a, b in edges:
        joined[a].add(b)
        joined[b].add(a)
    touched = dict.fromkeys(nodes, 0)
    heap = sorted((len(joined[node]), 0, node) for node in nodes)
    order: list[int] = []
    while heap:
        _, when, node = heapq.heappop(heap)
        if when != touched[node]:
            continue
        order.append(node)
        for other in joined[node]:
            joined[other] |= joined[node]
            joined[other] -= {node, other}
            touched[other] = len(order)
            heapq.heappush(heap, (len(joined[other]), len(order), other))
    return order, joined
