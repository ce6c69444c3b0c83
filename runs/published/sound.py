"""Design every network of epyt and wntr that works as it stands, and have each design audited.

Usage: python runs/published/sound.py AUDIT [NETWORK...]

AUDIT is a program that takes a design, its original and `--min-pressure METRES`, and prints "sound" or what is wrong.
A network works if EPANET solves it and every customer has pressure at all times. Every pipe is sized, for 25 m or
four fifths of the lowest pressure that a customer has today, if that is less. Rows that sound.csv has are kept.
"""

import csv
import importlib.util
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import wdn_gym
from wdn_gym.epanet.units import METRES
from wdn_gym.files import csv_text, write_atomically

RECORD = Path(__file__).with_name("sound.csv")
COLUMNS = ["network", "pipes", "hours", "min_pressure_m", "exit_code", "audit", "cost", "as_it_stands", "seconds"]
PRICES = {4: 45, 6: 60, 8: 78, 10: 98, 12: 120, 16: 170, 20: 225, 24: 285, 30: 380}  # Inches, and dollars a foot.
TRUNK_MAINS = (36, 48, 60, 72, 96, 120, 144, 180, 216)
SEARCH = "10s"
PATIENCE = 600  # Seconds, after which a command is given up.


def networks() -> dict[str, Path]:
    """Each different file once."""
    roots = (Path(importlib.util.find_spec(package).origin).parent for package in ("wntr", "epyt"))
    by_content = {
        path.read_bytes(): (f"{root.name}/{path.stem}", path) for root in roots for path in root.rglob("*.inp")
    }
    return dict(sorted(by_content.values(), key=lambda entry: entry[1].stat().st_size))


def write_prices(path: Path, widest: float) -> None:
    """With trunk mains up to the first that is as wide as the network's widest pipe, in inches."""
    larger = [size for size, smaller in zip(TRUNK_MAINS, (30, *TRUNK_MAINS), strict=False) if smaller < widest]
    prices = PRICES | {size: round(380 * (size / 30) ** 1.3) for size in larger}
    path.write_text(csv_text(["Diameter (in)", "Price ($/ft)"], prices.items()))


def measure(audit: str, network: Path, folder: Path) -> list | None:
    catalog = folder / "prices.csv"
    write_prices(catalog, 0)
    try:
        problem = wdn_gym.load(network, catalog=catalog, min_pressure=0, only_where_demand=True)
    except wdn_gym.InputError:
        return None
    units, links = problem.network.units, problem.network.links
    if problem.rules.reference != "the file as it stands":
        return None
    write_prices(catalog, links["diameter"][problem.network.is_pipe].max() * METRES[units.diameter] / METRES["in"])
    built = wdn_gym.load(network, catalog=catalog, min_pressure=0, only_where_demand=True).as_built()
    today = built.evaluate(0 * built.n_options)
    lowest = today.solution.pressure[0, : problem.network.junctions][problem.network.has_demand].min()
    least = round(min(25, 0.8 * lowest * METRES[units.length]), 2)
    command = [sys.executable, "-m", "wdn_gym", "solve", network, "--catalog", catalog, "--only-where-demand"]
    command += ["--min-pressure", f"{least}m", "--time", SEARCH, "--out", folder / "out", "--json"]
    size = [len(problem.decisions), round(problem.network.duration / 3600)]
    began = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return [*size, least, "", "no design", "", round(today.cost), PATIENCE]
    took = round(time.perf_counter() - began)
    verdict, cost = done.stderr.strip().splitlines()[-1], ""
    if done.stdout:
        arguments = [folder / "out" / "design.inp", network, "--min-pressure", str(least)]
        audited = subprocess.run([sys.executable, audit, *arguments], capture_output=True, text=True)
        verdict, cost = audited.stdout.strip() or "the audit fails to run", round(json.loads(done.stdout)["cost"])
    return [*size, least, done.returncode, verdict, cost, round(today.cost), took]


def recorded() -> list[list[str]]:
    return list(csv.reader(RECORD.read_text().splitlines()))[1:] if RECORD.exists() else []


def main(audit: str, *names: str) -> None:
    for name, network in networks().items():
        if name not in (row[0] for row in recorded()) and (not names or name in names):
            with tempfile.TemporaryDirectory() as folder:
                if row := measure(audit, network, Path(folder)):
                    write_atomically(RECORD, csv_text(COLUMNS, [*recorded(), [name, *row]]))
                    print(name, *row, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
