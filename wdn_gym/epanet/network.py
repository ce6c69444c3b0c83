"""A network as EPANET understands it, in the units of its file."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wdn_gym.epanet.inp import Document, Row, is_number
from wdn_gym.epanet.inp_checks import NODE_SECTIONS
from wdn_gym.epanet.inp_energy import EnergySection
from wdn_gym.epanet.inp_rules import RuleBase
from wdn_gym.epanet.units import Units


class Kind(IntEnum):
    """Kinds of link, by EPANET's codes."""

    CHECK_VALVE, PIPE, PUMP, PRV, PSV, PBV, FCV, TCV, GPV, PCV = range(10)


class When(IntEnum):
    """Kinds of simple control, by EPANET's codes."""

    BELOW, ABOVE, TIME, CLOCK_TIME = range(4)


class Convergence(NamedTuple):
    """EPANET's options ACCURACY, TRIALS, CHECKFREQ, MAXCHECK and DAMPLIMIT."""

    accuracy: float
    trials: float
    check_every: float
    check_until: float
    damp_limit: float


class Storage(NamedTuple):
    """What a tank holds."""

    curve: np.ndarray  # Rows of level and volume.
    is_cylinder: bool  # Then the curve goes on beyond its ends.
    stops_filling: bool  # EPANET 2.3 sees that it has become full,
    stops_draining: bool  # and empty.
    levels: tuple[
        float, float, float
    ]  # At the start, the least and the greatest, to the last bit as the file has them.

    def volume(self, level: float) -> float:
        return float(level * self.curve[1, 1] if self.is_cylinder else np.interp(level, *self.curve.T))


NODE = np.dtype(
    [
        *((name, "f8") for name in ("elevation", "level", "min_level", "max_level")),
        ("pattern", "i8"),
        ("tank", "?"),
        ("overflows", "?"),
    ]
)
LINK = np.dtype(
    [
        *((name, "i8") for name in ("start", "end", "kind", "pattern")),
        *((name, "f8") for name in ("length", "diameter", "roughness", "minor_loss", "setting", "power")),
        ("open", "?"),
        ("fixed", "?"),  # A valve held open or closed, whose setting is ignored.
    ]
)
# A simple control. `level` is a tank's level or a time. Without a `setting`, the link is opened or closed.
CONTROL = np.dtype([("when", "i8"), ("link", "i8"), ("node", "i8"), ("level", "f8"), ("setting", "f8"), ("opens", "?")])
DEMAND = np.dtype([("node", "i8"), ("base", "f8"), ("pattern", "i8")])


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes come junctions first. Indices count from 0, where EPANET's count from 1."""

    document: Document
    toolkit_text: bytes
    toolkit_version: str
    units: Units
    toolkit_flow_per_cfs: float
    toolkit_pressure_per_foot: float
    node_ids: list[str]
    link_ids: list[str]
    junctions: int
    nodes: np.ndarray
    links: np.ndarray
    demands: np.ndarray
    demand_multiplier: float
    patterns: list[np.ndarray]
    pump_curves: dict[int, np.ndarray]
    storage: dict[int, Storage]  # By node.
    headloss: str
    viscosity: float
    convergence: Convergence  # The file's own.
    duration: int
    hydraulic_step: int
    report_step: int
    pattern_step: int
    pattern_start: int
    start_clock: int
    controlled: frozenset[str]
    emitters: np.ndarray  # [junction]: coefficients in the toolkit's units
    emitter_exponent: float
    bars_backflow: bool  # Into emitters.
    leaks: bool
    warnings: tuple[str, ...]
    controls: np.ndarray  # CONTROL
    rule_base: RuleBase
    energy: EnergySection
    growth: np.ndarray | None = None  # Each junction's factor. `demands` have it, and `toolkit_text` does not.

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.node_ids)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.link_ids)}

    @property
    def is_pipe(self) -> np.ndarray:
        return self.links["kind"] <= Kind.PIPE

    @property
    def may_open(self) -> np.ndarray:
        """Whether each link is open at first, or can be opened by a pattern, a control or a rule."""
        return self.links["open"] | (self.links["pattern"] > 0) | [name in self.controlled for name in self.link_ids]

    @property
    def has_memory(self) -> bool:
        """Whether one moment's hydraulics depend on the moments before."""
        return bool(self.controlled) or bool(self.nodes["tank"].any())

    @property
    def watched(self) -> np.ndarray:
        """The nodes whose level or pressure a control acts on."""
        return self.controls["node"][self.controls["when"] <= When.ABOVE]

    @property
    def switched_by_levels(self) -> np.ndarray:
        """The pipes and pumps that a control on a level or a pressure opens and closes."""
        links = self.controls["link"][self.controls["when"] <= When.ABOVE]
        return np.unique(links[self.links["kind"][links] <= Kind.PUMP])

    def grown(self, growth: np.ndarray | None) -> "Network":
        """With each junction's demands, but not its inflows, multiplied by a factor."""
        if growth is None:
            return self
        demands = self.demands.copy()
        demands["base"] *= np.where(demands["base"] > 0, growth[demands["node"]], 1.0)
        return replace(self, demands=demands, growth=growth)

    def factors_at(self, time: int) -> np.ndarray:
        """Each pattern's multiplier. Pattern 0 is the constant 1."""
        period = (time + self.pattern_start) // self.pattern_step
        return np.array([pattern[period % len(pattern)] for pattern in self.patterns])

    def demand_at(self, time: int) -> np.ndarray:
        """Each junction's demand, over all its categories."""
        drawn = self.demands["base"] * self.factors_at(time)[self.demands["pattern"]]
        return np.bincount(self.demands["node"], drawn, self.junctions) * self.demand_multiplier

    def source_heads_at(self, time: int) -> np.ndarray:
        sources = self.nodes[self.junctions :]
        return (sources["elevation"] + sources["level"]) * self.factors_at(time)[sources["pattern"]]

    @property
    def has_demand(self) -> np.ndarray:
        return np.bincount(self.demands["node"], self.demands["base"] > 0, self.junctions) > 0

    def peak_time(self) -> int:
        """When, within the duration, the junctions first draw the most."""
        first_change = self.pattern_step - self.pattern_start % self.pattern_step
        times = [0, *range(first_change, self.duration + 1, self.pattern_step)]
        peak = max(times, key=lambda time: self.demand_at(time).clip(min=0).sum())
        if self.has_memory and self.pattern_start % self.pattern_step:  # EPANET's steps then miss the changes.
            return min(peak + -peak % self.hydraulic_step, self.duration)
        return peak

    def period_start(self, time: int) -> int:
        """When the patterns last changed."""
        return max(time - (time + self.pattern_start) % self.pattern_step, 0)

    def tagged(self, kind: str) -> dict[str, str]:
        """The tag of each node or link that has one."""
        rows = self.document.rows("TAGS")
        return {row.words[1]: row.words[2] for row in rows if len(row.words) > 2 and row.keyword(0) == kind}

    def points(self, section: str) -> dict[str, list[tuple[float, float]]]:
        """The coordinates or vertices that can be read, by ID."""
        points: dict[str, list[tuple[float, float]]] = {}
        for row in self.document.rows(section):
            if len(row.words) > 2 and is_number(row.words[1]) and is_number(row.words[2]):
                points.setdefault(row.words[0], []).append((float(row.words[1]), float(row.words[2])))
        return points

    def row_of_node(self, index: int) -> Row:
        return next(row for row in self.document.rows(*NODE_SECTIONS) if row.words[0] == self.node_ids[index])
