"""What tests share: small networks, the outside data, and EPANET called by itself as an independent answer."""

import csv
import ctypes
import importlib.util
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
TWELVE = ["TRN", "TLN", "BAK", "NYT", "BLA", "HAN", "GOY", "FOS", "PES", "MOD", "BIN", "EXN"]
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir() and not os.environ.get("CI"), reason="the outside data in ../shared is absent"
)

HAMLET = """\
[TITLE]
Hamlet
[JUNCTIONS]
;ID  Elevation  Demand
J1   12   9   ; the mill
J2   18   14
J3   21   6
[RESERVOIRS]
SRC  58
[PIPES]
M1  SRC  J1  900  200  110  0  Open  ; trunk main
M2  J1   J2  650  125  110  0  Open
M3  J1   J3  450  100  110  0  Open
M4  J3   J2  300  80   110  0  Open
[OPTIONS]
Units LPS
Headloss H-W
[COORDINATES]
SRC 0 0
J1 9 0
J2 15 2
J3 12 4
[END]
"""
SIZES = "diameter,unit_cost\n80,20\n100,26\n125,33\n150,42\n200,61\n"
DAY = "[PATTERNS]\n1 0.5 1.0 1.6 0.8\n[TIMES]\nDuration 18:00\nHydraulic Timestep 1:00\nPattern Timestep 6:00\n"


def hamlet(*changes, more=""):
    """The hamlet's text, with (old, new) replacements and more sections."""
    text = HAMLET
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text.replace("[END]", more + "[END]")


# The hamlet with a spur of three thin pipes.
TOWN = hamlet(
    ("J3   21   6", "J3   21   6\nJ4   15   1\nJ5   16   0\nJ6   20   1"),
    ("[OPTIONS]", "S1 J2 J4 200 50 90\nS2 J4 J5 150 80 90\nS3 J5 J6 250 50 90\n[OPTIONS]"),
    more="[TAGS]\nNODE J6 hill\nLINK M3 lane\nLINK S3 lane\n",
)


def town_file(tables="", pressure=20, top=""):
    return f"""version = 2
network = "net.inp"
limits_only = true
{top}
[limits]
min_pressure = {pressure}
only_where_demand = true
[catalogs.new]
diameters = [100, 150, 200]
unit_costs = [30, 42, 60]
roughness = [140, 140, 140]
[[decisions]]
action = "replace"
{tables}
"""


def fire_by_fire(inp, flows, moment=0):
    """A plain loop over EPANET 2.3: for each hydrant, the heads by ID when its flow is drawn at that moment."""
    from epanet import toolkit as en

    found = {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        Path(folder, "n.inp").write_bytes(inp.encode() if isinstance(inp, str) else inp)
        project = en.createproject()
        en.open(project, str(Path(folder, "n.inp")), os.devnull, "")
        en.setoption(project, en.ACCURACY, 1e-6)
        en.addpattern(project, "steady")
        names = [en.getnodeid(project, k + 1) for k in range(en.getcount(project, en.NODECOUNT))]
        en.openH(project)
        for hydrant, flow in flows.items():
            node = names.index(hydrant) + 1
            en.adddemand(project, node, 0, "steady", "")
            category = en.getnumdemands(project, node)
            en.initH(project, 10)
            while en.runH(project) < moment:
                en.nextH(project)
            en.setbasedemand(project, node, category, flow / en.getoption(project, en.DEMANDMULT))
            en.runH(project)
            found[hydrant] = {name: en.getnodevalue(project, k + 1, en.HEAD) for k, name in enumerate(names)}
            en.setbasedemand(project, node, category, 0)
        en.deleteproject(project)
    return found


def epanet_pressures(inp):
    """Each node's head less its elevation at each step, from EPANET reading these bytes by itself."""
    from wntr.epanet.toolkit import ENepanet

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "n.inp").write_bytes(inp.replace(b"[END]", b"[OPTIONS]\nAccuracy 0.00001\n[END]"))
        en = ENepanet()
        en.ENopen(*(str(Path(folder, name)) for name in ("n.inp", "n.rpt", "n.bin")))
        en.ENopenH()
        en.ENinitH(0)
        steps, nodes = [], range(1, en.ENgetcount(0) + 1)
        while not steps or en.ENnextH() > 0:
            en.ENrunH()
            steps.append([en.ENgetnodevalue(k, 10) - en.ENgetnodevalue(k, 0) for k in nodes])
        en.ENcloseH()
        en.ENclose()
    return np.array(steps)


def random_designs(problem, count, seed=0):
    return np.random.default_rng(seed).integers(problem.n_options, size=(count, len(problem.decisions)))


def read_rows(path, without=()):
    with Path(path).open(newline="", encoding="utf-8") as stream:
        return [{key: value for key, value in row.items() if key not in without} for row in csv.DictReader(stream)]


def start(*arguments, **options):
    """The command line, in a process of its own."""
    command = [sys.executable, "-m", "wdn_gym", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def shipped_networks():
    """Every .inp file that wntr and epyt ship."""
    roots = (Path(importlib.util.find_spec(package).origin).parent for package in ("wntr", "epyt"))
    return {f"{root.name}/{path.name}": path for root in roots for path in sorted(root.rglob("*.inp"))}


def epanet_2_3(inp, **options):
    """EPANET 2.3 reading these bytes by itself, at full demand: the times, and heads and flows by ID at each.

    Returns None if a moment does not converge. The options are the toolkit's, such as `ACCURACY=1e-7`.
    """
    from epanet import toolkit as en

    def values(getter, code, count):
        array = en.doubleArray(count)
        getter(project, code, array)
        return np.ctypeslib.as_array((ctypes.c_double * count).from_address(int(array.cast()))).copy()

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        Path(folder, "n.inp").write_bytes(inp.encode() if isinstance(inp, str) else inp)
        project = en.createproject()
        try:
            en.open(project, str(Path(folder, "n.inp")), os.devnull, "")
            en.setdemandmodel(project, en.DDA, 0, 1, 0.5)
            en.setstatusreport(project, 0)
            for name, value in ({"ACCURACY": 1e-7, "UNBALANCED": -1} | options).items():
                en.setoption(project, getattr(en, name), value)
            nodes, links = (en.getcount(project, code) for code in (en.NODECOUNT, en.LINKCOUNT))
            times, heads, flows = [], [], []
            en.openH(project)
            en.initH(project, 10)
            while not times or en.nextH(project) > 0:
                try:
                    times.append(en.runH(project))
                except Exception:  # The toolkit raises no narrower class.
                    return None
                if en.getstatistic(project, en.ITERATIONS) > en.getoption(project, en.TRIALS):
                    return None
                heads.append(values(en.getnodevalues, en.HEAD, nodes))
                flows.append(values(en.getlinkvalues, en.FLOW, links))
            node_ids = [en.getnodeid(project, k + 1) for k in range(nodes)]
            link_ids = [en.getlinkid(project, k + 1) for k in range(links)]
        finally:
            en.deleteproject(project)
    by_id = (dict(zip(ids, np.transpose(rows), strict=True)) for ids, rows in ((node_ids, heads), (link_ids, flows)))
    return SimpleNamespace(times=times, head=next(by_id), flow=next(by_id))
