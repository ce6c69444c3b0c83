"""Polish the BIN design of best-designs.csv by integer programming: `python runs/published/polish.py`.

BIN is nearly a tree, so its last savings lie in changing several pipes at once, to use up the spare head at the ends
of branches. Each round frees the pipes near one node, and chooses their sizes with the head losses linearised at the
present flows. EPANET judges the choice. This is no method of the library, and counts no budget.
"""

import csv
from pathlib import Path

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

import wdn_gym
from wdn_gym.files import csv_text, write_atomically

ROUNDS, FREE_PIPES, MOST_STEPS, MOST_BRANCHES = 120, 160, 2, 1500
FLOW_SHIFTS = 0.3, 1, 4  # In L/s. A round allows one of these.
MIN_PRESSURE = 20.0002  # In metres, with a little for the linearisation.
VISCOSITY, GRAVITY = 1.022e-6, 9.81456  # EPANET's.

BIN = wdn_gym.load("BIN")
LINKS = BIN.network.links
NODES, JUNCTIONS = len(BIN.network.nodes), 443
PIPES = np.arange(len(LINKS))
DIAMETERS = np.array([option.diameter for option in BIN.decisions[0].options]) / 1000
COSTS = np.outer(LINKS["length"], [option.unit_cost for option in BIN.decisions[0].options])
# Times the nodes' heads, it gives each pipe's head loss.
INCIDENCE = (sparse.eye_array(NODES).tocsr()[LINKS["start"]] - sparse.eye_array(NODES).tocsr()[LINKS["end"]]).tocsr()


def head_losses(flows: np.ndarray) -> np.ndarray:
    """[pipe, size], by Darcy-Weisbach with the friction factor of Swamee and Jain."""
    velocity = flows[:, None] / 1000 / (np.pi * DIAMETERS**2 / 4)
    reynolds = np.maximum(abs(velocity) * DIAMETERS / VISCOSITY, 4000)
    friction = 0.25 / np.log10(LINKS["roughness"][:, None] / 1000 / 3.7 / DIAMETERS + 5.74 / reynolds**0.9) ** 2
    return friction * LINKS["length"][:, None] / DIAMETERS * velocity * abs(velocity) / (2 * GRAVITY)


def resized(design: np.ndarray, free: np.ndarray, shift: float) -> np.ndarray:
    """The unknowns are a 0 or 1 for each size on offer, the nodes' heads, and the changes of flow."""
    solution = BIN.evaluate(design).solution
    flows, heads = solution.flow[0], solution.head[0]
    losses = head_losses(flows)
    losses += (INCIDENCE @ heads - losses[PIPES, design])[:, None]
    slopes = (head_losses(flows + 0.01) - head_losses(flows - 0.01))[PIPES, design] / 0.02
    steps = abs(np.arange(len(DIAMETERS)) - design[:, None])
    pipes, sizes = np.nonzero(steps <= np.where(free, MOST_STEPS, 0)[:, None])
    offered = len(pipes)
    one_size = sparse.coo_array((np.ones(offered), (pipes, np.arange(offered))))
    energy = [-one_size * losses[pipes, sizes], INCIDENCE, -sparse.diags_array(slopes)]
    continuity = [None, None, INCIDENCE.T.tocsr()[:JUNCTIONS]]
    equations = sparse.block_array([[one_size, None, None], energy, continuity])
    sides = np.r_[np.ones(len(PIPES)), np.zeros(len(PIPES) + JUNCTIONS)]
    least_heads = np.r_[(heads - solution.pressure[0] + MIN_PRESSURE)[:JUNCTIONS], heads[JUNCTIONS:]]
    most_heads = np.r_[np.full(JUNCTIONS, heads.max()), heads[JUNCTIONS:]]
    shifts = np.full(len(PIPES), shift)
    others = np.zeros(NODES + len(PIPES))
    found = optimize.milp(
        np.r_[COSTS[pipes, sizes], others],
        constraints=optimize.LinearConstraint(equations, sides, sides),
        integrality=np.r_[np.ones(offered), others],
        bounds=optimize.Bounds(
            np.r_[np.zeros(offered), least_heads, -shifts], np.r_[np.ones(offered), most_heads, shifts]
        ),
        options={"node_limit": MOST_BRANCHES, "mip_rel_gap": 2e-5},
    )
    return design if found.x is None else sizes[found.x[:offered] > 0.5]


def polished(design: np.ndarray) -> np.ndarray:
    rng = np.random.default_rng(0)
    neighbours = abs(INCIDENCE.T @ INCIDENCE)
    for _ in range(ROUNDS):
        distances = csgraph.dijkstra(neighbours, unweighted=True, indices=rng.integers(NODES))
        nearest = np.argsort(distances[LINKS["start"]], kind="stable")[:FREE_PIPES]
        trial = resized(design, np.isin(PIPES, nearest), rng.choice(FLOW_SHIFTS))
        result = BIN.evaluate(trial)
        if result.feasible and result.cost < BIN.evaluate(design).cost:
            design = trial
    return design


if __name__ == "__main__":
    record = Path(__file__).with_name("best-designs.csv")
    rows = {row["problem"]: row for row in csv.DictReader(record.read_text().splitlines())}
    best = polished(np.array(rows["BIN"]["design"].split(), int))
    rows["BIN"] |= {"cost": round(BIN.evaluate(best).cost, 3), "design": " ".join(map(str, best))}
    write_atomically(record, csv_text(list(rows["BIN"]), [list(row.values()) for row in rows.values()]))
