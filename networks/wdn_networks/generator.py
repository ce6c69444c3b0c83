"""Seeded, town-like networks, in the spirit of HydroGen (De Corte and Sörensen).

Junctions gather in districts, and streets join near neighbours: a spanning tree, and a share of the other
short links as loops. Sizes are first laid out for the flows of that tree. The sources are then set just high
enough for a known design to be feasible, so every problem has one.
"""

from dataclasses import dataclass

import numpy as np
import tomli_w
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import Delaunay

MIN_NODES, MAX_NODES = 5, 50_000
FIRE_PRESSURE = 14  # Metres, which is about 20 psi.
SIZES = np.r_[25, 32, 40, 50, 63, 80, 100, 125, 150:500:50, 500:1000:100, 1000:1601:200, 2000]


def inp_text(sections: dict[str, list[str]]) -> str:
    return "".join(f"[{name}]\n" + "\n".join(rows) + "\n\n" for name, rows in sections.items()) + "[END]\n"


@dataclass(frozen=True)
class Pump:
    """It lifts a source's water by `head` at `flow`. The source lies that much lower."""

    source: int
    flow: float
    head: float


@dataclass(frozen=True)
class Valve:
    """A PRV between a pipe and its `outlet`, which it holds at `head`."""

    pipe: int
    outlet: int
    head: float


@dataclass(frozen=True)
class Town:
    """A generated problem in SI units, before its sources and limits are fitted to a known design.

    Nodes are junctions and then sources.
    """

    name: str
    position: np.ndarray
    ground: np.ndarray
    demand: np.ndarray
    source_head: np.ndarray
    ends: np.ndarray
    length: np.ndarray
    diameter: np.ndarray
    roughness: np.ndarray
    darcy: bool
    sizes: np.ndarray
    unit_costs: np.ndarray
    duplicable: np.ndarray | None
    min_pressure: float
    limits_velocity: bool
    pumps: tuple[Pump, ...] = ()
    valves: tuple[Valve, ...] = ()
    fire_flow: float | None = None  # An aged town has one, and its pipes may be replaced.

    def network(self, lift: float = 0.0) -> str:
        """The text of the .inp file, with the sources and the valves' settings raised by `lift`."""
        return inp_text(self.sections(lift))

    def sections(self, lift: float = 0.0) -> dict[str, list[str]]:
        count = len(self.demand)
        ids = [f"J{k + 1}" for k in range(count)] + [f"R{k + 1}" for k in range(len(self.source_head))]
        junctions = [f"{ids[k]} {self.ground[k]:.2f} {self.demand[k]:.4f}" for k in range(count)]
        places = dict(zip(ids, self.position, strict=True))
        ends = [[ids[a], ids[b]] for a, b in self.ends]
        heads = self.source_head + lift
        equipment: dict[str, list[str]] = {}

        def add_junction(name: str, pipe: int, instead_of: int, beside: int) -> None:
            ends[pipe][ends[pipe].index(ids[instead_of])] = name
            junctions.append(f"{name} {self.ground[beside]:.2f} 0")
            places[name] = 0.9 * self.position[instead_of] + 0.1 * self.position[sum(self.ends[pipe]) - instead_of]

        for k, pump in enumerate(self.pumps, 1):  # A source's pipe has the source's own number.
            add_junction(f"JU{k}", pump.source, count + pump.source, self.ends[pump.source, 1])
            heads[pump.source] -= pump.head
            equipment.setdefault("PUMPS", []).append(f"U{k} {ids[count + pump.source]} JU{k} HEAD C{k}")
            equipment.setdefault("CURVES", []).append(f"C{k} {pump.flow:.3f} {pump.head:.2f}")
        for k, valve in enumerate(self.valves, 1):
            add_junction(f"JV{k}", valve.pipe, valve.outlet, valve.outlet)
            setting = valve.head + lift - self.ground[valve.outlet]
            row = f"V{k} JV{k} {ids[valve.outlet]} {self.diameter[valve.pipe]:g} PRV {setting:.2f} 0"
            equipment.setdefault("VALVES", []).append(row)
        pipes = zip(ends, self.length, self.diameter, self.roughness, strict=True)
        return {
            "TITLE": [f"Generated network {self.name}"],
            "JUNCTIONS": junctions,
            "RESERVOIRS": [f"{ids[count + k]} {head:.2f}" for k, head in enumerate(heads)],
            "PIPES": [f"P{k + 1} {a} {b} {n:.1f} {d:g} {c:g}" for k, ((a, b), n, d, c) in enumerate(pipes)],
            **equipment,
            "OPTIONS": ["Units LPS", f"Headloss {'D-W' if self.darcy else 'H-W'}"],
            "COORDINATES": [f"{name} {x:.1f} {y:.1f}" for name, (x, y) in places.items()],
        }

    def problem(self, max_velocity: float | None = None) -> str:
        """The text of the problem file, which expects the network as network.inp."""
        limits = {"min_pressure": f"{self.min_pressure:g} m"}
        if max_velocity is not None:
            limits["max_velocity"] = f"{max_velocity:g} m/s"
        catalog = {"diameters": self.sizes.tolist(), "unit_costs": self.unit_costs.tolist()}
        decision: dict = {"action": "size"}
        if self.duplicable is not None:
            catalog["roughness"] = [0.05 if self.darcy else 130] * len(self.sizes)
            decision = {"action": "duplicate", "pipes": [f"P{k + 1}" for k in self.duplicable]}
        tables: dict = {"limits": limits, "catalogs": {"standard": catalog}, "decisions": [decision]}
        if self.fire_flow is not None:
            catalog["roughness"] = [0.05 if self.darcy else 130] * len(self.sizes)
            decision["action"] = "replace"
            tables["fire"] = {"flow": self.fire_flow, "min_pressure": f"{FIRE_PRESSURE} m"}
        return tomli_w.dumps({"version": 3, "name": self.name, "network": "network.inp", "limits_only": True, **tables})


