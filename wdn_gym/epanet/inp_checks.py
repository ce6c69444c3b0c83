"""Checks that name the line and the culprit, and keep from EPANET what could crash it."""

import re
from collections import Counter

from wdn_gym.epanet.inp import Document, Row, is_number
from wdn_gym.errors import shown, suggestion

NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
PIPE_STATUSES = ("OPEN", "CLOSED", "CV")
_VALVES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")
MAX_WORDS = 40  # EPANET reads no more of a line.
_MAX_LINE_BYTES = 1000
_MAX_ID_BYTES = 31
# Each clause of a rule: the clauses that it may come after, and its least and greatest number of words.
_CLAUSES = {
    "RULE": (("", "RULE", "IF", "THEN", "ELSE", "PRIO"), 2, MAX_WORDS),
    "IF": (("RULE",), 5, 6),
    "OR": (("IF",), 5, 6),
    "AND": (("IF", "THEN", "ELSE"), 5, 6),
    "THEN": (("IF",), 6, 6),
    "ELSE": (("THEN",), 6, 6),
    "PRIO": (("THEN", "ELSE"), 2, MAX_WORDS),
    "DISABLED": (("THEN", "ELSE", "PRIO"), 1, MAX_WORDS),
}
# For each section: how many words a row needs, and which of them are numbers.
_COLUMNS = {
    "JUNCTIONS": (1, {1: "elevation", 2: "demand"}),
    "RESERVOIRS": (2, {1: "head"}),
    "TANKS": (2, {1: "elevation", 3: "minimum level", 4: "maximum level", 5: "diameter", 6: "volume"}),
    "PIPES": (3, {3: "length", 4: "diameter", 5: "roughness"}),
    "PUMPS": (4, {}),
    "VALVES": (5, {3: "diameter", 6: "minor loss"}),
    "DEMANDS": (2, {1: "demand"}),
    "EMITTERS": (2, {1: "coefficient"}),
    "LEAKAGE": (3, {1: "leak area", 2: "leak expansion"}),
    "STATUS": (2, {}),
    "PATTERNS": (1, dict.fromkeys(range(1, 40), "multiplier")),
    "CURVES": (3, {1: "x value", 2: "y value"}),
    "CONTROLS": (6, {}),
    "RULES": (1, {}),
    "TIMES": (2, {}),
}


def check(document: Document) -> None:
    for section, (least, numbers) in _COLUMNS.items():
        for row in document.rows(section):
            _check_row(document, section, row, least, numbers)
    nodes = _unique(document, NODE_SECTIONS, "node")
    links = _unique(document, LINK_SECTIONS, "link")
    if not document.rows("JUNCTIONS") or not document.rows("PIPES"):
        raise document.fault(None, "no junctions or no pipes were found: is this an EPANET .inp file?")
    if not document.rows("RESERVOIRS", "TANKS"):
        raise document.fault(None, "the network has no reservoir or tank to supply it")
    for row in links.values():
        for end in row.words[1:3]:
            if end not in nodes:
                raise document.fault(row, f"link {shown(row.words[0])} names the unknown node {shown(end)}")
        if row.words[1] == row.words[2]:
            raise document.fault(row, f"link {shown(row.words[0])} starts and ends at the same node")
    demands = [row for row in document.rows("DEMANDS") if not row.keyword(0).startswith("MULT")]  # An old keyword.
    for row in demands + document.rows("EMITTERS"):
        if row.words[0] not in nodes:
            raise document.fault(row, f"unknown node {shown(row.words[0])}")
    for row in [row for row in document.rows("STATUS") if len(row.words) == 2] + document.rows("LEAKAGE"):
        if row.words[0] not in links:
            raise document.fault(row, f"unknown link {shown(row.words[0])}")
    for row in document.rows("STATUS"):
        if not (row.keyword(-1).startswith(("OPEN", "CLOSED")) or is_number(row.words[-1])):
            raise document.fault(row, f"a status is Open, Closed or a number, not {shown(row.words[-1])}")
    for row in document.rows("TIMES", "CONTROLS", "RULES"):
        timed = any(word.upper().startswith(("TIME", "CLOCK")) for word in row.words)
        for word in row.words:  # A fourth field overruns EPANET's stack.
            if word.count(":") > 2 and (timed or not (word in nodes or word in links)):
                raise document.fault(row, f"{shown(word)} is not a time such as 18:30:00")
    _check_pipes(document)
    _check_valves(document)
    _check_curves(document)
    _check_rules(document)


