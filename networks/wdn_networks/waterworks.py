"""Pumping stations, tanks, a daily pattern and a tariff for a generated town, in SI units.

A station of like pumps lifts the source's water into the town, on which one to three tanks float. Up to two boosters
lift some of it on, each to a high district with a tank of its own.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import tomli_w

from wdn_networks.generator import SIZES, Town, inp_text, lay_out, tree_flows

HOURS = 24
_SUFFIXES = {"hours": "pumped", "all": "works", "sizes": "controlled"}  # Of a town's name, by what it decides.
_EFFICIENCY = ((0.3, 0.6), (0.65, 0.9), (1.0, 1.0), (1.35, 0.9), (2.0, 0.5))  # Shares of the best flow and percentage.


@dataclass(frozen=True)
class Pump:
    """It lifts `flow` by `head` at its best efficiency. `hours` are those of a schedule that is known to work."""

    station: int  # 0 at the source, and otherwise a booster's number.
    flow: float
    head: float
    efficiency: float
    hours: np.ndarray


@dataclass(frozen=True)
class Tank:
    """It is joined to a junction of the town or, with a `demand` of its own, fed from there by a booster."""

    junction: int
    diameter: float
    pipe_diameter: float
    floor: float  # Heads.
    start: float
    top: float
    demand: float = 0.0


@dataclass(frozen=True)
class Waterworks:
    town: Town
    pumps: tuple[Pump, ...]
    tanks: tuple[Tank, ...]
    reservoir: float  # Its head.
    pattern: np.ndarray
    tariff: np.ndarray
    may_fill: bool
    max_starts: int
    spare: float  # The pressure that the known schedule is to have above the minimum.
    sites: np.ndarray
    # "hours" of the pumps; "all", with the pipes, a new tank and the pumps themselves; or the pipes' "sizes" alone.
    decides: str = "hours"
    lift: float = 0.0  # On every head, which changes no flow.

    def station_of(self, tank: int) -> int:
        return sum(own.demand > 0 for own in self.tanks[: tank + 1]) if self.tanks[tank].demand else 0

    def _districts(self, sections: dict[str, list[str]]) -> None:
        """Add the tanks, and the boosters' districts."""
        town = self.town
        roughness = f"{town.roughness[0]:g}"
        booster = 0
        for number, tank in enumerate(self.tanks, 1):
            name, feed = f"T{number}", f"J{tank.junction + 1}"
            x, y = town.position[tank.junction]
            levels = f"{tank.start - tank.floor:.2f} 0 {tank.top - tank.floor:.2f}"
            sections["TANKS"].append(f"{name} {tank.floor + self.lift:.2f} {levels} {tank.diameter:.2f} 0")
            sections["COORDINATES"].append(f"{name} {x + 60:.1f} {y + 90:.1f}")
            if tank.demand:
                booster += 1
                feed, district = f"JB{booster}", f"JD{booster}"
                ground = tank.start + self.lift - town.min_pressure - 25
                sections["JUNCTIONS"] += [
                    f"{feed} {town.ground[tank.junction]:.2f} 0",
                    f"{district} {ground:.2f} {tank.demand:.4f}",
                ]
                sections["PIPES"].append(f"D{booster} {name} {district} 300 {tank.pipe_diameter:g} {roughness}")
                sections["COORDINATES"] += [
                    f"{feed} {x + 20:.1f} {y + 30:.1f}",
                    f"{district} {x + 120:.1f} {y + 90:.1f}",
                ]
            sections["PIPES"].append(f"F{number} {feed} {name} 200 {tank.pipe_diameter:g} {roughness}")

    def _controls(self) -> list[str]:
        """Each pump goes by the level of the first tank that it fills. One that helps another starts later."""
        controls = []
        for number, pump in enumerate(self.pumps):
            tank = next(k for k in range(len(self.tanks)) if self.station_of(k) == pump.station)
            depth = self.tanks[tank].top - self.tanks[tank].floor
            later = 0 if pump.station else 0.15 * number
            for status, side, share in (("OPEN", "BELOW", 0.6 - later), ("CLOSED", "ABOVE", 0.9 - later)):
                controls.append(f"LINK U{number + 1} {status} IF NODE T{tank + 1} {side} {share * depth:.2f}")
        return controls

    def network(self, days: int = 1) -> str:
        """The text of the .inp file."""
        town = self.town
        sections = town.sections() | {
            "TANKS": [],
            "PUMPS": [],
            "CURVES": [],
            "ENERGY": ["Global Price 1", "Global Pattern tariff"],
        }
        sections["JUNCTIONS"].append(f"JU {town.ground[town.ends[0, 1]]:.2f} 0")
        sections["RESERVOIRS"] = [f"R1 {self.reservoir + self.lift:.2f}"]
        sections["PIPES"][0] = sections["PIPES"][0].replace(" R1 ", " JU ")
        sections["COORDINATES"].append("JU {:.1f} {:.1f}".format(*town.position[town.ends[0]].mean(axis=0)))
        self._districts(sections)
        boosted = [tank for tank in self.tanks if tank.demand]
        for number, pump in enumerate(self.pumps, 1):
            ends = f"J{boosted[pump.station - 1].junction + 1} JB{pump.station}" if pump.station else "R1 JU"
            sections["PUMPS"].append(f"U{number} {ends} HEAD C{number}")
            sections["CURVES"].append(f"C{number} {pump.flow:.3f} {pump.head:.2f}")
            sections["CURVES"] += [f"E{number} {flow:.3f} {percent:.1f}" for flow, percent in _efficiencies(pump, 1.0)]
            sections["ENERGY"].append(f"Pump U{number} Efficiency E{number}")
        patterns = {"daily": self.pattern, "tariff": self.tariff}
        sections["PATTERNS"] = [" ".join([name, *(f"{x:.3f}" for x in own)]) for name, own in patterns.items()]
        sections["TIMES"] = [f"Duration {HOURS * days}:00"]
        sections["OPTIONS"].append("Pattern daily")
        if self.decides == "sizes":
            sections["CONTROLS"] = self._controls()
        first = ("TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS")
        return inp_text({name: sections[name] for name in (*first, *sections)})

    def _plant(self) -> list[dict]:
        """The decisions on the source's pumps, and on a new tank."""
        pump, tank = self.pumps[0], self.tanks[0]
        kilowatts = 9.81e-3 * pump.flow * pump.head
        models = [
            {
                "name": f"{100 * share:.0f}%",
                "price": round(3000 * (share * kilowatts) ** 0.75),
                "curve": [[round(share * pump.flow, 3), round(pump.head, 2)]],
                "efficiency": [
                    [round(x, 3) for x in point] for point in _efficiencies(replace(pump, efficiency=86.0), share)
                ],
            }
            for share in (0.7, 1.0, 1.4, 2.0)
        ]
        volumes = [float(f"{share * 86.4 * self.town.demand.sum():.2g}") for share in (0.05, 0.1, 0.2, 0.4)]
        return [
            {
                "action": "pump",
                "pumps": [f"U{k + 1}" for k, own in enumerate(self.pumps) if not own.station],
                "models": models,
            },
            {
                "action": "tank",
                "sites": [f"J{site + 1}" for site in self.sites],
                "volumes": volumes,
                "prices": [round(900 * volume**0.7) for volume in volumes],
                "depths": [4, 8],
                "tops": [round(tank.top + self.lift) + step for step in range(-9, 7, 3)],
                "riser": {
                    "length": 30,
                    "diameter": float(tank.pipe_diameter),
                    "roughness": float(self.town.roughness[0]),
                },
            },
        ]

    def problem(self) -> str:
        """The text of the problem file, which expects the network as network.inp."""
        town = self.town
        decisions: list[dict] = [{"action": "schedule", "max_starts": self.max_starts}]
        tables: dict = {"energy": {"days": 1}}
        catalogs = {"standard": {"diameters": town.sizes.tolist(), "unit_costs": town.unit_costs.tolist()}}
        pipes = {"action": "size", "pipes": ["P*"]}
        if self.decides == "all":
            tables = {"energy": {"years": 20, "rate": "5%"}, "catalogs": catalogs}
            decisions = [pipes, *decisions, *self._plant()]
        elif self.decides == "sizes":
            tables = {"catalogs": catalogs}
            decisions = [pipes]
        name = f"{town.name}-{_SUFFIXES[self.decides]}"
        limits = {
            "limits": {"min_pressure": f"{town.min_pressure:g} m", "only_where_demand": True},
            "tanks": {"may_fill": self.may_fill or self.decides == "sizes"},
        }
        top = {
            "version": 3,
            "name": name,
            "network": "network.inp",
            "limits_only": self.decides != "sizes",
            "budget": 2000 if self.decides == "hours" else 20_000,
        }
        return tomli_w.dumps(top | limits | tables | {"decisions": decisions})


