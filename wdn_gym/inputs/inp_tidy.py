"""Any version's .inp, rewritten as the hydraulic part alone in the words that EPANET 2.2 reads."""

from dataclasses import replace

from wdn_gym.inputs.inp import Document, Row, is_number
from wdn_gym.inputs.inp_options import Options
from wdn_gym.inputs.units import PER_CFS, PRESSURE_METRES, Units

SPACE_IN_ID = "\x1f"  # EPANET 2.2 miscounts a line that has quoted words.
PIPE_DEFAULTS = ("", "", "", "330", "10", "130")  # What EPANET 2.3 assumes for a short row.
_HYDRAULIC = (
    *("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "DEMANDS", "EMITTERS", "STATUS"),
    *("PATTERNS", "CURVES", "CONTROLS", "RULES", "TIMES"),
)
_MAX_WORDS = 40
Sections = dict[str, list[Row]]


def toolkit_units(options: Options) -> Units:
    """The units of the tidied text: the file's own, unless only EPANET 2.3 has them."""
    units = options.units
    if not options.version_2_3:
        return units
    flow = "LPS" if units.flow == "CMS" else units.flow
    return replace(units, flow=flow, pressure="m" if units.metric else "psi")


def tidy(document: Document, options: Options) -> list[Row]:
    """Rows for EPANET, each with the number of the line that it came from, or 0."""
    sections = {name: [Row(row.line, row.words[:_MAX_WORDS]) for row in document.rows(name)] for name in _HYDRAULIC}
    for row in sections["PIPES"]:
        row.words += PIPE_DEFAULTS[len(row.words) :]
    for row in sections["VALVES"]:
        row.words += ["0"] * (6 - len(row.words))
    sections["PATTERNS"] = [row for row in sections["PATTERNS"] if len(row.words) > 1]
    sections["TIMES"] = [row for row in sections["TIMES"] if not row.keyword(0).startswith(("STAT", "QUAL"))]
    _drop_disabled(sections)
    _name_pump_curves(sections)
    units = toolkit_units(options)
    if units != options.units:
        flow = PER_CFS[units.flow] / PER_CFS[options.units.flow]
        pressure = PRESSURE_METRES[options.units.pressure] / PRESSURE_METRES[units.pressure]
        _convert(sections, flow, pressure)
    pressure_word = {"m": "METERS"}.get(units.pressure, units.pressure)
    ours = (f"UNITS {units.flow}", f"PRESSURE {pressure_word}", "UNBALANCED STOP")
    sections["OPTIONS"] = [*options.kept, *(Row(0, line.split()) for line in ours)]
    sections["REPORT"] = [Row(0, [word, "NO"]) for word in ("MESSAGES", "STATUS", "SUMMARY")]
    return [row for name, rows in sections.items() for row in (Row(0, [f"[{name}]"]), *rows)]


def line_of(row: Row) -> str:
    return " ".join(word.replace(" ", SPACE_IN_ID).replace("\t", SPACE_IN_ID) for word in row.words)


def _drop_disabled(sections: Sections) -> None:
    sections["CONTROLS"] = [row for row in sections["CONTROLS"] if row.keyword(-1) != "DISABLED"]
    rules: list[list[Row]] = [[]]
    for row in sections["RULES"]:
        if row.keyword(0) == "RULE":
            rules.append([])
        rules[-1].append(row)
    enabled = (rule for rule in rules if all(row.keyword(0) != "DISABLED" for row in rule))
    sections["RULES"] = [row for rule in enabled for row in rule]


def _name_pump_curves(sections: Sections) -> None:
    """EPANET 1 gave a pump bare numbers: its power, one point (head, flow), or shutoff head and two points."""
    for number, row in enumerate(sections["PUMPS"]):
        values = row.words[3:]
        if not all(map(is_number, values)):
            continue
        if len(values) == 1:
            row.words[3:] = ["POWER", values[0]]
        elif len(values) == 2 or len(values) >= 5:
            heads_and_flows = values if len(values) == 2 else [values[0], "0", *values[1:5]]
            curve = f"{SPACE_IN_ID}pump{number}"
            for head, flow in zip(heads_and_flows[::2], heads_and_flows[1::2], strict=True):
                sections["CURVES"].append(Row(row.line, [curve, flow, head]))
            row.words[3:] = ["HEAD", curve]


def _convert(sections: Sections, flow: float, pressure: float) -> None:
    """Multiply every flow and every pressure in the file by a factor."""

    def scale(row: Row, place: int, factor: float) -> None:
        if is_number(row.keyword(place)):
            row.words[place] = repr(float(row.words[place]) * factor)

    factors = {"FCV": flow, "PRV": pressure, "PSV": pressure, "PBV": pressure}
    setting = {row.words[0]: factors.get(row.keyword(4)[:3], 1.0) for row in sections["VALVES"]}
    junctions = {row.words[0] for row in sections["JUNCTIONS"]}
    flow_curves = {row.words[5] for row in sections["VALVES"] if row.keyword(4).startswith("GPV")}
    for row in sections["PUMPS"]:
        flow_curves |= {word for i, word in enumerate(row.words) if i > 3 and row.keyword(i - 1) == "HEAD"}
    for row in sections["JUNCTIONS"]:
        scale(row, 2, flow)
    for row in sections["DEMANDS"] + sections["EMITTERS"]:
        scale(row, 1, flow if row.words[0] in junctions else 1.0)
    for row in sections["CURVES"]:
        scale(row, 1, flow if row.words[0] in flow_curves else 1.0)
    for row in sections["VALVES"]:
        if setting[row.words[0]] != 1.0:
            scale(row, 5, setting[row.words[0]])
    for row in sections["STATUS"]:
        scale(row, 1, setting.get(row.words[0], 1.0))
    for row in sections["CONTROLS"]:
        scale(row, 2, setting.get(row.words[1], 1.0))
        if row.keyword(3) == "IF" and row.words[5] in junctions:
            scale(row, 7, pressure)
    for row in sections["RULES"]:
        variable = row.keyword(2 if row.keyword(1) == "SYSTEM" else 3)
        if variable.startswith("SETT"):
            scale(row, -1, setting.get(row.words[2], 1.0))
        elif variable.startswith(("FLOW", "DEMA", "PRES")):
            scale(row, -1, pressure if variable.startswith("PRES") else flow)
