"""A file's units, and quantities typed with or without them."""

import re
from dataclasses import dataclass

from wdn_gym.errors import InputError, shown

FOOT = 0.3048
HOUR, DAY = 3600, 86_400
KILOWATTS_PER_HORSEPOWER = 0.7457
# Flow units to one cubic foot a second, rounded as EPANET rounds them, in the order of its codes.
PER_CFS = {
    "CFS": 1.0,
    "GPM": 448.831,
    "MGD": 0.64632,
    "IMGD": 0.5382,
    "AFD": 1.9837,
    "LPS": 28.317,
    "LPM": 1699.0,
    "MLD": 2.4466,
    "CMH": 101.94,
    "CMD": 2446.6,
    "CMS": 0.028317,
}
METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "km": 1000.0, "in": 0.0254, "ft": FOOT}
CUBIC_METRES = {"m3": 1.0, "ML": 1000.0, "ft3": FOOT**3, "gal": 0.003785411784, "MG": 3785.411784}  # US gallons.
# Metres of water, with EPANET's constants.
_PSI = FOOT / 0.4333
PRESSURE_METRES = {"m": 1.0, "ft": FOOT, "psi": _PSI, "kPa": _PSI / 6.895, "bar": _PSI / 0.068948}
_SPELLINGS = {
    **{unit.lower(): unit for unit in (*METRES, *CUBIC_METRES, *PRESSURE_METRES, "m/s", "ft/s")},
    **{"m³": "m3", "ft³": "ft3", "gallons": "gal"},
    **dict.fromkeys(("metre", "metres", "meter", "meters", "mh2o", "mwc"), "m"),
    **dict.fromkeys(("millimetre", "millimetres", "millimeter", "millimeters"), "mm"),
    **dict.fromkeys(("foot", "feet", "lf"), "ft"),
    **dict.fromkeys(("inch", "inches", '"', "″"), "in"),
    "bars": "bar",
    "fps": "ft/s",
    **{unit.lower(): unit for unit in PER_CFS},
    **{"l/s": "LPS", "l/min": "LPM", "ml/d": "MLD", "gal/min": "GPM", "usgpm": "GPM", "ft3/s": "CFS"},
    **{f"m{cube}/{time}": unit for cube in "3³" for time, unit in (("s", "CMS"), ("h", "CMH"), ("d", "CMD"))},
}


def unit_named(word: str) -> str | None:
    return _SPELLINGS.get(word.lower())


@dataclass(frozen=True)
class Units:
    """The units of one .inp file."""

    flow: str
    pressure: str
    specific_gravity: float = 1.0

    @property
    def metric(self) -> bool:
        return self.flow not in ("CFS", "GPM", "MGD", "IMGD", "AFD")

    @property
    def length(self) -> str:
        """The unit of lengths, heads and violations."""
        return "m" if self.metric else "ft"

    @property
    def diameter(self) -> str:
        return "mm" if self.metric else "in"

    @property
    def per_foot(self) -> float:
        return FOOT if self.metric else 1.0

    def head(self, pressure: float | str) -> float:
        """A pressure such as 30, "30m" or "2.5 bar", as a head in the file's unit of length."""
        value, unit = _quantity(pressure, tuple(PRESSURE_METRES), self.pressure)
        weight = 1.0 if unit in METRES else self.specific_gravity
        return value * (PRESSURE_METRES[unit] / METRES[self.length]) / weight

    def unit_of(self, pressure: float | str) -> str:
        return _quantity(pressure, tuple(PRESSURE_METRES), self.pressure)[1]

    def height(self, given: float | str) -> float:
        value, unit = _quantity(given, ("m", "ft"), self.length)
        return value * METRES[unit] / METRES[self.length]

    def volume(self, given: float | str) -> float:
        """A volume such as 500, "2 ML" or "250000 gal", in cubic metres or cubic feet as the file has lengths."""
        value, unit = _quantity(given, tuple(CUBIC_METRES), f"{self.length}3")
        if value <= 0:
            raise InputError(f"a volume must be above 0, not {value:g}")
        return value * CUBIC_METRES[unit] / CUBIC_METRES[f"{self.length}3"]

    def discharge(self, given: float | str) -> float:
        """A flow such as 25, "1000 gpm" or "60 m3/h", in the file's unit."""
        value, unit = _quantity(given, tuple(PER_CFS), self.flow)
        if value < 0:
            raise InputError(f"a flow must be 0 or more, not {value:g}")
        return value if unit == self.flow else value * PER_CFS[self.flow] / PER_CFS[unit]

    def from_volume(self, per_second: float) -> float:
        """A flow in the file's unit, from one in cubic metres or cubic feet a second."""
        return per_second / self.per_foot**3 * PER_CFS[self.flow]

    def velocity(self, speed: float | str) -> float:
        value, unit = _quantity(speed, ("m/s", "ft/s"), f"{self.length}/s")
        if value <= 0:
            raise InputError(f"a velocity limit must be above 0, not {value:g}")
        return value * (METRES[unit[:-2]] / METRES[self.length])


def _quantity(text: float | str, units: tuple[str, ...], default: str) -> tuple[float, str]:
    if not isinstance(text, str) and abs(text) < 1e12:
        return float(text), default
    found = re.fullmatch(r"\s*([-+]?(?:\d{1,9}(?:\.\d*|,\d\d?)?|\.\d+))\s*([a-zA-Z]\S*)?\s*", str(text))
    unit = found and (unit_named(found[2]) if found[2] else default)
    if not found or unit is None or unit not in units:
        raise InputError(f"{shown(str(text))} is not a number with one of the units {', '.join(units)}")
    return float(found[1].replace(",", ".")), unit


def seconds(time: float | str, bare: int = 3600) -> float:
    """A span of time such as "18:30", "90min" or "1.5h". A bare number counts in units of `bare` seconds."""
    text = str(time).strip().lower()
    if found := re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", text):
        return int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3] or 0)
    found = re.fullmatch(r"(\d{1,9}(?:\.\d*)?)\s*(s|sec|seconds?|m|min|minutes?|h|hours?|d|days?)?", text)
    if not found:
        raise InputError(f"{shown(text)} is not a time: write it like 18:30, 60s, 5min or 2h")
    return float(found[1]) * ({"s": 1, "m": 60, "h": 3600, "d": DAY}[found[2][0]] if found[2] else bare)


def time_of_day(time: float | str) -> int | None:
    """Seconds after midnight, if a time is written as "6 PM" or "7:30am" is."""
    found = re.fullmatch(r"(\d\d?)(?:[:.]([0-5]\d)(?::([0-5]\d))?)?\s*([ap])\.?m\.?", str(time).strip().lower())
    if not found:
        return None
    if int(found[1]) > 12:
        raise InputError(f"{shown(str(time))} is not a time: with AM or PM, the hour is 12 at most")
    hour = int(found[1]) % 12 + (12 if found[4] == "p" else 0)
    return hour * 3600 + int(found[2] or 0) * 60 + int(found[3] or 0)


def clock_face(time: int) -> str:
    """A time of day, with AM or PM."""
    half, within = divmod(time % DAY, DAY // 2)
    return f"{clock(within if within >= 3600 else within + DAY // 2)} {'PM' if half else 'AM'}"


def clock(time: float) -> str:
    minutes, rest = divmod(int(time), 60)
    return f"{minutes // 60}:{minutes % 60:02d}" + (f":{rest:02d}" if rest else "")
