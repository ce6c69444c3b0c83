"""From an .inp file to a network, with EPANET as the judge of what the file means."""

import ctypes
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from wdn_gym.epanet import toolkit as en
from wdn_gym.epanet.inp import Document, Row, is_number
from wdn_gym.epanet.inp_checks import LINK_SECTIONS, NODE_SECTIONS, check
from wdn_gym.epanet.inp_energy import read_energy
from wdn_gym.epanet.inp_options import Options, read_options
from wdn_gym.epanet.inp_rules import read_rules
from wdn_gym.epanet.inp_status import statuses
from wdn_gym.epanet.inp_tanks import storage_of
from wdn_gym.epanet.inp_tidy import SMOOTH, Sections, line_of, pipe_words, pump_keys, text_of, tidy, unmasked
from wdn_gym.epanet.inp_versions import check_version, kilowatt
from wdn_gym.epanet.libraries import default_version
from wdn_gym.epanet.network import CONTROL, DEMAND, LINK, NODE, Convergence, Kind, Network
from wdn_gym.epanet.units import PER_CFS
from wdn_gym.errors import InputError, listed, shown

MAX_TIME_STEPS = 100_000
MAX_RULE_STEPS = 10_000_000
MAX_SECONDS = 10**9


def read_network(document: Document, version: str | None = None) -> Network:
    version = version or default_version()
    check(document)
    options = read_options(document)
    _check_connected(document)
    check_version(document, options, version)
    sections = tidy(document, options, kilowatt(version))
    project = open_project(document, sections, version)
    if project.time(en.RULE_STEP) == 0:  # A tenth of a short step rounds to 0, and EPANET divides by it.
        sections["TIMES"].append(Row(0, ["RULE", "TIMESTEP", "0:00:01"]))
        project = open_project(document, sections, version)
    _check_times(document, project)

    per_cfs = PER_CFS[options.in_toolkit.flow]
    to_file_flow = PER_CFS[options.units.flow] / per_cfs
    node_ids = [row.words[0] for row in document.rows(*NODE_SECTIONS)]
    junctions = len(document.rows("JUNCTIONS"))
    nodes = np.array([_node(project, index + 1, index >= junctions) for index in range(len(node_ids))], NODE)
    nodes["overflows"][junctions:] = [row.keyword(8).startswith("YES") for row in document.rows("RESERVOIRS", "TANKS")]
    links = _links(project, document, sections, kilowatt(version) if options.units.metric else 1.0)
    demands = np.array([demand for node in range(junctions) for demand in _demands(project, node)], DEMAND)
    demands["base"] *= to_file_flow
    demands["pattern"][demands["pattern"] == 0] = _default_pattern(sections)
    pumps = np.flatnonzero(links["kind"] == Kind.PUMP).tolist()
    return Network(
        document=document,
        toolkit_text=text_of(sections).encode(document.narrow_encoding),
        toolkit_version=version,
        units=options.units,
        toolkit_flow_per_cfs=per_cfs,
        toolkit_pressure_per_foot=options.units.per_foot / options.in_toolkit.head(1),
        node_ids=node_ids,
        link_ids=[row.words[0] for row in document.rows(*LINK_SECTIONS)],
        junctions=junctions,
        nodes=nodes,
        links=links,
        demands=demands,
        demand_multiplier=project.number("getoption", en.DEMAND_MULTIPLIER),
        patterns=[np.ones(1), *_patterns(project)],
        pump_curves={pump: _pump_curve(project, pump + 1) * (to_file_flow, 1) for pump in pumps},
        storage=storage_of(sections, junctions, options.units.per_foot, version),
        headloss=("H-W", "D-W", "C-M")[int(project.number("getoption", en.HEADLOSS_FORMULA))],
        viscosity=project.number("getoption", en.VISCOSITY),
        convergence=Convergence(
            options.accuracy, options.trials, *(project.number("getoption", code) for code in en.CONVERGENCE[2:])
        ),
        duration=project.time(en.DURATION),
        hydraulic_step=project.time(en.HYDRAULIC_STEP),
        report_step=project.time(en.REPORT_STEP),
        pattern_step=project.time(en.PATTERN_STEP),
        pattern_start=project.time(en.PATTERN_START),
        start_clock=project.time(en.START_TIME),
        controlled=_controlled(sections),
        controls=np.array([_control(project, k, row) for k, row in enumerate(sections["CONTROLS"], 1)], CONTROL),
        rule_base=read_rules(project),
        energy=read_energy(document),
        emitters=_emitters(project, junctions) if options.emitters else np.zeros(junctions),
        emitter_exponent=project.number("getoption", en.EMITTER_EXPONENT),
        bars_backflow=options.no_backflow is not None,
        leaks=bool(sections["LEAKAGE"]),
        warnings=tuple(_warnings(document, options, links)),
    )