def _efficiencies(pump: Pump, share: float) -> list[tuple[float, float]]:
    """Of a pump with that share of this one's flow."""
    return [(flow * share * pump.flow, percent * pump.efficiency) for flow, percent in _EFFICIENCY]


def _spell(rng: np.random.Generator, length: int) -> np.ndarray:
    return np.roll(np.arange(HOURS) < length, rng.integers(HOURS)).astype(int)


def _day(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A pattern of demand with a morning and an evening peak, and a tariff with a cheap night and perhaps a peak."""
    hours = np.arange(HOURS)
    peaks = (np.exp(-(((hours - rng.uniform(*when)) / rng.uniform(2, 5)) ** 2)) for when in ((7, 10), (17, 20)))
    pattern = rng.uniform(0.3, 1) + np.sum([rng.uniform(0.5, 1) * peak for peak in peaks], axis=0)
    day = rng.uniform(0.08, 0.2)
    tariff = np.where((hours + rng.integers(3)) % HOURS < rng.integers(6, 11), day / rng.uniform(1.5, 5), day)
    dearest = rng.integers(15, 19)
    tariff[dearest : dearest + rng.integers(2, 6)] *= rng.uniform(1.3, 2.5) if rng.integers(2) else 1.0
    begins = int(rng.integers(HOURS) * rng.integers(2))
    return np.roll(pattern / pattern.mean(), -begins), np.roll(tariff, -begins)


def _tank(rng: np.random.Generator, junction: int, flow: float, head: float) -> Tank:
    """For so much of the mean demand. Its floor and top are the room to leave beyond the known schedule's levels."""
    depth = rng.uniform(3, 7)
    area = rng.uniform(0.3, 0.9) * 86.4 * flow / depth
    pipe = 25 * math.ceil(40 * math.sqrt(4 * flow / 1000 / math.pi / rng.uniform(0.4, 0.9)))
    below, above = 0.3 + depth * rng.uniform(0, 0.3, 2)
    return Tank(junction, math.sqrt(4 * area / math.pi), pipe, head - below, head, head + above)


def _sized_for(town: Town, demand: np.ndarray, rng: np.random.Generator) -> Town:
    """With pipes, and a catalogue, that can carry these demands at a gentle gradient."""
    flow = tree_flows(town.ends, town.length, demand, len(demand) + 1) / 1000
    gradient = rng.uniform(0.5, 2) * min(1e-3, 20 / np.sqrt(len(demand)) / town.length.mean() / 3)
    needed = 1000 * (10.67 * flow**1.852 / 120**1.852 / gradient) ** (1 / 4.87)
    top = min(int(np.searchsorted(SIZES, needed.max())) + 1, len(SIZES) - 1)
    sizes = SIZES[max(top - 11, 0) : top + 1]
    unit_costs = (rng.uniform(0, 30) + 50 * (sizes / 200) ** rng.uniform(1.2, 1.8)).round(2)
    diameter = sizes[np.searchsorted(sizes, np.maximum(needed, np.median(needed))).clip(max=len(sizes) - 1)]
    return replace(town, sizes=sizes, unit_costs=unit_costs, diameter=diameter)


def lay_out_works(nodes: int, seed: int, loops: float | None = None) -> Waterworks:
    """Before its tanks' levels and its heads are fitted to the known schedule."""
    rng = np.random.default_rng([seed, nodes, 3])
    town = lay_out(nodes, seed, rng.uniform(0.2, 0.6) if loops is None else loops, 1, False)
    drawn = float(town.demand.sum())
    floating, boosters = int(rng.integers(1, 4)), int(rng.choice([0, 0, 1, 1, 2]))
    on_mains = np.unique(town.ends[np.argsort(-town.diameter, kind="stable")[: max(len(town.demand) // 2, 6)]])
    places = rng.permutation(on_mains[on_mains < len(town.demand)]).tolist()
    places = (places * 5)[: floating + boosters]
    head = town.source_head[0]
    tanks = [_tank(rng, place, drawn / floating, head - 5) for place in places[:floating]]
    pumps = []
    for station, place in enumerate(places[floating:], 1):
        demand, lift, length = drawn * rng.uniform(0.1, 0.4), rng.uniform(20, 50), int(rng.integers(9, 18))
        tanks.append(replace(_tank(rng, place, demand, head - 5 + lift), demand=demand))
        pumps.append(Pump(station, demand * HOURS / length, lift, rng.uniform(60, 80), _spell(rng, length)))
    second = int(rng.integers(0, 13))
    flow = (drawn + sum(tank.demand for tank in tanks)) * HOURS / (HOURS + 0.8 * second)
    known = [np.ones(HOURS, int), _spell(rng, second), np.zeros(HOURS, int)][: rng.integers(2, 4)]
    lift, efficiency = rng.uniform(40, 100), rng.uniform(60, 80)
    taken = np.zeros(len(town.demand))
    np.add.at(taken, places, [drawn / floating] * floating + [pump.flow for pump in pumps])
    return Waterworks(
        _sized_for(town, town.demand + taken, rng),
        (*(Pump(0, flow, lift, efficiency, hours) for hours in known), *pumps),
        tuple(tanks),
        head - lift,
        *_day(rng),
        may_fill=bool(rng.uniform() < 0.6),
        max_starts=int(rng.choice([2, 3, 3, 4])),
        spare=rng.uniform(0.5, 8),
        sites=rng.permutation(len(town.demand))[:6],
    )
