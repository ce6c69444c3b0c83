"""Where the versions of EPANET part ways: what 2.2 cannot judge, and a fault of 2.3.5."""

import functools
from collections.abc import Iterator

from wdn_gym.epanet import toolkit as en
from wdn_gym.epanet.inp import Document, Row
from wdn_gym.epanet.inp_options import Options
from wdn_gym.epanet.libraries import GET_NEW, OLD
from wdn_gym.epanet.units import KILOWATTS_PER_HORSEPOWER
from wdn_gym.errors import shown

_ONE_PUMP = b"""[RESERVOIRS]
R 0
[JUNCTIONS]
J 0 28.317
[PUMPS]
P R J POWER 7.457
[OPTIONS]
Units LPS
"""
_RIGHT_LIFT = 88.14 * 0.3048  # Ten horsepower on one cubic foot a second, in metres.


def additions(document: Document, options: Options) -> Iterator[tuple[Row, str]]:
    """The rows that use what EPANET 2.3 added, each with a name for it."""
    for row in document.rows("LEAKAGE"):
        if any(float(word) for word in row.words[1:3]):
            yield row, f"the leakage of pipe {shown(row.words[0])}"
    for row in document.rows("VALVES"):
        if row.keyword(4).startswith("PCV"):
            yield row, f"the positional valve (PCV) {shown(row.words[0])}"
    if options.no_backflow and options.emitters:
        yield options.no_backflow, "emitters with BACKFLOW ALLOWED NO"


def _misjudged(document: Document) -> Iterator[tuple[Row, str]]:
    for row in document.rows("VALVES"):
        if row.keyword(4).startswith("FCV") and float(row.keyword(6) or 0) > 0:
            yield row, f"the minor loss of the flow control valve {shown(row.words[0])}"


def check_version(document: Document, options: Options, version: str) -> None:
    if version == OLD:
        for row, what in (*additions(document, options), *_misjudged(document)):
            raise document.fault(row, f"EPANET {OLD} cannot judge {what}: {GET_NEW}")


@functools.cache
def kilowatt(version: str) -> float:
    """What to write for a pump's power of 1 kW. EPANET 2.3.5 turns kilowatts into horsepower twice over."""
    project = en.Project(_ONE_PUMP, version)
    project.call("initH", en.COLD_START)
    project.run()
    too_high = project.number("getnodevalue", 1, en.HEAD) > 1.1 * _RIGHT_LIFT
    return KILOWATTS_PER_HORSEPOWER if too_high else 1.0