def open_project(document: Document, sections: Sections, version: str) -> en.Project:
    try:
        return en.Project(text_of(sections).encode(document.narrow_encoding), version)
    except en.EpanetError as error:
        raise _blame(document, sections, error) from None


def _check_connected(document: Document) -> None:
    ends = {end for row in document.rows(*LINK_SECTIONS) for end in row.words[1:3]}
    for row in document.rows("JUNCTIONS"):
        if row.words[0] not in ends:
            raise document.fault(row, f"junction {shown(row.words[0])} has no supply: no link reaches it")


def _check_times(document: Document, project: en.Project) -> None:
    spans = (en.DURATION, en.HYDRAULIC_STEP, en.PATTERN_STEP, en.PATTERN_START, en.RULE_STEP, en.START_TIME)
    if not all(0 <= project.time(span) <= MAX_SECONDS for span in spans) or not project.time(en.HYDRAULIC_STEP):
        raise document.fault(None, "[TIMES] has a time that is below 0 or absurdly long")
    duration = project.time(en.DURATION)
    if duration > MAX_TIME_STEPS * project.time(en.HYDRAULIC_STEP):
        raise document.fault(None, f"[TIMES] asks for over the limit of {MAX_TIME_STEPS:,} time steps")
    if document.rows("RULES") and duration > MAX_RULE_STEPS * project.time(en.RULE_STEP):
        raise document.fault(None, f"[TIMES] asks for over the limit of {MAX_RULE_STEPS:,} rule steps")


def _warnings(document: Document, options: Options, links: np.ndarray) -> Iterator[str]:
    if options.pressure_driven:
        yield "The file asks for pressure-driven demand. Designs are judged at full demand."
    for row in document.rows("PUMPS"):
        if {"HEAD", "POWE"} <= pump_keys(row).keys():
            yield f"Pump {shown(row.words[0])} has both a curve and a power. It follows its curve, as in EPANET 2.3."
    if short := [row for row in document.rows("PIPES") if len(row.words) < 6]:
        length, diameter, roughness = pipe_words(document, short[0])[3:]
        yield (
            f"EPANET fills in the sizes that the rows of {listed([row.words[0] for row in short])} leave out. "
            f"The first has the length {length}, the diameter {diameter} and the roughness {roughness}."
        )
    if faulty := [document.lines[row.line - 1].strip() for row in read_energy(document).faulty]:
        yield f"EPANET cannot read {listed(faulty, 3)} in [ENERGY], so energy is reckoned without that."
    junctions = {row.words[0] for row in document.rows("JUNCTIONS")}
    for row in document.rows("CONTROLS"):
        if row.keyword(-1).startswith("DISABLED") and row.keyword(3) == "IF" and row.words[5] in junctions:
            yield (
                f"The disabled control on line {row.line} is ignored. EPANET 2.3.5 acts on it all the same, and may "
                "show other pressures: delete it before you check a design there."
            )
    has_pressures = np.isin(links["kind"], (Kind.PRV, Kind.PSV, Kind.PBV)).any() or document.rows("CONTROLS", "RULES")
    if options.in_file != options.units and has_pressures:
        yield (
            f"The file's pressures are read in {options.in_file.pressure}, as it says and as EPANET 2.3 reads them. "
            f"Older versions read them in {options.units.pressure}: if that is meant, change the option Pressure."
        )


def _blame(document: Document, sections: Sections, error: en.EpanetError) -> InputError:
    """EPANET's first complaint, at the line that it quotes or else the first that holds its last word."""
    report = error.report.decode(document.narrow_encoding, "replace")
    found = re.search(r"(?:Input )?Error \d+: *([^\n]*)\n([^\n]*)", report)
    if not found:
        return document.fault(None, f"EPANET cannot open it: {error}")
    complaint, quoted = found[1].strip(" :\r"), found[2].split()
    theirs = [row for rows in sections.values() for row in rows if row.line]
    row = next((row for row in theirs if line_of(row).split() == quoted), None)
    row = row or next((row for row in theirs if row.words[:1] == complaint.split()[-1:]), None)
    return document.fault(row, "EPANET cannot open it: " + unmasked(complaint))


