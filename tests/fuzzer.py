"""Damaged input files, taken through to a solve. Each must end in an answer or in exit code 2.

Usage: python tests/fuzzer.py FIRST_SEED COUNT

A crash takes the process with it, so each seed is printed before it is tried. The files of a seed that raises are kept
in fuzz-SEED, and those of one that crashes or hangs stay in fuzz.
"""

import contextlib
import faulthandler
import io
import json
import math
import random
import re
import shutil
import sys
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import openpyxl

from wdn_gym.cli import main

NETWORK = """\
[TITLE]
Everything
[JUNCTIONS]
J1 12 9 day
J2 18 14
J3 21 6
J4 5 1
J5 5 1
J6 5 1
J7 5 1
J8 5 0
[RESERVOIRS]
SRC 58 level
[TANKS]
T 45 3 1 6 10 0 volume YES
[PIPES]
1 SRC J1 900 200 110 0 Open
2 J1 J2 650 125 110 0.5 Open
3 J1 J3 450 100 110 0 CV
4 J3 J2 300 80 110 0 Open
5 T J2 100 100 100
6 J8 J2 100 100 100
[PUMPS]
PU J1 J4 HEAD lift SPEED 1.1 PATTERN level
PW J3 J8 POWER 0.5
[VALVES]
V1 J1 J5 100 PRV 20 0
V2 J2 J6 100 PCV 40 2 opening
V3 J3 J7 100 PSV 5 0
V4 J4 J2 50 GPV opening 0
[DEMANDS]
J2 10 day
J2 4
[EMITTERS]
J2 0.1
[LEAKAGE]
2 1.5 0.1
[STATUS]
4 5 Open
PU 0.9
[PATTERNS]
day 0.5 1.0 1.6 0.8
level 1 1.01
[CURVES]
lift 0 30
lift 5 20
lift 9 4
volume 0 0
volume 8 600
opening 0 0
opening 100 100
[CONTROLS]
LINK 5 CLOSED AT TIME 3
LINK V1 25 AT CLOCKTIME 7 AM
LINK PU OPEN IF NODE J4 BELOW 10
[RULES]
RULE 1
IF TANK T LEVEL ABOVE 5
AND SYSTEM CLOCKTIME >= 6:30 AM
OR LINK 2 FLOW < 1
THEN PUMP PU STATUS IS CLOSED
ELSE VALVE V1 SETTING IS 22
PRIORITY 2
[TIMES]
Duration 4:00
Hydraulic Timestep 1:00
Pattern Timestep 60 MIN
Pattern Start 0:30
Report Timestep 2:00
Start ClockTime 5 AM
[OPTIONS]
Units LPS
Headloss H-W
Pressure METERS
Specific Gravity 1.0
Viscosity 1.0
Trials 40
Accuracy 0.001
CHECKFREQ 2
MAXCHECK 10
DAMPLIMIT 0
Pattern day
Demand Multiplier 1.0
Emitter Exponent 0.5
Backflow Allowed NO
[TAGS]
LINK 1 old
[COORDINATES]
SRC 0 0
J1 9 0
[VERTICES]
1 4 1
[END]
"""
# The same without what the fast engine lacks, so that it is reached too.
SIMPLE = re.sub(r"(?ms)^\[(EMITTERS|LEAKAGE|CONTROLS|RULES|TIMES)\].*?(?=^\[)", "", NETWORK)
SIMPLE = re.sub(r"(?m)^(V[234] \w+ \w+ \d+) .*", r"\1 TCV 5 0", SIMPLE)
PRICES = """\
Prices per 6 m in EUR
Item,Class,OD (mm),Wall (mm),SDR,Length (m),Price,Roughness
PE 90,PN16,90,8.2,11,6,"1,100.50",140
PE 125,PN16,125,11.4,11,6,1400,140
PE 180,PN16,180 x 16.4,,11,6,2000,140
PE 250,PN16,250,22.7,11,6,3100,
Total,,645,,,,7600.5
"""
PROBLEM = """\
version = 1
network = "net.inp"
budget = 50
fixed_cost = 10.5
at = "0:00"
[limits]
min_pressure = "20 m"
max_pressure = 90
max_velocity = "3 m/s"
min_pressure_at = { J3 = "2 bar" }
only_where_demand = true
exempt = ["J8"]
[catalogs.listed]
file = "prices.csv"
pressure_class = "PN16"
[catalogs.own]
diameters = [0, 100, 150]
unit_costs = [0, 10, 20]
roughness = [130, 130, 130]
diameter_unit = "mm"
[[decisions]]
action = "rehabilitate"
pipes = ["tag:old"]
catalog = "own"
clean_unit_cost = 4
cleaned_roughness = 140
[[decisions]]
pipes = ["*"]
exclude = ["1"]
catalog = "listed"
catalog_for = { own = ["4"] }
[[cases]]
name = "fire"
extra_demand = { J2 = 20 }
demand = { J1 = 2 }
min_pressure = 14
"""
TOWN = """\
version = 2
network = "net.inp"
[limits]
min_pressure = "20 m"
only_where_demand = true
[catalogs.new]
diameters = [100, 150, 250]
unit_costs = [10, 20, 40]
roughness = [130, 130, 130]
[[decisions]]
action = "replace"
[fire]
flow = "12 L/s"
flow_at = { J2 = 20 }
min_pressure = 14
hydrants = ["J1", "J2", "J3", "J5"]
exclude = ["J1"]
[outages]
pipes = ["2", "4", "tag:old"]
exclude = ["1"]
min_pressure = 10
[growth]
factor = 1.1
factor_at = { J3 = 1.5 }
[building]
groups = [["2", "4"]]
group_by = "run"
taper = true
no_narrowing = false
"""
TANKS = """\
[tanks]
min_level = "25%"
min_level_at = { T = 2 }
refill = false
"""
NUMBERS = ["0", "-1", "1", "2", "1e-9", "1e-300", "1e9", "1e15", "1e29", "1e308", "-1e29", "nan", "inf", "9" * 25]
WORDS = [*NUMBERS, "", "x" * 400, '"', '""', ";", "[", "*", "%s%n", "\0", "\x01", "é", "1 " * 60, "0:00:01", "1:2:3:4"]
WORDS += ["1 SEC", "99999:00", "true", "[]", "{}", "1/0", "3 1/2", "per 0 m", "DISABLED", "MULT", "D-W", "C-M", "CMS"]


