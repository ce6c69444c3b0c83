"""A network reduced, once, to the equations that the fast engine solves.

Branches carry flows that no design changes, so they leave the system. Pipes in series share one unknown
flow, and become a chain. The nodes left are put in minimum-degree order, and the steps of their sparse
elimination are listed.
"""

import numpy as np

from wdn_gym.compiled.bundles import Bundle
from wdn_gym.compiled.records import record
from wdn_gym.epanet.graph import neighbours
from wdn_gym.hydraulics.elimination import Elimination
from wdn_gym.hydraulics.model import DIAMETER

_U = "u4"
# A link walked from the node `near` to the node `far`. `sign` is 1 where that is the link's own direction.
# It repeats the link's law and its row among the sized, so that the solver reads its tables from front to back.
STEP = record(link=_U, near=_U, far=_U, sign="f4", law=("f8", DIAMETER), sized="i8")
# `start` and `end` are nodes, and `upper` and `lower` their rows in the system. Sources share its last row.
CHAIN = np.dtype([(name, _U) for name in ("first", "stop", "start", "end", "upper", "lower", "entry")])


class Layout(Bundle):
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


def reduce(links: np.ndarray, switching: np.ndarray, emits: np.ndarray, demand: np.ndarray, nodes: int) -> Layout:
    """`switching` marks links that can open or close, and `emits` junctions with emitters.

    `demand` is shaped [case, junction].
    """
    junctions = demand.shape[1]
    drawn = np.zeros((nodes, len(demand)))
    drawn[:junctions] = demand.T
    around = [dict(pairs) for pairs in neighbours(nodes, links)]
    starts = links["start"].tolist()
    switches = switching.tolist()

    def step(link: int, near: int, far: int) -> tuple:
        return link, near, far, 1.0 if starts[link] == near else -1.0, 0.0, 0

    def with_laws(steps: list[tuple]) -> np.ndarray:
        table = np.array(steps, STEP)
        table["law"] = links["law"][table["link"], :DIAMETER]
        table["sized"] = links["sized"][table["link"]]
        return table

    branches = []
    branch_flow = []
    leaves = list(range(junctions))
    for leaf in leaves:
        if len(around[leaf]) == 1 and not emits[leaf] and not switches[next(iter(around[leaf]))]:
            link, parent = around[leaf].popitem()
            del around[parent][link]
            branches.append(step(link, parent, leaf))
            branch_flow.append(drawn[leaf].copy())
            drawn[parent] += drawn[leaf]
            if parent < junctions:
                leaves.append(parent)

    def passes(node: int) -> bool:
        is_between = node < junctions and len(around[node]) == 2 and not emits[node]
        return is_between and not any(switches[link] for link in around[node])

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
    elimination = Elimination(unknown, [(start, end) for _, _, start, end in spans])

    def by_case(values: list | np.ndarray) -> np.ndarray:
        return np.array(np.reshape(values, (-1, len(demand))).T, order="C")

    return Layout(
        branches=with_laws(branches[::-1]),
        branch_flow=by_case(branch_flow[::-1]),
        members=with_laws(members),
        member_offset=by_case(offsets),
        chains=np.array([(*span, *elimination.place_of(*span[2:])) for span in spans], CHAIN),
        plain_chains=len(spans) - int(switching.sum()),
        rows=elimination.rows,
        row_demand=by_case(drawn[elimination.order]),
        entry_row=elimination.entry_row,
        update_target=elimination.update_target,
    )
