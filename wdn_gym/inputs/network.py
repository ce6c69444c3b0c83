"""A network as EPANET understands it, in the units of its file."""

import ctypes
import re
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from wdn_gym.errors import InputError, shown
from wdn_gym.inputs import toolkit as en
from wdn_gym.inputs.inp import Document, Row, is_number
from wdn_gym.inputs.inp_checks import LINK_SECTIONS, NODE_SECTIONS, check
from wdn_gym.inputs.inp_options import read_options
from wdn_gym.inputs.inp_tidy import SPACE_IN_ID, line_of, tidy, toolkit_units
from wdn_gym.inputs.units import FOOT, PER_CFS, PRESSURE_METRES, Units

MAX_TIME_STEPS = 100_000


class Kind(IntEnum):
    """Kinds of link, by EPANET's codes."""

    CHECK_VALVE, PIPE, PUMP, PRV, PSV, PBV, FCV, TCV, GPV = range(9)


NODE = np.dtype([("elevation", "f8"), ("level", "f8"), ("pattern", "i8"), ("tank", "?"), ("at_limit", "?")])
LINK = np.dtype(
    [
        *((name, "i8") for name in ("start", "end", "kind", "pattern")),
        *((name, "f8") for name in ("length", "diameter", "roughness", "minor_loss", "setting", "power")),
        ("open", "?"),
        ("fixed", "?"),  # A valve held open or closed, whose setting is ignored.
    ]
)
DEMAND = np.dtype([("node", "i8"), ("base", "f8"), ("pattern", "i8")])


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes come junctions first. Indices count from 0, where EPANET's count from 1."""

    document: Document
    toolkit_text: bytes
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
    headloss: str
    viscosity: float
    duration: int
    pattern_step: int
    pattern_start: int
    controlled: frozenset[str]
    emitters: bool
    pressure_driven: bool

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
    def has_memory(self) -> bool:
        """Whether one moment's hydraulics depend on the moments before."""
        return bool(self.controlled) or bool(self.nodes["tank"].any())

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
        return max(times, key=lambda time: self.demand_at(time).clip(min=0).sum())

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


def read_network(document: Document) -> Network:
    check(document)
    options = read_options(document)
    rows = tidy(document, options)
    text = "".join(line_of(row) + "\n" for row in rows).encode(document.narrow_encoding)
    _check_connected(document)
    try:
        project = en.Project(text)
    except en.EpanetError as error:
        raise _blame(document, rows, error) from None
    if project.time(en.DURATION) > MAX_TIME_STEPS * max(project.time(en.HYDRAULIC_STEP), 1):
        raise document.fault(None, f"[TIMES] asks for over the limit of {MAX_TIME_STEPS:,} time steps")

    theirs = toolkit_units(options)
    per_cfs = PER_CFS[theirs.flow]
    to_file_flow = PER_CFS[options.units.flow] / per_cfs
    node_ids = [row.words[0] for row in document.rows(*NODE_SECTIONS)]
    link_ids = [row.words[0] for row in document.rows(*LINK_SECTIONS)]
    junctions = len(document.rows("JUNCTIONS"))
    links = np.array([_link(project, index + 1) for index in range(len(link_ids))], LINK)
    statuses = {row.words[0]: row.keyword(1) for row in document.rows("STATUS")}
    links["fixed"] = [statuses.get(name, "").startswith(("OPEN", "CLOSED")) for name in link_ids]
    demands = np.array([demand for node in range(junctions) for demand in _demands(project, node)], DEMAND)
    demands["base"] *= to_file_flow
    pumps = np.flatnonzero(links["kind"] == Kind.PUMP).tolist()
    return Network(
        document=document,
        toolkit_text=text,
        units=options.units,
        toolkit_flow_per_cfs=per_cfs,
        toolkit_pressure_per_foot=FOOT / PRESSURE_METRES[theirs.pressure] * theirs.specific_gravity,
        node_ids=node_ids,
        link_ids=link_ids,
        junctions=junctions,
        nodes=np.array([_node(project, index + 1, index >= junctions) for index in range(len(node_ids))], NODE),
        links=links,
        demands=demands,
        demand_multiplier=project.number("getoption", en.DEMAND_MULTIPLIER),
        patterns=[np.ones(1), *_patterns(project)],
        pump_curves={pump: _pump_curve(project, pump + 1) * (to_file_flow, 1) for pump in pumps},
        headloss=("H-W", "D-W", "C-M")[int(project.number("getoption", en.HEADLOSS_FORMULA))],
        viscosity=project.number("getoption", en.VISCOSITY),
        duration=project.time(en.DURATION),
        pattern_step=max(project.time(en.PATTERN_STEP), 1),
        pattern_start=project.time(en.PATTERN_START),
        controlled=_controlled(rows),
        emitters=any(float(row.words[1]) > 0 for row in document.rows("EMITTERS")),
        pressure_driven=options.pressure_driven,
    )


