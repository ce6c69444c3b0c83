"""The [OPTIONS] section, as any version of EPANET writes it."""

from dataclasses import dataclass

from wdn_gym.errors import shown, suggestion
from wdn_gym.inputs.inp import Document, Row, is_number
from wdn_gym.inputs.units import PER_CFS, Units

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
_PRESSURES = {"PSI": "psi", "KPA": "kPa", "METERS": "m", "BAR": "bar", "FEET": "ft"}


@dataclass(frozen=True)
class Options:
    units: Units
    kept: list[Row]
    pressure_driven: bool
    version_2_3: bool


def read_options(document: Document) -> Options:
    flow, pressure, gravity, pressure_driven = "GPM", "", 1.0, False
    version_2_3 = "LEAKAGE" in document.sections
    kept = []
    for row in document.rows("OPTIONS"):
        key = _keyword(document, row)
        if len(row.words) < 2:
            continue
        if "BACKFLOW" in (key, row.keyword(1)):
            version_2_3 = True
        elif key == "UNITS":
            flow = _choice(document, row, {"SI": "LPS", **{unit: unit for unit in PER_CFS}})
        elif key == "PRESSURE" and not row.keyword(1).startswith("EXP"):
            pressure = _choice(document, row, _PRESSURES)
        elif key == "DEMAND" and row.keyword(1).startswith("MODEL"):
            pressure_driven = row.keyword(2).startswith("PDA")
        elif key in _KEPT:
            _check_value(document, row, key)
            kept.append(row)
            if key == "SPECIFIC" and len(row.words) > 2:
                gravity = float(row.words[2])
    version_2_3 |= flow == "CMS" or pressure in ("bar", "ft")
    metric = Units(flow, "").metric
    # Before 2.3, pressures were in psi with US units, and in metres or kPa with metric ones.
    if not pressure or not (version_2_3 or (metric and pressure == "kPa")):
        pressure = "m" if metric else "psi"
    return Options(Units(flow, pressure, gravity), kept, pressure_driven, version_2_3)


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
        _choice(document, row, {word: word for word in ("H-W", "D-W", "C-M")})
    elif key != "PATTERN":
        for word in row.words[2 if key in ("SPECIFIC", "DEMAND", "EMITTER") else 1 :][:1]:
            if not is_number(word) or float(word) < 0 or (key == "SPECIFIC" and float(word) == 0):
                raise document.fault(row, f"the option {key} needs a positive number, not {shown(word)}")
