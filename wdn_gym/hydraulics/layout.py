"""A network reduced, once, to the equations that the fast engine solves.

Branches carry flows that no design changes, so they leave the system. Pipes in series share one unknown
flow, and become a chain. The nodes left are put in minimum-degree order, and the steps of their sparse
elimination are listed.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from wdn_gym.inputs.graph import neighbours

_U = "u4"
# A link walked from the node `near` to the node `far`. `sign` is 1 where that is the link's own direction.
STEP = np.dtype([("link", _U), ("near", _U), ("far", _U), ("sign", "f4")])
# `start` and `end` are nodes, and `upper` and `lower` their rows in the system. Sources share its last row.
CHAIN = np.dtype([(name, _U) for name in ("first", "stop", "start", "end", "upper", "lower", "entry")])
ROW = np.dtype([("node", _U), ("first", _U), ("stop", _U)])


class Layout(NamedTuple):
    branches: np.ndarray  # STEP, from the core outwards
    branch_flow: np.ndarray  # [case, branch]
    members: np.ndarray  # STEP, chain by chain
    member_offset: np.ndarray  # [case, member]: its flow less its chain's
    chains: np.ndarray  # CHAIN, those of one switching link last
    plain_chains: int
    rows: np.ndarray  # ROW, in order of elimination, with its span of entries
    row_demand: np.ndarray  # [case, row]
    entry_row: np.ndarray  # the later row that an entry joins to its own
    update_target: np.ndarray  # for each pair of a row's entries in turn, the entry that it adds to


def reduce(links: np.ndarray, switching: np.ndarray, demand: np.ndarray, nodes: int) -> Layout:
    """`switching` marks links that can open or close. `demand` is shaped [case, junction]."""
    junctions = demand.shape[1]
    drawn = np.zeros((nodes, len(demand)))
    drawn[:junctions] = demand.T
    around = [dict(pairs) for pairs in neighbours(nodes, links)]
    starts = links["start"].tolist()
    switches = switching.tolist()

    def step(link: int, near: int, far: int) -> tuple:
        return link, near, far, 1.0 if starts[link] == near else -1.0

    branches = []
    branch_flow = []
    leaves = list(range(junctions))
    for leaf in leaves:
        if len(around[leaf]) == 1 and not switches[next(iter(around[leaf]))]:
            link, parent = around[leaf].popitem()
            del around[parent][link]
            branches.append(step(link, parent, leaf))
            branch_flow.append(drawn[leaf].copy())
            drawn[parent] += drawn[leaf]
            if parent < junctions:
                leaves.append(parent)

    def passes(node: int) -> bool:
        return node < junctions and len(around[node]) == 2 and not any(switches[link] for link in around[node])

    core = [node for node in range(nodes) if around[node] and not passes(node)]
    members: list[tuple] = []
    offsets = []
    spans = []
    walked = set()
    departures = [(start, link) for start in core for link in around[start] if not switches[link]]
    departures += [(starts[link], link) for link in np.flatnonzero(switching).tolist()]
    for start, link in departures:
        if link in walked:
            continue
        first = len(members)
        near = start
        offset = np.zeros(len(demand))
        while True:
            far = around[near][link]
            walked.add(link)
            members.append(step(link, near, far))
            offsets.append(offset)
            if not passes(far):
                break
            offset = offset - drawn[far]
            near = far
            link = next(other for other in around[far] if other != link)
        drawn[far] -= offset
        spans.append((first, len(members), start, far))

    unknown = [node for node in core if node < junctions]
    order, later = _minimum_degree(unknown, [(a, b) for _, _, a, b in spans if a != b and max(a, b) < junctions])
    row = {node: place for place, node in enumerate(order)}
    columns = [sorted(row[other] for other in later[node]) for node in order]
    entry = {pair: k for k, pair in enumerate((i, j) for i, column in enumerate(columns) for j in column)}
    stops = list(itertools.accumulate(map(len, columns)))

    def chain(first: int, stop: int, start: int, end: int) -> tuple:
        upper, lower = (row.get(node, len(order)) if start != end else len(order) for node in (start, end))
        return (first, stop, start, end, upper, lower, entry.get((min(upper, lower), max(upper, lower)), len(entry)))

    def by_case(values: list | np.ndarray) -> np.ndarray:
        return np.array(np.reshape(values, (-1, len(demand))).T, order="C")

    return Layout(
        branches=np.array(branches[::-1], STEP),
        branch_flow=by_case(branch_flow[::-1]),
        members=np.array(members, STEP),
        member_offset=by_case(offsets),
        chains=np.array([chain(*span) for span in spans], CHAIN),
        plain_chains=len(spans) - int(switching.sum()),
        rows=np.array([(n, stop - len(c), stop) for n, c, stop in zip(order, columns, stops, strict=True)], ROW),
        row_demand=by_case(drawn[order]),
        entry_row=np.array([j for _, j in entry], _U),
        update_target=np.array([entry[pair] for column in columns for pair in itertools.combinations(column, 2)], _U),
    )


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
