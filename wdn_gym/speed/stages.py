"""The seconds that each command and each stage of `solve` takes, on a town and on one ten times as large."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from wdn_gym.problem.generated import generate
from wdn_gym.problem.loading import load
from wdn_gym.problem.verdict import verdict_on
from wdn_gym.reports.certificate import certify
from wdn_gym.reports.design import design_files
from wdn_gym.solving.lookup import method_for
from wdn_gym.solving.runs import Runner

_NODES = (835, 8_335)  # With a loop for every five, they have about 1,000 and 10,000 pipes.
_BUDGET = 300
_COMMANDS: dict[str, list] = {
    "evaluate": ["evaluate", "town.toml"],
    "solve": ["solve", "town.toml", "--budget", _BUDGET],
    "pareto": ["pareto", "town.toml", "--budget", _BUDGET],
    "compare": ["compare", "--problems", "town.toml", "--methods", "anneal", "--runs", 2, "--budget", _BUDGET],
}


def _stages_of(file: Path) -> dict[str, float]:
    took = {}

    @contextlib.contextmanager
    def timed(label: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        took[label] = time.perf_counter() - began

    with timed("load"):
        problem = load(file)
    with timed("set up the search"):
        runner = Runner(problem, method_for("anneal", problem), [0], budget=_BUDGET)
    with timed(f"{_BUDGET} evaluations"):
        design = runner.run().designs()[0]
    with timed("verify"):
        certificate = certify(verdict_on(problem, design))
    with timed("report"):
        design_files(problem, certificate)
    return took


def _command(arguments: list, file: Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "wdn_gym", *map(str, arguments), "--out", out]
        began = time.perf_counter()
        done = subprocess.run(command, cwd=file.parent, capture_output=True)
        took = time.perf_counter() - began
    if done.returncode > 1:  # 1 is for a design that is not feasible.
        raise RuntimeError(done.stderr.decode())
    return took


def stages() -> dict[str, dict[str, float]]:
    found = {}
    for nodes in (_NODES[0], *_NODES):  # The first turn compiles, and the second replaces its times.
        town = generate(nodes, 0, loops=0.2, sources=2, expansion=False)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "town.toml")
            file.write_text(town.problem_text.replace("limits_only = true", ""), "utf-8")
            Path(folder, "network.inp").write_text(town.network_text, "utf-8")
            commands = {f"wdn-gym {name}": _command(arguments, file) for name, arguments in _COMMANDS.items()}
            found[f"{len(town.problem.decisions):,} pipes"] = _stages_of(file) | commands
    return found