def _check_connected(document: Document) -> None:
    ends = {end for row in document.rows(*LINK_SECTIONS) for end in row.words[1:3]}
    for row in document.rows("JUNCTIONS"):
        if row.words[0] not in ends:
            raise document.fault(row, f"junction {shown(row.words[0])} has no supply: no link reaches it")


def _blame(document: Document, rows: list[Row], error: en.EpanetError) -> InputError:
    """EPANET's first complaint, at the line that it quotes or else the first that holds its last word."""
    report = error.report.decode(document.narrow_encoding, "replace")
    found = re.search(r"(?:Input )?Error \d+: *([^\n]*)\n([^\n]*)", report)
    if not found:
        return document.fault(None, f"EPANET cannot open it: {error}")
    complaint, quoted = found[1].strip(" :\r"), found[2].split()
    theirs = [row for row in rows if row.line]
    row = next((row for row in theirs if line_of(row).split() == quoted), None)
    row = row or next((row for row in theirs if row.words[:1] == complaint.split()[-1:]), None)
    return document.fault(row, "EPANET cannot open it: " + complaint.replace(SPACE_IN_ID, " "))


def _controlled(rows: list[Row]) -> frozenset[str]:
    """The links that controls and rules act on."""
    section, acting, names = "", False, set()
    for row in rows:
        if not row.line:
            section = row.words[0]
        elif section == "[CONTROLS]":
            names.add(row.words[1])
        elif section == "[RULES]":
            acting = row.keyword(0) in ("THEN", "ELSE") or (acting and row.keyword(0) == "AND")
            names.update(row.words[2:3] if acting else ())
    return frozenset(names)


def _node(project: en.Project, index: int, source: bool) -> tuple:
    def value(code: int) -> float:
        return project.number("getnodevalue", index, code)

    if not source:
        return value(en.ELEVATION), 0.0, 0, False, False
    tank = project.integer("getnodetype", index) == 2
    level = value(en.TANK_LEVEL)
    at_limit = tank and not value(en.MIN_LEVEL) + 1e-3 < level < value(en.MAX_LEVEL) - 1e-3
    return value(en.ELEVATION), level, 0 if tank else int(value(en.NODE_PATTERN)), tank, at_limit


def _link(project: en.Project, index: int) -> tuple:
    def value(code: int) -> float:
        return project.number("getlinkvalue", index, code)

    start, end = project.pair(ctypes.c_int, "getlinknodes", index)
    kind = project.integer("getlinktype", index)
    pattern, power = (int(value(en.LINK_PATTERN)), value(en.PUMP_POWER)) if kind == Kind.PUMP else (0, 0.0)
    sizes = map(value, (en.LENGTH, en.DIAMETER, en.ROUGHNESS, en.MINOR_LOSS, en.INITIAL_SETTING))
    return start - 1, end - 1, kind, pattern, *sizes, power, value(en.INITIAL_STATUS) > 0, False


def _demands(project: en.Project, node: int) -> list[tuple]:
    categories = range(1, project.integer("getnumdemands", node + 1) + 1)
    return [
        (node, project.number("getbasedemand", node + 1, k), project.integer("getdemandpattern", node + 1, k))
        for k in categories
    ]


def _patterns(project: en.Project) -> list[np.ndarray]:
    def pattern(index: int) -> np.ndarray:
        periods = range(1, project.integer("getpatternlen", index) + 1)
        return np.array([project.number("getpatternvalue", index, period) for period in periods] or [1.0])

    return [pattern(index + 1) for index in range(project.integer("getcount", en.PATTERN_COUNT))]


def _pump_curve(project: en.Project, index: int) -> np.ndarray:
    """Rows of flow and head: none for a pump of constant power."""
    curve = project.integer("getheadcurveindex", index)
    points = range(1, project.integer("getcurvelen", curve) + 1) if curve else ()
    return np.array([project.pair(ctypes.c_double, "getcurvevalue", curve, k) for k in points]).reshape(-1, 2)