def _controlled(sections: Sections) -> frozenset[str]:
    """The links that controls and rules act on."""
    names = {row.words[1] for row in sections["CONTROLS"]}
    acting = False
    for row in sections["RULES"]:
        acting = row.keyword(0).startswith(("THEN", "ELSE")) or (acting and row.keyword(0).startswith("AND"))
        names.update(row.words[2:3] if acting else ())
    return frozenset(map(unmasked, names))


def _control(project: en.Project, index: int, row: Row) -> tuple:
    when, link, node = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
    setting, level = ctypes.c_double(), ctypes.c_double()
    project.call("getcontrol", index, *map(ctypes.byref, list[Any]([when, link, setting, node, level])))
    given = float(row.words[2]) if is_number(row.words[2]) else np.nan
    return when.value, link.value - 1, node.value - 1, level.value, given, row.keyword(2).startswith("OPEN")


def _default_pattern(sections: Sections) -> int:
    """The pattern of a demand that names none. EPANET 2.3 reports 0 for such a demand."""
    names = list(dict.fromkeys(row.words[0] for row in sections["PATTERNS"]))
    default = next(row.words[1] for row in sections["OPTIONS"] if row.words[0] == "PATTERN")
    return names.index(default) + 1 if default in names else 0


def _node(project: en.Project, index: int, source: bool) -> tuple:
    def value(code: int) -> float:
        return project.number("getnodevalue", index, code)

    if not source:
        return value(en.ELEVATION), 0.0, 0.0, 0.0, 0, False, False
    tank = project.integer("getnodetype", index) == 2
    levels = map(value, (en.TANK_LEVEL, en.MIN_LEVEL, en.MAX_LEVEL))
    return value(en.ELEVATION), *levels, 0 if tank else int(value(en.NODE_PATTERN)), tank, False


def _links(project: en.Project, document: Document, sections: Sections, power_factor: float) -> np.ndarray:
    """The toolkit's two versions report settings and powers differently, so those are taken from the rows."""
    index = {row.words[0]: place for place, row in enumerate(document.rows(*LINK_SECTIONS))}
    links = np.array([_link(project, place + 1) for place in index.values()], LINK)
    smooth = (links["kind"] <= Kind.PIPE) & (links["roughness"] < 2 * SMOOTH)
    links["roughness"][smooth] = links["setting"][smooth] = 0.0
    for place, row in enumerate(sections["PUMPS"], len(sections["PIPES"])):
        given = {key: float(row.words[at]) for key, at in pump_keys(row).items() if is_number(row.words[at])}
        links["setting"][place] = given.get("SPEE", 1.0)
        links["power"][place] = given.get("POWE", 0.0) / power_factor
    for name, row in statuses(document):
        link = links[index[name]]
        link["fixed"] = not is_number(row.words[-1])
        if link["kind"] == Kind.PUMP and not row.keyword(-1).startswith("CLOSED"):
            link["setting"] = 1.0 if link["fixed"] else float(row.words[-1])
    links["setting"][links["fixed"] & (links["kind"] >= Kind.PRV) & (links["kind"] != Kind.GPV)] = 0.0
    return links


def _link(project: en.Project, index: int) -> tuple:
    def value(code: int) -> float:
        return project.number("getlinkvalue", index, code)

    start, end = project.pair(ctypes.c_int, "getlinknodes", index)
    kind = project.integer("getlinktype", index)
    pattern = int(value(en.LINK_PATTERN)) if kind == Kind.PUMP else 0
    sizes = map(value, (en.LENGTH, en.DIAMETER, en.ROUGHNESS, en.MINOR_LOSS, en.INITIAL_SETTING))
    return start - 1, end - 1, kind, pattern, *sizes, 0.0, value(en.INITIAL_STATUS) > 0, False


def _demands(project: en.Project, node: int) -> list[tuple]:
    categories = range(1, project.integer("getnumdemands", node + 1) + 1)
    return [
        (node, project.number("getbasedemand", node + 1, k), project.integer("getdemandpattern", node + 1, k))
        for k in categories
    ]


def _emitters(project: en.Project, junctions: int) -> np.ndarray:
    return np.array([project.number("getnodevalue", node + 1, en.EMITTER) for node in range(junctions)])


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