def damaged(text, chance):
    """A few changes to words or lines, and now and then to bytes."""
    for _ in range(chance.choice([1, 1, 1, 2, 3, 8])):
        kind = chance.random()
        parts = re.split(r"([\s,\"<>]+)", text) if kind < 0.75 else text.splitlines(keepends=True) or [""]
        place = chance.randrange(0, len(parts), 2 if kind < 0.75 else 1)
        numeric = [k for k, part in enumerate(parts) if part[:1].isdigit()]
        if kind < 0.35 and numeric:
            parts[chance.choice(numeric)] = chance.choice(NUMBERS)
        elif kind < 0.55:
            parts[place] = chance.choice(WORDS)
        elif kind < 0.75:
            parts[place] = chance.choice(parts[::2])
        elif kind < 0.87:
            del parts[place : place + chance.choice([1, 1, 2, 6])]
        else:
            parts.insert(chance.randrange(len(parts)), parts[place])
        text = "".join(parts)
    data = bytearray(text.encode())
    if data and chance.random() < 0.1:
        data[chance.randrange(len(data))] = chance.randrange(256)
    return bytes(data[: chance.randint(0, len(data))] if chance.random() < 0.03 else data)


def damaged_workbook(chance):
    book = openpyxl.Workbook()
    for line in PRICES.replace('"1,100.50"', "1100.5").splitlines():
        book.active.append([float(cell) if re.fullmatch(r"[\d.]+", cell) else cell for cell in line.split(",")])
    book.active.row_dimensions[4].hidden = True
    book.active.column_dimensions["E"].hidden = True
    whole, changed = io.BytesIO(), io.BytesIO()
    book.save(whole)
    victim = chance.choice(["xl/worksheets/sheet1.xml"] * 4 + ["xl/workbook.xml", "xl/styles.xml"])
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(name, damaged(source.read(name).decode(), chance) if name == victim else source.read(name))
    return changed.getvalue()


def town_case(chance):
    network, problem = chance.choice([(NETWORK, TOWN + TANKS), (SIMPLE, TOWN)])
    texts = {"net.inp": network, "problem.toml": problem}
    victim = chance.choice(list(texts))
    return {name: text.encode() for name, text in texts.items()} | {victim: damaged(texts[victim], chance)}


def case(seed):
    """Files, and the arguments that name them."""
    chance = random.Random(seed)
    if seed % 4 == 3:
        return town_case(chance), ["problem.toml"]
    texts = {"net.inp": chance.choice([NETWORK, NETWORK, SIMPLE]), "prices.csv": PRICES, "problem.toml": PROBLEM}
    files = {name: text.encode() for name, text in texts.items()}
    victim = chance.choice(["net.inp"] * 5 + ["prices.csv", "problem.toml"] * 2 + ["prices.xlsx"])
    files[victim] = damaged_workbook(chance) if victim == "prices.xlsx" else damaged(texts[victim], chance)
    if victim == "problem.toml" or (victim != "prices.xlsx" and chance.random() < 0.3):
        return files, ["problem.toml"]
    catalog = victim if victim == "prices.xlsx" else "prices.csv"
    return files, ["net.inp", "--catalog", catalog, "--min-pressure", "20m", *chance.choice([[], [], ["--peak"]])]


def exit_code(arguments):
    said = io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(io.StringIO()):
        try:
            main(["solve", *arguments, "--budget", "30", "--json", "--out", "out"])
        except SystemExit as end:
            code = end.code
    if code != 2:
        answer = json.loads(said.getvalue())
        assert code == int(not answer["feasible"])
        assert all(math.isfinite(answer[key]) for key in ("cost", "violation", "resilience"))
    return code


def fuzz(seeds):
    endings = Counter()
    folder = Path("fuzz")
    for seed in seeds:
        print(seed, flush=True)
        faulthandler.dump_traceback_later(600 if not endings[0] else 120, exit=True)  # The first compiles.
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        files, arguments = case(seed)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        try:
            with contextlib.chdir(folder), warnings.catch_warnings(action="error", category=RuntimeWarning):
                endings[exit_code(arguments)] += 1
        except Exception:
            endings["raised"] += 1
            print(f"Seed {seed}:", *arguments, traceback.format_exc(limit=-3), file=sys.stderr, flush=True)
            folder.rename(f"fuzz-{seed}")
    return endings


if __name__ == "__main__":
    faulthandler.enable()
    first, count = map(int, sys.argv[1:])
    endings = fuzz(range(first, first + count))
    print(json.dumps(endings))
    sys.exit(bool(endings["raised"]))
