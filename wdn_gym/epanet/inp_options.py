"""The [OPTIONS] section, as any version of EPANET writes it."""

from dataclasses import dataclass, replace

from wdn_gym.epanet.inp import Document, Row, is_number
from wdn_gym.epanet.units import PER_CFS, Units
from wdn_gym.errors import shown, suggestion

# Each keyword with the start of it that EPANET reads.
_KEPT = {
    "HEADLOSS": "HEADL",
    "VISCOSITY": "VISC",
    "SPECIFIC": "SPEC",
    "PATTERN": "PATT",
    "DEMAND": "DEMA",
    "EMITTER": "EMIT",
    **{word: word for word in ("CHECKFREQ", "MAXCHECK", "DAMPLIMIT", "HTOL", "QTOL", "RQTOL")},
}
# We set the convergence options ourselves. The rest concern quality, files or pressure-driven demand.
_DROPPED = {
    "UNITS": "UNIT",
    "PRESSURE": "PRES",
    "TRIALS": "TRIAL",
    "ACCURACY": "ACCU",
    "UNBALANCED": "UNBA",
    "HYDRAULICS": "HYDR",
    "QUALITY": "QUAL",
    "DIFFUSIVITY": "DIFF",
    "TOLERANCE": "TOLER",
    "SEGMENTS": "SEGM",
    "VERIFY": "VERI",
    "MINIMUM": "MINI",
    "REQUIRED": "REQ",
    **{word: word for word in ("MAP", "HEADERROR", "FLOWCHANGE", "BACKFLOW")},
}
_FLOWS = {"SI": "LPS", **{unit: unit for unit in PER_CFS}}
_FORMULAS = {word: word for word in ("H-W", "D-W", "C-M")}
_PRESSURES = {"PSI": "psi", "KPA": "kPa", "METERS": "m", "BAR": "bar", "FEET": "ft"}


@dataclass(frozen=True)
class Options:
    """`units` are the user's, `in_file` those in which EPANET 2.3 reads the file, and `in_toolkit` those we give it."""

    units: Units
    in_file: Units
    in_toolkit: Units
    kept: list[Row]
    default_pattern: str
    accuracy: float
    trials: int
    emitters: bool
    no_backflow: Row | None
    pressure_driven: bool


def read_options(document: Document) -> Options:
    flow = "GPM"
    pressure = ""
    gravity = 1.0
    pattern = "1"
    backflow = None
    pressure_driven = False
    convergence = {"ACCURACY": 0.001, "TRIALS": 200.0}
    kept = []
    for row in document.rows("OPTIONS"):
        key = _keyword(document, row)
        if len(row.words) < 2:
            continue
        if "BACKFLOW" in (key, row.keyword(1)):
            backflow = row
        elif key == "UNITS":
            flow = _choice(document, row, _FLOWS)
        elif key == "PRESSURE" and not row.keyword(1).startswith("EXP"):
            pressure = _choice(document, row, _PRESSURES)
        elif key == "DEMAND" and row.keyword(1).startswith("MODEL"):
            pressure_driven = row.keyword(2).startswith("PDA")
        elif key in convergence and is_number(row.words[1]):
            convergence[key] = float(row.words[1])
        elif key in _KEPT:
            _check_value(document, row, key)
            if key == "SPECIFIC":
                gravity = float(row.keyword(2) or gravity)
            elif key == "PATTERN":
                pattern = row.words[1]
            else:
                kept.append(row)
    metric = Units(flow, "").metric
    usual = Units(flow, "m" if metric else "psi", gravity)
    in_file = replace(usual, pressure=pressure or usual.pressure)
    emitters = any(float(row.words[1]) > 0 for row in document.rows("EMITTERS"))
    version_2_3 = bool(backflow) or "LEAKAGE" in document.sections or flow == "CMS" or pressure in ("bar", "ft")
    old_kilopascals = metric and pressure == "kPa" and not version_2_3
    # The toolkit gets units that both versions read alike. They differ on emitters where pressure is in kPa.
    in_toolkit = in_file if old_kilopascals and not emitters else replace(usual, flow="LPS" if flow == "CMS" else flow)
    return Options(
        units=in_file if version_2_3 or old_kilopascals else usual,  # Older versions ignore any other unit.
        in_file=in_file,
        in_toolkit=in_toolkit,
        kept=kept,
        default_pattern=pattern,
        accuracy=min(max(convergence["ACCURACY"], 1e-5), 0.1),  # As EPANET bounds it.
        trials=int(min(max(convergence["TRIALS"], 1), 1000)),
        emitters=emitters,
        no_backflow=backflow if backflow and backflow.keyword(-1).startswith("NO") else None,
        pressure_driven=pressure_driven,
    )


def options_above(document: Document, line: int) -> tuple[str, str]:
    """The flow unit and the head loss formula, as EPANET has them when it comes to a line."""
    found = {"UNITS": "GPM", "HEADLOSS": "H-W"}
    for row in document.rows("OPTIONS"):
        if row.line < line and len(row.words) > 1 and (key := _keyword(document, row)) in found:
            found[key] = _choice(document, row, _FLOWS if key == "UNITS" else _FORMULAS)
    return found["UNITS"], found["HEADLOSS"]


def _keyword(document: Document, row: Row) -> str:
    known = _KEPT | _DROPPED
    for key, start in known.items():
        if row.keyword(0).startswith(start):
            return key
    raise document.fault(row, f"unknown option {shown(row.words[0])}.{suggestion(row.words[0], known)}")


def _choice(document: Document, row: Row, choices: dict[str, str]) -> str:
    for word, meaning in choices.items():
        if row.keyword(1).startswith(word):
            return meaning
    raise document.fault(row, f"{shown(row.words[1])} is not one of {', '.join(choices)}")


def _check_value(document: Document, row: Row, key: str) -> None:
    if len(" ".join(row.words)) > 200:
        raise document.fault(row, f"the option {key} is too long")
    if key == "HEADLOSS":
        _choice(document, row, _FORMULAS)
    elif key != "PATTERN":
        for word in row.words[2 if key in ("SPECIFIC", "DEMAND", "EMITTER") else 1 :][:1]:
            if not is_number(word) or float(word) < 0 or (key == "SPECIFIC" and float(word) == 0):
                raise document.fault(row, f"the option {key} needs a positive number, not {shown(word)}")