def _streets(rng: np.random.Generator, count: int, loops: float) -> tuple[np.ndarray, np.ndarray]:
    """Junctions' positions, about a unit apart, and the pairs that pipes join."""
    districts = rng.uniform(size=(int(rng.integers(1, 3 + count**0.5 / 3)), 2)) * rng.uniform(0.6, 1.6, 2)
    spread = rng.uniform(0.15, 0.35, len(districts))
    side = int(3 * count**0.5) + 3
    plots = np.stack(np.meshgrid(np.arange(side), np.arange(side)), axis=-1).reshape(-1, 2).astype(float)
    distance = np.linalg.norm(plots[:, None] / side * 2.2 - 0.3 - districts, axis=-1) / spread
    chosen = np.argsort(distance.min(axis=1) ** 2 - 0.3 * rng.gumbel(size=len(plots)))[:count]
    position = plots[chosen] + rng.uniform(-0.35, 0.35, (count, 2))
    corners = Delaunay(position).simplices
    pairs = np.unique(np.sort(np.concatenate([corners[:, :2], corners[:, 1:], corners[:, ::2]]), axis=1), axis=0)
    weight = np.linalg.norm(position[pairs[:, 0]] - position[pairs[:, 1]], axis=1) * rng.uniform(1, 1.6, len(pairs))
    tree = csgraph.minimum_spanning_tree(sparse.coo_array((weight, tuple(pairs.T)), shape=(count, count)))
    spanning = np.asarray((tree + tree.T)[pairs[:, 0], pairs[:, 1]]).ravel() > 0
    others = np.flatnonzero(~spanning)
    extra = others[np.argsort(weight[others] * rng.uniform(1, 2, len(others)))[: round(loops * count)]]
    return position, np.concatenate([pairs[spanning], pairs[extra]])


def tree_flows(ends: np.ndarray, length: np.ndarray, demand: np.ndarray, nodes: int) -> np.ndarray:
    """Each pipe's flow if every junction is fed along its shortest path from a source."""
    graph = sparse.coo_array((length, tuple(ends.T)), shape=(nodes, nodes))
    sources = np.arange(len(demand), nodes)
    distance, parent, _ = csgraph.dijkstra(graph, False, sources, return_predecessors=True, min_only=True)
    through = np.concatenate([demand, np.zeros(len(sources))])
    for node in np.argsort(-distance)[: len(demand)]:
        through[parent[node]] += through[node]
    a, b = ends.T
    return np.where(parent[a] == b, through[a], np.where(parent[b] == a, through[b], 0.0))