def _check_row(document: Document, section: str, row: Row, least: int, numbers: dict[int, str]) -> None:
    if len(row.words) < least:
        raise document.fault(row, f"{shown(' '.join(row.words))} is too short for a row of [{section}]")
    for place, word in enumerate(row.words):
        if place in numbers and not is_number(word):
            what = f"the {numbers[place]} of {shown(row.words[0])}"
            raise document.fault(row, f"{what} must be a number, not {shown(word)}")
        if not word or len(word.encode(document.narrow_encoding)) > 64:
            raise document.fault(row, f"the word {shown(word)} is empty or too long")
        if (word.startswith("[") and place == 0) or re.search(r"[\x00-\x08\x0b-\x1f]", word):
            raise document.fault(row, f"EPANET cannot read the word {shown(word)}")
    if len(" ".join(row.words[:MAX_WORDS]).encode(document.narrow_encoding)) > _MAX_LINE_BYTES:
        raise document.fault(row, "the row is too long for EPANET")
    name = row.words[0].encode(document.narrow_encoding)
    if len(name) > _MAX_ID_BYTES:
        raise document.fault(row, f"the ID {shown(row.words[0])} is over EPANET's {_MAX_ID_BYTES} bytes")


def _unique(document: Document, sections: tuple[str, ...], kind: str) -> dict[str, Row]:
    seen: dict[str, Row] = {}
    for row in sorted(document.rows(*sections), key=lambda row: row.line):
        first = seen.setdefault(row.words[0], row)
        if first is not row:
            raise document.fault(row, f"the {kind} ID {shown(row.words[0])} repeats line {first.line}")
    return seen


def _check_pipes(document: Document) -> None:
    may_be_smooth = any(row.keyword(1).startswith("D-W") for row in document.rows("OPTIONS"))
    for row in document.rows("PIPES"):
        name = shown(row.words[0])
        for what, word in zip(("length", "diameter", "roughness"), row.words[3:6], strict=False):
            if float(word) < 0 or (float(word) == 0 and not (what == "roughness" and may_be_smooth)):
                raise document.fault(row, f"the {what} of pipe {name} must be above 0, not {word}")
            if float(word) and not 1e-12 <= float(word) <= 1e12:
                raise document.fault(row, f"the {what} of pipe {name} cannot be {shown(word)}")
        rest = row.words[6:8]
        if rest and rest[-1].upper().startswith(PIPE_STATUSES):
            rest.pop()
        if len(rest) == 2:
            raise document.fault(row, f"pipe {name} must be Open, Closed or CV, not {shown(rest[1])}")
        if rest and not (is_number(rest[0]) and float(rest[0]) >= 0):
            raise document.fault(row, f"the minor loss of pipe {name} must be 0 or more, not {shown(rest[0])}")


def _check_valves(document: Document) -> None:
    for row in document.rows("VALVES"):
        name, kind = shown(row.words[0]), row.keyword(4)
        if not 1e-12 <= float(row.words[3]) <= 1e12:
            raise document.fault(row, f"the diameter of valve {name} cannot be {shown(row.words[3])}")
        if not kind.startswith(_VALVES):
            raise document.fault(row, f"valve {name} has the unknown type {shown(kind)}.{suggestion(kind, _VALVES)}")
        if not kind.startswith("GPV") and len(row.words) > 5 and not is_number(row.words[5]):
            raise document.fault(row, f"the setting of valve {name} must be a number, not {shown(row.words[5])}")


def _check_curves(document: Document) -> None:
    """EPANET reads past the end of a curve of head loss or volume that has one point."""
    points = Counter(row.words[0] for row in document.rows("CURVES"))
    users = [(row, 5) for row in document.rows("VALVES") if row.keyword(4).startswith("GPV")]
    for row, place in users + [(row, 7) for row in document.rows("RESERVOIRS", "TANKS")]:
        if place < len(row.words) and points[row.words[place]] == 1:
            raise document.fault(row, f"the curve {shown(row.words[place])} needs two points or more")


def _check_rules(document: Document) -> None:
    """EPANET overruns its memory where a rule's clauses are out of order or short."""
    state = ""
    for row in document.rows("RULES"):
        clause = next((clause for clause in _CLAUSES if row.keyword(0).startswith(clause)), "")
        after, least, most = _CLAUSES.get(clause, ((), 0, 0))
        if state not in after:
            raise document.fault(row, f"{shown(row.words[0])} cannot come here in a rule")
        if not least <= len(row.words) <= most:
            raise document.fault(row, f"{shown(' '.join(row.words))} has the wrong number of words for its clause")
        if clause not in ("AND", "OR", "DISABLED"):
            state = clause
