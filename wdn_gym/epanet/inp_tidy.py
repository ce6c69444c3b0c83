"""Any version's .inp, rewritten as its hydraulic part alone, in words that EPANET 2.2 and 2.3 read alike.

The meaning is that which 2.3 gives the file. What only 2.3 has stays, where the file uses it.
"""

from wdn_gym.epanet.inp import Document, Row, is_number
from wdn_gym.epanet.inp_checks import MAX_WORDS
from wdn_gym.epanet.inp_options import Options, options_above
from wdn_gym.epanet.inp_status import statuses
from wdn_gym.epanet.units import PER_CFS, Units

SMOOTH = 1e-13  # For a roughness of 0, which 2.2 takes and 2.3 does not.
_SPACE = "\x1f"  # EPANET miscounts a line that has quoted words.
_MASKED = {"M": "\x01", "m": "\x02"}  # To 2.2, a junction in [DEMANDS] that begins with MULT is a keyword.
_HYDRAULIC = (
    *("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "DEMANDS", "EMITTERS", "STATUS"),
    *("PATTERNS", "CURVES", "CONTROLS", "RULES", "TIMES", "LEAKAGE"),
)
Sections = dict[str, list[Row]]


def tidy(document: Document, options: Options, kilowatt: float = 1.0) -> Sections:
    """Rows for EPANET, each with the number of the line that it came from, or 0. `kilowatt` scales metric pumps."""
    sections = {name: [Row(row.line, row.words[:MAX_WORDS]) for row in document.rows(name)] for name in _HYDRAULIC}
    for row in sections["PIPES"]:
        row.words = pipe_words(document, row)
        row.words[5] = row.words[5] if float(row.words[5]) else repr(SMOOTH)
    for row in sections["VALVES"]:
        row.words += ["0"] * (6 - len(row.words))
    sections["PATTERNS"] = [row for row in sections["PATTERNS"] if len(row.words) > 1]
    sections["TIMES"] = [row for row in sections["TIMES"] if not row.keyword(0).startswith(("STAT", "QUAL"))]
    sections["LEAKAGE"] = [row for row in sections["LEAKAGE"] if any(map(float, row.words[1:3]))]
    sections["STATUS"] = _statuses(document)
    _drop_disabled(sections)
    _name_pump_curves(sections)
    _drop_unused_curves(sections)
    _set_pump_powers(sections, kilowatt if options.units.metric else 1.0)
    if options.in_file != options.in_toolkit:
        flow = PER_CFS[options.in_toolkit.flow] / PER_CFS[options.in_file.flow]
        _convert(sections, flow, options.in_file.head(1) / options.in_toolkit.head(1))
    multipliers = _take_multipliers(sections)
    for rows in sections.values():
        for row in rows:
            row.words = list(map(_masked, row.words))
    sections["OPTIONS"] = [*sorted(options.kept + multipliers, key=lambda row: row.line), *_our_options(options)]
    sections["REPORT"] = [Row(0, [word, "NO"]) for word in ("MESSAGES", "STATUS", "SUMMARY")]
    return sections


def pipe_words(document: Document, row: Row) -> list[str]:
    """A pipe's row, with the length, diameter and roughness that EPANET 2.3 gives a short one.

    They go by the options above the row, whatever those below it say.
    """
    if len(row.words) > 5:
        return list(row.words)
    flow, formula = options_above(document, row.line)
    sizes = ["100", "254"] if Units(flow, "").metric else ["330", "10"]
    defaults = [*row.words[:3], *sizes, {"H-W": "130", "D-W": "0.0005", "C-M": "0.01"}[formula]]
    return [*row.words, *defaults[len(row.words) :]]


def text_of(sections: Sections) -> str:
    return "".join(
        f"[{name}]\n" + "".join(line_of(row) + "\n" for row in rows) for name, rows in sections.items() if rows
    )


def line_of(row: Row) -> str:
    return " ".join(word.replace(" ", _SPACE).replace("\t", _SPACE) for word in row.words)


def unmasked(text: str, space: str = " ") -> str:
    """What EPANET wrote about tidied rows, with the user's own IDs."""
    return text.translate(str.maketrans({_SPACE: space, **{mask: letter for letter, mask in _MASKED.items()}}))


def _masked(word: str) -> str:
    return _MASKED[word[0]] + word[1:] if word[:4].upper() == "MULT" else word


def _our_options(options: Options) -> list[Row]:
    units = options.in_toolkit
    rows = [["UNITS", units.flow], ["PATTERN", _masked(options.default_pattern)], ["UNBALANCED", "STOP"]]
    if units.pressure != "m":  # A setting in metres is a head, though 2.2 would divide it by the gravity.
        rows += [["PRESSURE", units.pressure], ["SPECIFIC", "GRAVITY", repr(units.specific_gravity)]]
    if options.no_backflow and options.emitters:
        rows.append(["BACKFLOW", "ALLOWED", "NO"])
    return [Row(0, words) for words in rows]


def _statuses(document: Document) -> list[Row]:
    """A row a link. A closed pump gets the speed 0, without which 2.2 lets no pressure control start it."""
    pumps = {row.words[0] for row in document.rows("PUMPS")}
    return [
        Row(row.line, [name, "0" if name in pumps and row.keyword(-1).startswith("CLOSED") else row.words[-1]])
        for name, row in statuses(document)
    ]


def _take_multipliers(sections: Sections) -> list[Row]:
    """Before 2.3, a row of [DEMANDS] could set the demand multiplier. Returns such rows as options."""
    nodes = {row.words[0] for name in ("JUNCTIONS", "RESERVOIRS", "TANKS") for row in sections[name]}
    found = [row for row in sections["DEMANDS"] if row.words[0] not in nodes]
    sections["DEMANDS"] = [row for row in sections["DEMANDS"] if row.words[0] in nodes]
    return [Row(row.line, ["DEMAND", "MULTIPLIER", row.words[1]]) for row in found]


def _drop_disabled(sections: Sections) -> None:
    sections["CONTROLS"] = [row for row in sections["CONTROLS"] if not row.keyword(-1).startswith("DISABLED")]
    rules: list[list[Row]] = [[]]
    for row in sections["RULES"]:
        if row.keyword(0).startswith("RULE"):
            del row.words[2:]
            rules.append([])
        rules[-1].append(row)
    enabled = (rule for rule in rules if all(not row.keyword(0).startswith("DISABLED") for row in rule))
    sections["RULES"] = [row for rule in enabled for row in rule]


def bare_pump(row: Row) -> tuple[str | None, list[tuple[str, str]]]:
    """EPANET 1 gave a pump bare numbers: its power, one point (head, flow), or shutoff head and two points.

    Returns such a row's power, or the flows and heads of its curve.
    """
    values = row.words[3:]
    if not all(map(is_number, values)) or len(values) in (3, 4):
        return None, []
    if len(values) == 1:
        return values[0], []
    heads_and_flows = values if len(values) == 2 else [values[0], "0", *values[1:5]]
    return None, list(zip(heads_and_flows[1::2], heads_and_flows[::2], strict=True))


def _name_pump_curves(sections: Sections) -> None:
    for number, row in enumerate(sections["PUMPS"]):
        power, points = bare_pump(row)
        curve = f"{_SPACE}pump{number}"
        sections["CURVES"] += [Row(row.line, [curve, *point]) for point in points]
        if power or points:
            row.words[3:] = ["POWER", power] if power else ["HEAD", curve]


def _drop_unused_curves(sections: Sections) -> None:
    """EPANET 2.3 refuses a faulty curve even if nothing hydraulic uses it."""
    used = {word for name in ("TANKS", "RESERVOIRS", "PUMPS", "VALVES") for row in sections[name] for word in row.words}
    sections["CURVES"] = [row for row in sections["CURVES"] if row.words[0] in used]


def pump_keys(row: Row) -> dict[str, int]:
    """Where a pump's row has the value of HEAD, POWER, SPEED and PATTERN, by their first four letters."""
    return {row.keyword(place - 1)[:4]: place for place in range(4, len(row.words), 2)}


def _set_pump_powers(sections: Sections, factor: float) -> None:
    """A pump with both a curve and a power follows its curve."""
    for row in sections["PUMPS"]:
        keys = pump_keys(row)
        place = keys.get("POWE")
        if place and "HEAD" in keys:
            del row.words[place - 1 : place + 1]
        elif place and factor != 1 and is_number(row.words[place]):
            row.words[place] = repr(float(row.words[place]) * factor)


def _convert(sections: Sections, flow: float, pressure: float) -> None:
    """Multiply every flow and every pressure in the file by a factor."""

    def scale(row: Row, place: int, factor: float) -> None:
        if is_number(row.keyword(place)):
            row.words[place] = repr(float(row.words[place]) * factor)

    factors = {"FCV": flow, "PRV": pressure, "PSV": pressure, "PBV": pressure}
    setting = {row.words[0]: factors.get(row.keyword(4)[:3], 1.0) for row in sections["VALVES"]}
    junctions = {row.words[0] for row in sections["JUNCTIONS"]}
    flow_curves = {row.words[5] for row in sections["VALVES"] if row.keyword(4).startswith("GPV")}
    flow_curves |= {row.words[place] for row in sections["PUMPS"] if (place := pump_keys(row).get("HEAD"))}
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