def lay_out(
    nodes: int, seed: int, loops: float | None = None, sources: int | None = None, expansion: bool | None = None
) -> Town:
    """A town of so many nodes. `loops` is loops a junction. What is left as None is drawn from the seed."""
    if not MIN_NODES <= nodes <= MAX_NODES:
        raise ValueError(f"a network can have {MIN_NODES} to {MAX_NODES:,} nodes, not {nodes}")
    if sources is not None and not 1 <= sources <= min(4, nodes - 4):
        raise ValueError(f"this network can have 1 to {min(4, nodes - 4)} sources, not {sources}")
    if loops is not None and not 0 <= loops <= 1:
        raise ValueError(f"loops must be from 0 to 1, not {loops}")
    rng = np.random.default_rng([seed, nodes])
    drawn = 0.65 * rng.uniform() ** 2, int(rng.integers(1, 1 + min(4, 1 + nodes // 20))), rng.uniform() < 0.25
    loops, sources = drawn[0] if loops is None else loops, sources or drawn[1]
    expansion = drawn[2] if expansion is None else expansion
    count = nodes - sources
    position, ends = _streets(rng, count, loops)
    position *= np.exp(rng.uniform(np.log(80), np.log(900))) * min(1.0, (200 / count) ** 0.25)

    centre, radius = position.mean(axis=0), np.ptp(position, axis=0).max() / 2
    bearing = rng.uniform(0, 2 * np.pi) + 2 * np.pi * (np.arange(sources) + rng.uniform(0, 0.5, sources)) / sources
    sites = centre + radius * rng.uniform(0.4, 1.1, (len(bearing), 1)) * np.stack([np.cos(bearing), np.sin(bearing)], 1)
    inlets = np.linalg.norm(position - sites[:, None], axis=-1).argmin(axis=1)
    position = np.concatenate([position, position[inlets] + rng.uniform(20, 60, (len(inlets), 2))])
    ends = np.concatenate([np.stack([count + np.arange(len(inlets)), inlets], axis=1), ends])
    length = np.linalg.norm(position[ends[:, 0]] - position[ends[:, 1]], axis=1) * rng.uniform(1, 1.3, len(ends))

    waves = rng.normal(size=(4, 2)) * 1.5 / radius
    hills = np.sin(position[:count] @ waves.T + rng.uniform(0, 2 * np.pi, 4)).mean(axis=1)
    ground = 40 + rng.uniform(0, 30) * hills * rng.integers(0, 3) / 2
    total = np.exp(rng.uniform(np.log(8), np.log(400))) * (count / 30) ** 0.5
    demand = rng.lognormal(0, rng.uniform(0.2, 1.2), count) * (rng.uniform(size=count) > rng.uniform(0, 0.3))
    demand[rng.integers(count)] += 1
    demand *= total / demand.sum()

    flow = tree_flows(ends, length, demand, nodes)
    needed = 1000 * np.sqrt(4 * flow / 1000 / np.pi / rng.uniform(0.6, 1.6))
    top = min(int(np.searchsorted(SIZES, needed.max())) + int(rng.integers(0, 4)), len(SIZES) - 1)
    bottom = int(
        np.clip(np.searchsorted(SIZES, np.median(needed[needed > 0])) - rng.integers(-1, 5), 0, max(top - 4, 0))
    )
    sizes = SIZES[bottom : max(top, bottom + 4) + 1]
    if len(sizes) > 10 and rng.uniform() < 0.3:
        sizes = sizes[::-2][::-1]
    fixed, power = rng.choice([0, 1]) * rng.uniform(0, 60), rng.uniform(1.1, 2.0)
    unit_costs = np.sort((fixed + 50 * (sizes / 200) ** power) * rng.uniform(0.96, 1.04, len(sizes))).round(2)
    darcy, duplicable = bool(rng.uniform() < 0.3), None
    roughness = np.full(len(ends), rng.choice([0.0025, 0.05, 0.25] if darcy else [100, 120, 130, 150]))
    if expansion:  # The old pipes were sized for less water than the town now draws.
        needed *= rng.uniform(0.55, 0.85) * rng.uniform(0.85, 1.15, len(ends))
        roughness = rng.uniform(0.5, 3, len(ends)).round(1) if darcy else rng.integers(80, 120, len(ends))
        share = rng.uniform(0.3, 1) if count > 30 else 1.0
        duplicable = np.sort(np.argsort(-flow * rng.uniform(1, 2, len(ends)))[: round(share * len(ends))])
    diameter = sizes[np.minimum(np.searchsorted(sizes, needed), len(sizes) - 1)]
    return Town(
        name=f"town-{nodes}-{seed}",
        position=position,
        ground=ground,
        demand=demand,
        source_head=100 + rng.uniform(-3, 3, len(inlets)),
        ends=ends,
        length=length,
        diameter=diameter,
        roughness=roughness,
        darcy=darcy,
        sizes=sizes,
        unit_costs=unit_costs,
        duplicable=duplicable,
        min_pressure=float(rng.choice([15, 20, 25, 30, 40])),
        limits_velocity=bool(rng.uniform() < 0.45),
    )
