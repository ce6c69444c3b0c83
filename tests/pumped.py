"""A small pumped town, and EPANET's own energy report as an independent answer."""

import re
import tempfile
import warnings
from pathlib import Path

VILLAGE = """\
[TITLE]
Village
[JUNCTIONS]
J1 10 0
J2 18 12 day
J3 22 8 day
[RESERVOIRS]
WELL 5
[TANKS]
TOWER 52 2.5 0.2 6 14 0
[PIPES]
P1 J1 J2 900 250 120
P2 J2 J3 600 200 120
P3 J2 TOWER 300 250 120
[PUMPS]
U WELL J1 HEAD lift ; the old pump
[CURVES]
lift 45 55
eff 10 40
eff 45 72
eff 80 50
[PATTERNS]
day 0.4 0.4 0.8 1.5 1.3 1.0 1.0 1.1 1.6 1.4 0.9 0.6
tariff 1 1 1 3 3 3 3 3 5 5 3 1
[CONTROLS]
LINK U OPEN IF NODE TOWER BELOW 2
LINK U CLOSED IF NODE TOWER ABOVE 5
[ENERGY]
Global Price 0.05
Global Pattern tariff
Pump U Efficiency eff
[TIMES]
Duration 24:00
Hydraulic Timestep 1:00
Pattern Timestep 2:00
Start ClockTime 2 AM
[OPTIONS]
Units LPS
[COORDINATES]
WELL 0 0
J1 1 0
J2 9 0
J3 15 0
TOWER 9 3
[END]
"""
SCHEDULE = '[[decisions]]\naction = "schedule"\n'
PIPES = "[catalogs.new]\ndiameters = [100, 150, 200, 250, 300]\nunit_costs = [20, 30, 42, 56, 72]\n[[decisions]]\n"
PUMP = """[[decisions]]
action = "pump"
models = [
    { name = "Small", price = 4000, curve = [[25, 53]], efficiency = 85 },
    { name = "=Big", price = 9000, curve = [[0, 75], [60, 58], [110, 25]], efficiency = [[20,55], [60,88], [110,60]] },
    { name = "Flat", price = 500, curve = [[5, 62], [30, 58], [60, 50], [90, 35]] },
]
"""
TANK = """[[decisions]]
action = "tank"
sites = ["J2", "J3"]
volumes = [200, "0.5 ML"]
prices = [30000, 55000]
depths = [4, "20 ft"]
tops = [55, 57, 59]
riser = { length = 40, diameter = 200, roughness = 120 }
"""
ENLARGE = '[[decisions]]\naction = "enlarge"\nvolumes = [300, 900]\nprices = [20000, 45000]\n'


def village(*changes):
    text = VILLAGE
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def problem_file(*tables, top="limits_only = true"):
    limits = '[limits]\nmin_pressure = "20 m"\nonly_where_demand = true\n'
    return f'version = 3\nnetwork = "net.inp"\n{top}\n{limits}' + "".join(tables)


def energy_report(inp):
    """The total cost a day, and the kilowatt-hours a day, that EPANET 2.3 reports for these bytes."""
    from epanet import toolkit as en

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        Path(folder, "n.inp").write_bytes(inp.encode() if isinstance(inp, str) else inp)
        project = en.createproject()
        en.open(project, *(str(Path(folder, name)) for name in ("n.inp", "n.rpt", "n.bin")))
        en.setoption(project, en.ACCURACY, 1e-6)
        en.setreport(project, "ENERGY YES")
        en.solveH(project)
        en.saveH(project)
        en.report(project)
        en.close(project)
        en.deleteproject(project)
        report = Path(folder, "n.rpt").read_text().partition("Energy Usage")[2]
    pumps = re.findall(r"(?m)^ +\S+ +([\d.]+) +[\d.]+ +[\d.]+ +([\d.]+) +[\d.]+ +[\d.]+ *$", report)
    return float(re.search(r"Total Cost: +([\d.]+)", report)[1]), sum(0.24 * float(a) * float(b) for a, b in pumps)
